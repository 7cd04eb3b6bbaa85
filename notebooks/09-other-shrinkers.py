# %% [markdown]
# # Other shrinkers
#
# A referee reads the trialist's protocol and asks: why `kappa2`, when there are older ways to
# shrink? Some of them even do the opposite, and shrink the noisy strata least. This chapter shows
# that four such estimators are one formula, and asks how much the choice matters.
#
# > **You will learn to**
# >
# > - write four shrinkage estimators as one family;
# > - find the condition under which each dominates the trial alone;
# > - say when to shrink the noisy strata most, and when least.
# >
# > **Before you start:** [the exact risk](04-risk.ipynb) and [the designs](06-designs.ipynb).
# >
# > **Time:** about 25 minutes.
#
# To see it with a larger trial and another study:
#
# ```bash
# shrinkdesign run 09-other-shrinkers -p n 2400 -p seed 1 --out rerun
# ```

# %% tags=["parameters"]
n: int = 1200  # participants in the trial [at least 480; at most 20000]
draws: int = 50000  # simulated trials in the check [at least 10000; at most 200000]
seed: int = 0  # seed of the synthetic study and of the random draws [at least 0]

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.book import COLOURS

book.setup()

# %% [markdown]
# ## One family of James-Stein estimators
#
# Here is how much weight each of the four gives the study, in a trial of twelve strata.

# %% tags=["hide-input"]
standard_error = np.linspace(1, 2, 12)
gap = 1.6 * standard_error
fig, axes = plt.subplots(1, 4, sharex=True, sharey=True, figsize=(6.8, 2.7))
for ax, name in zip(axes, ["kappa1", "kappa2", "delta1", "delta2"], strict=True):
    on_study = 1 - sd.shrink(gap, 0 * gap, standard_error**2, name) / gap
    ax.plot(standard_error, on_study, "o-", color=COLOURS["shrunk"], ms=4)
    ax.set(title=name, ylim=(0, 0.7))
    ax.grid(axis="y")
axes[0].set(ylabel="Weight on the study")
fig.supxlabel("The stratum's standard error, over the smallest", size="medium")
book.show(
    fig,
    name="four-shrinkers",
    caption="On the same data, `kappa2` gives the study most weight where the trial is "
    "noisiest. `delta2` does the opposite, and the other two treat all strata alike.",
    alt="Four panels of weight against the trial's standard error. Two are flat, that of kappa2 "
    "rises and that of delta2 falls.",
)

# %% [markdown]
# Each starts at the study's estimate, and adds a part of the gap $g_k = r_k - o_k$:
#
# $$
# \begin{aligned}
# \hat\tau_k &= o_k + \Big(1 - \frac{a_k}{Q}\Big) g_k, \\
# Q &= \sum_j b_j g_j^2.
# \end{aligned} \tag{1}
# $$
#
# The $a_k$ say which strata are shrunk most, and the $b_k$ say whose gaps count as evidence
# against the study.
#
# | Estimator | $a_k$ | $b_k$ |
# |---|---|---|
# | `kappa1` | $\sum_j v_j$ | $1$ |
# | `kappa2` | $v_k \sum_j v_j^2$ | $v_k^2$ |
# | `delta1` | $K - 2$ | $1 / v_k$ |
# | `delta2` | $(K - 2) / v_k$ | $1 / v_k^2$ |
#
# The first two are from
# [Rosenman and others (2023)](../book/bibliography.md#rosenman-and-others-2023), and the last two
# from [Green and others (2005)](../book/bibliography.md#green-and-others-2005). With equal
# variances, `delta1` and `delta2` are both [the James-Stein estimator](03-estimator.ipynb). Each
# of the four has a **positive part**, written with a `+`, that replaces a negative weight
# $1 - a_k/Q$ by 0.
#
# We score them on the package's synthetic study, whose errors $\xi_k$ we know, and a trial with
# equal allocation. As before, the errors' size is $\sqrt{\sum_k \xi_k^2 / \sum_k v_k}$.

# %%
study = sd.Study.from_units(
    sd.example(seed=seed),
    treatment="treated",
    outcome="event",
    strata=["region", "age_band"],
    covariates=["age", "severity"],
    strata_in_model=True,
)
truth = sd.example_effects(seed).loc[study.summary.index, "effect"]
error = (truth - study.summary["effect"]).to_numpy()


# %%
def variances(plan):
    """The variance of the trial's estimate in each stratum."""
    outcome = plan.assumed[["var_treated", "var_control"]].to_numpy()
    arms = plan.allocation[["n_treated", "n_control"]].to_numpy()
    return (outcome / arms).sum(axis=1)


equal = sd.design(study, n, method="equal")
v = variances(equal)
K = len(v)
our_size = np.sqrt((error**2).sum() / v.sum())
print(f"The study's errors have size {our_size:.2f}.")

# %% [markdown]
# The package has the exact risk of all eight estimators. That of a positive part is not in the
# paper, and [the appendix derives it](14-departures.ipynb#the-risk-of-a-positive-part). Let us
# check it against equation (1) on simulated gaps. Each risk is a percentage of the trial's own.

# %%
one = np.ones(K)
family = {
    "kappa1": (v.sum() * one, one),
    "kappa2": (v * (v**2).sum(), v**2),
    "delta1": ((K - 2) * one, 1 / v),
    "delta2": ((K - 2) / v, 1 / v**2),
}
rng = np.random.default_rng(seed)
gaps = rng.normal(error, np.sqrt(v), (draws, K))
for name, (a, b) in family.items():
    Q = (b * gaps**2).sum(axis=1, keepdims=True)
    weight = np.maximum(1 - a / Q, 0)
    loss = ((weight * gaps - error) ** 2).sum(axis=1) / v.sum()
    exact = sd.risk(v, error, name + "+") / v.sum()
    assert abs(loss.mean() - exact) < 5 * loss.std() / np.sqrt(draws)
    print(f"{name}+: exact {exact:.1%}, simulated {loss.mean():.1%}")

# %% [markdown]
# ## Four dominance conditions
#
# [The derivation of the risk](04-risk.ipynb) never used the values of $a_k$ and $b_k$, so it
# serves all four estimators. So does the proof that `kappa2` dominates the trial alone.
#
# > **Theorem 9a.1 (Dominance in the family).** Let the $r_k$ be independent and
# > $\mathrm{Normal}(\tau_k, v_k)$, with known variances, and let the $o_k$ be constants. Suppose that
# >
# > $$ \max_k \Big(\frac{a_k^2}{b_k} + 4 v_k a_k\Big) < 2 \sum_k v_k a_k. \tag{2} $$
# >
# > Then the estimator in equation (1) and its positive part have a lower risk than the trial
# > alone, whatever the study's errors are.
#
# *Proof.* Call the left side $m$. In equation (3) of chapter 4, the factor of $g_k^2 / Q^2$ is at
# most $m b_k$, so those terms add up to at most $m / Q$. The risk is therefore at most
# $\sum_k v_k + (m - 2 \sum_k v_k a_k)\,\mathrm{E}[1/Q]$, and the bracket is negative. Exercise 1
# extends the result to the positive part. ∎
#
# | Estimator | Equation (2) becomes |
# |---|---|
# | `kappa1` | $4 \max_k v_k < \sum_k v_k$ |
# | `kappa2` | $4 \max_k v_k^2 < \sum_k v_k^2$ |
# | `delta1` | $(K + 2) \max_k v_k < 2 \sum_k v_k$ |
# | `delta2` | $K \ge 3$ |

# %% [markdown]
# ## Which strata to shrink most
#
# [Chapter 3](03-estimator.ipynb) shrank the noisy strata most, and had good reason. If the study's
# errors have the same variance $A$ in every stratum, the best weight on the study is
# $v_k / (v_k + A)$, which grows with $v_k$. That choice aims at the *typical* case.
#
# A guarantee concerns the *worst* case. In equation (2), stratum $k$ has a stake of $v_k a_k$ in
# the gain. For `kappa2` the stake grows like $v_k^2$, so one or two noisy strata can hold nearly all
# of it. The estimator is then in effect shrinking one or two estimates, and Stein's paradox needs
# three. For `delta2` every stratum has the same stake, whatever the variances are. Figure 2
# compares the two after we triple the variance of our noisiest stratum.

# %% tags=["hide-input"]
noisiest = np.arange(K) == v.argmax()
uneven, sizes = np.where(noisiest, 3 * v, v), np.linspace(0, 3, 31)
places = {
    "The same error everywhere": one,
    "All the error in the noisiest": noisiest,
}
fig, axes = plt.subplots(1, 2, sharey=True, figsize=(6.8, 3.3))
for ax, (title, place) in zip(axes, places.items(), strict=True):
    errors = np.outer(sizes, place) * np.sqrt(uneven.sum() / place.sum())
    ax.axhline(1, color=COLOURS["trial"], lw=1.3, label="The trial alone")
    for name, style in [("kappa2+", "-"), ("delta2+", ":")]:
        curve = sd.risk(uneven, errors, name) / uneven.sum()
        ax.plot(sizes, curve, style, color=COLOURS["shrunk"], label=name)
    ax.set(title=title, xlabel="Size of the study's errors")
axes[0].set(ylabel="Risk (% of the trial alone)", ylim=(0, None))
axes[0].yaxis.set_major_formatter(PercentFormatter(1))
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
book.show(
    fig,
    name="typical-or-safe",
    caption="Shrinking the noisy strata most (`kappa2+`) gains more when small errors are spread "
    "evenly. Shrinking them least (`delta2+`) is safe wherever the error falls.",
    alt="Two panels of risk against error. On the left kappa2+ is below delta2+ at small errors. "
    "On the right it climbs past delta2+, which stays under the trial's level.",
)

# %% [markdown]
# The estimators of the next two chapters also shrink the noisy strata least, and win back the gain
# by finding a better target than the study. That precaution alone is no guarantee: only
# [the second of them](09c-harmonic.ipynb) has one.
#
# ## Which estimator?
#
# We return to our own trial, keep the pattern of our study's errors, and change their size.

# %% tags=["hide-input"]
sizes = np.arange(0, max(3.05, 1.1 * our_size), 0.1)
errors = np.outer(sizes / our_size, error)
names = [name + part for name in family for part in ["", "+"]]
curves = {name: sd.risk(v, errors, name) / v.sum() for name in names}
fig, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(6.8, 4.8))
for ax, name in zip(axes.flat, family, strict=True):
    ax.axhline(1, color=COLOURS["trial"], lw=1.3, label="The trial alone")
    ax.plot(sizes, curves[name], "--", color=COLOURS["shrunk"], label="Plain")
    ax.plot(
        sizes, curves[name + "+"], color=COLOURS["shrunk"], label="Positive part"
    )
    ax.axvline(our_size, color=COLOURS["muted"], ls=":", lw=1.3, label="Our study")
    ax.set(title=name)
    ax.grid(axis="y")
ax.set(ylim=(0, None))
ax.yaxis.set_major_formatter(PercentFormatter(1))
fig.supxlabel("Size of the study's errors", size="medium")
fig.supylabel("Risk (% of the trial alone)", size="medium")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
book.show(
    fig,
    name="eight-risks",
    caption="The positive part is never worse, and gains most when the study is good. As the "
    "error grows, the weights are negative less often, and each pair of curves meets.",
    alt="Four panels of risk against error, each with a plain and a positive-part curve.",
)

# %% tags=["remove-input"]
ours = pd.Series({name: sd.risk(v, error, name) / v.sum() for name in names})
plus = ours[[name + "+" for name in family]]
book.say(
    f"At our study's errors, the positive part takes `kappa2` from a risk of "
    f"{ours['kappa2']:.0%} to **{ours['kappa2+']:.0%}**. The best of the four positive parts is "
    f"`{plus.idxmin()}`, but the ranking depends on where the errors fall (Exercise 2). Name one "
    "in the protocol, since Theorem 9a.1 does not cover a choice made after the trial."
)

# %% [markdown]
# ### With three or four strata
#
# With fewer than five strata, the conditions for `kappa1` and `kappa2` cannot hold. We keep three
# or four of our strata, and average the risk, over the trial's, across twenty patterns of error.

# %%
few = pd.DataFrame(index=pd.Index([0, 0.5, 1, 2, 3], name="Size of the errors"))
for strata in [3, 4]:
    kept = np.quantile(v, np.linspace(0, 1, strata), method="nearest")
    patterns = rng.normal(size=(20, strata))
    patterns *= np.sqrt(kept.sum() / (patterns**2).sum(axis=1, keepdims=True))
    for name in ["kappa2+", "delta2+"]:
        means = [sd.risk(kept, each * patterns, name).mean() for each in few.index]
        few[f"{name}, {strata} strata"] = np.array(means) / kept.sum()
few.T.round(2)

# %% [markdown]
# A poor study can make `kappa2+` worse than the trial alone. `delta2+` is never worse, but it gains
# little unless the study is good.
#
# ## Which design?
#
# `sd.design` minimises the exact risk of whichever estimator you name. Here is the naive design for
# each, and the risk that its positive part then has at the study's true errors.

# %%
plans = {"Neyman": sd.design(study, n, method="neyman")}
for name in family:
    with book.quiet():
        plans[f"For {name}"] = sd.design(study, n, method="naive", estimator=name)
    own = sd.risk(variances(plans[f"For {name}"]), error, name + "+") / v.sum()
    neyman = sd.risk(variances(plans["Neyman"]), error, name + "+") / v.sum()
    print(f"{name}+: {own:.1%}, against {neyman:.1%} with Neyman allocation")

# %% tags=["hide-input"]
totals = pd.DataFrame(
    {name: plan.allocation.sum(axis=1) for name, plan in plans.items()}
)
rank, order = np.arange(1, K + 1), np.argsort(v, kind="stable")
fig, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(6.8, 4.6))
for ax, name in zip(axes.flat, family, strict=True):
    ax.bar(
        rank,
        totals[f"For {name}"].iloc[order],
        color=COLOURS["naive"],
        alpha=0.6,
        label="Naive",
    )
    ax.plot(
        rank,
        totals["Neyman"].iloc[order],
        "o",
        ms=4,
        color=COLOURS["neyman"],
        label="Neyman",
    )
    ax.set(title=f"For {name}", xticks=rank[1::2])
fig.supxlabel("Strata, in order of the outcome's variance", size="medium")
fig.supylabel("Participants", size="medium")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
book.show(
    fig,
    name="designs-by-estimator",
    caption="The best design depends on the estimator. With no error, the risk of `delta1` is a "
    "fixed share of the trial's, so its design is Neyman's.",
    alt="Four bar charts of participants by stratum, each with the Neyman allocation as dots.",
)

# %% [markdown]
# The other three designs tend to favour the noisy strata more than Neyman's does. That makes the
# $v_k$ more nearly equal, and so makes the four estimators more alike.
#
# All eight estimators share one weakness: they cannot correct the study. If every stratum has the
# same large bias, they give almost the trial's own estimates.
# [The next chapter](09b-hierarchical.ipynb) learns such a bias and removes it.
#
# ## Key ideas
#
# - Four estimators share one formula, and so one proof of dominance. None is best at every error.
# - Shrinking the noisy strata most can gain more from small, even errors. `delta2`, which shrinks them least,
#   is safe with any variances.
# - A positive part is never worse than its plain form.
# - Each estimator has its own best design.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# ### Exercise 1: The positive part is never worse (derivation)
#
# Let $w_k = 1 - a_k/Q$. Show that replacing a negative $w_k$ by 0 cannot raise the mean squared
# error of stratum $k$. *Hint:* $w_k$ does not depend on the sign of $g_k$. Given everything but
# that sign, which sign is the more likely?

# %% [markdown] tags=["solution"]
# The two estimates differ only when $w_k < 0$. There the plain one misses by $w_k g_k - \xi_k$ and
# the positive part by $-\xi_k$, so the plain one's extra squared error is
#
# $$
# w_k^2 g_k^2 - 2 w_k\,\xi_k g_k.
# $$
#
# Fix $|g_k|$ and the other gaps, which fixes $w_k$. The density of $g_k$ is centred on $\xi_k$, so
# $g_k$ is at least as likely to share the sign of $\xi_k$ as not. The conditional mean of
# $\xi_k g_k$ is therefore at least 0. As $w_k < 0$, both terms have a mean of at least 0. The
# argument holds stratum by stratum, for all four estimators.

# %% [markdown] tags=["exercise"]
# ### Exercise 2: No estimator is always best (computation)
#
# With the variances `v`, put an error of size 1 entirely in the most precise stratum, and
# then entirely in the noisiest. Find the risk of each positive part,
# and explain the pattern from the $b_k$.

# %% tags=["solution"]
gathered = np.sqrt(v.sum()) * np.eye(K)[[v.argmin(), v.argmax()]]
places = ["Error in the most precise", "Error in the noisiest"]
risks = {name + "+": sd.risk(v, gathered, name + "+") for name in family}
(pd.DataFrame(risks, places).T / v.sum()).map("{:.0%}".format)

# %% [markdown] tags=["solution"]
# An estimator shrinks less when the error falls where its $b_k$ is large. For `kappa2` those are the
# noisy strata. An error there reduces its shrinkage in every stratum, while an error in a precise
# stratum adds little to $Q$. For `delta2` it is the other way round, and for `delta1` too, though less
# strongly. `kappa1` has the same $b_k$ everywhere, so the place of the error hardly matters to it.

# %% [markdown] tags=["exercise"]
# ### Exercise 3: Only four strata (judgement)
#
# A trial has four strata, and they cannot be split. The sponsor will allow shrinkage only with a
# proof that it cannot raise the total risk. What do you propose, and what do you tell the sponsor to
# expect?

# %% [markdown] tags=["solution"]
# With $K = 4$ the conditions for `kappa1` and `kappa2` cannot hold, since the largest of four numbers
# is at least a quarter of their sum. `delta2+` qualifies with any variances. `delta1+` qualifies if
# $3 \max_k v_k < \sum_k v_k$, which a design with nearly equal $v_k$ can arrange, though the realised
# variances might not. So of this family, propose `delta2+`.
# [Chapter 9c](09c-harmonic.ipynb) has another estimator that qualifies, and that also gives intervals.
#
# Promise little. Four gaps are weak evidence about the study, so the estimator must be cautious. Show
# the sponsor the table for few strata, with its errors of size 1 and 2. The trial's own estimates and
# confidence intervals are the main result.
