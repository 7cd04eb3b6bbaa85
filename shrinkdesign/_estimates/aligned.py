"""Check the estimators' inputs, match them by label, and put the labels back on the results."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from .._maths.arrays import Array
from .._maths.estimators import LEAST_STRATA

Labelled = pd.Series | pd.DataFrame


def matched(**given: Any) -> tuple[list[Array], Labelled | None]:
    """Finite arrays that can broadcast together, and the input whose labels set their order."""
    given, like = in_one_order(**given)
    arrays = {name: _numbers(name, value) for name, value in given.items()}
    if any(array.shape[-1] == 0 for array in arrays.values()):
        raise InputError("There are no strata on the last axis.")
    try:
        np.broadcast(*arrays.values())
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"The shapes differ: {shapes}. Strata go on the last axis.") from None
    return list(arrays.values()), like


def in_one_order(**given: Any) -> tuple[dict[str, Any], Labelled | None]:
    """The inputs with any labels in the same order, and the input that sets that order."""
    given = {name: pd.Series(x) if isinstance(x, dict) else x for name, x in given.items()}
    labelled = {name: x for name, x in given.items() if isinstance(x, Labelled)}
    if not labelled:
        return given, None
    like = max(labelled.values(), key=lambda x: x.ndim)
    return given | {name: _in_order(name, x, like) for name, x in labelled.items()}, like


def with_labels(values: Array, like: Labelled | None) -> Any:
    """The values with the labels of an input that has their shape, or else as they are."""
    if like is None or like.shape != values.shape:
        return values
    return type(like)(values.copy(), *like.axes)


def check_strata(*arrays: Array) -> None:
    """Refuse arrays that broadcast to too few strata."""
    if (strata := max(array.shape[-1] for array in arrays)) < LEAST_STRATA:
        raise InputError(
            f"Shrinkage needs at least {LEAST_STRATA} strata on the last axis, not {strata}."
        )


def finite(name: str, value: Any) -> Array:
    """An input as an array of finite numbers."""
    try:
        array = np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if not np.isfinite(array).all():
        remedy = " Give 0 if it is unknown." if name == "observational_variance" else ""
        raise InputError(f"{name} has a missing or infinite value.{remedy}")
    return array


def _numbers(name: str, value: Any) -> Array:
    array = finite(name, value)
    if name == "variance" and (least := array.min(initial=np.inf)) <= 0:
        raise InputError(f"Every variance must be above 0, but one is {least:g}.")
    if name == "observational_variance" and (least := array.min(initial=np.inf)) < 0:
        raise InputError(f"Every {name} must be at least 0, but one is {least:g}.")
    return array


def _in_order(name: str, value: Any, like: Labelled) -> Any:
    for axis, (own, wanted) in enumerate(zip(value.axes, like.axes[-value.ndim :], strict=True)):
        if own.equals(wanted):
            continue
        odd = [*own.symmetric_difference(wanted, sort=False), *own[own.duplicated()]]
        if odd := odd + list(wanted[wanted.duplicated()]):
            raise InputError(
                f"The labels of {name} do not pair off with those of the other inputs: "
                f"see {listing(odd)}."
            )
        value = value.reindex(wanted, axis=axis)
    return value
