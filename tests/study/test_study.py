"""The observational study: its weights, strata, diagnostics and summary tables."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from plain import REFERENCE, rates
from statsmodels.stats.weightstats import DescrStatsW

import shrinkdesign as sd

PEOPLE = pd.read_csv(REFERENCE / "study.csv")
PEOPLE["kind"] = np.array(["low", "middle", "high"])[np.digitize(PEOPLE["x1"], [-0.5, 0.5])]
COVARIATES = ["x1", "x2", "kind"]


def fitted(people=PEOPLE, outcome="event", strata="group", covariates=COVARIATES, **options):
    return sd.Study.from_units(people, "treated", outcome, strata, covariates, **options)


def scores(covariates=COVARIATES):
    return smf.logit(f"treated ~ {' + '.join(covariates)}", PEOPLE).fit(disp=0).predict()


def weighted():
    score = scores()
    return PEOPLE.assign(score_=score, weight=1 / np.where(PEOPLE["treated"], score, 1 - score))


@pytest.mark.parametrize("outcome", ["event", "score"])
def test_the_summary_agrees_with_statsmodels(outcome):
    study = fitted(outcome=outcome)
    assert study.binary == (outcome == "event")
    for (group, treated), rows in weighted().groupby(["group", "treated"]):
        stats, w = DescrStatsW(rows[outcome], rows["weight"]), rows["weight"]
        arm = "treated" if treated else "control"
        found = study.summary.loc[group, [f"{x}_{arm}" for x in ("mean", "var", "n", "ess")]]
        np.testing.assert_allclose(found, [stats.mean, stats.var, len(w), w.sum() ** 2 / (w @ w)])
    for group, rows in weighted().groupby("group"):
        model = smf.wls(f"{outcome} ~ treated", rows, weights=rows["weight"]).fit(cov_type="HC0")
        found = study.summary.loc[group, ["effect", "standard_error"]]
        np.testing.assert_allclose(found, [model.params["treated"], model.bse["treated"]])


def test_scores_fitted_elsewhere_give_the_same_summary():
    given = fitted(weighted(), propensity="score_")
    pd.testing.assert_frame_equal(given.summary, fitted().summary)


def test_balance_and_overlap_agree_with_a_plain_calculation():
    study, people = fitted(), weighted()
    control, treated = (rows for _, rows in people.groupby("treated"))
    before = treated["x1"].mean() - control["x1"].mean()
    after = np.subtract(*(np.average(x["x1"], weights=x["weight"]) for x in (treated, control)))
    expected = np.array([before, after]) / people["x1"].std(ddof=0)
    np.testing.assert_allclose(study.balance().loc["x1"], expected)
    t, c = (x.loc[x["group"] == "B", "score_"] for x in (treated, control))
    outside = pd.concat([~t.between(c.min(), c.max()), ~c.between(t.min(), t.max())]).mean()
    expected = [t.min(), t.max(), c.min(), c.max(), outside]
    np.testing.assert_allclose(study.overlap().loc["B"], expected)


def test_calibration_agrees_with_refits_by_statsmodels():
    table, full = fitted().calibrate_gamma(), scores()
    for name in COVARIATES:
        less = scores([x for x in COVARIATES if x != name])
        factor = np.exp(np.abs(np.log(full / (1 - full) * (1 - less) / less)))
        np.testing.assert_allclose(table.loc[name], np.quantile(factor, [0.5, 0.9, 0.99, 1]))


@given(st.floats(1e-6, 1e9), st.floats(-1e3, 1e3))
def test_a_covariates_units_do_not_matter(scale, shift):
    moved = fitted(PEOPLE.assign(x2=scale * (PEOPLE["x2"] + shift)))
    pd.testing.assert_frame_equal(moved.summary, fitted().summary, rtol=1e-6)


def sizes(study):
    return study.summary[["n_treated", "n_control"]].sum(axis=1)


def test_given_cut_points_begin_their_bands():
    x = PEOPLE["x2"]
    assert (x == 0.26).any()
    found = sizes(fitted(strata="x2", cuts={"x2": [0.26, -1]})).to_dict()
    middle = x.between(-1, 0.26, "left").sum()
    assert found == {
        "x2 < -1": sum(x < -1),
        "-1 <= x2 < 0.26": middle,
        "x2 >= 0.26": sum(x >= 0.26),
    }


def test_quantile_bands_are_equal_but_for_ties():
    found = sizes(fitted(strata="x2", cuts={"x2": 4}))
    assert np.abs(found - len(PEOPLE) / 4).max() <= PEOPLE["x2"].value_counts().max()


def test_several_columns_are_crossed():
    people = PEOPLE.assign(sign=1 * (PEOPLE["x2"] > 0))
    expected = people.groupby(["group", "sign"]).size()
    found = sizes(fitted(people, strata=["group", "sign"]))
    assert found.to_dict() == {f"{a} / sign={b}": count for (a, b), count in expected.items()}


@pytest.mark.parametrize("value", [0, 1])
def test_an_arm_whose_outcome_never_varies_is_smoothed_and_the_rest_untouched(value):
    people = PEOPLE.copy()
    people.loc[(people["group"] == "C") & (people["treated"] == 1), "event"] = value
    with pytest.warns(sd.DesignWarning, match=r"'C' \(treated\)"):
        study = fitted(people)
    row = study.summary.loc["C"]
    rate = 0.5 / (row["ess_treated"] + 1)
    assert (row["mean_treated"], row["var_treated"]) == pytest.approx((value, rate * (1 - rate)))
    pd.testing.assert_frame_equal(study.summary.drop("C"), fitted().summary.drop("C"))
    assert "smoothed" in study.warnings[0]


@pytest.mark.parametrize("outcome", ["event", "score"])
def test_a_studys_summary_can_be_read_back(outcome, tmp_path):
    study = fitted(outcome=outcome)
    study.summary.to_csv(tmp_path / "summary.csv")
    for table in study.summary, tmp_path / "summary.csv":
        again = sd.Study.from_summary(table)
        assert again.binary == study.binary
        assert sd.design(again, 500).allocation.equals(sd.design(study, 500).allocation)


def test_a_study_is_immutable_and_leaves_its_table_alone():
    people = PEOPLE.copy()
    study = fitted(people)
    summary, settings = study.summary, study.settings
    summary.iloc[:, :2] = 0
    settings["covariates"].clear()
    assert study.summary.iloc[0, 0] > 0 and study.settings["covariates"] and people.equals(PEOPLE)
    with pytest.raises(dataclasses.FrozenInstanceError):
        study.warnings = ()


def test_the_synthetic_example_is_near_its_truth_but_confounded():
    misses = []
    for seed in range(8):
        strata = ["region", "age_band"]
        study = fitted(sd.example(seed=seed), strata=strata, covariates=["age", "severity"])
        misses += list(study.summary["effect"] - sd.example_effects(seed)["effect"])
    assert 3 * np.std(misses) / np.sqrt(len(misses)) < np.mean(misses) < 0.05


def test_nhefs_keeps_the_counts_of_its_source():
    from causaldata import nhefs

    source, ours = nhefs.load_pandas().data, sd.example("nhefs")
    assert ours[["qsmk", "death"]].sum().tolist() == source[["qsmk", "death"]].sum().tolist()
    assert (ours["sex"] == "women").sum() == (source["sex"].astype(int) == 1).sum()
    assert ours.groupby("age_band")["age"].min().tolist() == [25, 35, 45, 55, 65]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"outcome": "evnt"}, "Did you mean 'event'"),
        ({"people": PEOPLE.query("group != 'D' or treated == 0")}, "no treated units in 'D'"),
        ({"strata": []}, "at least one column"),
        ({"cuts": {"x1": 3}}, "not among the strata"),
        ({"strata": "x1", "cuts": {"x1": 1}}, "at least 2"),
        ({"strata": "x1"}, "cut into bands with `cuts`"),
    ],
)
def test_bad_units_are_refused(options, cause):
    with pytest.raises(sd.InputError, match=cause):
        fitted(**options)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"var_treated": [1, -1, 1], "var_control": 1}, "'s001': the value is negative"),
        ({"var_treated": [1, 1, None], "var_control": 1}, "'s002': the value is missing"),
        ({"var_treated": 1}, "lacks 'var_control'"),
        ({"mean_treated": [0.2, 35, 0.1]}, "add var_treated and var_control"),
        ({"treated_lower": 0.1}, "lacks 'treated_upper'"),
    ],
)
def test_bad_summaries_are_refused(columns, cause):
    with pytest.raises(sd.InputError, match=cause):
        sd.Study.from_summary(rates(3).assign(**columns))


@pytest.mark.parametrize("name", ["overlap", "balance", "calibrate_gamma", "plot_sizes"])
def test_a_summary_has_no_diagnostics(name):
    with pytest.raises(sd.InputError, match="only a summary"):
        getattr(sd.Study.from_summary(rates(3)), name)()
