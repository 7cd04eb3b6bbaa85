"""Whether the weights balance the covariates within each stratum, and what to do if not."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..._errors import InputError, listing
from ..._maths.arrays import Array
from ..._maths.weighting import differences
from ..._spelling import option, setting
from .. import weights
from ..covariates import as_categories, levels_of_numbers
from ..units import Units

LEVEL = 0.01  # the chance of a false alarm, shared among all the terms and tests
MATTERS = 0.1  # standard deviations


class Balance(NamedTuple):
    """Treated minus control by term and stratum. The model's own terms come first."""

    covariates: list[str]
    terms: list[str]
    difference: Array
    error: Array


def within_strata(units: Units, odds: Array) -> Balance:
    """The balance of the model's terms, and of each level of a number that has few."""
    owners, names = [str(name) for name in units.terms.covariates[1:]], units.terms.names[1:]

    def rows() -> Iterator[Array]:  # one at a time, to spare memory
        sign = weights.signs(units.sample.cell)
        yield from (sign * row for row in units.terms.matrix[1:])
        for owner, name, row in levels_of_numbers(units.covariates):
            owners.append(owner)
            names.append(name)
            yield row

    return Balance(owners, names, *differences(units.sample.cell, 1 + odds, rows()))


def _unbalanced(balance: Balance) -> Array:
    """The terms whose differences are both beyond chance and large enough to matter.

    Three patterns are looked for: all the strata leaning one way, the strata scattered either way,
    and one stratum far out.
    """
    varies = balance.error > 1e-9  # a term may be constant within a stratum
    difference, error = np.where(varies, balance.difference, 0), np.where(varies, balance.error, 1)
    z, precision = difference / error, varies / error**2
    strata, total = np.maximum(varies.sum(1), 1), np.maximum(precision.sum(1), 1e-300)
    level = LEVEL / (3 * max(len(z), 1))

    common = (precision * difference).sum(1) / total
    leaning = (chdtrc(1, common**2 * total) < level) & (np.abs(common) > MATTERS)
    squares = (z**2).sum(1)
    scattered = (chdtrc(strata, squares) < level) & (squares - strata > MATTERS**2 * total)
    far_out = (chdtrc(1, z**2) < level / strata[:, None]) & (np.abs(difference) > MATTERS)
    return leaning | scattered | far_out.any(1)


def verdicts(units: Units) -> pd.DataFrame:
    """By term: the typical difference, that of chance, the largest, its stratum, the verdict."""
    balance = within_strata(units, units.sample.odds)
    worst = np.abs(balance.difference).round(9).argmax(1)
    columns = {
        "typical": np.sqrt((balance.difference**2).mean(1)),
        "chance": np.sqrt((balance.error**2).mean(1)),
        "largest": balance.difference[np.arange(len(worst)), worst],
        "stratum": [units.labels[k] for k in worst],
        "unbalanced": _unbalanced(balance),
    }
    return pd.DataFrame(columns, pd.Index(balance.terms, name="term"))


def imbalance(units: Units) -> list[str]:
    """Warn of covariates that differ between the arms of a stratum even after weighting."""
    balance = within_strata(units, units.sample.odds)
    flagged = np.flatnonzero(_unbalanced(balance))
    if not len(flagged):
        return []
    covariates = list(dict.fromkeys(balance.covariates[i] for i in flagged))
    size = np.abs(balance.difference[flagged]).round(9)
    clearest = (size / np.maximum(balance.error[flagged], 1e-9)).round(6).argmax()
    term, stratum = np.unravel_index(clearest, size.shape)
    coded = [
        name for name in covariates if name in balance.covariates[len(units.terms.names) - 1 :]
    ]
    return [
        f"After weighting, {listing(covariates)} {'is' if len(covariates) == 1 else 'are'} "
        "unbalanced within strata, so the study's effects may be biased. In stratum "
        f"{units.labels[stratum]!r}, the arms differ in {balance.terms[flagged[term]]!r} by "
        f"{size[term, stratum]:.2f} standard deviations. {_remedy(units, coded)}"
    ]


def _remedy(units: Units, coded: list[str]) -> str:
    """Advice that has been tried. ``coded`` are the unbalanced numbers that have few values."""
    reading = units.reading
    if reading.propensity is not None:
        return (
            f"Fit the scores in {reading.propensity!r} again within each stratum, or use "
            f"{setting(strata_in_model=True)} in place of {option('propensity')}."
        )
    labels = setting(categorical=coded)
    if coded and _balances(units, coded, reading.strata_in_model):
        return f"The model fits a straight line to those numbers. To correct this, use {labels}."
    if not reading.strata_in_model:
        cause = "One propensity model does not suit all the strata."
        if _balances(units, [], True):
            return f"{cause} To correct this, use {setting(strata_in_model=True)}."
        if coded and _balances(units, coded, True):
            return f"{cause} To correct this, use {setting(strata_in_model=True)} with {labels}."
    tried = "The strata are in the model already."
    if not reading.strata_in_model:
        tried = f"Even {setting(strata_in_model=True)} does not remove all of this."
    small = "use fewer strata or covariates, so that each stratum can have its own slopes; "
    return (
        f"{tried} Check that the arms overlap; {small if reading.shared_slopes else ''}add "
        "columns for curves or interactions to the covariates; or give scores from a more "
        f"flexible model with {option('propensity')}."
    )


def _balances(units: Units, categorical: list[str], strata_in_model: bool) -> bool:
    """Whether another model would leave no term unbalanced."""
    cell, terms = units.sample.cell, units.terms
    if categorical:
        recoded = {name: as_categories(units.covariates[name]) for name in categorical}
        try:
            terms = weights.signed_terms(units.covariates | recoded, cell)
        except InputError:  # too many terms
            return False
    sample = weights.fitted(cell, units.sample.outcome, terms, strata_in_model)
    return not _unbalanced(within_strata(units, sample.odds)).any()
