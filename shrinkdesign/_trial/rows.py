"""A trial's rows, read in the terms of its plan or study, if it has one."""

from typing import Any, NamedTuple

import pandas as pd

from .._errors import InputError
from .._files.labels import fold
from .._maths.arrays import Array
from .._records.strata import ARMS
from .._records.study import Coding, TrialReading
from .._report.study import missing_values
from .._spelling import option
from .._study.checks import rows as row_checks
from .._study.checks.values import odd_values
from .._study.covariates import Covariate, gaps
from .._study.people import People
from .._study.roles import Roles, names
from .._study.units import read_covariates, taken_as
from . import left_out
from .arms import Arms, summarise_arms
from .basis import Basis
from .checks import against_plan, against_study, between_arms, conduct
from .coding import read_arm, read_outcome
from .strata import Levels, read_strata

LOSS = 0.5  # the share of outcomes that a trial may well lose


class Trial(NamedTuple):
    """Each participant's cell (``2 * stratum``, plus 1 for a control), outcome and covariates."""

    cell: Array
    outcome: Array
    covariates: dict[str, Covariate]
    arms: Arms
    levels: Levels
    reading: TrialReading
    warnings: list[str]


def completed(roles: Roles, basis: Basis, adjust: Any) -> Roles:
    """The trial's columns: as given, or else as in the study and the plan."""
    planned = basis.plan.covariates if basis.plan else ()
    roles = roles._replace(covariates=names(planned if adjust is None else adjust))
    if study := basis.reading:
        return roles._replace(
            treatment=study.treatment.column if roles.treatment is None else roles.treatment,
            outcome=study.outcome.column if roles.outcome is None else roles.outcome,
            strata=roles.strata or [factor.column for factor in study.strata],
        )
    if None in (roles.treatment, roles.outcome):
        raise InputError(
            f"Name the trial's columns with {option('treatment')} and {option('outcome')}, and "
            f"with {option('strata')}"
            + ("." if basis.summary is None else " if that column is not 'stratum'.")
        )
    return roles if roles.strata or basis.summary is None else roles._replace(strata=["stratum"])


def read_trial(
    people: People, basis: Basis, event: Any, cuts: Any, categorical: list[str]
) -> Trial:
    """Code the arms and outcomes, put each person in a stratum, and read the covariates."""
    table, roles = people.table, people.roles
    arm, *codes = read_arm(people, basis)
    rows, arm = people.rows_with(arm), people.gather(roles.treatment, arm)
    located = read_strata(people, basis, cuts, arm)
    stratum, groups = located.stratum, located.columns
    conduct.refuse_totals(people, stratum, arm)
    y, *events = read_outcome(people, basis, event, rows)
    y = people.gather(roles.outcome, y)
    conduct.question_totals(people, arm, y)
    known_categories = _known_categories(roles, basis)
    covariates = read_covariates(people, categorical + known_categories)
    keep, dropped = people.complete({roles.treatment: arm, roles.outcome: y} | groups, LOSS)
    cell, binary = (2 * stratum + (arm == 0))[keep], events[0] is not None
    arms = summarise_arms(cell, y[keep], located.labels, binary, basis)
    kept = {name: values[keep] for name, values in covariates.items()}
    treatment = Coding(roles.treatment, codes[0], codes[1])
    losses = left_out.losses(people, arm, y, located, arms, treatment)
    participants = left_out.participants(losses, arms)
    no_outcome = participants.left_out.get("no_outcome", {})
    reading = TrialReading(
        binary=binary,
        rows=len(people),
        rows_used=len(cell),
        treatment=treatment,
        outcome=Coding(roles.outcome, events[0], events[1]),
        strata=tuple(roles.strata),
        dropped=dropped,
        missing_outcomes={side: no_outcome.get(side, 0) for side in ARMS},
        adjust=taken_as(table, kept),
        filled=gaps(kept),
        participants=participants,
        layout=people.layout,
    )
    doubts = row_checks.not_one_each(people, arm, y, keep, cell, covariates)
    doubts += between_arms.attrition(losses) + between_arms.covariates(cell, kept)
    doubts += against_study.blanks(reading, basis)
    if plan := basis.plan:
        doubts += against_plan.size(people, cell, plan) + against_plan.split(cell, plan)
        doubts += against_plan.covariates(roles.covariates, plan)
        doubts += against_plan.categories(categorical, known_categories, plan)
    numbers = {name: x for name, x in groups.items() if not isinstance(x, pd.Categorical)}
    for name, values in ({roles.outcome: y} | numbers | covariates).items():
        doubts += odd_values(people, name, values, keep)
    doubts += against_study.outcomes(people, y, keep, cell, arms, basis)
    doubts += against_study.same_people(arms, basis) + arms.warnings(basis)
    warnings = [*basis.warnings, *table.notes, *missing_values(reading), *doubts]
    return Trial(cell, y[keep], kept, arms, located.levels, reading, warnings)


def _known_categories(roles: Roles, basis: Basis) -> list[str]:
    """The covariates that the study or the plan took as labels, which the trial takes so too."""
    kinds = (basis.reading and basis.reading.taken_as) or {}
    coded = [fold(name) for name, kind in kinds.items() if kind == "categories"]
    coded += (
        map(fold, basis.plan.settings.categorical) if basis.plan and basis.plan.settings else []
    )
    return [name for name in roles.covariates if fold(name) in coded]
