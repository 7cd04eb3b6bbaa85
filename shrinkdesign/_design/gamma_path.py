"""The defensive design at several values of Gamma."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._errors import InputError, real
from .._public import public
from .._records.settings import Settings
from .._report import plots
from .._report.result import Grid, Result, Section
from .._study.study import Study, bounds_of
from .design import design
from .plan import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@dataclass(frozen=True, repr=False)
class GammaPath(Result):
    """Defensive designs side by side. `gamma_path` makes them.

    Attributes
    ----------
    gammas : tuple of float
        The values of Gamma, in rising order.
    plans : tuple of Plan
        The plan at each, with its own settings and warnings.
    """

    gammas: tuple[float, ...]
    plans: tuple[Plan, ...]

    @property
    def totals(self) -> pd.DataFrame:
        """The participants in each stratum, with a column for each Gamma."""
        totals = [plan.allocation.sum(axis=1) for plan in self.plans]
        return pd.concat(totals, axis=1, keys=self.gammas, names=["gamma"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot how each stratum's share moves as Gamma grows."""
        return plots.gamma_path(self.totals, ax)

    def _sections(self) -> list[Section]:
        columns = {f"{gamma:g}": column for gamma, column in self.totals.items()}
        return [("Participants by Gamma", [Grid({"Stratum": self.totals.index, **columns})])]


def gamma_path(
    study: Study,
    n: int | None = None,
    gammas: Iterable[float] = (1.0, 1.1, 1.2, 1.5, 2.0),
    *,
    alpha: float = Settings.alpha,
    resamples: int = Settings.resamples,
    seed: int = Settings.seed,
    **options: Any,
) -> GammaPath:
    """Make the defensive design at each Gamma, from one pass of the bootstrap.

    Every other argument is as for `design`.

    Examples
    --------
    >>> import shrinkdesign as sd
    >>> study = sd.Study.from_units(sd.example(), "treated", "event",
    ...                             ["region", "age_band"], ["age", "severity"])
    >>> gamma_path(study, 1000, [1, 1.5], resamples=100).totals.sum().to_dict()
    {1.0: 1000, 1.5: 1000}
    """
    if not isinstance(study, Study) or not isinstance(gammas, Iterable):
        raise InputError("Give a Study, the number of participants and a list of values of Gamma.")
    values = sorted({real("gamma", gamma, 1) for gamma in gammas})
    bounds_of(study, values, alpha, resamples, seed)
    options |= {"alpha": alpha, "resamples": resamples, "seed": seed}
    plans = [design(study, n, "defensive", gamma=gamma, **options) for gamma in values]
    return GammaPath(tuple(values), tuple(plans))
