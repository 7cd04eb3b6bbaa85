"""A design that wastes people or money says so, and its remedy works."""

import pandas as pd
import pytest
from plain import REFERENCE, rates

import shrinkdesign as sd

CASES = REFERENCE.with_name("cases")
ONE_CAP = CASES / "one-cap.csv"


@pytest.fixture(scope="module")
def alike():
    return sd.Study.from_summary(CASES / "six-alike.csv")


def wasteful(plan):
    return [text for text in plan.warnings if "times the risk" in text or "unspent" in text]


def test_a_search_that_makes_strata_noisy_says_why_and_what_to_do(alike):
    limits = sd.Constraints.from_table(ONE_CAP)
    plan = sd.design(alike, 1200, constraints=limits)
    (text,) = wasteful(plan)
    assert "23 treated and 205 controls, where Neyman allocation has 106 and 122" in text
    assert f"{plan.margins.loc['detachability', 'value']:.2f} times" in text
    assert "similar variances" in text and 'method="neyman"' in text and "detach=1.1" in text
    assert "by making precise strata noisy" in plan.warnings[-1]
    for remedy in ({"method": "neyman"}, {"guardrails": sd.Guardrails(detach=1.1)}):
        assert wasteful(sd.design(alike, 1200, constraints=limits, **remedy)) == []


@pytest.mark.parametrize("method", ["naive", "neyman"])
def test_risk_reduction_is_named_when_it_is_the_cause(alike, method):
    limits, guarded = sd.Constraints.from_table(ONE_CAP), sd.Guardrails(risk_reduction=True)
    (text,) = wasteful(sd.design(alike, 1200, method, guardrails=guarded, constraints=limits))
    assert 'method="neyman" without Guardrails(risk_reduction=...)' in text


def test_an_unspent_budget_is_blamed_on_the_search_or_on_the_caps(alike):
    money = {"budget": 60_000, "cost_treated": 50, "cost_control": 50}
    limits = sd.Constraints.from_table(ONE_CAP, **money)
    plan = sd.design(alike, constraints=limits)
    assert f"leaves {60_000 - plan.cost:,.0f} of the budget" in wasteful(plan)[-1]
    assert "noisy on purpose" in wasteful(plan)[-1]
    assert wasteful(sd.design(alike, method="neyman", constraints=limits)) == []
    (text,) = wasteful(sd.design(alike, constraints=sd.Constraints(cap=100, **money)))
    assert "30,000 of the budget unspent (50%)" in text and "Raise a cap" in text


@pytest.mark.parametrize("seed", range(10))
def test_an_ordinary_design_is_not_called_wasteful(seed):
    study = sd.Study.from_summary(rates(8, seed))
    limits = sd.Constraints(budget=3000, cost_treated=4, cost_control=2.5)
    assert wasteful(sd.design(study, 1000, starts=1)) == []
    assert wasteful(sd.design(study, constraints=limits, starts=1)) == []


def test_a_size_above_neymans_says_so_first():
    study = sd.Study.from_summary(pd.read_csv(CASES / "size-above-neyman.csv"))
    needed = sd.size(study, 0.03)
    assert (needed.n, needed.n_neyman) == (2070, 2001)
    assert (
        str(needed).split("\n\n")[1].startswith("Neyman allocation analysed alone needs only 2,001")
    )
    assert sd.size(study, 0.03, "neyman", alone=True).n == 2001


def test_a_remedy_that_was_already_taken_is_not_offered_again(alike):
    limits = sd.Constraints(budget=60_000, cost_treated=50, cost_control=50, cap={"a": 60})
    plan = sd.design(alike, constraints=limits, guardrails=sd.Guardrails(detach=1.1))
    (text,) = wasteful(plan)
    assert 'method="neyman"' in text and "detach" not in text


def test_risk_reduction_also_guarantees_kappa1_but_not_delta1(alike):
    guarded = dict(n=1200, method="neyman", guardrails=sd.Guardrails(risk_reduction=True))
    plan = sd.design(alike, estimator="kappa1+", **guarded)
    variances = alike.summary[["var_treated", "var_control"]].to_numpy()
    v = (variances / plan.allocation.to_numpy()).sum(axis=1)
    assert 4 * v.max() < v.sum()
    assert not plan.warnings
    with pytest.warns(UserWarning, match="not for delta1"):
        sd.design(alike, estimator="delta1+", **guarded)
