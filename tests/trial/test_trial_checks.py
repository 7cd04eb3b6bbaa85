"""A trial with no plan, and the checks on a trial beyond the examples in tests/cases."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.contingency_tables import StratifiedTable

import shrinkdesign as sd
from shrinkdesign._trial.checks import between_arms

CASES = Path(__file__).parents[1] / "cases" / "finished"
COLUMNS = {"treatment": "t", "outcome": "y", "strata": "s"}


def people(seed=0, n=800):
    rng = np.random.default_rng(seed)
    s = rng.choice(list("abcdefgh"), n, p=np.arange(3, 11) / 52)
    return pd.DataFrame({"s": s, "t": rng.integers(2, size=n), "y": rng.normal(0, 10, n)})


def study_of(table, **options):
    return sd.Study.from_units(table, **COLUMNS | options)


def doubts(trial, basis=None, **options):
    return " ".join(sd.analyze(basis, trial, **COLUMNS | options).warnings)


def test_by_itself_a_trial_gives_what_a_plan_made_from_it_gives():
    trial = people().assign(age=np.arange(800) % 50)
    trial["s"] = pd.Categorical(trial["s"], list("hgfedcba"), ordered=True)
    options = COLUMNS | {"strata": ["s", "age"], "cuts": {"age": 2}}
    plan = sd.design(study_of(trial, **options), 800, "equal")
    found, planned = sd.analyze(None, trial, **options), sd.analyze(plan, trial, "pooled")
    expected = planned.estimates.filter(regex="^(?!planned|observational)")
    pd.testing.assert_frame_equal(found.estimates, expected)
    for name in ("estimate", "standard_error", "weights"):
        assert found.overall[name] == pytest.approx(planned.overall[name])
    assert found.estimator == "pooled" and json.loads(found.to_json())["planned_estimator"] is None
    assert "not fixed in a plan" in found.report() and "not fixed" not in planned.report()
    assert "Study" not in found.plot().get_legend_handles_labels()[1]


def test_a_trial_needs_no_strata():
    trial = people()
    found = sd.analyze(None, trial, treatment="t", outcome="y")
    control, treated = trial.groupby("t")["y"].mean()
    assert found.overall["estimate"] == pytest.approx(treated - control) and not found.warnings


def test_those_who_were_never_randomised_make_no_stratum():
    screened = pd.concat([people(), pd.DataFrame({"s": ["z"] * 5})])
    found = sd.analyze(None, screened, **COLUMNS)
    assert list(found.estimates.index) == list("abcdefgh")
    assert found.settings["missing_outcomes"] == {"treated": 0, "control": 0}


def test_with_no_plan_there_is_no_planned_size_or_split_but_the_studys_doubts_are_kept():
    table = people(1)
    study = study_of(table.assign(y=table["y"].mask(table.index == 0)))
    trial = people(n=2000).query("t == 1 or index % 3 == 0")
    planned = doubts(trial, sd.design(study, 300, "equal"))
    assert "mismatch" in planned and "300 planned" in planned
    assert sd.analyze(study, trial).warnings == tuple(f"The study: {x}" for x in study.warnings)
    assert study.warnings[0].startswith("Dropped 1 row")
    with pytest.raises(sd.InputError, match="a Plan, a Study or None"):
        sd.analyze("plan.json", trial)


@pytest.mark.parametrize("seed", range(12))
def test_attrition_is_judged_as_statsmodels_judges_it(seed):
    trial = people(seed)
    lost = np.random.default_rng(seed + 99).random(800) < 0.15 + 0.08 * trial["t"]
    test = StratifiedTable.from_data("t", "y", "s", trial.assign(y=1 * lost)).test_null_odds(True)
    warned = "attrition" in doubts(trial.assign(y=trial["y"].mask(lost)))
    assert warned == (test.pvalue < 0.005)


def test_strata_that_lose_more_and_treat_more_are_not_differential_attrition():
    trial, draws = people(n=4000), np.random.default_rng(1).random((2, 4000))
    early = trial["s"] < "f"
    trial["t"] = draws[0] < np.where(early, 0.8, 0.2)
    trial["y"] = trial["y"].mask(draws[1] < np.where(early, 0.4, 0.05))
    assert "attrition" not in doubts(trial) and "attrition" in doubts(trial, strata=None)


def test_a_cluster_is_found_under_any_name_and_beside_a_faulty_column():
    trial = people().assign(unit=np.arange(800) // 20, t=np.arange(800) // 20 % 2)
    assert "40 values of 'unit'" in doubts(trial)
    twice = pd.concat([trial.rename(columns={"unit": "School"}), trial.y.rename("z")], axis=1)
    assert "'School'" in doubts(pd.concat([twice, twice["z"]], axis=1))


def test_columns_that_are_constant_within_arms_for_other_reasons_are_no_clusters():
    trial = people().assign(number=np.arange(800), site=np.arange(800) % 100)
    trial = trial.assign(arm_name=trial["t"] + 5, dose=trial["t"] * (1 + trial.index % 4))
    assert "cluster" not in doubts(trial)
    assert "cluster" not in doubts(pd.concat([trial] * 2), id="number")
    counted = trial.eval("y = y > 0").value_counts(["s", "t", "y"]).reset_index()
    assert "cluster" not in doubts(counted.assign(row=counted.index), count="count")


@pytest.mark.parametrize(("factor", "warned"), [(0.1, True), (0.5, False), (2, False), (10, True)])
def test_units_are_doubted_even_where_the_mean_is_zero(factor, warned):
    found = doubts(people().eval(f"y = y * {factor}"), study_of(people(1)))
    assert ("same units" in found) == warned


def test_a_summary_of_the_trial_is_the_trial_but_another_sample_is_not():
    trial = people()
    summary = study_of(trial).summary.filter(regex="mean|var").round(2)
    assert "independent" in doubts(trial, sd.Study.from_summary(summary))
    assert "independent" not in doubts(trial, study_of(trial.assign(y=people(1)["y"])))


def test_an_event_or_a_control_that_reverses_the_studys_coding():
    study, trial = study_of(people(1).eval("y = 1 * (y > 3)")), people().eval("y = 1 * (y > 3)")
    assert "was taken as no event" in doubts(trial, study, event=0)
    assert "was taken as control" in doubts(trial, study, control=1)
    assert "was taken as" not in doubts(trial.assign(t=trial["t"] + 7), study, treated=8)


@pytest.mark.parametrize(("blank", "warned"), [(0.3, False), (0.6, True)])
def test_blank_amounts_are_doubted_once_they_are_too_many_to_be_losses(blank, warned):
    trial = people()
    trial["y"] = np.exp(trial["y"] / 10).mask(trial.index < 800 * blank)
    analysis = sd.analyze(None, trial, **COLUMNS)
    assert ("blank_outcome" in " ".join(analysis.warnings)) == warned
    assert "blank_outcome" in str(analysis)


def test_identifiers_that_start_again_at_each_of_many_sites_are_different_people():
    trial = people().assign(s=np.random.default_rng(0).integers(3, size=800))
    assert " id=" not in doubts(trial.assign(id=trial.index % 20))
    assert " id=" in doubts(pd.concat([trial.assign(id=trial.index)] * 3))


@pytest.mark.parametrize("strata", ["site", None])
def test_visits_are_noticed_although_the_numbers_start_again_at_each_site(strata):
    columns = {"treatment": "arm", "outcome": "score", "strata": strata}
    found = doubts(CASES / "ids-restart.csv", **columns)
    assert "each row was taken as a different person" in found and 'id="id"' not in found
    assert strata is None or "only 90 different values in 360 rows" in found
    assert "different person" not in doubts(CASES / "ids-restart.csv", where="visit=4", **columns)


def test_a_cluster_is_found_in_a_column_that_filters():
    trial = people().assign(unit=np.arange(800) // 20, t=np.arange(800) // 20 % 2)
    assert "39 values of 'unit'" in doubts(trial, where="unit!=7")


def test_a_covariate_that_the_treatment_changed_is_named():
    columns = {"treatment": "arm", "outcome": "spend", "strata": "region"}
    found = doubts(CASES / "post-baseline.csv", adjust=["pre", "pre_leaky"], **columns)
    assert "'pre_leaky' differs" in found and "after randomisation?" in found
    assert "'pre' differs" not in found


@pytest.mark.parametrize("most_ranked", [600, 800])
def test_so_is_a_category_or_a_gap_that_the_treatment_changed(most_ranked, monkeypatch):
    monkeypatch.setattr(between_arms, "MOST_RANKED", most_ranked)
    trial, draw = people(), np.random.default_rng(1).random(800)
    trial["kind"] = np.where(draw < 0.2 + 0.2 * trial["t"], "x", "y")
    trial["gappy"] = pd.Series(draw[::-1]).mask(draw > 1 - 0.15 * trial["t"])
    found = doubts(trial, adjust=["kind", "gappy"])
    assert "'kind' differs" in found and "'gappy' differs" in found


def test_a_covariate_may_differ_through_the_strata_or_by_one_extreme_value():
    trial, rng = people(n=4000), np.random.default_rng(1)
    early = trial["s"] < "f"
    trial = trial.assign(t=rng.random(4000) < np.where(early, 0.5, 0.02), x=rng.normal(early))
    assert "differs" not in doubts(trial, adjust="x")
    assert "differs" in doubts(trial, adjust="x", strata=None)
    trial.loc[trial.query("t and s >= 'f'").index[0], "x"] = 1e4
    assert "differs" not in doubts(trial, adjust="x")


@pytest.mark.parametrize(("pairs", "binary", "spare"), [(40, False, False), (900, True, True)])
def test_matched_pairs_are_sent_to_a_paired_analysis(pairs, binary, spare):
    trial = people(n=2 * pairs).assign(s=np.arange(2 * pairs) // 2, t=np.arange(2 * pairs) % 2)
    trial = trial.assign(y=trial["y"] > 0 if binary else trial["y"], **{"age": 1} if spare else {})
    for table in trial, trial[1:], trial.assign(s=trial["s"].clip(1)):
        with pytest.raises(sd.InputError, match=r"matched pairs.*paired analysis") as refusal:
            doubts(table)
        assert "fewer" not in str(refusal.value)


@pytest.mark.parametrize("events", [(150, 120), (150, 150), (0.15, 0.12), (0, 3)])
@pytest.mark.parametrize("event", [False, True])
def test_totals_are_refused_however_few_their_values(events, event):
    totals = pd.DataFrame({"t": [1, 0], "users": 1000, "y": events})
    with pytest.raises(sd.InputError, match="If the rows hold totals"):
        doubts(totals, strata=None, count="users", event=events[0] if event else None)


def test_a_study_of_totals_is_refused_too():
    totals = people().eval("y = y > 0").groupby(["s", "t"])["y"].agg(users="size", y="sum")
    with pytest.raises(sd.InputError, match="If the rows hold totals"):
        study_of(totals.reset_index(), count="users")


def test_the_allocation_of_a_plan_with_no_study_is_not_taken_for_a_studys_size(tmp_path):
    stored = json.loads(sd.design(study_of(people(1, 40_000)), 800, "equal").to_json())
    required = ["format", "n", "method", "estimator", "strata", "risk", "warnings"]
    (tmp_path / "plan.json").write_text(json.dumps({key: stored[key] for key in required}))
    plan = sd.Plan.load(tmp_path / "plan.json")
    rows = sd.randomize(plan, seed=1).rename(columns={"stratum": "s", "arm": "t"})
    for seed in range(2, 10):
        assert "independent" not in doubts(rows.assign(y=people(seed)["y"]), plan)


@pytest.mark.parametrize(("finished", "warned"), [(320, False), (170, False), (150, True)])
def test_the_size_is_judged_against_those_who_were_expected_to_finish(finished, warned):
    plan, trial = sd.design(study_of(people(1)), 800, "equal", dropout=0.6), people()
    found = doubts(trial.assign(y=trial["y"][:finished]), plan)
    assert ("less precise" in found) == ("against 320 planned" in found) == warned


def test_ordered_levels_keep_their_own_effects():
    effects, trial = {"low": 0, "mid": 100, "high": 200}, people()
    levels = pd.Series(np.resize(list(effects), 800))
    trial["y"] += trial["t"] * levels.map(effects)
    trial["s"] = pd.Categorical(levels, list(effects), ordered=True)
    found = sd.analyze(None, trial, **COLUMNS).estimates["trial"]
    assert list(found.index) == list(effects)
    assert found.to_dict() == pytest.approx(effects, abs=5)
