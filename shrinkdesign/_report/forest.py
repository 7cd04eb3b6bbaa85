"""A forest plot as a journal prints it: words at the left, the plot, and numbers at the right.

The vertical unit is a line of text. A row has the trial's estimate on one line and the shrunk one
on the next. The columns of text lie outside the axis, at distances that are set in points.
"""

from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
import pandas as pd

from .._maths.arrays import Array
from .._records.analysis import AnalysisRecord
from .._records.strata import arms_together, by_arm
from .plots import EFFECT
from .result import figures
from .style import COLOURS, colour_of
from .subgroups import arm_results, p_equals, spans
from .wording import percent, wide_characters, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PAGE_WIDTH = 7.1  # inches, which is the 180 mm of a journal's page
FONT, LINE, GUTTER = 8, 8.6, 9  # points
LEAST_AXIS = 135  # points, which the legend needs
GAP = 0.45  # between two rows, in lines
LABEL_WIDTH, LABEL_LINES = 26, 4  # the most characters on a line of a label, and the most lines


class Forest(NamedTuple):
    """What a plot shows. ``binary`` is None if the arms' own results are not known.

    Each of the ``rows`` has a ``label``, and a ``kind``: an estimate, a heading or the overall
    effect. It may have the columns of an analysis's estimates, and a ``p_interaction``.
    """

    rows: pd.DataFrame
    alpha: float
    estimator: str
    binary: bool | None = None

    @property
    def size(self) -> tuple[float, float]:
        """The size in inches at which every line has room."""
        lines = _heights(self.rows, _wrapped(list(self.rows["label"]))).sum()
        return PAGE_WIDTH, min(1.1 + lines * LINE / 72, 150)


def of_estimates(table: pd.DataFrame, alpha: float, estimator: str) -> Forest:
    """The plot of estimates that came without their trial's rows."""
    return Forest(table.assign(label=table.index.map(str), kind="estimate"), alpha, estimator)


def of_strata(analysis: AnalysisRecord) -> Forest:
    """The plot of an analysis's strata."""
    strata = analysis.strata
    return _with_overall([strata.assign(label=strata.index, kind="estimate")], analysis)


def of_subgroups(analysis: AnalysisRecord) -> Forest:
    """The plot of an analysis's subgroups, under a heading for each variable."""
    blocks = []
    for variable, levels in analysis.subgroups.reset_index().groupby("variable", sort=False):
        heading = levels[["p_interaction"]].head(1).assign(label=variable, kind="heading")
        blocks += [heading, levels.assign(label=levels["level"], kind="estimate")]
    return _with_overall(blocks, analysis)


def _with_overall(blocks: list[pd.DataFrame], analysis: AnalysisRecord) -> Forest:
    overall = analysis.overall
    used = analysis.strata.dropna(subset="trial")
    last: dict[str, Any] = {
        "label": "Overall",
        "kind": "overall",
        "trial": overall.estimate,
        "trial_lower": overall.lower,
        "trial_upper": overall.upper,
    }
    last |= arms_together(by_arm(used, "n"), by_arm(used, "mean"))
    rows = pd.concat([*blocks, pd.DataFrame([last])], ignore_index=True)
    if not analysis.is_shrunk:
        rows = rows.drop(columns=["estimate", "lower", "upper"], errors="ignore")
    return Forest(rows, analysis.alpha, analysis.estimator, analysis.settings.binary)


def draw(forest: Forest, ax: "Axes | None", may_widen: bool = False) -> "Axes":
    """Draw on this axis, or on a new one. A figure of ours is widened if its text needs that."""
    from .fonts import drawable

    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=forest.size, layout="constrained")
        may_widen = True
    labels, fonts = drawable(list(forest.rows["label"]))
    labels = _wrapped(labels)
    heights = _heights(forest.rows, labels)
    y = heights.cumsum() - heights / 2
    ax.set_ylim(heights.sum(), 0)
    ax.set_xlabel(EFFECT, fontsize=FONT)
    ax.tick_params(labelsize=FONT)
    ax.spines[["top", "left", "right"]].set_visible(False)
    _draw_marks(ax, forest, y)
    _set_short_ticks(ax)
    left = _write_labels(ax, forest, y, labels, fonts, beyond=_write_arms(ax, forest, y))
    right = _write_estimates(ax, forest, y)
    if ax.figure.get_layout_engine() is None:
        _make_room(ax, left, right)
    elif may_widen:
        needed = (left + LEAST_AXIS + right + GUTTER) / 72
        cast("Figure", ax.figure).set_figwidth(max(PAGE_WIDTH, needed))
    return ax


def _set_short_ticks(ax: "Axes") -> None:
    """Ticks such as 50k, which fit a narrow axis and need no multiplier beside its title."""
    from matplotlib.ticker import EngFormatter

    largest = np.abs(ax.get_xlim()).max()
    ax.locator_params(axis="x", nbins=5 if largest > 0.1 else 3)
    if not 0.001 < largest < 1000:
        ax.xaxis.set_major_formatter(EngFormatter(sep="") if largest > 1 else "{x:g}")


def _wrapped(labels: list[str]) -> list[str]:
    return [wrapped(label, LABEL_WIDTH, LABEL_LINES) for label in labels]


def _heights(rows: pd.DataFrame, labels: list[str]) -> Array:
    lines = [label.count("\n") + 1 for label in labels]
    return np.maximum(lines, np.where(rows["kind"] == "estimate", 2, 1.5)) + GAP


def _draw_marks(ax: "Axes", forest: Forest, y: Array) -> None:
    """The estimates and intervals. Their shapes tell them apart without colour."""
    is_estimate = (forest.rows["kind"] == "estimate").to_numpy()
    rows, above, below = forest.rows[is_estimate], y[is_estimate] - 0.5, y[is_estimate] + 0.5
    own, shrunk = COLOURS["trial"], colour_of(forest.estimator)
    for top in above[::2]:  # shade every other row, to show which two lines belong together
        ax.axhspan(top - 0.5 - GAP / 2, top + 1.5 + GAP / 2, color="0.95", linewidth=0, zorder=0)
    ax.axvline(0, color=COLOURS["muted"], linewidth=0.8)
    ax.hlines(above, rows["trial_lower"], rows["trial_upper"], color=own, linewidth=1.2)
    ax.plot(rows["trial"], above, "o", color=own, markersize=4.5, label="Trial")
    if "lower" in rows:
        ax.hlines(below, rows["lower"], rows["upper"], color=shrunk, linewidth=0.8)
    if "estimate" in rows:
        hollow: dict[str, Any] = {"color": shrunk, "mfc": "white", "ms": 4, "zorder": 3}
        ax.plot(rows["estimate"], below, "D", label="Shrunk", **hollow)
    if "observational" in rows:
        study = COLOURS["observational"]
        ax.plot(rows["observational"], below, "x", color=study, ms=4.5, mew=1.3, label="Study")
    if forest.rows["kind"].iloc[-1] == "overall":
        lower, effect, upper = forest.rows[["trial_lower", "trial", "trial_upper"]].iloc[-1]
        ax.axvline(effect, color=own, linestyle="--", linewidth=0.8, zorder=1, label="Overall")
        corners = y[-1] + np.array([0, -0.5, 0, 0.5])
        ax.fill([lower, effect, upper, effect], corners, color=own, linewidth=0)
    ax.legend(
        ncols=2,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        frameon=False,
        fontsize=FONT,
        borderaxespad=0,
        labelspacing=0.2,
        columnspacing=1,
        handletextpad=0.4,
    )


def _write_arms(ax: "Axes", forest: Forest, y: Array) -> float:
    """Write each arm's result at the left, and return the width that they take."""
    if forest.binary is None:
        return 0
    shown = (forest.rows["kind"] != "heading").to_numpy()
    unit = "events/n" if forest.binary else "mean (n)"
    taken = 0.0
    for arm, texts in reversed(arm_results(forest.rows[shown], forest.binary).items()):
        offset = -taken - GUTTER
        _heading(ax, arm, offset, line=1, fontweight="bold")
        _heading(ax, unit, offset, line=0)
        for text, height in zip(texts, y[shown], strict=True):
            _cell(ax, _with_minus(text), offset, height)
        taken += GUTTER + _widest([unit, *map(_with_minus, texts)])
    return taken


def _write_labels(
    ax: "Axes", forest: Forest, y: Array, labels: list[str], fonts: list[str], beyond: float
) -> float:
    """Write the rows' labels ``beyond`` the arms' results, and return the width of both."""
    bold = (forest.rows["kind"] != "estimate").to_numpy()
    widths = [
        _widest(label.splitlines(), family=fonts, weight="bold" if strong else "normal")
        for label, strong in zip(labels, bold, strict=True)
    ]
    taken = beyond + GUTTER + max(widths)
    ax.set_yticks(y, labels, parse_math=False, fontfamily=fonts, ha="left", va="center")
    ax.tick_params(axis="y", length=0, pad=taken)
    for label, strong in zip(ax.get_yticklabels(), bold, strict=True):
        label.set(fontweight="bold" if strong else "normal", linespacing=1)
    return taken


def _write_estimates(ax: "Axes", forest: Forest, y: Array) -> float:
    """Write the estimates and tests at the right, and return the width that they take."""
    rows, level = forest.rows, percent(1 - forest.alpha)
    own = _with_intervals(rows, "trial", "trial_")
    shrunk = [""] * len(rows)
    headings = [f"Trial ({level} CI)", ""]
    if "estimate" in rows:
        shrunk = _with_intervals(rows, "estimate", "")
        headings[1] = f"Shrunk ({level} CrI)" if "lower" in rows else "Shrunk"
    _heading(ax, headings[0], GUTTER, line=1, fontweight="bold")
    _heading(ax, headings[1], GUTTER, line=0, fontstyle="italic")
    tests = []
    for place, row in enumerate(rows.to_dict("records")):
        if row["kind"] == "estimate":
            _cell(ax, own[place], GUTTER, y[place] - 0.5)
            _cell(ax, shrunk[place], GUTTER, y[place] + 0.5, fontstyle="italic")
        elif row["kind"] == "overall":
            _cell(ax, own[place], GUTTER, y[place], fontweight="bold")
        elif pd.notna(row["p_interaction"]):
            tests.append(f"Interaction {p_equals(row['p_interaction'])}")
            _cell(ax, tests[-1], GUTTER, y[place])
    return GUTTER + _widest([*headings, *own, *shrunk, *tests], weight="bold")


def _with_intervals(rows: pd.DataFrame, name: str, prefix: str) -> list[str]:
    """A column of estimates, each with any interval in brackets."""
    scale = rows[["trial_lower", "trial_upper"]]
    values = figures(rows[name], scale)
    if f"{prefix}lower" in rows:
        ends = spans(*(figures(rows[prefix + end], scale) for end in ("lower", "upper")))
        values = [x if x == "-" else f"{x} ({span})" for x, span in zip(values, ends, strict=True)]
    return [_with_minus(text) for text in values]


def _with_minus(text: str) -> str:
    return text.replace("-", "\N{MINUS SIGN}")


def _cell(ax: "Axes", text: str, offset: float, height: float, **style: Any) -> None:
    """Write beside a row, ``offset`` points right of the axis, or left of it if negative."""
    place = (int(offset > 0), height)
    _write(ax, text, place, ("axes fraction", "data"), (offset, 0), style)


def _heading(ax: "Axes", text: str, offset: float, line: int, **style: Any) -> None:
    """Write above a column, on a line that is counted upward from the top of the axis."""
    _write(ax, text, (int(offset > 0), 1), "axes fraction", (offset, 8 + line * 10), style)


def _write(
    ax: "Axes", text: str, place: Any, coordinates: Any, offset: Any, style: dict[str, Any]
) -> None:
    side = "left" if offset[0] > 0 else "right"
    style = style | {"fontsize": FONT, "ha": side, "va": "center", "annotation_clip": False}
    ax.annotate(text, place, offset, coordinates, "offset points", **style)


def _widest(texts: list[str], **font: Any) -> float:
    """The width in points of the longest text. A wide character takes at least a full square."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    properties = FontProperties(size=FONT, **font)

    def width(text: str) -> float:
        narrow = "".join(character for character in text if not wide_characters(character))
        measured = text_to_path.get_text_width_height_descent(narrow, properties, ismath=False)
        return measured[0] + FONT * wide_characters(text)

    return max(map(width, texts), default=0)


def _make_room(ax: "Axes", left: float, right: float) -> None:
    """Narrow an axis that no layout engine will move, so that its columns stay in the figure."""
    box, points = ax.get_position(), ax.figure.bbox.width * 72 / ax.figure.dpi
    start = max(box.x0, (left + GUTTER) / points)
    end = min(box.x1, 1 - (right + GUTTER) / points)
    if start < end:
        ax.set_position((start, box.y0, end - start, box.height))
