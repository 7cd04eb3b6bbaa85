"""From a plan to a randomisation list."""

import hashlib
import json
import math
from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from .._design.plan import Plan, record_of
from .._errors import InputError, choice, listing, real, warn, whole
from .._files import clean_label
from .._files.labels import fold
from .._maths.sequence import assignment_order, continued_order
from .._records.plan import Stratum
from .._records.strata import ARMS
from .._spelling import option, setting, subject
from .._study.roles import names
from .redcap import allocation_table

MOST_SPARE = 5
MOST_ROWS = 100_000_000


def randomize(
    plan: Plan,
    seed: int,
    *,
    spare: float = 0.0,
    sites: str | Sequence[object] | None = None,
    form: str = "plain",
    treated_code: object = None,
    control_code: object = None,
    arm_field: str | None = None,
) -> pd.DataFrame:
    """The order in which each stratum's participants are assigned, with the planned totals.

    Each list is shuffled within blocks of random length, so no fixed pattern gives away the next
    assignment, and a stratum that stops early is within three participants of its planned split.
    A stratum's list depends only on the seed, its label, its counts and its site.

    Parameters
    ----------
    plan
        The plan.
    seed
        A whole number. Anyone who has it and the plan can make the list, so choose a long one
        and keep it from those who recruit.
    spare
        Extra rows after each stratum's planned ones, as a fraction of them, rounded up. They keep
        the stratum's ratio. A larger value adds rows to the end and changes none. REDCap appends
        what is uploaded during a trial, so send it only the added rows.
    sites
        Names of sites. Each gets lists of its own, of the full length, since nobody knows which
        will recruit most. Adding a site changes no other site's lists.
    form
        ``"plain"``, or ``"redcap"`` for the columns of REDCap's allocation table, which needs the
        next two arguments.
    treated_code, control_code
        What to write in place of ``treated`` and ``control``.
    arm_field
        In REDCap's form, the heading of the arm's column, where the project's template has the
        name of its own randomisation field and not ``redcap_randomization_group``.

    Returns
    -------
    DataFrame
        In the plain form ``stratum``, ``position`` (from 1) and ``arm``, with ``site`` before them
        and ``spare`` after them if those were asked for. Any doubts are in ``attrs["warnings"]``.

    Examples
    --------
    >>> import shrinkdesign as sd
    >>> study = sd.Study.from_units(sd.example(), "treated", "event", "age_band", ["severity"])
    >>> assignments = randomize(sd.design(study, n=300, method="equal"), seed=48151623)
    >>> assignments["arm"].value_counts().sort_index().to_dict()
    {'control': 150, 'treated': 150}
    """
    record, seed = record_of(plan), whole(subject("seed"), seed)
    if choice("form", form, ["plain", "redcap"]) == "plain" and arm_field is not None:
        raise InputError(
            f"{option('arm_field')} names a column of REDCap's table. Add {setting(form='redcap')}."
        )
    spare, centres = _checked_spare(spare), _checked_sites(sites)
    codes = _checked_codes(treated_code, control_code, required=form == "redcap")
    if record.n * (1 + spare) * max(len(centres), 1) > MOST_ROWS:
        raise InputError(f"The list would have over {MOST_ROWS:,} rows. Use fewer sites or spares.")
    cases = product(centres or [""], record.strata)
    lists = [_one_list(stratum, site, seed, spare, codes) for site, stratum in cases]
    assignments = pd.concat(lists, ignore_index=True)
    doubts: list[str] = []
    if form == "redcap":
        assignments, doubts = allocation_table(assignments, record, arm_field)
    elif len(centres) == 1 and centres[0].isdigit():
        doubts = [f"There is one site, named {centres[0]!r}. For several, give each a name."]
    assignments.attrs["warnings"] = tuple(doubts)
    warn(doubts)
    return assignments


def _one_list(
    stratum: Stratum, site: str, seed: int, spare: float, codes: Sequence[str]
) -> pd.DataFrame:
    label, treated, control = stratum.stratum, int(stratum.n_treated), int(stratum.n_control)
    key = json.dumps([seed, label, site]) if site else f"{seed} {label}"
    rng = np.random.default_rng(int.from_bytes(hashlib.sha256(key.encode()).digest()))
    order = assignment_order(treated, control, rng)
    if spare:
        extra = math.ceil(round(spare * len(order), 9))
        order = np.append(order, continued_order(treated, control, extra, rng))
    position = np.arange(len(order)) + 1
    columns = {"stratum": label, "position": position, "arm": np.array(codes, object)[1 - order]}
    before = {"site": site} if site else {}
    return pd.DataFrame(
        before | columns | ({"spare": position > treated + control} if spare else {})
    )


def _checked_spare(given: float) -> float:
    if (spare := real(subject("spare"), given, 0)) > MOST_SPARE:
        raise InputError(
            f"{subject('spare')} is a fraction of the planned rows, such as 0.2 for 20%. It can "
            f"be at most {MOST_SPARE}, not {spare:g}."
        )
    return spare


def _checked_sites(given: str | Sequence[object] | None) -> list[str]:
    sites = [clean_label(site) for site in names(given)]  # type: ignore[arg-type]
    if given is not None and (len(sites) < 1 or "" in sites):
        raise InputError(f"Give every site a name, as in {setting(sites=['north', 'south'])}.")
    folded = [fold(site) for site in sites]
    if twice := [site for i, site in enumerate(sites) if folded[i] in folded[:i]]:
        raise InputError(f"Site {listing(twice)} is named twice. Give each once.")
    return sites


def _checked_codes(treated: object, control: object, required: bool) -> Sequence[str]:
    if treated is None and control is None and not required:
        return ARMS
    codes = clean_label(treated), clean_label(control)
    if "" in codes or fold(codes[0]) == fold(codes[1]):
        message = (
            "Give two different codes for the arms, as in "
            f"{setting(treated_code=1, control_code=2)}."
        )
        if required:
            message += " They must be those of the randomisation field in REDCap."
        raise InputError(message)
    return codes
