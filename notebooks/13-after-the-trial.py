# %% [markdown]
# # After the trial
#
# The last outcome is in. The trialist has a file with one row for each participant, and some sites
# fell short of her plan. The journal wants the overall effect, and an estimate with an interval for
# every stratum. This chapter does her analysis, and says what she can claim for it. It will do yours
# too, with a plan or without.
#
# > **You will learn to**
# >
# > - estimate the overall effect and the strata's, and test whether they differ;
# > - adjust for baseline, and allow for a skewed outcome;
# > - read what the trial found out about the study;
# > - say what each kind of interval promises, and decide what goes in the report.
# >
# > **Before you start:** [`harmonic`](09c-harmonic.ipynb) and [the plan](12-plan-your-trial.ipynb).
# >
# > **Time:** about 30 minutes.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter
from scipy.stats import norm

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.book import COLOURS

book.setup()

# %% [markdown]
# ## What noise alone looks like
#
# Readers of a trial look for the strata in which the treatment worked. Here is what they can expect
# to see when it works equally well in all of them.

# %% tags=["hide-input"]
ranks = np.arange(1, 13)
typical = 1 + norm.ppf((ranks - 0.5) / 12)
fig, ax = plt.subplots(figsize=(6.8, 3))
label = "The trial's estimate, with its 95% interval"
ax.errorbar(ranks, typical, 1.96, fmt="o", color=COLOURS["trial"], label=label)
ax.axhline(1, color=COLOURS["truth"], ls="--", lw=1.2, label="The true effect")
ax.axhline(0, color=COLOURS["muted"], lw=1)
ax.set(xlabel="Strata, in the order of their estimates", xticks=ranks)
ax.set(ylabel="Effect (standard errors)")
fig.legend(loc="outside upper center", ncols=2)
book.show(
    fig,
    name="noise-alone",
    caption="Twelve strata have the same effect, and errors at evenly spaced quantiles of the "
    f"noise. Yet {(typical > 1.96).sum()} look significant, and {(typical < 0).sum()} have the wrong "
    "sign. So a report leads with the overall effect, and sets shrunk estimates beside these.",
    alt="Twelve estimates with intervals, rising from below zero to well above it, around one "
    "level line for the true effect.",
)

# %% [markdown]
# ## The trial
#
# As it stands, the chapter simulates a trial. To see one that recruited far worse:
#
# ```bash
# shrinkdesign run 13-after-the-trial -p shortfall 0.9 --out rerun
# ```
#
# To analyse your own, give its file. With a plan, its columns are taken to be named and coded as
# the study's were. With none, name them, and add `--study` or `--summary` if you have a study.
# These go in `options`, as does any other option of [the command line](../book/command-line.md)
# that a message advises.
#
# ```bash
# shrinkdesign run 13 -p plan_file plan/plan.json -p trial_file trial.csv --out rerun
# shrinkdesign run 13 -p trial_file trial.csv \
#     -p treatment arm -p outcome pain -p strata sex,stage \
#     -p options "--adjust pain_before --study registry.csv --covariates age" \
#     --out rerun
# ```

# %% tags=["parameters"]
# fmt: off
plan_file: str = None  # your plan, if the trial had one [a file]
trial_file: str = None  # your trial; none simulates one [a file]
treatment: str = None  # its column that says who was treated
treated: str = None  # value that means treated
control: str = None  # value that means control, if there are other arms
outcome: str = None  # its column of the outcome
event: str = None  # value that means an event
strata: list[str] = []  # its columns of strata, or one of the plan's labels
na: list[str] = []  # codes that mean missing, such as -999
alpha: float = 0.05  # one minus the intervals' level [at least 0.001; at most 0.5]
n: int = 2000  # planned size of the simulated trial [at least 300; at most 100000]
shortfall: float = 0.3  # largest share by which a simulated stratum misses [at least 0; at most 0.9]
simulated_estimator: str = "harmonic"  # estimator that the simulated plan names [one of harmonic, hierarchical, kappa2]
seed: int = 0  # seed of the simulations [at least 0]
options: str = ""  # further options, written as on the command line
# fmt: on

# %% [markdown]
# We plan the simulated trial from the synthetic study of the last chapter, and stop each stratum
# part of the way down its list.

# %%
if trial_file is None:
    study = sd.Study.from_units(
        sd.example(),
        treatment="treated",
        outcome="event",
        strata=["region", "age_band"],
        covariates=["age", "severity"],
        strata_in_model=True,
    )
    guardrails = sd.Guardrails(risk_reduction=simulated_estimator == "kappa2")
    plan = sd.design(study, n, "neyman", simulated_estimator, guardrails=guardrails)
    rng = np.random.default_rng(seed)
    recruited = []
    for _, people in sd.example_trial(plan, seed).groupby(["region", "age_band"]):
        share = rng.uniform(1 - shortfall, 1)
        recruited.append(people.head(round(share * len(people))))
    trial = pd.concat(recruited)
    print(f"{len(trial):,} of {plan.n:,} were recruited.")

# %% [markdown]
# `sd.analyze` takes what was known before the trial, which is a plan, a study or `None`, and then
# the trial's table or file. For each of the $K$ strata it finds the trial's estimate $r_k$ and its
# variance $v_k$. Unless you name an `estimator`, it shrinks with a plan's `harmonic` or
# `hierarchical`, and for any other plan with `kappa2+`. Without a plan it uses `harmonic`, or `pooled`
# if there is no study either. Your own call will be one of these:
#
# ```python
# sd.analyze(plan, "trial.csv")
# sd.analyze(study, "trial.csv")
# sd.analyze(None, "trial.csv", treatment="arm", outcome="pain", strata="stage")
# ```
#
# The folded cell opens any files of yours, and gathers the settings into `further_reading`.

# %% tags=["hide-input"]
known, further_reading = book.analysis_arguments(
    options,
    plan_file,
    **dict(treatment=treatment, outcome=outcome, strata=strata, alpha=alpha),
    **dict(treated=treated, control=control, event=event, na=na),
)
further_settings = further_reading.copy()  # for a call that names its own estimator
further_settings.pop("estimator", None)
simulated = trial_file is None
if not simulated:
    plan, trial = known, trial_file
elif known is not None:
    raise sd.InputError("Give a trial_file to go with the plan, study or summary.")

# %%
analysis = sd.analyze(
    plan,
    trial,
    **further_reading,  # the chapter's settings: omit this line in your own code
)
found = analysis.estimates.dropna(subset="trial")  # the strata that have both arms
K = len(found)
used = found["n_treated"].sum() + found["n_control"].sum()
print(f"{used:,} participants, analysed with {analysis.estimator}.")

# %% [markdown]
# Check the recruitment before you look at any estimate.

# %% tags=["hide-input"]
counts, planned = analysis.estimates, isinstance(plan, sd.Plan)
y = np.arange(len(counts))
fig, ax = plt.subplots(figsize=(6.8, min(1.3 + 0.25 * len(counts), 40)))
for arm, at in [("treated", y - 0.19), ("control", y + 0.19)]:
    ax.barh(
        at, counts[f"n_{arm}"], 0.36, color=COLOURS[arm], label=f"Analysed, {arm}"
    )
    if planned:
        label = "Planned" if arm == "control" else None
        ax.vlines(
            counts[f"planned_{arm}"], at - 0.18, at + 0.18, "black", label=label
        )
ax.set_yticks(y, counts.index, parse_math=False)
ax.set(xlabel="Participants in the arm", ylim=(len(counts) - 0.4, -0.6))
fig.legend(loc="outside upper center", ncols=3)
lost = analysis.settings["missing_outcomes"]
book.show(
    fig,
    name="planned-and-recruited",
    caption=(
        f"The trial reached {used / plan.n:.0%} of its planned size. "
        if planned
        else "This trial has no plan with which to compare its size. "
    )
    + (
        f"The outcome is missing for {lost['treated']:,} of the treated and {lost['control']:,} "
        "of the controls."
        if any(lost.values())
        else "No outcome is missing."
    ),
    alt="For each stratum, bars of the treated and controls analysed, with a tick at any "
    "number planned.",
)

# %% [markdown]
# A shortfall makes a stratum noisier, and the estimators allow for that. It does not bias the trial,
# unless the decision to stop depended on the outcomes. Missing outcomes are another matter, above
# all if one arm loses more. They can bias the trial, and shrinkage takes the trial to be unbiased.
#
# ## The overall effect
#
# The main result comes from the trial alone. It is a weighted mean of the strata's estimates,
# $\sum_k \pi_k r_k$, with the variance $\sum_k \pi_k^2 v_k$. The weight $\pi_k$ is the stratum's share of
# the study, if there is one. The shares in a planned trial would not do, because the design chose
# them: another design would then estimate another effect.

# %%
r = found["trial"].to_numpy()
v = found["variance"].to_numpy()
overall = analysis.overall
p = np.array([overall["weights"][stratum] for stratum in found.index])
both = {
    "Estimate": [p @ r, overall["estimate"]],
    "Standard error": [np.sqrt(p**2 @ v), overall["standard_error"]],
}
book.rounded(pd.DataFrame(both, ["By hand", "The package"]))

# %% tags=["remove-input"]
adjusted = bool(analysis.settings.get("adjust"))
assert np.isclose(*both["Estimate"], atol=1e-9 * overall["standard_error"])
smoothed = found["flag"].str.contains("events").any()
assert adjusted or smoothed or np.isclose(*both["Standard error"], atol=0)
decimals = max(0, 1 - int(np.floor(np.log10(overall["standard_error"]))))
level = f"{100 * (1 - analysis.alpha):g}%"


def number(x):
    return f"{x:z,.{decimals}f}".replace("-", "−")


book.say(
    f"The overall effect is **{number(overall['estimate'])}**, with a {level} confidence interval "
    f"from {number(overall['lower'])} to {number(overall['upper'])}."
    + {
        "study": "",
        "equal": " The study's counts are not known, so the strata have equal weights.",
        "trial": " With no study, the strata are weighted by their shares in the trial.",
    }[overall["weighting"]]
    + " It is adjusted for baseline, and the package's standard error allows for the shared slopes."
    * adjusted
    + " Some arms' variances were smoothed, and the package counts less of that here."
    * int(smoothed)
)

# %% [markdown]
# ## The effects in the strata
#
# The trial's confidence intervals are those of [Newcombe (1998)](../book/bibliography.md#newcombe-1998)
# for a binary outcome, and Welch's for a continuous one. An arm with no events, or with one
# participant, cannot estimate its own variance. The package then supplies one, and warns.

# %% tags=["hide-input"]
if K < 3:
    caption = "With fewer than three strata, nothing is shrunk."
elif "lower" in found:
    length = (found["upper"] - found["lower"]).sum()
    own_length = (found["trial_upper"] - found["trial_lower"]).sum()
    caption = (
        f"The estimates of `{analysis.estimator}` borrow from the other strata"
        + " and from the study" * (analysis.findings is not None)
        + f". Their credible intervals are {length / own_length:.2f} times as long as the trial's "
        "confidence intervals."
    )
else:
    caption = f"The estimates of `{analysis.estimator}` move toward the study's, and have no intervals."
book.show(
    analysis.plot().figure,
    name="forest",
    caption=caption,
    alt="A forest plot. Each stratum has its arms' results, the trial's estimate with its interval, "
    "the shrunk estimate and any estimate from the study. The last row is the overall effect.",
)

# %% tags=["remove-input"]
if simulated and K >= 3:
    tau = sd.example_effects().loc[found.index, "effect"]
    miss = np.sqrt((found[["trial", "estimate"]].sub(tau, axis=0) ** 2).mean())
    missed = ((tau < found["trial_lower"]) | (tau > found["trial_upper"])).sum()
    book.say(
        "In this one draw, which may be a lucky one, the root mean squared error is "
        f"{miss['trial']:.3f} for the trial alone and {miss['estimate']:.3f} for "
        f"`{analysis.estimator}`. The trial's own interval misses the truth in {missed} of the {K} "
        "strata, so a claim about a stratum picked out afterwards must allow for how many there were."
    )

# %% [markdown]
# ### Do the effects differ?
#
# One interval that excludes zero beside another that does not is no evidence of a difference. The
# **test of heterogeneity** asks whether the $r_k$ scatter more than their variances explain. It is
# Cochran's, with Welch's correction for estimated variances. When the strata cross several
# variables, a **test of interaction** asks the same of each variable's **subgroups**, such as all
# women against all men.

# %%
if analysis.heterogeneity is not None:
    print(f"Heterogeneity: p = {analysis.heterogeneity['p_value']:.3f}")

# %% tags=["hide-input"]
if not analysis.subgroups.empty:
    book.show(
        analysis.plot(rows="subgroups").figure,
        name="subgroups",
        caption="Compare each subgroup with the dashed overall effect, and not with zero. A large "
        "p-value does not show that effects are equal, since these tests have little power.",
        alt="A forest plot with a row for each level of each variable, and a test of interaction "
        "for each variable.",
    )

# %% [markdown]
# ### What the trial found out about the study
#
# `harmonic` and `hierarchical` fit a line through the trial's estimates against the study's. Its
# height gives the **shared bias**, the amount by which the study's effects are too high on average.
# Its slope says how much of the study's **pattern** held: 1 for all of it, and 0 for none.

# %% tags=["hide-input"]
if analysis.findings is None:
    text = "This analysis has no such findings. They need a study, one of those estimators and three strata."
else:
    bias, pattern = analysis.findings.loc[["shared bias", "pattern"]].to_numpy()
    text = (
        "The shared bias is {}, with an interval from {} to {}. ".format(
            *map(number, bias)
        )
        + "That includes zero, but does not show that the study is unbiased. "
        * int(bias[1] <= 0 <= bias[2])
        + "The slope is {:z.2f}, from {:z.2f} to {:z.2f}. ".format(
            *pattern
        ).replace("-", "−")
        + (
            "So the trial supports some of the study's differences between strata."
            if pattern[1] > 0
            else "So the trial does not confirm the study's differences between strata."
        )
    )
    if simulated:
        text += f" The true shared bias is {number((found['observational'] - tau).mean())}."
book.say(text)

# %% [markdown]
# ### If the plan names `kappa2+`
#
# The paper's estimator gives each stratum a weight on the trial, and the rest to the study. Its
# [guarantee](03-estimator.ipynb#a-guarantee) needs a dominance ratio below 1 at the variances that
# the trial really has. If the ratio is higher, report it, and put the trial alone first.

# %%
if plan is None or K < 3:
    print("kappa2+ needs a study and at least three strata.")
else:
    with book.quiet():
        stein = sd.analyze(
            plan,
            trial,
            estimator="kappa2+",
            **further_settings,  # the other settings: omit this line too
        )
    weights = stein.estimates["weight_trial"]
    print(f"Dominance ratio: {stein.dominance:.2f}")
    print(f"Weights on the trial: {weights.min():.2f} to {weights.max():.2f}")

# %% [markdown]
# A weight of 0 does not prove the study right. It says only that this trial could not tell the
# study's errors from noise.
#
# ## Adjusting for baseline
#
# Much of an outcome's variance may be there before the trial begins: people who are in more pain at
# the start tend to be in more pain at the end. **Adjustment** removes that part. We regress the
# outcome on the covariates, with one intercept for each arm of each stratum and slopes that all
# share. A stratum's estimate is the difference of its two intercepts. Here is one stratum of a
# hundred people, in which the treatment lowers pain by 5 points.

# %%
draw = np.random.default_rng([seed, 1])
is_treated = np.arange(100) % 2
before = draw.normal(50, 10, 100)
after = 10 + 0.8 * before - 5 * is_treated + draw.normal(0, 6, 100)
terms = np.column_stack([is_treated, 1 - is_treated, before])
*intercepts, slope = np.linalg.lstsq(terms, after, rcond=None)[0]

pain = pd.DataFrame(dict(treated=is_treated, before=before, after=after))
fit = sd.analyze(None, pain, treatment="treated", outcome="after", adjust="before")
print(f"By hand:     {intercepts[0] - intercepts[1]:.2f}")
print(f"The package: {fit.overall['estimate']:.2f}")

# %% tags=["hide-input"]
assert np.isclose(intercepts[0] - intercepts[1], fit.overall["estimate"])
fig, axes = plt.subplots(1, 2, sharey=True, figsize=(6.8, 3.4))
ends = np.array([before.min(), before.max()])
for arm, intercept, marker in zip(
    ["treated", "control"], intercepts, "o^", strict=True
):
    own = pain[pain["treated"] == (arm == "treated")]
    lines = [own["after"].mean()] * 2, intercept + slope * ends
    for ax, line in zip(axes, lines, strict=True):
        style = dict(color=COLOURS[arm], ms=4, alpha=0.7)
        ax.plot(own["before"], own["after"], marker, label=arm.title(), **style)
        ax.plot(ends, line, color=COLOURS[arm])
axes[0].set(title="Unadjusted", ylabel="Pain at the end (points)")
axes[1].set(title="Adjusted")
fig.supxlabel("Pain at baseline (points)", size="medium")
axes[1].legend(loc="lower right")
book.show(
    fig,
    name="adjustment",
    caption="The estimate is the gap between the lines, and its noise comes from the scatter "
    "around them. Sloping lines leave less scatter, so the standard error falls from "
    f"{fit.overall['unadjusted']['standard_error']:.1f} to {fit.overall['standard_error']:.1f}.",
    alt="Two copies of one scatter of final against baseline pain. Level lines at the arms' means "
    "lie far from most points, and parallel sloping lines lie close to them.",
)

# %% [markdown]
# The variance falls by about the share that the covariates explain, so the outcome's own baseline
# value is usually the one worth having. Name it with `--adjust`, unless the plan already does. The
# overall effect and every shrinker then use the adjusted estimates, with sandwich (HC2) variances.
#
# **Use only covariates that were measured before randomisation.** A later one may be changed by the
# treatment, and adjusting for it biases the estimate. The shared slopes also make the strata's
# estimates very slightly dependent, which the shrinkers ignore.
#
# ## When the outcome is skewed
#
# Most customers spend nothing, and a few spend a lot. A small arm that misses the big spenders has a
# low mean *and* a low variance, so the models trust it most. Take forty markets, each with 900
# treated and 100 controls, and no effect at all.

# %%
draw = np.random.default_rng([seed, 3])
shop = pd.DataFrame({"market": np.arange(40).repeat(1000)})
shop["treated"] = np.tile([1] * 900 + [0] * 100, 40)
shop["spend"] = draw.binomial(1, 0.1, 40_000) * draw.lognormal(2, 1.25, 40_000)
with book.quiet():
    markets = sd.analyze(
        None, shop, treatment="treated", outcome="spend", strata="market"
    ).estimates
for column in ["variance", "shrinkage_variance"]:
    mean = np.average(markets["trial"], weights=1 / markets[column])
    print(f"Mean effect, weighted by 1 / {column}: {mean:.2f}")

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(6.8, 3.2))
titles = {"variance": "Each arm's own", "shrinkage_variance": "From both arms"}
for ax, (column, title) in zip(axes, titles.items(), strict=True):
    mean = np.average(markets["trial"], weights=1 / markets[column])
    ax.semilogx(
        markets[column], markets["trial"], "o", ms=4, color=COLOURS["trial"]
    )
    truth = ax.axhline(0, color=COLOURS["truth"], ls="--", lw=1.2)
    weighted = ax.axhline(mean, color=COLOURS["pooled"])
    ax.set(title=title, xlabel="Variance (log scale)")
    ax.xaxis.set_major_formatter("{x:g}")
axes[0].set_ylabel("Estimated effect on spending")
labels = ["The true effect", "Precision-weighted mean"]
fig.legend([truth, weighted], labels, loc="outside upper center", ncols=2)
book.show(
    fig,
    name="skew",
    caption="With each arm's own variance, the estimates that look most precise are too high. "
    "Taking it from both arms weakens that link.",
    alt="Two scatters of the markets' estimates against their variances. At the left the "
    "estimates fall as the variance rises, and their weighted mean lies above the true effect.",
)

# %% [markdown]
# So when that bias would pass a quarter of a standard error, `analyze` models each variance as a
# factor for the arm times one for the stratum, and says so. The tests are then cautious.
# [The reference](../book/outputs.md#skewed-outcomes) has the rule and its coverage.
#
# ## Risk ratios and hazard ratios
#
# `sd.harmonic` takes any roughly normal estimates with their variances. Here are log risk ratios
# from five invented strata, with 200 people in each arm.

# %%
events_treated = np.array([22, 31, 40, 18, 52])
events_control = np.array([35, 33, 58, 36, 60])
log_ratio = np.log(events_treated / events_control)
variance = 1 / events_treated + 1 / events_control - 2 / 200
in_study = np.log([0.60, 0.75, 0.65, 0.55, 0.80])
ratios = sd.harmonic(log_ratio, in_study, variance, observational_variance=0.05**2)
logs = {
    "Trial": log_ratio,
    "Shrunk": ratios.estimate,
    "Lower": ratios.lower,
    "Upper": ratios.upper,
}
np.exp(pd.DataFrame(logs)).round(2)

# %% [markdown]
# A Cox model's log hazard ratios go in the same way. `analyze` itself knows nothing of censoring.
#
# ## Why the shrunk estimates have no confidence intervals
#
# A reviewer has a suggestion. The estimates of `kappa2+` are the more accurate, so why not slide each
# of the trial's confidence intervals along until it is centred on one?
#
# We try it on twelve strata with standard errors of 1. The study is exactly right everywhere except
# in the first stratum. An interval **covers** the truth when its centre misses by less than its
# reach, which for the trial is $z = 1.96$ at the 95% level. We give the credible intervals of
# `harmonic` the same test.

# %%
noise = np.random.default_rng([seed, 2]).normal(size=(4000, 12))
zeros = np.zeros(12)
z = norm.ppf(1 - analysis.alpha / 2)

coverage = pd.DataFrame(columns=["Trial", "Slid", "Credible"], dtype=float)
for off in np.arange(0, 8.1, 0.5):
    trials = noise.copy()
    trials[:, 0] += off
    slid = sd.shrink(trials, zeros, 1, "kappa2+")
    fit = sd.harmonic(trials[:1000], zeros, 1)
    coverage.loc[off] = [
        np.mean(abs(trials[:, 0] - off) < z),
        np.mean(abs(slid[:, 0] - off) < z),
        np.mean(abs(fit.estimate[:, 0] - off) < z * fit.rmse[:, 0]),
    ]
for name, lowest in coverage.min().items():
    print(f"{name}: the lowest coverage here is {lowest:.0%}")

# %% tags=["hide-input"]
fig, ax = plt.subplots()
ax.plot(coverage["Trial"], color=COLOURS["trial"], label="The trial's interval")
ax.plot(coverage["Slid"], "--", color=COLOURS["shrunk"], label="Slid to kappa2+")
label = "Credible, of harmonic"
ax.plot(coverage["Credible"], "-.", color=COLOURS["harmonic"], label=label)
ax.set(
    xlabel="The study's error in this stratum (times the trial's standard error)"
)
ax.set(ylabel="Trials in which it covers the truth", xlim=(0, 8), ylim=(0, 1.03))
ax.yaxis.set_major_formatter(PercentFormatter(1))
fig.legend(loc="outside upper center", ncols=3)
book.show(
    fig,
    name="coverage",
    caption=f"The trial's interval keeps its {level} whatever the study does. At worst here, the slid "
    f"interval covers this stratum in {coverage['Slid'].min():.0%} of trials, and the credible "
    f"interval in {coverage['Credible'].min():.0%}.",
    alt="Coverage against the study's error. The trial's interval is a level line. The slid "
    "interval and the credible interval dip below it as the error grows.",
)

# %% [markdown]
# The other strata agree with the study, so both estimators pull the first one toward it. That bias
# depends on the study's error there, and the trialist cannot tell where on these curves she is. This
# is why Stein-type estimates have no intervals, and why credible intervals
# [aim at their level only on average](09b-hierarchical.ipynb#what-the-intervals-promise). She
# declines the suggestion, and rests any claim about one stratum on the trial's own interval.
#
# ## What to report
#
# 1. **The plan:** when it was registered, and where the study came from. With no plan, say whether
#    the strata, covariates and estimator were chosen before the outcomes were seen.
# 2. **Recruitment,** with the missing outcomes in each arm.
# 3. **The trial alone:** the overall effect and each stratum's, with each arm's result, confidence
#    intervals and the tests.
# 4. **The study's estimate and the shrunk estimate** in every stratum, so that a reader who distrusts
#    the study can see what it did.
#
# The analysis prints all but the first.

# %%
analysis

# %% [markdown]
# `analysis.report()` gives the same as one web page. This command writes that page, with the
# tables and forest plots:
#
# ```bash
# shrinkdesign analyze plan/plan.json trial.csv --out results
# ```
#
# ## Key ideas
#
# - The overall effect, the tests and the confidence intervals come from the trial alone. The shrunk
#   estimates stand beside them.
# - The trial also tests the study, by estimating its shared bias and how much of its pattern held.
# - Adjusting for baseline removes the variance that was there before randomisation.
# - An interval around a shrunk estimate can often miss a stratum that stands apart.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# ### Exercise 1: An interval that is too sure of itself (derivation)
#
# Suppose the weight $w$ on the trial is fixed in advance, with $0 < w < 1$. The estimate
# $\hat\tau = o + w\,(r - o)$ then has standard deviation $w \sqrt{v}$, and an analyst reports
# $\hat\tau \pm z\,w \sqrt{v}$. Find the coverage in terms of the study's error $\xi = \tau - o$.
# Evaluate it for $z = 1.96$, $w = 1/2$ and $\xi = 2 \sqrt{v}$.

# %% [markdown] tags=["solution"]
# Write $r = \tau + \sqrt{v}\,Z$, where $Z$ is standard normal. Then
#
# $$
# \hat\tau - \tau = w \sqrt{v}\,(Z - b), \qquad b = \frac{1 - w}{w} \, \frac{\xi}{\sqrt{v}}.
# $$
#
# The interval covers when $|Z - b| < z$. With $\Phi$ for the standard normal distribution
# function, that has probability $\Phi(b + z) - \Phi(b - z)$. It has the promised value only if
# $\xi = 0$, and falls to 0 as the error grows.
#
# Here $b = 2$, so the coverage is $\Phi(3.96) - \Phi(0.04) \approx 0.48$. The standard deviation
# was right. What the interval left out was the bias.

# %% [markdown] tags=["exercise"]
# ### Exercise 2: The overall effect (computation)
#
# A colleague would rather average the shrunk estimates to get the overall effect. Confounding often
# pushes every stratum the same way, so let a study of `zeros` be off by 1 in all twelve. Use `noise`
# to compare the mean squared errors of `kappa2+` and `harmonic` with the trial's, first summed over
# the strata and then for their mean. Which should the abstract use?

# %% tags=["solution"]
ratios = pd.DataFrame(index=["Summed over strata", "The overall effect"])
for name in ["kappa2+", "harmonic"]:
    error = sd.shrink(1 + noise, zeros, 1, name) - 1
    of_the_mean = (error.mean(axis=1) ** 2).sum() / (noise.mean(axis=1) ** 2).sum()
    ratios[name] = (error**2).sum() / (noise**2).sum(), of_the_mean
ratios.rename_axis(columns="Divided by the trial's").round(2)

# %% tags=["solution", "remove-input"]
mean = ratios.loc["The overall effect"]
book.say(
    "Averaging cancels the trial's noise, which differs from stratum to stratum. It does not "
    "cancel a bias that they share. For the overall effect, `kappa2+` has "
    f"{mean['kappa2+']:.1f} times the trial's mean squared error. `harmonic` estimates the shared "
    f"bias from the trial, and has {mean['harmonic']:.1f} times. No guarantee covers either "
    "figure, and neither mean has a confidence interval. The abstract should use the trial alone."
)

# %% [markdown] tags=["exercise"]
# ### Exercise 3: Those who did not come back (judgement)
#
# In a trial of a diet, 25% of the treated and 5% of the controls missed the final weighing. Among the
# rest, the diet lowers weight by 4 kg. The study also shows 4 kg, and the sponsor says that this
# agreement settles any worry about the missing. Does it? What should the report add?

# %% [markdown] tags=["solution"]
# It does not. People on whom a diet fails may be the least willing to be weighed, which would
# exaggerate its effect. The study may have the same fault, since it too sees those who stayed.
# Shrinkage takes the trial to be unbiased, so it cannot mend a bias that the two share.
#
# The report should count the missing in each arm, and show how the result moves under a pessimistic
# assumption. If the missing lost no weight, and nor did the average control, the effect falls to 3 kg.
