# %% [markdown]
# # Choosing a design
#
# The trialist can afford a fixed number of participants, in twenty arms. One colleague tells her
# to make the arms equal. Another gives the textbook's advice: recruit most where the outcome
# varies most. But the textbook assumes that the trial will be analysed alone, and she plans to
# shrink it toward her study. Should that change whom she recruits?
#
# > **You will learn to**
# >
# > - compute Neyman allocation exactly, in whole numbers;
# > - write the greedy search that finds a design for shrinkage;
# > - compare designs when the study is wrong.
# >
# > **Before you start:** [the exact risk](04-risk.ipynb) and
# > [the study](05-observational-study.ipynb).
# >
# > **Time:** about 30 minutes.
#
# For a smaller trial with a higher minimum:
#
# ```bash
# shrinkdesign run 06-designs -p n 600 -p min_per_arm 20 --out rerun
# ```

# %% tags=["parameters"]
n: int = 1000  # participants in the trial [at least 600; at most 3000]
min_per_arm: int = 10  # fewest participants in any arm [at least 1; at most 20]
seed: int = 0  # seed of the first simulated study [at least 0]

# %%
from itertools import permutations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.book import COLOURS

book.setup()

# %% [markdown]
# ## Neyman allocation: best for the trial alone
#
# Start with only two arms and 100 participants. The death rate is 50% in one arm and 2% in the
# other, so their outcome variances are 0.25 and 0.0196. How many should go to the first arm?

# %% tags=["hide-input"]
pair = np.array([0.25, 0.0196])


def total(noisy):
    return (pair[0] / noisy + pair[1] / (100 - noisy)) / (pair.sum() / 50)


fig, ax = plt.subplots(figsize=(6.8, 3.4))
grid = np.linspace(30, 98, 200)
ax.plot(grid, total(grid), color=COLOURS["trial"])
for label, power, colour, offset, side in [
    ("Equal", 0, "equal", (6, 6), "left"),
    ("By standard deviation", 0.5, "neyman", (0, -18), "center"),
    ("By variance", 1, "equal", (-8, 6), "right"),
]:
    noisy = 100 * pair[0] ** power / (pair**power).sum()
    ax.plot(noisy, total(noisy), "o", ms=8, color=COLOURS[colour])
    ax.annotate(
        f"{label}: {noisy:.0f}",
        (noisy, total(noisy)),
        offset,
        textcoords="offset points",
        ha=side,
    )
ax.set(
    xlabel="Participants in the arm with a 50% death rate, out of 100",
    ylim=(0.5, 1.5),
)
ax.set(ylabel="Risk (% of an equal trial alone)")
ax.yaxis.set_major_formatter(PercentFormatter(1))
book.show(
    fig,
    name="two-arms",
    caption="The best sizes are proportional to the standard deviations. Sizes that are "
    "proportional to the variances go too far, and are no better than equal sizes.",
    alt="A U-shaped curve of risk against the size of the first arm. It is lowest at 78, "
    "and equally high at 50 and at 93.",
)

# %% [markdown]
# A **design**, or **allocation**, gives the size of every arm: whole numbers $n_{kt}$ and
# $n_{kc}$ that add up to $n$. With the outcome variances $V_{kt}$ and $V_{kc}$, it sets the
# variance of the trial's estimate in each stratum,
#
# $$
# v_k = \frac{V_{kt}}{n_{kt}} + \frac{V_{kc}}{n_{kc}}.
# $$
#
# The risk of the trial alone is $\sum_k v_k$. An arm of $m$ people adds $V/m$ to it, and one more
# person lowers that by about $V/m^2$. In the best design this reduction is the same in every arm,
# because otherwise we could gain by moving someone. So $m$ is proportional to the standard
# deviation $\sqrt{V}$. This is **Neyman allocation**
# ([Neyman, 1934](../book/bibliography.md#neyman-1934)).
#
# We take the variances from [the NHEFS study](05-observational-study.ipynb). Our yardstick is
# **equal allocation**, analysed alone, whose risk we call 100%. A difference between two such
# percentages is in **points of risk**.

# %%
covariates = ["age", "race", "education", "smokeintensity", "smokeyrs"]
covariates += ["exercise", "active", "wt71"]
roles = {"treatment": "qsmk", "outcome": "death", "strata": ["sex", "age_band"]}
with book.quiet():  # the last chapter explains the warning
    study = sd.Study.from_units(
        sd.example("nhefs"), **roles, covariates=covariates, strata_in_model=True
    )
V = study.summary[["var_treated", "var_control"]].to_numpy()


def variance(counts, V=V):
    return (V / np.asarray(counts)).sum(axis=-1)


minimum = sd.Guardrails(min_per_arm=min_per_arm)
equal = sd.design(study, n, "equal", guardrails=minimum)
equal_alone = variance(equal.allocation).sum()
print(f"100% is a risk of {equal_alone:.4f}")

# %% [markdown]
# ### In whole numbers
#
# Neyman's rule gives fractions of people. After rounding, the total may be wrong, or an arm may
# be below our minimum size. [Wright (2012)](../book/bibliography.md#wright-2012) gives an exact
# rule. One more person in an arm lowers the risk by
#
# $$
# \frac{V}{m} - \frac{V}{m + 1} = \frac{V}{m(m + 1)}.
# $$
#
# So start every arm at the minimum, and add each person to the arm where this is largest. Each
# addition to an arm gains less than the one before, so no other design can collect larger gains.

# %%
counts = np.full(V.shape, min_per_arm)
while counts.sum() < n:
    counts.flat[np.argmax(V / (counts * (counts + 1)))] += 1

neyman = sd.design(study, n, "neyman", guardrails=minimum)
assert np.array_equal(counts, neyman.allocation)
print(f"The arms have from {counts.min()} to {counts.max()} participants")
print(f"Risk of the trial alone: {variance(counts).sum() / equal_alone:.0%}")

# %% [markdown]
# ## The naive design: best if the study is right
#
# Now suppose that the trial will be analysed with `kappa2`. [Its risk](04-risk.ipynb) depends on
# the $v_k$, and also on the study's errors $\xi_k$, which we do not know. The **naive design** of
# [Rosenman and Miratrix (2022)](../book/bibliography.md#rosenman-and-miratrix-2022) assumes that
# they are all zero, and minimises the risk under that assumption.
#
# ### The greedy search
#
# No formula gives this design, and there are too many designs to try them all. So the paper
# improves a design by **moves**. A move takes one person out of one arm and puts them in another.
# With $2K$ arms there are $2K(2K - 1)$ moves.

# %%
moves = []
for gaining, losing in permutations(range(V.size), 2):
    move = np.zeros(V.shape, dtype=int)
    move.flat[gaining] = 1
    move.flat[losing] = -1
    moves.append(move)
print(f"Possible moves: {len(moves)}")

# %% [markdown]
# The **greedy search** computes the exact risk after every allowed move, and makes the best one.
# It repeats this until no move lowers the risk. Here is the whole search, from equal allocation.


# %%
def objective(counts):
    return sd.risk(variance(counts), np.zeros(len(V)), "kappa2") / equal_alone


def greedy(counts):
    path = [counts]
    while True:
        neighbours = path[-1] + moves
        neighbours = neighbours[neighbours.min(axis=(1, 2)) >= min_per_arm]
        risks = objective(neighbours)
        if risks.min() >= objective(path[-1]):
            return np.array(path)
        path.append(neighbours[risks.argmin()])


path = greedy(equal.allocation.to_numpy())
trace = objective(path)
print(
    f"{len(path) - 1} moves lower the risk from {trace[0]:.1%} to {trace[-1]:.1%}"
)

# %% tags=["hide-input"]
rows = np.arange(len(V))
at_neyman = objective(neyman.allocation)


def draw(move):
    fig, (left, right) = plt.subplots(1, 2, figsize=(6.8, 4))
    sizes = path.sum(axis=2)
    bars = left.barh(rows, sizes[move], 0.65, color=COLOURS["naive"])
    (dots,) = left.plot(
        neyman.allocation.sum(axis=1), rows, "o", c=COLOURS["neyman"], mec="white"
    )
    left.set_yticks(rows, study.summary.index)
    left.set(xlabel="Participants", xlim=(0, 1.05 * sizes.max()))
    left.invert_yaxis()
    right.axhline(at_neyman, color=COLOURS["neyman"], ls=":")
    right.plot(trace, color="0.85")
    right.plot(trace[: move + 1], color=COLOURS["naive"])
    right.plot(move, trace[move], "D", color=COLOURS["naive"])
    right.set(xlabel="Moves made", ylim=(0, None))
    right.set(ylabel="Risk of kappa2 with no error\n(% of an equal trial alone)")
    right.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    names = ["The greedy search", "Neyman allocation"]
    fig.legend([bars, dots], names, loc="outside upper center", ncols=2)
    return fig, f"After {move} moves the risk is {trace[move]:.0%}."


stops = np.linspace(0, len(path) - 1, 7).round().astype(int)
book.slider(
    draw,
    stops,
    start=len(stops) - 1,
    label="Moves made",
    name="search-trace",
    caption="From equal allocation, the search moves one person at a time from the young "
    "strata to the old. It stops when no move lowers the risk.",
    alt="Bars of participants by stratum, beside the risk against the number of moves. The "
    "risk falls below that of Neyman allocation and then levels off.",
)

# %% [markdown]
# The package runs this search with `search="paper"`. Its default is faster: it
# solves the problem with fractions of people, rounds, and finishes with the same moves.

# %%
paper = sd.design(study, n, "naive", guardrails=minimum, search="paper", starts=1)
naive = sd.design(study, n, "naive", guardrails=minimum)
assert np.isclose(trace[-1], objective(paper.allocation), rtol=1e-6)
print(f"Our search:            {trace[-1]:.2%}")
print(f"The package's default: {objective(naive.allocation):.2%}")

# %% [markdown]
# Either search is local. The risk is not a convex function of the design, so a design that no
# single move improves may still not be the best. The package therefore tries five starts: equal
# allocation, Neyman allocation and three random designs. The code is in
# `shrinkdesign/_maths/search/searches.py`, with Neyman allocation in `feasible.py`.
#
# ### Why it differs from Neyman allocation
#
# Both designs favour the strata whose outcomes vary most, but the naive design goes further.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.8, 3.4))
spreads = [100 * np.sqrt(variance(plan.allocation)) for plan in (neyman, naive)]
ax.hlines(rows, *spreads, "0.85")
ax.plot(spreads[0], rows, "o", color=COLOURS["neyman"], label="Neyman")
ax.plot(spreads[1], rows, "D", color=COLOURS["naive"], label="Naive")
ax.set_yticks(rows, study.summary.index)
ax.set(xlabel="Trial's standard error (percentage points)", xlim=0)
ax.invert_yaxis()
ax.legend(loc="lower left")
book.show(
    fig,
    name="why-naive-differs",
    caption="The naive design makes the trial's standard errors about as similar as the "
    "minimum size allows.",
    alt="The trial's standard error in each stratum. It varies less under the naive design "
    "than under Neyman allocation.",
)

# %% [markdown]
# Recall that `kappa2` chooses its weights from the gaps between trial and study, and that
# [the noisy strata count the most](03-estimator.ipynb). If a few strata are much noisier than
# the rest, the weights depend on only a few gaps, and vary widely from trial to trial. So the
# naive design accepts a less precise trial in order to get more stable weights.
#
# ## The forecast: what if the study has errors?
#
# The search aimed at [the best case](04-risk.ipynb), a study with no error. Every plan also has a
# **forecast** of its risk in other **scenarios**. In the scenario **sampling error only**, each of
# the study's estimates is wrong by its standard error. We show the trial alone, and `kappa2+`,
# which is the version to use in an analysis. With no error, its risk is far below that of the plain
# `kappa2` that the search scored.

# %%
labels = {"plan": "naive", "standard errors": "sampling error only"}
forecast = naive.forecast[["trial", "kappa2+"]].rename(index=labels)
(forecast / equal_alone).map("{:.0%}".format)

# %% [markdown]
# Hidden confounding would add to the errors, so let us try larger ones.

# %%
plans = {"equal": equal, "neyman": neyman, "naive": naive}
multiples = pd.Index(np.arange(101) / 20, name="Error / study's standard error")
errors = np.outer(multiples, study.summary["standard_error"])
curves = pd.DataFrame(index=multiples)
for name, plan in plans.items():
    curves[name] = sd.risk(variance(plan.allocation), errors, "kappa2+")
curves /= equal_alone

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(
    2, sharex=True, figsize=(6.8, 5), height_ratios=[3, 2]
)
for name, style in {"equal": ":", "neyman": "--", "naive": "-"}.items():
    top.plot(curves[name], style, color=COLOURS[name], label=name.title())
top.set(ylabel="Risk of kappa2+\n(% of an equal trial alone)", ylim=(0, 1.05))
top.yaxis.set_major_formatter(PercentFormatter(1))
top.legend(loc="lower right")
excess = 100 * (curves["naive"] - curves["neyman"])
bottom.axhline(0, color=COLOURS["neyman"], ls="--")
bottom.plot(excess, color=COLOURS["naive"])
bottom.fill_between(multiples, excess, color="0.92", lw=0)
inside = {"transform": bottom.transAxes}
bottom.text(0.03, 0.97, "Above zero, Neyman is better", va="top", **inside)
bottom.text(
    0.97, 0.03, "Below zero, naive is better", ha="right", va="bottom", **inside
)
reach = 1.3 * excess.abs().max()
bottom.set(ylim=(-reach, reach), xlim=(0, multiples[-1]))
bottom.set(xlabel="The study's error, as a multiple of the study's standard error")
bottom.set(ylabel="Naive minus Neyman\n(points of risk)")
book.show(
    fig,
    name="where-naive-loses",
    caption="On the NHEFS smokers, the naive design is best when the study is nearly right. "
    + (
        f"When the error reaches about {(excess > 0).idxmax():.1f} times the study's standard "
        "error, the naive design becomes worse than Neyman allocation."
        if (excess > 0).any()
        else "Over this range the naive design is never worse than Neyman allocation."
    ),
    alt="Risk against the study's error for three designs, above the difference between "
    "the naive design and Neyman allocation, which rises as the error grows.",
)

# %% tags=["remove-input"]
book.say(
    "With very large errors, the estimator gives the study almost no weight. The risk is "
    "then that of the trial alone, for which Neyman allocation is the best design. In that "
    f"limit the naive design has **{naive.risk['trial'] / neyman.risk['trial']:.2f} times** "
    "the risk of Neyman allocation."
)

# %% [markdown]
# ## The oracle design: how much could any design gain?
#
# The **oracle design** has the lowest risk at the *true* variances and errors. Nobody knows
# these, but in a simulation it shows the most that a design could gain. We simulate eight
# confounded studies, like those of the last chapter. Three designs use only a study's data, and
# the oracle is given the truth.


# %%
def true_risks(seed):
    rows = sd.example(seed=seed)
    truth = sd.example_effects(seed)
    strata = ["region", "age_band"]
    measured = ["age", "severity"]
    seen = sd.Study.from_units(
        rows, "treated", "event", strata, measured, strata_in_model=True
    )
    known = sd.Study.from_summary(truth[["mean_treated", "mean_control"]])
    error = truth["effect"] - seen.summary["effect"]

    made = {name: sd.design(seen, n, name, guardrails=minimum) for name in plans}
    made["oracle"] = sd.design(
        known, n, "oracle", "kappa2+", guardrails=minimum, error=error, starts=2
    )
    true_V = known.summary[["var_treated", "var_control"]].to_numpy()
    v = {name: variance(plan.allocation, true_V) for name, plan in made.items()}
    risks = {name: sd.risk(v[name], error.to_numpy(), "kappa2+") for name in made}
    return pd.Series(risks) / v["equal"].sum()


# %%
with book.quiet():
    simulated = pd.DataFrame([true_risks(seed + i) for i in range(8)])
for name, average in simulated.mean().items():
    print(f"Mean risk of kappa2+, {name + ':':7} {average:.0%}")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.8, 3.2))
places = np.arange(simulated.shape[1])
ax.plot(places, simulated.T, color="0.8", lw=1)
for place, name in enumerate(simulated):
    ax.plot(
        np.full(len(simulated), place), simulated[name], "o", color=COLOURS[name]
    )
ax.set_xticks(places, simulated.columns.str.title())
ax.set(ylabel="True risk of kappa2+\n(% of an equal trial alone)", ylim=(0, None))
ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
book.show(
    fig,
    name="oracle",
    caption="Each line is one simulated study. The naive design is better than Neyman "
    f"allocation in {(simulated['naive'] < simulated['neyman']).sum()} of the "
    f"{len(simulated)}. Knowing the truth would gain a further "
    f"{100 * (simulated['naive'] - simulated['oracle']).mean():.1f} points on average.",
    alt="The true risk of four designs in eight simulated studies, joined by lines.",
)

# %% [markdown]
# These studies are large and only mildly confounded, which favours a design that trusts them.
# [The simulation chapter](10-simulation.ipynb) tries other settings.
#
# ## A minimum for every arm
#
# Neyman allocation and the naive design both rely on the study's variances, which may not carry
# over to the trial. The trial may recruit a different population, and a variance that is
# estimated from a few deaths may be much too low. A small arm then adds greatly to the risk.
#
# In NHEFS, suppose that every death rate below 8% is really 8%. Here is the risk of the trial alone
# under Neyman allocation.

# %%
cases = {"Rates as estimated": V, "Rates of 8% or more": np.maximum(V, 0.08 * 0.92)}
by_minimum = pd.DataFrame(columns=list(cases), dtype=float)
step = n // 100
for least in sorted({1, 10, step, 2 * step, 3 * step, 4 * step, 5 * step}):
    plan = sd.design(
        study, n, "neyman", guardrails=sd.Guardrails(min_per_arm=least)
    )
    by_minimum.loc[least] = [
        variance(plan.allocation, case).sum()
        / variance(equal.allocation, case).sum()
        for case in cases.values()
    ]
by_minimum.rename_axis("Minimum size").map("{:.0%}".format)

# %% tags=["remove-input"]
right, wrong = (by_minimum[case].round(2) for case in cases)
best = wrong.idxmin()
book.say(
    f"With the higher rates, the risk is {wrong[1]:.0%} with no minimum, and {wrong[10]:.0%} with "
    f"the package's default of 10. A minimum of {best} gives **{wrong[best]:.0%}**, and costs "
    f"{100 * (right[best] - right[1]):.0f} points if the study is right. Raise the minimum when "
    "events are rare."
)

# %% [markdown]
# ## Key ideas
#
# - A design affects the risk only through the trial's variances $v_k$.
# - Neyman allocation is proportional to the standard deviations, and is best for the trial alone.
# - The naive design minimises the risk of `kappa2` for a study with no error. A greedy search
#   finds it, and it makes the $v_k$ nearly equal.
# - Which of the two is better depends on the study's errors.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# ### Exercise 1: Neyman's rule, and the wrong one (derivation)
#
# Number the arms $a = 1, \dots, 2K$, and allow fractions of people. Use the Cauchy–Schwarz
# inequality to show that $\sum_a V_a / n_a \ge \big(\sum_a \sqrt{V_a}\big)^2 / n$, with equality
# for Neyman allocation. Then show that sizes proportional to $V_a$ have exactly the risk of
# equal allocation.

# %% [markdown] tags=["solution"]
# Write $\sqrt{V_a}$ as the product of $\sqrt{V_a / n_a}$ and $\sqrt{n_a}$. Then
#
# $$
# \Big(\sum_a \sqrt{V_a}\Big)^2 \le \Big(\sum_a \frac{V_a}{n_a}\Big) \Big(\sum_a n_a\Big),
# $$
#
# and the last factor is $n$. Equality needs the two factors of $\sqrt{V_a}$ to be proportional,
# which means $n_a \propto \sqrt{V_a}$.
#
# If $n_a = n V_a / \sum_b V_b$, each of the $2K$ arms has $V_a / n_a = \sum_b V_b / n$. The risk
# is $2K \sum_b V_b / n$. Equal allocation has $n_a = n / (2K)$, and the same risk.

# %% [markdown] tags=["exercise"]
# ### Exercise 2: Design for the error that you expect (computation)
#
# The method `"oracle"` accepts any errors, true or not. Give it the study's standard errors.
# Compare its design with Neyman allocation and the naive design, by the risk of `kappa2+` when
# the errors are 0, 1 and 3 times the study's standard errors. Is one design always the best?

# %% tags=["solution"]
noise = study.summary["standard_error"]
aimed = sd.design(study, n, "oracle", "kappa2+", guardrails=minimum, error=noise)
table = pd.DataFrame(index=pd.Index([0, 1, 3], name=multiples.name))
for name, plan in {"Neyman": neyman, "Naive": naive, "New": aimed}.items():
    tried = np.outer(table.index, noise)
    table[name] = sd.risk(variance(plan.allocation), tried, "kappa2+") / equal_alone
table.map("{:.1%}".format)

# %% tags=["solution", "remove-input"]
next_best = table.loc[1, ["Neyman", "Naive"]].min()
book.say(
    (
        "No. Each design is made for one size of error, and the best depends on that size. "
        if table.idxmin(axis=1).nunique() > 1
        else "One design is best at all three sizes, but with large enough errors Neyman "
        "allocation is best. "
    )
    + "Even when the errors are exactly as it assumed, the new design improves on the "
    f"better of the other two by only about {100 * (next_best - table.loc[1, 'New']):.1f} "
    "points of risk."
)

# %% [markdown] tags=["exercise"]
# ### Exercise 3: The grant application (judgement)
#
# A co-author reads `naive.risk`, sees that `kappa2` has a fraction of the trial's risk, and
# drafts: "Our design is as precise as a conventional trial several times its size." He proposes
# to cut the budget to match. What is wrong, and what would you write?

# %% [markdown] tags=["solution"]
# `naive.risk` holds the risk for a study with no error. If the study were known to be exactly
# right, there would be no need for a trial. The sentence also credits the design with the whole
# gain, although `kappa2` gains under equal allocation too. And a smaller trial would be too small
# in the case where it is needed most, which is when the study is wrong.
#
# Choose the size so that the trial answers its question alone. Then write: "Analysed alone, the
# trial has this precision. If the study is unbiased, we expect shrinkage to lower the total
# squared error by this much. If the study is badly biased, the gain will be small." Take the
# numbers from `forecast`, and see [Plan your own trial](12-plan-your-trial.ipynb) for the size.
