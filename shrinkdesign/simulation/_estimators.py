"""What each estimator makes of many simulated trials under one design."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .. import risk
from .._estimates.fitting import fit
from .._maths.arrays import Array
from .._maths.intervals import newcombe
from .._records.estimators import ESTIMATORS, SteinName
from . import _trials

TRIAL, STUDY = "trial", "study"
MODELS = tuple(name for name, row in ESTIMATORS.items() if row.has_intervals)
WITH_INTERVALS = (STUDY, *MODELS)
OFFERED = (*ESTIMATORS, STUDY)
ALPHA = 0.05

Interval = tuple[Array, Array]


class Score(NamedTuple):
    """One estimator's loss in every trial, and how its intervals did. NaN is "has none"."""

    estimator: str
    variances: str
    exact: float
    coverage: float
    length: float
    loss: Array


def scores(
    names: tuple[str, ...], study: pd.DataFrame, means: Array, sizes: Array, luck: Array
) -> Iterator[Score]:
    """Score the trial alone and each named estimator, with true and with estimated variances."""
    effect = means[:, 0] - means[:, 1]
    variance = (means * (1 - means) / sizes).sum(1)
    counts = _trials.events(sizes, means, luck)
    trial, usual = _trials.estimates(counts, sizes)
    for_models = _trials.shrinkage_variances(counts, sizes)
    own = newcombe(counts / sizes, sizes, ALPHA)
    for name in (TRIAL, *names):
        exact = _exact_risk(name, variance, effect - study["effect"].to_numpy())
        estimated = for_models if name in MODELS else usual
        for kind, given in (("true", variance), ("estimated", estimated)):
            estimate, interval = (trial, own) if name == TRIAL else _fit(name, trial, given, study)
            coverage, length = _interval_scores(interval, own, effect)
            yield Score(name, kind, exact, coverage, length, ((estimate - effect) ** 2).sum(1))


def _exact_risk(name: str, variance: Array, error: Array) -> float:
    if name == TRIAL:
        return float(variance.sum())
    if name == STUDY:
        return float((error**2).sum())
    if ESTIMATORS[name].form:
        return float(risk(variance, error, cast(SteinName, name)))
    return np.nan


def _fit(
    name: str, trial: Array, variance: Array, study: pd.DataFrame
) -> tuple[Array, Interval | None]:
    """The estimates by trial and stratum, and their intervals if they have any."""
    observational = study["effect"].to_numpy()
    error = study["standard_error"].to_numpy() if "standard_error" in study else None
    if name == STUDY:
        estimate = np.broadcast_to(observational, trial.shape)
        if error is None:
            return estimate, None
        reach = -ndtri(ALPHA / 2) * error
        return estimate, (estimate - reach, estimate + reach)
    noise = np.zeros_like(observational) if error is None else error**2
    found = fit(ESTIMATORS[name], trial, observational, variance, noise, ALPHA, binary=True)
    return found["estimate"], (found["lower"], found["upper"]) if "lower" in found else None


def _interval_scores(
    interval: Interval | None, own: Interval, effect: Array
) -> tuple[float, float]:
    """The share of intervals that hold the truth, and their mean length over the trial's own."""
    if interval is None:
        return np.nan, np.nan
    lower, upper = interval
    covered = (lower <= effect) & (effect <= upper)
    return float(covered.mean()), float((upper - lower).mean() / (own[1] - own[0]).mean())
