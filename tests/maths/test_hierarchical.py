"""The mathematics of the hierarchical and pooled estimators."""

import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from plain import REFERENCE
from plain_hierarchical import hard_case, hierarchical_on_a_grid, pool_on_a_grid, sample
from scipy.special import ndtr

import shrinkdesign as sd
from shrinkdesign._maths.hierarchical import denoise, hierarchical, pooled, study_findings

CASES = {case["name"]: case for case in json.loads((REFERENCE / "hierarchical.json").read_text())}
TOLERANCE = 1e-4  # as a share of the standard error

hard_cases = st.builds(
    hard_case, st.builds(np.random.default_rng, st.integers(0, 10**6)), st.integers(3, 30)
)


def inputs(name):
    keys = ["trial", "variance", "observational", "observational_variance"]
    return [np.array(CASES[name][key], dtype=float) for key in keys]


def both_fits(r, v, o, s):
    return hierarchical(r, v, *denoise(o, s)), pooled(r, v)


def assert_same_moments(found, expected, variance, tolerance=TOLERANCE):
    """Two pairs of a mean and a variance agree, as shares of the standard error."""
    error = np.sqrt(variance)
    assert_allclose((found[0] - expected[0]) / error, 0, atol=tolerance)
    assert_allclose((np.sqrt(found[1]) - np.sqrt(expected[1])) / error, 0, atol=tolerance)


def posterior(fit):
    return fit.posterior_mean, fit.posterior_variance


@pytest.mark.parametrize("name", CASES)
def test_reference_values(name):
    r, v, o, s = inputs(name)
    study = CASES[name]["hierarchical"]
    assert_same_moments(denoise(o, s), (study["study_mean"], study["study_variance"]), v)
    for estimator, fit in zip(["hierarchical", "pooled"], both_fits(r, v, o, s), strict=True):
        known = {key: np.array(value) for key, value in CASES[name][estimator].items()}
        assert_same_moments(
            posterior(fit), (known["posterior_mean"], known["posterior_variance"]), v
        )
        assert_same_moments((fit.estimate, fit.rmse**2), (known["estimate"], known["rmse"] ** 2), v)
        assert_array_equal(fit.clipped, known["estimate"] != known["posterior_mean"])


@pytest.mark.parametrize("name", ["a shared bias", "three strata", "very unequal variances"])
def test_a_plain_sampler_agrees(name):
    r, v, o, s = inputs(name)
    x, p = denoise(o, s)
    weight, tau, alpha, pattern = sample(r, v, x, p, np.random.default_rng(0))
    margin = 4 * np.sqrt(np.sum(weight**2))  # four Monte Carlo errors, for a unit variance
    assert margin < 0.05

    mean = weight @ tau
    fit = hierarchical(r, v, x, p)
    moments = mean, weight @ (tau - mean) ** 2
    assert_same_moments(posterior(fit), moments, fit.posterior_variance, margin)
    for finding, draws in zip(study_findings(r, v, x, p, 0.1), [-alpha, pattern], strict=True):
        spread = np.sqrt(weight @ (draws - weight @ draws) ** 2)
        assert finding.estimate == pytest.approx(weight @ draws, abs=margin * spread)
        tails = weight @ (draws < finding.lower), weight @ (draws > finding.upper)
        assert_allclose(tails, 0.05, atol=margin * np.sqrt(0.05 * 0.95))


@pytest.mark.parametrize(("strata", "cases"), [(3, 20), (5, 10), (12, 10), (40, 3), (500, 1)])
def test_a_fine_grid_agrees_on_hard_cases(strata, cases):
    rng = np.random.default_rng(strata)
    for _ in range(cases):
        r, v, o, s = hard_case(rng, strata)
        x, p = denoise(o, s)
        assert_same_moments((x, p), pool_on_a_grid(o, s, np.ones(strata), np.sqrt(s.mean())), s)
        expected = pool_on_a_grid(r, v, (v / v.mean()) ** 2, np.sqrt(v.mean()) / 2)
        assert_same_moments(posterior(pooled(r, v)), expected, v)
        if strata < 500:  # beyond that, the grid of two dimensions takes too much memory
            expected = hierarchical_on_a_grid(r, v, x, p)
            assert_same_moments(posterior(hierarchical(r, v, x, p)), expected, v)


def test_with_500_strata_a_flat_study_and_a_huge_bias_leave_partial_pooling():
    r, v, _, _ = hard_case(np.random.default_rng(1), 500)
    fit, alone = both_fits(r, v, np.full(500, 1e7), 0)
    assert_same_moments(posterior(fit), posterior(alone), v)


@pytest.mark.parametrize("name", CASES)
def test_the_findings_leave_equal_tails_of_the_mixture(name):
    r, v, o, s = inputs(name)
    x, p = denoise(o, s)
    weight, beta, variance = hierarchical_on_a_grid(r, v, x, p, step_c=0.2)[2]
    means = -beta[..., 0], 0.5 + beta[..., 1]
    for i, finding in enumerate(study_findings(r, v, x, p, 0.05)):
        deviation = np.sqrt(variance[..., i])
        below = [np.sum(weight * ndtr((end - means[i]) / deviation)) for end in finding[1:]]
        assert_allclose(below, [0.025, 0.975], atol=1e-4)
        width = finding.upper - finding.lower
        assert finding.estimate == pytest.approx(np.sum(weight * means[i]), abs=1e-4 * width)


def test_a_study_that_is_too_high_has_a_positive_bias():
    tau, v = np.linspace(-30, 30, 12), np.ones(12)
    bias, pattern = study_findings(tau, v, 2 * tau + 1e9, np.zeros(12), 0.05)
    assert bias.lower < 1e9 < bias.upper < bias.lower + 2
    assert pattern.lower < 0.5 < pattern.upper < pattern.lower + 0.1


@given(hard_cases, st.randoms(use_true_random=False))
def test_reordering_the_strata_reorders_the_results(case, random):
    order = random.sample(range(len(case[0])), len(case[0]))
    for fit, other in zip(both_fits(*case), both_fits(*(a[order] for a in case)), strict=True):
        expected = fit.estimate[order], fit.rmse[order] ** 2
        assert_same_moments((other.estimate, other.rmse**2), expected, case[1][order], 1e-6)


@given(hard_cases, st.sampled_from([1e-100, 1e-3, -1.0, 7.0, 1e100]))
def test_rescaling_the_outcome_rescales_the_results(case, unit):
    r, v, o, s = case
    scaled = r * unit, v * unit**2, o * unit, s * unit**2
    for fit, other in zip(both_fits(*case), both_fits(*scaled), strict=True):
        found = other.estimate / unit, (other.rmse / unit) ** 2
        assert_same_moments(found, (fit.estimate, fit.rmse**2), v, 1e-6)
    findings = study_findings(r, v, *denoise(o, s), 0.05)
    other = study_findings(*scaled[:2], *denoise(*scaled[2:]), 0.05)
    assert_allclose(
        np.sort(other.bias) / abs(unit), np.sort(np.sign(unit) * np.array(findings.bias)), atol=1e-5
    )
    assert_allclose(other.pattern, findings.pattern, atol=1e-5)


@given(hard_cases, st.floats(-1e6, 1e6))
def test_a_constant_added_to_both_sources_is_added_to_the_estimates(case, constant):
    r, v, o, s = case
    shifted = both_fits(r + constant, v, o + constant, s)
    for fit, other in zip(both_fits(*case), shifted, strict=True):
        found = other.estimate - constant, other.rmse**2
        assert_same_moments(found, (fit.estimate, fit.rmse**2), v, 1e-6)


def test_a_batch_equals_its_rows():
    rng = np.random.default_rng(0)
    cases = [hard_case(rng, 7) for _ in range(60)]
    r, v, o, s = np.array(cases).swapaxes(0, 1)
    s[::5] = 0
    batch = both_fits(*(a.reshape(3, 20, 7) for a in (r, v, o, s)))
    for i in range(60):
        for fit, row in zip(batch, both_fits(r[i], v[i], o[i], s[i]), strict=True):
            found = [a.reshape(60, 7)[i] for a in posterior(fit)]
            assert_same_moments(found, posterior(row), v[i], 1e-9)


def test_a_long_batch_shares_one_study_and_needs_little_memory():
    _, v, o, s = inputs("a good study")
    r = np.random.default_rng(0).normal(o, np.sqrt(v), (10_000, 12))
    study = denoise(o, s)
    tracemalloc.start()
    fit = hierarchical(r, v, *study)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 25 * r.nbytes  # all nodes at once would take several hundred times
    for i in (0, 4321, 9999):
        assert_allclose(fit.estimate[i], hierarchical(r[i], v, *study).estimate, atol=1e-12)


def test_an_empty_batch_gives_empty_results():
    for fit in both_fits(np.empty((0, 5)), np.ones(5), np.empty((0, 5)), np.ones(5)):
        assert fit.estimate.shape == fit.rmse.shape == (0, 5)


def test_a_study_without_noise_is_left_as_it_is():
    o = np.array([0.3, -1.0, 2.0])
    assert_array_equal(denoise(o, np.zeros(3)), [o, np.zeros(3)])


@pytest.mark.parametrize("exact", [[0], [0, 3], [1, 2, 3, 4, 5]])
def test_strata_without_noise_are_the_limit_of_strata_with_little(exact):
    o, s = np.array([0.3, -1.0, 2.0, 0.31, 0.0, 0.7]), np.full(6, 0.5)
    s[exact] = 0
    x, p = denoise(o, s)
    assert_array_equal([x[exact], p[exact]], [o[exact], s[exact]])
    limit = pool_on_a_grid(o, s + 1e-12, np.ones(6), np.sqrt(s.mean()))
    assert_same_moments((x, p), limit, 0.5)


def test_exact_strata_that_agree_draw_the_others_to_them():
    x, p = denoise(np.array([1.0, 1.0, 1.0, 1.5, 0.0]), np.array([0, 0, 0, 1.0, 1.0]))
    assert_same_moments((x, p), (1, 0), 1, 1e-3)


@pytest.mark.parametrize("size", [1e6, 1e12, 1e30])
def test_a_study_that_is_wrong_by_far_leaves_the_trial_as_it_is(size):
    r, v, _, _ = inputs("a good study")
    o = size * np.random.default_rng(0).normal(size=12)
    fit = hierarchical(r, v, o, o**2)
    assert_same_moments((fit.estimate, fit.rmse**2), (r, v), v)


def test_the_size_of_a_huge_shared_bias_makes_no_difference():
    r, v, o, s = inputs("a good study")
    near, far = (hierarchical(r, v, *denoise(o + bias, s)) for bias in (1e4, 1e9))
    assert_same_moments(posterior(near), posterior(far), v)


def test_one_noisy_stratum_among_few_harms_the_precise_ones_except_under_harmonic():
    """The limits page says so."""
    rng = np.random.default_rng(0)
    v = np.array([1, 1, 1, 100.0])
    tau = rng.normal(0, 2, (2000, 4))
    r = rng.normal(tau, np.sqrt(v))

    def risk_of_precise(name):
        return ((sd.shrink(r, np.zeros(4), v, name) - tau)[:, :3] ** 2).mean()

    assert min(risk_of_precise("pooled"), risk_of_precise("hierarchical")) > 1.4
    assert risk_of_precise("harmonic") < 1.05
