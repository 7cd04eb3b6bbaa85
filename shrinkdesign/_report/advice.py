"""Where a plan departs from the book's guide, "Which method should I use?"."""

from collections.abc import Iterator

from .._maths.estimators import LEAST_STRATA
from .._records.estimators import ADVISED, ESTIMATORS, PAPERS
from .._records.plan import PlanRecord
from .._records.settings import BASELINES
from .._spelling import setting

ADVISED_DETACH = 1.1


def looser_than_advised(detach: float | None) -> bool:
    """Whether detachability is off, or allows more than the guide does."""
    return detach is None or detach > ADVISED_DETACH


def departures(plan: PlanRecord) -> list[str]:
    """Our advice on the estimator and on the allocation, where the plan does otherwise."""
    if len(plan.strata) < LEAST_STRATA:
        return []
    return [*_on_the_estimator(plan), *_on_the_allocation(plan)]


def _on_the_estimator(plan: PlanRecord) -> Iterator[str]:
    name = plan.planned_analysis
    if name == ADVISED:
        return
    advice = (
        f"We advise {setting(estimator=ADVISED)}. It has intervals, and its total error is below "
        "the trial's whatever the variances and the study's errors are."
    )
    if plan.stands_alone or name == PAPERS:
        yield advice
    elif ESTIMATORS[name].has_intervals:
        yield f"{advice} The {name} estimator gives up that guarantee for shorter intervals."
    else:
        yield advice
        yield f"To analyse the trial as it was planned, give analyze {setting(estimator=name)}."


def _on_the_allocation(plan: PlanRecord) -> Iterator[str]:
    if plan.method in BASELINES or plan.settings is None:
        return
    advice = (
        f"We advise Neyman allocation. The {plan.method} design needs a forecast that is better "
        "than Neyman's in every plausible scenario."
    )
    if looser_than_advised(plan.settings.guardrails.detach):
        advice += f" It also needs {setting(detach=ADVISED_DETACH)} or less."
    yield advice
