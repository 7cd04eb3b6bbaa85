"""Imports run one way: from each stage to those before it, and never in a circle."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import shrinkdesign

PACKAGE = Path(shrinkdesign.__file__).parent
STAGES = [
    *("_public", "_spelling", "_errors", "_maths", "_files", "_records", "_report", "_estimates"),
    *("_study", "_design", "_trial", "simulation", "_course", "_cli", "book", "__main__"),
]
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """The package's modules that one imports, at its top or inside a function."""
    path = MODULES[module]
    home = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), home)
            named = (f"{source}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else source for name in named if source in MODULES)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)


def stage(module):
    """A module's place in the order. The public names stand after the stages that define them."""
    parts = module.split(".")
    return STAGES.index(parts[1]) if len(parts) > 1 else STAGES.index("_trial") + 0.5


def test_no_module_imports_from_a_later_stage():
    edges = [(module, other) for module in MODULES for other in imports(module)]
    assert len(edges) > 100
    assert [(module, other) for module, other in edges if stage(other) > stage(module)] == []


def test_no_modules_import_one_another_in_a_circle():
    graph = {module: set(imports(module)) for module in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)
