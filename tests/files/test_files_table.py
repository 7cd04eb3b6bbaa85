"""Codes for missing, spreadsheet errors, ordered labels, and taking some of a table's rows."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from shrinkdesign._errors import InputError
from shrinkdesign._files import read_table


def held(cells, **options):
    return read_table(pd.DataFrame({"x": cells}), ["x"], **options)


@pytest.mark.parametrize("code", [-999, -999.0, "-999", " -999.00"])
@pytest.mark.parametrize(
    "cells",
    [[5, -999], [5.0, -999.0], np.float32([5, -999]), ["5", "-999.0"], ["5,0", "-999,0"]],
)
def test_a_numeric_code_matches_by_value(cells, code):
    table = held(cells, na=[code])
    np.testing.assert_array_equal(table.covariate("x"), [5, np.nan])
    assert table.labels("x").codes.tolist() == [0, -1] and table.notes == []


def test_a_code_matches_in_single_precision():
    assert np.isnan(held(np.float32([99.9]), na=99.9).numbers("x")).all()


def test_a_code_matches_nothing_that_only_looks_like_it():
    table = held(["9,000", "1,234.5", "09", "9"], na="9")
    np.testing.assert_array_equal(table.numbers("x"), [9000, 1234.5, 9, np.nan])
    long = held([2**60, 2**60 + 1, 9], na=[9]).labels("x")
    assert list(long.categories) == [str(2**60), str(2**60 + 1)]


def test_a_word_is_missing_as_a_label_and_as_an_arm():
    table = held(["yes", "NA", "Not asked", "no"], na=["NA", "not asked"])
    assert list(table.labels("x").categories) == ["no", "yes"]
    np.testing.assert_array_equal(table.binary("x", None, "treated")[0], [1, np.nan, np.nan, 0])
    assert table.notes == []


@pytest.mark.parametrize("code", [999, "unknown"])
def test_a_labelled_value_is_named_by_its_code_or_its_label(tmp_path, code):
    path = str(tmp_path / "x.sav")
    labels = {"x": {999: "Unknown "}}
    pyreadstat.write_sav(pd.DataFrame({"x": [40, 999]}), path, variable_value_labels=labels)
    table = read_table(path, ["x"], na=[code])
    np.testing.assert_array_equal(table.covariate("x"), [40, np.nan])
    assert table.value_labels("x") == {"999": "Unknown"} and table.notes == []


def test_a_code_that_matches_nothing_is_noted():
    assert held([1, 9], na=[9, -99, ""]).notes == ["`na` names '-99', which no column used holds."]


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#NAME?", "#BEZUG!", "#¡VALOR!", "Err:502"])
def test_an_error_is_refused_however_its_column_is_read(error):
    table = held(["a", error, "b", error])
    for read in (table.labels, table.numbers, table.covariate, lambda x: table.outcome(x, "a")):
        with pytest.raises(InputError, match="spreadsheet errors") as caught:
            read("x")
        assert f"{error!r} in rows 1, 3." in str(caught.value)


def test_other_text_with_a_hash_is_a_label():
    cells = ["#1", "#A!", "#Ward", "#12!"]
    assert list(held(cells).labels("x")) == cells


@pytest.mark.parametrize("saved", [False, True])
def test_an_ordered_category_keeps_its_order(tmp_path, saved):
    order = ["low", "mid", "high"]
    source = pd.DataFrame({"x": pd.Categorical(["high", "low", "mid"], order, ordered=True)})
    source["y"] = source["x"].cat.as_unordered()
    source.to_parquet(tmp_path / "x")
    table = read_table(tmp_path / "x" if saved else source, ["x", "y"])
    assert table.labels("x").ordered and list(table.labels("x").categories) == order
    assert not table.labels("y").ordered and list(table.labels("y").categories) == sorted(order)


def test_rows_that_are_taken_keep_their_numbers_and_share_the_notes(tmp_path):
    lines = ["arm,x,site,,note", "A,1.234,NA,,", 'B,"0,5",#REF!,,', "C,2,East,,"]
    (tmp_path / "x.csv").write_text("\n".join(lines))
    table = read_table(tmp_path / "x.csv", ["arm", "x", "site"])
    two = table.take(np.array([True, False, True]))
    assert (two.row_numbers.tolist(), len(table), two.ignored) == ([2, 4], 3, ["note"])
    assert two.binary("arm", "C", "treated")[0].tolist() == [0, 1]
    assert two.numbers("x").tolist() == [1234, 2]  # the row left out still shows the decimal mark
    assert list(two.labels("site").categories) == ["East", "NA"]
    assert "na=VALUE" in table.notes[0]
    assert len(table.take(np.zeros(3, bool)).labels("site")) == 0
