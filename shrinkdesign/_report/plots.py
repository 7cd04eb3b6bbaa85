"""The results' figures. Each draws on the axis it is given, or on a new one, and returns it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._maths.arrays import Array
from .._records.estimators import WITHOUT_STUDY
from .._records.strata import ARMS
from .forecast import relative, scenario_name, without_repeats
from .style import COLOURS, colour_of
from .wording import wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EFFECT = "Effect: treated minus control (outcome units)"


def size_for(rows: int) -> tuple[float, float]:
    """A size in inches for a figure with this many labelled rows."""
    return 6.8, float(np.clip(1.3 + 0.27 * rows, 2.6, 40))


def _axis(ax: "Axes | None", rows: int = 9) -> "Axes":
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size_for(rows), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _rows(ax: "Axes | None", labels: Iterable[Any], xlabel: str) -> tuple["Axes", Array]:
    """An axis with a labelled row for each item, from the top down, and the rows' positions."""
    from .fonts import drawable

    texts, fonts = drawable([str(label) for label in labels])
    names = [wrapped(text, width=40, lines=2) for text in texts]
    ax, y = _axis(ax, len(names)), np.arange(len(names))
    ax.set_yticks(y, names, parse_math=False, fontfamily=fonts)
    ax.tick_params(axis="y", length=0)
    ax.set(ylim=(max(len(names), 1) - 0.4, -0.6), xlabel=xlabel)
    return ax, y


def _legend(ax: "Axes", columns: int = 3) -> "Axes":
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.1}
    ax.legend(ncols=columns, frameon=False, handletextpad=0.4, columnspacing=1.2, **place)
    return ax


def effects(summary: pd.DataFrame, ax: "Axes | None") -> "Axes":
    ax, y = _rows(ax, summary.index, EFFECT)
    ax.axvline(0, color=COLOURS["muted"], linewidth=1)
    reach = 1.96 * summary["standard_error"] if "standard_error" in summary else None
    label = "Observational estimate" + ("" if reach is None else ", with 95% interval")
    ax.errorbar(summary["effect"], y, None, reach, "s", color=COLOURS["observational"], label=label)
    return _legend(ax)


def sizes(summary: pd.DataFrame, ax: "Axes | None") -> "Axes":
    ax, y = _rows(ax, summary.index, "Units")
    for arm, shift in zip(ARMS, (-0.2, 0.2), strict=True):
        label = None if shift < 0 else "Units in the arm"
        ax.barh(y + shift, summary[f"n_{arm}"], 0.36, color="0.85", label=label)
        label = f"Effective, {arm}"
        ax.barh(y + shift, summary[f"ess_{arm}"], 0.36, color=COLOURS[arm], label=label)
    return _legend(ax)


def overlap(scores: Array, treated: Array, ax: "Axes | None") -> "Axes":
    ax, edges = _axis(ax), np.linspace(0, 1, 41)
    for arm, mask in zip(ARMS, (treated, ~treated), strict=True):
        share = 100 * np.histogram(scores[mask], edges)[0] / mask.sum()
        ax.stairs(share, edges, fill=True, alpha=0.25, color=COLOURS[arm])
        ax.stairs(share, edges, linewidth=2, color=COLOURS[arm], label=arm.title())
    ax.set(xlabel="Propensity score", ylabel="Share of the arm (%)", xlim=(0, 1))
    return _legend(ax)


def balance(table: pd.DataFrame, ax: "Axes | None") -> "Axes":
    ax, y = _rows(ax, table.index, "Treated minus control, whole study (standard deviations)")
    ax.axvspan(-0.1, 0.1, color="0.93", zorder=0)
    ax.axvline(0, color=COLOURS["muted"], linewidth=1)
    ax.plot(table["before"], y, "o", mfc="white", color=COLOURS["equal"], label="Unweighted")
    ax.plot(table["after"], y, "s", color=COLOURS["observational"], label="Weighted")
    return _legend(ax)


def calibration(table: pd.DataFrame, ax: "Axes | None") -> "Axes":
    from matplotlib.ticker import LogLocator, NullLocator

    table = table.sort_values("90%", ascending=False, kind="stable")
    ax, y = _rows(ax, table.index, "Factor by which dropping it changes the odds")
    ax.hlines(y, 1, table["largest"], color="0.85", zorder=0)
    for name, marker in zip(table, "osD|", strict=True):
        style: dict[str, Any] = {"mfc": "white"} if name == "99%" else {}
        colour = COLOURS["defensive" if name == "90%" else "equal"]
        ax.plot(table[name], y, marker, color=colour, label=str(name).capitalize(), **style)
    ax.set_xscale("log")
    wide = table["largest"].max() > 30
    ax.xaxis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 1.5, 2, 3, 5)))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter("{x:g}")
    return _legend(ax, 4)


def allocation(counts: pd.DataFrame, ax: "Axes | None") -> "Axes":
    ax, y = _rows(ax, counts.index, "Participants")
    for arm, left in zip(ARMS, (0 * y, counts["n_treated"].to_numpy()), strict=True):
        ax.barh(y, counts[f"n_{arm}"], 0.7, left, color=COLOURS[arm], label=arm.title())
    return _legend(ax)


def forecast(risks: pd.DataFrame, ax: "Axes | None") -> "Axes":
    risks = without_repeats(risks)
    scenario = risks.index.get_level_values("scenario")
    percent = 100 * relative(risks)
    labels = [f"{scenario_name(key)}: {design}" for key, design in risks.index]
    ax, y = _rows(ax, labels, "Risk (% of an equal trial alone)")
    alone, shrunk = percent["trial"], percent.iloc[:, -1]
    for edge in np.flatnonzero(~scenario.duplicated())[1:]:
        ax.axhline(edge - 0.5, color="0.85", linewidth=1)
    ax.hlines(y, shrunk, alone, color="0.85", zorder=0)
    ax.plot(alone, y, "o", color=COLOURS["trial"], label="Trial alone")
    if WITHOUT_STUDY in risks:
        label = f"{WITHOUT_STUDY.capitalize()} (no study)"
        ax.plot(percent[WITHOUT_STUDY], y, "^", color=colour_of(WITHOUT_STUDY), label=label)
    if (name := risks.columns[-1]) != "trial":
        ax.plot(shrunk, y, "D", color=colour_of(name), label=f"Shrunk ({name})")
    ax.set_xlim(0)
    return _legend(ax)


def gamma_path(totals: pd.DataFrame, ax: "Axes | None") -> "Axes":
    from matplotlib.colors import LinearSegmentedColormap

    ax, y = _rows(ax, totals.index, "Participants in the stratum")
    shades = LinearSegmentedColormap.from_list("", ["#F0D3E3", COLOURS["defensive"], "#4D1536"])
    ax.hlines(y, totals.min(axis=1), totals.max(axis=1), color="0.85", zorder=0)
    for gamma, shade in zip(totals, np.linspace(0, 1, totals.shape[1]), strict=True):
        ax.plot(totals[gamma], y, "o", color=shades(shade), label=f"Γ = {gamma:g}")
    return _legend(ax, 4)


def error_curve(curve: pd.DataFrame, target: float, estimator: str, ax: "Axes | None") -> "Axes":
    ax = _axis(ax)
    lines = {
        "equal": ("Equal, alone", "equal", ":"),
        "neyman": ("Neyman, alone", "neyman", "--"),
        "plan": ("This design" if estimator == "trial" else "This design, shrunk", estimator, "-"),
    }
    for name, (label, colour, style) in lines.items():
        ax.plot(curve[name].dropna(), style, color=colour_of(colour), label=label)
    ax.axhline(target, color="black", linewidth=1, label="Target")
    ax.set(xlabel="Participants", ylabel="RMSE per stratum (outcome units)", ylim=(0, None))
    return _legend(ax, 4)
