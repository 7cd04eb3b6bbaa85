"""The variances to shrink with, against the reference and by their invariances."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shrinkdesign as sd
from shrinkdesign._maths import skew

CASES = json.loads((Path(__file__).parents[1] / "reference/skew.json").read_text("utf-8"))
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])


def summaries(case):
    return [np.array(case[name], float) for name in ("count", "variance", "cubed")]


def skewed_summaries(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 80, (6, 2))
    arms = [rng.lognormal(0, 1.5, n) for n in count.ravel()]
    variance = [arm.var(ddof=1) if len(arm) > 1 else 0 for arm in arms]
    cubed = [((arm - arm.mean()) ** 3).mean() for arm in arms]
    return count, np.reshape(variance, (6, 2)), np.reshape(cubed, (6, 2))


@each_case
def test_the_lean_and_the_modelled_variances_match_the_reference(case):
    count, variance, cubed = summaries(case)
    model = skew.modelled(count, variance, cubed, np.array(case["usual"]))
    assert model.lean == pytest.approx(case["lean"], rel=1e-9)
    assert (model.variance / count).sum(1) == pytest.approx(case["modelled"], rel=1e-9)


@each_case
def test_the_model_is_used_only_beyond_a_quarter_of_a_standard_error(case):
    count, variance, cubed = summaries(case)
    own = (np.array(case["usual"]) / count).sum(1)
    expected = case["modelled"] if abs(case["lean"]) > 0.25 else own
    binary = "event" in case["name"]
    found = sd.shrinkage_variance(count, variance, cubed, binary)
    # With no events the reference takes the smoothed rate p as the variance, and we take p (1 - p).
    smoothed_rate = 0.5 / (count.min() + 1)
    assert found == pytest.approx(expected, rel=smoothed_rate if binary else 1e-9)


def test_a_stratum_with_an_arm_of_one_keeps_its_variances_and_moves_no_other():
    count, variance, cubed = summaries(CASES[0])
    more = [
        np.vstack([values, row])
        for values, row in [(count, [50, 1]), (variance, [1e4, 0]), (cubed, [1e7, 0])]
    ]
    found = sd.shrinkage_variance(*more)
    pooled = np.average(more[1], weights=more[0] - 1)
    assert found[:-1] == pytest.approx(CASES[0]["modelled"])
    assert found[-1] == pytest.approx(1e4 / 50 + pooled)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 10_000), st.sampled_from([-1e-6, -1.0, 3.0, 1e9]))
def test_units_and_the_order_of_arms_and_strata_do_not_matter(seed, unit):
    count, variance, cubed = skewed_summaries(seed)
    found = sd.shrinkage_variance(count, variance, cubed)
    turned = (each[::-1, ::-1] for each in (count, variance * unit**2, cubed * unit**3))
    assert sd.shrinkage_variance(*turned)[::-1] / unit**2 == pytest.approx(found)


def test_each_trial_of_a_batch_is_judged_alone():
    trials = [skewed_summaries(seed) for seed in range(20)]
    batch = sd.shrinkage_variance(*np.swapaxes(trials, 0, 1))
    assert batch == pytest.approx(np.array([sd.shrinkage_variance(*one) for one in trials]))


def test_tables_are_matched_by_label():
    labels = list("abcdefghijkl")
    count, variance, cubed = (pd.DataFrame(x, labels, ["t", "c"]) for x in summaries(CASES[0]))
    found = sd.shrinkage_variance(count, variance.iloc[::-1, ::-1], cubed)
    assert found.to_dict() == pytest.approx(dict(zip(labels, CASES[0]["modelled"], strict=True)))


@pytest.mark.parametrize(
    ("count", "variance", "words"),
    [
        ([[5, 5, 5]], 1, "last two axes"),
        ([5, 5], 1, "last two axes"),
        ([[5, 5]] * 3, [[1, 1]] * 2, "last two axes"),
        ([[5, 0]], 1, "empty arm"),
        ([[5, 2.5]], 1, "whole number"),
        ([[5, 5]], -1, "at least 0"),
        ([[5, 5]], 0, "never varies"),
        ([[5, 5]], np.nan, "variance has a missing"),
    ],
)
def test_impossible_summaries_are_refused(count, variance, words):
    with pytest.raises(sd.InputError, match=words):
        sd.shrinkage_variance(count, variance, 0)
