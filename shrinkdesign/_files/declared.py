"""The rows whose value a Stata, SPSS or SAS file declares missing, which are no blanks."""

import mmap
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_XPORT_ROWS = re.compile(rb"HEADER RECORD\*{7}OBS(V8|  ) {3}HEADER RECORD!{7}.{32}", re.DOTALL)
_XPORT_CODES = list(b"_ABCDEFGHIJKLMNOPQRSTUVWXYZ")


def declared_missing(meta: Any, name: str, values: pd.Series) -> np.ndarray:
    """Mark them in a column that pyreadstat has read with its codes for missing left in."""
    found = values.isin(meta.missing_user_values.get(name, []))  # Stata's .a, and SAS's .A
    for span in meta.missing_ranges.get(name, []):  # SPSS's, of which a single value is one too
        found |= values.between(span["lo"], span["hi"])
    return found.to_numpy()


def special_in_transport(path: Path, meta: Any, name: str, values: pd.Series) -> np.ndarray:
    """Mark them in a SAS transport file. pyreadstat reads .A as a dot, but its first byte is A."""
    gaps = values.isna().to_numpy()
    if not gaps.any():
        return gaps
    widths = [meta.variable_storage_width[column] for column in meta.column_names]
    offset = sum(widths[: meta.column_names.index(name)])
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = next(header.end() for header in _XPORT_ROWS.finditer(content))
        first_bytes = content[start + offset :: sum(widths)][: len(values)]
    return gaps & np.isin(np.frombuffer(first_bytes, np.uint8), _XPORT_CODES)
