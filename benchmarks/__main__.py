"""Print the table of book/performance.md, and fail if a row misses its target."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import click

from .cases import BY_NAME, measure


def duration(seconds):
    seconds = float(f"{seconds:.3g}")
    return f"{seconds * 1e3:g} ms" if seconds < 1 else f"{seconds:,g} s"


def ratio(value):
    times = 1 / value if value < 0.5 else value
    figure = f"{float(f'{times:.2g}'):,g}"
    if figure == "1":
        return "about as long"
    return f"{figure} times faster" if value < 0.5 else f"{figure} times as long"


def line(row, megabytes):
    """The row as Markdown, and whether it meets its target."""
    measured = row.seconds / row.baseline_seconds
    met = measured <= row.most and row.agrees and megabytes < row.most_megabytes
    target = "no slower" if row.most == 1 else ratio(row.most)
    cells = [
        f"{row.work}: {duration(row.seconds)}",
        f"{row.baseline}: {duration(row.baseline_seconds)}",
        f"**{ratio(measured)}**" + (f"; {row.check}" if row.check else ""),
        target + ("" if met else " (missed)"),
        f"{megabytes:,.0f} MB",
    ]
    return f"| {' | '.join(cells)} |", met


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(BY_NAME)))
def main(names):
    click.echo("| Work | Baseline | Result | Target | Peak memory |\n|---|---|---|---|---|")
    missed = 0
    for name in names or BY_NAME:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            text, met = line(*process.submit(measure, name).result())
        click.echo(text)
        missed += not met
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
