"""Chapters 12 and 13 on a reader's own files, through the installed command."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign._course import notebook

CASES = Path(__file__).parents[1] / "cases"
COLUMNS = {"treatment": "t", "outcome": "y", "strata": "s"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def run(chapter, **values):
    """What the terminal shows, and what the chapter does."""
    flags = [word for name, value in values.items() for word in ("-p", name, str(value))]
    command = ["shrinkdesign", "run", chapter, *flags, "--out", "rerun"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (written,) = Path("rerun").glob("*.ipynb")
    shown = notebook.outputs(nbformat.read(written, 4))
    return done.stderr, "\n".join(one.get("text") or one.data["text/plain"] for one in shown)


def test_a_frequency_table_warns_in_the_terminal_and_the_advice_can_be_followed():
    events = {1: 137, 0: 100}
    cells = [
        (s, t, y, events[t] if y else 1000 - events[t])
        for s in "abcde"
        for t in (1, 0)
        for y in (1, 0)
    ]
    pd.DataFrame(cells, columns=["s", "t", "y", "Freq"]).to_csv("trial.csv", index=False)
    study = sd.Study.from_units(CASES / "frequency-table.csv", **COLUMNS, count="Freq")
    sd.design(study, 10_000, "equal", "harmonic").save("plan.json")
    files = {"plan_file": "plan.json", "trial_file": "trial.csv"}

    terminal, _ = run("13", **files)
    advice = re.search(r"^Warning: .*(--count Freq)", terminal, re.MULTILINE)
    assert advice, terminal
    terminal, page = run("13", **files, options=advice[1])
    assert "--count" not in terminal.split("\n", 1)[1]
    assert "10,000 participants, analysed with harmonic" in page
    assert "The overall effect is **0.0370**" in page


def test_an_unplanned_trial_is_adjusted_and_its_tiny_effect_keeps_its_digits():
    for name in ("trial", "study"):
        table = pd.read_csv(CASES / "finished" / f"{name}.csv")
        table.assign(y=table["y"] / 1e6).to_csv(f"{name}.csv", index=False)
    options = "--study study.csv --adjust before"
    _, page = run("13", trial_file="trial.csv", **COLUMNS, options=options)
    assert "analysed with harmonic" in page
    assert re.search(r"The package +0\.00000220 +0\.000000446", page), page


def test_a_trial_needs_neither_a_study_nor_strata():
    trial = CASES / "finished" / "trial.csv"
    means = pd.read_csv(trial).groupby("t")["y"].mean()
    _, page = run("13", trial_file=trial, treatment="t", outcome="y")
    effect = float(re.search(r"The overall effect is \*\*(.+?)\*\*", page)[1])
    assert effect == pytest.approx(means[1] - means[0], abs=0.005)


def test_options_overrule_the_settings_and_the_printed_command_makes_the_same_plan():
    table = pd.read_csv(CASES / "frequency-table.csv")
    table.assign(x=np.arange(len(table)) % 3).to_csv("study.csv", index=False)
    options = "--count Freq --where s=a --where s=b --adjust x --method equal --rmse 0.1"
    values = {"study_file": "study.csv", "covariates": "", "plan_folder": "chapter", "rmse": 0.02}
    _, page = run("12", **values, **COLUMNS, options=options)
    plan = sd.Plan.load("chapter/plan.json")
    assert (plan.method, plan.settings["adjust"]) == ("equal", ["x"])
    # Two strata with rates of 0.1 and 0.3, and a tenth who drop out.
    assert plan.n == pytest.approx(4 * (0.09 + 0.21) / 0.1**2 / 0.9, abs=4)

    command = re.search(r"^shrinkdesign size(.*\\\n)*.*", page, re.MULTILINE)[0]
    subprocess.run(command, shell=True, check=True, capture_output=True)
    assert sd.Plan.load("plan/plan.json") == plan


def test_an_empty_list_in_the_options_means_none_and_not_the_plans():
    assert book.options('--adjust ""', sd.analyze) == [{"adjust": []}]


def copied_by_a_student(name):
    """Run a re-run's visible cells alone, less the lines that they say to omit."""
    own = {}
    for cell in nbformat.read(Path(f"rerun/{name}.ipynb"), 4).cells:
        if cell.cell_type == "code" and notebook.tags(cell) in ([], ["parameters"]):
            kept = [line for line in cell.source.splitlines() if "omit this line" not in line]
            exec("\n".join(kept).replace("book.setup()", ""), own)
    return own


def test_the_visible_cells_alone_make_the_plan_that_the_chapter_shows():
    run("12", plan_folder="chapter")
    own = copied_by_a_student("12-plan-your-trial")
    copied, shown = own["plan"], sd.Plan.load("chapter/plan.json")
    assert copied.estimator == shown.estimator == "harmonic"
    pd.testing.assert_frame_equal(copied.allocation, shown.allocation)
    pd.testing.assert_frame_equal(copied.forecast, shown.forecast)


def test_the_visible_cells_alone_make_the_analysis_that_the_chapter_shows():
    _, page = run("13")
    own = copied_by_a_student("13-after-the-trial")
    assert f"{own['used']:,} participants, analysed with {own['analysis'].estimator}." in page
    shown = re.search(r"The overall effect is \*\*(.+?)\*\*", page)[1]
    effect = float(shown.replace("\N{MINUS SIGN}", "-"))
    assert own["analysis"].overall["estimate"] == pytest.approx(effect, abs=0.0005)
    assert f"Dominance ratio: {own['stein'].dominance:.2f}" in page
