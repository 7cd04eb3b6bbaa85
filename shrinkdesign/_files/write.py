"""Writing files safely: no formulas in spreadsheets, and no half-written files."""

import contextlib
import csv
import io
import math
import numbers
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import InputError
from .._spelling import either
from . import limits
from .libraries import require

# Text that already starts with apostrophes gets one more, so that escaping can be undone.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[-=+@])")
_NUMBER = re.compile(r"-(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
# What .xlsx spells as _x0007_: characters that XML forbids, and text that looks like that spelling.
_UNSAFE_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_CELL_LENGTH = 32_767  # the characters that a cell of Excel holds


def escape(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def unescape(cell: str) -> str:
    """Undo `escape`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def csv_text(frame: pd.DataFrame) -> str:
    """Return a table as CSV, without its index, in which text stays text in a spreadsheet.

    Examples
    --------
    >>> print(csv_text(pd.DataFrame({"stratum": ["=1+1", "-1"], "n": [3, 4]})), end="")
    stratum,n
    '=1+1,3
    -1,4
    """
    safe = frame.copy(deep=False)
    header = [str(escape(str(name))) for name in frame.columns]
    texts: list[object] = [*header]
    for i, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OU":
            codes, distinct = pd.factorize(frame.iloc[:, i])
            cells = [escape(cell) for cell in distinct]
            safe.isetitem(i, pd.Series([*cells, None], dtype=object).to_numpy()[codes])
            texts += cells
    # A spreadsheet may split on these too, and would then find a formula inside a label.
    splits = any(re.search(r"[;\t\r]", str(text)) for text in texts)
    quoting: Any = csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL
    return safe.to_csv(index=False, header=header, lineterminator="\n", quoting=quoting)


def xlsx_bytes(frame: pd.DataFrame) -> bytes:
    """Return a table as an Excel workbook, without its index, in which text stays text."""
    openpyxl = require("openpyxl", "Writing an Excel workbook")
    if len(frame) >= limits.SHEET:
        raise InputError(
            f"The table has {len(frame):,} rows, and an Excel sheet holds {limits.SHEET - 1:,} "
            "below its header. Write it as CSV."
        )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")

    def cell(value: Any) -> Any:
        if pd.isna(value):
            return None
        if isinstance(value, numbers.Real) and math.isfinite(value):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, _xlsx_text(str(value)))
        text.data_type, text.number_format = "s", "@"  # not a formula, even once it is edited
        return text

    try:
        for row in chain([map(str, frame.columns)], frame.itertuples(index=False, name=None)):
            sheet.append([cell(value) for value in row])
    finally:  # saving also removes openpyxl's temporary file
        book.save(file := io.BytesIO())
    return file.getvalue()


def _xlsx_text(text: str) -> str:
    spelt = _UNSAFE_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    if len(spelt) > _CELL_LENGTH:
        raise InputError(
            f"The text that begins {text[:30]!r} is longer than the {_CELL_LENGTH:,} characters "
            "that a cell of Excel holds. Write the table as CSV."
        )
    return spelt


def write_text(path: str | os.PathLike[str], text: str, overwrite: bool = True) -> None:
    """Write a UTF-8 file whole or not at all, making its folder if need be."""
    write_files({Path(path): text}, overwrite)


def write_files(files: Mapping[Path, str | bytes], overwrite: bool = True) -> None:
    """Write a set of files, all or none, making their folders if need be. Text is UTF-8.

    Every file is first drafted beside its place. If one then cannot take its place, those that
    already have are put back as they were.
    """
    with contextlib.ExitStack() as tidy, contextlib.ExitStack() as undo:
        drafts, devices = [], []
        for path, content in files.items():
            with _writing(path):
                data = content.encode() if isinstance(content, str) else content
                given = Path(path).expanduser()
                if given.is_dir():
                    raise InputError(f"{path} is a folder. Give the name of a file.")
                if given.exists() and not given.is_file():  # a pipe or device must not be replaced
                    devices.append((given, data))
                    continue
                target = Path(os.path.realpath(given))
                drafts.append((path, target, _draft(target, data, tidy)))
        for path, target, draft in drafts:
            with _writing(path):
                old = None
                if not overwrite:
                    _claim(target, path, undo)
                elif len(files) > 1 and target.exists():
                    shutil.copy2(target, old := _beside(target, tidy))
                draft.replace(target)
                undo.callback(_put_back, old, target)
        for device, data in devices:
            with _writing(device):
                device.write_bytes(data)
        undo.pop_all()


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Turn the system's complaints about a file into ours."""
    try:
        yield
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        advice = "Choose another place."
        if isinstance(error, PermissionError):
            advice = "Close it if it is open in a program such as Excel, or choose another place."
        raise InputError(f"Cannot write {path}: {cause}. {advice}") from None


def _claim(target: Path, path: Path, undo: contextlib.ExitStack) -> None:
    """Take a name only if it is free, in a single step."""
    try:
        target.touch(exist_ok=False)
    except FileExistsError:
        replace = either(command="replace it with --force", python="delete it first")
        raise InputError(f"{path} already exists. Choose another name, or {replace}.") from None
    undo.callback(_remove, target)


def _beside(target: Path, tidy: contextlib.ExitStack) -> Path:
    """Name a temporary file in the same folder, from which a rename is a single step."""
    path = target.with_name(f".{secrets.token_hex(8)}.part")
    tidy.callback(_remove, path)
    return path


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def _draft(target: Path, data: bytes, tidy: contextlib.ExitStack) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = _beside(target, tidy)
    with draft.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    with contextlib.suppress(OSError):
        shutil.copymode(target, draft)
    return draft


def _put_back(old: Path | None, target: Path) -> None:
    with _writing(target):
        if old:
            old.replace(target)
        else:
            target.unlink(missing_ok=True)
