"""A sample size in words and tables."""

from collections.abc import Iterator

import pandas as pd

from .._maths.estimators import LEAST_STRATA
from .._records.plan import UNEVEN_BIAS, PlanRecord
from .._records.size import SizeRecord
from .._spelling import setting
from .forecast import MEANINGS, of_the_plan, scenario_name
from .plan import adjustment_section, overall_section
from .result import Grid, Section, figures, shown
from .study import inputs
from .wording import DO_NOT_SHRINK, completing, percent


def shrinking_needs_more(n: int, n_neyman: int) -> str:
    """The warning for a design that needs more participants than the trial alone."""
    return (
        f"Neyman allocation analysed alone needs only {n_neyman:,} participants, where this "
        f"design with shrinkage needs {n:,}. Use {setting(method='neyman', alone=True)}."
    )


def size_sections(size: SizeRecord, plan: PlanRecord, curve: pd.DataFrame) -> list[Section]:
    """What a sample size prints."""
    answer = [_headline(size, plan), *(inputs(plan.study) if plan.study else [])]
    names = [f"With {plan.estimator}", "Unshrunk", "Neyman, alone", "Equal, alone"]
    errors = {name: figures(curve[x], curve) for name, x in zip(names, curve, strict=True)}
    if len(plan.strata) < LEAST_STRATA:
        del errors[names[0]]
    by_size = Grid({"Participants": shown(curve.index, ",.0f"), **errors}, labels=0)
    return [
        ("Sample size", [*answer, _comparison(size, plan), _assumption(size, plan)]),
        overall_section(plan),
        *([adjustment_section(plan)] if plan.covariates else []),
        ("Error per stratum by size", [by_size]),
    ]


def _headline(size: SizeRecord, plan: PlanRecord) -> str:
    sentences = [
        f"{size.n:,} participants reach a root mean squared error of {size.target:g} per stratum, "
        f"{'with the trial alone' if size.alone else 'with shrinkage'}.",
        "This is about the error of the estimates, not the power of a test.",
    ]
    if plan.dropout:
        sentences.insert(
            1,
            f"That is the number to recruit: if {percent(plan.dropout)} drop out, about "
            f"{completing(plan):,} give an outcome.",
        )
    if not size.alone and size.n_neyman is not None and size.n_neyman < size.n:
        sentences.insert(0, shrinking_needs_more(size.n, size.n_neyman))
    return " ".join(sentences)


def _comparison(size: SizeRecord, plan: PlanRecord) -> Grid:
    design = f"adjusted {plan.method}" if plan.adjusted else plan.method
    own = f"{design}, alone" if size.alone else f"{design}, with {plan.estimator}"
    sizes = {
        f"{own} (this plan)": size.n,
        "neyman, alone": size.n_neyman,
        "equal, alone": size.n_equal,
    }
    if sizes.get(own) == size.n:
        del sizes[own]
    needed = ["out of reach" if n is None else f"{n:,}" for n in sizes.values()]
    return Grid({"Design": sizes, "Participants": needed})


def _assumption(size: SizeRecord, plan: PlanRecord) -> str:
    if size.alone and plan.stands_alone:
        return DO_NOT_SHRINK
    scenario = f"{scenario_name(size.assumption)!r}: {MEANINGS[size.assumption]}"
    if size.alone:
        text = f"With {plan.estimator} the forecast error is {size.rmse:.3g}, in the scenario "
        text += f"{scenario}."
    else:
        text = f"This size rests on the scenario {scenario}."
    text += "".join(_other_errors(size, plan))
    if size.alone:
        return text
    return (
        f"{text} If the study is useless, the trial stands alone and the error is "
        f"{size.rmse_alone:.3g}. To choose a size that does not depend on the study, add "
        f"{setting(alone=True)}."
    )


def _other_errors(size: SizeRecord, plan: PlanRecord) -> Iterator[str]:
    """The error of the estimator that the analysis will use, and that under an uneven bias."""
    if plan.forecast is None or plan.stands_alone:
        return
    errors, name = (of_the_plan(plan.forecast) / len(plan.strata)) ** 0.5, plan.planned_analysis
    if name != plan.estimator and name in errors and size.assumption in errors.index:
        error = errors[name][size.assumption]
        yield f" The analysis will use {name}, and its error is {error:.3g}."
    if UNEVEN_BIAS in errors.index:
        error = errors[plan.estimator][UNEVEN_BIAS]
        yield f" With a large bias that differs between strata, the error is {error:.3g}."
