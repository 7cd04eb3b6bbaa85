"""The two searches of chapter 6: the default one, and the paper's."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Array, one_blas_thread
from ..guardrails import GuardrailCheck
from ..quadrature import exact_risk
from .feasible import FeasibleSet
from .fractional import solve_fractional
from .moves import LEAST_GAIN, Scored, descend
from .objective import Objective
from .ties import first_lowest, levelled

ALIKE = (
    1e-3  # fractional arms that differ by less than this, in participants, are rounded as equals
)


class Step(NamedTuple):
    """One unit moved between positions of the flattened allocation (-1 at the start)."""

    source: int
    target: int
    risk: float


def starting_allocations(
    objective: Objective, feasible: FeasibleSet, count: int, seed: int
) -> list[Array]:
    """Equal allocation, Neyman's, then random ones."""
    rng = np.random.default_rng(seed)
    random = [feasible.rounded(rng.gamma(3, size=feasible.cost.shape)) for _ in range(count - 2)]
    neyman = [feasible.neyman(objective.variance)] if count > 1 else []
    return [feasible.equal(), *neyman, *random]


def fast_search(
    objective: Objective, feasible: FeasibleSet, guardrails: GuardrailCheck, starts: list[Array]
) -> Array:
    """From each start solve the fractional problem, round, and finish with whole moves.

    Return the best allocation, which breaks the guardrails only if none was found that keeps them.
    """
    found: dict[bytes, Scored] = {}
    with one_blas_thread():
        for start in starts:
            fractional = solve_fractional(objective, feasible, guardrails, start)
            rounded = feasible.rounded(levelled(fractional, ALIKE))
            if rounded.tobytes() not in found:
                found[rounded.tobytes()] = descend(objective, feasible, guardrails, rounded)
        best = reduce(Scored.or_better, found.values())
        # Tight guardrails can allow so few allocations that rounding misses them all, though a
        # start is among them.
        for start in [*starts[:2], guardrails.baseline]:
            if best.violation > 0 or Scored.of(start, objective, guardrails).improves_on(best):
                best = best.or_better(descend(objective, feasible, guardrails, start))
    return best.allocation


def one_unit_search(
    objective: Objective, feasible: FeasibleSet, guardrails: GuardrailCheck, allocation: Array
) -> tuple[Array, list[Step]]:
    """Rosenman and Miratrix's search: evaluate every move of one unit, make the best, repeat.

    Forbidden allocations have infinite risk, so the first must keep the guardrails.
    """
    source, target = np.nonzero(~np.eye(allocation.size, dtype=bool))
    batches = np.array_split(np.arange(len(source)), 1 + len(source) // 2000)
    unit = np.eye(allocation.size, dtype=int).reshape(-1, *allocation.shape)
    trace = [Step(-1, -1, objective.near(allocation).risk())]
    while True:
        neighbours = (allocation - unit[source[batch]] + unit[target[batch]] for batch in batches)
        risk = np.concatenate([_risks(objective, feasible, guardrails, x) for x in neighbours])
        best = first_lowest(risk)
        if not risk[best] < trace[-1].risk * (1 - LEAST_GAIN):
            return allocation, trace
        allocation = allocation - unit[source[best]] + unit[target[best]]
        trace.append(Step(int(source[best]), int(target[best]), float(risk[best])))


def _risks(
    objective: Objective, feasible: FeasibleSet, guardrails: GuardrailCheck, allocations: Array
) -> Array:
    """The exact risk of each allocation, or infinity if it is forbidden."""
    allowed = np.asarray(feasible.within_limits(allocations).all(-1))
    allowed[allowed] = guardrails.violation(allocations[allowed]) == 0
    risk = np.full(len(allocations), np.inf)
    v = objective.trial_variance(allocations[allowed])
    risk[allowed] = exact_risk(objective.estimator, v, np.asarray(objective.error))
    return risk
