"""Studies to practise on."""

import numpy as np
import pandas as pd

from .._errors import InputError, choice, whole
from .._maths.arrays import Array
from .._records.strata import JOIN
from .._spelling import subject

REGIONS = ["east", "north", "south", "west"]
AGE_BANDS = ["35-49", "50-64", "65-79"]
ROWS = 8000
NHEFS = "qsmk death sex age age_band race education smokeintensity smokeyrs exercise active wt71"


def example(name: str = "synthetic", seed: int = 0) -> pd.DataFrame:
    """An observational study with one row for each person.

    Parameters
    ----------
    name
        ``"synthetic"`` is an invented study of 8,000 patients, with the columns ``region``,
        ``age_band``, ``age``, ``severity``, ``treated``, a binary outcome ``event`` and a
        continuous one, ``score``. A confounder, frailty, is left out of it.

        ``"nhefs"`` is the NHANES I Epidemiologic Follow-up Study as prepared by Hernán and
        Robins: 1,629 smokers, whether they quit (``qsmk``) and whether they had died by 1992
        (``death``). It needs the package ``causaldata``.
    seed
        Each seed gives a synthetic study with true effects of its own: see `example_effects`.

    Examples
    --------
    >>> list(example())
    ['region', 'age_band', 'age', 'severity', 'treated', 'event', 'score']
    """
    if choice("example", name, ["synthetic", "nhefs"]) == "nhefs":
        return _nhefs()
    rng = np.random.default_rng(whole(subject("seed"), seed))
    control, effect = _truth(rng)
    region, band = rng.integers(len(REGIONS), size=ROWS), rng.integers(len(AGE_BANDS), size=ROWS)
    age = draw_age(band, rng)
    severity, frailty = draw_health(ROWS, rng)
    log_odds = -0.6 + 0.2 * (severity - 5) - 0.02 * (age - 57) + 0.25 * frailty
    treated = rng.random(ROWS) < 1 / (1 + np.exp(-log_odds))
    rate = own_rate(control[region, band] + treated * effect[region, band], severity, frailty)
    columns = {
        "region": np.array(REGIONS)[region],
        "age_band": np.array(AGE_BANDS)[band],
        "age": age,
        "severity": severity,
        "treated": treated.astype(int),
        "event": (rng.random(ROWS) < rate).astype(int),
        "score": draw_score(rate, band, rng),
    }
    return pd.DataFrame(columns)


def example_effects(seed: int = 0) -> pd.DataFrame:
    """The truth behind the synthetic `example`, in its strata of ``region`` and ``age_band``.

    The columns are the event's ``mean_treated``, ``mean_control`` and ``effect``. The effect on
    ``score`` is -40 times the effect on the event.

    Examples
    --------
    >>> example_effects().index[0]
    'east / 35-49'
    """
    rng = np.random.default_rng(whole(subject("seed"), seed))
    control, effect = (x.ravel() for x in _truth(rng))
    labels = [region + JOIN + band for region in REGIONS for band in AGE_BANDS]
    columns = {"mean_treated": control + effect, "mean_control": control, "effect": effect}
    return pd.DataFrame(columns, pd.Index(labels, name="stratum"))


def draw_age(band: Array, rng: np.random.Generator) -> Array:
    """An age within each patient's band, which is given by its position."""
    return 35 + 15 * band + rng.integers(15, size=len(band))


def draw_health(patients: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Severity, which the study records, and frailty, which it does not."""
    return rng.uniform(0, 10, patients).round(1), rng.choice([-1, 1], patients)


def own_rate(mean_rate: Array, severity: Array, frailty: Array) -> Array:
    """A patient's chance of the event. The factor averages 1, so each stratum's mean is known."""
    return mean_rate * (1 + 0.1 * (severity - 5) + 0.3 * frailty)


def draw_score(rate: Array, band: Array, rng: np.random.Generator) -> Array:
    """The continuous outcome, which falls as the chance of the event rises."""
    return (70 - 40 * rate + (6 + 3 * band) * rng.normal(size=len(rate))).round(1)


def _truth(rng: np.random.Generator) -> tuple[Array, Array]:
    """The event rate without treatment, and the effect, by region and age band."""
    shape = len(REGIONS), len(AGE_BANDS)
    control = np.array([0.1, 0.22, 0.4]) * rng.uniform(0.7, 1.3, shape)
    return control, -control * rng.uniform(0, 0.6, shape)


def _nhefs() -> pd.DataFrame:
    try:
        from causaldata import nhefs
    except ImportError:
        raise InputError("NHEFS comes from another package: pip install causaldata") from None
    people = nhefs.load_pandas().data
    levels = {
        "sex": ["men", "women"],
        "race": ["white", "black or other"],
        "education": ["to 8th grade", "some high school", "high school", "some college", "college"],
        "exercise": ["much", "moderate", "little or none"],
        "active": ["very", "moderately", "inactive"],
    }
    for name, labels in levels.items():
        codes = people[name].astype(int)
        people[name] = np.array(labels)[codes - codes.min()]
    start = (people["age"].astype(int) - 5) // 10 * 10 + 5
    people["age_band"] = start.astype(str) + "-" + (start + 9).astype(str)
    counts = dict.fromkeys(["qsmk", "death", "age", "smokeintensity", "smokeyrs"], int)
    return people[NHEFS.split()].astype(counts | {"wt71": float}).round(2)
