"""The extreme weighted means under Tan's marginal sensitivity model, bootstrapped (chapter 7).

A unit's weight is ``1 + odds``, and hidden confounding may multiply its odds by anything from
``1 / gamma`` to ``gamma``. A cell is one arm of one stratum.
"""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from joblib import Parallel, delayed

from . import propensity
from .arrays import Array

REFIT_TOLERANCE = 0.01
BLOCK = 32  # resamples drawn from one seed

Block = tuple[int, np.random.SeedSequence]


@dataclass(frozen=True)
class Sample:
    """Units sorted by cell and then outcome, with no cell empty.

    ``matrix`` and ``fit`` are the propensity model, absent when the odds came from elsewhere.
    """

    cell: Array
    outcome: Array
    odds: Array
    matrix: Array | None = None
    fit: propensity.LogisticFit | None = None

    @cached_property
    def ties(self) -> Array:
        """The first unit of each run with one cell and outcome: two a cell for a binary outcome."""
        changes = (self.cell[1:] != self.cell[:-1]) | (self.outcome[1:] != self.outcome[:-1])
        return np.append(0, np.flatnonzero(changes) + 1)

    def extremes(self, gammas: Array, counts: Array | None = None) -> Array:
        """The smallest and largest means, indexed by resample, gamma, cell, then lower or upper.

        With counts the propensity is refitted. A failed fit or an empty cell gives NaN.
        """
        fit = None
        if counts is None:
            counts = np.ones((1, len(self.cell)), np.uint8)
        elif self.matrix is not None and self.fit is not None:
            fit = propensity.refit(self.matrix, counts, self.fit, REFIT_TOLERANCE)
        result = self._best_cuts(*self._tie_sums(counts, fit), gammas)
        if fit is not None:
            result[~fit.converged] = np.nan
        return result

    def _chunk_odds(self, fit: propensity.LogisticFit | None) -> Iterator[tuple[slice, Array]]:
        """Each chunk of units with its odds: refitted in each resample, or else as they stand."""
        if fit is None or self.matrix is None:
            yield from ((units, self.odds[units]) for units in propensity.chunks(len(self.cell)))
            return
        for stratum, beta in fit.strata():
            for units in propensity.chunks(stratum.stop, stratum.start):
                yield units, propensity.odds_from(beta @ self.matrix[:, units])

    def _tie_sums(self, counts: Array, fit: propensity.LogisticFit | None) -> tuple[Array, Array]:
        """The number of units, and the sum of their odds, in each run of ties."""
        number, total = np.zeros((2, len(counts), len(self.ties)))
        for units, odds in self._chunk_odds(fit):
            first = np.searchsorted(self.ties, units.start, side="right") - 1
            runs = slice(first, np.searchsorted(self.ties, units.stop))
            starts = np.maximum(self.ties[runs] - units.start, 0)
            count = counts[:, units].astype(float)
            number[:, runs] += np.add.reduceat(count, starts, axis=1)
            count *= odds
            total[:, runs] += np.add.reduceat(count, starts, axis=1)
        return number, total

    def _best_cuts(self, number: Array, odds: Array, gammas: Array) -> Array:
        """An extreme mean raises the odds on one side of some outcome and lowers the rest."""
        cell, y = self.cell[self.ties], self.outcome[self.ties]
        first = np.flatnonzero(np.diff(cell, prepend=-1))
        least, most = y[first], np.maximum.reduceat(y, first)
        y = y - least[cell]

        def whole(values: Array) -> Array:
            return np.add.reduceat(values, first, axis=1)[:, cell]

        def split(values: Array) -> tuple[Array, Array]:
            running = np.cumsum(values, axis=1)
            below = running - (running[:, first] - values[:, first])[:, cell]
            return below, whole(values) - below

        size, outcomes = whole(number), whole(number * y)
        size[size == 0] = np.nan
        (below, above), (y_below, y_above) = split(odds), split(odds * y)
        result = np.empty((len(number), len(gammas), len(first), 2))
        for g, gamma in enumerate(gammas):
            for end, (pick, factor) in enumerate([(np.minimum, gamma), (np.maximum, 1 / gamma)]):
                means = outcomes + factor * y_below + y_above / factor
                means /= size + factor * below + above / factor
                result[:, g, :, end] = np.clip(pick.reduceat(means, first, 1) + least, least, most)
        return result


def resample_counts(units: int, resamples: int, seed: np.random.SeedSequence) -> Array:
    """How often each unit is drawn in each resample.

    Draws are dealt to chunks of units first, which is the same distribution and stays in cache.
    """
    rng = np.random.default_rng(seed)
    parts = list(propensity.chunks(units))
    sizes = np.array([part.stop - part.start for part in parts])
    dealt = rng.multinomial(units, sizes / units, size=resamples)
    counts = np.empty((resamples, units), np.uint8)
    for part, size, draws in zip(parts, sizes, dealt.T, strict=True):
        drawn = np.repeat(np.arange(resamples) * size, draws)
        drawn += rng.integers(size, size=len(drawn), dtype=np.uint16)
        counts[:, part] = np.bincount(drawn, minlength=resamples * size).reshape(resamples, size)
    return counts


def _most_resamples(sample: Sample) -> int:
    """How many resamples a thread may hold at once, which bounds its memory."""
    return max(1, min(2**26 // len(sample.cell), 2**19 // len(sample.ties)))


def blocks(sample: Sample, resamples: int, seed: int) -> list[Block]:
    """The size and seed of each block of resamples."""
    size = min(BLOCK, _most_resamples(sample))
    sizes = [min(size, resamples - done) for done in range(0, resamples, size)]
    return list(zip(sizes, np.random.SeedSequence(seed).spawn(len(sizes)), strict=True))


def _units_per_stratum(sample: Sample) -> float:
    """The average size of the strata that the propensity model tells apart."""
    return len(sample.cell) / (1 if sample.fit is None else sample.fit.beta.shape[1])


def _blocks_together(sample: Sample) -> int:
    """Small strata give small arrays, so up to four blocks of resamples are refitted together."""
    wanted = math.ceil(2 * propensity.CHUNK / _units_per_stratum(sample))
    return max(1, min(4, wanted, _most_resamples(sample) // BLOCK))


def useful_workers(sample: Sample) -> int:
    """Up to four threads, or one if the arrays are smaller than one block's for a chunk of units.

    On small arrays the time goes in the interpreter, where threads wait for one another.
    """
    small = _blocks_together(sample) * _units_per_stratum(sample) < propensity.CHUNK
    return 1 if small else min(4, os.cpu_count() or 1)


def bootstrap(
    sample: Sample, gammas: Array, resamples: int, seed: int, workers: int
) -> Iterator[Array]:
    """Yield the extremes of each batch of resamples, the same for any number of workers."""

    def extremes(batch: list[Block]) -> Array:
        counts = [resample_counts(len(sample.cell), size, stream) for size, stream in batch]
        return sample.extremes(gammas, np.vstack(counts) if len(counts) > 1 else counts[0])

    every, together = blocks(sample, resamples, seed), _blocks_together(sample)
    batches = [every[first : first + together] for first in range(0, len(every), together)]
    parallel = Parallel(workers, backend="threading", return_as="generator")
    yield from parallel(map(delayed(extremes), batches))
