"""From a DataFrame or a path to a `Table`: which format it is, and what can go wrong."""

import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from .._errors import InputError, suggestion
from .._spelling import subject
from .column import Column
from .formats import read_by_format
from .header import Request
from .missing import Codes
from .table import Table


def read_table(
    source: pd.DataFrame | str | os.PathLike[str],
    columns: Sequence[str],
    optional: Sequence[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    na: Iterable[object] | float | None = None,
    verbatim: Sequence[str] = (),
) -> Table:
    """Read the named columns of a DataFrame or a local file, and any optional ones it has.

    ``na`` holds the codes that mean missing in every column but those of ``verbatim``: numbers,
    labels or value labels.

    Examples
    --------
    >>> table = read_table(pd.DataFrame({"Arm ": ["control", "treated"]}), ["arm"])
    >>> table.binary("arm", None, "treated")
    (array([0., 1.]), 'treated', 'control')
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"{subject('decimal')} must be '.' or ',', not {decimal!r}.")
    try:
        "".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"Unknown {subject('encoding')} {encoding!r}. Common ones are utf-8, utf-16, cp1252 "
            "and cp1250."
        ) from None
    if not isinstance(source, pd.DataFrame | str | os.PathLike):
        raise InputError(
            f"The table must be a pandas DataFrame or a file's path, not {type(source).__name__}."
        )
    name = "the table" if isinstance(source, pd.DataFrame) else Path(source).name
    required = list(dict.fromkeys(columns))
    request = Request(name, required, optional, encoding, decimal, sheet, Codes(na), verbatim)
    if isinstance(source, pd.DataFrame):
        table = _read_frame(source, request)
    else:
        table = _read_file(os.fspath(source), request)
    if not len(table):
        raise InputError(f"There are no rows of data in {name}, only a header.")
    return table


def _read_frame(frame: pd.DataFrame, request: Request) -> Table:
    levels = [i for i, x in enumerate(frame.index.names) if x is not None and x not in frame]
    header = [*frame.columns, *(frame.index.names[i] for i in levels)]
    columns: list[pd.Series | pd.Index] = [column for _, column in frame.items()]
    columns += [frame.index.get_level_values(i) for i in levels]
    return request.table(header, lambda i: Column.of(columns[i]), frame.index)


def _read_file(source: str, request: Request) -> Table:
    if re.match(r"[A-Za-z][\w+.-]+://", source):
        raise InputError(f"{source} is an address. Download the file and give its path.")
    path = Path(os.path.expanduser(source))
    try:
        if not path.exists():
            near = os.listdir(path.parent) if path.parent.is_dir() else []
            raise InputError(f"There is no file {source}.{suggestion(path.name, near)}")
        if not path.is_file():
            kind = "a folder" if path.is_dir() else "a pipe or device"
            raise InputError(f"{source} is {kind}. Give the path of a saved file.")
        return read_by_format(path, request)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or was cut short ({error})"
        raise InputError(f"Cannot read {source}: {cause}.") from None
    except MemoryError:
        raise InputError(
            f"There is not enough memory to read {request.name}. Use fewer columns or rows."
        ) from None
