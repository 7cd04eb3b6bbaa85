"""What can be recruited and afforded."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import pandas as pd

from .._errors import InputError, listing, real
from .._files import read_table
from .._public import public
from .._spelling import subject
from .strata import labelled, stratum_labels

MOST_PARTICIPANTS = 10_000_000
LARGEST_BLOCK = 20
BY_STRATUM = ["cap", "cost_treated", "cost_control"]

Amount = float | Mapping[Any, float] | pd.Series | None


class _Fixed(dict[str, float]):
    """A dictionary that cannot be changed."""

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("Constraints cannot be changed. Make new ones.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return _Fixed, (dict(self),)


@public
@dataclass(frozen=True)
class Constraints:
    """Limits on recruitment and spending.

    A cap or a cost is one number for every stratum, or a dictionary or Series keyed by label.

    Parameters
    ----------
    cap
        The most participants that a stratum can supply, both arms together. A stratum that is
        not named has no cap.
    cost_treated, cost_control
        The cost of one participant in that arm. Give both or neither.
    budget
        The most that may be spent. It takes the place of ``n``.
    ratio
        Treated to control in every stratum, such as ``"2:1"`` or ``2``. It is kept exactly, so
        ``n`` must be a whole number of such blocks.

    Examples
    --------
    >>> Constraints(cap={"north": 80}, ratio=1.5).ratio
    '3:2'
    """

    cap: Amount = None
    cost_treated: Amount = None
    cost_control: Amount = None
    budget: float | None = None
    ratio: str | float | None = None

    def __post_init__(self) -> None:
        costs = f"{subject('cost_treated')} and {subject('cost_control')}"
        if (self.cost_treated is None) != (self.cost_control is None):
            raise InputError(f"Give the costs of both arms, {costs}.")
        if self.budget is not None:
            if self.cost_treated is None:
                raise InputError(f"A budget needs costs: give {costs}.")
            vars(self)["budget"] = real(subject("budget"), self.budget, 0, strict=True)
        for name in BY_STRATUM:
            if (given := getattr(self, name)) is not None:
                in_table = isinstance(given, pd.Series)  # whose column has the argument's name
                value = labelled(name if in_table else subject(name), given, 0, strict=True)
                vars(self)[name] = (
                    _Fixed(sorted(value.items())) if isinstance(value, dict) else value
                )
        if self.ratio is not None:
            vars(self)["ratio"] = _ratio(self.ratio)

    @classmethod
    def from_table(
        cls, table: pd.DataFrame | str | os.PathLike[str], **others: Any
    ) -> "Constraints":
        """Read ``stratum`` and any of ``cap``, ``cost_treated`` and ``cost_control``.

        A blank cap is no cap. Other constraints, such as ``budget``, are given by keyword.

        Examples
        --------
        >>> Constraints.from_table(pd.DataFrame({"stratum": ["A", "B"], "cap": [50, None]})).cap
        {'A': 50.0}
        """
        read = read_table(table, ["stratum"], BY_STRATUM)
        labels = stratum_labels(read)
        found = {x: pd.Series(read.numbers(x), labels).dropna() for x in BY_STRATUM if x in read}
        if not found:
            raise InputError(f"{read.name} has none of the columns {listing(BY_STRATUM)}.")
        if twice := [name for name in found if others.get(name) is not None]:
            raise InputError(f"{listing(twice)} is both in {read.name} and given apart. Keep one.")
        others.update(found)
        return cls(**others)


def _ratio(given: Any) -> str:
    treated, colon, control = str(given).partition(":")
    try:
        exact = float(treated) / float(control if colon else 1)
        near = Fraction(exact).limit_denominator(LARGEST_BLOCK)
    except (ValueError, ArithmeticError):
        near = Fraction(0)
    if not 0 < near.numerator <= LARGEST_BLOCK or abs(near / exact - 1) > 1e-3:
        raise InputError(
            f"The ratio must be treated to control in whole numbers up to {LARGEST_BLOCK}, such "
            f"as 2:1 or 3:2, not {given!r}."
        )
    return f"{near.numerator}:{near.denominator}"
