"""A plan's margin on each guardrail, and why the guardrails cannot be kept when they cannot."""

from dataclasses import replace

from .._errors import InfeasibleError
from .._maths.arrays import Array
from .._maths.estimators import LEAST_FOR_DOMINANCE
from .._maths.guardrails import GuardrailCheck
from .._records.plan import Margin
from .._records.settings import Guardrails
from .._spelling import option, setting


def minimum_margin(asked: Guardrails, counts: Array) -> Margin:
    """The margin of the smallest arm."""
    smallest, least = int(counts.min()), asked.min_per_arm
    return Margin("minimum size", True, smallest, least, smallest - least, smallest >= least)


def margins(
    asked: Guardrails, check: GuardrailCheck, allocation: Array, robust: bool
) -> list[Margin]:
    """The margins of detachability, which is set against 1 if not asked for, and risk reduction."""
    prefix, applies = ("robust ", asked.robust) if robust else ("", True)
    limit, ratio = asked.detach or 1.0, check.detach_ratio(allocation)
    margin = 0.0 if abs(limit - ratio) < 1e-12 else limit - ratio
    wanted = applies and asked.detach is not None
    detachability = Margin(f"{prefix}detachability", wanted, ratio, limit, margin, margin >= 0)
    wanted, ratio = applies and asked.risk_reduction, check.dominance_ratio(allocation)
    dominance = Margin(f"{prefix}risk reduction", wanted, ratio, 1.0, 1 - ratio, ratio < 1)
    return [detachability, dominance]


def refuse_if_impossible(asked: Guardrails, check: GuardrailCheck) -> None:
    """Raise where it is proved that no allocation keeps risk reduction."""
    if not (check.risk_reduction and check.risk_reduction_is_impossible()):
        return
    if len(check.low) < LEAST_FOR_DOMINANCE:
        raise InfeasibleError(
            f"Risk reduction is impossible with {len(check.low)} strata: the dominance condition "
            f"needs at least five. Use more strata, or do without {option('risk_reduction')}.",
            proved=True,
        )
    spare = len(check.low) > LEAST_FOR_DOMINANCE
    merge = ", or merge the strata with the widest bounds" if spare else ""
    raise InfeasibleError(
        "Robust risk reduction is impossible. The bounds allow such a wide range of variances "
        "that no allocation of any size keeps the dominance ratio below 1 for all of them. "
        f"{_nearness(asked, check, check.baseline, f'{asked.baseline.title()} allocation')} Leave "
        f"out {option('robust')}{merge}. If {option('gamma')} is above 1, a smaller value may "
        "also help.",
        proved=True,
    )


def refusal(
    asked: Guardrails, check: GuardrailCheck, nearest: Array, undetached: Array
) -> InfeasibleError:
    """Explain a failed search. ``undetached`` is best for the trial alone under the other rules."""
    kind = "robust " if asked.robust else ""
    if check.detach is not None and replace(check, detach=None).violation(undetached) == 0:
        broken, nearest = f"both {kind}detachability and {kind}risk reduction", undetached
        enough = int(check.detach_ratio(undetached) * 100 + 1) / 100
        advice = f"Risk reduction alone can be kept, and {setting(detach=enough)} allows it."
    else:
        broken = f"{kind}risk reduction"
        advice = (
            f"It may help to raise {option('n')}, lower {option('min_per_arm')} or loosen any "
            "constraints."
        )
        if asked.robust:
            advice += (
                f" You can also try a smaller {option('gamma')}, or leave out {option('robust')}."
            )
    nearness = _nearness(asked, check, nearest, "The nearest design")
    return InfeasibleError(f"The search found no design that keeps {broken}. {nearness} {advice}")


def _nearness(asked: Guardrails, check: GuardrailCheck, allocation: Array, which: str) -> str:
    ratio = check.dominance_ratio(allocation)
    ratio = min(ratio, 0.999) if ratio < 1 else ratio  # never round a pass up to a failure
    kind = "worst-case " if asked.robust else ""
    text = f"{which} has a {kind}dominance ratio of {ratio:.3f} (it must be below 1)"
    if asked.detach is not None:
        text += f" and a {kind}detachability ratio of {check.detach_ratio(allocation):.3f}"
        text += f" (at most {asked.detach:g})"
    return text + "."
