"""Numbers as people write them, and the reading of outcomes and covariates."""

import decimal
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from shrinkdesign._errors import InputError
from shrinkdesign._files import limits, numerals, read_table, text

quick = settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def saved(tmp_path):
    """A file with the cells in column x, beside a column that repeats ``other``."""

    def saved(cells, sep=",", other="a", **options):
        pd.DataFrame({"x": cells, "other": other}).to_csv(tmp_path / "x.csv", sep=sep, index=False)
        return read_table(tmp_path / "x.csv", ["x"], **options)

    return saved


def held(cells, **options):
    return read_table(pd.DataFrame({"x": cells}), ["x"], **options)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1\xa0234,5", "1\u202f234", "1 234"], [1234.5, 1234, 1234]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["12.3%", "7 %", "0"], [0.123, 0.07, 0]),
        (["(0.2)", "( 3 )", "($1,200.50)", "£(4)", "7"], [-0.2, -3, -1200.5, -4, 7]),
        (["(5%)", "(2,5)%"], [-0.05, -0.025]),
        (["$1,200.50", "-£3", "4 €"], [1200.5, -3, 4]),
        (["\u22122.5", "+3", ".5", "5.", "1E-3", "\uff11\uff12"], [-2.5, 3, 0.5, 5, 0.001, 12]),
    ],
)
@pytest.mark.parametrize("sep", ",;\t")
def test_spellings_that_the_column_itself_settles(saved, cells, values, sep):
    assert saved(cells, sep).numbers("x").tolist() == values


@pytest.mark.parametrize(
    ("cell", "sep", "other", "value"),
    [
        ("1.234", ",", "a", 1.234),
        ("1.234", "\t", "a", 1.234),
        ("1.234", ";", "0.5", 1.234),
        ("1.234", ";", "0,5", 1234),
        ("1,234", ";", "0,5", 1.234),
        ("1,234", ",", "0.5", 1234),
    ],
)
def test_the_rest_of_the_file_settles_a_doubtful_mark(saved, cell, sep, other, value):
    assert saved([cell], sep, other).numbers("x") == [value]


@pytest.mark.parametrize(
    ("cell", "sep", "other"),
    [("1,234", ",", "a"), ("1.234", ";", "a"), ("1,234", ";", "a"), ("1.234", "\t", "0,5")],
)
def test_a_mark_that_nothing_settles_is_asked_for(saved, cell, sep, other):
    with pytest.raises(InputError, match=f"'{cell}'.*decimal="):
        saved([cell], sep, other).numbers("x")
    assert saved([cell], sep, other, decimal=cell[1]).numbers("x") == [1.234]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "2,5"], "mixes decimal points"),
        *((["1", x], "row 3") for x in ["(-2)", "((2))", "(NA)", "()", "(2", "3 (2)"]),
        (["5%", "5"], "mixes percentages"),
        (["1", "<5", "2", "refused"], "'<5', 'refused' in rows 3, 5"),
        *((["1", x], "row 3") for x in ["inf", "1e999", "1_000", "0x10", "1 2", "1,23,4", "-"]),
    ],
)
def test_what_is_no_number_is_refused(saved, cells, message):
    with pytest.raises(InputError, match=f"Column 'x' of x.csv.*{message}"):
        saved(cells).numbers("x")


def test_missing_markers(saved):
    marks = ["", " ", ".", ".a", "NA", "n/a", "NaN", "NULL", "None", "#N/A", "#NULL!", "\\N"]
    np.testing.assert_array_equal(saved(["3", *marks]).numbers("x"), [3] + [np.nan] * len(marks))


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "float32", "int64[pyarrow]", object])
def test_typed_columns(dtype):
    values = held(pd.Series([1, None, 3], dtype=dtype)).covariate("x")
    np.testing.assert_array_equal(values, [1, np.nan, 3])


def test_the_callers_frame_is_not_shared():
    frame = pd.DataFrame({"x": [1.0, 2.0]})
    read_table(frame, ["x"]).numbers("x")[:] = 0
    assert frame["x"].tolist() == [1, 2]


@quick
@given(
    st.decimals(-(10**9), 10**9, places=2),
    st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ","), ("", ".")]),
    st.booleans(),
)
def test_any_local_spelling_is_read_exactly(value, marks, percent):
    cell = f"{value:,}".translate({ord(","): marks[0], ord("."): marks[1]}) + "%" * percent
    assert held([cell]).numbers("x") == [float(value / decimal.Decimal(100 if percent else 1))]


@quick
@given(st.lists(st.text("0123456789+-.,eE naNA", max_size=5), max_size=3), st.sampled_from(".,"))
def test_the_quick_parser_agrees_with_the_careful_one(cells, mark):
    careful = [numerals.number(cell, mark) for cell in cells]
    np.testing.assert_array_equal(numerals.parse(cells, mark), careful)


class TestManyDistinctValues:
    """Past a limit, a column is turned into numbers as it is read. The rules stay the same."""

    WHOLE = tuple(map(str, range(1, 31)))

    @pytest.fixture(autouse=True)
    def small(self, monkeypatch):
        monkeypatch.setattr(limits, "DISTINCT", 10)
        monkeypatch.setattr(text, "_CHUNK", 4)

    def test_a_late_decimal_comma_is_still_found(self, saved):
        values = saved([*self.WHOLE, "", "0,5", "1,500"], ";").numbers("x")
        np.testing.assert_array_equal(values, [*range(1, 31), np.nan, 0.5, 1.5])

    def test_codes_for_missing(self, saved):
        table = saved(["lost", *self.WHOLE, "Refused", "-9.0"], na=["refused", "lost", -9])
        np.testing.assert_array_equal(table.numbers("x"), [np.nan, *range(1, 31), np.nan, np.nan])
        assert table.notes == []

    def test_dates(self, saved):
        table = saved([*(f"1970-01-{x:0>2} 12:00" for x in self.WHOLE), "NA"])
        np.testing.assert_array_equal(table.covariate("x"), [*np.arange(0.5, 30), np.nan])
        assert table.is_date("x")

    def test_percentages(self, saved):
        assert saved([f"{x}%" for x in self.WHOLE]).numbers("x")[-1] == 0.3

    @pytest.mark.parametrize(
        ("cells", "message"),
        [
            ([*WHOLE, "oops"], "'oops' in row 32"),
            ([*WHOLE, "#REF!"], "spreadsheet errors: '#REF!' in row 32"),
            (["oops", *WHOLE], "'oops' in row 2"),
            ([*WHOLE, "5%"], "mixes percentages"),
            ([*(f"{x}%" for x in WHOLE), *WHOLE], "mixes percentages"),
            (["0.5", *WHOLE, "0,5"], "'0,5' in row 33.*`decimal`"),
            ([*WHOLE, "1,500"], "decimals or thousands"),
        ],
    )
    def test_faults(self, saved, cells, message):
        with pytest.raises(InputError, match=message):
            saved(cells)


@quick
@given(st.lists(st.integers(0, 99), min_size=4, max_size=40), st.data())
def test_a_few_stray_words_never_make_a_covariate_categorical(saved, numbers, data):
    cells = list(map(str, numbers))
    at = data.draw(st.integers(0, len(cells) - 1))
    cells[at] = word = data.draw(st.sampled_from(["unknown", "?", ">90", "12 kg", "#DIV/0!"]))
    with pytest.raises(InputError) as error:
        saved(cells).covariate("x")
    assert f"{word!r} in row {at + 2}." in str(error.value)


def test_a_measurement_that_is_mostly_words_is_still_refused():
    with pytest.raises(InputError, match="'not done' in rows 30, 31"):
        held([*range(30), *["not done"] * 70]).covariate("x")


def test_words_with_a_few_codes_are_categorical_with_a_note():
    table = held(["IIa", "IIb", "IIa", "0"])
    assert list(table.covariate("x")) == ["IIa", "IIb", "IIa", "0"]
    assert "taken as categorical" in table.notes[0]


def test_the_wrong_decimal_mark_does_not_make_a_covariate_categorical():
    with pytest.raises(InputError, match="check `decimal`"):
        held(["1.5", "2.5"], decimal=",").covariate("x")


def test_an_infinite_covariate_is_refused():
    with pytest.raises(InputError, match="'inf' in rows 0, 1"):
        held([math.inf, math.inf, 1]).covariate("x")


def test_a_pandas_category_stays_one_and_loses_its_unused_levels():
    values = held(pd.Categorical([3, 1, 3], categories=[1, 2, 3])).covariate("x")
    assert list(values.categories) == ["1", "3"]


def test_an_outcome_with_many_values_is_continuous():
    table = held([0, 1, 2, 2, 3])
    values, event, other = table.outcome("x", None)
    assert (values.tolist(), event, other, table.notes) == ([0, 1, 2, 2, 3], None, None, [])


@pytest.mark.parametrize("cells", [[0, 1, 9], [0, 1, -1], [1, 2, 99], [0, 1] * 20 + [2]])
def test_a_likely_missing_code_in_a_binary_outcome_is_noted(cells):
    table = held(cells)
    assert table.outcome("x", None)[1] is None
    assert f"continuous, because it holds '{cells[-1]}' (1 of {len(cells)} rows)" in table.notes[0]


def test_a_stray_word_in_a_binary_outcome_is_named():
    with pytest.raises(InputError, match="'lost' in row 2"):
        held(["0", "1", "lost"]).outcome("x", None)
