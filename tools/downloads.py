"""A Sphinx extension that adds the student notebooks and the slides to the site."""

from pathlib import Path

import nbformat
from sphinx.application import Sphinx

from . import teaching
from .site import ROOT


def write_downloads(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    names = sorted(name for name in app.env.found_docs if name.startswith("notebooks/"))
    chapters = {Path(name).name: nbformat.read(app.env.doc2path(name), 4) for name in names}
    folder = Path(app.outdir, "downloads")
    folder.mkdir(exist_ok=True)
    teaching.write_pack(chapters, ROOT, folder / "student-notebooks.zip")
    source = Path(app.srcdir, "book/slides.md").read_text("utf-8")
    (folder / "slides.html").write_text(teaching.slides(source, chapters), "utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("build-finished", write_downloads)
    return {"parallel_read_safe": True}
