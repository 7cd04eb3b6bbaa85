"""The variances to give a model, from each arm's summaries."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._errors import InputError, switch
from .._maths import skew
from .._maths.arrays import Array
from .aligned import finite, in_one_order


def shrinkage_variance(
    count: ArrayLike, variance: ArrayLike, cubed: ArrayLike, binary: bool = False
) -> Any:
    """The variance of each stratum's estimate to give `harmonic` or `hierarchical`.

    With a skewed outcome an arm's variance moves with its mean, and that pulls every shrunk
    estimate the same way. If the pull is over a quarter of a standard error, each arm's variance
    is modelled as a factor for the arm times one for the stratum. Otherwise the arms keep their
    own. `analyze` does this by itself.

    Strata and then the two arms lie on the last two axes, and the other axes broadcast. DataFrames
    are matched by label.

    Parameters
    ----------
    count
        The number of people in each arm.
    variance
        The unbiased variance of their outcomes, or 0 for an arm of one person.
    cubed
        The mean cubed deviation of their outcomes.
    binary
        Whether the outcome is 0 or 1. An arm that never varies is then given half an event, and
        otherwise the variance pooled from all arms.

    Examples
    --------
    The small arm of the first stratum missed the large values, and would look the most precise:

    >>> count = [[900, 100]] * 3
    >>> variance = [[100, 4], [100, 100], [100, 196]]
    >>> cubed = [[9000, 40], [9000, 7000], [9000, 20000]]
    >>> shrinkage_variance(count, variance, cubed).round(2)
    array([1.01, 1.11, 1.22])
    """
    binary = switch("binary", binary)
    given, like = in_one_order(count=count, variance=variance, cubed=cubed)
    n, s, c = _by_arm({name: finite(name, value) for name, value in given.items()})
    usual = skew.usual_variance(n, s, binary)
    if not usual.all():
        raise InputError("Every variance is 0, so the outcome never varies within an arm.")
    found = skew.shrinkage_variance(n, s, c, usual)
    if like is None or like.shape != n.shape:
        return found
    return pd.Series(found, like.index)


def _by_arm(arrays: dict[str, Array]) -> tuple[Array, Array, Array]:
    """The three summaries in one shape, if they could have come from a trial."""
    shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
    misshapen = InputError(
        f"Strata and then the two arms go on the last two axes, but the shapes are {shapes}."
    )
    try:
        count, variance, cubed = np.broadcast_arrays(*arrays.values())
    except ValueError:
        raise misshapen from None
    if count.ndim < 2 or count.shape[-1] != 2:
        raise misshapen
    if (count < 1).any() or (count % 1).any():
        raise InputError(
            "Every count must be a whole number of at least 1. Leave out a stratum with an empty "
            "arm, which has no estimate."
        )
    if (variance < 0).any():
        raise InputError(f"Every variance must be at least 0, but one is {variance.min():g}.")
    return count, variance, cubed
