"""A design's constraints as arrays, for the search."""

from collections.abc import Sequence

import numpy as np

from .._errors import InputError, listing
from .._maths.arrays import Array
from .._maths.search.feasible import FeasibleSet
from .._records.constraints import MOST_PARTICIPANTS, Constraints
from .._records.strata import both, by_stratum
from .._spelling import option, subject


class Recruitment:
    """What can be recruited, in blocks: single participants, or groups in a fixed ratio.

    ``blocks`` has a row for each kind of block, with its participants in each arm. An allocation
    counts blocks.
    """

    def __init__(self, given: Constraints, labels: Sequence[str], min_per_arm: int) -> None:
        ratio = [[int(part) for part in str(given.ratio).split(":")]] if given.ratio else None
        self.blocks = np.array(ratio) if ratio else np.eye(2, dtype=int)
        self.block_size = int(self.blocks[0].sum())
        self.fewest_blocks = -(-min_per_arm // int(self.blocks[self.blocks > 0].min()))
        self.fewest = self.fewest_blocks * int(self.blocks.sum()) * len(labels)
        self.budget, self.cost = given.budget, None
        if given.cost_treated is not None:
            costs = [by_stratum(name, getattr(given, name), labels) for name in both("cost")]
            self.cost = np.column_stack(costs)
        cap = by_stratum("cap", np.inf if given.cap is None else given.cap, labels, np.inf)
        self.cap = np.floor(cap / self.block_size)
        self.most = float(self.cap.sum() * self.block_size)
        self._minimum = f"at least {min_per_arm:,} in each arm"
        self._minimum += f" at {given.ratio}" if ratio else ""
        if (too_low := self.cap < self.fewest_blocks * len(self.blocks)).any():
            raise InputError(
                f"The cap in {listing(np.array(labels)[too_low])} is too low: {self._minimum} "
                f"takes {self.fewest // len(labels):,}. Raise the cap or lower "
                f"{option('min_per_arm')}."
            )

    def counts(self, allocation: Array) -> Array:
        """An allocation as participants by stratum and arm."""
        return allocation @ self.blocks

    def block_variance(self, variance: Array) -> Array:
        """The outcome's variances by arm, as the variance that one block of each kind leaves."""
        inverse = np.divide(1, self.blocks, np.zeros(self.blocks.shape), where=self.blocks > 0)
        return variance @ inverse.T

    def sizes(self) -> range:
        """Every number of participants that a trial can have."""
        if self.fewest > MOST_PARTICIPANTS:
            raise InputError(
                f"The minimum per arm takes more than {MOST_PARTICIPANTS:,} participants."
            )
        return range(self.fewest, int(min(self.most, MOST_PARTICIPANTS)) + 1, self.block_size)

    def feasible_set(self, n: int | None) -> FeasibleSet:
        """The allocations of ``n`` participants, or else those within the budget."""
        if n is None:
            return self._within_budget()
        if n < self.fewest:
            raise InputError(
                f"n = {n:,} is too small: {len(self.cap):,} strata with {self._minimum} need n of "
                f"at least {self.fewest}. Raise {option('n')}, lower {option('min_per_arm')}, or "
                "use fewer strata."
            )
        if n > self.most:
            raise InputError(
                f"The caps allow at most {self.most:.0f} participants, not {n:,}. Lower "
                f"{option('n')} or raise a cap."
            )
        if over := n % self.block_size:
            raise InputError(
                f"That ratio comes in blocks of {self.block_size}, so {subject('n')} cannot be "
                f"{n:,}. Use {n - over} or {n - over + self.block_size}."
            )
        cost = np.full((len(self.cap), len(self.blocks)), float(self.block_size))
        return FeasibleSet(cost, n, self.fewest_blocks, self.cap, spend_exactly=True)

    def _within_budget(self) -> FeasibleSet:
        assert self.cost is not None and self.budget is not None
        cost = self.cost @ self.blocks.T
        feasible = FeasibleSet(cost, self.budget, self.fewest_blocks, self.cap, spend_exactly=False)
        if feasible.unspent(np.full(cost.shape, self.fewest_blocks)) < 0:
            raise InputError(
                f"The budget is too small: {len(self.cap):,} strata with {self._minimum} cost at "
                f"least {cost.sum() * self.fewest_blocks:.13g}. Raise it, or lower "
                f"{option('min_per_arm')}."
            )
        if min(self.most, self.budget / self.cost.mean()) > MOST_PARTICIPANTS:
            raise InputError(
                f"The budget buys more than {MOST_PARTICIPANTS:,} participants, which is the "
                "limit. Check that it is in the same units as the costs."
            )
        return feasible
