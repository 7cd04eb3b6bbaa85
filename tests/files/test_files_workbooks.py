"""What workbooks hold besides plain values, in .xlsx, .xls and .ods alike."""

import datetime
import zipfile

import numpy as np
import odfdo
import openpyxl
import pytest
import xlwt
from spreadsheets import write_ods, write_xls, write_xlsx

from shrinkdesign._errors import InputError
from shrinkdesign._files import read_table


@pytest.fixture(params=[write_xlsx, write_xls, write_ods])
def workbook(request, tmp_path):
    return lambda **sheets: request.param(tmp_path / "book", **sheets)


def test_the_sheet_and_the_table_within_it_are_found(workbook):
    rows = [["Cohort"], [], [None, "Site ", "Dose"], [None, 1, "2,5"], [], [None, "1", "#DIV/0!"]]
    table = read_table(workbook(Empty=[], Notes=[["site", "meaning"]], Data=rows), ["site", "dose"])
    assert list(table.labels("site")) == ["1", "1"]
    with pytest.raises(InputError, match="'#DIV/0!' in row 6"):
        table.numbers("dose")


def test_two_sheets_that_fit_must_be_chosen_between(workbook):
    path = workbook(Old=[["dose"], [1]], New=[["dose"], [2]])
    with pytest.raises(InputError, match=r"'Old', 'New'.*sheet=NAME"):
        read_table(path, ["dose"])
    assert read_table(path, ["dose"], sheet="new").numbers("dose") == [2]
    with pytest.raises(InputError, match=r"no sheet 'Neww'.*Did you mean 'New'"):
        read_table(path, ["dose"], sheet="Neww")


def test_an_error_is_no_label_and_not_available_is_a_missing_number(workbook):
    path = workbook(Data=[["site", "dose"], ["A", 0], ["#REF!", "#N/A"]])
    table = read_table(path, ["site", "dose"])
    np.testing.assert_array_equal(table.numbers("dose"), [0, np.nan])
    with pytest.raises(InputError, match=r"'site'.*spreadsheet errors: '#REF!' in row 3\."):
        table.labels("site")
    assert read_table(path, ["site"], na=["#REF!"]).labels("site").codes.tolist() == [0, -1]


def test_hidden_rows_are_used_and_noted(workbook):
    table = read_table(workbook(Data=[["x"], [1], [2], [3], []], hidden=[3, 4, 5]), ["x"])
    assert table.numbers("x").tolist() == [1, 2, 3]
    (note,) = table.notes
    assert "hides rows 3, 4, by a filter" in note and "were used" in note


def test_dates_are_days(workbook):
    rows = [["x"], [datetime.date(1970, 1, 11)], [datetime.datetime(1971, 1, 1, 6)]]
    table = read_table(workbook(Data=rows), ["x"])
    assert table.covariate("x").tolist() == [10, 365.25]
    assert table.is_date("x")


def test_a_second_header_row_is_passed_over(workbook):
    rows = [["t", "y"], ["Arm", "Score"], *([i % 2, i] for i in range(6))]
    table = read_table(workbook(Data=rows), ["t", "y"])
    assert table.numbers("y").tolist() == list(range(6))
    assert table.row_numbers[0] == 3 and "Row 2 was passed over" in table.notes[0]


@pytest.mark.parametrize("write", [write_xlsx, write_ods])
def test_a_formula_with_no_saved_value_is_named(tmp_path, write):
    path = write(tmp_path / "book", Data=[["x", "y"], [1, 5], [2, "=A3*2"]])
    table = read_table(path, ["x", "y"])
    assert table.numbers("x").tolist() == [1, 2]
    with pytest.raises(InputError, match=r"no saved values, in row 3\. Open the workbook"):
        table.covariate("y")


def test_a_formula_that_gave_empty_text_is_a_blank(tmp_path):
    path = write_xlsx(tmp_path / "x.xlsx", Data=[["x", "y"], [1, 5], [2, '=""']])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "y.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'r="B3"', b'r="B3" t="str"'))
    table = read_table(tmp_path / "y.xlsx", ["y"])
    np.testing.assert_array_equal(table.numbers("y"), [5, np.nan])


def test_runs_of_equal_cells_in_an_ods_are_written_out(tmp_path):
    rows = [["a", "b", "c"], [odfdo.Cell(7, repeated=2), 1, odfdo.Cell(repeated=16_000)], []]
    document = odfdo.Document(write_ods(tmp_path / "x.ods", Data=rows))
    for row, times in zip(document.body.get_elements("//table:table-row"), "139", strict=True):
        row.set_attribute("table:number-rows-repeated", times.replace("9", "9" * 9))
    document.save()
    table = read_table(tmp_path / "x.ods", ["b", "c"])
    assert (table.numbers("b").tolist(), table.numbers("c").tolist()) == ([7] * 3, [1] * 3)
    assert table.row_numbers.tolist() == [2, 3, 4]


def formatted(path, form, values):
    """An Excel workbook with a column of numbers in a display format, beside a plain one."""
    if path.suffix == ".xls":
        sheet = (book := xlwt.Workbook()).add_sheet("Data")
        for i, (x, n) in enumerate([("x", "n"), *((value, 1) for value in values)]):
            sheet.write(i, 0, x, xlwt.easyxf(num_format_str=form))
            sheet.write(i, 1, n)
    else:
        book = openpyxl.load_workbook(
            write_xlsx(path, Data=[["x", "n"], *([x, 1] for x in values)])
        )
        for cell in book.active["A"]:
            cell.number_format = form
    book.save(str(path))
    return read_table(path, ["x", "n"])


@pytest.mark.parametrize("name", ["x.xls", "x.xlsx"])
class TestExcelsTimes:
    @pytest.mark.parametrize("form", ["[h]:mm", "[mm]:ss", "h:mm", "mm:ss.0", 'd "days" hh:mm'])
    def test_a_duration_may_be_long_or_negative(self, tmp_path, name, form):
        days = [0.25, 1, 1.5, 90, -0.5]
        assert formatted(tmp_path / name, form, days).numbers("x").tolist() == days

    @pytest.mark.parametrize("form", ["yyyy-mm-dd", "[$-409]d-mmm", "h:mm"])
    def test_a_date_is_no_duration(self, tmp_path, name, form):
        assert formatted(tmp_path / name, form, [45_322]).labels("x")[0] == "2024-01-31"

    def test_an_impossible_date_stops_only_its_own_column(self, tmp_path, name):
        table = formatted(tmp_path / name, "yyyy-mm-dd", [45_322, 45_323, 20240131])
        assert table.numbers("n").tolist() == [1, 1, 1]
        with pytest.raises(InputError, match=r"Column 'x'.*row 4"):
            table.numbers("x")


def test_the_spellings_of_a_duration_in_an_ods(tmp_path):
    seconds = {"PT00H00M26.4S": 26.4, "PT1000H00M00S": 3.6e6, "-PT1M30S": -90, "P1DT12H": 129_600}
    cells = [odfdo.Cell(datetime.timedelta()) for _ in seconds]
    for cell, text in zip(cells, seconds, strict=True):
        cell.set_attribute("office:time-value", text)
    table = read_table(write_ods(tmp_path / "x", Data=[["x"], *([x] for x in cells)]), ["x"])
    np.testing.assert_allclose(table.numbers("x") * 86_400, list(seconds.values()))
