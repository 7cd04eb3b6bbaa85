"""Each arm of a finished trial: its count, its mean and its variance (chapter 13)."""

from dataclasses import dataclass

import numpy as np

from .._errors import InputError, listing
from .._maths import skew
from .._maths.arrays import Array
from .._maths.weighting import moments
from .._records.strata import ARMS, arms_named, by_arm
from .._spelling import option
from .basis import Basis

REMEDIES = {
    "empty arm": "Nobody is in {arms}. Such a stratum has no estimate, and no part in the "
    "shrinkage or the overall effect.",
    "one unit": "There is one participant in {arms}, so the variance there is {lender}.",
    "no events": "There are no events in {arms}, so the variance there was smoothed.",
    "only events": "There are only events in {arms}, so the variance there was smoothed.",
    "no variation": "The outcome does not vary in {arms}, so the variance there is {lender}.",
}


@dataclass(frozen=True)
class Arms:
    """By stratum and arm: the count, the mean, the outcome's variance, and any key of REMEDIES.

    An arm with a ``flag`` has a variance that was lent or smoothed. ``cubed`` is the mean cubed
    deviation.
    """

    labels: list[str]
    binary: bool
    count: Array
    mean: Array
    variance: Array
    cubed: Array
    flag: Array

    @property
    def variance_of_mean(self) -> Array:
        """The estimated variance of each arm's mean."""
        return self.variance / np.maximum(self.count, 1)

    @property
    def smoothed(self) -> Array:
        """Which arms had no events, or only events."""
        return np.isin(self.flag, ["no events", "only events"])

    def flags_by_stratum(self) -> list[str]:
        """The arms of each stratum that needed special handling, in words."""
        return [
            "; ".join(f"{arm}: {flag}" for arm, flag in zip(ARMS, row, strict=True) if flag)
            for row in self.flag
        ]

    def warnings(self, basis: Basis) -> list[str]:
        """What was done about each kind of flag."""
        lender = "pooled from the other arms" if basis.summary is None else f"{basis.name}'s"
        # The other arm of a stratum with an empty one is not used, so its variance does not matter.
        matters = (self.count == 0) | self.count.all(1, keepdims=True)
        flags = np.where(matters, self.flag, "")
        return [
            text.format(arms=arms_named(self.labels, flags == flag), lender=lender)
            for flag, text in REMEDIES.items()
            if (flags == flag).any()
        ]


def summarise_arms(cell: Array, y: Array, labels: list[str], binary: bool, basis: Basis) -> Arms:
    """Summarise each arm. One that cannot give its own variance borrows one or is smoothed."""
    count, mean, variance, cubed = _moments(cell, y, len(labels))
    if not count.all(1).any():
        raise InputError(
            f"No stratum of the trial has both arms. Check {option('treatment')}. A trial that "
            "randomised whole strata is a cluster trial, which is not supported."
        )
    constant = variance == 0
    cases = [count == 0, count == 1, constant & binary & (mean == 0), constant & binary, constant]
    lent = None if basis.summary is None else by_arm(basis.summary, "var")
    variance = np.where(count > 0, skew.usual_variance(count, variance, binary, lent), np.nan)
    if (certain := variance.sum(1) == 0).any():
        raise InputError(
            f"Stratum {listing(np.array(labels)[certain])} has no variance to go by. Check "
            f"{option('outcome')}, or use fewer {option('strata')}."
        )
    flag = np.select(cases, list(REMEDIES), "")
    return Arms(labels, binary, count, mean, variance, cubed, flag)


def _moments(cell: Array, y: Array, strata: int) -> tuple[Array, Array, Array, Array]:
    """Each arm's count, mean, unbiased variance and mean cubed deviation."""
    order = np.lexsort([y, cell])
    cell, y = cell[order], y[order]
    present, position = np.unique(cell, return_inverse=True)
    found = moments(position, y, np.ones(len(cell)))
    count = np.zeros((strata, 2), int)
    count.flat[present] = found.units
    mean = np.full((strata, 2), np.nan)
    mean.flat[present] = found.mean
    variance = np.zeros((strata, 2))
    variance.flat[present] = found.variance * found.units / np.maximum(found.units - 1, 1)
    return count, mean, variance, skew.mean_cubes(cell, y - found.mean[position], count)
