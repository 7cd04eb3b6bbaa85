"""The command that analyses a finished trial."""

from pathlib import Path
from typing import Any

import click
import cloup
from click.core import ParameterSource

import shrinkdesign as sd

from .._spelling import spelling
from . import design_options, table_options
from .options import FILE, list_option, option, output, shown_example
from .results import show, write

# The options that say how a column is coded, which --study shares with the trial.
CODING = ["treatment", "outcome", "strata", "treated", "control", "event", "blank_outcome", "na"]
# A message about the study may advise one of the others, which would not reach it.
TRIAL_ONLY = dict.fromkeys(
    ["where", "id", "count", *table_options.READING],
    "here that option is the trial's, so change the study's file",
)


@cloup.command(epilog=shown_example("analyze plan/plan.json trial.csv --out results"))
@click.argument("plan", type=FILE, nargs=-1, metavar="[PLAN]")
@click.argument("trial_file", type=FILE)
@cloup.option_group(
    "Method",
    option(
        "--estimator",
        "NAME",
        f"harmonic, hierarchical, pooled, or {design_options.STEIN}. By default one of the first "
        "two if the plan was made for it, and otherwise kappa2+. With no plan it is harmonic, or "
        "pooled if there is no study.",
    ),
    list_option("--adjust", "COL", 'Baseline covariates. By default the plan\'s, and "" is none.'),
    option("--alpha", float, "One minus the level of the intervals.", default=0.05),
)
@table_options.trial
@output("analysis.html, analysis.json, estimates.csv and forest.svg")
def analyze(
    plan: tuple[Path, ...], trial_file: Path, as_json: bool, out: Path | None, **given: Any
) -> None:
    """Estimate the effects from a finished trial.

    TRIAL_FILE has one row for each participant. With a PLAN, its columns are by default named as
    in the study. With none, name them.
    """
    if click.get_current_context().get_parameter_source("adjust") is ParameterSource.COMMANDLINE:
        given["adjust"] = given["adjust"] or []
    if not plan and trial_file.suffix.lower() == ".json":
        raise sd.InputError(f"{trial_file} looks like a plan. Give the trial's file after it.")
    given["cuts"] = given.pop("cut")
    basis = _plan_or_study(plan, given)
    analysis = sd.analyze(basis, trial_file, **given)
    if out is not None:
        write(_analysis_files(analysis, out))
    show(analysis, as_json)


def _plan_or_study(plan: tuple[Path, ...], given: dict[str, Any]) -> "sd.Plan | sd.Study | None":
    """Open what the trial is analysed against, and take the options for that out of ``given``."""
    study, summary = given.pop("study"), given.pop("summary")
    model = {name: given.pop(name) for name in ("covariates", "strata_in_model")}
    if len(plan) + bool(study) + bool(summary) > 1:
        raise sd.InputError("Give the trial's file with only one PLAN, --study or --summary.")
    if not study and any(model.values()):
        raise sd.InputError(
            "--covariates and --strata-in-model are for weighting a --study. Name the trial's "
            "baseline covariates with --adjust."
        )
    if summary:
        with spelling(flags=True, remarks=TRIAL_ONLY):
            return sd.Study.from_summary(summary)
    if not study:
        return sd.Plan.load(*plan) if plan else None
    if absent := [f"--{name}" for name in table_options.NEEDED if given[name] is None]:
        raise sd.InputError(f"Name the columns of both files with {', '.join(absent)}.")
    labels, weighted = given["categorical"] or [], model["covariates"] or []
    given["categorical"] = [name for name in labels if name not in weighted]
    model["categorical"] = [name for name in labels if name in weighted]
    model |= {name: given[name] for name in CODING}
    with spelling(flags=True, remarks=TRIAL_ONLY):
        return sd.Study.from_units(study, cuts=given.pop("cuts"), **model)


def _analysis_files(analysis: "sd.Analysis", out: Path) -> dict[Path, Any]:
    from .._report.page import forest_svg

    return {
        out / "analysis.html": analysis.report(),
        out / "analysis.json": analysis.to_json(),
        out / "estimates.csv": analysis.estimates.reset_index(),
        out / "forest.svg": forest_svg(analysis._record),
    }
