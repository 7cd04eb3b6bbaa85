"""Whether the effect differs between the strata, and between the levels of each variable."""

from collections import defaultdict
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from .._maths.arrays import Array
from .._maths.heterogeneity import Welch, welch
from .._records.analysis import SUBGROUP_COLUMNS, Heterogeneity
from .._records.strata import arms_together
from .effects import Effects, WeightedMean
from .strata import Levels


def heterogeneity(effects: Effects) -> Heterogeneity | None:
    """The test that all strata have one effect, if two or more have an estimate."""
    used = effects.has_estimate
    if used.sum() < 2:
        return None
    variance = effects.variance + effects.allowance
    test = welch(effects.estimate[used], variance[used], effects.freedom_by_stratum[used])
    return {"statistic": test.statistic, "df": list(test.df), "p_value": test.p_value}


def subgroups(
    effects: Effects, levels: Levels, shrunk: Array, weights: Array, alpha: float
) -> pd.DataFrame:
    """A row for each level of each variable, if the strata cross two or more.

    ``weights`` are those of the overall effect. A stratum with an empty arm is in no subgroup.
    """
    rows: list[dict[str, Any]] = []
    for variable in levels if len(levels) > 1 else ():
        members = {
            level: (np.array(levels[variable], object) == level) & effects.has_estimate
            for level in _in_order(levels, variable)
        }
        means = {
            level: effects.mean(weights * inside)
            for level, inside in members.items()
            if inside.any()
        }
        test = _interaction(list(means.values()))
        for level, inside in members.items():
            row: dict[str, Any] = {"variable": variable, "level": level}
            row |= arms_together(effects.arms.count[inside], effects.arms.mean[inside])
            if mean := means.get(level):
                row["trial"] = mean.estimate
                row["trial_lower"], row["trial_upper"] = mean.interval(alpha)
                row["estimate"] = mean.shares[inside] @ shrunk[inside]
            rows.append(row | {"p_interaction": test.p_value if test else np.nan})
    return pd.DataFrame(rows, columns=SUBGROUP_COLUMNS)


def _in_order(levels: Levels, variable: str) -> list[str]:
    """A variable's levels, in the order that they have where the strata show most of them."""
    others = zip(*(values for name, values in levels.items() if name != variable), strict=True)
    runs = defaultdict(list)
    for rest, level in zip(others, levels[variable], strict=True):
        runs[rest].append(level)
    fullest_first = chain(*sorted(runs.values(), key=len, reverse=True))
    return [level for level in dict.fromkeys(fullest_first) if level is not None]


def _interaction(means: list[WeightedMean]) -> Welch | None:
    """The test that a variable's levels have one effect."""
    if len(means) < 2:
        return None
    rows = [(mean.estimate, mean.variance + mean.allowance, mean.freedom) for mean in means]
    return welch(*np.transpose(rows))
