"""A plan that fixes the trial's baseline covariates in advance."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from plain import rates

import shrinkdesign as sd


@pytest.fixture(scope="module")
def people():
    rng, n = np.random.default_rng(0), 900
    table = pd.DataFrame({"s": rng.choice(list("abcde"), n), "t": rng.integers(0, 2, n)})
    table = table.assign(before=rng.normal(size=n), site=rng.choice(list("xyz"), n))
    return table.assign(
        y=table["before"] + table["t"] + (table["site"] == "x") + rng.normal(size=n)
    )


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("covariates", [[], ["before"], ["before", "site"]])
def test_the_share_is_that_of_least_squares_whether_or_not_the_weights_use_them(people, covariates):
    study = sd.Study.from_units(people, "t", "y", "s", covariates)
    plan = sd.design(study, 300, "neyman", adjust=["before", "site"])
    left, whole = (smf.ols(f"y ~ C(s):C(t){x}", people).fit().scale for x in ("+before+site", ""))
    assert plan.explained == pytest.approx(1 - left / whole)
    assert f"explain {plan.explained:.0%} of the variance within arms" in words(plan)


def test_they_change_neither_the_size_nor_the_forecast(people):
    study = sd.Study.from_units(people, "t", "y", "s")
    plain, adjusted = (
        sd.size(study, 0.3, "neyman", alone=True, adjust=x) for x in (None, "before")
    )
    assert plain.n == adjusted.n and plain.plan.forecast.equals(adjusted.plan.forecast)
    assert plain.plan.explained is None and "adjust" not in plain.plan.settings
    assert "will adjust for before" in words(adjusted) and "will adjust" not in words(plain)


def test_the_command_stores_them_and_the_protocol_names_them(people, tmp_path):
    people.rename(columns={"site": "<b>site"}).to_csv(tmp_path / "study.csv", index=False)
    command = "design study.csv --treatment t --outcome y --strata s --n 300 --estimator harmonic"
    command += " --adjust before,<b>site --out plan"
    subprocess.run(
        [sys.executable, "-m", "shrinkdesign", *command.split()], cwd=tmp_path, check=True
    )
    stored = json.loads((tmp_path / "plan/plan.json").read_text())
    assert (stored["format"], stored["method"]) == (1, "neyman")
    assert stored["settings"]["adjust"] == ["before", "<b>site"] and 0.4 < stored["explained"] < 0.7
    page = sd.Plan.load(tmp_path / "plan/plan.json").report()
    assert "measured before randomisation: before, &lt;b&gt;site." in page and "<b>site" not in page


def test_a_column_that_the_study_lacks_is_kept_with_a_warning(people):
    plan = sd.design(sd.Study.from_units(people, "t", "y", "s"), 300, "neyman", adjust="befor")
    assert plan.settings["adjust"] == ["befor"] and plan.explained is None
    assert "cannot say how much adjustment" in plan.warnings[-1] and "'before'" in plan.warnings[-1]
    summarised = sd.design(sd.Study.from_summary(rates(5)), 300, adjust="before")
    assert summarised.explained is None and "does not say how much" in words(summarised)


@pytest.mark.parametrize(
    ("adjust", "cause"),
    [("Y", "outcome"), ("t", "treatment"), (["site", "Site"], "twice"), (3, "names of columns")],
)
def test_what_cannot_be_a_covariate_is_refused(people, adjust, cause):
    with pytest.raises(sd.InputError, match=cause):
        sd.design(sd.Study.from_units(people, "t", "y", "s"), 300, adjust=adjust)


def test_a_file_that_has_changed_since_the_study_gives_no_share(people, tmp_path, monkeypatch):
    def plan(study):
        return sd.design(study, 300, "neyman", adjust="before")

    monkeypatch.chdir(tmp_path)
    people.to_csv("study.csv")
    study = sd.Study.from_units("study.csv", "t", "y", "s")
    monkeypatch.chdir(tmp_path.parent)
    expected = plan(sd.Study.from_units(people, "t", "y", "s")).explained
    assert plan(study).explained == pytest.approx(expected)
    people.eval("before = before + y").to_csv(tmp_path / "study.csv")
    changed = plan(study)
    assert changed.explained is None and "study.csv has changed" in changed.warnings[-1]
    (tmp_path / "study.csv").unlink()
    assert plan(study).explained is None
