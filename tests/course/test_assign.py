"""`shrinkdesign assign`, as a teacher and their students would use it."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import shrinkdesign as sd
from shrinkdesign._cli import cli
from shrinkdesign._course.assign import assignment, file_name

pytestmark = pytest.mark.filterwarnings("ignore::shrinkdesign.DesignWarning")
COLUMNS = "--treatment treated --outcome event --strata region,age_band --covariates age,severity"
REFERENCE = Path(__file__).parents[1] / "reference"
MODELS = [("", ""), ("strata-in-model/", "--strata-in-model")]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    return CliRunner().invoke(cli, line.split(), catch_exceptions=False)


def assign(roster, options="--seed 7 --out class"):
    Path("roster.txt").write_bytes(roster if isinstance(roster, bytes) else roster.encode())
    return command(f"assign roster.txt {options}")


def contents(folder):
    files = Path(folder).rglob("*.csv")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def key(name):
    return pd.read_csv(f"class/key/{name}.csv", dtype={"student": str}, keep_default_na=False)


@pytest.mark.parametrize(("folder", "model"), MODELS)
def test_a_student_who_follows_the_brief_gets_the_keys_answers(folder, model):
    assert assign("s1\ns2\n", "--seed 7 --n 600 --out class").exit_code == 0
    student = key(f"{folder}students").iloc[1]
    answers = key(f"{folder}strata").query("student == 's2'").set_index("stratum")
    design = f"design class/studies/{student.file} {COLUMNS} {model} --n 600 --out plan"
    for method, options in [("equal", ""), ("neyman", ""), ("naive", "--detach 1.05")]:
        assert command(f"{design} --method {method} {options}").exit_code == 0
        counts = sd.Plan.load("plan/plan.json").allocation.add_prefix(f"{method}_")
        assert counts.to_dict() == answers[counts.columns].to_dict()

    done = command(f"analyze plan/plan.json class/trials/{student.file} --json")
    analysis = json.loads(done.stdout)
    found = pd.DataFrame(analysis["strata"]).set_index("stratum")
    shared = ["observational", "trial", "variance", "weight_trial", "estimate"]
    shared += ["trial_lower", "trial_upper", "n_treated", "n_control"]
    np.testing.assert_allclose(found[shared], answers[shared], atol=1e-6)
    assert student.sure == pytest.approx(analysis["risk"]["kappa2+"], abs=1e-6)
    assert student.dominance == pytest.approx(analysis["dominance"], abs=1e-6)

    truth = sd.example_effects(int(student.seed))["effect"]
    np.testing.assert_allclose(answers["truth"], truth, atol=1e-6)
    np.testing.assert_allclose(answers["error"], truth - found["observational"], atol=1e-6)
    for column in ("observational", "trial", "estimate"):
        loss = ((found[column] - truth) ** 2).sum()
        assert student[f"loss_{column}"] == pytest.approx(loss, abs=1e-6)


@pytest.mark.parametrize(("folder", "model"), MODELS)
def test_a_student_who_follows_the_guide_gets_the_keys_intervals(folder, model):
    assign("s1\ns2\n")
    student = key(f"{folder}students").iloc[1]
    answers = key(f"{folder}strata").query("student == 's2'").set_index("stratum")
    study, trial = (f"class/{part}/{student.file}" for part in ("studies", "trials"))
    command(f"design {study} {COLUMNS} {model} --n 1000 --estimator hierarchical --out plan")

    others = {name: f"--estimator {name}" for name in ("pooled", "harmonic")}
    analyses = {
        name: json.loads(command(f"analyze plan/plan.json {trial} {option} --json").stdout)
        for name, option in {"hierarchical": "", **others}.items()
    }
    for name, analysis in analyses.items():
        found = pd.DataFrame(analysis["strata"]).set_index("stratum")
        ours = answers[[name, f"{name}_lower", f"{name}_upper"]]
        np.testing.assert_allclose(found[["estimate", "lower", "upper"]], ours, atol=1e-6)
        assert found["clipped"].to_dict() == answers[f"{name}_clipped"].to_dict()
        loss = ((found["estimate"] - answers["truth"]) ** 2).sum()
        assert student[f"loss_{name}"] == pytest.approx(loss, abs=1e-5)

    bias, pattern = analyses["hierarchical"]["findings"]
    overall = analyses["hierarchical"]["overall"]
    expected = {"shared_bias": bias, "pattern": pattern, "overall": overall}
    expected["harmonic_pattern"] = analyses["harmonic"]["findings"][1]
    for name, found in expected.items():
        ours = student[[name, f"{name}_lower", f"{name}_upper"]].to_list()
        assert ours == pytest.approx([found["estimate"], found["lower"], found["upper"]], abs=1e-6)
    harmonic = analyses["harmonic"]
    assert student.p_heterogeneity == pytest.approx(harmonic["heterogeneity"]["p_value"], abs=1e-6)
    assert len(harmonic["subgroups"]) == 7
    for row in harmonic["subgroups"]:
        name = f"subgroup_{row['level']}"
        ours = student[[f"{name}_upper", f"{name}_harmonic", f"p_interaction_{row['variable']}"]]
        theirs = [row["trial_upper"], row["estimate"], row["p_interaction"]]
        assert ours.to_list() == pytest.approx(theirs, abs=1e-6)
    shares = pd.read_csv(study).groupby(["region", "age_band"]).size() / 8000
    true = sum(share * answers["truth"][" / ".join(labels)] for labels, share in shares.items())
    assert student.overall_truth == pytest.approx(true, abs=1e-5)


def test_the_key_counts_the_intervals_that_hold_the_truth():
    assign("s1\ns2\ns3")
    students, strata = key("students").set_index("student"), key("strata")
    for name in ("trial", "hierarchical", "pooled", "harmonic"):
        inside = strata.eval(f"{name}_lower <= truth <= {name}_upper")
        counts = inside.groupby(strata["student"]).sum()
        assert students[f"covered_{name}"].to_dict() == counts.to_dict()
    assert students.filter(like="covered").min(axis=None) < 12


def test_the_two_keys_have_the_same_columns_and_trial_and_differ_in_the_study():
    assign("s1")
    plain, within = key("strata"), key("strata-in-model/strata")
    assert list(plain) == list(within)
    assert list(key("students")) == list(key("strata-in-model/students"))
    same = ["stratum", "truth", "trial", "n_treated", "n_control", "pooled"]
    pd.testing.assert_frame_equal(plain[same], within[same])
    assert (plain["observational"] != within["observational"]).all()
    assert plain["n_treated"].to_list() == plain["neyman_n_treated"].to_list()


@pytest.mark.parametrize("name", ["students", "strata"])
def test_a_key_that_a_teacher_already_has_keeps_its_columns_and_values(name):
    assign("s1")
    kept = pd.read_csv(REFERENCE / f"key-{name}.csv", keep_default_na=False)
    first = key(name).iloc[:, : kept.shape[1]]
    pd.testing.assert_frame_equal(first, kept, rtol=0, atol=2e-6)


def test_a_large_trial_finds_the_keys_truth():
    strata = assignment(3, 100_000).keys[True].strata
    miss = (strata["trial"] - strata["truth"]) / np.sqrt(strata["variance"])
    assert miss.abs().max() < 4
    assert (strata["truth"].abs() / np.sqrt(strata["variance"])).max() > 8


@pytest.mark.parametrize("strata_in_model", [False, True])
def test_the_keys_risks_match_repeated_trials(strata_in_model):
    made, rng = assignment(3, 1000).keys[strata_in_model], np.random.default_rng(0)
    rates = sd.example_effects(3)[["mean_treated", "mean_control"]].to_numpy()
    truth, study = made.strata["truth"].to_numpy(), made.strata["observational"].to_numpy()
    for method in ("equal", "neyman", "naive"):
        counts = made.strata[[f"{method}_n_treated", f"{method}_n_control"]].to_numpy()
        trials = (rng.binomial(counts, rates, (20_000, 12, 2)) / counts) @ [1, -1]
        estimates = {"alone": trials, "shrunk": sd.shrink(trials, study, trials.var(axis=0))}
        for name, estimate in estimates.items():
            loss = ((estimate - truth) ** 2).sum(axis=1).mean()
            assert made.totals[f"risk_{method}_{name}"] == pytest.approx(loss, rel=0.05)


def test_data_depend_on_the_seed_and_the_name_and_not_on_the_rest_of_the_class():
    assign("Zo\u00eb A\ns2\n")
    assign("\ufeffs3\r\n\r\n  Zoe\u0308   A \r\n", "--seed 7 --out later")
    assign("Zo\u00eb A", "--seed 8 --out reseeded")
    first, later, reseeded = map(contents, ["class", "later", "reseeded"])
    for folder in ("studies", "trials"):
        own, other = (f"{folder}/{file_name(name)}" for name in ["Zo\u00eb A", "s2"])
        assert first[own] == later[own]
        assert len({first[own], first[other], reseeded[own]}) == 3


def test_names_stay_text_and_their_files_stay_in_the_folder(tmp_path):
    names = ["../up", "a/b", "a\\b", "=1+1", "<b>, x", "..", "CON", "007", "NA", "\u5b66" * 300]
    assert assign("\n".join(names)).exit_code == 0
    students = key("students")
    assert list(students["student"]) == [name.replace("=", "'=") for name in names]
    assert list(key("strata")["student"].unique()) == list(students["student"])
    expected = {f"class/{part}/{x}" for part in ("studies", "trials") for x in students["file"]}
    assert len(expected) == 2 * len(names)
    keys = {f"class/key/{folder}{x}.csv" for folder, _ in MODELS for x in ("students", "strata")}
    assert set(contents(tmp_path)) == expected | keys
    assert all(Path(file).name == file for file in students["file"])


def test_nothing_is_replaced_or_added_without_force():
    assign("s1")
    before = contents("class")
    for roster in ("s2\ns1", "s2"):  # the second clashes only with the key
        refused = assign(roster, "--seed 8 --out class")
        assert refused.exit_code == 2
        assert "already exists" in refused.stderr
        assert contents("class") == before
    assert assign("s1", "--seed 8 --out class --force").exit_code == 0
    assert all(after != before[path] for path, after in contents("class").items())


@pytest.mark.parametrize(
    ("roster", "options", "message"),
    [
        (" \n\n", "--seed 7", "holds no names"),
        ("s1\n\nS1 ", "--seed 7", "Line 3 of roster.txt repeats 'S1'"),
        ("Zo\u00eb".encode("cp1252"), "--seed 7", "UTF-8"),
        ("s1".encode("utf-16-le"), "--seed 7", "UTF-8"),
        ("s1", "--seed -1", "seed must be at least 0"),
        ("s1", "--seed 7 --n 100", "240"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(roster, options, message):
    refused = assign(roster, f"{options} --out class")
    assert refused.exit_code == 2
    assert message in refused.stderr
    assert not Path("class").exists()


def test_a_missing_roster_is_named():
    refused = command("assign absent.txt --seed 7 --out class")
    assert refused.exit_code == 2
    assert "Cannot read absent.txt" in refused.stderr


def test_the_command_loads_without_numpy():
    probe = "import sys, shrinkdesign._course.command; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", probe]).returncode == 0
