"""The table of estimators: how each is fitted, what it guarantees and how it is described.

Other modules ask this table, and never compare an estimator's name.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Literal

from .._errors import choice
from .._maths import harmonic, hierarchical
from .._maths.arrays import Array
from .._maths.estimators import ESTIMATORS as STEIN_FORMS
from .._maths.estimators import SteinForm
from .._maths.hierarchical import Fit, StudyFindings

# The table's names as types, so that an editor can complete them. A test keeps the two in step.
SteinName = Literal[
    "kappa1", "kappa1+", "kappa2", "kappa2+", "delta1", "delta1+", "delta2", "delta2+"
]
DesignName = Literal[SteinName, "hierarchical", "harmonic"]
EstimatorName = Literal[DesignName, "pooled"]


class Guarantee(Enum):
    """When the total risk is below the trial's, whatever the study's errors are."""

    ALWAYS = auto()  # with three or more strata
    UNDER_DOMINANCE = auto()  # when the variances meet the dominance condition
    UNDER_A_WEAKER_CONDITION = auto()  # which the dominance condition implies
    NONE = auto()


@dataclass(frozen=True)
class Estimator:
    """One row of the table. It has either a ``form`` or a ``model``.

    A Stein-type ``form`` gives weights and an exact risk. A ``model`` gives intervals, and its risk
    is simulated. It is fitted to the trial, its variances, and the denoised study's means and
    variances. ``findings`` takes the same and a level, and says what the trial found of the study.
    ``description`` is for a protocol.
    """

    name: str
    guarantee: Guarantee
    description: str
    form: SteinForm | None = None
    model: Callable[[Array, Array, Array, Array], Fit] | None = None
    findings: Callable[[Array, Array, Array, Array, float], StudyFindings] | None = None
    uses_study: bool = True

    @property
    def has_intervals(self) -> bool:
        """Whether it has credible intervals, and so no exact risk."""
        return self.model is not None

    @property
    def in_analysis(self) -> str:
        """What a design for it is analysed with: a Stein-type estimator takes its positive part."""
        return self.name if self.has_intervals else self.name.rstrip("+") + "+"


def _stein(family: str, guarantee: Guarantee) -> list[Estimator]:
    description = (
        f"the positive-part Stein-type estimator {family}+ (see Rosenman and Miratrix, 2023), "
        "which moves the trial's estimates toward the observational study's by as much as the two "
        "agree"
    )
    names = family, f"{family}+"
    return [Estimator(name, guarantee, description, STEIN_FORMS[name]) for name in names]


_ROWS = [
    *_stein("kappa1", Guarantee.UNDER_A_WEAKER_CONDITION),
    *_stein("kappa2", Guarantee.UNDER_DOMINANCE),
    *_stein("delta1", Guarantee.NONE),
    *_stein("delta2", Guarantee.ALWAYS),
    Estimator(
        "pooled",
        Guarantee.NONE,
        "partial pooling, which lets the strata borrow from one another",
        model=lambda trial, variance, *_study: hierarchical.pooled(trial, variance),
        uses_study=False,
    ),
    Estimator(
        "hierarchical",
        Guarantee.NONE,
        "a hierarchical model (shrinkdesign's hierarchical estimator), which lets the strata "
        "borrow from one another and from the observational study, and learns the study's bias "
        "from the trial. No estimate will move from the trial's own by more than twice the trial's "
        "standard error",
        model=hierarchical.hierarchical,
        findings=hierarchical.study_findings,
    ),
    Estimator(
        "harmonic",
        Guarantee.ALWAYS,
        "a hierarchical model with Stein's harmonic prior (shrinkdesign's harmonic estimator), "
        "which lets the strata borrow from one another and from the observational study, and "
        "learns the study's bias from the trial. For normal estimates with known variances, its "
        "expected squared error, summed over strata, is below that of the trial alone however "
        "wrong the study is",
        model=harmonic.harmonic,
        findings=partial(hierarchical.study_findings, flat=True),
    ),
]
ESTIMATORS = {row.name: row for row in _ROWS}
FOR_DESIGN = [row.name for row in _ROWS if row.uses_study]

ADVISED = "harmonic"
PAPERS = "kappa2+"
WITHOUT_STUDY = "pooled"


def estimator_named(name: object) -> Estimator:
    """The row of an estimator, or an error that lists the names."""
    return ESTIMATORS[choice("estimator", name, ESTIMATORS)]
