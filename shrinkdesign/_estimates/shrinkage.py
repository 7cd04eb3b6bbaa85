"""The estimators and their risk, for arrays or for values labelled by stratum."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._maths import estimators
from .._maths.arrays import Array
from .._maths.quadrature import LARGEST_ERROR, exact_risk
from .._records.estimators import EstimatorName, SteinName, estimator_named
from .aligned import check_strata, matched, with_labels
from .fitting import fit


def risk(variance: ArrayLike, error: ArrayLike, estimator: SteinName = "kappa2") -> Any:
    """The exact mean squared error of an estimator, summed over strata.

    Strata lie on the last axis, and the other axes broadcast. Series are matched by label.

    Parameters
    ----------
    variance
        The variance of the trial's estimate in each stratum.
    error
        The true effect minus the observational estimate.
    estimator
        ``kappa1``, ``kappa2``, ``delta1`` or ``delta2``, with ``+`` for the positive part.
        The others of `shrink` have no exact risk: simulate trials and shrink them.

    Returns
    -------
    float or array
        The risk. That of the trial alone is the sum of the variances.

    Examples
    --------
    >>> round(risk([1.0] * 12, 0.0) / 12, 3)
    0.2
    >>> (risk([1.0] * 12, [[0.0], [1.0], [10.0]], "kappa2+") / 12).round(3)
    array([0.057, 0.599, 0.993])
    """
    if (form := estimator_named(estimator).form) is None:
        raise InputError(
            f"There is no exact risk for {estimator}. Its risk depends on the true effects, not "
            "only on the study's errors, and has no formula. Simulate trials from effects that "
            f"you think likely, pass them to shrink(..., {estimator!r}), and average the squared "
            "errors."
        )
    (v, xi), _ = matched(variance=variance, error=error)
    check_strata(v, xi)
    largest = LARGEST_ERROR * np.sqrt(v)
    return _plain(exact_risk(form, v, np.clip(xi, -largest, largest)))


def shrink(
    trial: ArrayLike,
    observational: ArrayLike | None,
    variance: ArrayLike,
    estimator: EstimatorName = "kappa2+",
    observational_variance: ArrayLike = 0,
) -> Any:
    """Shrink a trial's estimates toward the observational ones.

    Strata lie on the last axis, and the other axes broadcast. Series are matched by label.

    Parameters
    ----------
    trial, observational
        The two estimates of each stratum's effect.
    variance
        The variance of the trial's estimates.
    estimator
        One of those of `risk`, or ``harmonic``, ``hierarchical`` or ``pooled``. The last shrinks
        the trial toward its own mean and makes no use of the study, which may then be None.
    observational_variance
        The square of the study's standard errors, which only ``harmonic`` and ``hierarchical`` use.
        The functions of those names give their intervals too.

    Returns
    -------
    array, Series or DataFrame
        The shrunk estimates, with the labels of the input if it has any.

    Examples
    --------
    >>> shrink([2.0, -1.0, 3.0, 1.0, 1.0], 0.0, 1.0)
    array([ 1.375 , -0.6875,  2.0625,  0.6875,  0.6875])
    >>> shrink([2.0, -1.0, 3.0, 1.0, 1.0], None, 1.0, "pooled").round(2)
    array([1.45, 0.52, 1.76, 1.14, 1.14])
    """
    chosen = estimator_named(estimator)
    if observational is None and not chosen.uses_study:
        observational = 0
    (r, o, v, s), like = matched(
        trial=trial,
        observational=observational,
        variance=variance,
        observational_variance=observational_variance,
    )
    check_strata(r, o, v, s)
    return with_labels(fit(chosen, r, o, v, s)["estimate"], like)


def sure(
    trial: ArrayLike,
    observational: ArrayLike,
    variance: ArrayLike,
    estimator: SteinName = "kappa2+",
) -> Any:
    """Stein's unbiased estimate of the squared error of `shrink`, summed over strata.

    Its arguments are those of `shrink`, and its estimators those of `risk`. Its mean over trials is
    `risk`, but in one trial it is noisy, and can be negative.

    Examples
    --------
    >>> sure([2.0, -1.0, 3.0, 1.0, 1.0], 0.0, 1.0)
    4.6875
    """
    if (form := estimator_named(estimator).form) is None:
        raise InputError(
            f"Stein's unbiased risk estimate has no formula for {estimator} here, because that "
            "estimator is an integral. For its risk, simulate trials and pass them to shrink(). "
            "For the error in one trial, a fit with intervals has each stratum's posterior rmse."
        )
    (r, o, v), _ = matched(trial=trial, observational=observational, variance=variance)
    check_strata(r, o, v)
    return _plain(estimators.sure(form, *np.broadcast_arrays(r - o, v)))


def dominance(variance: ArrayLike) -> Any:
    """The dominance ratio ``4 max(v**2) / sum(v**2)`` of the trial's variances.

    Below 1, ``kappa2`` and ``kappa2+`` have a lower risk than the trial alone whatever the
    observational errors are. That takes at least five strata.

    Examples
    --------
    >>> dominance([1.0] * 8)
    0.5
    """
    (v,), _ = matched(variance=variance)
    return _plain(estimators.dominance_ratio(v, v))


def _plain(values: Array) -> Any:
    return values if values.ndim else float(values)
