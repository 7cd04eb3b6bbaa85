"""Check that a chapter's visible code cells show their work."""

import ast
import re
import symtable
from collections.abc import Iterator

from nbformat import NotebookNode

from shrinkdesign._course.notebook import tags

_OUT_OF_SIGHT = {"hide-input", "remove-input", "hide-cell", "remove-cell"}
MOST_LINES = 22
_FURTHER = re.compile(r"\*\*further_\w+")  # arguments that a reader's own call can do without


def faults(source: NotebookNode, stored: NotebookNode) -> Iterator[str]:
    """What a reader who opens no folded cell would miss, or find hard to follow."""
    yield from _hidden_imports(source)
    yield from _hidden_names(source)
    yield from _long_cells(source)
    yield from _silent_cells(stored)


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def split_settings(cell: NotebookNode) -> tuple[str, str]:
    """The settings that the site shows, and those that it folds: a long cell's last paragraph."""
    text = re.sub(r"(?m)^# fmt: (on|off)$\n?", "", cell.source).strip()
    common, _, rarer = text.rpartition("\n\n")
    is_long = len(text.splitlines()) > MOST_LINES
    return (common, rarer) if is_long and common else (text, "")


def _is_visible(cell: NotebookNode) -> bool:
    return _OUT_OF_SIGHT.isdisjoint(tags(cell))


def _is_setup(cell: NotebookNode) -> bool:
    return "book.setup()" in cell.source


def _hidden_imports(source: NotebookNode) -> Iterator[str]:
    for cell in code_cells(source):
        statements = ast.walk(ast.parse(cell.source))
        imports = [one for one in statements if isinstance(one, ast.Import | ast.ImportFrom)]
        if imports and not _is_visible(cell):
            yield f"has an import out of sight: {ast.unparse(imports[0])}"


def _hidden_names(source: NotebookNode) -> Iterator[str]:
    seen: set[str] = set()
    hidden: set[str] = set()
    for cell in code_cells(source):
        scope = symtable.symtable(_FURTHER.sub("**{}", cell.source), "cell", "exec")
        defined = {one.get_name() for one in scope.get_symbols() if one.is_local()}
        if not _is_visible(cell):
            hidden |= defined
            continue
        seen |= defined
        if unseen := set(_globals_read(scope)) & (hidden - seen):
            yield f"a visible cell uses {', '.join(sorted(unseen))}, defined only out of sight"


def _globals_read(scope: symtable.SymbolTable) -> Iterator[str]:
    """The chapter's names that a cell reads. A function's own variables are not among them."""
    for symbol in scope.get_symbols():
        if symbol.is_referenced() and symbol.is_global():
            yield symbol.get_name()
    for inner in scope.get_children():
        yield from _globals_read(inner)


def _long_cells(source: NotebookNode) -> Iterator[str]:
    for cell in code_cells(source):
        shown = split_settings(cell)[0] if "parameters" in tags(cell) else cell.source
        lines = shown.splitlines()
        if len(lines) > MOST_LINES and _is_visible(cell):
            yield f"a visible cell has {len(lines)} lines, and may have {MOST_LINES}: {lines[0]}"


def _silent_cells(stored: NotebookNode) -> Iterator[str]:
    counted = [
        cell
        for cell in code_cells(stored)
        if _is_visible(cell) and not _is_setup(cell) and "parameters" not in tags(cell)
    ]
    showing = sum(bool(cell.outputs) for cell in counted)
    if 3 * showing < 2 * len(counted):
        yield f"only {showing} of {len(counted)} visible cells show an output; two thirds must"
