# %% [markdown]
# # The shrinkage estimator
#
# The trial is over. In every stratum the trialist has two estimates of the treatment effect: a
# noisy one from her trial, and one from the study that may be biased. She would like to use the
# study if it is good and to ignore it if it is bad, but she does not know which it is. This
# chapter builds an estimator that decides from the data.
#
# > **You will learn to**
# >
# > - explain Stein's paradox, and read the James-Stein estimator as empirical Bayes;
# > - compute the estimator `kappa2` and its positive part, `kappa2+`;
# > - estimate its risk without the truth, and say when it beats the trial alone.
# >
# > **Before you start:** the notation, loss and risk of [the set-up](02-setup.ipynb).
# >
# > **Time:** about 35 minutes.
#
# To re-run the chapter with more strata and a worse study:
#
# ```bash
# shrinkdesign run 03-estimator -p strata 24 -p error_size 2 --out rerun
# ```

# %% tags=["parameters"]
# fmt: off
strata: int = 12  # number of strata [at least 5; at most 40]
spread: float = 1.5  # the trial's largest standard error over its smallest [at least 1; at most 5]
error_size: float = 0.7  # the study's error, as a multiple of the trial's standard error [at least 0; at most 5]
seed: int = 0  # seed of the random draws [at least 0]
# fmt: on

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.book import COLOURS

book.setup()

# %% [markdown]
# ## The best weight, if only we knew it
#
# We simulate, so that the true effects $\tau_k$ are known. The strata are in order of the
# trial's variance $v_k$, with the noisiest last. The study's errors $\xi_k = \tau_k - o_k$
# follow a random pattern. Their **size** is $\sqrt{\sum_k \xi_k^2 / \sum_k v_k}$.

# %%
rng = np.random.default_rng(seed)
effect = rng.normal(-0.05, 0.05, strata)
standard_error = np.geomspace(0.05, 0.05 * spread, strata)
variance = standard_error**2
trial = rng.normal(effect, standard_error)

pattern = rng.normal(size=strata)
pattern *= np.sqrt(variance.sum() / (pattern**2).sum())  # errors of size 1
observational = effect - error_size * pattern
gap = trial - observational

# %% [markdown]
# We call the difference between trial and study, $g_k = r_k - o_k$, the
# **gap**. To **shrink** is to report the study's estimate plus a fraction $w$ of the gap:
#
# $$
# \hat\tau_k = o_k + w\,g_k.
# $$
#
# This is the weighted average of the last chapter, with weight $w$ on the trial. Its risk, the
# total mean squared error, is $w^2 \sum_k v_k + (1 - w)^2 \sum_k \xi_k^2$. In this chapter we
# divide every risk by $\sum_k v_k$, the risk of the same trial unshrunk, so below 1 is better.

# %% tags=["hide-input"]
w = np.linspace(0, 1, 101)
fig, ax = plt.subplots()
ax.axhline(1, color=COLOURS["trial"], label="The trial alone")
for size, style in [(0.5, "-"), (1, "--"), (2, ":")]:
    curve = w**2 + (1 - w) ** 2 * size**2
    ax.plot(w, curve, style, color=COLOURS["shrunk"], label=f"Error size {size}")
    ax.plot(w[curve.argmin()], curve.min(), "o", color=COLOURS["shrunk"])
ax.set(
    xlabel="Weight on the trial, $w$",
    ylabel="Risk over that of the unshrunk trial",
    ylim=(0, 1.6),
)
fig.legend(loc="outside upper center", ncols=4, columnspacing=1.2)
book.show(
    fig,
    name="best-weight",
    caption="However large the study's error, some weight below 1 has a lower risk than "
    "the trial alone. The best weight (dot) depends on that error.",
    alt="Three U-shaped curves of risk against weight. Each dips below the trial alone, "
    "and the dip moves right as the error grows.",
)

# %% [markdown]
# A little shrinkage always helps. As $w$ moves down from 1, the variance falls at once, while
# the squared bias grows slowly at first. Setting the derivative of the risk to zero gives the
# best weight:
#
# $$
# w = 1 - \frac{\sum_k v_k}{\sum_k (v_k + \xi_k^2)}. \tag{1}
# $$
#
# We do not know the errors, but we can estimate this denominator. The gap is the study's error
# plus the trial's noise, $g_k \sim \mathrm{Normal}(\xi_k, v_k)$, so the mean of $g_k^2$ is
# $v_k + \xi_k^2$. One squared gap is a poor estimate of its mean, but a sum of many is more
# precise. Putting that sum into equation (1) gives the estimator **`kappa1`**:
#
# $$
# w = 1 - \frac{\sum_k v_k}{\sum_k g_k^2}. \tag{2}
# $$

# %%
best = 1 - variance.sum() / (variance + (effect - observational) ** 2).sum()
learned = 1 - variance.sum() / (gap**2).sum()
print(f"Best weight, from the true errors: {best:.2f}")
print(f"Estimated from this trial's gaps:  {learned:.2f}")

# %% [markdown]
# ## The James-Stein estimator and Stein's paradox
#
# Let all the variances equal $v$. Then
# equation (2), with $K - 2$ in place of $K$, is the **James-Stein estimator**
# ([James and Stein, 1961](../book/bibliography.md#james-and-stein-1961)):
#
# $$
# \hat\tau_k = o_k + \Big(1 - \frac{(K - 2)\,v}{\sum_j g_j^2}\Big) g_k. \tag{3}
# $$
#
# Any fixed point will do for $o_k$, and it is usually zero.
# [Green and Strawderman (1991)](../book/bibliography.md#green-and-strawderman-1991) let the
# point be a second, biased estimate, as we do. Let us shrink toward zero, with $v = 1$, and try
# truths that are near zero and far from it.


# %%
def james_stein(r):
    K = r.shape[1]
    return (1 - (K - 2) / (r**2).sum(axis=1, keepdims=True)) * r


def james_stein_risk(truth, noise):
    return ((james_stein(truth + noise) - truth) ** 2).sum() / (noise**2).sum()


noise = rng.normal(size=(20_000, strata))
truths = {
    "All are 0": np.zeros(strata),
    "All are 1": np.ones(strata),
    "Spread from -4 to 4": np.linspace(-4, 4, strata),
    "One is 10, the rest are 0": 10 * np.eye(strata)[0],
}
ratios = {name: james_stein_risk(tau, noise) for name, tau in truths.items()}
pd.Series(ratios).round(2).to_frame("Risk over that of the unshrunk estimates")

# %% [markdown]
# Every ratio is below 1. With three or more estimates, this holds for *every* truth, although
# with one or two no estimator can achieve it
# ([Stein, 1956](../book/bibliography.md#stein-1956)). The result is called **Stein's paradox**,
# because the estimates are independent and may concern unrelated things, and yet each is
# changed by the others. The explanation is that we score only the *total* error. Figure 2 plots each
# trial at the mean and standard deviation of its estimates, so its distance from the truth is its
# root mean squared error.


# %% tags=["hide-input"]
def draw_cloud(K):
    truth = np.ones(K)
    noise = np.random.default_rng([seed, K]).normal(size=(20_000, K))
    r = truth + noise[:200]
    shrunk = james_stein(r)
    fig, ax = plt.subplots(figsize=(6.8, 3.9))
    ax.axhline(0, color="0.85", lw=1, zorder=0)
    angle = np.linspace(0, np.pi, 100)
    ax.plot(1 + np.cos(angle), np.sin(angle), "--", lw=1, color=COLOURS["muted"])
    style = {"color": COLOURS["trial"], "alpha": 0.5, "label": "Trial"}
    ax.plot(r.mean(axis=1), r.std(axis=1), "o", ms=5, **style)
    style = {"color": COLOURS["shrunk"], "label": "James-Stein"}
    ax.plot(shrunk.mean(axis=1), shrunk.std(axis=1), "D", ms=2.5, **style)
    for x, mark, name in [(0, "observational", "Zero"), (1, "truth", "Truth")]:
        ax.plot(x, 0, "s", ms=8, color=COLOURS[mark])
        ax.annotate(name, (x, 0), (0, -17), textcoords="offset points", ha="center")
    ax.set(xlim=(-1, 3), ylim=(-0.3, 1.8), yticks=[0, 0.5, 1, 1.5], aspect="equal")
    ax.set(xlabel="Mean of the estimates", ylabel="Their standard deviation")
    fig.legend(loc="outside upper center", ncols=2, markerscale=1.6)
    ratio = james_stein_risk(truth, noise)
    return fig, f"{K} strata: the risk is {ratio:.2f} times the unshrunk trial's."


counts = sorted({2, 3, 5, 8, 12, 25, 50, 100, strata})
book.slider(
    draw_cloud,
    counts,
    start=counts.index(strata),
    label="Number of strata",
    name="stein-paradox",
    caption="Every true effect is 1, and the arc is one standard error from the truth. With many "
    "strata, noise carries almost every trial to the arc's top. From there, a step toward zero "
    "lands nearer the truth.",
    alt="A cloud of trials around an arc that is centred on the truth. As the strata grow in "
    "number, the cloud gathers at the top, and the shrunk cloud lies inside the arc.",
)

# %% [markdown]
# ### The empirical Bayes reading
#
# Suppose that each true effect were drawn from a prior centred on the study,
# $\tau_k \sim \mathrm{Normal}(o_k, A)$. Its posterior mean after the trial would be
#
# $$
# o_k + \Big(1 - \frac{v}{A + v}\Big) g_k.
# $$
#
# We do not know $A$. But under this prior the gaps are $\mathrm{Normal}(0, A + v)$, and
# $(K - 2) / \sum_j g_j^2$ is an unbiased estimate of $1 / (A + v)$. Putting it in gives exactly
# equation (3). To estimate the prior from the data in this way is called **empirical Bayes**
# ([Efron and Morris, 1973](../book/bibliography.md#efron-and-morris-1973)). The lower risk does
# not depend on the prior being true.
#
# ## Shrink the noisy strata more
#
# A trial's variances are rarely equal, and a precise estimate needs less shrinkage than a noisy
# one. So let the weight on the study be proportional to the trial's variance:
# $w_k = 1 - \eta v_k$. As before, we find the best $\eta$ and put $g_k^2$ for
# $v_k + \xi_k^2$ (Exercise 1). The result is the estimator **`kappa2`** of
# [Rosenman and others (2023)](../book/bibliography.md#rosenman-and-others-2023):
#
# $$
# \begin{aligned}
# \hat\tau_k &= o_k + w_k\,g_k, \\
# w_k &= 1 - v_k S / Q, \\
# S &= \sum_j v_j^2, \quad Q = \sum_j v_j^2 g_j^2.
# \end{aligned} \tag{4}
# $$
#
# $Q$ measures how much the two sources disagree, and the noisy strata count the most in it.
# When the gaps are small, $w_k$ can be negative, which puts the estimate on the far side of the
# study. The **positive part**, `kappa2+`, replaces a negative weight by 0. That
# [never raises the risk](09-other-shrinkers.ipynb), so it is what `sd.shrink` gives by default.


# %%
def weight(gap):
    Q = (variance**2 * gap**2).sum(axis=-1, keepdims=True)
    return 1 - variance * (variance**2).sum() / Q


columns = {"Trial": trial, "Study": observational, "Weight": weight(gap)}
table = pd.DataFrame(columns, pd.RangeIndex(1, strata + 1, name="Stratum"))
table["kappa2"] = observational + weight(gap) * gap
table["kappa2+"] = observational + np.maximum(weight(gap), 0) * gap
for name in ["kappa2", "kappa2+"]:
    assert np.allclose(table[name], sd.shrink(trial, observational, variance, name))
table.tail().round(3)  # the noisiest strata

# %% [markdown]
# `kappa2` shrinks these noisy strata most, but some later estimators do the opposite.
# [Chapter 9a](09-other-shrinkers.ipynb) explains why. The package's formula is in
# `shrinkdesign/_maths/estimators.py`.
#
# ### The paper's matrix form
#
# [The paper](../book/bibliography.md#rosenman-and-miratrix-2022) writes equation (4) with
# vectors and matrices:
#
# $$
# \kappa_2 = \hat\tau_o + \Big(I - \frac{\mathrm{Tr}(\Sigma_r^2)\,\Sigma_r}
# {(\hat\tau_o - \hat\tau_r)^\top \Sigma_r^2\,(\hat\tau_o - \hat\tau_r)}\Big)
# (\hat\tau_r - \hat\tau_o).
# $$
#
# | The paper | This book | Meaning |
# |---|---|---|
# | $\hat\tau_r$, $\hat\tau_o$ | $r$, $o$ | The trial's and the study's estimates |
# | $\sigma_{rk}^2$ | $v_k$ | The trial's variance, so that $\sigma_{rk}^4$ is $v_k^2$ |
# | $\Sigma_r$ | $\mathrm{diag}(v)$ | The covariance matrix of the trial's estimates |
# | $\mathrm{Tr}(\Sigma_r^2)$ | $S$ | The sum of the squared variances |
# | $n_{rkt}$, $\sigma_{kt}^2$ | $n_{kt}$, $V_{kt}$ | An arm's size, and its outcome's variance |
# | $\mathcal{R}(\kappa_2)$ | $R / K$ | The risk, which the paper averages over strata |
#
# ## Does it help?
#
# The slider keeps the trial as it is and makes the study worse.


# %% tags=["hide-input"]
def draw(size):
    study = effect - size * pattern
    estimate = sd.shrink(trial, study, variance)
    weights = np.maximum(weight(trial - study), 0)
    ratio = ((estimate - effect) ** 2).sum() / ((trial - effect) ** 2).sum()
    k = np.arange(1, strata + 1)
    fig, (top, bottom) = plt.subplots(
        2, sharex=True, figsize=(6.8, 4.8), height_ratios=[3, 1]
    )
    top.vlines(k, 100 * study, 100 * trial, COLOURS["muted"], lw=1)
    top.hlines(100 * effect, k - 0.35, k + 0.35, COLOURS["truth"], label="Truth")
    top.plot(k, 100 * trial, "o", color=COLOURS["trial"], label="Trial")
    top.plot(
        k, 100 * study, "s", ms=8, color=COLOURS["observational"], label="Study"
    )
    top.plot(k, 100 * estimate, "D", ms=5, color=COLOURS["shrunk"], label="Shrunk")
    ends = 100 * np.array([trial, effect, effect - stops[-1] * pattern])
    top.set(
        ylabel="Effect (percentage points)", ylim=(ends.min() - 3, ends.max() + 3)
    )
    bottom.bar(k, weights, color=COLOURS["trial"])
    bottom.bar(
        k, 1 - weights, bottom=weights, color=COLOURS["observational"], alpha=0.35
    )
    bottom.set(
        xlabel="Stratum, from precise to noisy", ylabel="Weight\non the trial"
    )
    bottom.set(ylim=(0, 1), xlim=(0.4, strata + 0.6))
    bottom.xaxis.set_major_locator(MaxNLocator(13, integer=True))
    fig.legend(loc="outside upper center", ncols=4)
    return fig, (
        f"Error size {size:g}: mean weight {weights.mean():.2f}, "
        f"loss {ratio:.2f} times the unshrunk trial's"
    )


stops = [0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3]
book.slider(
    draw,
    stops,
    start=int(np.abs(np.array(stops) - error_size).argmin()),
    label="The study's error",
    name="shrinkage-slider",
    caption="As the study moves away from the truth, the gaps grow and the trial gets more "
    "weight. The estimator uses only the gaps, and never the truth.",
    alt="Trial, study and shrunk estimates by stratum, above bars for the weight on the "
    "trial. The bars rise as the study's error grows.",
)

# %% [markdown]
# One trial may be lucky, so we repeat it with the same study.

# %%
trials = rng.normal(effect, standard_error, (20_000, strata))
shrunk = sd.shrink(trials, observational, variance)
alone = ((trials - effect) ** 2).sum(axis=1) / variance.sum()
with_study = ((shrunk - effect) ** 2).sum(axis=1) / variance.sum()
print(f"Risk of kappa2+: {with_study.mean():.2f} times the unshrunk trial's")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.8, 4))
x, y = alone[:1000], with_study[:1000]
ax.plot(x, y, ".", color=COLOURS["shrunk"], alpha=0.4, ms=5, label="One trial")
ax.axline((0, 0), slope=1, color=COLOURS["trial"], lw=1.3, label="Equal losses")
ax.set(xlabel="Loss of the trial alone", ylabel="Loss of kappa2+")
ax.set(xlim=(0, 1.05 * max(x.max(), y.max())), ylim=(0, 1.05 * max(y.max(), 1.5)))
ax.legend(loc="upper left")
book.show(
    fig,
    name="trial-by-trial",
    caption=f"Shrinking lowers the loss in {np.mean(with_study < alone):.0%} of trials: "
    "those below the line. Losses are multiples of the unshrunk trial's risk."
    + (
        " In the horizontal row of dots, every weight is 0."
        if (weight(trials[:1000] - observational) <= 0).all(axis=1).mean() > 0.02
        else ""
    ),
    alt="A scatter of the loss with shrinkage against the loss without it.",
)

# %% [markdown]
# ## Estimating the risk without the truth
#
# A real trialist cannot compute her loss. But she can estimate its mean without bias, by
# **Stein's unbiased risk estimate**, or SURE
# ([Stein, 1981](../book/bibliography.md#stein-1981)). For `kappa2` it is
#
# $$
# \sum_k v_k - \frac{S^2}{Q} + \frac{4 S \sum_k v_k^4 g_k^2}{Q^2}. \tag{5}
# $$
#
# The first term is the risk of the trial alone. The second estimates what shrinking would save if
# the weights had been fixed in advance. The third is the cost of estimating them from the same
# data. [The next chapter](04-risk.ipynb) derives the formula. The package also has the one for
# `kappa2+`, whose mean over our trials should be the mean loss.

# %%
estimated = sd.sure(trials, observational, variance) / variance.sum()
miss = estimated - with_study
assert abs(miss.mean()) < 5 * miss.std() / np.sqrt(miss.size)
both = pd.DataFrame({"Loss": with_study, "SURE": estimated})
both.describe(percentiles=[0.05, 0.95]).loc[["mean", "5%", "95%"]].T.round(2)

# %% [markdown]
# The means agree. But the 5% and 95% quantiles show how much SURE
# varies between trials, and it can even be negative. Read one trial's SURE as a rough sign of
# what shrinking gained, and never as a margin of error.
#
# ## A guarantee
#
# One estimator **dominates** another if its risk is never higher, and is sometimes lower.
# The authors of `kappa2` show when it dominates the trial alone.
#
# > **Theorem 3.1 (Dominance).** Let the $r_k$ be independent and $\mathrm{Normal}(\tau_k, v_k)$,
# > with known variances, and let the $o_k$ be constants. Suppose that the variances meet the
# > **dominance condition**
# >
# > $$ 4 \max_k v_k^2 < \sum_k v_k^2. \tag{6} $$
# >
# > Then `kappa2` and `kappa2+` have a lower risk than the trial alone, whatever the study's
# > errors $\xi_k$ are.
#
# *Proof.* In equation (5), $\sum_k v_k^4 g_k^2$ is at most $Q \max_k v_k^2$. So, for any data,
#
# $$
# \mathrm{SURE} \le \sum_k v_k - \frac{S}{Q}\Big(S - 4 \max_k v_k^2\Big).
# $$
#
# Equation (6) says that the bracket is positive. Then SURE is always below $\sum_k v_k$, and so
# is its mean, the risk of `kappa2`. The risk of `kappa2+` is no higher than that. ∎
#
# The condition asks that every stratum hold less than a quarter of $S$, so it needs at least
# five strata. If one stratum holds most of $S$, the weights depend mainly on one gap, and vary
# too much from trial to trial.
#
# The design controls the variances, so a [guardrail](08-guardrails.ipynb) can enforce the condition.
# `sd.dominance` divides its left side by its right, and a value below 1 passes. Let us compare
# our trial with an unbalanced one, whose last stratum has a third as many participants and so
# three times the variance. We put all the study's error in that stratum.

# %%
unbalanced = variance.copy()
unbalanced[-1] *= 3
designs = {"Our trial": variance, "Unbalanced trial": unbalanced}
sizes = np.linspace(0, 4, 81)
last_only = np.outer(sizes, np.arange(strata) == strata - 1)
risks = {
    (name, estimator): sd.risk(v, last_only * np.sqrt(v.sum()), estimator) / v.sum()
    for name, v in designs.items()
    for estimator in ["kappa2", "kappa2+"]
}
for name, v in designs.items():
    print(f"{name}: dominance ratio {sd.dominance(v):.2f}")

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, sharey=True)
for ax, (name, v) in zip(axes, designs.items(), strict=True):
    ax.axhline(1, color=COLOURS["trial"], label="The trial alone")
    for estimator, style in [("kappa2", "--"), ("kappa2+", "-")]:
        ax.plot(
            sizes,
            risks[name, estimator],
            style,
            color=COLOURS["shrunk"],
            label=estimator,
        )
    ax.set(
        title=f"{name}: ratio {sd.dominance(v):.2f}",
        xlabel="Size of the study's error",
    )
axes[0].set(ylabel="Risk over that of the\nsame trial unshrunk", ylim=(0, None))
fig.legend(
    *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3
)
book.show(
    fig,
    name="dominance",
    caption="With a dominance ratio below 1, the risk stays under that of the trial alone "
    "at every error. With a ratio above 1 there is no such promise, even for the positive part.",
    alt="Risk against the study's error for two trials, with and without the positive part.",
)

# %% [markdown]
# Theorem 3.1 has three limits. It concerns the average over trials, so one trial can have a
# larger loss. It concerns the total over strata, so one stratum can have a
# larger error (Exercise 2). And it assumes normal estimates with known variances, which
# [a real trial](11-real-trial.ipynb) only approximates.
#
# ## Key ideas
#
# - The gaps between trial and study, taken together, show how large the study's errors are,
#   and so how far to shrink.
# - `kappa2` moves each estimate toward the study: more where the trial is noisy, and less when
#   the gaps are large. `kappa2+` never moves past the study.
# - SURE estimates the risk from the data alone. It is unbiased, but noisy.
# - Under the dominance condition, shrinking lowers the total risk, however wrong the study is.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# ### Exercise 1: Where `kappa2` comes from (derivation)
#
# Take the weights $w_k = 1 - \eta v_k$ with $\eta$ fixed. Write down the risk, find the
# best $\eta$, and show that estimating it from the gaps gives equation (4). What does `kappa2`
# become when all the variances are equal?

# %% [markdown] tags=["solution"]
# Stratum $k$ contributes $w_k^2 v_k + (1 - w_k)^2 \xi_k^2$, so
#
# $$
# \begin{aligned}
# R &= \sum_k \big[(1 - \eta v_k)^2 v_k + \eta^2 v_k^2 \xi_k^2\big] \\
#   &= \sum_k v_k - 2 \eta S + \eta^2 \sum_k v_k^2 (v_k + \xi_k^2).
# \end{aligned}
# $$
#
# This parabola is lowest at $\eta = S / \sum_k v_k^2 (v_k + \xi_k^2)$. The denominator is
# the mean of $Q$. Putting $Q$ in its place gives $w_k = 1 - v_k S / Q$.
#
# With a common variance $v$, we have $S = K v^2$ and $Q = v^2 \sum_k g_k^2$. The weight is
# $1 - K v / \sum_k g_k^2$, which is `kappa1`.

# %% [markdown] tags=["exercise"]
# ### Exercise 2: One stratum can get worse (computation)
#
# Let the study be exactly right in every stratum but the first, where its error is three times
# the trial's standard error. Use `trials` to find the mean squared error of `kappa2+` in the
# first stratum, in the others and in total. Divide each by that of the unshrunk trial.

# %% tags=["solution"]
study = effect.copy()
study[0] -= 3 * standard_error[0]
squared = ((sd.shrink(trials, study, variance) - effect) ** 2).mean(axis=0)
parts = {
    "First stratum": slice(1),
    "The others": slice(1, None),
    "Total": slice(None),
}
shares = {name: squared[k].sum() / variance[k].sum() for name, k in parts.items()}
pd.Series(shares).round(2).to_frame("MSE over that of the unshrunk trial")

# %% tags=["solution", "remove-input"]
book.say(
    "The other strata make the study look good, so the first moves toward a wrong value. "
    + (
        "A guarantee for the total does not protect each stratum."
        if shares["First stratum"] > 1
        else "With these settings it moves too little to be harmed. Try more strata "
        "and a `spread` near 1."
    )
)

# %% [markdown] tags=["exercise"]
# ### Exercise 3: A second look at the study (judgement)
#
# After seeing the trial, an analyst tries twenty ways of adjusting the study and keeps the one
# with the lowest SURE. The dominance condition holds. "The guarantee covers any error," he
# says, "so it covers this one." Is he right? What should the protocol have said?

# %% [markdown] tags=["solution"]
# No. Theorem 3.1 covers any *constant* $o_k$, and his depends on the trial. He has picked
# the study that best matches the trial's noise. The gaps are then too small, the study gets
# too much weight, and SURE, the lowest of twenty noisy values, promises too much. In the
# extreme he could find a study equal to the trial: he would report the trial alone while SURE
# claimed a great gain.
#
# The protocol should fix the strata, the study's estimates and the estimator before any trial
# outcome is seen. A [saved plan](12-plan-your-trial.ipynb) records them.
