"""How a message names an option: as an argument in Python, or as a flag of the command.

Messages call these functions while they are being written, never at import. The choice belongs to
the process and not to a context variable, which worker threads and some notebook kernels lose.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

# The options that Python takes inside another argument, by that argument's class.
HOLDERS = {
    **dict.fromkeys(
        ["min_per_arm", "detach", "baseline", "risk_reduction", "robust"], "Guardrails"
    ),
    **dict.fromkeys(["cap", "cost_treated", "cost_control", "budget", "ratio"], "Constraints"),
}


class Placeholder(str):
    """Text that takes no quotes in Python: a word that stands for the user's value, or a number."""


VALUE, NAME, COLUMN = Placeholder("VALUE"), Placeholder("NAME"), Placeholder("COLUMN")


@dataclass
class _Reader:
    """Who reads the messages. ``remarks`` follow the flags that cannot be used as they stand."""

    types_flags: bool = False
    remarks: Mapping[str, str] = field(default_factory=dict)


_reader = _Reader()


def use_flags() -> None:
    """Spell options as flags from now on."""
    _reader.types_flags = True


@contextmanager
def spelling(flags: bool, remarks: Mapping[str, str] | None = None) -> Iterator[None]:
    """Choose the spelling inside a ``with`` block, with any remarks to follow certain options."""
    before = _reader.types_flags, _reader.remarks
    _reader.types_flags, _reader.remarks = flags, remarks or {}
    try:
        yield
    finally:
        _reader.types_flags, _reader.remarks = before


def either(*, command: str, python: str) -> str:
    """Choose between two wordings, where the command and Python have no option in common."""
    return command if _reader.types_flags else python


def flag(name: str) -> str:
    """The command's flag for an argument, whoever is reading."""
    return "--cut" if name == "cuts" else "--" + name.replace("_", "-")


def subject(name: str) -> str:
    """An option that the user has given, as the subject of "must be a whole number"."""
    return either(command=flag(name), python=name)


def option(name: str) -> str:
    """An option with no value.

    >>> print(option("na"), "or", option("min_per_arm"))
    `na` or Guardrails(min_per_arm=...)
    """
    python = f"{HOLDERS[name]}({name}=...)" if name in HOLDERS else f"`{name}`"
    return either(command=flag(name) + _remarks([name]), python=python)


def setting(**values: object) -> str:
    """Options with their values, ready to type. A switch has the value True.

    >>> print(setting(method="neyman", detach=1.1))
    method="neyman", guardrails=Guardrails(detach=1.1)
    >>> with spelling(flags=True):
    ...     print(setting(strata=["site", "age"], cuts={"age": 3}, strata_in_model=True))
    --strata site,age --cut age=3 --strata-in-model
    """
    flags = " ".join(_as_flag(name, value) for name, value in values.items())
    return either(command=flags + _remarks(values), python=_as_arguments(values))


def _remarks(names: Iterable[str]) -> str:
    return "".join(f" ({_reader.remarks[name]})" for name in names if name in _reader.remarks)


def _as_flag(name: str, value: object) -> str:
    if value is True:
        return flag(name)
    if isinstance(value, Mapping):
        return " ".join(_as_flag(name, f"{key}={item}") for key, item in value.items())
    if isinstance(value, list):
        joint = "=" if name == "na" else " "  # codes for missing often begin with a minus sign
        return flag(name) + joint + _one_word(",".join(map(str, value)))
    return f"{flag(name)} {_one_word(str(value))}"


def _one_word(text: str) -> str:
    return f'"{text}"' if " " in text else text


def _as_arguments(values: Mapping[str, object]) -> str:
    held: dict[str, list[str]] = {}
    for name, value in values.items():
        held.setdefault(HOLDERS.get(name, ""), []).append(f"{name}={_literal(value)}")
    direct = held.pop("", [])
    inside = [f"{holder.lower()}={holder}({', '.join(own)})" for holder, own in held.items()]
    return ", ".join(direct + inside)


def _literal(value: object) -> str:
    if isinstance(value, Placeholder | bool):
        return str(value)
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return json.dumps(value, ensure_ascii=False)
