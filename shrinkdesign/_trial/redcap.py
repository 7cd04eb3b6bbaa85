"""A randomisation list in the columns of REDCap's allocation table, and its codes read back."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from .._files import Table
from .._maths.arrays import Array
from .._records.plan import PlanRecord
from .._records.study import Factor
from .._spelling import option, setting, subject
from .._study.strata import bands, truth_codes

ARM, SITE = "redcap_randomization_group", "redcap_data_access_group"
CODE = re.compile(r"[\w.-]+", re.ASCII)
FIELD = re.compile(r"[a-z][a-z0-9_]*")


def allocation_table(
    assignments: pd.DataFrame, plan: PlanRecord, arm_field: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """The arm, a column of codes for each stratification factor, any site, and any spare mark."""
    arm = ARM if arm_field is None else arm_field
    if not isinstance(arm, str) or not FIELD.fullmatch(arm):
        raise InputError(
            f"{subject('arm_field')} {arm!r} is not the name of a REDCap field, which has a "
            "lower-case letter and then only those, digits and underscores."
        )
    factors, notes = _codes_by_stratum(plan)
    columns: list[pd.Series | pd.DataFrame] = [
        assignments["arm"].rename(arm),
        factors.loc[assignments["stratum"]].reset_index(drop=True),
        assignments.filter(["site", "spare"]).rename(columns={"site": SITE}),
    ]
    table = pd.concat(columns, axis=1)
    if len(twice := table.columns[table.columns.duplicated()]):
        raise InputError(
            f"Two columns of REDCap's table would be named {listing(twice)}. Give another "
            f"{option('arm_field')}, or rename that column of the study."
        )
    return table, [*notes, *_doubts(table, arm, factors)]


def field_names(columns: Sequence[str]) -> list[str]:
    """The factors' names as REDCap allows them. One with no first letter is known by its place."""
    found = []
    for place, column in enumerate(columns, 1):
        letters = unicodedata.normalize("NFKD", column.casefold())
        plain = "".join(x for x in letters if not unicodedata.combining(x))
        name = plain if FIELD.fullmatch(plain) else "_".join(re.findall("[a-z0-9]+", plain))
        found.append(name if FIELD.fullmatch(name) else f"factor{place}_{name}".rstrip("_"))
    return found


def _doubts(table: pd.DataFrame, arm: str, factors: pd.DataFrame) -> Iterator[str]:
    for name in [arm, *factors.columns]:
        if words := [value for value in table[name].unique() if not CODE.fullmatch(value)]:
            yield (
                f"REDCap wants each choice's code, and {listing(words, 3)} in {name!r} looks like "
                "a label. Replace the labels with the codes of your project before you upload."
            )
    if len(factors) < (combinations := math.prod(factors.nunique())):
        yield (
            f"The plan has {len(factors)} of the {combinations} combinations of "
            f"{listing(factors.columns)}. Nobody in the others can be randomised from this list."
        )
    if SITE in table and (names := [x for x in table[SITE].unique() if not x.isdigit()]):
        yield (
            "REDCap knows a site by the number of its data access group, not by a name such as "
            f"{listing(names, 1)}. Give those numbers to {option('sites')}."
        )


def _codes_by_stratum(plan: PlanRecord) -> tuple[pd.DataFrame, list[str]]:
    """Each factor's code in each stratum. A summary's labels stand as the one factor."""
    labels = [row.stratum for row in plan.strata]
    reading = plan.study.reading if plan.study else None
    factors = reading.strata if reading else [Factor("stratum", None)]
    values = list(zip(*reading.values, strict=True)) if reading else [tuple(labels)]
    fields, columns, notes = field_names([factor.column for factor in factors]), [], []
    for factor, field, own in zip(factors, fields, values, strict=True):
        codes = _band_codes(factor) if factor.cuts else factor.codes or truth_codes(own)
        columns.append(pd.Series([codes.get(value, value) for value in own], labels, name=field))
        if codes and not factor.codes:
            notes.append(f"{factor.column!r} has no codes in the study, and got {_key(codes)}.")
    if renamed := [x.column for x in factors if x.column not in fields]:
        notes.append(
            f"REDCap allows no field named {listing(renamed)}, so the factors' columns are "
            f"{listing(fields)}. Use those names in your project, and analyse its export with "
            f"{setting(strata=fields)}."
        )
    return pd.concat(columns, axis=1), notes


def _band_codes(factor: Factor) -> dict[str, str]:
    labels = bands(factor.column, np.empty(0), factor.cuts or ()).categories
    return {label: str(number) for number, label in enumerate(labels, 1)}


def bands_or_codes(table: Table, name: str, values: Array, factor: Factor) -> pd.Categorical:
    """A trial's numbers as the plan's bands. They may be the codes that our list gave the bands.

    Measurements can look like codes. But a trial recruits to every band, so such numbers are codes
    if they then fill more bands, or if they come with the list's own column of arms.
    """
    measured = bands(factor.column, values, factor.cuts or ())
    codes = np.nan_to_num(values, nan=0) - 1
    known = codes[~np.isnan(values)]
    if not np.isin(known, range(len(measured.categories))).all() or (codes == measured.codes).all():
        return measured
    key = _key(_band_codes(factor))
    if ARM in table or len(set(codes)) > len(set(measured.codes)):
        table.notes.append(
            f"The numbers in {name!r} were read as the list's codes: {key}. If they are "
            "measurements, replace them with the labels of their bands."
        )
        return pd.Categorical.from_codes(codes.astype(int), measured.categories)
    table.notes.append(
        f"The numbers in {name!r} were cut as measurements, but they look like the codes of a "
        f"REDCap list: {key}. If they are codes, the strata are wrong. Replace them with the "
        "measurements or with those labels."
    )
    return measured


def _key(codes: dict[str, str]) -> str:
    return "; ".join(f"{code} for {label}" for label, code in codes.items())
