"""Single trials whose rows are skewed, sparse, unevenly weighted or badly served by adjustment."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.stats import ttest_ind

import shrinkdesign as sd

CASES = Path(__file__).parents[1] / "cases" / "finished"
HOLDOUT = {"treatment": "arm", "outcome": "revenue", "strata": "market"}
SAID = "modelled from both of its arms"


@pytest.fixture(scope="module")
def holdout():
    """Spending with a 9:1 split and no effect, with a row for each person."""
    table = pd.read_csv(CASES / "aa-holdout.csv")
    return (
        table.loc[table.index.repeat(table["users"])].drop(columns="users").reset_index(drop=True)
    )


def by_arm(values, rows):
    return values.groupby([rows["market"], 1 - rows["arm"]])


def test_no_effect_is_found_in_a_skewed_trial_that_has_none(holdout):
    analysis = sd.analyze(None, holdout, **HOLDOUT)
    table = analysis.estimates
    assert list(table.loc["m01", ["estimate", "rmse"]]) == pytest.approx([0.255, 0.388], abs=5e-4)
    assert (table["lower"] < 0).all() and (table["upper"] > 0).all()
    assert SAID in analysis.report()

    study = sd.Study.from_summary(CASES / "aa-summary.csv")
    bias = sd.analyze(study, holdout, **HOLDOUT).findings.loc["shared bias"]
    assert list(bias) == pytest.approx([-0.09, -0.70, 0.42], abs=0.005)


def test_the_trials_intervals_take_the_larger_variance_and_the_papers_estimator_its_own(holdout):
    study = sd.Study.from_summary(CASES / "aa-summary.csv")
    table = sd.analyze(study, holdout, "kappa2+", **HOLDOUT).estimates
    expected = sd.shrink(table["trial"], table["observational"], table["variance"], "kappa2+")
    np.testing.assert_allclose(table["estimate"], expected)
    widening = np.maximum(table["shrinkage_variance"] / table["variance"], 1) ** 0.5
    assert widening.min() == 1 and widening.max() > 2
    for market, rows in holdout.groupby("market"):
        arms = (rows.loc[rows["arm"] == arm, "revenue"] for arm in (1, 0))
        low, high = ttest_ind(*arms, equal_var=False).confidence_interval()
        length = table.loc[market, "trial_upper"] - table.loc[market, "trial_lower"]
        assert length == pytest.approx((high - low) * widening[market])


def test_with_adjustment_the_residuals_are_modelled_and_the_slopes_part_is_kept(holdout):
    noise = np.random.default_rng(0).normal(0, 30, len(holdout))
    rows = holdout.assign(before=holdout["revenue"] + noise)
    table = sd.analyze(None, rows, adjust="before", **HOLDOUT).estimates
    fit = smf.ols("revenue ~ 0 + market + market:arm + before", rows).fit()
    terms = fit.model.exog
    leverage = np.sum(terms @ fit.normalized_cov_params.to_numpy() * terms, axis=1)
    count = by_arm(fit.resid, rows).size().unstack()
    variance = by_arm(fit.resid**2 / (1 - leverage), rows).mean().unstack()
    cubed = by_arm(fit.resid**3, rows).mean().unstack()
    of_slopes = (table["variance"] - (variance / count).sum(axis=1)).clip(lower=0)
    expected = sd.shrinkage_variance(count, variance, cubed) + of_slopes
    np.testing.assert_allclose(table["shrinkage_variance"], expected)
    assert of_slopes.max() > 0 and not np.allclose(expected, table["variance"])


def test_a_normal_outcome_keeps_its_own_variances_and_the_page_is_silent(holdout):
    rows = holdout.assign(revenue=np.random.default_rng(0).normal(size=len(holdout)))
    analysis = sd.analyze(None, rows, **HOLDOUT)
    assert analysis.estimates["shrinkage_variance"].equals(analysis.estimates["variance"])
    assert SAID not in analysis.report()


def test_a_protocol_names_the_rule(plan):
    assert "rule for skewed outcomes" in plan.report()


def test_smoothing_in_many_sparse_sites_does_not_swamp_the_overall_effect():
    columns = {"treatment": "arm", "outcome": "event", "strata": "site"}
    found = sd.analyze(None, CASES / "sparse-sites.csv", **columns).overall
    assert found["standard_error"] == pytest.approx(0.0111, abs=5e-5)


def test_the_result_names_its_population_and_gives_the_trials_own_mix_too():
    columns = {"treatment": "arm", "outcome": "y", "strata": "band"}
    study = sd.Study.from_units(CASES / "weights-study.csv", **columns, covariates="x")
    alone, both = (sd.analyze(x, CASES / "weights-trial.csv", **columns) for x in (None, study))
    assert both.overall["trial_mix"] == alone.overall and "trial_mix" not in alone.overall
    result = " ".join(str(both).split())
    assert (
        "is -1.78 (95% confidence interval -2.93 to -0.63) in a population with the study's"
        in result
    )
    assert "With the trial's own mix of strata it is 3.45 " in result


def test_the_strata_that_a_shared_slope_harms_are_named():
    columns = {"treatment": "arm", "outcome": "y", "strata": "segment", "adjust": "pre"}
    analysis = sd.analyze(None, CASES / "shared-slope.csv", **columns)
    table = analysis.estimates
    (warning,) = (text for text in analysis.warnings if "Adjustment raises" in text)
    named = [label for label in table.index if repr(label) in warning]
    assert named == list(table.index[table["variance"] > 2 * table["unadjusted_variance"]])
    assert 0 < len(named) < len(table)


def test_an_adjusted_difference_of_rates_lies_within_its_interval_and_its_range():
    trial = pd.DataFrame({"t": [1] * 5 + [0] * 5, "y": [0, 1, 1, 1, 1, 0, 0, 0, 0, 1]})
    trial["x"] = [0, 2, 2, 3, 2, 4, 5, 4, 4, 7]
    assert smf.ols("y ~ t + x", trial).fit().params["t"] > 1
    analysis = sd.analyze(None, trial, treatment="t", outcome="y", adjust="x")
    row, overall = analysis.estimates.iloc[0], analysis.overall
    assert row["trial_lower"] < row["trial"] == row["trial_upper"] == 1
    assert overall["lower"] < overall["estimate"] == overall["upper"] == 1
