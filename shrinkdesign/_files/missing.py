"""The codes that the user names as meaning missing."""

import contextlib
import dataclasses
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import InputError, listing
from .._spelling import option
from . import numerals
from .column import Column
from .labels import clean_label, fold

_PADDED = re.compile(r"\s*0[0-9]")  # 09 is a label of its own, and not the code 9


class Codes:
    """The values given as ``na``, with a record of those that some cell has matched."""

    def __init__(self, values: object) -> None:
        if isinstance(values, str | bytes) or not isinstance(values, Iterable):
            values = [values]
        self._given = {fold(label): label for label in map(clean_label, values) if label}
        self._numbers = {
            value: key
            for key, label in self._given.items()
            if math.isfinite(value := numerals.size(label))
        }
        self._matched: set[str] = set()
        self.keys = frozenset(self._given)

    def blank_cells(self, cells: Sequence[Any]) -> list[Any]:
        """Blank the cells that spell a code. Numbers in text are left to be matched by value."""
        return ["" if self._spells(cell) else cell for cell in cells]

    def blank(self, column: Column, decimal: str | None, custom: Mapping[str, str]) -> Column:
        """Return a column in which each code, and each value labelled as one, is missing."""
        if not self.keys:
            return column
        labelled = {
            code: key
            for code, text in column.value_labels.items()
            if (key := fold(clean_label(text))) in self.keys
        }
        if column.cells is None:
            return self._blank_numbers(column, labelled)
        self._matched.update(labelled[cell] for cell in column.cells if cell in labelled)
        cells = self.blank_cells(["" if cell in labelled else cell for cell in column.cells])
        with contextlib.suppress(InputError):  # a doubtful mark is refused if numbers are wanted
            mark = decimal or numerals.decimal_mark(cells, custom, "")
            for i, value in enumerate(numerals.parse(cells, mark).tolist()):
                if value in self._numbers and not _PADDED.match(str(cells[i])):
                    self._matched.add(self._numbers[value])
                    cells[i] = ""
        named = [old is not new for old, new in zip(column.cells, cells, strict=True)]
        missing = np.array([*named, False])[column.data] | column.coded_missing()
        return dataclasses.replace(column, cells=cells, named_missing=missing)

    def notes(self) -> list[str]:
        """Note the codes that matched nothing, since they may be mistyped."""
        idle = [label for key, label in self._given.items() if key not in self._matched]
        if not idle:
            return []
        return [f"{option('na')} names {listing(idle)}, which no column used holds."]

    def _spells(self, cell: object) -> bool:
        key = fold(cell if isinstance(cell, str) else clean_label(cell))
        if key in self.keys:
            self._matched.add(key)
        return key in self.keys

    def _blank_numbers(self, column: Column, labelled: Mapping[float, str]) -> Column:
        data, missing = column.data, np.zeros(len(column.data), dtype=bool)
        for value, key in [*labelled.items(), *({} if column.dated else self._numbers).items()]:
            with np.errstate(over="ignore"):  # compared in the column's own precision
                hits = data == value
            if hits.any():
                self._matched.add(key)
                missing |= hits
        if not missing.any():
            return column
        column = dataclasses.replace(column, named_missing=missing | column.coded_missing())
        if data.dtype.kind != "f" and np.abs(data).max() > 2**53:  # too long for a float
            codes, cells = column.coded()
            kept = list(map(str, cells))
            return dataclasses.replace(column, data=np.where(missing, -1, codes), cells=kept)
        return dataclasses.replace(column, data=np.where(missing, np.nan, data))
