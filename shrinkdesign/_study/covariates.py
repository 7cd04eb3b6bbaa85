"""Covariates as the terms of a propensity model, or of the adjustment of a trial."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from .._files import clean_label
from .._maths.arrays import Array
from .._spelling import option

MOST_TERMS = 500
MOST_CELLS = 400_000_000  # terms times rows
FEW_VALUES = 20  # a numeric covariate with no more than this may hold codes

Covariate = Array | pd.Categorical


class Terms(NamedTuple):
    """A row of ``matrix`` for the intercept and each standardised term, and what each row is."""

    matrix: Array
    names: list[str]
    covariates: list[str | None]


def is_missing(values: Covariate) -> Array:
    """Which rows have no value."""
    return np.asarray(pd.isna(values))


def gaps(covariates: Mapping[str, Covariate]) -> dict[str, int]:
    """The number of missing values in each covariate that has any."""
    return {name: n for name, x in covariates.items() if (n := int(is_missing(x).sum()))}


def sort_key(values: Covariate) -> Array:
    """Something by which to order the rows."""
    return values.codes if isinstance(values, pd.Categorical) else values


def as_categories(values: Covariate) -> "pd.Categorical[Any]":
    """A covariate with each of its numbers as a label."""
    if isinstance(values, pd.Categorical):
        return values
    codes, distinct = pd.factorize(values, sort=True)
    return pd.Categorical.from_codes(codes, pd.Index(map(clean_label, distinct)))


def has_few_values(values: Covariate) -> bool:
    """Whether a covariate is categorical, or numeric with few enough values to be codes."""
    if isinstance(values, pd.Categorical):
        return True
    return all(pd.Series(part).nunique() <= FEW_VALUES for part in (values[:1000], values))


def _columns(name: str, values: Covariate) -> list[tuple[str, int | str]]:
    """The name of each of a covariate's terms, and the level that it marks (-1 for missing)."""
    missing = is_missing(values)
    if missing.all():
        raise InputError(f"Covariate {name!r} has no value in any row used. Leave it out.")
    flag: list[tuple[str, int | str]] = [(f"{name} is missing", -1)] if missing.any() else []
    if not isinstance(values, pd.Categorical):
        return flag if np.nanmin(values) == np.nanmax(values) else [(name, "value"), *flag]
    used = np.flatnonzero(np.bincount(values.codes[~missing])).tolist()
    if len(used) > max(20, len(values) / 4):
        raise InputError(
            f"Covariate {name!r} has {len(used):,} different labels in {len(values):,} rows, so "
            "it looks like an identifier. Leave it out, or group its values."
        )
    # Two levels need one term. With more, each has its own, so that no level is special.
    used = used[1:] if len(used) <= 2 and not flag else used
    return [(f"{name}: {values.categories[i]}", i) for i in used] + flag


def terms(
    covariates: Mapping[str, Covariate],
    rows: int,
    remedy: str | None = None,
) -> Terms:
    """A missing number takes its column's mean, and a term of its own marks it."""
    wanted = {name: _columns(name, values) for name, values in covariates.items()}
    count = 1 + sum(map(len, wanted.values()))
    if count > MOST_TERMS or count * rows > MOST_CELLS:
        widest = max(wanted, key=lambda name: len(wanted[name]))
        remedy = remedy or f"give scores fitted elsewhere with {option('propensity')}"
        raise InputError(
            f"The covariates make {count:,} terms ({len(wanted[widest]):,} from {widest!r}), and "
            f"the limit for {rows:,} rows is {min(MOST_TERMS, MOST_CELLS // rows)}. Group some "
            f"values, or {remedy}."
        )
    found = Terms(np.ones((count, rows)), ["intercept"], [None])
    for name, values in covariates.items():
        for term, level in wanted[name]:
            row = found.matrix[len(found.names)]
            if level == "value":
                numbers = np.asarray(values) / np.nanmax(np.abs(values))
                row[:] = np.nan_to_num(numbers - np.nanmean(numbers))
            else:
                row[:] = is_missing(values) if level == -1 else sort_key(values) == level
            row -= row.mean()
            row /= np.sqrt(row @ row / rows)
            found.names.append(term)
            found.covariates.append(name)
    return found


def adjustment_terms(covariates: Mapping[str, Covariate], rows: int) -> Terms:
    """The terms without the intercept, for a regression that has one for each arm."""
    matrix, names, owners = terms(covariates, rows, "adjust for fewer covariates")
    return Terms(matrix[1:], names[1:], owners[1:])


def levels_of_numbers(covariates: Mapping[str, Covariate]) -> Iterator[tuple[str, str, Array]]:
    """The covariate, name and standardised term of each level that the model takes as a number."""
    for name, values in covariates.items():
        if isinstance(values, pd.Categorical) or not has_few_values(values):
            continue
        column = as_categories(values)
        for code, label in enumerate(column.categories if len(column.categories) > 2 else ()):
            marked = column.codes == code
            yield name, f"{name} = {label}", marked / marked.std()


def redundancy(found: Terms, covariates: Mapping[str, Covariate]) -> list[str]:
    """Say which covariates add nothing to the model. They do no harm."""
    notes = []
    if constant := [name for name in covariates if name not in found.covariates]:
        notes.append(f"Covariates that never vary were left out: {listing(constant)}.")
    gram = found.matrix @ found.matrix.T / found.matrix.shape[1]

    def rank(keep: Array) -> int:
        return int(np.linalg.matrix_rank(gram[np.ix_(keep, keep)], 1e-9, hermitian=True))

    owner = np.array(found.covariates)
    full = rank(np.arange(len(owner)))
    varying = [name for name in covariates if name not in constant]
    if full < len(owner) and (repeats := [x for x in varying if rank(owner != x) == full]):
        notes.append(
            f"The other covariates determine each of {listing(repeats)} (they are collinear). "
            "The fitted scores are the same as without the repetition."
        )
    return notes
