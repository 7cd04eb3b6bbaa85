"""What a trial's own table gives away: unequal losses, randomised clusters, rows of totals."""

import contextlib
import re
from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc

from ..._errors import InputError
from ..._files import Table
from ..._maths.arrays import Array
from ..._spelling import option
from ..._study.people import People
from ..._study.roles import Roles

LEVEL, GAP = 0.005, 0.02  # of the test of attrition, and the difference in shares that matters
MOST_CELLS = 2_000_000  # of a larger table, only the columns with these words are read again
CLUSTERS = re.compile(
    "cluster|village|communit|district|school|class|clinic|hospital|practice|ward|site|cent(re|er)"
    "|household|famil|team|store|city|region",
    re.IGNORECASE,
)


def attrition(stratum: Array, arm: Array, y: Array) -> list[str]:
    """Warn if one arm lost more outcomes than the other, by Mantel and Haenszel's test."""
    known = ~np.isnan(arm)
    cell, lost = (2 * (stratum + 1) + (arm == 0))[known], np.isnan(y[known])
    cells = 2 * (stratum.max() + 2)
    sizes, missing = (
        np.bincount(cell, x, cells).reshape(-1, 2) for x in (np.ones(len(cell)), lost)
    )
    total = np.maximum(sizes.sum(1), 2)
    rate, weight = missing.sum(1) / total, sizes.prod(1) / total
    excess = abs((missing[:, 0] - sizes[:, 0] * rate).sum())
    variance = (weight * rate * (1 - rate) * total / (total - 1)).sum()
    if excess <= max(0.5, GAP * weight.sum()) or chdtrc(1, (excess - 0.5) ** 2 / variance) > LEVEL:
        return []
    treated, control = missing.sum(0) / sizes.sum(0)
    return [
        f"There is differential attrition: {treated:.0%} of the treated and {control:.0%} of the "
        "controls have no outcome. If those who were lost differ from the rest, the estimates are "
        "biased, and the intervals do not allow for that."
    ]


def clusters(people: People, read: Callable[[Roles], Table]) -> list[str]:
    """Warn of a column whose groups each lie in one arm. The table is read again to find it."""
    spare = [*people.table.ignored, *people.roles.covariates]
    named = [name for name in spare if CLUSTERS.search(name)]
    # Nobody asked for these columns, so a fault in one must not stop the analysis.
    for columns in [spare, named] if len(spare) * len(people.table) <= MOST_CELLS else [named]:
        with contextlib.suppress(InputError):
            roles = people.roles._replace(covariates=columns)
            if columns:
                wide = People(read(roles), roles, people.treated, people.control)
                return _clusters_among(wide, sorted(columns, key=lambda name: name not in named))
    return []


def _clusters_among(people: People, columns: list[str]) -> list[str]:
    def by_person(name: str, codes: Array) -> Array:
        values = np.where(codes < 0, np.nan, codes)
        return people.gather(name, values) if people.roles.id else values  # a counted row is one

    treatment = people.roles.treatment
    arm = by_person(treatment, people.table.labels(treatment).codes)
    for name in columns:
        with contextlib.suppress(InputError):
            if groups := _groups_within_arms(by_person(name, people.table.identifiers(name)), arm):
                return [
                    f"The arm is constant within each of the {groups:,} values of {name!r}. If "
                    "those groups were randomised whole, this is a cluster trial, which is not "
                    "supported: the intervals are too short. Use a method for cluster trials."
                ]
    return []


def _groups_within_arms(group: Array, arm: Array) -> int:
    """The number of groups, if each arm has several of its own and chance cannot explain that."""
    known = ~np.isnan(group + arm)
    group, arm = group[known].astype(int), np.unique(arm[known], return_inverse=True)[1]
    sizes = np.bincount(group)
    arm_of = np.zeros(len(sizes), int)
    arm_of[group] = arm
    if (arm_of[group] != arm).any() or (np.bincount(arm_of[sizes > 1]) > 1).sum() < 2:
        return 0
    joining = np.maximum(sizes - 1, 0)  # those who happened to get the arm of their group's first
    chance = joining @ np.log(np.bincount(arm)[arm_of] / len(arm))
    clustered = chance < np.log(1e-6) and joining.sum() > len(arm) / 4
    return int(np.count_nonzero(sizes)) if clustered else 0


def refuse_totals(people: People, stratum: Array, arm: Array) -> None:
    """Refuse a table with a row for each arm of each stratum, and so nobody's own outcome."""
    table, cell = people.table, (2 * stratum + arm)[~np.isnan(arm) & (stratum >= 0)]
    if people.roles.count_column is not None:
        rows, suspect = len(table), len(table.labels(people.roles.outcome).categories) > 2
    else:
        rows, suspect = len(cell), people.one_row_each and bool(table.ignored)
    if suspect and 1 < rows == len(np.unique(cell)):
        raise InputError(
            f"Each arm of each stratum has only one row in {table.name}. {_for_totals()} "
            f"Otherwise give a row for each participant, and use fewer {option('strata')}."
        )


def question_totals(people: People, arm: Array, y: Array) -> None:
    """Warn if each row's outcome could be its number of events, and the arms share few values."""
    if (column := people.roles.count_column) is None or not (y > 1).any():
        return
    within = (y % 1 == 0) & (y >= 0) & (y <= people.gather(column, people.table.numbers(column)))
    treated, control = (set(y[arm == code]) for code in (1, 0))
    if within.all() and 2 * len(treated & control) <= min(len(treated), len(control)):
        people.table.notes.append(
            f"{people.roles.outcome!r} was read as the outcome of every person in its row, but it "
            f"never exceeds {column!r}, and so may count events. {_for_totals()}"
        )


def _for_totals() -> str:
    return (
        "If the rows hold totals, such as users and conversions, give each arm a row with the "
        "outcome 1 and a row with 0, and name the column that counts their people with "
        f"{option('count')}."
    )
