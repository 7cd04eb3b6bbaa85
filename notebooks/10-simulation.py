# %% [markdown]
# # The paper's simulation
#
# A trialist's committee asks which estimator she will use, and whether a design built for it is
# worth the trouble. The formulas cannot settle that, for they assume normal estimates and known
# variances. So we repeat the simulation of
# [Rosenman and Miratrix (2022)](../book/bibliography.md#rosenman-and-miratrix-2022) many times,
# under [two readings](#two-readings) of their text: our *default*, and an *observed* one with far
# smaller effects. **Under both, the estimator matters
# most. Neyman allocation saves about a tenth of the risk, and for `kappa2+` a searched design saves
# a few points more.**
#
# > **You will learn to**
# >
# > - score designs and estimators on simulated trials;
# > - tell Monte Carlo error from the luck of one study;
# > - divide the gain between the estimator and the design.
# >
# > **Before you start:** [the designs](06-designs.ipynb),
# > [hidden confounding](07-hidden-confounding.ipynb) and
# > [the harmonic estimator](09c-harmonic.ipynb).
# >
# > **Time:** about 30 minutes.

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from scipy import stats

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.book import COLOURS
from shrinkdesign.simulation import Scenario, compare, load, sweep

book.setup()

# %% tags=["hide-input"]
WORLDS = {0: "All measured", 3: "One hidden"}  # by the covariate that is hidden
READINGS = {"Default": "estimators.json", "Observed": "observed.json"}
ESTIMATORS = {
    "trial": ("Trial alone", "trial"),
    "study": ("Study alone", "observational"),
    "pooled": ("pooled (no study)", "pooled"),
    "kappa2+": ("kappa2+", "shrunk"),
    "delta2+": ("delta2+", "shrunk"),
    "hierarchical": ("hierarchical", "hierarchical"),
    "harmonic": ("harmonic", "harmonic"),
}
all_estimators = pd.concat(
    load(book.data(file)).results.assign(reading=reading)
    for reading, file in READINGS.items()
)
all_estimators = all_estimators.query("variances == 'estimated'")
neyman = all_estimators.query("design == 'neyman'")
overall = neyman.groupby(["reading", "hidden", "estimator"])["percent"].mean()

labels = [label for label, _ in ESTIMATORS.values()]
colours = [COLOURS[colour] for _, colour in ESTIMATORS.values()]
places = np.arange(len(ESTIMATORS))
offsets = {"Default": -0.21, "Observed": 0.21}
opacity = {"Default": 1, "Observed": 0.45}

fig, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(6.8, 4.4))
for ax, world in zip(axes, WORLDS, strict=True):
    for reading in READINGS:
        bars = ax.barh(
            places + offsets[reading],
            overall[reading, world][list(ESTIMATORS)],
            height=0.42,
            color=colours,
            alpha=opacity[reading],
        )
        ax.bar_label(bars, fmt="%.0f", padding=3, fontsize=12)
    ax.set_title(WORLDS[world], fontsize=13)
    ax.set(xlim=(0, 130), xticks=[0, 50, 100])
    ax.set_yticks(places, labels)
    ax.tick_params(labelsize=13)
    ax.tick_params(axis="y", length=0)
ax.invert_yaxis()
fig.suptitle("Upper bars: default reading. Lower bars: observed.", fontsize=13)
RISK_LABEL = "Risk under Neyman allocation (% of the equal trial alone)"
fig.supxlabel(RISK_LABEL, fontsize=13)
book.show(
    fig,
    name="simulation-estimators",
    caption="Mean risks, with all confounders measured or one hidden. `hierarchical` and "
    "`harmonic` lead, except under the observed reading with one hidden, where `pooled` does.",
    alt="Pairs of bars for the risk of seven estimators under two readings, with and without a "
    "hidden confounder. Those of hierarchical and harmonic are short throughout. That of pooled "
    "is long under the default reading and short under the observed one.",
)

# %% [markdown]
# Every risk in this chapter is a percentage of that of the trial with equal allocation, analysed
# alone. Differences are in points.
#
# ## One draw of the paper's world
#
# A simulation invents a truth, so that every error can be measured. The paper samples its study
# and its trials from two huge *super-populations*, built alike.
#
# 1. Each unit has five normal covariates, all of which raise its chance of an event.
# 2. In the study, the first three also raise its chance of treatment, so they are confounders.
# 3. The first two define twelve strata.
# 4. The effect in stratum $k$ is constant, or proportional to $k$ or to $k^2$.
#
# The study is analysed twice: with all covariates measured, and with the third hidden. The settings
# are the paper's, except for the last six, which it does not state. To try others:
#
# ```bash
# shrinkdesign run 10-simulation -p n 600 -p effects linear -p gammas 1.2 \
#     -p population_size 100000 -p trials 1000 -p resamples 100 --out rerun
# ```

# %% tags=["parameters"]
# fmt: off
population_size: int = 1000000  # units in each super-population [at least 100000; at most 5000000]
study_size: int = 20000  # units in the study [at least 10000; at most 100000]
n: int = 1000  # participants in the trial [at least 480; at most 20000]
covariates: int = 5  # number of covariates [at least 3; at most 6]
correlation: float = 0.1  # size of their correlations [at least 0; below 0.2]
incidence: float = 0.1  # event rate without treatment [at least 0.02; at most 0.2]
first_cuts: list[float] = [0.25, 0.5]  # quantiles of the first covariate that divide the strata [at least 0.1; at most 0.9]
second_cuts: list[float] = [0.25, 0.5, 0.75]  # the same for the second covariate [at least 0.1; at most 0.9]
effects: list[str] = ["constant", "linear", "quadratic"]  # shapes of the effect across strata [one of constant, linear, quadratic]
cohens_d: float = 0.5  # size of the effects [at least 0; at most 0.6]
hidden: int = 3  # covariate that the second table hides [at least 1; at most 3]
gammas: list[float] = [1.0, 1.1, 1.2, 1.5]  # hidden confounding that the defensive designs allow for [at least 1; at most 5]
estimators: list[str] = ["kappa2", "kappa2+"]  # estimators in the tables [one of kappa1, kappa1+, kappa2, kappa2+, delta1, delta1+, delta2, delta2+, pooled, hierarchical, harmonic]
trials: int = 5000  # trials under each design [at least 500; at most 50000]
variances: str = "true"  # what the estimators are given [one of true, estimated]
contrast: str = "common"  # what Cohen's d compares: common, control or observed
propensity: str = "single"  # a single model, or one within each stratum: single or within
resamples: int = 1000  # bootstrap resamples behind the defensive designs [at least 50]
min_per_arm: int = 10  # fewest participants in an arm [at least 2; at most 20]
seed: int = 0  # seed of the random draws [at least 0]
# fmt: on

# %% tags=["remove-input"]
# A value that a re-run gives twice counts once.
effects = list(dict.fromkeys(effects))
estimators = list(dict.fromkeys(estimators))
first_cuts = sorted(set(first_cuts))
second_cuts = sorted(set(second_cuts))
gammas = sorted(set(gammas))

# %% [markdown]
# A `Scenario` holds the settings, and gives us the truth and the study.

# %%
scenario = Scenario(
    population_size=population_size,
    study_size=study_size,
    n=n,
    covariates=covariates,
    correlation=correlation,
    incidence=incidence,
    first_cuts=first_cuts,
    second_cuts=second_cuts,
    effect=effects[-1],
    cohens_d=cohens_d,
    gammas=gammas,
    estimators=estimators,
    trials=trials,
    contrast=contrast,
    propensity=propensity,
    resamples=resamples,
    min_per_arm=min_per_arm,
    seed=seed,
)

# %%
truth = scenario.truth()
with book.quiet():
    study = scenario.study()
print(f"{len(truth)} strata, with a mean effect of {truth['effect'].mean():.2f}")

# %% tags=["hide-input"]
with book.quiet():
    studies = {
        WORLDS[0]: study,
        WORLDS[3]: replace(scenario, hidden=hidden).study(),
    }
k = np.arange(1, len(truth) + 1)
fig, (left, right) = plt.subplots(1, 2, figsize=(6.8, 3.9))
for arm, marker in {"treated": "o", "control": "s"}.items():
    left.plot(
        k,
        100 * truth[f"mean_{arm}"],
        marker,
        color=COLOURS[arm],
        label=arm.capitalize(),
    )
left.set_title("The truth", fontsize=13)
left.set(ylabel="Event rate (%)", ylim=(0, None))
left.legend(loc="upper left", handletextpad=0.1, fontsize=12)
right.axhline(0, color=COLOURS["truth"], lw=1)
for world, one in studies.items():
    right.plot(
        k,
        100 * (one.summary["effect"] - truth["effect"])[truth.index],
        "o" if one is study else "^",
        color=COLOURS["observational"],
        mfc="white" if one is study else None,
        label=world,
    )
right.set_title("The study", fontsize=13)
right.set(ylabel="Error (percentage points)")
right.margins(y=0.45)
right.legend(loc="lower left", handletextpad=0.1, fontsize=12)
for ax in (left, right):
    ax.set(xlabel="Stratum", xticks=k[1::2])
    ax.tick_params(labelsize=12)
    for text in (ax.xaxis.label, ax.yaxis.label):
        text.set_fontsize(13)
book.show(
    fig,
    name="simulated-world",
    caption=f"The world with {scenario.effect} effects. The event rates, and so the variances, "
    "differ between arms, which makes the allocation matter. The study has errors even when every "
    "covariate is measured.",
    alt="Left, the true event rates of both arms by stratum. Right, the study's estimate minus "
    "the truth by stratum, with and without a hidden covariate.",
)

# %% [markdown]
# To score a design, we plan a trial from the study and run it many times on the truth. We shrink
# each trial's estimates and record the loss. The mean loss estimates the risk, and the noise in
# that mean is the **Monte Carlo error**.

# %%
guardrails = sd.Guardrails(min_per_arm=min_per_arm)
with book.quiet():
    plan = sd.design(study, n, "neyman", guardrails=guardrails)
sizes = plan.allocation.loc[truth.index].to_numpy()  # by stratum and arm
rates = truth[["mean_treated", "mean_control"]].to_numpy()

rng = np.random.default_rng(seed)
events = rng.binomial(sizes, rates, size=(trials, len(truth), 2))
seen = events / sizes  # by trial, stratum and arm
r = seen[:, :, 0] - seen[:, :, 1]
v = (rates * (1 - rates) / sizes).sum(axis=1)
o = study.summary.loc[truth.index, "effect"].to_numpy()

errors = sd.shrink(r, o, v, "kappa2+") - truth["effect"].to_numpy()
loss = (errors**2).sum(axis=1)
print(f"Mean loss {loss.mean():.4f}, with Monte Carlo error {stats.sem(loss):.4f}")

# %% tags=["remove-input"]
with book.quiet():
    scores = compare(
        study, truth, n, trials=trials, min_per_arm=min_per_arm, seed=seed
    )
scores = scores.set_index(["design", "estimator", "variances"])
risk, error = scores.loc[("neyman", "kappa2+", "true"), ["risk", "risk_se"]]
assert abs(loss.mean() - risk) < 5 * np.hypot(stats.sem(loss), error)
book.say(
    f"The package's `compare` gets {risk:.4f} from its own random numbers. It scores every "
    "design: equal, Neyman, naive, a defensive one for each $\\Gamma$, and the oracle, which is "
    "told the truth. The last three kinds are searched for, to minimise the risk of `kappa2`. "
    "`sweep` runs `compare` on a list of scenarios."
)

# %%
scenarios = [
    replace(scenario, hidden=covariate, effect=shape)
    for covariate in (0, hidden)
    for shape in effects
]
results = sweep(scenarios)
results = results[results["variances"] == variances]
print(f"Largest Monte Carlo error: {results['percent_se'].max():.1f} points")

# %% [markdown]
# Here are the paper's two tables, averaged over the shapes of effect, with **the published risks in
# brackets**. The folded cell has them in full. Unless you change `variances`, the estimators are
# told the true variances.

# %% tags=["hide-input"]
CELL = ["hidden", "effect", "estimator", "design"]
printed = pd.read_csv(book.data("published_tables.csv"))
printed["hidden"] = printed.pop("confounding").map({"none": 0, "x3 unmeasured": 3})
published = printed.set_index(CELL[:3]).rename_axis(columns="design").stack()
ours = results.assign(
    hidden=results["hidden"].replace(hidden, 3),
    effect=results.get("effect", effects[0]),
)
ours = ours.set_index(CELL)[["percent"]].assign(paper=published)


def title(design):
    return design.capitalize().replace("Gamma_", "Γ=")


def for_reading(table):
    """Name a table's worlds, estimators and designs as the text does."""
    table = table.rename(index=WORLDS, level="hidden").rename(columns=title)
    return table.rename_axis(index=[None] * table.index.nlevels, columns=None)


def beside_published(rows):
    cells = ours.groupby([*rows, "design"], sort=False).mean()
    text = [
        f"{own:.0f}"
        if own == 100 or np.isnan(paper)
        else f"{own:.0f}\N{NARROW NO-BREAK SPACE}({paper:.0f})"
        for own, paper in cells.to_numpy()
    ]
    table = pd.Series(text, cells.index).unstack("design")
    order = cells.index.droplevel("design").unique(), cells.index.unique("design")
    return for_reading(table.loc[order])


beside_published(["hidden", "estimator"]).T

# %% tags=["hide-cell"]
beside_published(["hidden", "effect", "estimator"])

# %% tags=["remove-input"]
if replace(scenario, effect="constant", seed=0) != Scenario() or hidden != 3:
    book.say(
        "**This run changes the settings. The published values stay as printed.**"
    )

# %% [markdown]
# ## Fifty draws
#
# The Monte Carlo error covers only the trials. Each table also rests on one study, and ours is not
# the paper's. So we draw everything again, with fifty seeds.
#
# > **Stored results.** Figure 1 and the rest of the lesson read stored sweeps, and do not follow a
# > re-run's parameters. This command
# > remakes one in parallel, or runs your edited copy.
# > [`sweep`](../book/api.md#the-simulation) also runs on a Dask cluster.
# >
# > ```bash
# > python -m shrinkdesign.simulation notebooks/data/draws.json
# > ```

# %%
default = load(book.data("draws.json")).results.assign(reading="Default")
observed = load(book.data("observed.json")).results.assign(reading="Observed")
stored = pd.concat([default, observed])

draws = stored.query("variances == 'estimated'")
shrunk = draws.query("estimator == 'kappa2+'")
one_cell = shrunk.query("design == 'neyman' and hidden == 0 and effect == 'linear'")
print("Risk of kappa2+ (Neyman allocation, all measured, linear effects)")
for reading, percent in one_cell.groupby("reading")["percent"]:
    print(f"{reading} reading: from {percent.min():.0f} to {percent.max():.0f}")

# %% tags=["hide-input"]
cells = draws.query("design == 'neyman' and estimator in ['trial', 'kappa2+']")
shapes = list(draws["effect"].unique())
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(6.8, 4.2))
panels = dict(zip(WORLDS, axes, strict=True))
keys = {}
for (name, reading, world, shape), runs in cells.groupby(
    ["estimator", "reading", "hidden", "effect"]
):
    label, colour = ESTIMATORS[name]
    row = shapes.index(shape) + offsets[reading]
    (keys[f"{label}, {reading.lower()}"],) = panels[world].plot(
        runs["percent"],
        row + np.linspace(-0.12, 0.12, len(runs)),
        "o",
        color=COLOURS[colour],
        mfc="none" if reading == "Observed" else None,
        ms=4,
        mew=0.7,
    )
for world, ax in panels.items():
    for name in ["trial", "kappa2+"]:
        paper = [published[world, shape, name, "neyman"] for shape in shapes]
        (keys["Published"],) = ax.plot(
            paper, range(len(shapes)), "k|", ms=42, mew=2
        )
    ax.set_title(WORLDS[world], fontsize=13)
    ax.set_xlim(0, 108)
    ax.tick_params(labelsize=13)
ax.set_yticks(
    range(len(shapes)), [f"{shape.capitalize()}\neffects" for shape in shapes]
)
ax.invert_yaxis()
fig.supxlabel(RISK_LABEL, fontsize=13)
legend = fig.legend(
    keys.values(),
    keys,
    loc="outside upper center",
    ncols=3,
    columnspacing=0.6,
    handletextpad=0,
    fontsize=12,
)
legend.legend_handles[-1].set_markersize(12)
book.show(
    fig,
    name="fifty-draws",
    caption="Each dot is one draw. The trial alone hardly depends on which study was drawn, but "
    "shrinkage depends on it greatly.",
    alt="Strips of risks under each reading, narrow for the trial alone and wide for "
    "kappa2+. On the left the published risks of kappa2+ lie inside the strips. On the right they "
    "lie above the default reading's, and near or above the top of the observed reading's.",
)

# %% [markdown]
# ## Two readings
#
# The paper sizes its effects by Cohen's $d$, a standardised difference of means. Our **default**
# reading takes that difference to be the true effect. The **observed** reading takes the raw
# contrast of the study's arms. Selection supplies most of that, so the effects are far smaller.
# Here the shrinkers are told the true variances.


# %% tags=["hide-input"]
def show_each_world(table):
    """One table for each world, since the two together are too wide for the page."""
    table = for_reading(table[DESIGNS])
    for world in WORLDS.values():
        headings = [
            ("Defensive, with Γ", name[2:]) if "Γ" in name else ("", name)
            for name in table
        ]
        columns = pd.MultiIndex.from_tuples(headings, names=[world, None])
        display(table.loc[world].set_axis(columns, axis="columns"))


told = stored.query(
    "variances == 'true' and estimator in ['trial', 'kappa2', 'kappa2+']"
)
sources = {"Published": published}
for reading, runs in told.groupby("reading"):
    sources[reading] = runs.groupby(CELL)["percent"].mean()
DESIGNS = list(default["design"].unique())
table = pd.concat(sources, names=["source"]).reset_index(name="percent")
table = table.pivot_table("percent", ["hidden", "estimator", "source"], "design")
order = pd.MultiIndex.from_product(
    [WORLDS, ["trial", "kappa2", "kappa2+"], sources], names=table.index.names
)
show_each_world(table.loc[order].map("{:.0f}".format))

# %% tags=["remove-input"]
equal = default.query(
    "variances == 'true' and hidden == 0 and effect == 'constant' and design == 'equal'"
)
equal = equal.pivot_table("percent", "seed", "estimator")
our_gap = (equal["kappa2"] - equal["kappa2+"]).max()
paper = published.xs((0, "constant", "equal"), level=["hidden", "effect", "design"])
book.say(
    "**The default matches neither table.** Most of the first table's cells lie within our "
    "draws' range, but not together. With constant effects and equal allocation, the paper's `kappa2` is "
    f"{paper['kappa2'] - paper['kappa2+']:.0f} points above `kappa2+`, and ours at most "
    f"{our_gap:.0f}.\n\n"
    "The observed reading brings `kappa2` closer to both, and `kappa2+` to the second. But it is the best of "
    "[about sixty that we tried](14-departures.ipynb#other-readings-of-the-simulation), so it fits "
    "partly by luck. We cannot explain why it still falls short of the second table, or why its "
    "searched designs cost the trial alone more."
)

# %% [markdown]
# ## Which estimator?
#
# This table divides the right panel of Figure 1 by the shape of the effects. From here on, as in
# the figures, each trial estimates its own variances, and cells read **default/observed**.
# **Coverage** is the percentage of 95% intervals that hold the true effect, and **length** is
# relative to the trial's own intervals.


# %% tags=["hide-input"]
def side_by_side(table, digits=0):
    """Join the rows of the two readings. A dash stands for a score that is missing."""
    text = table.map(
        lambda score: "–" if np.isnan(score) else f"{score:.{digits}f}"
    )
    return text.loc["Default"] + "/" + text.loc["Observed"]


confounded = neyman.query("hidden == 3")
by_shape = confounded.pivot_table("percent", ["reading", "estimator"], "effect")
intervals = confounded.groupby(["reading", "estimator"])[
    ["coverage", "length"]
].mean()
table = side_by_side(by_shape).rename(columns="Risk, {}".format)
table["Coverage"] = side_by_side(100 * intervals["coverage"], digits=1)
table["Length"] = side_by_side(intervals["length"], digits=2)
table.loc[list(ESTIMATORS)].rename_axis(index=None, columns=None)

# %% tags=["remove-input"]
each = neyman.pivot_table(
    "percent", ["reading", "hidden", "effect", "seed"], "estimator"
)
wins = each["harmonic"] < each[["kappa2+", "delta2+"]].min(axis=1)
harm = (each["harmonic"] - each["pooled"])["Observed", 3].groupby("seed").mean()
reach = harm.sem() * stats.t.ppf(0.975, len(harm) - 1)
book.say(
    "Where effects differ widely, the study supplies their pattern, and `hierarchical` and "
    "`harmonic` can subtract its shared bias. **Where effects are alike, a confounded study can do "
    "harm**: `pooled`, which ignores it, does better. That happens with constant effects, and with "
    "every shape under the observed reading, where `harmonic` loses by "
    f"{harm.mean():.0f} ± {reach:.0f} points.\n\n"
    "Here [`delta2+`](09-other-shrinkers.ipynb) beats `kappa2+`, and "
    f"`harmonic` beats both in {wins['Default'].mean():.0%} of the default runs and "
    f"{wins['Observed'].mean():.0%} of the observed. But this simulation helped to "
    "[choose its settings](11-real-trial.ipynb#how-the-priors-were-chosen), so the test is not independent."
)

# %% [markdown]
# ## Which design?
#
# Designs differ by far less than draws do. But a bad study is bad for every design, so we can
# cancel its luck by subtracting one risk from another **within each draw**.

# %%
by_draw = shrunk.pivot_table("percent", ["reading", "hidden", "seed"], "design")
change = by_draw.sub(by_draw["neyman"], axis="index")
for reading, points in change["naive"].groupby("reading"):
    print(f"{reading} reading: naive minus Neyman is {points.mean():.1f} points")

# %% tags=["hide-input"]
worlds = change.groupby(["reading", "hidden"])
average = worlds.mean()
margin = worlds.sem() * stats.t.ppf(0.975, worlds.count() - 1)
rivals = [design for design in DESIGNS if design != "neyman"]

fig, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(6.8, 4.2))
keys = {}
for ax, world in zip(axes, WORLDS, strict=True):
    ax.axvline(0, color=COLOURS["neyman"], lw=1)
    for row, design in enumerate(rivals):
        for reading in READINGS:
            keys[f"{reading} reading"] = ax.errorbar(
                average.loc[(reading, world), design],
                row + 0.8 * offsets[reading],
                xerr=margin.loc[(reading, world), design],
                fmt="o",
                color=COLOURS.get(design, COLOURS["defensive"]),
                mfc="white" if reading == "Observed" else None,
                ms=6,
            )
    ax.set_title(WORLDS[world], fontsize=13)
    ax.set_yticks(range(len(rivals)), map(title, rivals))
    ax.tick_params(labelsize=13)
    ax.grid(axis="y")
ax.invert_yaxis()
fig.legend(keys.values(), keys, loc="outside upper center", ncols=2, fontsize=13)
fig.supxlabel(
    "Risk of kappa2+, minus that under Neyman allocation (points)", fontsize=13
)
book.show(
    fig,
    name="paired-designs",
    caption="Paired differences, with 95% intervals. Left of the line is better. The oracle "
    "aside, the defensive design with $\\Gamma = 1.0$ is narrowly the best.",
    alt="Differences in risk by design, under both readings. Equal allocation is worse than "
    "Neyman's, the naive and most defensive designs are a few points better, and the oracle is "
    "the best.",
)

# %% [markdown]
# That design allows for the study's sampling error, and for no confounding. It is also the usual
# winner in the paper's second table. No $\Gamma$ here is large enough to be true, because a hidden
# normal covariate can move the odds of treatment by any factor.
#
# ## Estimator or design?
#
# Reading down a column of mean risks changes the estimator, and reading along a row changes the
# design.

# %% tags=["hide-input"]
others = all_estimators.query(
    "reading == 'Default' and estimator not in ['trial', 'kappa2+']"
)
means = pd.concat([draws, others]).pivot_table(
    "percent", ["reading", "hidden", "estimator"], "design"
)
rows = [
    "trial",
    "pooled",
    "kappa2",
    "kappa2+",
    "delta2+",
    "hierarchical",
    "harmonic",
]
table = side_by_side(means).reindex(rows, level="estimator")
show_each_world(table)

# %% [markdown]
# The searched designs can help `kappa2+`, but the trial alone pays for them, most under the observed
# reading. So limit that cost with [detachability](08-guardrails.ipynb). With estimated variances
# they do not help plain `kappa2`, whose weights can fall far below zero. They were not searched for
# the other estimators, and hardly ever help them.
#
# Does the paper agree? Figure 5 starts from the equal trial alone and takes three steps: Neyman
# allocation, then `kappa2+`, then the defensive design with $\Gamma = 1.0$.

# %% tags=["hide-input"]
STEPS = {
    "Neyman allocation": (("trial", "neyman"), "neyman"),
    "kappa2+": (("kappa2+", "neyman"), "shrunk"),
    "Defensive design": (("kappa2+", "gamma_1.0"), "defensive"),
}
sources = {reading: means.loc[reading].stack() for reading in READINGS}
sources["Published"] = published.groupby(["hidden", "estimator", "design"]).mean()
fig, axes = plt.subplots(2, sharex=True, figsize=(6.8, 4.2))
saved = {}
for ax, world in zip(axes, WORLDS, strict=True):
    for source, risks in sources.items():
        before = 100
        for step, (cell, colour) in STEPS.items():
            after = risks[world, *cell]
            saved[source, world, step] = before - after
            bar = ax.barh(
                source,
                before - after,
                left=100 - before,
                color=COLOURS[colour],
                label=step,
            )
            ax.bar_label(
                bar,
                [f"{before - after:.0f}"],
                label_type="center",
                color="white",
                weight="bold",
                fontsize=12,
            )
            before = after
    ax.set_title(WORLDS[world], fontsize=13)
    ax.tick_params(labelsize=13)
    ax.tick_params(axis="y", length=0)
    ax.invert_yaxis()
ax.set_xlabel("Risk saved (points)", fontsize=13)
fig.legend(
    ax.containers[: len(STEPS)],
    STEPS,
    loc="outside upper center",
    ncols=3,
    fontsize=12,
)
by_estimator = saved["Published", 3, "kappa2+"]
by_design = sum(saved["Published", 3, step] for step in STEPS) - by_estimator
book.show(
    fig,
    name="estimator-or-design",
    caption="The estimator saves the most, except in the paper's second table. There the two "
    f"steps of design save {by_design:.0f} points, and the estimator {by_estimator:.0f}.",
    alt="Six stacked bars of risk saved by Neyman allocation, by kappa2+ and by the defensive "
    "design. The share of kappa2+ is over half in all but the published table with a hidden "
    "confounder.",
)

# %% [markdown]
# So where shrinkage gains little, the design can matter more. All this comes from one invented
# world, and [the next chapter](11-real-trial.ipynb) tries real data.
#
# ## Key ideas
#
# - A Monte Carlo error covers only what was redrawn. The luck of one study matters far more.
# - Compare designs within a draw, since the difference is much steadier than either risk.
# - `hierarchical` and `harmonic` did well with Neyman allocation, but lost to `pooled` when the
#   effects were alike and the study confounded.
# - With `kappa2+`, the defensive design at $\Gamma = 1.0$ gained a few points on Neyman's.
# - The estimator saved more than the design, except in the paper's second table.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# ### Exercise 1: The value of pairing (derivation)
#
# Over draws of the study, two designs have risks $A$ and $B$, each with standard deviation $s$,
# and with correlation $\rho$. We estimate the mean of $A - B$ from $m$ draws. Find its Monte Carlo
# error when both designs use the same draws, and when each has its own. Then use `by_draw` to find
# what pairing saves for the naive and Neyman designs.

# %% [markdown] tags=["solution"]
# The variance of $A - B$ is $s^2 + s^2 - 2 \rho s^2$. So the paired error is
# $s \sqrt{2 (1 - \rho) / m}$. Separate draws have $\rho = 0$, and need $1 / (1 - \rho)$ times as
# many draws for the same precision. The code allows the two standard deviations to differ.

# %% tags=["solution"]
with_hidden = by_draw.loc["Default", 3]
A = with_hidden["naive"]
B = with_hidden["neyman"]
factor = (A.var() + B.var()) / (A - B).var()
print(
    f"Correlation {A.corr(B):.3f}: pairing is worth {factor:.0f} times the draws."
)

# %% [markdown] tags=["exercise"]
# ### Exercise 2: When the arms are small (computation)
#
# The searches trust the [exact risk](04-risk.ipynb), which assumes normal estimates with known
# variances. Run `compare` on `study` and `truth`, with 4 to 128 participants in the average arm and
# `min_per_arm=2`. Divide its `risk` by its `exact`, for Neyman allocation and estimated variances.
# When can you trust the formula?

# %% tags=["solution"]
ratios = {}
for per_arm in [4, 8, 16, 32, 64, 128]:
    with book.quiet():
        run = compare(study, truth, 2 * len(truth) * per_arm, min_per_arm=2)
    run = run.query("design == 'neyman' and variances == 'estimated'")
    ratios[per_arm] = (run["risk"] / run["exact"]).set_axis(run["estimator"])
pd.DataFrame(ratios).rename_axis(index=None, columns="Participants per arm").round(
    2
)

# %% [markdown] tags=["solution"]
# The formula is a good guide for `kappa2+` once the average arm expects several events. With smaller
# arms it can be far out, above all for plain `kappa2`, so check such a plan with `compare`.

# %% [markdown] tags=["exercise"]
# ### Exercise 3: Choosing $\Gamma$ from a table (judgement)
#
# In the last row of the paper's second table, $\Gamma = 1.2$ has the lowest risk of the usable
# designs: 65%, against 67% for the naive design. A colleague wants to write $\Gamma = 1.2$ into
# your protocol, "because 5,000 trials make the Monte Carlo error tiny". What do you say?

# %% [markdown] tags=["solution"]
# More trials sharpen the result for one study. They say nothing of the next study, and yours
# will be another. See which design is best in that row in our draws.

# %% tags=["solution"]
last_row = shrunk.query("hidden == 3 and effect == 'quadratic'")
risks = last_row.pivot_table("percent", ["reading", "seed"], "design")
usable = risks.drop(columns="oracle")
lowest = usable.min(axis="columns")
is_best = usable.eq(lowest, axis="index")
is_best.groupby("reading").sum().rename_axis(index=None, columns="Draws won by")

# %% [markdown] tags=["solution"]
# The best design changes from draw to draw, and is usually not that one. The best of several
# results from one study looks better than it is. Nor was this world built to look like yours, so
# choose $\Gamma$ from what you know of [your own confounders](07-hidden-confounding.ipynb).
