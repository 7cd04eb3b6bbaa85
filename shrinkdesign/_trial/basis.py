"""What was known before a trial: a plan and its study, a study alone, or nothing."""

from typing import NamedTuple

import pandas as pd

from .._design import plan as plans
from .._errors import InputError
from .._records.plan import PlanRecord
from .._records.study import StudyReading, StudyRecord
from .._study import study as studies


class Basis(NamedTuple):
    """``summary`` has the study's means and variances, even if another program wrote the plan."""

    plan: PlanRecord | None = None
    study: StudyRecord | None = None
    summary: pd.DataFrame | None = None
    warnings: tuple[str, ...] = ()  # the study's, if no plan has reported them

    @property
    def reading(self) -> StudyReading | None:
        """How the study's rows were read, unless it was a summary."""
        return self.study.reading if self.study else None

    @property
    def name(self) -> str:
        """What messages call it."""
        return "the plan" if self.plan else "the study"


def basis_of(given: object) -> Basis:
    """Take the first argument of `analyze`."""
    if isinstance(given, plans.Plan):
        plan = plans.record_of(given)
        return Basis(plan, plan.study, plan.study.summary if plan.study else plan.by_stratum)
    if isinstance(given, studies.Study):
        study = studies.record_of(given)
        doubts = tuple(f"The study: {warning}" for warning in given.warnings)
        return Basis(None, study, study.summary, doubts)
    if given is not None:
        raise InputError(
            f"Give a Plan, a Study or None first, not a {type(given).__name__}. Plan.load opens "
            "a plan's file, and a trial by itself is analyze(None, trial, ...)."
        )
    return Basis()
