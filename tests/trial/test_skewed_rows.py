"""What `analyze` promises, in simulated trials with no effect, on skewed, sparse and unequal rows.

Run this file with a number, such as 1000, to print the rates in that many trials of each kind.
"""

import sys
import warnings
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import binom, nbinom

import shrinkdesign as sd

LEVELS = pd.DataFrame(product("abcd", "xyz"), columns=["site", "band"])
LABELS = LEVELS["site"] + " / " + LEVELS["band"]
SCALES = np.linspace(0.6, 1.8, 12)  # each stratum's outcome is larger or commoner than the last's
STUDY_ARM = 2000


def spending(z, scale):
    """Nine in ten spend nothing, and the rest a log-normal amount."""
    rank = np.clip((ndtr(z) - 0.9) / 0.1, 0, 1 - 1e-12)
    return scale * np.exp(ndtri(rank))


def visits(z, scale):
    """A negative binomial count, by its table of quantiles."""
    return np.searchsorted(nbinom.cdf(np.arange(200), 0.5, 0.5 / (0.5 + scale)), ndtr(z))


# Each turns standard normal draws, of which the covariate explains a part, into outcomes.
OUTCOMES = {
    "mostly zero": spending,
    "log-normal": lambda z, scale: scale * np.exp(1.25 * z),
    "count": visits,
    "rare event": lambda z, scale: 1 * (z > ndtri(1 - 0.03 * scale)),
    "common event": lambda z, scale: 1 * (z > ndtri(1 - 0.3 * scale)),
    "normal": lambda z, scale: scale * z,
}


class Kind(NamedTuple):
    """An outcome, the two arms of each stratum, and whether the analysis is adjusted."""

    outcome: str
    treated: int
    control: int
    adjust: bool

    def __str__(self):
        return f"{self.outcome}, {self.treated}:{self.control}{', adjusted' * self.adjust}"


class Rates(NamedTuple):
    """How often each interval covered, the study was called biased, and each test rejected."""

    trial: float
    harmonic: float
    pooled: float
    overall: float
    biased: float
    heterogeneity: float
    interaction: float


SKEWED = ["mostly zero", "log-normal", "count", "rare event"]
SPLITS = [(150, 150), (225, 75), (270, 30)]
LARGE = [Kind(y, *arms, x) for y, arms, x in product(SKEWED, SPLITS, [False, True])]
SMALL = [
    Kind(y, *arms, x)
    for y, arms, x in product(
        ["normal", "common event", "rare event", "log-normal"], [(8, 8), (30, 6)], [False, True]
    )
]


def rows_of(kind, rng):
    size = kind.treated + kind.control
    x, noise = rng.normal(size=(2, len(SCALES), size))
    y = [OUTCOMES[kind.outcome](*pair) for pair in zip(0.6 * x + 0.8 * noise, SCALES, strict=True)]
    treated = np.tile(np.arange(size) < kind.treated, len(SCALES))
    return LEVELS.loc[LEVELS.index.repeat(size)].assign(t=treated, y=np.ravel(y), x=x.ravel())


def unbiased_study(outcome, rng):
    """The summary of a large study that is as good as randomised."""
    z = rng.normal(size=(len(SCALES), 2, STUDY_ARM))
    y = np.array([OUTCOMES[outcome](*pair) for pair in zip(z, SCALES, strict=True)])
    table = pd.DataFrame({"stratum": LABELS, "n_treated": STUDY_ARM, "n_control": STUDY_ARM})
    table[["mean_treated", "mean_control"]] = y.mean(2)
    if "event" not in outcome:
        table[["var_treated", "var_control"]] = y.var(2)
    return sd.Study.from_summary(table.assign(standard_error=np.sqrt(y.var(2).sum(1) / STUDY_ARM)))


def holds_zero(table, prefix=""):
    return np.mean((table[f"{prefix}lower"] <= 0) & (table[f"{prefix}upper"] >= 0))


def one_trial(kind, rng):
    rows, study = rows_of(kind, rng), unbiased_study(kind.outcome, rng)
    roles = {"treatment": "t", "outcome": "y", "strata": ["site", "band"]}
    roles["adjust"] = "x" if kind.adjust else None
    found, alone = sd.analyze(study, rows, **roles), sd.analyze(None, rows, **roles)
    return Rates(
        trial=holds_zero(found.estimates, "trial_"),
        harmonic=holds_zero(found.estimates),
        pooled=holds_zero(alone.estimates),
        overall=holds_zero(found.overall),
        biased=1 - holds_zero(found.findings.loc["shared bias"]),
        heterogeneity=found.heterogeneity["p_value"] < 0.05,
        interaction=(found.subgroups.groupby("variable")["p_interaction"].first() < 0.05).mean(),
    )


def rates(kind, trials):
    rng = np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.DesignWarning)
        return Rates(*np.mean([one_trial(kind, rng) for _ in range(trials)], axis=0))


def at_most(rate, trials):
    """The share of trials that a true rate this high exceeds once in a thousand runs."""
    return binom.ppf(0.999, trials, rate) / trials


@pytest.mark.parametrize("kind", LARGE, ids=str)
def test_intervals_cover_and_nothing_is_found_where_there_is_nothing(kind):
    trials = 30
    found = rates(kind, trials)
    assert min(found.trial, found.harmonic) >= 0.9
    # The intervals of `pooled` tend to miss together, so a trial is nearly one observation.
    assert max(1 - found.pooled, found.biased) <= at_most(0.1, trials)
    assert max(found.heterogeneity, found.interaction) <= at_most(0.07, trials)


@pytest.mark.parametrize("kind", SMALL, ids=str)
def test_the_tests_keep_their_level_with_small_arms(kind):
    trials = 30
    found = rates(kind, trials)
    assert max(found.heterogeneity, found.interaction) <= at_most(0.07, trials)


if __name__ == "__main__":
    print(*Rates._fields, sep="  ")
    for kind in LARGE + SMALL:
        print(*(f"{rate:7.1%}" for rate in rates(kind, int(sys.argv[1]))), kind, flush=True)
