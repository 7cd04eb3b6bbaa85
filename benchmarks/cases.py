"""Each case times some work and its baseline, and checks that they agree."""

import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import shrinkdesign as sd
from shrinkdesign._maths import sensitivity

from . import baselines
from .adjustment import adjustment
from .harmonic import (
    harmonic,
    harmonic_batch,
    many_harmonic_trials,
    size_command,
    size_command_hierarchical,
)
from .hierarchical import hierarchical, hierarchical_design, hierarchical_size, many_trials
from .skew import skewed, skewed_adjusted
from .timing import Row, median_seconds
from .weighting import GAMMAS, strata_in_model, units_study

RESAMPLES = 1000


def summary_study(strata):
    """Event rates drawn as in the tests' reference designs, with bounds of 30% in the odds."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"stratum": [f"s{k}" for k in range(strata)]})
    for arm, (low, high) in {"treated": (0.1, 0.5), "control": (0.02, 0.3)}.items():
        rate = table[f"mean_{arm}"] = rng.uniform(low, high, strata)
        for end, factor in {"lower": 1 / 1.3, "upper": 1.3}.items():
            table[f"{arm}_{end}"] = factor * rate / (1 - rate + factor * rate)
    return table


def without_bounds(strata):
    return sd.Study.from_summary(summary_study(strata).filter(regex="stratum|mean"))


def naive():
    study = without_bounds(12)
    paper, fast = (sd.design(study, 1000, search=name, starts=1) for name in ("paper", "fast"))
    evaluations = len(paper.trace) * 24 * 23
    variance, rng = (
        study.summary[["var_treated", "var_control"]].to_numpy(),
        np.random.default_rng(0),
    )

    def sample():
        for share in rng.random(100):  # designs along the search's way
            counts = share * paper.allocation.to_numpy() + (1 - share) * 1000 / 24
            baselines.kappa2_risk_by_quad((variance / counts).sum(1), np.zeros(12))

    ours, theirs = median_seconds(lambda: sd.design(study, 1000, starts=1), sample, repeats=21)
    ratio = fast.risk["kappa2"] / paper.risk["kappa2"]
    return Row(
        "Naive design: 12 strata, n = 1,000, one start",
        ours,
        f"The paper's search: {evaluations:,} risks by `quad`, scaled from 2,100",
        theirs / 100 * evaluations,
        1 / 2000,
        f"risk {ratio:.6f} of the baseline's",
        ratio <= 1 + 1e-9,
    )


def robust():
    """Each guardrail binds if the design made under the other alone breaks it."""
    table = summary_study(12)
    table.loc[:1, ["treated_lower", "treated_upper"]] = [0.02, 0.6]  # two poorly known strata
    table.loc[:1, ["control_lower", "control_upper"]] = [0.0, 0.5]
    study, plain, detach = sd.Study.from_summary(table), without_bounds(12), 1.05

    def plan(**asked):
        return sd.design(study, 1000, starts=1, guardrails=sd.Guardrails(robust=True, **asked))

    binds = (
        not plan(detach=detach).margins.loc["robust risk reduction", "holds"]
        and plan(risk_reduction=True).margins.loc["robust detachability", "value"] > detach
    )
    ours, theirs = median_seconds(
        lambda: plan(detach=detach, risk_reduction=True),
        lambda: sd.design(plain, 1000, starts=1),
        repeats=21,
    )
    work = "The same, with robust detachability and risk reduction"
    return Row(
        work, ours, "The row above", theirs, 10, "both bind" if binds else "not binding", binds
    )


def bounds():
    """The baseline refits on the very resamples that the package draws."""
    study = units_study(20_000)
    seeds = iter(range(7))
    (ours,) = median_seconds(lambda: study.bounds(GAMMAS, seed=next(seeds)), repeats=7)
    sample = study._rows.sample
    treated, units = sample.cell % 2 == 0, len(sample.cell)
    matrix, theirs, draws = (sample.matrix * np.where(treated, -1, 1)).T.copy(), 0.0, []
    baselines.logit_scores(treated, matrix, np.arange(units))  # the import is not timed
    for size, stream in sensitivity.blocks(sample, RESAMPLES, 0):
        for counts in sensitivity.resample_counts(units, size, stream):
            rows = np.repeat(np.arange(units), counts)
            start = time.perf_counter()
            score = baselines.logit_scores(treated, matrix, rows)
            theirs += time.perf_counter() - start
            odds = np.where(treated, 1 / score - 1, score / (1 - score))[rows]
            draws.append(
                baselines.binary_extremes(sample.cell[rows], sample.outcome[rows], odds, GAMMAS)
            )
    ends = [np.quantile(np.array(draws)[..., i], q, axis=0) for i, q in enumerate([0.025, 0.975])]
    gap = np.abs(np.stack(ends, -1).reshape(-1, 4) - study.bounds(GAMMAS).to_numpy()).max()
    return Row(
        "Bounds: 20,000 rows, 4 covariates, 1,000 resamples, 4 values of Gamma",
        ours,
        "1,000 statsmodels `Logit` refits",
        theirs,
        1 / 10,
        f"bounds differ by {gap:.0e}",
        gap < 1e-6,
    )


def positive_part():
    """Errors of one standard error, where simulation needs fewer draws than at zero error."""
    v = without_bounds(12).summary[["var_treated", "var_control"]].sum(axis=1).to_numpy() / 42
    error, rng = np.sqrt(v), np.random.default_rng(0)
    pilot = baselines.kappa2_plus_losses(v, error, 100_000, rng)
    blocks = round((pilot.std() / pilot.mean() / 1e-3) ** 2 / 5000)

    def simulate():
        return np.mean([baselines.kappa2_plus_losses(v, error, 5000, rng) for _ in range(blocks)])

    def exact():
        return np.mean([sd.risk(v, error, "kappa2+") for _ in range(20)])

    ours, theirs = median_seconds(exact, simulate, repeats=15)
    gap = abs(simulate() / exact() - 1)
    baseline = f"Simulation to a standard error of 0.1%: {5000 * blocks:,} draws"
    work = "Exact `kappa2+` risk: 12 strata"
    return Row(work, ours / 20, baseline, theirs, 1 / 50, f"differ by {gap:.2%}", gap < 0.004)


def _designs(strata, n, repeats):
    large, small = without_bounds(strata), without_bounds(12)
    return median_seconds(
        lambda: sd.design(large, n, starts=1),
        lambda: sd.design(small, 1000, starts=1),
        repeats=repeats,
    )


def many_strata():
    ours, theirs = _designs(120, 10_000, 11)
    work = "Naive design: 120 strata, n = 10,000"
    return Row(work, ours, "12 strata, n = 1,000", theirs, 100, most_megabytes=1000)


def large_trial():
    ours, theirs = _designs(12, 1_000_000, 31)
    return Row("Naive design: 12 strata, n = 1,000,000", ours, "n = 1,000", theirs, 2)


def _scaled_bounds(rows, repeats, most_megabytes):
    large, small, seeds = units_study(rows), units_study(20_000), iter(range(99))
    (theirs,) = median_seconds(lambda: small.bounds(GAMMAS, seed=next(seeds)), repeats=7)
    (ours,) = median_seconds(lambda: large.bounds(GAMMAS, seed=next(seeds)), repeats=repeats)
    baseline = f"20,000 rows, times {rows // 20_000}"
    work, linear = f"Bounds: {rows:,} rows", theirs * rows / 20_000
    return Row(work, ours, baseline, linear, 1.3, most_megabytes=most_megabytes)


def large_study():
    return _scaled_bounds(200_000, 3, 1000)


def huge_study():
    return _scaled_bounds(2_000_000, 1, 2000)


def start_up():
    commands = [Path(sys.executable).with_name("shrinkdesign"), "--help"]
    ours, theirs = median_seconds(
        lambda: subprocess.run(commands, check=True, capture_output=True),
        lambda: subprocess.run([sys.executable, "-c", "import pandas"], check=True),
        repeats=7,
    )
    return Row("`shrinkdesign --help`", ours, '`python -c "import pandas"`', theirs, 1)


CASES = [
    naive,
    robust,
    bounds,
    strata_in_model,
    positive_part,
    hierarchical,
    many_strata,
    large_trial,
    adjustment,
    skewed,
    skewed_adjusted,
    large_study,
    huge_study,
    many_trials,
    hierarchical_design,
    hierarchical_size,
    harmonic,
    harmonic_batch,
    many_harmonic_trials,
    size_command,
    size_command_hierarchical,
    start_up,
]
BY_NAME = {case.__name__: case for case in CASES}


def measure(name):
    """A case's row, and the peak memory of the process that ran it, in megabytes."""
    warnings.simplefilter("ignore", sd.DesignWarning)
    row = BY_NAME[name]()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return row, peak / (1e6 if sys.platform == "darwin" else 1e3)
