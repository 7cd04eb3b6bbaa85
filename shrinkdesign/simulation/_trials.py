"""Many binary trials at once. Columns are treated, then control."""

import numpy as np
from scipy.special import bdtr

from .._maths import skew
from .._maths.arrays import Array


def events(sizes: Array, means: Array, luck: Array) -> Array:
    """Binomial counts of events, by trial, stratum and arm, from uniform ``luck`` of that shape.

    Each count is a quantile of its distribution. So designs that share their luck are lucky in
    the same trials, and the differences between them are measured far better than either.
    """
    counts = np.empty(luck.shape)
    for k, arm in np.ndindex(sizes.shape):
        size = int(sizes[k, arm])
        counts[:, k, arm] = np.searchsorted(
            bdtr(np.arange(size), size, means[k, arm]), luck[:, k, arm], side="right"
        )
    return counts


def estimates(counts: Array, sizes: Array) -> tuple[Array, Array]:
    """Each stratum's difference in rates, and the variance that its own trial estimates for it."""
    rate = counts / sizes
    usual = skew.usual_variance(sizes, _spread(rate, sizes), binary=True)
    return rate[..., 0] - rate[..., 1], (usual / sizes).sum(-1)


def shrinkage_variances(counts: Array, sizes: Array) -> Array:
    """The variances that `analyze` would give a model in each trial."""
    rate = counts / sizes
    spread = _spread(rate, sizes)
    cubed = rate * (1 - rate) * (1 - 2 * rate)
    usual = skew.usual_variance(sizes, spread, binary=True)
    return skew.shrinkage_variance(sizes, spread, cubed, usual)


def _spread(rate: Array, sizes: Array) -> Array:
    """The unbiased variance of each arm's outcomes."""
    return rate * (1 - rate) * sizes / (sizes - 1)
