"""All that a plan keeps of a study, which is no unit's row, and how a trial's rows were read."""

from dataclasses import dataclass, field

import pandas as pd

from .serial import INLINE, OPTIONAL, indexed_by


@dataclass(frozen=True)
class Coding:
    """A column, and its values that were taken as 1 and 0. A continuous outcome has neither.

    ``codes`` has the code behind each of them, if the file had value labels.
    """

    column: str
    one: str | None
    zero: str | None
    codes: dict[str, str] | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class Factor:
    """A column of the strata and, if it was cut into bands, where each but the first begins.

    ``codes`` has the code behind each label, if the file had value labels.
    """

    column: str
    cuts: tuple[float, ...] | None
    codes: dict[str, str] | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class RowsToUnits:
    """A table whose rows were not simply the units. A reading's ``rows`` then count units.

    ``id`` and ``count`` name those columns, and ``other_arms`` counts the units left out.
    ``where`` has the conditions in words, which ``rows_kept`` of the table's rows met.
    ``blank_outcome`` is the value that was read into ``blanks`` blank outcomes.
    """

    table_rows: int
    id: str | None
    count: str | None
    other_arms: dict[str, int]
    where: tuple[str, ...] = field(default=(), metadata=OPTIONAL)
    rows_kept: int | None = field(default=None, metadata=OPTIONAL)
    blank_outcome: str | None = field(default=None, metadata=OPTIONAL)
    blanks: int | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class StudyReading:
    """How a study's rows were read.

    ``values`` has each stratum's value of each factor. ``dropped`` and ``filled`` count missing
    values by column, and ``clipped`` the propensity scores that were kept from 0 and 1.
    ``taken_as`` says of each covariate whether it is a "number", a "date" or "categories".
    With the strata in the model, ``shared_slopes`` names those too small for a model of their own.
    ``outcome_limits`` lie far outside a continuous outcome's range, for checking a trial's.
    """

    rows: int
    rows_used: int
    treatment: Coding
    outcome: Coding
    strata: tuple[Factor, ...]
    values: tuple[tuple[str, ...], ...]
    covariates: tuple[str, ...]
    propensity: str | None
    missing: str
    dropped: dict[str, int]
    filled: dict[str, int]
    clipped: int
    taken_as: dict[str, str] | None = field(default=None, metadata=OPTIONAL)
    strata_in_model: bool = field(default=False, metadata=OPTIONAL)
    shared_slopes: tuple[str, ...] = field(default=(), metadata=OPTIONAL)
    outcome_limits: tuple[float, ...] | None = field(default=None, metadata=OPTIONAL)
    layout: RowsToUnits | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class Participants:
    """The ``total`` in a trial's table, of whom some were ``analysed`` and the rest ``left_out``.

    Both are by arm. Those left out are under the first reason that applies to them, and are
    "other" if they are in neither of the two arms.
    """

    total: int
    analysed: dict[str, int]
    left_out: dict[str, dict[str, int]]


@dataclass(frozen=True)
class TrialReading:
    """How a trial's rows were read.

    ``dropped`` and ``filled`` count missing values by column, and ``missing_outcomes`` by arm.
    ``adjust`` says how each covariate was taken, as a study's ``taken_as`` does.
    """

    binary: bool
    rows: int
    rows_used: int
    treatment: Coding
    outcome: Coding
    strata: tuple[str, ...]
    dropped: dict[str, int]
    missing_outcomes: dict[str, int]
    adjust: dict[str, str]
    filled: dict[str, int]
    participants: Participants
    layout: RowsToUnits | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, eq=False)
class StudyRecord:
    """A study's estimates. One whose ``source`` is a summary has no reading and no diagnostics."""

    source: str
    binary: bool
    reading: StudyReading | None = field(metadata=INLINE)
    summary: pd.DataFrame = field(metadata=indexed_by("stratum"))
    overlap: pd.DataFrame | None = field(default=None, metadata=indexed_by("stratum"))
    balance: pd.DataFrame | None = field(default=None, metadata=indexed_by("term"))
    balance_within: pd.DataFrame | None = field(default=None, metadata=indexed_by("term"))
