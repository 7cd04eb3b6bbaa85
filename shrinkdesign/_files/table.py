"""The columns that were asked for, and each way to read one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from .._spelling import VALUE, option, setting
from . import coding
from .column import Column, Levels, numbered
from .dates import AmbiguousDatesError
from .faults import is_fault, name_rows, unusable
from .labels import clean_label, fold, loose
from .numerals import MISSING, SPECIAL, is_number, size

_TOTALS = {"total", "totals", "grandtotal", "sum", "all", "overall", "average", "mean"}
_CODES = 20  # more distinct numbers than this, among words, are measurements and not codes


@dataclass(eq=False, repr=False)
class Table:
    """Columns keyed by the names that the caller gave.

    ``name`` is for error messages. ``notes`` grows as columns are read, and never names the file.
    ``ignored`` lists the header's other columns, which were not read. ``row_numbers`` are as the
    user sees them, or a DataFrame's labels.
    """

    name: str
    _columns: dict[str, Column]
    row_numbers: pd.Index
    _decimal: str | None
    _custom: dict[str, str]
    notes: list[str]
    ignored: list[str]
    _headings: dict[str, str]

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    @property
    def width(self) -> int:
        """The number of columns that were read."""
        return len(self._columns)

    def heading(self, col: str) -> str:
        """Return a column's name as the table spells it."""
        return self._headings.get(col, col)

    def take(self, mask: np.ndarray, afresh: bool = False) -> "Table":
        """Return the rows of a mask. They keep their numbers, and the notes are shared.

        With ``afresh``, the other rows have no say in how a column is read.
        """
        columns = {name: x.take(mask, afresh) for name, x in self._columns.items()}
        return replace(self, _columns=columns, row_numbers=self.row_numbers[mask])

    def matches(self, col: str, wanted: list[str], negated: bool = False) -> np.ndarray:
        """Mark the rows with any of these labels or their codes, or if ``negated`` with none.

        The empty label is a blank. A code for missing is no blank and no value, so meets neither.
        """
        levels, where, column = self._levels(col), self._where(col), self._columns[col]
        named = (coding.require(x, levels, where, option("where")) for x in wanted if x)
        found = np.isin(levels.codes, [levels.labels.index(label) for label in named])
        if "" not in wanted:
            return found != negated
        blank = levels.codes < 0 if column.holds_words() else column.empty()
        unknown = column.coded_missing() & ~found
        return ((found | blank) != negated) & ~unknown

    def markers_among_words(self, col: str) -> list[str]:
        """Return the labels such as NA that `matches` does not take as blanks."""
        labels = self._levels(col).labels if self._columns[col].holds_words() else []
        return [label for label in labels if fold(label) in MISSING - SPECIAL - {"none"}]

    def holds(self, col: str, label: str | None) -> np.ndarray:
        """Mark the rows with a label, whatever the other rows hold."""
        column, key = self._columns[col], label and loose(label)
        return column.mark(lambda x: loose(clean_label(column.value_labels.get(x, x))) == key)

    def blanks(self, col: str) -> np.ndarray:
        """Mark the rows with no value, but for those that held a code for missing."""
        return self._columns[col].empty() & ~self._columns[col].coded_missing()

    def filled(self, col: str, mask: np.ndarray, label: str) -> "Table":
        """Return the table with a value written into a column's rows."""
        return replace(self, _columns=self._columns | {col: self._columns[col].filled(mask, label)})

    def is_date(self, col: str) -> bool:
        """Say whether a column holds dates or times, which `numbers` reads as days."""
        if not self._columns[col].is_date():
            return False
        try:
            self._numbers(col)
        except AmbiguousDatesError:
            return False
        return True

    def value_labels(self, col: str) -> dict[str, str]:
        """Return the label of each code that the file labels, whether or not a row has it."""
        labels = self._columns[col].value_labels
        return {clean_label(code): clean_label(text) for code, text in labels.items()}

    def rows(self, mask: np.ndarray) -> str:
        """Name the first few rows of a mask as the user sees them, such as "rows 2, 17"."""
        return name_rows(self.row_numbers[np.asarray(mask)])

    def texts(self) -> Iterator[str]:
        """Yield the distinct text cells and the value labels of each column, as they were read."""
        for column in self._columns.values():
            yield from (cell for cell in column.cells or () if isinstance(cell, str))
            yield from column.value_labels.values()

    def numbers(self, col: str) -> np.ndarray:
        """Read a column as floats, with NaN where a value is missing. Dates are days since 1970."""
        values = self._numbers(col)
        self._refuse_words(col, np.isinf(values))
        column = self._columns[col]
        if column.value_labels and (labelled := column.labelled()).any():
            self._note(
                f"The codes of {col!r} were used as numbers, despite the value labels "
                f"{listing(column.shown(labelled))}."
            )
        return values

    def numbers_or_nan(self, col: str) -> np.ndarray:
        """Read a column as floats, and refuse nothing: a cell that is no number is NaN."""
        try:
            values = self._numbers(col)
        except InputError:
            codes, cells = self._columns[col].coded()
            values = np.array([*map(size, cells), np.nan])[codes]
        return np.where(np.isinf(values), np.nan, values)

    def labels(self, col: str) -> pd.Categorical:
        """Read a column as labels, ordered if its source is. A marker such as NA is a label."""
        levels = self._levels(col)
        if doubts := [i for i, x in enumerate(levels.labels) if fold(x) in MISSING - {"none"}]:
            self._note(
                f"In {col!r}, {listing(levels.labels[i] for i in doubts)} was kept as a label "
                f"({np.isin(levels.codes, doubts).sum():,} of {len(self):,} rows). If it marks a "
                f"missing value, name it with {setting(na=VALUE)}."
            )
        last = levels.codes[-1] if len(self) else -1
        if last >= 0 and fold(levels.labels[last]) in _TOTALS and (levels.codes == last).sum() == 1:
            self._note(
                f"In {col!r}, the last row's {levels.labels[last]!r} was kept as a label. "
                "If that row adds up the others, remove it."
            )
        return levels.categorical(self._columns[col].ordered)

    def identifiers(self, col: str) -> np.ndarray:
        """Number a column's different values, with -1 where missing. Letter case matters."""
        column = self._sound(col)
        codes, cells = column.coded()
        if column.cells is not None:
            labels = [None if fold(x) in MISSING else x for x in map(clean_label, cells)]
            return numbered(labels)[codes]
        if column.data.dtype.kind == "f" and (np.abs(cells) >= 2**53).any():
            raise InputError(
                f"{self._where(col)} holds numbers too long to be told apart. Give the "
                "participants shorter identifiers."
            )
        return codes

    def arms(
        self, col: str, treated: object | None, control: object
    ) -> tuple[pd.Categorical, str, str]:
        """Read a column that may have many arms. Return also the labels of the two named."""
        arms = self._levels(col).values(treated, control)
        return arms.categorical(), *coding.pick(arms, treated, control, self._where(col))

    def binary(
        self,
        col: str,
        positive: object | None,
        role: Literal["treated", "event"],
        negative: str | None = None,
    ) -> tuple[np.ndarray, str, str | None]:
        """Read a column as 0, 1 and NaN. Return also the labels taken as 1 and as 0."""
        levels, where = self._levels(col).values(positive, negative), self._where(col)
        labels = levels.labels
        if not labels:
            raise InputError(f"{where} has no values: every cell is blank or missing.")
        if len(labels) > 2:
            rare = np.bincount(levels.codes + 1)[1:].argmin()
            need = "two arms" if role == "treated" else "two values for an event"
            choose_arms = f" To compare two arms, give {option('treated')} and {option('control')}."
            raise InputError(
                f"{where} has {len(labels):,} values ({listing(labels)}), but there must be "
                f"{need}. The rarest, {labels[rare]!r}, is in {self.rows(levels.codes == rare)}. "
                "Recode or remove the extra values, or name a code that means missing with "
                f"{setting(na=VALUE)}." + (choose_arms if role == "treated" else "")
            )
        one, zero = coding.split(levels, positive, negative, role, where)
        return np.array([*(label != zero for label in labels), np.nan])[levels.codes], one, zero

    def outcome(
        self,
        col: str,
        event: object | None,
        negative: str | None = None,
        among: np.ndarray | None = None,
    ) -> tuple[np.ndarray, str | None, str | None]:
        """Read an outcome: as `binary` if it has two values or an event is named, else numbers.

        One that is 0 or 1 ``among`` the rows to be used is binary, whatever a row of totals holds.
        """
        if event is not None:
            return self.binary(col, event, "event", negative)
        values = self._numbers(col)
        distinct = pd.unique(values)
        distinct = np.sort(distinct[np.isfinite(distinct)])
        if len(distinct) == 2:  # then any word is a stray one, not a third value
            self._refuse_words(col, np.isinf(values))
        if len(distinct) <= 2:
            return self.binary(col, None, "event", negative)
        if among is not None and (np.isnan(values) | (values == 0) | (values == 1))[among].all():
            return self.numbers(col), "1", "0"
        if codes := likely_missing_codes(values, distinct):
            self._note(
                f"The outcome {col!r} was taken as continuous, because it holds "
                f"{listing(map(clean_label, codes))} ({np.isin(values, codes).sum():,} of "
                f"{len(values):,} rows) besides two other values. If that marks a missing value, "
                f"name it with {setting(na=VALUE)}. See {self.rows(np.isin(values, codes))}."
            )
        if self._columns[col].is_date():
            self._note(f"The outcome {col!r} holds dates or times, which were read as days.")
        return self.numbers(col), None, None

    def covariate(self, col: str) -> np.ndarray | pd.Categorical:
        """Read a covariate as numbers if it holds numbers or dates, and otherwise as labels."""
        column = self._columns[col]
        if column.categorical:
            return self.labels(col)
        try:
            values = self._numbers(col)
        except AmbiguousDatesError:
            if len(column.cells or ()) > _CODES:
                raise
            self._note(
                f"The covariate {col!r} was taken as categorical: its dates could be read in more "
                "than one way. To make it one numeric term, write them as in 2024-01-31."
            )
            return self.labels(col)
        words = np.isinf(values)
        if column.value_labels:
            words |= column.labelled()
        elif column.cells is None:  # an infinity
            self._refuse_words(col, words)
        if not words.any():
            return values
        numeric, spelt = values[np.isfinite(values) & ~words], column.shown(words)
        if len(numeric) > words.sum() or len(pd.unique(numeric)) > max(_CODES, len(spelt)):
            self._refuse_words(col, words)
        if self._decimal and not column.value_labels and all(map(is_number, spelt)):
            self._refuse_words(col, words)
        if len(numeric):
            self._note(
                f"The covariate {col!r} was taken as categorical: it holds some numbers, but "
                f"mostly words such as {listing(spelt, 3)}."
            )
        return self.labels(col)

    def _where(self, col: str) -> str:
        return f"Column {col!r} of {self.name}"

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _sound(self, col: str) -> Column:
        """Return a column, unless it holds a spreadsheet's errors or unsaved formulas."""
        column = self._columns[col]
        if any(map(is_fault, column.cells or ())):
            self._refuse_words(col, column.mark(is_fault))
        return column

    def _numbers(self, col: str) -> np.ndarray:
        return self._sound(col).numbers(self._decimal, self._custom, self._where(col))

    def _levels(self, col: str) -> Levels:
        levels = self._sound(col).levels(self._where(col))
        if levels.merged:
            shown = "; ".join(listing(group, 4) for group in levels.merged[:5])
            rest = f"; and {len(levels.merged) - 5:,} more" if len(levels.merged) > 5 else ""
            self._note(f"In {col!r}, spellings of the same label were merged: {shown}{rest}.")
        return levels

    def _refuse_words(self, col: str, mask: np.ndarray) -> None:
        if not mask.any():
            return
        column, where, rows = self._columns[col], self._where(col), self.row_numbers[mask]
        words = column.shown(mask)
        if column.value_labels and not any(map(is_fault, words)):
            raise InputError(
                f"{where} holds numbers, but those in {name_rows(rows)} have value labels "
                f"({listing(words, 5)}). If they mean missing, name them with "
                f"{setting(na=VALUE)}. Remove the labels if they are real numbers, or label every "
                "value to make the column categorical."
            )
        raise unusable(where, words, rows, self._decimal, column.is_date())


def likely_missing_codes(values: np.ndarray, distinct: np.ndarray) -> list[float]:
    """Find the likes of 9 or -1 in an outcome that is otherwise 0/1 or 1/2.

    A count or a scale is told apart by running on without a gap, in a fair share of the rows.
    """
    pair = next((p for p in ([0, 1], [1, 2]) if np.isin(p, distinct).all()), None)
    if pair is None or len(distinct) > 5:
        return []
    extra = np.setdiff1d(distinct, pair)
    scale = distinct[0] >= 0 and (np.diff(distinct) == 1).all()
    return [] if scale and np.isin(values, extra).mean() >= 0.1 else extra.tolist()
