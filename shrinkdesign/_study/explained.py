"""How much of the outcome's variance within arms some baseline covariates explain in a study."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._errors import InputError, MissingColumnError
from .._files.labels import fold
from .._maths.adjustment import explained_share
from .._maths.arrays import one_blas_thread
from .covariates import adjustment_terms
from .people import People, open_table
from .roles import Roles
from .units import Choices, Units, read_baseline


class Origin(NamedTuple):
    """A study's table and how it was read, so that other columns of it can be read later."""

    table: Any
    reading: dict[str, Any]
    arms: tuple[object, object]
    roles: Roles
    choices: Choices
    digest: bytes | None = None  # of a file, as it was when the study was made

    def pinned(self) -> "Origin":
        """The same, remembering where its file is and what it holds now."""
        if isinstance(self.table, pd.DataFrame):
            return self
        path = Path(self.table).expanduser().absolute()
        return self._replace(table=path, digest=_digest(path))

    def people(self, roles: Roles) -> People:
        """Read the columns that have these roles."""
        if self.digest is not None and self.digest != _digest(self.table):
            raise InputError(
                f"{self.table.name} has changed or gone since the study was made from it. Make "
                "the study again."
            )
        return People(open_table(self.table, roles, **self.reading), roles, *self.arms)


def _digest(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError:
        return b""


def explained(
    units: Units, origin: Origin, adjust: Sequence[str], categorical: Sequence[str]
) -> tuple[float | None, list[str]]:
    """The share, or None and the reason. A trial may have covariates that the study lacks."""
    roles = origin.roles._replace(covariates=list(adjust), propensity=None)
    roles.columns()  # which refuses the treatment and the outcome
    wanted = set(map(fold, adjust))
    columns: dict[str, Any] = {x: v for x, v in units.covariates.items() if fold(x) in wanted}
    cell, y = units.sample.cell, units.sample.outcome
    try:
        if categorical or len(columns) < len(wanted):
            coded = [name for name in origin.choices.categorical if fold(name) in wanted]
            choices = origin.choices._replace(categorical=[*coded, *categorical])
            cell, y, columns = read_baseline(origin.people(roles), choices)
        with one_blas_thread():
            return explained_share(cell, y, adjustment_terms(columns, len(y)).matrix), []
    except InputError as error:
        need = " The trial must have it." if isinstance(error, MissingColumnError) else ""
        return None, [f"The study cannot say how much adjustment will gain. {error}{need}"]
