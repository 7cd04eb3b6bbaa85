"""Logistic regression by Newton's method, for many resamples of the same rows at once.

The design matrix has a row for each term and a column for each unit, negated for treated units.
So ``exp(coefficients @ matrix)`` is a unit's odds against the arm it got, and its inverse
probability weight is one more than that. A resample is a row of counts, one for each unit.

The units are divided into strata, each a slice with an intercept of its own, and the strata into
groups that share their slopes. The paper's model is one group that holds a single slice.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .arrays import Array

CHUNK = 2048  # units handled together, so that a block of resamples stays in the processor's cache
LEAST_SCORE = 1e-6  # scores are kept this far from 0 and 1
LOG_ODDS_LIMIT = float(np.log(1 / LEAST_SCORE - 1))
MAX_STEPS = 80
# A step that moves no log odds by more than m changes the curvature by a factor of at most exp(m).
# Newton's step then lowers the loss if exp(m) < 1 + m + m**2, so it needs no check.
SAFE_STEP = 1.75
UNITS_PER_SLOPE = 10  # in the smaller arm, for strata to have slopes of their own

Group = Sequence[slice]

_upper_triangle = cache(np.triu_indices)


def chunks(stop: int, start: int = 0) -> Iterator[slice]:
    """Consecutive slices that cover the units."""
    return (slice(first, min(first + CHUNK, stop)) for first in range(start, stop, CHUNK))


def sharing_slopes(smaller_arm: Array, slopes: int) -> Array:
    """Which strata are too small for slopes of their own, given the size of each one's smaller arm.

    If together they are still too small, the next smallest strata join them.
    """
    needed = UNITS_PER_SLOPE * slopes
    small = smaller_arm < needed
    for size in np.unique(smaller_arm):
        if small.any() and smaller_arm[small].sum() < needed:
            small |= smaller_arm == size
    return small


def odds_from(log_odds: Array) -> Array:
    """Odds, clipped so that no weight is infinite. Overwrites its argument."""
    return np.exp(np.clip(log_odds, -LOG_ODDS_LIMIT, LOG_ODDS_LIMIT, out=log_odds), out=log_odds)


def _derivatives(matrix: Array, counts: Array, beta: Array) -> tuple[Array, Array]:
    """The gradient and Hessian of each resample's negative log-likelihood.

    One row of ``beta`` may serve every resample. The bootstrap spends most of its time here, so
    the arrays are reused.
    """
    terms = len(matrix)
    i, j = _upper_triangle(terms)
    gradient, hessian = np.zeros((len(counts), terms)), np.zeros((len(counts), len(i)))
    for units in chunks(matrix.shape[1]):
        z, count = matrix[:, units], counts[:, units].astype(float)
        other_arm = _chance_of_other_arm(z, beta)
        count *= other_arm
        gradient += count @ z.T
        count *= np.subtract(1, other_arm, out=other_arm)
        if terms < len(counts):
            hessian += count @ (z[i] * z[j]).T
        else:
            hessian += [((z * row) @ z.T)[i, j] for row in count]
    full = np.empty((len(counts), terms, terms))
    full[:, i, j] = full[:, j, i] = hessian
    return gradient, full


def _chance_of_other_arm(matrix: Array, beta: Array) -> Array:
    """The logistic function of the log odds, in place, which is quicker than SciPy's ``expit``."""
    chance = -beta @ matrix
    with np.errstate(over="ignore"):  # infinity gives the right chance, which is 0
        np.exp(chance, out=chance)
    chance += 1
    return np.reciprocal(chance, out=chance)


def _loss(matrix: Array, counts: Array, beta: Array, group: Group) -> Array:
    """Each resample's negative log-likelihood."""
    loss = np.zeros(len(counts))
    for k, stratum in enumerate(group):
        for units in chunks(stratum.stop, stratum.start):
            log_odds = beta[:, k] @ matrix[:, units]
            each = np.maximum(log_odds, 0) + np.log(1 + np.exp(-np.abs(log_odds)))
            loss += np.vecdot(counts[:, units], each)
    return loss


def _newton_step(matrix: Array, counts: Array, beta: Array, group: Group) -> tuple[Array, Array]:
    """Each resample's gradient and Newton step, by stratum and term.

    A trace of ridge in the Hessian lets collinear terms through without changing the fitted odds.
    """
    terms, units = matrix.shape
    ridge = 1e-14 * units * terms * np.eye(terms)
    if len(group) == 1:
        gradient, hessian = _derivatives(matrix[:, group[0]], counts[:, group[0]], beta[:, 0])
        step = -np.linalg.solve(hessian + ridge, gradient[..., None])[..., 0]
        return gradient[:, None], step[:, None]

    # Eliminate the intercepts and solve for the slopes, so that the work is linear in the strata.
    shared = np.zeros((len(counts), terms - 1, terms - 1))
    gradient, first_row = np.empty((2, len(counts), len(group), terms))
    for k, stratum in enumerate(group):
        gradient[:, k], hessian = _derivatives(matrix[:, stratum], counts[:, stratum], beta[:, k])
        first_row[:, k] = hessian[:, 0] + ridge[0]
        shared += hessian[:, 1:, 1:]
    curvature, cross = first_row[..., :1], first_row[..., 1:]
    centre = cross / curvature
    shared += ridge[1:, 1:] - centre.mT @ cross
    pull = (gradient[..., 1:] - centre * gradient[..., :1]).sum(1)
    slopes = -np.linalg.solve(shared, pull[..., None])
    step = np.empty_like(gradient)
    step[..., :1] = -gradient[..., :1] / curvature - centre @ slopes
    step[..., 1:] = slopes.mT
    return gradient, step


def _without_overshoot(
    matrix: Array, counts: Array, beta: Array, group: Group, step: Array
) -> Array:
    """Each resample's step, halved until it does not raise the loss."""
    limit = _loss(matrix, counts, beta, group) + 1e-12 * matrix.shape[1]
    step, over = step.copy(), np.arange(len(counts))
    for _ in range(MAX_STEPS):
        over = over[_loss(matrix, counts[over], beta[over] + step[over], group) > limit[over]]
        if not len(over):
            break
        step[over] /= 2
    return step


def _fit_group(
    matrix: Array, counts: Array, group: Group, start: Array, tolerance: float
) -> tuple[Array, Array]:
    """A group's coefficients by resample, stratum and term, and whether each fit converged.

    A fit ends with a step that moves no unit's log odds by more than ``tolerance``; the error left
    is of the order of its square. Where a level occurs in one arm only, the odds of its units tend
    to 0, and the fit ends when the likelihood stops rising.
    """
    reach = np.array([np.maximum(matrix[:, k].max(1), -matrix[:, k].min(1)) for k in group])
    beta, active = np.tile(start, (len(counts), 1, 1)), np.arange(len(counts))
    for iteration in range(MAX_STEPS):
        at = beta[active] if iteration else start[None]
        rows = counts if len(active) == len(counts) else counts[active]
        gradient, step = _newton_step(matrix, rows, at, group)
        moved, gain = np.vecdot(np.abs(step), reach).max(1), -np.vecdot(gradient, step).sum(1)
        done = (moved < tolerance) | (gain < 1e-8)
        if (far := ~done & (moved > SAFE_STEP)).any():
            step[far] = _without_overshoot(matrix, rows[far], beta[active[far]], group, step[far])
        beta[active] += step
        active = active[~done]
        if not len(active):
            break
    converged = np.ones(len(counts), bool)
    converged[active] = False
    return beta, converged


class LogisticFit(NamedTuple):
    """Coefficients by resample, stratum and term, with the strata in the order of their groups."""

    groups: Sequence[Group]
    beta: Array
    converged: Array

    def strata(self) -> Iterator[tuple[slice, Array]]:
        """Each stratum's units, and its coefficients in each resample."""
        units = (stratum for group in self.groups for stratum in group)
        return zip(units, self.beta.swapaxes(0, 1), strict=True)

    def log_odds(self, matrix: Array) -> Array:
        """Each unit's log odds against the arm it got, in the first resample."""
        result = np.empty(matrix.shape[1])
        for units, beta in self.strata():
            result[units] = beta[0] @ matrix[:, units]
        return result


def refit(matrix: Array, counts: Array, start: LogisticFit, tolerance: float) -> LogisticFit:
    """The fit to each row of counts, starting from an earlier one."""
    ends = np.cumsum([len(group) for group in start.groups])
    fits = [
        _fit_group(matrix, counts, group, beta, tolerance)
        for group, beta in zip(start.groups, np.split(start.beta[0], ends[:-1]), strict=True)
    ]
    beta, converged = zip(*fits, strict=True)
    return LogisticFit(start.groups, np.concatenate(beta, axis=1), np.all(converged, axis=0))


def fit(matrix: Array, groups: Sequence[Group]) -> LogisticFit:
    """The fit to the units as they are."""
    zero = LogisticFit(groups, np.zeros((1, sum(map(len, groups)), len(matrix))), np.zeros(1, bool))
    return refit(matrix, np.ones((1, matrix.shape[1]), np.uint8), zero, 1e-6)
