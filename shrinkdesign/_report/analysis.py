"""A trial's analysis in words and tables."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing
from .._records.analysis import AnalysisRecord, Overall
from .._records.settings import TRIAL_ALONE
from .._records.strata import ARMS
from .._spelling import option
from .participants import participants_in_words
from .result import Grid, Section, figures, shown
from .study import coding, inputs, missing_values, with_kinds
from .subgroups import (
    arm_legend,
    arm_results,
    heterogeneity_in_figures,
    heterogeneity_in_words,
    spans,
    subgroups_section,
)
from .wording import WEIGHTINGS, estimator_name, percent

UNPLANNED = (
    "This analysis was not fixed in a plan. If its strata, covariates or estimator were chosen "
    "after the outcomes were seen, report it as exploratory."
)
POPULATIONS = {
    "study": "in a population with the study's mix of {strata}",
    "equal": "in a population with an equal mix of {strata}",
    "trial": "among these participants",
}


def analysis_sections(analysis: AnalysisRecord) -> list[Section]:
    """What an analysis prints."""
    sections: list[Section] = [
        ("Result", [_result(analysis)]),
        _overall(analysis),
        _estimates(analysis),
        subgroups_section(analysis),
        _adjustment(analysis),
        _findings(analysis),
        _recruitment(analysis),
        ("The study", [*inputs(analysis.study)] if analysis.study else []),
    ]
    return [section for section in sections if section[1]]


def report_sections(analysis: AnalysisRecord) -> list[Section]:
    """An analysis's page, which opens with its result."""
    result, *others = analysis_sections(analysis)
    sections: list[Section] = [result, ("Warnings", [*analysis.warnings])]
    for title, parts in others:
        sections.append((title, [part for part in parts if part not in analysis.warnings]))
    return [section for section in sections if section[1]]


def _result(analysis: AnalysisRecord) -> str:
    """Who was analysed, the overall effect, and how far the strata differ."""
    sentences = [participants_in_words(analysis), *_overall_in_words(analysis)]
    if len(analysis.strata) > 1:
        sentences.append(_range_of_effects(analysis))
    return " ".join(sentences + heterogeneity_in_words(analysis))


def _overall_in_words(analysis: AnalysisRecord) -> list[str]:
    overall, mix = analysis.overall, analysis.overall.trial_mix
    scale = [overall.estimate, overall.lower, overall.upper]
    effect, low, high = figures(scale)
    adjusted = " and adjusted for baseline" if analysis.settings.adjust else ""
    strata = "the strata that have both arms" if analysis.strata["trial"].hasnans else "strata"
    population = POPULATIONS[overall.weighting if mix else "trial"].format(strata=strata)
    sentences = [
        f"From the trial alone{adjusted}, the overall effect of treatment is {effect} "
        f"({_level(analysis)} confidence interval {low} to {high}) {population}."
    ]
    if mix:
        effect, low, high = figures([mix.estimate, mix.lower, mix.upper], scale)
        sentences.append(f"With the trial's own mix of strata it is {effect} ({low} to {high}).")
    return sentences


def _range_of_effects(analysis: AnalysisRecord) -> str:
    ranges = analysis.strata[["trial", "estimate"]].agg(["min", "max"])
    own, shrunk = (" to ".join(figures(ranges[name], ranges)) for name in ranges)
    with_shrinkage = f", and from {shrunk} with {estimator_name(analysis.estimator)}"
    if analysis.planned_estimator == TRIAL_ALONE or not analysis.is_shrunk:
        with_shrinkage = ""
    return f"The strata's effects run from {own} in the trial alone{with_shrinkage}."


def _overall(analysis: AnalysisRecord) -> Section:
    overall, reading = analysis.overall, analysis.settings
    lost = reading.missing_outcomes
    advice = f" If a blank means 0 or no, say so with {option('blank_outcome')}."
    blanks_have_a_value = reading.layout is not None and reading.layout.blank_outcome is not None
    blanks = advice if any(lost.values()) and not blanks_have_a_value else ""
    kept = " that the filter kept" if "filter" in reading.participants.left_out else ""
    return "Overall effect", [
        *([UNPLANNED] if analysis.planned_estimator is None else []),
        f"Effects are treated minus control. {coding(reading)}",
        *missing_values(reading),
        f"The outcome is missing for {lost['treated']:,} of the treated and {lost['control']:,} of "
        f"the controls{kept}.{blanks} The intervals assume that individuals were randomised.",
        f"From the trial alone, the {'adjusted ' if reading.adjust else ''}overall effect is "
        f"{_with_interval(overall, analysis)} {WEIGHTINGS[overall.weighting]}",
    ]


def _with_interval(overall: Overall, analysis: AnalysisRecord) -> str:
    values = [overall.estimate, overall.lower, overall.upper, overall.standard_error]
    effect, low, high, error = figures(values)
    return (
        f"{effect}, with a standard error of {error} and a {_level(analysis)} confidence interval "
        f"from {low} to {high}."
    )


def _adjustment(analysis: AnalysisRecord) -> Section:
    table, plain, kinds = analysis.strata, analysis.overall.unadjusted, analysis.settings.adjust
    if plain is None:
        return "Adjustment", []
    values = table[["trial", "unadjusted"]].assign(
        error=table["variance"] ** 0.5, unadjusted_error=table["unadjusted_variance"] ** 0.5
    )
    headings = ["Adjusted", "Unadjusted", "Adjusted std. error", "Unadjusted std. error"]
    columns = {x: figures(values[name], values) for x, name in zip(headings, values, strict=True)}
    return "Adjustment", [
        f"The trial's estimates and the shrunk ones are adjusted for {with_kinds(kinds, kinds)}. "
        "Only covariates measured before randomisation may be used. All arms share their slopes, "
        "which makes the strata's estimates very slightly dependent.",
        Grid({"Stratum": table.index, **columns}),
        f"Without adjustment, the overall effect is {_with_interval(plain, analysis)}",
    ]


def estimates_grid(
    table: pd.DataFrame, alpha: float, arms: dict[str, list[str]] | None = None
) -> Grid:
    """Each stratum's ``arms`` and estimates, with the shrunk ones' intervals or else weights."""

    def column(name: str) -> list[str]:
        return figures(table[name], table.filter(["trial_lower", "trial_upper", "observational"]))

    def interval(prefix: str) -> list[str]:
        return spans(column(f"{prefix}lower"), column(f"{prefix}upper"))

    columns: dict[str, Any] = {
        "Stratum": table.index,
        **(arms or {}),
        "Trial": column("trial"),
        f"Trial's {percent(1 - alpha)} interval": interval("trial_"),
        **({"Study": column("observational")} if "observational" in table else {}),
    }
    if "estimate" not in table:
        return Grid(columns)
    columns["Shrunk"] = column("estimate")
    if "lower" not in table:
        weights = table["weight_trial"]
        texts = ["-" if np.isnan(w) else f"{w:z.2f} / {1 - w:z.2f}" for w in weights]
        return Grid(columns | {"Weights (trial / study)": texts})
    columns[f"Its {percent(1 - alpha)} interval"] = interval("")
    clipped = table["clipped"].eq(True)
    return Grid(columns | ({"Flag": np.where(clipped, "clipped", "")} if clipped.any() else {}))


def _estimates(analysis: AnalysisRecord) -> Section:
    table = analysis.strata
    binary = analysis.settings.binary
    if analysis.is_shrunk:
        notes = [two_kinds_of_interval(table)] if "lower" in table else _stein_notes(analysis)
    else:
        notes = []
        table = table.drop(columns="estimate")
    return "Estimates by stratum", [
        " ".join([*_source_of_strata(analysis), _how_shrunk(analysis), arm_legend(binary)]),
        estimates_grid(table, analysis.alpha, arm_results(table, binary)),
        *notes,
        *_skewed(analysis),
        *heterogeneity_in_figures(analysis),
    ]


def _source_of_strata(analysis: AnalysisRecord) -> list[str]:
    """The columns behind the labels, which may be bare codes."""
    columns = analysis.settings.strata
    return [f"The strata come from {listing(columns)}."] if columns else []


def _how_shrunk(analysis: AnalysisRecord) -> str:
    name = analysis.estimator
    planned = analysis.planned_estimator
    if not analysis.is_shrunk:
        return "Nothing was shrunk."
    used = f"The shrunk estimates are those of {estimator_name(name)}"
    if planned == TRIAL_ALONE:
        return f"{used}. The plan was to report the trial alone, so they are only for comparison."
    return f"{used}." if planned in (name, None) else f"{used}, in place of the plan's {planned}."


def _skewed(analysis: AnalysisRecord) -> list[str]:
    """Where modelled variances were used, if the rule for a skewed outcome acted."""
    table, reading = analysis.strata.dropna(subset="trial"), analysis.settings
    if len(table) < 2 or table["shrinkage_variance"].equals(table["variance"]):
        return []
    is_newcombes = reading.binary and not reading.adjust
    widened = "the tests" if is_newcombes else "the trial's intervals by stratum and the tests"
    fitted = "lower" in table and analysis.is_shrunk
    return [
        "The outcome is skewed enough that an arm's variance moves with its mean, so each "
        "stratum's variance was also modelled from both of its arms: "
        + ("the shrunk estimates use that variance, and " if fitted else "")
        + f"{widened} use it where it is larger than the stratum's own."
    ]


def _stein_notes(analysis: AnalysisRecord) -> list[str]:
    risk = (
        f"The estimated risk of the trial alone is {analysis.risk['trial']:.3g}, and of "
        f"{analysis.estimator} {analysis.risk[analysis.estimator]:.3g}. The second is Stein's "
        "unbiased estimate, which is noisy and can be negative"
    )
    holds = "holds" if analysis.dominance < 1 else "does not hold"
    return [
        "The confidence intervals belong to the trial's estimates. The shrunk estimates are biased "
        "toward the study, and have no intervals.",
        f"{risk}. At the trial's variances the dominance condition of kappa2 {holds} (ratio "
        f"{analysis.dominance:.2f}).",
    ]


def two_kinds_of_interval(table: pd.DataFrame) -> str:
    """What the trial's intervals promise, and what those of the shrunk estimates do."""
    lengths = [(table[f"{x}upper"] - table[f"{x}lower"]).sum() for x in ("", "trial_")]
    others = "both the other strata and the study" if "observational" in table else "the others"
    return (
        "The trial's intervals are confidence intervals, which cover in each stratum. Those of the "
        f"shrunk estimates are credible intervals, here {lengths[0] / lengths[1]:.2f} times as "
        "long. They are meant to cover on average over strata. A stratum that differs from "
        f"{others} can be covered far less often."
    )


def findings_in_words(findings: pd.DataFrame, alpha: float) -> list[str]:
    """The study's shared bias, and how much of its pattern is real."""
    bias, pattern = findings.to_numpy()
    (size, *ends), (share, *share_ends) = figures(bias), shown(pattern, "z.2f")
    credible = f"{percent(1 - alpha)} credible interval"
    return [
        f"The study's shared bias is {size} ({credible} {' to '.join(ends)}). It is positive if "
        "the study's effects are too high.",
        f"The slope of the true effects on the study's pattern is {share} ({credible} "
        f"{' to '.join(share_ends)}). At 1 the study's differences between strata are real, and "
        "at 0 they are not. Before the trial, the model supposes 0.5 with a standard deviation "
        "of 0.5.",
    ]


def _findings(analysis: AnalysisRecord) -> Section:
    findings = analysis.findings
    words = [] if findings is None else findings_in_words(findings, analysis.alpha)
    return "What the trial says of the study", [*words]


def _recruitment(analysis: AnalysisRecord) -> Section:
    table, planned = analysis.strata, analysis.planned_estimator is not None
    counts: dict[str, Any] = {"Stratum": table.index}
    for arm in ARMS:
        counts[arm.title()] = shown(table[f"n_{arm}"], ",.0f")
        if planned:
            counts[f"Planned {arm}"] = shown(table[f"planned_{arm}"], ",.0f")
    counts |= {"Flag": table["flag"]} if (table["flag"] != "").any() else {}
    beside = ", beside those that the plan was to recruit" if planned else ""
    return "Recruitment", [f"The participants who gave an outcome{beside}.", Grid(counts)]


def _level(analysis: AnalysisRecord) -> str:
    return percent(1 - analysis.alpha)
