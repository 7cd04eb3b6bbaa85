"""Tables in which one row is not one person."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._errors import InputError, counted
from ..._files.labels import fold
from ..._files.numerals import is_number, size
from ..._maths.arrays import Array
from ..._spelling import COLUMN, option, setting
from ..covariates import Covariate, has_few_values, sort_key
from ..people import People, identifiers_in

COUNT_NAMES = {"freq", "frequency", "count", "counts", "n", "number", "size", "total", "fweight"}
MOST_COMBINATIONS = 100_000  # a longer table is not looked at as a frequency table
SHARED_ARMS = 5  # standard errors by which the rows of one number must agree in their arm


def not_one_each(
    people: People,
    arm: Array,
    outcome: Array,
    keep: Array,
    cell: Array,
    covariates: Mapping[str, Covariate],
) -> list[str]:
    """Warn of a table that needs an id or a count. ``cell`` covers only the rows that are kept."""
    if not people.one_row_each:
        return []
    return (
        _arm_and_outcome_apart(people, arm, outcome)
        or _repeated_people(people, keep, cell)
        or _frequency_table(people, keep, cell, [outcome, *covariates.values()])
    )


def refuse_counted_totals(people: People, keep: Array, cell: Array) -> None:
    """Refuse one counted row for each arm of each stratum, unless its outcome is a yes or a no."""
    table, column = people.table, people.roles.count_column
    if column is None:
        return
    rows = len(pd.unique(people.gather(column, np.arange(len(table)))[keep]))
    if not 1 < rows == len(pd.unique(cell)):
        return
    values = table.labels(people.roles.outcome).categories
    if len(values) > 2 or any(is_number(x) and size(x) not in (0, 1) for x in values):
        raise InputError(
            f"Each arm of each stratum has only one row in {table.name}. {for_totals()} Otherwise "
            "give a row for each person."
        )


def for_totals() -> str:
    """What to do with a table of totals."""
    return (
        "If the rows hold totals, such as users and conversions, give each arm a row with the "
        "outcome 1 and a row with 0, and name the column that counts their people with "
        f"{option('count')}."
    )


def _arm_and_outcome_apart(people: People, arm: Array, outcome: Array) -> list[str]:
    no_arm, no_outcome = np.isnan(arm), np.isnan(outcome)
    arm_only, outcome_only = int((no_outcome & ~no_arm).sum()), int((no_arm & ~no_outcome).sum())
    if min(arm_only, outcome_only) <= (~no_arm & ~no_outcome).sum():
        return []
    return [
        f"The arm and the outcome are mostly on different rows: {arm_only:,} have only the arm, "
        f"and {outcome_only:,} only the outcome. {people.merge_advice()}"
    ]


def _repeated_people(people: People, keep: Array, cell: Array) -> list[str]:
    """An identifier that repeats for one person, and not just by starting again at each site."""
    for name, ids in identifiers_in(people.table, people.roles).items():
        rows = pd.DataFrame({"id": ids[keep], "stratum": cell // 2, "cell": cell})
        rows = rows.set_axis(np.flatnonzero(keep))[ids[keep] >= 0]
        repeats = rows["id"].duplicated()
        different = len(rows) - int(repeats.sum())
        if not repeats.any() or different < 10:
            continue
        # With fewer than three strata, different people would often share one by chance.
        alike = rows.duplicated(["id", "stratum" if rows["stratum"].nunique() > 2 else "cell"])
        restarts = repeats.sum() - alike.sum() > 0.1 * min(repeats.sum(), different)
        if _share_arms(rows) if restarts else different >= len(rows) / 100:
            return [_repeats_warning(people, name, rows, restarts)]
    return []


def _share_arms(rows: pd.DataFrame) -> bool:
    """Whether rows with one number in one stratum agree in their arm, as different people do not.

    Each pair of them adds the product of its standardised arms: 0 on average, or 1 for one person.
    """
    arms = (rows["cell"] % 2).groupby(rows["stratum"])
    scores = ((rows["cell"] % 2 - arms.transform("mean")) / arms.transform("std")).fillna(0)
    groups = scores.groupby([rows["id"], rows["stratum"]])
    agreement = ((groups.sum() ** 2).sum() - (scores**2).sum()) / 2
    pairs = (groups.size() * (groups.size() - 1)).sum() / 2
    return bool(agreement > max(SHARED_ARMS * math.sqrt(pairs), len(rows) / 4))


def _repeats_warning(people: People, name: str, rows: pd.DataFrame, restarts: bool) -> str:
    person = rows.groupby(["id", "cell"] if restarts else "id").ngroup()
    first = person.index[person == person[person.duplicated()].iloc[0]]
    example = people.rows(np.isin(np.arange(len(people)), first))
    apart, advice = "", people.merge_advice(name)
    if restarts:
        apart = ", even when each arm of each stratum is counted apart"
        advice = (
            f"{people.merge_advice(COLUMN)} The numbers in {name!r} seem to start again, as at "
            "each site, so merging needs a column that differs for every participant."
        )
    return (
        f"Column {name!r} has only {person.nunique():,} different values in {len(rows):,} rows"
        f"{apart} ({example} share one), but each row was taken as a different person. {advice}"
    )


def _frequency_table(
    people: People, keep: Array, cell: Array, columns: list[Covariate]
) -> list[str]:
    """People repeat a combination of values by chance. A frequency table lists each just once.

    If it also has columns that are not in use, it lists each about equally often.
    """
    spare = people.table.ignored
    if not spare or not 4 <= len(cell) <= MOST_COMBINATIONS:
        return []
    rows = pd.DataFrame(dict(enumerate([cell, *(sort_key(x)[keep] for x in columns)])))
    times = rows.value_counts(dropna=False).to_numpy()
    filled = len(times) / math.prod(rows.nunique(dropna=False).tolist())
    named = [name for name in spare if fold(name.replace("_", " ")) in COUNT_NAMES]
    if times.max() == 1:
        found = filled > 0.6 or (named and all(map(has_few_values, columns)))
    else:
        found = named and filled > 0.6 and (times.max() <= 8 or times.max() == times.min())
    if not found:
        return []
    column = named[0] if named else spare[0] if len(spare) == 1 else COLUMN
    return [
        f"The table looks like a frequency table: its {counted(len(cell), 'row')} list "
        f"{len(times):,} combinations of values, and each row was taken as one person. If a "
        f"column says how many people a row stands for, add {setting(count=column)}."
    ]
