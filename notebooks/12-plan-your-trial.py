# %% [markdown]
# # Plan your own trial
#
# A trialist has a file of observational data, and her protocol is due. The committee will ask how
# many participants she needs, from which strata, and what happens if the study has misled her.
# This chapter goes from her file to those answers by following
# [the guide](../book/which-method.md), and it will run on your file too.
#
# > **You will learn to**
# >
# > - choose a sample size at which the trial stands alone;
# > - find what a cap, a fixed ratio or unequal costs does to the result;
# > - write the plan, the protocol's paragraphs and the randomisation list.
# >
# > **Before you start:** [a first design](01-first-design.ipynb). The chapters on
# > [the designs](06-designs.ipynb) and [`harmonic`](09c-harmonic.ipynb) explain the choices made here.
# >
# > **Time:** about 30 minutes.

# %%
import html
import re
import shlex
from dataclasses import asdict, replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import brentq

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.book import COLOURS

book.setup()

# %% [markdown]
# ## One trial, two questions
#
# Take $n$ participants, half of them treated, and an outcome with variance $V$. A share $d$ will
# **drop out**, and give no outcome. The overall effect then has the standard error
# $\sqrt{4V / (n\,(1 - d))}$. A two-sided test at the 5% level has 80% **power** against an effect
# of 2.8 times that, the **smallest detectable effect**.

# %% tags=["hide-input"]
recruited = np.geomspace(500, 40_000, 100)
fig, ax = plt.subplots(figsize=(6.8, 3.2))
for parts, style, label in [(12, "--", "In one of 12 strata"), (1, "-", "Overall")]:
    points = 100 * 2.8 * np.sqrt(4 * 0.2 * 0.8 / (recruited / parts * 0.9))
    ax.semilogx(recruited, points, style, color=COLOURS["trial"], label=label)
ax.plot([2000, 24_000], [np.interp(2000, recruited, points)] * 2, "o:k", lw=1)
ticks = [500, 2000, 8000, 24_000]
ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
ax.minorticks_off()
ax.set(xlabel="Participants recruited (log scale)", ylim=(0, None))
ax.set(ylabel="Smallest detectable effect\n(percentage points)")
ax.legend()
book.show(
    fig,
    name="overall-and-strata",
    caption="With an event rate of 20% and a drop-out of 10%, a trial of 2,000 detects an overall "
    "effect of about 5 points. To do the same in each of twelve strata takes 24,000.",
    alt="Two falling curves of the detectable effect against the trial's size. That for one "
    "stratum lies far above the overall one.",
)

# %% [markdown]
# Few trials can afford that. So a protocol usually *tests* the overall effect, and *estimates* the
# strata's effects with a stated error. Shrinkage is for the second task.
#
# ## The settings
#
# The chapter uses a synthetic study of 8,000 patients. To see it with a continuous outcome and two
# treated participants for each control:
#
# ```bash
# shrinkdesign run 12-plan-your-trial -p outcome score -p ratio 2:1 --out rerun
# ```
#
# To use your own [file](../book/files.md), name it and its columns. If a message advises an option
# of [the command line](../book/command-line.md), such as `--id` or `--count`, put it in `options`,
# which overrules the other settings.
#
# ```bash
# shrinkdesign run 12 -p study_file registry.csv \
#     -p treatment therapy -p treated surgery -p outcome pain \
#     -p strata sex,age -p cut age -p covariates age,stage \
#     -p options "--id patient --adjust pain_before" \
#     -p plan_folder plan --out rerun
# ```

# %% tags=["parameters"]
# fmt: off
study_file: str = None  # your study; none is the synthetic one [a file]
treatment: str = "treated"  # column that says who was treated
outcome: str = "event"  # column of the outcome, binary or continuous
strata: list[str] = ["region", "age_band"]  # columns whose combinations are the strata
covariates: list[str] = ["age", "severity"]  # columns to adjust for
strata_in_model: bool = True  # fit the propensity score within each stratum

method: str = "neyman"  # method of design [one of equal, neyman, naive, defensive]
estimator: str = None  # estimator to plan for; none chooses as in Step 2 [one of harmonic, hierarchical, kappa2, delta2+]
rmse: float = None  # target RMSE per stratum; none is an eighth of the outcome's spread [above 0]
dropout: float = 0.1  # share who will give no outcome [at least 0; at most 0.9]
alone: bool = True  # reach the target without the study's help
error: float = None  # the study's error to plan for; none is twice its standard error [at least 0]
gamma: float = 1.2  # hidden confounding in the worst case [at least 1]
cap: int = None  # most participants in any stratum [at least 4]
ratio: str = None  # fixed ratio of treated to control, such as 2:1
cost_treated: float = None  # cost of a treated participant [above 0]
cost_control: float = None  # cost of a control [above 0]
budget: float = None  # most to spend, in place of the target [above 0]
plan_folder: str = None  # where to save the plan and its report
spare: float = 0.2  # spare rows in a list, over its planned rows [at least 0; at most 5]
seed: int = 0  # seed of the bootstrap and the search [at least 0]

treated: str = None  # value that means treated, if it is not plain
control: str = None  # value that means control, if there are other arms
event: str = None  # value that means an event, if it is not plain
categorical: list[str] = []  # covariates whose numbers are only labels
na: list[str] = []  # codes that mean missing, such as -999
cut: list[str] = []  # numeric columns of the strata to cut into bands
bands: int = 3  # number of equal-sized bands in each [at least 2]
cut_points: list[float] = []  # or where the bands begin, for one column
min_per_arm: int = 10  # fewest participants in any arm [at least 2]
detach: float = 1.05  # limit on the trial's own risk, against Neyman's [at least 1]
risk_reduction: bool = False  # keep the dominance condition, given five strata
constraints_file: str = None  # caps or costs by stratum [a file]
options: str = ""  # further options, written as on the command line
# fmt: on

# %% [markdown]
# ## Step 1: Read the study
#
# Choose the strata first. They are the groups for which you will report an effect. Then name the
# covariates for [the weights](05-observational-study.ipynb). The folded cell gathers the rarer
# settings and `options` into `further_reading` and `further_planning`, which your own code can
# leave out.

# %% tags=["hide-input"]
if cut_points and len(cut) != 1:
    raise sd.InputError("cut_points needs exactly one column in cut.")
further_reading, further_planning = book.planning_arguments(
    options,
    **dict(treatment=treatment, treated=treated, control=control),
    **dict(outcome=outcome, event=event, na=na),
    **dict(strata=strata, cuts=dict.fromkeys(cut, cut_points or bands)),
    **dict(covariates=covariates, categorical=categorical),
    **dict(strata_in_model=strata_in_model, method=method, estimator=estimator),
    **dict(min_per_arm=min_per_arm, detach=detach, risk_reduction=risk_reduction),
    **dict(gamma=gamma, seed=seed, rmse=rmse, dropout=dropout, alone=alone),
    **dict(error=error, cap=cap, ratio=ratio, constraints=constraints_file),
    **dict(cost_treated=cost_treated, cost_control=cost_control, budget=budget),
)
every_argument = further_reading | further_planning

# The visible cells name these themselves, so each takes any value from `options`.
treatment = further_reading.pop("treatment")
outcome = further_reading.pop("outcome")
strata = further_reading.pop("strata")
covariates = further_reading.pop("covariates")
strata_in_model = further_reading.pop("strata_in_model")
method = further_planning.pop("method")
estimator = further_planning.pop("estimator")
rmse = further_planning.pop("rmse")
alone = further_planning.pop("alone")
dropout = further_planning.pop("dropout")
error = further_planning.pop("error")
gamma = further_planning.pop("gamma")
seed = further_planning["seed"]
limits = further_planning.pop("constraints")
cap, ratio, budget = limits.cap, limits.ratio, limits.budget
cost_treated, cost_control = limits.cost_treated, limits.cost_control

# %%
study = sd.Study.from_units(
    study_file or sd.example(),
    treatment=treatment,
    outcome=outcome,
    strata=strata,
    covariates=covariates,
    strata_in_model=strata_in_model,
    **further_reading,  # the rarer settings: omit this line in your own code
)
study

# %% [markdown]
# Read the sentences above the table. A treatment or an event coded the wrong way round flips
# every sign.
#
# ## Step 2: Choose the allocation and the estimator
#
# We allocate by Neyman's rule, and plan to report `harmonic`. The folded cell chooses the paper's
# `kappa2` instead for a searched design, risk reduction, a size that relies on the study, or fewer
# than three strata.
#
# If you will measure the outcome at baseline too, name that column with `--adjust` in `options`.
# The plan then commits the analysis to [adjusting for it](13-after-the-trial.ipynb#adjusting-for-baseline).

# %% tags=["hide-input"]
guardrails = further_planning["guardrails"]
if risk_reduction and len(study.summary) < 5:
    guardrails = replace(guardrails, risk_reduction=False)
    further_planning["guardrails"] = guardrails
searched = method not in ("equal", "neyman")
too_few = len(study.summary) < 3
if estimator is None and (
    searched or guardrails.risk_reduction or not alone or too_few
):
    estimator = "kappa2"
if too_few:
    book.say(
        "Shrinkage needs three strata, so this plan will report the trial alone."
    )

# %%
if estimator is None:
    estimator = "harmonic"
K = len(study.summary)
print(f"{K} strata. Design: {method}. Estimator: {estimator}.")

# %% [markdown]
# ## Step 3: Choose the size
#
# We state the precision that we want as a root mean squared error per stratum,
# $\mathrm{RMSE} = \sqrt{R / K}$, where $R$ is the risk and $K$ the number of strata. For a binary
# outcome, 0.05 means five percentage points. The target should come from your field. Until you set
# `rmse`, the chapter uses an eighth of the outcome's standard deviation.
#
# Under Neyman allocation, the trial alone has the risk
# $\big(\sum \sqrt{V}\big)^2 / \big(n\,(1 - d)\big)$, where the sum runs over all $2K$ arms. Setting
# that to $K \cdot \mathrm{RMSE}^2$ gives the number to recruit.


# %%
def rough(number):
    """Round to two significant figures."""
    return float(f"{number:.2g}")


V = study.summary[["var_treated", "var_control"]].to_numpy()
if rmse is None:
    rmse = rough(np.sqrt(V.mean()) / 8)
by_hand = np.sqrt(V).sum() ** 2 / (K * rmse**2 * (1 - dropout))
print(f"An RMSE of {rmse:g} takes {by_hand:,.0f} participants.")

# %% [markdown]
# `sd.size` does the same in whole numbers, for any design, and keeps the guardrails. To forecast
# what shrinking will add, it must suppose an error of the study. Until you set `error`, we take
# twice the study's standard error.

# %%
if error is None:
    noise = np.sqrt((study.summary["standard_error"] ** 2).mean())
    error = rough(2 * noise)
needed = sd.size(
    study,
    rmse,
    method=method,
    estimator=estimator,
    alone=alone,
    dropout=dropout,
    error=error,
    gamma=gamma,
    **further_planning,  # omit this line in your own code
)
print(f"Participants to recruit: {needed.n:,}")
print(f"RMSE of the trial alone: {needed.rmse_alone:.3g}")
print(f"Equal allocation, analysed alone, would need {needed.n_equal:,}.")

# %% [markdown]
# ### Why not count on the study?
#
# Without `alone`, `sd.size` finds the smallest trial whose *shrunk* estimates reach the target. That
# size depends on the error that we suppose. To see how much, we rescale the design to $m$
# participants, and solve for $m$. We use `kappa2`, whose risk has an exact formula.


# %%
def variance(design):
    completing = design.allocation.to_numpy() * (1 - dropout)
    return (V / completing).sum(axis=1)


def size_if(off_by, goal=rmse):
    v = variance(needed.plan) * needed.n

    def excess(m):
        risk = sd.risk(v / m, np.full(K, off_by)) if K >= 3 else v.sum() / m
        return risk - K * goal**2

    return brentq(excess, by_hand / 1000, by_hand * 1000)


for off_by in [error, 2 * error]:
    print(f"Off by {off_by:g}: about {rough(size_if(off_by)):,.0f} participants.")

# %% tags=["hide-input"]
# Whole numbers and the minimum in each arm can only add a little.
assert by_hand <= needed.n_neyman <= by_hand + 2 * K * guardrails.min_per_arm
offs = np.linspace(0, max(3 * rmse, 2.2 * abs(error)), 31)
sizes = [size_if(off_by) for off_by in offs]
unaided = variance(needed.plan).sum() * needed.n / (K * rmse**2)
fig, ax = plt.subplots()
ax.axhline(unaided, ls="--", color=COLOURS["trial"], label="The trial alone")
ax.plot(offs, sizes, color=COLOURS["shrunk"], label="Relying on kappa2")
ax.set(
    xlabel="The study's error in each stratum (outcome units)", xlim=(0, offs[-1])
)
ax.set(ylabel="Participants needed", ylim=(0, 1.1 * ax.get_ylim()[1]))
fig.legend(loc="outside upper center", ncols=2)
book.show(
    fig,
    name="size-and-error",
    caption="A size that relies on the study depends on an error that nobody knows. A study with "
    f"no error would call for about {rough(sizes[0]):,.0f} participants, and one that is off by "
    f"{offs[-1]:.2g} for about {rough(sizes[-1]):,.0f}."
    if K >= 3
    else "With fewer than three strata nothing is shrunk, so the study's error does not matter.",
    alt="The number of participants needed against the study's error, beside a level line at "
    "the number that the trial alone needs.",
)

# %% tags=["remove-input"]
book.say(
    "Nobody can check the supposed error until the trial is over. "
    + (
        "So the trialist keeps the size at which her trial stands alone."
        if alone
        else "You have turned `alone` off, so state it in the protocol, with the RMSE of the "
        "trial alone."
    )
)

# %% [markdown]
# ## Step 4: Meet the real limits
#
# `sd.Constraints` takes three kinds of practical limit:
#
# - a **cap**, the most that a stratum can supply;
# - a fixed **ratio** of treated to control;
# - a **cost** for each participant, with a **budget** in place of $n$.
#
# First find what each adds to the risk. For the costs, suppose that a treated participant costs 4
# and a control 1, and allow what the design with no limit would spend.

# %%
choices = dict(
    method=method,
    dropout=dropout,
    error=error,
    gamma=gamma,
    **further_planning,  # omit this line in your own code
)
n = 6 * int(np.ceil(needed.n / 6))  # a multiple of 6 suits both ratios
with book.quiet():
    free = sd.design(study, n, **choices)
spent = 4 * free.allocation["n_treated"].sum() + free.allocation["n_control"].sum()
tried = {
    "No stratum above its equal share": sd.Constraints(cap=np.ceil(n / K)),
    "Ratio 1:1": sd.Constraints(ratio="1:1"),
    "Ratio 2:1": sd.Constraints(ratio="2:1"),
    "Same money, unequal costs": sd.Constraints(
        cost_treated=4, cost_control=1, budget=spent
    ),
}
print(f"With no limit, {n:,} participants cost {spent:,}.")

# %%
designs = {"No limit": free}
refused = {}
for name, limit in tried.items():
    size = None if limit.budget else n  # a budget decides the size
    try:
        with book.quiet():
            designs[name] = sd.design(study, size, constraints=limit, **choices)
    except sd.InputError as refusal:
        refused[name] = refusal

# %% tags=["hide-input"]
risks = pd.Series({name: variance(x).sum() for name, x in designs.items()})
risks /= risks["No limit"]
prices = pd.DataFrame({name: x.allocation.sum() for name, x in designs.items()}).T
prices.columns = ["Treated", "Control"]
prices.assign(**{"Risk alone, over that with no limit": risks.round(3)})

# %% tags=["remove-input"]
book.say(
    (
        f"*{risks.idxmax()}* adds the most: the trial alone has {risks.max():.2f} times the risk. "
        if risks.max() >= 1.005
        else "None of these limits adds much to the risk of the trial alone. "
    )
    + "Knowing the costs lowers the risk, since the same money then pays for more people. "
    * int(risks.get("Same money, unequal costs", 1) < 1)
    + " ".join(
        f"*{name}* cannot be met. {book.literal(refusal)}"
        for name, refusal in refused.items()
    )
)

# %% [markdown]
# ## Step 5: Fix the plan
#
# Now put in the limits that are really yours. Those that differ between strata go in
# `constraints_file`, a table with the column `stratum` and any of `cap`, `cost_treated` and
# `cost_control`. A budget decides the size by itself. Otherwise we find the size again.

# %%
constraints = sd.Constraints(
    cap=cap,
    ratio=ratio,
    cost_treated=cost_treated,
    cost_control=cost_control,
    budget=budget,
)

# %%
final = dict(
    method=method,
    estimator=estimator,
    dropout=dropout,
    error=error,
    gamma=gamma,
    constraints=constraints,
    **further_planning,  # omit this line in your own code
)
if budget is None:
    plan = sd.size(study, rmse, alone=alone, **final).plan
else:
    plan = sd.design(study, **final)
n_treated, n_control = plan.allocation.sum()
print(f"{n_treated:,} treated and {n_control:,} controls.")

# %% tags=["hide-input"]
ax = plan.plot()
book.show(
    ax.figure,
    name="allocation",
    caption=f"The plan recruits {plan.n:,} participants. Its smallest stratum has "
    f"{plan.allocation.sum(axis=1).min():,} and its largest {plan.allocation.sum(axis=1).max():,}."
    + ("" if plan.cost is None else f" It costs {plan.cost:,.10g}."),
    alt="Bars of treated and control participants for each stratum.",
)

# %% [markdown]
# What if the study has misled her? The plan's forecast tries several kinds of error, among them the
# worst that [hidden confounding](07-hidden-confounding.ipynb) of strength `gamma` allows.

# %% tags=["hide-input"]
views = {
    "standard errors": "Sampling error only",
    "given errors": f"Off by {error:g}\neverywhere",
    "shared bias": "A large bias,\nthe same everywhere",
    "uneven bias": "A large bias that\ndiffers by stratum",
    "worst case": f"The worst case\nat $\\Gamma$ = {gamma:g}",
}
forecast = np.sqrt(plan.forecast / K)
own = forecast.xs("plan", level="design").filter(list(views), axis=0)
rows = own.index.map(views)
shrinker = own.columns[-1]
fig, ax = plt.subplots(figsize=(6.8, 3))
ax.hlines(rows, own[shrinker], own["trial"], color="0.85", zorder=0)
ax.plot(own["trial"], rows, "o", color=COLOURS["trial"], label="Trial alone")
if shrinker != "trial":
    colour = COLOURS.get(shrinker, COLOURS["shrunk"])
    ax.plot(own[shrinker], rows, "D", color=colour, label=f"With {shrinker}")
if searched:
    rival = forecast.xs("neyman", level="design").loc[own.index, shrinker]
    ax.plot(rival, rows, "|k", ms=14, label="The same, under Neyman")
ax.set(xlabel="RMSE per stratum (outcome units)", xlim=(0, None))
ax.set(ylim=(len(own) - 0.5, -0.5))
fig.legend(loc="outside upper center", ncols=2 if searched else 3)
book.show(
    fig,
    name="forecast",
    caption=f"In these scenarios, the trial alone has an RMSE of at most "
    f"{own['trial'].max():.2g}."
    + f" With `{shrinker}` it is between {own[shrinker].min():.2g} and {own[shrinker].max():.2g}."
    * (shrinker != "trial")
    + " A large bias is about twice the trial's standard error."
    * ("shared bias" in own.index),
    alt="The error with and without shrinkage, under several assumptions about the study.",
)

# %% tags=["remove-input"]
if plan.explained is not None:
    book.say(
        f"In the study, the baseline covariates explain {plan.explained:.0%} of the variance within "
        "arms. They may explain far less in the trial, so neither the size nor the forecast counts "
        "on them."
    )

# %% [markdown]
# ### The report and the protocol
#
# Two files record the decision, and the chapter saves them if you give a `plan_folder`. `plan.json`
# holds the counts, the study's estimates and every setting, but no person's row. The report is one
# web page. Register both before the first outcome is seen.

# %%
report = plan.report()
if plan_folder is not None:
    saved = Path(plan_folder).expanduser() / "plan.json"
    if saved.exists() and sd.Plan.load(saved) != plan:
        raise sd.InputError(f"{saved} holds another plan. Change plan_folder.")
    plan.save(saved)
    saved.with_name("report.html").write_text(report, encoding="utf-8")

# %% [markdown]
# The report has paragraphs for the protocol on the sample size, the randomisation and the analysis.
# Here is the first, which gives both the power and the error in a stratum.

# %% tags=["remove-input"]
heading, words = re.search(
    r"<h2>For the protocol: (.+?)</h2>\s*<p>(.+?)</p>", report
).groups()
book.say(f"> **{heading.capitalize()}.** {book.literal(html.unescape(words))}")
book.say(
    "A rise and a fall differ because a rate's variance changes with the rate. "
    * bool(plan.detectable.get("opposite"))
    + "If a smaller overall effect would matter to patients, lower `rmse`."
)

# %% [markdown]
# ## Step 6: Randomise
#
# `sd.randomize` gives each stratum a list with exactly the planned counts. The next person to
# enrol in a stratum takes its next position. Some strata will recruit more than planned, so we add
# **spare rows**. Here is the place in the largest stratum where they begin.

# %%
rehearsal = sd.randomize(plan, seed=seed, spare=spare)
totals = plan.allocation.sum(axis=1)
largest = rehearsal[rehearsal["stratum"] == totals.idxmax()]
largest.iloc[totals.max() - 2 : totals.max() + 2]

# %% [markdown]
# This list is only a rehearsal, because anyone with the seed and the plan can rebuild it. Have
# someone who does not recruit make the real one, from a long seed that they keep to themselves.
# [The reference](../book/outputs.md#the-randomisation-list) covers the blocks, lists by site and
# REDCap.
#
# These commands make the same plan and the real list. Put the seed in place of `SECRET`.


# %% tags=["hide-input"]
def written(name, value):
    """An argument as it is typed on the command line, in as many pieces as it takes."""
    flag = "--" + name.replace("_", "-")
    if name == "cuts":
        rules = [
            f"{column}@{','.join(map(str, rule))}"
            if np.ndim(rule)
            else f"{column}={rule:g}"
            for column, rule in value.items()
        ]
        return [shlex.join(["--cut", rule]) for rule in rules]
    if name == "where":
        return [shlex.join([flag, condition]) for condition in value]
    if value is None or value is False or value == [] or isinstance(value, dict):
        return []  # the values by stratum are in the file of constraints
    if isinstance(value, list):
        quoted = ('"' + x.replace('"', '""') + '"' for x in value)
        value = ",".join(quoted if {*',"'} & {*"".join(value)} else value)
    return [flag if value is True else shlex.join([flag, str(value)])]


verb = "size" if budget is None else "design"
settings = every_argument | final | vars(constraints) | asdict(guardrails)
settings["categorical"] = list(
    dict.fromkeys(further_reading["categorical"] + further_planning["categorical"])
)
settings |= dict(rmse=rmse) if verb == "size" else dict(rmse=None, alone=None)
settings |= dict(guardrails=None, constraints=constraints_file, out="plan")
if guardrails.baseline == sd.Guardrails().baseline:
    del settings["baseline"]
words = [word for name, value in settings.items() for word in written(name, value)]
command = [shlex.join(["shrinkdesign", verb, study_file or "study.csv"])]
for word in words:
    if len(command[-1] + word) > 68:
        command.append(word)
    else:
        command[-1] += " " + word
book.say(
    "```bash\n"
    + "shrinkdesign example --out study.csv\n" * (study_file is None)
    + " \\\n    ".join(command)
    + f"\nshrinkdesign randomize plan/plan.json --seed SECRET --spare {spare:g} --out list.csv\n```"
)

# %% [markdown]
# ## Key ideas
#
# - The error in a stratum and the power for the overall effect are different targets. Check both.
# - A size that counts on shrinkage rests on an error that nobody knows.
# - You can compute what a cap, a ratio or a cost adds to the risk before you agree to it.
# - Fix the plan before the trial starts, and keep the list's seed from those who recruit.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# ### Exercise 1: When one arm costs more (derivation)
#
# For the trial alone, minimise the risk $\sum_i V_i / n_i$ over the arms $i$, subject to a budget
# $\sum_i c_i n_i = B$. If a treated participant costs four times as much as a control and the
# variances are equal, what ratio is best? How much worse is 1:1 for the same money?

# %% [markdown] tags=["solution"]
# With a Lagrange multiplier $\lambda$, each arm has $V_i / n_i^2 = \lambda c_i$. So $n_i$ is
# proportional to $\sqrt{V_i / c_i}$, and the least risk is
#
# $$
# \frac{1}{B}\Big(\sum_i \sqrt{V_i c_i}\Big)^2.
# $$
#
# Four times the cost means half as many: one treated participant for two controls. In a single
# stratum the risk is then $(2 + 1)^2 V / B = 9V / B$. At 1:1 the money pays for $B / 5$ pairs, and
# the risk is $10 V / B$, a ninth more. Even a fourfold difference in cost moves the risk little.

# %% [markdown] tags=["exercise"]
# ### Exercise 2: Twice the precision (computation)
#
# The committee asks for half the RMSE. The trial alone would need four times the participants.
# Use `size_if` to find the factor for a size that relies on `kappa2`, with the error that we
# supposed. Explain the difference.

# %% tags=["solution"]
coarse = size_if(error, rmse)
fine = size_if(error, rmse / 2)
print(
    f"From {coarse:,.0f} participants to {fine:,.0f}: a factor of {fine / coarse:.1f}."
)

# %% tags=["solution", "remove-input"]
book.say(
    "The study's error stays the same while the trial's noise falls, so a larger trial has less "
    "to gain from the study, and the factor tends to exceed four. "
    + (
        "A study helps most when the trial is small."
        if fine / coarse > 4.05
        else "Here it does not. That can happen when the study's error is far below or far "
        "above both targets, or when strata are few."
    )
)

# %% [markdown] tags=["exercise"]
# ### Exercise 3: Which strata? (judgement)
#
# A cancer trial has six strata, by sex and age. The registry has two more columns, and the
# clinicians want both as strata: the hospital, of which there are eight, and the tumour's grade,
# which is known a week after enrolment. What do you say to each?

# %% [markdown] tags=["solution"]
# The hospitals would make 48 strata. At the same RMSE the size grows in proportion to $K$, so the
# trial would be eight times as large. Unless she will report an effect for each hospital, she should
# give each a list of its own and keep the six strata.
#
# The grade exists before treatment, but nobody knows it on the day that a list must be chosen. She
# can delay randomisation by a week, or leave it out of the strata and adjust for it, provided that
# the sample was taken before randomisation.
