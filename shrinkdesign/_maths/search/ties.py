"""Break ties by position, so that every machine finds the same design.

Strata that are alike give moves of equal risk. The computed risks still differ in their last
digits, and which is the lowest depends on the processor and on the library of linear algebra.
"""

import numpy as np

from ..arrays import Array

ROUNDING = 1e-13  # risks that differ by a smaller fraction than this are tied


def first_lowest(risks: Array) -> int:
    """The position of the first risk that is tied with the lowest."""
    lowest = risks.min()
    return int(np.argmax(risks <= lowest + ROUNDING * abs(lowest)))


def levelled(values: Array, tolerance: float) -> Array:
    """The values, with each run that lies within ``tolerance`` of its neighbours made equal."""
    distinct = np.unique(values)
    levels = distinct[np.diff(distinct, prepend=-np.inf) > tolerance]
    return levels[np.searchsorted(levels, values, side="right") - 1]


def lowest_first(risks: Array) -> Array:
    """The positions of the finite risks, from the lowest up, and in their own order where tied."""
    (finite,) = np.nonzero(np.isfinite(risks))
    tolerance = ROUNDING * np.abs(risks[finite]).max(initial=0)
    return finite[np.argsort(levelled(risks[finite], tolerance), kind="stable")]
