# %% [markdown]
# # The exact risk
#
# A trialist has two designs, which differ by a few participants. Which will give better estimates
# once she has shrunk them? She could simulate both. But the difference is far smaller than a
# simulation's noise, its **Monte Carlo error**, and there are thousands more designs to try. This
# chapter derives the risk of `kappa2` as a single integral instead.
#
# > **You will learn to**
# >
# > - remove the unknown truth from a risk, with Stein's identity and Strawderman's theorem;
# > - turn an average over $K$ normal variables into one integral;
# > - compute that integral at any scale, and check it against a simulation.
# >
# > **Before you start:** [the estimator](03-estimator.ipynb), and integration by parts. If you
# > are content to trust `sd.risk`, read the first section and the last.
# >
# > **Time:** about 35 minutes.
#
# To re-run the chapter with fewer strata and a worse study:
#
# ```bash
# shrinkdesign run 04-risk -p strata 8 -p error_size 2 --out rerun
# ```

# %% tags=["parameters"]
# fmt: off
strata: int = 12  # number of strata [at least 8; at most 30]
per_arm: int = 100  # participants in each arm [at least 20; at most 5000]
error_size: float = 0.5  # the study's error, as a multiple of the trial's standard error [at least 0; at most 5]
draws: int = 20000  # simulated trials in each check [at least 5000; at most 100000]
seed: int = 0  # seed of the random draws [at least 0]
# fmt: on

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter
from scipy.integrate import quad

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.book import COLOURS

book.setup()

# %% [markdown]
# ## Why not simulate?
#
# Our trial has equal allocation, and event rates from 10% in the first stratum to 30% in the last.
# For now we pretend to know the study's errors $\xi_k$. Should we move participants from the first
# stratum to the last? We score each candidate by a thousand simulated trials, and by the formula.

# %%
rate = np.linspace(0.1, 0.3, strata)
variance = 2 * rate * (1 - rate) / per_arm
alone = variance.sum()
unit = np.full(strata, np.sqrt(variance.mean()))  # errors of one standard error
error = error_size * unit
rng = np.random.default_rng(seed)


def simulate(v, xi, draws):
    """The mean loss of kappa2 over simulated trials, and its Monte Carlo error."""
    trials = rng.normal(xi, np.sqrt(v), (draws, len(v)))
    estimates = sd.shrink(trials, np.zeros(len(v)), v, "kappa2")
    loss = ((estimates - xi) ** 2).sum(axis=1)
    return loss.mean(), loss.std() / np.sqrt(draws)


# %%
moved = np.round(per_arm * np.linspace(-0.2, 0.6, 17))
sizes = per_arm + np.outer(moved, np.r_[-1, np.zeros(strata - 2), 1])
candidates = 2 * rate * (1 - rate) / sizes
rough = np.array([simulate(v, error, 1000)[0] for v in candidates])
exact = sd.risk(candidates, error, "kappa2")
print(f"Best number to move, by simulation: {moved[rough.argmin()]:.0f}")
print(f"Best number to move, by formula:    {moved[exact.argmin()]:.0f}")

# %% tags=["hide-input"]
fig, ax = plt.subplots()
ax.plot(moved, exact / alone, color=COLOURS["shrunk"], label="Exact")
ax.plot(
    moved,
    rough / alone,
    "o",
    color=COLOURS["muted"],
    label="1,000 simulated trials",
)
ax.set(
    xlabel="Participants moved from the first stratum to the last, in each arm",
    ylabel="Risk (% of the equal trial alone)",
)
ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
fig.legend(loc="outside upper center", ncols=2)
book.show(
    fig,
    name="noisy-simulation",
    caption="Near the best design the risk is almost flat, so Monte Carlo error "
    "hides which of two similar designs is better. The exact risk has no such error.",
    alt="A smooth curve of exact risk, with simulated values scattered around it.",
)

# %% [markdown]
# The simulation put the study at zero. That loses nothing, because the estimator's error depends
# only on the trial's noise and on the gaps, and not on the effects themselves. We reach the exact
# risk in three steps.
#
# ## Step 1: Remove the truth, with Stein's identity
#
# This step works for a whole class of estimators. The appendix of
# [the paper](../book/bibliography.md#rosenman-and-miratrix-2022) gives their **general form**,
# the trial's estimate plus a correction:
#
# $$
# \hat\tau_k = r_k + v_k\,f_k(r, o). \tag{1}
# $$
#
# Each $f_k$ may depend on all the estimates. The paper takes the risk of such an estimator from
# [Strawderman (2003)](../book/bibliography.md#strawderman-2003).
#
# > **Theorem 4.1 (Strawderman).** Let the $r_k$ be independent and
# > $\mathrm{Normal}(\tau_k, v_k)$, and let the $o_k$ be constants. If $f$ is weakly
# > differentiable in $r$ and $\mathrm{E}[\sum_k f_k^2]$ is finite, the estimator in
# > equation (1) has the risk
# >
# > $$ \begin{aligned} R &= \sum_k v_k \\ &+ \mathrm{E} \sum_k v_k^2 \Big(f_k^2 + 2\,\frac{\partial f_k}{\partial r_k}\Big). \end{aligned} \tag{2} $$
#
# "Weakly differentiable" allows a corner, as in a positive part, but not a jump.
#
# *Proof.* Expand the square in one stratum:
#
# $$
# \begin{aligned}
# \mathrm{E}(\hat\tau_k - \tau_k)^2 &= v_k + v_k^2\,\mathrm{E}[f_k^2] \\
# &\quad + 2 v_k\,\mathrm{E}[(r_k - \tau_k) f_k].
# \end{aligned}
# $$
#
# Only the last term contains the unknown $\tau_k$. The normal density $p$ of $r_k$ has the slope
# $p'(r) = -(r - \tau_k)\,p(r)/v_k$. So we can write $(r - \tau_k)\,p$ as $-v_k\,p'$, and
# integrate by parts. The result is **Stein's identity**
# ([Stein, 1981](../book/bibliography.md#stein-1981)):
#
# $$
# \mathrm{E}[(r_k - \tau_k) f_k] = v_k\,\mathrm{E}\Big[\frac{\partial f_k}{\partial r_k}\Big].
# $$
#
# Put it into the last term, and add up the strata. ∎
#
# Now take `kappa2`. With the gap $g_k = r_k - o_k$, its correction is $v_k f_k = -a_k g_k / Q$,
# where $Q = \sum_j b_j g_j^2$, and the constants are $a_k = v_k \sum_j v_j^2$ and
# $b_k = v_k^2$. Nothing below uses those particular values, so the result also holds for
# [other shrinkers](09-other-shrinkers.ipynb). As $Q$ depends on $r_k$ too, the derivative has
# two terms:
#
# $$
# v_k \frac{\partial f_k}{\partial r_k} = -\frac{a_k}{Q} + \frac{2 a_k b_k g_k^2}{Q^2}.
# $$
#
# Put this into equation (2), and collect the constants as $c_k = a_k^2 + 4 v_k a_k b_k$:
#
# $$
# \begin{aligned}
# R = \sum_k v_k &+ \sum_k c_k\,\mathrm{E}\Big[\frac{g_k^2}{Q^2}\Big] \\
# &- 2 \sum_k v_k a_k\,\mathrm{E}\Big[\frac{1}{Q}\Big].
# \end{aligned} \tag{3}
# $$
#
# Without the two expectations, the right side can be computed from the data. It is Stein's
# unbiased risk estimate, the SURE of the last chapter.


# %%
def constants(v):
    a, b = v * (v**2).sum(), v**2
    return a, b, a**2 + 4 * v * a * b


a, b, c = constants(variance)
gaps = rng.normal(error, np.sqrt(variance), (draws, strata))
Q = gaps**2 @ b
sure = variance.sum() + (gaps**2 @ c) / Q**2 - 2 * (variance @ a) / Q
assert np.allclose(sure, sd.sure(gaps, np.zeros(strata), variance, "kappa2"))
print(f"Mean of SURE, which estimates the risk: {sure.mean() / alone:.1%}")

# %% [markdown]
# ## Step 2: Turn a ratio into an area
#
# Two means remain in equation (3), and each is an integral over all $K$ gaps at once. The gaps
# are independent, but $1/Q$ does not split into one factor for each of them. An exponential
# would, because the exponential of a sum is a product. And $1/Q$ is the area under an
# exponential curve.

# %% tags=["hide-input"]
t = np.linspace(0, 6, 200) / Q.mean()
curves = np.exp(-np.outer(t, Q[:2000]))
fig, ax = plt.subplots(figsize=(6.8, 3.3))
thin = ax.plot(t * Q.mean(), curves[:, :25], color=COLOURS["muted"], lw=0.7)
thin[0].set_label("$e^{-tQ}$ in one trial: area $1/Q$")
mean = curves.mean(axis=1)
ax.plot(
    t * Q.mean(),
    mean,
    color=COLOURS["shrunk"],
    lw=3,
    label="Their mean: area E[$1/Q$]",
)
ax.fill_between(t * Q.mean(), mean, color=COLOURS["shrunk"], alpha=0.15)
ax.set(
    xlabel="$t$, in units of 1 / E[$Q$]", ylabel="Height", xlim=(0, 6), ylim=(0, 1)
)
ax.legend()
book.show(
    fig,
    name="area",
    caption="Each trial gives a curve whose area is $1/Q$. The mean of the areas is the area "
    "under the mean curve, and that curve has a formula.",
    alt="Many grey decaying curves, and their mean in green with the area beneath it shaded.",
)

# %% [markdown]
# In symbols, for any positive $Q$,
#
# $$
# \frac{1}{Q} = \int_0^\infty e^{-tQ}\,dt, \quad
# \frac{1}{Q^2} = \int_0^\infty t\,e^{-tQ}\,dt.
# $$
#
# So we need the mean curve, $M(t) = \mathrm{E}[e^{-tQ}]$, which is a product with one factor
# for each stratum. To find a factor, multiply the normal density of $g_k$ by
# $e^{-t b_k g_k^2}$ and complete the square. What comes out is a constant times another normal
# density, with mean $\xi_k D_k$ and variance $v_k D_k$, where
#
# $$
# D_k(t) = \frac{1}{1 + 2 t b_k v_k}.
# $$
#
# The constant is the factor that we want, and the new density gives the mean of $g_k^2$:
#
# $$
# \begin{aligned}
# M(t) &= \prod_k \sqrt{D_k}\,\exp(-t\,b_k \xi_k^2 D_k), \\
# \mathrm{E}[g_k^2 e^{-tQ}] &= M(t)\,(v_k D_k + \xi_k^2 D_k^2).
# \end{aligned}
# $$
#
# Now every piece is known, and $K$ dimensions have become one:
#
# $$
# \begin{aligned}
# R &= \sum_k v_k \\
# &\quad + \int_0^\infty M(t) \sum_k J_k(t)\,dt, \\
# J_k(t) &= t\,c_k (v_k D_k + \xi_k^2 D_k^2) \\
# &\quad - 2 v_k a_k.
# \end{aligned} \tag{4}
# $$
#
# This is the risk formula of
# [Rosenman and Miratrix (2022)](../book/bibliography.md#rosenman-and-miratrix-2022), who take
# the integrals from [Bao and Kan (2013)](../book/bibliography.md#bao-and-kan-2013). Our version
# [corrects two mistakes](14-departures.ipynb) in the preprint. The integral is the change in risk
# that shrinking brings, so we hope that it is negative. Here is its integrand at a few points.


# %%
def integrand(t, v, xi):
    a, b, c = constants(v)
    D = 1 / (1 + 2 * t * b * v)
    M = np.prod(np.sqrt(D) * np.exp(-t * b * xi**2 * D))
    return M * np.sum(t * c * (v * D + xi**2 * D**2) - 2 * v * a)


for t in np.array([0.01, 1, 100]) / Q.mean():
    print(f"t = {t:.1e}: {integrand(t, variance, error):9.1e}")

# %% [markdown]
# ## Step 3: Integrate, with care
#
# Notice how large $t$ is, and how small the integrand. It is natural to give equation (4) to
# SciPy's `quad`, but that can fail. We can test it without knowing the answer. Make the trial
# ten times larger, and keep each error the same multiple of the trial's standard error. That is
# only a change of units, so the risk in percent cannot change (Exercise 2).


# %%
def rescaled(size):
    """Our variances and errors, for a trial with `size` participants in each arm."""
    return variance * per_arm / size, error * np.sqrt(per_arm / size)


def by_quad(v, xi):
    area, _, _, *complaint = quad(integrand, 0, np.inf, (v, xi), full_output=True)
    return f"{1 + area / v.sum():.0%}", "yes" if complaint else "no"


arms = pd.Index([10, 100, 1_000, 10_000], name="Participants per arm")
answers = [by_quad(*rescaled(size)) for size in arms]
pd.DataFrame(answers, arms, ["Risk, by quad", "Did it warn?"])

# %% [markdown]
# The answers should all be equal. Instead `quad` reports that, in a large trial, shrinking
# changes nothing. The number is plausible and wrong, and it does not always come with a
# warning. Figure 3 shows why.

# %% tags=["hide-input"]
t = np.geomspace(1e-2, 1e17, 500)
looked = []
quad(
    lambda t: looked.append(t) or integrand(t, *rescaled(10_000)),
    0,
    np.inf,
    full_output=1,
)
fig, ax = plt.subplots(figsize=(6.8, 3.3))
ax.axvspan(
    t[0], max(looked), color="0.9", label="Where quad looked, at 10,000 per arm"
)
for size, style in [(10, ":"), (1_000, "--"), (10_000, "-")]:
    v, xi = rescaled(size)
    height = [one * integrand(one, v, xi) / v.sum() for one in t]
    ax.semilogx(
        t, height, style, color=COLOURS["shrunk"], label=f"{size:,} per arm"
    )
ax.set(xlabel="$t$ (logarithmic scale)", xlim=(t[0], t[-1]))
ax.set(ylabel="Change in risk per unit of log $t$\n(% of the trial alone)")
ax.yaxis.set_major_formatter(PercentFormatter(1))
fig.legend(loc="outside upper center", ncols=2)
book.show(
    fig,
    name="rescaling-trap",
    caption="A larger trial moves the same curve to larger $t$. For the largest, `quad` samples the "
    "grey region, finds almost nothing there, and stops.",
    alt="Three copies of one wave at different places on a logarithmic axis. The wave for "
    "the largest trial lies far outside a shaded region.",
)

# %% [markdown]
# The curve $e^{-tQ}$ falls mainly near $t = 1/Q$, and $Q$ is of the order of $v^3$. So a trial
# that is ten times larger moves the values that matter a thousand times further out.
#
# The figure also suggests the solution. Measure $t$ in units of $1/\mathrm{E}[Q]$, where
# $\mathrm{E}[Q] = \sum_k b_k (v_k + \xi_k^2)$, and work with its logarithm $z$. So
# $t = e^z / \mathrm{E}[Q]$ and $dt = t\,dz$. In $z$ the curve is smooth and tends to zero at both
# ends. For such a curve, adding up its heights at evenly spaced points is extremely accurate.


# %%
def risk(v, xi, step=0.25):
    mean_Q = (v**2 * (v + xi**2)).sum()
    nodes = np.exp(np.arange(-25, 25, step)) / mean_Q
    return v.sum() + step * sum(t * integrand(t, v, xi) for t in nodes)


shares = {}
for size in arms:
    v, xi = rescaled(size)
    ours, package = risk(v, xi), sd.risk(v, xi, "kappa2")
    assert np.isclose(ours, package, rtol=1e-6, atol=0)
    shares[size] = {"Our sum": ours / v.sum(), "sd.risk": package / v.sum()}
pd.DataFrame(shares.values(), arms).map("{:.3%}".format)

# %% [markdown]
# The risk is the same at all four sizes, as it must be. `sd.risk` uses the same idea with fewer
# points, and scores a whole array of designs in one call (`shrinkdesign/_maths/quadrature.py`).
# We use it from here on.
#
# ## Check it against simulation
#
# Our code and the package share one derivation, so only a simulation can check the algebra. We test
# over a range of errors, because a mistake in the terms with $\xi_k$ would be invisible at zero.

# %%
tested = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4])
simulated, noise = np.transpose(
    [simulate(variance, s * unit, draws) for s in tested]
)
formula = sd.risk(variance, np.outer(tested, unit), "kappa2")
misses = (simulated - formula) / noise
assert np.abs(misses).max() < 5
print(f"Largest difference: {np.abs(misses).max():.1f} Monte Carlo errors")

# %% tags=["hide-input"]
fine = np.linspace(0, 4, 81)
curve = sd.risk(variance, np.outer(fine, unit), "kappa2") / alone
fig, (top, bottom) = plt.subplots(
    2, sharex=True, figsize=(6.8, 4.6), height_ratios=[5, 2]
)
top.axhline(1, color=COLOURS["trial"], label="The trial alone")
top.plot(fine, curve, color=COLOURS["shrunk"], label="kappa2, exact")
top.plot(
    tested,
    simulated / alone,
    "o",
    color=COLOURS["muted"],
    label="kappa2, simulated",
)
top.set(ylabel="Risk (% of the trial alone)", ylim=(0, None))
top.yaxis.set_major_formatter(PercentFormatter(1))
top.legend(loc="lower right")
bottom.axhspan(-2, 2, color="0.92")
bottom.axhline(0, color=COLOURS["shrunk"], lw=1)
bottom.plot(tested, misses, "o", color=COLOURS["muted"])
bottom.set(xlabel="The study's error over the trial's standard error", ylim=(-5, 5))
bottom.set(ylabel="Difference over\nMonte Carlo error", yticks=[-4, -2, 0, 2, 4])
book.show(
    fig,
    name="exact-and-simulated",
    caption=f"The formula runs through the simulated risks, each from {draws:,} trials. "
    "About 19 differences in 20 should fall in the grey band.",
    alt="The exact risk rises with the study's error and passes through the simulated "
    "points. A lower panel shows the differences.",
)

# %% [markdown]
# ## What the formula says
#
# The formula needs two things. The **variances** follow from the design and
# [the study](05-observational-study.ipynb). The **errors** are unknown. Only their
# squares enter the formula, so their signs do not matter, but their sizes matter a great deal.

# %% tags=["remove-input"]
at = dict(zip(tested, formula / alone, strict=True))
book.say(
    f"With no error, `kappa2` has a risk of **{at[0]:.0%}**. With errors as large as the "
    f"trial's standard error it has **{at[1]:.0%}**, and with errors twice as large, "
    f"**{at[2]:.0%}**."
)

# %% [markdown]
# No real study has zero error. So treat the risk at $\xi = 0$ as a best case, and never quote
# it as a prediction. To choose a design we must assume something about the errors, and the
# [designs of this book](06-designs.ipynb) differ in what they assume.
#
# ## Key ideas
#
# - The risk depends only on the trial's variances and the study's squared errors.
# - Stein's identity replaces the unknown truth by a derivative. It gives Strawderman's theorem
#   and SURE.
# - Writing $1/Q$ as the area under $e^{-tQ}$ leaves a single integral, for any number of strata.
# - Rescale before integrating. A general routine can miss the whole curve without a warning.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# ### Exercise 1: A case you can do by hand (derivation)
#
# Let every stratum have variance $v$ and no error. Then $Q / v^3$ is chi-squared with $K$
# degrees of freedom. Use $M(t)$ to show that $\mathrm{E}[1/Q] = 1 / \big(v^3 (K - 2)\big)$, and
# deduce that `kappa2` has $2/(K - 2)$ times the unshrunk trial's risk. What happens at $K = 4$, and at
# $K = 2$?

# %% [markdown] tags=["solution"]
# Here $a_k = K v^3$, $b_k = v^2$ and $M(t) = (1 + 2 t v^3)^{-K/2}$. For $K > 2$ its integral is
# $1 / \big(v^3 (K - 2)\big)$. Every $c_k$ is $K (K + 4) v^6$, and $\sum_k g_k^2 = Q / v^2$, so
# both means in equation (3) reduce to $\mathrm{E}[1/Q]$:
#
# $$
# \begin{aligned}
# R &= K v - K (K - 4)\,v^4\,\mathrm{E}[1/Q] \\
#   &= K v \Big(1 - \frac{K - 4}{K - 2}\Big) \\
#   &= K v\,\frac{2}{K - 2}.
# \end{aligned}
# $$
#
# At $K = 4$ shrinking gains nothing, even with a perfect study: this is the edge of the
# dominance condition. At $K = 2$ the integral diverges. $Q$ is too often near zero, and the risk
# is infinite.

# %% tags=["solution"]
for K in [3, 4, 12, 50]:
    ratio = sd.risk(np.ones(K), np.zeros(K), "kappa2") / K
    assert np.isclose(ratio, 2 / (K - 2))
    print(f"K = {K:2}: {ratio:.3f} by the package, {2 / (K - 2):.3f} by hand")

# %% [markdown] tags=["exercise"]
# ### Exercise 2: Units, signs and places (computation)
#
# Start from `unit`, errors as large as the trial's standard error. Use `sd.risk` to find the risk
# in percent when you (a) express the outcome in percentage points, (b) flip the sign of every
# other error, and (c) gather the same total of squared errors in the first stratum, or in the
# last. Predict each answer first.

# %% tags=["solution"]
gathered = np.sqrt((unit**2).sum()) * np.eye(strata)
cases = {
    "As it is": (variance, unit),
    "(a) In percentage points": (100**2 * variance, 100 * unit),
    "(b) Signs flipped": (variance, unit * (-1) ** np.arange(strata)),
    "(c) All in the first stratum": (variance, gathered[0]),
    "(c) All in the last stratum": (variance, gathered[-1]),
}
shares = {
    name: sd.risk(v, xi, "kappa2") / v.sum() for name, (v, xi) in cases.items()
}
pd.Series(shares).map("{:.1%}".format).to_frame("Risk")

# %% [markdown] tags=["solution"]
# Units do not matter: multiplying the outcome by 100 multiplies $a_k$ and $Q$ alike, so the
# weights stay as they were and both risks grow by $100^2$. Signs do not matter, since only
# $\xi_k^2$ appears. Place does matter. $Q$ weighs a gap by $v_k^2$, so an error in the last and
# noisiest stratum increases $Q$ the most, and so reduces the shrinkage in every stratum.

# %% [markdown] tags=["exercise"]
# ### Exercise 3: Is this code tested? (judgement)
#
# A colleague has written her own risk function. It matches $2/(K - 2)$ for unit variances and no
# error, at every $K$ from 3 to 100. She proposes to design a trial with it. Name three mistakes
# that could have survived her test, and the check that would catch each.

# %% [markdown] tags=["solution"]
# - A wrong power of $v_k$, since every power of 1 is 1. Test with unequal variances.
# - Any mistake in a term with $\xi_k$, since those terms vanish. Test against a simulation with
#   errors several times the trial's standard error.
# - A failure to rescale, since unit variances put the curve just where a routine looks. Test that
#   the risk in percent stays the same when the units change.
#
# All her cases test the same few terms. One simulation with small, unequal variances and large
# errors would test more than all of them together.
