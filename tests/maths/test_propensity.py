"""Newton's method from a bad start, and resamples that are refitted together."""

import numpy as np
import pytest
from statsmodels.discrete.discrete_model import Logit

from shrinkdesign._maths import propensity, sensitivity

UNITS = 400
GROUPS = [[slice(0, UNITS)]]


@pytest.fixture(scope="module")
def model():
    """Who was treated, the terms, and the matrix in the form that the package takes."""
    rng = np.random.default_rng(0)
    terms = np.vstack([np.ones(UNITS), rng.standard_normal((2, UNITS))])
    treated = np.sort(rng.logistic(size=UNITS) < 0.3)
    terms[1] += treated
    return treated, terms, terms * np.where(treated, -1, 1)


@pytest.mark.parametrize("start", [0, 1, -4, 12])
def test_a_refit_finds_the_maximum_even_where_a_whole_step_overshoots(model, start):
    treated, terms, matrix = model
    counts = sensitivity.resample_counts(UNITS, 5, np.random.SeedSequence(0))
    earlier = propensity.LogisticFit(GROUPS, np.full((1, 1, 3), float(start)), np.ones(1, bool))
    fit = propensity.refit(matrix, counts, earlier, 1e-6)
    assert fit.converged.all()
    for beta, count in zip(fit.beta[:, 0], counts, strict=True):
        rows = np.repeat(np.arange(UNITS), count)
        expected = Logit(treated[rows], terms.T[rows]).fit(disp=0).params
        np.testing.assert_allclose(beta, expected, atol=1e-7)


def test_blocks_that_are_refitted_together_give_what_each_gives_alone(model):
    treated, _, matrix = model
    fit, gammas = propensity.fit(matrix, GROUPS), np.array([1.5])
    odds, event = np.exp(fit.log_odds(matrix)), np.arange(UNITS) // 50 / 10
    sample = sensitivity.Sample(treated.astype(int), event, odds, matrix, fit)
    batches = list(sensitivity.bootstrap(sample, gammas, 200, seed=0, workers=2))
    alone = [
        sample.extremes(gammas, sensitivity.resample_counts(UNITS, *block))
        for block in sensitivity.blocks(sample, 200, seed=0)
    ]
    assert len(batches) < len(alone)
    np.testing.assert_allclose(np.concatenate(batches), np.concatenate(alone), atol=1e-12)
