"""Strata: made from a study's columns, and found again in a trial's."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing, real, suggestion, whole
from .._files import clean_label, match_labels
from .._files.labels import fold, natural
from .._maths.arrays import Array
from .._records.strata import JOIN, MOST_STRATA
from .._spelling import either, setting
from .people import People


def cut_points(name: str, values: Array, cut: Any) -> list[float]:
    """Where each band but the first begins: the given points, or those of equal-sized bands."""
    if np.ndim(cut):
        points = sorted({real(f"A cut point of {name!r}", point) for point in cut})
        if not points:
            raise InputError(f"Give at least one point at which to cut {name!r}.")
        return points
    bands = whole(f"The number of bands of {name!r}", cut, 2, MOST_STRATA)
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        raise InputError(f"Column {name!r} has only one value, so it cannot be cut.")
    below = np.cumsum(counts[:-1])
    nearest = {int(np.abs(below - len(values) * i / bands).argmin()) for i in range(1, bands)}
    return [_tidy_point(distinct[i], distinct[i + 1]) for i in sorted(nearest)]


def _tidy_point(below: float, value: float) -> float:
    """The shortest number that parts two neighbouring values."""
    rounded = (float(f"{x:.{d}g}") for d in range(1, 18) for x in (value, (below + value) / 2))
    return next(point for point in rounded if below < point <= value)


def bands(name: str, values: Array, points: Sequence[float]) -> "pd.Categorical[Any]":
    """Numbers as labelled bands. A value at a cut point belongs to the band above it."""
    ends = [clean_label(point) for point in points]
    middle = [f"{low} <= {name} < {high}" for low, high in pairwise(ends)]
    codes = np.where(np.isnan(values), -1, np.searchsorted(points, values, side="right"))
    labels = [f"{name} < {ends[0]}", *middle, f"{name} >= {ends[-1]}"]
    return pd.Categorical.from_codes(codes, pd.Index(labels))


def in_natural_order(column: pd.Categorical) -> pd.Categorical:
    """Order the levels by their labels, so that a file's format does not change the result."""
    return column.reorder_categories(sorted(column.categories, key=natural))


def cross(columns: Mapping[str, pd.Categorical]) -> tuple[Array, list[str], list[list[str]]]:
    """Each row's stratum, then each stratum's label and its value in each column."""
    rows = len(next(iter(columns.values())))
    codes: Array = np.zeros(rows, np.int64)
    values: list[list[str]] = [[]]
    for name, column in columns.items():
        levels = list(column.categories)
        codes, seen = pd.factorize(codes * len(levels) + column.codes, sort=True)
        own = np.count_nonzero(np.bincount(column.codes))
        if own > MOST_STRATA or own > max(rows / 2, 20):
            bands = setting(cuts={name: 3})
            raise InputError(
                f"Column {name!r} has {own:,} different values in {rows:,} rows, so it looks like "
                "an identifier or a measurement, not a grouping. Leave it out of the strata, or "
                f"cut it into bands with {bands}."
            )
        if len(seen) > MOST_STRATA:
            raise InputError(
                f"The columns {listing(columns)} make more than {MOST_STRATA} strata, which is "
                "the limit. Use fewer columns, or merge some of their values."
            )
        values = [[*values[i // len(levels)], levels[i % len(levels)]] for i in seen]
    return codes, labels_of(list(columns), values), values


def labels_of(names: list[str], values: list[list[str]]) -> list[str]:
    """Join a stratum's values, naming the column of any that is a bare number.

    Stored plans are read by this rule, so it cannot change.
    """
    if len(names) == 1:
        return [value for (value,) in values]
    bare = [all(natural(row[i])[0] == 0 for row in values) for i in range(len(names))]
    prefixes = [f"{name}=" if is_bare else "" for name, is_bare in zip(names, bare, strict=True)]
    quote = repr if len({JOIN.join(row) for row in values}) < len(values) else str
    return [JOIN.join(p + quote(x) for p, x in zip(prefixes, row, strict=True)) for row in values]


def truth_codes(labels: Sequence[str]) -> dict[str, str]:
    """1 and 0 for labels that are true and false, or yes and no. Other labels get no codes."""
    for words in ["false", "true"], ["no", "yes"]:
        if {fold(label) for label in labels} <= set(words):
            return {label: str(words.index(fold(label))) for label in labels}
    return {}


def positions(people: People, name: str, column: pd.Categorical, known: Sequence[str]) -> Array:
    """Each person's position among the known labels, or -1 where there is no label."""
    labels, codes = list(column.categories), list(truth_codes(known).values())
    places = np.maximum(match_labels(labels, known), match_labels(labels, codes))
    found = np.append(places, -1).astype(int)[column.codes]
    if (unknown := (found < 0) & (column.codes >= 0)).any():
        odd = list(column[unknown].unique())
        without = setting(where="COL!=VALUE")
        if name in people.table:
            condition = f"{name}!={odd[0]}"
            without = either(command=f'--where "{condition}"', python=setting(where=condition))
        remedy = f"Correct those rows, or leave them out with {without}."
        if (found < 0).all():
            remedy = "No row matches, so recode the column with the study's values."
        raise InputError(
            f"Column {name!r} of {people.table.name} holds {listing(odd)} "
            f"({people.rows(unknown)}), where the study has {listing(known)}."
            f"{suggestion(odd[0], known)} {remedy}"
        )
    return found
