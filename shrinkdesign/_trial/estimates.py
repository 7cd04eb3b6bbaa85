"""A finished trial's estimates: its own, the overall effect, and the shrunk ones (chapter 13)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._design.overall import stratum_weights
from .._errors import InputError, listing
from .._estimates.fitting import findings_of, fit
from .._maths import estimators
from .._maths.arrays import Array
from .._maths.estimators import LEAST_STRATA
from .._records.analysis import AnalysisRecord, Overall
from .._records.estimators import (
    ADVISED,
    PAPERS,
    WITHOUT_STUDY,
    Estimator,
    Guarantee,
    estimator_named,
)
from .._records.plan import PlanRecord
from .._records.strata import both, by_arm
from .._report.subgroups import too_small_to_test
from .._report.wording import few_strata
from .._spelling import either, setting
from . import effects
from .basis import Basis
from .effects import Effects
from .rows import Trial
from .subgroups import heterogeneity, subgroups

NOT_SHRUNK = "Fewer than three strata have both arms, so nothing was shrunk."


class Shrunk(NamedTuple):
    """What an estimator adds to the strata that have both arms, and its estimated risk."""

    columns: dict[str, Array]
    risk: float | None
    warnings: list[str]
    findings: pd.DataFrame | None = None


def estimator_for(basis: Basis, given: str | None) -> Estimator:
    """The estimator that was asked for. A plan's default is its model, or else the paper's."""
    if given is None and basis.plan:
        planned = estimator_named(basis.plan.estimator)
        return planned if planned.has_intervals else estimator_named(PAPERS)
    default = ADVISED if basis.study else WITHOUT_STUDY
    estimator = estimator_named(default if given is None else given)
    if estimator.uses_study and basis.summary is None:
        how = either(command="with --study or --summary", python="as the first argument")
        raise InputError(
            f"{given} needs an observational study. Give one {how}, or use "
            f"{setting(estimator=WITHOUT_STUDY)}."
        )
    return estimator


def _unplanned_default(plan: PlanRecord | None, given: str | None, used: str) -> list[str]:
    """A warning if no estimator was asked for, and the default is not the one in the protocol."""
    if not plan or given or plan.stands_alone or used == (planned := plan.planned_analysis):
        return []
    return [
        f"The plan names {planned}, but the analysis used its default, {used}. To follow the "
        f"plan, give {setting(estimator=planned)}."
    ]


def estimate(basis: Basis, trial: Trial, given: str | None, alpha: float) -> AnalysisRecord:
    """The trial's own estimates, then the shrunk ones, then the recruitment, in one table."""
    estimator, plan = estimator_for(basis, given), basis.plan
    name, arms = estimator.name, trial.arms
    weighting, weights = _weights(trial, basis)
    own, table, overall, doubts = _trial_alone(trial, weighting, weights, alpha)
    if (study := plan.by_stratum if plan else basis.summary) is not None:
        table["observational"] = study["mean_treated"] - study["mean_control"]

    used = table.dropna(subset="trial")
    v = used["variance"].to_numpy()
    dominance = float(estimators.dominance_ratio(v, v))
    if estimator.has_intervals:
        strata = used.assign(shrinkage_variance=own.shrinkage_variance[own.has_estimate])
        shrunk = _partially_pooled(strata, estimator, basis, alpha, arms.binary)
    else:
        shrunk = _stein(used, estimator, dominance)
    table = table.join(pd.DataFrame(shrunk.columns, used.index))
    table[both("n")] = arms.count
    if plan:
        table[both("planned")] = by_arm(plan.by_stratum, "n").astype(int)
    table["flag"] = arms.flags_by_stratum()
    table[both("mean")] = arms.mean
    table["shrinkage_variance"] = own.shrinkage_variance
    by_level = subgroups(own, trial.levels, table["estimate"].to_numpy(), weights, alpha)
    return AnalysisRecord(
        estimator=name,
        alpha=alpha,
        strata=table,
        risk={"trial": float(v.sum())} | ({} if shrunk.risk is None else {name: shrunk.risk}),
        dominance=dominance,
        settings=trial.reading,
        warnings=(
            *_unplanned_default(plan, given, name),
            *trial.warnings,
            *doubts,
            *too_small_to_test(table),
            *(shrunk.warnings if trial.reading.strata else []),
        ),
        overall=overall,
        planned_estimator=plan.planned_analysis if plan else None,
        heterogeneity=heterogeneity(own),
        subgroups=by_level.set_index(["variable", "level"]),
        findings=shrunk.findings,
        study=None if plan else basis.study,
    )


def _weights(trial: Trial, basis: Basis) -> tuple[str, Array]:
    """Whose mix of strata the overall effect is for, and each stratum's weight in it."""
    if basis.summary is None:
        return "trial", trial.arms.count.sum(1)
    return stratum_weights(basis.summary if basis.study else None, len(trial.arms.labels))


def _trial_alone(
    trial: Trial, weighting: str, weights: Array, alpha: float
) -> tuple[Effects, pd.DataFrame, Overall, list[str]]:
    """The strata's effects and the overall one, with any unadjusted ones beside them."""
    plain = effects.unadjusted(trial.arms)
    own, doubts = effects.adjusted(trial) if trial.covariates else (plain, [])
    table, overall = own.table(alpha), own.overall(weighting, weights, alpha)
    if own.adjusted:
        names = ["unadjusted", "unadjusted_variance", "unadjusted_lower", "unadjusted_upper"]
        table[names] = plain.table(alpha)
        overall = replace(overall, unadjusted=plain.overall(weighting, weights, alpha))
    if weighting != "trial" and own.has_estimate.sum() > 1:
        overall = replace(overall, trial_mix=own.overall("trial", trial.arms.count.sum(1), alpha))
    return own, table, overall, doubts


def _stein(strata: pd.DataFrame, estimator: Estimator, dominance: float) -> Shrunk:
    """Shrink toward the study (chapter 3), and estimate the risk by SURE (chapter 4)."""
    trial, v, study = strata[["trial", "variance", "observational"]].to_numpy(float).T
    weight, risk, doubts = np.ones(len(strata)), None, [NOT_SHRUNK]
    if estimator.form and len(strata) >= LEAST_STRATA:
        weight = estimators.trial_weight(estimator.form, trial - study, v)
        risk, doubts = float(estimators.sure(estimator.form, trial - study, v)), []
        if dominance >= 1 and estimator.guarantee is Guarantee.UNDER_DOMINANCE:
            doubts.append(
                f"The dominance condition fails at the trial's variances (ratio {dominance:.2f}), "
                "so shrinkage is not sure to help."
            )
    weights = {"weight_trial": weight, "weight_observational": 1 - weight}
    return Shrunk({"estimate": study + weight * (trial - study)} | weights, risk, doubts)


def _partially_pooled(
    strata: pd.DataFrame, estimator: Estimator, basis: Basis, alpha: float, binary: bool
) -> Shrunk:
    """The estimates of a hierarchical model, and its credible intervals."""
    own = strata[["trial", "variance", "trial_lower", "trial_upper"]]
    trial, v, lower, upper = own.to_numpy(float).T
    if len(strata) < LEAST_STRATA:
        columns = {"estimate": trial, "rmse": np.sqrt(v), "lower": lower, "upper": upper}
        return Shrunk(columns | {"clipped": np.zeros(len(v), bool)}, None, [NOT_SHRUNK])
    v = strata["shrinkage_variance"].to_numpy(float)
    noise, doubts = _study_variance(basis, strata.index)
    doubts = (doubts if estimator.uses_study else []) + few_strata(estimator, len(strata))
    inputs = trial, np.asarray(strata.get("observational", 0 * trial), float), v, noise
    found, findings = fit(estimator, *inputs, alpha, binary), findings_of(estimator, *inputs, alpha)
    if found["clipped"].any():
        doubts.append(
            f"The estimate of {listing(strata.index[found['clipped']])} was clipped, so that it "
            "does not move too far from the trial's own. Such a stratum may truly differ "
            "from the others, so rely on the trial's confidence interval there."
        )
    columns = {name: found[name] for name in ("estimate", "rmse", "lower", "upper", "clipped")}
    findings = None if findings is None else findings.rename_axis("finding")
    return Shrunk(columns, float(np.sum(found["rmse"] ** 2)), doubts, findings)


def _study_variance(basis: Basis, labels: pd.Index) -> tuple[Array, list[str]]:
    if basis.study and "standard_error" in basis.study.summary:
        return basis.study.summary["standard_error"][labels].to_numpy(float) ** 2, []
    return np.zeros(len(labels)), [
        "There are no standard errors for the study, so the study's noise could not be taken "
        "out. Its estimates were used as they stand."
    ]
