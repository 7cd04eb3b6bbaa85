# %% [markdown]
# # Where the book departs from the preprint
#
# This book takes its method from
# [Rosenman and Miratrix (2022)](../book/bibliography.md#rosenman-and-miratrix-2022). We worked from
# the preprint on arXiv, which has a few mistakes in its formulas. The paper was
# published in the *Electronic Journal of Statistics* in 2023. **We have not seen the journal's text.
# Every correction below concerns the preprint alone,** and the journal's version may already have
# made it. "Printed" always means printed in the preprint.
#
# No correction changes the central idea. We write the formulas in
# [our notation](../book/glossary.md), and check them in code. To use other values:
#
# ```bash
# shrinkdesign run 14-departures -p error_size 2 -p per_arm 200 --out rerun
# ```

# %% tags=["parameters"]
# fmt: off
per_arm: int = 50  # participants in each arm of each stratum [at least 20; at most 2000]
error_size: float = 5.0  # the study's error, as a multiple of the trial's standard error [at least 1; at most 10]
seed: int = 0  # seed of the random draws [at least 0]
# fmt: on

# %%
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import exp1

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.book import COLOURS
from shrinkdesign.simulation import load

book.setup()

# %% [markdown]
# ## The risk
#
# ### The integrals need standardised errors
#
# The checks share one trial, with equal allocation over twelve strata. We put the study at zero, so
# that a simulated trial is its own gap $g_k$. Figure 1 tests the preprint's risk formula on it.

# %%
K = 12
rates = np.linspace([0.04, 0.02], [0.40, 0.30], K)  # treated, control
V = rates * (1 - rates)
v = V.sum(axis=1) / per_arm
noise = np.random.default_rng(seed).normal(0, np.sqrt(v), (50_000, K))


# %% tags=["hide-input"]
def simulate(estimator, xi):
    """The mean loss and its Monte Carlo error, over the trial's risk."""
    loss = ((estimator(xi + noise) - xi) ** 2).sum(axis=1) / v.sum()
    return loss.mean(), loss.std() / np.sqrt(len(loss))


def package(name):
    return lambda gap: sd.shrink(gap, np.zeros(K), v, name)


def integral(xi, in_exponent):
    a, b = v * (v**2).sum(), v**2
    t = np.exp(np.arange(-25, 25, 0.2))[:, None] / (b @ (v + xi**2))
    D = 1 / (1 + 2 * t * b * v)
    factors = np.sqrt(D) * np.exp(in_exponent * (D - 1) / 2)
    M = factors.prod(axis=1, keepdims=True)
    terms = t * (a**2 + 4 * v * a * b) * (v * D + xi**2 * D**2) - 2 * v * a
    return 1 + 0.2 * (t * M * terms).sum() / v.sum()


sizes = np.linspace(0, error_size, 11)
errors = np.outer(sizes, np.sqrt(v))
printed = np.array([integral(xi, xi**2) for xi in errors])
corrected = np.array([integral(xi, xi**2 / v) for xi in errors])
simulated, margin = np.transpose([simulate(package("kappa2"), xi) for xi in errors])
assert np.allclose(corrected, sd.risk(v, errors, "kappa2") / v.sum())
assert (abs(corrected - simulated) < 5 * margin).all()

fig, ax = plt.subplots(figsize=(6.8, 3.3))
ax.plot(sizes, printed, ":", color=COLOURS["truth"], label="As printed")
ax.plot(sizes, corrected, color=COLOURS["shrunk"], label="With standardised errors")
ax.plot(sizes, simulated, "o", color=COLOURS["muted"], label="Simulated")
ax.set(
    xlabel="The study's error (times the trial's standard error)",
    ylabel="Risk (% of the trial alone,\nlogarithmic scale)",
)
ax.set_yscale("log", base=2)
ax.yaxis.set_major_formatter("{x:,.0%}")
ax.legend()
book.show(
    fig,
    name="printed-risk",
    caption="The two versions agree at zero error, so the naive design is unaffected. At "
    "any other error, only the corrected one agrees with the simulation.",
    alt="Two curves of risk against error. The simulated points lie on the corrected one.",
)

# %% [markdown]
# The preprint writes the risk in terms of a normal vector $\nu$, with $\nu_k = g_k / \sqrt{v_k}$. It gives
# $\nu_k$ the variance $v_k$, where it should be 1. And the exponent of its two integrals holds $\xi_k^2$,
# where it should hold $\xi_k^2 / v_k$. With the $D_k$ of [the risk chapter](04-risk.ipynb), the exponent is
#
# $$
# \begin{aligned}
# \text{printed:} &\quad \tfrac12 \sum_k \xi_k^2\,(D_k - 1), \\
# \text{here:} &\quad \tfrac12 \sum_k \frac{\xi_k^2}{v_k}\,(D_k - 1).
# \end{aligned}
# $$
#
# ### A sum, not a mean
#
# The preprint defines the loss as a sum over strata, and its risk formulas then carry a factor
# $1/K$. We use the sum throughout. The factor changes no design and no ratio of risks.
#
# ### The formula for `kappa1+` is that of `kappa1`
#
# The preprint's appendix offers a formula as the risk of `kappa1+`. It is the risk of `kappa1`, and
# its integrals need the same correction as above. Below we average that formula over simulated
# gaps, at zero error, where the two estimators differ most. It matches the exact risk of `kappa1`,
# apart from Monte Carlo error. The positive part needs
# [a different method](#the-risk-of-a-positive-part).

# %%
Q = (noise**2).sum(axis=1)
formula = 1 + 4 * (noise**2 @ v) / Q**2 - v.sum() / Q
exact = {name: sd.risk(v, 0 * v, name) / v.sum() for name in ["kappa1", "kappa1+"]}
assert abs(formula.mean() - exact["kappa1"]) < 5 * formula.std() / np.sqrt(len(Q))
found = pd.Series({"The formula, simulated": formula.mean(), **exact})
found.map("{:.1%}".format).to_frame("Risk")

# %% [markdown]
# ## The estimators
#
# ### Which weight the positive part protects
#
# The text says that the positive part prevents a negative weight on the study. That weight is $a_k/Q$,
# which is always positive. It is the weight on the *trial*, $1 - a_k/Q$, that can be negative, and the
# paper's formula rightly stops it at zero.
#
# ### Two denominators in the preprint's appendix
#
# The denominator of `delta1` has $r_k - r_k$ in one of its two factors, which would make it zero. We read
# $r_k - o_k$.
#
# The denominator of `kappa1` is printed as $\sum_k v_k g_k^2$. We use $\sum_k g_k^2$, as the preprint's own
# risk formula does. The printed weight would change with the outcome's units:


# %%
def kappa1_weights(unit):
    gap = unit * 2 * np.sqrt(v)
    variance = unit**2 * v
    as_printed = 1 - variance.sum() / (variance * gap**2).sum()
    here = 1 - variance.sum() / (gap**2).sum()
    return as_printed, here


units = {
    "As a proportion": kappa1_weights(1),
    "In percentage points": kappa1_weights(100),
}
pd.DataFrame(units, ["Weight as printed", "Weight here"]).round(2)

# %% [markdown]
# ### Other software
#
# The R package `doubleShrinker` accompanies
# [later work by the authors](../book/bibliography.md#rosenman-dominici-and-miratrix-2023). We read
# version 0.1.0, at
# [commit 4e77c62](https://github.com/etrrosenman/doubleShrinkerCode/blob/4e77c62d3a6c8cf31922964078c27fa625d4297f/R/competitors.R).
# There `kappa.2` is a positive part with $(\sum_j v_j)^2$ where the preprint has $\sum_j v_j^2$, so it
# shrinks more. We follow the preprint, whose risk formula and dominance condition are for
# $\sum_j v_j^2$. The table has both risks, with the study's error in standard errors of the trial.


# %% tags=["hide-input"]
def variant(gap):
    return np.maximum(1 - v * v.sum() ** 2 / (gap**2 @ v**2)[:, None], 0) * gap


forms = {"kappa2+": package("kappa2+"), "With the squared sum": variant}
levels = pd.Index([0, 1, 3], name="Error size")
risks = {
    k: [simulate(f, s * np.sqrt(v))[0] for s in levels] for k, f in forms.items()
}
pd.DataFrame(risks, levels).map("{:.0%}".format)

# %% [markdown]
# ## Neyman allocation
#
# The printed rule makes each arm's size proportional to its variance.
# [Neyman's rule](06-designs.ipynb) uses the standard deviation. Under the printed rule every arm
# has the same $V/n$, and the trial-alone risk is exactly that of equal allocation:

# %%
rules = {
    "Equal": np.ones_like(V),
    "By variance": V,
    "By standard deviation": np.sqrt(V),
}
alone = {}
for name, weights in rules.items():
    shares = weights / weights.sum()
    alone[name] = (V / shares).sum()
assert np.isclose(alone["By variance"], alone["Equal"])
relative = pd.Series(alone) / alone["Equal"]
relative.map("{:.0%}".format).to_frame("Risk of the trial alone")

# %% [markdown]
# The preprint's tables put Neyman allocation at 86% to 93% of equal allocation, which suggests that its
# simulations used standard deviations too.
#
# ## The guardrails
#
# ### Robust detachability
#
# [Detachability](08-guardrails.ipynb) compares the trial-alone risk of a candidate design, with
# sizes $n$, to that of a baseline, with sizes $\tilde n$. In the printed robust version some
# subscripts are wrong:
#
# $$
# \begin{aligned}
# \text{printed:} &\quad \frac{\sum_k V_{kt}/n_{kt} + V_{kt}/\tilde n_{kc}}
#                             {\sum_k V_{kt}/n_{kt} + V_{kc}/\tilde n_{kc}}, \\[1ex]
# \text{here:} &\quad \frac{\sum_k V_{kt}/n_{kt} + V_{kc}/n_{kc}}
#                          {\sum_k V_{kt}/\tilde n_{kt} + V_{kc}/\tilde n_{kc}}.
# \end{aligned}
# $$
#
# Ours is the ratio that the preprint describes in words. The printed one is not 1 at the baseline
# itself, and it hardly changes when a design has only two participants in each control arm:


# %%
def ratios(treated, control):
    Vt, Vc = V.sum(axis=0)
    as_printed = (Vt / treated + Vt / per_arm) / (Vt / treated + Vc / per_arm)
    here = (Vt / treated + Vc / control) / (Vt / per_arm + Vc / per_arm)
    return as_printed, here


two = {
    "The baseline": ratios(per_arm, per_arm),
    "Two controls": ratios(2 * per_arm - 2, 2),
}
pd.DataFrame(two, ["Ratio as printed", "Ratio here"]).round(2)

# %% [markdown]
# ### Equality is allowed
#
# The preprint rejects a design whose ratio equals the tolerance $\delta$. At $\delta = 1$ that
# would reject the baseline itself, so we accept equality.
#
# ### Robust risk reduction
#
# The robust guardrail should keep the dominance condition true for *every* set of variances within the
# sensitivity bounds. Let $v_k$ lie between $\underline v_k$ and $\overline v_k$. A design passes if
#
# $$
# \begin{aligned}
# \text{printed:} &\quad 4 \max_k \underline v_k^2 \le \sum_k \overline v_k^2, \\
# \text{here:} &\quad 3\,\overline v_k^2 < \sum_{j \ne k} \underline v_j^2 \quad \text{for each } k.
# \end{aligned}
# $$
#
# The printed test takes the most favourable value on each side, so it rejects a design only if the
# condition fails everywhere within the bounds. Ours takes the least favourable. We let each $v_k$
# vary by a given share, and compare both tests with a search of all $2^{12}$ corners of the bounds.


# %%
def verdicts(share):
    low = (1 - share) * v
    high = (1 + share) * v
    as_printed = 4 * (low**2).max() <= (high**2).sum()
    others = (low**2).sum() - low**2
    here = (3 * high**2 < others).all()
    ends = np.column_stack([low, high])
    corners = np.array(list(product(*ends)))  # one end from each stratum
    everywhere = (sd.dominance(corners) < 1).all()
    assert here == everywhere
    return as_printed, here, everywhere


shares = {f"±{share:.0%}": verdicts(share) for share in [0.05, 0.25, 0.5]}
table = pd.DataFrame(
    shares, ["Passes as printed", "Passes here", "Holds at every corner"]
)
table.map({True: "yes", False: "no"}.get)

# %% [markdown]
# ## The simulation
#
# ### The sign of the linear effects
#
# The linear treatment effects are printed as $\tau_k = -T k / K$ with $T > 0$. We use $+T k / K$,
# for two reasons. The paper creates an effect by turning outcomes of 0 into 1, which can only raise
# a rate. And it chooses $T$ to make [Cohen's](../book/bibliography.md#cohen-1988) $d$ equal 0.5,
# which a negative effect cannot reach. With the preprint's control rate of 10%, even removing every
# event gives only

# %%
control, treated = 0.10, 0.0
common = (control * (1 - control) + treated * (1 - treated)) / 2
print(f"d = {(control - treated) / np.sqrt(common):.2f}")

# %% [markdown]
# ### The labels in the tables
#
# Some blocks of the two tables of results label both shrinkage rows `kappa2`, or both `kappa2+`. We
# read every block as the trial alone, `kappa2` and `kappa2+`, in that order.
#
# ### Other readings of the simulation
#
# [Our default reading matches neither published table](10-simulation.ipynb#two-readings). The text
# leaves several things open. We changed these one at a time, and made fifty draws of each.
#
# - **Cohen's $d$.** We divide the mean effect by the common standard deviation of the two potential
#   outcomes. One could use the control outcome's, or take the raw difference between the study's arms.
#   The paper also calls the effect "modest", so we try $d = 0.2$.
# - **The propensity.** We fit one model, but the paper may have fitted one in each stratum.
# - **The covariates.** We draw their correlations at random, and also try none.
# - **The variances.** We give the shrinkers the true ones, and also try estimates.
#
# The table counts the published cells within the range of our draws, leaving out the defensive
# designs. "Excess" is the published risk of the shrinkers minus our mean, in points. "Widest gap" is
# the most by which `kappa2` exceeds `kappa2+` in any draw, with constant effects and equal allocation.
# `python -m shrinkdesign.simulation notebooks/data/readings.json` remakes these results.

# %% tags=["hide-input"]
CELL = ["hidden", "effect", "estimator", "design"]
published = pd.read_csv(book.data("published_tables.csv"))
published["hidden"] = published.pop("confounding").map(
    {"none": 0, "x3 unmeasured": 3}
)
published = published.set_index(CELL[:3]).rename_axis(columns="design").stack()

others = load(book.data("readings.json")).results.query("variances == 'true'")
ours = load(book.data("draws.json")).results
ours = ours[ours["design"].isin(others["design"])]
readings = {
    "The default": ours.query("variances == 'true'"),
    **dict(list(others.groupby("label", sort=False))),
    "Estimated variances": ours.query("variances == 'estimated'"),
}


def agreement(runs, hidden):
    cells = runs.groupby(CELL)["percent"].agg(["min", "mean", "max"])
    cells = cells.assign(paper=published).loc[hidden]
    cells = cells[cells["min"] < cells["max"]]  # the others are 100 by definition
    # Half a point allows for the paper's rounding.
    inside = cells["paper"].between(cells["min"] - 0.5, cells["max"] + 0.5)
    excess = (cells["paper"] - cells["mean"]).drop("trial", level="estimator")
    return f"{inside.sum()} of {inside.size}", f"{excess.mean():.0f}"


def widest_gap(runs):
    runs = runs.query("hidden == 0 and effect == 'constant' and design == 'equal'")
    risks = runs.pivot_table("percent", "seed", "estimator")
    return f"{(risks['kappa2'] - risks['kappa2+']).max():.0f}"


rows = {
    name: [*agreement(runs, 0), widest_gap(runs), *agreement(runs, 3)]
    for name, runs in readings.items()
}
gap = (
    published[0, "constant", "kappa2", "equal"]
    - published[0, "constant", "kappa2+", "equal"]
)
rows["Published"] = ["", "", f"{gap:.0f}", "", ""]
headings = [
    ("All measured", "In range"),
    ("All measured", "Excess"),
    ("All measured", "Widest gap"),
    ("One hidden", "In range"),
    ("One hidden", "Excess"),
]
pd.DataFrame(rows, pd.MultiIndex.from_tuples(headings)).T

# %% [markdown]
# Only smaller effects help the second table much. They give fewer events, so the variances are more
# unequal and the same bias counts for more. Even the observed reading only just reaches the
# published gap. Other cuts, incidences, weights and hidden covariates, whose runs are not stored,
# bring the count to about sixty. None explained the tables. We keep our default, since no source
# says what $d$ meant.
#
# ## The risk of a positive part
#
# The preprint has exact risks only for the plain estimators. In [their family](09-other-shrinkers.ipynb),
# a positive part puts the weight $w_k(Q) = \max(0, 1 - a_k/Q)$ on the gap. So its risk is
#
# $$
# \begin{aligned}
# R = \sum_k \Big(\xi_k^2 &- 2 \xi_k\,\mathrm{E}[g_k w_k(Q)] \\
# &+ \mathrm{E}[g_k^2 w_k(Q)^2]\Big).
# \end{aligned}
# $$
#
# [Chapter 4](04-risk.ipynb) wrote $1/Q$ as a mixture of the curves $e^{-tQ}$. Such a mixture is
# smooth, and $w_k$ has a corner. But a mixture of waves can have one, and an exponential with a complex
# rate is a wave. Inverting the weight's Laplace transform $W$ gives that mixture:
#
# $$
# \begin{aligned}
# W(z) &= \frac{e^{-az}}{z} - a E_1(az), \\
# w(Q) &= \frac{1}{2 \pi i} \int W(z)\,e^{zQ}\,dz.
# \end{aligned}
# $$
#
# Here $E_1$ is the exponential integral. This **contour integral** runs up the line $z = c + iy$, with
# $c > 0$ fixed. Each $y$ is the frequency of one wave.

# %% tags=["hide-input"]
q = np.linspace(0, 4, 300)
fig, ax = plt.subplots(figsize=(6.8, 3.1))
weight = 1 - 1 / np.maximum(q, 1)
ax.plot(q, weight, color=COLOURS["shrunk"], lw=5, alpha=0.4, label="$w(Q)$")
for highest, style in {2: ":", 5: "--", 40: "-"}.items():
    z = 0.25 + 1j * np.arange(0.025, highest, 0.05)
    waves = np.exp(np.outer(q, z)) @ (np.exp(-z) / z - exp1(z)) * 0.05 / np.pi
    label = f"Waves up to $y$ = {highest}"
    ax.plot(q, waves.real, style, color=COLOURS["truth"], lw=1.2, label=label)
ax.set(xlabel="Disagreement, $Q$, with $a = 1$", ylabel="Weight on the trial")
ax.legend()
book.show(
    fig,
    name="waves",
    caption="Slow waves give the outline of the weight, and faster ones sharpen its corner.",
    alt="Three wavy curves that approach a curve which is flat at zero and then rises.",
)

# %% [markdown]
# The squared weight has a transform of the same kind. Now $Q$ appears only in an exponential, whose
# means we know. With $t = -z$, and the $M$ and $D_k$ of chapter 4,
#
# $$
# \begin{aligned}
# \mathrm{E}[g_k e^{-tQ}] &= M(t)\,\xi_k D_k, \\
# \mathrm{E}[g_k^2 e^{-tQ}] &= M(t)\,(v_k D_k + \xi_k^2 D_k^2).
# \end{aligned}
# $$
#
# They are finite if $c < 1 / (2 \max_k b_k v_k)$. We rescale so that $\mathrm{E}[Q] = 1$, and then
# $c = 1/4$ always serves. The line's lower half mirrors the upper, so we sum the real part over the
# upper half.


# %%
def positive_risk(a, b, xi, c=0.25, step=0.05):
    mean_Q = (b * (v + xi**2)).sum()
    a = a / mean_Q
    b = b / mean_Q
    y = np.arange(step / 2, 200, step)
    z = (
        c + 1j * y[:, None]
    )  # a row for each wave, against a column for each stratum

    flat = np.exp(-a * z) / z
    tail = a * exp1(a * z)
    W = flat - tail
    W_square = flat * (1 + a * z) - tail * (2 + a * z)

    D = 1 / (1 - 2 * z * b * v)
    M = np.prod(np.sqrt(D) * np.exp(z * b * xi**2 * D), axis=1, keepdims=True)
    mean_gap = M * xi * D
    mean_square = M * (v * D + xi**2 * D**2)
    terms = W_square * mean_square - 2 * xi * W * mean_gap
    return (xi**2).sum() + terms.real.sum() * step / np.pi


# %%
xi = np.sqrt(v)  # errors of size 1
by_contour = positive_risk(a=v * (v**2).sum(), b=v**2, xi=xi) / v.sum()
print(f"Risk of kappa2+: {by_contour:.2%}")

# %% tags=["remove-input"]
by_package = sd.risk(v, xi, "kappa2+") / v.sum()
by_simulation, margin = simulate(package("kappa2+"), xi)
assert np.isclose(by_contour, by_package, rtol=1e-3, atol=0)
assert abs(by_simulation - by_package) < 5 * margin
book.say(
    f"Simulation gives {by_simulation:.2%}, with Monte Carlo error {margin:.2%}, and `sd.risk` "
    f"gives {by_package:.2%}. The package bends the line into a curve along which the waves decay quickly, "
    "which needs fewer points and also serves for very large errors."
)

# %% [markdown]
# ## Additions
#
# These are choices of ours, and not corrections.
#
# - The default [search](06-designs.ipynb) solves the problem in real numbers first, and ends with the preprint's
#   one-participant moves. `search="paper"` uses those moves alone.
# - The preprint gives a forbidden design infinite risk, so a search that starts among forbidden designs cannot move.
#   We first look for a start that keeps [the guardrails](08-guardrails.ipynb).
# - An [arm of the study with no events](05-observational-study.ipynb) would get a variance of zero, and almost
#   no participants. We smooth its variance and widen its bounds.
# - The estimators [`pooled`, `hierarchical`](09b-hierarchical.ipynb) and
#   [`harmonic`](09c-harmonic.ipynb) are not in the preprint. Nor is [our advice](../book/which-method.md).
