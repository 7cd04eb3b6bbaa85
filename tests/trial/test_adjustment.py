"""Adjustment for baseline covariates, through `analyze`."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from plain import rates
from scipy.stats import t as student

import shrinkdesign as sd

COLUMNS = {"treatment": "t", "outcome": "y", "strata": "s"}


def trial_of(seed=0, strata=8, n=400, binary=False):
    rng = np.random.default_rng(seed)
    cell = np.append(np.arange(2 * strata).repeat(6), rng.integers(2 * strata, size=n))
    x, kind, day = (rng.integers(top, size=len(cell)) for top in (1000, 3, 700))
    y = x / 300 + (kind == 1) + cell % 2 + rng.normal(size=len(cell)) * (1 + cell % 2)
    if binary:  # the first two of each arm keep it from being constant
        y = 1 * (y > 2.5)
        y[: 12 * strata : 6], y[1 : 12 * strata : 6] = 0, 1
    labels = rates(strata).set_index("stratum").index
    columns = {"s": labels[cell // 2], "t": cell % 2, "y": y, "x": x, "day": day}
    dates = pd.to_datetime(18000 + day, unit="D")
    return pd.DataFrame(columns | {"kind": np.array(list("abc"))[kind], "date": dates})


def analyze(trial, adjust, basis=None, **options):
    return sd.analyze(basis, trial, adjust=adjust, **COLUMNS | options)


def assert_as_statsmodels(analysis, trial, terms):
    fit = smf.ols(f"y ~ 0 + C(s) + C(s):t + {terms}", trial).fit(cov_type="HC2")
    table, overall = analysis.estimates, analysis.overall
    names = [f"C(s)[{label}]:t" for label in table.index]
    np.testing.assert_allclose(table["trial"], fit.params[names], 1e-8, 1e-11)
    np.testing.assert_allclose(table["variance"], fit.bse[names] ** 2, 1e-8)
    shares = pd.Series(list(overall["weights"].values()), names)
    contrast = fit.t_test(shares.reindex(fit.params.index, fill_value=0).to_numpy())
    expected = contrast.effect.item(), contrast.sd.item()
    np.testing.assert_allclose([overall["estimate"], overall["standard_error"]], expected, 1e-8)
    return fit


@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(40, 400), st.booleans())
def test_numbers_categories_and_dates_agree_with_statsmodels(seed, strata, n, binary):
    trial = trial_of(seed, strata, n, binary)
    assert_as_statsmodels(analyze(trial, ["x", "kind", "date"]), trial, "x + kind + day")


def test_a_missing_covariate_takes_the_mean_of_both_arms_and_loses_nobody():
    trial = trial_of()
    trial = trial.assign(x=trial.x.mask(trial.day < 90), kind=trial.kind.mask(trial.day % 9 == 0))
    analysis = analyze(trial.assign(y=trial.y.mask(trial.index >= 480)), ["x", "kind"])
    used = trial[:480]
    filled = used.assign(gap=used.x.isna()).fillna({"x": used.x.mean(), "kind": "unknown"})
    assert_as_statsmodels(analysis, filled, "x + gap + kind")
    assert analysis.settings["rows_used"] == 480
    assert analysis.settings["filled"] == used[["x", "kind"]].isna().sum().to_dict()
    assert "Filled missing covariates" in analysis.report()


def test_the_intervals_are_students_with_satterthwaites_freedom():
    trial = trial_of(n=10)
    analysis = analyze(trial, "x", alpha=0.1)
    fit, table = assert_as_statsmodels(analysis, trial, "x"), analysis.estimates
    free = 1 - fit.get_influence().hat_matrix_diag
    arms = trial.assign(free=free, square=fit.resid**2 / free).groupby(["s", "t"])
    parts, freedom = (arms["square"].mean() / arms.size()).unstack(), arms["free"].sum().unstack()
    combined = parts.sum(axis=1) ** 2 / (parts**2 / freedom).sum(axis=1)
    expected = student.interval(0.9, combined, table["trial"], table["variance"] ** 0.5)
    np.testing.assert_allclose(table[["trial_lower", "trial_upper"]].T, expected)


@pytest.mark.parametrize("estimator", ["kappa2+", "delta2+", "pooled", "hierarchical", "harmonic"])
def test_every_shrinker_takes_the_adjusted_values_and_the_others_stand_beside(estimator):
    study, trial = sd.Study.from_summary(rates(8).assign(var_treated=4, var_control=2)), trial_of()
    table, plain = (analyze(trial, x, study, estimator=estimator).estimates for x in ("x", None))
    expected = sd.shrink(table["trial"], study.summary["effect"], table["variance"], estimator)
    np.testing.assert_allclose(table["estimate"], expected)
    np.testing.assert_array_equal(table.filter(like="unadjusted"), plain.iloc[:, :4])
    assert table["variance"].sum() < 0.9 * plain["variance"].sum()


def test_the_order_of_rows_and_a_covariates_units_do_not_matter():
    trial = trial_of()
    changed = trial.sample(frac=1, random_state=0).eval("x = 1e9 + 1000 * x")
    found, expected = analyze(changed, ["kind", "x"]), analyze(trial, ["x", "kind"])
    pd.testing.assert_frame_equal(found.estimates, expected.estimates, rtol=1e-8)


def test_an_arm_with_no_events_keeps_its_smoothed_variance():
    trial = trial_of(binary=True)
    trial.loc[trial["s"] == "s000", "y"] = 0
    row = analyze(trial, "day").estimates.loc["s000"]
    assert row["flag"] == "treated: no events; control: no events"
    assert row["variance"] == pytest.approx(row["unadjusted_variance"], rel=0.05)


def test_a_stratum_with_an_empty_arm_still_informs_the_slopes():
    trial = trial_of().query("s != 's000' or t == 0")
    table = analyze(trial, "x").estimates
    design = trial.assign(cell=trial["s"] + trial["t"].astype(str))
    means = smf.ols("y ~ 0 + cell + x", design).fit().params
    assert table["trial"].isna().tolist() == [True] + 7 * [False]
    assert table.loc["s001", "trial"] == pytest.approx(means["cell[s0011]"] - means["cell[s0010]"])


def test_a_covariate_that_cannot_help_changes_nothing_and_is_named():
    trial = trial_of().assign(one=1, area=lambda table: table["s"] < "s004")
    with pytest.warns(sd.DesignWarning, match="never vary within a stratum.*'area', 'one'"):
        table = analyze(trial, ["one", "area"]).estimates
    plain = analyze(trial, None).estimates
    pd.testing.assert_frame_equal(table[plain.columns], plain)


@pytest.mark.parametrize(("rows", "warned"), [(99, True), (100, False)])
def test_under_twenty_participants_for_each_term(rows, warned):
    trial = trial_of(strata=2)[:rows].eval("square = x * x")
    found = " ".join(analyze(trial, ["x", "square", "day", "kind"]).warnings)
    assert (f"5 terms for {rows} participants" in found) == warned


@pytest.mark.parametrize(
    ("adjust", "words"),
    [
        ("y", "'y' is given as the outcome"),
        ("T", "'T' is given as the treatment"),
        (["x", "x"], "twice"),
        (["x", "arm"], "cannot be told apart from 'arm'"),
        (["x", "change"], "give the outcome exactly"),
        ([f"noise{j}" for j in range(40)], "more terms than 44 participants in 4 arms can fit"),
        ("name", "looks like an identifier"),
        ("blank", "has no value"),
        ("X1", "no column 'X1'.*`adjust`"),
    ],
)
def test_what_cannot_be_adjusted_for(adjust, words):
    trial = trial_of(strata=2, n=20)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(44, 40))).add_prefix("noise")
    trial = trial.join(noise).assign(arm=trial["t"].map({0: "usual", 1: "new"}), blank=np.nan)
    trial = trial.assign(change=trial["y"] - trial["x"], name=[f"p{i}" for i in range(44)])
    with pytest.raises(sd.InputError, match=words):
        analyze(trial, adjust)


def test_a_covariates_name_stays_text_on_the_page():
    page = analyze(trial_of().rename(columns={"x": "<b>x"}), "<b>x").report()
    assert "&lt;b&gt;x (number)" in page and "<b>x" not in page
