"""The observational study."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import InputError, choice, fraction, listing, real, switch, warn, whole
from .._maths.arrays import one_blas_thread
from .._public import public
from .._records.serial import to_plain
from .._records.settings import MOST_RESAMPLES, Settings
from .._records.strata import BOUNDS
from .._records.study import StudyRecord
from .._report import plots
from .._report.result import Result, Section
from .._report.study import study_sections
from .._spelling import option, setting, subject
from . import diagnostics, given_summary
from . import summary as summaries
from .bounds import Bounds, bootstrap_bounds
from .checks import balance as balance_check
from .explained import Origin, explained
from .people import reading_options
from .roles import Roles, names
from .selection import conditions
from .units import Choices, Units, read_units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Source = pd.DataFrame | str | os.PathLike[str]
MOST_GAMMA = 1e6


@public
@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """An observational study, summarised by stratum. Make one with `from_units` or `from_summary`.

    Attributes
    ----------
    warnings : tuple of str
        The doubts raised in reading and weighting the data.
    """

    _record: StudyRecord
    warnings: tuple[str, ...]
    _rows: Units | None = None
    _origin: Origin | None = None
    _known_bounds: dict[tuple[float, float, int, int], Bounds] = field(default_factory=dict)

    @classmethod
    def from_units(
        cls,
        table: Source,
        treatment: str,
        outcome: str,
        strata: str | Sequence[str],
        covariates: str | Sequence[str] | None = (),
        *,
        cuts: Mapping[str, int | Sequence[float]] | None = None,
        treated: object = None,
        control: object = None,
        event: object = None,
        propensity: str | None = None,
        strata_in_model: bool = False,
        categorical: str | Sequence[str] | None = (),
        id: str | None = None,
        count: str | None = None,
        where: Mapping[str, object] | str | Sequence[str] | None = None,
        blank_outcome: object = None,
        na: object = None,
        missing: str = "fill",
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> "Study":
        """Weight a table with one row for each unit by the inverse of its propensity score.

        Parameters
        ----------
        table
            A DataFrame, or the path of a file.
        treatment, outcome
            The names of those columns. An outcome with more than two values is continuous.
        strata
            The columns whose combinations are the strata.
        covariates
            The columns of the logistic propensity model, numeric or categorical.
        cuts
            For a numeric column of ``strata``, a number of equal-sized bands, as in
            ``{"age": 3}``, or the points at which bands begin, as in ``{"age": [40, 60]}``.
        treated, event
            The value that means treated, or an event, where the coding does not say.
        control
            The value that means control. Units in any further arms are then left out.
        propensity
            A column of scores fitted elsewhere. The covariates then serve only for `balance`.
        strata_in_model
            Fit the propensity within each stratum, which is where the effects are estimated.
            Strata with fewer than ten units in their smaller arm for each slope keep their own
            intercepts, but share their slopes. By default one model serves all, as in the paper.
        categorical
            The covariates whose numbers are labels, such as the codes of hospitals.
        id
            A column that identifies people, whose rows are merged. Values that conflict are an
            error.
        count
            A column that says how many units each row stands for, in whole numbers.
        where
            The rows to keep, as in ``{"visit": "Week 12", "site": [1, 2]}``, where None is a
            blank. Or as on the command line: ``["visit=Week 12", "site!=3"]``.
        blank_outcome
            What a blank outcome means, such as 0 or ``"N"``, if it is not missing. A value that
            the file declares missing, or that ``na`` names, is no blank.
        na
            A code that means missing, such as -999, or a list of them. It applies to every column
            but ``id``, ``count`` and those that only ``where`` uses.
        missing
            ``"fill"`` fills in missing covariates and drops rows that lack anything else,
            ``"drop"`` drops every incomplete row, and ``"error"`` refuses the table.
        encoding, decimal, sheet
            How to read a file, where that cannot be told from the file itself.

        Examples
        --------
        >>> import shrinkdesign as sd
        >>> study = Study.from_units(sd.example(), "treated", "event", strata="age",
        ...                          covariates=["age", "severity"], cuts={"age": [50, 65]})
        >>> list(study.summary.index)
        ['age < 50', '50 <= age < 65', 'age >= 65']
        """
        choice(subject("missing"), missing, ["fill", "drop", "error"])
        if switch("strata_in_model", strata_in_model) and propensity is not None:
            raise InputError(
                f"With {option('propensity')} no model is fitted, so "
                f"{setting(strata_in_model=True)} can do nothing. Remove one of them."
            )
        roles = Roles(treatment, outcome, names(strata), names(covariates), propensity, id, count)
        if not roles.strata:
            raise InputError("Name at least one column for the strata.")
        roles = roles._replace(where=conditions(where), blank_outcome=blank_outcome)
        cuts = {} if cuts is None else cuts
        choices = Choices(cuts, event, names(categorical), missing, bool(strata_in_model))
        reading = reading_options(encoding, decimal, sheet, na)
        table = table.copy(deep=False) if isinstance(table, pd.DataFrame) else table
        origin = Origin(table, reading, (treated, control), roles, choices)
        with one_blas_thread():
            units = read_units(origin.people(roles), choices)
            summary, doubts = summaries.from_units(units)
            doubts = units.warnings + doubts + balance_check.imbalance(units)
        warn(doubts)
        record = StudyRecord("units", units.binary, units.reading, summary.iloc[units.shown])
        return cls(record, tuple(doubts), units, origin.pinned())

    @classmethod
    def from_summary(
        cls,
        table: Source,
        *,
        binary: bool | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> "Study":
        """Take a table with one row for each stratum.

        Parameters
        ----------
        table
            A DataFrame or a path, with the columns ``stratum``, ``mean_treated`` and
            ``mean_control``. It may have any others of `summary`, the four of `bounds`, and
            ``error``, the true effect minus the study's estimate. Standard deviations ``sd_*``
            may stand for the variances, and ``events_*`` with ``n_*`` for the means.
        binary
            Whether the outcome is binary. By default it is, unless the variances say otherwise.
        encoding, decimal, sheet
            As for `from_units`.

        Examples
        --------
        >>> table = pd.DataFrame({"stratum": ["A", "B"], "mean_treated": [0.5, 0.2],
        ...                       "mean_control": [0.4, 0.1]})
        >>> Study.from_summary(table).summary["var_treated"].round(2).to_dict()
        {'A': 0.25, 'B': 0.16}
        """
        binary = None if binary is None else switch("binary", binary)
        if isinstance(table, pd.DataFrame) and table.index.name is None:
            named = "stratum" in [str(name).strip().casefold() for name in table.columns]
            if not named and table.index.inferred_type == "string":
                table = table.rename_axis("stratum")
        read = given_summary.open_summary(table, encoding=encoding, decimal=decimal, sheet=sheet)
        summary, binary, doubts = given_summary.from_table(read, binary)
        warn(doubts)
        return cls(StudyRecord("summary", binary, None, summary), tuple(doubts))

    @property
    def summary(self) -> pd.DataFrame:
        """The study by stratum.

        ``mean_treated`` and ``mean_control`` are the weighted means, and ``effect`` is their
        difference. Its ``standard_error`` treats the weights as known. Each arm has the outcome's
        variance ``var_*``, its number of units ``n_*`` and their effective number ``ess_*``.
        """
        return self._record.summary.copy()

    @property
    def binary(self) -> bool:
        """Whether the outcome is binary."""
        return self._record.binary

    @property
    def settings(self) -> dict[str, Any]:
        """The columns, codings and cut points used, and the counts of missing values."""
        return {name: x for name, x in to_plain(self._record).items() if name != "summary"}

    def bounds(
        self,
        gamma: float | Iterable[float] | None = None,
        alpha: float = 0.05,
        resamples: int = 1000,
        seed: int = 0,
        *,
        workers: int | None = None,
    ) -> pd.DataFrame:
        """Intervals for each arm's mean that allow for hidden confounding and for chance.

        The propensity is refitted in every resample. The study remembers each result, so a
        design with the same settings does not resample again. A summary returns its own bounds.

        Parameters
        ----------
        gamma
            The factor by which confounding may change a unit's odds of treatment, or a list of
            them, which costs little more than one.
        alpha
            One minus the confidence level.
        resamples
            The number of bootstrap resamples. With 0, the extremes in the data as they are.
        seed
            Fixes the resamples.
        workers
            The number of threads, which does not affect the result. By default up to four.

        Returns
        -------
        DataFrame
            ``treated_lower``, ``treated_upper``, ``control_lower`` and ``control_upper`` by
            stratum, or by Gamma and stratum for a list. Its ``attrs`` hold the settings, the
            ``warnings``, and the numbers of resamples with ``failed_fits`` and ``empty_arms``.

        Examples
        --------
        >>> import shrinkdesign as sd
        >>> study = Study.from_units(sd.example(), "treated", "event", "region", ["severity"])
        >>> bounds = study.bounds(gamma=1.2, resamples=200)
        >>> bool((bounds["treated_lower"] < study.summary["mean_treated"]).all())
        True
        """
        several = isinstance(gamma, Iterable) and not isinstance(gamma, str)
        gammas: list[Any] = list(gamma) if several else [gamma]  # type: ignore[arg-type]
        found = bounds_of(self, gammas, alpha, resamples, seed, workers)
        frames = [
            pd.DataFrame(x.limits.reshape(-1, 4), self._record.summary.index, BOUNDS) for x in found
        ]
        frame = pd.concat(frames, keys=gammas, names=["gamma"]) if several else frames[0].copy()
        frame.attrs.update(found[0]._asdict(), gamma=gammas if several else gamma)
        frame.attrs.update(alpha=alpha, resamples=resamples, seed=seed)
        del frame.attrs["limits"]
        warn(found[0].warnings)
        return frame

    def overlap(self) -> pd.DataFrame:
        """By stratum, the range of each arm's propensity scores.

        ``outside`` is the share of units whose score is beyond the range of the other arm.
        """
        return diagnostics.overlap(self._units("Overlap"))

    def balance(self, within_strata: bool = False) -> pd.DataFrame:
        """Treated minus control for each term of the model, ``before`` and ``after`` weighting.

        Differences are in standard deviations of the term over the whole study.

        Parameters
        ----------
        within_strata
            Give a row for each stratum and term, and the ``standard_error`` that chance alone
            gives the difference after weighting. A numeric covariate with 3 to 20 values has a
            term for each value too. By default the differences are over the whole study, where
            imbalances within the strata can cancel.
        """
        with one_blas_thread():
            if switch("within_strata", within_strata):
                return diagnostics.balance_within(self._units("Balance"))
            return diagnostics.balance(self._units("Balance"))

    def calibrate_gamma(self) -> pd.DataFrame:
        """The Gamma that each measured covariate would call for, had it been hidden.

        Each is dropped in turn and the propensity refitted. The table gives the ``median``,
        ``90%``, ``99%`` and ``largest`` of the factors by which the units' odds change.
        """
        with one_blas_thread():
            return diagnostics.calibrate_gamma(self._units("Calibrating Gamma"))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each stratum's estimate, with a 95% interval that allows for chance only."""
        return plots.effects(self._record.summary, ax)

    def plot_sizes(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each arm's effective sample size against its number of units."""
        self._units("Effective sample size")
        return plots.sizes(self._record.summary, ax)

    def plot_overlap(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the distribution of the propensity scores in each arm."""
        units = self._units("Overlap")
        return plots.overlap(units.scores, units.treated, ax)

    def plot_balance(self, ax: "Axes | None" = None) -> "Axes":
        """Plot `balance`."""
        return plots.balance(self.balance(), ax)

    def plot_gamma(self, ax: "Axes | None" = None) -> "Axes":
        """Plot `calibrate_gamma`."""
        return plots.calibration(self.calibrate_gamma(), ax)

    def _units(self, purpose: str) -> Units:
        if self._rows is None:
            raise InputError(f"{purpose} needs the study's units, and this is only a summary.")
        return self._rows

    @cached_property
    def _diagnosed(self) -> StudyRecord:
        if self._rows is None:
            return self._record
        within = balance_check.verdicts(self._rows) if len(self._rows.terms.names) > 1 else None
        return replace(
            self._record, overlap=self.overlap(), balance=self.balance(), balance_within=within
        )

    def _sections(self) -> list[Section]:
        return study_sections(self._record)


def record_of(study: Study) -> StudyRecord:
    """A study's record with its diagnostics, for a later stage to read."""
    if not isinstance(study, Study):
        raise InputError(
            f"The study must be a Study, not a {type(study).__name__}. Make one with "
            "Study.from_units or Study.from_summary."
        )
    return study._diagnosed


def explained_by(study: Study, settings: Settings) -> tuple[float | None, list[str]]:
    """The share of the variance within arms that a plan's covariates explain, and any doubt."""
    if not settings.adjust or study._rows is None or study._origin is None:
        return None, []
    return explained(study._rows, study._origin, settings.adjust, settings.categorical)


def bounds_of(
    study: Study,
    gammas: Sequence[float | None],
    alpha: float,
    resamples: int,
    seed: int,
    workers: int | None = None,
) -> list[Bounds]:
    """A study's bounds at each Gamma. Only those that it does not remember are computed."""
    if study._rows is None:
        return [_given_bounds(study._record.summary, gammas)]
    if not gammas or any(gamma is None for gamma in gammas):
        raise InputError(
            f"Say how much hidden confounding to allow for, as in {setting(gamma=1.2)}."
        )
    values = [real(subject("gamma"), gamma, 1, most=MOST_GAMMA) for gamma in gammas]
    resamples = whole(subject("resamples"), resamples, 0, MOST_RESAMPLES)
    rest = fraction(subject("alpha"), alpha), resamples, whole(subject("seed"), seed)
    threads = None if workers is None else whole("workers", workers, 1)
    known = study._known_bounds
    if new := sorted({gamma for gamma in values if (gamma, *rest) not in known}):
        found = bootstrap_bounds(study._rows, np.array(new), *rest, threads)
        known.update(zip([(gamma, *rest) for gamma in new], found, strict=True))
    return [known[gamma, *rest] for gamma in values]


def _given_bounds(summary: pd.DataFrame, gammas: Sequence[float | None]) -> Bounds:
    if BOUNDS[0] not in summary:
        raise InputError(
            f"Bounds cannot be computed from a summary. Add the columns {listing(BOUNDS)}, "
            "or start from the study's units."
        )
    if len(gammas) != 1:
        raise InputError("A summary holds bounds for one Gamma only. Start from the units.")
    unused = f"A summary's bounds are used as they stand, whatever {subject('gamma')} is."
    limits = summary[BOUNDS].to_numpy().reshape(-1, 2, 2)
    return Bounds(limits, warnings=() if gammas[0] is None else (unused,))
