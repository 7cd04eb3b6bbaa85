"""The test that several independent estimates have one effect (chapter 13)."""

from typing import NamedTuple

from scipy.special import fdtrc

from .arrays import Array


class Welch(NamedTuple):
    """An F statistic, the degrees of freedom of its numerator and denominator, and its p-value."""

    statistic: float
    df: tuple[int, float]
    p_value: float


def welch(estimate: Array, variance: Array, freedom: Array) -> Welch:
    """Cochran's test of two or more estimates, with Welch's correction for estimated variances.

    Each ``variance`` has its own degrees of ``freedom``.
    """
    k = len(estimate)
    share = (1 / variance) / (1 / variance).sum()
    cochran = ((estimate - share @ estimate) ** 2 / variance).sum()
    doubt = ((1 - share) ** 2 / freedom).sum() / (k**2 - 1)
    statistic = float(cochran / (k - 1) / (1 + 2 * (k - 2) * doubt))
    df = k - 1, float(1 / (3 * doubt))
    return Welch(statistic, df, float(fdtrc(*df, statistic)))
