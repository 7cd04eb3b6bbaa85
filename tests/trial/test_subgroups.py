"""The test of heterogeneity, the subgroups and each arm's result, against plain calculations."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from commands import run
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.stats import t, ttest_ind
from statsmodels.stats.oneway import anova_generic

import shrinkdesign as sd
from shrinkdesign._maths import heterogeneity

COLUMNS = {"treatment": "t", "outcome": "y", "strata": ["sex", "stage"]}


def trial_of(seed=0, n=600):
    """Six strata of unequal sizes and spreads, in which the effect depends on sex."""
    rng = np.random.default_rng(seed)
    sex, stage = rng.choice(["f", "m"], n), rng.choice(["a", "b", "c"], n, p=[0.2, 0.3, 0.5])
    treated, x = rng.random(n) < 0.6, rng.normal(size=n)
    y = treated * (sex == "f") + x + rng.normal(size=n) * (1 + treated + (stage == "a"))
    return pd.DataFrame({"sex": sex, "stage": stage, "t": 1 * treated, "x": x, "y": y})


def stratified(rows):
    """The mean effect by shares of the rows, its variance and its degrees of freedom."""
    arms = rows.groupby(["sex", "stage", "t"])["y"].agg(["mean", "var", "size"]).unstack()
    shares = arms["size"].sum(axis=1) / len(rows)
    parts = (arms["var"] / arms["size"]).mul(shares**2, axis=0).to_numpy()
    freedom = parts.sum() ** 2 / (parts**2 / (arms["size"].to_numpy() - 1)).sum()
    return shares @ (arms["mean"][1] - arms["mean"][0]), parts.sum(), freedom


def welch(groups):
    """Statsmodels' test, given a sample for each group with the same variance and freedom."""
    effect, variance, freedom = np.transpose([stratified(rows) for _, rows in groups])
    return anova_generic(effect, variance * (freedom + 1), freedom + 1, use_var="unequal")


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_the_tests_are_statsmodels_welch_tests(seed):
    trial = trial_of(seed)
    analysis = sd.analyze(None, trial, **COLUMNS)
    expected = welch(trial.groupby(["sex", "stage"]))
    found = analysis.heterogeneity
    assert found["statistic"] == pytest.approx(expected.statistic)
    assert found["df"] == pytest.approx(list(expected.df))
    assert found["p_value"] == pytest.approx(expected.pvalue)
    for variable, p in analysis.subgroups[["variable", "p_interaction"]].to_numpy():
        assert p == pytest.approx(welch(trial.groupby(variable)).pvalue)


def test_a_subgroup_is_the_overall_effect_of_its_strata():
    trial = trial_of(n=120)
    analysis = sd.analyze(None, trial, alpha=0.1, **COLUMNS)
    table, strata = analysis.subgroups, analysis.estimates
    assert list(table["level"]) == list("fmabc")
    for row in table.itertuples():
        rows = trial[trial[row.variable] == row.level]
        effect, variance, freedom = stratified(rows)
        ends = t.interval(0.9, freedom, effect, variance**0.5)
        assert (row.trial, row.trial_lower, row.trial_upper) == pytest.approx((effect, *ends))
        shrunk = (rows["sex"] + " / " + rows["stage"]).map(strata["estimate"])
        assert row.estimate == pytest.approx(shrunk.mean())
        arms = rows.groupby("t")["y"]
        assert [row.n_control, row.n_treated] == list(arms.size())
        assert [row.mean_control, row.mean_treated] == pytest.approx(list(arms.mean()))


def test_the_overall_effects_freedom_comes_from_squared_shares():
    """A small stratum of few people has far less say than its share alone would give it."""
    rng = np.random.default_rng(0)
    trial = pd.DataFrame({"sex": ["f"] * 6 + ["m"] * 30, "stage": "a", "t": [0, 1] * 18})
    trial["y"] = rng.normal(size=36) * np.where(trial["sex"] == "f", 3, 1)
    effect, variance, freedom = stratified(trial)
    found = sd.analyze(None, trial, **COLUMNS).overall
    ends = t.interval(0.95, freedom, effect, variance**0.5)
    assert (found["lower"], found["upper"]) == pytest.approx(ends, rel=1e-9)


def test_an_adjusted_subgroup_is_a_contrast_of_the_regression():
    trial = trial_of()
    analysis = sd.analyze(None, trial, adjust="x", **COLUMNS)
    trial["s"] = trial["sex"] + trial["stage"]
    fit = smf.ols("y ~ 0 + s + s:t + x", trial).fit(cov_type="HC2")
    shares = trial.query("sex == 'f'")["s"].value_counts(normalize=True)
    contrast = shares.rename(lambda s: f"s[{s}]:t").reindex(fit.params.index, fill_value=0)
    expected = fit.t_test(contrast.to_numpy())
    women = analysis.subgroups.iloc[0]
    assert women["trial"] == pytest.approx(expected.effect.item())
    reach = women["trial_upper"] - women["trial"]
    assert reach == pytest.approx(1.97 * expected.sd.item(), rel=0.005)
    assert women["mean_treated"] == pytest.approx(trial.query("sex == 'f' and t == 1")["y"].mean())


def test_with_a_study_the_subgroups_take_its_weights_however_the_strata_are_named():
    people, trial = trial_of(1, 3000).query("stage != 'c' or x > 0"), trial_of()
    study = sd.Study.from_units(people, **COLUMNS)
    analysis = sd.analyze(study, trial)
    shares = people.query("sex == 'm'")["stage"].value_counts(normalize=True)
    own = analysis.estimates["trial"].filter(like="m / ").rename(lambda label: label[-1])
    assert analysis.subgroups["trial"][1] == pytest.approx(shares @ own)

    labelled = trial.assign(s=trial["sex"] + " / " + trial["stage"])
    summary = sd.Study.from_summary(study.summary.reset_index())
    for same in sd.analyze(study, labelled, strata="s"), sd.analyze(summary, trial, **COLUMNS):
        pd.testing.assert_frame_equal(same.subgroups, analysis.subgroups)


def test_levels_keep_their_order_and_their_rows_when_strata_are_absent_or_empty():
    trial = trial_of().query("sex != 'f' or stage != 'a'").query("stage != 'c' or t == 1")
    analysis = sd.analyze(None, trial, **COLUMNS)
    table = analysis.subgroups.set_index("level")
    assert list(table.index) == list("fmabc")
    assert table.loc["c", "n_treated"] == 0 and np.isnan(table.loc["c", "trial"])
    assert table.loc["a", "p_interaction"] == pytest.approx(
        welch(trial.query("stage != 'c'").groupby("stage")).pvalue
    )
    assert json.loads(analysis.to_json())["subgroups"][-1]["trial"] is None
    assert analysis.report().count("<img") == 2


def test_one_variable_has_no_subgroups_and_one_stratum_no_test():
    trial = trial_of()
    by_sex = sd.analyze(None, trial, treatment="t", outcome="y", strata="sex")
    assert by_sex.subgroups.empty and "p_interaction" in by_sex.subgroups
    assert by_sex.heterogeneity["df"][0] == 1
    with pytest.raises(sd.InputError, match="do not cross"):
        by_sex.plot(rows="subgroups")
    with pytest.raises(sd.InputError, match="Did you mean 'subgroups'"):
        by_sex.plot(rows="subgroup")

    whole = sd.analyze(None, trial, treatment="t", outcome="y")
    assert whole.heterogeneity is None and "heterogeneity" not in str(whole)
    assert json.loads(whole.to_json())["heterogeneity"] is None
    arms = (trial.query(f"t == {arm}")["y"] for arm in (1, 0))
    expected = ttest_ind(*arms, equal_var=False).confidence_interval()
    assert whole.overall["lower"] == pytest.approx(expected.low)


def test_the_first_paragraph_never_says_that_the_effects_are_equal():
    trial = trial_of()
    differ = trial.assign(y=trial["y"] + 3 * trial["t"] * (trial["sex"] == "f"))
    alike = pd.concat([trial.assign(sex=sex) for sex in "fm"]).assign(stage="a")
    pages = (sd.analyze(None, rows, **COLUMNS).report() for rows in (differ, alike))
    found, not_found = (page.partition("</section>")[0] for page in pages)
    assert "more than chance would readily explain (test of heterogeneity, p &lt; 0.001)" in found
    assert "p &gt; 0.99). That does not show that their effects are equal" in not_found


def test_the_command_writes_the_subgroups_and_their_labels_stay_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial = trial_of().replace({"f": "=1+1", "m": "<b>$x$"}).rename(columns={"stage": "@stage"})
    trial.assign(y=1 * (trial["y"] > 1)).to_csv("trial.csv", index=False)
    command = "analyze trial.csv --treatment t --outcome y --out end --strata "
    run(command + "sex,@stage")
    table = pd.read_csv("end/subgroups.csv")
    assert "'=1+1" in set(table["level"]) and "'@stage" in set(table["variable"])
    page = (tmp_path / "end/analysis.html").read_text("utf-8")
    plot = (tmp_path / "end/forest-subgroups.svg").read_text("utf-8")
    events = trial.query("sex == '=1+1' and t == 1")["y"] > 1
    for text in page, plot:
        assert "&lt;b&gt;$x$" in text and "<b>" not in text
        assert f">{events.sum()}/{len(events)}<" in text

    run(command + "sex")
    assert pd.read_csv("end/subgroups.csv").empty
    assert not (tmp_path / "end/forest-subgroups.svg").exists()


@pytest.mark.parametrize(("size", "warned"), [(4, True), (5, False)])
def test_a_very_small_arm_is_named_and_the_test_gives_no_verdict(size, warned):
    small = trial_of(1).groupby("t").head(size).assign(sex="x", stage="a")
    analysis = sd.analyze(None, pd.concat([trial_of(), small]), **COLUMNS)
    assert any("under 5 participants in 'x / a'" in text for text in analysis.warnings) is warned
    assert ("unreliable" in str(analysis)) is warned


@pytest.mark.parametrize(("arms", "documented"), [((2, 2), 0.32), ((5, 5), 0.06), ((5, 50), 0.11)])
def test_how_often_forty_small_strata_seem_to_differ(arms, documented):
    rng = np.random.default_rng(0)
    sizes, trials = np.tile(arms, (40, 1)), 4000
    rejected = 0
    for _ in range(trials):
        effect = rng.normal(0, np.sqrt((1 / sizes).sum(1)))
        parts = rng.chisquare(sizes - 1) / (sizes - 1) / sizes
        freedom = parts.sum(1) ** 2 / (parts**2 / (sizes - 1)).sum(1)
        rejected += heterogeneity.welch(effect, parts.sum(1), freedom).p_value < 0.05
    error = np.sqrt(documented * (1 - documented) / trials)
    assert rejected / trials == pytest.approx(documented, abs=0.005 + 3 * error)


def test_the_arms_means_have_the_decimals_of_their_difference():
    trial = trial_of()
    trial["y"] += 170
    treated = trial.query("sex == 'f' and stage == 'a' and t == 1")["y"]
    assert f"{treated.mean():.2f} ({len(treated)})" in str(sd.analyze(None, trial, **COLUMNS))


def test_with_two_strata_nothing_is_shown_as_shrunk_and_their_column_is_named():
    analysis = sd.analyze(None, trial_of(), treatment="t", outcome="y", strata="sex")
    assert "The strata come from 'sex'" in str(analysis)
    assert "Shrunk" not in str(analysis)
    ax = analysis.plot(Figure(layout="constrained").subplots())
    assert not any("Shrunk" in text.get_text() for text in [*ax.texts, *ax.get_legend().texts])
