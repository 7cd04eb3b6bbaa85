"""A value that a file declares missing, or that `na` names, is never a blank."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import shrinkdesign as sd
from shrinkdesign._files import limits, read_table

CASES = Path(__file__).parents[1] / "cases" / "finished"
ROW = np.arange(240)
BLANK, LOST = ROW % 7 == 0, ROW % 7 == 3


def people():
    y = np.random.default_rng(0).normal(50, 5, 240).round(2)
    table = pd.DataFrame({"s": np.resize(["a", "b", "c"], 240), "t": ROW % 2, "y": y})
    return table.assign(y=table["y"].mask(BLANK), site=1.0 + ROW % 5)


def with_code(code):
    table = people()
    return table.assign(y=table["y"].astype(object).mask(LOST, code).infer_objects())


def spss(path, declared):
    pyreadstat.write_sav(with_code(-9.0), path, missing_ranges={"y": [declared]})


def stata(path):
    pyreadstat.write_dta(with_code("b"), path, missing_user_values={"y": ["b"]})


def transport(path, version):
    """No library writes .L to a transport file, so it replaces a number's bytes."""
    pyreadstat.write_xport(with_code(4096.0), path, file_format_version=version)
    number, content = b"\x44\x10" + bytes(6), path.read_bytes()
    assert content.count(number) == LOST.sum()
    path.write_bytes(content.replace(number, b"L" + bytes(7)))


WRITERS = {
    "value.sav": lambda path: spss(path, -9.0),
    "range.sav": lambda path: spss(path, {"lo": -99.0, "hi": -1.0}),
    "x.dta": stata,
    "5.xpt": lambda path: transport(path, 5),
    "8.xpt": lambda path: transport(path, 8),
    "stata.csv": lambda path: with_code(".a").to_csv(path, index=False),
    "sas.csv": lambda path: with_code(".L").to_csv(path, index=False, na_rep="."),
}


def summary(table, **options):
    return sd.Study.from_units(table, "t", "y", "s", **options).summary


@pytest.mark.parametrize("name", WRITERS)
def test_a_declared_value_stays_missing_beside_a_filter_and_other_codes(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    table = people()
    named = table["y"][1]
    kept = table[~LOST & (table["y"] != named) & (table["site"] != 3)].fillna(0)
    found = summary(path, blank_outcome=0, na=named, where="site!=3")
    pd.testing.assert_frame_equal(found, summary(kept))
    read = read_table(path, ["y"])
    assert (read.matches("y", [""]) == BLANK).all()
    assert (read.matches("y", [""], negated=True) == ~(BLANK | LOST)).all()


def test_a_special_code_among_very_many_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "DISTINCT", 10)
    with_code(".a").to_csv(path := tmp_path / "x.csv", index=False)
    assert (read_table(path, ["y"]).blanks("y") == BLANK).all()


def test_a_declared_text_survives_na(tmp_path):
    table = pd.DataFrame({"y": ["Y", "", "lost", "?"]})
    pyreadstat.write_sav(table, path := tmp_path / "x.sav", missing_ranges={"y": ["lost"]})
    assert read_table(path, ["y"], na="?").blanks("y").tolist() == [False, True, False, False]


@pytest.mark.parametrize("code", [-9.0, "lost"])
def test_a_named_code_stays_missing_when_a_filter_takes_rows_away(code):
    found = summary(with_code(code), blank_outcome=0, na=code, where="site!=3")
    pd.testing.assert_frame_equal(found, summary(people()[~LOST].query("site != 3").fillna(0)))


@pytest.mark.parametrize("name", ["lost.sav", "lost.dta"])
def test_people_who_were_lost_do_not_become_zeros(name):
    columns = {"treatment": "arm", "outcome": "days", "strata": "site"}
    found = sd.analyze(None, CASES / name, **columns, blank_outcome=0)
    assert round(found.overall["estimate"], 3) == -1.433
    assert found.settings["missing_outcomes"] == {"treated": 42, "control": 0}
    assert "differential attrition" in " ".join(found.warnings)
