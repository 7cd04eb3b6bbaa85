"""A trial to practise on, among new patients like those of the synthetic study."""

import numpy as np
import pandas as pd

from .._design.plan import Plan, record_of
from .._errors import InputError, listing, whole
from .._files.labels import fold
from .._maths.arrays import Array
from .._records.plan import PlanRecord
from .._records.strata import JOIN, both
from .._spelling import option, setting, subject
from .._study import example as synthetic
from .randomize import randomize

LEVELS = {"region": synthetic.REGIONS, "age_band": synthetic.AGE_BANDS}
KNOWN_SEEDS = 100  # a plan does not record its study's seed, so this many are tried


def example_trial(plan: Plan, seed: int = 0) -> pd.DataFrame:
    """Simulate the trial that a plan for the synthetic `example` asks for.

    The participants are new patients from the study's population, assigned as `randomize` would
    assign them. So the true effects are those of `example_effects` for the study's seed or, in
    a stratum that spans several of its rows, their mean. If the plan expects drop-out, each
    participant has that chance of blank outcomes.

    Parameters
    ----------
    plan
        A plan made from all the rows of the synthetic study, for ``event`` or ``score``, in
        strata of ``region``, ``age_band`` or both. Any other is refused.
    seed
        Each seed gives another trial. The study's own seed is recognised from the plan if it is
        below 100. Otherwise give that seed here.

    Returns
    -------
    DataFrame
        One row for each participant, with the columns of the study.

    Examples
    --------
    >>> import shrinkdesign as sd
    >>> study = sd.Study.from_units(sd.example(), "treated", "event", "age_band", ["severity"])
    >>> trial = example_trial(sd.design(study, n=300, method="equal"))
    >>> len(trial), list(trial)
    (300, ['region', 'age_band', 'age', 'severity', 'treated', 'event', 'score'])
    """
    record, seed = record_of(plan), whole(subject("seed"), seed)
    factors = _factors(record)
    truth = synthetic.example_effects(_study_seed(record, factors, seed))
    # Both streams are apart from the study's. The events have their own, which `assign` relies on.
    for_events, rng = np.random.default_rng([seed, 1]), np.random.default_rng([seed, 2])

    assigned = randomize(plan, seed)
    people = assigned["stratum"].str.split(JOIN, expand=True).set_axis(factors, axis=1)
    for name, levels in LEVELS.items():
        if name not in factors:
            people[name] = rng.choice(levels, len(people))
    treated = (assigned["arm"] == "treated").to_numpy()
    true = truth.loc[people["region"] + JOIN + people["age_band"]]
    mean_rate = np.where(treated, true["mean_treated"], true["mean_control"])
    event = for_events.binomial(1, mean_rate)
    severity, rate = _patients_given(event, mean_rate, rng)
    band = pd.Index(synthetic.AGE_BANDS).get_indexer(pd.Index(people["age_band"]))
    trial = people[list(LEVELS)].assign(
        age=synthetic.draw_age(band, rng),
        severity=severity,
        treated=treated.astype(int),
        event=event,
        score=synthetic.draw_score(rate, band, rng),
    )
    if record.dropout:
        stayed = rng.random(len(trial)) >= record.dropout
        trial["event"] = trial["event"].astype("Int64").where(stayed)
        trial["score"] = trial["score"].where(stayed)
    trial.attrs.clear()
    return trial


def _patients_given(
    event: Array, mean_rate: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Each participant's severity and own event rate, given whether they had the event.

    Patients are drawn until one has that outcome, which gives the study's joint distribution.
    """
    severity, rate = np.empty(len(event)), np.empty(len(event))
    waiting = np.arange(len(event))
    while len(waiting):
        severity[waiting], frailty = synthetic.draw_health(len(waiting), rng)
        rate[waiting] = synthetic.own_rate(mean_rate[waiting], severity[waiting], frailty)
        had_event = rng.random(len(waiting)) < rate[waiting]
        waiting = waiting[had_event != event[waiting]]
    return severity, rate


def _factors(plan: PlanRecord) -> list[str]:
    """The columns of the strata, once the plan's columns are seen to be the synthetic study's."""
    reading = plan.study.reading if plan.study else None
    if reading is None:
        raise _refusal("This plan was not made from a study's rows.")
    treatment, outcome = reading.treatment.column, reading.outcome.column
    if fold(treatment) != "treated" or fold(outcome) not in ("event", "score"):
        raise _refusal(f"This plan is for a study of {treatment!r} and {outcome!r}.")
    factors = [fold(factor.column) for factor in reading.strata]
    if others := [name for name in factors if name not in LEVELS]:
        raise InputError(
            f"This plan's strata use {listing(others)}, but an example trial needs strata of "
            f"region, age_band or both. Make the plan with {setting(strata=list(LEVELS))}."
        )
    return factors


def _study_seed(plan: PlanRecord, factors: list[str], seed: int) -> int:
    """The seed of the synthetic study that has the same count as the plan's in every arm."""
    assert plan.study is not None
    counts = plan.study.summary[both("n")]
    wanted = {
        (*str(label).split(JOIN), arm): count
        for label, row in counts.iterrows()
        for arm, count in zip((1, 0), row, strict=True)
    }
    for candidate in (seed, *range(KNOWN_SEEDS)):
        people = synthetic.example(seed=candidate)
        if people.value_counts([*factors, "treated"]).to_dict() == wanted:
            return candidate
    raise _refusal(
        f"This plan's study of {int(counts.to_numpy().sum()):,} people is not the whole synthetic "
        f"study of any seed below {KNOWN_SEEDS}. If it has a larger seed, give that as "
        f"{option('seed')}."
    )


def _refusal(reason: str) -> InputError:
    return InputError(
        f"{reason} An example trial needs a plan for the synthetic example, whose true effects "
        "are known."
    )
