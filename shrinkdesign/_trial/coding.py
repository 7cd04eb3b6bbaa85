"""A trial's arms and outcomes, coded as the study's were unless an option says otherwise."""

import contextlib
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from .._errors import InputError
from .._files import Table
from .._maths.arrays import Array
from .._records.study import Coding
from .._spelling import VALUE, option, setting
from .._study.people import People
from .._study.roles import Roles
from .basis import Basis

Coded = tuple[Array, str | None, str | None]  # a column, and its values that were taken as 1 and 0
Role = Literal["treated", "event"]
MOST_CODES = 10


def people_in(table: Table, roles: Roles, basis: Basis, treated: Any, control: Any) -> People:
    """The participants. If the study compared two arms of several, the trial compares the same."""
    people, study = People(table, roles, treated, control), basis.reading
    if study and study.layout and study.layout.other_arms and treated is None and control is None:
        arms = people.table.identifiers(roles.treatment)
        if len(np.unique(arms[arms >= 0])) > 2:
            return People(table, roles, study.treatment.one, study.treatment.zero)
    return people


def read_arm(people: People, basis: Basis) -> Coded:
    """Each row's arm."""
    table, column, study = people.table, people.roles.treatment, basis.reading
    if study and people.treated is None:
        return _as_in_study(table, column, "treated", study.treatment)
    coded = table.binary(column, people.treated, "treated", people.control)
    if study:
        _note_reversal(table, column, "treated", coded[0], study.treatment, basis.name)
    return coded


def read_outcome(people: People, basis: Basis, event: Any, rows: Array) -> Coded:
    """Each row's outcome, of the study's kind where that is known, and else as ``rows`` suggest."""
    table, column, study = people.table, people.roles.outcome, basis.reading
    if event is not None or not basis.study:
        coded = table.outcome(column, event, among=rows)
        if study and study.outcome.one is not None:
            _note_reversal(table, column, "event", coded[0], study.outcome, basis.name)
        return coded
    if not basis.study.binary:
        try:
            return table.numbers(column), None, None
        except InputError as error:
            if len(table.labels(column).categories) > 2:
                raise
            hint = (
                "The study's outcome is continuous. If the trial's is binary, give "
                f"{setting(event=VALUE)}."
            )
            raise InputError(f"{error} {hint}") from None
    try:
        if study:
            return _as_in_study(table, column, "event", study.outcome)
        return table.binary(column, None, "event")
    except InputError:
        _refuse_measurements(table, column, basis)
        raise


def _refuse_measurements(table: Table, column: str, basis: Basis) -> None:
    """Refuse an outcome that has too many numbers for a binary one with some stray codes."""
    numbers = table.numbers_or_nan(column)
    if (distinct := len(np.unique(numbers[~np.isnan(numbers)]))) > MOST_CODES:
        raise InputError(
            f"The outcome of {basis.name} is binary, but column {column!r} of {table.name} has "
            f"{distinct:,} different numbers. Check {option('outcome')}. Another outcome needs a "
            "study of its own, or an analysis of the trial alone."
        ) from None


def _note_reversal(
    table: Table, column: str, role: Role, values: Array, study: Coding, owner: str
) -> None:
    """Warn if an option reads the column the other way round from the study's coding."""
    with contextlib.suppress(InputError):  # the trial may have codes of its own
        expected, one, _ = _as_in_study(replace(table, notes=[]), column, role, study)
        if np.array_equal(expected, 1 - values, equal_nan=True):
            opposite = "control" if role == "treated" else "no event"
            table.notes.append(
                f"In {column!r}, {owner}'s {role} value, {one!r}, was taken as {opposite}. Unless "
                "the trial is coded the other way round, its effects have the opposite sign to "
                f"the study's, toward which they are shrunk. Check {option(role)}."
            )


def _as_in_study(table: Table, column: str, role: Role, study: Coding) -> Coded:
    """A column of the study's two values, or of the bare codes that stood for them."""
    one, zero = ((study.codes or {}).get(label or "") for label in (study.one, study.zero))
    if one is not None and zero is not None and not table.value_labels(column):
        with contextlib.suppress(InputError):
            values, *taken = table.binary(column, one, role, zero)
            if taken in ([one, zero], [one, None]) and {one, zero} != {study.one, study.zero}:
                if one == "0" or zero == "1":  # which is not how a bare 0 or 1 is usually read
                    table.notes.append(
                        f"The codes in {column!r} were read by the study's value labels: {one} is "
                        f"{study.one!r} and {zero} is {study.zero!r}. If the trial is coded "
                        f"otherwise, give {setting(**{role: VALUE})}."
                    )
                return values, one, taken[1]
    return table.binary(column, study.one, role, study.zero)
