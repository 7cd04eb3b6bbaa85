"""R's .rds and .rda files, through rdata.

rdata parses the whole file into a tree. Only the columns asked for are converted from that tree.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from .._spelling import option
from . import limits, serials
from .column import Column, nested
from .header import Request
from .libraries import reading
from .packing import open_bytes
from .table import Table

_SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "weeks": 604_800}  # days need no conversion
_1970 = datetime(1970, 1, 1, tzinfo=UTC)
_LATIN1, _UTF8, _S4 = 4, 8, 16  # among the flags of a string, and of a vector
_REMEDY = "In R, save the data frame alone with saveRDS(), or as CSV with write.csv()."


def read_r(path: Path, request: Request) -> Table:
    """Read the data frame that has the columns asked for, or the one named as the sheet."""
    causes = "saved with an object that only R can read, such as a model, or be damaged"
    with reading("rdata", "an R data file", request.name, causes, _REMEDY) as rdata:
        parsed = _parse(rdata.parser, path, request.name)
        tree = _Tree(request.encoding or parsed.extra.encoding or "utf-8")
        frames = tree.data_frames(parsed.object)
        if not frames:
            raise InputError(
                f"There is no data frame in {request.name}. In R, make one with as.data.frame() "
                "and save that."
            )
        headers = {title: tree.names(frame) for title, frame in frames.items()}
        title = request.choose("data frame", list(frames), ([x] for x in headers.values()))
        header, columns = headers[title], {}
        for name, i in request.locate(header).items():
            where = f"Column {name!r} of {request.name}"
            try:
                columns[i] = tree.column(frames[title].value[i], name)
            except UnicodeDecodeError as error:
                raise InputError(
                    f"{where} is not valid {error.encoding} ({error.object[:40]!r}). Name its "
                    f"encoding with {option('encoding')}."
                ) from None
            except (NotImplementedError, ZoneInfoNotFoundError) as error:
                raise InputError(
                    f"{where} cannot be read: {error.args[0]}. In R, convert it with as.numeric() "
                    "or format(), and save it again."
                ) from None
        (rows,) = {len(column.data) for column in columns.values()} or {0}
        return request.table(header, columns.__getitem__, rows)


def _parse(parser: Any, path: Path, name: str) -> Any:
    """Parse a file, and mend rdata's reading of the vectors that R saves in a short form."""
    with open_bytes(path) as file:
        content = file.read(limits.HELD + 1)
    size, usual = len(content), parser.DEFAULT_ALTREP_MAP
    limits.check_unpacked(name, size, path.stat().st_size, limits.UNPACKED_SHEET)
    limits.check_held(name, size, limits.HELD)

    def sequence(kind: bytes, state: Any) -> Any:
        nonlocal size
        length, start, step = state.value
        size += 4 * int(length)  # 1:n takes a few bytes in the file, whatever n is
        limits.check_size(name, int(length), 1)
        limits.check_held(name, size, limits.HELD)
        info, values = usual[kind](state)
        return info, (start + step * np.arange(length)).astype(values.dtype)  # it cuts n:1 short

    def numbers_as_text(state: Any) -> Any:
        info, texts = usual[b"deferred_string"](state)
        for i in np.flatnonzero(np.ma.filled(np.isnan(state.value[0].value), True)):
            texts[i].value = None  # it spells NA as if it were a number
        return info, texts

    mended = {kind: partial(sequence, kind) for kind in (b"compact_intseq", b"compact_realseq")}
    constructors = {**usual, **mended, b"deferred_string": numbers_as_text}
    return parser.parse_data(content, altrep_constructor_dict=constructors)


def _tagged(values: pd.Series) -> np.ndarray:
    """Mark haven's tagged NAs, which keep the letter of Stata's .a in their fifth byte."""
    if values.dtype != float:
        return np.zeros(len(values), bool)
    numbers = values.to_numpy()
    return np.isnan(numbers) & ((numbers.view(np.int64) >> 32) & 0xFF != 0)


class _Tree:
    """Finds data frames and their columns among rdata's parsed objects."""

    def __init__(self, encoding: str) -> None:
        self.encoding = encoding

    def data_frames(self, top: Any) -> dict[str, Any]:
        """Return by name the data frames of a workspace or a named list, or the one saved alone."""
        if self._is_frame(top):
            return {"data": top}
        listed = top.info.type.name == "VEC"
        named = zip(self.names(top), top.value, strict=False) if listed else self._pairs(top)
        return {title: x for title, x in named if self._is_frame(x)}

    def names(self, node: Any) -> list[str]:
        """Return the names in a list. One that cannot be decoded must not hide the others."""
        found = dict(self._pairs(node.attributes)).get("names")
        return [self._text(x, "backslashreplace") for x in found.value] if found else []

    def attribute(self, node: Any, name: str) -> list[Any]:
        """Return the values of an attribute, or none if the object lacks it."""
        found = dict(self._pairs(node.attributes)).get(name)
        return [] if found is None else self._values(found).tolist()

    def column(self, node: Any, name: str) -> Column:
        """Convert one vector of a data frame."""
        simple = node.info.type.name in ("LGL", "INT", "REAL", "STR")
        if not simple or np.prod(self.attribute(node, "dim")[1:]) != 1:
            raise nested(name)
        classes, values = self.attribute(node, "class"), self._values(node)
        if "factor" in classes:
            codes = values.fillna(0).to_numpy(np.int32) - 1
            levels = [level or "" for level in self.attribute(node, "levels")]
            return Column(codes, levels, categorical=True, ordered="ordered" in classes)
        if convert := self._conversion(node, classes):
            return Column.of(values.astype(float)).converted(convert)
        if node.info.gp & _S4:  # such a vector may keep its values in slots
            raise NotImplementedError(f"it has the class {listing(classes)}")
        if "integer64" in classes:  # bit64 keeps an integer in the bytes of a double
            whole = values.to_numpy().view(np.int64)
            return Column.of(pd.Series(whole, dtype="Int64").mask(whole == np.iinfo(np.int64).min))
        # haven keeps the value labels and the missing codes of Stata and SPSS as attributes.
        missing = values.isin(self.attribute(node, "na_values"))
        if ends := self.attribute(node, "na_range"):
            missing |= values.between(*ends)
        column = Column.of(values.mask(missing))
        column.named_missing = missing.to_numpy(bool, na_value=False) | _tagged(values)
        if labels := dict(self._pairs(node.attributes)).get("labels"):
            texts = self.attribute(labels, "names")
            column.value_labels = dict(zip(self._values(labels), texts, strict=False))
        return column

    def _conversion(self, node: Any, classes: list[str]) -> serials.Conversion | None:
        """Return what turns a vector's numbers into dates or durations, as R would print them."""
        if "Date" in classes or "POSIXct" in classes:
            unit = timedelta(days=1) if "Date" in classes else timedelta(seconds=1)
            named = next(iter(self.attribute(node, "tzone")), None)
            zone = ZoneInfo(named) if named and "POSIXct" in classes else UTC
            return lambda n: (_1970 + n * unit).astimezone(zone).replace(tzinfo=None)
        if "ITime" in classes or "Duration" in classes:
            return serials.duration
        if "difftime" in classes and (seconds := _SECONDS.get(*self.attribute(node, "units"))):
            return lambda n: serials.duration(n * seconds)
        return None

    def _is_frame(self, node: Any) -> bool:
        return node.info.type.name == "VEC" and "data.frame" in self.attribute(node, "class")

    def _pairs(self, node: Any) -> Iterator[tuple[str, Any]]:
        """Walk a pairlist, which is how R holds both attributes and a workspace."""
        while node is not None and node.info.type.name == "LIST":
            if node.tag is not None:
                symbol = node.tag.referenced_object or node.tag
                yield self._text(symbol.value, "backslashreplace"), node.value[0]
            node = node.value[1]

    def _values(self, node: Any) -> pd.Series:
        """Return a vector, with NA as a null."""
        kind = node.info.type.name
        if kind == "STR":
            return pd.Series([self._text(x) for x in node.value], dtype=object)
        if kind == "REAL":
            return pd.Series(np.asarray(node.value, dtype=float))
        values = pd.Series(np.ma.getdata(node.value), dtype="boolean" if kind == "LGL" else "Int64")
        return values.mask(np.ma.getmaskarray(node.value))

    def _text(self, node: Any, errors: str = "strict") -> Any:
        if node.value is None:
            return None
        if node.info.gp & _LATIN1:  # by which R means Windows-1252
            return node.value.decode("cp1252", "backslashreplace")
        return node.value.decode("utf-8" if node.info.gp & _UTF8 else self.encoding, errors)
