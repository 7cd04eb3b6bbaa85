"""The package's errors and its one warning, words for their messages, and checks of settings."""

import difflib
import math
import numbers
import os
import sys
import warnings
from collections.abc import Hashable, Iterable, Mapping

from ._public import public


@public
class InputError(ValueError):
    """The input cannot be used. The message names the cause and what to do."""


@public
class InfeasibleError(InputError):
    """No design was found that meets the guardrails.

    ``proved`` is true only when no such design can exist.
    """

    def __init__(self, message: str, proved: bool = False) -> None:
        super().__init__(message)
        self.proved = proved


@public
class MissingColumnError(InputError):
    """A table lacks a column that was asked for."""


@public
class DesignWarning(UserWarning):
    """A doubt about the data or the design. The result keeps its text in ``warnings``."""


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a warning that points at the caller's own code."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, DesignWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items for a message and count the rest."""
    shown = [repr(str(item)) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def counted(number: int, one: str, many: str | None = None) -> str:
    """A count with its noun, such as "1 row" or "1,200 rows"."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def tally(counts: Mapping[str, int]) -> str:
    """Counts by column, for a message."""
    return ", ".join(f"{count:,} in {name!r}" for name, count in counts.items())


def suggestion(name: object, known: Iterable[str]) -> str:
    """Ask " Did you mean ...?" when one of the known names is near, else say nothing."""
    folded = {item.casefold(): item for item in known}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def choice(name: str, value: object, known: Iterable[str]) -> str:
    """Return a setting that must be one of a few words."""
    options = list(known)
    if not isinstance(value, str) or value not in options:
        raise InputError(
            f"Unknown {name} {value!r}.{suggestion(value, options)} "
            f"Choose one of {', '.join(options)}."
        )
    return value


def real(
    name: str,
    value: object,
    least: float = -math.inf,
    strict: bool = False,
    most: float = math.inf,
) -> float:
    """Return a setting that must be a finite number, at least (or strictly above) ``least``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not abs(value) < 1e300:  # type: ignore[operator]
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    number = float(value)
    if number < least or (strict and number == least):
        raise InputError(
            f"{name} must be {'above' if strict else 'at least'} {least:g}, not {number:g}."
        )
    if number > most:
        raise InputError(f"{name} can be at most {most:,.0f}, not {number:,.0f}.")
    return number


def whole(name: str, value: object, least: int = 0, most: float = math.inf) -> int:
    """Return a setting that must be a whole number in a range."""
    number = real(name, value, least, most=most)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def fraction(name: str, value: object) -> float:
    """Return a setting that must lie strictly between 0 and 1."""
    if not 0 < (number := real(name, value)) < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.05, not {number:g}.")
    return number


def switch(name: str, value: object) -> bool:
    """Return a setting that must be true or false."""
    if not isinstance(value, Hashable) or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
