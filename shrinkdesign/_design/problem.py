"""A study and its settings as arrays, ready to be solved for any size of trial."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._errors import InfeasibleError, InputError
from .._maths.arrays import Array
from .._maths.estimators import LEAST_STRATA
from .._maths.guardrails import GuardrailCheck
from .._maths.quadrature import LARGEST_ERROR
from .._maths.search.feasible import FeasibleSet
from .._maths.search.moves import descend
from .._maths.search.objective import Objective
from .._maths.search.searches import Step, fast_search, one_unit_search, starting_allocations
from .._records.constraints import Amount
from .._records.estimators import ESTIMATORS, Guarantee
from .._records.plan import GIVEN_ERROR, NO_ERROR, SAMPLING_ERROR, WORST_CASE, Margin
from .._records.settings import BASELINES, Settings
from .._records.strata import BOUNDS, arms_named, by_arm, by_stratum, labelled
from .._spelling import option, setting, subject
from .._study.study import Study, bounds_of, explained_by, record_of
from . import guardrails
from .recruitment import Recruitment
from .scenarios import ErrorScenario, variances_within, worst_within

ASSUMED_BY = {"defensive": WORST_CASE, "oracle": GIVEN_ERROR}  # the other methods assume no error


class Solution(NamedTuple):
    """Participants by stratum and arm for the plan and its two baselines, and how it was found."""

    counts: dict[str, Array]
    margins: list[Margin]
    trace: list[Step]
    warnings: list[str]


class Problem:
    """Strata are in the order of their labels, so that the order of a table changes nothing."""

    def __init__(self, study: Study, settings: Settings, error: Amount) -> None:
        self.study, self.settings = record_of(study), settings
        self.order = np.argsort(self.study.summary.index.to_numpy(str))
        self.summary = self.study.summary.iloc[self.order]
        self.labels = list(self.summary.index)
        self.estimator = ESTIMATORS[settings.estimator]
        if len(self.labels) < LEAST_STRATA and self.estimator.has_intervals:
            raise InputError(
                f"The {settings.estimator} estimator needs at least three strata, and there are "
                f"{len(self.labels)}. Use more strata, or {setting(method='neyman')} without "
                f"{option('estimator')}."
            )
        if len(self.labels) < LEAST_STRATA and settings.method not in BASELINES:
            raise InputError(
                "A shrinkage design needs at least three strata, and there are "
                f"{len(self.labels)}. Use more strata, or {setting(method='neyman')}."
            )
        minimum = settings.guardrails.min_per_arm
        self.recruitment = Recruitment(settings.constraints, self.labels, minimum)
        self.explained, unexplained = explained_by(study, settings)
        self.warnings = [*study.warnings, *_idle_settings(settings), *unexplained]
        self.variance = by_arm(self.summary, "var")
        scenarios = self._scenarios_without_bounds(error)
        self.bounds = self._bounds(study)
        scenarios += [] if self.bounds is None else [self._worst_case(self.bounds)]
        self.scenarios = {scenario.name: scenario for scenario in scenarios}
        self.assumed = self.scenarios[ASSUMED_BY.get(settings.method, NO_ERROR)]

    def baselines(self, feasible: FeasibleSet) -> dict[str, Array]:
        """Equal and Neyman allocation. Under a budget, Wright's rule needs a search to finish."""
        variance = self.recruitment.block_variance(self.variance)
        neyman = feasible.neyman(variance)
        if not feasible.spend_exactly:
            unguarded = GuardrailCheck(variance, variance, neyman)
            neyman = descend(Objective(variance), feasible, unguarded, neyman).allocation
        return {"equal": feasible.equal(), "neyman": neyman}

    def solve(self, n: int | None) -> Solution:
        """The design of ``n`` participants, or of the budget."""
        method, asked = self.settings.method, self.settings.guardrails
        feasible = self.recruitment.feasible_set(n)
        baselines = self.baselines(feasible)
        plain, robust = self._guardrail_checks(baselines[asked.baseline])
        check = robust if robust and asked.robust else plain
        guardrails.refuse_if_impossible(asked, check)

        trace: list[Step] = []
        warnings = []
        if method in BASELINES and check.violation(baselines[method]) == 0:
            allocation = baselines[method]
        else:
            allocation, trace = self._search(feasible, check)
            if method in BASELINES:
                warnings.append(
                    f"{method.title()} allocation breaks a guardrail that was asked for, so "
                    "the plan is the nearest design found that keeps them all."
                )
        allocations = {"plan": allocation} | baselines
        counts = {name: self.recruitment.counts(one) for name, one in allocations.items()}
        margins = [guardrails.minimum_margin(asked, counts["plan"])]
        margins += guardrails.margins(asked, plain, allocation, robust=False)
        margins += guardrails.margins(asked, robust, allocation, robust=True) if robust else []
        return Solution(counts, margins, trace, warnings)

    def _scenarios_without_bounds(self, error: Amount) -> list[ErrorScenario]:
        summary, variance = self.summary, self.variance
        found = [ErrorScenario(NO_ERROR, variance, np.zeros(len(summary)))]
        if "standard_error" in summary:
            found.append(
                ErrorScenario(SAMPLING_ERROR, variance, summary["standard_error"].to_numpy())
            )
        error = summary.get("error") if error is None else error
        if error is not None:
            errors = by_stratum("error", labelled(subject("error"), error), self.labels)
            largest = LARGEST_ERROR * np.sqrt(variance.sum(1))
            found.append(ErrorScenario(GIVEN_ERROR, variance, np.clip(errors, -largest, largest)))
        elif self.settings.method == "oracle":
            raise InputError(
                "The oracle design needs each stratum's true error: a summary table with a column "
                f"'error', or {option('error')}."
            )
        return found

    def _bounds(self, study: Study) -> Array | None:
        """The sensitivity bounds by stratum, arm and end, if they are needed or at hand."""
        settings = self.settings
        if settings.guardrails.robust and not study.binary:
            raise InputError(
                "Robust guardrails need a binary outcome, whose variance follows from its mean. "
                f"For a continuous outcome, do without {option('robust')}."
            )
        needed = settings.method == "defensive" or settings.guardrails.robust
        if not (needed or settings.gamma is not None or BOUNDS[0] in self.summary):
            return None
        bootstrap = settings.alpha, settings.resamples, settings.seed
        (found,) = bounds_of(study, [settings.gamma], *bootstrap)
        self.warnings += found.warnings
        return found.limits[self.order]

    def _worst_case(self, bounds: Array) -> ErrorScenario:
        size = by_arm(self.summary, "ess") if "ess_treated" in self.summary else None
        mean = by_arm(self.summary, "mean")
        scenario, smoothed = worst_within(bounds, mean, self.variance, self.study.binary, size)
        if smoothed.any() and self.settings.method == "defensive":
            self.warnings.append(
                f"The worst case has a rate of 0 or 1 in {arms_named(self.labels, smoothed)}. "
                "Such an arm's variance was smoothed, so that it still gets participants."
            )
        return scenario

    def _guardrail_checks(self, baseline: Array) -> tuple[GuardrailCheck, GuardrailCheck | None]:
        """The guardrails at the study's variances and, if possible, throughout its bounds."""
        asked, by_block = self.settings.guardrails, self.recruitment.block_variance
        variance = by_block(self.variance)
        plain = GuardrailCheck(variance, variance, baseline, asked.detach, asked.risk_reduction)
        if self.bounds is None or not self.study.binary:
            return plain, None
        low, high = variances_within(self.bounds, self.variance)
        return plain, replace(plain, low=by_block(low), high=by_block(high))

    def _objective(self, feasible: FeasibleSet) -> Objective:
        method, variance = self.settings.method, self.assumed.variance / self.settings.retained
        if method == "equal":  # which is Neyman's for variances in proportion to the costs
            return Objective(feasible.cost)
        if method == "neyman":
            return Objective(self.recruitment.block_variance(variance))
        form = ESTIMATORS[self.settings.searched_for].form
        return Objective(self.recruitment.block_variance(variance), form, self.assumed.error)

    def _search(self, feasible: FeasibleSet, check: GuardrailCheck) -> tuple[Array, list[Step]]:
        settings, objective = self.settings, self._objective(feasible)
        starts = starting_allocations(objective, feasible, settings.starts, settings.seed)
        if settings.search == "paper":
            return _papers_search(objective, feasible, check, starts)
        nearest = fast_search(objective, feasible, check, starts)
        if check.violation(nearest) == 0:
            return nearest, []
        undetached = nearest
        if check.detach is not None:
            alone = Objective(self.recruitment.block_variance(self.variance))
            undetached = fast_search(alone, feasible, replace(check, detach=None), starts[:2])
        raise guardrails.refusal(settings.guardrails, check, nearest, undetached)


def _papers_search(
    objective: Objective, feasible: FeasibleSet, check: GuardrailCheck, starts: list[Array]
) -> tuple[Array, list[Step]]:
    """The best end of the paper's search, over the starts that keep the guardrails."""
    if not (allowed := [start for start in starts if check.violation(start) == 0]):
        raise InfeasibleError(
            "Every start of the paper's search breaks a guardrail, and it cannot leave "
            "one that does. Use the default search, which can."
        )
    results = [one_unit_search(objective, feasible, check, start) for start in allowed]
    return min(results, key=lambda result: float(f"{result[1][-1].risk:.10g}"))


def _idle_settings(settings: Settings) -> list[str]:
    """Warn of settings that do less than they may seem to."""
    asked, doubts = settings.guardrails, []
    if asked.robust and asked.detach is None and not asked.risk_reduction:
        doubts.append(
            f"{option('robust')} has no effect without {option('detach')} or "
            f"{option('risk_reduction')}."
        )
    estimator = ESTIMATORS[settings.estimator]
    if asked.risk_reduction and estimator.guarantee is Guarantee.ALWAYS:
        doubts.append(
            f"{estimator.name} has its guarantee without {option('risk_reduction')}. Leave it out."
        )
    if asked.risk_reduction and estimator.guarantee is Guarantee.NONE:
        doubts.append(f"Risk reduction is a guarantee for kappa2, not for {settings.estimator}.")
    if estimator.has_intervals and settings.method not in BASELINES:
        doubts.append(
            f"The {settings.method} design minimises the risk of kappa2, not of the "
            f"{estimator.name} estimator, for which Neyman allocation is as good."
        )
    if settings.constraints.cost_treated is not None and settings.constraints.budget is None:
        doubts.append("With no budget the costs are added up, but do not affect the allocation.")
    return doubts
