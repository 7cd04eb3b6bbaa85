"""Choosing rows, and reading a blank outcome. Each is compared with a table edited by pandas."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import shrinkdesign as sd
from shrinkdesign._cli import cli
from shrinkdesign._files import limits

pytestmark = pytest.mark.filterwarnings("ignore::shrinkdesign.DesignWarning")


def people(n=240):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"s": np.resize(list("abc"), n), "t": np.arange(n) % 2})
    return frame.assign(y=rng.normal(50, 5, n).round(2), site=rng.integers(1, 5, n))


def study(table, **options):
    return sd.Study.from_units(table, "t", "y", "s", **options)


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.summary, expected.summary)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sets(st.integers(1, 4), min_size=2), st.sampled_from("abc"))
def test_where_keeps_what_pandas_keeps(sites, stratum):
    frame = people()
    kept = frame[frame.site.isin(sites) & (frame.s != stratum)]
    found = study(frame, where=[f"s!={stratum.upper()}", *(f"site={x}.0" for x in sites)])
    assert_same(found, study(kept))
    assert found.settings["layout"]["rows_kept"] == len(kept)
    assert_same(study(frame, where={"site": sites}), study(frame[frame.site.isin(sites)]))


def test_where_matches_dates_value_labels_and_blanks(tmp_path):
    frame = people()
    first = frame.site <= 2
    frame["day"] = np.where(first, dt.date(2024, 1, 31), dt.date(2024, 2, 1))
    frame["note"] = np.where(first, "", "x")
    labels = {"site": {1: "Oslo", 2: "Rome"}}
    pyreadstat.write_sav(frame, path := tmp_path / "x.sav", variable_value_labels=labels)
    for where in ["day=2024-01-31", {"day": pd.Timestamp("2024-01-31")}, {"site": ["oslo", 2]}]:
        assert_same(study(path, where=where), study(frame[first]))
    assert_same(study(path, where={"note": None}), study(frame[first]))
    assert_same(study(path, where="note!="), study(frame[~first]))


def test_other_rows_have_no_say_and_rows_keep_their_numbers(tmp_path):
    frame = people().astype({"y": str})
    others = frame.assign(site=9, t=2, y=pd.date_range("2024-01-01", periods=240).astype(str))
    others.loc[0, "y"] = "1,5"
    both = pd.concat([others, frame], ignore_index=True)
    assert_same(study(both, where="site!=9"), study(frame))
    both.loc[300, "y"] = "lost"
    both.to_csv(path := tmp_path / "x.csv", index=False)
    with pytest.raises(sd.InputError, match="'lost' in row 302"):
        study(path, where="site!=9")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "site=7"}, "no value '7'; it holds '1', '2', '3', '4'. Check `where`"),
        ({"where": "s!=z"}, "no value 'z'"),
        ({"where": ["s=a", "s!=a"]}, "No row of the table meets all"),
        ({"where": "site"}, 'COL=VALUE" or "COL!=VALUE", not \'site\''),
        ({"where": 3}, "COL=VALUE"),
        ({"where": "=3"}, "needs a column's name"),
        ({"where": {"site": []}}, "and a value"),
        ({"where": "visit=3"}, "no column 'visit'"),
        ({"blank_outcome": "NA"}, "must be one value"),
        ({"blank_outcome": [0]}, "must be one value"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sd.InputError, match=message):
        study(people(), **options)


@pytest.mark.parametrize("distinct", [10, 10_000])
def test_blank_amounts_are_filled_but_named_codes_stay_missing(distinct, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "DISTINCT", distinct)
    frame = people()
    frame.loc[:119, "y"] = np.nan
    frame.loc[120:124, "y"] = -99
    frame.to_csv(path := tmp_path / "x.csv", index=False)
    for source in (path, frame):
        assert "blank_outcome=0" in " ".join(study(source, na=-99).warnings)
        found = study(source, na=-99, blank_outcome="0")
        assert_same(found, study(frame.fillna(0)[frame.y != -99]))
        assert (found.settings["layout"]["blanks"], found.settings["dropped"]) == (120, {"y": 5})
        assert "blank_outcome" not in " ".join(found.warnings)


def test_ordinary_attrition_is_not_taken_for_zeros():
    frame = people()
    frame.loc[:47, "y"] = np.nan
    assert "blank_outcome" not in " ".join(study(frame).warnings)


@pytest.mark.parametrize(("yes", "no"), [("Y", "N"), (1, 0), (1, "N"), ("Y", 0), (True, False)])
def test_a_flag_that_is_yes_or_blank(yes, no):
    frame = people()
    flags = frame.assign(y=[yes if y > 50 else None for y in frame.y])
    with pytest.raises(sd.InputError, match=r'never varies.*blank_outcome="N"'):
        study(flags)
    assert_same(study(flags, blank_outcome=no), study(frame.assign(y=frame.y > 50)))


def test_a_person_is_blank_only_if_every_row_is():
    frame = people().assign(id=range(240))
    frame.loc[:49, "y"] = np.nan
    found = study(pd.concat([frame.assign(y=np.nan), frame]), id="id", blank_outcome=0)
    assert_same(found, study(frame.fillna(0)))
    assert found.settings["layout"]["blanks"] == 50


def test_a_cdisc_file_goes_through_unedited(tmp_path):
    frame = people()
    week = pd.DataFrame({"USUBJID": [f"01-{i}" for i in frame.index], "SITEGR1": frame.s})
    week["TRTP"] = np.where(frame.t, "High Dose", "Placebo")
    week["ITTFL"] = np.where(frame.site < 4, "Y", "")
    week["CRIT1FL"] = np.where(frame.y > 50, "Y", "")
    rows = pd.concat([week.assign(AVISIT="Baseline", CRIT1FL=""), week.assign(AVISIT="Week 24")])
    pyreadstat.write_xport(rows, path := tmp_path / "adqs.xpt", file_format_version=5)
    line = ["design", str(path), "--treatment", "TRTP", "--control", "Placebo", "--n", "120"]
    line += ["--outcome", "CRIT1FL", "--strata", "SITEGR1", "--method", "equal"]
    assert "--blank-outcome N" in CliRunner().invoke(cli, line).stderr
    line += ["--blank-outcome", "N"]
    assert "--where COL=VALUE" in CliRunner().invoke(cli, line).stderr
    line += ["--where", "AVISIT=Week 24", "--where", "ITTFL=Y", "--out", str(tmp_path)]
    printed = " ".join(CliRunner().invoke(cli, line).stdout.split())

    kept = frame[frame.site < 4]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (printed, page, sd.Plan.load(tmp_path / "plan.json").report()):
        assert f"where AVISIT is Week 24 and ITTFL is Y: {len(kept)} of 480" in text
        assert f"read as N in {(kept.y <= 50).sum()} units" in text
    summary = json.loads((tmp_path / "plan.json").read_text())["study"]["summary"]
    rates = (kept.y > 50)[kept.t == 1].groupby(kept.s).mean()
    assert [row["mean_treated"] for row in summary] == pytest.approx(list(rates))


def test_na_is_a_label_among_words_and_a_blank_among_numbers():
    frame = people()
    frame["s"] = np.resize(["EU", "NA", "APAC", "", "EU"], 240)
    assert list(study(frame, where="s!=").summary.index) == ["APAC", "EU", "NA"]
    frame = people()
    marked = frame.assign(site=frame.site.astype(str).replace("4", "NA"))
    assert_same(study(marked, where="site!="), study(frame[frame.site < 4]))


def test_na_among_words_that_only_filter_is_pointed_out():
    frame = people()
    frame["flag"] = frame.site.map({1: "Y", 2: "Y", 3: "NA", 4: ""})
    found = study(frame, where="flag!=")
    assert_same(found, study(frame[frame.site < 4]))
    assert 'add where="flag!=NA"' in found.warnings[0]
    advised = study(frame, where=["flag!=", "flag!=NA"])
    assert_same(advised, study(frame[frame.site < 3]))
    assert advised.warnings == found.warnings[1:]


@pytest.mark.parametrize(
    "where", [lambda: (f"site={x}" for x in (1, 2)), lambda: {"site": iter([1, 2])}]
)
def test_a_generator_filters_as_a_list_does(where):
    frame = people().assign(x=np.resize([1, 5, -9, 2, 7], 240))
    kept = frame[frame.site < 3].replace({"x": {-9: np.nan}})
    found = study(frame, where=where(), na=iter([-9]))
    assert_same(found, study(kept))
    shares = [sd.design(x, 120, "equal", adjust="x").explained for x in (found, study(kept))]
    assert shares[0] == shares[1] is not None
    trial = sd.analyze(None, frame, treatment="t", outcome="y", where=where())
    assert trial.settings["rows_used"] == len(kept)
