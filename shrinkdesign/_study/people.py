"""From a table's rows to people. A person may have several rows, or a row hold several people."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, MissingColumnError, counted, listing, tally
from .._files import Table, clean_label, limits, read_table
from .._files.labels import fold
from .._files.numerals import MISSING
from .._maths.arrays import Array
from .._records.study import Coding, RowsToUnits
from .._spelling import COLUMN, option, setting, subject
from .covariates import is_missing, sort_key
from .roles import Roles
from .selection import select

_WHO = ["participant", "patient", "subject", "person", "respondent", "record"]
IDENTIFIERS = [
    *(f"{who}_id" for who in [*_WHO, "subj", "usubj", "pat", "pt", "user", "study", "case"]),
    *(f"{who}_{word}" for who in _WHO for word in ("no", "number")),
    *_WHO,
    *["id", "pid", "eid", "mrn", "seqn"],
]
# The share of blank amounts that is questioned, and the share where the amounts come close to 0.
BLANKS, BLANKS_NEAR_ZERO = 1 / 3, 0.1


def reading_options(encoding: Any, decimal: Any, sheet: Any, na: Any) -> dict[str, Any]:
    """The options of `open_table`, in a form that serves for more than one reading."""
    codes = list(na) if isinstance(na, Iterator | list | set) else na
    return {"encoding": encoding, "decimal": decimal, "sheet": sheet, "na": codes}


def open_table(source: Any, roles: Roles, **options: Any) -> Table:
    """Read the columns in use and, for the checks, any whose name suggests a person's identifier.

    Nobody asked for such a column, so a fault in it must not stop the reading. The codes for
    missing do not apply to identifiers, counts and columns that only choose rows: these may be 99.
    """
    columns, choosing = roles.columns(), roles.only_filtering()
    if roles.id is None and roles.count_column is None:
        used = {fold(name.replace("_", " ")) for name in columns}
        spare = [name for name in IDENTIFIERS if name.replace("_", "") not in used]
        try:
            return read_table(
                source, columns + choosing, spare, verbatim=spare + choosing, **options
            )
        except MissingColumnError:
            raise
        except InputError:
            pass
    verbatim = [name for name in (roles.id, roles.count_column) if name is not None]
    return read_table(source, columns + choosing, verbatim=verbatim + choosing, **options)


def identifiers_in(table: Table, roles: Roles) -> dict[str, Array]:
    """Each unused column that may identify people, as codes."""
    found = {}
    for name in IDENTIFIERS:
        if name in table and name not in roles.columns():
            with contextlib.suppress(InputError):
                found[table.heading(name)] = table.identifiers(name)
    return found


class People:
    """The people in a table's chosen rows, without any other arms. Columns pass through `gather`.

    ``treated`` and ``control`` are the user's values. If there is a control, they become the
    column's own labels for the two arms. ``chosen`` marks the rows of the ``unfiltered`` table that
    were kept, which are then read as if the table had no others.
    """

    def __init__(self, table: Table, roles: Roles, treated: Any, control: Any) -> None:
        self.roles, self.treated, self.control = roles, treated, control
        self.unfiltered, self.chosen = table, select(table, roles)
        self.table = chosen = table.take(self.chosen, afresh=True) if roles.where else table
        self._person: Array | None = None  # with an id, each row's person
        self._row: Array = np.arange(len(chosen))  # each person's first row
        self._sources: dict[str, Array] = {}  # with an id, the row of each person's value
        self.other_arms: dict[str, int] = {}
        if roles.count_column is not None:
            self.table = chosen.take(_counts(chosen, roles.count_column) > 0)
        self._find_people()
        if control is not None:
            self._leave_out_other_arms()
        self._blank = ~self._people_with(~self.table.blanks(roles.outcome))
        layout = RowsToUnits(len(table), roles.id, roles.count_column, self.other_arms)
        if roles.where:
            layout = replace(layout, where=tuple(map(str, roles.where)), rows_kept=len(chosen))
        if roles.blank_outcome is not None:
            label = self._fill_blanks()
            layout = replace(layout, blank_outcome=label, blanks=int(self._blank.sum()))
        self.layout = None if layout == RowsToUnits(len(table), None, None, {}) else layout

    def __len__(self) -> int:
        return len(self._row)

    @property
    def one_row_each(self) -> bool:
        """Whether each row was taken as one person."""
        return self.roles.id is None and self.roles.count_column is None

    @property
    def unnamed(self) -> Array:
        """Which people lack the identifier by which rows are merged."""
        return np.zeros(len(self), bool) if self.roles.id is None else self._unnamed[self._row]

    def _find_people(self) -> None:
        table, roles = self.table, self.roles
        self._row, self._sources = np.arange(len(table)), {}
        if roles.count_column is not None:
            self._row = self._row.repeat(table.numbers(roles.count_column).astype(int))
        elif roles.id is not None:
            ids = table.identifiers(roles.id)
            # A row with no identifier stands alone, until it is dropped and counted.
            alone = np.where(ids < 0, -1 - self._row, ids)
            _, self._row, self._person = np.unique(alone, return_index=True, return_inverse=True)
            self._unnamed = ids < 0

    def _leave_out_other_arms(self) -> None:
        name = self.roles.treatment
        arms, self.treated, self.control = self.table.arms(name, self.treated, self.control)
        arm = self.gather(name, arms)
        other = (arm.codes >= 0) & ~np.asarray(arm.isin([self.treated, self.control]))
        sizes = pd.Series(arm[other]).value_counts(sort=False)
        self.other_arms = {str(label): size for label, size in sizes.items() if size}
        self.table = self.table.take(~self._rows_of(other))
        self._find_people()

    def _fill_blanks(self) -> str:
        """Write the outcome of the people whose every row is blank, and return its label."""
        given = self.roles.blank_outcome
        label = clean_label(given)
        if not pd.api.types.is_scalar(given) or fold(label) in MISSING - {"none"}:
            raise InputError(
                f"{subject('blank_outcome')} must be one value, such as 0 or N, not {given!r}."
            )
        self.table = self.table.filled(self.roles.outcome, self._rows_of(self._blank), label)
        return label

    def _people_with(self, rows: Array) -> Array:
        if self._person is None:
            return rows[self._row]
        return np.bincount(self._person[rows], minlength=len(self)) > 0

    def _rows_of(self, people: Array) -> Array:
        if self._person is not None:
            return people[self._person]
        return np.bincount(self._row[people], minlength=len(self.table)) > 0

    def gather(self, name: str, values: Any) -> Any:
        """A column's value for each person, from its value in each row."""
        if self._person is None:
            return values if self.roles.count_column is None else values[self._row]
        present = np.flatnonzero(~is_missing(values))
        source = self._row.copy()
        source[self._person[present[::-1]]] = present[::-1]
        key = sort_key(values)
        clash = present[key[present] != key[source[self._person[present]]]]
        if len(clash):
            raise self._conflict(name, self._person, clash)
        self._sources[name] = source
        return values[source]

    def _conflict(self, name: str, person: Array, clash: Array) -> InputError:
        own, others = person == person[clash[0]], len(np.unique(person[clash])) - 1
        rows = self.table.take(own)
        values = list(rows.labels(name).categories)
        advice = (
            f"Keep only the rows of one visit, with {setting(where='COL=VALUE')}, or correct the "
            "values."
        )
        if markers := [value for value in values if fold(value) in MISSING]:
            advice = f"If {markers[0]!r} marks a missing value, name it with {option('na')}."
        return InputError(
            f"Participant {rows.labels(str(self.roles.id))[0]!r} of {self.table.name} has "
            f"different values of {name!r}: {listing(values)} ({self.table.rows(own)})"
            f"{f', and so do {others:,} more' if others else ''}. {advice}"
        )

    def rows(self, people: Array, column: str | None = None) -> str:
        """Name the rows of a mask of people, or only those that gave their value of a column."""
        if column not in self._sources:
            return self.table.rows(self._rows_of(people))
        return self.table.rows(np.isin(np.arange(len(self.table)), self._sources[column][people]))

    def rows_with(self, arm: Array) -> Array:
        """The rows that may be used, given each row's arm."""
        return ~np.isnan(arm) if self._person is None else ~self._unnamed

    def complete(self, columns: Mapping[str, Any], loss: float = 0) -> tuple[Array, dict[str, int]]:
        """The people with a value in all these columns, and the number of gaps in each.

        Blank amounts are not questioned up to the share that ``loss`` to follow-up could explain.
        """
        gaps = {name: is_missing(values) for name, values in columns.items()}
        if self.roles.id is not None:
            gaps[self.roles.id] = self.unnamed
        keep = ~np.logical_or.reduce(list(gaps.values()))
        counts = {name: int(gap.sum()) for name, gap in gaps.items() if gap.any()}
        if keep.any():
            if (outcome := self.roles.outcome) in gaps and self.roles.blank_outcome is None:
                others = [gap for name, gap in gaps.items() if name != outcome]
                lost = self._blank & gaps[outcome] & ~np.logical_or.reduce(others)
                self._question_blanks(columns[outcome][keep], int(lost.sum()), loss)
            return keep, counts
        apart = self.one_row_each and not any(gap.all() for gap in gaps.values())
        raise InputError(
            f"Every row of {self.table.name} lacks a value it needs: {tally(counts)}."
            + (f" {self.merge_advice()}" if apart else "")
        )

    def _question_blanks(self, values: Array, blanks: int, loss: float) -> None:
        """Blanks may be the "no" of a flag, or amounts of nothing where no amount is 0."""
        if not blanks or values.min() <= 0:
            return
        name = self.roles.outcome
        if values.min() == values.max() == 1:
            raise InputError(
                f"The outcome {name!r} of {self.table.name} never varies: it has one value, or is "
                f"blank ({blanks:,} of {len(self):,}). If a blank means that there was no event, "
                f"say so with {setting(blank_outcome='N')} or {setting(blank_outcome=0)}. If "
                "those outcomes are missing, the rest are all alike and can show no effect."
            )
        share = BLANKS_NEAR_ZERO if values.min() < values.std() else BLANKS
        if blanks > max(share, loss) * (blanks + len(values)):
            self.table.notes.append(
                f"The outcome {name!r} is blank in {blanks:,} of {len(self):,} and is never 0. If "
                f"a blank means nothing bought or counted, add {setting(blank_outcome=0)}."
            )

    def merge_advice(self, column: str | None = None) -> str:
        """Point to the options that merge a participant's rows, or choose among them."""
        column = column or next(iter(identifiers_in(self.table, self.roles)), COLUMN)
        return (
            "If one participant has several rows, keep one visit's with "
            f"{setting(where='COL=VALUE')}, or merge them with {setting(id=column)}."
        )


def _counts(table: Table, name: str) -> Array:
    """The number of units that each row stands for."""
    counts, where = table.numbers(name), f"Column {name!r} of {table.name}"
    if (blank := np.isnan(counts)).any():
        raise InputError(f"{where} has no count in {table.rows(blank)}. Write 0 for nobody.")
    if (bad := (counts < 0) | (counts % 1 != 0)).any():
        survey = " Survey weights are not supported." if counts[bad][0] > 0 else ""
        raise InputError(
            f"{where} has {clean_label(counts[bad][0])} ({table.rows(bad)}), but a count must be "
            f"a whole number of units, 0 or more.{survey}"
        )
    if not counts.any():
        raise InputError(f"{where} is 0 in every row, so there are no units.")
    most = min(limits.ROWS, limits.CELLS // max(table.width - 1, 1))
    if counts.max() > most or counts.sum() > most:
        raise InputError(
            f"{where} adds up to more than {counted(most, 'unit')}, which is the limit, as for "
            "rows written out. Check the column, or give a study as a summary table."
        )
    return counts


def value_codes(table: Table, column: str, labels: Any) -> dict[str, str] | None:
    """The code behind each of these labels, where the file has value labels."""
    codes = {fold(label): code for code, label in reversed(table.value_labels(column).items())}
    return {x: codes[fold(x)] for x in labels if x is not None and fold(x) in codes} or None


def coding_of(table: Table, column: str, one: str | None, zero: str | None) -> Coding:
    """How a column was read as 1 and 0."""
    return Coding(column, one, zero, value_codes(table, column, [one, zero]))
