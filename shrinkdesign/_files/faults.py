"""Cells that cannot be used: a spreadsheet's errors, unsaved formulas and stray words."""

import re
from collections.abc import Sequence

import pandas as pd

from .._errors import InputError, listing
from .._spelling import VALUE, option, setting
from .numerals import is_number

UNSAVED = "\0formula with no saved value"  # no text that is read can hold a zero byte

# Excel translates its errors (#BEZUG!, #¡VALOR!). SPSS writes #NULL! for a missing value.
_ERROR = re.compile(r"#(?!NULL!)[¡¿]?[A-ZÀ-ÞЁ-Я][A-ZÀ-ÞЁ-Я/0_.]{2,15}[!?]|Err:[57]\d\d")


def is_fault(cell: object) -> bool:
    """Say whether a cell holds an error such as #REF!, or a formula with no value."""
    return isinstance(cell, str) and (cell == UNSAVED or bool(_ERROR.fullmatch(cell.strip())))


def name_rows(rows: pd.Index, most: int = 5) -> str:
    """Name the first few rows for a message."""
    shown = ", ".join(map(str, rows[:most]))
    rest = f" and {len(rows) - most:,} more" if len(rows) > most else ""
    return f"row{'s' * (len(rows) != 1)} {shown}{rest}"


def unusable(
    where: str, cells: Sequence[object], rows: pd.Index, mark: str | None, dated: bool
) -> InputError:
    """Build the error for cells that are faults, or are not numbers with that mark, or dates."""
    found = f"{listing((str(cell)[:40] for cell in cells), 5)} in {name_rows(rows)}"
    if UNSAVED in cells:
        return InputError(
            f"{where} holds formulas that have no saved values, in {name_rows(rows)}. Open the "
            "workbook in Excel or LibreOffice and save it, so that they are worked out."
        )
    if all(map(is_fault, cells)):
        return InputError(
            f"{where} holds spreadsheet errors: {found}. Correct the formulas behind those cells "
            f"or, if an error stands for a missing value, name it with {setting(na=VALUE)}."
        )
    advice = (
        f"The decimal mark was taken as {mark!r}: check {option('decimal')}, and write all "
        "numbers one way."
        if mark and not dated and is_number(cells[0])
        else f"Correct those cells, or name a code that means missing with {setting(na=VALUE)}."
    )
    return InputError(
        f"{where} should hold {'dates' if dated else 'numbers'}, but has {found}. {advice}"
    )
