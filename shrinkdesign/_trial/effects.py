"""What the trial alone says of each stratum and of the whole, with or without adjustment."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._maths import adjustment, intervals, skew
from .._maths.arrays import Array, one_blas_thread
from .._records.analysis import Overall
from .._study.covariates import adjustment_terms
from .arms import Arms
from .checks.adjustment import harmed_strata, refuse_what_cannot_be_fitted, wasted_terms
from .rows import Trial


class WeightedMean(NamedTuple):
    """A mean of the strata's estimates, in which each has its share. See `Effects.allowance`."""

    shares: Array
    estimate: float
    variance: float
    allowance: float
    freedom: float
    binary: bool

    def interval(self, alpha: float) -> tuple[float, float]:
        """Its confidence interval."""
        ends = intervals.student(self.estimate, self.variance, self.freedom, alpha, self.binary)
        return float(ends[0]), float(ends[1])


class Effects(NamedTuple):
    """The strata's estimates, NaN where an arm is empty, and their covariance.

    Each arm's ``parts`` of the variance, with its degrees of ``freedom``, set those of an interval.
    Of those parts, ``smoothing`` is what was added to arms with no events or only events.
    ``shrinkage_variance`` is what a model is given.
    """

    arms: Arms
    estimate: Array
    covariance: Array
    parts: Array
    smoothing: Array
    freedom: Array
    shrinkage_variance: Array
    adjusted: bool

    @property
    def has_estimate(self) -> Array:
        """Which strata have both arms."""
        return ~np.isnan(self.estimate)

    @property
    def variance(self) -> Array:
        """The estimated variance of each stratum's estimate."""
        return np.where(self.has_estimate, self.covariance.diagonal(), np.nan)

    @property
    def allowance(self) -> Array:
        """What a stratum's interval and the tests add to its variance for a skewed outcome."""
        return np.maximum(self.shrinkage_variance - self.variance, 0)

    @property
    def freedom_by_stratum(self) -> Array:
        """The degrees of freedom of each stratum's variance."""
        return intervals.satterthwaite(self.parts, self.freedom)

    def table(self, alpha: float) -> pd.DataFrame:
        """Each stratum's effect. Without adjustment its interval is Welch's, or Newcombe's."""
        arms = self.arms
        if arms.binary and not self.adjusted:
            lower, upper = intervals.newcombe(arms.mean, np.maximum(arms.count, 1), alpha)
        else:
            variance = self.variance + self.allowance
            lower, upper = intervals.student(
                self.estimate, variance, self.freedom_by_stratum, alpha, arms.binary
            )
        found = {
            "trial": self.estimate,
            "variance": self.variance,
            "trial_lower": lower,
            "trial_upper": upper,
        }
        return pd.DataFrame(found, pd.Index(arms.labels, name="stratum"))

    def mean(self, weights: Array) -> WeightedMean:
        """The weighted mean of the estimates, over the strata with a weight and both arms.

        Smoothing gives an arm half an event. Over many strata those halves would outnumber the
        real events, so the mean keeps only one stratum's worth of them.
        """
        used = self.has_estimate & (weights > 0)
        shares = used * weights / weights[used].sum()
        share = shares[used]
        surplus = self.smoothing[used] * (1 - 1 / used.sum())
        covariance = self.covariance[np.ix_(used, used)] - np.diag(surplus.sum(1))
        parts = share[:, None] ** 2 * (self.parts[used] - surplus)
        return WeightedMean(
            shares,
            estimate=float(share @ self.estimate[used]),
            variance=float(share @ covariance @ share),
            allowance=float(share**2 @ self.allowance[used]),
            freedom=float(intervals.satterthwaite(parts.ravel(), self.freedom[used].ravel())),
            binary=self.arms.binary,
        )

    def overall(self, weighting: str, weights: Array, alpha: float) -> Overall:
        """The overall effect, under these weights."""
        mean = self.mean(weights)
        shares = dict(zip(self.arms.labels, mean.shares.tolist(), strict=True))
        error = float(np.sqrt(mean.variance))
        return Overall(mean.estimate, error, *mean.interval(alpha), weighting, shares)


def unadjusted(arms: Arms) -> Effects:
    """The differences of the arms' means."""
    parts = arms.variance_of_mean
    return Effects(
        arms,
        estimate=arms.mean[:, 0] - arms.mean[:, 1],
        covariance=np.diag(parts.sum(1)),
        parts=parts,
        smoothing=np.where(arms.smoothed, parts, 0),
        freedom=arms.count - 1,
        shrinkage_variance=_for_shrinking(arms, parts, arms.cubed, parts.sum(1)),
        adjusted=False,
    )


def adjusted(trial: Trial) -> tuple[Effects, list[str]]:
    """The differences of the arms' intercepts, in a regression on the covariates (chapter 13)."""
    arms = trial.arms
    terms = adjustment_terms(trial.covariates, len(trial.cell))
    with one_blas_thread():
        fit = adjustment.regress(trial.cell, trial.outcome, terms.matrix, arms.count.size)
        refuse_what_cannot_be_fitted(fit, terms, trial)
        covariance, own, freedom = adjustment.sandwich(fit, np.nan_to_num(arms.variance).ravel())
    # An arm that cannot give its own variance keeps the one that it had without adjustment.
    own = own.reshape(-1, 2)
    parts = np.where(arms.flag == "", own, np.maximum(own, arms.variance_of_mean))
    contrast = np.kron(np.eye(len(arms.labels)), [1, -1])
    covariance = contrast @ covariance @ contrast.T + np.diag((parts - own).sum(1))
    effect = np.where(arms.count.all(1), contrast @ fit.intercept, np.nan)
    cubed = skew.mean_cubes(trial.cell, fit.residual, arms.count)
    found = Effects(
        arms,
        estimate=np.clip(effect, -1, 1) if arms.binary else effect,
        covariance=covariance,
        parts=parts,
        smoothing=np.where(arms.smoothed, parts - own, 0),
        freedom=freedom.reshape(-1, 2),
        shrinkage_variance=_for_shrinking(arms, parts, cubed, covariance.diagonal()),
        adjusted=True,
    )
    harmed = harmed_strata(fit, trial, parts, found.variance)
    return found, [*wasted_terms(fit, terms, trial), *harmed]


def _for_shrinking(arms: Arms, parts: Array, cubed: Array, variance: Array) -> Array:
    """Each stratum's ``variance``, with the arms' ``parts`` of it modelled if they lean.

    An arm whose outcome never varies counts as having no variance, although its residuals do vary.
    """
    varies = arms.flag == ""
    usual = parts * arms.count
    model = skew.modelled(arms.count, np.where(varies, usual, 0), np.where(varies, cubed, 0), usual)
    if not model.is_needed:
        return variance
    of_slopes = np.maximum(variance - parts.sum(1), 0)
    return (model.variance / np.maximum(arms.count, 1)).sum(1) + of_slopes
