"""The harmonic estimator against the hierarchical one, and the guide's command with each."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import shrinkdesign as sd

from .hierarchical import linear_in_trials, trials_and_study
from .timing import Row, median_seconds

IMPORTS = "import pandas, scipy.optimize, matplotlib.pyplot"
GUIDE = (
    "size study.csv --treatment treated --outcome event --strata region,age_band "
    "--covariates age,severity --strata-in-model --rmse 0.05 --alone --out plan --estimator"
)


def harmonic():
    trials, o, v, s = trials_and_study(200)
    ours, theirs = median_seconds(
        lambda: [sd.harmonic(r, o, v, s) for r in trials],
        lambda: [sd.hierarchical(r, o, v, s) for r in trials],
        repeats=7,
    )
    return Row(
        "`harmonic`: one trial of 12 strata", ours / 200, "`hierarchical`", theirs / 200, 1.5
    )


def harmonic_batch():
    trials, o, v, s = trials_and_study(10_000)
    ours, theirs = median_seconds(
        lambda: sd.harmonic(trials, o, v, s), lambda: sd.hierarchical(trials, o, v, s), repeats=7
    )
    return Row("`harmonic`: 10,000 trials of 12 strata", ours, "`hierarchical`", theirs, 1.5)


def many_harmonic_trials():
    return linear_in_trials(sd.harmonic)


def _guides_command(estimator):
    command = [Path(sys.executable).with_name("shrinkdesign"), *GUIDE.split(), estimator]
    with tempfile.TemporaryDirectory() as folder:
        sd.example().to_csv(Path(folder, "study.csv"), index=False)
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        ours, theirs = median_seconds(
            lambda: run(command), lambda: run([sys.executable, "-c", IMPORTS]), repeats=7
        )
    work = f"The guide's `size` command with `{estimator}`"
    return Row(work, ours, f'`python -c "{IMPORTS}"`', theirs, 3)


def size_command():
    return _guides_command("harmonic")


def size_command_hierarchical():
    return _guides_command("hierarchical")
