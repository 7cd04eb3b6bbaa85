"""A trial that is far from its plan: in its size, its split between the arms, or its covariates."""

import numpy as np
from scipy.special import chdtrc

from ..._errors import counted, listing
from ..._files.labels import fold
from ..._maths.arrays import Array
from ..._records.plan import PlanRecord
from ..._records.strata import by_arm
from ..._spelling import COLUMN, option, setting
from ..._study.people import People

LARGEST, SMALLEST = 1.5, 0.5  # multiples of the planned size
LEVEL = 0.001  # of each test of the split
OVERALL, BY_STRATUM = 0.02, 0.05  # the departures in the share treated that matter


def size(people: People, cell: Array, plan: PlanRecord) -> list[str]:
    """Warn of far more participants than were to be recruited, or far fewer than were to finish."""
    finishing = round(plan.n * (1 - plan.dropout))
    found = f"The trial has {counted(len(cell), 'participant')} with an outcome, against"
    plain = people.one_row_each
    if len(cell) > LARGEST * plan.n:
        advice = f" {people.merge_advice()}" if plain else ""
        return [f"{found} {plan.n:,} planned. Check that this is the right plan.{advice}"]
    if len(cell) < SMALLEST * finishing:
        few_rows = plain and len(people) < SMALLEST * finishing
        advice = ""
        if few_rows:
            advice = f" If a row stands for several people, add {setting(count=COLUMN)}."
        return [
            f"{found} {finishing:,} planned, so it is less precise than the plan forecast. Check "
            f"that the table is complete.{advice}"
        ]
    return []


def split(cell: Array, plan: PlanRecord) -> list[str]:
    """Warn of sample-ratio mismatch, given how many each stratum recruited."""
    planned = by_arm(plan.by_stratum, "n")
    share = planned[:, 0] / planned.sum(1)
    counts = np.bincount(cell, minlength=planned.size).reshape(-1, 2)
    if not _mismatched(counts, share):
        return []
    sizes = counts.sum(1)
    excess = counts[:, 0] - sizes * share
    where, (treated, control), expected = "The trial", counts.sum(0), sizes @ share
    if abs(excess.sum()) < np.abs(excess).sum() / 2:  # the strata depart in different directions
        worst = int((excess**2 / np.maximum(sizes, 1)).argmax())
        where, (treated, control) = f"Stratum {plan.strata[worst].stratum!r}", counts[worst]
        expected = sizes[worst] * share[worst]
    advice = "Check the randomisation, and whether one arm lost more participants."
    if not _mismatched(counts[:, ::-1], share):
        advice = (
            "The split would fit if the arms were swapped: check their coding, and "
            f"{option('treated')}."
        )
    return [
        f"There is a sample-ratio mismatch. {where} has {treated:,} treated and "
        f"{counted(control, 'control')}, where the plan's split gives {expected:,.0f} and "
        f"{treated + control - expected:,.0f}. {advice}"
    ]


def _mismatched(counts: Array, share: Array) -> bool:
    """Whether the split is further from the plan than tossing a coin for each person would be."""
    seen = counts.any(1) & (share > 0) & (share < 1)
    if not seen.any():
        return False
    sizes, share = counts[seen].sum(1), share[seen]
    excess, variance = counts[seen, 0] - sizes * share, sizes * share * (1 - share)
    overall = chdtrc(1, excess.sum() ** 2 / variance.sum()) < LEVEL
    scattered = chdtrc(len(sizes), (excess**2 / variance).sum()) < LEVEL
    typical = np.sqrt((excess**2 / sizes).sum() / sizes.sum())
    return bool(
        (overall and abs(excess.sum()) > OVERALL * sizes.sum())
        or (scattered and typical > BY_STRATUM)
    )


def covariates(used: list[str], plan: PlanRecord) -> list[str]:
    """Warn of an adjustment that is not the one fixed in advance."""
    planned = plan.covariates
    if set(map(fold, used)) == set(map(fold, planned)):
        return []
    return [
        f"The plan adjusts for {listing(planned) or 'no covariates'}, but the analysis for "
        f"{listing(used) or 'none'}. Report this as a departure from the plan."
    ]


def categories(given: list[str], known: list[str], plan: PlanRecord) -> list[str]:
    """Warn if a planned covariate is taken as labels only now."""
    numbers = set(map(fold, plan.covariates)) - set(map(fold, known))
    if late := [name for name in given if fold(name) in numbers]:
        return [f"The plan does not take {listing(late)} as categorical. Report that departure."]
    return []
