"""From a table of units to the sorted, weighted sample behind a study."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, listing, tally
from .._files import Table
from .._files.labels import fold
from .._maths.arrays import Array
from .._maths.sensitivity import Sample
from .._records.strata import ARMS
from .._records.study import Coding, Factor, StudyReading
from .._report.study import missing_values
from .._spelling import option, setting
from . import covariates as covariate_terms
from . import strata as stratify
from . import weights
from .checks import rows as row_checks
from .checks import values as value_checks
from .covariates import Covariate, Terms
from .people import People, coding_of, value_codes
from .roles import Roles, among


class Choices(NamedTuple):
    """How the user wants the columns to be taken."""

    cuts: Any
    event: Any
    categorical: list[str]
    missing: str
    strata_in_model: bool


class Units(NamedTuple):
    """A cell is ``2 * stratum`` for the treated and one more for the controls.

    The terms are negated for treated units, as the propensity model wants them. The strata are in
    the natural order of their labels, so that a file's format cannot change a resample. ``shown``
    is the order in which the user sees them, which follows any ordered category.
    """

    sample: Sample
    terms: Terms
    covariates: dict[str, Covariate]
    labels: list[str]
    shown: list[int]
    reading: StudyReading
    warnings: list[str]

    @property
    def binary(self) -> bool:
        """Whether the outcome is binary."""
        return self.reading.outcome.one is not None

    @property
    def treated(self) -> Array:
        """Which units were treated."""
        return self.sample.cell % 2 == 0

    @property
    def scores(self) -> Array:
        """Each unit's probability of treatment."""
        return np.where(self.treated, 1, self.sample.odds) / (1 + self.sample.odds)


class _Columns(NamedTuple):
    """Each person's values, and how the treatment and the outcome were coded."""

    arm: Array
    y: Array
    groups: dict[str, Any]
    covariates: dict[str, Covariate]
    scores: dict[str, Array]
    treatment: Coding
    outcome: Coding


class _Strata(NamedTuple):
    """The cell of each person who is kept, and the strata as `Units` orders them."""

    cell: Array
    labels: list[str]
    values: list[list[str]]
    shown: list[int]
    factors: tuple[Factor, ...]
    notes: list[str]


def read_units(people: People, choices: Choices) -> Units:
    """Code the columns, settle missing values, form the strata and fit the propensity."""
    table, roles = people.table, people.roles
    cuts = cuts_by_column(choices.cuts, roles.strata)
    columns = _read_columns(people, cuts, choices)
    keep, dropped = _settle_missing(people, columns, choices.missing)
    strata = form_strata(table, columns.groups, columns.arm, keep, cuts)
    _check_arms(strata.cell, strata.labels, roles, dropped)
    row_checks.refuse_counted_totals(people, keep, strata.cell)
    suspicions, outcome_limits = _inspect(people, columns, keep, strata.cell)

    rows, cell = _in_one_order(columns, keep, strata.cell)
    y, covariates = columns.y[rows], {name: x[rows] for name, x in columns.covariates.items()}
    scores = [x[rows] for x in columns.scores.values()]
    treatment, outcome = columns.treatment, columns.outcome
    del columns  # with millions of rows, memory peaks next
    terms = weights.signed_terms(covariates, cell)
    if scores:
        sample = weights.given(cell, y, scores[0])
    else:
        sample = weights.fitted(cell, y, terms, choices.strata_in_model)
    clipped, doubts = weights.doubts(sample, terms, covariates)

    sharing = weights.strata_sharing_slopes(sample)
    reading = StudyReading(
        rows=len(people),
        rows_used=len(rows),
        treatment=treatment,
        outcome=outcome,
        strata=strata.factors,
        values=tuple(tuple(strata.values[k]) for k in strata.shown),
        covariates=tuple(covariates),
        propensity=roles.propensity,
        missing=choices.missing,
        dropped=dropped,
        filled=covariate_terms.gaps(covariates),
        clipped=clipped,
        taken_as=taken_as(table, covariates) or None,
        strata_in_model=choices.strata_in_model,
        shared_slopes=tuple(strata.labels[k] for k in strata.shown if k in sharing),
        outcome_limits=outcome_limits,
        layout=people.layout,
    )
    notes = [*covariate_terms.redundancy(terms, covariates), *strata.notes]
    warnings = [*table.notes, *missing_values(reading), *suspicions, *notes, *doubts]
    return Units(sample, terms, covariates, strata.labels, strata.shown, reading, warnings)


def read_baseline(people: People, choices: Choices) -> tuple[Array, Array, dict[str, Covariate]]:
    """The cells, outcomes and covariates of the people who are kept, with no weighting."""
    cuts = cuts_by_column(choices.cuts, people.roles.strata)
    columns = _read_columns(people, cuts, choices)
    keep, _ = _settle_missing(people, columns, "fill")
    cell = form_strata(people.table, columns.groups, columns.arm, keep, cuts).cell
    return cell, columns.y[keep], {name: x[keep] for name, x in columns.covariates.items()}


def cuts_by_column(cuts: Any, strata: list[str]) -> dict[str, Any]:
    """Check that each cut belongs to a column of the strata."""
    if not isinstance(cuts, Mapping):
        raise InputError("Give cuts by column, such as {'age': 3} or {'age': [40, 60]}.")
    return {among(name, strata, "cut", "strata"): cut for name, cut in cuts.items()}


def _read_columns(people: People, cuts: Mapping[str, Any], choices: Choices) -> _Columns:
    table, roles = people.table, people.roles
    arm, *arms = table.binary(roles.treatment, people.treated, "treated", people.control)
    y, *events = table.outcome(roles.outcome, choices.event, among=people.rows_with(arm))
    scores = [] if roles.propensity is None else [roles.propensity]
    return _Columns(
        people.gather(roles.treatment, arm),
        people.gather(roles.outcome, y),
        read_groups(people, cuts),
        read_covariates(people, choices.categorical),
        {name: people.gather(name, _scores(table, name)) for name in scores},
        coding_of(table, roles.treatment, *arms),
        coding_of(table, roles.outcome, *events),
    )


def read_groups(people: People, cuts: Mapping[str, Any]) -> dict[str, Covariate]:
    """The columns of the strata: numbers if they are to be cut, and otherwise labels."""
    table, names = people.table, people.roles.strata
    return {x: people.gather(x, table.numbers(x) if x in cuts else table.labels(x)) for x in names}


def read_covariates(people: People, categorical: list[str]) -> dict[str, Covariate]:
    """The covariates, in the order of their names."""
    table, names = people.table, people.roles.covariates
    coded = [among(name, names, "categorical", "covariates") for name in categorical]

    def covariate(name: str) -> Covariate:
        values = table.labels(name) if name in coded else table.covariate(name)
        return stratify.in_natural_order(values) if isinstance(values, pd.Categorical) else values

    return {name: people.gather(name, covariate(name)) for name in sorted(names, key=fold)}


def _scores(table: Table, name: str) -> Array:
    scores = table.numbers(name)
    if (outside := (scores < 0) | (scores > 1)).any():
        raise InputError(
            f"Column {name!r} of {table.name} must hold probabilities from 0 to 1, "
            f"but has {scores[outside][0]:g} ({table.rows(outside)})."
        )
    return scores


def _settle_missing(
    people: People, columns: _Columns, missing: str
) -> tuple[Array, dict[str, int]]:
    """The people to keep, and the number of values missing from each column that they need."""
    needed: dict[str, Any] = {people.roles.treatment: columns.arm, people.roles.outcome: columns.y}
    needed |= columns.scores | columns.groups | ({} if missing == "fill" else columns.covariates)
    keep, dropped = people.complete(needed)
    if dropped and missing == "error":
        raise InputError(
            f"Values are missing from {people.table.name}: {tally(dropped)} "
            f"({people.rows(~keep)}). Supply them, or use {setting(missing='fill')} or "
            f"{setting(missing='drop')}."
        )
    return keep, dropped


def form_strata(
    table: Table, groups: dict[str, Any], arm: Array, keep: Array, cuts: dict[str, Any]
) -> _Strata:
    """Cut and cross the columns of the strata, among the people who are kept."""
    levels, factors, notes = {}, [], []
    for name, column in groups.items():
        if name in cuts:
            points = stratify.cut_points(name, column[keep], cuts[name])
            levels[name] = stratify.bands(name, column[keep], points)
            factors.append(Factor(name, tuple(points)))
            if not np.ndim(cuts[name]) and len(points) + 1 < cuts[name]:
                notes += [f"Ties in {name!r} allow only {len(points) + 1} bands, not {cuts[name]}."]
        else:
            levels[name] = stratify.in_natural_order(column[keep])
            used = levels[name].categories[np.unique(levels[name].codes)]
            factors.append(Factor(name, None, value_codes(table, name, used)))
    stratum, labels, values = stratify.cross(levels)
    orders = [
        list((column if getattr(column, "ordered", False) else levels[name]).categories)
        for name, column in groups.items()
    ]
    shown = sorted(range(len(labels)), key=lambda k: list(map(list.index, orders, values[k])))
    cell = (2 * stratum + (arm[keep] == 0)).astype(np.int16)
    return _Strata(cell, labels, values, shown, tuple(factors), notes)


def _check_arms(cell: Array, labels: list[str], roles: Roles, dropped: dict[str, int]) -> None:
    empty = np.bincount(cell, minlength=2 * len(labels)).reshape(-1, 2) == 0
    after = f" once rows with missing values are dropped ({tally(dropped)})" if dropped else ""
    for arm, absent in zip(ARMS, empty.T, strict=True):
        if absent.all():
            raise InputError(f"Column {roles.treatment!r} has no {arm} units{after}.")
    faults = [
        f"no {arm} units in {listing(np.array(labels)[absent])}"
        for arm, absent in zip(ARMS, empty.T, strict=True)
        if absent.any()
    ]
    if faults:
        bands = f" A measurement can be cut into bands with {option('cuts')}."
        raise InputError(
            f"Every stratum needs both arms, but there are {' and '.join(faults)}{after}. Merge "
            f"such a stratum with another, or leave it out with {setting(where='COL!=VALUE')}."
            + (bands if len(labels) > 30 else "")
        )


def _inspect(
    people: People, columns: _Columns, keep: Array, cell: Array
) -> tuple[list[str], tuple[float, ...] | None]:
    """Any doubts about the rows and their values, and the limits for a trial's outcomes."""
    outcome = people.roles.outcome
    found = row_checks.not_one_each(people, columns.arm, columns.y, keep, cell, columns.covariates)
    for name, values in ({outcome: columns.y} | columns.groups | columns.covariates).items():
        found += value_checks.odd_values(people, name, values, keep)
    binary = columns.outcome.one is not None
    return found, None if binary else value_checks.outcome_limits(columns.y[keep])


def _in_one_order(columns: _Columns, keep: Array, cell: Array) -> tuple[Array, Array]:
    """The people who are kept and their cells, sorted so that every sum and resample is the same.

    Neither the order of the table's rows nor that of its columns can change the result.
    """
    covariates = map(covariate_terms.sort_key, columns.covariates.values())
    keys = [*covariates, *columns.scores.values(), columns.y]
    order = np.lexsort([*(key[keep] for key in keys), cell])
    return np.flatnonzero(keep)[order], cell[order]


def taken_as(table: Table, covariates: Mapping[str, Covariate]) -> dict[str, str]:
    """Whether each covariate is a "number", a "date" or "categories"."""

    def kind(name: str) -> str:
        if isinstance(covariates[name], pd.Categorical):
            return "categories"
        return "date" if table.is_date(name) else "number"

    return {name: kind(name) for name in covariates}
