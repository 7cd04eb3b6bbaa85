"""The command line, from an example study to an analysis."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from plain import rates, trial_for

import shrinkdesign as sd
from shrinkdesign._cli import cli

ROOT = Path(__file__).parents[2]
STUDY = "study.csv --treatment treated --outcome event --strata region,age_band"
STUDY += " --covariates age,severity"


def run(line, status=0):
    done = CliRunner().invoke(cli, shlex.split(line), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("example --out study.csv")


def test_a_whole_trial():
    n = json.loads(run(f"size {STUDY} --rmse 0.05 --starts 1 --json").stdout)["n"]
    printed = run(f"design {STUDY} --n {n} --out plan").stdout
    assert f"{n:,} participants in 12 strata" in printed and "best case" in printed
    plan = sd.Plan.load("plan/plan.json")
    assert pd.read_csv("plan/allocation.csv", index_col=0).equals(plan.allocation)
    run("randomize plan/plan.json --seed 0 --out list.csv")
    trial = trial_for(plan, 0.2, 0.3)
    assert pd.read_csv("list.csv").equals(trial.drop(columns="event"))
    trial.to_csv("trial.csv", index=False)
    done = run("analyze plan/plan.json trial.csv --treatment arm --strata stratum --json --out end")
    expected = sd.analyze(plan, trial, treatment="arm", strata="stratum")
    assert done.stdout == expected.to_json() == Path("end/analysis.json").read_text()
    assert "Shrunk" in Path("end/forest.svg").read_text("utf-8")


def test_a_trial_with_drop_out_sites_and_the_hierarchical_estimator():
    run(f"size {STUDY} --rmse 0.1 --alone --dropout 0.15 --estimator hierarchical --out plan")
    run("randomize plan/plan.json --seed 9 --spare 0.2 --sites 007,Köln,=1+1 --out list.xlsx")
    plan = sd.Plan.load("plan/plan.json")
    expected = sd.randomize(plan, 9, spare=0.2, sites=["007", "Köln", "=1+1"])
    header, *cells = openpyxl.load_workbook("list.xlsx").active.iter_rows()
    assert [[cell.value for cell in row] for row in cells] == expected.to_numpy().tolist()
    assert [cell.value for cell in header] == list(expected)
    assert {row[0].data_type for row in cells} == {"s"}

    trial_for(plan, 0.2, 0.3).sample(frac=0.85, random_state=0).to_csv("trial.csv", index=False)
    done = run(
        "analyze plan/plan.json trial.csv --treatment arm --strata stratum --json --out plan"
    )
    found = json.loads(done.stdout)
    assert (plan.method, found["estimator"]) == ("neyman", "hierarchical")
    assert all(row["lower"] < row["estimate"] < row["upper"] for row in found["strata"])
    assert found["overall"]["lower"] < -0.1 < found["overall"]["upper"]
    assert "Analysis of" in Path("plan/analysis.html").read_text("utf-8")
    assert "Plan for" in Path("plan/report.html").read_text("utf-8")


def test_a_folder_keeps_its_old_files_if_one_cannot_be_replaced(monkeypatch):
    run(f"design {STUDY} --n 500 --method neyman --out plan")
    before, replace = {path: path.read_bytes() for path in Path("plan").iterdir()}, os.replace

    def open_in_excel(source, target, **more):
        if "allocation.csv" in (Path(source).name, Path(target).name):
            raise PermissionError(13, "The file is in use")
        replace(source, target, **more)

    monkeypatch.setattr(os, "replace", open_in_excel)
    assert "allocation.csv" in run(f"design {STUDY} --n 900 --method neyman --out plan", 2).stderr
    assert {path: path.read_bytes() for path in Path("plan").iterdir()} == before


def test_each_commands_help_ends_with_an_example_that_works():
    Path("trial.csv").write_text(sd.example(seed=1).to_csv(index=False))
    Path("study.csv").unlink()
    Path("roster.txt").write_text("Student 1")
    for name in cli.commands:
        example = run(f"{name} --help").stdout.partition("Example:")[2].replace("\\\n", "").split()
        assert example[:2] == ["shrinkdesign", name]
        run(" ".join(example[1:]) + " --list" * (name == "run"))


def test_the_help_sets_the_options_in_small_groups():
    groups = run("design --help").stdout.split("\n\n")
    assert max(group.count("\n  --") for group in groups) <= 10 < len(groups)


def test_every_option_of_design_reaches_the_plan(study):
    Path("limits.csv").write_text("stratum,cap\nwest / 65-79,90\n")
    options = (
        "--method defensive --estimator kappa2+ --gamma 1.1 --alpha 0.2 --resamples 60 --seed 4 "
        "--min-per-arm 12 --detach 1.2 --baseline equal --risk-reduction --robust --starts 1 "
        "--constraints limits.csv --cost-treated 3 --cost-control 2 --budget 2500 --ratio 1:1"
    )
    expected = sd.design(
        *(study, None, "defensive", "kappa2+", 1.1, 4, sd.Guardrails(12, 1.2, "equal", True, True)),
        constraints=sd.Constraints({"west / 65-79": 90}, 3, 2, 2500, 1),
        alpha=0.2,
        resamples=60,
        starts=1,
    )
    assert run(f"design {STUDY} {options} --json").stdout == expected.to_json()


@pytest.mark.parametrize(("flag", "cut"), [("age=3", 3), ("age@45,60.5", [45, 60.5])])
def test_cuts(flag, cut):
    study = sd.Study.from_units("study.csv", "treated", "event", "age", cuts={"age": cut})
    done = run(f"design {STUDY.split(' --strata')[0]} --strata age --cut {flag} --n 300 --json")
    assert done.stdout == sd.design(study, 300).to_json()
    assert "Warning: No covariate" in done.stderr


def test_a_list_or_a_study_is_replaced_only_when_asked(plan):
    plan.save("plan.json")
    for command in "randomize plan.json", "example":
        Path("mine.csv").write_text("mine")
        assert "--force" in run(f"{command} --seed 1 --out mine.csv", 2).stderr
        assert Path("mine.csv").read_text() == "mine"
        run(f"{command} --seed 1 --out mine.csv --force")
        assert len(pd.read_csv("mine.csv")) >= 1000
    run("randomize plan.json --seed 1 --out plan.json --force", 2)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"design {STUDY} --n 100", "at least 240"),
        (f"design {STUDY}", "--n"),
        (f"design {STUDY.replace('severity', 'sevrity')} --n 500", "Did you mean 'severity'"),
        (f"design no{STUDY} --n 500", "nostudy.csv"),
        (f"design {STUDY} --n 500 --method defensive", "--gamma"),
        (f"design {STUDY} --n 500 --out study.csv/plan", "study.csv"),
        ("design study.csv --n 500", "--treatment, --outcome, --strata"),
        ("design --summary study.csv --n 500", "'stratum'"),
        ("design --summary four.csv --n 500 --risk-reduction", "impossible with 4 strata"),
        ("design --summary four.csv --n 500 --strata a", "--summary takes no --strata"),
        ("randomize study.csv --seed 1 --out list.csv", "is not a plan"),
        ("analyze absent.json study.csv", "absent.json"),
    ],
)
def test_bad_input_exits_2_with_one_message(line, cause):
    rates(4).to_csv("four.csv", index=False)
    done = run(line, 2)
    assert not done.stdout and done.stderr.count("\n") == 1 and cause in done.stderr


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "shrinkdesign", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "randomize" in done.stdout and "click" in done.stderr and "numpy" not in done.stderr


@pytest.mark.parametrize("page", ["README.md", "book/command-line.md"])
def test_the_documented_commands_run(page):
    Path("study.csv").unlink()
    lines = (ROOT / page).read_text("utf-8").replace("\\\n", "").splitlines()
    commands = [line[13:] for line in lines if line.startswith("shrinkdesign ")]
    assert len(commands) > 2
    if not any(command.startswith("example --trial") for command in commands):
        Path("trial.csv").write_text(sd.example(seed=1).to_csv(index=False))
    for command in commands:
        if not command.startswith("run"):
            run(command)
