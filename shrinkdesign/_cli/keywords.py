"""Read the commands' options from text, as keyword arguments for the functions behind them."""

import copy
import inspect
import re
import shlex
from collections.abc import Callable, Sequence
from typing import Any

import click

from .._errors import InputError
from .._spelling import use_flags
from . import cli


def options(text: str, *takers: Callable[..., Any] | Sequence[str]) -> list[dict[str, Any]]:
    """Turn options, written as on the command line, into keyword arguments for each taker.

    A taker is a function, which gets the options that are among its arguments, or a list of names.
    Only a list gets an option that names a file. An option that nothing takes is refused.
    Put quotes round a value with spaces. The backslashes of a Windows path are kept.

    From this call on, the package's messages name flags and not Python's arguments, so that the
    reader can add what they advise to the text.

    Examples
    --------
    >>> from shrinkdesign import Constraints, Study
    >>> options("--count n --na=-9,NA --cap 80", Study.from_units, Constraints)
    [{'count': 'n', 'na': ['-9', 'NA']}, {'cap': 80}]
    """
    use_flags()
    shares: list[dict[str, Any]] = [{} for _ in takers]
    for option, value in _given(text).items():
        name = "cuts" if option.name == "cut" else str(option.name)
        for taker, share in zip(takers, shares, strict=True):
            if callable(taker) and isinstance(option.type, click.Path):
                continue
            if name in (inspect.signature(taker).parameters if callable(taker) else taker):
                share[name] = [] if value is None else value  # --adjust "" asks for none
        if not any(name in share for share in shares):
            raise InputError(f"This chapter has no use for {option.opts[0]}. Leave it out.")
    return shares


def _given(text: str) -> dict[click.Option, Any]:
    every = [one for command in cli.commands.values() for one in command.params]
    known = {one.name: copy.copy(one) for one in every if isinstance(one, click.Option)}
    for option in known.values():
        option.required = False
    parser = click.Command(None, params=list(known.values()), add_help_option=False)
    try:
        parsed = parser.make_context(None, _words(text))
    except (click.UsageError, ValueError) as error:
        reason = error.format_message() if isinstance(error, click.UsageError) else error
        raise InputError(f"Cannot read the options {text!r}. {reason}") from None
    typed = click.core.ParameterSource.COMMANDLINE
    given = [name for name in parsed.params if parsed.get_parameter_source(name) is typed]
    return {known[name]: parsed.params[name] for name in given}


def _words(text: str) -> list[str]:
    """Split as a shell does, except that a backslash escapes only a space or a quotation mark."""
    hidden = re.sub(r"""\\(?![ "'])""", "\0", text)
    return [word.replace("\0", "\\") for word in shlex.split(hidden)]
