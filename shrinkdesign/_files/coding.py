"""Which of a column's two values means treated, or an event."""

from .._errors import InputError, listing, suggestion
from .._spelling import VALUE, option, setting
from .column import Levels
from .labels import clean_label, loose, match_labels

_SENSE = {"1": 1, "true": 1, "yes": 1, "y": 1, "0": 0, "false": 0, "no": 0, "n": 0}
_ARMS = {"treated": 1, "control": 0}
_TWIN = {"1": "true", "true": "1", "0": "false", "false": "0"}
_OPPOSITE = {"no": "yes", "n": "Y", "false": "true", "control": "treated"}


def split(
    levels: Levels, positive: object | None, negative: str | None, role: str, where: str
) -> tuple[str, str | None]:
    """Return the label taken as 1 and the one taken as 0, of at most two.

    ``positive`` is the value that the user or a plan named, and ``negative`` is the plan's other.
    """
    labels, stored = levels.labels, levels.stored
    wanted = None if positive is None else clean_label(positive)
    words = _SENSE | _ARMS if role == "treated" else _SENSE
    if wanted is not None:
        # A plan's 1 must not find the code of a value that is labelled "Control".
        plain = negative is not None and any(loose(label) in words for label in labels)
        codes = labels if plain else stored
        one, zero = _find(wanted, labels, codes), _find(negative, labels, codes)
        rest = [label for label in labels if label != one]
        if one is not None and (negative is None or rest in ([], [zero])):
            return one, rest[0] if rest else None
        if rest == [zero]:  # a trial with no events yet
            return wanted, zero

    # The column must now speak for itself. A label is trusted before its code.
    senses = [words.get(loose(a), words.get(loose(b))) for a, b in zip(labels, stored, strict=True)]
    understood = None not in senses and len(set(senses)) == len(senses)
    agrees = wanted is None or (
        words.get(loose(wanted)) == 1 and (negative is None or words.get(loose(negative)) == 0)
    )
    # A trial coded as its randomisation list is right whatever the study's coding was.
    from_list = negative is not None and all(loose(label) in _ARMS for label in labels)
    if understood and (agrees or from_list):
        taken = dict(zip(senses, labels, strict=True))
        zero = taken.get(0)
        return taken.get(1) or wanted or _OPPOSITE.get(loose(zero or ""), "1"), zero

    shown = listing(a if a == b else f"{a} ({b})" for a, b in zip(labels, stored, strict=True))
    if wanted is None:
        fault = f"holds {shown}."
    elif negative is not None:
        fault = f"holds {shown}, where the plan has {listing([wanted, negative])}."
    else:
        fault = f"has no value {wanted!r}; it holds {shown}.{suggestion(wanted, labels)}"
    meaning = "treated" if role == "treated" else "that the event happened"
    raise InputError(
        f"{where} {fault} Say which value means {meaning} with {setting(**{role: VALUE})}."
    )


def pick(levels: Levels, treated: object | None, control: object, where: str) -> tuple[str, str]:
    """Return the labels of the treated and control arms, among any number."""
    labels, options = levels.labels, f"{option('treated')} and {option('control')}"
    zero = require(control, levels, where, options)
    others = [label for label in labels if label != zero]
    if treated is not None:
        others = [require(treated, levels, where, options)]
    if others == [zero]:
        raise InputError(f"The treated and control arms are both {zero!r}. Name two arms.")
    if len(others) != 1:
        raise InputError(
            f"{where} holds {listing(labels)}. Say which arm to compare with {zero!r} by "
            f"{setting(treated=VALUE)}."
        )
    return others[0], zero


def require(value: object, levels: Levels, where: str, options: str) -> str:
    """Return the label that an option's value names, or refuse it with those that exist."""
    wanted, labels = clean_label(value), levels.labels
    if (label := _find(wanted, labels, levels.stored)) is None:
        raise InputError(
            f"{where} has no value {wanted!r}; it holds {listing(labels) or 'only blanks'}."
            f"{suggestion(wanted, labels)} Check {options}."
        )
    return label


def _find(value: str | None, labels: list[str], stored: list[str]) -> str | None:
    """Return the label that a value names: itself, by its code, or as true names 1."""
    if value is None:
        return None
    twin = _TWIN.get(loose(value), value)
    hits = match_labels([value], labels) + match_labels([value], stored)
    return next((labels[i] for i in hits + match_labels([twin], labels) if i >= 0), None)
