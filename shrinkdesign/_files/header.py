"""Finding the header row, and the columns asked for within it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from .._errors import InputError, MissingColumnError, listing, suggestion
from .._spelling import NAME, setting
from . import limits
from .column import Column
from .labels import clean_label, fold, match_labels
from .missing import Codes
from .table import Table


@dataclass(frozen=True)
class Request:
    """What the caller asked for. ``name`` is how messages refer to the source."""

    name: str
    columns: Sequence[str]
    optional: Sequence[str]
    encoding: str | None
    decimal: str | None
    sheet: str | None
    na: Codes
    verbatim: Sequence[str]

    def codes_for(self, column: str) -> Codes:
        """Return the codes that mean missing in a column."""
        return Codes(None) if column in self.verbatim else self.na

    def table(
        self,
        header: Sequence[object],
        read: Callable[[int], Column],
        rows: pd.Index | int,
        custom: dict[str, str] | None = None,
    ) -> Table:
        """Build the table. ``read`` gives the column at a position in the header.

        ``rows`` are the rows' numbers, or their count. ``custom`` is the file's for numbers.
        """
        rows = pd.RangeIndex(1, rows + 1) if isinstance(rows, int) else rows
        custom = {".": "."} if custom is None else custom
        positions, names = self.locate(header), list(map(clean_label, header))
        limits.check_size(self.name, len(rows), len(positions))
        columns = {
            name: self.codes_for(name).blank(read(i), self.decimal, custom)
            for name, i in positions.items()
        }
        ignored = [name for i, name in enumerate(names) if name and i not in positions.values()]
        headings = {name: names[i] for name, i in positions.items()}
        notes = self.na.notes()
        return Table(self.name, columns, rows, self.decimal, custom, notes, ignored, headings)

    def choose(
        self, kind: str, titles: list[str], heads: Iterable[Sequence[Sequence[object]]]
    ) -> str:
        """Choose among a file's sheets or data frames, given the first rows of each."""
        if self.sheet is not None:
            (position,) = match_labels([clean_label(self.sheet)], titles)
            if position < 0:
                raise InputError(
                    f"There is no {kind} {self.sheet!r} in {self.name}."
                    f"{suggestion(self.sheet, titles)} Its {kind}s are {listing(titles, 20)}."
                )
            return titles[position]
        found = [self.find_header(head)[1:] for head in heads]
        whole = [t for t, (n, _) in zip(titles, found, strict=True) if n == len(self.columns)]
        if len(whole) > 1:
            raise InputError(
                f"{kind.capitalize()}s {listing(whole)} of {self.name} all have the columns "
                f"needed. Choose one with {setting(sheet=NAME)}."
            )
        return titles[found.index(max(found))]

    def locate(self, header: Sequence[object]) -> dict[str, int]:
        """Return the position in a header of each column that was asked for and is present."""
        names = [clean_label(cell) for cell in header]
        keys = [_key(name) for name in names]
        positions = {}
        for column in [*self.columns, *self.optional]:
            label, key = clean_label(column), _key(column)
            hits = [i for i, other in enumerate(keys) if other == key and key]
            hits = [i for i in hits if names[i] == label] or hits
            if len(hits) > 1:
                raise InputError(
                    f"There are {len(hits)} columns named {column!r} in {self.name} (columns "
                    f"{', '.join(str(i + 1) for i in hits[:8])}). Rename or remove all but one."
                )
            if hits:
                positions[column] = hits[0]
            elif column in self.columns:
                known = [name[:60] for name in names if name]
                if not known:
                    raise InputError(f"There is nothing in {self.name}: it is empty.")
                asked = {_key(other) for other in [*self.columns, *self.optional]}
                spare = [name[:60] for name in names if name and _key(name) not in asked]
                raise MissingColumnError(
                    f"There is no column {column!r} in {self.name}.{suggestion(column, spare)} "
                    f"Its columns are {listing(known, 20)}."
                )
        return positions

    def find_header(self, head: Sequence[Sequence[object]]) -> tuple[int, int, int]:
        """Return the header's position in the first rows, its columns found and its cells filled.

        The header is the first row with every column asked for. Failing that it is the first wide
        row, so that `locate` can say what is wrong.
        """
        wanted = [_key(column) for column in self.columns]
        scores = []
        for i, row in enumerate(head):
            names = [_key(cell) for cell in row if cell not in (None, "")]
            scores.append((i, sum(key in names for key in wanted), sum(map(bool, names))))
            if scores[-1][1] == len(wanted) and scores[-1][2]:
                return scores[-1]
        widest = max((filled for _, _, filled in scores), default=0)
        return next((score for score in scores if 2 * score[2] > widest), (0, 0, 0))


def _key(name: object) -> str:
    """Spell "Mean treated" and "mean_treated" alike."""
    return fold(clean_label(name).replace("_", " "))


def blank(row: Sequence[object]) -> bool:
    """Say whether a row has nothing in it."""
    return not any(cell is not None and clean_label(cell) for cell in row)
