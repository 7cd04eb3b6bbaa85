"""A finished design, which carries everything that later steps need."""

import json
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypedDict, cast

import pandas as pd

from .._errors import InputError
from .._files import write_text
from .._public import public
from .._records import plan_file
from .._records.plan import PlanRecord
from .._records.serial import from_plain, to_json, to_plain
from .._records.strata import both
from .._report import plots
from .._report.forecast import extra_participants
from .._report.plan import plan_sections, report_sections
from .._report.result import Result, Section
from .._spelling import spelling
from .plan_order import in_order, numbered

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class DetectableEffect(TypedDict, total=False):
    """The keys of `Plan.detectable`, for an editor to complete."""

    plan: float
    equal: float | None
    power: float
    alpha: float
    weighting: Literal["study", "equal"]
    direction: Literal["rise", "fall"]
    opposite: float


@public
@dataclass(frozen=True, eq=False, repr=False)
class Plan(Result):
    """An allocation with its forecast, margins and settings. `design` makes one.

    Two plans are equal when their files would be, whatever the order of their keys and rows.

    Examples
    --------
    >>> import shrinkdesign as sd
    >>> study = sd.Study.from_units(sd.example(), "treated", "event", "age_band", ["severity"])
    >>> sd.design(study, n=300, method="equal").allocation
             n_treated  n_control
    stratum...
    35-49           50         50
    50-64           50         50
    65-79           50         50
    """

    _record: PlanRecord
    _file: str | None = None  # the text that it was loaded from, which it writes back whole

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Plan":
        """Open a plan that `save` or ``shrinkdesign design`` wrote, in any earlier version."""
        stored = plan_file.read(path)
        try:
            plan_file.check(stored)
            text = to_json(stored)
            with spelling(flags=False):  # a fault is in a field of the file, and not in a flag
                record = from_plain(PlanRecord, in_order(text))
            report_sections(record)  # which reads every field
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            fault = error if isinstance(error, InputError) else f"cannot use {error}."
            raise InputError(f"The plan {path} is damaged: {fault}") from None
        return cls(record, text)

    @property
    def n(self) -> int:
        """The number of participants to recruit."""
        return self._record.n

    @property
    def method(self) -> str:
        """The method of design."""
        return self._record.method

    @property
    def estimator(self) -> str:
        """The estimator that the design was made for."""
        return self._record.estimator

    @property
    def allocation(self) -> pd.DataFrame:
        """``n_treated`` and ``n_control`` by stratum."""
        return self._record.by_stratum[both("n")].astype(int)

    @property
    def assumed(self) -> pd.DataFrame:
        """The ``var_treated``, ``var_control`` and ``error`` that the design was made under."""
        return self._record.by_stratum[[*both("var"), "error"]]

    @property
    def risk(self) -> dict[str, float]:
        """The risk of the ``"trial"`` alone and of the estimator, under `assumed`.

        At zero error this is a best case. For what to expect, see `forecast`.
        """
        return dict(self._record.risk)

    @property
    def forecast(self) -> pd.DataFrame:
        """Risk by scenario and design, of the trial alone, the estimator and its positive part.

        The designs are ``"plan"``, ``"equal"`` and ``"neyman"``. The scenarios are ``"no error"``
        and whichever of ``"standard errors"``, ``"given errors"`` and ``"worst case"`` the inputs
        allow, or failing those ``"trial standard errors"``. Printed tables call these two kinds of
        standard errors "sampling error only" and "as noisy as the trial".

        For ``harmonic`` or ``hierarchical`` the columns are ``trial``, ``kappa2+``, ``pooled`` and
        that estimator, simulated to within 2%. Every scenario then has the study's sampling error
        where that is known, and ``"shared bias"`` and ``"uneven bias"`` are always among them.
        """
        forecast = self._record.forecast
        return _empty("scenario", "design") if forecast is None else forecast.copy()

    @property
    def extra_participants(self) -> "pd.Series[float]":
        """By scenario, how many more participants the trial alone would need to match shrinkage.

        They are taken to be allocated as the plan's are. The estimator is the last of `forecast`.
        """
        return extra_participants(self._forecast_or_error(), self.n)

    @property
    def detectable(self) -> DetectableEffect:
        """The smallest overall effect that the trial alone detects, in the outcome's units.

        It is given for the ``plan`` and for ``equal`` allocation, with the ``power`` (80%), the
        two-sided ``alpha`` (5%) and the ``weighting`` of the strata, as in `Analysis.overall`.
        For a binary outcome these are changes in the harder ``direction``, ``"rise"`` or
        ``"fall"``, and the plan detects the ``opposite`` in the other, if it detects any.
        It is empty for a stored plan that lacks it.
        """
        return cast(DetectableEffect, to_plain(self._record.detectable) or {})

    @property
    def explained(self) -> float | None:
        """The share of the variance within arms that ``adjust`` explains in the study, if known.

        It may be far lower in the trial, so no size, risk or power counts on it.
        """
        return self._record.explained

    @property
    def margins(self) -> pd.DataFrame:
        """Whether each guardrail was ``asked`` for and ``holds``, and by what ``margin``.

        The ``value`` set against the ``limit`` is the smallest arm, the trial's risk relative to
        the baseline's, or the dominance ratio. The robust rows need bounds and a binary outcome.
        """
        rows = to_plain(self._record.margins)
        return pd.DataFrame(rows).set_index("guardrail") if rows else _empty("guardrail")

    @property
    def cost(self) -> float | None:
        """What the trial costs, if costs were given."""
        return self._record.cost

    @property
    def trace(self) -> pd.DataFrame:
        """The ``risk`` at the start of the paper's search and after each move of one unit."""
        moves = self._record.trace
        ends = {"from": [move.source for move in moves], "to": [move.target for move in moves]}
        columns = {
            f"{end}_{part}": [getattr(arm, part, None) for arm in arms]
            for end, arms in ends.items()
            for part in ("stratum", "arm")
        }
        frame = pd.DataFrame(columns | {"risk": [move.risk for move in moves]})
        return frame.rename_axis("step")

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of `design`, as plain values."""
        return json.loads(self.to_json()).get("settings", {})

    @property
    def warnings(self) -> tuple[str, ...]:
        """The doubts raised by the study and the design."""
        return self._record.warnings

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the allocation."""
        return plots.allocation(self.allocation, ax)

    def plot_forecast(self, ax: "Axes | None" = None) -> "Axes":
        """Plot `forecast`, for the trial alone and for its last estimator."""
        return plots.forecast(self._forecast_or_error(), ax)

    def report(self) -> str:
        """One self-contained page of HTML with the decision and paragraphs for a protocol."""
        from .._report.page import plan_page

        return plan_page(self._record)

    def to_json(self) -> str:
        """The text of the plan's file. It holds no time and no path."""
        return self._file or to_json(numbered(to_plain(self._record)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan's file, whole or not at all. It holds no unit's row."""
        write_text(path, self.to_json())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and in_order(self.to_json()) == in_order(other.to_json())

    def _forecast_or_error(self) -> pd.DataFrame:
        if self._record.forecast is None:
            raise InputError("This plan holds no forecast.")
        return self._record.forecast

    def _sections(self) -> list[Section]:
        return plan_sections(self._record)


def record_of(plan: Plan) -> PlanRecord:
    """A plan's record, for a later stage to read."""
    if not isinstance(plan, Plan):
        raise InputError(f"Give a Plan, not a {type(plan).__name__}. Plan.load opens a file.")
    return plan._record


def _empty(*index: str) -> pd.DataFrame:
    return pd.DataFrame(columns=list(index)).set_index(list(index))
