"""Values that cannot be meant: codes for missing, and values far outside the rest."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import listing
from ..._files import clean_label
from ..._files.table import likely_missing_codes
from ..._maths import outliers
from ..._maths.arrays import Array
from ..._maths.outliers import Tally
from ..._spelling import Placeholder, option, setting
from ..covariates import Covariate
from ..people import People

_REPEATED = [digit * int("1" * width) for digit in (6, 7, 8, 9) for width in range(2, 10)]
_NEAR_NINES = [10**width - less for width in range(2, 10) for less in (2, 3, 4, 5)]
_LONG = [*_REPEATED, *_NEAR_NINES, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99]
LONG_CODES = np.array([*_LONG, *(-code for code in _LONG)])  # such as 99, 998 and -7777
LABEL_CODES = np.append(LONG_CODES, np.arange(-9, 0))
CODES = np.append(LABEL_CODES, [7, 8, 9])  # one digit is a code only beside a short scale


class Oddities(NamedTuple):
    """A column's distinct values, parted into likely codes, values far out, and the rest."""

    codes: Array
    far: Array
    rest: Array


def _codes_among(values: Array, known: Array) -> tuple[Array, Tally]:
    """The known codes that lie apart at either end, and a tally of the other values.

    Below amounts such as costs, a negative code needs no gap.
    """
    tally = Tally(*np.unique(values, return_counts=True))
    suspect, places = np.zeros(len(tally.values), bool), tally.values.searchsorted(known)
    suspect[places[tally.values.searchsorted(known, "right") > places]] = True
    low = int((tally.values < 0).sum())
    if not (suspect[:low].all() and outliers.piles_up_at_bottom(tally.trimmed(low, 0))):
        low = 0
    low = max(low, outliers.codes_at_top(tally.mirrored(), suspect[::-1]))
    high = outliers.codes_at_top(tally.trimmed(low, 0), suspect[low:])
    return _ends(tally, low, high), tally.trimmed(low, high)


def _ends(tally: Tally, low: int, high: int) -> Array:
    return np.append(tally.values[:low], tally.values[len(tally.values) - high :])


def oddities(values: Array, codes: Array = CODES) -> Oddities:
    """Sort out some numbers, of which none is missing."""
    found, tally = _codes_among(values, codes)
    low = outliers.far_at_top(tally.mirrored())
    high = outliers.far_at_top(tally.trimmed(low, 0))
    return Oddities(found, _ends(tally, low, high), tally.trimmed(low, high).values)


def long_codes(values: Array) -> Array:
    """The likes of -999 among a few numbers."""
    return _codes_among(values, LONG_CODES)[0]


def odd_values(people: People, name: str, values: Covariate, keep: Array) -> list[str]:
    """Warn of one column's odd values, among the people who are kept."""
    if isinstance(values, pd.Categorical):
        return _odd_labels(people, name, values, keep)
    present = values[keep & ~np.isnan(values)]
    dated = people.table.is_date(name)
    odd = oddities(present, np.zeros(0) if dated else CODES)
    if not len(odd.codes) and not len(odd.far):
        return []
    if name == people.roles.outcome and likely_missing_codes(present, np.unique(present)):
        return []  # the reader has said why it took this outcome as continuous
    spell = _date if dated else spelt
    span = f"its other values run from {spell(odd.rest[0])} to {spell(odd.rest[-1])}"
    found = []
    if len(odd.codes):
        rows = people.rows(keep & np.isin(values, odd.codes), name)
        found.append(
            f"Column {name!r} holds {some(odd.codes)} ({rows}), while {span}. That looks like a "
            f"code for missing, but was used as a number. {_na_advice(odd.codes)}"
        )
    if len(odd.far):
        rows = people.rows(keep & np.isin(values, odd.far), name)
        shown = ", ".join(map(_date, odd.far[:5])) if dated else some(odd.far)
        found.append(
            f"Column {name!r} holds {shown} ({rows}), while {span}. A value so far out can sway "
            f"the result. Correct it if it is a mistake, or name it with {option('na')} if it "
            "means missing."
        )
    return found


def _odd_labels(people: People, name: str, values: pd.Categorical, keep: Array) -> list[str]:
    """Among numbered labels a code lies apart. Among words, any long code is odd."""
    numbers = pd.to_numeric(pd.Series(values.categories), errors="coerce").to_numpy(float)
    used = np.unique(values.codes[keep & (values.codes >= 0)])
    numbered = numbers[used][np.isfinite(numbers[used])]
    if len(numbered) == len(used):
        codes = _codes_among(numbered, LABEL_CODES)[0]
    else:
        codes = numbered if np.isin(numbered, LABEL_CODES).all() else numbered[:0]
        codes = codes[(codes < 0) | (np.abs(codes) >= 95)]
    if not len(codes):
        return []
    labels = values.categories[np.isin(numbers, codes)]
    rows = people.rows(keep & np.asarray(values.isin(labels)), name)
    return [
        f"Column {name!r} holds {listing(labels)} ({rows}). That looks like a code for missing, "
        f"but was kept as a label. {_na_advice(codes)}"
    ]


def _na_advice(codes: Array) -> str:
    numbers = [Placeholder(clean_label(code)) for code in codes]
    return f"If it means missing, add {setting(na=numbers)}."


def spelt(value: float) -> str:
    """A number as a table would show it."""
    return f"{value:.10g}"


def some(values: Array, most: int = 5) -> str:
    """The first few numbers, for a message."""
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(spelt, values[:most])) + rest


def _date(days: float) -> str:
    return str(np.datetime64(math.floor(days), "D"))


def outcome_limits(outcome: Array) -> tuple[float, float] | None:
    """Limits far outside a study's outcomes, and rounded, so that they are no unit's values."""
    rest = oddities(outcome).rest
    if len(rest) < 2 or len(outcome) < outliers.FAR_TAIL:
        return None
    usual = outcome[(outcome >= rest[0]) & (outcome <= rest[-1])]
    middle, scale = float(np.median(usual)), outliers.typical_size(usual)
    low, high = outliers.widened(rest[0], middle, rest[-1], scale)
    # A study whose lowest value is also its median, such as a cost of 0, still leaves some room.
    low, high = min(low, rest[0] - usual.std()), max(high, rest[-1] + usual.std())
    return rounded_outward(low, middle, high)


def rounded_outward(low: float, middle: float, high: float) -> tuple[float, float]:
    """Round each limit away from the middle, to two digits of its distance from there."""
    down, up = (max(x, 1e-300) for x in (middle - low, high - middle))
    return -_rounded_up(-low, down), _rounded_up(high, up)


def _rounded_up(value: float, distance: float) -> float:
    step = 10.0 ** (math.floor(math.log10(max(distance, 1e-12 * abs(value)))) - 1)
    return float(f"{math.ceil(value / step) * step:.15g}")
