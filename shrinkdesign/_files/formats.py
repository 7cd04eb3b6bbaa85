"""Which format a file is in, and so which reader it goes to."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from .._errors import InputError
from .._spelling import option
from .header import Request
from .packing import OPENERS, ZIP, open_bytes
from .parquet import read_parquet
from .r import read_r
from .statistical import read_statistical
from .table import Table
from .text import read_text
from .workbooks import read_ods, read_xls, read_xlsx

Reader = Callable[[Path, Request], Table]

_OLD_STATA = tuple(bytes([version, order, 1, 0]) for version in range(104, 116) for order in (1, 2))
_R_WORKSPACE = tuple(b"RD%c%d\n" % (form, version) for form in b"XAB" for version in (2, 3))
_READERS: dict[bytes | tuple[bytes, ...], Reader] = {
    ZIP: read_xlsx,
    b"\xd0\xcf\x11\xe0": read_xls,
    b"PAR1\x15": read_parquet,
    (b"<stata_dta>", *_OLD_STATA): partial(read_statistical, "dta"),
    (b"$FL2", b"$FL3"): partial(read_statistical, "sav"),
    bytes(12) + b"\xc2\xea\x81\x60": partial(read_statistical, "sas7bdat"),
    b"HEADER RECORD*******LIB": partial(read_statistical, "xport"),
    (*_R_WORKSPACE, b"X\n\0\0", b"A\n2\n", b"A\n3\n"): read_r,
}
_OTHERS: dict[bytes | tuple[bytes, ...], str] = {
    (b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!"): "compressed, but not with gzip or zip",
    (b"<?xml", b"<!DOCTYPE", b"<!doctype", b"<html"): "a web page or XML",
    (b"[{", b'{"', b"[\n", b"{\n"): "JSON",
    b"%PDF-": "a PDF",
}


def read_by_format(path: Path, request: Request) -> Table:
    """Read a file in the format that its first bytes show, whatever it is called."""
    with path.open("rb") as file:
        start = file.read(32)
    workbook = _zipped_workbook(path, request.name) if start.startswith(ZIP) else None
    reader = workbook or _reader(path, start, request.name)
    if request.sheet is not None and reader not in (read_xlsx, read_xls, read_ods, read_r):
        raise InputError(
            f"{option('sheet')} was given, but {request.name} is not a workbook or an R file."
        )
    return reader(path, request)


def _zipped_workbook(path: Path, name: str) -> Reader | None:
    """Tell the workbooks, which are zip archives too, from an archive of ordinary files."""
    with zipfile.ZipFile(path) as archive:
        parts = set(archive.namelist())
    if "xl/workbook.bin" in parts:
        raise InputError(f"{name} is a binary (.xlsb) workbook. Save the table as .xlsx or CSV.")
    if "[Content_Types].xml" in parts:
        return read_xlsx
    return read_ods if {"content.xml", "META-INF/manifest.xml"} <= parts else None


def _reader(path: Path, start: bytes, name: str) -> Reader:
    """Choose by the first bytes of the file once it is unpacked."""
    with open_bytes(path) as file:
        inside = file.read(32)
    if other := next((kind for magic, kind in _OTHERS.items() if inside.startswith(magic)), None):
        raise InputError(f"{name} is {other}. Save the table as CSV or .xlsx.")
    reader = next((f for magic, f in _READERS.items() if inside.startswith(magic)), read_text)
    packed_twice = any(map(inside.startswith, OPENERS))
    if packed_twice or (inside != start and reader not in (read_text, read_r)):
        raise InputError(f"Only text and R files can be read compressed. Unpack {name} first.")
    return reader
