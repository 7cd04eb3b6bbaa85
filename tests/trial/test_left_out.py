"""Who is left out of an analysis. The result, the page's title, the tests and the JSON agree."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from causaldata import thornton_hiv
from commands import run
from statsmodels.stats.contingency_tables import StratifiedTable

import shrinkdesign as sd

CASES = Path(__file__).parents[1] / "cases" / "finished"
COLUMNS = {"treatment": "t", "outcome": "y", "strata": "s"}


def people(seed=0, n=800):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"s": rng.choice(list("abcd"), n), "t": rng.integers(2, size=n)})
    return table.assign(y=rng.normal(0, 10, n), draw=rng.random(n), ok="Y")


def analyze(table, basis=None, **options):
    return sd.analyze(basis, table, **COLUMNS | options)


def words(analysis):
    return " ".join(str(analysis).split())


def attrition(analysis):
    return [text for text in analysis.warnings if "attrition" in text]


def by_arm(rows):
    treated, control = (rows["t"] == 1).sum(), (rows["t"] == 0).sum()
    return {"treated": treated, "control": control, "other": len(rows) - treated - control}


@pytest.mark.parametrize(
    ("line", "counted", "reason", "warned"),
    [
        (
            "where-one-arm.csv --outcome score --strata region --where completed=Y",
            "660 of 800 rows",
            "140 that the filter removed (140 treated, 0 controls)",
            "35% of the treated and 0% of the controls were removed by --where",
        ),
        (
            "empty-arms.csv --outcome y --strata store",
            "473 of 600 participants",
            "127 in strata with an empty arm",
            None,
        ),
        (
            "blank-stratum.csv --outcome converted --strata plan",
            "347 of 600 participants",
            "253 with no stratum (136 treated, 117 controls). The effects are for those who remain",
            None,
        ),
    ],
)
def test_the_command_says_who_is_left_out(line, counted, reason, warned, tmp_path, monkeypatch):
    monkeypatch.chdir(CASES)
    done = run(f"analyze {line} --treatment arm --out '{tmp_path}'")
    printed = " ".join(done.stdout.split())
    assert f"The analysis has {counted} in" in printed and f"It leaves out {reason}" in printed
    assert warned in done.stderr if warned else "attrition" not in done.stderr
    assert f"trial: {counted}</title>" in (tmp_path / "analysis.html").read_text("utf-8")
    stored = json.loads((tmp_path / "analysis.json").read_text())["settings"]["participants"]
    assert counted.startswith(f"{sum(stored['analysed'].values())} of {stored['total']} ")


def test_each_person_is_counted_once_under_the_first_reason_that_applies():
    table, rng = people(n=2000).assign(number=np.arange(2000)), np.random.default_rng(1)
    table.loc[table.index[table["t"] == 1][:40], "s"] = "e"
    for column, value in [("ok", "N"), ("t", 2), *((x, None) for x in ["t", "y", "number", "s"])]:
        table[column] = table[column].mask(rng.random(2000) < 0.1, value)
    reasons = {
        "filter": "ok == 'N'",
        "other_arm": "t == 2",
        "no_arm": "t.isna()",
        "no_outcome": "y.isna()",
        "no_identifier": "number.isna()",
        "no_stratum": "s.isna()",
        "empty_arm": "s == 'e'",
    }
    rest, left_out = table, {}
    for reason, test in reasons.items():
        left_out[reason], rest = by_arm(rest.query(test)), rest.query(f"not ({test})")
    found = analyze(table, where="ok=Y", treated=1, control=0, id="number")
    settings = found.settings
    assert settings["participants"]["left_out"] == left_out
    assert settings["participants"]["analysed"] | {"other": 0} == by_arm(rest)
    assert settings["missing_outcomes"] | {"other": 0} == left_out["no_outcome"]
    assert settings["rows_used"] == len(rest) + left_out["empty_arm"]["treated"]
    assert f"has {len(rest):,} of 2,000 participants in 4 of 5 strata" in words(found)
    assert "of the controls that the filter kept" in words(found) and not attrition(found)


def test_with_nobody_left_out_nothing_is_said_of_it():
    found = analyze(people(), where="ok=Y")
    assert found.settings["participants"]["left_out"] == {}
    assert "The analysis has 800 participants in 4 strata. From" in words(found)
    assert "Analysis of a stratified trial of 800 participants" in found.report()


@pytest.mark.parametrize("seed", range(8))
def test_a_filter_is_judged_as_statsmodels_judges_it(seed):
    table = people(seed).eval("ok = 1 * (draw > 0.15 + 0.08 * t)")
    test = StratifiedTable.from_data("t", "ok", "s", table).test_null_odds(correction=True)
    assert bool(attrition(analyze(table, where="ok=1"))) == (test.pvalue < 0.005)


def test_losses_at_different_steps_do_not_cancel():
    table = people().eval("ok = t == 0 or draw > 0.3")
    table["y"] = table["y"].mask((table["t"] == 0) & (table["draw"] < 0.3))
    table["s"] = table["s"].mask((table["t"] == 0) & (table["draw"] > 0.8))
    by_filter, by_outcome, by_stratum = attrition(analyze(table, where={"ok": True}))
    assert "`where`" in by_filter and "no outcome" in by_outcome and "no stratum" in by_stratum


@pytest.mark.parametrize("where", ["t!=2", "dose!=high", {"t": [0, 1]}])
def test_a_filter_that_chooses_the_arms_is_no_attrition(where):
    table = people()
    table.loc[table.eval("t == 1 and draw < 0.5"), "t"] = 2
    found = analyze(table.assign(dose=np.where(table["t"] == 2, "high", "low")), where=where)
    assert found.settings["participants"]["left_out"] == {"filter": by_arm(table.query("t == 2"))}
    assert not attrition(found)


@pytest.mark.parametrize("banded", [False, True])
def test_a_filter_is_tested_within_strata_whose_splits_differ(banded):
    table = people(n=3000).assign(age=np.linspace(20, 80, 3000)).eval("old = age >= 50")
    table["t"] = 1 * (table["draw"] < np.where(table["old"], 0.8, 0.3))
    table["ok"] = np.random.default_rng(1).random(3000) < np.where(table["old"], 0.4, 0.9)
    strata = {"strata": "age", "cuts": {"age": [50]}} if banded else {"strata": "old"}
    study = sd.Study.from_units(table.assign(y=people(1, 3000)["y"]), "t", "y", **strata)
    assert not attrition(analyze(table, where={"ok": True}, **strata))
    assert not attrition(sd.analyze(study, table, where={"ok": True}))
    assert attrition(analyze(table, where={"ok": True}, strata=None))


@pytest.mark.parametrize(("column", "options"), [("number", {"id": "number"}), ("subject", {})])
def test_other_visits_are_nobody_lost_but_a_missed_visit_is(column, options):
    last = people().assign(visit="last").rename_axis(column).reset_index()
    extra = last.query("t == 1").assign(visit="dosing")
    table = pd.concat([last.assign(visit="first"), extra, last], ignore_index=True)
    found = analyze(table, where="visit=last", **options)
    assert "has 800 participants" in words(found) and not attrition(found)
    missed = table.query("visit == 'last' and t == 1 and draw < 0.2")
    found = analyze(table.drop(missed.index), where="visit=last", **options)
    assert found.settings["participants"]["left_out"] == {"filter": by_arm(missed)}
    assert "of 800 participants" in words(found) and attrition(found)


def test_a_counted_row_is_that_many_people_left_out():
    table = people().eval("y = 1 * (y > 0)").eval("ok = t == 0 or draw > 0.3")
    counted = table.value_counts(["s", "t", "y", "ok"]).reset_index()
    found = analyze(counted, where={"ok": True}, count="count")
    assert found.settings["participants"]["left_out"] == {"filter": by_arm(table.query("not ok"))}
    assert attrition(found) == attrition(analyze(table, where={"ok": True})) != []


def test_the_rows_that_a_filter_removes_may_hold_anything():
    table = people().assign(n=1).astype(str)
    junk = table[:3].assign(ok="N", t=["#REF!", "1.0", "0"], s="#DIV/0!", n=["x", "#REF!", "2"])
    found = analyze(pd.concat([table, junk]), where="ok=Y", count="n")
    assert found.overall == analyze(table).overall
    assert found.settings["participants"]["left_out"]["filter"]["control"] == 2


def test_attrition_is_found_when_those_who_were_lost_also_lack_a_stratum():
    rows = thornton_hiv.load_pandas().data
    found = sd.analyze(None, rows, treatment="any", outcome="got", strata="hiv2004")
    (warning,) = attrition(found)
    assert "0% of the treated and 8% of the controls have no outcome" in warning


def test_the_overall_effect_does_not_claim_the_strata_that_have_no_estimate():
    study = sd.Study.from_units(people(1), **COLUMNS)
    assert "the study's mix of strata." in words(analyze(people(), study))
    part = words(analyze(people(), study, where="s!=a"))
    assert "the study's mix of the strata that have both arms." in part


def test_a_lone_participant_who_is_left_out_is_not_said_to_borrow_a_variance():
    table = people()
    table.loc[0, "s"] = "e"
    warnings = " ".join(analyze(table).warnings)
    assert "Nobody is in 'e'" in warnings
    assert "one participant" not in warnings


def test_blanks_that_were_given_a_value_bring_no_advice_to_give_them_one():
    table = people()
    table.loc[:9, "y"] = -999
    assert "If a blank means" in words(analyze(table, na=-999))
    assert "If a blank means" not in words(analyze(table, na=-999, blank_outcome=0))


@pytest.mark.parametrize("column", ["t", "s", "draw"])
def test_a_value_that_is_only_on_the_first_visits_row_is_explained_and_the_advice_works(column):
    first = people().assign(visit=1).reset_index(names="id")
    last = first.assign(visit=2, y=people(1)["y"], **{column: np.nan})
    visits = pd.concat([first, last], ignore_index=True)
    options = {"id": "id", "where": "visit=2", "adjust": "draw"}
    with pytest.raises(sd.InputError, match=f"'{column}'.* has values only in the others"):
        analyze(visits, **options)
    visits[column] = visits.groupby("id")[column].transform("first")
    assert analyze(visits, **options).settings["rows_used"] == len(first)


def test_a_measurement_in_place_of_a_binary_outcome_is_refused_as_such():
    binary = people(1).assign(y=lambda rows: 1 * (rows["y"] > 0))
    with pytest.raises(sd.InputError, match=r"the study is binary, but column 'y'.* 800 different"):
        analyze(people(), sd.Study.from_units(binary, **COLUMNS))
