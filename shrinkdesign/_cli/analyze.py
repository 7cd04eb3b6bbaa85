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
WEIGHTING = ["covariates", "strata_in_model"]  # which are for --study alone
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
@output("analysis.html, analysis.json, estimates.csv, subgroups.csv and the forest plots")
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
    basis, keywords = plan_or_study(plan, given)
    analysis = sd.analyze(basis, trial_file, **keywords)
    if out is not None:
        _write_analysis(analysis, out)
    show(analysis, as_json)


def plan_or_study(
    plan: tuple[Path, ...], given: dict[str, Any]
) -> tuple["sd.Plan | sd.Study | None", dict[str, Any]]:
    """Open what the trial is analysed against. The options that are left are the trial's."""
    trial = dict(given)
    study, summary = trial.pop("study", None), trial.pop("summary", None)
    model = {name: trial.pop(name) for name in WEIGHTING if name in trial}
    if len(plan) + bool(study) + bool(summary) > 1:
        raise sd.InputError("Give the trial's file with only one PLAN, --study or --summary.")
    if not study and any(model.values()):
        raise sd.InputError(
            "--covariates and --strata-in-model are for weighting a --study. Name the trial's "
            "baseline covariates with --adjust."
        )
    if summary:
        with spelling(flags=True, remarks=TRIAL_ONLY):
            return sd.Study.from_summary(summary), trial
    if not study:
        return sd.Plan.load(*plan) if plan else None, trial
    if absent := [f"--{name}" for name in table_options.NEEDED if not trial.get(name)]:
        raise sd.InputError(f"Name the columns of both files with {', '.join(absent)}.")
    labels, weighted = trial.get("categorical") or [], model.get("covariates") or []
    trial["categorical"] = [name for name in labels if name not in weighted]
    model["categorical"] = [name for name in labels if name in weighted]
    model["cuts"] = trial.pop("cuts", None)
    model |= {name: trial.get(name) for name in CODING}
    with spelling(flags=True, remarks=TRIAL_ONLY):
        return sd.Study.from_units(study, **model), trial


def _write_analysis(analysis: "sd.Analysis", out: Path) -> None:
    from .._report import forest
    from .._report.page import forest_svg

    files: dict[Path, Any] = {
        out / "analysis.html": analysis.report(),
        out / "analysis.json": analysis.to_json(),
        out / "estimates.csv": analysis.estimates.reset_index(),
        out / "subgroups.csv": analysis.subgroups,
        out / "forest.svg": forest_svg(forest.of_strata(analysis._record)),
    }
    second_plot = out / "forest-subgroups.svg"
    if not analysis.subgroups.empty:
        files[second_plot] = forest_svg(forest.of_subgroups(analysis._record))
    write(files)
    if second_plot not in files and second_plot.is_file():
        second_plot.unlink()  # an earlier analysis's plot would pass for this one's
