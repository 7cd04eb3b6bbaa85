"""What randomisation should have made alike in the two arms: their losses and their covariates."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..._maths.arrays import Array
from ..._spelling import option
from ..._study.covariates import MOST_TERMS, Covariate, is_missing
from ..left_out import Loss

LEVEL, GAP = 0.005, 0.02  # of each test of attrition, and the difference in shares that matters
COVARIATE_LEVEL = 0.001  # over all the covariates' terms
MOST_RANKED = 50_000  # to rank more people than this would take longer than the analysis
TESTED = {
    "filter": "were removed by {where}. If it selects on anything that came after randomisation",
    "no_outcome": "have no outcome. If those who were lost differ from the rest",
    "no_stratum": "have an outcome but no stratum. If they differ from the rest",
}


def attrition(losses: Mapping[str, Loss]) -> list[str]:
    """Warn of each step at which one arm lost more than the other."""
    found = []
    for reason, loss in losses.items():
        reached, lost = loss.reached[:, :2], loss.lost[:, :2]
        gap, p_value = _compare(reached, lost, lost)
        if reason in TESTED and gap > GAP and p_value <= LEVEL:
            treated, control = lost.sum(0) / reached.sum(0)
            found.append(
                f"There is differential attrition: {treated:.0%} of the treated and {control:.0%} "
                f"of the controls {TESTED[reason].format(where=option('where'))}, the estimates "
                "are biased, and the intervals do not allow for that."
            )
    return found


def covariates(cell: Array, values: Mapping[str, Covariate]) -> list[str]:
    """Warn of each covariate that differs between the arms by more than chance."""
    if values and len(cell) > MOST_RANKED:
        sample = np.sort(np.random.default_rng(0).choice(len(cell), MOST_RANKED, replace=False))
        return covariates(cell[sample], {name: x[sample] for name, x in values.items()})
    cells = 2 * (cell.max() // 2 + 1)
    sizes = np.bincount(cell, minlength=cells).reshape(-1, 2)

    def p_value(score: Array) -> float:
        sums, squares = (np.bincount(cell, x, cells).reshape(-1, 2) for x in (score, score * score))
        return _compare(sizes, sums, squares)[1]

    p_values = {name: list(map(p_value, _scores(x))) for name, x in values.items()}
    tests = sum(map(len, p_values.values()))
    return [
        f"The covariate {name!r} differs between the arms by far more than chance. Was it measured "
        "after randomisation? Then adjusting for it can remove the effect itself, so leave it out "
        f"of {option('adjust')}. If not, check the randomisation and who was left out."
        for name, own in p_values.items()
        if own and min(own) * tests < COVARIATE_LEVEL
    ]


def _scores(values: Covariate) -> Iterator[Array]:
    """A covariate's terms, each from 0 to 1. Numbers become ranks, so that skew does no harm."""
    if (missing := is_missing(values)).any():
        yield missing
    if not isinstance(values, pd.Categorical):
        ranks = pd.Series(values).rank()
        if ranks.max() > ranks.min():
            yield (
                (ranks.fillna(ranks.mean()) - ranks.min()) / (ranks.max() - ranks.min())
            ).to_numpy()
    elif len(used := np.unique(values.codes[~missing])) <= MOST_TERMS:  # more will be refused
        yield from (values.codes == code for code in used)


def _compare(sizes: Array, sums: Array, squares: Array) -> tuple[float, float]:
    """How far the arms' means of a score differ within strata, and the p-value of that.

    The arguments are by stratum and arm. The variance is that over all the ways to randomise each
    stratum, so for a score of 0 or 1 this is Mantel and Haenszel's test, corrected for continuity.
    """
    both = sizes.all(1)
    sizes, sums, squares = sizes[both].astype(float), sums[both], squares[both]
    total = sizes.sum(1)
    mean, weight = sums.sum(1) / total, sizes.prod(1) / total
    excess = abs((sums[:, 0] - sizes[:, 0] * mean).sum())
    if excess <= 0.5:
        return 0.0, 1.0
    variance = weight @ ((squares.sum(1) - total * mean**2) / (total - 1))
    return float(excess / weight.sum()), float(chdtrc(1, (excess - 0.5) ** 2 / variance))
