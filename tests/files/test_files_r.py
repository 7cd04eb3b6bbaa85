"""R's data files: its kinds of vector, and several objects in one file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from rdata.conversion import to_r

from shrinkdesign._errors import InputError
from shrinkdesign._files import read_table


@dataclass
class Vector:
    """An R object with attributes."""

    values: object
    attributes: dict


def construct(vector, converter):
    node = converter.convert_to_r_object(vector.values)
    node.attributes = converter.convert_to_r_attributes(vector.attributes)
    node.info.attributes = node.info.object = True
    return node


@pytest.fixture
def read(tmp_path):
    def read(values, **attributes):
        column = Vector(values, {key.rstrip("_"): x for key, x in attributes.items()})
        frame = Vector([column], {"names": "x", "class": np.array(["tbl_df", "data.frame"])})
        constructors = {**to_r.DEFAULT_CLASS_MAP, Vector: construct}
        rdata.write_rds(tmp_path / "x.rds", frame, constructor_dict=constructors)
        return read_table(tmp_path / "x.rds", ["x"])

    return read


def integers(*values):
    return np.ma.masked_equal(np.array(values, dtype=np.int32), 0)


@pytest.mark.parametrize("classes", [["factor"], ["ordered", "factor"]])
def test_a_factor(read, classes):
    levels = np.array(["low", "unused", "mid", "high"])
    labels = read(integers(4, 1, 0, 3), levels=levels, class_=np.array(classes)).labels("x")
    assert labels.isna().tolist() == [False, False, True, False]
    assert list(labels.dropna()) == ["high", "low", "mid"]
    assert labels.ordered == ("ordered" in classes)
    order = ["low", "mid", "high"]
    assert list(labels.categories) == (order if labels.ordered else sorted(order))


@pytest.mark.parametrize(
    ("classes", "unit"), [(["Date"], 1), (["IDate", "Date"], 1), (["POSIXct", "POSIXt"], 86_400)]
)
def test_dates(read, classes, unit):
    table = read(np.array([19_000.0, np.nan, -3]) * unit, class_=np.array(classes))
    np.testing.assert_array_equal(table.covariate("x"), [19_000, np.nan, -3])
    assert table.is_date("x") and table.labels("x")[0] == "2022-01-08"


def test_havens_labels_and_missing_codes(read):
    labels = Vector(np.array([1.0, 2.0]), {"names": np.array(["North", "South"])})
    table = read(np.array([2.0, 1, 9]), labels=labels, na_values=9.0, class_="haven_labelled")
    assert table.labels("x").codes.tolist() == [1, 0, -1]
    assert table.value_labels("x") == {"1": "North", "2": "South"}


def test_havens_missing_codes_and_tagged_nas_are_no_blanks(read):
    plain, tagged = np.array([0x7FF00000_000007A2, 0x7FF00061_000007A2]).view(float)
    values = np.array([1, 9, -5, plain, tagged])
    table = read(values, na_values=9.0, na_range=np.array([-9.0, -1]), class_="haven_labelled")
    assert np.isnan(table.numbers("x")).tolist() == [False, True, True, True, True]
    assert table.blanks("x").tolist() == [False, False, False, True, False]


def test_long_integers(read):
    stored = np.array([2**60 + 1, 5, np.iinfo(np.int64).min]).view(float)
    labels = read(stored, class_="integer64").labels("x")
    assert list(labels.dropna()) == [str(2**60 + 1), "5"]


def test_a_matrix_is_a_column_only_if_it_has_one(read):
    assert read(np.array([1.0, 2]), dim=np.array([2, 1])).numbers("x").tolist() == [1, 2]
    with pytest.raises(InputError, match="lists or records"):
        read(np.array([1.0, 2, 3, 4]), dim=np.array([2, 2]))


@pytest.mark.parametrize("compression", [None, "gzip", "bzip2", "xz"])
@pytest.mark.parametrize("form", ["xdr", "ascii"])
def test_na_in_each_type_and_packing(tmp_path, compression, form):
    frame = pd.DataFrame({"n": [1, None], "yes": [True, None], "site": ["Zürich", None]})
    frame = frame.astype({"n": "Int32", "yes": "boolean", "site": "string[python]"})
    rdata.write_rds(tmp_path / "x", frame, compression=compression, file_format=form)
    table = read_table(tmp_path / "x", list(frame))
    np.testing.assert_array_equal(table.numbers("n"), [1, np.nan])
    np.testing.assert_array_equal(table.binary("yes", None, "event")[0], [1, np.nan])
    assert table.labels("site").codes.tolist() == [0, -1] and table.labels("site")[0] == "Zürich"


@pytest.mark.parametrize("write", [rdata.write_rda, rdata.write_rds])
def test_the_data_frame_is_found_among_other_objects(tmp_path, write):
    frames = {"old": pd.DataFrame({"x": [1.0]}), "new": pd.DataFrame({"x": [2.0], "y": [3.0]})}
    write(tmp_path / "x", {"seed": 1, **frames, "notes": ["a", 2]})
    assert read_table(tmp_path / "x", ["x", "y"]).numbers("x") == [2]
    with pytest.raises(InputError, match=r"Data frames 'old', 'new'.*sheet=NAME"):
        read_table(tmp_path / "x", ["x"])
    assert read_table(tmp_path / "x", ["x"], sheet="old").numbers("x") == [1]
    write(tmp_path / "x", {"seed": 1})
    with pytest.raises(InputError, match="no data frame"):
        read_table(tmp_path / "x", ["x"])


@pytest.mark.parametrize("name", ["test_dataframe.rda", "test_dataframe.rds"])
def test_a_file_that_r_itself_wrote(name):
    table = read_table(Path(rdata.__file__).parent / "tests" / "data" / name, ["class", "value"])
    assert list(table.labels("class")) == ["a", "b", "b"]
    assert table.numbers("value").tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("units", "day"),
    [("secs", 86_400), ("mins", 1440), ("hours", 24), ("days", 1), ("weeks", 1 / 7)],
)
def test_a_duration_is_days_whatever_its_units(read, units, day):
    days = np.array([0.25, 1.5, np.nan, -2])
    table = read(days * day, units=units, class_=np.array(["hms", "difftime"]))
    np.testing.assert_allclose(table.numbers("x"), days)


def test_a_time_is_read_on_the_clock_of_its_own_zone(read):
    clock = ["2024-01-31 06:00:00", "2024-07-31 06:00:00"]
    seconds = np.array([pd.Timestamp(x, tz="America/New_York").timestamp() for x in clock])
    assert list(read(seconds, class_="POSIXct", tzone="America/New_York").labels("x")) == clock
    with pytest.raises(InputError, match=r"Column 'x'.*Atlantis"):
        read(seconds, class_="POSIXct", tzone="Atlantis")


def test_text_that_cannot_be_decoded_stops_only_its_own_column(tmp_path):
    frame = pd.DataFrame({"n": [1.0], "x": ["QQ"], "QQ": [2.0]}).astype({"x": "string[python]"})
    rdata.write_rds(path := tmp_path / "x", frame, compression=None)
    path.write_bytes(path.read_bytes().replace(b"QQ", b"\xe9t"))
    assert read_table(path, ["n"]).numbers("n") == [1]
    with pytest.raises(InputError, match=r"Column 'x'.*`encoding`"):
        read_table(path, ["x"])
    assert read_table(path, ["x"], encoding="cp1252").labels("x")[0] == "ét"
