"""CSV and other delimited text, plain or compressed.

The standard library's parser is used because it reports every row's own width. Faster parsers pad
short rows, and ignore long ones when only some columns are wanted.
"""

import codecs
import contextlib
import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from .._errors import InputError
from .._spelling import option
from . import dates, limits, numerals
from .column import Column
from .delimiters import find_delimiter, has_row_names, split
from .encodings import check_code_page
from .faults import unusable
from .header import Request, blank
from .layout import find_data
from .packing import open_bytes
from .table import Table
from .write import unescape

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CHUNK = 512  # rows parsed at a time, few enough to stay in the processor's cache
_CHUNK_BYTES = 1 << 20  # or fewer, where the lines are long


def read_text(path: Path, request: Request) -> Table:
    """Read a delimited text file."""
    first = _encoding(path, request)
    tries = [first, "cp1252"] if first == "utf-8" and request.encoding is None else [first]
    for encoding in tries:
        with contextlib.suppress(UnicodeError):
            lines, size = _survey(path, encoding, request)
            break
    else:
        raise InputError(
            f"{request.name} is not valid {' or '.join(tries)} text, or was cut short. Name its "
            f"encoding with {option('encoding')}, or save it as UTF-8."
        )
    with io.TextIOWrapper(open_bytes(path), encoding, newline="") as file:
        table = _parse(file, lines, size, request)
    return table if encoding == first else check_code_page(table)


def _encoding(path: Path, request: Request) -> str:
    """Take the encoding from a byte-order mark, the caller, or the zero bytes of UTF-16."""
    with open_bytes(path) as file:
        start = file.read(4096)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if request.encoding:
        return request.encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _survey(path: Path, encoding: str, request: Request) -> tuple[int, int]:
    """Check the encoding and the limits in one quick pass, and count the lines and bytes."""
    lines, length, packed = 1, 0, path.stat().st_size
    with io.TextIOWrapper(open_bytes(path), encoding) as file:
        while block := file.read(limits.LINE):
            if "\0" in block:
                line = lines + block.count("\n", 0, block.index("\0"))
                raise InputError(
                    f"{request.name} is not a text table: line {line:,} holds a zero byte. It may "
                    "be damaged, or in a format that cannot be read. Save it as CSV."
                )
            first = block.find("\n")
            if length + (len(block) if first < 0 else first) > limits.LINE:
                raise InputError(
                    f"Line {lines:,} of {request.name} is longer than {limits.LINE:,} characters, "
                    "which is the limit. Is it a table with one row on each line?"
                )
            length = length + len(block) if first < 0 else len(block) - block.rfind("\n") - 1
            lines += block.count("\n")
            limits.check_size(request.name, lines - limits.HEAD, len(request.columns))
            limits.check_unpacked(request.name, file.buffer.tell(), packed, limits.UNPACKED)
        return lines, file.buffer.tell()


def _parse(file: IO[str], lines: int, size: int, request: Request) -> Table:
    top = [file.readline().lstrip("\ufeff")]  # a second mark, left by saving the file again
    while len(top) < limits.HEAD and sum(map(len, top)) < limits.LINE and (line := file.readline()):
        top.append(line)
    delimiter, head, start = find_delimiter(top, request)
    header = head[start] if head else []
    header[:] = map(unescape, header)
    quoted = all(line.startswith('"') for line in top[start : start + 2])  # as R would have them
    if row_names := has_row_names(header, head[start + 1 :], sure=quoted or delimiter != ","):
        header.insert(0, "")
    first, notes = find_data(head, start, request)
    if row_names and not quoted:
        notes.append(
            "Each row has one more cell than the header, so the first was taken as a row name "
            "and left out. If that is wrong, give every column a name."
        )
    custom = numerals.customs(set(chain.from_iterable(head[first:])), delimiter)

    source = chain(top, file)
    list(islice(split(source, delimiter), first))  # passes over the rows before the data
    numbers, count = np.empty(lines, dtype=np.int32), 0
    positions = request.locate(header)
    collectors = {i: _Collector(numbers, name, request, custom) for name, i in positions.items()}
    step = min(_CHUNK, _CHUNK_BYTES * lines // size + 1)
    for rows, at in _chunks(source, delimiter, header, first + 1, step, request.name):
        limits.check_size(request.name, count + len(rows), len(positions))
        numbers[count : count + len(rows)] = at
        for i, collector in collectors.items():
            collector.add(list(map(itemgetter(i), rows)), count)
        count += len(rows)
    index = pd.Index(numbers[:count], copy=False)
    table = request.table(header, lambda i: collectors[i].finish(count), index, custom)
    table.notes += notes
    return table


def _chunks(
    source: Iterator[str], delimiter: str, header: list[str], number: int, step: int, name: str
) -> Iterator[tuple[list[list[str]], np.ndarray]]:
    """Yield the rows that are not blank, with their numbers. Refuse any that may be misaligned."""
    reader = split(source, delimiter, strict=True)
    named = max((i + 1 for i, cell in enumerate(header) if cell.strip()), default=0)
    width = first = 0
    while True:
        rows: list[list[str]] = []
        line = reader.line_num
        try:
            rows.extend(islice(reader, step))
        except csv.Error as error:
            if "field limit" in str(error):
                raise InputError(
                    f"Row {number + len(rows)} of {name} has a cell of more than "
                    f"{csv.field_size_limit():,} characters, which is the limit. Is a quotation "
                    "mark there left open?"
                ) from None
            raise InputError(
                f"Row {number + len(rows)} of {name} has an unbalanced quotation mark, or the "
                f'file was cut short ({error}). Inside a quoted cell, write each " twice.'
            ) from None
        if not rows:
            return
        at = np.arange(number, number + len(rows))
        number += len(rows)
        if reader.line_num - line > len(rows):
            _refuse_swallowed(rows, at, delimiter, name)
        if not all(map(str.strip, map("".join, rows))) or rows[-1] == ["\x1a"]:
            keep = [i for i, row in enumerate(rows) if "".join(row).strip() and row != ["\x1a"]]
            rows, at = [rows[i] for i in keep], at[keep]
        if not rows:
            continue
        # Rows may end with more or fewer empty cells than the header, provided that all do.
        if not width:
            fits = len(rows[0]) >= named and blank(rows[0][len(header) :])
            first, width = int(at[0]), len(rows[0]) if fits else len(header)
        if set(map(len, rows)) != {width} or width > len(header):
            for row, i in zip(rows, at.tolist(), strict=True):
                if len(row) == len(header) != width:  # so the first row was the odd one
                    raise _ragged(name, first, width, len(header), delimiter)
                if len(row) != width or "".join(row[len(header) :]).strip():
                    raise _ragged(name, i, len(row), len(header), delimiter)
        yield rows, at


def _ragged(name: str, row: int, cells: int, width: int, delimiter: str) -> InputError:
    advice = (
        "Was the file cut short? Complete the row, or remove it if it is a footnote."
        if cells < width
        else f"Put quotation marks round any value that contains {delimiter!r}, and give every "
        "column a name."
    )
    if delimiter == " " and cells < width:
        advice = "Where spaces part the cells, a missing value must be written out, as NA."
    return InputError(
        f"Row {row} of {name} has {cells} cell(s), but the header has {width}. {advice}"
    )


def _refuse_swallowed(rows: list[list[str]], at: np.ndarray, delimiter: str, name: str) -> None:
    """Refuse a quoted cell that holds whole rows: two stray marks have paired up round them."""
    for row, i in zip(rows, at, strict=True):
        for before, cell in enumerate(row):
            breaks = cell.count("\n") or cell.count("\r")
            if not breaks or delimiter not in cell:
                continue
            counts = [line.count(delimiter) for line in re.split(r"\r\n?|\n", cell)]
            if counts == [len(row) - 1 - before, *[len(row) - 1] * (breaks - 1), before]:
                raise InputError(
                    f"A quotation mark in row {i} of {name} is not closed until {breaks} line(s) "
                    "later, and seems to enclose other rows. Remove the stray marks or, if it is "
                    "one cell, its line breaks."
                )


class _Collector:
    """Gathers a column as codes for its distinct cells or, once they are too many, as floats."""

    def __init__(
        self, rows: np.ndarray, name: str, request: Request, custom: dict[str, str]
    ) -> None:
        self.rows, self.mark, self.custom = rows, request.decimal, custom
        self.na = request.codes_for(name)
        self.where = f"Column {name!r} of {request.name}"
        self.days: Callable[[object], float] | None = None
        self.data: np.ndarray = np.empty(len(rows), dtype=np.int32)
        self.named = np.zeros(len(rows), dtype=bool)  # the rows that held a code for missing
        self.index: dict[str, int] | None = {}
        self.example = ""  # an earlier number, to show whether the column is in percent

    def add(self, cells: list[str], start: int) -> None:
        stop = start + len(cells)
        if self.index is None:
            self.data[start:stop] = self._floats(cells, np.arange(len(cells)), start)
            return
        index = self.index
        for cell in dict.fromkeys(cells):
            index.setdefault(cell, len(index))
        self.data[start:stop] = np.fromiter(map(index.__getitem__, cells), np.int32, len(cells))
        if len(index) > limits.DISTINCT:
            if dates.holds_dates(list(index)):
                self.days = dates.reader(list(index), self.where)
            values = self._floats(list(index), self.data[:stop], 0)
            self.data, self.index = np.empty(len(self.rows)), None
            self.data[:stop] = values

    def _floats(self, cells: list[str], codes: np.ndarray, start: int) -> np.ndarray:
        """Read ``cells[codes]``, which begin at row ``start``, in step with the rows before."""
        if self.na.keys:
            written, cells = cells, self.na.blank_cells(cells)
            named = np.array([old != new for old, new in zip(written, cells, strict=True)])
            self.named[start : start + len(codes)] = named[codes]
        text = "".join(cells)
        if self.mark is None and self.days is None and ("." in text or "," in text):
            marked = [c for c in cells if ("." in c or "," in c) and numerals.is_number(c)]
            if marked:
                self.mark = numerals.decimal_mark(marked, self.custom, self.where)
        if self.days:
            values = np.array([self.days(cell) for cell in cells])
        else:
            values = numerals.parse(cells, self.mark or ".")
        if len(bad := np.flatnonzero(np.isinf(values)[codes])):
            where = f"{self.where} has too many different values to be labels, so it"
            words = [cells[i] for i in pd.unique(codes[bad])]
            rows = pd.Index(self.rows[start + bad])
            raise unusable(where, words, rows, self.mark, self.days is not None)
        gaps = np.flatnonzero(np.isnan(values)).tolist()
        if special := [i for i in gaps if numerals.is_special(cells[i])]:
            self.named[start : start + len(codes)] |= np.isin(codes, special)
        sized = np.flatnonzero(np.abs(values) > 0)
        if "%" in text or "%" in self.example:
            earlier = [self.example] if self.example else []
            numerals.refuse_mixed_units([*earlier, *(cells[i] for i in sized)], self.where)
        if len(sized):
            self.example = cells[sized[0]]
        return values[codes]

    def finish(self, count: int) -> Column:
        if self.index is None:
            named = self.named[:count] if self.named.any() else None
            return Column(self.data[:count], dated=self.days is not None, named_missing=named)
        codes = self.data[:count].astype(np.min_scalar_type(-len(self.index) - 1))
        return Column(codes, [unescape(cell) for cell in self.index])
