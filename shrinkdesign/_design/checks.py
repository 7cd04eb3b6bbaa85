"""Doubts about a design: that it wastes people or money, or that shrinking may not help."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._errors import listing
from .._maths.estimators import LEAST_FOR_DOMINANCE
from .._records.estimators import ESTIMATORS, Guarantee
from .._records.settings import BASELINES, analysis_for
from .._report.advice import ADVISED_DETACH, looser_than_advised
from .._report.forecast import of_the_plan, scenario_name
from .._report.wording import few_strata
from .._spelling import option, setting
from .problem import Problem, Solution

WASTEFUL = 1.2  # the trial's own risk, as a ratio to that under Neyman allocation
UNSPENT = 0.02  # of the budget


def doubts(problem: Problem, solution: Solution, risks: pd.DataFrame) -> list[str]:
    """Every doubt, the gravest first."""
    waste = [*_wasted_participants(problem, solution), *_unspent_budget(problem, solution)]
    guarantee = _no_guarantee(problem, solution, wasteful=bool(waste))
    analysis = analysis_for(
        problem.settings.method, problem.settings.estimator, len(problem.labels)
    )
    return [*waste, *guarantee, *_forecast_to_lose(analysis, risks)]


def _wasted_participants(problem: Problem, solution: Solution) -> Iterator[str]:
    plan, neyman = solution.counts["plan"], solution.counts["neyman"]
    own, best = ((problem.variance / counts).sum(1) for counts in (plan, neyman))
    if (ratio := own.sum() / best.sum()) > WASTEFUL:
        k = np.argmax(np.round((own - best) / best.sum(), 9))  # the first of any that tie
        yield (
            f"Analysed alone, this trial has {ratio:.2f} times the risk that Neyman allocation "
            f"would give it. For example, {problem.labels[k]!r} gets {plan[k, 0]:,} treated and "
            f"{plan[k, 1]:,} controls, where Neyman allocation has {neyman[k, 0]:,} and "
            f"{neyman[k, 1]:,}. {_cause_and_remedy(problem)}"
        )


def _unspent_budget(problem: Problem, solution: Solution) -> Iterator[str]:
    budget, cost = problem.recruitment.budget, problem.recruitment.cost
    if budget is None or cost is None:
        return
    left, left_by_neyman = (budget - (cost * solution.counts[x]).sum() for x in ("plan", "neyman"))
    negligible = max(UNSPENT * budget, (cost @ problem.recruitment.blocks.T).max())
    if left >= negligible:
        cause = "The caps allow no more participants. Raise a cap, or lower the budget."
        if left - left_by_neyman >= negligible or left_by_neyman < negligible:
            cause = _cause_and_remedy(problem)
        yield f"The plan leaves {left:,.10g} of the budget unspent ({left / budget:.0%}). {cause}"


def _cause_and_remedy(problem: Problem) -> str:
    settings = problem.settings
    if settings.guardrails.risk_reduction and settings.method != "equal":
        return (
            "Risk reduction needs strata with similar variances, and where one stratum cannot be "
            "made precise it can only be met by making the others noisy. If the guarantee is not "
            f"worth that, use {setting(method='neyman')} without {option('risk_reduction')}."
        )
    if settings.method in BASELINES:
        return f"If the study's variances will hold in the trial, use {setting(method='neyman')}."
    reason = "gains most when the strata have similar variances"
    guarantee = ESTIMATORS[settings.searched_for].guarantee
    if settings.method != "naive" or guarantee is not Guarantee.UNDER_DOMINANCE:
        reason = "relies on the study where the trial is noisy"
    remedy = f"Use {setting(method='neyman')}"
    guardrails = settings.guardrails
    if guardrails.baseline != "neyman" or looser_than_advised(guardrails.detach):
        limit = setting(detach=ADVISED_DETACH, baseline="neyman")
        remedy += f", or limit the loss with {limit}"
    return (
        f"The search makes some strata noisy on purpose, because {settings.searched_for} {reason}. "
        f"That helps only if the study's errors are as the design assumed. {remedy}."
    )


def _no_guarantee(problem: Problem, solution: Solution, wasteful: bool) -> Iterator[str]:
    name, strata = problem.settings.estimator, len(problem.labels)
    yield from few_strata(problem.estimator, strata)
    (dominance,) = [one for one in solution.margins if one.guardrail == "risk reduction"]
    needed = problem.estimator.guarantee is Guarantee.UNDER_DOMINANCE
    if problem.settings.method in BASELINES or not needed or dominance.holds:
        return
    advice = "Risk reduction would enforce it."
    if strata < LEAST_FOR_DOMINANCE:
        advice = "It needs at least five strata."
    elif wasteful or np.isfinite(problem.recruitment.cap).any():
        advice = "Risk reduction would enforce it, but may do so by making precise strata noisy."
    yield (
        f"The dominance condition fails (ratio {dominance.value:.2f}), so {name} is not sure to "
        f"beat the trial alone. {advice}"
    )


def _forecast_to_lose(estimator: str, risks: pd.DataFrame) -> Iterator[str]:
    if estimator not in risks or estimator not in ESTIMATORS:
        return
    allowed = 1.001 if ESTIMATORS[estimator].form else 1.02  # for the forecast's own error
    own = of_the_plan(risks)
    if lost := list(own.index[own[estimator] > own["trial"] * allowed]):
        yield (
            f"In the forecast for {listing(map(scenario_name, lost))}, {estimator} is worse than "
            "the trial alone."
        )
