"""Refresh, check and build the book."""

import subprocess
import sys
from pathlib import Path

import click
import nbformat

from shrinkdesign._course.chapters import Chapter, chapters, find
from shrinkdesign._errors import InputError

from . import shape, site, words
from .pairing import notebook_path

names_argument = click.argument("names", metavar="[CHAPTER]...", nargs=-1)


def select(names: tuple[str, ...]) -> list[Chapter]:
    """The chapters with these numbers, names or paths; all of them if none is given."""
    try:
        named = [Chapter(Path(n).resolve()) if Path(n).suffix == ".py" else find(n) for n in names]
    except InputError as error:
        raise click.UsageError(str(error)) from None
    return named or chapters()


def python(*arguments: object) -> int:
    return subprocess.call([sys.executable, "-m", *map(str, arguments)], cwd=site.ROOT)


def report(chosen: list[Chapter]) -> bool:
    """Print what is wrong with these chapters' shape and length, and say whether anything is."""
    faults = [f"{chapter.name}: {fault}" for chapter in chosen for fault in shape.faults(chapter)]
    faults += words.faults([chapter for chapter in chosen if notebook_path(chapter).exists()])
    for fault in faults:
        click.echo(fault, err=True)
    return bool(faults)


@click.group(help=__doc__)
def tools() -> None:
    pass


@tools.command()
@names_argument
def refresh(names: tuple[str, ...]) -> None:
    """Format and execute chapters, and rewrite their paired notebooks."""
    chosen = select(names)
    paths = [chapter.path for chapter in chosen]
    python("ruff", "check", "--quiet", "--select=I", "--fix", *paths)
    python("ruff", "format", "--quiet", *paths)
    for chapter, notebook in site.execute(chosen):
        nbformat.write(notebook, notebook_path(chapter))
    sys.exit(report(chosen) | python("ruff", "check", "--quiet", *paths))


@tools.command()
@names_argument
def check(names: tuple[str, ...]) -> None:
    """Check the chapters' shape, and compare their stored outputs with a new run."""
    chosen = select(names)
    options = ["--nbval", "--nbval-current-env", "--nbval-sanitize-with=tools/nbval.cfg"]
    if len(chosen) > 1:
        options += ["--numprocesses=2", "--dist=loadscope", "-p", "tools.kernels"]
    notebooks = [notebook_path(chapter) for chapter in chosen]
    sys.exit(report(chosen) or python("pytest", "-q", *options, *notebooks))


@tools.command()
@click.option("--out", type=Path, default=site.ROOT / "_build", help="The site goes in OUT/html.")
@click.option("--stored", is_flag=True, help="Use the stored outputs, and execute nothing.")
@click.option("--repository", envvar="BOOK_REPOSITORY", help="The address for the launch buttons.")
def build(out: Path, stored: bool, repository: str | None) -> None:
    """Execute every chapter, then build the site, the student notebooks and the slides."""
    sys.exit(site.build(out.resolve(), stored, repository))


@tools.command()
@click.argument("page")
@click.option("--out", type=Path, required=True, help="The page goes in OUT/html.")
def preview(page: str, out: Path) -> None:
    """Build one chapter from its stored outputs, or one Markdown page, on its own."""
    path = Path(page) if page.endswith(".md") else notebook_path(select((page,))[0])
    sys.exit(site.preview(path, out.resolve()))


if __name__ == "__main__":
    tools()
