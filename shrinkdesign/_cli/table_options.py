"""The options that describe a study's table or a trial's, and the study that they stand for."""

from typing import Any

import click
import cloup

import shrinkdesign as sd

from .._spelling import flag as spelt_as_flag
from .options import FILE, flag, list_option, option, together

NEEDED = ["treatment", "outcome", "strata"]
UNITS_ONLY = [
    *NEEDED,
    *["treated", "control", "event", "id", "count", "where", "blank_outcome", "na"],
    *["covariates", "categorical", "strata_in_model", "propensity"],
]
READING = ["encoding", "decimal", "sheet"]


def _cuts(ctx: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    """``age=3`` asks for three bands, and ``age@40,60`` for bands that begin at those points."""
    cuts: dict[str, Any] = {}
    for text in texts:
        place = max(text.rfind("="), text.rfind("@"))
        name, rest = text[: max(place, 0)].strip(), text[place + 1 :]
        try:
            points = [float(point) for point in rest.split(",")]
        except ValueError:
            name = ""
        if not name or name in cuts:
            raise click.BadParameter(f"give each column once, as age=3 or age@40,60, not {text!r}.")
        cuts[name] = points[0] if text[place] == "=" and len(points) == 1 else points
    return cuts


_columns = [
    option("--treatment", "COL", "The column that says who was treated."),
    option("--outcome", "COL", "The outcome's column, binary or continuous."),
    list_option("--strata", "COL", "The strata's columns."),
    option("--treated", "VALUE", "The value that means treated."),
    option("--control", "VALUE", "The value that means control. Other arms are left out."),
    option("--event", "VALUE", "The value that means an event."),
]
_choosing = cloup.option_group(
    "Choosing rows and reading blanks",
    option(
        "--where",
        "COL=VALUE",
        "Keep the rows that match, or with COL!=VALUE those that do not. May be repeated.",
        multiple=True,
    ),
    option("--blank-outcome", "VALUE", "What a blank outcome means, such as 0 or N."),
)
_rows = cloup.option_group(
    "Rows and missing values",
    option("--id", "COL", "The column that identifies people, whose rows are merged."),
    option("--count", "COL", "The column that says how many units a row stands for."),
    list_option("--na", "VALUE", "Codes that mean missing, such as -999."),
)
_reading = cloup.option_group(
    "Reading the file",
    option("--encoding", "NAME", "A text file's encoding, such as cp1250."),
    option("--decimal", "MARK", "The decimal mark, a point or a comma."),
    option("--sheet", "NAME", "The workbook's sheet, or the R file's data frame."),
)

_cut = option(
    "--cut",
    "COL=K|COL@X,...",
    "Cut a numeric column of the strata into K equal-sized bands, or at the points X.",
    multiple=True,
    callback=_cuts,
)
_summary = option("--summary", FILE, "The study as a table with one row for each stratum.")
_model = [
    list_option("--covariates", "COL", "The columns of the propensity model."),
    flag("--strata-in-model", "Fit the propensity within each stratum. Recommended."),
]
_categorical = list_option("--categorical", "COL", "The covariates whose numbers are labels.")

trial = together(
    cloup.option_group("The trial's columns", *_columns, _cut, _categorical),
    cloup.option_group(
        "An observational study, if there is no plan",
        option("--study", FILE, "Its units, in columns named and coded as the trial's are."),
        _summary,
        *_model,
    ),
    _choosing,
    _rows,
    _reading,
)

study = together(
    click.argument("file", type=FILE, required=False),
    cloup.option_group("The study", *_columns, _cut, _summary),
    cloup.option_group(
        "Weighting the study",
        *_model,
        _categorical,
        option("--propensity", "COL", "A column of scores fitted elsewhere."),
        option("--missing", "WHAT", "fill covariates, drop rows, or error.", default="fill"),
    ),
    _choosing,
    _rows,
    _reading,
)


def arguments(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Study.from_units` that the options stand for."""
    names = [*UNITS_ONLY, "cuts", "missing", *READING]
    trials_only = set(given.get("adjust") or []) - set(given.get("covariates") or [])
    labels = [name for name in given.get("categorical") or [] if name not in trials_only]
    return {name: given[name] for name in names if name in given} | {"categorical": labels}


def read_study(given: dict[str, Any]) -> "sd.Study":
    """The study that the options of `study` describe."""
    reading = arguments(given | {"cuts": given["cut"]})
    if (given["file"] is None) == (given["summary"] is None):
        raise sd.InputError("Give either a FILE of units or --summary FILE.")
    if given["summary"] is not None:
        if idle := [name for name in [*UNITS_ONLY, "cuts"] if reading[name]]:
            flags = ", ".join(map(spelt_as_flag, idle))
            raise sd.InputError(f"--summary takes no {flags}: that is for a FILE of units.")
        return sd.Study.from_summary(given["summary"], **{name: given[name] for name in READING})
    if absent := [f"--{name}" for name in NEEDED if given[name] is None]:
        raise sd.InputError(
            f"Name the columns of {given['file']} with {', '.join(absent)}. If it has one row for "
            "each stratum, give it as --summary."
        )
    return sd.Study.from_units(given["file"], **reading)
