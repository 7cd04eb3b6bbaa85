# %% [markdown]
# # A test on a real trial
#
# A colleague reads [the simulation](10-simulation.ipynb) and is not convinced. What happens with
# real people, and with a study that is badly wrong? Real data seldom come with the right answer,
# but a randomised experiment comes close. We treat one as the whole population, draw many trials
# from it, and score their estimates against its results.
#
# > **You will learn to**
# >
# > - turn an experiment into a test with a known answer;
# > - weight a study toward the people whom the trial will recruit;
# > - judge a study by what it adds to partial pooling.
# >
# > **Before you start:** [hidden confounding](07-hidden-confounding.ipynb),
# > [`hierarchical`](09b-hierarchical.ipynb) and [`harmonic`](09c-harmonic.ipynb).
# >
# > **Time:** about 35 minutes.
#
# For a quick run with a smaller trial:
#
# ```bash
# shrinkdesign run 11-real-trial -p n 480 -p strengths 1,3 -p draws 2 \
#     -p gammas 1.2 --out rerun
# ```

# %% tags=["parameters"]
# fmt: off
n: int = 1000  # participants in each new trial [at least 240; at most 5000]
study_size: int = 5000  # units in each observational study [at least 3000; at most 100000]
strengths: list[float] = [1.0, 1.25, 1.5, 2.0, 4.0, 10.0]  # factors by which the hidden confounder moves the odds of treatment [at least 1; at most 10]
hidden: str = "statessquireindex"  # the legislators' covariate to hide [one of statessquireindex, totalpop, blackpercent]
gammas: list[float] = [1.0, 1.1, 1.2, 1.5]  # hidden confounding that the defensive designs allow for [at least 1; at most 5]
draws: int = 8  # studies in each test, times four for the other half [at least 2]
trials: int = 500  # trials under each design, for each study [at least 200]
resamples: int = 200  # bootstrap resamples behind the defensive designs [at least 50]
seed: int = 0  # seed of the random draws [at least 0]
# fmt: on

# %%
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from causaldata import black_politicians, cps_mixtape, nsw_mixtape, thornton_hiv
from IPython.display import display
from scipy import special, stats
from statsmodels.formula.api import logit
from statsmodels.stats.api import combine_effects, confint_proportions_2indep

import shrinkdesign as sd
from shrinkdesign import book
from shrinkdesign.book import COLOURS
from shrinkdesign.simulation import compare

book.setup()

# %% [markdown]
# ## An experiment becomes a population
#
# [Broockman (2013)](../book/bibliography.md#broockman-2013) emailed 5,593 state legislators in
# the United States, in the name of a fictional Black sender. At random, the sender lived in the
# legislator's district (control) or outside it (treated). The outcome is a reply.


# %%
def bands(values, count):
    """Cut into equal bands, numbered from 0. Tied values share a band."""
    below = values.rank(method="min") - 1
    return count * below // values.count()


legislators = black_politicians.load_pandas().data
legislators["treated"] = legislators["treat_out"]
legislators["outcome"] = legislators["responded"]
party = legislators["leg_democrat"].map({1: "Democrat, ", 0: "Other, "})
chamber = legislators["leg_senator"].map({1: "senate, ", 0: "house, "})
urban = bands(legislators["urbanpercent"], 3)
district = urban.map({0: "rural", 1: "mixed", 2: "urban"})
legislators["stratum"] = party + chamber + district

# %% tags=["hide-input"]
replies = legislators.pivot_table("outcome", "stratum", "treated")
fig, ax = plt.subplots(figsize=(6.8, 3.8))
ax.hlines(replies.index, replies[1], replies[0], color="0.8")
ax.plot(
    replies[1],
    replies.index,
    "o",
    color=COLOURS["treated"],
    label="Outside (treated)",
)
ax.plot(
    replies[0],
    replies.index,
    "s",
    color=COLOURS["control"],
    label="Inside (control)",
)
ax.set(xlabel="Share of legislators who replied", xlim=(0, 0.8))
ax.invert_yaxis()
fig.legend(loc="outside upper right", ncols=2)
fall = 100 * (replies[0] - replies[1])
book.show(
    fig,
    name="real-truth",
    caption="The truth to be recovered. Writing from outside the district "
    f"lowers the reply rate by {fall.min():.0f} to {fall.max():.0f} percentage points.",
    alt="Reply rates in twelve strata. In each, the treated rate is well below the control rate.",
)

# %% [markdown]
# A new trial recruits from each stratum and arm at random, with replacement. The rates in
# Figure 1 are then its true means, exactly.
#
# In rural Malawi, [Thornton (2008)](../book/bibliography.md#thornton-2008) offered people, at
# random, a cash incentive to collect an HIV test result. The outcome is whether they came.
# Before we looked at any outcome, we fixed eight strata: four bands of distance to the results
# centre, crossed with two of age. Their effects proved much alike. So, before scoring any
# estimator, we also tried eight bands of the village's number. We report both.

# %%
hiv = thornton_hiv.load_pandas().data
hiv = hiv.rename(columns={"any": "treated", "got": "outcome"})
hiv = hiv.dropna(subset=["treated", "outcome", "age", "distvct"])
distance = bands(hiv["distvct"], 4).map("Distance {:.0f}, ".format)
age = bands(hiv["age"], 2).map({0: "younger", 1: "older"})
villages = hiv.dropna(subset="villnum")
village = bands(villages["villnum"], 8).map("Villages {:.0f}".format)
experiments = {
    "Legislators": legislators,
    "HIV, by distance": hiv.assign(stratum=distance + age),
    "HIV, by village": villages.assign(stratum=village),
}
for name, rows in experiments.items():
    print(f"{name}: {len(rows):,} people, {rows['stratum'].nunique()} strata")

# %% [markdown]
# ## Drawing a confounded study
#
# To undo the randomisation, give each person a propensity $e$. Draw the treated with chances in
# proportion to $e$, and the controls in proportion to $1 - e$ (Exercise 1). The propensity depends
# on covariates that the analyst sees, and on a recorded **trait** that we hide. It multiplies the odds of
# treatment by a **strength** when it is present, and divides them by it otherwise.


# %%
def draw_sample(rows, seen, trait, strength, rng):
    log_odds = 0.5 * stats.zscore(rows[seen].to_numpy(float)).sum(axis=1)
    log_odds += np.log(strength) * np.where(trait, 1, -1)
    e = special.expit(log_odds)
    arm_size = rows.groupby("treated").transform("size")
    chance = np.where(rows["treated"] == 1, e, 1 - e) / arm_size
    return rows.iloc[rng.choice(len(rows), study_size, p=chance / chance.sum())]


seen = ["medianhhincom", "south"]
trait = bands(legislators[hidden], 2) == 1
rng = np.random.default_rng(seed)
sample = draw_sample(legislators, seen, trait, max(strengths), rng)
for arm, people in sample.groupby("treated"):
    print(f"Treated = {arm}: {trait.loc[people.index].mean():.0%} have the trait")

# %% tags=["hide-input"]
# Every recorded baseline covariate that does not define the strata.
CANDIDATES = {
    "Legislators": [
        "leg_black",
        "nonblacknonwhite",
        "totalpop",
        "medianhhincom",
        "black_medianhh",
        "white_medianhh",
        "blackpercent",
        "statessquireindex",
        "south",
    ],
    "HIV, by distance": ["villnum", "hiv2004"],
    "HIV, by village": ["age", "distvct", "hiv2004"],
}
MEANINGS = {
    "statessquireindex": "a professional legislature",
    "totalpop": "a populous district",
    "blackpercent": "a district with many Black residents",
    "hiv2004": "a positive result",
    "age": "older age",
}


def correlation(rows, covariate):
    """How well a covariate's upper half predicts the outcome, within the arms."""
    pair = rows[["outcome"]].assign(trait=1.0 * (bands(rows[covariate], 2) == 1))
    within = pair - pair.groupby([rows["stratum"], rows["treated"]]).transform(
        "mean"
    )
    return abs(within["trait"].corr(within["outcome"]))


traits = {}
for name, rows in experiments.items():
    found = {column: correlation(rows, column) for column in CANDIDATES[name]}
    traits[name] = max(found, key=found.get)
assert traits["Legislators"] == "statessquireindex"  # the default of `hidden`
traits["Legislators"] = hidden
named = [
    f"{MEANINGS[column]} (correlation {correlation(experiments[name], column):.2f})"
    for name, column in traits.items()
]
book.say(
    "We chose the default traits by a rule that we fixed before scoring. Cut at its median each "
    "covariate that does not define the strata, and take the one most correlated with the outcome "
    f"within arms. This run hides {named[0]} for the legislators, {named[1]} for HIV by distance, "
    f"and {named[2]} for HIV by village."
)

# %% [markdown]
# ## Scoring every test
#
# An experiment's effects include its sampling noise, so it matters whose people the study uses.
#
# - **Same people.** The study shares the truth's noise, as no separate study could. This
#   *overstates* its worth.
# - **Other half.** We split each arm at random: one half defines the truth, and the other supplies
#   the study. Each has noise that the other cannot predict, so this *understates* its worth.
# - **Shuffled.** We shuffle the study's outcomes, so that it knows nothing. Any gain is the
#   estimator's own. Noise can do harm, so beating this study is too easy a test.
#
# Three baselines use no study. **One effect** for all gives every stratum the trial's mean. The textbook
# **random-effects** fit of
# [DerSimonian and Laird (1986)](../book/bibliography.md#dersimonian-and-laird-1986) estimates the
# variance $T$ of the true effects, and gives the weight $T / (T + v_k)$ to a stratum's own
# estimate. `pooled` is our own. Each entry below is a risk under equal allocation, as a percentage
# of that of the trial alone.

# %% tags=["hide-input"]
MODELS = ["hierarchical", "harmonic"]
BASELINES = ["one effect", "random effects", "pooled"]
WITH_STUDY = ["kappa2+", "delta2+", *MODELS]


def random_effects(r, v):
    """Predictions and their standard errors. The last axis holds the strata."""

    def total(x):
        return x.sum(axis=-1, keepdims=True)

    cochran = total((r - total(r / v) / total(1 / v)) ** 2 / v)
    scale = total(1 / v) - total(1 / v**2) / total(1 / v)
    T = np.maximum(cochran - (r.shape[-1] - 1), 0) / scale
    precision = total(1 / (T + v))
    overall = total(r / (T + v)) / precision
    own = T / (T + v)
    variance = own * v + (1 - own) ** 2 / precision  # as if T were known
    return overall + own * (r - overall), np.sqrt(variance)


def normal(estimate, error):
    return estimate, estimate - 1.96 * error, estimate + 1.96 * error


def no_interval(estimate):
    return estimate, np.nan, np.nan


def variances(rate, sizes):
    """Each stratum's usual variance, and the one that `analyze` gives a model."""
    spread = rate * (1 - rate) * sizes / (sizes - 1)
    cubed = rate * (1 - rate) * (1 - 2 * rate)
    half_event = 0.5 / (sizes + 1)
    smoothed = np.where(spread > 0, spread, half_event * (1 - half_event))
    usual = (smoothed / sizes).sum(axis=-1)
    return usual, sd.shrinkage_variance(sizes, spread, cubed, binary=True)


def fit_all(study, events, sizes):
    """Each estimator's estimates, and the ends of its 95% intervals."""
    rate = events / sizes
    r = rate[..., 0] - rate[..., 1]
    usual, v = variances(rate, sizes)
    o = study.summary["effect"].to_numpy()
    se = study.summary["standard_error"].to_numpy()
    counts = events[..., 0], sizes[:, 0], events[..., 1], sizes[:, 1]
    fits = {
        "trial": (r, *confint_proportions_2indep(*counts, method="newcomb")),
        "study": normal(o, se),
        "one effect": no_interval(r.mean(axis=-1, keepdims=True)),
        "random effects": normal(*random_effects(r, v)),
        "pooled": no_interval(sd.shrink(r, None, v, "pooled").clip(-1, 1)),
        "kappa2+": no_interval(sd.shrink(r, o, usual, "kappa2+")),
        "delta2+": no_interval(sd.shrink(r, o, usual, "delta2+")),
    }
    for model in [sd.hierarchical, sd.harmonic]:
        fit = model(r, o, v, se**2)
        fits[model.__name__] = np.clip([fit.estimate, fit.lower, fit.upper], -1, 1)
    return fits


def truth_of(rows):
    """An experiment's rates and effects, by stratum, with the effects' variances."""
    arms = rows.groupby(["stratum", "treated"])["outcome"]
    rates = arms.mean().unstack()
    truth = pd.DataFrame({"mean_treated": rates[1], "mean_control": rates[0]})
    truth["effect"] = rates[1] - rates[0]
    truth["variance"] = (arms.var() / arms.size()).groupby("stratum").sum()
    return truth


equal_sizes = {}


def allocate(study, design, n):
    """The arms' sizes. Equal allocation ignores the study, so it is made once."""
    key = (n, *study.summary.index)
    if design == "equal" and key in equal_sizes:
        return equal_sizes[key]
    sizes = sd.design(study, n, design).allocation.loc[study.summary.index]
    if design == "equal":
        equal_sizes[key] = sizes
    return sizes


def score(study, truth, design, n, trials, seed):
    """Each estimator's risk, coverage and length of interval, over many trials."""
    truth = truth.loc[study.summary.index]
    rates = truth[["mean_treated", "mean_control"]].to_numpy()
    effect = truth["effect"].to_numpy()
    sizes = allocate(study, design, n).to_numpy()
    luck = np.random.default_rng(seed).random((trials, *rates.shape))
    events = stats.binom.ppf(luck, sizes, rates)  # so that designs share their luck
    found = {}
    for name, (estimate, lower, upper) in fit_all(study, events, sizes).items():
        found[name] = {
            "risk": np.mean((estimate - effect) ** 2),
            "coverage": np.mean((lower <= effect) & (effect <= upper)),
            "length": np.mean(upper - lower),
        }
    return pd.DataFrame(found)


def run_test(cases, n, trials, seed, designs=("equal",)):
    """Score pairs of a study and a truth, against the trial alone, equally allocated."""
    found = {}
    for draw, (study, truth) in enumerate(cases):
        for design in designs:
            table = score(study, truth, design, n, trials, seed + draw)
            if design == "equal":
                alone = table["trial"].copy()
            table.loc["risk"] *= 100 / alone["risk"]
            table.loc["length"] /= alone["length"]
            found[design, draw] = table
    return pd.concat(found, names=["design", "draw", "measure"])


def by_draw(test, measure="risk", design="equal"):
    return scores[test].xs((design, measure), level=["design", "measure"])


def average(tests, measure="risk", design="equal"):
    """A score by test and estimator, averaged over the studies."""
    means = {test: by_draw(test, measure, design).mean() for test in tests}
    return pd.DataFrame(means).T


# The random-effects fit agrees with that of statsmodels.
truths = {name: truth_of(rows) for name, rows in experiments.items()}
r, v = truths["HIV, by village"][["effect", "variance"]].to_numpy().T
fit = combine_effects(r, v, method_re="dl")
expected = (fit.tau2 * r + v * fit.mean_effect_re) / (fit.tau2 + v)
assert np.allclose(random_effects(r, v)[0], expected)

# %% tags=["hide-input"]
SAME = "Same people, nothing hidden"
SAME_HIDDEN = "Same people, confounded"
HALF = "Other half, nothing hidden"
HALF_HIDDEN = "Other half, confounded"
SHUFFLED = "Shuffled"
KINDS = [SAME, SAME_HIDDEN, HALF, HALF_HIDDEN, SHUFFLED]
BOTH_DESIGNS = ("equal", "neyman")
SEEN = {
    "Legislators": seen,
    "HIV, by distance": ["age", "distvct"],
    "HIV, by village": ["distvct"],  # age is hidden
}
strongest = max(strengths)


def in_random_order(rows, rng):
    return rows.iloc[rng.permutation(len(rows))]


def halves(rows, rng):
    """Split every arm of every stratum in two, at random."""
    rows = in_random_order(rows, rng)
    place = rows.groupby(["stratum", "treated"]).cumcount()
    return rows[place % 2 == 0], rows[place % 2 == 1]


def shuffled(rows, rng):
    return rows.assign(outcome=rng.permutation(rows["outcome"].to_numpy()))


def as_study(sample, seen):
    return sd.Study.from_units(
        sample, "treated", "outcome", "stratum", seen, strata_in_model=True
    )


def recorded_trait(name):
    return bands(experiments[name][traits[name]], 2) == 1


def same_people(name, trait, strength, shuffle=False):
    """Pairs of a study and a truth, both from the whole experiment."""
    cases = []
    for draw in range(draws):
        rng = np.random.default_rng([seed, draw])
        sample = draw_sample(experiments[name], SEEN[name], trait, strength, rng)
        if shuffle:
            sample = shuffled(sample, rng)
        cases.append((as_study(sample, SEEN[name]), truths[name]))
    return cases


def other_half(name, trait, strength):
    """Pairs that share nobody. They vary more, so there are four times as many."""
    cases = []
    for draw in range(4 * draws):
        rng = np.random.default_rng([seed, draw])
        population, rest = halves(experiments[name], rng)
        sample = draw_sample(rest, SEEN[name], trait.loc[rest.index], strength, rng)
        cases.append((as_study(sample, SEEN[name]), truth_of(population)))
    return cases


def show_risks(names):
    for name in names:
        table = average(test for test in scores if test[0] == name).loc[name]
        table = table.drop(columns="trial").rename_axis(name).T
        display(table.map("{:,.0f}".format))


cases, scores = {}, {}
with book.quiet():
    for name in experiments:
        trait = recorded_trait(name)
        for kind, strength in {SAME: 1, SAME_HIDDEN: strongest}.items():
            drawn = cases[name, kind] = same_people(name, trait, strength)
            scores[name, kind] = run_test(drawn, n, trials, seed, BOTH_DESIGNS)
        for kind, strength in {HALF: 1, HALF_HIDDEN: strongest}.items():
            drawn = other_half(name, trait, strength)
            scores[name, kind] = run_test(drawn, n, trials // 4, seed)
        drawn = same_people(name, trait, 1, shuffle=True)
        scores[name, SHUFFLED] = run_test(drawn, n, trials, seed)
show_risks(experiments)

# %% tags=["remove-input"]
errors = pd.DataFrame(by_draw(test).sem() for test in scores)
margin = errors.drop(columns=["study", "one effect"]).max(axis=None)
book.say(
    f"The confounded studies hide the trait at strength {strongest:g}. "
    f"Below the first two rows, standard errors are at most {margin:.0f} points. Half an experiment "
    "is a noisier truth, so compare within a column. Every trial estimates its own variances, as "
    "`analyze` does.\n\n"
    "To score one study yourself, call `compare`."
)

# %%
rates = legislators.pivot_table("outcome", "stratum", "treated")
truth = pd.DataFrame({"mean_treated": rates[1], "mean_control": rates[0]})
estimators = ["pooled", "kappa2+", "delta2+", "hierarchical", "harmonic"]
with book.quiet():
    study = sd.Study.from_units(
        sample, "treated", "outcome", "stratum", seen, strata_in_model=True
    )
    run = compare(study, truth, n, estimators=estimators, trials=trials, seed=seed)
run = run.query("design == 'equal' and variances == 'estimated'")
run.set_index("estimator")[["percent"]].round().astype(int).T

# %% tags=["remove-input"]
# Given the random numbers of `compare`, the chapter's own scoring agrees with it.
with book.quiet():
    ours = score(study, truths["Legislators"], "equal", n, trials, [seed, 4])
assert np.allclose(len(truth) * ours.loc["risk", run["estimator"]], run["risk"])

# %% [markdown]
# ## Real confounding, and the target population
#
# The National Supported Work experiment gave a temporary job, at random, to people who had
# difficulty in finding one. We have the 445 that
# [Dehejia and Wahba (1999)](../book/bibliography.md#dehejia-and-wahba-1999) selected, and the
# outcome is whether they earned anything in 1978.
# [LaLonde (1986)](../book/bibliography.md#lalonde-1986) replaced its controls with people from the
# Current Population Survey, who are older and earned far more. Our study is the
# treated arm and 15,992 such controls, so it needs no hidden trait. The strata cross three or
# four bands of age with whether the person earned anything in 1975.


# %%
def job_strata(rows, age_edges):
    """Cross bands of age with whether the person earned anything in 1975."""
    labels = [f"Age {low} to {high - 1}" for low, high in pairwise(age_edges)]
    age = pd.cut(rows["age"], age_edges, right=False, labels=labels)
    earner = np.where(rows["re75"] > 0, ", earner", ", no earnings")
    employed = 1 * (rows["re78"] > 0)
    stratum = age.astype(str) + earner
    return rows.assign(stratum=stratum, treated=rows["treat"], outcome=employed)


AGE_EDGES = {  # equal bands of the experiment's ages
    "Jobs, 6 strata": [16, 22, 28, 56],
    "Jobs, 8 strata": [16, 21, 25, 29, 56],
}
nsw = nsw_mixtape.load_pandas().data
survey = cps_mixtape.load_pandas().data
observed = pd.concat([nsw.query("treat == 1"), survey], ignore_index=True)
observed = job_strata(observed, AGE_EDGES["Jobs, 6 strata"])
means = observed.groupby("treated")[["age", "re75"]].mean().round().astype(int)
means.rename(columns={"age": "Mean age", "re75": "Mean earnings in 1975"})

# %% [markdown]
# Whom should this study describe? [The usual weights](05-observational-study.ipynb), $1/e$ for the
# treated and $1/(1 - e)$ for controls, aim at the survey's population. But our trials recruit
# people like the treated. To aim at that **target population**, multiply both weights by $e$.
# `Study.from_units` has only the usual weights, so we pass a summary.


# %%
def weighted_study(rows, weight):
    """Each arm's weighted rate, and the standard error of their difference."""
    arm = [rows["stratum"], rows["treated"]]
    share = weight / weight.groupby(arm).transform("sum")  # adds up to 1 in an arm
    weighted_outcomes = (share * rows["outcome"]).groupby(arm)
    rates = weighted_outcomes.sum().unstack()
    summary = pd.DataFrame({"mean_treated": rates[1], "mean_control": rates[0]})

    # A weighted mean's variance is about the sum of (share * residual) squared.
    residual = rows["outcome"] - weighted_outcomes.transform("sum")
    variance = ((share * residual) ** 2).groupby(rows["stratum"]).sum()
    summary["standard_error"] = np.sqrt(variance)
    return sd.Study.from_summary(summary)


# %%
def job_weights(rows):
    """The weights that aim at the survey, and those that aim at the treated."""
    covariates = "age + educ + black + hisp + marr + nodegree + re74 + re75"
    model = logit(f"treated ~ stratum + {covariates}", rows)
    e = model.fit(disp=False).predict()
    usual = 1 / np.where(rows["treated"] == 1, e, 1 - e)
    return pd.Series(usual, rows.index), pd.Series(e * usual, rows.index)


to_survey, to_treated = job_weights(observed)
aimed = {
    "At the survey": weighted_study(observed, to_survey),
    "At the treated": weighted_study(observed, to_treated),
}
people = job_strata(nsw, AGE_EDGES["Jobs, 6 strata"])
rates = people.pivot_table("outcome", "stratum", "treated")
for label, study in aimed.items():
    error = study.summary["effect"] - (rates[1] - rates[0])
    print(f"{label}: typical error {np.sqrt((error**2).mean()):.2f}")

# %% tags=["hide-input"]
SURVEY = "Aimed at the survey"


def job_tests(people, controls):
    """Each kind of job study, paired with its truth."""
    rng = np.random.default_rng(0)
    truth = truth_of(people)
    controls = controls.set_axis(controls.index + len(people))
    rows = pd.concat([people.query("treated == 1"), controls])
    to_survey, to_treated = job_weights(rows)  # which use no outcome
    rows = rows[["stratum", "treated", "outcome"]]
    tests = {
        SURVEY: [(weighted_study(rows, to_survey), truth)],
        SAME_HIDDEN: [(weighted_study(rows, to_treated), truth)],
        HALF_HIDDEN: [],
        SHUFFLED: [],
    }
    for _ in range(32):
        population, _ = halves(people, rng)
        apart = ~rows.index.isin(population.index)
        study = weighted_study(rows[apart], to_treated[apart])
        tests[HALF_HIDDEN].append((study, truth_of(population)))
        study = weighted_study(shuffled(rows, rng), to_treated)
        tests[SHUFFLED].append((study, truth))
    return tests


trial_sizes = dict.fromkeys(experiments, n)
with book.quiet():
    for name, edges in AGE_EDGES.items():
        people = job_strata(nsw, edges)
        truths[name] = truth_of(people)
        size = trial_sizes[name] = 40 * len(truths[name])
        for kind, drawn in job_tests(people, job_strata(survey, edges)).items():
            cases[name, kind] = drawn
            designs = BOTH_DESIGNS if len(drawn) == 1 else ["equal"]
            scores[name, kind] = run_test(
                drawn, size, 5000 // len(drawn), 0, designs
            )

effect = 100 * truths["Jobs, 6 strata"]["effect"]
places = np.arange(len(effect))
fig, ax = plt.subplots(figsize=(6.8, 3.6))
ax.vlines(effect, places - 0.4, places + 0.4, COLOURS["truth"], label="Truth")
for label, shift, fill in [
    ("At the survey", -0.15, "white"),
    ("At the treated", 0.15, None),
]:
    found = aimed[label].summary.loc[effect.index]
    ax.errorbar(
        100 * found["effect"],
        places + shift,
        xerr=196 * found["standard_error"],
        fmt="s",
        color=COLOURS["observational"],
        markerfacecolor=fill,
        label=f"Aimed {label.lower()}",
    )
ax.set_yticks(places, effect.index)
ax.invert_yaxis()
ax.set(xlabel="Effect on employment (percentage points)")
fig.legend(loc="outside upper right", ncols=3)
book.show(
    fig,
    name="real-target",
    caption="Aimed at the survey, the study rests on a few treated "
    "people, and its 95% intervals can be both narrow and far from the truth.",
    alt="The job study's estimates and the true effects in six strata, under two weightings. "
    "The estimates that are aimed at the treated lie closer to the truth.",
)

# %% [markdown]
# The job trials have 20 participants in an average arm, and ignore the chapter's parameters.
# Except where marked, the study aims at the treated. We tried that weighting second: in practice,
# choose it from the trial's entry criteria. With the same people, its treated rates are exactly
# the true ones, which flatters it.

# %% tags=["hide-input"]
risk = average(scores)
show_risks(AGE_EDGES)

# %% [markdown]
# ## The gain that needs no study
#
# Strata resemble one another, so a trial can borrow from itself. Cochran's **test of
# heterogeneity** asks whether chance could explain all their differences. It sums each effect's
# squared distance from the precision-weighted mean, divided by its variance. With equal effects,
# that sum is about chi-squared with $K - 1$ degrees of freedom.

# %% tags=["hide-input"]
spreads = {}
for name, truth in truths.items():
    test = combine_effects(truth["effect"], truth["variance"]).test_homogeneity()
    spreads[name] = {
        "SD of the effects": f"{truth['effect'].std():.3f}",
        "SD from chance alone": f"{np.sqrt(truth['variance'].mean()):.3f}",
        "p-value": f"{test.pvalue:.2f}",
    }
pd.DataFrame(spreads).T

# %% [markdown]
# Only the villages give evidence of effects that differ, and as a second attempt it is modest.
# So these tests favour partial pooling.
#
# Our recorded traits predict the outcome weakly. For a harsher test, we **build** one from the
# legislators' outcomes: rank each arm, break ties at random, and mark the top half.

# %% tags=["hide-input"]
STYLES = {
    "kappa2+": {"color": COLOURS["shrunk"], "marker": "^"},
    "delta2+": {"color": COLOURS["shrunk"], "marker": "v", "mfc": "white"},
    "hierarchical": {"color": COLOURS["hierarchical"], "marker": "D"},
    "harmonic": {"color": COLOURS["harmonic"], "marker": "o"},
}
BUILT = "Same people, built trait"


def top_half(rows):
    mixed = in_random_order(rows, np.random.default_rng(seed))
    arms = mixed.groupby(["stratum", "treated"])["outcome"]
    marked = 2 * arms.rank(method="first") > arms.transform("size")
    return marked.loc[rows.index]


def best_baseline(table):
    return table[BASELINES].min(axis=1)


name = "Legislators"
built = top_half(legislators)
with book.quiet():
    drawn = cases[name, BUILT] = same_people(name, built, strongest)
    scores[name, BUILT] = run_test(drawn, n, trials, seed, BOTH_DESIGNS)
    curves = {}
    for title, trait, last in [
        ("Recorded trait", recorded_trait(name), SAME_HIDDEN),
        ("Built trait", built, BUILT),
    ]:
        tests = {1: (name, SAME), strongest: (name, last)}
        for strength in sorted({*strengths} - {*tests}):
            test = tests[strength] = name, f"{title}, strength {strength}"
            scores[test] = run_test(
                same_people(name, trait, strength), n, trials, seed
            )
        curves[title] = average(tests.values()).set_axis(list(tests)).sort_index()

fig, axes = plt.subplots(2, sharex=True, sharey=True, figsize=(6.8, 4.8))
for ax, (title, curve) in zip(axes, curves.items(), strict=True):
    ax.axhline(
        best_baseline(curve).mean(), color=COLOURS["pooled"], label="No study"
    )
    for estimator, style in STYLES.items():
        ax.plot(curve[estimator], ms=5, label=estimator, **style)
    ax.set(title=title, xscale="log")
ax.set(xlabel="Strength of the hidden trait", ylim=(0, None))
ax.set_xticks(curve.index, [f"{strength:g}" for strength in curve.index])
ax.minorticks_off()
fig.supylabel("Risk (% of the trial alone)", fontsize=10.5)
fig.legend(
    *ax.get_legend_handles_labels(),
    loc="outside upper center",
    ncols=5,
    columnspacing=1,
)
book.show(
    fig,
    name="real-gain",
    caption="The legislators, with the same people. `kappa2+` and `delta2+` borrow only from the "
    "study, so confounding erodes their gain. The other two also pool the strata. The grey line is the best baseline.",
    alt="Risk against the strength of a recorded and of a built confounder, for four estimators "
    "that use the study, and for the best baseline that does not.",
)

# %% tags=["remove-input"]
agreement = {
    kind: np.mean(
        [
            study.summary["effect"].corr(truth["effect"])
            for study, truth in cases[name, kind]
        ]
    )
    for kind in [SAME, BUILT]
}
book.say(
    "The built trait can flatter `hierarchical` and `harmonic`. It biases every stratum the same way, which they can "
    "learn, and it leaks the outcomes' pattern: the study's correlation with the true effects is "
    f"{agreement[SAME]:.2f} with nothing hidden, and {agreement[BUILT]:.2f} at strength {strongest:g}."
)

# %% [markdown]
# ## Do the intervals cover?
#
# **Coverage** is the share of 95% intervals that hold the true effect, over all trials and strata.
# Here is the lowest over the tests on each whole experiment. In brackets is the intervals'
# mean length, as a multiple of the trial's own.

# %% tags=["hide-input"]
WITH_INTERVALS = ["trial", "random effects", "pooled", *MODELS]
whole = [test for test in scores if test[1] not in (HALF, HALF_HIDDEN)]
coverage = average(whole, "coverage").groupby(level=0, sort=False).min()
length = average(whole, "length").groupby(level=0, sort=False).mean()
for name, truth in truths.items():  # shrink gives no intervals, but compare does
    with book.quiet():
        ignored = sd.Study.from_summary(truth[["mean_treated", "mean_control"]])
        run = compare(ignored, truth, trial_sizes[name], estimators=["pooled"])
    run = run.set_index(["design", "estimator", "variances"])
    row = run.loc["equal", "pooled", "estimated"]
    coverage.loc[name, "pooled"] = row["coverage"]
    length.loc[name, "pooled"] = row["length"]
both = coverage.map("{:.0%}".format) + length.map(" ({:.2f})".format)
both[WITH_INTERVALS]

# %% tags=["remove-input"]
lowest = average(scores, "coverage").min()
book.say(
    "Short intervals have a price. Over all tests, halves included, the lowest coverage is "
    f"{lowest['random effects']:.0%} for random effects, {lowest['hierarchical']:.0%} for "
    f"`hierarchical` and {lowest['harmonic']:.0%} for `harmonic`."
)

# %% [markdown]
# ## What the design adds, or costs
#
# An estimator checks the study against the trial, but a design must take the study's variances as
# they come. Here is the risk under Neyman allocation minus that under equal allocation, in points.

# %% tags=["hide-input"]
with_neyman = [
    (name, kind)
    for name in truths
    for kind in [SAME, SAME_HIDDEN, BUILT, SURVEY]
    if (name, kind) in scores
]
change = average(with_neyman, design="neyman") - average(with_neyman)
change[["trial", *WITH_STUDY]].map("{:+z.1f}".format)

# %% tags=["remove-input"]
book.say(
    "Few rates here are near 0 or 1, so there is little to gain (Exercise 2). A badly wrong study has "
    "wrong variances too, and then **Neyman allocation is worse than equal allocation,** by up to "
    f"{change['trial'].max():.0f} points for the trial alone."
)


# %% tags=["hide-input"]
def against_equal(study, truth, seed):
    """The risk of kappa2+ under each design, minus that under equal allocation."""
    run = compare(
        study,
        truth,
        n,
        gammas=sorted({*gammas}),
        estimators=["kappa2+"],
        trials=trials,
        resamples=resamples,
        seed=seed,
    )
    run = run.query("estimator == 'kappa2+' and variances == 'estimated'")
    percent = run.set_index("design")["percent"]
    return percent.drop("equal") - percent["equal"]


fig, ax = plt.subplots(figsize=(6.8, 4))
ax.axvline(0, color=COLOURS["equal"], lw=1)
for kind, label, shift, style in [
    (SAME, "Nothing hidden", -0.22, {"marker": "o", "mfc": "white"}),
    (SAME_HIDDEN, "Recorded trait", 0, {"marker": "o"}),
    (BUILT, "Built trait", 0.22, {"marker": "X"}),
]:
    with book.quiet():
        paired = pd.DataFrame(
            against_equal(study, truth, seed + draw)
            for draw, (study, truth) in enumerate(cases["Legislators", kind])
        )
    places = np.arange(paired.shape[1])
    ax.errorbar(
        paired.mean().to_numpy(),
        places + shift,
        xerr=stats.t.ppf(0.975, draws - 1) * paired.sem().to_numpy(),
        ls="",
        color=COLOURS["shrunk"],
        label=label,
        **style,
    )
names = [name.capitalize().replace("Gamma_", "Defensive, Γ = ") for name in paired]
ax.set_yticks(places, names)
ax.invert_yaxis()
ax.set(xlabel="Risk of kappa2+, minus that under equal allocation (points)")
fig.legend(loc="outside upper right", ncols=3)
book.show(
    fig,
    name="real-designs",
    caption="The paper's designs also trust the study, and can do harm. These are the legislators, "
    f"with hidden traits of strength {strongest:g} and 95% confidence intervals.",
    alt="The change in the risk of kappa2+ from each design, with nothing hidden, with a recorded "
    "trait hidden and with a built one.",
)

# %% [markdown]
# ## How the priors were chosen
#
# We chose the priors of `hierarchical`, and the stretch of `harmonic`, for their results on the
# paper's simulation and on six large experiments, each turned into a confounded study:
#
# - the International Stroke Trial;
# - GUSTO-I;
# - Hillstrom's e-mail test;
# - Gerber, Green and Larimer's social-pressure mailing;
# - Angrist and Evans's comparison by the sex of siblings;
# - **the legislators of this chapter.**
#
# So the legislators are not an independent test of those estimators, or of `pooled`, which shares
# a prior with `hierarchical`. The book does not reproduce the other five. The HIV and job
# experiments played no part in the choice, and deserve more weight when you read
# [the guide](../book/which-method.md).
#
# ## What does the study add?
#
# A study deserves credit only for what it adds to the best of the three baselines.

# %% tags=["hide-input"]
SHOWN = [SAME_HIDDEN, HALF_HIDDEN, SHUFFLED]
fig, axes = plt.subplots(len(truths), sharex=True, figsize=(6.8, 5.1))
for ax, name in zip(axes, truths, strict=True):
    part = risk.loc[name].loc[SHOWN]
    places = np.arange(len(part))
    ax.axvline(100, color=COLOURS["trial"], lw=1.5, label="Trial alone")
    ax.barh(
        places, best_baseline(part), 0.8, color="0.85", label="Best with no study"
    )
    for shift, (estimator, style) in zip(
        [-0.17, 0.17] * 2, STYLES.items(), strict=True
    ):
        ax.plot(
            part[estimator], places + shift, ls="", ms=6, label=estimator, **style
        )
    ax.set_yticks(places, SHOWN)
    ax.set_title(name, weight="bold", pad=1)
    ax.tick_params(axis="x", length=0)
    ax.set(ylim=(len(part) - 0.5, -0.5))
    ax.grid(False)
ax.set(xlabel="Risk (% of the trial alone)")
handles, labels = ax.get_legend_handles_labels()
by_column = [
    labels.index(label) for label in ["Trial alone", "Best with no study", *STYLES]
]
fig.legend(
    [handles[i] for i in by_column],
    [labels[i] for i in by_column],
    loc="outside upper right",
    ncols=3,
)
book.show(
    fig,
    name="real-estimators",
    caption="A study has added something only where a marker lies inside the grey bar.",
    alt="The risks of kappa2+, delta2+, hierarchical and harmonic in five tests, with a study of "
    "the same people, of the other half, or shuffled. Bars give the best risk with no study.",
)

# %% [markdown]
# Here are the points of risk that `harmonic` saves. We pick each baseline with hindsight, which
# is a little hard on the study. The averages below use unrounded risks.

# %% tags=["hide-input"]
by_kind = (best_baseline(risk) - risk["harmonic"]).unstack()
added = by_kind.loc[list(truths), KINDS]
added.map("{:+z.0f}".format).where(added.notna(), "")


# %% tags=["remove-input"]
def error_of_added(test):
    drawn = by_draw(test)
    best = drawn[BASELINES].mean().idxmin()
    return (drawn[best] - drawn["harmonic"]).sem()


margin = pd.Series([error_of_added(test) for test in risk.index]).max()
free = 100 - best_baseline(risk).xs(SAME_HIDDEN, level=1).mean()
free_in_halves = 100 - best_baseline(risk).xs(HALF_HIDDEN, level=1).mean()
typical = added.mean()
without_jobs = added.loc[list(experiments), HALF_HIDDEN].mean()
tried_first = by_kind[SURVEY].fillna(by_kind[SAME_HIDDEN]).drop("HIV, by village")
book.say(
    f"Standard errors reach {margin:.0f} points. A shuffled study costs "
    f"at most {max(0, -added[SHUFFLED].min()):.0f}. The averages lean on second attempts. Without "
    f"the job experiment the other half adds {without_jobs:z.0f}, and with only our first strata "
    f"and weights the same people add {tried_first.mean():z.0f}.\n\n"
    f"**On average, a trial saves {free_in_halves:z.0f} to {free:z.0f} points with no study, and "
    f"with `harmonic` a confounded study adds {typical[HALF_HIDDEN]:z.0f} to "
    f"{typical[SAME_HIDDEN]:z.0f} more.** The other half gives the lower figures. "
    "So treat a study as a bonus, and do not count on it."
)

# %% [markdown]
# ## Key ideas
#
# - An experiment, resampled unevenly, gives a confounded study whose right answer is known.
#   Sharing people with that answer flatters the study.
# - Weight the study toward the people whom the trial will recruit.
# - Where effects are alike, most of the gain needs no study. Compare with partial pooling.
# - `kappa2+` and `delta2+` need a good study. With a bad one, `hierarchical` and `harmonic` keep
#   about the gain of partial pooling.
# - A wrong study can mislead the design, which has no way to check it.
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# ### Exercise 1: Why uneven sampling confounds (derivation)
#
# A trial treats each unit with probability $p$, whatever its covariates $x$ and its hidden
# confounder $h$. We keep a treated unit with probability $e = e(x, h)$, and a control with
# probability $1 - e$. Find the probability of treatment among the kept units. For which $p$ do
# the kept units have the same distribution of $(x, h)$ as the whole trial, and why does that
# matter?

# %% [markdown] tags=["solution"]
# A unit is treated and kept with probability $pe$, and is a kept control with probability
# $(1-p)(1-e)$. By Bayes' rule,
#
# $$
# \begin{aligned}
# &P(W = 1 \mid x, h, \text{kept}) \\
# &\quad = \frac{pe}{pe + (1-p)(1-e)} .
# \end{aligned}
# $$
#
# At $p = 1/2$ this is $e$. The denominator, which is the chance of being kept, is then $1/2$
# for every unit, so the mix of units does not change. For any other $p$ it varies with $e$. The
# study would then describe a different population, whose true effects could differ from those
# we score it against. That is why `draw_sample` divides each chance by the size of its arm.

# %% [markdown] tags=["exercise"]
# ### Exercise 2: The most that Neyman's rule can save (computation)
#
# For the trial alone, the risk under Neyman's allocation divided by the risk under equal
# allocation is the squared mean of the arms' standard deviations over their mean square. Find
# the largest saving for 24 arms whose event rates lie between 0.2 and 0.8. Repeat for rates
# between 0.01 and 0.5.

# %% [markdown] tags=["solution"]
# The saving grows with the spread of the standard deviations, so it is largest when each arm is
# at one extreme or the other. We try every split.

# %% tags=["solution"]
for rarest in (0.2, 0.01):
    at_low = np.arange(25) / 24
    deviations = np.array([np.sqrt(rarest * (1 - rarest)), 0.5])
    shares = np.column_stack([at_low, 1 - at_low])
    saving = 1 - (shares @ deviations) ** 2 / (shares @ deviations**2)
    print(
        f"Lowest rate {rarest}: Neyman saves at most {100 * saving.max():.1f} points."
    )

# %% [markdown] tags=["exercise"]
# ### Exercise 3: Who earned the gain? (judgement)
#
# A firm sells observational data. Its brochure cites the risk of `harmonic` for the legislators,
# with the same people and nothing hidden, as the value of buying a study. What is wrong with that,
# and which figures would you ask for?

# %% [markdown] tags=["solution"]
# The brochure credits the study with the gain of partial pooling, which is free. It has also
# picked an experiment that helped to set the priors, and a study that hides nothing and is drawn
# from the very people who define the truth.
#
# Ask what a confounded study of other people adds to the best baseline, in other experiments.
# Ask too for the score of a shuffled study. Whatever survives the shuffle was never due to the
# firm's data.
