"""The rows that ``where`` keeps."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._errors import InputError, listing
from .._files import Table, clean_label
from .._files.labels import fold
from .._maths.arrays import Array
from .._spelling import either, option, setting
from .roles import Condition, Roles, names


def conditions(where: Any) -> tuple[Condition, ...]:
    """Read a mapping of columns to values, or texts such as ``visit=Week 12`` and ``site!=3``."""
    if isinstance(where, Mapping):
        given = [(column, False, values) for column, values in where.items()]
    else:
        given = [_parse(text) for text in names(where)]
    found: dict[tuple[str, bool], Condition] = {}
    for column, negated, values in given:
        several = isinstance(values, Iterable) and not isinstance(values, str | bytes)
        labels = [clean_label(value) for value in (values if several else [values])]
        if not isinstance(column, str) or not column.strip() or not labels:
            raise InputError(
                f"{option('where')} needs a column's name and a value, not {column!r} and "
                f"{values!r}."
            )
        condition = found.setdefault((fold(column), negated), Condition(column, negated, []))
        condition.labels.extend(labels)
    return tuple(found.values())


def _parse(text: object) -> tuple[str, bool, str]:
    if not isinstance(text, str) or "=" not in text:
        forms = either(command="COL=VALUE or COL!=VALUE", python='"COL=VALUE" or "COL!=VALUE"')
        raise InputError(f"Give {option('where')} as {forms}, not {text!r}.")
    column, value = text.split("=", 1)
    return column.removesuffix("!").strip(), column.endswith("!"), value


def select(table: Table, roles: Roles) -> Array:
    """Mark the rows that meet every condition."""
    keep = np.ones(len(table), bool)
    if not roles.where:
        return keep
    for condition in roles.where:
        keep &= table.matches(condition.column, condition.labels, condition.negated)
        if "" in condition.labels and condition.column in roles.only_filtering():
            _note_markers(table, condition)
    if not keep.any():
        raise InputError(
            f"No row of {table.name} meets all of {option('where')}: {listing(roles.where)}."
        )
    for column in [roles.treatment, *roles.strata, *roles.covariates]:
        _refuse_if_only_elsewhere(table, column, keep)
    return keep


def _refuse_if_only_elsewhere(table: Table, column: str, keep: Array) -> None:
    """A file of visits may hold what was known at baseline on its first visit's row alone."""
    blank = table.blanks(column)
    if blank[keep].all() and not blank.all():
        raise InputError(
            f"Column {column!r} of {table.name} is blank in every row that {option('where')} "
            "keeps, and has values only in the others. If it was recorded at another visit, copy "
            "each participant's value to all of their rows."
        )


def _note_markers(table: Table, condition: Condition) -> None:
    """A column that is analysed gets such a note when it is read."""
    column, named = condition.column, set(map(fold, condition.labels))
    if markers := [x for x in table.markers_among_words(column) if fold(x) not in named]:
        also = f"{column}{'!' * condition.negated}={markers[0]}"
        table.notes.append(
            f"In {column!r}, {listing(markers)} was taken as a label, and not as a blank. If it "
            f"marks a missing value, add {setting(where=also)}."
        )
