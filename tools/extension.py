"""A Sphinx extension that gives the chapters' plain cells, and the reference, their form."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.docutils import SphinxDirective

from shrinkdesign._cli import cli
from shrinkdesign._course.chapters import Chapter
from shrinkdesign._course.notebook import fold_solutions, tags

from .cells import code_cells, split_settings
from .figures import ChapterFigure, framed

_LONGEST_NARROW_CELL = 30  # characters
_IMPORT = re.compile(r"import |from |book\.setup\(\)")


def prepare_cells(app: Sphinx, name: str, source: list[str]) -> None:
    """Fold the solutions and the rarer settings, and mark the imports for the styles."""
    if not name.startswith("notebooks/"):
        return
    notebook = nbformat.reads(source[0], 4)
    for cell in code_cells(notebook):
        if "parameters" in tags(cell):
            cell.source, rarer = split_settings(cell)
            if rarer:
                notebook.cells.insert(notebook.cells.index(cell) + 1, _folded_settings(rarer))
        elif all(_IMPORT.match(line) for line in cell.source.splitlines() if line):
            cell.source = re.sub(r"\n+", "\n", cell.source)
            cell.metadata.tags = [*tags(cell), "imports"]
    source[0] = nbformat.writes(fold_solutions(notebook))


def _folded_settings(text: str) -> nbformat.NotebookNode:
    prompts = {
        f"code_prompt_{verb}": f"{verb.title()} the rarer settings" for verb in ("show", "hide")
    }
    metadata = {"tags": ["parameters", "hide-input"], "mystnb": prompts}
    return nbformat.v4.new_code_cell(text, id="rarer-settings", metadata=metadata)


def _marked(key: str, value: str) -> Callable[[nodes.Node], bool]:
    return lambda node: isinstance(node, nodes.container) and node.get(key) == value


def describe_figures(app: Sphinx, tree: nodes.document) -> None:
    """Give each figure its alt text, which is its output's plain form, and mark its caption."""
    for bundle in tree.findall(_marked("nb_element", "mime_bundle")):
        plain = bundle.next_node(_marked("mime_type", "text/plain"))
        for image in bundle.findall(nodes.image):
            image["alt"] = plain.astext() if plain else ""
        for prose in bundle.findall(_marked("mime_type", "text/markdown")):
            first = prose.next_node(nodes.paragraph)
            if first and re.match(r"Figure \d+\.", first.astext()):
                first["classes"].append("figure-note")


def frame_pictures(app: Sphinx, tree: nodes.document) -> None:
    """Put each of a chapter's pictures in a frame, within which a phone can scroll it."""
    for bundle in tree.findall(_marked("nb_element", "mime_bundle")):
        for image in list(bundle.findall(nodes.image)):
            image.parent.replace(image, framed(image.deepcopy()))


def mark_boxes(app: Sphinx, tree: nodes.document) -> None:
    for quote in tree.findall(nodes.block_quote):
        if re.match(r"Theorem \d", quote.astext()):
            quote["classes"].append("theorem")
        elif quote.astext().startswith("You will learn to"):
            quote["classes"].append("objectives")


def label_prose_tables(app: Sphinx, tree: nodes.document) -> None:
    """Repeat the headings in the cells of a table of sentences, which a phone shows as a list."""
    for table in tree.findall(nodes.table):
        headings, *rows = table.findall(nodes.row)
        longest = max((len(cell.astext()) for row in rows for cell in row.children[1:]), default=0)
        if len(headings) < 3 or longest <= _LONGEST_NARROW_CELL:
            continue
        table["classes"].append("prose")
        for row in rows:
            for heading, cell in zip(headings.children, row.findall(nodes.entry), strict=True):
                if cell.astext():
                    label = nodes.paragraph(classes=["column-label"])
                    for line in heading.deepcopy().children:
                        label += line.children
                    cell.insert(0, label)


def unwrap_tagged_equations(app: Sphinx, tree: nodes.document) -> None:
    """Sphinx puts a formula of several lines in a ``split``, where MathJax allows no tag."""
    for formula in tree.findall(nodes.math_block):
        if r"\tag{" in formula.astext():
            formula[:] = [nodes.Text(rf"\[{formula.astext()}\]")]
            formula["nowrap"] = formula["no-wrap"] = True


def number_chapters(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Take each number from the file's name. Sphinx counts pages, so it would call 9b 10."""
    for name, numbers in env.toc_secnumbers.items():
        chapter = Chapter(Path(env.doc2path(name)))
        number: Any = (chapter.number,) if name.startswith("notebooks/") else ()
        numbers.update({anchor: number for anchor in numbers if numbers[anchor]})
        for node in [env.titles[name], *env.tocs[name].findall(nodes.reference)]:
            if node.get("secnumber"):
                node["secnumber"] = number
    return []


def dash_parameters(app: Sphinx, tree: nodes.document) -> None:
    """Smart dashes are off, to spare options, but Sphinx writes two hyphens after a parameter."""
    for field in tree.findall(nodes.field_body):
        for text in list(field.findall(nodes.Text)):
            if re.match(r"\)? --(\s|$)", text):
                text.parent.replace(text, nodes.Text(text.replace("--", "\N{EN DASH}", 1)))


class CommandHelp(SphinxDirective):
    """A section for each command, holding what ``--help`` prints."""

    def run(self) -> list[nodes.Node]:
        sections: list[nodes.Node] = []
        for name, command in cli.commands.items():
            text = command.context_class(
                command, None, f"shrinkdesign {name}", terminal_width=86
            ).get_help()
            parts = nodes.title(text=name), nodes.literal_block(text, text, language="text")
            sections.append(nodes.section("", *parts, ids=[name]))
        return sections


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", prepare_cells)
    app.connect("doctree-read", describe_figures)
    app.connect("doctree-read", frame_pictures)
    app.connect("doctree-read", mark_boxes)
    app.connect("doctree-read", label_prose_tables)
    app.connect("doctree-read", unwrap_tagged_equations)
    app.connect("env-get-updated", number_chapters, priority=900)  # after Sphinx has counted
    app.connect("doctree-read", dash_parameters)
    app.add_directive("chapter-figure", ChapterFigure)
    app.add_directive("command-help", CommandHelp)
    return {"parallel_read_safe": True}
