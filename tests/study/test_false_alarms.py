"""Sound studies and trials should pass the checks in silence.

Run this file with a number, such as 2000, to count the false alarms among that many. A second
number is the first seed.
"""

import re
import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from scipy.stats import rankdata

import shrinkdesign as sd

# Statements of fact about small samples, blanks and the estimator. Any other is a false alarm.
FACTS = re.compile(
    "Filled missing|Dropped|The effective sample size|There (is|are) (no|only|one) |Nobody is in"
    "|There is an arm of under"
    "|The outcome does not vary|The dominance|Covariates that never vary|Fewer than three"
    "|With fewer than eight strata|The covariates make|The estimate of .* was clipped"
)
MEASUREMENTS = {
    "blood pressure": lambda rng, n: rng.normal(130, 15, n).round(),
    "age": lambda rng, n: np.clip(rng.normal(65, 14, n), 18, 104).round(),
    "change": lambda rng, n: rng.standard_t(3, n).round(2),
    "lab value": lambda rng, n: rng.lognormal(1, rng.uniform(0.4, 1.2), n).round(1),
    "cost": lambda rng, n: rng.lognormal(7, rng.uniform(1, 2), n).round(2),
    "cost or nothing": lambda rng, n: (rng.random(n) < 0.3) * rng.lognormal(6, 1.5, n).round(),
    "claim": lambda rng, n: (500 * (1 + rng.pareto(1.5, n))).round(),
    "visits": lambda rng, n: rng.poisson(rng.uniform(0.5, 6), n),
    "days in hospital": lambda rng, n: rng.negative_binomial(0.7, 0.1, n),
    "rating": lambda rng, n: 1 + rng.binomial(4, rng.uniform(0.3, 0.8), n),
    "percentage": lambda rng, n: (100 * rng.beta(5, 1.5, n)).round(),
    "saturation": lambda rng, n: (100 - rng.gamma(2, 1.7, n)).round(),
}
BINARY = {"yes or no": lambda rng, n: 1 * (rng.random(n) < rng.uniform(0.05, 0.5))}


def covariate(rng, n):
    """A column of some kind, and its part in the log odds of treatment."""
    kind = rng.choice([*MEASUREMENTS, *BINARY, "category", "category", "date"])
    if kind == "category":
        levels = rng.integers(3, 9)
        codes = rng.choice(levels, n, p=rng.dirichlet(np.ones(levels)))
        return pd.Series(np.array(list("abcdefgh"))[codes]), rng.normal(0, 0.4, levels)[codes]
    x = rng.integers(2000, size=n) if kind == "date" else (MEASUREMENTS | BINARY)[kind](rng, n)
    # The slope is limited so that nobody's treatment is all but certain.
    part = (x - x.mean()) * rng.uniform(-1, 1) / max(2 * x.std(), np.ptp(x) / 4, 1e-9)
    return pd.Series(pd.to_datetime(x + 17000, unit="D") if kind == "date" else x), part


def sound_study_and_trial(seed):
    """The warnings about a study whose model is right, and about a sound trial with its kind."""
    rng = np.random.default_rng(seed)
    strata = rng.choice([3, 4, 6, 12, 24])
    n = int(strata * np.exp(rng.uniform(np.log(60), np.log(1000))))
    s = rng.choice(strata, n, p=rng.dirichlet(np.full(strata, 20)))
    labels = np.char.add(rng.choice(["", "site "]), np.arange(1, strata + 1).astype(str))
    table, log_odds = pd.DataFrame({"id": np.arange(n), "s": labels[s]}), rng.uniform(-1, 0.5)
    for j in range(rng.integers(1, 8)):
        values, part = covariate(rng, n)
        table[f"x{j}"] = values.mask(rng.random(n) < rng.choice([0, 0, 0.02]))
        log_odds += part
    in_model = rng.random() < 0.5
    table["t"] = rng.logistic(size=n) < log_odds + in_model * rng.normal(0, 0.4, strata)[s]

    # One draw serves the study and the trial, so that their outcomes have the same distribution.
    size, draw = int(strata * rng.integers(24, 150)), rng.choice([*MEASUREMENTS, *[*BINARY] * 6])
    y = (MEASUREMENTS | BINARY)[draw](rng, n + 2 * size)
    study = sd.Study.from_units(
        table.assign(y=y[:n]), "t", "y", "s", list(table.filter(like="x")), strata_in_model=in_model
    )
    return study.warnings, *sound_trial(rng, study, size, y[n:])


def sound_trial(rng, study, size, y):
    """The warnings about a trial whose outcomes are drawn from ``y``, and the trial's kind."""
    planned, sites = rng.random() < 0.5, rng.choice([1, 1, 1, 3, 8, 20])
    baseline = ["before", *(f"b{j}" for j in range(rng.integers(4)))]
    adjust = list(map(str, rng.permutation(baseline)[: rng.integers(5)]))
    ratio = int(rng.choice([1, 1, 2, 3, 9]))
    size -= size % (ratio + 1)
    has_room = size >= 12 * (ratio + 1) * len(study.summary)  # for the plan's minimum in each arm
    limits = sd.Constraints(ratio=ratio if planned and ratio > 1 and has_room else None)
    plan = sd.design(study, size, method="neyman", adjust=adjust, constraints=limits)
    trial = recruited(rng, plan, sites) if planned else tossed(rng, plan, sites, ratio)
    trial["id"] = trial.groupby("site").cumcount() + rng.choice([0, 10_000]) * trial["site"]
    y = y[: len(trial)]
    lost = rng.choice([0, 0.1, 0.3]) * rng.uniform(0.5, 1.5, sites)[trial["site"]]
    trial["y"] = pd.Series(y).mask(rng.random(len(trial)) < lost)
    for name in baseline:
        values = earlier(rng, y) if name == "before" else covariate(rng, len(trial))[0]
        trial[name] = values.mask(rng.random(len(trial)) < 0.02)
    table, where = with_filter(rng, trial)
    basis = plan if planned else study if rng.random() < 0.5 else None
    analysis = sd.analyze(
        basis, table, treatment="t", outcome="y", strata="s", adjust=adjust, where=where
    )
    found = [text for text in analysis.warnings if not text.startswith("The study:")]
    if where and planned and 2 * analysis.settings["rows_used"] < size:
        found = [text for text in found if "less precise than the plan" not in text]  # it is so
    kind = "planned" if planned else "unplanned", "multi-site" if sites > 1 else "one site"
    return found, (*kind, "filtered" if where else "whole")


def earlier(rng, y):
    """The outcome's own baseline value, which is as skewed as it is and predicts it."""
    own = ndtri(rankdata(y + rng.uniform(0, 1e-6, len(y))) / (len(y) + 1))
    latent = own + rng.normal(0, rng.uniform(0.5, 2), len(y))
    return pd.Series(np.sort(y)[rankdata(latent, "ordinal").astype(int) - 1])


def with_filter(rng, trial):
    """The table, and for half of the trials a filter on what was known before randomisation."""
    kind = rng.choice(["eligible", "measured", "stratum", "visit"]) if rng.random() < 0.5 else None
    if kind == "eligible":  # more often in some strata than in others
        stratum, labels = pd.factorize(trial["s"])
        eligible = rng.random(len(trial)) < rng.uniform(0.6, 1, len(labels))[stratum]
        return trial.assign(eligible=np.where(eligible, "Y", "N")), "eligible=Y"
    if kind == "visit":
        visits = [trial.assign(visit=1, y=trial["before"]), trial.assign(visit=2)]
        return pd.concat(visits, ignore_index=True), "visit=2"
    return trial, {"measured": "before!=", "stratum": f"s!={trial['s'][0]}", None: None}[kind]


def recruited(rng, plan, sites):
    """Each site, large or small, works down its own lists."""
    lists = sd.randomize(
        plan, int(rng.integers(10**9)), spare=0.2, sites=list(map(str, range(sites)))
    )
    lists["site"] = lists["site"].astype(int)
    shares, parts = rng.dirichlet(np.full(sites, 3)), []
    wanted = plan.allocation.sum(axis=1) * rng.choice([1, 1.2])
    for label, rows in lists.groupby("stratum"):
        taken = rng.multinomial(wanted[label], shares)
        parts.append(rows[rows["position"] <= taken[rows["site"]]])
    trial = pd.concat(parts).sample(frac=1, random_state=rng).reset_index(drop=True)
    return trial.rename(columns={"stratum": "s", "arm": "t"})


def tossed(rng, plan, sites, ratio):
    """Nothing says that a trial with no plan was randomised in blocks."""
    stratum = rng.permutation(plan.allocation.index.repeat(plan.allocation.sum(axis=1)))
    site = rng.choice(sites, plan.n, p=rng.dirichlet(np.full(sites, 3)))
    return pd.DataFrame({"s": stratum, "site": site, "t": rng.random(plan.n) < ratio / (ratio + 1)})


def false_alarms(seeds):
    """For each seed, the false alarms about the study and about the trial, and the trial's kind."""

    def alarms(texts):
        return [text for text in texts if not FACTS.match(text)]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.DesignWarning)
        return [(alarms(x), alarms(y), kind) for x, y, kind in map(sound_study_and_trial, seeds)]


def test_under_one_sound_trial_in_fifty_is_warned_of_and_one_in_twenty_with_its_study():
    found = false_alarms(range(200))
    assert len({kind for *_, kind in found}) == 8
    trials = [trial for _, trial, _ in found if trial]
    either = [study + trial for study, trial, _ in found if study or trial]
    assert len(trials) < 200 / 50, trials
    assert len(either) < 200 / 20, either


@pytest.mark.parametrize("outcome", ["event", "score"])
@pytest.mark.parametrize("strata_in_model", [False, True])
def test_the_example_is_warned_of_nothing(outcome, strata_in_model):
    roles = "treated", outcome, ["region", "age_band"], ["age", "severity"]
    assert not sd.Study.from_units(sd.example(), *roles, strata_in_model=strata_in_model).warnings


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    alarms = false_alarms(range(first, first + count))
    print(*(text for study, trial, _ in alarms for text in study + trial), sep="\n")
    print(Counter((bool(study), bool(trial)) for study, trial, _ in alarms), "by (study, trial)")
    print(Counter((kind, bool(trial)) for _, trial, kind in alarms), "by (kind, trial)")
