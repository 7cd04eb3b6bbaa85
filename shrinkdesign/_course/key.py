"""The answers to the students' project, for one student and one propensity model."""

from typing import NamedTuple

import pandas as pd

import shrinkdesign as sd

from .._records.estimators import EstimatorName

DETACH = 1.05
WITH_INTERVALS: tuple[EstimatorName, ...] = ("hierarchical", "pooled", "harmonic")


class Key(NamedTuple):
    """The answers by stratum, and those over all strata."""

    strata: pd.DataFrame
    totals: dict[str, float]


def designs(study: "sd.Study", n: int) -> dict[str, "sd.Plan"]:
    """The three designs that the project asks for."""
    plans = {method: sd.design(study, n, method) for method in ("equal", "neyman")}
    return plans | {"naive": sd.design(study, n, guardrails=sd.Guardrails(detach=DETACH))}


def answers(plans: dict[str, "sd.Plan"], trial: pd.DataFrame, truth: pd.DataFrame) -> Key:
    """What a student should find, and what only the truth can tell."""
    names: tuple[EstimatorName, ...] = ("kappa2+", *WITH_INTERVALS)
    analyses = {name: sd.analyze(plans["neyman"], trial, name) for name in names}
    parts = [
        _kappa2(analyses["kappa2+"], plans, truth),
        _trial_alone(analyses["kappa2+"], truth["effect"]),
        *(_partially_pooled(analyses[name], truth["effect"]) for name in WITH_INTERVALS),
        _differences(analyses["harmonic"]),
    ]
    return Key(
        pd.concat([part.strata for part in parts], axis=1),
        {name: value for part in parts for name, value in part.totals.items()},
    )


def _kappa2(analysis: "sd.Analysis", plans: dict[str, "sd.Plan"], truth: pd.DataFrame) -> Key:
    """The paper's method: the estimates, and each design with its exact risks."""
    found = analysis.estimates
    strata = found[["observational", "trial", "variance", "weight_trial", "estimate", "flag"]]
    strata = strata.assign(truth=truth["effect"], error=truth["effect"] - found["observational"])
    rates = truth.loc[strata.index, ["mean_treated", "mean_control"]].to_numpy()
    totals = {}
    for method, plan in plans.items():
        strata = strata.join(plan.allocation.add_prefix(f"{method}_"))
        variance = (rates * (1 - rates) / plan.allocation.to_numpy()).sum(axis=1)
        totals[f"risk_{method}_alone"] = variance.sum()
        totals[f"risk_{method}_shrunk"] = sd.risk(variance, strata["error"].to_numpy(), "kappa2+")
    for column in ("observational", "trial", "estimate"):
        totals[f"loss_{column}"] = _loss(strata[column], strata["truth"])
    totals |= {"sure": analysis.risk["kappa2+"], "dominance": analysis.dominance}
    return Key(strata, totals)


def _trial_alone(analysis: "sd.Analysis", effect: pd.Series) -> Key:
    """The recruitment, the confidence intervals and the overall effect."""
    strata = analysis.estimates[["n_treated", "n_control", "trial_lower", "trial_upper"]]
    overall = analysis.overall
    totals = _with_interval("overall", pd.Series(overall))
    totals["overall_truth"] = (pd.Series(overall["weights"]) * effect).sum()
    totals["covered_trial"] = _covered(strata["trial_lower"], strata["trial_upper"], effect)
    return Key(strata, totals)


def _partially_pooled(analysis: "sd.Analysis", effect: pd.Series) -> Key:
    """Estimates with credible intervals, and what they found out about the study, if anything."""
    name, found = analysis.estimator, analysis.estimates
    strata = found[["lower", "upper", "clipped"]].add_prefix(f"{name}_")
    strata.insert(0, name, found["estimate"])
    totals = {
        f"loss_{name}": _loss(found["estimate"], effect),
        f"covered_{name}": _covered(found["lower"], found["upper"], effect),
    }
    if analysis.findings is not None:
        prefix = "" if name == WITH_INTERVALS[0] else f"{name}_"
        for finding, row in analysis.findings.iterrows():
            totals |= _with_interval(prefix + str(finding).replace(" ", "_"), row)
    return Key(strata, totals)


def _differences(analysis: "sd.Analysis") -> Key:
    """Each arm's result, the tests of whether the effects differ, and the subgroups."""
    assert analysis.heterogeneity is not None
    totals = {"p_heterogeneity": analysis.heterogeneity["p_value"]}
    for row in analysis.subgroups.to_dict("records"):
        name = f"subgroup_{row['level']}"
        totals[f"p_interaction_{row['variable']}"] = row["p_interaction"]
        totals[name] = row["trial"]
        totals |= {f"{name}_{end}": row[f"trial_{end}"] for end in ("lower", "upper")}
        totals[f"{name}_harmonic"] = row["estimate"]
    return Key(analysis.estimates[["mean_treated", "mean_control", "shrinkage_variance"]], totals)


def _with_interval(name: str, found: pd.Series) -> dict[str, float]:
    return {name: found["estimate"]} | {f"{name}_{end}": found[end] for end in ("lower", "upper")}


def _loss(estimate: pd.Series, effect: pd.Series) -> float:
    return float(((estimate - effect) ** 2).sum())


def _covered(lower: pd.Series, upper: pd.Series, effect: pd.Series) -> int:
    """The number of strata whose interval holds the true effect."""
    return int(effect[lower.index].between(lower, upper).sum())
