"""Run Jupyter Book on a copy of the sources, with new outputs or with one page alone."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click
import nbformat
import yaml
from papermill import PapermillExecutionError

from shrinkdesign._course import notebook
from shrinkdesign._course.chapters import Chapter, chapters

from . import figures

ROOT = Path(__file__).parents[1]


def execute(chosen: list[Chapter]) -> Iterator[tuple[Chapter, nbformat.NotebookNode]]:
    """Execute chapters two at a time."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    with ProcessPoolExecutor(min(2, len(chosen))) as pool:
        yield from zip(chosen, pool.map(_execute, chosen), strict=True)


def _execute(chapter: Chapter) -> nbformat.NotebookNode:
    start = time.perf_counter()
    try:
        try:
            executed = notebook.execute(chapter, {}, chapter.path.parent)
        except RuntimeError:  # two kernels that start together can choose the same port
            executed = notebook.execute(chapter, {}, chapter.path.parent)
    except PapermillExecutionError as error:
        raise click.ClickException(f"{chapter.name} failed.{error}") from None
    click.echo(f"Executed {chapter.name} in {time.perf_counter() - start:.0f} s")
    return executed


def build(out: Path, stored: bool, repository: str | None) -> int:
    """Build the whole book into ``out/html``, and return the exit status."""
    source = _stage(out)
    if not stored:
        for chapter, executed in execute(chapters()):
            nbformat.write(executed, source / "notebooks" / f"{chapter.name}.ipynb")
    status = _jupyter_book(out, repository)
    if not status:
        click.echo(f"Open {out / 'html/index.html'}")
    return status


def preview(page: Path, out: Path, repository: str | None = None) -> int:
    """Build one page. The others keep only their headings, so that links are still checked."""
    source = _stage(out)
    for other in source.glob("book/*.md"):
        other.write_text(_outline(other.read_text("utf-8")), "utf-8")
    needed = figures.chapters_shown(page.read_text("utf-8"))
    for other in source.glob("notebooks/*.ipynb"):
        if other.stem in needed:
            continue
        cells = nbformat.read(other, 4).cells
        text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        outline = nbformat.v4.new_markdown_cell(_outline(text))
        nbformat.write(nbformat.v4.new_notebook(cells=[outline]), other)
    target = Path("book" if page.suffix == ".md" else "notebooks", page.name)
    shutil.copy(page, source / target)
    (source / "book/slides.md").unlink(missing_ok=True)
    pages = sorted([*source.glob("notebooks/*.ipynb"), *source.glob("book/*.md")])
    (source / "book/contents.md").write_text("# Preview\n")
    files = [{"file": path.relative_to(source).as_posix()} for path in pages]
    toc = {"format": "jb-book", "root": "book/contents", "chapters": files}
    (source / "_toc.yml").write_text(yaml.safe_dump(toc))
    config = yaml.safe_load((source / "_config.yml").read_text("utf-8"))
    config["sphinx"]["config"]["extensions"].remove("tools.downloads")
    (source / "_config.yml").write_text(yaml.safe_dump(config), "utf-8")
    status = _jupyter_book(out, repository)
    click.echo(out / "html" / target.with_suffix(".html"))
    return status


def _outline(markdown: str) -> str:
    prose = "\n".join(markdown.split("```")[::2])
    return "\n\n".join(line for line in prose.splitlines() if line.startswith("#"))


def _stage(out: Path) -> Path:
    source = out / "source"
    for old in (source, out / "html"):
        shutil.rmtree(old, ignore_errors=True)
    shutil.copytree(ROOT / "book", source / "book")
    (source / "notebooks").mkdir()
    for stored in ROOT.glob("notebooks/*.ipynb"):
        shutil.copy(stored, source / "notebooks")
    for settings in ("_config.yml", "_toc.yml"):
        shutil.copy(ROOT / settings, source)
    return source


def _jupyter_book(out: Path, repository: str | None) -> int:
    """Run ``jupyter-book build`` on the copy, from the checkout that holds its extensions."""
    source = out / "source"
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    done = subprocess.run(
        [*command, "build", "--quiet", str(source)],
        cwd=ROOT,
        env=os.environ | {"BOOK_REPOSITORY": repository or ""},
        capture_output=True,
        text=True,
    )
    # Jupyter Book ends a failed build with its own traceback, which hides the warnings above it.
    problems = done.stderr.rpartition("Traceback (most recent call last)")[0]
    click.echo(problems or done.stderr, err=True, nl=False)
    if (source / "_build/html").is_dir():
        (source / "_build/html").rename(out / "html")
    if done.returncode:
        click.echo("The build failed.", err=True)
    return done.returncode
