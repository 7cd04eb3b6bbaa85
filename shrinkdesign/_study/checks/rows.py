"""Tables in which one row is not one person."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._errors import counted
from ..._files.labels import fold
from ..._maths.arrays import Array
from ..._spelling import COLUMN, setting
from ..covariates import Covariate, has_few_values, sort_key
from ..people import People

COUNT_NAMES = {"freq", "frequency", "count", "counts", "n", "number", "size", "total", "fweight"}
MOST_COMBINATIONS = 100_000  # a longer table is not looked at as a frequency table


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
    """An identifier that repeats within strata. One that starts again at each site does not."""
    for name, ids in people.identifiers().items():
        rows = pd.DataFrame({"id": ids[keep], "stratum": cell // 2, "cell": cell})
        rows = rows[rows["id"] >= 0]
        repeats = rows["id"].duplicated()
        different = len(rows) - int(repeats.sum())
        if not repeats.any() or different < max(10, len(rows) / 100):
            continue
        # With fewer than three strata, different people would often share one by chance.
        alike = rows.duplicated(["id", "stratum" if rows["stratum"].nunique() > 2 else "cell"])
        if repeats.sum() - alike.sum() <= 0.1 * min(repeats.sum(), different):
            first = ids == rows["id"][alike].iloc[0]
            return [
                f"Column {name!r} has only {different:,} different values in {len(rows):,} rows "
                f"({people.rows(first)} share one), but each row was taken as a different person. "
                f"{people.merge_advice(name)}"
            ]
    return []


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
