"""Encodings in Stata files, and value labels from a SAS catalogue."""

from types import SimpleNamespace

import pandas as pd
import pyreadstat
import pytest

from shrinkdesign._errors import InputError
from shrinkdesign._files import read_table


def stata(path, label, encoding, version=114, as_value_label=False):
    """A Stata file whose one label is in the encoding given."""
    raw = label.encode(encoding)
    stand_in = "Q" * len(raw)
    column = pd.Categorical([stand_in]) if as_value_label else [stand_in]
    pd.DataFrame({"x": column, "n": 1}).to_stata(path, version=version)
    path.write_bytes(path.read_bytes().replace(stand_in.encode(), raw))
    return path


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        *(("東京", x) for x in ["euc_jp", "shift_jis", "cp932"]),
        ("서울", "euc_kr"),
        ("Zürich", "mac_roman"),
        ("Zürich", "utf-8-sig"),
        ("Łódź", "cp1250"),
    ],
)
def test_pythons_names_for_encodings_are_understood(tmp_path, label, encoding):
    path = stata(tmp_path / "x.dta", label, encoding.removesuffix("-sig"))
    table = read_table(path, ["x"], encoding=encoding)
    assert (list(table.labels("x")), table.notes) == ([label], [])


@pytest.mark.parametrize("version", [114, 117])
@pytest.mark.parametrize("as_value_label", [False, True])
def test_an_unrecorded_code_page_is_noted_when_it_matters(tmp_path, version, as_value_label):
    path = stata(tmp_path / "x.dta", "Plzeň", "cp1250", version, as_value_label)
    (note,) = read_table(path, ["x"]).notes
    assert "'Plzeò'" in note and "`encoding`" in note
    assert read_table(path, ["n"]).notes == []


@pytest.mark.parametrize("version", [114, 118])
def test_utf8_needs_no_note(tmp_path, version):
    table = read_table(stata(tmp_path / "x.dta", "Zürich", "utf-8", version), ["x"])
    assert (list(table.labels("x")), table.notes) == (["Zürich"], [])


def test_a_wrong_code_page_is_not_called_damage(tmp_path):
    with pytest.raises(InputError, match=r"The text in x\.dta.*`encoding`"):
        read_table(stata(tmp_path / "x.dta", "Šťáhlavy", "cp1250"), ["x"])


@pytest.mark.parametrize("written", ["WORKSHOP.", "WORKSHOP8.", "workshop8.2"])
@pytest.mark.parametrize("key", ["WORKSHOP", "WORKSHOP."])
def test_a_sas_format_finds_its_labels_whatever_its_width(tmp_path, monkeypatch, written, key):
    # No library writes a catalogue, so its reading is replaced.
    catalogue = SimpleNamespace(value_labels={key: {1.0: "R", 2.0: "SAS"}, "WORK": {1.0: "Other"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: (None, catalogue))
    (tmp_path / "formats.sas7bcat").touch()
    frame, path = pd.DataFrame({"x": [2.0, 1.0], "n": [1.0, 2.0]}), tmp_path / "x.xpt"
    pyreadstat.write_xport(frame, str(path), variable_format={"x": written, "n": "8.2"})
    table = read_table(path, ["x", "n"])
    assert list(table.labels("x")) == ["SAS", "R"]
    assert table.value_labels("n") == {}


@pytest.mark.parametrize(
    ("label", "saved", "named"),
    [("Łódź", "utf-8", None), ("18\u201334 €", "cp1252", None), ("Łódź", "cp1250", "cp1250")],
)
def test_the_encoding_of_a_sas_catalogue(tmp_path, monkeypatch, label, saved, named):
    def read_sas7bcat(path, encoding):
        text = label.encode(saved).decode(encoding or "cp1252")
        return None, SimpleNamespace(value_labels={"SITE": {1.0: text, 2.0: ""}})

    monkeypatch.setattr(pyreadstat, "read_sas7bcat", read_sas7bcat)
    (tmp_path / "x.sas7bcat").touch()
    path = tmp_path / "x.xpt"
    pyreadstat.write_xport(pd.DataFrame({"x": [1.0]}), str(path), variable_format={"x": "SITE."})
    assert list(read_table(path, ["x"], encoding=named).labels("x")) == [label]
