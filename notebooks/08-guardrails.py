# %% [markdown]
# # Guardrails
#
# The trial's steering committee has three objections to the naive design. The statistician says
# that some arms are too small. The chair asks how good the trial will be without the study. And
# the funder wants to be sure that shrinkage does no harm. The paper answers each with a
# **guardrail**: a constraint that the search must keep.
#
# > **You will learn to**
# >
# > - ask for a minimum size, detachability and risk reduction;
# > - make the last two robust to errors in the study's variances.
# >
# > **Before you start:** [the designs](06-designs.ipynb) and
# > [sensitivity bounds](07-hidden-confounding.ipynb).
# >
# > **Time:** about 30 minutes.
#
# To see a larger trial under a tighter limit:
#
# ```bash
# shrinkdesign run 08-guardrails -p n 2000 -p detach 1.01 --out rerun
# ```

# %% tags=["parameters"]
n: int = 1000  # participants in the trial [at least 600; at most 20000]
min_per_arm: int = 25  # fewest participants in an arm [at least 2; at most 25]
detach: float = 1.03  # limit on the trial's own risk [at least 1; at most 2]
gamma: float = 1.5  # hidden confounding to allow for [at least 1; at most 5]

# %%
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.book import COLOURS

book.setup()

# %% [markdown]
# ## A design with no guardrails
#
# We use NHEFS throughout, with the sexes merged. That leaves five strata, few enough for every
# guardrail to matter.

# %%
covariates = ["age", "race", "education", "smokeintensity", "smokeyrs"]
covariates += ["exercise", "active", "wt71"]
study = sd.Study.from_units(
    sd.example("nhefs"),
    "qsmk",
    "death",
    "age_band",
    covariates,
    strata_in_model=True,
)
unguarded = sd.design(study, n, "naive", guardrails=sd.Guardrails(min_per_arm=1))

# %% tags=["hide-input"]
bands = study.summary.index
places = np.arange(len(bands))


def draw_arms(plan):
    fig, ax = plt.subplots(figsize=(6.8, 2.8))
    for shift, arm in [(-0.2, "treated"), (0.2, "control")]:
        sizes = plan.allocation[f"n_{arm}"]
        style = {"color": COLOURS[arm], "label": arm.title()}
        ax.bar_label(ax.bar(places + shift, sizes, 0.38, **style), padding=2)
    ax.set_xticks(places, bands)
    ax.set(xlabel="Age (years)", ylabel="Participants")
    ax.margins(y=0.12)
    fig.legend(loc="outside right upper")
    return fig


book.show(
    draw_arms(unguarded),
    name="no-guardrails",
    caption="Left to itself, the naive design recruits few of the young, among whom deaths "
    "are rare.",
    alt="Bars of treated and control participants in five age bands. The youngest band has "
    "by far the fewest.",
)

# %% [markdown]
# ## Minimum size
#
# The answer to the statistician is [a minimum for every arm](06-designs.ipynb#a-minimum-for-every-arm).
# It also keeps each arm's mean nearer to normal, as the risk formula assumes. So that we can see
# one guardrail at a time, our function `design` has only those that we name.


# %%
def design(method="naive", min_per_arm=1, cap=None, **settings):
    guardrails = sd.Guardrails(min_per_arm=min_per_arm, **settings)
    limits = {"guardrails": guardrails, "constraints": sd.Constraints(cap=cap)}
    with book.quiet():
        return sd.design(study, n, method, gamma=gamma, **limits)


with_minimum = design(min_per_arm=min_per_arm)
print(f"Smallest arm: {with_minimum.allocation.min(axis=None)}")

# %% [markdown]
# A minimum does not ensure that an arm has any events. If a stratum with rare events needs its
# own answer, choose its size by a power calculation.
#
# ## Detachability
#
# Now we turn to the chair. A trial is **detachable** if it is still a good trial without the
# study. Its risk is then $\sum_k v_k$. We compare that with the risk of a **baseline** design,
# here Neyman allocation, whose variances are $\tilde v_k$. The guardrail requires that
#
# $$
# \rho = \frac{\sum_k v_k}{\sum_k \tilde v_k} \le \delta. \tag{1}
# $$
#
# The tolerance $\delta$ is the package's `detach`. At $\delta = 1.1$, for example, the trial alone
# may have 10% more risk than the baseline.

# %%
V = study.summary[["var_treated", "var_control"]].to_numpy()
neyman = design("neyman")


def variance(plan, V=V):
    return (V / plan.allocation.to_numpy()).sum(axis=-1)


def rho(plan, V=V):
    return variance(plan, V).sum(axis=-1) / variance(neyman, V).sum(axis=-1)


detached = design(detach=detach)
assert rho(detached) <= detach + 1e-9
print(f"ρ with no guardrail: {rho(unguarded):.3f}")
print(f"ρ with δ = {detach:g}: {rho(detached):.3f}")

# %% tags=["hide-input"]
limits = [1, 1.01, 1.02, 1.03, 1.05, 1.07, 1.1]
panels = {
    "Participants": lambda plan: plan.allocation.sum(axis=1),
    "Trial's standard error\n(percentage points)": lambda plan: (
        100 * np.sqrt(variance(plan))
    ),
}


def draw(limit):
    plan = design(detach=limit)
    fig, axes = plt.subplots(1, 2, sharey=True, figsize=(6.8, 3.3))
    for ax, (label, measure) in zip(axes, panels.items(), strict=True):
        bars = ax.barh(bands, measure(plan), 0.6, color=COLOURS["naive"])
        (dots,) = ax.plot(
            measure(neyman), bands, "o", ms=9, color=COLOURS["neyman"], mec="white"
        )
        reach = max(measure(unguarded).max(), measure(neyman).max())
        ax.set(xlabel=label, xlim=(0, 1.08 * reach))
    axes[0].set(ylabel="Age (years)")
    axes[0].invert_yaxis()
    names = ["Naive, with the guardrail", "Neyman"]
    fig.legend([bars, dots], names, loc="outside upper center", ncols=2)
    return fig, (
        f"δ = {limit:g}: alone, this is as good as a Neyman trial of "
        f"{n / rho(plan):,.0f} people."
    )


book.slider(
    draw,
    limits,
    start=int(np.abs(np.array(limits) - detach).argmin()),
    label="Tolerance, δ",
    name="detachability-slider",
    caption="As $\\delta$ falls to 1, participants return to the youngest of the five age "
    "bands, and the design becomes Neyman allocation.",
    alt="Bars of participants and standard errors by age band, with Neyman allocation marked. "
    "The bars reach the marks as the tolerance falls to 1.",
)

# %% [markdown]
# ## Risk reduction
#
# The answer to the funder is [the dominance condition](03-estimator.ipynb#a-guarantee). If every
# stratum's share of $\sum_k v_k^2$ is less than a quarter, then `kappa2` and `kappa2+` have a
# lower risk than the trial alone, whatever the study's errors are. **Risk reduction** is the
# guardrail that enforces this.
#
# The naive design passes by itself, because it makes the $v_k$ nearly equal. But the first two
# guardrails can pull them apart, so we ask for all three together. Under tighter settings no design
# may keep them all. The package then raises `sd.InfeasibleError`, and we would drop detachability.

# %%
settings = {"min_per_arm": min_per_arm, "risk_reduction": True}
try:
    guarded = design(detach=detach, **settings)
except sd.InfeasibleError as refusal:
    book.say(f"> **Refused:** {refusal}")
    guarded = design(**settings)


def shares(v):
    return v**2 / (v**2).sum(axis=-1, keepdims=True)


assert shares(variance(guarded)).max() < 1 / 4
print(f"Largest share: {shares(variance(guarded)).max():.2%}")

# %% tags=["hide-input"]
shown = {
    "No guardrail": unguarded,
    "Detachability": detached,
    "Risk reduction too": guarded,
}
fig, axes = plt.subplots(1, 3, sharex=True, sharey=True, figsize=(6.8, 2.8))
for ax, (title, plan) in zip(axes, shown.items(), strict=True):
    ax.barh(bands, 100 * shares(variance(plan)), 0.6, color=COLOURS["naive"])
    ax.axvline(25, color="black", lw=1, ls="--")
    ax.set(title=title)
axes[0].set(ylabel="Age (years)")
axes[0].invert_yaxis()
fig.supxlabel("Share of the summed squared variances (%)", size=10.5)
book.show(
    fig,
    name="shares",
    caption="The dominance condition holds if every bar ends before the dashed line. With "
    f"detachability alone, the largest share is {shares(variance(detached)).max():.0%}.",
    alt="Each stratum's share of the summed squared variances under three designs, with a "
    "line at one quarter. With risk reduction no bar crosses it.",
)

# %% [markdown]
# When a guardrail changes a design, the search stops just inside the limit. But that limit was
# computed from the study's variances, and the trial will have its own. Let us simulate the
# trial, with death rates exactly as the study estimated them, and check the condition again.

# %%
sizes = guarded.allocation.to_numpy()
rates = study.summary[["mean_treated", "mean_control"]].to_numpy()
seen = np.random.default_rng(0).binomial(sizes, rates, (10_000, *V.shape)) / sizes
fails = shares(variance(guarded, seen * (1 - seen))).max(axis=1) >= 1 / 4
print(f"Trials whose own variances fail the condition: {fails.mean():.0%}")

# %% [markdown]
# Five strata leave little room, since even equal shares are a fifth. In our simulation the true
# variances do meet the condition, and only their estimates fail it. But a real trialist cannot
# know that, because the study's variances may be wrong too.
#
# ## Robust guardrails
#
# So far we have used the **point** version of each guardrail, which trusts the study's variances.
# The **robust** version must hold for every variance that the sensitivity bounds allow.
#
# An arm with death rate $\mu$ has variance $V = \mu(1 - \mu)$, so bounds on the rate give a range
# for the variance. The ranges of all the arms form the **uncertainty set**.

# %%
bounds = study.bounds(gamma)
lower = bounds[["treated_lower", "control_lower"]].to_numpy()
upper = bounds[["treated_upper", "control_upper"]].to_numpy()
middle = np.clip(0.5, lower, upper)  # the variance is largest at a rate of 1/2
low = np.minimum.reduce([lower * (1 - lower), upper * (1 - upper), V])
high = np.maximum(middle * (1 - middle), V)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.8, 3))
for i, (shift, arm) in enumerate([(-0.17, "treated"), (0.17, "control")]):
    at = places + shift
    ax.hlines(at, low[:, i], high[:, i], COLOURS[arm], lw=6, label=arm.title())
    (ticks,) = ax.plot(V[:, i], at, "|", color="black", ms=10)
ticks.set_label("The study's estimate")
ax.set_yticks(places, bands)
ax.set(xlabel="Variance of the outcome, V", ylabel="Age (years)", xlim=(0, 0.26))
ax.invert_yaxis()
fig.legend(loc="outside upper center", ncols=3)
book.show(
    fig,
    name="variance-box",
    caption=f"The uncertainty set at $\\Gamma = {gamma:g}$. The youngest quitters, whose arm "
    f"the naive design makes smallest, could have {high[0, 0] / V[0, 0]:.0f} times their "
    "estimated variance.",
    alt="A range of variances for each arm of five age bands, with the study's estimate "
    "marked. The treated arms have the wider ranges.",
)

# %% [markdown]
# ### Robust detachability
#
# Raising one arm's variance moves $\rho$ steadily in one direction. So $\rho$ is largest at a
# **corner** of the set, where every variance is at one end of its range. Ten arms give 1,024
# corners, and we can try them all. The package uses the method of
# [Dinkelbach (1967)](../book/bibliography.md#dinkelbach-1967), which needs only a few.

# %%
ranges = zip(low.flat, high.flat, strict=True)  # one pair of ends for each arm
corners = np.array([np.reshape(ends, V.shape) for ends in product(*ranges)])

robust = design(detach=detach, robust=True)
for name, plan in [("point", detached), ("robust", robust)]:
    largest = rho(plan, corners).max()
    assert np.isclose(largest, plan.margins.loc["robust detachability", "value"])
    print(f"Largest ρ in the set, with the {name} guardrail: {largest:.3f}")

# %% [markdown]
# Neyman allocation was itself computed from the study's variances, so a design that stays close
# to it shares its mistakes. To compare with a trial planned without the study, add
# `baseline="equal"`.
#
# ### Robust risk reduction
#
# The uncertainty set puts each $v_k$ between a least value $\underline v_k$ and a greatest value
# $\overline v_k$. A stratum's share is largest when its own variance is greatest and all the
# others are least. It stays below a quarter if
#
# $$
# 3\,\overline v_k^2 < \sum_{j \ne k} \underline v_j^2. \tag{2}
# $$
#
# The robust guardrail requires this for every $k$.
# ([The preprint's test](14-departures.ipynb#robust-risk-reduction) is weaker.)

# %%
try:
    design(risk_reduction=True, robust=True)
except sd.InfeasibleError as refusal:
    book.say(f"> **Refused:** {refusal}")

# %% [markdown]
# The ranges in Figure 4 are far too wide. This guardrail needs a study that estimates its
# variances precisely, and the more so with few strata (Exercise 1).
#
# ## What the guardrails cost
#
# A plan's **margins** show how far it is inside each limit, whether or not we asked for it. The
# `value` is the smallest arm, the ratio $\rho$, or four times the largest share. A negative
# margin means that the design breaks that guardrail.

# %%
guarded.margins.round(3)

# %% [markdown]
# A plan's forecast shows the price. Figure 5 compares the risk of `kappa2+` with and without each
# guardrail, in the three scenarios of the last two chapters.

# %% tags=["hide-input"]
SCENARIOS = {
    "no error": "No error",
    "standard errors": "Sampling\nerror only",
    "worst case": "Worst case",
}


def risks(plan):
    shrunk = plan.forecast.xs("plan", level="design")["kappa2+"]
    return 100 * shrunk / plan.forecast.xs("equal", level="design")["trial"]


def signed(points):
    return f"{points:+z.1f}".replace("-", "−").replace("+0.0", "0.0")


all_three = guarded.margins.loc["detachability", "asked"]
together = (
    "All three point\nguardrails" if all_three else "Minimum and\nrisk reduction"
)
priced = {
    "Minimum size": with_minimum,
    "Detachability": detached,
    "Robust detachability": robust,
    "Risk reduction": design(risk_reduction=True),
    together: guarded,
}
added = pd.DataFrame({name: risks(plan) for name, plan in priced.items()}).T
added = (added - risks(design())).round(1)
room = 0.4 * max(added.abs().max(axis=None), 1)
spans = [
    (min(added[x].min(), 0) - room, max(added[x].max(), 0) + room)
    for x in SCENARIOS
]
fig, axes = plt.subplots(
    1, 3, sharey=True, figsize=(6.8, 3.3), width_ratios=np.ptp(spans, axis=1)
)
for ax, span, (key, title) in zip(axes, spans, SCENARIOS.items(), strict=True):
    ax.axvline(0, color=COLOURS["muted"], lw=1)
    bars = ax.barh(added.index, added[key], 0.6, color=COLOURS["naive"])
    ax.bar_label(bars, added[key].map(signed), padding=3)
    ax.set(xlim=span)
    ax.locator_params(axis="x", nbins="auto", steps=[1, 10], min_n_ticks=1)
    ax.set_title(title, loc="center")
axes[0].invert_yaxis()
fig.supxlabel("Risk added to the naive design (points of risk)", size=10.5)
book.show(
    fig,
    name="guardrail-costs",
    caption="A bar to the right is a cost, and a bar to the left is a gain. With no error, "
    f"the largest cost is {added['no error'].max():.1f} points. In the worst case, the "
    f"largest gain is {-added['worst case'].min():z.1f}.",
    alt="Bars of the risk added by each guardrail in three scenarios. The costs with no error "
    "are small beside the gains in the worst case.",
)

# %% [markdown]
# With a perfect study, shrinkage leaves little risk under any design, so a guardrail costs
# little. With a poor study the estimates depend on the trial, and a guardrail can gain much.
#
# ## Designs that waste participants
#
# The naive design seeks equal $v_k$ even when the only way is to make some of them larger.
# Suppose that the oldest band can supply only a tenth of the trial.

# %%
cap = {"65-74": n // 10}
capped = {
    "Naive": design(cap=cap),
    "Naive, risk reduction": design(cap=cap, risk_reduction=True),
    "Naive, detachability": design(cap=cap, detach=detach),
    "Neyman": design("neyman", cap=cap),
}
for name, plan in capped.items():
    print(f"{name:22} ρ = {rho(plan) / rho(capped['Neyman']):.2f}")

# %% tags=["hide-input"]
book.show(
    draw_arms(capped["Naive"]),
    name="wasted-participants",
    caption="With the oldest band capped, the naive design splits the others very unevenly "
    "between the arms, so that they become noisy too.",
    alt="Bars of treated and control participants by age band. In the uncapped bands one arm "
    "is far larger than the other.",
)

# %% [markdown]
# No trialist would accept this design, and the package warns when $\rho$ is above 1.2. Risk
# reduction makes it worse, because the dominance condition also needs similar variances. The
# guarantee then holds, but it compares shrinkage with *the same poor trial* unshrunk.
#
# Detachability limits the waste to its tolerance, and Neyman allocation has none, but here neither
# meets the condition. With more strata, you could keep the guarantee by stating in the protocol
# that the capped stratum will be reported unshrunk, and shrinking only the others.
#
# ## Key ideas
#
# - A minimum size prevents very small arms. Detachability limits the loss if the study is not
#   used. Risk reduction enforces the dominance condition.
# - A point guardrail relies on the study's variances. A robust one holds throughout the
#   uncertainty set, and may be impossible.
# - Guardrails can pull against each other, so read the plan's margins.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# ### Exercise 1: When no design will do (derivation)
#
# Suppose that $\overline v_k = f\,\underline v_k$ in every stratum, under any allocation. Show
# that equation (2) needs $K > 1 + 3f^2$ strata. How large may $f$ be with five strata, and with
# ten?

# %% [markdown] tags=["solution"]
# Let $T = \sum_j \underline v_j^2$. The condition for stratum $k$ is
# $3f^2 \underline v_k^2 < T - \underline v_k^2$, or $(1 + 3f^2)\,\underline v_k^2 < T$. Adding
# over the $K$ strata gives $(1 + 3f^2)\,T < K T$, so $K > 1 + 3f^2$. An allocation that makes
# all the $\underline v_k$ equal shows that this is also enough, apart from rounding.
#
# Five strata need $f < 1.15$, and ten need $f < 1.73$. The trial's size does not enter, so more
# participants would not help. The package proves its refusal by the same argument, with a factor
# for each stratum, and sets `refusal.proved`. When that is false, a design may exist that the
# search did not find.

# %% [markdown] tags=["exercise"]
# ### Exercise 2: Is a minimum enough? (computation)
#
# Set the minimum to 20%, 40%, 60%, 80% and 100% of an arm's size under equal allocation, and find
# $\rho$ for each naive design. Does a higher minimum always make the trial more detachable?

# %% tags=["solution"]
minimums = [n // V.size * percent // 100 for percent in (20, 40, 60, 80, 100)]
found = pd.Series({m: rho(design(min_per_arm=m)) for m in minimums})
found.rename_axis("Minimum size").to_frame("ρ").round(3)

# %% tags=["solution", "remove-input"]
book.say(
    f"No. The ratio is lowest at a minimum of {found.idxmin()}. A minimum of {minimums[-1]} "
    "leaves no real choice but equal allocation. A minimum takes no account of the arms' variances, so ask "
    "for detachability if that is what you want. (`plan.margins` would show other ratios, "
    "because its baseline has the same minimum.)"
)

# %% [markdown] tags=["exercise"]
# ### Exercise 3: A guarantee at any cost (judgement)
#
# A colleague's team has agreed on $\Gamma = 1.5$, and the package refuses robust risk reduction
# at that value. He finds that $\Gamma = 1.1$ passes, and drafts this for the protocol: "The
# design guarantees that shrinkage lowers the total error, even under hidden confounding." What
# is wrong, and what should he write?

# %% [markdown] tags=["solution"]
# He chose $\Gamma$ to get the answer that he wanted, so the guarantee covers less confounding
# than his team thinks possible. It also assumes that the true
# variances lie in the uncertainty set, which can fail by chance.
#
# He should keep $\Gamma = 1.5$, ask for the point guardrail, and write: "At the study's
# variances the design meets the dominance condition, so shrinkage lowers the expected total
# squared error, whatever the bias in the study's effects. The condition is not assured for all
# the variances allowed at $\Gamma = 1.5$. We shall check it again with the trial's own variances,
# and report the unshrunk estimates too."
