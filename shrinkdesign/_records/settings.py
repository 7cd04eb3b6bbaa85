"""What a design was asked to be: its method, its estimator and its guardrails."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from .._errors import InputError, choice, fraction, listing, real, switch, whole
from .._maths.estimators import LEAST_FOR_DOMINANCE, LEAST_STRATA
from .._public import public
from .._spelling import subject
from .constraints import Constraints
from .estimators import ESTIMATORS, FOR_DESIGN, DesignName, estimator_named
from .serial import OPTIONAL

BASELINES = ("equal", "neyman")  # the designs that take no account of shrinkage
METHODS = (*BASELINES, "naive", "defensive", "oracle")
TRIAL_ALONE = "trial"
MOST_RESAMPLES = 100_000


@public
@dataclass(frozen=True)
class Guardrails:
    """Limits that keep a design useful if the observational study has misled it.

    Parameters
    ----------
    min_per_arm
        The fewest participants in any arm of any stratum.
    detach
        Detachability: the risk of the trial alone may be at most this many times the baseline's.
        It is at least 1, and 1.1 allows 10% more.
    baseline
        ``"neyman"`` or ``"equal"`` allocation, under the same minimum and constraints.
    risk_reduction
        Keep the dominance condition, so that ``kappa2`` beats the trial alone whatever the
        observational errors are. It needs at least five strata.
    robust
        Keep those two for every variance that the bounds allow, not only for the study's
        estimates. It needs a binary outcome, and Gamma or a summary with bounds.

    Examples
    --------
    >>> Guardrails(detach=1.1)
    Guardrails(min_per_arm=10, detach=1.1, baseline='neyman', risk_reduction=False, robust=False)
    """

    min_per_arm: int = 10
    detach: float | None = None
    baseline: str = "neyman"
    risk_reduction: bool = False
    robust: bool = False

    def __post_init__(self) -> None:
        if self.detach is not None and real(subject("detach"), self.detach) < 1:
            raise InputError(
                f"{subject('detach')} must be at least 1, not {self.detach:g}. It is a ratio to "
                "the baseline's risk: 1.1 allows 10% more."
            )
        vars(self).update(
            min_per_arm=whole(subject("min_per_arm"), self.min_per_arm, 1),
            detach=None if self.detach is None else float(self.detach),
            baseline=choice("baseline", self.baseline, ["equal", "neyman"]),
            risk_reduction=switch("risk_reduction", self.risk_reduction),
            robust=switch("robust", self.robust),
        )


@dataclass(frozen=True)
class Settings:
    """The arguments that `design` and `size` share, with their defaults and their checks."""

    method: str = "naive"
    estimator: DesignName = "kappa2"
    gamma: float | None = None
    seed: int = 0
    guardrails: Guardrails = field(default_factory=Guardrails)
    alpha: float = 0.05
    resamples: int = 1000
    constraints: Constraints = field(default_factory=Constraints)
    search: str = "fast"
    starts: int = 5
    dropout: float = field(default=0.0, metadata=OPTIONAL)
    adjust: tuple[str, ...] = field(default=(), metadata=OPTIONAL)
    categorical: tuple[str, ...] = field(default=(), metadata=OPTIONAL)

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Settings":
        """Pick the settings out of a function's arguments. None stands for the default."""
        names = [one.name for one in fields(cls) if arguments.get(one.name) is not None]
        given = {name: arguments[name] for name in names}
        settings = cls(**given)
        if "method" not in given and ESTIMATORS[settings.estimator].has_intervals:
            return replace(settings, method="neyman")  # its risk hardly depends on the allocation
        return settings

    @property
    def retained(self) -> float:
        """The share of participants who will give an outcome."""
        return 1 - self.dropout

    @property
    def searched_for(self) -> str:
        """The estimator whose exact risk a search minimises. A model has none."""
        return self.estimator if ESTIMATORS[self.estimator].form else Settings.estimator

    def __post_init__(self) -> None:
        vars(self).update(
            method=choice("method", self.method, METHODS),
            estimator=choice("estimator", self.estimator, FOR_DESIGN),
            search=choice("search", self.search, ["fast", "paper"]),
            gamma=None if self.gamma is None else real(subject("gamma"), self.gamma, 1),
            seed=whole(subject("seed"), self.seed),
            alpha=fraction(subject("alpha"), self.alpha),
            resamples=whole(subject("resamples"), self.resamples, 0, MOST_RESAMPLES),
            starts=whole(subject("starts"), self.starts, 1, 1000),
            dropout=real(subject("dropout"), self.dropout, 0),
            adjust=_column_names(subject("adjust"), self.adjust),
            categorical=_column_names(subject("categorical"), self.categorical),
        )
        if stray := [name for name in self.categorical if name not in self.adjust]:
            raise InputError(
                f"{listing(stray)} is to be categorical, but is not named in {subject('adjust')}."
            )
        if self.dropout >= 1:
            raise InputError(
                f"{subject('dropout')} is a share below 1, such as 0.15 for 15%, and cannot be "
                f"{self.dropout:g}."
            )
        for name, kind in (("guardrails", Guardrails), ("constraints", Constraints)):
            if not isinstance(given := getattr(self, name), kind):
                raise InputError(f"{name} must be a shrinkdesign.{kind.__name__}, not {given!r}.")
        if self.search == "paper" and (self.constraints.budget or self.constraints.ratio):
            raise InputError("The paper's search moves single units: it takes no budget or ratio.")


def _column_names(argument: str, given: object) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"{argument} takes the names of columns, not {given!r}.")
    if len({name.strip().casefold() for name in names}) < len(names):
        raise InputError(f"{argument} names a column twice: {listing(names)}. Remove one of them.")
    return tuple(name.strip() for name in names)


def analysis_for(method: str, estimator: str, strata: int) -> str:
    """The estimator for the analysis of a design. A Stein-type one is used with its positive part.

    With few strata it is the trial alone, unless the method or the estimator asks for shrinkage.
    """
    by_default = method in BASELINES and estimator == Settings.estimator
    if strata < (LEAST_FOR_DOMINANCE if by_default else LEAST_STRATA):
        return TRIAL_ALONE
    return estimator_named(estimator).in_analysis
