"""The hierarchical and harmonic estimators, for arrays or for values labelled by stratum."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from .._errors import InputError, fraction
from .._maths.arrays import Array
from .._public import public
from .._records.estimators import ESTIMATORS, Estimator
from .._report import forest
from .._report.analysis import estimates_grid, findings_in_words, two_kinds_of_interval
from .._report.result import Grid, Result, Section
from .._report.wording import few_strata
from .aligned import Labelled, check_strata, matched, with_labels
from .fitting import findings_of, fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INPUTS = ("trial", "observational", "variance", "observational_variance")


def hierarchical(
    trial: ArrayLike,
    observational: ArrayLike,
    variance: ArrayLike,
    observational_variance: ArrayLike = 0,
    alpha: float = 0.05,
) -> "Hierarchical":
    """Estimate each stratum's effect from the trial, the study and the other strata.

    The estimator takes the noise out of the study, lets the trial correct the study's level and
    pattern, and shrinks the trial toward the result. No estimate moves by more than twice the
    trial's standard error. It has intervals but, unlike `harmonic`, no guarantee.

    Strata lie on the last axis, and the other axes broadcast. Series are matched by label.

    Parameters
    ----------
    trial, observational
        The two estimates of each stratum's effect, in three or more strata.
    variance
        The variance of the trial's estimates.
    observational_variance
        The square of the study's standard errors. Where it is 0, the study is taken to have no
        sampling error, though it may still be biased.
    alpha
        One minus the level of the intervals.

    Examples
    --------
    A study that is too high by about 10 in every stratum still helps:

    >>> fit = hierarchical([1.5, 0.5, 4.0, 3.5, 6.5], [11, 12, 13, 14, 15], 1.0, 0.1)
    >>> fit.estimate.round(1)
    array([1.3, 1.8, 3.5, 4. , 5.6])
    >>> fit.findings().round(1)
                 estimate  lower  upper
    shared bias       9.7    8.5   10.9
    pattern           1.0    0.3    1.6
    """
    given = trial, observational, variance, observational_variance
    return _fitted(ESTIMATORS["hierarchical"], given, alpha)


def harmonic(
    trial: ArrayLike,
    observational: ArrayLike,
    variance: ArrayLike,
    observational_variance: ArrayLike = 0,
    alpha: float = 0.05,
) -> "Hierarchical":
    """Estimate each stratum's effect, with a lower total risk than the trial's own.

    The model is that of `hierarchical`, with a flat prior on how far the strata stray from it. The
    move to the posterior mean is then stretched and clipped. If the trial's estimates are
    independent and normal with the given variances, the risk summed over three or more strata is
    below the trial's for any variances, effects and study. One stratum's risk can be higher.

    The arguments are those of `hierarchical`.

    Examples
    --------
    >>> fit = harmonic([1.5, 0.5, 4.0, 3.5, 6.5], [11, 12, 13, 14, 15], 1.0, 0.1)
    >>> fit.estimate.round(1)
    array([1.6, 1. , 3.9, 3.7, 6.2])
    """
    given = trial, observational, variance, observational_variance
    return _fitted(ESTIMATORS["harmonic"], given, alpha)


def _fitted(estimator: Estimator, given: tuple[ArrayLike, ...], alpha: float) -> "Hierarchical":
    alpha = fraction("alpha", alpha)
    (r, o, v, s), like = matched(**dict(zip(INPUTS, given, strict=True)))
    check_strata(r, o, v, s)
    values = {name: array.copy() for name, array in zip(INPUTS, (r, o, v, s), strict=True)}
    values |= fit(estimator, r, o, v, s, alpha)
    return Hierarchical(alpha, estimator.name, values, None if like is None else like.copy())


@public
@dataclass(frozen=True, eq=False, repr=False)
class Hierarchical(Result):
    """Estimates with credible intervals. `harmonic` and `hierarchical` make them.

    The values by stratum have the shape and the labels of the input.

    Attributes
    ----------
    alpha : float
        One minus the level of the intervals.
    """

    alpha: float
    _estimator: str
    _values: dict[str, Array]
    _like: Labelled | None

    @property
    def estimate(self) -> Any:
        """The posterior mean, after any stretch and clip of the move to it from the trial."""
        return self._get("estimate")

    @property
    def rmse(self) -> Any:
        """The estimate's root mean squared error under the posterior."""
        return self._get("rmse")

    @property
    def lower(self) -> Any:
        """The interval's lower end: the estimate less a normal quantile times `rmse`.

        The intervals aim at their level on average over strata, and can fall short of it. A
        stratum unlike both the others and the study is covered far less often.
        """
        return self._get("lower")

    @property
    def upper(self) -> Any:
        """The interval's upper end."""
        return self._get("upper")

    @property
    def posterior_mean(self) -> Any:
        """The estimate before any stretch and clip."""
        return self._get("posterior_mean")

    @property
    def clipped(self) -> Any:
        """Whether the clip held the estimate back. Such a stratum stands apart from the rest."""
        return self._get("clipped")

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that give this result."""
        return {name: self._get(name) for name in INPUTS} | {"alpha": self.alpha}

    def findings(self) -> pd.DataFrame:
        """What one trial found out about the study: posterior means with credible intervals.

        The ``shared bias`` is the part of the study's error that all strata share, and is
        positive if the study is too high. The ``pattern`` is the share of the study's
        differences between strata that held in the trial: 0 for none, and 1 for all.
        """
        table = self._only_trial("findings")
        r, o, v, s = (table[name].to_numpy() for name in INPUTS)
        return pd.DataFrame(findings_of(ESTIMATORS[self._estimator], r, o, v, s, self.alpha))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a forest plot of one trial, with these intervals beside the trial's own."""
        table = self._only_trial("plot")
        return forest.draw(forest.of_estimates(table, self.alpha, self._estimator), ax)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._values["estimate"].shape

    @property
    def _trials(self) -> int:
        return int(np.prod(self._shape[:-1]))

    def _get(self, name: str) -> Any:
        """A view that cannot be written to, or a labelled copy."""
        return with_labels(np.broadcast_to(self._values[name], self._shape), self._like)

    def _first_trial(self) -> pd.DataFrame:
        """Every value by stratum, with the trial's own interval."""
        *batch, strata = self._shape
        labels = pd.RangeIndex(strata) if self._like is None else self._like.axes[-1]
        table = pd.DataFrame(
            {
                name: np.broadcast_to(values, self._shape)[(0,) * len(batch)]
                for name, values in self._values.items()
            },
            index=labels if len(labels) == strata else None,
        )
        reach = -ndtri(self.alpha / 2) * np.sqrt(table["variance"])
        return table.assign(trial_lower=table["trial"] - reach, trial_upper=table["trial"] + reach)

    def _only_trial(self, method: str) -> pd.DataFrame:
        if self._trials != 1:
            raise InputError(
                f"{method}() is for one trial, but this result holds {self._trials:,}. "
                f"Call {self._estimator}() on the one that you want."
            )
        return self._first_trial()

    def _sections(self) -> list[Section]:
        title = f"{self._estimator.capitalize()} estimates"
        if self._trials == 0:
            return [(title, ["There are no trials."])]
        table = self._first_trial()
        parts: list[str | Grid] = [estimates_grid(table, self.alpha), two_kinds_of_interval(table)]
        if self._trials == 1:
            parts += findings_in_words(self.findings(), self.alpha)
        else:
            parts.insert(0, f"This is the first of {self._trials:,} trials.")
        return [(title, [*parts, *few_strata(ESTIMATORS[self._estimator], len(table))])]
