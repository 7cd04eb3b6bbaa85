"""Tables in which one row is not one person: identifiers, counts and further arms."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import shrinkdesign as sd


def people(n=300):
    rng = np.random.default_rng(0)
    x = rng.integers(3, size=n)
    columns = {"id": np.arange(n) + 1, "s": np.resize([*"abc"], n), "x": x}
    columns |= {"t": 1 * (rng.logistic(size=n) < (x - 1) / 2), "y": rng.integers(2, size=n)}
    return pd.DataFrame(columns | {"score": rng.normal(50, 10, n).round(1)})


def fitted(table, outcome="y", covariates="x", **options):
    return sd.Study.from_units(table, "t", outcome, "s", covariates, **options)


def assert_alike(found, expected):
    assert found.summary.equals(expected.summary) and found.warnings == expected.warnings
    assert found.bounds(1.3, resamples=50).equals(expected.bounds(1.3, resamples=50))


def tallied(table, columns=("s", "x", "t", "y")):
    return table.groupby(list(columns), dropna=False).size().reset_index(name="Freq")


def in_two_rows(table, outcome="y"):
    """A baseline row with the arm, and a later row with the outcome."""
    rows = pd.concat([table[["id", "s", "x", "t"]], table[["id", outcome]]], ignore_index=True)
    return rows.sample(frac=1, random_state=0)


PLAN = sd.design(fitted(people()), 300, method="equal")


@pytest.mark.parametrize("strata_in_model", [False, True])
def test_counts_act_exactly_as_rows_written_out(strata_in_model):
    table = people().assign(x=lambda d: d["x"].mask(d.index < 20))
    nobody = pd.DataFrame({"s": ["z"], "x": [77], "t": [5], "y": [3], "Freq": [0]})
    counts = pd.concat([tallied(table), nobody])
    found = fitted(counts, count="freq", strata_in_model=strata_in_model)
    assert_alike(found, fitted(table, strata_in_model=strata_in_model))
    assert f"{len(counts)} rows were counted by freq" in " ".join(repr(found).split())


def test_counts_decide_the_bands_and_the_number_dropped():
    table = people().assign(s=lambda d: d["score"] // 3, y=lambda d: d["y"].mask(d.index < 9))
    found = fitted(tallied(table), count="Freq", cuts={"s": 3})
    assert found.summary.equals(fitted(table, cuts={"s": 3}).summary)
    assert found.warnings[0].startswith("Dropped 9 units of 300")


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (2.5, r"2.5 \(row 1\).*Survey weights are not supported"),
        (-1, "0 or more"),
        (np.nan, "no count in row 1"),
        (20_000_000, "more than 20,000,000 units"),
        (1e300, "more than 20,000,000 units"),
    ],
)
def test_bad_counts_are_refused(value, cause):
    table = tallied(people()).astype({"Freq": float})
    table.loc[1, "Freq"] = value
    with pytest.raises(sd.InputError, match=cause):
        fitted(table, count="Freq")


@pytest.mark.parametrize(
    ("columns", "name", "covariates"),
    [(["s", "x", "t", "y"], "people", "x"), (["s", "x", "t", "y"], "Freq", None)],
)
def test_a_frequency_table_is_recognised(columns, name, covariates):
    table = tallied(people(), columns).rename(columns={"Freq": name})
    assert f'count="{name}".' in fitted(table, covariates=covariates).warnings[0]
    trial = tallied(people(), ["s", "t", "y"]).rename(columns={"Freq": name})
    assert f'count="{name}".' in sd.analyze(PLAN, trial).warnings[0]


def test_a_measurement_called_count_is_no_frequency():
    assert not fitted(people().rename(columns={"score": "count"})).warnings


@pytest.mark.parametrize("outcome", ["y", "score"])
def test_one_persons_rows_are_merged(outcome):
    table, expected = people(), fitted(people(), outcome)
    assert_alike(fitted(in_two_rows(table, outcome), outcome, id="id"), expected)
    named = table.assign(id=[f"P{i:03}" for i in table["id"]])
    assert_alike(fitted(pd.concat([named] * 3), outcome, id="id"), expected)


def test_conflicting_values_are_an_error_that_names_the_person_and_the_rows():
    table = pd.concat([people()] * 2, ignore_index=True)
    table.loc[[304, 310], "y"] = 1 - table.loc[[304, 310], "y"]
    cause = r"Participant '5' .* 'y': '0', '1' \(rows 4, 304\), and so do 1 more"
    with pytest.raises(sd.InputError, match=cause):
        fitted(table, id="id")


def test_rows_with_no_identifier_are_dropped_and_counted_and_never_merged():
    table = people().assign(id=lambda d: d["id"].mask(d.index < 6))
    study = fitted(table, id="id")
    assert study.settings["dropped"] == {"id": 6}
    assert study.summary.equals(fitted(table[6:]).summary)


def test_an_identifier_or_a_count_may_equal_a_code_for_missing(tmp_path):
    people().to_csv(tmp_path / "study.csv", index=False)
    assert fitted(tmp_path / "study.csv", id="id", na=99).settings["rows_used"] == 300
    counts = tallied(people())
    assert fitted(counts, count="Freq", na=counts["Freq"].max()).settings["rows_used"] == 300


def test_identifiers_that_differ_slightly_are_different_people(tmp_path):
    for ids in [f"{a}{i}" for i in range(150) for a in "aA"], [10**17 + i for i in range(300)]:
        people().assign(id=ids).to_csv(tmp_path / "study.csv", index=False)
        assert fitted(tmp_path / "study.csv", id="id").settings["rows_used"] == 300


def test_an_odd_value_is_placed_in_its_own_row_after_merging():
    table = in_two_rows(people(), "score").sort_index()
    table.loc[310, "score"] = -999
    assert "-999 (row 310)" in fitted(table, "score", id="id").warnings[0]


@pytest.mark.parametrize("name", ["id", "Record ID", "USUBJID"])
def test_repeated_people_are_recognised(name):
    table = pd.concat([people(), people()[:40]], ignore_index=True).rename(columns={"id": name})
    (warning,) = fitted(table).warnings
    assert "300 different values in 340 rows (rows 0, 300" in warning
    assert warning.endswith(f'id="{name}".')


def test_identifiers_that_start_again_in_each_stratum_are_no_repeats():
    assert not fitted(people().assign(id=lambda d: d.groupby("s").cumcount())).warnings


def test_a_fault_in_an_identifier_that_nobody_asked_for_does_no_harm():
    table = people()
    assert not fitted(pd.concat([table, table["id"]], axis=1)).warnings
    assert not fitted(table.assign(id="#REF!")).warnings


def test_an_arm_and_an_outcome_on_different_rows_are_recognised():
    table = in_two_rows(people())
    with pytest.raises(sd.InputError, match='id="id"'):
        fitted(table)
    some_whole = pd.concat([table, people(90).assign(id=lambda d: d["id"] + 500)])
    assert "mostly on different rows" in fitted(some_whole).warnings[1]


def three_arms():
    table = people().assign(t=lambda d: d["t"].map({1: "drug", 0: "placebo"}))
    return pd.concat([table, people(50).assign(t="diet", id=lambda d: d["id"] + 500, s="z")])


def test_two_arms_are_picked_from_several():
    arms = {"treated": "Drug", "control": "placebo"}
    for table, options in [
        (three_arms(), {}),
        (in_two_rows(three_arms()), {"id": "id"}),
        (tallied(three_arms()), {"count": "Freq"}),
    ]:
        study = fitted(table, **arms, **options)
        assert_alike(study, fitted(people()))
        assert "left out: 50 in 'diet'" in " ".join(repr(study).split())
        analysis = sd.analyze(PLAN, table, **arms, **options)
        assert analysis.estimates.equals(sd.analyze(PLAN, people()).estimates)
        assert analysis.settings["dropped"] == {}


def test_naming_the_control_is_enough_for_two_arms():
    effect = fitted(people(), control=1).summary["effect"]
    np.testing.assert_allclose(effect, -fitted(people()).summary["effect"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"treated": "drug"}, "give `treated` and `control`"),
        ({"control": "placebo"}, "by treated=VALUE"),
        ({"treated": "drug", "control": "plasebo"}, "Did you mean 'placebo'"),
        ({"treated": "drug", "control": "DRUG"}, "Name two arms"),
        ({"id": "id", "count": "score"}, "Use one or the other"),
        ({"id": "x"}, "given as the id and in the covariates"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(sd.InputError, match=cause):
        fitted(three_arms(), **options)


def test_a_trial_far_from_its_planned_size_is_warned_of():
    def doubts(n):
        return " ".join(sd.analyze(PLAN, people(n)).warnings)

    assert "480 participants with an outcome, against 300" in doubts(480)
    assert "120 participants with an outcome, against 300" in doubts(120)
    assert "planned" not in doubts(200) + doubts(400)


def test_a_split_far_from_the_plan_is_warned_of():
    def doubts(shares, n=300):
        trial = people(n)
        trial["t"] = (trial.index // 3) < np.resize(shares, n) * n / 3
        return " ".join(sd.analyze(PLAN, trial).warnings)

    assert "The trial has 195 treated and 105 controls" in doubts([0.65])
    assert "Stratum 'a' has 80 treated and 20 controls" in doubts([0.8, 0.3, 0.4])
    assert "mismatch" not in doubts([0.56]) + doubts([0.51], n=120_000)


@pytest.mark.parametrize(
    "labels", [{1: "Drug", 2: "Placebo"}, {0: "Drug", 1: "Placebo"}, {1: "Yes", 2: "No"}]
)
def test_a_trials_bare_codes_are_read_by_the_studys_value_labels(labels, tmp_path):
    (one, treated), (zero, _) = labels.items()
    coded = people().replace({"t": {1: one, 0: zero}, "y": {0: 2}})
    coded["s"] = coded["s"].map({"a": 3, "b": 1, "c": 2})
    named = {"s": {3: "a", 1: "b", 2: "c"}, "t": labels, "y": {1: "Dead", 2: "Alive"}}
    pyreadstat.write_dta(coded, tmp_path / "labelled.dta", variable_value_labels=named)
    study = fitted(tmp_path / "labelled.dta", treated=treated, event="Dead")
    sd.design(study, 300, method="equal").save(tmp_path / "plan.json")
    plan, expected = sd.Plan.load(tmp_path / "plan.json"), sd.analyze(PLAN, people()).estimates
    analysis = sd.analyze(plan, coded)
    assert analysis.estimates.equals(expected)
    assert any("0 is 'Drug'" in text for text in analysis.warnings) == (one == 0)
    assert sd.analyze(plan, tmp_path / "labelled.dta").estimates.equals(expected)


def test_a_labelled_trial_is_matched_to_a_study_of_bare_codes(tmp_path):
    coded = people().assign(s=lambda d: d["s"].map({"a": 1, "b": 2, "c": 3}))
    labels = {"s": {1: "North", 2: "East", 3: "West"}}
    pyreadstat.write_dta(coded, tmp_path / "trial.dta", variable_value_labels=labels)
    plan = sd.design(fitted(coded), 300, method="equal")
    found = sd.analyze(plan, tmp_path / "trial.dta")
    assert found.estimates.equals(sd.analyze(plan, coded).estimates)


def test_an_ordered_category_changes_the_order_of_the_strata_and_nothing_else():
    order = ["low", "mid", "high"]
    plain = people().assign(s=lambda d: d["s"].map(dict(zip("abc", order, strict=True))))
    plain.loc[(plain["s"] == "low") & (plain["t"] == 1), "y"] = 0  # an arm whose bounds are widened
    ordered = plain.astype({"s": pd.CategoricalDtype(order, ordered=True)})
    results = []
    for study in (fitted(table, strata_in_model=True) for table in (plain, ordered)):
        plan = sd.design(study, 300, method="defensive", gamma=1.3, resamples=50)
        tables = [study.summary, study.bounds(1.3, resamples=50), study.overlap(), plan.allocation]
        tables += [study.balance(True), sd.randomize(plan, 7).set_index("stratum")]
        results.append([*tables, sd.analyze(plan, plain).estimates])
    for before, after in zip(*results, strict=True):
        assert list(after.index.unique("stratum")) == order
        pd.testing.assert_frame_equal(after, before.loc[order], rtol=1e-12)
