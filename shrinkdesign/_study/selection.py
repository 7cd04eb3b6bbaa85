"""The rows that ``where`` keeps."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, listing
from .._files import Table, clean_label
from .._files.labels import fold
from .._spelling import either, option
from .roles import names


class Condition(NamedTuple):
    """A column must have one of these labels or, if ``negated``, none. A blank's label is empty."""

    column: str
    negated: bool
    labels: list[str]

    def __str__(self) -> str:
        values = " or ".join(label or "blank" for label in self.labels)
        return f"{self.column} is {'not ' * self.negated}{values}"


def conditions(where: Any) -> list[Condition]:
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
    return list(found.values())


def _parse(text: object) -> tuple[str, bool, str]:
    if not isinstance(text, str) or "=" not in text:
        forms = either(command="COL=VALUE or COL!=VALUE", python='"COL=VALUE" or "COL!=VALUE"')
        raise InputError(f"Give {option('where')} as {forms}, not {text!r}.")
    column, value = text.split("=", 1)
    return column.removesuffix("!").strip(), column.endswith("!"), value


def select(table: Table, wanted: list[Condition]) -> Table:
    """The rows that meet every condition, which are then read as if the table had no others."""
    if not wanted:
        return table
    keep = np.all([table.matches(x.column, x.labels) != x.negated for x in wanted], axis=0)
    if not keep.any():
        raise InputError(
            f"No row of {table.name} meets all of {option('where')}: {listing(wanted)}."
        )
    return table.take(keep, afresh=True)
