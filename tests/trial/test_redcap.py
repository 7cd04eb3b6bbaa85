"""From a study to REDCap's allocation table, and from a project's export back to the estimates."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shrinkdesign as sd
from shrinkdesign._trial.redcap import field_names

CODES = {"form": "redcap", "treated_code": 2, "control_code": 1}


def installed(*arguments):
    command = [Path(sys.executable).with_name("shrinkdesign"), *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def plan_with(columns, **options):
    people = sd.example().assign(**columns)
    study = sd.Study.from_units(people, "treated", "event", list(columns), **options)
    return sd.design(study, 600, "equal")


def outcomes(plain):
    """Effects that differ by stratum, so that a participant in the wrong one shows."""
    effect = plain["stratum"].rank(pct=True) * (plain["arm"] == "treated")
    return (np.random.default_rng(0).random(len(plain)) < 0.1 + 0.8 * effect).astype(int)


def by_hand(plain, event):
    means = event.groupby([plain["stratum"], plain["arm"]]).mean().unstack()
    return pytest.approx((means["treated"] - means["control"]).to_dict())


def test_a_record_export_is_analysed_by_the_installed_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = {
        "Study Site": lambda x: x["region"].map({"east": 1, "north": 2}).fillna(3).astype(int),
        "Frail": lambda x: x["severity"] > 5,
        "Age": lambda x: x["age"],
    }
    plan = plan_with(columns, cuts={"Age": [50, 65]})
    plan.save("plan.json")
    options = "--form redcap --treated-code 2 --control-code 1 --arm-field group --out table.csv"
    said = installed("randomize", "plan.json", "--seed", "5", *options.split()).stderr
    assert "no field named 'Study Site'" in said and "1 for True" in said

    table, plain = pd.read_csv("table.csv", dtype=str), sd.randomize(plan, 5)
    assert list(table) == ["group", "study_site", "frail", "age"]
    assert table["frail"].eq("1").equals(plain["stratum"].str.contains("True"))
    assert set(table["frail"]) == {"0", "1"}
    export = table.assign(event=outcomes(plain), record_id=table.index + 1, form_complete=2)
    export.loc[len(export), "record_id"] = 9000  # screened, and never randomised
    export.sample(frac=1, random_state=0).to_csv("export.csv", index=False)
    options = "--treatment group --treated 2 --json"
    done = installed("analyze", "plan.json", "export.csv", *options.split())
    found = {row["stratum"]: row["trial"] for row in json.loads(done.stdout)["strata"]}
    assert found == by_hand(plain, outcomes(plain))
    assert "read as the list's codes: 1 for Age < 50" in done.stderr


@pytest.mark.parametrize(
    ("column", "cuts"),
    [
        (lambda x: x["age"] % 4, [1, 2]),
        (lambda x: x["severity"] / 10, [0.3, 0.6]),
        (lambda x: x["age"] % 3 + 1, [2, 3]),
        (lambda x: np.where(x["age"] > 55, "Yes", "No"), None),
    ],
    ids=["small counts", "fractions", "its own codes", "yes and no"],
)
def test_a_factors_codes_are_read_back(column, cuts):
    plan = plan_with({"x": column}, cuts={"x": cuts} if cuts else None)
    plain, table = sd.randomize(plan, 1), sd.randomize(plan, 1, arm_field="treated", **CODES)
    assert table["x"].str.isdigit().all()
    found = sd.analyze(plan, table.assign(event=outcomes(plain)), treated=2).estimates
    assert found["trial"].to_dict() == by_hand(plain, outcomes(plain))


def test_an_export_with_renamed_fields_is_read_as_the_warning_says():
    columns = {"age.years": lambda x: x["age"], "2nd line": lambda x: x["severity"] > 5}
    plan = plan_with(columns, cuts={"age.years": [60]})
    plain, table = sd.randomize(plan, 1), sd.randomize(plan, 1, arm_field="treated", **CODES)
    strata = json.loads(re.search(r"strata=(\[.+?\])\.", " ".join(table.attrs["warnings"]))[1])
    found = sd.analyze(plan, table.assign(event=outcomes(plain)), strata=strata, treated=2)
    assert found.estimates["trial"].to_dict() == by_hand(plain, outcomes(plain))


def test_names_become_those_of_fields():
    columns = ["Study Site", "Âge (ans)", "a__b_", "2nd line", "性别", "Größe"]
    expected = ["study_site", "age_ans", "a__b_", "factor4_2nd_line", "factor5", "grosse"]
    assert field_names(columns) == expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"arm_field": "group"}, 'Add form="redcap"'),
        ({"arm_field": "Study Arm", **CODES}, "'Study Arm' is not the name of a REDCap field"),
        ({"arm_field": "", **CODES}, "not the name of a REDCap field"),
        ({"arm_field": "region", **CODES}, "would be named 'region'"),
    ],
)
def test_a_bad_field_for_the_arms_is_refused(plan, options, cause):
    with pytest.raises(sd.InputError, match=cause):
        sd.randomize(plan, 1, **options)


def test_the_documented_rows_to_append_continue_every_list(plan, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "book" / "outputs.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    plan.save("plan/plan.json")
    exec(re.search(r"run out.*?```python\n(.*?)```", page, re.DOTALL)[1], {})
    same = {"sites": [4151, 4152], "form": "redcap", "treated_code": 1, "control_code": 2}
    first, whole = (sd.randomize(plan, 48151623, spare=x, **same) for x in (0.2, 0.5))

    def queues(table):
        lists = table.groupby(["redcap_data_access_group", "region", "age_band"])
        return lists["redcap_randomization_group"].sum().to_dict()

    assert queues(pd.concat([first, pd.read_csv("more.csv", dtype=str)])) == queues(whole)
