"""Sample size, as the inverse of the design's risk."""

import numpy as np
import pytest
from plain import rates, variances

import shrinkdesign as sd


def rmse(plan, error=None, truth=None):
    """The error of a plan's estimator, or without ``error`` of the trial alone."""
    variance = (plan if truth is None else truth).assumed.to_numpy()[:, :2]
    v = (variance / plan.allocation.to_numpy()).sum(1)
    return np.sqrt((v.sum() if error is None else sd.risk(v, error, plan.estimator)) / len(v))


@pytest.mark.parametrize("estimator", ["kappa2", "kappa2+"])
def test_each_size_reaches_the_target_and_one_fewer_does_not(study, estimator):
    options = {"estimator": estimator, "starts": 1}
    needed, error = sd.size(study, 0.05, **options), study.summary["standard_error"].to_numpy()
    assert needed.assumption == "standard errors"
    assert needed.plan == sd.design(study, needed.n, **options)
    assert (needed.rmse, needed.rmse_alone) == pytest.approx(
        (rmse(needed.plan, error), rmse(needed.plan))
    )
    assert needed.rmse <= 0.05 < rmse(sd.design(study, needed.n - 1, **options), error)
    for method, n in {"equal": needed.n_equal, "neyman": needed.n_neyman}.items():
        assert rmse(sd.design(study, n, method)) <= 0.05 < rmse(sd.design(study, n - 1, method))
    assert needed.curve.loc[needed.n, "plan"] == needed.rmse
    assert (needed.curve.diff()[1:] < 0).all(axis=None)
    assert "not the power of a test" in " ".join(str(needed).split())


def test_neymans_size_matches_the_textbook_formula():
    table = rates(6)
    formula = np.sqrt(variances(table)).sum() ** 2 / (6 * 0.02**2)
    needed = sd.size(sd.Study.from_summary(table), 0.02, starts=1)
    assert needed.n_neyman == pytest.approx(formula, abs=2)


def test_gamma_makes_the_worst_case_the_assumption(study):
    options = {"gamma": 1.3, "resamples": 100, "starts": 1}
    needed = sd.size(study, 0.06, **options)
    worst = sd.design(study, 1000, "defensive", **options)
    assert needed.assumption == "worst case" and needed.n > sd.size(study, 0.06, starts=1).n
    assert needed.rmse == pytest.approx(rmse(needed.plan, worst.assumed["error"].values, worst))


def test_zero_error_is_never_assumed_and_is_flagged_when_given():
    study = sd.Study.from_summary(rates(8))
    with pytest.warns(sd.DesignWarning, match="twice the target"):
        needed = sd.size(study, 0.03, starts=1)
    assert needed.rmse == pytest.approx(rmse(needed.plan, 0.06))
    with pytest.warns(sd.DesignWarning, match="best case"):
        assert sd.size(study, 0.03, error=0, starts=1).n < needed.n / 2


def test_a_continuous_outcome_with_a_ratio_and_guardrails():
    study = sd.Study.from_units(sd.example(), "treated", "score", ["region", "age_band"], "age")
    options = {"guardrails": sd.Guardrails(detach=1.02), "constraints": sd.Constraints(ratio=2)}
    needed = sd.size(study, 1.5, starts=1, **options)
    treated, control = needed.plan.allocation.to_numpy().T
    assert (treated == 2 * control).all() and needed.plan.margins.query("asked")["holds"].all()
    error = study.summary["standard_error"].to_numpy()
    assert needed.rmse <= 1.5 < rmse(sd.design(study, needed.n - 3, starts=1, **options), error)


def test_an_easy_target_is_met_by_the_minimum(study):
    with pytest.warns(sd.DesignWarning, match="minimum per arm sets this size"):
        assert sd.size(study, 0.5).n == 240


@pytest.mark.parametrize(
    ("target", "limits", "cause"),
    [
        (0, {}, "above 0"),
        (0.01, {"cap": 50}, "largest that the caps and limits allow, 600"),
        (0.05, {"budget": 9e3, "cost_treated": 1, "cost_control": 1}, "place of a budget"),
    ],
)
def test_bad_targets_are_refused(study, target, limits, cause):
    with pytest.raises(sd.InputError, match=cause):
        sd.size(study, target, constraints=sd.Constraints(**limits))


@pytest.mark.parametrize("strata", [1, 2])
def test_a_trial_that_stands_alone_may_have_too_few_strata_to_shrink(strata):
    study = sd.Study.from_summary(rates(strata))
    needed = sd.size(study, 0.05, "neyman", alone=True)
    below = sd.design(study, needed.n - 1, "neyman").risk["trial"]
    assert needed.plan.risk["trial"] <= strata * 0.05**2 < below
    assert needed.rmse == needed.rmse_alone and "kappa2" not in str(needed) and not needed.warnings
    assert not any("shrunk" in line.get_label() for line in needed.plot().lines)
    with pytest.raises(sd.InputError, match="alone=True"):
        sd.size(study, 0.05, "neyman")
