"""What the rule for skewed outcomes adds to the analysis of a large trial."""

from unittest.mock import patch

import numpy as np

from shrinkdesign._maths import skew
from shrinkdesign._trial import effects

from .adjustment import COVARIATES, analyze, trial_of
from .timing import Row, median_seconds

ROWS = 1_000_000


def no_cubes(cell, deviation, count):
    return np.zeros(count.shape)


def own_variances(arms, parts, cubed, variance):
    return variance


def analyze_without_the_rule(table, adjust):
    with (
        patch.object(skew, "mean_cubes", no_cubes),
        patch.object(effects, "_for_shrinking", own_variances),
    ):
        return analyze(table, adjust)


def _cost_of_the_rule(work, adjust):
    """Only the rule needs each row's deviation, so the time to find it comes off the baseline."""
    table = trial_of(ROWS)
    table["y"] = np.exp(table["y"])
    y, mean, cell = table["y"].to_numpy(), np.zeros(12), np.sort(table["stratum"])
    ours, theirs, deviations = median_seconds(
        lambda: analyze(table, adjust),
        lambda: analyze_without_the_rule(table, adjust),
        lambda: y - mean[cell],
        repeats=7,
    )
    return Row(work, ours, "Without the rule for skewed outcomes", theirs - deviations, 1.2)


def skewed():
    return _cost_of_the_rule("`analyze`: a million log-normal outcomes", None)


def skewed_adjusted():
    return _cost_of_the_rule("The same, adjusted for ten covariates", COVARIATES)
