"""A study's table of strata, computed from its units."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._errors import InputError
from .._maths.arrays import Array
from .._maths.weighting import Moments, moments, smoothed_variance
from .._records.strata import arms_named, both
from .._spelling import option
from .units import Units

FEW = 10  # an effective sample size below this is flagged


def frame(labels: Sequence[str], columns: dict[str, Array]) -> pd.DataFrame:
    """Arrays with two columns become one column for each arm."""
    spread: dict[str, Array] = {}
    for name, values in columns.items():
        spread |= (
            dict(zip(both(name), values.T, strict=True)) if values.ndim > 1 else {name: values}
        )
    return pd.DataFrame(spread, pd.Index(labels, name="stratum"))


def smoothing(labels: Sequence[str], constant: Array) -> str:
    return (
        f"There are no events, or only events, in {arms_named(labels, constant)}. Such an arm's "
        "variance was smoothed by its effective sample size. With a variance of 0, a design "
        "would give it almost no participants."
    )


def arm_moments(units: Units) -> Moments:
    """By stratum and arm. Where the outcome never varies, the variance is smoothed or pooled."""
    sample = units.sample
    found = moments(sample.cell, sample.outcome, 1 + sample.odds)
    count, mean, variance, error, size, constant = (x.reshape(-1, 2) for x in found)
    if units.binary:
        stand_in = smoothed_variance(size)
    elif constant.all():
        stand_in = sample.outcome.var()
    else:
        stand_in = np.average(variance[~constant], weights=count[~constant])
    variance = np.where(constant, stand_in, variance)
    error = np.where(constant, np.sqrt(variance / size), error)
    return Moments(count, mean, variance, error, size, constant)


def from_units(units: Units) -> tuple[pd.DataFrame, list[str]]:
    """The summary, and any doubts."""
    labels, doubts = units.labels, []
    if units.sample.outcome.min() == units.sample.outcome.max():
        raise InputError(
            f"The outcome {units.reading.outcome.column!r} is the same in every row used, so the "
            f"study says nothing about its variance. Check the column and {option('event')}."
        )
    count, mean, variance, error, size, constant = arm_moments(units)
    if constant.any() and units.binary:
        doubts.append(smoothing(labels, constant))
    elif constant.any():
        doubts.append(
            f"The outcome does not vary in {arms_named(labels, constant)}. Such an arm was given "
            "the variance pooled over the study."
        )
    if (size < FEW).any():
        doubts.append(
            f"The effective sample size is under {FEW} in {arms_named(labels, size < FEW)}, so "
            "the estimates there are rough. Consider fewer strata."
        )
    columns = {
        "mean": mean,
        "var": variance,
        "effect": mean[:, 0] - mean[:, 1],
        "standard_error": np.hypot(*error.T),
        "n": count,
        "ess": size,
    }
    return frame(labels, columns), doubts
