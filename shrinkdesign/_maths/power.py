"""The smallest overall effect that a two-sided test detects, by the normal approximation.

The overall effect is a weighted mean of the strata's. Columns are treated, then control.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from .arrays import Array
from .weighting import smoothed_variance


class OverallTest(NamedTuple):
    """The test of the overall effect in a trial with these ``counts`` of outcomes."""

    weights: Array
    counts: Array
    power: float
    alpha: float

    def standard_error(self, variance: Array) -> float:
        """That of the overall effect, given the outcome's variance in each arm."""
        return float(np.sqrt(self.weights**2 @ (variance / self.counts).sum(1)))

    def detects(self, variance: Array, estimated: Array | None = None) -> float:
        """The smallest effect at this variance. The test itself may use an ``estimated`` one."""
        critical = self.standard_error(variance if estimated is None else estimated)
        spread = self.standard_error(variance)
        return float(ndtri(1 - self.alpha / 2) * critical + ndtri(self.power) * spread)

    def detects_in_rate(self, control: Array, sign: int) -> float | None:
        """The smallest rise (+1) or fall (-1) from these control rates, or None if there is none.

        The treated arm's variance is that of its changed rate. Every stratum changes by the same
        amount, except that no rate passes 0 or 1.
        """

        def effect_and_need(change: float) -> tuple[float, float]:
            rate = np.column_stack([np.clip(control + sign * change, 0, 1), control])
            variance = rate * (1 - rate)
            # An arm whose outcome never varies is smoothed, by a share for the overall effect.
            constant = rate**self.counts + (1 - rate) ** self.counts
            estimated = variance + constant * smoothed_variance(self.counts) / len(self.counts)
            return sign * self.weights @ (rate[:, 0] - control), self.detects(variance, estimated)

        def excess(change: float) -> float:
            return float(np.subtract(*effect_and_need(change)))

        return float(effect_and_need(brentq(excess, 0, 1))[0]) if excess(1) > 0 else None
