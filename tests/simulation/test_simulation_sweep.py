"""Sweeps: the same numbers however they run, and the stored ones still current."""

import json
import re
from dataclasses import fields, replace
from pathlib import Path

import joblib
import pandas as pd
import pytest
from click.testing import CliRunner

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.simulation import Scenario, load, sweep
from shrinkdesign.simulation.__main__ import main

SETTINGS = {"population_size": 20_000, "study_size": 5000, "trials": 200, "resamples": 50}
SMALL = Scenario(**SETTINGS, gammas=[1.2], seed=5)
PAIR = [SMALL, replace(SMALL, hidden=3)]
LABELS = ["design", "estimator", "variances"]


@pytest.fixture(scope="module")
def serial():
    return sweep(PAIR, draws=2)


def test_rows_name_their_run_which_can_be_made_alone(serial):
    assert list(serial.columns[:5]) == ["hidden", "seed", *LABELS]
    last = serial.query("hidden == 3 and seed == 6").iloc[:, 2:].reset_index(drop=True)
    assert last.equals(replace(SMALL, hidden=3, seed=6).run())
    assert serial.query("estimator == 'kappa2'").groupby(["hidden", "seed"])["risk"].sum().is_unique


def test_two_workers_give_the_same_numbers(serial):
    assert sweep(PAIR, draws=2, workers=2).equals(serial)


def test_a_dask_cluster_gives_the_same_numbers(serial):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    # Even without a dashboard the scheduler serves its health over HTTP; keep that local too.
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, scheduler_kwargs=http, **local) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        results = sweep(PAIR, draws=2, workers=-1)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert results.equals(serial)
    assert sum(done.values()) > 0


def test_the_command_stores_what_load_reads(serial, tmp_path):
    path = tmp_path / "mine.json"
    common = SETTINGS | {"gammas": [1.2], "seed": 5}
    scenarios = [{"label": "NA"}, {"label": "007", "hidden": 3}]
    path.write_text(json.dumps({"draws": 2, "common": common, "scenarios": scenarios}))
    with pytest.raises(sd.InputError, match=r"There is no mine\.csv\.gz"):
        load(path)
    assert CliRunner().invoke(main, [str(path), "--workers", "1"]).exit_code == 0
    stored = load(path)
    assert [replace(scenario, label="") for scenario in stored.scenarios] == PAIR
    assert set(stored.results["label"]) == {"NA", "007"}
    pd.testing.assert_frame_equal(stored.results.drop(columns="label"), serial, rtol=1e-3)


def test_scores_that_an_estimator_lacks_are_stored_as_missing(tmp_path):
    path = tmp_path / "mine.json"
    scenarios = [{"label": "nan"}, {"label": "more", "estimators": ["kappa2+", "pooled"]}]
    common = SETTINGS | {"gammas": []}
    path.write_text(json.dumps({"draws": 1, "common": common, "scenarios": scenarios}))
    assert CliRunner().invoke(main, [str(path), "--workers", "1"]).exit_code == 0
    stored = load(path)
    fresh = sweep(stored.scenarios).drop(columns="estimators")
    assert fresh["coverage"].isna().any()
    assert fresh["exact"].isna().any()
    pd.testing.assert_frame_equal(stored.results.drop(columns="estimators"), fresh, rtol=1e-3)


def test_a_sweep_that_an_earlier_release_stored_opens_whole():
    scenarios, draws, results = load(Path(__file__).parents[1] / "reference" / "sweep.json")
    names = ["study", "kappa2+", "pooled", "hierarchical"]
    settings = {"effect": "linear", "gammas": [], "estimators": names, "trials": 1000}
    assert scenarios == [Scenario(hidden=hidden, **settings) for hidden in (0, 3)]
    assert draws == 1
    assert list(results) == ["hidden", "seed", *LABELS, "percent", "coverage", "length"]
    assert len(results) == 2 * 4 * 5 * 2  # scenarios, designs, estimators, kinds of variance
    rows = results.set_index(["hidden", *LABELS]).sort_index().loc[3, "neyman", :, "estimated"]
    assert rows.loc["hierarchical"].tolist() == [0, 22.32, 0.9718, 0.5087]
    assert rows.loc["kappa2+"].isna().tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "Cannot read"),
        ("[]", "must hold settings"),
        ('{"draws": 2}', "must hold settings"),
        ('{"draws": 2, "scenarios": [3]}', "must hold settings"),
        ('{"draws": 0, "scenarios": [{}]}', "draws must be at least 1"),
        ('{"draws": 2, "scenarios": [{"hiden": 3}]}', "Did you mean 'hidden'"),
        ('{"draws": 2, "scenarios": [{}], "keep": ["percnt"]}', "Did you mean 'percent'"),
        ('{"draws": 2, "scenarios": [{}], "keep": ["coverage"]}', "coverage needs one of"),
        ('{"draws": 2, "scenarios": [{}], "comon": {"n": 500}}', "Did you mean 'common'"),
    ],
)
def test_the_command_refuses_bad_settings_and_writes_nothing(tmp_path, text, message):
    path = tmp_path / "bad.json"
    path.write_text(text)
    done = CliRunner().invoke(main, [str(path)])
    assert done.exit_code == 2
    assert message in done.stderr
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("scenarios", "more", "message"),
    [
        ([], {}, "one or more"),
        (SMALL, {}, "must be a list"),
        ([SMALL, SMALL], {}, "repeat a run"),
        ([SMALL], {"workers": 0}, "workers"),
        ([replace(SMALL, n=30)], {}, "In the run with seed=5"),
    ],
)
def test_sweep_refuses_bad_input(scenarios, more, message):
    with pytest.raises(sd.InputError, match=re.escape(message)):
        sweep(scenarios, **more)


@pytest.mark.parametrize("name", ["draws", "readings", "estimators", "observed"])
def test_a_stored_sweep_is_whole_and_states_every_setting(name):
    settings = json.loads(book.data(f"{name}.json").read_text("utf-8"))
    assert settings["command"] == f"python -m shrinkdesign.simulation notebooks/data/{name}.json"
    stated = {*settings["common"], *settings["scenarios"][0], "label"}
    assert stated == {field.name for field in fields(Scenario)}
    scenarios, draws, results = load(book.data(f"{name}.json"))
    assert set(results.groupby(LABELS).size()) == {len(scenarios) * draws}
    assert not results.drop(columns=settings["keep"]).duplicated().any()


@pytest.mark.parametrize(
    ("name", "position", "draw"),
    [("draws", 1, 17), ("draws", 5, 17), ("readings", 9, 17), ("readings", 22, 17)],
)
def test_a_slice_of_a_stored_sweep_comes_out_again(name, position, draw):
    scenarios, _, results = load(book.data(f"{name}.json"))
    scenario = replace(scenarios[position], seed=scenarios[position].seed + draw)
    for setting in results.columns.difference([*LABELS, "percent"]):
        results = results[results[setting] == getattr(scenario, setting)]
    stored = results.set_index(LABELS)["percent"]
    again = scenario.run().set_index(LABELS)["percent"]
    assert again.index.equals(stored.index)
    # Another machine's last digits can move a unit of a searched design, and so its scores a
    # little. They leave the designs that need no search alone.
    change = (again / stored - 1).abs()
    assert change[["equal", "neyman"]].max() < 0.003
    assert change.median() < 0.003
    assert change.drop("kappa2", level="estimator").max() < 0.02
    assert change.max() < 0.05


@pytest.mark.parametrize("name", ["estimators", "observed"])
def test_a_slice_of_the_stored_estimators_comes_out_again(name):
    scenarios, _, results = load(book.data(f"{name}.json"))
    stored = results.query("hidden == 3 and effect == 'linear' and seed == 17")
    again = replace(scenarios[4], seed=17).run().set_index(LABELS)
    scores = ["percent", "coverage", "length"]
    stored = stored.set_index(LABELS)
    assert again.index.equals(stored.index)
    unsearched = ["equal", "neyman"]
    pd.testing.assert_frame_equal(
        stored.loc[unsearched, scores], again.loc[unsearched, scores], rtol=0.003
    )
    change = (again["percent"] / stored["percent"] - 1).abs()
    assert change.drop(unsearched, level="design").median() < 0.01


def test_the_stored_readings_simulate_the_same_scenarios_but_for_the_contrast():
    default = load(book.data("draws.json"))
    rivals = load(book.data("estimators.json"))
    observed = load(book.data("observed.json"))
    assert observed.draws == default.draws == rivals.draws
    for one, rival, other in zip(
        default.scenarios, rivals.scenarios, observed.scenarios, strict=True
    ):
        assert set(other.estimators) == {*one.estimators, *rival.estimators}
        changed = {"trials": other.trials, "estimators": other.estimators}
        assert replace(one, contrast="observed", **changed) == other
        assert replace(rival, contrast="observed", **changed) == other


def test_neyman_for_the_trial_alone_is_near_the_published_figures():
    published = pd.read_csv(book.data("published_tables.csv")).query("estimator == 'trial'")
    hidden = published["confounding"].map({"none": 0, "x3 unmeasured": 3}).rename("hidden")
    theirs = published.groupby([hidden, "effect"])["neyman"].first()
    results = load(book.data("draws.json")).results
    rows = results.query("design == 'neyman' and estimator == 'trial' and variances == 'true'")
    difference = rows.groupby(["hidden", "effect"])["percent"].mean() - theirs
    assert difference.count() == 6
    assert difference.abs().max() < 6
