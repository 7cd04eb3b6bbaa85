"""CSV and TSV as they are saved: the same table in every form, or a message that says why not."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st

from shrinkdesign._errors import InputError
from shrinkdesign._files import read_table, text

quick = settings(
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
CLEAN = "site,arm,dose\nZürich,1,2.5\nLeeds,0,10\nZürich,0,0.125\n"
COLUMNS = ["site", "arm", "dose"]


@pytest.fixture
def read(tmp_path):
    def read(content, columns=COLUMNS, **options):
        path = tmp_path / "study.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, columns, **options)

    return read


def assert_clean(table):
    assert list(table.labels("site")) == ["Zürich", "Leeds", "Zürich"]
    assert table.binary("arm", None, "treated")[0].tolist() == [1, 0, 0]
    assert table.numbers("dose").tolist() == [2.5, 10, 0.125]


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, inside in files.items():
            archive.writestr(name, inside)
    return content.getvalue()


R_TABLE = '"site" "arm" "dose"\n"1" "Zürich" 1 2.5\n"7" "Leeds" 0 10\n"p3" "Zürich" 0 0.125\n'
FORMS = {
    "zip": zipped({"study.txt": CLEAN}),
    "zip from a Mac": zipped({"a/": "", "a/x.csv": CLEAN, "__MACOSX/a/._x.csv": "\0"}),
    "zip with a read-me": zipped({"README.txt": "About", "x.CSV": CLEAN.encode("utf-16")}),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "spaces between cells": CLEAN.replace(",", " "),
    "columns lined up": "  " + CLEAN.replace(",", "    ").replace("\n", " \r\n  "),
    "R's write.table": R_TABLE,
    "R's write.table with tabs": R_TABLE.replace(" ", "\t"),
    "R's write.table with commas": R_TABLE.replace(" ", ","),
    "R's write.table with decimal commas": R_TABLE.replace(".", ","),
    "as it is": CLEAN,
    "byte-order mark": "\ufeff" + CLEAN,
    "two byte-order marks": '\ufeff\ufeff"site"' + CLEAN[4:],
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "accent as its own character": CLEAN.replace("ü", "u\u0308"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "DOS end of file": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "Excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": 'Cohort "B", by site\n\nExported: Monday\n' + CLEAN,
    "padded title": "Cohort,,\n,,\n" + CLEAN,
    "empty rows": CLEAN.replace("Leeds", "\n,,\n   \nLeeds") + ",,\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "rows end with a separator": "site,arm,dose\n" + CLEAN[14:].replace("\n", ",\n"),
    "header ends with a separator": CLEAN.replace("dose", "dose,"),
    "spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0\n"),
    "letter case in names": CLEAN.replace("site,arm,dose", "SITE,Arm,DoSe"),
    "R's row names": '"","site","arm","dose"\n"1","Zürich",1,2.5\n"2","Leeds",0,10\n'
    '"3","Zürich",0,0.125\n',
    "faults in unused columns": "x,x,site,arm,dose\n"
    '"two\nlines, at least",5" tall,Zürich,1,2.5\n,#REF!,Leeds,0,10\n?,,Zürich,0,0.125\n',
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_way_of_saving_gives_the_same_table(read, content):
    table = read(content)
    assert_clean(table)
    assert table.notes == []


def test_an_assumed_code_page_is_noted_only_when_it_matters(read):
    table = read(CLEAN.encode("cp1252"))
    assert_clean(table)
    assert "Windows-1252" in table.notes[0] and "Zürich" in table.notes[0]
    assert read(CLEAN.encode("cp1252"), ["arm", "dose"]).notes == []


@pytest.mark.parametrize(("label", "encoding"), [("Łódź", "cp1250"), ("東京", "shift_jis")])
def test_a_named_encoding_is_used(read, label, encoding):
    table = read(f"site,arm\n{label},1\n".encode(encoding), ["site"], encoding=encoding)
    assert list(table.labels("site")) == [label]
    assert table.notes == []


def test_an_underscore_in_a_name_is_a_space(read):
    assert read("Mean treated,x\n3,4\n", ["mean_treated"]).numbers("mean_treated") == [3]
    with pytest.raises(InputError, match="no column 'x11'"):
        read("x1_1,y\n3,4\n", ["x11"])


def test_an_exact_name_wins_over_another_letter_case(read):
    table = read("age,Age\n1,2\n", ["Age", "age"])
    assert (table.numbers("age"), table.numbers("Age")) == ([1], [2])


def test_full_rows_above_the_header_are_noted(read):
    assert "header is in row 2" in read("a,b,c\n" + CLEAN).notes[0]


def test_row_names_without_quotation_marks_are_noted(read):
    table = read("site,arm,dose\n1,Zürich,1,2.5\n2,Leeds,0,10\n3,Zürich,0,0.125\n")
    assert_clean(table)
    assert "taken as a row name" in table.notes[0]


def test_a_quoted_label_keeps_its_spaces_where_spaces_part_the_cells(read):
    table = read('site arm\n"New York" 1\n"a, b" 0\n', ["site", "arm"])
    assert list(table.labels("site")) == ["New York", "a, b"]


def test_a_suggestion_is_never_a_column_that_was_asked_for(read):
    content = "stratum,n_treated,Mean control\nA,1,2\n"
    with pytest.raises(InputError, match="Did you mean 'n_treated'"):
        read(content, ["stratum", "mean_treated"], optional=["mean_control"])
    with pytest.raises(InputError, match=r"study.csv. Its columns are 'stratum', 'n_treated'"):
        read(content, ["stratum", "mean_treated", "mean_control"], optional=["n_treated"])


def test_optional_columns_may_be_absent(read):
    table = read(CLEAN, ["site"], optional=["dose", "error"])
    assert "dose" in table and "error" not in table and "arm" not in table


def test_rows_are_numbered_as_in_a_spreadsheet(read):
    table = read('Title\n\nsite,note\nA,"x\ny"\n\nB,z\n', ["site"])
    assert table.rows(np.array([True, True])) == "rows 4, 6"


REFUSED = {
    "nothing in study.csv": "",
    "only a header": "site,arm,dose\n,,\n",
    "no column 'dose'.*Did you mean 'dosage'.*'site', 'arm'": CLEAN.replace("dose", "dosage"),
    "2 columns named 'arm'.*columns 2, 4": "site,arm,dose,arm\nA,1,2,0\n",
    "2 columns named 'site'": "Site,arm,dose,SITE\nA,1,2,0\n",
    "Row 3 .* 2 cell.*header has 3.*cut short": "site,arm,dose\nA,1,2\nB,0",
    "Row 3 .* 4 cell.*quotation marks": "site,arm,dose\nA,1,2\nB,0,2,5\n",
    "Row 2 .* 4 cell.*header has 3": "site,arm,dose\nA,1,2,\nB,0,2\n",
    "Row 2 .*give every column a name": "site,arm,dose\nA,1,2,5\nB,0,2,5\n",
    "Row 2 .* 4 cell.*contains ' '": "site arm dose\nNew York 1 2\nNew Delhi 0 2\n",
    "Row 3 .*written out, as NA": "site arm dose\nA 1 2\nB  2\n",
    "no column 'dose'.*Did you mean 'doses'": "site arm doses\nA 1 2\n",
    r"zip archive of 2 files \('a.csv', 'b.csv'": zipped({"a.csv": CLEAN, "b.csv": CLEAN}),
    "unusual compression": zipped({"a.csv": CLEAN}, zipfile.ZIP_BZIP2),
    "Unpack study.csv first": zipped({"a.dta": "<stata_dta>"}),
    "it is damaged": zipped({"a.csv": CLEAN})[:-30],
    "Row 5 .*footnote": CLEAN + "(3 rows affected)\n",
    "Row 3 .*unbalanced quotation": 'site,arm,dose\nA,1,2\n"B,0,2\nC,1,3\n',
    "row 2 .*enclose other rows": 'site,arm,dose\n"A,1,2\nB,0,2\nC",1,3\n',
    "line 2 holds a zero byte": "site,arm,dose\nA\0,1,2\n",
    "mixes UTF-8 .'Zürich'": CLEAN.encode() + "Zürich,1,2\n".encode("cp1252"),
    "not valid utf-8 or cp1252.*`encoding`": b"site,arm,dose\n\x81,1,2\n",
    "not valid utf-16.*cut short": CLEAN.encode("utf-16")[:-1],
    "damaged or was cut short": gzip.compress(CLEAN.encode())[:-9],
}


@pytest.mark.parametrize(("message", "content"), REFUSED.items(), ids=range(len(REFUSED)))
def test_a_faulty_file_is_refused_with_its_cause(read, message, content):
    with pytest.raises(InputError, match=message):
        read(content)


def test_an_address_over_two_lines_is_not_taken_for_stray_quotation_marks(read):
    table = read('address,site,arm\n"1 High Street,\nLeeds, UK",A,1\n', ["site", "arm"])
    assert list(table.labels("site")) == ["A"]


def test_bad_sources_and_options_are_refused(tmp_path, read):
    read(CLEAN)
    for source, message in [
        (tmp_path / "studdy.csv", "no file .*Did you mean 'study.csv'"),
        (tmp_path, "is a folder"),
        ("https://example.invalid/study.csv", "Download the file"),
        ([[1, 2]], "DataFrame or a file's path, not list"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(source, COLUMNS)
    for option in [{"encoding": "klingon"}, {"decimal": ";"}, {"sheet": "Data"}]:
        with pytest.raises(InputError, match=f"^(Unknown |`)?{next(iter(option))}"):
            read(CLEAN, **option)


WORDS = ["01", "1", "NA", "None", "a;b", "a,b", 'say "hi"', "<b>", "Zürich", "東京", "x|y", "it's"]


@quick
@given(
    rows=st.lists(
        st.tuples(st.sampled_from(WORDS), st.floats(allow_infinity=False)), min_size=1, max_size=30
    ),
    delimiter=st.sampled_from(",;\t|"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    mark=st.sampled_from(".,"),
    order=st.permutations(range(4)),
    title=st.booleans(),
    packed=st.booleans(),
    chunk=st.sampled_from([1, 5, 1000]),
)
def test_any_mixture_of_forms_reads_back_exactly(
    read, monkeypatch, rows, delimiter, ending, quoting, encoding, mark, order, title, packed, chunk
):
    monkeypatch.setattr(text, "_CHUNK", chunk)
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows([["A study; of doses, by site"], []] if title else [])
    cells = [[site, repr(x).replace(".", mark), "", "some; text, here"] for site, x in rows]
    writer.writerows([row[i] for i in order] for row in [["Site ", "DOSE", "", "note"], *cells])
    content = file.getvalue().encode(encoding)
    table = read(gzip.compress(content) if packed else content, ["site", "dose"], decimal=mark)
    assert list(table.labels("site")) == [site for site, _ in rows]
    np.testing.assert_array_equal(table.numbers("dose"), [x for _, x in rows])


def standard_rows(body):
    """The rows that the standard library finds, or None unless each has three cells."""
    try:
        rows = list(csv.reader(io.StringIO(body, newline=""), skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    rows = [row for row in rows if "".join(row).strip() and row != ["\x1a"]]
    return rows if {len(row) for row in rows} == {3} and "\0" not in body else None


CELLS = st.sampled_from(["", "1", "2.5", "é", "a b", "a;b", "a,b", 'say "hi"', "two\nlines"])


@settings(quick, max_examples=400)
@given(
    rows=st.lists(st.tuples(CELLS, CELLS, CELLS), min_size=1, max_size=5),
    put=st.sampled_from(["", *',;\t"\n\r a\x1a\0']),
    lost=st.sampled_from([0, 0, 1, 2, 1000]),
    chunk=st.sampled_from([1, 2, 1000]),
    data=st.data(),
)
def test_a_damaged_file_is_refused_exactly_when_it_has_ceased_to_be_a_table(
    read, monkeypatch, rows, put, lost, chunk, data
):
    monkeypatch.setattr(text, "_CHUNK", chunk)
    csv.writer(file := io.StringIO(), lineterminator="\n").writerows(rows)
    whole = file.getvalue()
    at = data.draw(st.integers(0, len(whole)))
    body = "x,0,y\n" + whole[:at] + put + whole[at + lost :]  # the first row shows the layout
    expected = standard_rows(body)
    event("refused" if expected is None else "read")
    if expected is None:
        with pytest.raises(InputError, match=r"(Row|line) \d+"):
            read("a,b,c\n" + body, [*"abc"])
    else:
        table = read("a,b,c\n" + body, [*"abc"])
        for name, cells in zip("abc", zip(*expected, strict=True), strict=True):
            found = ["" if pd.isna(label) else label for label in table.labels(name)]
            # Labels that differ only in their spaces are merged.
            assert [x.replace(" ", "") for x in found] == ["".join(x.split()) for x in cells]
