"""From a study to a plan."""

from collections.abc import Sequence

from .._errors import InputError, warn, whole
from .._records.constraints import MOST_PARTICIPANTS, Amount, Constraints
from .._records.estimators import DesignName
from .._records.settings import Guardrails, Settings
from .._spelling import option, subject
from .._study.study import Study
from .forecast import forecast_for
from .plan import Plan
from .problem import Problem
from .write_up import write_up


def design(
    study: Study,
    n: int | None = None,
    method: str | None = None,
    estimator: DesignName = Settings.estimator,
    gamma: float | None = None,
    seed: int = Settings.seed,
    guardrails: Guardrails | None = None,
    *,
    alpha: float = Settings.alpha,
    resamples: int = Settings.resamples,
    error: Amount = None,
    constraints: Constraints | None = None,
    search: str = Settings.search,
    starts: int = Settings.starts,
    dropout: float = Settings.dropout,
    adjust: str | Sequence[str] | None = None,
    categorical: str | Sequence[str] | None = None,
) -> Plan:
    """Decide how many participants go in each stratum and arm.

    Parameters
    ----------
    study
        The observational study.
    n
        The number of participants to recruit. Leave it out if ``constraints`` has a budget.
    method
        ``"equal"`` fills the arms alike, and ``"neyman"`` is best for the trial alone. The others
        minimise the exact risk of ``estimator``: ``"naive"`` as if the study had no error,
        ``"defensive"`` under the largest errors that the bounds at ``gamma`` allow, and
        ``"oracle"`` under ``error``. The default is ``"naive"``, or ``"neyman"`` for
        ``harmonic`` and ``hierarchical``, under which the others minimise the risk of ``kappa2``.
    estimator
        ``kappa1``, ``kappa2``, ``delta1`` or ``delta2``, with ``+`` for the positive part, or
        ``harmonic`` or ``hierarchical``, which `analyze` will then use. We advise ``harmonic``.
    gamma
        The hidden confounding to allow for, as in `Study.bounds`. The defensive design and the
        robust guardrails need it. With any method it adds the worst case to the forecast.
    seed
        Fixes the bootstrap, the random starts and a simulated forecast.
    guardrails
        A `Guardrails`. By default, only a minimum of 10 in each arm.
    alpha, resamples
        As in `Study.bounds`.
    error
        The true effect minus the study's estimate, by label or one number for all strata. By
        default the summary's column ``error``, if it has one. One number is a shared bias, which
        ``harmonic`` and ``hierarchical`` subtract, so it is an easy scenario for them.
    constraints
        A `Constraints`: caps, costs with a budget, or a fixed ratio.
    search
        ``"fast"`` solves for fractional units, rounds, and moves whole units until no move helps.
        ``"paper"`` is Rosenman and Miratrix's search, one unit at a time; it is slow, and
        keeps its steps in `Plan.trace`.
    starts
        The number of searches: from equal allocation, from Neyman's, then from random ones.
    dropout
        The share of participants who will give no outcome, taken as the same in every arm and as
        unrelated to the outcome. Risks and power are for the rest. The allocation, the caps, the
        costs and the minimum count those recruited.
    adjust
        Baseline covariates, measured before randomisation, for which `analyze` will adjust. They
        change neither the allocation nor the forecast. See `Plan.explained`.
    categorical
        Those of them whose numbers are labels, besides any that the study took as labels.

    Raises
    ------
    InfeasibleError
        If no design was found that keeps the guardrails.

    Examples
    --------
    >>> import shrinkdesign as sd
    >>> study = sd.Study.from_units(sd.example(), "treated", "event",
    ...                             ["region", "age_band"], ["age", "severity"])
    >>> plan = design(study, n=1000, guardrails=Guardrails(detach=1.02))
    >>> int(plan.allocation.to_numpy().sum()), bool(plan.margins.loc["detachability", "holds"])
    (1000, True)
    """
    settings = Settings.among(locals())
    if (n is None) == (settings.constraints.budget is None):
        raise InputError(
            f"Give either the number of participants ({option('n')}) or a budget "
            f"({option('budget')})."
        )
    n = None if n is None else whole(subject("n"), n, 1, MOST_PARTICIPANTS)
    problem = Problem(study, settings, error)
    plan = Plan(write_up(problem, problem.solve(n), forecast_for(problem)))
    warn(plan.warnings[len(study.warnings) :])
    return plan
