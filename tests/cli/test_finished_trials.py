"""Finished trials as people have them, through the command line. Figures are the overall effect."""

import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.formula.api as smf
from commands import run

import shrinkdesign as sd

CASES = Path(__file__).parents[1] / "cases" / "finished"
ROLES = "--treatment t --outcome y --strata s"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def plan(study="study.csv", options="--n 300"):
    design = run(f"design {study} {ROLES} --method equal {options} --json")
    Path("plan.json").write_text(design.stdout)
    return "plan.json"


def analyze(line):
    """The command's JSON, with the warnings that it printed as one text.

    That of the dominance condition is left out, since it is no doubt about the data.
    """
    done = run(f"analyze {line} --json")
    doubts = " ".join(line for line in done.stderr.splitlines() if "dominance" not in line)
    return json.loads(done.stdout) | {"doubts": doubts}


def refusal(line):
    return run(f"analyze {line}", 2).stderr


def overall(found):
    return [round(found["overall"][name], 3) for name in ("estimate", "standard_error")]


def test_adjustment_for_the_baseline_value():
    plain, found = analyze(f"{plan()} trial.csv"), analyze("plan.json trial.csv --adjust before")
    assert overall(plain) == [1.419, 0.832] and overall(found) == [2.2, 0.446]
    del plain["overall"]["trial_mix"]  # which is given once, beside the main figure
    assert found["overall"]["unadjusted"] == plain["overall"] and not plain["doubts"]
    first = found["strata"][0]
    assert [first["trial"], first["variance"] ** 0.5] == pytest.approx([2.127, 0.907], abs=5e-4)
    assert first["unadjusted"] == plain["strata"][0]["trial"]
    assert "departure from the plan" in found["doubts"]


def test_a_plans_covariates_are_used_unasked():
    stored = json.loads(Path(plan()).read_text())
    stored["settings"]["adjust"] = ["before"]
    Path("plan.json").write_text(json.dumps(stored))
    found, without = analyze("plan.json trial.csv"), analyze("plan.json trial.csv --adjust ''")
    assert overall(found) == [2.2, 0.446] and not found["doubts"]
    assert overall(without) == [1.419, 0.832] and "departure" in without["doubts"]
    assert "--adjust" in refusal("plan.json villages.csv")


def test_blanks_that_mean_nothing_was_bought():
    dropped = analyze(f"{plan('spend-study.csv')} spend-blank.csv")
    assert "--blank-outcome" in dropped["doubts"] and "--count" not in dropped["doubts"]
    found = analyze("plan.json spend-blank.csv --blank-outcome 0")
    assert overall(found)[0] == 4.057 and not found["doubts"]
    assert found["settings"]["layout"]["blanks"] == dropped["settings"]["dropped"]["y"]
    assert found["settings"]["missing_outcomes"] == {"treated": 0, "control": 0}


def test_a_flag_that_is_y_or_blank():
    message = refusal(f"{plan('spend-study.csv')} flag-blank.csv --event Y")
    assert "never varies" in message and "--blank-outcome" in message
    found = analyze("plan.json flag-blank.csv --event Y --blank-outcome N")
    assert overall(found)[0] == 0.26 and "is binary, and the study's is not" in found["doubts"]


def test_y_and_n_need_no_event():
    assert "--blank-outcome" in refusal(f"flag-blank.csv {ROLES}")
    found = analyze(f"flag-blank.csv {ROLES} --blank-outcome N")
    assert overall(found)[0] == 0.26 and found["settings"]["outcome"]["one"] == "Y"


@pytest.mark.parametrize("planned", [True, False])
def test_differential_attrition(planned):
    found = analyze(f"{plan() if planned else ROLES} attrition.csv --out out")
    assert found["settings"]["missing_outcomes"] == {"treated": 50, "control": 0}
    assert "differential attrition: 33% of the treated and 0%" in found["doubts"]
    page = Path("out/analysis.html").read_text("utf-8")
    assert "missing for 50 of the treated and 0 of the controls" in page


@pytest.mark.parametrize("planned", [True, False])
def test_whole_villages_were_randomised(planned):
    doubts = analyze(f"{plan() if planned else ROLES} villages.csv")["doubts"]
    for words in ("constant within", "'village'", "cluster trial", "not supported", "too short"):
        assert words in doubts


@pytest.mark.parametrize("names", [("cents", "study"), ("study", "cents")])
def test_a_change_of_units_in_either_direction(names):
    study, trial = (f"spend-{name}.csv" for name in names)
    doubts = analyze(f"{plan(study, '--n 600')} {trial}")["doubts"]
    assert ("standard deviation" if "cents" in study else "far outside") in doubts
    assert "units" in doubts


@pytest.mark.parametrize("weighting", ["", "--covariates before"])
def test_a_study_that_is_the_trial(weighting):
    planned = analyze(f"{plan('trial.csv', f'--n 300 {weighting}')} trial.csv")
    for found in planned, analyze(f"trial.csv {ROLES} --study trial.csv {weighting}"):
        assert "not look independent" in found["doubts"] and "with no plan" in found["doubts"]


def test_an_option_that_reverses_the_plans_coding():
    doubts = analyze(f"{plan()} trial.csv --treated 0")["doubts"]
    assert "the plan's treated value, '1', was taken as control" in doubts
    assert not analyze("plan.json trial.csv --treated 1")["doubts"]


def test_a_row_for_each_visit():
    assert "--where" in refusal(f"{plan()} visits.csv --id id")
    assert "--where" in analyze("plan.json visits.csv")["doubts"]
    assert "--where" in analyze(f"visits.csv {ROLES}")["doubts"]
    found = analyze("plan.json visits.csv --where 'visit=Week 12'")
    assert overall(found)[0] == 1.419 and not found["doubts"]
    assert found["settings"]["layout"]["rows_kept"] == 300


def test_the_advice_on_an_extra_stratum_works():
    advice = refusal(f"{plan()} extra-stratum.csv").split("leave them out with ")[1].strip(".\n")
    assert advice.startswith("--where")
    assert overall(analyze(f"plan.json extra-stratum.csv {advice}"))[0] == 1.419


def test_the_plans_two_arms_are_taken_from_three():
    found = analyze(f"{plan('three-arms.csv', '--n 300 --treated 1 --control 0')} three-arms.csv")
    assert overall(found)[0] == 1.419 and found["settings"]["layout"]["other_arms"] == {"2": 100}


@pytest.mark.parametrize("planned", [True, False])
def test_users_and_conversions_in_each_cell(planned):
    people = pd.read_csv("trial.csv").eval("y = y > 50")
    people.to_csv("people.csv", index=False)
    cells = people.groupby(["s", "t"])["y"]
    cells.agg(users="size", y="sum").to_csv("totals.csv")
    basis = plan("people.csv") if planned else ROLES
    message = refusal(f"{basis} totals.csv")
    assert "users and conversions" in message and "--count" in message
    cells.value_counts().to_csv("counted.csv")
    found = analyze(f"{basis} counted.csv --count count")
    assert found["strata"] == analyze(f"{basis} people.csv")["strata"]


def test_a_study_or_its_summary_gives_what_a_plan_gives():
    weighting = "--covariates before --strata-in-model"
    plan(options=f"--n 300 --estimator harmonic {weighting}")
    planned = analyze("plan.json trial.csv --adjust before")
    study = sd.Study.from_units("study.csv", "t", "y", "s", "before", strata_in_model=True)
    study.summary.to_csv("summary.csv")
    for basis in f"--study study.csv {weighting}", "--summary summary.csv":
        found = analyze(f"trial.csv {ROLES} --adjust before {basis}")
        assert found["estimator"] == planned["estimator"] == "harmonic"
        assert found["planned_estimator"] is None and not found["doubts"]
        assert overall(found) == overall(planned)
        expected = pd.DataFrame(planned["strata"]).filter(regex="^(?!planned)")
        pd.testing.assert_frame_equal(pd.DataFrame(found["strata"]), expected, rtol=1e-9)


def test_cuts_and_categories_reach_the_study_and_the_trial():
    for name in "study.csv", "trial.csv":
        table = pd.read_csv(name)
        table.assign(ward=table.index % 7, shift=table.index % 3).to_csv(name, index=False)
    found = analyze(
        "trial.csv --treatment t --outcome y --strata before --cut before=3 --study study.csv "
        "--covariates ward --adjust ward,shift --categorical ward,shift"
    )
    assert found["settings"]["adjust"] == {"shift": "categories", "ward": "categories"}
    assert found["study"]["taken_as"] == {"ward": "categories"} and len(found["strata"]) == 3


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("trial.csv", "--treatment and --outcome"),
        ("plan.json", "trial's file after it"),
        ("plan.json trial.csv --study study.csv", "only one"),
        ("plan.json trial.csv trial.csv", "only one"),
        ("plan.json trial.csv --cut s=2", "--cut can do nothing"),
        ("trial.csv --study study.csv --outcome y", "--treatment, --strata"),
        (f"trial.csv {ROLES} --study one-arm.csv", "change the study's file"),
        (f"trial.csv {ROLES} --covariates before", "--adjust"),
        (f"trial.csv {ROLES} --estimator harmonic", "--study or --summary"),
    ],
)
def test_options_that_do_not_go_together(line, words):
    pd.read_csv("study.csv").query("s != 'a' or t == 1").to_csv("one-arm.csv")
    plan()
    assert words in refusal(line)


def test_the_installed_command_uses_harmonic_with_a_study():
    command = [Path(sys.executable).with_name("shrinkdesign"), "analyze", "trial.csv"]
    options = shlex.split(f"{ROLES} --study study.csv --adjust before --json --out out")
    done = subprocess.run(command + options, capture_output=True, text=True, check=True)
    found = pd.DataFrame(json.loads(done.stdout)["strata"])
    study = sd.Study.from_units("study.csv", "t", "y", "s").summary.reset_index()
    fit = sd.harmonic(found.trial, study.effect, found.variance, study.standard_error**2)
    np.testing.assert_allclose(found[["estimate", "lower"]].T, [fit.estimate, fit.lower])
    page = Path("out/analysis.html").read_text("utf-8")
    for words in ("harmonic", "not fixed in a plan", "before randomisation", "individuals were"):
        assert words in page


@pytest.fixture(params=["csv", "xpt"])
def adam(request):
    """An invented file in the shape of CDISC's ADaM, its name, and the rows to be analysed."""
    rng, n = np.random.default_rng(0), 360
    people = pd.DataFrame(
        {
            "STUDYID": "INVENTED01",
            "USUBJID": [f"01-{700 + i % 9}-{1000 + i}" for i in range(n)],
            "SITEID": [str(700 + i % 9) for i in range(n)],
            "TRTP": rng.choice(["Placebo", "Low Dose", "High Dose"], n),
            "AGEGR1": rng.choice(["<65", "65-80", ">80"], n),
            "EFFFL": rng.choice(["Y", ""], n, p=[0.9, 0.1]),
            "BASE": rng.normal(24, 8, n).round(),
        }
    )
    people["TRTPN"] = people["TRTP"].map({"Placebo": 0, "Low Dose": 54, "High Dose": 81})
    rows = people.merge(pd.DataFrame({"AVISIT": ["Baseline", "Week 8", "Week 24"]}), how="cross")
    later = rows["AVISIT"] != "Baseline"
    rows["AVAL"] = rows["BASE"] + later * rng.normal(-rows["TRTPN"] / 30, 4).round()
    rows["CRIT1FL"] = np.where(rows["AVAL"] <= rows["BASE"] - 3, "Y", "")
    rows["ANL01FL"] = "Y"
    rows = pd.concat([rows, rows[later][::10].assign(ANL01FL="", AVAL=70)])  # unscheduled visits
    name = f"adqs.{request.param}"
    if request.param == "xpt":
        pyreadstat.write_xport(rows, name, file_format_version=5)
    else:
        rows.to_csv(name, index=False)
    return name, rows.query("AVISIT == 'Week 24' and EFFFL == ANL01FL == 'Y' and TRTPN != 54")


@pytest.mark.parametrize("outcome", ["AVAL", "CRIT1FL --blank-outcome N"])
def test_a_cdisc_file_goes_through_unedited(adam, outcome):
    name, rows = adam
    found = analyze(
        f"{name} --treatment TRTP --treated 'High Dose' --control Placebo --strata AGEGR1 "
        "--where 'AVISIT=Week 24' --where EFFFL=Y --where ANL01FL=Y --adjust BASE,SITEID "
        f"--categorical SITEID --outcome {outcome}"
    )
    y = rows["AVAL"] if outcome == "AVAL" else 1 * (rows["CRIT1FL"] == "Y")
    table = rows.assign(y=y, t=rows["TRTPN"] / 81)
    fit = smf.ols("y ~ 0 + AGEGR1 + AGEGR1:t + BASE + SITEID", table).fit(cov_type="HC2")
    assert len(found["strata"]) == 3 and found["settings"]["rows_used"] == len(rows)
    for row in found["strata"]:
        term = f"AGEGR1[{row['stratum']}]:t"
        assert [row["trial"], row["variance"]] == pytest.approx(
            [fit.params[term], fit.bse[term] ** 2]
        )
    assert [text for text in found["warnings"] if "eight strata" not in text] == []
