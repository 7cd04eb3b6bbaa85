"""The result of `analyze`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from .._errors import InputError, choice
from .._public import public
from .._records.analysis import AnalysisRecord, Heterogeneity, OverallEffect
from .._records.serial import to_json, to_plain
from .._report import forest
from .._report.analysis import analysis_sections
from .._report.result import Result, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """A trial's estimates, alone and shrunk. `analyze` makes them."""

    _record: AnalysisRecord

    @property
    def estimator(self) -> str:
        """The estimator used."""
        return self._record.estimator

    @property
    def alpha(self) -> float:
        """One minus the level of the intervals."""
        return self._record.alpha

    @property
    def dominance(self) -> float:
        """The dominance ratio at the trial's own variances. Below 1, the condition holds."""
        return self._record.dominance

    @property
    def warnings(self) -> tuple[str, ...]:
        """The doubts raised."""
        return self._record.warnings

    @property
    def estimates(self) -> pd.DataFrame:
        """The results by stratum.

        ``trial`` has its ``variance`` and its confidence interval from ``trial_lower`` to
        ``trial_upper``. A Stein-type ``estimate`` puts ``weight_trial`` on it and
        ``weight_observational`` on ``observational``, and has no interval. Any other has its
        ``rmse``, a credible interval from ``lower`` to ``upper``, and whether it was ``clipped``.
        It was fitted with the `shrinkage_variance`, which is the ``variance`` unless the outcome is
        skewed. ``n_*`` and ``planned_*`` count the participants, ``mean_*`` is each arm's
        unadjusted mean, and ``flag`` names any arm that needed special handling. With covariates,
        ``trial`` is adjusted, and the columns that begin ``unadjusted`` stand beside it. A column
        that needs a study or a plan is absent without one.
        """
        return self._record.strata.copy()

    @property
    def overall(self) -> OverallEffect:
        """The average treatment effect from the trial alone, with its confidence interval.

        It has the ``estimate``, ``standard_error``, ``lower`` and ``upper``, and each stratum's
        share in ``weights``. The ``weighting`` is by shares in the ``"study"``, or ``"equal"`` if
        its counts are not known, or by shares in the ``"trial"`` if there is no study. In the first
        two cases ``trial_mix`` has the same by shares in the trial. With covariates,
        ``unadjusted`` has the same without them.
        """
        return to_plain(self._record.overall)

    @property
    def heterogeneity(self) -> Heterogeneity | None:
        """The test that all strata have one effect, or None with one stratum.

        It is Cochran's test of the trial's own estimates, with Welch's correction. It has the F
        ``statistic``, the two degrees of freedom in ``df``, and the ``p_value``. A large p-value
        is not evidence that the effects are equal.
        """
        return to_plain(self._record.heterogeneity)

    @property
    def subgroups(self) -> pd.DataFrame:
        """A row for each ``level`` of each ``variable``, if the strata cross two or more.

        A subgroup is all the strata that share a level. ``trial`` is their overall effect, with its
        interval from ``trial_lower`` to ``trial_upper``, and ``estimate`` is the same mean of their
        shrunk estimates. ``n_*`` and ``mean_*`` describe each arm. ``p_interaction`` tests, as
        `heterogeneity` does, that the variable's levels have one effect.
        """
        return self._record.subgroups.reset_index()

    @property
    def findings(self) -> pd.DataFrame | None:
        """What the harmonic or hierarchical estimator found out about the study, or else None.

        The rows are the ``shared bias``, which is the study minus the truth, and the share of its
        ``pattern`` across strata that held. Each has an ``estimate``, ``lower`` and ``upper``.
        """
        findings = self._record.findings
        return None if findings is None else findings.copy()

    @property
    def risk(self) -> dict[str, float]:
        """The estimated risk of the ``"trial"`` alone and of the estimator.

        The second is `sure` for a Stein-type estimator, and the sum of ``rmse**2`` for the others.
        """
        return dict(self._record.risk)

    @property
    def settings(self) -> dict[str, Any]:
        """The columns, codings and covariates used, and the counts of who was left out and why."""
        return to_plain(self._record.settings)

    def plot(
        self, ax: "Axes | None" = None, rows: Literal["strata", "subgroups"] = "strata"
    ) -> "Axes":
        """Draw a forest plot, with each arm's result at the left and the estimates at the right."""
        if choice("rows", rows, ["strata", "subgroups"]) == "strata":
            return forest.draw(forest.of_strata(self._record), ax)
        if self._record.subgroups.empty:
            raise InputError(
                "There are no subgroups to plot, because the strata do not cross two or more known "
                "variables. Plot the strata."
            )
        return forest.draw(forest.of_subgroups(self._record), ax)

    def report(self) -> str:
        """One self-contained page of HTML, of the same kind as a plan's."""
        from .._report.page import analysis_page

        return analysis_page(self._record)

    def to_json(self) -> str:
        """The analysis as JSON, with `estimates` under ``strata``."""
        return to_json(self._record)

    def _sections(self) -> list[Section]:
        return analysis_sections(self._record)
