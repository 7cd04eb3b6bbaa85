"""Workbooks and Parquet, Stata, SPSS, SAS and R files, each written here by a library."""

import gzip
import re
import sys
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from spreadsheets import write_ods, write_xls, write_xlsx

from shrinkdesign._errors import InputError
from shrinkdesign._files import limits, read_table

FRAME = pd.DataFrame(
    {
        "site": ["01", "1", "NA", "Leeds"],
        "arm": [1, 0, 1, 0],
        "dose": [2.5, np.nan, 10, 0.125],
        "unused": ["a", "b", "c", "d"],
    }
)
COLUMNS = ["site", "arm", "dose"]


def for_r(frame):
    """rdata cannot write text that pyarrow holds."""
    return frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "string[python]"))


def rows_of(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


WRITERS = {
    "xls": lambda frame, path: write_xls(path, Data=rows_of(frame)),
    "ods": lambda frame, path: write_ods(path, Data=rows_of(frame)),
    "rds": lambda frame, path: rdata.write_rds(path, for_r(frame)),
    "rda": lambda frame, path: rdata.write_rda(path, {"d": for_r(frame)}),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "old.dta": lambda frame, path: frame.to_stata(path, version=114),
    "dta": lambda frame, path: frame.to_stata(path, version=118),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, str(path), compress=True),
    "v5.xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path), file_format_version=5),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    path = tmp_path / f"study.{request.param}"
    WRITERS[request.param](FRAME, path)
    return path


def test_each_format_gives_the_same_table_whatever_the_file_is_called(saved):
    table = read_table(saved.rename(saved.with_name("étude.csv")), ["SITE", "arm", "dose"])
    assert table.notes == []
    assert list(table.labels("SITE")) == ["01", "1", "NA", "Leeds"]
    assert table.binary("arm", None, "treated")[0].tolist() == [1, 0, 1, 0]
    np.testing.assert_array_equal(table.covariate("dose"), FRAME["dose"])
    assert "unused" not in table and "unused" in table.ignored and "site" not in table.ignored


def test_each_format_takes_codes_for_missing(saved):
    table = read_table(saved, COLUMNS, na=["10", "leeds"])
    np.testing.assert_array_equal(table.numbers("dose"), [2.5, np.nan, np.nan, 0.125])
    assert table.labels("site").isna().tolist() == [False, False, False, True]


def test_the_limit_on_rows_is_exact(saved, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 4)
    assert len(read_table(saved, COLUMNS)) == 4
    monkeypatch.setattr(limits, "ROWS", 3)
    with pytest.raises(InputError, match="more than 3 rows"):
        read_table(saved, COLUMNS)


def test_a_missing_column_is_named(saved):
    with pytest.raises(InputError, match=r"no column 'dosage'.*Did you mean 'dose'"):
        read_table(saved, ["site", "dosage"])


@pytest.mark.parametrize("share", [0.1, 0.5, 0.97])
def test_a_file_cut_short_is_refused(saved, share):
    WRITERS[saved.name.partition(".")[2]](pd.concat([FRAME] * 50, ignore_index=True), saved)
    content = saved.read_bytes()
    saved.write_bytes(content[: int(share * len(content)) | 1])
    with pytest.raises(InputError, match="cut short"):
        read_table(saved, COLUMNS)


def test_a_missing_library_is_named_with_how_to_install_it(saved, monkeypatch):
    for module in ["openpyxl", "pyarrow.parquet", "pyreadstat", "xlrd", "odfdo", "rdata"]:
        monkeypatch.setitem(sys.modules, module, None)
    packages = {".xlsx": "openpyxl", ".parquet": "pyarrow", ".xls": "xlrd", ".ods": "odfdo"}
    package = (packages | {".rds": "rdata", ".rda": "rdata"}).get(saved.suffix, "pyreadstat")
    with pytest.raises(InputError, match=f"pip install {package} "):
        read_table(saved, COLUMNS)


def test_a_saved_file_that_is_then_gzipped_must_be_unpacked(saved):
    saved.write_bytes(gzip.compress(saved.read_bytes()))
    with pytest.raises(InputError, match="Unpack"):
        read_table(saved, COLUMNS)


@settings(
    max_examples=10,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.lists(
        st.tuples(st.sampled_from(["01", "1", "NA", "None", "<b>", "a,b"]), st.integers(-999, 999)),
        min_size=1,
        max_size=20,
    )
)
def test_any_table_reads_back(saved, rows):
    frame = pd.DataFrame([(site, x / 8) for site, x in rows], columns=["site", "dose"])
    WRITERS[saved.name.partition(".")[2]](frame, saved)
    table = read_table(saved, ["site", "dose"])
    assert list(table.labels("site")) == frame["site"].tolist()
    assert table.numbers("dose").tolist() == frame["dose"].tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \(.xls\)"),
        (gzip.compress(b"X\n\0\0\0\3", mtime=0), "R data file"),
        (b"<!DOCTYPE html><table>", "web page"),
        (b'[{"site": 1}]', "JSON"),
        (b"%PDF-1.7", "PDF"),
        (b"\x28\xb5\x2f\xfd", "not with gzip"),
    ],
)
def test_other_formats_are_recognised_and_refused(tmp_path, content, message):
    (tmp_path / "x.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "x.csv", COLUMNS)


def test_a_sheet_that_misstates_its_size_is_read_whole(tmp_path):
    path = write_xlsx(tmp_path / "x.xlsx", Data=[["dose"], [1], [2], [3]])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "y.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'ref="A1:A4"', b'ref="A1:A2"', old.read(name)))
    assert read_table(tmp_path / "y.xlsx", ["dose"]).numbers("dose").tolist() == [1, 2, 3]


def test_parquet_keeps_categories_apart_from_text(tmp_path):
    codes = ["1", "2", None]
    frame = pd.DataFrame({"kind": pd.Categorical(codes), "text": codes, "list": [[1], [], [2]]})
    frame.to_parquet(tmp_path / "x.parquet", row_group_size=1)
    table = read_table(tmp_path / "x.parquet", ["kind", "text"])
    assert table.covariate("kind").codes.tolist() == [0, 1, -1]
    np.testing.assert_array_equal(table.covariate("text"), [1, 2, np.nan])
    with pytest.raises(InputError, match="lists or records"):
        read_table(tmp_path / "x.parquet", ["list"])


def test_parquet_keeps_a_category_of_numbers(tmp_path):
    pd.DataFrame({"x": pd.Categorical([3, 1])}).to_parquet(tmp_path / "x.parquet")
    assert list(read_table(tmp_path / "x.parquet", ["x"]).covariate("x")) == ["3", "1"]


@pytest.mark.parametrize("packing", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_text_in_each_packing(tmp_path, packing):
    path = tmp_path / "x.parquet"
    FRAME[["site"]].to_parquet(path, use_dictionary=False, column_encoding=packing)
    assert list(read_table(path, ["site"]).labels("site")) == FRAME["site"].tolist()


@pytest.mark.parametrize("encoding", [None, "latin-1"])
def test_a_sas_file_in_a_code_page(tmp_path, encoding):
    path = tmp_path / "x.xpt"
    pyreadstat.write_xport(pd.DataFrame({"x": ["Z?rich"]}), str(path))
    path.write_bytes(path.read_bytes().replace(b"Z?rich", "Zürich".encode("cp1252")))
    table = read_table(path, ["x"], encoding=encoding)
    assert list(table.labels("x")) == ["Zürich"]
    assert any("Windows-1252" in note for note in table.notes) == (encoding is None)


def test_a_single_precision_label_has_no_spurious_digits(tmp_path):
    pd.DataFrame({"x": np.float32([0.1, 2])}).to_stata(tmp_path / "x.dta")
    assert list(read_table(tmp_path / "x.dta", ["x"]).labels("x")) == ["0.1", "2"]


@pytest.fixture(params=["write_dta", "write_sav"])
def labelled(request, tmp_path):
    def labelled(values, labels):
        path = str(tmp_path / "labelled")
        write = getattr(pyreadstat, request.param)
        write(pd.DataFrame({"x": values}), path, variable_value_labels={"x": labels})
        return read_table(path, ["x"])

    return labelled


def test_value_labels_name_strata_and_make_a_covariate_categorical(labelled):
    table = labelled([2, 1, 2], {1: "South", 2: "North", 3: "Unused"})
    assert list(table.labels("x")) == list(table.covariate("x")) == ["North", "South", "North"]
    assert len(table.labels("x").categories) == 2


@pytest.mark.parametrize(
    ("labels", "named", "treated"),
    [
        ({0: "Placebo", 1: "Drug"}, None, "Drug"),
        ({0: "Treated", 1: "Control"}, None, "Treated"),
        ({1: "Yes", 2: "No"}, None, "Yes"),
        ({1: "Placebo", 2: "Drug"}, "drug", "Drug"),
        ({1: "Placebo", 2: "Drug"}, "2", "Drug"),
    ],
)
def test_an_arm_is_known_by_its_label_and_then_by_its_code(labelled, labels, named, treated):
    values, taken, _ = labelled(list(labels), labels).binary("x", named, "treated")
    assert taken == treated
    assert values.tolist() == [label == treated for label in labels.values()]


def test_a_plans_codes_do_not_override_a_trials_labels(labelled):
    table = labelled([0, 1], {0: "Treated", 1: "Control"})
    assert table.binary("x", "1", "treated", "0")[0].tolist() == [1, 0]
    table = labelled([1, 2], {1: "Placebo", 2: "Drug"})
    assert table.binary("x", "2", "treated", "1")[0].tolist() == [0, 1]


def test_labelled_arms_that_say_nothing_are_listed_with_their_codes(labelled):
    with pytest.raises(InputError, match=r"'Placebo \(1\)', 'Drug \(2\)'.*treated=VALUE"):
        labelled([1, 2], {1: "Placebo", 2: "Drug"}).binary("x", None, "treated")


def test_a_labelled_code_among_measurements_is_not_taken_in_silence(labelled):
    table = labelled([40, 51, 999, 62], {999: "Unknown"})
    with pytest.raises(InputError, match=r"row 3 have value labels \('Unknown'\)"):
        table.covariate("x")
    table.outcome("x", None)
    assert "despite the value labels 'Unknown'" in table.notes[0]


def test_spss_missing_codes_and_labelled_text(tmp_path):
    path = str(tmp_path / "x.sav")
    pyreadstat.write_sav(
        pd.DataFrame({"age": [40, 999], "ward": ["1", "2"]}),
        path,
        missing_ranges={"age": [999]},
        variable_value_labels={"ward": {"1": "East", "2": "West"}},
    )
    table = read_table(path, ["age", "ward"])
    np.testing.assert_array_equal(table.covariate("age"), [40, np.nan])
    assert list(table.covariate("ward")) == ["East", "West"]
