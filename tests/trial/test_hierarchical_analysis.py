"""A finished trial under the harmonic, hierarchical and pooled estimators."""

import json

import numpy as np
import pytest
from plain import REFERENCE, rates, trial_for

import shrinkdesign as sd

COLUMNS = {"treatment": "arm", "outcome": "event", "strata": "stratum"}


@pytest.mark.parametrize("estimator", ["harmonic", "hierarchical"])
def test_the_analysis_follows_the_plan_and_agrees_with_the_estimator(study, plan, estimator):
    planned = sd.design(study, 1000, estimator=estimator)
    analysis = sd.analyze(planned, trial_for(planned, 0.2, 0.3), alpha=0.1, **COLUMNS)
    table, summary = analysis.estimates, study.summary
    inputs = table["trial"], summary["effect"], table["variance"], summary["standard_error"] ** 2
    fit = getattr(sd, estimator)(*inputs, alpha=0.1)
    assert analysis.estimator == estimator and analysis.warnings == ()
    for name in ("estimate", "rmse", "lower", "upper"):
        np.testing.assert_allclose(table[name], getattr(fit, name))
    np.testing.assert_allclose(analysis.findings, fit.findings())
    assert sd.analyze(plan, trial_for(plan, 0.2, 0.3), **COLUMNS).estimator == "kappa2+"


@pytest.mark.parametrize("estimator", ["harmonic", "hierarchical", "pooled"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("adjust", [None, "position"])
def test_a_difference_of_rates_stays_within_one(estimator, sign, adjust):
    means = {"mean_treated": 0.5 + sign * 0.48, "mean_control": 0.5 - sign * 0.48}
    plan = sd.design(sd.Study.from_summary(rates(5).assign(**means)), 100, "equal")
    trial = trial_for(plan, *means.values())
    analysis = sd.analyze(plan, trial, estimator, adjust=adjust, **COLUMNS)
    table = analysis.estimates
    assert (sign * table["estimate"] + 1.96 * table["rmse"]).max() > 1
    assert table[["estimate", "lower", "upper"]].abs().max(axis=None) == 1
    assert table[["trial_lower", "trial_upper"]].abs().max(axis=None) <= 1 + 1e-12
    few = trial[trial["position"] <= 4]
    overall = sd.analyze(None, few, treatment="arm", outcome="event", adjust=adjust).overall
    assert sign * overall["estimate"] + 1.96 * overall["standard_error"] > 1
    assert max(abs(overall[end]) for end in ("lower", "upper")) == 1


def test_pooled_makes_no_use_of_the_study(plan):
    analysis = sd.analyze(plan, trial_for(plan, 0.2, 0.3), "pooled", **COLUMNS)
    table = analysis.estimates
    expected = sd.shrink(table["trial"], 99.0, table["variance"], "pooled")
    np.testing.assert_allclose(table["estimate"], expected)
    assert analysis.findings is None and (table["upper"] > table["lower"]).all()


def test_a_large_trial_finds_the_bias_and_the_pattern():
    truth = np.linspace(-0.15, 0.15, 10)
    seen = rates(10).assign(mean_control=0.4, mean_treated=0.4 + 2 * truth + 0.1)
    plan = sd.design(sd.Study.from_summary(seen.assign(standard_error=0.001)), 60_000, "neyman")
    analysis = sd.analyze(plan, trial_for(plan, 0.4 + truth, 0.4), "hierarchical", **COLUMNS)
    for name, value in {"shared bias": 0.1, "pattern": 0.5}.items():
        row = analysis.findings.loc[name]
        assert 0.8 * value < row["lower"] < value < row["upper"] < 1.2 * value
    assert json.loads(analysis.to_json())["findings"][0]["finding"] == "shared bias"


def test_a_clipped_stratum_is_flagged():
    flat = rates(40).assign(mean_treated=0.4, mean_control=0.4, standard_error=0.01)
    plan = sd.design(sd.Study.from_summary(flat), 8000, "equal")
    trial = trial_for(plan, [0.7] + [0.4] * 39, 0.4)
    with pytest.warns(sd.DesignWarning, match="'s000'.* was clipped"):
        table = sd.analyze(plan, trial, "hierarchical", **COLUMNS).estimates
    moved = (table["estimate"] - table["trial"]).abs() / np.sqrt(table["variance"])
    np.testing.assert_array_equal(table["clipped"], np.isclose(moved, 2))


def test_stored_plans_analyse_with_it_and_say_what_they_lack():
    kept = sd.Plan.load(REFERENCE / "plan-format-1.json")
    analysis = sd.analyze(kept, trial_for(kept, 0.2, 0.3), "hierarchical", **COLUMNS)
    assert analysis.estimates["rmse"].notna().all() and "errors" not in " ".join(analysis.warnings)
    bare = sd.design(sd.Study.from_summary(rates(5)), 500)
    analysis = sd.analyze(bare, trial_for(bare, 0.2, 0.3), "hierarchical", **COLUMNS)
    assert "no standard errors" in analysis.warnings[0] and "than eight" in analysis.warnings[1]


@pytest.mark.parametrize("strata", [3, 6])
def test_a_stratum_with_an_empty_arm_has_no_estimate_and_the_rest_go_on(strata):
    plan = sd.design(sd.Study.from_summary(rates(strata)), 600)
    trial = trial_for(plan, 0.2, 0.3).query("stratum != 's000' or arm == 'control'")
    analysis = sd.analyze(plan, trial, "hierarchical", **COLUMNS)
    first, *rest = json.loads(analysis.to_json())["strata"]
    assert first["lower"] is None and all(row["lower"] < row["upper"] for row in rest)
    assert ("nothing was shrunk" in analysis.report()) == (strata == 3)
