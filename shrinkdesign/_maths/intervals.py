"""Confidence intervals for differences of arms. Columns are treated, then control."""

import numpy as np
from scipy.special import ndtri, stdtrit

from .arrays import Array


def newcombe(rate: Array, count: Array, alpha: float) -> tuple[Array, Array]:
    """Newcombe's interval, built from Wilson's for each rate. It copes with no events."""
    k = ndtri(alpha / 2) ** 2 / count
    centre = (rate + k / 2) / (1 + k)
    half = np.sqrt(k * rate * (1 - rate) + k**2 / 4) / (1 + k)
    down, up = rate - centre + half, centre + half - rate
    effect = rate[..., 0] - rate[..., 1]
    return effect - np.hypot(down[..., 0], up[..., 1]), effect + np.hypot(up[..., 0], down[..., 1])


def satterthwaite(parts: Array, freedom: Array) -> Array:
    """The degrees of freedom of a variance whose ``parts`` lie on the last axis.

    Each part has its own degrees of ``freedom``, taken as at least one.
    """
    return parts.sum(-1) ** 2 / (parts**2 / np.maximum(freedom, 1)).sum(-1)


def student(
    estimate: Array | float,
    variance: Array | float,
    freedom: Array | float,
    alpha: float,
    binary: bool,
) -> tuple[Array, Array]:
    """Student's interval. A difference of rates stays within -1 and 1."""
    reach = stdtrit(freedom, 1 - alpha / 2) * np.sqrt(variance)
    limit = 1 if binary else np.inf
    return np.clip(estimate - reach, -limit, limit), np.clip(estimate + reach, -limit, limit)
