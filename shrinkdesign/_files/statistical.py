"""Stata, SPSS and SAS files, through pyreadstat."""

import codecs
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._spelling import option
from . import limits, serials
from .column import Column
from .declared import declared_missing, special_in_transport
from .encodings import as_utf8, check_code_page
from .header import Request
from .libraries import reading
from .table import Table

_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
# pyreadstat decodes through iconv, whose names for some encodings are not Python's.
_ICONV = {"utf-8-sig": "utf-8", "mac-roman": "macintosh", "mac-latin2": "mac-centraleurope"}
_OLD_STATA = re.compile(rb"[h-s]|<stata_dta><header><release>117")  # before Stata 14


def read_statistical(form: str, path: Path, request: Request) -> Table:
    """Read a file in one of pyreadstat's formats, and find its encoding if it records none."""
    with reading("pyreadstat", _PROGRAMS[form], request.name) as pyreadstat:
        read = partial(_read, pyreadstat, form, path)
        try:
            table = read(request)
        except UnicodeDecodeError:  # a SAS transport file is first taken as UTF-8
            if request.encoding:
                raise
            return check_code_page(read(replace(request, encoding="cp1252")))
        with path.open("rb") as file:
            if request.encoding or form != "dta" or not _OLD_STATA.match(file.read(32)):
                return table
        accented = [text for text in table.texts() if not text.isascii()]
        if accented and all(map(as_utf8, accented)):
            return read(replace(request, encoding="utf-8"))
        return check_code_page(table)


def _read(pyreadstat: Any, form: str, path: Path, request: Request) -> Table:
    read = partial(_decoded, getattr(pyreadstat, f"read_{form}"), path, request.encoding)
    meta = read(metadataonly=True)[1]
    used = list({meta.column_names[i] for i in request.locate(meta.column_names).values()})
    limits.check_size(request.name, meta.number_rows or 0, len(used))
    with_codes = {} if form == "xport" else {"user_missing": True}
    frame, codes = read(
        usecols=used, row_limit=limits.ROWS + 1, disable_datetime_conversion=True, **with_codes
    )
    if len(frame) < (meta.number_rows or 0) or (form == "xport" and path.stat().st_size % 80):
        raise EOFError("rows are missing")
    catalogue = _catalogue(pyreadstat, path, request.encoding) if _PROGRAMS[form] == "SAS" else {}

    def column(i: int) -> Column:
        stored = meta.column_names[i]
        if form == "xport":
            missing = special_in_transport(path, meta, stored, frame[stored])
        else:
            missing = declared_missing(codes, stored, frame[stored])
        values = (frame[stored].mask(missing) if missing.any() else frame[stored]).infer_objects()
        shown = meta.original_variable_types[stored] or ""
        if meta.readstat_variable_types[stored] == "float" and values.dtype.kind == "f":
            values = values.astype(np.float32)
        shown = shown if form == "dta" else _format_name(shown)
        found = Column.of(values).converted(serials.conversion(_PROGRAMS[form], shown))
        labels = catalogue.get(shown) or meta.variable_value_labels.get(stored, {})
        labels = {code: text for code, text in labels.items() if text.strip()}
        return replace(found, value_labels=labels, named_missing=missing)

    return request.table(meta.column_names, column, len(frame))


def _catalogue(pyreadstat: Any, path: Path, encoding: str | None) -> dict[str, dict[Any, str]]:
    """Read the value labels of each SAS format from a catalogue beside the file, if any."""
    places = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    if not (found := next(filter(Path.is_file, places), None)):
        return {}
    read = partial(_decoded, pyreadstat.read_sas7bcat, found)
    if encoding is None:  # a catalogue need not record it, and Latin-1 shows the bytes as they are
        sets = read("latin-1")[1].value_labels.values()
        if all(as_utf8(text, "latin-1") for labels in sets for text in labels.values() if text):
            encoding = "utf-8"
    return {_format_name(key): labels for key, labels in read(encoding)[1].value_labels.items()}


def _decoded(read: Any, path: Path, encoding: str | None, **options: Any) -> Any:
    """Call one of pyreadstat's readers, and do not let a fault of the encoding pass for damage."""
    name = encoding and codecs.lookup(encoding).name.replace("_", "-")
    try:
        return read(str(path), encoding=name and _ICONV.get(name, name), **options)
    except Exception as error:
        if not re.search("character set|requested encoding", str(error)):
            raise
        raise InputError(
            f"The text in {path.name} cannot be read as {encoding or 'it stands'} ({error}). Name "
            f"the encoding that it was saved in with {option('encoding')}, such as utf-8 or "
            "cp1250, or save it as CSV."
        ) from None


def _format_name(written: str) -> str:
    """Drop the width and the dot from a format, whose own name never ends in a digit."""
    return written.rstrip("0123456789. ").upper()
