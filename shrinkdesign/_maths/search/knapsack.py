"""Trades among many strata at once, which a budget with unequal costs can call for.

Spending a budget in whole units is a knapsack problem, in which the best trade may involve three
strata or more. Adding up each stratum's own change in risk is exact for the trial alone, and close
for a shrinkage estimator.
"""

import numpy as np

from ..arrays import Array
from .feasible import FeasibleSet
from .objective import Objective
from .ties import ROUNDING, levelled

KEPT = 400  # partial trades carried from one stratum to the next
TRIED = 8
GRAIN = 2.0**-44  # whole multiples of this add up exactly, in any order


def trades(objective: Objective, feasible: FeasibleSet, allocation: Array, steps: Array) -> Array:
    """Affordable changes to an allocation that are predicted to lower its risk, best first."""
    steps = np.vstack([0 * steps[0], steps])
    strata, chosen = np.nonzero(feasible.within_limits(allocation + steps[:, None]).T)
    steps = steps[chosen]
    step_risk = _relative_change_in_risk(objective, allocation, strata, steps)
    step_cost = (steps * feasible.cost[strata]).sum(1)

    partial, cost, risk = np.zeros((1, *allocation.shape), np.int16), np.zeros(1), np.zeros(1)
    for k in range(len(allocation)):  # extend every partial trade by every step in stratum k
        (own,) = np.nonzero(strata == k)
        cost = np.add.outer(cost, step_cost[own]).ravel()
        risk = np.add.outer(risk, step_risk[own]).ravel()
        kept = _pareto_front(cost, risk, feasible.budget)
        partial, cost, risk = partial[kept // len(own)], cost[kept], risk[kept]
        partial[:, k] = steps[own[kept % len(own)]]
    (useful,) = np.nonzero((cost <= feasible.unspent(allocation)) & (risk < 0))
    best_first = useful[np.argsort(risk[useful], kind="stable")]
    return partial[best_first[:TRIED]]


def _relative_change_in_risk(
    objective: Objective, allocation: Array, strata: Array, steps: Array
) -> Array:
    """The effect of each step alone. The first step changes nothing."""
    v = objective.trial_variance(allocation[strata] + steps, strata)
    risk = objective.near(allocation).after_pairs(np.append(0, strata), np.append(v[0], v), 1)[0]
    change = levelled(risk / risk[0] - 1, ROUNDING)
    return GRAIN * np.round(change / GRAIN)


def _pareto_front(cost: Array, risk: Array, budget: float) -> Array:
    """The positions of the best trades among those that no cheaper one beats."""
    order = np.lexsort((risk, cost))
    best_cheaper = np.append(np.inf, np.minimum.accumulate(risk[order])[:-1])
    front = order[risk[order] < best_cheaper]
    # Risk is about inversely proportional to the budget, which puts the two on one scale.
    promise = risk[front] + cost[front] / budget
    return front[np.argsort(promise, kind="stable")[:KEPT]]
