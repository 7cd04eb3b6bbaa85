"""Each participant's stratum: one of the study's, or else one that the trial's own columns make."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from .._files import Table, match_labels
from .._files.labels import fold
from .._maths.arrays import Array
from .._records.strata import JOIN
from .._records.study import Factor, StudyReading
from .._spelling import option, setting
from .._study.people import People
from .._study.strata import positions
from .._study.units import cuts_by_column, form_strata, read_groups
from .basis import Basis
from .checks.conduct import refuse_pairs
from .redcap import bands_or_codes

EVERYONE = "all"  # the one stratum of a trial that has none
Levels = dict[str, tuple[str | None, ...]]  # by variable, each stratum's level where it is known


class Located(NamedTuple):
    """Each participant's stratum or -1, the strata's labels, and the columns that gave them.

    ``cuts`` has the points at which each of those was cut into bands, if it was.
    """

    stratum: Array
    labels: list[str]
    levels: Levels
    columns: dict[str, Any]
    cuts: dict[str, tuple[float, ...] | None]


def read_strata(people: People, basis: Basis, cuts: Any, arm: Array) -> Located:
    """A trial by itself forms its strata as a study would, among those who have an arm."""
    cuts = cuts_by_column({} if cuts is None else cuts, people.roles.strata)
    if basis.summary is not None:
        if cuts:
            raise InputError(
                f"The strata are those of {basis.name}, so {option('cuts')} can do nothing."
            )
        return _locate(people, basis, list(basis.summary.index))
    if not (groups := read_groups(people, cuts)):
        return Located(np.zeros(len(people), int), [EVERYONE], {}, {}, {})
    known, _ = people.complete({people.roles.treatment: arm} | groups)
    if not cuts:
        refuse_pairs(people, groups, arm, known)
    found, stratum = form_strata(people.table, groups, arm, known, cuts), np.full(len(people), -1)
    stratum[known] = np.argsort(found.shown)[found.cell // 2]
    people.table.notes.extend(found.notes)
    levels = _by_variable(groups, [found.values[k] for k in found.shown])
    points = {factor.column: factor.cuts for factor in found.factors}
    return Located(stratum, [found.labels[k] for k in found.shown], levels, groups, points)


def _locate(people: People, basis: Basis, labels: list[str]) -> Located:
    """The columns are those that made the study's strata, or else they spell out its labels."""
    study, columns = basis.reading, people.roles.strata
    factors = [factor.column for factor in study.strata] if study else []
    own = {fold(name): name for name in columns}
    if own.keys() == set(map(fold, factors)):
        columns = [own[fold(factor)] for factor in factors]
    if study and len(columns) == len(factors):
        return _by_factors(people, columns, study, labels)
    if study and len(columns) > 1:
        raise InputError(
            f"The strata of {basis.name} come from {listing(factors)}. Name a column for each, in "
            "that order, or one column that holds their labels."
        )
    found = _by_labels(people, columns, labels)
    return found._replace(levels=_levels_of(study)) if study else found


def _levels_of(study: StudyReading) -> Levels:
    return _by_variable([factor.column for factor in study.strata], study.values)


def _by_variable(variables: Iterable[str], by_stratum: Iterable[Sequence[str | None]]) -> Levels:
    return dict(zip(variables, zip(*by_stratum, strict=True), strict=True))


def _by_labels(people: People, columns: list[str], labels: list[str]) -> Located:
    found = {name: people.gather(name, people.table.labels(name)) for name in columns}
    texts = (pd.Series(x).astype("string") for x in found.values())
    joined: Any = pd.Categorical(reduce(lambda a, b: a + JOIN + b, texts))
    stratum = positions(people, ", ".join(columns), joined, labels)
    first = dict(zip(*np.unique(stratum, return_index=True), strict=True))  # of each stratum
    values = [
        [column[first[k]] if k in first else None for column in found.values()]
        for k in range(len(labels))
    ]
    return Located(stratum, labels, _by_variable(found, values), found, {})


def _by_factors(
    people: People, columns: list[str], study: StudyReading, labels: list[str]
) -> Located:
    table, found, places, planned = people.table, {}, [], []
    for i, (name, factor) in enumerate(zip(columns, study.strata, strict=True)):
        values = table.covariate(name) if factor.cuts else table.labels(name)
        values = found[name] = people.gather(name, values)
        if not isinstance(values, pd.Categorical):
            values = bands_or_codes(table, name, values, factor)
        known = list(dict.fromkeys(row[i] for row in study.values))
        spelt = _spellings(table, name, list(values.categories), factor, known)
        places.append(positions(people, name, values, spelt))
        planned.append([known.index(row[i]) for row in study.values])
    stratum = pd.MultiIndex.from_arrays(planned).get_indexer(pd.MultiIndex.from_arrays(places))
    if (unplanned := (stratum < 0) & (np.min(places, axis=0) >= 0)).any():
        raise InputError(
            f"The study has no stratum for the combination of {listing(columns)} in "
            f"{people.rows(unplanned)} of {table.name}. Correct those rows, or leave them out "
            f"with {setting(where='COL!=VALUE')}."
        )
    points = {name: factor.cuts for name, factor in zip(columns, study.strata, strict=True)}
    return Located(stratum, labels, _levels_of(study), found, points)


def _spellings(
    table: Table, name: str, found: list[str], factor: Factor, known: list[str]
) -> list[str]:
    """The study's values of a factor, written as the trial writes them.

    Where only the study or only the trial has value labels, the other has the bare codes.
    """
    own, codes = table.value_labels(name), factor.codes or {}
    if bool(own) == bool(codes):
        return known
    other = [(own or codes).get(value, value) for value in known]
    return min(known, other, key=lambda spelt: match_labels(found, spelt).count(-1))
