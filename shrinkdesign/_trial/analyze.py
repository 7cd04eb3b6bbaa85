"""From a finished trial's table, and any plan or study, to the final estimates."""

from collections.abc import Mapping, Sequence

from .._design.plan import Plan
from .._errors import InputError, MissingColumnError, fraction, warn
from .._files import Table
from .._records.estimators import EstimatorName
from .._spelling import option, setting, subject
from .._study.people import open_table, reading_options
from .._study.roles import Roles, names
from .._study.selection import conditions
from .._study.study import Source, Study
from .analysis import Analysis
from .basis import basis_of
from .checks.conduct import clusters
from .coding import people_in
from .estimates import estimate, estimator_for
from .rows import completed, read_trial


def analyze(
    plan: Plan | Study | None,
    table: Source,
    estimator: EstimatorName | None = None,
    alpha: float = 0.05,
    *,
    treatment: str | None = None,
    outcome: str | None = None,
    strata: str | Sequence[str] | None = None,
    adjust: str | Sequence[str] | None = None,
    categorical: str | Sequence[str] | None = None,
    cuts: Mapping[str, int | Sequence[float]] | None = None,
    treated: object = None,
    control: object = None,
    event: object = None,
    id: str | None = None,
    count: str | None = None,
    where: Mapping[str, object] | str | Sequence[str] | None = None,
    blank_outcome: object = None,
    na: object = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Analysis:
    """Estimate each stratum's effect in a trial, and shrink it toward a study or the other strata.

    The trial's own confidence intervals are Newcombe's for a binary outcome and Welch's for a
    continuous one, or with ``adjust`` Student's on the HC2 variance. Rows with no arm, outcome or
    stratum are dropped and counted.

    Parameters
    ----------
    plan
        The trial's plan, or a `Study` if it had none, or None for the trial by itself. Numeric
        strata are cut at the study's points.
    table
        A DataFrame or a path, with one row for each participant unless ``id`` or ``count`` says
        otherwise.
    estimator
        As for `shrink`. A plan's default is ``"harmonic"`` or ``"hierarchical"`` if it was made
        for that, and otherwise ``"kappa2+"``. With no plan it is ``"harmonic"``, or ``"pooled"``
        if there is no study.
    alpha
        One minus the level of the intervals.
    treatment, outcome, strata
        The columns, where they are not named as in the study. ``strata`` may also be a single
        column of the plan's labels, as in the randomisation list. A trial by itself needs none.
    adjust
        Covariates that were measured before randomisation, such as the outcome's baseline value.
        They have slopes that all arms share, and a missing value loses nobody. By default they
        are the plan's, and ``[]`` adjusts for none.
    categorical
        Those of them whose numbers are labels, besides any that the study took as labels.
    cuts
        As for `Study.from_units`, and only for a trial by itself.
    treated, control, event, id, count, where, blank_outcome, na, encoding, decimal, sheet
        As for `Study.from_units`. The codings are by default the study's.

    Examples
    --------
    >>> import numpy as np
    >>> import shrinkdesign as sd
    >>> study = sd.Study.from_units(sd.example(), "treated", "event",
    ...                             ["region", "age_band"], ["age", "severity"])
    >>> plan = sd.design(study, n=1200, method="equal")
    >>> trial = sd.randomize(plan, seed=1)
    >>> trial["event"] = np.random.default_rng(1).random(1200) < 0.3
    >>> analysis = analyze(plan, trial, treatment="arm", strata="stratum")
    >>> bool(analysis.estimates["weight_trial"].between(0, 1).all())
    True
    >>> trial["before"] = np.random.default_rng(2).normal(size=1200)
    >>> alone = analyze(None, trial, treatment="arm", outcome="event", strata="stratum",
    ...                 adjust="before")
    >>> alone.estimator, alone.settings["adjust"]
    ('pooled', {'before': 'number'})
    """
    basis, alpha = basis_of(plan), fraction(subject("alpha"), alpha)
    estimator_for(basis, estimator)  # refuse an unknown name before a long file is read
    given = Roles(treatment, outcome, names(strata), [], None, id, count)  # type: ignore[arg-type]
    given = given._replace(where=conditions(where), blank_outcome=blank_outcome)
    roles = completed(given, basis, adjust)
    options = reading_options(encoding, decimal, sheet, na)

    def read(wanted: Roles) -> Table:
        return open_table(table, wanted, **options)

    try:
        people = people_in(read(roles), roles, basis, treated, control)
    except MissingColumnError as error:
        raise InputError(
            f"{error} The trial's columns are named by {option('treatment')}, "
            f"{option('outcome')}, {option('strata')}, {option('adjust')} and "
            f"{setting(where='COL=VALUE')}. Those of a randomisation list are "
            f"{setting(treatment='arm', strata='stratum')}."
        ) from None
    trial = read_trial(people, basis, event, cuts, names(categorical))
    trial.warnings.extend(clusters(people, read))
    record = estimate(basis, trial, estimator, alpha)
    warn(record.warnings)
    return Analysis(record)
