"""Numbers as people write them: decimal commas, thousands separators, percentages and brackets."""

import contextlib
import decimal
import math
import numbers
import re
import string
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .._spelling import setting
from .labels import narrow

SPECIAL = frozenset(f".{letter}" for letter in string.ascii_lowercase)  # Stata's and SAS's codes
MISSING = SPECIAL.union(
    ["", ".", "na", "n/a", "n.a.", "nan", "null", "none", "<na>", "#n/a", "#null!", "\\n"]
)
_AS_NAN = dict.fromkeys(["", " ", ".", "NA", "N/A", "NULL", "NaN"], "nan")
_BRACKETS = re.compile(r"([$£€]?) ?\(([^-+()][^()]*)\) ?([%$£€]?)")  # an accountant's minus
_PLAIN = b"0123456789+-.eE na\n"


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9]\d{{0,2}}(?P<gap>[{other} '\u2019])\d{{3}}(?:(?P=gap)\d{{3}})*"
        r"|[1-9]\d?(?:,\d\d)+,\d{3}(?!,)"  # lakhs and crores
    )
    return re.compile(
        rf"(?P<sign>[-+]?)(?:[$£€] ?)?(?=[{mark}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:[{mark}](?P<part>\d*))?(?:[eE](?P<power>[-+]?\d{{1,4}}))? ?(?P<unit>[%$£€]?)",
        re.ASCII,
    )


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def number(cell: object, mark: str) -> float:
    """Read one cell, correctly rounded: NaN if it is missing, infinite if it is no number."""
    if not isinstance(cell, str):
        if isinstance(cell, numbers.Real | decimal.Decimal) and not isinstance(cell, bool):
            with contextlib.suppress(OverflowError):
                return float(cell)
        return math.inf
    text = narrow(cell)
    found = _GRAMMAR[mark].fullmatch(text)
    if not found and (debit := _BRACKETS.fullmatch(text)):
        size = number(debit[1] + debit[2].strip() + debit[3], mark)
        return 0 - size if math.isfinite(size) else math.inf
    if not found:
        return math.nan if text.casefold() in MISSING else math.inf
    whole = found["whole"] if found["whole"].isdigit() else re.sub(r"\D", "", found["whole"])
    power = int(found["power"] or 0) - 2 * (found["unit"] == "%")
    return float(f"{found['sign']}0{whole}.{found['part'] or 0}e{power}")


def size(cell: object) -> float:
    """Read a lone number, with a decimal point or failing that a decimal comma."""
    value = number(cell, ".")
    return value if math.isfinite(value) else number(cell, ",")


def is_number(cell: object) -> bool:
    """Say whether a cell is a number with either decimal mark."""
    return math.isfinite(size(cell))


def is_special(cell: object) -> bool:
    """Say whether a cell is a code such as .a, by which Stata and SAS say why it is missing."""
    return isinstance(cell, str) and cell.strip().lower() in SPECIAL


def parse(cells: Sequence[Any], mark: str) -> np.ndarray:
    """Apply `number` to many cells, quickly when all are plain numbers or missing."""
    with contextlib.suppress(TypeError, ValueError):
        plain: Iterable[str] = map(_AS_NAN.get, cells, cells)
        text = "\n".join(plain)
        if mark == ",":
            text = text.replace(".", "?").replace(",", ".")
        if not text.encode().translate(None, _PLAIN) and text.count("\n") == len(cells) - 1:
            return np.array(text.split("\n"), dtype=float)
    return np.array([number(cell, mark) for cell in cells], dtype=float)


def refuse_mixed_units(cells: Sequence[object], where: str) -> None:
    """Refuse numbers of which only some have a percent sign: is a bare 5 then 5% or 500%?"""
    texts = [cell for cell in cells if isinstance(cell, str)]
    percent = next((text for text in texts if "%" in text), None)
    bare = next((text for text in texts if "%" not in text), None)
    if percent and bare:
        raise InputError(
            f"{where} mixes percentages ({percent!r}) with plain numbers ({bare!r}). "
            "Write its numbers one way."
        )


def marks_shown(cells: Iterable[object]) -> dict[str, str]:
    """Find the decimal marks that some cell proves, each with such a cell."""
    shown: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            fits = [mark for mark in ".," if math.isfinite(number(cell, mark))]
            if len(fits) == 1:
                shown.setdefault(fits[0], cell)
    return shown


def customs(sample: Iterable[object], delimiter: str = "") -> dict[str, str]:
    """Say what the rest of a file implies for a column that holds only the likes of 1.234.

    The result maps the mark in such cells to the decimal mark, and omits it when in doubt.
    """
    shown = set(marks_shown(sample))
    if shown == {"."}:
        return {".": ".", ",": "."}
    if shown == {","} and delimiter != ",":
        return {".": ",", ",": ","} if delimiter == ";" else {",": ","}
    return {} if shown or delimiter == ";" else {".": "."}


def decimal_mark(cells: Sequence[object], custom: Mapping[str, str], where: str) -> str:
    """Decide the decimal mark of a column from its distinct cells."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    commas = [cell for cell in texts if "," in cell]
    if not commas and custom.get(".") == ".":
        return "."
    shown = marks_shown(texts)
    if len(shown) == 2:
        raise InputError(
            f"{where} mixes decimal points ({shown['.']!r}) with decimal commas "
            f"({shown[',']!r}). Write its numbers one way."
        )
    if shown:
        return next(iter(shown))
    doubts = {m: c for c in texts for m in ".," if m in c and math.isfinite(number(c, "."))}
    marks = {custom.get(mark, "") for mark in doubts} or {"."}
    if len(marks) > 1 or "" in marks:
        raise InputError(
            f"{where} holds {min(doubts.values())!r}, where the mark could separate decimals or "
            f"thousands. Name the file's decimal mark with {setting(decimal='.')} or "
            f"{setting(decimal=',')}"
        )
    return marks.pop()
