# %% [markdown]
# # A hierarchical estimator
#
# The trialist shows a referee that `kappa2+` has a far lower risk than her trial alone. The
# referee is not convinced. "Put the study away, and shrink the strata toward their own mean. If
# that does as well, what was the study for?" This chapter builds the referee's baseline, and then
# an estimator that improves on it. Neither is in the paper.
#
# > **You will learn to**
# >
# > - shrink a trial toward its own mean by partial pooling;
# > - let a trial correct the bias that a study's strata share;
# > - find where an estimator loses, and where its intervals miss.
# >
# > **Before you start:** [the estimator](03-estimator.ipynb), [other shrinkers](09-other-shrinkers.ipynb),
# > Bayes' rule and the multivariate normal distribution.
# >
# > **Time:** about 40 minutes.
#
# To see it with a larger trial and another study:
#
# ```bash
# shrinkdesign run 09b-hierarchical -p n 4800 -p seed 1 -p rounds 2 --out rerun
# ```

# %% tags=["parameters"]
# fmt: off
n: int = 1200  # participants in the trial [at least 480; at most 20000]
shared_bias: float = 1.5  # the study's added bias, over the trial's standard error [at least -5; at most 5]
draws: int = 2000  # simulated trials behind each risk [at least 500; at most 20000]
rounds: int = 10  # rounds of the search for the worst case [at least 1; at most 50]
seed: int = 0  # seed of the synthetic study and of the random draws [at least 0]
# fmt: on

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter
from scipy.special import softmax
from scipy.stats import norm

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.book import COLOURS

book.setup()

# %% [markdown]
# We simulate an equal trial, with known variances $v_k$, on the package's synthetic population.
# The referee's baseline is called `pooled`.

# %%
truth = sd.example_effects(seed)
tau = truth["effect"].to_numpy()
K = len(truth)
rates = truth[["mean_treated", "mean_control"]].to_numpy()
v = (rates * (1 - rates)).sum(axis=1) / (n / (2 * K))
rng = np.random.default_rng(seed)
trials = rng.normal(tau, np.sqrt(v), (draws, K))
u = np.sqrt(v.mean())
without_study = sd.shrink(trials, None, v, "pooled")
gain = ((trials - tau) ** 2 - (without_study - tau) ** 2).sum(axis=1)
r = trials[np.argsort(gain, kind="stable")[draws // 2]]  # the median trial

# %% tags=["hide-input"]
order, k = np.argsort(tau, kind="stable"), np.arange(1, K + 1)
alone = 100 * r[order]
together = 100 * sd.shrink(r, None, v, "pooled")[order]
fig, ax = plt.subplots(figsize=(6.8, 2.9))
ax.hlines(100 * tau[order], k - 0.35, k + 0.35, COLOURS["truth"], label="Truth")
ax.vlines(k, alone, together, COLOURS["muted"], lw=1)
ax.plot(k, alone, "o", color=COLOURS["trial"], label="Trial")
ax.plot(k, together, "D", ms=5, color=COLOURS["pooled"], label="pooled")
ax.set(xlabel="Stratum, in order of the true effect", xticks=k)
ax.set(ylabel="Effect (percentage points)")
fig.legend(loc="outside upper center", ncols=3)
book.show(
    fig,
    name="no-study",
    caption="`pooled` draws a trial's estimates together, which can remove much of their noise with "
    "no study at all. Half of our simulated trials gain more than this one, and half gain less.",
    alt="The true effects in twelve strata, one trial's scattered estimates, and the pooled "
    "estimates, which lie closer to their mean.",
)

# %% [markdown]
# ## The referee's question
#
# Does the study do better? It gives estimates $o_k$, with squared standard errors $s_k$. A hidden
# confounder often pushes every stratum in the same direction, so we also try adding one bias to
# them all. We measure it in units of $u = \sqrt{\operatorname{mean} v}$, the trial's typical
# standard error. Each risk is a percentage of the trial's own.


# %%
study = sd.Study.from_units(
    sd.example(seed=seed),
    treatment="treated",
    outcome="event",
    strata=["region", "age_band"],
    covariates=["age", "severity"],
    strata_in_model=True,
).summary.loc[truth.index]
original = study["effect"].to_numpy()
s = study["standard_error"].to_numpy() ** 2
o = original + shared_bias * u
print(f"The added bias is {100 * shared_bias * u:.1f} percentage points.")


# %%
def risk(estimates):
    return ((estimates - tau) ** 2).mean() / v.mean()


def risks(o, estimators):
    return {name: risk(sd.shrink(trials, o, v, name, s)) for name in estimators}


rivals = ["kappa2+", "pooled"]
first = pd.DataFrame(
    {"Original study": risks(original, rivals), "With the bias": risks(o, rivals)}
)
first.map("{:.0%}".format)

# %% [markdown]
# To show that a study helps, an estimator must beat `pooled`.
#
# ## Partial pooling: the trial alone
#
# ### The simplest case
#
# Let every stratum have the same variance $v$. Suppose that the effects scatter about an unknown
# mean, $\tau_k \sim \mathrm{Normal}(\mu, D)$, and that we know their **heterogeneity** $D$. This is
# [chapter 3's prior](03-estimator.ipynb#the-empirical-bayes-reading), with $\mu$ in place of the study.
# The trial's mean $\bar r$ estimates $\mu$, and each posterior mean is a weighted mean:
#
# $$
# \begin{aligned}
# \hat\tau_k &= w\,r_k + (1 - w)\,\bar r, \\
# w &= D / (D + v).
# \end{aligned} \tag{1}
# $$
#
# This is **partial pooling**. Its model is **hierarchical**: one level for the estimates, and another
# for the effects.

# %%
D = u**2 / 4  # a guess
w = D / (D + u**2)  # as if every variance were u**2
simplest = w * r + (1 - w) * r.mean()
print(f"Spread over strata: {r.std():.3f} before, {simplest.std():.3f} after.")

# %% [markdown]
# ### Unequal variances
#
# Now each stratum needs its own weight, and a noisy one should count less in $\bar r$. Textbooks stop
# there. But one noisy stratum can hold most of the risk, and shrinking it wrongly may cost more than
# the others save. So we give stratum $k$ the prior variance $D_k = D\,v_k^2/u^4$. For large $D$, the
# square makes the shrinkage proportional to $1/v_k$,
# [as in `delta2`](09-other-shrinkers.ipynb#which-strata-to-shrink-most).


# %%
def pool(r, v, D_k):
    """The effects' posterior means and variances, and the log likelihood."""
    precision = 1 / (D_k + v)
    centre = np.average(r, weights=precision)
    centre_variance = 1 / precision.sum()
    w = D_k / (D_k + v)
    mean = w * r + (1 - w) * centre
    variance = w * v + (1 - w) ** 2 * centre_variance
    log_likelihood = norm.logpdf(r, centre, np.sqrt(D_k + v)).sum()
    log_likelihood += np.log(centre_variance) / 2  # because mu is unknown
    return mean, variance, log_likelihood


mean, _, _ = pool(r, v, D * v**2 / u**4)
print(f"Spread over strata: {r.std():.3f} before, {mean.std():.3f} after.")

# %% [markdown]
# ### Unknown heterogeneity
#
# A dozen strata say little about $D$, so we average over it, weighting each value by its prior
# times its likelihood. Our prior for $\sqrt{D}$ is the half-Cauchy distribution with scale $u/2$,
# whose long tail allows very large values.


# %%
def average(fits, prior):
    """The posterior mean and variance over all the fits, and each fit's weight."""
    means, variances, log_likelihoods = map(np.array, zip(*fits, strict=True))
    weight = softmax(np.log(prior) + log_likelihoods)
    mean = weight @ means
    variance = weight @ (variances + (means - mean) ** 2)
    return mean, variance, weight


t = np.arange(-10, 8, 0.2)
prior = 1 / np.cosh(t)  # the density of t, if exp(t) is half-Cauchy
D_values = (np.exp(t) * u / 2) ** 2
given_D = [pool(r, v, D * v**2 / u**4) for D in D_values]
pooled, _, weight = average(given_D, prior)
print(f"Spread over strata: {r.std():.3f} before, {pooled.std():.3f} after.")

# %% tags=["hide-input"]
root_D = np.sqrt(D_values)
means = np.array([mean for mean, _, _ in given_D])
fig, (top, bottom) = plt.subplots(
    2, sharex=True, figsize=(6.8, 4.6), height_ratios=[2, 1]
)
lines = top.plot(100 * root_D, 100 * means, color=COLOURS["pooled"], lw=1.2)
ends = top.plot(
    np.full(K, 100 * 20 * u), 100 * r, "o", color=COLOURS["trial"], clip_on=False
)
top.legend([lines[0], ends[0]], ["Posterior mean, given $D$", "The trial alone"])
top.set(
    ylabel="Effect (percentage points)",
    xscale="log",
    xlim=(100 * u / 100, 100 * 20 * u),
)
bottom.plot(
    100 * root_D,
    prior / prior.sum(),
    "--",
    color=COLOURS["muted"],
    lw=1.3,
    label="Prior",
)
bottom.plot(100 * root_D, weight, color=COLOURS["pooled"], label="Posterior")
bottom.set(
    xlabel=r"Heterogeneity, $\sqrt{D}$ (percentage points)",
    ylabel="Weight",
    ylim=(0, None),
)
bottom.xaxis.set_major_formatter("{x:g}")
bottom.legend()
book.show(
    fig,
    name="partial-pooling",
    caption="With no heterogeneity (left), every stratum gets the same estimate. With a great deal "
    "(right), each keeps its own. Partial pooling averages along each line, with the posterior "
    "weights of the lower panel.",
    alt="Twelve lines fan out from one value to the trial's estimates as the heterogeneity grows. "
    "Below them are the prior and posterior weights of the heterogeneity.",
)

# %% [markdown]
# ## Step 1: take the noise out of the study
#
# Part of the difference between the $o_k$ is sampling error, so we first
# pool the study itself, with one prior variance $T$ for all strata. We call the posterior mean $x_k$
# the **denoised study**, and the posterior variance $p_k$.

# %%
T_values = np.exp(t) ** 2 * s.mean()  # scaled by the study's own standard error
x, p, _ = average([pool(o, s, T) for T in T_values], prior)
print(f"Spread over strata: {o.std():.3f} before, {x.std():.3f} after.")

# %% [markdown]
# ## Step 2: let the trial correct the study
#
# `kappa2+` shrinks toward the study itself, which is close to the dashed line in Figure 3. If the
# trial lies away from that line, all it can do is shrink less. We can do better by moving the line.

# %% tags=["hide-input"]
found = sd.hierarchical(r, o, v, s)
bias, slope = found.findings()["estimate"]
span = np.array([x.min(), x.max()]) + 0.05 * np.ptp(x) * np.array([-1, 1])
fig, ax = plt.subplots(figsize=(6.8, 4.2))
ax.plot(
    100 * span,
    100 * span,
    "--",
    color=COLOURS["observational"],
    label="The study is right",
)
line = x.mean() - bias + slope * (span - x.mean())
ax.plot(
    100 * span,
    100 * line,
    color=COLOURS["hierarchical"],
    lw=1.5,
    label="Fitted line",
)
ax.vlines(100 * x, 100 * r, 100 * found.estimate, COLOURS["muted"], lw=1)
ax.plot(100 * x, 100 * r, "o", color=COLOURS["trial"], label="Trial")
ax.plot(
    100 * x,
    100 * found.estimate,
    "D",
    ms=5,
    color=COLOURS["hierarchical"],
    label="Hierarchical",
)
ax.set(
    xlabel="The denoised study, $x_k$ (percentage points)",
    ylabel="Effect (percentage points)",
)
fig.legend(loc="outside upper center", ncols=4, columnspacing=1.2)
book.show(
    fig,
    name="corrected-study",
    caption="All the strata together decide the height and slope of a line. Each of the trial's "
    "estimates is then shrunk toward that line.",
    alt="The trial's estimates against the denoised study, with the diagonal and a fitted line. "
    "The hierarchical estimates lie between the trial's and the fitted line.",
)

# %% [markdown]
# Let $\bar x$ be the mean of the denoised study, and $z_k = x_k - \bar x$ its **pattern**. The model
# is a regression of the true effects on that pattern:
#
# $$
# \tau_k = \bar x + \alpha + \lambda z_k + d_k. \tag{2}
# $$
#
# - $\alpha \sim \mathrm{Normal}(0, C)$ removes the bias that all strata share, which includes any true
#   difference between the two populations. $\sqrt{C}$ has the same prior as $\sqrt{D}$, so the study's
#   level is used unless the trial clearly disagrees.
# - $\lambda$ is how much of the pattern is real. Its normal prior, with mean $1/2$ and variance $1/4$,
#   spans "none" and "all".
# - $d_k \sim \mathrm{Normal}(0, D_k + p_k/2)$ is what is left. The $p_k/2$ is for the noise that
#   remains in $x_k$. That has variance $p_k$, and enters multiplied by $\lambda$, whose square has the
#   prior mean $(1/2)^2 + 1/4 = 1/2$. We treat it as normal, and independent between strata.
#
# The strata share $\alpha$ and $\lambda$, so the effects have a prior covariance matrix $P$, about the
# mean $\tau_0 = \bar x + z/2$. Given $C$ and $D$, and with $\Sigma = \operatorname{diag}(v)$,
# equation (1) becomes
#
# $$
# \hat\tau = r - \Sigma (P + \Sigma)^{-1} (r - \tau_0). \tag{3}
# $$

# %%
z = x - x.mean()
gap = r - (x.mean() + z / 2)


def regress(C, D):
    """Equation (3), with the posterior variances and the log likelihood."""
    P = C + np.outer(z, z) / 4 + np.diag(D * v**2 / u**4 + p / 2)
    inverse = np.linalg.inv(P + np.diag(v))
    mean = r - v * (inverse @ gap)
    variance = v - v**2 * np.diag(inverse)
    _, log_determinant = np.linalg.slogdet(inverse)
    log_likelihood = (log_determinant - gap @ inverse @ gap) / 2
    return mean, variance, log_likelihood


given_both = [regress(C, D) for C in D_values for D in D_values]
mean, variance, _ = average(given_both, np.outer(prior, prior).ravel())
print(f"Mean effect in the study: {o.mean():.3f}.")
print(f"After correction: {mean.mean():.3f}. In truth: {tau.mean():.3f}.")

# %% [markdown]
# ## Step 3: never move far
#
# Suppose that the treatment really works differently in one stratum, and the study does not show
# it. The other strata lie near the line, so $D$ seems small, and the unusual stratum is pulled in
# with them. So the last step is a **clip**: the estimate is the posterior mean, but it may not be
# more than $2\sqrt{v_k}$ from $r_k$. To see its use, we move the most precise
# stratum's true effect.

# %% tags=["hide-input"]
odd = v.argmin()
distances = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20])
moves = np.outer(distances, np.sqrt(v) * (np.arange(K) == odd))[:, None]
apart, moved_tau = sd.hierarchical(trials + moves, o, v, s), tau + moves
versions = {"Posterior mean": apart.posterior_mean, "With the clip": apart.estimate}
harm = pd.DataFrame(index=distances)
for name, each in versions.items():
    harm[name] = ((each - moved_tau)[..., odd] ** 2).mean(axis=1) / v[odd]

MOVED = "How far the stratum was moved (times the trial's standard error)"
fig, ax = plt.subplots()
ax.plot(
    harm["Posterior mean"],
    "--",
    color=COLOURS["hierarchical"],
    label="Posterior mean",
)
ax.plot(harm["With the clip"], color=COLOURS["hierarchical"], label="With the clip")
ax.axhline(1, color=COLOURS["trial"], lw=1.3, label="The trial alone")
ax.set(
    xlabel=MOVED,
    ylabel="Mean squared error in that\nstratum, over the trial's",
    ylim=(0, None),
)
ax.set_xticks(range(0, 21, 4))
fig.legend(loc="outside upper center", ncols=3)
book.show(
    fig,
    name="clip",
    caption="A stratum that stands apart is estimated worse than by the trial alone. The clip "
    "puts a limit on that harm, but does not remove it.",
    alt="Mean squared error against the distance moved. Both curves rise above the trial's level, "
    "and then fall back toward it.",
)

# %% [markdown]
# That completes **`hierarchical`**. Its root mean squared error under the posterior,
# `rmse`, includes the distance that was clipped. The estimate plus or minus 1.96 times `rmse` is our
# 95% **credible interval**. `pooled` ends with the same clip.

# %%
estimate = np.clip(mean, r - 2 * np.sqrt(v), r + 2 * np.sqrt(v))
rmse = np.sqrt(variance + (mean - estimate) ** 2)

fit = sd.hierarchical(pd.Series(r, truth.index), o, v, observational_variance=s)
assert np.allclose([estimate, rmse], [fit.estimate, fit.rmse], atol=u / 1000)
pooled = np.clip(pooled, r - 2 * np.sqrt(v), r + 2 * np.sqrt(v))
assert np.allclose(pooled, sd.shrink(r, o, v, "pooled"), atol=u / 1000)
fit

# %% [markdown]
# None of these parts is new. Shrinking toward a regression line is the model of
# [Fay and Herriot (1979)](../book/bibliography.md#fay-and-herriot-1979), which
# [Ignatiadis and Wager (2019)](../book/bibliography.md#ignatiadis-and-wager-2019) extend. The clip
# is from [Efron and Morris (1972)](../book/bibliography.md#efron-and-morris-1972).
# [Schwartz and others (2023)](../book/bibliography.md#schwartz-and-others-2023) also let the trial
# set the overall level, and
# [Rosenman, Dominici and Miratrix (2023)](../book/bibliography.md#rosenman-dominici-and-miratrix-2023)
# also shrink twice. [Chapter 11](11-real-trial.ipynb#how-the-priors-were-chosen) says how we chose the priors.
#
# ## A shared bias
#
# Now we can answer the referee.

# %% tags=["hide-input"]
estimators = [*rivals, "hierarchical"]
biases = [-2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4]
curves = pd.DataFrame([risks(original + b * u, estimators) for b in biases], biases)
STYLES = {
    "kappa2+": {"color": COLOURS["shrunk"], "marker": "^", "ls": "--"},
    "pooled": {"color": COLOURS["pooled"], "marker": "", "ls": ":"},
    "hierarchical": {"color": COLOURS["hierarchical"], "marker": "D", "ls": "-"},
}


def draw(b):
    biased = original + b * u
    fig, (left, right) = plt.subplots(1, 2, figsize=(6.8, 4.2), width_ratios=[3, 2])
    left.hlines(100 * tau[order], k - 0.4, k + 0.4, COLOURS["truth"], label="Truth")
    left.plot(
        k,
        100 * biased[order],
        "s",
        ms=5,
        color=COLOURS["observational"],
        label="Study",
    )
    for name, shift in {"kappa2+": -0.15, "hierarchical": 0.15}.items():
        shrunk = sd.shrink(r, biased, v, name, observational_variance=s)
        left.plot(k + shift, 100 * shrunk[order], ms=5, **STYLES[name] | {"ls": ""})
    ends = 100 * np.array([r, original + biases[0] * u, original + biases[-1] * u])
    left.set(
        title="One trial", ylim=(ends.min() - 1, ends.max() + 1), xticks=k[1::2]
    )
    left.set(
        xlabel="Stratum, in order of the true effect",
        ylabel="Effect (percentage points)",
    )
    right.axhline(1, color=COLOURS["trial"], lw=1.3, label="The trial alone")
    right.axvline(b, color="0.85", lw=6, zorder=0)
    for name, style in STYLES.items():
        right.plot(curves[name], ms=4, lw=1.5, label=name, **style)
    right.set(
        title=f"Risk over {draws:,} trials",
        xlabel="Added bias, over $u$",
        ylim=(0, 1.1),
    )
    right.yaxis.set_major_formatter(PercentFormatter(1))
    fig.legend(loc="outside upper center", ncols=3)
    return fig, (
        f"{b:g} times the trial's standard error: the risk is {curves.loc[b, 'kappa2+']:.0%} for "
        f"kappa2+ and {curves.loc[b, 'hierarchical']:.0%} for hierarchical."
    )


book.slider(
    draw,
    biases,
    start=int(np.abs(np.array(biases) - shared_bias).argmin()),
    label="Bias added to the study",
    name="shared-bias-slider",
    caption="As the shared bias grows, `kappa2+` gives the study less weight and returns to the noisy trial. "
    "`hierarchical` subtracts the bias, and goes on using the study's pattern.",
    alt="Left, the truth, the study and two estimates in each stratum. Right, risk against the "
    "added bias: that of kappa2+ climbs toward 100%, and that of hierarchical levels off.",
)

# %% tags=["remove-input"]
last = curves.loc[biases[-1]]
book.say(
    f"With the original study, `hierarchical` has **{curves.loc[0, 'hierarchical']:.0%}** of the "
    f"trial's risk, against {last['pooled']:.0%} for `pooled`. At the largest bias it has "
    f"{last['hierarchical']:.0%}. Such gains fade as the trial grows."
)

# %% [markdown]
# ## Where it loses
#
# With no dominance theorem, we search for the worst *case*: a set of true effects and a study.
# A case's score is its total risk over the trial's, so above 1 shrinking does harm.


# %%
def risk_ratio(estimator, case, v, noise):
    """The score of one case. Each row of the noise makes one trial."""
    tau, o = case
    estimates = sd.shrink(tau + noise, o, v, estimator)
    return ((estimates - tau) ** 2).sum() / (noise**2).sum()


# %% [markdown]
# We start from random cases, and from some in which a few strata stand apart.


# %%
def starting_cases(v, rng):
    """Each case is a row of true effects above a row of the study's estimates."""
    K = len(v)
    cases = []
    for _ in range(32):
        sizes = 10 ** rng.uniform(-1, 0.7, (2, 1))  # one for each row
        tilt = v ** rng.uniform(-0.5, 0.5)  # toward the precise or the noisy strata
        cases.append(rng.normal(0, sizes * tilt))
    noisiest = np.eye(K)[-1]
    precise_half = np.resize([1, -1], K)  # up and down by turns
    precise_half[K // 2 :] = 0
    for apart in [noisiest, precise_half]:
        for distance in [1.5, 2.5, 3.5, 5]:
            cases.append([distance * apart * np.sqrt(v), np.zeros(K)])
    return np.array(cases)


# %% [markdown]
# Each round keeps the five worst and tries small changes to them. The winner owes part of its score to
# chance, so we score it again on fresh trials.


# %%
def worst(score, estimator, v):
    """The highest score that the search finds for an estimator."""
    rng = np.random.default_rng([seed, len(v)])
    v = v / v.mean()
    cases = starting_cases(v, rng)
    for _ in range(rounds):
        noise = rng.normal(0, np.sqrt(v), (150, len(v)))  # the same for every case
        scores = np.array([score(estimator, case, v, noise) for case in cases])
        worst_first = np.argsort(-scores, kind="stable")
        kept = cases[worst_first[:5]]
        changed = rng.normal(kept.repeat(3, axis=0), 0.3)
        cases = np.concatenate([kept, changed])
    winner = kept[0]
    fresh_noise = rng.normal(0, np.sqrt(v), (2 * draws, len(v)))
    return score(estimator, winner, v, fresh_noise)


# %% [markdown]
# The table's Monte Carlo error is a few hundredths.


# %%
def patterns(K):
    return {
        "Equal": np.ones(K),
        "Spread over a factor of 4": np.geomspace(1, 4, K),
        "Spread over a factor of 25": np.geomspace(1, 25, K),
        "One is 25 times the rest": np.append(np.ones(K - 1), 25),
    }


# %%
columns = {}
for name in ["hierarchical", "kappa2+"]:
    for strata in [4, 8, 12]:
        columns[name, strata] = {
            label: worst(risk_ratio, name, variances)
            for label, variances in patterns(strata).items()
        }
highest = pd.DataFrame(columns)
highest.rename_axis(index="Variances", columns=[None, "Strata"]).round(2)

# %% tags=["remove-input"]
ours = highest["hierarchical"]
book.say(
    f"The worst risk found for `hierarchical` is **{ours[4].max():.2f} times** the trial's with four "
    f"strata, {ours[8].max():.2f} with eight and {ours[12].max():.2f} with twelve. More strata help, "
    "but one very noisy stratum still defeats it. A longer search may find worse. "
    "[The next chapter](09c-harmonic.ipynb) changes one prior, and gets a theorem."
)

# %% [markdown]
# ## What the intervals promise
#
# The trial's own 95% confidence interval covers the truth in 95% of trials, in every stratum and
# whatever the effects are. A credible interval covers about that often only on average over effects
# *that are drawn from the model*. Our effects are fixed, so we must measure its coverage.

# %%
fits = sd.hierarchical(trials, o, v, s)
covered = ((fits.lower < tau) & (tau < fits.upper)).mean(axis=0)
length = (fits.rmse / np.sqrt(v)).mean()
print(f"Coverage: {covered.mean():.0%} on average over strata.")
print(f"In the stratum that is covered least: {covered.min():.0%}.")
print(f"Length: {length:.2f} times that of the trial's own intervals.")

# %% [markdown]
# An average can hide a stratum that is covered far less often, such as the one that we moved.

# %% tags=["hide-input"]
coverage = ((apart.lower < moved_tau) & (moved_tau < apart.upper)).mean(axis=1)
fig, ax = plt.subplots()
ax.plot(
    distances,
    coverage[:, odd],
    color=COLOURS["hierarchical"],
    label="The moved stratum",
)
ax.plot(
    distances,
    coverage.mean(axis=1),
    "--",
    color=COLOURS["hierarchical"],
    label="Average over strata",
)
ax.axhline(0.95, color=COLOURS["trial"], lw=1.3, label="The trial's own interval")
ax.set(
    xlabel=MOVED,
    ylabel="Coverage of the 95% interval",
    ylim=(0, 1.02),
    xticks=range(0, 21, 4),
)
ax.yaxis.set_major_formatter(PercentFormatter(1))
fig.legend(loc="outside upper center", ncols=3)
dip = coverage[:, odd].argmin()
book.show(
    fig,
    name="coverage-apart",
    caption="The credible interval of `hierarchical` covers the moved stratum in as few as "
    f"{coverage[dip, odd]:.0%} of trials. Its average over strata is then {coverage[dip].mean():.0%}.",
    alt="Coverage against the distance moved. The moved stratum's curve has a deep dip, and the "
    "average over strata a shallow one.",
)

# %% [markdown]
# Even the average is not guaranteed. We search for the most misses with twelve strata.


# %%
def misses(estimator, case, v, noise):
    """The share of intervals that miss the truth, in one case."""
    tau, o = case
    fit = estimator(tau + noise, o, v)
    return ((tau < fit.lower) | (fit.upper < tau)).mean()


for label, variances in patterns(12).items():
    lowest = 1 - worst(misses, sd.hierarchical, variances)
    print(f"{label}: average coverage as low as {lowest:.0%}")

# %% [markdown]
# Some such price is unavoidable. An estimate can gain from a study whose bias is unknown, but in
# general a valid confidence interval cannot
# ([Chen and others, 2021](../book/bibliography.md#chen-and-others-2021)). Other intervals, which
# the package lacks, do guarantee the average coverage
# ([Armstrong and others, 2022](../book/bibliography.md#armstrong-and-others-2022)) or that of every
# stratum ([Yu and Hoff, 2018](../book/bibliography.md#yu-and-hoff-2018)). The second kind is shorter
# than the trial's only on average over effects.
#
# ## Key ideas
#
# - Partial pooling lowers the risk with no study. It is the baseline that any use of a study must beat.
# - `hierarchical` denoises the study, lets the trial correct its level and pattern, and limits how far
#   any estimate moves.
# - With few strata, or one very noisy stratum, its total risk can exceed the trial's.
# - Only the trial's own interval protects a stratum that stands apart.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# ### Exercise 1: The limit that the clip sets (derivation)
#
# An estimate always lies within $2\sqrt{v_k}$ of $r_k$. Show that its mean squared error is less than
# $9 v_k$, whatever the effects and the study are. What is it if the clip holds the estimate back on
# the same side in every trial? Compare your answers with Figure 4.

# %% [markdown] tags=["solution"]
# Write $r_k = \tau_k + \sqrt{v_k}\,Z$, where $Z$ is standard normal. The estimate misses by at most
# $\sqrt{v_k}\,(|Z| + 2)$. Since $\mathrm{E}|Z| = \sqrt{2/\pi}$, its mean squared error is at most
#
# $$
# v_k\,\big(1 + 4\sqrt{2/\pi} + 4\big) \approx 8.2\,v_k.
# $$
#
# To reach that bound, an estimator would have to know the truth and always move away from it. If the
# clip always acts on the same side, the estimate is $r_k$ plus a constant of size $2\sqrt{v_k}$. Its
# variance is $v_k$ and its squared bias is $4 v_k$, which makes $5 v_k$. The solid curve comes
# near that level if the stratum is clipped in most trials. Further out, $D$ grows and the stratum is
# shrunk less.

# %% [markdown] tags=["exercise"]
# ### Exercise 2: When another estimator is better (computation)
#
# Take twelve strata with $v_k = 1$, a study with no sampling error, and twelve evenly spaced numbers
# from $-3$ to $3$. In the first case these are the true effects, and the study is exactly right. In
# the second every true effect is zero, but the study shows those numbers plus 1. Find the risks of
# the three estimators, and explain which is best in each case.

# %% tags=["solution"]
spaced = np.linspace(-3, 3, 12)
noise = rng.normal(size=(draws, 12))
cases = {"Exact study": (spaced, spaced), "False study": (0, spaced + 1)}
estimators = ["kappa2+", "pooled", "hierarchical"]
table = pd.DataFrame(index=estimators, columns=list(cases))
for label, (effects, estimates) in cases.items():
    for name in estimators:
        shrunk = sd.shrink(effects + noise, estimates, 1, name)
        table.loc[name, label] = f"{((shrunk - effects) ** 2).mean():.0%}"
table

# %% [markdown] tags=["solution"]
# When the study is exactly right, `kappa2+` is best. It often reports the study itself, while
# `hierarchical` still estimates a level and a slope from the noisy trial. When the effects are all
# equal and the study is wrong, `pooled` is best. `hierarchical` must learn from the trial that the
# study's level and pattern are false, and it cannot learn that exactly. It is second in both cases,
# and each of the other two is last in one of them.

# %% [markdown] tags=["exercise"]
# ### Exercise 3: A claim about one subgroup (judgement)
#
# In one stratum of twelve, the trial's confidence interval for the change in the death rate runs from
# 1 to 25 percentage points of harm. The hierarchical estimate there is flagged as clipped, and its interval
# includes zero. The other strata and the study all show a benefit. The sponsor wants to report only
# the hierarchical intervals, "as planned". What do you advise?

# %% [markdown] tags=["solution"]
# Report both, and point to the flag. The estimator supposes that this stratum is like the others, and
# the flag says that the data disagree. If the stratum really is different, this is the case in which
# the estimate is worst and its interval covers least. So the hierarchical interval cannot show that
# the treatment is safe there.
#
# Nor does the trial's interval prove harm. It is the most extreme of twelve, and at least one of twelve 95%
# intervals misses in nearly half of all trials. Treat the result as a warning that needs more data.
# The plan should have said in advance that both sets of intervals would be reported.
