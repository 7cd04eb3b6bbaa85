"""Values that cannot be meant, in a study, in a trial and in a summary."""

import json

import numpy as np
import pandas as pd
import pytest
from plain import rates

import shrinkdesign as sd


def people(n=300, seed=0):
    rng = np.random.default_rng(seed)
    columns = {
        "s": np.resize([1, 2, 3], n),
        "t": np.resize([0, 1], n),
        "y": rng.normal(130, 10, n).round(3),
        "age": rng.integers(18, 86, n),
        "rating": rng.integers(1, 6, n),
        "visits": rng.poisson(2, n),
        "cost": rng.lognormal(7, 1.5, n).round(),
        "smoker": rng.choice(["current", "former", "never"], n),
        "seen": pd.to_datetime(rng.integers(18000, 19000, n), unit="D"),
    }
    return pd.DataFrame(columns)


def fitted(table, outcome="y", **options):
    covariates = [name for name in table if name not in ("s", "t", "y", outcome)]
    return sd.Study.from_units(table, "t", outcome, "s", covariates, **options)


def with_values(column, values, seed=0):
    table = people(seed=seed)
    table.loc[10 : 9 + len(values), column] = values
    return table


@pytest.mark.parametrize(
    ("column", "values", "named"),
    [
        ("y", [-999], "-999 (row 10)"),
        ("y", [9999] * 100, "9999 (rows 10, 11"),
        ("y", [-9, 999], "-9, 999 (rows 10, 11)"),
        ("age", [99] * 4, "99 (rows 10"),
        ("age", [-1], "-1 (row 10)"),
        ("age", [997, 998, 999], "997, 998, 999"),
        ("rating", [9], "9 (row 10)"),
        ("visits", [-9, -8], "-9, -8"),
        ("cost", [-99], "-99 (row 10)"),
        ("cost", [-1], "-1 (row 10)"),
        ("smoker", ["-99"], "'-99' (row 10)"),
        ("s", [99] * 30, "'99' (rows 10"),
    ],
)
def test_codes_for_missing_are_named_and_the_advice_removes_them(column, values, named):
    table = with_values(column, values)
    (warning,) = (text for text in fitted(table).warnings if "code for missing" in text)
    assert f"Column {column!r} holds {named}" in warning
    codes = warning.removesuffix("].").split("na=[")[1].split(", ")
    blank = table.assign(**{column: table[column].mask(table[column].isin(values))})
    assert fitted(table, na=codes).summary.equals(fitted(blank, na=codes).summary)


@pytest.mark.parametrize(
    ("column", "values", "named"),
    [
        ("y", [1300], "1300 (row 10)"),
        ("y", [1.3], "1.3 (row 10)"),
        ("y", [-1250, 1300, 1410], "-1250, 1300, 1410"),
        ("age", [450], "450 (row 10)"),
        ("rating", [33], "33 (row 10)"),
        ("seen", [pd.Timestamp("1900-01-01")], "1900-01-01 (row 10)"),
    ],
)
def test_values_far_outside_the_rest_are_named(column, values, named):
    warning = fitted(with_values(column, values)).warnings[0]
    assert f"Column {column!r} holds {named}" in warning and "so far out" in warning


def test_a_column_that_is_cut_is_checked_too():
    table = with_values("age", [999]).assign(s=lambda d: d.pop("age"))
    assert "'s' holds 999" in fitted(table, cuts={"s": 3}).warnings[0]


@pytest.mark.parametrize(("column", "values"), [("age", [86, 87, 88]), ("cost", [99, 999, 9999])])
def test_a_value_that_fits_in_is_no_code(column, values):
    assert not fitted(with_values(column, values)).warnings


def test_the_output_says_how_each_covariate_was_taken():
    text = " ".join(repr(fitted(people(), categorical="rating")).split())
    assert "cost (number), rating (categories), seen (date), smoker (categories)" in text


def plans(outcome, folder):
    """A plan with the outcome's limits, one stored without them, and one from a summary."""
    study = fitted(people(), outcome)
    plan = sd.design(study, 300, method="equal")
    stored = json.loads(plan.to_json())
    del stored["study"]["outcome_limits"]
    (folder / "plan.json").write_text(json.dumps(stored))
    summary = sd.Study.from_summary(study.summary)
    return plan, sd.Plan.load(folder / "plan.json"), sd.design(summary, 300, method="equal")


def doubts(plan, trial, outcome="y", **options):
    found = sd.analyze(plan, trial, treatment="t", outcome=outcome, strata="s", **options)
    return [text for text in found.warnings if "dominance" not in text]


def test_a_trials_outcomes_are_checked_against_the_study(tmp_path):
    one_site = people(seed=1).assign(y=lambda d: d["y"].where(d["s"] > 1, d["y"] * 10))
    for plan in plans("y", tmp_path):
        assert not doubts(plan, people(seed=1))
        (warning,) = doubts(plan, one_site)
        assert "(rows 0, 3, 6" in warning and "outside the study's range" in warning
        (warning,) = doubts(plan, people(seed=1).assign(y=lambda d: d["y"] / 7.5))
        assert "same units" in warning
        (warning,) = doubts(plan, with_values("y", [-999], seed=1))
        assert "-999 (row 10)" in warning
        assert doubts(plan, with_values("y", [-999], seed=1), na=-999)[0].startswith("Dropped 1")


@pytest.mark.parametrize("outcome", ["cost", "visits"])
def test_a_skewed_outcome_may_pass_the_studys_largest(outcome, tmp_path):
    trial = with_values(outcome, [2 * people()[outcome].max()], seed=1)
    assert not any(doubts(plan, trial, outcome) for plan in plans(outcome, tmp_path))


def test_a_plan_holds_no_units_outcome():
    table = with_values("y", [-999.125])
    low, high = fitted(table).settings["outcome_limits"]
    assert -999 < low < people()["y"].min() and high > people()["y"].max()
    assert low == round(low) and high == round(high)


def test_standard_deviations_and_events_give_the_summaries_that_they_stand_for():
    table = rates(3).assign(n_treated=200, n_control=400)
    spread = sd.Study.from_summary(table.assign(sd_treated=0.1, sd_control=0.2))
    assert not spread.binary and not spread.warnings
    np.testing.assert_allclose(spread.summary[["var_treated", "var_control"]], [[0.01, 0.04]] * 3)
    events = table.drop(columns=["mean_treated", "mean_control"])
    study = sd.Study.from_summary(events.assign(events_treated=[20, 50, 0], events_control=100))
    assert study.binary and list(study.summary["mean_treated"]) == [0.1, 0.25, 0]
    assert "smoothed" in study.warnings[0]


def test_a_summarys_ignored_columns_are_named():
    (warning,) = sd.Study.from_summary(rates(3).assign(se_treated=0.1, se_control=0.1)).warnings
    assert "'se_treated', 'se_control'" in warning and "taken as binary" in warning
    both = rates(3).assign(var_treated=1, var_control=1, sd_treated=2, sd_control=2)
    study = sd.Study.from_summary(both)
    assert "'sd_treated'" in study.warnings[0] and (study.summary["var_treated"] == 1).all()
    assert not sd.Study.from_summary(fitted(people()).summary).warnings


def test_a_code_in_a_summary_is_named():
    table = rates(3).assign(mean_treated=[3, -999, 4], mean_control=[2, 3, 5])
    (warning,) = sd.Study.from_summary(table.assign(sd_treated=1, sd_control=1)).warnings
    assert "-999 in 's001' (treated)" in warning


@pytest.mark.parametrize(
    ("name", "suggested"),
    [("mean_treatd", True), ("median_treated", False), ("mean_untreated", False)],
)
def test_only_a_slip_in_spelling_is_suggested(name, suggested):
    with pytest.raises(sd.InputError, match="lacks 'mean_treated'") as error:
        sd.Study.from_summary(rates(3).rename(columns={"mean_treated": name}))
    assert (name in str(error.value)) == suggested


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({}, "needs n_treated and n_control"),
        ({"n_treated": 4, "n_control": 9}, "'events_treated'.*more events than units"),
        ({"n_treated": 9, "n_control": 9, "sd_treated": -1, "sd_control": 1}, "negative"),
    ],
)
def test_bad_summaries_are_refused(columns, cause):
    table = pd.DataFrame({"stratum": [*"abc"], "events_treated": 5, "events_control": 3})
    with pytest.raises(sd.InputError, match=cause):
        sd.Study.from_summary(table.assign(**columns))
