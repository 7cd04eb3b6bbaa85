"""The settings of the paper's simulation, and one run of it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from .. import Study
from .._errors import DesignWarning, InputError, choice, fraction, real, whole
from .._maths.arrays import Array, one_blas_thread
from .._public import public
from . import _population
from ._compare import checked_estimators, checked_gammas, compare, several


@public
@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The simulation in section 4 of Rosenman and Miratrix (2022), whose values are the defaults.

    The paper does not state ``contrast``, ``propensity``, ``resamples`` or ``min_per_arm``.

    Parameters
    ----------
    effect
        ``constant``, ``linear`` or ``quadratic``: the effect in stratum k of K is proportional to
        1, to k / K or to its square.
    hidden
        The number of the covariate that the study does not measure, or 0 if it measures them all.
        The paper's second table hides covariate 3.
    cohens_d
        The size of the effects.
    contrast
        What Cohen's d measures: the mean true effect over the ``common`` (or ``pooled``) standard
        deviation of the two potential outcomes, the same over that of the ``control`` outcome, or
        the ``observed`` difference between treated and untreated units over their common one.
    population_size
        Units in each of the two super-populations, the study's and the trial's.
    covariates
        The number of normal covariates. All affect the outcome, and the first three the treatment.
    correlation
        The size of their correlations. Each is 0 with chance 1/2, else positive or negative.
    incidence
        The rate of events without treatment.
    first_cuts, second_cuts
        The quantiles of covariates 1 and 2 that divide the strata.
    study_size
        Units in the observational study.
    propensity
        ``single`` (or ``pooled``) fits one propensity model, and ``within`` one in each stratum.
    n, gammas, estimators, trials, resamples, min_per_arm
        As for `compare`.
    seed
        Seed of everything: the correlations, the populations, the study and the trials.
    label
        A name for the scenario in the results of a `sweep`.

    Examples
    --------
    >>> scenario = Scenario(effect="linear", hidden=3, population_size=100_000, gammas=[])
    >>> scenario.truth()["effect"].round(2).iloc[[0, 5, 11]].to_dict()
    {'1': 0.03, '6': 0.15, '12': 0.31}
    >>> scores = scenario.run()
    >>> scores["design"].unique().tolist()
    ['equal', 'neyman', 'naive', 'oracle']
    """

    effect: str = "constant"
    hidden: int = 0
    cohens_d: float = 0.5
    contrast: str = "pooled"
    population_size: int = 1_000_000
    covariates: int = 5
    correlation: float = 0.1
    incidence: float = 0.1
    first_cuts: Sequence[float] = (0.25, 0.5)
    second_cuts: Sequence[float] = (0.25, 0.5, 0.75)
    study_size: int = 20_000
    propensity: str = "pooled"
    n: int = 1000
    gammas: Sequence[float] = (1.0, 1.1, 1.2, 1.5)
    estimators: Sequence[str] = ("kappa2", "kappa2+")
    trials: int = 5000
    resamples: int = 1000
    min_per_arm: int = 10
    seed: int = 0
    label: str = ""

    def __post_init__(self) -> None:
        choice("effect", self.effect, _population.POWERS)
        choice("contrast", self.contrast, _population.CONTRASTS)
        choice("propensity", self.propensity, ("single", "pooled", "within"))
        covariates = whole("covariates", self.covariates, 3)
        population_size = whole("population_size", self.population_size, 1)
        checked = {
            # A synonym is kept as the value that stored sweeps hold.
            "contrast": self.contrast.replace("common", "pooled"),
            "propensity": self.propensity.replace("single", "pooled"),
            "hidden": whole("hidden", self.hidden, 0, covariates),
            "cohens_d": real("cohens_d", self.cohens_d, 0),
            "population_size": population_size,
            "covariates": covariates,
            "correlation": real("correlation", self.correlation, 0),
            "incidence": fraction("incidence", self.incidence),
            "first_cuts": _cuts("first_cuts", self.first_cuts),
            "second_cuts": _cuts("second_cuts", self.second_cuts),
            "study_size": whole("study_size", self.study_size, 1, population_size),
            "n": whole("n", self.n, 1),
            "gammas": checked_gammas(self.gammas),
            "estimators": checked_estimators(self.estimators),
            "trials": whole("trials", self.trials, 2),
            "resamples": whole("resamples", self.resamples),
            "min_per_arm": whole("min_per_arm", self.min_per_arm, 2),
            "seed": whole("seed", self.seed),
            "label": str(self.label),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.correlation * (covariates - 1) >= 1:
            raise InputError(
                f"With {covariates} covariates, correlation must be below "
                f"{1 / (covariates - 1):.3g} for every draw of signs to be possible."
            )

    def covariance(self) -> Array:
        """The covariance matrix of the covariates."""
        return _population.covariance(self.covariates, self.correlation, self.seed)

    def truth(self) -> pd.DataFrame:
        """``mean_treated``, ``mean_control`` and ``effect`` in the trial's super-population."""
        treated, control = self._population(for_trial=True).means(self._effects())
        return pd.DataFrame(
            {"mean_treated": treated, "mean_control": control, "effect": treated - control},
            pd.Index([str(k + 1) for k in range(len(control))], name="stratum"),
        )

    def units(self) -> pd.DataFrame:
        """The study's units: ``stratum``, ``treated``, ``event``, and ``x1`` on, hidden or not."""
        source = self._population(for_trial=False)
        rng = np.random.default_rng([self.seed, 3])
        rows = rng.choice(self.population_size, self.study_size, replace=False)
        treated = source.treated[rows]
        event = np.where(
            treated, source.treated_outcome(self._effects())[rows], source.outcome[rows]
        )
        columns = {"stratum": source.stratum[rows] + 1, "treated": treated, "event": event}
        covariates = {f"x{j + 1}": x for j, x in enumerate(source.x[rows].T)}
        return pd.DataFrame(columns).astype(int).assign(**covariates)

    def study(self) -> Study:
        """The observational study, adjusted for the covariates that it measures."""
        units = self.units()
        terms = units[[f"x{j}" for j in range(1, self.covariates + 1) if j != self.hidden]]
        if self.propensity == "within":
            terms = pd.concat(
                [
                    terms.assign(one=1.0).mul(units["stratum"] == k, axis=0).add_suffix(f" in {k}")
                    for k in np.unique(units["stratum"])
                ],
                axis=1,
            ).drop(columns="one in 1", errors="ignore")  # the model's own intercept stands for it
        return Study.from_units(
            units[["stratum", "treated", "event"]].join(terms),
            treatment="treated",
            outcome="event",
            strata=["stratum"],
            covariates=list(terms.columns),
        )

    def run(self) -> pd.DataFrame:
        """`compare` the designs on this scenario's study, without the package's warnings."""
        with warnings.catch_warnings(), one_blas_thread():
            warnings.simplefilter("ignore", DesignWarning)
            return compare(
                self.study(),
                self.truth(),
                self.n,
                gammas=self.gammas,
                estimators=self.estimators,
                trials=self.trials,
                resamples=self.resamples,
                min_per_arm=self.min_per_arm,
                seed=self.seed,
            )

    def _population(self, for_trial: bool) -> _population.Population:
        law = self.covariates, self.correlation, self.incidence, (self.first_cuts, self.second_cuts)
        return _population.population(self.population_size, *law, self.seed, for_trial)

    def _effects(self) -> Array:
        return self._population(for_trial=False).effects(self.effect, self.cohens_d, self.contrast)


def _cuts(name: str, values: object) -> tuple[float, ...]:
    cuts = tuple(fraction(name, value) for value in several(name, values))
    if any(low >= high for low, high in pairwise(cuts)):
        raise InputError(f"{name} must rise from each quantile to the next, not {list(cuts)}.")
    return cuts
