"""Each arm's result, the tests of heterogeneity and the subgroups, in words and tables."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing
from .._records.analysis import LEAST_TESTED_ARM, AnalysisRecord
from .._records.strata import ARMS, by_arm
from .result import Grid, Section, figures
from .wording import percent

CAUTION = (
    "A subgroup is all the strata that share a level of one variable. They are weighted as in the "
    "overall effect, so the estimate need not be the difference of the arms' results. The shrunk "
    "value is the same mean of their shrunk estimates: any guarantee is for the strata, and not "
    "for these. Each variable has a test of interaction, and several tests invite a false finding."
)


def arm_results(table: pd.DataFrame, binary: bool) -> dict[str, list[str]]:
    """Each arm's events out of its participants, or else its mean and count, under a heading."""
    count = by_arm(table, "n")
    mean = by_arm(table, "mean")
    columns = {}
    for side, arm in enumerate(ARMS):
        n = count[:, side]
        if binary:
            events = np.nan_to_num(mean[:, side]) * n
            texts = [f"{x:,.0f}/{total:,.0f}" for x, total in zip(events, n, strict=True)]
        else:
            means = figures(mean[:, side], like=table[["trial_lower", "trial_upper"]])
            texts = [f"{x} ({total:,.0f})" for x, total in zip(means, n, strict=True)]
        columns[arm.title()] = texts
    return columns


def arm_legend(binary: bool) -> str:
    """What the columns of `arm_results` hold."""
    result = "its events out of its participants" if binary else "its mean and, in brackets, count"
    return f"Under Treated and Control, each arm has {result}."


def p_value(p: float) -> str:
    """A p-value as a journal prints it."""
    if p < 0.001:
        return "< 0.001"
    if p > 0.99:
        return "> 0.99"
    return f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def p_equals(p: float) -> str:
    """A p-value for a sentence."""
    text = p_value(p)
    return f"p {text}" if text[0] in "<>" else f"p = {text}"


def heterogeneity_in_words(analysis: AnalysisRecord) -> list[str]:
    """Whether the strata's effects differ, for a reader who knows no statistics."""
    if (test := analysis.heterogeneity) is None:
        return []
    shown = f"test of heterogeneity, {p_equals(test['p_value'])}"
    if too_small_to_test(analysis.strata):
        return [f"Some arms are too small to tell whether the strata differ ({shown}, unreliable)."]
    if test["p_value"] < analysis.alpha:
        return [f"The strata differ by more than chance would readily explain ({shown})."]
    return [
        f"Chance alone could explain the differences between strata ({shown}). That does not show "
        "that their effects are equal, since the test can miss even large differences."
    ]


def too_small_to_test(strata: pd.DataFrame) -> list[str]:
    """The warning, if it is due, that very small arms can decide the test of heterogeneity."""
    tested = strata.dropna(subset="trial")
    is_small = by_arm(tested, "n").min(1) < LEAST_TESTED_ARM
    if len(tested) < 2 or not is_small.any():
        return []
    return [
        f"There is an arm of under {LEAST_TESTED_ARM} participants in "
        f"{listing(tested.index[is_small])}. Its variance is so uncertain that the test of "
        "heterogeneity can miss a real difference or find a false one. Merge such strata with "
        "others before you rely on that test."
    ]


def heterogeneity_in_figures(analysis: AnalysisRecord) -> list[str]:
    """The test, as a paper would report it."""
    if (test := analysis.heterogeneity) is None:
        return []
    between, within = test["df"]
    return [
        "The test of heterogeneity is Cochran's, on the trial's own estimates, with Welch's "
        f"correction: F = {test['statistic']:.2f} on {between:.0f} and {within:,.1f} degrees of "
        "freedom."
    ]


def subgroups_section(analysis: AnalysisRecord) -> Section:
    """The subgroups' table, with each variable's test on its first row."""
    table = analysis.subgroups.reset_index()
    if table.empty:
        return "Subgroups", []
    first = ~table["variable"].duplicated()
    ends = table[["trial_lower", "trial_upper"]]
    lower, upper = (figures(ends[name], ends) for name in ends)
    tests = table["p_interaction"].where(first)
    columns: dict[str, Any] = {
        "Variable": table["variable"].where(first, ""),
        "Level": table["level"],
        **arm_results(table, analysis.settings.binary),
        "Trial": figures(table["trial"], ends),
        f"Trial's {percent(1 - analysis.alpha)} interval": spans(lower, upper),
        **({"Shrunk": figures(table["estimate"], ends)} if analysis.is_shrunk else {}),
        "Interaction p": ["" if np.isnan(p) else p_value(p) for p in tests],
    }
    return "Subgroups", [CAUTION, Grid(columns, labels=2)]


def spans(lower: list[str], upper: list[str]) -> list[str]:
    """Intervals from their written ends, with a dash for any that is missing."""
    return [
        "-" if low == "-" else f"{low} to {high}" for low, high in zip(lower, upper, strict=True)
    ]
