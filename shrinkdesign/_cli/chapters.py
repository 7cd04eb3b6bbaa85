"""A chapter's settings and ``options`` as arguments, by the routines that the commands use."""

import os
from pathlib import Path
from typing import Any

import shrinkdesign as sd

from . import design_options, table_options
from .analyze import WEIGHTING, plan_or_study
from .keywords import options as parsed


def planning_arguments(options: str, **settings: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments of `Study.from_units` and of `size`, as ``shrinkdesign size`` finds them.

    The ``settings`` are named after the command's options, and ``options`` overrules them.

    Examples
    --------
    >>> reading, planning = planning_arguments("--count n --cap 80", outcome="pain", cap=50)
    >>> reading["outcome"], reading["count"], planning["constraints"].cap
    ('pain', 'n', 80.0)
    """
    given = _overruled(
        settings, options, sd.Study.from_units, sd.Guardrails, sd.Constraints, sd.size
    )
    target = {name: given[name] for name in ("rmse", "alone") if name in given}
    return table_options.arguments(given), design_options.arguments(given) | target


def analysis_arguments(
    options: str, plan_file: str | os.PathLike[str] | None = None, **settings: Any
) -> tuple["sd.Plan | sd.Study | None", dict[str, Any]]:
    """The first argument of `analyze` and its keywords, as ``shrinkdesign analyze`` finds them.

    The ``settings`` are named after the command's options, and ``options`` overrules them. Any
    plan, ``--study`` or ``--summary`` is opened.

    Examples
    --------
    >>> analysis_arguments("--adjust before", outcome="pain")
    (None, {'outcome': 'pain', 'adjust': ['before']})
    """
    given = _overruled(settings, options, ["study", "summary", *WEIGHTING], sd.analyze)
    return plan_or_study(() if plan_file is None else (Path(plan_file),), given)


def _overruled(settings: dict[str, Any], options: str, *takers: Any) -> dict[str, Any]:
    for share in parsed(options, *takers):
        settings = settings | share
    return settings
