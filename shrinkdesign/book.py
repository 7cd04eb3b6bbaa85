"""What the chapters use to present their results.

Every output is plain Markdown, an image or self-contained HTML, so a chapter reads the same in
the built book, in a page from ``shrinkdesign run`` and in JupyterLab.
"""

import base64
import html
import io
import re
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ._cli.chapters import analysis_arguments, planning_arguments
from ._cli.keywords import options
from ._course import injected
from ._course.chapters import FOLDER
from ._errors import DesignWarning, InputError
from ._report.style import COLOURS

__all__ = [
    "COLOURS",
    "analysis_arguments",
    "data",
    "literal",
    "options",
    "planning_arguments",
    "quiet",
    "rounded",
    "say",
    "setup",
    "show",
    "slider",
]

_DOTS_PER_INCH = 160
_SCREEN_PER_INCH = 100
_STYLE: dict[Any, Any] = {
    "figure.figsize": (6.8, 3.6),
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",
    "font.size": 10.5,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "legend.frameon": False,
    "lines.linewidth": 2,
}
# An inline handler needs no element id, so the same chapter always gives the same bytes.
_ON_SLIDE = (
    "const box = this.closest('.book-slider'), frames = box.querySelectorAll('img');"
    "frames.forEach((frame, i) => frame.style.display = i == this.value ? 'block' : 'none');"
    "const reading = frames[this.value].dataset.reading;"
    "box.querySelector('output').textContent = reading;"
    "this.setAttribute('aria-valuetext', reading)"
)
# Each chapter has a kernel of its own, so this holds the figures of one chapter.
_figure_numbers: dict[str, int] = {}


def setup() -> None:
    """Set the book's style for figures and tables, and show the package's warnings as notes.

    A warning appears once in a cell, however often the cell raises it. Values that papermill
    gives to the chapter's parameters are read and checked as ``shrinkdesign run`` does it.
    """
    from IPython import get_ipython

    if shell := get_ipython():
        injected.check(shell)
    plt.rcParams.update(_STYLE)
    np.set_printoptions(precision=4, suppress=True, legacy="1.25")
    pd.set_option("display.precision", 3, "display.max_columns", 30, "display.width", 100)
    usual, seen = warnings.showwarning, set()

    def note(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        key = (getattr(shell, "execution_count", None), str(message))
        if not issubclass(category, DesignWarning):
            usual(message, category, *where, **more)
        elif key not in seen:
            seen.add(key)
            text = f"> **The package warns:** {literal(message)}"
            _display(text, {"text/markdown": text}, {"warning": str(message)})

    warnings.showwarning = note
    warnings.simplefilter("always", DesignWarning)


def quiet() -> AbstractContextManager[None]:
    """Hide the package's warnings inside a ``with`` block, such as a loop over many designs.

    Examples
    --------
    >>> with quiet():
    ...     warnings.warn("Seen already.", DesignWarning)
    """
    return warnings.catch_warnings(action="ignore", category=DesignWarning)


def say(text: str) -> None:
    """Show Markdown, usually a sentence with computed numbers, as part of the prose.

    Examples
    --------
    >>> say(f"The risk falls by {0.314:.0%}.")
    The risk falls by 31%.
    """
    _display(text, {"text/markdown": text})


def literal(value: object) -> str:
    """Protect a label from the reader's data so that Markdown shows it as it is.

    Examples
    --------
    >>> literal("<b>")
    '&#60;b&#62;'
    """
    line = " ".join(str(value).splitlines())
    return re.sub(r"[\\`*_{}\[\]<>&$|~#]", lambda found: f"&#{ord(found[0])};", line)


def rounded(table: pd.DataFrame, digits: int = 3) -> pd.DataFrame:
    """Write a table's decimals as text, so that small effects do not show as zero.

    Each column has the decimal places that give its largest value ``digits`` significant figures.

    Examples
    --------
    >>> rounded(pd.DataFrame({"Effect": [0.000123, -0.00004], "Cost": [1234.5, 20]}), digits=2)
         Effect   Cost
    0   0.00012  1,234
    1  -0.00004     20
    """

    def written(column: pd.Series) -> pd.Series:
        if not pd.api.types.is_float_dtype(column):
            return column
        largest = max((abs(value) for value in column.dropna() if np.isfinite(value)), default=0)
        exponent = int(f"{largest:.{digits - 1}e}".partition("e")[2])
        form = f"z,.{max(digits - 1 - exponent, 0)}f"
        return column.map(lambda value: "" if pd.isna(value) else format(value, form))

    return table.apply(written)


def data(name: str) -> Path:
    """Locate a file of ``notebooks/data``, in a checkout or in an installed package."""
    return FOLDER / "data" / name


def show(figure: Figure, *, name: str, caption: str, alt: str) -> None:
    """Show a figure with its number and caption, and close it.

    Figures are numbered in the order in which their names first appear, so a cell that is run
    again keeps its number.

    Parameters
    ----------
    figure
        The finished figure.
    name
        A few words joined by hyphens, by which the slides can reuse the figure.
    caption
        The point that the figure makes, in Markdown.
    alt
        What the figure shows, in plain text, for a reader who cannot see it.

    Examples
    --------
    >>> figure, ax = plt.subplots()
    >>> show(figure, name="blank", caption="Nothing happens.", alt="Empty axes.")
    Empty axes.
    **Figure ...** Nothing happens.
    """
    size = {"width": round(figure.get_figwidth() * _SCREEN_PER_INCH), "alt": alt}
    picture = {"image/png": _encode(figure, "png", colours=128)}
    _display(alt, picture, {"image/png": size, "figure": name})
    _caption(name, caption)


def slider(
    draw: Callable[[Any], tuple[Figure, str]],
    values: Iterable[Any],
    *,
    label: str,
    name: str,
    caption: str,
    alt: str,
    start: int = 0,
) -> None:
    """Show a figure that follows a slider, and needs neither a kernel nor a network.

    Parameters
    ----------
    draw
        Called once for each value. It returns the figure, and a short reading in plain text that
        gives the value and the result there. Every figure takes the layout of the first.
    values
        The slider's stops. Each adds a picture of about 10 kB to the page.
    label
        What the slider changes, in plain text.
    name, caption, alt
        As for `show`.
    start
        The position in ``values`` at which the slider starts.

    Examples
    --------
    >>> def draw(slope):
    ...     figure, ax = plt.subplots()
    ...     ax.plot([0, 1], [0, slope])
    ...     return figure, f"{slope}: the line ends at {slope}"
    >>> slider(draw, [1, 2], label="Slope", name="line", caption="It rises.", alt="A line.")
    A line.
    **Figure ...** It rises.
    """
    stops = list(values)
    if not 0 <= start < len(stops):
        raise InputError(f"start is {start}, but the slider has {len(stops)} values.")
    frames, readings, first = [], [], None
    for position, value in enumerate(stops):
        figure, reading = draw(value)
        if first is None:
            first = figure
        else:  # one layout for all: the picture keeps still, and is quicker to draw
            figure.set_layout_engine("none")
            for ax, model in zip(figure.axes, first.axes, strict=True):
                ax.set_position(model.get_position(original=True))
        readings.append(html.escape(reading))
        frames.append(
            f'<img width="{round(figure.get_figwidth() * _SCREEN_PER_INCH)}" '
            f'style="display:{"block" if position == start else "none"};max-width:100%" '
            f'alt="{html.escape(alt)}" data-reading="{readings[-1]}" '
            f'src="data:image/webp;base64,{_encode(figure, "webp", colours=64)}">'
        )
    control = (
        f'<label style="display:block">{html.escape(label)} <input type="range" min="0" '
        f'max="{len(stops) - 1}" value="{start}" autocomplete="off" '
        f'style="width:18em;max-width:100%;vertical-align:middle" '
        f'aria-valuetext="{readings[start]}" oninput="{_ON_SLIDE}"></label>'
        f"<output>{readings[start]}</output>"
    )
    page = "\n".join(['<div class="book-slider">', *frames, control, "</div>"])
    _display(alt, {"text/html": page}, {"figure": name})
    _caption(name, caption)


def _caption(name: str, caption: str) -> None:
    number = _figure_numbers.setdefault(name, len(_figure_numbers) + 1)
    say(f"**Figure {number}.** {caption}")


def _encode(figure: Figure, kind: str, colours: int) -> str:
    """Close a figure and return its picture in base 64, on white and with a small palette."""
    plt.close(figure)
    figure.set(dpi=_DOTS_PER_INCH, facecolor="white")
    canvas, file = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()  # savefig would draw it twice
    _with_palette(np.asarray(canvas.buffer_rgba()), colours).save(file, kind, lossless=True)
    return base64.b64encode(file.getvalue()).decode()


def _with_palette(rgba: np.ndarray, colours: int) -> Image.Image:
    """Keep the colours that would be missed most. Pillow's own methods merge or tint pale fills."""
    pixels, packed = pd.factorize(rgba.view(np.uint32).ravel())
    seen, count = packed.view(np.uint8).reshape(-1, 4)[:, :3].astype(int), np.bincount(pixels)
    miss, entry, palette = np.full(len(seen), 1e6), np.zeros(len(seen), np.uint8), []
    for index in range(min(colours, len(seen))):
        chosen = seen[np.argmax(count * miss)]
        distance = ((seen - chosen) ** 2).sum(1)
        entry[distance < miss], miss = index, np.minimum(miss, distance)
        palette += chosen.tolist()
    reduced = Image.fromarray(entry[pixels].reshape(rgba.shape[:2]))
    reduced.putpalette(palette)
    return reduced


def _display(text: str, forms: dict[str, str], metadata: dict[str, Any] | None = None) -> None:
    """Give a notebook one output in several forms. Outside a notebook, print its text."""
    from IPython import display, get_ipython

    if get_ipython():
        display.publish_display_data({"text/plain": text} | forms, metadata)
    else:
        print(text)
