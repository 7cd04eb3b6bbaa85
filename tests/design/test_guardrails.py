"""Guardrails, against enumeration of the corners of the box of variances."""

import re

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import corners, detachability, dominance, rates, variances

import shrinkdesign as sd


def design(table, n, method="naive", search="fast", **asked):
    study, guardrails = sd.Study.from_summary(table), sd.Guardrails(**asked)
    return sd.design(study, n, method, guardrails=guardrails, search=search, starts=2)


def counts(plan):
    return plan.allocation.to_numpy()


def lopsided():
    """Equal and Neyman allocation both break the dominance condition."""
    return rates(6).assign(var_treated=[9, 1, 1, 1, 1, 1], var_control=[6, 1, 2, 1, 1, 1])


@given(st.integers(3, 6), st.floats(1.01, 4), st.sampled_from(["equal", "neyman"]), st.integers(0))
def test_every_margin_is_reported_and_is_that_of_the_worst_corner(strata, width, baseline, seed):
    table = rates(strata, seed, width)
    plan, base = design(table, 400, baseline=baseline), counts(design(table, 400, baseline))
    expected = {"minimum size": counts(plan).min()}
    for prefix, box in {"": variances(table)[None], "robust ": corners(table)}.items():
        expected[f"{prefix}detachability"] = detachability(box, counts(plan), base)
        expected[f"{prefix}risk reduction"] = dominance(box, counts(plan))
    assert plan.margins["value"].to_dict() == pytest.approx(expected, rel=1e-10)
    assert plan.margins["asked"].tolist() == [True, False, False, False, False]


@given(
    method=st.sampled_from(["equal", "neyman", "naive", "defensive"]),
    detach=st.sampled_from([None, 1.0, 1.01, 1.05, 1.3]),
    baseline=st.sampled_from(["equal", "neyman"]),
    risk_reduction=st.booleans(),
    robust=st.booleans(),
    seed=st.integers(0, 999),
)
def test_a_plan_keeps_its_guardrails_and_no_allowed_move_improves_it(method, seed, **asked):
    table = rates(6, seed, width=1.1)
    box = corners(table) if asked["robust"] else variances(table)[None]
    base = counts(design(table, 500, asked["baseline"]))

    def allowed(x):
        detachable = detachability(box, x, base) <= (asked["detach"] or np.inf) + 1e-12
        return detachable and (not asked["risk_reduction"] or dominance(box, x) < 1)

    try:
        plan = design(table, 500, method, **asked)
    except sd.InfeasibleError:
        assert not allowed(base)
        return
    assert allowed(counts(plan)) and counts(plan).min() >= 10 and counts(plan).sum() == 500
    assert plan.margins.query("asked")["holds"].all()
    if method != "equal":
        others = plain.neighbours(counts(plan), 10)
        better = plain.risk(plan, others) < plain.risk(plan, counts(plan)) * (1 - 1e-7)
        assert not any(map(allowed, others[better]))


@pytest.mark.parametrize("seed", range(8))
def test_a_small_guarded_design_is_near_the_best_of_all_that_are_allowed(seed):
    """The search is local, and in arms of three to six one unit is a long step."""
    rng, every = np.random.default_rng(seed), plain.allocations(5, 39, 3)
    variance, error = rng.uniform(0.5, 2, (5, 2)), rng.normal(size=5)
    table = rates(5).assign(var_treated=variance[:, 0], var_control=variance[:, 1], error=error)
    v = (variance / every).sum(2)
    kept = every[(v.sum(1) <= 1.05 * v.sum(1).min()) & (sd.dominance(v) < 1)]
    plan = design(table, 39, "oracle", min_per_arm=3, detach=1.05, risk_reduction=True)
    assert (kept == counts(plan)).all((1, 2)).any() and len(kept) < len(every) / 20
    assert plan.risk["kappa2"] <= 1.02 * plain.risk(plan, kept).min()


def test_a_tighter_limit_costs_more_risk_and_a_limit_of_one_leaves_the_baseline():
    table = rates(8)
    plans = [design(table, 800, detach=limit) for limit in (None, 1.01, 1.003, 1)]
    assert (np.diff([plan.risk["kappa2"] for plan in plans]) > 0).all()
    assert plans[-1].allocation.equals(design(table, 800, "neyman").allocation)


@pytest.mark.parametrize("method", ["equal", "neyman", "naive"])
def test_the_search_leaves_a_forbidden_start(method):
    for start in "equal", "neyman":
        assert not design(lopsided(), 600, start).margins.loc["risk reduction", "holds"]
    plan = design(lopsided(), 600, method, risk_reduction=True)
    assert sd.dominance((plan.assumed.to_numpy()[:, :2] / counts(plan)).sum(1)) < 1
    assert any("nearest design" in text for text in plan.warnings) == (method != "naive")


def test_the_papers_search_keeps_guardrails_but_cannot_leave_a_forbidden_start():
    table = rates(5)
    plan = design(table, 300, search="paper", detach=1.005)
    base = counts(design(table, 300, "neyman"))
    assert 1 < detachability(variances(table)[None], counts(plan), base) <= 1.005
    with pytest.raises(sd.InfeasibleError, match="Use the default search"):
        design(lopsided(), 600, search="paper", risk_reduction=True)


def test_a_refusal_says_how_near_it_came_and_its_advice_works():
    with pytest.raises(sd.InfeasibleError, match="both detachability and risk reduction") as caught:
        design(lopsided(), 600, detach=1.001, risk_reduction=True)
    message = str(caught.value)
    assert not caught.value.proved and "impossible" not in message and "ratio of 1." in message
    advised = float(re.search(r"Guardrails\(detach=([\d.]+)\)", message)[1])
    assert design(lopsided(), 600, detach=advised, risk_reduction=True).margins["holds"].all()


def test_too_few_participants_for_risk_reduction_is_not_called_impossible():
    with pytest.raises(sd.InfeasibleError, match="raise `n`") as caught:
        design(lopsided(), 125, risk_reduction=True)
    assert not caught.value.proved


def test_risk_reduction_with_four_strata_is_impossible():
    with pytest.raises(sd.InfeasibleError, match="impossible with 4 strata") as caught:
        design(rates(4), 600, risk_reduction=True)
    assert caught.value.proved


def test_when_wide_bounds_are_called_impossible_random_allocations_fail_too():
    table = rates(5, width=1.6)
    with pytest.raises(sd.InfeasibleError, match="Robust risk reduction is impossible"):
        design(table, 600, risk_reduction=True, robust=True)
    box, tries = corners(table), np.random.default_rng(0).gamma(4, size=(1000, 5, 2))
    assert min(dominance(box, x) for x in tries) >= 1


def test_robust_guardrails_refuse_a_continuous_outcome():
    with pytest.raises(sd.InputError, match="need a binary outcome"):
        design(lopsided(), 600, detach=1.1, robust=True)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"detach": 0.1}, "1.1 allows 10% more"),
        ({"min_per_arm": 0}, "at least 1"),
        ({"baseline": "naive"}, "equal, neyman"),
        ({"robust": "false"}, "True or False"),
    ],
)
def test_bad_guardrails_are_refused(asked, cause):
    with pytest.raises(sd.InputError, match=cause):
        sd.Guardrails(**asked)
