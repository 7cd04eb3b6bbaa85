"""The overall effect: its estimate, its interval and the plan's power."""

import numpy as np
import pytest
from plain import rates, trial_for
from scipy.stats import t, ttest_ind

import shrinkdesign as sd

COLUMNS = {"treatment": "arm", "outcome": "event", "strata": "stratum"}
UNITS = np.array([100, 200, 400, 1300])
TRIALS = 500


def test_it_is_the_mean_of_the_trials_estimates_by_the_studys_shares(study, plan):
    analysis = sd.analyze(plan, trial_for(plan, 0.2, 0.3), **COLUMNS)
    people = sd.example()
    shares = (people["region"] + " / " + people["age_band"]).value_counts(normalize=True)
    found, table = analysis.overall, analysis.estimates
    assert found["weighting"] == "study" and found["weights"] == pytest.approx(shares.to_dict())
    assert found["estimate"] == pytest.approx((shares * table["trial"]).sum())
    variance = 0
    for arm in ("treated", "control"):
        n, rate = table[f"n_{arm}"], table[f"mean_{arm}"]
        smoothed = (n + 0.5) / (2 * (n + 1) ** 2) / n / len(table)
        variance += (rate * (1 - rate) / (n - 1)).where(rate % 1 > 0, smoothed)
    assert found["standard_error"] ** 2 == pytest.approx((shares**2 * variance).sum())


def test_without_the_studys_counts_the_strata_weigh_alike_and_an_empty_one_is_left_out():
    plan = sd.design(sd.Study.from_summary(rates(5)), 500)
    trial = trial_for(plan, 0.2, 0.3).query("stratum != 's000' or arm == 'control'")
    analysis = sd.analyze(plan, trial, **COLUMNS)
    assert plan.detectable["weighting"] == analysis.overall["weighting"] == "equal"
    assert analysis.overall["estimate"] == pytest.approx(analysis.estimates["trial"].mean())
    assert analysis.overall["weights"]["s000"] == 0 and "weighted equally" in " ".join(
        str(analysis).split()
    )


def test_with_one_stratum_the_interval_is_welchs():
    study = sd.Study.from_summary(rates(1).assign(var_treated=9, var_control=1))
    plan = sd.design(study, 40, "neyman")
    trial = sd.randomize(plan, 0).assign(event=np.random.default_rng(0).normal(0, 3, 40))
    arms = [trial.loc[trial["arm"] == arm, "event"] for arm in ("treated", "control")]
    found = sd.analyze(plan, trial, alpha=0.1, **COLUMNS).overall
    expected = ttest_ind(*arms, equal_var=False).confidence_interval(0.9)
    assert (found["lower"], found["upper"]) == pytest.approx(expected)


@pytest.mark.parametrize("binary", [True, False])
def test_simulated_trials_have_the_planned_power_and_coverage(binary):
    """A fifth drop out at random. The effects differ between strata, and average the smallest."""
    centre, spread = np.array([0.2, 0.3, 0.4, 0.5]), np.array([1.0, 2.0, 3.0, 4.0])
    table = rates(4).assign(
        mean_treated=centre, mean_control=centre, n_treated=UNITS, n_control=UNITS
    )
    table = table if binary else table.assign(var_treated=spread**2, var_control=spread**2)
    plan = sd.design(sd.Study.from_summary(table), 1200, "neyman", dropout=0.2)
    smallest, pattern = plan.detectable["plan"], np.array([1.5, 1.2, 1, 0.8])
    effects = smallest * pattern / np.average(pattern, weights=UNITS)

    people, rng, ends = sd.randomize(plan, 0), np.random.default_rng(0), []
    k = people["stratum"].str[1:].astype(int)
    mean = centre[k] + (people["arm"] == "treated").to_numpy() * effects[k]
    for _ in range(TRIALS):
        outcome = rng.binomial(1, mean) if binary else rng.normal(mean, spread[k])
        trial = people.assign(event=outcome)[rng.random(len(people)) > 0.2]
        found = sd.analyze(plan, trial, **COLUMNS).overall
        ends.append((found["lower"], found["upper"]))
    lower, upper = np.transpose(ends)
    for share, hits in {0.8: lower > 0, 0.95: (lower < smallest) & (smallest < upper)}.items():
        assert hits.mean() == pytest.approx(share, abs=3 * np.sqrt(share * (1 - share) / TRIALS))


def power_by_simulation(plan, control, change, trials=20_000):
    """The share of trials whose overall interval excludes zero, with the analysis written out."""
    n = plan.allocation.to_numpy()
    rate = np.random.default_rng(0).binomial(n, [control + change, control], (trials, *n.shape)) / n
    smoothed = (n + 0.5) / (2 * (n + 1) ** 2) / len(n)
    parts = np.where(rate * (1 - rate) == 0, smoothed / n, rate * (1 - rate) / (n - 1))
    freedom = parts.sum((1, 2)) ** 2 / (parts**2 / (n - 1)).sum((1, 2))
    reach = t.ppf(0.975, freedom) * np.sqrt(parts.sum((1, 2)))
    return np.mean(np.sign(change) * (rate[..., 0] - rate[..., 1]).sum(1) > reach)


def plan_at(control, n, strata):
    table = rates(strata).assign(mean_treated=control, mean_control=control)
    return sd.design(sd.Study.from_summary(table), n, "neyman")


@pytest.mark.parametrize("control", [0.03, 0.05, 0.1, 0.3, 0.5, 0.95])
@pytest.mark.parametrize(("n", "strata"), [(400, 4), (1000, 4), (1000, 12), (4000, 12)])
def test_a_rate_has_the_stated_power_in_each_direction(control, n, strata):
    plan = plan_at(control, n, strata)
    found = plan.detectable
    sign = {"rise": 1, "fall": -1}[found["direction"]]
    assert sign == (1 if control <= 0.5 else -1)
    assert 0.78 <= power_by_simulation(plan, control, sign * found["plan"]) <= 0.85
    if "opposite" in found:  # near a rate of zero the approximation errs on the safe side
        assert 0.78 <= power_by_simulation(plan, control, -sign * found["opposite"]) <= 0.9
    else:
        assert power_by_simulation(plan, control, -sign * min(control, 1 - control)) < 0.8


def test_analyze_itself_detects_the_stated_rise_in_a_rare_outcome():
    plan, rng = plan_at(0.05, 1000, 4), np.random.default_rng(0)
    people = sd.randomize(plan, 0)
    rate = 0.05 + plan.detectable["plan"] * (people["arm"] == "treated")
    trials = (people.assign(event=rng.binomial(1, rate)) for _ in range(TRIALS))
    hits = [sd.analyze(plan, trial, **COLUMNS).overall["lower"] > 0 for trial in trials]
    assert np.mean(hits) == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / TRIALS))
    assert f"an overall rise of {plan.detectable['plan']:.4f} (or a fall of" in plan.report()


def test_the_plan_says_what_equal_allocation_would_detect(study, plan):
    assert plan.detectable["equal"] == sd.design(study, 1000, "equal").detectable["plan"]
    assert plan.detectable["equal"] != plan.detectable["plan"]
