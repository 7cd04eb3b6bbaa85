"""Show a chapter's figure, with its computed caption, on a page that has no code."""

import itertools
import re
from pathlib import Path

import nbformat
from docutils import nodes
from sphinx.util.docutils import SphinxDirective

from shrinkdesign._course.notebook import outputs


def chapters_shown(page: str) -> list[str]:
    """The chapters from which a page takes a figure."""
    return re.findall(r"^```\{chapter-figure\} +(\S+)", page, re.MULTILINE)


def framed(image: nodes.image) -> nodes.container:
    """A picture in the frame that book.css scrolls on a phone."""
    return nodes.container("", image, classes=["book-picture"], is_div=True)


class ChapterFigure(SphinxDirective):
    """``{chapter-figure} CHAPTER NAME``: what `book.show` gave when the chapter was executed."""

    required_arguments = 2

    def run(self) -> list[nodes.Node]:
        chapter, name = self.arguments
        path = Path(self.env.srcdir, "notebooks", f"{chapter}.ipynb")
        if not path.exists():
            raise self.error(f"There is no chapter {chapter}.")
        self.env.note_dependency(str(path))
        figures = {
            shown.metadata.figure: (shown, caption)
            for shown, caption in itertools.pairwise(outputs(nbformat.read(path, 4)))
            if "figure" in shown.get("metadata", {}) and "image/png" in shown.data
        }
        if name not in figures:
            raise self.error(f"{chapter} has no still figure {name}. It has {', '.join(figures)}.")
        shown, caption = figures[name]
        image = nodes.image(
            uri=f"data:image/png;base64,{shown.data['image/png']}",
            alt=shown.data["text/plain"],
            width=str(shown.metadata["image/png"]["width"]),
            align="center",
        )
        unnumbered = re.sub(r"^\*\*Figure \d+\.\*\* ", "", caption.data["text/markdown"])
        return [framed(image), *self.parse_text_to_nodes(unnumbered)]
