"""Weighting within strata: the model, its bootstrap, and the check of balance."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import shrinkdesign as sd
from benchmarks import baselines
from shrinkdesign._maths import sensitivity


def people(sizes, intercepts=0.0, slopes=0.0, seed=0):
    """No effect of treatment, and an outcome that follows x."""
    rng = np.random.default_rng(seed)
    s = np.repeat(np.arange(len(sizes)), sizes)
    x, z = rng.normal(size=(2, len(s)))
    a, b = (np.broadcast_to(given, len(sizes))[s] for given in (intercepts, slopes))
    t = rng.logistic(size=len(s)) < a + b * x
    return pd.DataFrame({"s": s, "x": x, "z": z, "t": t, "y": rng.logistic(size=len(s)) < 2 * x})


def fitted(table, covariates=("x", "z"), **options):
    return sd.Study.from_units(table, "t", "y", "s", covariates, **options)


def design_matrix(s, covariates, sharing):
    """An intercept for each stratum, and slopes for each but those that share them."""
    group = np.where(np.isin(s, sharing), -1, s)
    slopes = [(group == g)[:, None] * covariates for g in np.unique(group)]
    return np.column_stack([pd.get_dummies(s).to_numpy(float), *slopes])


LAYOUTS = [
    ([300, 300, 300], []),
    ([36, 300, 34, 200], [0, 2]),
    ([30, 300, 200], [0, 2]),  # one small stratum borrows from the next smallest
    ([36, 36, 36, 36], [0, 1, 2, 3]),
]


@pytest.mark.parametrize(("sizes", "sharing"), LAYOUTS)
def test_the_model_is_the_one_that_statsmodels_fits(sizes, sharing):
    table = people(sizes, np.linspace(-0.4, 0.4, len(sizes)), 0.5)
    study = fitted(table, strata_in_model=True)
    assert study.settings.get("shared_slopes", []) == [str(k) for k in sharing]
    matrix = design_matrix(table["s"], table[["x", "z"]].to_numpy(), sharing)
    scores = sm.Logit(table["t"], matrix).fit(disp=0).predict()
    expected = fitted(table.assign(e=scores), propensity="e")
    pd.testing.assert_frame_equal(study.summary, expected.summary, rtol=1e-7)

    less = design_matrix(table["s"], table[["z"]].to_numpy(), sharing)
    without = sm.Logit(table["t"], less).fit(disp=0).predict()
    factor = np.exp(np.abs(np.log(scores / (1 - scores) * (1 - without) / without)))
    assert study.calibrate_gamma().loc["x", "largest"] == pytest.approx(factor.max())


@pytest.mark.parametrize(("sizes", "sharing"), LAYOUTS[:2])
def test_each_resample_is_refitted_as_statsmodels_would(sizes, sharing):
    sample = fitted(people(sizes, 0.2, 0.5), strata_in_model=True)._rows.sample
    treated, units, gammas = sample.cell % 2 == 0, len(sample.cell), np.array([1, 1.5])
    covariates = (sample.matrix[1:] * np.where(treated, -1, 1)).T
    matrix = design_matrix(sample.cell // 2, covariates, sharing)
    draws = sensitivity.resample_counts(units, 12, np.random.SeedSequence(0))
    for counts, found in zip(draws, sample.extremes(gammas, draws), strict=True):
        rows = np.repeat(np.arange(units), counts)
        score = baselines.logit_scores(treated, matrix, rows)
        odds = np.where(treated, 1 / score - 1, score / (1 - score))[rows]
        expected = baselines.binary_extremes(sample.cell[rows], sample.outcome[rows], odds, gammas)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)


def test_slopes_that_differ_by_stratum_are_found_and_mended():
    table = people([2000] * 4, slopes=[1, -1, 1, -1])
    with pytest.warns(sd.DesignWarning, match=r"'x' is unbalanced.*use strata_in_model=True\."):
        pooled = fitted(table)
    assert pooled.balance()["after"].abs().max() < 0.01  # the imbalances cancel
    assert pooled.summary["effect"].abs().min() > 0.2
    mended = fitted(table, strata_in_model=True)
    assert not mended.warnings
    assert (mended.summary["effect"].abs() < 3 * mended.summary["standard_error"]).all()


def test_balance_within_strata_agrees_with_a_plain_calculation():
    table = people([300, 400], slopes=0.5).assign(z=lambda d: np.digitize(d["z"], [-1, 0]))
    table["e"] = np.random.default_rng(1).uniform(0.3, 0.7, len(table))
    found = fitted(table, propensity="e").balance(within_strata=True)
    assert list(found.loc["1"].index) == ["x", "z", "z = 0", "z = 1", "z = 2"]
    weight = 1 / table["e"].where(table["t"], 1 - table["e"])
    arms = [(table["s"] == 1) & (table["t"] == arm) for arm in (True, False)]
    for term, values in {"x": table["x"], "z = 2": 1.0 * (table["z"] == 2)}.items():
        before = np.subtract(*(values[arm].mean() for arm in arms))
        after = np.subtract(*(np.average(values[arm], weights=weight[arm]) for arm in arms))
        expected = np.array([before, after]) / values.std(ddof=0)
        np.testing.assert_allclose(found.loc[("1", term), ["before", "after"]], expected)


def test_the_standard_error_is_about_that_of_chance():
    found = fitted(people([100] * 400).assign(e=0.5), propensity="e").balance(within_strata=True)
    assert (found["after"] / found["standard_error"]).std() == pytest.approx(1, abs=0.08)


def test_a_small_imbalance_in_a_huge_study_is_let_pass():
    study = fitted(people([50_000] * 2, slopes=[0.05, -0.05]))
    found = study.balance(within_strata=True).xs("x", level="term")
    assert (found["after"].abs() > 4 * found["standard_error"]).all() and not study.warnings


def test_both_remedies_are_named_when_both_are_needed():
    table = people([1500] * 2).assign(x=lambda d: np.digitize(d["x"], [-0.5, 0.5]))
    uptake = np.where((table["x"] == 1) == (table["s"] == 1), 0.75, 0.25)
    table["t"] = np.random.default_rng(1).random(len(table)) < uptake
    assert 'strata_in_model=True with categorical=["x"].' in fitted(table).warnings[0]
    (warning,) = fitted(table, strata_in_model=True).warnings
    assert 'use categorical=["x"].' in warning and "strata_in_model" not in warning
    assert not fitted(table, strata_in_model=True, categorical="X").warnings


def test_a_remedy_that_is_in_use_or_cannot_work_is_not_offered():
    table = people([36] * 60, slopes=[1.5, -1.5] * 30)
    assert "Even strata_in_model=True does not" in fitted(table).warnings[-1]
    warning = fitted(table, strata_in_model=True).warnings[-1]
    assert "in the model already" in warning and "fewer strata" in warning
    assert "scores in 'e' again" in fitted(table.assign(e=0.5), propensity="e").warnings[-1]


def test_a_rare_level_in_one_arm_is_no_lack_of_overlap_but_a_common_one_is():
    table = people([400] * 3).assign(kind="usual")
    table.loc[table.index[table["t"]][:3], "kind"] = "rare"
    assert not fitted(table, ["x", "kind"], strata_in_model=True).warnings
    table.loc[table.index[table["t"]][:40], "kind"] = "rare"
    assert "Clipped 40 propensity scores" in fitted(table, ["x", "kind"]).warnings[0]


def test_a_covariate_that_is_constant_within_strata_changes_nothing():
    table = people([36, 36, 400, 400], 0.1, 0.5)
    plain = fitted(table, strata_in_model=True)
    repeated = fitted(table, ["x", "z", "s"], strata_in_model=True)
    pd.testing.assert_frame_equal(repeated.summary, plain.summary, rtol=1e-6)
    assert repeated.bounds(1.2, resamples=64).attrs["failed_fits"] == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"categorical": "y"}, "not among the covariates"),
        ({"strata_in_model": "yes"}, "True or False"),
        ({"strata_in_model": True, "propensity": "x"}, "Remove one of them"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(sd.InputError, match=cause):
        fitted(people([100, 100]), **options)
