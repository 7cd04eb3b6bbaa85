"""The variances to shrink with when the outcome is skewed (chapter 13).

A small arm that misses the large values has a low mean and a low variance. A model then gives it
the most weight, and every shrunk estimate is pulled the same way. The remedy is to take a stratum's
variance from both of its arms. Strata and then arms lie on the last two axes.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Array
from .weighting import smoothed_variance

LARGEST_LEAN = 0.25  # in standard errors; beyond it the modelled variances are used


class Modelled(NamedTuple):
    """The outcome's modelled ``variance`` by stratum and arm, and each trial's ``lean``.

    The lean is the bias that the arms' own variances would give a precision-weighted mean of the
    effects, in its standard errors and with the opposite sign.
    """

    variance: Array
    lean: Array

    @property
    def is_needed(self) -> Array:
        """Whether each trial leans so far that the arms' own variances should be replaced."""
        return np.abs(self.lean) > LARGEST_LEAN


def mean_cubes(cell: Array, deviation: Array, count: Array) -> Array:
    """Each arm's mean cubed deviation. A ``cell`` is a position in the flattened ``count``."""
    sums = np.bincount(cell, deviation * deviation * deviation, count.size)
    return sums.reshape(count.shape) / np.maximum(count, 1)


def usual_variance(count: Array, variance: Array, binary: bool, lent: Array | None = None) -> Array:
    """Each arm's own unbiased variance, or a stand-in where that is 0.

    A binary arm with no events, or only events, is smoothed. An arm of one person, or a continuous
    one that never varies, takes the ``lent`` variance, which by default is pooled from all arms.
    """
    if lent is None:
        freedom = np.maximum(count - 1, 0)
        squares = (variance * freedom).sum((-2, -1), keepdims=True)
        lent = squares / np.maximum(freedom.sum((-2, -1), keepdims=True), 1)
    if binary:
        lent = np.where((count > 1) | (lent == 0), smoothed_variance(count), lent)
    return np.where((variance > 0) & (count > 1), variance, lent)


def modelled(count: Array, variance: Array, cubed: Array, usual: Array) -> Modelled:
    """Model each arm's variance as a factor for the arm times one for the stratum.

    ``variance`` is unbiased and unsmoothed, and ``cubed`` is the mean cubed deviation. A stratum
    keeps its ``usual`` variances if it never varies. If an arm has under two people it keeps them
    too, and has no say in the rest.
    """
    takes_part: Array = np.all(count >= 2, axis=-1, keepdims=True)
    count = np.where(takes_part, count, 2.0)  # so that nothing below divides by zero
    fitted = _two_factors(count, variance, np.where(takes_part, usual, 0), takes_part)
    fitted = np.where(fitted > 0, fitted, usual)
    lean = _lean(count, np.where(takes_part, fitted, 1), cubed, takes_part[..., 0])
    return Modelled(fitted, lean)


def shrinkage_variance(count: Array, variance: Array, cubed: Array, usual: Array) -> Array:
    """The variance of each stratum's estimate that a model should be given."""
    model = modelled(count, variance, cubed, usual)
    chosen = np.where(model.is_needed[..., None, None], model.variance, usual)
    return (chosen / count).sum(-1)


def _two_factors(count: Array, variance: Array, usual: Array, takes_part: Array) -> Array:
    """The products of the factors, which are 0 for a stratum that gives none."""
    size = count.sum(-1, keepdims=True)
    weight = takes_part * count.prod(-1, keepdims=True) / size
    of_arm = (weight * variance).sum(-2, keepdims=True)
    of_arm = np.where(of_arm > 0, of_arm, (weight * usual).sum(-2, keepdims=True))
    relative = variance / np.where(of_arm > 0, of_arm, 1)
    of_stratum = ((count - 1) * relative).sum(-1, keepdims=True) / (size - 2)
    return takes_part * of_stratum * of_arm


def _lean(count: Array, variance: Array, cubed: Array, takes_part: Array) -> Array:
    """The lean, from each stratum's covariance of its estimate with that estimate's variance."""
    skewness = (count * cubed / variance**1.5).sum(-1) / count.sum(-1)
    third_moment = variance**1.5 / count**2
    covariance = skewness * (third_moment[..., 0] - third_moment[..., 1])
    precision = takes_part / (variance / count).sum(-1)
    total = precision.sum(-1)
    return (covariance * precision * precision).sum(-1) / np.sqrt(np.where(total > 0, total, 1))
