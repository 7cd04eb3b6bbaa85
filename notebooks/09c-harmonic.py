# %% [markdown]
# # A guarantee for any trial
#
# One stratum of the trial recruited badly, and its estimate is far noisier than the rest. It is
# also the only stratum in which the treatment works, and the study missed that. This is bad luck,
# but the trialist had to name her estimator before she could know it.
# [`delta2+`](09-other-shrinkers.ipynb#four-dominance-conditions) is safe with any variances, but it
# cannot correct a biased study. Can she have its guarantee, and most of the gain of `hierarchical`?
#
# > **You will learn to**
# >
# > - see why a flat prior gives a guarantee, and prove it;
# > - compute the estimator `harmonic`;
# > - say what its guarantee costs.
# >
# > **Before you start:** [Stein's identity](04-risk.ipynb),
# > [other shrinkers](09-other-shrinkers.ipynb) and [the hierarchical estimator](09b-hierarchical.ipynb).
# >
# > **Time:** about 35 minutes.
#
# To see it with fewer strata and a noisier one:
#
# ```bash
# shrinkdesign run 09c-harmonic -p strata 4 -p noisy 100 --out rerun
# ```

# %% tags=["parameters"]
# fmt: off
strata: int = 8  # number of strata in the unlucky trial [at least 3; at most 24]
noisy: float = 25.0  # its last stratum's variance; the others have 1 [at least 9; at most 400]
draws: int = 2000  # simulated trials behind each risk [at least 1000; at most 20000]
seed: int = 0  # seed of the synthetic study and of the random draws [at least 0]
# fmt: on

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.book import COLOURS

book.setup()

# %% [markdown]
# ## A case in which two estimators lose
#
# The study shows no effect anywhere, and is right in all but the last, noisy stratum.

# %% tags=["hide-input"]
noise = np.random.default_rng(seed).normal(size=(draws, strata))
last, distances = np.eye(strata)[-1], np.arange(0, 8.1, 0.5)


def risks(estimator, noisy):
    v = np.where(last, noisy, 1.0)
    tau, error = distances[:, None, None] * last * np.sqrt(v), noise * np.sqrt(v)
    loss = (sd.shrink(tau + error, np.zeros(strata), v, estimator) - tau) ** 2
    return loss.sum(axis=(1, 2)) / (error**2).sum()


rivals = {
    name: risks(name, noisy) for name in ["kappa2+", "delta2+", "hierarchical"]
}
STYLES = {
    "kappa2+": {"color": COLOURS["shrunk"], "ls": "--"},
    "delta2+": {"color": COLOURS["shrunk"], "ls": ":"},
    "hierarchical": {"color": COLOURS["hierarchical"], "ls": "-."},
    "harmonic": {"color": COLOURS["harmonic"], "ls": "-"},
}


def plot_risks(curves, top):
    fig, ax = plt.subplots(figsize=(6.8, 3.2))
    ax.axhline(1, color=COLOURS["trial"], lw=1.3, label="The trial alone")
    for name, curve in curves.items():
        ax.plot(distances, curve, label=name, **STYLES[name])
    ax.set(
        xlabel="True effect in the last stratum (times its standard error)",
        ylabel="Total risk, over the trial's",
        ylim=(0, 1.08 * max(top, 1)),
    )
    fig.legend(
        loc="outside upper center", ncols=5, columnspacing=1, handletextpad=0.5
    )
    return fig


book.show(
    plot_risks(rivals, np.max(list(rivals.values()))),
    name="both-lose",
    caption="Above the line, shrinking does harm. When the noisy stratum stands apart, "
    f"`kappa2+` reaches {rivals['kappa2+'].max():.2f} times the trial's risk, and "
    f"`hierarchical` {rivals['hierarchical'].max():.2f} times. `delta2+` is safe.",
    alt="Risk against the last stratum's effect. Two curves start low, rise to a peak and "
    "settle toward the trial's level. That of delta2+ stays under that level.",
)

# %% [markdown]
# No theorem is broken. These variances fail the [dominance condition](03-estimator.ipynb) of
# `kappa2+`, and `hierarchical` never had one. The precise strata agree with the study, so
# `hierarchical` concludes that the heterogeneity $D$ is small. It then pulls in the noisy
# stratum, which holds most of the risk.
#
# ## Why a flat prior helps
#
# Let the last estimate be three standard errors from zero, and the others zero. How likely are these
# data at each $D$? We use the model and notation of chapter 9b, and average over the variance $C$ of
# the shared bias.

# %%
zeros = np.zeros(strata)
last = np.eye(strata)[-1]
v = np.where(last, noisy, 1.0)
r = 3 * last * np.sqrt(v)
u = np.sqrt(v.mean())
t = np.arange(-10, 8, 0.4)
C_values = (np.exp(t) * u / 2) ** 2
prior_of_C = 1 / np.cosh(t)  # half-Cauchy, as in chapter 9b
shared = np.array([np.full((strata, strata), C) for C in C_values])


def likelihood(r, D):
    """The density of r, up to a constant factor."""
    inverse = np.linalg.inv(shared + np.diag(v + D * v**2 / u**4))  # for each C
    log_density = (np.linalg.slogdet(inverse).logabsdet - r @ inverse @ r) / 2
    return np.average(np.exp(log_density), weights=prior_of_C)


likeliest = max(np.geomspace(0.01, 1000, 400), key=lambda D: likelihood(r, D))
print(f"The data are most likely near D = {likeliest:.1f}.")

# %% tags=["hide-input"]
wide = np.geomspace(0.01, 1000, 100)
far = np.array([likelihood(r, D) for D in wide])
shown = np.linspace(0, 1, 300) ** 2 * wide[far > 0.05 * far.max()].max()
height = np.array([likelihood(r, D) for D in shown])
height /= height.max()
peak = height.argmax()
fig, (top, bottom) = plt.subplots(
    2, sharex=True, figsize=(6.8, 4.4), height_ratios=[3, 2]
)
top.plot(shown, height, color=COLOURS["truth"])
top.plot(0, height[0], "o", color=COLOURS["truth"], clip_on=False)
top.set(ylabel="Likelihood, over\nits highest value", ylim=(0, 1.3))
for start, words in [(0, "Rise"), (shown[peak], "Fall, all the way to zero")]:
    top.annotate(words, (start, 1.15), (5, 0), textcoords="offset points")
half_cauchy = 1 / (np.sqrt(shown[1:]) * (u**2 / 4 + shown[1:]))
bottom.plot(
    shown[1:],
    half_cauchy / half_cauchy[max(peak - 1, 0)],
    label="Half-Cauchy, as in hierarchical",
    **STYLES["hierarchical"],
)
bottom.axhline(1, label="Flat", **STYLES["harmonic"])
bottom.set(xlabel="Heterogeneity, $D$", ylabel="Prior weight\n(any scale)")
bottom.set(xlim=(0, shown[-1]), ylim=(0, 5), yticks=[0])
bottom.legend()
for ax in (top, bottom):
    ax.axvspan(0, shown[peak], color="0.92", zorder=0)
book.show(
    fig,
    name="rise-and-fall",
    caption="The likelihood starts above zero and ends at zero, so it falls further than it "
    "rises. A flat prior counts the rise and the fall alike. The half-Cauchy prior counts the "
    "rise (shaded) far more.",
    alt="Above, a likelihood that rises to a peak and then falls toward zero. Below, a flat "
    "prior and a half-Cauchy prior, which is highest under the rise.",
)

# %% [markdown]
# Where the curve rises, the strata stray further than that value of $D$ allows, and a model that
# believes it shrinks too much. Where the curve falls, the model errs on the side of caution. The
# proof keeps an account: each rise is a debt, each fall a credit, and the prior weighs them.
# If the account is in credit for all data, shrinking is safe.
#
# With a flat prior, the account is just the total fall less the total rise. That equals the
# height at which the curve starts, so it is positive whatever the data are.
#
# ## The estimator
#
# So keep the hierarchical model, but make the prior of $D$ flat from zero to infinity. This is
# a form of Stein's **harmonic prior**. Its total weight is infinite, but the likelihood falls like
# $D^{-K/2}$, so the posterior is a proper distribution when $K \ge 3$.
#
# Let $m_k$ be the **move** from $r_k$ to the posterior mean of $\tau_k$, and $q_k$ the posterior
# variance. A flat prior expects great heterogeneity, so its moves are timid. The estimator
# **`harmonic`** stretches each by a factor $\gamma$, and clips it at a limit $\ell_k$:
#
# $$
# \begin{aligned}
# \hat\tau_k &= r_k + \operatorname{clip}(\gamma\,m_k,\; -\ell_k,\; \ell_k), \\
# \gamma &= \min\big(2,\; 1 + 2/\sqrt{K}\big), \\
# \ell_k &= \gamma \sqrt{2 v_k / (2 - \gamma)}.
# \end{aligned} \tag{1}
# $$
#
# With three or four strata $\gamma = 2$, and there is no clip.
#
# To find the moves, let $f_D(r)$ be the likelihood of Figure 2, and $f(r) = \int_0^\infty f_D(r)\,dD$.
# With normal noise, the posterior can be read from the derivatives of $f$. These are **Tweedie's
# formulas** (Exercise 1):
#
# $$
# \begin{aligned}
# m_k &= \frac{v_k}{f} \frac{\partial f}{\partial r_k}, \\
# v_k \frac{\partial m_k}{\partial r_k} &= q_k - v_k.
# \end{aligned} \tag{2}
# $$


# %%
def f(r):
    D_values = u**2 * np.exp(np.arange(-20, 30, 0.4))  # even steps in log D
    return sum(likelihood(r, D) * 0.4 * D for D in D_values)


nudged = np.array([f(r + step) for step in 1e-5 * np.eye(strata)])
move = v * np.log(nudged / f(r)) / 1e-5
stretch = min(2, 1 + 2 / np.sqrt(strata))
limit = stretch * np.sqrt(2 * v / (2 - stretch)) if stretch < 2 else np.inf
estimate = r + np.clip(stretch * move, -limit, limit)

fit = sd.harmonic(r, zeros, v)
assert np.allclose(estimate, fit.estimate, atol=1e-3)
print(f"The last stratum moves from {r[-1]:.1f} to {estimate[-1]:.1f}.")
print(f"With hierarchical: {sd.hierarchical(r, zeros, v).estimate[-1]:.1f}.")

# %% [markdown]
# ## The guarantee
#
# > **Theorem 9c.1 (Dominance in any trial).** Let the $r_k$ be independent and
# > $\mathrm{Normal}(\tau_k, v_k)$, with known variances, and let the study be independent of
# > them. If $K \ge 3$, then `harmonic` has a lower total risk than the trial alone, whatever the
# > variances, the effects and the study are.
#
# *Proof.* Hold the study fixed.
#
# **Step 1: the account.** Given $C$ and $D$, the vector $r$ is normal, and $D$ adds
# $D\,v_k^2/u^4$ to its $k$th variance. A normal density's derivative in one variance is half of
# its second derivative in that coordinate. This stays true when we average over $C$, so
#
# $$
# 2 u^4\,\frac{\partial f_D}{\partial D} = \sum_k v_k^2\,\frac{\partial^2 f_D}{\partial r_k^2}.
# $$
#
# Integrate over $D$. On the left we add up the rises and falls of Figure 2, and get $-2 u^4 f_0$,
# where $f_0$ is the likelihood at $D = 0$.
# On the right, $f_D$ becomes $f$. We may differentiate under the integral, because $f_D$ and its first
# two derivatives in $r$ are bounded by a constant times $(1 + D)^{-K/2}$, for every $r$, and that is
# integrable when $K \ge 3$. Divide by $f$, and use equation (2). The debts less the
# credits come to
#
# $$
# \begin{aligned}
# &\sum_k (q_k - v_k + m_k^2) \\
# &\quad = -2 u^4 f_0 / f < 0.
# \end{aligned} \tag{3}
# $$
#
# **Step 2: the risk.** Write $\hat\tau_k = r_k + \phi_k$. By [Stein's identity](04-risk.ipynb),
# the risk less that of the trial alone is the mean of
#
# $$
# \sum_k \Big(2 v_k \frac{\partial \phi_k}{\partial r_k} + \phi_k^2\Big). \tag{4}
# $$
#
# The identity needs $\phi_k^2$ and the slope of $\phi_k$ to have finite means. Even with no clip, both
# are bounded, because equation (3) keeps every $m_k^2$ and $q_k$ below $\sum_j v_j$.
#
# **Step 3: one stratum at a time.** We show that the $k$th term of equation (4) is at most
# $2\gamma\,(q_k - v_k + m_k^2)$. If the stratum is not clipped, $\phi_k = \gamma m_k$ and the term is
# $2\gamma\,(q_k - v_k) + \gamma^2 m_k^2$. That is small enough, because $\gamma \le 2$. If it is
# clipped, $\phi_k$ is constant and the term is $\ell_k^2$. Then $m_k^2 \ge \ell_k^2/\gamma^2$ and
# $q_k \ge 0$, so the bound is at least $2\gamma\,(\ell_k^2/\gamma^2 - v_k)$. The limit in equation (1)
# makes this exactly $\ell_k^2$.
#
# By equation (3), the bounds add up to less than zero for every $r$. So the mean of equation (4)
# is negative. ∎
#
# The first step is the argument of [Stein (1981)](../book/bibliography.md#stein-1981), with the
# scaling of [Berger (1976)](../book/bibliography.md#berger-1976) for unequal variances, and the
# averaging over targets of [George (1986)](../book/bibliography.md#george-1986). **The stretch
# and the clip are our own, and have not been refereed.** So let us check both sides of
# equation (3).


# %%
def left_side(fit):
    q = fit.rmse**2 - (fit.estimate - fit.posterior_mean) ** 2
    return (q - v + (fit.posterior_mean - r) ** 2).sum()


right_side = -2 * u**4 * likelihood(r, 0) / f(r)
assert np.isclose(left_side(fit), right_side, atol=1e-4 * v.sum())
print(f"With the flat prior: {left_side(fit):.3f} and {right_side:.3f}.")
half_cauchy = left_side(sd.hierarchical(r, zeros, v))
print(f"The left side, with the half-Cauchy prior: {half_cauchy:.3f}.")

# %% [markdown]
# Next we compute equation (4) by finite differences, as a share of the trial's risk. For `harmonic`
# it should never be positive. We try a thousand random data sets with 3 to 30 strata, variances
# that differ by factors of up to 400, and one outlying stratum.


# %%
def random_data(K, count=250):
    rng = np.random.default_rng([seed, K])
    widest = 400 ** rng.uniform(size=(count, 1))
    v = widest ** rng.uniform(size=(count, K))
    trial_scale, study_scale = rng.uniform(0, 2, (2, count, 1))
    r = rng.normal(0, trial_scale * np.sqrt(v))
    o = rng.normal(0, study_scale * np.sqrt(v))
    r[:, 0] += rng.uniform(0, 8, count) * np.sqrt(v[:, 0])  # the outlying stratum
    return r, o, v


def excess(estimator, r, o, v):
    def phi(r):
        return estimator(r, o, v, v / 10).estimate - r

    total = (phi(r) ** 2).sum(axis=1)
    for k, step in enumerate(1e-4 * np.eye(r.shape[1])):
        slope = (phi(r + step)[:, k] - phi(r - step)[:, k]) / 2e-4
        total += 2 * v[:, k] * slope
    return total / v.sum(axis=1)


# %%
data = [random_data(K) for K in [3, 5, 12, 30]]
for estimator in [sd.hierarchical, sd.harmonic]:
    largest = np.max([excess(estimator, r, o, v) for r, o, v in data])
    clipped = [estimator(r, o, v, v / 10).clipped.any(axis=1) for r, o, v in data]
    print(f"{estimator.__name__}: at most {largest:z.4f}")
    print(f"  with a clip in {np.mean(clipped):.0%} of the data sets")
assert largest < 1e-4  # for harmonic

# %% [markdown]
# ## Try to break it
#
# The slider returns to the unlucky trial, and sets the variance of its last stratum.

# %% tags=["hide-input"]
stops = sorted({1, 4, 9, 25, 100, 400, noisy})
curves = {each: {name: risks(name, each) for name in STYLES} for each in stops}
highest = pd.DataFrame(curves).map(np.max)


def draw(each):
    peaks = ", ".join(f"{name} {top:.2f}" for name, top in highest[each].items())
    fig = plot_risks(curves[each], highest.max(axis=None))
    return fig, f"{each:g} times the others'. Highest risks: {peaks}."


book.slider(
    draw,
    stops,
    start=stops.index(noisy),
    label="The last stratum's variance",
    name="break-it",
    caption="Only Monte Carlo error can take `harmonic` or `delta2+` over the line.",
    alt="Risk against the last stratum's effect for four estimators. Those of harmonic "
    "and delta2+ approach the trial's level from below.",
)

# %% [markdown]
# ## What it costs
#
# ### Some of the gain
#
# `harmonic` protects a noisy stratum that stands apart, and so does little for one that does not.

# %% tags=["remove-input"]
unlucky = pd.DataFrame(curves[noisy], distances)
not_behind = distances[unlucky["harmonic"] <= unlucky["delta2+"]]
behind = distances[distances > max(not_behind, default=-1)]
book.say(
    "At the left edge of Figure 3 the study is right, and `harmonic` has "
    f"**{unlucky.loc[0, 'harmonic']:.0%}** of the trial's risk, against "
    f"{unlucky.loc[0, 'hierarchical']:.0%} for `hierarchical` and "
    f"{unlucky.loc[0, 'delta2+']:.0%} for `delta2+`."
    + (
        f" From {behind[0]:g} standard errors outward, **`delta2+` beats `harmonic`**."
        if behind.size
        else ""
    )
)

# %% [markdown]
# For more ordinary cases, take the study and trial of chapter 9b, and merge their twelve strata into six,
# four and three. We try the study as it is, with an added bias of $1.5u$, and with no error. Each
# risk is a percentage of the trial's own, with a Monte Carlo error of a point or two.

# %% tags=["hide-input"]
truth = sd.example_effects(seed).sort_index()
study = sd.Study.from_units(
    sd.example(seed=seed),
    treatment="treated",
    outcome="event",
    strata=["region", "age_band"],
    covariates=["age", "severity"],
    strata_in_model=True,
).summary.loc[truth.index]
rates = truth[["mean_treated", "mean_control"]]
variance = (rates * (1 - rates)).sum(axis=1) / 50
bias = 1.5 * np.sqrt(variance.mean())
columns = [truth["effect"], study["effect"], variance, study["standard_error"] ** 2]

rng, rows = np.random.default_rng([seed, 1]), {}
for regions, bands in [(1, 1), (2, 1), (1, 3), (4, 1)]:
    blocks = np.reshape(columns, (4, 4 // regions, regions, 3 // bands, bands))
    tau, o, v, s = blocks.mean(axis=(2, 4)).reshape(4, -1)
    v, s, K = v / (regions * bands), s / (regions * bands), len(tau)
    trials = rng.normal(tau, np.sqrt(v), (draws, K))
    studies = {"As it is": (o, s), "Biased": (o + bias, s), "Exact": (tau, 0)}
    alone = ((trials - tau) ** 2).mean()
    loss = (sd.shrink(trials, None, v, "pooled") - tau) ** 2
    rows["None", "pooled", K] = {"Risk": loss.mean() / alone}
    for kind, (o, s) in studies.items():
        for name in ["kappa2+", "delta2+"]:
            loss = (sd.shrink(trials, o, v, name) - tau) ** 2
            rows[kind, name, K] = {"Risk": loss.mean() / alone}
        for estimator in [sd.hierarchical, sd.harmonic]:
            fit = estimator(trials, o, v, s)
            rows[kind, estimator.__name__, K] = {
                "Risk": ((fit.estimate - tau) ** 2).mean() / alone,
                "Length": (fit.rmse / np.sqrt(v)).mean(),
                "Coverage": ((fit.lower < tau) & (tau < fit.upper)).mean(),
            }
found = pd.DataFrame(rows).T
risk = found["Risk"].round(2).unstack().rename_axis(index=["Study", "Estimator"])
risk.rename_axis(columns="Strata").map("{:.0%}".format)

# %% tags=["remove-input"]
ours, safe = risk.xs("harmonic", level=1), risk.xs("delta2+", level=1)
price = ours - risk.xs("hierarchical", level=1)
wins = {
    "kappa2+": (risk.xs("kappa2+", level=1) < ours).to_numpy().sum(),
    "delta2+": (safe < ours).to_numpy().sum(),
    "pooled": (risk.loc["None", "pooled"] < ours).to_numpy().sum(),
}
book.say(
    f"What `harmonic` adds to `delta2+` is the gain. With twelve strata it has "
    f"{ours.loc['As it is', 12]:.0%} against {safe.loc['As it is', 12]:.0%}, and with the bias "
    f"**{ours.loc['Biased', 12]:.0%} against {safe.loc['Biased', 12]:.0%}**. It trails "
    f"`hierarchical` by up to {100 * price[12].max():.0f} points with twelve strata, and "
    f"{100 * price[3].max():.0f} with three. Of the {ours.size} settings, `kappa2+` beats it in "
    f"{wins['kappa2+']}, `pooled` in {wins['pooled']} and `delta2+` in {wins['delta2+']}."
)

# %% [markdown]
# ### Longer intervals
#
# The credible interval is built as in chapter 9b, but a flat prior leaves a wider posterior, and the
# stretch moves the estimate off its centre. Here are its length, as a
# percentage of the trial's own, and its average coverage, with the biased study. `delta2+` has no interval.

# %% tags=["hide-input"]
intervals = found[["Length", "Coverage"]].unstack().loc["Biased"].dropna()
intervals = pd.concat({name: intervals[name] for name in ["Length", "Coverage"]})
intervals.rename_axis(columns="Strata").map("{:.0%}".format)

# %% [markdown]
# ### No promise for one stratum, or for coverage
#
# The theorem concerns the total risk, and says nothing of
# [what the intervals promise](09b-hierarchical.ipynb#what-the-intervals-promise). We
# let one, a quarter or half of the strata stand apart from a study of zeros, with equal
# variances or with variances spread over a factor of 25. We score the worst cases again on fresh trials.


# %% tags=["hide-input"]
def highest_harm(tau, v, count):
    trials = np.random.default_rng([seed, count]).normal(
        tau, np.sqrt(v), (count, len(v))
    )
    errors = sd.shrink(trials, 0 * v, v, "delta2+") - tau
    return ((errors**2).mean(axis=0) / v).max()


def interval_scores(estimator, tau, v, count):
    fit = estimator(rng.normal(tau, np.sqrt(v), (count, len(v))), 0 * v, v)
    missed = ((tau < fit.lower) | (fit.upper < tau)).mean(axis=0)
    harm = ((fit.estimate - tau) ** 2).mean(axis=0) / v
    return missed.mean(), missed.max(), harm.max()


HARM = "Highest risk in one stratum, over the trial's"
worst = {}
for K in [8, 12, 24]:
    k = np.arange(K)
    cases = [
        (distance * (k < apart) * (-1) ** k * np.sqrt(v), v)
        for v in [np.ones(K), np.geomspace(1, 25, K)]
        for apart in [1, K // 4, K // 2]
        for distance in [1, 1.5, 2, 3, 4, 5, 6]
    ]
    for estimator in [sd.hierarchical, sd.harmonic]:
        first = [interval_scores(estimator, *case, 300) for case in cases]
        chosen = [cases[i] for i in np.argmax(first, axis=0)]
        again = np.diag(
            [interval_scores(estimator, *case, draws) for case in chosen]
        )
        worst[K, estimator.__name__] = {
            "Lowest average coverage": f"{1 - again[0]:.0%}",
            "Lowest in one stratum": f"{1 - again[1]:.0%}",
            HARM: f"{again[2]:.1f}",
        }
    case = max(cases, key=lambda case: highest_harm(*case, 300))
    worst[K, "delta2+"] = {HARM: f"{highest_harm(*case, draws):.1f}"}
pd.DataFrame(worst).T.unstack().T.dropna().rename_axis(columns="Strata")

# %% [markdown]
# `harmonic` holds its average coverage better than `hierarchical`, but can still fall well short.
# Its clip is looser, so one stratum can suffer more.
#
# ### It can overshoot
#
# A stretched move can carry an estimate past the fitted line, just as a plain James-Stein weight
# can be negative. Take twelve equally precise strata with no effects, and a study that says so. What
# factor multiplies the trial's differences between strata?

# %%
trials = np.random.default_rng(seed).normal(size=(draws, 12))
deviations = trials - trials.mean(axis=1, keepdims=True)
for name in ["harmonic", "delta2+"]:
    shrunk = sd.shrink(trials, np.zeros(12), 1, name)
    factor = (shrunk * deviations).sum(axis=1) / (deviations**2).sum(axis=1)
    negative = np.mean(factor < 0)
    lowest = factor.min()
    print(f"{name}: negative in {negative:.0%} of trials, down to {lowest:z.2f}.")

# %% [markdown]
# A negative factor reverses the order of the strata, so do not rank strata whose estimates lie close
# together.
#
# ### Small arms can make it lose
#
# The theorem needs known variances, but `sd.analyze` must estimate them. Take six strata and a study of
# zeros. Every event rate is 2%, except that one stratum has 85% against 10%. Each risk is a multiple of
# the trial's.

# %% tags=["hide-input"]
rates = np.array([[0.02, 0.02]] * 5 + [[0.85, 0.10]])
tau = rates[:, 0] - rates[:, 1]
rng, ratios = np.random.default_rng([seed, 2]), {}
for size in [10, 20, 50, 100, 200]:
    seen = rng.binomial(size, rates, (2 * draws, *rates.shape)) / size
    trials = seen[..., 0] - seen[..., 1]
    unbiased = seen * (1 - seen) * size / (size - 1)
    cubed = seen * (1 - seen) * (1 - 2 * seen)
    for_models = sd.shrinkage_variance(size, unbiased, cubed, binary=True)
    half = 0.5 / (size + 1)  # an arm that never varies is given half an event
    own = np.where(unbiased > 0, unbiased, half * (1 - half)).sum(axis=-1) / size
    true = (rates * (1 - rates)).sum(axis=1) / size
    ratios[size] = {}
    for name in STYLES:
        is_model = name in ["hierarchical", "harmonic"]
        given = {"True": true, "Estimated": for_models if is_model else own}
        for kind, variance in given.items():
            shrunk = sd.shrink(trials, np.zeros(6), variance, name)
            loss = ((shrunk - tau) ** 2).sum()
            ratios[size][kind, name] = loss / ((trials - tau) ** 2).sum()
small = pd.DataFrame(ratios).round(2).loc[["True", "Estimated"]]
small.rename_axis(index=["Variances", "Estimator"], columns="People in each arm")

# %% tags=["remove-input"]
ours = small.loc["Estimated", "harmonic"]
others = small.loc["Estimated"].drop("harmonic")
book.say(
    f"With estimated variances, `harmonic` has **{ours[10]:.2f} times** the trial's risk in arms of 10, "
    f"and {ours[100]:.2f} in arms of 100. "
    + ("Its rivals lose in small arms too. " if (others[10] > 1).all() else "")
    + "The case is extreme, but prefer fewer strata to small arms."
)

# %% [markdown]
# [Chapter 11](11-real-trial.ipynb) tries real data, and
# [Which method should I use?](../book/which-method.md) weighs these costs.
#
# ## Key ideas
#
# - One noisy stratum that stands apart can make `kappa2+` and `hierarchical` worse than the trial alone.
# - A flat prior on the heterogeneity counts the likelihood's rise and fall alike, and the fall is
#   always the greater.
# - With three or more strata, `harmonic` lowers the total risk for any variances, effects and study.
# - So does `delta2+`, which gains far less from a biased study. Both need known variances.
# - `harmonic` pays with some of the gain, most of all when strata are few, and with longer intervals.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# ### Exercise 1: Tweedie's formulas (derivation)
#
# For any prior $\pi$, the density of the data is $f(r) = \int p(r \mid \tau)\,\pi(\tau)\,d\tau$,
# where $p$ is the normal density of the noise. Differentiate twice in $r_k$ to prove equation (2).

# %% [markdown] tags=["solution"]
# One derivative multiplies $p$ by $(\tau_k - r_k)/v_k$, and two multiply it by
# $(\tau_k - r_k)^2/v_k^2 - 1/v_k$. Integrating against $\pi$ and dividing by $f$ takes a posterior
# mean. The posterior mean of $\tau_k - r_k$ is $m_k$, and that of its square is $q_k + m_k^2$. So
#
# $$
# \begin{aligned}
# \frac{v_k}{f} \frac{\partial f}{\partial r_k} &= m_k, \\
# \frac{v_k^2}{f} \frac{\partial^2 f}{\partial r_k^2} &= q_k + m_k^2 - v_k.
# \end{aligned}
# $$
#
# Differentiate the first by the quotient rule, and multiply by $v_k$. The result is the second less
# $m_k^2$, which is $q_k - v_k$.

# %% [markdown] tags=["exercise"]
# ### Exercise 2: How far can we stretch? (computation)
#
# Take twelve strata with $v_k = 1$ and a study of zeros. Let the true effects be zero, and then
# $\pm 3$ by turns. Use `posterior_mean` to find the risk of stretches from 1 to 3, with no clip.
# Why does the theorem stop at 2?

# %% tags=["solution"]
errors = np.random.default_rng(seed).normal(size=(draws, 12))
table = {}
for size in [0, 3]:
    effects = size * (-1) ** np.arange(12)
    trials = effects + errors
    moves = sd.harmonic(trials, np.zeros(12), 1).posterior_mean - trials
    table[f"Effects of size {size}"] = {
        each: ((errors + each * moves) ** 2).sum() / (errors**2).sum()
        for each in [1, 1.5, 2, 2.5, 3]
    }
pd.DataFrame(table).rename_axis("Stretch").round(2)

# %% [markdown] tags=["solution"]
# When the study is right, a stretch near 1.5 removes most of the risk that the timid move leaves.
# When the effects are far from the study, $f_0$ is almost zero, and equation (4) is close to
# $\gamma(\gamma - 2) \sum_k m_k^2$. The best stretch is then 1, a stretch of 2 gains nothing, and a
# larger one loses. The stretch in equation (1) is a compromise between the two cases.

# %% [markdown] tags=["exercise"]
# ### Exercise 3: What may the protocol claim? (judgement)
#
# A trial has a rare binary outcome and twenty strata, with about ten people in each arm. Its draft
# protocol says: "We use `harmonic`, which is proven to have a lower total error than the trial
# alone." Does the proof cover this trial? Suggest a change to the design.

# %% [markdown] tags=["solution"]
# It does not. It needs normal estimates with known variances. Arms of ten with a rare outcome give
# neither: many will have no event at all, and `harmonic` can then lose. She should merge strata
# until each arm can expect several events. The protocol may then say that `harmonic` is expected to
# lower the total squared error, and that the trial's own intervals will be reported beside it.
