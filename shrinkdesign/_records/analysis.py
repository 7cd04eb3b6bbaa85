"""A trial's analysis, field by field as its JSON holds it."""

from dataclasses import dataclass, field
from typing import NotRequired, TypedDict

import pandas as pd

from .serial import OPTIONAL, indexed_by
from .study import StudyRecord, TrialReading

SUBGROUP_COLUMNS = [
    *["variable", "level", "n_treated", "n_control", "mean_treated", "mean_control"],
    *["trial", "trial_lower", "trial_upper", "estimate", "p_interaction"],
]
LEAST_TESTED_ARM = 5  # a smaller arm estimates its variance too poorly for Welch's correction


class Heterogeneity(TypedDict):
    """An F test that all strata have one effect, with its two degrees of freedom."""

    statistic: float
    df: list[float]
    p_value: float


class OverallEffect(TypedDict):
    """An `Overall` as users get it."""

    estimate: float
    standard_error: float
    lower: float
    upper: float
    weighting: str
    weights: dict[str, float]
    unadjusted: NotRequired["OverallEffect"]
    trial_mix: NotRequired["OverallEffect"]


@dataclass(frozen=True)
class Overall:
    """The stratified estimate of the average effect, from the trial alone.

    Unless the strata are weighted by their shares of the trial, ``trial_mix`` has that figure too.
    """

    estimate: float
    standard_error: float
    lower: float
    upper: float
    weighting: str
    weights: dict[str, float]
    unadjusted: "Overall | None" = field(default=None, metadata=OPTIONAL)
    trial_mix: "Overall | None" = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, eq=False)
class AnalysisRecord:
    """The estimates by stratum, and what is known of them as a whole.

    With no plan there is no ``planned_estimator``, and any ``study`` is recorded here.
    """

    estimator: str
    alpha: float
    strata: pd.DataFrame = field(metadata=indexed_by("stratum"))
    risk: dict[str, float]
    dominance: float
    settings: TrialReading
    warnings: tuple[str, ...]
    overall: Overall
    planned_estimator: str | None
    heterogeneity: Heterogeneity | None
    subgroups: pd.DataFrame  # indexed by variable and level
    findings: pd.DataFrame | None = field(default=None, metadata=indexed_by("finding"))
    study: StudyRecord | None = field(default=None, metadata=OPTIONAL)

    @property
    def is_shrunk(self) -> bool:
        """Whether enough strata had both arms. If not, each ``estimate`` is the trial's own."""
        return self.estimator in self.risk
