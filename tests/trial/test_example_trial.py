"""The trial to practise on follows its plan, and comes from the synthetic study's population."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import run

import shrinkdesign as sd
from shrinkdesign._course.assign import assignment

STRATA = ["region", "age_band"]
LARGE = 120_000


def plan_for(people, strata=STRATA, n=600, outcome="event", cuts=None, **settings):
    study = sd.Study.from_units(people, "treated", outcome, strata, cuts=cuts)
    return sd.design(study, n, "equal", **settings)


def assert_means_are(trial, strata, truth):
    """Each arm's mean of both outcomes is within four standard errors of the truth."""
    for arm, column in enumerate(["mean_control", "mean_treated"]):
        rows = trial[trial["treated"] == arm]
        cells = rows.groupby(rows[strata[0]].str.cat(rows[strata[1:]], sep=" / "))
        for outcome, true in ("event", truth[column]), ("score", 70 - 40 * truth[column]):
            z = (cells[outcome].mean() - true) / cells[outcome].sem()
            assert (z.abs() < 4).all()


@pytest.fixture(scope="module")
def large():
    return sd.example_trial(plan_for(sd.example(seed=7), n=LARGE), seed=1)


def test_it_has_the_studys_columns_and_the_plans_counts(plan):
    trial = sd.example_trial(plan)
    assert trial.dtypes.equals(sd.example().dtypes)
    counts = pd.crosstab(trial["region"] + " / " + trial["age_band"], trial["treated"])
    assert np.array_equal(counts.loc[plan.allocation.index, [1, 0]], plan.allocation)
    youngest = trial["age_band"].str[:2].astype(int)
    assert set(trial["age"] - youngest) == set(range(15))
    assert trial.equals(sd.example_trial(plan, 0))
    assert not trial["event"].equals(sd.example_trial(plan, 1)["event"])


def test_the_truth_is_that_of_the_studys_seed_and_not_the_trials(large):
    assert_means_are(large, STRATA, sd.example_effects(7))


def test_severity_is_balanced_and_bears_on_the_outcomes_as_in_the_study(large):
    arms = large.groupby("treated")["severity"]
    assert ((arms.mean() - 5).abs() < 4 * arms.sem()).all()
    rate = sd.example_effects(7)[["mean_treated", "mean_control"]].to_numpy().mean()
    for outcome, slope in ("event", 0.1 * rate), ("score", -4 * rate):
        fit, covariance = np.polyfit(large["severity"], large[outcome], 1, cov=True)
        assert abs(fit[0] - slope) < 4 * np.sqrt(covariance[0, 0]) < abs(slope) / 5


def test_a_wider_stratum_has_the_mean_of_its_parts():
    trial = sd.example_trial(plan_for(sd.example(seed=3), "age_band", LARGE, "score"))
    truth = sd.example_effects(3).groupby(lambda label: label.split(" / ")[1]).mean()
    assert_means_are(trial, ["age_band"], truth)


def test_a_large_seed_must_be_given_again():
    plan = plan_for(sd.example(seed=48151623), ["age_band", "region"])
    with pytest.raises(sd.InputError, match=r"any seed below 100.*give that as `seed`"):
        sd.example_trial(plan)
    assert len(sd.analyze(plan, sd.example_trial(plan, 48151623)).estimates) == 12


def test_those_who_drop_out_have_no_outcomes():
    plan = plan_for(sd.example(), n=6000, dropout=0.2)
    trial = sd.example_trial(plan)
    assert len(trial) == 6000 and trial["event"].isna().equals(trial["score"].isna())
    assert trial["event"].isna().mean() == pytest.approx(0.2, abs=4 * np.sqrt(0.16 / 6000))
    assert sd.analyze(plan, trial).estimates["n_treated"].sum() < 2600


def test_any_other_plan_is_refused_by_name(study):
    people = sd.example()
    summary = sd.Study.from_summary(study.summary.reset_index())
    refused = {
        "of 'treated' and 'died'": plan_for(people.assign(died=people["event"]), outcome="died"),
        "of 4,000 people is not the whole": plan_for(people.head(4000)),
        "strata use 'age'": plan_for(people, ["region", "age"], cuts={"age": 3}),
        "not made from a study's rows": sd.design(summary, 600, "equal"),
        "Give a Plan": study,
    }
    for reason, plan in refused.items():
        with pytest.raises(sd.InputError, match=reason):
            sd.example_trial(plan)


def test_the_commands_run_from_a_study_to_an_analysis(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = "--treatment treated --outcome event --strata region,age_band"
    model = "--covariates age,severity --strata-in-model"
    run("example --out study.csv")
    run(f"design study.csv {columns} {model} --n 1000 --method neyman --dropout 0.1 --out plan")
    write = "example --trial plan/plan.json --out trial.csv"
    advised = run(write).stderr.partition("Try: shrinkdesign ")[2]
    assert set(pd.read_csv("trial.csv", dtype=str)["event"].dropna()) == {"0", "1"}
    run(advised)
    adjusted = run("analyze plan/plan.json trial.csv --adjust severity --json")
    assert json.loads(adjusted.stdout)["settings"]["adjust"] == {"severity": "number"}
    unplanned = run(f"analyze trial.csv {columns} --study study.csv {model} --json")
    assert json.loads(unplanned.stdout)["estimator"] == "harmonic"

    assert "--force" in run(write, status=2).stderr
    assert "--name nhefs" in run(f"{write} --name nhefs --force", status=2).stderr
    over_the_plan = "example --trial plan/plan.json --out plan/plan.json --force"
    assert "the plan itself" in run(over_the_plan, status=2).stderr
    assert sd.Plan.load(Path("plan/plan.json")).n == 1000


def test_a_students_trial_is_the_released_one():
    text = assignment(5, 1000).trial.to_csv(index=False, lineterminator="\n")
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "098f3d08ad00081c"
