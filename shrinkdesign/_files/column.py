"""One column, held compactly, and its reading as numbers or as labels."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from .._errors import InputError
from . import dates, limits, numerals
from .labels import clean_label, fold, loose, natural


def nested(name: object) -> InputError:
    """Build the error for a column whose cells are not single values."""
    return InputError(f"Column {name!r} holds lists or records. Each cell must be one value.")


@dataclass
class Levels:
    """A column as labels: ``codes`` index ``labels``, with -1 for a blank."""

    codes: np.ndarray
    labels: list[str]
    stored: list[str]  # the code behind each value label; otherwise the label again
    merged: list[list[str]]  # spellings that became one label

    def values(self, *named: object | None) -> "Levels":
        """Read the labels as arms or events: 1.0 is 1, and NA is missing unless it is ``named``."""
        keys = [loose(label) for label in self.labels]
        missing = numerals.MISSING - {loose(clean_label(value)) for value in named}
        # "None" is a blank as Python prints it beside 0 and 1, but an arm beside "Drug".
        if not set(keys) - missing <= {"0", "1", "true", "false"}:
            missing -= {"none"}
        recode = numbered([None if key in missing else key for key in keys])
        heads = np.unique(recode, return_index=True)[1][1:]  # the first label of each code but -1
        labels, stored = [self.labels[i] for i in heads], [self.stored[i] for i in heads]
        return Levels(recode[self.codes], labels, stored, self.merged)

    def categorical(self, ordered: bool = False) -> pd.Categorical:
        """Return the column as pandas holds labels."""
        categories: Any = self.labels
        return pd.Categorical.from_codes(self.codes, categories, ordered)


@dataclass
class Column:
    """Either plain numbers in ``data``, or ``data`` indexing the distinct ``cells`` (-1: null).

    Some cells may be in no row, and several may be blank.
    """

    data: np.ndarray
    cells: Sequence[Any] | None = None
    categorical: bool = False
    ordered: bool = False
    value_labels: Mapping[Any, str] = field(default_factory=dict)
    dated: bool = False  # the plain numbers are days, read from dates
    named_missing: np.ndarray | None = None  # the rows with a code of the file's, or of ``na``

    @classmethod
    def of(cls, values: pd.Series | pd.Index) -> "Column":
        """Hold a pandas column."""
        if isinstance(values.dtype, pd.CategoricalDtype):
            used = pd.Categorical(values).remove_unused_categories()
            return cls(used.codes, _cells(used.categories), True, bool(used.ordered))
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
            return cls(values.to_numpy())
        if values.dtype.kind == "f":
            return cls(values.to_numpy(float, na_value=np.nan))
        try:
            codes, cells = pd.factorize(values)
        except (TypeError, NotImplementedError):
            raise nested(values.name) from None
        return cls(codes.astype(np.int32), _cells(cells))

    def coded(self) -> tuple[np.ndarray, Sequence[Any]]:
        """Return codes and the distinct cells."""
        if self.cells is not None:
            return self.data, self.cells
        codes, cells = pd.factorize(self.data)
        return codes, cast(Sequence[Any], cells)

    def converted(self, convert: Callable[[float], object] | None) -> "Column":
        """Turn plain numbers into dates or durations. One that can be neither stays a number."""
        if convert is None or self.cells is not None:
            return self
        codes, numbers = self.coded()
        cells: list[Any] = list(map(float, numbers))
        for i, number in enumerate(cells):
            with contextlib.suppress(OverflowError, ValueError):
                cells[i] = convert(number)
        return Column(codes, cells)

    def take(self, mask: np.ndarray, afresh: bool) -> "Column":
        """Return the rows of a mask. ``afresh`` forgets the cells that only other rows hold."""
        data, cells = self.data[mask], self.cells
        if afresh and cells is not None:
            used = np.bincount(data + np.int32(1), minlength=len(cells) + 1)[1:] > 0
            data = np.append(np.cumsum(used, dtype=np.int32) - 1, np.int32(-1))[data]
            cells = [cells[i] for i in np.flatnonzero(used).tolist()]
        named = None if self.named_missing is None else self.named_missing[mask]
        return replace(self, data=data, cells=cells, named_missing=named)

    def empty(self) -> np.ndarray:
        """Mark the rows that hold nothing, or a usual marker such as NA."""
        if self.cells is None:
            return np.isnan(self.data)
        markers = numerals.MISSING - {"none"}
        return self.mark(lambda cell: fold(clean_label(cell)) in markers, null=True)

    def coded_missing(self) -> np.ndarray:
        """Mark the rows that a code, the file's or the user's, says are missing."""
        named = np.zeros(len(self.data), bool) if self.named_missing is None else self.named_missing
        return named if self.cells is None else named | self.mark(numerals.is_special)

    def holds_words(self) -> bool:
        """Say whether any cell is other than a number, a date or a marker such as NA."""
        if self.cells is None or self.is_date():
            return False
        cells = (cell for cell in self.cells if fold(clean_label(cell)) not in numerals.MISSING)
        return not all(map(numerals.is_number, cells))

    def filled(self, mask: np.ndarray, label: str) -> "Column":
        """Return the column with a label, or the code or number that it stands for, in a mask."""
        size = numerals.size(label)
        coded = (code for code, text in self.value_labels.items() if fold(text) == fold(label))
        value = next(coded, size if np.isfinite(size) else label)
        if self.cells is None and not isinstance(value, str):
            return replace(self, data=np.where(mask, value, self.data))
        codes, cells = self.coded()
        spelt = [fold(clean_label(cell)) for cell in [*cells, value]]
        codes = np.where(mask, np.int32(spelt.index(spelt[-1])), codes)
        return replace(self, data=codes, cells=[*cells, value])

    def mark(self, test: Callable[[Any], bool], null: bool = False) -> np.ndarray:
        """Mark the rows whose cell passes a test, which is made once for each distinct cell."""
        codes, cells = self.coded()
        return np.array([*map(test, cells), null])[codes]

    def labelled(self) -> np.ndarray:
        """Mark the rows whose value has a value label."""
        return self.mark(lambda cell: cell in self.value_labels)

    def shown(self, mask: np.ndarray) -> list[object]:
        """Return the distinct cells in some rows, or their value labels."""
        cells = [x if self.cells is None else self.cells[x] for x in pd.unique(self.data[mask])]
        return [self.value_labels.get(cell, cell) for cell in cells]

    def is_date(self) -> bool:
        """Say whether the column holds dates or times."""
        return self.dated if self.cells is None else dates.holds_dates(self.cells)

    def numbers(self, decimal: str | None, custom: Mapping[str, str], where: str) -> np.ndarray:
        """Return new floats: NaN where missing, infinite where a cell is no number."""
        if self.cells is None:
            return self.data.astype(float)
        if self.is_date():
            days = dates.reader(self.cells, where)
            return np.array([*map(days, self.cells), np.nan])[self.data]
        mark = decimal or numerals.decimal_mark(self.cells, custom, where)
        values = numerals.parse(self.cells, mark)
        if any(isinstance(cell, str) and "%" in cell for cell in self.cells):
            sized = np.flatnonzero(np.isfinite(values) & (values != 0))  # 0 is 0% too
            numerals.refuse_mixed_units([self.cells[i] for i in sized.tolist()], where)
        return np.append(values, np.nan)[self.data]

    def levels(self, where: str) -> Levels:
        """Clean the labels, merge those that differ only by case or spaces, and sort them."""
        codes, cells = self.coded()
        counts = np.bincount(codes + np.int32(1), minlength=len(cells) + 1)[1:]
        if np.count_nonzero(counts) > limits.DISTINCT:
            raise InputError(
                f"{where} has more than {limits.DISTINCT:,} different values, too many for "
                "labels. Is it an identifier or a measurement?"
            )
        named = [self.value_labels.get(cell, cell) for cell in cells]
        clean = [clean_label(name) for name in named]
        groups = defaultdict(list)
        for i, label in enumerate(clean):
            if label and counts[i]:
                groups[fold(label)].append(i)
        # The commonest spelling stands for its group, so the order of the rows cannot matter.
        heads = {min(g, key=lambda i: (-counts[i], clean[i])): g for g in groups.values()}
        stored = [clean_label(cell) for cell in cells] if self.value_labels else clean
        order = sorted(heads, key=None if self.ordered else lambda i: natural(stored[i]))
        recode = np.full(len(cells) + 1, -1, dtype=np.int32)
        for position, head in enumerate(order):
            recode[heads[head]] = position
        merged = [
            sorted(f"{stored[i]}: {clean[i]}" if self.value_labels else str(cells[i]) for i in g)
            for g in map(heads.__getitem__, order)
            if len(g) > 1
        ]
        return Levels(recode[codes], [clean[i] for i in order], [stored[i] for i in order], merged)


def numbered(labels: list[str | None]) -> np.ndarray:
    """Number the different labels, with -1 for None. A further -1 at the end serves a null."""
    return pd.factorize(np.array([*labels, None], object))[0]


def _cells(index: pd.Index) -> list[Any]:
    return [c.decode(errors="backslashreplace") if isinstance(c, bytes) else c for c in index]
