"""Give the values that plain papermill injects the reading and checks of ``shrinkdesign run``.

A kernel is not told a cell's tags. So papermill's cell is known by its place, straight after the
chapter's parameters, and by its form: a heading, and then nothing but names given literal values.
"""

import ast
import re
from typing import Any

from .chapters import declared, named

_HEADING = "# Parameters\n"
_DECLARED_NAME = re.compile(r"^(\w+): \S+ = .+  # ", re.MULTILINE)
_PATHS = "PAPERMILL_"  # how the names from --inject-paths begin


def check(shell: Any) -> None:
    """Check papermill's cell, whether it has just run in this IPython shell or is still to come."""
    history = shell.history_manager.input_hist_raw

    def rewrite(lines: list[str]) -> list[str]:
        values = _injected("".join(lines), history, _is_interactive(shell))
        return [f"{name} = {value!r}\n" for name, value in values.items()] or lines

    shell.input_transformers_post.append(rewrite)
    if len(history) > 2:
        shell.user_ns.update(_injected(history[-2], history[:-2], _is_interactive(shell)))


def _injected(cell: str, earlier: list[str], interactive: bool) -> dict[str, Any]:
    """The checked values of a cell that papermill wrote, and none for any other cell."""
    if not (_has_papermills_form(cell) and _ends_with_the_parameters(earlier)):
        return {}
    known, values = declared(earlier[-1]), dict[str, Any]()
    exec(cell, {}, values)  # it may hold float("nan"), which is no literal
    given = [name for name in values if not name.startswith(_PATHS)]
    # A reader may open papermill's notebook and run it again, but new names are the reader's own.
    if interactive and not set(given) <= set(known):
        return {}
    for name in given:
        values[name] = named(name, known, "This chapter").read(str(values[name]))
    return values


def _is_interactive(shell: Any) -> bool:
    """Whether a person is running the cells. Papermill tells the kernel that nobody can type."""
    request = getattr(shell, "parent_header", {})
    return request.get("content", {}).get("allow_stdin", True)


def _ends_with_the_parameters(cells: list[str]) -> bool:
    """Whether the last cell declares the chapter's parameters, which are the first to be run."""
    names = [_DECLARED_NAME.findall(cell) for cell in cells]
    return names[-1] == next(filter(None, names), None)


def _has_papermills_form(cell: str) -> bool:
    if not cell.startswith(_HEADING):
        return False
    try:
        return all(map(_assigns_a_literal, ast.parse(cell).body))
    except SyntaxError:
        return False


def _assigns_a_literal(statement: ast.stmt) -> bool:
    match statement:
        case ast.Assign(targets=[ast.Name()], value=value):
            return all(part.id == "float" for part in ast.walk(value) if isinstance(part, ast.Name))
    return False
