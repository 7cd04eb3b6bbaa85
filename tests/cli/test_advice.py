"""Mistakes with a finished trial get advice, and following that advice gives the right result."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from commands import run

COLUMNS = "--treatment t --outcome y --strata s"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def said(done):
    return " ".join(done.stderr.split())


def people(seed, n=600):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"s": rng.choice(list("abcd"), n), "t": np.arange(n) % 2})
    table["site"] = rng.integers(1, 4, n)
    return table.assign(y=20 + table["t"] + 5 * (table["site"] == 2) + rng.normal(size=n))


def plan(table, options=""):
    table.to_csv("study.csv", index=False)
    run(f"design study.csv {COLUMNS} --n 600 --method equal {options} --out plan")
    return json.loads(Path("plan/plan.json").read_text())


def test_a_plan_fixes_which_covariates_are_labels():
    trial = people(1)
    trial.to_csv("trial.csv", index=False)
    stored = plan(people(0), "--adjust site --categorical site")
    assert stored["settings"]["categorical"] == ["site"] and stored["explained"] > 0.8
    found = json.loads(run("analyze plan/plan.json trial.csv --json").stdout)
    fit = smf.ols("y ~ 0 + s + s:t + C(site)", trial).fit()
    assert found["strata"][0]["trial"] == pytest.approx(fit.params["s[a]:t"])
    assert "departure" not in said(run("analyze plan/plan.json trial.csv --categorical site"))
    plan(people(0), "--adjust site")
    assert "departure" in said(run("analyze plan/plan.json trial.csv --categorical site"))


def test_blanks_that_had_a_value_in_the_study_are_not_dropped_in_silence():
    study, trial = (people(seed).eval("y = y.where(site != 1)") for seed in (0, 1))
    trial.to_csv("trial.csv", index=False)
    plan(study, "--blank-outcome 0")
    assert "study read a blank outcome as 0" in said(run("analyze plan/plan.json trial.csv"))
    assert "study read" not in said(run("analyze plan/plan.json trial.csv --blank-outcome 0"))


def test_totals_are_questioned_with_a_count_too_and_a_frequency_table_is_not():
    totals = {"s": list("aabbcc"), "t": [0, 1] * 3, "y": [34, 32, 33, 39, 41, 36], "users": 80}
    pd.DataFrame(totals).to_csv("totals.csv", index=False)
    assert "users and conversions" in said(run(f"analyze totals.csv {COLUMNS} --count users", 2))
    overall = "--treatment t --outcome y --count users"
    assert "may count events" in said(run(f"analyze totals.csv {overall}"))
    scores = {"t": [0, 1] * 3, "y": [1, 1, 2, 2, 3, 3], "users": [30, 20, 25, 25, 10, 30]}
    pd.DataFrame(scores).to_csv("scores.csv", index=False)
    assert "may count events" not in said(run(f"analyze scores.csv {overall}"))


def test_a_flag_against_a_continuous_study_and_foreign_codes_get_advice_that_works():
    plan(people(0))
    trial = people(1)
    trial.assign(y=np.where(trial["y"] > 21, "Y", "N")).to_csv("flag.csv", index=False)
    assert "--event VALUE" in said(run("analyze plan/plan.json flag.csv", 2))
    assert "is binary" in said(run("analyze plan/plan.json flag.csv --event Y"))
    trial.assign(s=trial["site"]).to_csv("codes.csv", index=False)
    refusal = said(run("analyze plan/plan.json codes.csv", 2))
    assert "recode the column" in refusal and "--where" not in refusal


def test_a_studys_warning_says_when_its_option_would_reach_only_the_trial():
    study = people(0).assign(id=range(600))
    pd.concat([study, study.assign(y=study["y"] + 1)]).to_csv("study.csv", index=False)
    people(1).to_csv("trial.csv", index=False)
    warned = said(run(f"analyze trial.csv {COLUMNS} --study study.csv"))
    assert "--id id (here that option is the trial's, so change the study's file)" in warned
