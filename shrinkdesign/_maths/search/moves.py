"""Improve a whole-number allocation by moves, each of which changes one or two strata.

This is the greedy search of chapter 6. It predicts the risk after every move at once, and makes
many moves in a round, where the paper's search evaluates each and makes only the best.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..guardrails import GuardrailCheck
from .feasible import FeasibleSet
from .knapsack import trades
from .objective import Objective
from .ties import first_lowest, lowest_first

LEAST_GAIN = 1e-11  # a move must lower the risk by this fraction ...
LEAST_APPROACH = 1e-6  # ... or, while a guardrail is broken, the violation by this one


class Scored(NamedTuple):
    """An allocation with its violation of the guardrails, and its risk."""

    allocation: Array
    violation: float
    risk: float

    @classmethod
    def of(cls, allocation: Array, objective: Objective, guardrails: GuardrailCheck) -> "Scored":
        """Evaluate an allocation exactly."""
        violation = float(guardrails.violation(allocation))
        return cls(allocation, violation, objective.near(allocation).risk())

    def improves_on(self, old: "Scored") -> bool:
        """Whether it is nearer to keeping the guardrails, or keeps them at lower risk."""
        if old.violation > 0:
            return self.violation < old.violation * (1 - LEAST_APPROACH)
        return self.violation == 0 and self.risk < old.risk * (1 - LEAST_GAIN)

    def or_better(self, other: "Scored") -> "Scored":
        """The other allocation if it improves on this one, which therefore wins a tie."""
        return other if other.improves_on(self) else self


class Changes(NamedTuple):
    """Change ``i`` adds ``steps[i]`` to the row of stratum ``strata[i]``, at ``cost[i]``.

    A move pairs a removal, which saves money, with an addition, which does not. The removals come
    before ``split``. The last removal and the last addition change nothing, so that a move may
    touch one stratum only.
    """

    strata: Array
    steps: Array
    cost: Array
    split: int


def descend(
    objective: Objective, feasible: FeasibleSet, guardrails: GuardrailCheck, start: Array
) -> Scored:
    """Move until no allowed move helps, first toward the guardrails and then toward lower risk.

    Moves double in size while they help and halve when they do not, so a distant start takes few
    of them.
    """
    unit_steps, current = _unit_steps(feasible), Scored.of(start, objective, guardrails)
    size, good_rounds = 1, 0
    while size:
        before = current
        current = _round_of_moves(objective, feasible, guardrails, before, size * unit_steps)
        good_rounds = 0 if current is before else good_rounds + 1
        if not good_rounds:
            size //= 2
        elif good_rounds > 2:
            size *= 2
        if not size and not feasible.spend_exactly:
            for trade in trades(objective, feasible, before.allocation, unit_steps):
                traded = Scored.of(before.allocation + trade, objective, guardrails)
                if traded.improves_on(current):
                    current, size = traded, 1
    return current


def _unit_steps(feasible: FeasibleSet) -> Array:
    """The changes to try within a stratum.

    With equal costs they make up every move of one unit. With unequal costs one expensive unit
    trades for several cheap ones, so wider changes are tried unless there are many strata.
    """
    strata, columns = feasible.cost.shape
    widest = max(1, int(((1200 / strata) ** (1 / columns) - 1) / 2))
    cost_ratio = int(np.ceil(feasible.cost.max() / feasible.cost.min()))
    reach = 1 if feasible.spend_exactly else min(widest, 1 + cost_ratio)
    grid = np.array(list(product(range(-reach, reach + 1), repeat=columns)))
    return grid[grid.any(1) & (np.abs(grid.sum(1)) <= (1 if reach == 1 else np.inf))]


def _round_of_moves(
    objective: Objective,
    feasible: FeasibleSet,
    guardrails: GuardrailCheck,
    start: Scored,
    steps: Array,
) -> Scored:
    """Make each move that is predicted to help, if an exact evaluation confirms that it does."""
    changes = _changes_within_limits(feasible, start.allocation, steps)
    allowed = _affordable_pairs(feasible, start.allocation, changes)
    predicted = _predictions(objective, guardrails, start, changes, allowed)
    current = start
    for move in _best_separate_moves(changes, predicted, start.allocation):
        if feasible.unspent(allocation := current.allocation + move) < 0:
            continue
        if (moved := Scored.of(allocation, objective, guardrails)).improves_on(current):
            current = moved
            if start.violation > 0:
                break  # the other moves were ranked by their violation alone
    return current


def _changes_within_limits(feasible: FeasibleSet, allocation: Array, steps: Array) -> Changes:
    """Every step in every stratum that keeps its minimum and its cap."""
    strata = np.repeat(np.arange(len(allocation)), len(steps))
    steps = np.tile(steps, (len(allocation), 1))
    kept = feasible.within_limits(allocation[strata] + steps, strata)
    strata = np.append(strata[kept], 0)
    steps = np.vstack([steps[kept], np.zeros_like(allocation[0])])
    cost = (steps * feasible.cost[strata]).sum(1)
    removals, additions = np.append(np.flatnonzero(cost < 0), -1), np.flatnonzero(cost >= 0)
    order = np.append(removals, additions)
    return Changes(strata[order], steps[order], cost[order], len(removals))


def _affordable_pairs(feasible: FeasibleSet, allocation: Array, changes: Changes) -> Array:
    """Which removals (rows) and additions (columns) are in two strata and keep to the budget."""
    strata, _, cost, split = changes
    separate = np.not_equal.outer(strata[:split], strata[split:])
    separate[-1] = separate[:, -1] = True
    net_cost = cost[:split, None] + cost[split:]
    if feasible.spend_exactly:
        return separate & (net_cost == 0)
    return separate & (net_cost <= feasible.unspent(allocation))


def _predictions(
    objective: Objective,
    guardrails: GuardrailCheck,
    current: Scored,
    changes: Changes,
    allowed: Array,
) -> Array:
    """The risk after each allowed move that helps, and infinity for every other.

    While no move would keep the guardrails, the violation takes the place of the risk.
    """
    strata, steps, _, split = changes
    rows = current.allocation[strata] + steps
    with np.errstate(all="ignore"):  # pairs within one stratum are meaningless, and not allowed
        v = objective.trial_variance(rows, strata)
        value = objective.near(current.allocation).after_pairs(strata, v, split)
        to_beat = np.inf if current.violation > 0 else current.risk * (1 - LEAST_GAIN)
        if guardrails.active:
            violation = guardrails.violation_after_pairs(current.allocation, strata, rows, split)
            if current.violation > 0 and not (allowed & (violation == 0)).any():
                value, to_beat = violation, current.violation * (1 - LEAST_APPROACH)
            else:
                allowed = allowed & (violation == 0)
    return np.where(allowed & (value < to_beat), value, np.inf)


def _best_separate_moves(changes: Changes, predicted: Array, allocation: Array) -> list[Array]:
    """The moves with the lowest predictions, best first, no two of which share a stratum."""
    strata, steps, _, split = changes
    predicted, moves = predicted.copy(), []
    for removal in lowest_first(predicted.min(axis=1)):
        addition = first_lowest(predicted[removal])
        if np.isfinite(predicted[removal, addition]):
            pair, move = [removal, split + addition], np.zeros_like(allocation)
            np.add.at(move, strata[pair], steps[pair])
            moves.append(move)
            touched = np.asarray(move.any(1))[strata]
            predicted[touched[:split]] = predicted[:, touched[split:]] = np.inf
    return moves
