# %% [markdown]
# # A first design
#
# A trialist wants to know the effect of a treatment in each of twelve subgroups of patients. She
# can afford one randomised controlled trial (RCT), and once it is split twelve ways each answer
# will be noisy. She also has a large observational study of the same question. But its patients
# were not randomised, so it may be biased.
#
# She need not choose between them. This chapter uses the study twice: to decide whom the trial
# should recruit, and to improve the trial's estimates afterwards.
#
# > **You will learn to**
# >
# > - turn an observational study into the number to recruit in each subgroup and arm;
# > - say what the study adds to the trial, and what happens if it is wrong.
# >
# > **Before you start:** means, variances and a little Python.
# >
# > **Time:** about 25 minutes, and 20 for the exercises.
#
# You can [change any chapter's settings](../book/rerunning.md). For a larger trial:
#
# ```bash
# shrinkdesign run 01-first-design -p n 2000 --out rerun
# ```

# %% tags=["parameters"]
n: int = 1000  # participants in the trial [at least 300; at most 100000]
detach: float = 1.03  # the guardrail in Exercise 2 [at least 1]
bias: float = 0.1  # bias added to make a bad study [at least 0.01; at most 0.5]
seed: int = 0  # seed of the imagined trials [at least 0]

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.book import COLOURS

book.setup()

# %% [markdown]
# ## Start with the study
#
# Our study of 8,000 patients is synthetic, so that we know the true treatment effects and can
# measure every method's error. The outcome is a bad event, such as a relapse. Each subgroup, or
# **stratum**, is one age band in one region. It has two **arms**: the treated and the controls.
#
# The treated patients differed from the controls before any treatment. This is **confounding**.
# So the package weights the two arms of each stratum until they match on the **covariates** that
# were measured, age and severity.

# %%
study = sd.Study.from_units(
    sd.example(),
    treatment="treated",
    outcome="event",
    strata=["region", "age_band"],
    covariates=["age", "severity"],
    strata_in_model=True,
)
summary = study.summary
print(f"{len(summary)} strata, from {summary.index[0]} to {summary.index[-1]}")


# %% tags=["hide-input"]
def in_points(axis):
    axis.set_major_formatter(lambda x, _: f"{100 * x:zg}".replace("-", "−"))


EFFECT = "Effect on the event rate (percentage points)"
ax = study.plot()
ax.set_xlabel(EFFECT)
in_points(ax.xaxis)
book.show(
    ax.figure,
    name="study",
    caption="The study's estimate of the treatment effect in each stratum: the event rate of "
    "the treated minus that of the controls. The confidence intervals allow for chance. They do "
    "not allow for a confounder that was not measured, and this study has one: frailty.",
    alt="Twelve estimates with intervals, by region and age band. Most are below zero, and they "
    "differ between strata.",
)

# %% [markdown]
# ## Design the trial
#
# A **design** gives the number of participants in each arm of each stratum. Let the outcome have
# variance $V_{kt}$ among the treated of stratum $k$ and $V_{kc}$ among its controls. With $n_{kt}$
# and $n_{kc}$ participants in those arms, the trial's estimate has variance
#
# $$
# v_k = \frac{V_{kt}}{n_{kt}} + \frac{V_{kc}}{n_{kc}}.
# $$
#
# We judge a design by its **risk**: the mean squared error of the estimates, summed over the
# strata. For the trial alone that is $\sum_k v_k$. **Neyman allocation** makes it least, by
# recruiting most where the outcome varies most. It needs the $V$, and the study supplies them.

# %%
plan = sd.design(study, n, method="neyman")
plan.allocation.head(3)

# %% [markdown]
# The method is meant for a small trial beside a large study. How precise are our two?

# %%
V = summary[["var_treated", "var_control"]].to_numpy()


def variance(design):
    return (V / design.allocation.to_numpy()).sum(axis=1)


v, s = variance(plan), summary["standard_error"].to_numpy() ** 2
print("Typical standard error in a stratum, in percentage points")
print(f"Trial: {100 * np.sqrt(v.mean()):.1f}, study: {100 * np.sqrt(s.mean()):.1f}")

# %% [markdown]
# ## Shrinkage: meet part of the way
#
# In each stratum we report a point between the study's estimate $o_k$ and the trial's $r_k$:
#
# $$
# \hat\tau_k = o_k + w_k\,(r_k - o_k).
# $$
#
# This is **shrinkage**. The estimator `kappa2+` of
# [Rosenman and others (2023)](../book/bibliography.md#rosenman-and-others-2023) takes the weight
# $w_k$ from the data. If trial and study agree across the strata, the weight is near 0 and we
# report mostly the study. If they disagree, it is near 1 and we keep the trial.
#
# One trial can be lucky, so we simulate 2,000. We score them by the **root mean squared error**
# (RMSE), the typical distance between an estimate and the truth.

# %%
truth = sd.example_effects().loc[summary.index, "effect"].to_numpy()
observational = summary["effect"].to_numpy()
rng = np.random.default_rng(seed)
noise = rng.normal(size=(2000, len(truth)))


def score(estimates):
    return 100 * np.sqrt(np.mean((estimates - truth) ** 2))


trials = truth + np.sqrt(v) * noise
shrunk = sd.shrink(trials, observational, v)
print(f"RMSE before shrinking: {score(trials):.1f} percentage points")
print(f"RMSE after shrinking:  {score(shrunk):.1f} percentage points")

# %% tags=["hide-input"]
before, after = (((x - truth) ** 2).sum(axis=1) for x in (trials, shrunk))
middle = np.argsort(after / before)[len(trials) // 2]
fig, ax = plt.subplots(figsize=(6.8, 4.4))
rows = np.arange(len(summary))
ax.hlines(rows, observational, trials[middle], COLOURS["muted"], lw=1)
ax.plot(
    observational, rows, "s", ms=8, color=COLOURS["observational"], label="Study"
)
ax.plot(trials[middle], rows, "o", ms=7, color=COLOURS["trial"], label="Trial")
ax.plot(shrunk[middle], rows, "D", ms=5.5, color=COLOURS["shrunk"], label="Shrunk")
ax.plot(truth, rows, "|", ms=16, mew=2, color=COLOURS["truth"], label="Truth")
ax.set_yticks(rows, summary.index)
ax.set(xlabel=EFFECT, ylim=(len(rows) - 0.4, -0.6))
in_points(ax.xaxis)
fig.legend(loc="outside upper center", ncols=4)
book.show(
    fig,
    name="meet-part-way",
    caption="Shrinking moves each of the trial's estimates toward the study's. This is the "
    "median trial: half of the 2,000 gained more from shrinking, and half gained less.",
    alt="For each stratum, a line joins the study's estimate to the trial's. The shrunk "
    "estimate lies on the line, and a tick marks the truth.",
)

# %% [markdown]
# ## What if the study is wrong?
#
# In practice nobody knows the study's error. But for any error that we suppose, the risk of
# `kappa2+` can be [computed exactly](04-risk.ipynb) before anyone is recruited.
# [Rosenman and Miratrix (2022)](../book/bibliography.md#rosenman-and-miratrix-2022), the paper
# that this book follows, use that risk to search for a design. We try a range of errors, the same
# in every stratum.


# %%
def rmse(design, error):
    errors = np.multiply.outer(error, np.ones(len(V)))
    return np.sqrt(sd.risk(variance(design), errors, "kappa2+") / len(V))


print(f"RMSE if the study is 5 points out: {100 * rmse(plan, 0.05):.1f} points")

# %% tags=["hide-input"]
alone = np.sqrt(v.mean())
errors = np.linspace(0, 3 * alone, 61)
fig, ax = plt.subplots()
ax.axhline(alone, color=COLOURS["trial"], label="The trial alone")
ax.plot(
    errors, errors, "--", color=COLOURS["observational"], label="The study alone"
)
curve = rmse(plan, errors)
ax.plot(
    errors, curve, color=COLOURS["shrunk"], lw=3, label="The same trial, shrunk"
)
ax.set(xlabel="The study's error in each stratum (percentage points)")
ax.set(
    ylabel="RMSE (percentage points)", xlim=(0, errors[-1]), ylim=(0, 1.4 * alone)
)
in_points(ax.xaxis)
in_points(ax.yaxis)
ax.legend(loc="lower right")
book.show(
    fig,
    name="what-if-wrong",
    caption="The shrunk estimates gain much from a good study, and ignore a very bad one. "
    "The error of the study alone has no limit.",
    alt="Error of the estimates against the study's error. The study alone rises without "
    "limit and the trial alone is flat. The shrunk curve starts low and levels off below it.",
)

# %% tags=["remove-input"]
book.say(
    "That safety is a theorem. If a trial's variances meet "
    "[a simple condition](03-estimator.ipynb#a-guarantee), shrinking lowers that trial's risk "
    "however wrong the study is. "
    + ("Our design meets it." if sd.dominance(v) < 1 else "Our design fails it.")
)

# %% [markdown]
# ## Correcting the study
#
# `kappa2+` can only trust the study more or less. The estimator
# [`harmonic`](09c-harmonic.ipynb), which is not in the paper, also estimates the bias that the
# strata share and subtracts it. And it lets the strata borrow from one another. It too lowers the
# risk whatever the study's error, and it needs no condition on the variances.
#
# We try both on our study and on two bad ones. The first has `bias` added to every stratum. The
# second has biases of that typical size, drawn at random for each stratum and each trial.

# %%
studies = {
    "Our study": observational,
    "A shared bias": observational + bias,
    "Uneven biases": observational + rng.normal(0, bias, noise.shape),
}
results = pd.DataFrame()
for label, o in studies.items():
    results.loc["Trial alone", label] = score(trials)
    results.loc["Study alone", label] = score(o)
    for name in ["kappa2+", "harmonic"]:
        results.loc[name, label] = score(sd.shrink(trials, o, v, name, s))
results.round(1).rename_axis(columns="RMSE, percentage points")

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(7.4, 4.6))
treated, control = plan.allocation.to_numpy().T
left.barh(rows, treated, 0.7, color=COLOURS["treated"], label="Treated")
left.barh(rows, control, 0.7, treated, color=COLOURS["control"], label="Control")
left.set_yticks(rows, summary.index)
left.set(title="Whom to recruit", ylim=(len(rows) - 0.4, -0.6))
left.set(xlabel="Participants")

bars = {
    "Trial alone": ("Trial alone", "trial"),
    "Study alone": ("Study alone", "observational"),
    "kappa2+": ("Shrunk: kappa2+", "shrunk"),
    "harmonic": ("Shrunk: harmonic", "harmonic"),
}
groups = np.arange(len(studies))
for place, (name, (label, colour)) in enumerate(bars.items()):
    heights = groups + 0.21 * (place - 1.5)
    drawn = right.barh(
        heights, results.loc[name], 0.19, color=COLOURS[colour], label=label
    )
    right.bar_label(drawn, fmt="%.1f", padding=3)
right.set_yticks(groups, ["A good\nstudy", "A shared\nbias", "Uneven\nbiases"])
right.set(title="The error that remains", xlabel="Percentage points")
right.set(xlim=(0, 1.25 * results.max(axis=None)), ylim=(2.5, -0.5))
for ax in (left, right):
    ax.tick_params(axis="y", length=0)
fig.legend(*left.get_legend_handles_labels(), loc="outside lower left")
fig.legend(*right.get_legend_handles_labels(), loc="outside lower right", ncols=2)

good = results["Our study"]
no_study = score(sd.shrink(trials, observational, v, "pooled"))
book.show(
    fig,
    name="design-and-gain",
    caption=f"A synthetic study of 8,000 shows where to recruit {n:,} participants, by region and "
    "age (left). Shrinking then lowers the root mean squared error in a stratum (right). Over "
    f"2,000 simulated trials, the trial alone misses by **{good['Trial alone']:.1f} percentage "
    f"points**. With a good study, `kappa2+` misses by **{good['kappa2+']:.1f}** and `harmonic` by "
    f"**{good['harmonic']:.1f}**. The bad studies have {100 * bias:g} points of added bias. "
    f"Part of the gain needs no study: borrowing between strata alone gives {no_study:.1f}.",
    alt="On the left, bars of treated and control participants in twelve strata. The youngest "
    "strata have the shortest bars. On the right, bars of the error of each method. "
    + " ".join(
        f"{label}: " + ", ".join(f"{x} {e:.1f}" for x, e in column.items()) + "."
        for label, column in results.items()
    ),
)

# %% tags=["remove-input"]
book.say(
    f"Our study alone has an RMSE of {good['Study alone']:.1f}"
    + ", the lowest of all" * int(good.idxmin() == "Study alone")
    + ". But without a trial, nobody could tell which of the three studies she has."
)

# %% [markdown]
# ## From here
#
# [The guide](../book/which-method.md) says which design and estimator to choose. It advises 50
# people or more in each arm, so twelve strata need well over 1,000.

# %% tags=["remove-input"]
book.say(f"""In a terminal, two commands write the plan and its report:

```bash
shrinkdesign example --out study.csv
shrinkdesign design study.csv --treatment treated --outcome event \\
    --strata region,age_band --covariates age,severity --strata-in-model \\
    --n {n} --method neyman --estimator harmonic --out plan
```""")

# %% [markdown]
# To learn why it works, read on from [the set-up](02-setup.ipynb).
# [A later chapter](11-real-trial.ipynb) repeats the test on real data, and asks how much of the
# gain needs no study. Or [plan your own trial](12-plan-your-trial.ipynb).
#
# ## Key ideas
#
# - A trial is unbiased but noisy, and a study may be biased. Shrinkage reports a point between
#   them, with a weight learned from how well they agree.
# - The study also shows where the outcome varies most, and so where to recruit.
# - The gain depends on the study's error, which is unknown, but a bad study does little harm.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# ### Exercise 1: Why so few young people? (derivation)
#
# An outcome is 1 with probability $\mu$ and otherwise 0. Find its variance, and the $\mu$ at
# which that is largest. An arm with $\mu = 0.5$ has 100 participants. How many does an arm with
# $\mu = 0.02$ need for its mean to be as precise?

# %% [markdown] tags=["solution"]
# The outcome equals its own square, so its variance is $V = \mu - \mu^2 = \mu(1 - \mu)$. The
# derivative $1 - 2\mu$ vanishes at $\mu = 0.5$, where $V = 0.25$.
#
# The first arm's mean has variance $0.25 / 100 = 0.0025$. The second has
# $V = 0.02 \times 0.98 = 0.0196$, and needs $0.0196 / 0.0025 \approx 8$ participants.
#
# That is precision in percentage points, which is what our risk measures. Eight people say almost
# nothing about a *ratio* of two rare event rates, and would most likely include no event at all.
# So by default the package puts at least 10 in every arm, and you can ask for more.

# %% [markdown] tags=["exercise"]
# ### Exercise 2: Where the gain comes from (computation)
#
# Make two more designs. `method="equal"` fills every arm alike. With no `method`, `sd.design` runs
# the paper's search, which supposes that the study is right. Give it
# `guardrails=sd.Guardrails(detach=detach)`, so that the trial's own risk is at most `detach` times
# that of Neyman allocation. Find each design's RMSE unshrunk, and shrunk when the study is off by
# 0, 5 and 20 percentage points. Which matters more here, the design or the shrinking?

# %% tags=["solution"]
designs = {
    "Equal": sd.design(study, n, method="equal"),
    "Neyman": plan,
    "Searched": sd.design(study, n, guardrails=sd.Guardrails(detach=detach)),
}
scores = pd.DataFrame(
    {
        name: [np.sqrt(variance(design).mean()), *rmse(design, [0, 0.05, 0.2])]
        for name, design in designs.items()
    },
    ["Unshrunk", "Shrunk, off by 0", "Shrunk, off by 5", "Shrunk, off by 20"],
)
(100 * scores).round(2)

# %% tags=["solution", "remove-input"]
by_shrinking = 100 * (scores["Equal"].iloc[0] - scores["Equal"])
by_design = 100 * (scores["Equal"] - scores.min(axis=1))
book.say(
    "Start from the equal trial, unshrunk. Shrinking lowers its RMSE by {:.1f}, {:.1f} and {:.1f} "
    "points at the three errors. ".format(*by_shrinking[1:])
    + "The best design takes off a further {:.1f}, {:.1f} and {:.1f}. ".format(
        *by_design[1:]
    )
    + "Shrinking matters more while the study is good. A bad study gets little weight, so both "
    "gains are then small."
)

# %% [markdown] tags=["exercise"]
# ### Exercise 3: The funder's question (judgement)
#
# The funder cares most about the youngest patients in the south, and asks whether the plan serves
# them well. What do you answer, and what would you change?

# %% [markdown] tags=["solution"]
# It gives them no special place. The plan minimises a total over twelve strata. It recruits few of
# these patients because their event rate is low, and so varies little in percentage points. Their
# effect is probably small on that scale too, and the trial may see few events among them. Shrinkage
# aims at a lower total error, and promises nothing to any one stratum.
#
# If one stratum must have an answer that stands alone, size it for that with an ordinary power
# calculation, and spend the rest on the others. If every stratum needs more, raise the minimum
# with `sd.Guardrails(min_per_arm=...)`.
