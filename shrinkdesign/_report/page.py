"""Results as files to read: the pages of a plan and of an analysis, and the forest plot."""

import base64
import html
import io
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from string import Template
from typing import Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from .._records.analysis import AnalysisRecord
from .._records.plan import PlanRecord
from . import analysis as analysis_text
from . import forest, plots
from . import plan as plan_text
from .participants import page_title
from .result import Section, to_html

MOST_ROWS = 60  # a figure with more rows than this says less than its table


def plan_page(plan: PlanRecord) -> str:
    """A plan's report."""
    pictures = {
        "Allocation": _picture(
            plots.allocation,
            plan.by_stratum,
            "Bars of the treated and control participants in each stratum.",
        ),
        "Forecast": _picture(
            plots.forecast,
            plan.forecast,
            "The risk of each design in each scenario, for the trial alone and with shrinkage.",
        ),
        "Diagnostics": _picture(
            plots.balance,
            plan.study.balance if plan.study else None,
            "Each covariate's imbalance before and after weighting.",
        ),
    }
    title = f"Plan for a stratified trial of {plan.n:,} participants"
    return _page(title, plan_text.report_sections(plan), pictures)


def analysis_page(analysis: AnalysisRecord) -> str:
    """An analysis's report."""
    pictures = {}
    if len(analysis.strata) <= MOST_ROWS:
        alt = "A forest plot of the trial's, the shrunk and the study's estimate in each stratum."
        pictures["Estimates by stratum"] = _forest_image(forest.of_strata(analysis), alt)
    if 0 < len(analysis.subgroups) <= MOST_ROWS:
        alt = "A forest plot of the trial's and the shrunk estimate in each subgroup."
        pictures["Subgroups"] = _forest_image(forest.of_subgroups(analysis), alt)
    return _page(page_title(analysis.settings), analysis_text.report_sections(analysis), pictures)


def forest_svg(plot: forest.Forest) -> str:
    """A forest plot as a file, at the width of a journal's page if its text allows."""
    return _svg(partial(forest.draw, plot, may_widen=True), plot.size)


def _forest_image(plot: forest.Forest, alt: str) -> str:
    image = _image(forest_svg(plot), alt, 'class="forest" width="832"')
    return f'<div style="overflow-x:auto">{image}</div>\n'


def _page(title: str, sections: list[Section], pictures: dict[str, str]) -> str:
    body = "\n".join(
        f"<section>\n<h2>{heading}</h2>\n{to_html(parts)}\n{pictures.get(heading, '')}</section>"
        for heading, parts in sections
    )
    template = Template(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.substitute(title=title, body=body, version=version("shrinkdesign"))


def _picture(draw: Callable[..., Any], rows: pd.DataFrame | None, alt: str) -> str:
    if rows is None or not 0 < len(rows) <= MOST_ROWS:
        return ""
    return _image(_svg(partial(draw, rows), plots.size_for(len(rows))), alt)


def _image(svg: str, alt: str, size: str = 'width="680"') -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
    return f'<img {size} alt="{html.escape(alt)}" src="{source}">\n'


def _svg(draw: Callable[..., Any], size: tuple[float, float]) -> str:
    """A figure that is the same on every run. Its text stays text, in the reader's fonts."""
    style: dict[Any, Any] = {"svg.hashsalt": "shrinkdesign", "svg.fonttype": "none"}
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, text = Figure(size, layout="constrained"), io.StringIO()
        draw(figure.subplots())
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()
