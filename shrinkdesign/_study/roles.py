"""The part that each column of a study or a trial plays."""

from collections.abc import Iterable
from typing import NamedTuple

from .._errors import InputError, listing, suggestion
from .._files.labels import fold
from .._spelling import option


class Condition(NamedTuple):
    """A column must have one of these labels or, if ``negated``, none. A blank's label is empty."""

    column: str
    negated: bool
    labels: list[str]

    def __str__(self) -> str:
        values = " or ".join(label or "blank" for label in self.labels)
        return f"{self.column} is {'not ' * self.negated}{values}"


class Roles(NamedTuple):
    """The columns by their parts. With no ``id`` and no ``count``, each row is one unit.

    ``where`` chooses the rows, and ``blank_outcome`` is what a blank means, as the user gave it.
    """

    treatment: str
    outcome: str
    strata: list[str]
    covariates: list[str]
    propensity: str | None = None
    id: str | None = None
    count_column: str | None = None
    where: tuple[Condition, ...] = ()
    blank_outcome: object = None

    def columns(self) -> list[str]:
        """Every column, after checking that none plays two parts that clash."""
        if self.id is not None and self.count_column is not None:
            raise InputError(
                f"With {option('id')} a row is part of one person, and with {option('count')} it "
                "is several people. Use one or the other."
            )
        optional = {"propensity": self.propensity, "id": self.id, "count": self.count_column}
        single = {"treatment": self.treatment, "outcome": self.outcome}
        single |= {role: name for role, name in optional.items() if name is not None}
        for part, group in {"strata": self.strata, "covariates": self.covariates}.items():
            seen: dict[str, str] = {}
            for role, name in [*single.items(), *((part, name) for name in group)]:
                if not isinstance(name, str) or not name.strip():
                    raise InputError(f"The {role} must be given by column name, not as {name!r}.")
                if earlier := seen.get(fold(name)):
                    both = f"twice in the {role}" if earlier == role else f"as the {earlier}"
                    also = "" if earlier == role else f" and in the {role}"
                    raise InputError(f"Column {name!r} is given {both}{also}. Remove one of them.")
                seen[fold(name)] = role
        return [*single.values(), *self.strata, *self.covariates]

    def only_filtering(self) -> list[str]:
        """The columns that choose rows, and play no other part."""
        columns = self.columns()
        return [condition.column for condition in self.where if condition.column not in columns]


def names(given: str | Iterable[str] | None) -> list[str]:
    """One column's name or several, as a list."""
    if given is None:
        return []
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def among(name: object, columns: list[str], purpose: str, part: str) -> str:
    """The column that an option names, as it is spelt among the strata or the covariates."""
    known = {fold(column): column for column in columns}
    if fold(str(name)) not in known:
        raise InputError(
            f"{name!r} is to be {purpose}, but is not among the {part} "
            f"({listing(columns) or 'there are none'}).{suggestion(name, columns)}"
        )
    return known[fold(str(name))]
