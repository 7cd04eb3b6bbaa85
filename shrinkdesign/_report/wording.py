"""Names and sentences that several results share."""

import textwrap
from unicodedata import east_asian_width

from .._records.estimators import Estimator, Guarantee
from .._records.plan import Detectable, PlanRecord
from .result import figure

FEW_STRATA = 8  # with fewer, a model without a guarantee can lose to the trial in ordinary cases
WEIGHTINGS = {
    "study": "The strata are weighted by their shares in the observational study.",
    "equal": "The strata are weighted equally, since the study's counts are not known.",
    "trial": "The strata are weighted by their shares of the participants with an outcome.",
}
DO_NOT_SHRINK = (
    "With so few strata, this plan reports the trial's estimates and does not shrink them."
)


def method_name(method: str) -> str:
    """A method of design, as it stands in a sentence."""
    baselines = {"equal": "equal allocation", "neyman": "Neyman allocation"}
    return baselines.get(method, f"the {method} design")


def design_name(plan: PlanRecord) -> str:
    """A plan's method, and whether a guardrail changed its result."""
    name = method_name(plan.method)
    return f"{name}, adjusted to keep the guardrails" if plan.adjusted else name


def estimator_name(estimator: str) -> str:
    """An estimator, as it stands in a sentence."""
    return f"the {estimator} estimator"


def percent(share: float) -> str:
    """A share in percent, with only the digits that it has."""
    return f"{100 * share:g}%"


def detected(found: Detectable, effect: str) -> str:
    """The smallest overall ``effect`` that a plan detects, with its direction if it is a rate's."""
    size = figure(found.plan)
    if found.direction is None:
        return f"an overall {effect} of {size}"
    other = "fall" if found.direction == "rise" else "rise"
    also = "" if found.opposite is None else f" (or a {other} of {figure(found.opposite)})"
    return f"an overall {found.direction} of {size}{also} in the event rate"


def adjusted_for(plan: PlanRecord) -> str:
    """A plan's baseline covariates, marking those whose numbers are labels."""
    coded = plan.settings.categorical if plan.settings else ()
    return ", ".join(f"{name} (categories)" if name in coded else name for name in plan.covariates)


def completing(plan: PlanRecord) -> int:
    """The number of participants who are expected to give an outcome."""
    return round(plan.n * (1 - plan.dropout))


def few_strata(estimator: Estimator, strata: int) -> list[str]:
    """The warning, if it is due, for partial pooling of a few strata with no guarantee."""
    if not estimator.has_intervals or estimator.guarantee is Guarantee.ALWAYS:
        return []
    warning = (
        f"With fewer than eight strata (there are {strata}), the total error of "
        f"{estimator_name(estimator.name)} can be larger than that of the trial alone."
    )
    return [warning] if strata < FEW_STRATA else []


def wrapped(label: str, width: int, lines: int) -> str:
    """A figure's label on a few short lines. Wide characters count double."""
    if wide_characters(label) > len(label) / 4:
        width //= 2
    return textwrap.fill(label, width, max_lines=lines, placeholder=" ...")


def wide_characters(text: str) -> int:
    """How many characters take a full square, as Chinese ones do."""
    return sum(east_asian_width(character) in "WF" for character in text)
