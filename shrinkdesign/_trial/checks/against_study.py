"""A trial whose outcomes are too far from the study's to be the same measure, or too close."""

import numpy as np
from scipy.special import chdtr

from ..._maths import outliers
from ..._maths.arrays import Array
from ..._records.strata import by_arm
from ..._records.study import TrialReading
from ..._spelling import option, setting
from ..._study.checks.values import oddities, rounded_outward, some, spelt
from ..._study.people import People
from ..arms import Arms
from ..basis import Basis

SHIFT = 3  # standard deviations between the trial's typical outcome and the study's
SPREAD = 3  # the ratio of two standard deviations that is doubted, before allowing for chance
LEVEL, LEVEL_IF_SAME_SIZE = 1e-6, 0.05  # of the test that the two agree better than chance allows


def outcomes(
    people: People, y: Array, keep: Array, cell: Array, arms: Arms, basis: Basis
) -> list[str]:
    """Warn of outcomes that the study makes implausible."""
    if basis.summary is None:
        return []
    name, used = people.roles.outcome, y[keep]
    mean, deviation = by_arm(basis.summary, "mean"), np.sqrt(by_arm(basis.summary, "var"))
    if arms.binary and basis.study and not basis.study.binary:
        return [
            f"The trial's outcome {name!r} is binary, and the study's is not. Shrinkage needs the "
            "same outcome in both."
        ]
    if arms.binary or not deviation.any():
        return []
    low, high = _limits(basis, mean, deviation)
    rest = oddities(used).rest  # the others have had their warning
    outside = keep & ((y < low) | (y > high)) & (y >= rest[0]) & (y <= rest[-1])
    doubts = _units(name, used, arms.mean.ravel()[cell], mean.ravel()[cell], deviation)
    if not outside.any() or (doubts and outside.sum() > len(used) / 2):
        return doubts
    return [
        f"Column {name!r} holds {some(np.unique(y[outside]))} ({people.rows(outside, name)}), far "
        f"outside the study's range, which lies well within {spelt(low)} to {spelt(high)}. Check "
        f"the units, correct any mistake, or name a code for missing with {option('na')}."
    ]


def _units(name: str, y: Array, fitted: Array, expected: Array, deviation: Array) -> list[str]:
    """Compare the spreads within arms, and then the typical values."""
    squares = (y - fitted) ** 2
    # One extreme value in a study moves the pooled spread, and not that of its typical arm.
    own, theirs = np.sqrt(squares.mean()), np.median(deviation)
    if own > 0 and theirs > 0:
        # The log of a standard deviation has about this error, which is large for skewed data.
        chance = np.sqrt((squares**2).sum()) / squares.sum() / 2
        if abs(np.log(own / theirs)) > np.log(SPREAD) + 6 * chance:
            return [
                f"Within arms, the standard deviation of {name!r} is {own:.4g} in the trial and "
                f"typically {theirs:.4g} in the study. Check that both are in the same units."
            ]
    pooled = np.sqrt(np.mean(deviation**2))
    far = own > 0 and abs(np.mean(y - expected)) > SHIFT * np.sqrt(own * pooled)
    if not far and abs(np.median(y - expected)) <= SHIFT * pooled:
        return []
    return [
        f"The trial's values of {name!r} lie around {np.median(y):.4g}, far from the study's, "
        f"around {np.median(expected):.4g}. Check that both are in the same units."
    ]


def _limits(basis: Basis, mean: Array, deviation: Array) -> tuple[float, ...]:
    """The limits that the study recorded, or else those that its means and variances suggest."""
    if basis.reading and basis.reading.outcome_limits:
        return basis.reading.outcome_limits
    low, middle, high = (mean - 4 * deviation).min(), mean.mean(), (mean + 4 * deviation).max()
    scale = max(abs(middle), deviation.mean() / 4)
    low, high = outliers.widened(low, middle, high, scale)
    return rounded_outward(low, middle, high)


def blanks(trial: TrialReading, basis: Basis) -> list[str]:
    """Warn if blanks had a value in the study, but are taken as missing in the trial."""
    layout, lost = basis.reading and basis.reading.layout, sum(trial.missing_outcomes.values())
    given = trial.layout and trial.layout.blank_outcome is not None
    if not layout or layout.blank_outcome is None or given or not lost:
        return []
    return [
        f"The study read a blank outcome as {layout.blank_outcome}, but {lost:,} in the trial "
        "were dropped as missing. If that holds here, add "
        f"{setting(blank_outcome=layout.blank_outcome)}."
    ]


def same_people(arms: Arms, basis: Basis) -> list[str]:
    """Warn if the arms' means are closer to the study's than two samples' would be."""
    study, told = basis.summary, arms.flag == ""
    if study is None or told.sum() < 2:
        return []
    # In a plan that holds no study, the counts are the trial's own allocation.
    has_sizes = basis.study is not None and "n_treated" in study
    same_size = has_sizes and np.array_equal(by_arm(study, "n"), arms.count)
    # A study of the same size would add as much variance again.
    squares = (arms.mean - by_arm(study, "mean"))[told] ** 2 / arms.variance_of_mean[told]
    if chdtr(told.sum(), squares.sum() / (1 + same_size)) > (
        LEVEL_IF_SAME_SIZE if same_size else LEVEL
    ):
        return []
    return [
        "The trial agrees with the study more closely than chance allows, so the two do not look "
        "independent. A trial that is shrunk toward itself keeps its noise, and seems more precise "
        "than it is. If you have no separate study, run analyze on the trial alone, with no plan."
    ]
