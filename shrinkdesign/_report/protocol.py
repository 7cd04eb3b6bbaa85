"""A plan's decision, and the paragraphs that a trial's protocol needs, ready to paste.

Recruiters read a protocol, so nothing here gives the lengths of the blocks.
"""

import math

from .._errors import counted
from .._records.estimators import ESTIMATORS
from .._records.plan import NO_ERROR, PlanRecord
from .._records.strata import by_arm
from .forecast import MEANINGS, of_the_plan
from .result import figure
from .wording import (
    DO_NOT_SHRINK,
    WEIGHTINGS,
    adjusted_for,
    completing,
    design_name,
    detected,
    estimator_name,
    percent,
)

AIMS = {
    "equal": "spread as evenly as possible over the strata and arms",
    "neyman": "allocated to strata and arms by Neyman's rule, using the outcome's variances in "
    "an observational study",
}
PURPOSES = {
    "detachability": "to limit the error of the trial analysed alone",
    "risk reduction": "to make the strata about equally precise, as the shrinkage estimator's "
    "guarantee requires",
}
SEARCHED = (
    "allocated to strata and arms so as to minimise the error of a shrinkage estimator (the {} "
    "design of Rosenman and Miratrix, 2023), using an observational study"
)
ADJUSTMENT = (
    "All estimates will be adjusted for these covariates, measured before randomisation: {}. The "
    "linear regression will have an intercept for each arm of each stratum, and slopes that all "
    "share. A missing covariate will take its mean over both arms, with a term for being missing. "
    "The unadjusted estimates will also be reported."
)
SKEW = (
    "If the outcome is so skewed that the arms' own variances would bias a precision-weighted mean "
    "by over a quarter of its standard error, shrinkdesign's rule for skewed outcomes will apply: "
    "each arm's variance will be modelled as a factor for the arm times one for the stratum. Any "
    "hierarchical model will then use the modelled variances. The tests of heterogeneity, and any "
    "interval for a stratum that uses Student's t, will use the larger of the modelled and the own."
)
WITH_INTERVALS = (
    "These estimates will be reported with 95% credible intervals, beside the trial's own. "
    "The intervals are meant to cover on average over strata, and not in each stratum."
)
WITHOUT_INTERVALS = (
    "These estimates have no confidence intervals, and will be reported beside the trial's own."
)


def decision(plan: PlanRecord) -> str:
    """Three sentences: whom to recruit, what the trial does alone, and what shrinking adds."""
    treated = sum(int(row.n_treated) for row in plan.strata)
    recruit = (
        f"Recruit {plan.n:,} participants in {_strata(plan)}, {treated:,} to treatment and "
        f"{plan.n - treated:,} to control, by {design_name(plan)}."
    )
    alone = (
        "Analysed alone, the trial estimates a stratum's effect with a standard error of about "
        f"{figure(_standard_error(plan))}"
    )
    if found := plan.detectable:
        alone += f", and detects {detected(found, 'effect')} with {found.power:.0%} power"
    return f"{recruit} {alone}. {_gain(plan)}"


def sample_size(plan: PlanRecord) -> str:
    """The size, the allocation and what they achieve without the study."""
    aim = AIMS.get(plan.method, SEARCHED.format(plan.method))
    sentences = [f"The trial will recruit {plan.n:,} participants in {_strata(plan)}, {aim}."]
    if plan.adjusted:
        sentences.append(f"That allocation was then adjusted {_purposes(plan)}.")
    if plan.dropout:
        sentences.append(
            f"Allowing for {percent(plan.dropout)} who give no outcome, about "
            f"{completing(plan):,} will be analysed."
        )
    if found := plan.detectable:
        sentences.append(
            f"The trial alone then has {found.power:.0%} power to detect "
            f"{detected(found, _effect(plan))}, in a two-sided test at the {found.alpha:.0%} level."
        )
        if found.direction:
            sentences.append("The change is from the control rates of the observational study.")
    sentences.append(
        f"It will estimate the {_effect(plan)} within a stratum with a standard error of "
        f"{figure(_standard_error(plan))} (root mean square over strata). These figures take the "
        "outcome's variances from the observational study, and assume no gain from shrinkage"
        + (" or from adjustment." if plan.covariates else ".")
    )
    return " ".join(sentences)


def randomisation(plan: PlanRecord) -> str:
    """How participants are assigned."""
    reading = plan.study.reading if plan.study else None
    factors = f", defined by {' and '.join(x.column for x in reading.strata)}" if reading else ""
    shares = [row.n_treated / (row.n_treated + row.n_control) for row in plan.strata]
    low, high = f"{min(shares):.0%}", f"{max(shares):.0%}"
    share = f"{low} in every stratum" if low == high else f"from {low} to {high}, by stratum"
    return (
        f"Participants will be randomised individually to treatment or control within "
        f"{_strata(plan)}{factors}. The planned share who receive treatment is {share}. The "
        "sequence for each stratum will be generated by computer, in shuffled blocks of randomly "
        "varying length. A block's quota for treatment is the planned share of its length, rounded "
        "up or down so that the stratum's totals are exact. The sequence and its seed will be "
        "concealed from those who recruit."
    )


def planned_analysis(plan: PlanRecord) -> str:
    """What `analyze` will do with this plan."""
    intervals = "Newcombe's method for a binary outcome, Welch's for a continuous one"
    if plan.study:
        intervals = "Newcombe's method" if plan.study.binary else "Welch's method"
    if plan.covariates:
        intervals = "Student's t, with the HC2 sandwich variance"
    weighting = f" {WEIGHTINGS[plan.detectable.weighting]}" if plan.detectable else ""
    text = (
        "Participants who give an outcome will be analysed in the arm to which they were "
        f"randomised. In each stratum the {_effect(plan)} will be estimated from the trial alone, "
        f"with a 95% confidence interval ({intervals}). The overall effect will be the weighted "
        f"mean of these estimates, with its 95% confidence interval.{weighting}"
    )
    if plan.covariates:
        text += " " + ADJUSTMENT.format(adjusted_for(plan))
    text += f" {SKEW}"
    if plan.stands_alone:
        return text
    estimator = ESTIMATORS[plan.planned_analysis]
    reported = WITH_INTERVALS if estimator.has_intervals else WITHOUT_INTERVALS
    return (
        f"{text} The strata's effects will also be estimated with {estimator.description}. "
        f"{reported} The study's estimates are fixed in the plan before any outcome is seen."
    )


def _purposes(plan: PlanRecord) -> str:
    asked = {one.guardrail.removeprefix("robust ") for one in plan.margins if one.asked}
    return " and ".join(purpose for name, purpose in PURPOSES.items() if name in asked)


def _gain(plan: PlanRecord) -> str:
    if plan.stands_alone:
        return DO_NOT_SHRINK
    estimator, risks = plan.planned_analysis, plan.forecast
    if risks is None or estimator not in risks:
        return f"The analysis will also use {estimator_name(estimator)}."
    own = of_the_plan(risks).drop(NO_ERROR, errors="ignore")
    errors = (own[estimator] / len(plan.strata)) ** 0.5
    low, high = figure(errors.min()), figure(errors.max())
    forecast = f"from {low} to {high}, over the scenarios for the study's bias"
    if len(own) == 1:
        forecast = f"{low} if {MEANINGS.get(own.index[0], 'the study is as supposed')}"
    return f"With {estimator_name(estimator)}, the forecast error in a stratum is {forecast}."


def _strata(plan: PlanRecord) -> str:
    return counted(len(plan.strata), "stratum", "strata")


def _effect(plan: PlanRecord) -> str:
    return (
        "difference in event rates" if plan.study and plan.study.binary else "difference in means"
    )


def _standard_error(plan: PlanRecord) -> float:
    """The trial's own, as a root mean square over strata, at the study's variances."""
    variance = by_arm(plan.study.summary if plan.study else plan.by_stratum, "var")
    counts = by_arm(plan.by_stratum, "n") * (1 - plan.dropout)
    return math.sqrt((variance / counts).sum() / len(plan.strata))
