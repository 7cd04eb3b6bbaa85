"""Keep the book short enough to read: count the words of the chapters' prose."""

import re
from collections.abc import Iterator

import nbformat

from shrinkdesign._course.chapters import Chapter
from shrinkdesign._course.notebook import tags

from .pairing import notebook_path

MOST_WORDS = 23_500
_NOT_PROSE = re.compile(r"```.*?```|\$\$.*?\$\$|\]\([^)]*\)", re.DOTALL)
_INLINE_FORMULA = re.compile(r"\$[^$]*\$")


def in_markdown(text: str) -> int:
    """A formula in a line is one word. Code blocks, displayed formulas and addresses are none."""
    prose = _INLINE_FORMULA.sub("x", _NOT_PROSE.sub(" ", text))
    return sum(bool(re.search(r"\w", word)) for word in prose.split())


def in_chapter(chapter: Chapter) -> int:
    """The words outside the solutions, with the computed sentences and the captions."""
    stored = nbformat.read(notebook_path(chapter), 4)
    return sum(map(in_markdown, _passages(stored)))


def _passages(stored: nbformat.NotebookNode) -> Iterator[str]:
    for cell in stored.cells:
        if "solution" in tags(cell):
            continue
        if cell.cell_type == "markdown":
            yield cell.source
        for output in cell.get("outputs", []):
            yield output.get("data", {}).get("text/markdown", "")


def faults(book: list[Chapter]) -> Iterator[str]:
    """Say if these chapters together are too long, and how long each is."""
    counts = {chapter.number: in_chapter(chapter) for chapter in book}
    if (total := sum(counts.values())) > MOST_WORDS:
        each = "; ".join(f"{number}: {count:,}" for number, count in counts.items())
        yield f"The chapters have {total:,} words, and may have {MOST_WORDS:,} ({each})."
