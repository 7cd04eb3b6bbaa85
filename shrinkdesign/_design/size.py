"""The smallest trial that reaches a target error."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from tqdm import tqdm

from .._errors import InfeasibleError, InputError, real, switch, warn
from .._maths.arrays import Array
from .._maths.estimators import LEAST_STRATA
from .._public import public
from .._records.constraints import Amount, Constraints
from .._records.estimators import DesignName
from .._records.plan import GIVEN_ERROR, SAMPLING_ERROR, TWICE_THE_TARGET, WORST_CASE
from .._records.serial import named, to_json, to_plain
from .._records.settings import Guardrails, Settings
from .._records.size import CurvePoint, SizeRecord
from .._report import plots
from .._report.result import Result, Section
from .._report.size import shrinking_needs_more, size_sections
from .._spelling import option, setting, subject
from .._study.study import Study
from .forecast import Forecast, forecast_for
from .plan import Plan, record_of
from .problem import Problem, Solution
from .scenarios import ErrorScenario
from .write_up import write_up

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@dataclass(frozen=True, repr=False)
class SampleSize(SizeRecord, Result):
    """The answer of `size`.

    Attributes
    ----------
    n : int
        The number to recruit so as to reach the target: with shrinkage, unless ``alone`` is true.
    n_equal, n_neyman : int or None
        The sizes that those allocations need without shrinkage, if any size is enough.
    target, rmse : float
        The root mean squared error per stratum that was asked for, and that of the shrunk
        estimates. With fewer than three strata nothing is shrunk.
    rmse_alone : float
        The error at that size if the study proves useless, so that the trial stands alone.
    assumption : str
        What was supposed of the study's errors.
    alone : bool
        Whether the trial was sized to reach the target without the study.
    plan : Plan
        The design of that size, with its settings.
    warnings : tuple of str
        The doubts raised by the study, the design and the assumption.
    """

    plan: Plan
    warnings: tuple[str, ...]
    _curve: tuple[CurvePoint, ...] = field(metadata=named("curve"))

    @property
    def curve(self) -> pd.DataFrame:
        """Error by n, of the ``plan`` shrunk and ``alone``, and ``neyman`` and ``equal`` alone."""
        return pd.DataFrame(self._curve).set_index("n")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot `curve`."""
        estimator = _shrinker(self.plan.estimator, len(self.plan.allocation))
        return plots.error_curve(self.curve, self.target, estimator, ax)

    def to_json(self) -> str:
        """The attributes and the curve as JSON."""
        return to_json(to_plain(self) | {"plan": json.loads(self.plan.to_json())})

    def _sections(self) -> list[Section]:
        return size_sections(self, record_of(self.plan), self.curve)


def size(
    study: Study,
    rmse: float,
    method: str | None = None,
    estimator: DesignName = Settings.estimator,
    gamma: float | None = None,
    seed: int = Settings.seed,
    guardrails: Guardrails | None = None,
    *,
    alpha: float = Settings.alpha,
    resamples: int = Settings.resamples,
    error: Amount = None,
    constraints: Constraints | None = None,
    starts: int = Settings.starts,
    dropout: float = Settings.dropout,
    alone: bool = False,
    adjust: str | Sequence[str] | None = None,
    categorical: str | Sequence[str] | None = None,
) -> SampleSize:
    """The smallest trial whose design reaches a root mean squared error per stratum.

    That error is ``sqrt(risk / K)``, in the outcome's units. It is not the power of a test.

    The answer depends on how wrong the study is. The assumption is the first of these that the
    inputs allow: the given ``error``; the worst case at ``gamma``; the study's sampling error;
    twice the target. Whole numbers make the error fall a little unevenly, so the promise is that
    ``n`` reaches the target and the next size down does not.

    Parameters
    ----------
    study
        The observational study.
    rmse
        The target, for the estimates of ``estimator``. The other arguments are as for `design`,
        except that there can be no budget.
    alone
        Reach the target with the trial alone, so that ``n`` does not depend on the study being
        right. The assumption then serves only to forecast what shrinking adds.

    Examples
    --------
    >>> import shrinkdesign as sd
    >>> study = sd.Study.from_units(sd.example(), "treated", "event",
    ...                             ["region", "age_band"], ["age", "severity"])
    >>> needed = size(study, rmse=0.05, method="neyman")
    >>> needed.assumption, needed.n < needed.n_neyman < needed.n_equal
    ('standard errors', True)
    """
    settings = Settings.among(locals())
    target = real(subject("rmse"), rmse, 0, strict=True)
    if settings.constraints.budget is not None:
        raise InputError("A target error takes the place of a budget. Give one or the other.")
    problem = Problem(study, settings, error)
    forecast, alone = forecast_for(problem), switch("alone", alone)
    if (strata := len(problem.labels)) < LEAST_STRATA and not alone:
        raise InputError(
            f"Shrinkage needs at least three strata, and there are {strata}. To size the trial "
            f"without it, add {setting(alone=True)}."
        )
    assumption, doubts = _assumption(forecast, target, alone)
    with tqdm(desc="Trying sizes", unit=" designs", delay=0.5, leave=False, disable=None) as bar:
        curve = _ErrorCurve(forecast, assumption, bar)
        n = curve.smallest_plan(target, "trial" if alone else settings.estimator)
        n_equal = _smallest(lambda n: curve.of_baseline(n, "equal"), target, curve.sizes)
        n_neyman = _smallest(lambda n: curve.of_baseline(n, "neyman"), target, curve.sizes)
        points, reached = curve.around(n, n_equal), curve.at(n)
    if n == curve.sizes[0]:
        doubts.append("The minimum per arm sets this size: a smaller trial might reach the target.")
    if not alone and n_neyman is not None and n_neyman < n:
        doubts.insert(0, shrinking_needs_more(n, n_neyman))
    plan = Plan(write_up(problem, curve.solution(n), forecast))
    warnings = (*plan.warnings, *doubts)
    warn(warnings[len(study.warnings) :])
    errors = target, reached.plan, reached.alone
    return SampleSize(
        n, n_equal, n_neyman, *errors, assumption.name, plan, warnings, points, alone=alone
    )


def _shrinker(estimator: str, strata: int) -> str:
    return estimator if strata >= LEAST_STRATA else "trial"


def _assumption(forecast: Forecast, target: float, alone: bool) -> tuple[ErrorScenario, list[str]]:
    """What to suppose of the study's errors, and any doubt about that."""
    for name in (GIVEN_ERROR, WORST_CASE, SAMPLING_ERROR):
        if scenario := forecast.scenarios.get(name):
            best_case = "The study's errors were given as zero, so this size is a best case."
            erring = forecast.problem.scenarios[name].error.any()
            return scenario, [] if alone or erring else [best_case]
    doubt = (
        "The summary says nothing of the study's errors, so each was taken as twice the target. "
        f"Add a column standard_error, or give {option('error')}."
    )
    return forecast.off_by(TWICE_THE_TARGET, 2 * target), [doubt] if forecast.estimators[1:] else []


class _ErrorCurve:
    """The root mean squared error per stratum under one scenario, for any size of trial."""

    def __init__(self, forecast: Forecast, scenario: ErrorScenario, progress: tqdm) -> None:
        self.forecast, self.problem, self.scenario = forecast, forecast.problem, scenario
        self.sizes = self.problem.recruitment.sizes()
        self.progress = progress
        self._solved: dict[int, Solution] = {}

    def solution(self, n: int) -> Solution:
        """The design of this size."""
        if n not in self._solved:
            self._solved[n] = self.problem.solve(n)
        return self._solved[n]

    def of_plan(self, n: int, estimator: str, rough: bool = False) -> float:
        """The error of the design, or NaN if none of this size keeps the guardrails."""
        try:
            return self._rmse(estimator, self.solution(n).counts["plan"], rough)
        except InfeasibleError as refusal:
            if refusal.proved:
                raise
            return math.nan

    def of_baseline(self, n: int, design: str) -> float:
        """The error of equal or Neyman allocation, analysed alone."""
        recruitment = self.problem.recruitment
        allocation = self.problem.baselines(recruitment.feasible_set(n))[design]
        return self._rmse("trial", recruitment.counts(allocation))

    def at(self, n: int, rough: bool = False) -> CurvePoint:
        """Every error at one size."""
        estimator = _shrinker(self.problem.settings.estimator, len(self.problem.labels))
        shrunk, alone = self.of_plan(n, estimator, rough), self.of_plan(n, "trial")
        return CurvePoint(n, shrunk, alone, *(self.of_baseline(n, x) for x in ("neyman", "equal")))

    def around(self, n: int, n_equal: int | None) -> tuple[CurvePoint, ...]:
        """The errors at ``n``, and at round sizes from half of it to beyond ``n_equal``."""
        sizes, spread = self.sizes, np.geomspace(n / 2, 1.25 * max(1.6 * n, n_equal or 0), 9)
        places = [(float(f"{size:.2g}") - sizes[0]) // sizes.step for size in spread]
        chosen = {n, *(sizes[int(place)] for place in np.clip(places, 0, len(sizes) - 1))}
        return tuple(self.at(size, rough=size != n) for size in sorted(chosen))

    def smallest_plan(self, target: float, estimator: str) -> int:
        """The smallest size whose design reaches the target."""
        largest = self.sizes[-1]
        if n := _smallest(lambda n: self.of_plan(n, estimator), target, self.sizes):
            return n
        best = self._rmse(estimator, self.solution(largest).counts["plan"])
        raise InputError(
            f"No trial reaches an error of {target:g}. The largest that the caps and limits "
            f"allow, {largest:,}, reaches {best:.3g}. Raise {option('rmse')}."
        )

    def _rmse(self, estimator: str, counts: Array, rough: bool = False) -> float:
        self.progress.update()
        return math.sqrt(self.forecast.risk(estimator, self.scenario, counts, rough) / len(counts))


def _smallest(error_at: Callable[[int], float], target: float, sizes: range) -> int | None:
    """A size that reaches the target when the one below does not. NaN does not reach it."""
    low, high = -1, 0
    while not error_at(sizes[high]) <= target:
        if high == len(sizes) - 1:
            return None
        low, high = high, min(high + 2 * sizes[high] // sizes.step, len(sizes) - 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if error_at(sizes[middle]) <= target else (middle, high)
    return sizes[high]
