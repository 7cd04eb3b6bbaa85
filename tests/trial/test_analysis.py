"""The analysis of a finished trial."""

import json

import numpy as np
import pandas as pd
import pytest
from plain import ESTIMATORS, rates, trial_for
from scipy.stats import ttest_ind
from statsmodels.stats.proportion import confint_proportions_2indep

import shrinkdesign as sd

FIRST = "east / 35-49"


def analyze(plan, trial, *arguments, **options):
    names = {"treatment": "arm", "outcome": "event", "strata": "stratum"}
    return sd.analyze(plan, trial, *arguments, **names | options)


def arms(trial, label):
    rows = trial[trial["stratum"] == label]
    return [rows.loc[rows["arm"] == arm, "event"] for arm in ("treated", "control")]


@pytest.fixture
def trial(plan):
    return trial_for(plan, 0.3, 0.4)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_estimates_follow_from_the_arms_means_and_variances(study, plan, trial, estimator):
    cells = trial.groupby(["stratum", "arm"])["event"]
    means, v = cells.mean().unstack(), (cells.var() / cells.size()).unstack().sum(axis=1)
    r, o = means["treated"] - means["control"], study.summary["effect"]
    analysis = analyze(plan, trial, estimator)
    found, shrunk = analysis.estimates, sd.shrink(r, o, v, estimator)
    np.testing.assert_allclose(found[["trial", "variance", "estimate"]].T, [r, v, shrunk])
    np.testing.assert_allclose(found.weight_trial * r + found.weight_observational * o, shrunk)
    assert analysis.risk == pytest.approx(
        {"trial": v.sum(), estimator: sd.sure(r, o, v, estimator)}
    )
    assert analysis.dominance == pytest.approx(sd.dominance(v))


def test_binary_intervals_are_newcombes(plan, trial):
    for label, row in analyze(plan, trial, alpha=0.1).estimates.iterrows():
        t, c = arms(trial, label)
        expected = confint_proportions_2indep(
            t.sum(), len(t), c.sum(), len(c), "newcomb", alpha=0.1
        )
        assert (row["trial_lower"], row["trial_upper"]) == pytest.approx(expected)


def test_continuous_intervals_are_welchs():
    study = sd.Study.from_summary(rates(5).assign(var_treated=9, var_control=4))
    plan = sd.design(study, 200)
    trial = sd.randomize(plan, 0).assign(event=np.random.default_rng(0).normal(0, 3, 200))
    for label, row in analyze(plan, trial).estimates.iterrows():
        expected = ttest_ind(*arms(trial, label), equal_var=False).confidence_interval()
        assert (row["trial_lower"], row["trial_upper"]) == pytest.approx(expected)


def test_strata_are_cut_at_the_plans_points_not_the_trials():
    study = sd.Study.from_units(
        sd.example(), "treated", "event", "age", "severity", cuts={"age": 4}
    )
    older = sd.example(seed=1).query("age > 42")
    points = study.settings["strata"][0]["cuts"]
    expected = pd.cut(older["age"], [0, *points, 200], right=False).value_counts(sort=False)
    found = sd.analyze(sd.design(study, 400), older).estimates
    assert (found["n_treated"] + found["n_control"]).tolist() == expected.tolist()
    assert expected.iloc[0] < expected.iloc[1] / 2


def test_the_order_of_rows_and_the_form_of_the_strata_do_not_matter(plan, trial):
    columns = trial["stratum"].str.split(" / ", expand=True)
    as_study = trial.assign(region=columns[0], age_band=columns[1], treated=trial.arm == "treated")
    found = sd.analyze(plan, as_study.sample(frac=1, random_state=0)).estimates
    pd.testing.assert_frame_equal(found, analyze(plan, trial).estimates)


@pytest.mark.parametrize(
    ("keep", "event", "flag"), [(30, 0, "no events"), (30, 1, "only events"), (1, 1, "one unit")]
)
def test_a_thin_arm_is_flagged_and_keeps_a_variance(plan, trial, keep, event, flag):
    treated, control = arms(trial, FIRST)
    trial.loc[treated.index, "event"] = event
    with pytest.warns(sd.DesignWarning, match=rf"'{FIRST}' \(treated\)"):
        found = analyze(plan, trial.drop(treated.index[keep:])).estimates
    row = found.loc[FIRST]
    assert row["flag"] == f"treated: {flag}" and found.notna().all(axis=None)
    assert row["variance"] > control.var() / len(control)
    assert (row["n_treated"], row["planned_treated"]) == (min(keep, len(treated)), len(treated))


def test_a_stratum_with_an_empty_arm_has_no_estimate_and_the_rest_go_on(plan, trial):
    with pytest.warns(sd.DesignWarning, match="Nobody is in"):
        analysis = analyze(plan, trial.drop(arms(trial, FIRST)[1].index))
    assert json.loads(analysis.to_json())["strata"][0]["estimate"] is None
    rest = analysis.estimates.drop(FIRST)
    expected = sd.shrink(rest["trial"], rest["observational"], rest["variance"])
    np.testing.assert_allclose(rest["estimate"], expected)
    assert "control: empty arm" in str(analysis)


def test_with_two_strata_nothing_is_shrunk():
    plan = sd.design(sd.Study.from_summary(rates(2)), 200, "neyman")
    with pytest.warns(sd.DesignWarning, match="nothing was shrunk"):
        found = analyze(plan, trial_for(plan, 0.3, 0.4)).estimates
    np.testing.assert_allclose(found["estimate"], found["trial"])


def test_only_the_trials_estimates_have_intervals(plan, trial):
    analysis = analyze(plan, trial)
    assert list(analysis.estimates.filter(regex="lower|upper")) == ["trial_lower", "trial_upper"]
    assert "intervals belong to the trial's estimates" in str(analysis)


def test_bad_trials_are_refused(plan, trial):
    with pytest.raises(sd.InputError, match="Did you mean 'east / 35-49'"):
        analyze(plan, trial.replace(FIRST, "east / 35-48"))
    with pytest.raises(sd.InputError, match="'event'"):
        analyze(plan, trial.assign(event=np.arange(1000) % 5))
    with pytest.raises(sd.InputError, match=r"no column 'treated'.*treatment=.arm."):
        sd.analyze(plan, trial)
    with pytest.raises(sd.InputError, match="both arms"):
        analyze(plan, trial.assign(arm="treated"))
    with pytest.raises(sd.InputError, match="`treatment` and `outcome`"):
        sd.analyze(sd.design(sd.Study.from_summary(rates(4)), 200), trial)


@pytest.fixture(scope="module", params=[[50, 65], [1, 2]], ids=["years", "small counts"])
def banded(request):
    """A plan with a numeric factor, and the same outcomes in a plain list and in a REDCap list."""
    people = sd.example()
    if request.param == [1, 2]:
        people["age"] %= 4
    study = sd.Study.from_units(
        people, "treated", "event", ["region", "age"], cuts={"age": request.param}
    )
    plan, event = sd.design(study, 600, "equal"), np.random.default_rng(0).random(600) < 0.4
    coded = sd.randomize(plan, 1, form="redcap", treated_code=1, control_code=0)
    return plan, sd.randomize(plan, 1).assign(event=event), coded.assign(event=event)


def test_the_codes_that_a_redcap_list_gave_to_bands_are_read_back(banded):
    plan, plain, coded = banded
    found = sd.analyze(plan, coded, treatment="redcap_randomization_group")
    pd.testing.assert_frame_equal(found.estimates, analyze(plan, plain).estimates)
    assert "read as the list's codes: 1 for age < " in found.warnings[0]


def test_numbers_that_may_be_such_codes_are_doubted_if_they_fill_no_more_bands(banded):
    plan, _, coded = banded
    coded = coded[coded["age"] == "2"]
    with pytest.warns(sd.DesignWarning, match="look like the codes of a REDCap list"):
        sd.analyze(plan, coded.rename(columns={"redcap_randomization_group": "treated"}))


def test_measurements_beside_redcaps_arms_are_still_cut(banded):
    plan, plain, coded = banded
    low, high = json.loads(plan.to_json())["study"]["strata"][1]["cuts"]
    measured = coded.assign(age=coded["age"].map({"1": low - 1, "2": low, "3": high}))
    found = sd.analyze(plan, measured, treatment="redcap_randomization_group")
    pd.testing.assert_frame_equal(found.estimates, analyze(plan, plain).estimates)
    assert not any("codes" in text for text in found.warnings)


def test_a_default_that_is_not_the_plans_estimator_is_named(study):
    plan = sd.design(study, 1000, "neyman", "delta2+")
    trial = trial_for(plan, 0.3, 0.4)
    with pytest.warns(sd.DesignWarning, match=r'give estimator="delta2\+"'):
        assert analyze(plan, trial).estimator == "kappa2+"
    for name in ("delta2+", "kappa2+"):
        assert not any("estimator=" in text for text in analyze(plan, trial, name).warnings)
