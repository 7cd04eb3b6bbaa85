"""The study alone and the hierarchical models in `compare`, and the scores of their intervals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.proportion import confint_proportions_2indep

import shrinkdesign as sd
from shrinkdesign.simulation import _estimators, _trials, compare

LABELS = ["design", "estimator", "variances"]
MODELS = ["pooled", "hierarchical", "harmonic"]
NAMES = ["study", *MODELS]
TRUTH = pd.DataFrame(
    {"mean_treated": [0.3, 0.8, 0.2, 0.6, 0.4], "mean_control": [0.05, 0.2, 0.3, 0.5, 0.1]},
    index=pd.Index(list("ABCDE"), name="stratum"),
)
EFFECT = (TRUTH["mean_treated"] - TRUTH["mean_control"]).to_numpy()
BIAS = np.array([0.1, -0.1, 0.05, 0.2, 0.0])
SEEN = TRUTH.assign(mean_treated=TRUTH["mean_treated"] + BIAS)
STUDY_ERROR = np.array([0.06, 0.05, 0.1, 0.1, 0.2])


@pytest.fixture(scope="module")
def study():
    return sd.Study.from_summary(SEEN.assign(standard_error=STUDY_ERROR))


@pytest.fixture(scope="module")
def scores(study):
    return compare(study, TRUTH, 200, estimators=NAMES, trials=4000).set_index(LABELS).sort_index()


def test_asking_for_more_estimators_adds_rows_and_columns_and_changes_none(study):
    plain = compare(study, TRUTH, 200, trials=100)
    more = compare(study, TRUTH, 200, estimators=["kappa2", *NAMES, "kappa2+"], trials=100)
    assert list(plain) == [*LABELS, "risk", "risk_se", "exact", "percent", "percent_se"]
    assert list(more) == [*plain, "coverage", "length"]
    assert more[~more["estimator"].isin(NAMES)][list(plain)].reset_index(drop=True).equals(plain)
    lacking = more.set_index("estimator").isna()
    assert set(lacking.query("coverage or length").index) == {"kappa2", "kappa2+"}
    assert set(lacking.query("exact").index) == set(MODELS)


def test_the_study_alone_has_its_own_error_under_every_design(scores):
    rows = scores.xs("study", level="estimator")
    assert rows[["risk", "exact"]].to_numpy() == pytest.approx(0.0625)
    assert rows["risk_se"].to_numpy() == pytest.approx(0)
    # B and D are off by twice their standard errors, and the others by less than 1.96 times.
    assert (rows["coverage"] == 3 / 5).all()


def test_the_trials_intervals_agree_with_a_sum_over_every_outcome(scores):
    events = np.arange(21)
    ends = [
        [confint_proportions_2indep(one, 20, zero, 20, method="newcomb") for zero in events]
        for one in events
    ]
    lower, upper = np.moveaxis(ends, -1, 0)
    coverage, length = [], []
    for (one, zero), effect in zip(TRUTH.to_numpy(), EFFECT, strict=True):
        chance = np.outer(stats.binom.pmf(events, 20, one), stats.binom.pmf(events, 20, zero))
        coverage.append(chance[(lower <= effect) & (effect <= upper)].sum())
        length.append((chance * (upper - lower)).sum())
    equal = scores.xs(("equal", "estimated"), level=["design", "variances"])
    assert equal.loc["trial", "coverage"] == pytest.approx(np.mean(coverage), abs=0.006)
    assert equal.loc["trial", "length"] == 1
    ratio = 2 * 1.96 * STUDY_ERROR.mean() / np.mean(length)
    assert equal.loc["study", "length"] == pytest.approx(ratio, rel=0.003)


@pytest.mark.parametrize("name", MODELS)
def test_scores_agree_with_analysing_trials_one_at_a_time(study, scores, name):
    plan = sd.design(study, 200, "neyman")
    sizes = plan.allocation[["n_treated", "n_control"]].to_numpy().ravel()
    people = pd.DataFrame(
        {"stratum": np.repeat(list("AABBCCDDEE"), sizes), "w": np.repeat([1, 0] * 5, sizes)}
    )
    rng, rates, found = np.random.default_rng(1), TRUTH.to_numpy().ravel().repeat(sizes), []
    for _ in range(150):
        trial = people.assign(y=rng.binomial(1, rates))
        table = sd.analyze(
            plan, trial, treatment="w", outcome="y", strata="stratum", estimator=name
        ).estimates
        own = table["trial_upper"] - table["trial_lower"]
        found.append(
            {
                "risk": ((table["estimate"] - EFFECT) ** 2).sum(),
                "coverage": ((table["lower"] <= EFFECT) & (table["upper"] >= EFFECT)).mean(),
                "length": (table["upper"] - table["lower"]).mean() / own.mean(),
            }
        )
    found, row = pd.DataFrame(found), scores.loc["neyman", name, "estimated"]
    assert ((found.mean() - row[found.columns]).abs() < 4 * found.sem()).all()


def variances_from_rows(sizes, events):
    """What `shrinkage_variance` makes of one trial's people."""
    people = pd.DataFrame(
        {"stratum": k, "arm": arm, "y": float(person < events[k, arm])}
        for k, arm in np.ndindex(sizes.shape)
        for person in range(sizes[k, arm])
    )
    arms = people.groupby(["stratum", "arm"])["y"]
    count = arms.size().unstack()
    variance = arms.var().unstack()
    cubed = arms.agg(lambda y: ((y - y.mean()) ** 3).mean()).unstack()
    return sd.shrinkage_variance(count, variance, cubed, binary=True).to_numpy()


@pytest.mark.parametrize("arm_sizes", [(90, 12), (40, 40)])
def test_the_models_get_the_variances_that_shrinkage_variance_finds_in_the_rows(arm_sizes):
    rates = np.linspace([0.15, 0.05], [0.3, 0.2], 5)
    sizes = np.tile(arm_sizes, (5, 1))
    luck = np.random.default_rng(0).random((20, 5, 2))
    events = _trials.events(sizes, rates, luck)
    trial, usual = _trials.estimates(events, sizes)
    expected = np.array([variances_from_rows(sizes, one) for one in events])
    assert _trials.shrinkage_variances(events, sizes) == pytest.approx(expected, rel=1e-10)

    # The cases include an arm without events, and trials on each side of the rule.
    assert (events == 0).any()
    modelled = ~np.isclose(expected, usual).all(axis=1)
    assert 0 < modelled.mean() < 1

    seen = pd.DataFrame({"effect": np.linspace(0, 0.2, 5)})
    given = {"kappa2+": usual, "delta2+": usual} | dict.fromkeys(MODELS, expected)
    found = _estimators.scores(tuple(given), seen, rates, sizes, luck)
    losses = {one.estimator: one.loss for one in found if one.variances == "estimated"}
    for name, variance in given.items():
        estimate = sd.shrink(trial, seen["effect"].to_numpy(), variance, name)
        error = estimate - (rates[:, 0] - rates[:, 1])
        assert losses[name] == pytest.approx((error**2).sum(axis=1))


def test_harmonic_beats_the_trial_alone_where_hierarchical_does_not():
    # The last stratum is far noisier than the rest, and the study is wrong only there.
    truth = pd.DataFrame(
        {"mean_treated": [0.01] * 7 + [0.5], "mean_control": [0.01] * 7 + [0.4]},
        index=pd.Index(list("ABCDEFGH"), name="stratum"),
    )
    study = sd.Study.from_summary(truth.assign(mean_treated=truth["mean_control"]))
    scores = compare(study, truth, 16 * 400, estimators=["hierarchical", "harmonic"], trials=2000)
    rows = scores.query("design == 'equal' and variances == 'true'").set_index("estimator")
    excess = (rows["percent"] - 100) / rows["percent_se"]
    assert excess["harmonic"] < -4
    assert excess["hierarchical"] > 4


def test_a_study_without_standard_errors_has_no_intervals_and_is_taken_as_it_stands(study):
    settings = {"truth": TRUTH, "n": 200, "estimators": ["study", "hierarchical"], "trials": 100}
    bare, precise, noisy = (
        compare(one, **settings).query("design == 'equal'").set_index("estimator")
        for one in (
            sd.Study.from_summary(SEEN),
            sd.Study.from_summary(SEEN.assign(standard_error=1e-7)),
            study,
        )
    )
    assert bare.loc["study", ["coverage", "length"]].isna().all(axis=None)
    risk = bare.loc["hierarchical", "risk"].to_numpy()
    assert risk == pytest.approx(precise.loc["hierarchical", "risk"].to_numpy(), rel=1e-4)
    assert risk != pytest.approx(noisy.loc["hierarchical", "risk"].to_numpy(), rel=0.01)
