"""Who is left out of a trial's analysis, and why. The words, the JSON and the tests ask here."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError
from .._files import Table
from .._maths.arrays import Array
from .._records.strata import ARMS
from .._records.study import Coding, Participants
from .._study.covariates import has_few_values
from .._study.people import People, identifiers_in
from .arms import Arms
from .strata import Located

SIDES = [*ARMS, "other"]  # the last has those in another arm, and those in none


class Loss(NamedTuple):
    """Those who ``reached`` a step and those who were ``lost`` at it, by stratum and by SIDES."""

    reached: Array
    lost: Array


def losses(
    people: People, arm: Array, y: Array, located: Located, arms: Arms, coding: Coding
) -> dict[str, Loss]:
    """The steps at which somebody was lost, in order. A person is lost at one step only."""
    other_arms = np.array([[0, 0, sum(people.other_arms.values())]])
    found = {"filter": _filtered(people, located, coding)} if people.roles.where else {}
    found["other_arm"] = Loss(other_arms, other_arms)
    steps = {
        "no_arm": np.isnan(arm),
        "no_outcome": np.isnan(y),
        "no_identifier": people.unnamed,
        "no_stratum": located.stratum < 0,
        "empty_arm": arms.count.min(1)[located.stratum] == 0,
    }
    remaining = np.ones(len(arm), bool)
    for reason, lost in steps.items():
        if (lost_here := remaining & lost).any():
            stratum = _compared_within(located.stratum, lost_here)
            found[reason] = _loss(stratum, arm, remaining, lost_here)
            remaining = remaining & ~lost
    return {reason: loss for reason, loss in found.items() if loss.lost.any()}


def participants(found: dict[str, Loss], arms: Arms) -> Participants:
    """The count of those who were analysed, and of the rest."""
    analysed = arms.count[arms.count.all(1)].sum(0)
    left_out = {reason: loss.lost.sum(0) for reason, loss in found.items()}
    return Participants(
        total=int(analysed.sum() + sum(lost.sum() for lost in left_out.values())),
        analysed=dict(zip(ARMS, analysed.tolist(), strict=True)),
        left_out={x: dict(zip(SIDES, lost.tolist(), strict=True)) for x, lost in left_out.items()},
    )


def _compared_within(stratum: Array, lost: Array) -> Array:
    """Each person's group: their stratum, or the whole trial if most of the lost have none."""
    if (stratum[lost] < 0).mean() > 0.5:
        return np.zeros(len(stratum), int)
    return stratum + 1


def _loss(stratum: Array, arm: Array, reached: Array, lost: Array) -> Loss:
    cell = len(SIDES) * stratum + np.select([arm == 1, arm == 0], [0, 1], 2)
    cells = len(SIDES) * (stratum.max() + 1)
    counts = (np.bincount(cell, x, cells).astype(int) for x in (reached, lost))
    return Loss(*(count.reshape(-1, len(SIDES)) for count in counts))


def _filtered(people: People, located: Located, coding: Coding) -> Loss:
    """Those who have no row that the filter kept. Their rows may hold anything, without fault."""
    table, roles = replace(people.unfiltered, notes=[]), people.roles
    in_arm = [table.holds(coding.column, label) for label in (coding.one, coding.zero)]
    rows = pd.DataFrame(
        {i: _levels(table, name, located.cuts.get(name)) for i, name in enumerate(roles.strata)}
        | {"everyone": 0, "arm": np.select(in_arm, [1, 0], np.nan), "kept": people.chosen}
    )
    size = np.ones(len(rows))
    if roles.count_column is not None:
        size = np.nan_to_num(table.numbers_or_nan(roles.count_column)).clip(0, 2**31).round()
    elif (person := _persons(table, people, rows["arm"])) is not None:
        by_person = rows.groupby(person)
        rows = by_person.first().assign(kept=by_person["kept"].any())
        size = np.ones(len(rows))
    stratum = rows.groupby([*range(len(roles.strata)), "everyone"], dropna=False).ngroup()
    return _loss(stratum.to_numpy(), rows["arm"].to_numpy(), size, size * ~rows["kept"].to_numpy())


def _levels(table: Table, name: str, cuts: tuple[float, ...] | None) -> Array:
    """A number for each row's level or band in a column of the strata, or NaN."""
    if cuts and not has_few_values(values := table.numbers_or_nan(name)):
        return np.where(np.isnan(values), np.nan, np.searchsorted(cuts, values, side="right"))
    with contextlib.suppress(InputError):
        codes = table.labels(name).codes
        return np.where(codes < 0, np.nan, codes)
    return np.full(len(table), np.nan)


def _persons(table: Table, people: People, arm: pd.Series) -> Array | None:
    """Each row's person, if a column tells. Then another visit's row is nobody lost.

    A column that was not given as the id must name each kept row apart, and keep to one arm.
    """
    if people.roles.id is not None:
        with contextlib.suppress(InputError):
            ids = table.identifiers(people.roles.id)
            return np.where(ids < 0, -1 - np.arange(len(ids)), ids)
    for ids in identifiers_in(table, people.roles).values():
        names_each_apart = ids.min() >= 0 and pd.Index(ids[people.chosen]).is_unique
        if names_each_apart and arm.groupby(ids).nunique().max() <= 1:
            return ids
    return None
