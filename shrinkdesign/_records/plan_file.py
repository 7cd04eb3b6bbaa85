"""Reading a plan's file, and refusing one that is damaged or too new."""

import json
import os
from pathlib import Path
from typing import Any

from .._errors import InputError, listing, real, whole
from .._spelling import either
from .constraints import MOST_PARTICIPANTS
from .plan import FORMAT
from .strata import both

MOST_BYTES = 1 << 28
KINDS = {"n": int, "method": str, "estimator": str, "strata": list, "risk": dict, "warnings": list}


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields in a plan's file, which may include those of other programs."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MOST_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read the plan {path}: {error.strerror}.") from None
    try:
        record = json.loads(data, parse_constant=int)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or type(record.get("format")) is not int:
        wanted = either(command="plan.json that design --out", python="file that Plan.save")
        raise InputError(f"{path} is not a plan, or is damaged. Give the {wanted} wrote.")
    if record["format"] > FORMAT:
        raise InputError(
            f"{path} has format {record['format']}, which is newer than this version reads "
            f"({FORMAT}). Upgrade shrinkdesign."
        )
    return record


def check(record: dict[str, Any]) -> None:
    """Check the fields that every later step relies on."""
    whole("format", record["format"], 1)
    if wrong := [name for name, kind in KINDS.items() if not isinstance(record.get(name), kind)]:
        raise InputError(f"it lacks a proper {listing(wrong)}.")
    labels, total = set(), 0
    for row in record["strata"]:
        label = row.get("stratum") if isinstance(row, dict) else None
        if not isinstance(label, str) or label in labels:
            raise InputError(f"a stratum's label is missing or repeated: {label!r}.")
        labels.add(label)
        total += sum(whole(f"{name} of {label!r}", row.get(name), 1) for name in both("n"))
        for name in [*both("mean"), "error"]:
            real(f"{name} of {label!r}", row.get(name))
        for name in both("var"):
            real(f"{name} of {label!r}", row.get(name), 0)
    if total != whole("n", record["n"], 1, 10 * MOST_PARTICIPANTS):
        raise InputError(f"its strata add up to {total:,} participants, but n is {record['n']:,}.")
