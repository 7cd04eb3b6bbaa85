"""A design must not depend on the last digits of a risk, which differ between machines."""

import numpy as np
import pandas as pd
import pytest

import shrinkdesign as sd
from shrinkdesign._maths.search import searches, ties
from shrinkdesign._maths.search.objective import LocalRisk

ALIKE = pd.DataFrame({"stratum": list("abcdef"), "mean_treated": 0.4, "mean_control": 0.1})
BUDGET = sd.Constraints(budget=1003, cost_treated=5, cost_control=3)


def with_noise(function, size, rng):
    def noisy(*arguments):
        value = function(*arguments)
        return value * (1 + size * rng.uniform(-1, 1, np.shape(value)))

    return noisy


@pytest.mark.parametrize(
    "settings",
    [
        {"n": 305},
        {"n": 125, "search": "paper", "starts": 1},
        {"constraints": BUDGET},
        {"constraints": BUDGET, "method": "neyman"},
    ],
    ids=["fast", "paper", "budget", "Neyman's under a budget"],
)
def test_alike_strata_get_one_design_whatever_the_rounding(settings, monkeypatch):
    study, rng = sd.Study.from_summary(ALIKE), np.random.default_rng(0)
    settings = settings | {"guardrails": sd.Guardrails(min_per_arm=2)}
    expected = sd.design(study, **settings).allocation
    assert len(expected.drop_duplicates()) > 1  # so there was a tie to break
    for owner, name, size in [
        (LocalRisk, "risk", 2e-15),
        (LocalRisk, "after_pairs", 2e-15),
        (searches, "exact_risk", 2e-15),
        (searches, "solve_fractional", 1e-8),
    ]:
        monkeypatch.setattr(owner, name, with_noise(getattr(owner, name), size, rng))
    for _ in range(3):
        pd.testing.assert_frame_equal(sd.design(study, **settings).allocation, expected)


def test_only_risks_that_differ_by_rounding_are_tied():
    risks = np.array([np.inf, 2, 1 + 1e-15, 1 + 1e-11, 1, np.inf])
    assert ties.first_lowest(risks) == 2
    assert ties.lowest_first(risks).tolist() == [2, 4, 3, 1]
    assert ties.lowest_first(np.full(3, np.inf)).tolist() == []
