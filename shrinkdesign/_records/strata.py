"""Strata and arms by name, and values that are matched to strata by their labels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing, real, suggestion
from .._files import Table, clean_label, match_labels
from .._maths.arrays import Array

ARMS = ("treated", "control")
BOUNDS = ["treated_lower", "treated_upper", "control_lower", "control_upper"]
MOST_STRATA = 500
JOIN = " / "  # between the values of several columns, in a stratum's label


def both(prefix: str) -> list[str]:
    """The names of a quantity's two columns."""
    return [f"{prefix}_{arm}" for arm in ARMS]


def by_arm(table: pd.DataFrame, prefix: str) -> Array:
    """A quantity's two columns as an array, by stratum and arm."""
    return np.column_stack([table[name].to_numpy(float) for name in both(prefix)])


def arms_together(count: Array, mean: Array) -> dict[str, Any]:
    """Each arm's count and mean over all the people of some strata, by the name of its column."""
    found = dict(zip(both("n"), count.sum(0), strict=True))
    if len(count):
        found |= zip(both("mean"), np.average(mean, axis=0, weights=count), strict=True)
    return found


def arms_named(labels: Sequence[str], mask: Array) -> str:
    """List some arms for a message."""
    found = [f"{labels[k]!r} ({ARMS[arm]})" for k, arm in np.argwhere(mask)]
    return ", ".join(found[:6]) + (f" and {len(found) - 6:,} more" if len(found) > 6 else "")


def stratum_labels(table: Table) -> list[str]:
    """The labels of a table that has one row for each stratum."""
    column = table.labels("stratum")
    if (column.codes < 0).any():
        raise InputError(f"{table.name} names no stratum in {table.rows(column.codes < 0)}.")
    if (twice := pd.Series(column.codes).duplicated(keep=False).to_numpy()).any():
        raise InputError(
            f"{table.name} has more than one row for stratum {listing(column[twice].unique())} "
            f"({table.rows(twice)}). Keep one row for each stratum."
        )
    if len(column) > MOST_STRATA:
        raise InputError(f"{table.name} has {len(column):,} strata; the limit is {MOST_STRATA}.")
    return list(column)


def labelled(name: str, given: Any, least: float = -np.inf, strict: bool = False) -> Any:
    """A setting that is one number for every stratum, or a dictionary of numbers by label."""
    if not isinstance(given, Mapping | pd.Series):
        if np.ndim(given):
            raise InputError(
                f"Give {name} as one number, or as a dictionary or Series keyed by stratum. "
                "Values are matched by label, never by position."
            )
        return real(name, given, least, strict)
    values = {}
    for key, value in given.items():
        label = JOIN.join(map(clean_label, key)) if isinstance(key, tuple) else clean_label(key)
        if label in values:
            raise InputError(f"{name} gives stratum {label!r} twice.")
        values[label] = real(f"{name} of stratum {label!r}", value, least, strict)
    return values


def by_stratum(name: str, given: Any, labels: Sequence[str], default: float | None = None) -> Array:
    """Put what `labelled` returned in the order of the study's strata."""
    if not isinstance(given, Mapping):
        return np.full(len(labels), float(given))
    places = match_labels(list(given), labels)
    if unknown := [label for label, place in zip(given, places, strict=True) if place < 0]:
        raise InputError(
            f"{name} names {listing(unknown)}, but the strata are {listing(labels)}."
            f"{suggestion(unknown[0], labels)}"
        )
    if twice := [labels[place] for place, count in Counter(places).items() if count > 1]:
        raise InputError(f"{name} gives {listing(twice)} twice, in different spellings.")
    values = np.full(len(labels), np.nan if default is None else default)
    values[places] = list(given.values())
    if absent := list(compress(labels, np.isnan(values))):
        raise InputError(f"{name} has no value for {listing(absent)}. Give one for every stratum.")
    return values
