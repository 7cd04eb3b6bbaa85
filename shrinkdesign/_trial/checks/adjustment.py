"""Whether a trial's covariates can be adjusted for, and whether doing so helps."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from ..._errors import InputError, counted, listing
from ..._maths import intervals
from ..._maths.adjustment import NEGLIGIBLE, Regression, cell_sums
from ..._maths.arrays import Array
from ..._spelling import option
from ..._study.covariates import Terms
from ..rows import Trial

PER_TERM = 20  # with fewer participants for each term, adjustment can cost more than it gains
HARM, HARM_LEVEL = 2, 1e-4  # the rise in a stratum's variance that matters, and its test's level
WIDESPREAD = 3  # a rise that is spread evenly over nine participants just reaches this


def refuse_what_cannot_be_fitted(fit: Regression, terms: Terms, trial: Trial) -> None:
    """Refuse too many terms, and covariates that give the arm or the outcome exactly."""
    arms = trial.arms
    if fit.freedom < 1:
        raise InputError(
            f"The covariates make more terms than {counted(len(trial.cell), 'participant')} in "
            f"{np.count_nonzero(arms.count)} arms can fit. Adjust for fewer, or group their values."
        )
    # What varies in no arm must not differ between two arms, or it could stand for the treatment.
    sums = cell_sums(trial.cell, fit.aliased @ terms.matrix, arms.count.size)
    means = sums.reshape(-1, *arms.count.shape) / np.maximum(arms.count, 1)
    gap = (means[..., 0] - means[..., 1]) * arms.count.all(1)
    if (confounded := np.abs(fit.aliased.T @ gap) > 1e-3).any():
        names = dict.fromkeys(np.array(terms.covariates)[confounded.any(1)])
        raise InputError(
            f"The treatment cannot be told apart from {listing(names)}, which gives each "
            f"participant's arm in {listing(np.array(arms.labels)[confounded.any(0)])}. Leave "
            f"that out of {option('adjust')}, or group its rare values."
        )
    deviation = _deviations(trial)
    if fit.residual @ fit.residual < NEGLIGIBLE * (deviation @ deviation):
        raise InputError(
            f"The covariates {listing(trial.covariates)} give the outcome exactly. Adjust only "
            "for what was measured before randomisation."
        )


def wasted_terms(fit: Regression, terms: Terms, trial: Trial) -> Iterator[str]:
    """Warn of covariates that the strata already hold, and of many terms for few people."""
    varies = (fit.aliased**2).sum(0) < 1 - 1e-6
    useful = {name for name, kept in zip(terms.covariates, varies, strict=True) if kept}
    if idle := [name for name in trial.covariates if name not in useful]:
        yield f"Covariates that never vary within a stratum change nothing: {listing(idle)}."
    if len(trial.cell) < PER_TERM * fit.slopes:
        yield (
            f"The covariates make {counted(fit.slopes, 'term')} for {len(trial.cell):,} "
            f"participants. With under {PER_TERM} participants for each term, adjustment can add "
            "more noise than it removes. Keep the covariates that best predict the outcome."
        )


def harmed_strata(fit: Regression, trial: Trial, parts: Array, variance: Array) -> Iterator[str]:
    """Warn of strata in which the residuals vary much more than the outcome itself does.

    If the shared slopes suit a stratum, that takes a chance correlation, which an F test bounds.
    In skewed data one far value passes that test, so the rise must also come from many people.
    ``variance`` is that of each adjusted estimate, and ``parts`` are its two arms' shares.
    """
    arms = trial.arms
    unadjusted = arms.variance_of_mean.sum(1)
    rise = parts.sum(1) / unadjusted
    freedom = intervals.satterthwaite(arms.variance_of_mean, arms.count - 1) - 1
    beyond_chance = fdtrc(1, freedom, (rise - 1) * freedom) < HARM_LEVEL

    stratum = trial.cell // 2
    added = fit.residual**2 - _deviations(trial) ** 2
    total = np.bincount(stratum, added, len(rise))
    squares = np.bincount(stratum, added**2, len(rise))
    widespread = total > WIDESPREAD * np.sqrt(squares)

    harmed = (rise > HARM) & beyond_chance & widespread & (arms.flag == "").all(1)
    if harmed.any():
        factor = np.sqrt(variance / unadjusted)[harmed].max()
        yield (
            f"Adjustment raises the standard error of {listing(np.array(arms.labels)[harmed])} by "
            f"a factor of up to {factor:.1f}, because the slopes that all strata share do not fit "
            "there. Report the unadjusted estimates too. If the strata differ greatly in scale, "
            "analyse the outcome on a scale that they share."
        )


def _deviations(trial: Trial) -> Array:
    """Each outcome's distance from the mean of its arm."""
    return trial.outcome - trial.arms.mean.ravel()[trial.cell]
