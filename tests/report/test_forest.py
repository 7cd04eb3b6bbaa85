"""The forest plot: what it draws, and that no text is cut off or runs into another."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import shrinkdesign as sd

LONG = "Teaching Hospital of the Western Region, WING {}"


def analysis_of(sites, bands, label="site {}", unit=1):
    rng = np.random.default_rng(0)
    n = 60 * sites * bands
    trial = pd.DataFrame({"site": [label.format(k) for k in rng.integers(sites, size=n)]})
    trial["band"], trial["t"] = rng.integers(bands, size=n), rng.integers(2, size=n)
    trial["y"] = unit * rng.normal(5000, 2000, n)
    return sd.analyze(None, trial, treatment="t", outcome="y", strata=["site", "band"])


def assert_legible(ax):
    figure = ax.figure
    FigureCanvasAgg(figure).draw()
    low, high = ax.get_xlim()
    ticks = [text for text in ax.get_xticklabels() if low <= text.get_position()[0] <= high]
    texts = [*ax.texts, *ticks, *ax.get_yticklabels(), *ax.get_legend().get_texts()]
    assert not ax.xaxis.get_offset_text().get_text()
    boxes = [text.get_window_extent() for text in texts]
    assert min(text.get_fontsize() for text in texts) >= 8
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    inked = [box.shrunk(1, 0.8) for box in boxes]  # a line's box has room above and below it
    assert not any(one.overlaps(other) for one, other in combinations(inked, 2))
    assert ax.bbox.width > 1.5 * figure.dpi


@pytest.mark.parametrize("rows", ["strata", "subgroups"])
@pytest.mark.parametrize(("sites", "bands", "label"), [(3, 1, "site {}"), (8, 5, LONG)])
def test_it_is_legible_at_the_width_of_a_page(sites, bands, label, rows):
    ax = analysis_of(sites, bands, label).plot(rows=rows)
    plt.close(ax.figure)
    assert ax.figure.get_figwidth() * 25.4 == pytest.approx(180, abs=1)
    assert_legible(ax)


@pytest.mark.parametrize("unit", [1e-9, 1e-6, 1e-5, 1e-4, 100, 10_000])
def test_it_is_legible_whatever_the_outcomes_units_are(unit):
    ax = analysis_of(3, 2, LONG, unit).plot()
    plt.close(ax.figure)
    assert_legible(ax)


def test_it_makes_room_on_an_axis_that_has_no_layout_engine():
    ax = Figure().subplots()
    assert analysis_of(3, 1).plot(ax) is ax
    assert_legible(ax)


def test_each_row_has_its_own_marks_and_numbers_and_the_overall_effect_is_last():
    analysis = analysis_of(3, 2)
    ax, table = analysis.plot(Figure(layout="constrained").subplots()), analysis.estimates
    assert [label.get_text() for label in ax.get_yticklabels()] == [*table.index, "Overall"]
    lines = {line.get_label(): line for line in ax.lines}
    assert list(lines["Trial"].get_xdata()) == list(table["trial"])
    assert list(lines["Shrunk"].get_xdata()) == list(table["estimate"])
    assert lines["Overall"].get_xdata()[0] == analysis.overall["estimate"]
    for height, row in zip(ax.get_yticks()[:-1], table.itertuples(), strict=True):
        beside = [text for text in ax.texts if text.xycoords != "axes fraction"]
        written = {
            x.get_text().replace("\N{MINUS SIGN}", "-") for x in beside if abs(x.xy[1] - height) < 1
        }
        assert f"{row.mean_control:,.0f} ({row.n_control})" in written
        assert f"{row.trial:,.0f} ({row.trial_lower:,.0f} to {row.trial_upper:,.0f})" in written
