"""What a trial's own table gives away: randomised clusters, matched pairs, rows of totals."""

import contextlib
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._files import Table
from ..._maths.arrays import Array
from ..._study.checks.rows import for_totals, refuse_counted_totals
from ..._study.people import People
from ..._study.roles import Roles

PAIRED = 0.75  # with more than this share of the participants in strata of two, they are pairs
MOST_CELLS = 2_000_000  # of a larger table, only the columns with these words are read again
CLUSTERS = re.compile(
    "cluster|village|communit|district|school|class|clinic|hospital|practice|ward|site|cent(re|er)"
    "|household|famil|team|store|city|region",
    re.IGNORECASE,
)
_FOR_PAIRS = (
    "If the strata are matched pairs, which are not supported, keep the pairing and use a paired "
    "analysis: a paired t-test, or McNemar's test for a binary outcome."
)


def clusters(people: People, read: Callable[[Roles], Table]) -> list[str]:
    """Warn of a column whose groups each lie in one arm. The table is read again to find it."""
    filtering = people.roles.only_filtering()  # these have been read already
    if filtering and (found := _clusters_among(people, filtering)):
        return found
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


def refuse_pairs(people: People, groups: Mapping[str, Any], arm: Array, known: Array) -> None:
    """Refuse strata of one treated participant and one control, with no study to lend variances."""
    stratum = np.zeros(known.sum(), np.int64)
    for codes in (column.codes[known] for column in groups.values()):
        stratum = pd.factorize(stratum * (int(codes.max()) + 1) + codes)[0]
    pairs = ((np.bincount(stratum) == 2) & (np.bincount(stratum, arm[known]) == 1)).sum()
    if pairs > 1 and 2 * pairs > PAIRED * len(stratum):
        could_be_totals = people.one_row_each and people.table.ignored
        raise InputError(
            f"{pairs:,} strata of {people.table.name} hold just one row of each arm. {_FOR_PAIRS}"
            + (f" {for_totals()}" if could_be_totals else "")
        )


def refuse_totals(people: People, stratum: Array, arm: Array) -> None:
    """Refuse a table with a row for each arm of each stratum, and so nobody's own outcome."""
    known = ~np.isnan(arm) & (stratum >= 0)
    cell = (2 * stratum + arm)[known]
    refuse_counted_totals(people, known, cell)
    if people.one_row_each and people.table.ignored and 1 < len(cell) == len(np.unique(cell)):
        raise InputError(
            f"Each arm of each stratum has only one row in {people.table.name}. {for_totals()} "
            + _FOR_PAIRS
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
            f"never exceeds {column!r}, and so may count events. {for_totals()}"
        )
