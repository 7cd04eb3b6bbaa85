"""The ``shrinkdesign`` command: each subcommand calls one public function and writes its result.

The other modules declare the options. Heavy imports wait until a command runs, to keep help quick.
"""

import io
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import click
import cloup

import shrinkdesign as sd

from .._course.command import assign, run
from .._spelling import spelling
from . import design_options, table_options
from .analyze import analyze
from .options import FILE, flag, force, list_option, option, output, shown_example
from .results import show, show_warnings, write

STUDY = "study.csv --treatment treated --outcome event"
STRATA = "--strata region,age_band --covariates age,severity --strata-in-model"


class _Group(click.Group):
    """Turns bad input into one message and exit status 2."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings(), spelling(flags=True):
                warnings.simplefilter("ignore", sd.DesignWarning)  # results keep and print them
                return super().invoke(ctx)
        except sd.InputError as error:
            message = str(error)
        except MemoryError:
            message = "There is not enough memory. Use fewer rows, covariates or resamples."
        click.echo(f"Error: {message}", err=True)
        ctx.exit(2)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="shrinkdesign")
def cli() -> None:
    """Plan a trial whose estimates will be shrunk toward an observational study."""


def _plan_files(plan: "sd.Plan", out: Path) -> dict[Path, Any]:
    return {
        out / "plan.json": plan.to_json(),
        out / "allocation.csv": plan.allocation.reset_index(),
        out / "report.html": plan.report(),
    }


@cloup.command(epilog=shown_example("example --out study.csv"))
@option("--out", FILE, "The CSV file to write.", required=True)
@option("--name", "NAME", "synthetic or nhefs.", default="synthetic")
@option("--seed", int, "Each seed gives another study or trial.", default=0)
@option("--trial", FILE, "A plan for the synthetic study. Write its trial, and not a study.")
@force
def example(out: Path, name: str, seed: int, trial: Path | None, force: bool) -> None:
    """Write an observational study, or a trial, to practise on."""
    if trial is None:
        _example_study(out, name, seed, force)
    else:
        _example_trial(out, name, seed, trial, force)


def _example_trial(out: Path, name: str, seed: int, plan: Path, force: bool) -> None:
    if name != "synthetic":
        raise sd.InputError(f"--trial is for the synthetic study, and not for --name {name}.")
    people = sd.example_trial(sd.Plan.load(plan), seed)
    if out.exists() and out.samefile(plan):
        raise sd.InputError(f"{out} is the plan itself. Give the trial another name.")
    write({out: people}, force)
    click.echo(f"Try: shrinkdesign analyze {plan} {out}", err=True)


def _example_study(out: Path, name: str, seed: int, force: bool) -> None:
    people = sd.example(name, seed)
    write({out: people}, force)
    columns = f"--treatment treated --outcome event {STRATA}"
    if name == "nhefs":
        columns = "--treatment qsmk --outcome death --strata sex,age_band --covariates age,smokeyrs"
        columns += " --strata-in-model"
    design = f"shrinkdesign design {out} {columns} --n 1000 --estimator harmonic"
    click.echo(f"Try: {design}", err=True)


@cloup.command(
    epilog=shown_example(f"design {STUDY}", STRATA, "--n 1000 --estimator harmonic --out plan")
)
@cloup.option_group(
    "Size of the trial",
    option("--n", int, "The number of participants to recruit."),
    option("--budget", float, "The most to spend, in place of --n. Needs costs."),
    design_options.dropout,
)
@table_options.study
@design_options.shared(option("--search", "NAME", "fast, or the paper's: paper.", default="fast"))
@output("plan.json, allocation.csv and report.html")
def design(as_json: bool, out: Path | None, **given: Any) -> None:
    """Decide how many go in each stratum and arm.

    FILE is the observational study, with one row for each unit.
    """
    if given["n"] is None and given["budget"] is None:
        raise sd.InputError("Give the number of participants with --n, or a --budget.")
    arguments = design_options.arguments(given) | {"search": given["search"]}
    plan = sd.design(table_options.read_study(given), given["n"], **arguments)
    if out is not None:
        write(_plan_files(plan, out))
    show(plan, as_json)


@cloup.command(
    epilog=shown_example(
        f"size {STUDY}", STRATA, "--rmse 0.05 --alone --dropout 0.15 --estimator harmonic"
    )
)
@cloup.option_group(
    "Target",
    option("--rmse", float, "The root mean squared error in a stratum.", required=True),
    flag("--alone", "Reach it with the trial alone, and count on no gain from the study."),
    design_options.dropout,
)
@table_options.study
@design_options.shared()
@output("curve.csv and the files of design --out")
def size(as_json: bool, out: Path | None, **given: Any) -> None:
    """Find the smallest trial that reaches a target error.

    The error is per stratum, in the outcome's units. The study's own error is taken from --error,
    else from the worst case at --gamma, else from its sampling error.
    """
    arguments = design_options.arguments(given) | {"alone": given["alone"]}
    needed = sd.size(table_options.read_study(given), given["rmse"], **arguments)
    if out is not None:
        write(_plan_files(needed.plan, out) | {out / "curve.csv": needed.curve.reset_index()})
    show(needed, as_json)


@cloup.command(
    epilog=shown_example("randomize plan/plan.json --seed 48151623 --spare 0.2", "--out list.csv")
)
@click.argument("plan", type=FILE)
@cloup.option_group(
    "The list",
    option("--seed", int, "A long number, kept from recruiters.", required=True),
    option(
        "--spare", float, "Extra rows after each stratum's planned ones, such as 0.2.", default=0.0
    ),
    list_option("--sites", "SITE", "Make a separate list for each of these sites."),
)
@cloup.option_group(
    "Output",
    option(
        "--out", FILE, "The file to write: a workbook if it ends in .xlsx, else CSV.", required=True
    ),
    option("--form", "NAME", "plain, or redcap for REDCap's allocation table.", default="plain"),
    option("--treated-code", "CODE", "What to write for the treated arm."),
    option("--control-code", "CODE", "What to write for the control arm."),
    option("--arm-field", "NAME", "For REDCap, if its template heads the arms by a field's name."),
    force,
)
def randomize(plan: Path, out: Path, force: bool, **given: Any) -> None:
    """Write a randomisation list for a plan."""
    assignments = sd.randomize(sd.Plan.load(plan), **given)
    if out.exists() and out.samefile(plan):
        raise sd.InputError(f"{out} is the plan itself. Give the list another name.")
    write({out: assignments}, force)
    show_warnings(assignments.attrs["warnings"])


for command in (example, design, size, randomize, analyze, run, assign):
    cli.add_command(command)


def main() -> None:
    """Run the command. A label that the terminal cannot encode is shown escaped."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Arrow's own allocator reserves 1 GB, which counts against a cluster's limit on memory.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    cli()
