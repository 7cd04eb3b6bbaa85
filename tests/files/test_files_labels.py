"""Labels, and which of two values means treated or an event."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shrinkdesign._errors import InputError
from shrinkdesign._files import clean_label, match_labels, read_table
from shrinkdesign._files.labels import fold, natural

quick = settings(max_examples=100)


def held(cells):
    return read_table(pd.DataFrame({"x": pd.Series(cells, dtype=object)}), ["x"])


@pytest.mark.parametrize(
    ("value", "label"),
    [
        *((one, "1") for one in [1, 1.0, np.float32(1), "1.0", " 1.00 ", "1.000000e+00", b"1"]),
        *((same, same) for same in ["01", "01.0", "1E3", "1.10", "NA", "None", "nan", "<b>"]),
        *((null, "") for null in [None, np.nan, pd.NA, pd.NaT, " \t", "\u200b"]),
        (np.float32(0.1), "0.1"),
        (2**63 + 1, "9223372036854775809"),
        (datetime.datetime(2024, 3, 1), "2024-03-01"),
    ],
)
def test_the_label_of_a_value(value, label):
    assert clean_label(value) == label


@quick
@given(st.text() | st.floats() | st.integers())
def test_a_label_is_its_own_label(value):
    assert clean_label(clean_label(value)) == clean_label(value)


def test_labels_survive_a_file(tmp_path):
    (tmp_path / "x.csv").write_text("x,y\n01,a\n1,a\nNA,a\nNone,a\n,a\n")
    table = read_table(tmp_path / "x.csv", ["x"])
    labels = table.labels("x")
    assert list(labels.categories) == ["01", "1", "NA", "None"]
    assert labels.codes.tolist() == [0, 1, 2, 3, -1]
    assert "'NA' was kept as a label (1 of 5 rows)" in table.notes[0]


def test_spellings_are_merged_under_the_commonest_with_a_note():
    table = held(["north east", "North East", "North East", "NorthEast ", "1 2", "12"])
    assert list(table.labels("x")) == ["North East"] * 4 + ["1 2", "12"]
    assert table.notes == [
        "In 'x', spellings of the same label were merged: 'North East', 'NorthEast ', 'north east'."
    ]


@quick
@given(st.lists(st.text("aAb 1", max_size=3), min_size=1, max_size=12), st.randoms())
def test_labels_are_never_split_by_case_or_spaces_in_any_order_of_rows(cells, random):
    table = held(cells)
    labels = table.labels("x")
    for cell, code in zip(cells, labels.codes, strict=True):
        assert (code < 0) == (not cell.strip())
        for other, other_code in zip(cells, labels.codes, strict=True):
            if cell.lower().split() == other.lower().split():
                assert code == other_code
            if cell.lower().replace(" ", "") != other.lower().replace(" ", ""):
                assert code != other_code
    assert bool(table.notes) == (len({c for c in cells if c.strip()}) > len(labels.categories))
    order = random.sample(range(len(cells)), len(cells))
    shuffled = held([cells[i] for i in order])
    assert shuffled.labels("x").equals(labels[order])
    assert shuffled.notes == table.notes


def test_a_last_row_of_totals_is_noted():
    table = held(["A", "B", "Total"])
    assert list(table.labels("x")) == ["A", "B", "Total"]
    assert "adds up the others" in table.notes[0]
    hips = held(["Total", "Partial", "Total"])
    hips.labels("x")
    assert hips.notes == []


def test_natural_order():
    ordered = ["-1", "01", "1", "2.5", "10", "site 2", "Site 10", "zone"]
    assert sorted(reversed(ordered), key=natural) == ordered


def test_a_formulas_guard_and_full_width_letters_do_not_make_another_label():
    assert fold("'=1+1") == fold("=1+1")
    assert fold("\uff21\uff22") == fold("ab")


def test_a_trials_labels_find_the_plans():
    known = ["01", "1", "2.5", "NA", "North"]
    found = [clean_label(x) for x in [1.0, "01", "1,0", "2.50", "2,5", "na", " NORTH", "001", ""]]
    assert match_labels(found, known) == [1, 0, 1, 2, 2, 3, 4, -1, -1]


def test_a_label_that_could_be_either_of_two_matches_neither():
    assert match_labels(["1.10", "1.100"], ["1.1", "1.10"]) == [1, -1]


def test_a_named_index_is_a_column():
    frame = pd.DataFrame({"mean": [0.1, 0.2]}, pd.Index(["01", "1"], name="stratum"))
    assert list(read_table(frame, ["stratum"]).labels("stratum")) == ["01", "1"]


def test_cells_that_hold_lists_are_refused():
    with pytest.raises(InputError, match="lists or records"):
        held([[1], [2]])


@pytest.mark.parametrize(
    ("one", "zero"),
    [(1, 0), (1.0, 0.0), ("1,0", "0,0"), (True, False), ("YES", "no"), ("Treated", "Control")],
)
def test_codings_that_are_understood(one, zero):
    values, *taken = held([zero, one, None, "NA", one]).binary("x", None, "treated")
    np.testing.assert_array_equal(values, [0, 1, np.nan, np.nan, 1])
    assert taken == [clean_label(one), clean_label(zero)]


@pytest.mark.parametrize(
    ("one", "zero"), [("2", "1"), ("B", "A"), ("RHC", "No RHC"), ("Drug", "None"), ("yes", "1")]
)
@pytest.mark.parametrize("role", ["treated", "event"])
def test_any_other_coding_is_asked_for(one, zero, role):
    table = held([zero, one])
    with pytest.raises(InputError, match=f"{role}=VALUE") as error:
        table.binary("x", None, role)
    assert repr(one) in str(error.value) and repr(zero) in str(error.value)
    values, *taken = table.binary("x", one.lower(), role)
    assert (values.tolist(), taken) == ([0, 1], [one, zero])


def test_treated_and_control_do_not_name_an_event():
    with pytest.raises(InputError, match="event=VALUE"):
        held(["treated", "control"]).outcome("x", None)


@pytest.mark.parametrize("cells", [[0, 1], [False, True]])
def test_a_named_value_overrides_the_usual_sense(cells):
    assert held(cells).binary("x", 0, "treated")[0].tolist() == [1, 0]


def test_a_named_value_must_be_there():
    with pytest.raises(InputError, match=r"no value 'Drugs'.*Did you mean 'Drug'"):
        held(["Drug", "Placebo"]).binary("x", "Drugs", "treated")


@pytest.mark.parametrize("third", ["High", "None"])
def test_a_third_arm_is_an_error_even_when_the_treated_value_is_named(third):
    with pytest.raises(InputError, match=f"3 values.*two arms.*'{third}', is in row 4"):
        held(["Low", "Placebo", "Low", "Placebo", third]).binary("x", "Low", "treated")


def test_none_beside_zero_and_one_is_missing():
    np.testing.assert_array_equal(held(["0", "1", "None"]).outcome("x", None)[0], [0, 1, np.nan])


def test_a_column_with_no_values_is_refused():
    with pytest.raises(InputError, match="no values"):
        held([None, "NA"]).binary("x", None, "treated")


@pytest.mark.parametrize(
    ("plan", "cells", "values"),
    [
        (("RHC", "No RHC"), ["no rhc", "RHC"], [0, 1]),
        (("RHC", "No RHC"), ["control", "treated"], [0, 1]),
        (("RHC", "No RHC"), ["No RHC"], [0]),
        (("RHC", "No RHC"), ["RHC"], [1]),
        (("1", "0"), ["no", "yes"], [0, 1]),
        (("0", "1"), [0, 1], [1, 0]),
        (("0", "1"), ["control", "treated"], [0, 1]),
        (("2", "1"), [1.0, 2.0], [0, 1]),
    ],
)
def test_a_trial_is_read_with_the_plans_coding(plan, cells, values):
    assert held(cells).binary("x", plan[0], "treated", plan[1])[0].tolist() == values


@pytest.mark.parametrize(
    ("plan", "cells"),
    [(("2", "1"), [0, 1]), (("1", "2"), [0, 1]), (("1", "0"), [1, 2]), (("0", "1"), ["no", "yes"])],
)
def test_a_trial_whose_coding_could_swap_the_arms_is_refused(plan, cells):
    with pytest.raises(InputError, match="where the plan has"):
        held(cells).binary("x", plan[0], "treated", plan[1])
