"""A study and a trial for each student, and the answers that go with them."""

import hashlib
import os
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from tqdm import tqdm

import shrinkdesign as sd

from .._errors import InputError, whole
from .._files import csv_text, write_files
from .key import Key, answers, designs

STRATA, COVARIATES = ["region", "age_band"], ["age", "severity"]
# The folder of each key, by whether the strata are in its propensity model.
KEYS = {False: "key", True: "key/strata-in-model"}
KEY_FILES = ("students.csv", "strata.csv")


class Assignment(NamedTuple):
    """One student's two data sets, and their keys, by whether the strata are in the model."""

    study: pd.DataFrame
    trial: pd.DataFrame
    keys: dict[bool, Key]


def assign(roster: Path, seed: int, n: int, out: Path, force: bool) -> int:
    """Write every student's files and the keys, and return the number of students.

    Nothing is written until all are ready. A student's data depend only on ``seed``, ``n`` and
    their own name, so the class can change without changing anyone's answers.
    """
    seed, out = whole("--seed", seed), out.expanduser()
    files = {name: file_name(name) for name in read_roster(roster)}
    targets = [out / folder / file for file in files.values() for folder in ("studies", "trials")]
    targets += [out / folder / file for folder in KEYS.values() for file in KEY_FILES]
    if not force and (taken := next(filter(os.path.lexists, targets), None)):
        raise InputError(f"{taken} already exists. Change --out, or replace it with --force.")

    texts, students, keys = [], [], []
    for name, file in tqdm(files.items(), "Students", delay=0.5, leave=False, disable=None):
        # Twelve hexadecimal digits make a number that a spreadsheet keeps whole.
        own = int(_digest(f"{seed} {name}")[:12], 16)
        made = assignment(own, n)
        texts += [csv_text(made.study), csv_text(made.trial)]
        students.append({"student": name, "file": file, "seed": own, "n": n})
        keys.append(made.keys)
    for strata_in_model in KEYS:
        tables = _class_tables(students, [both[strata_in_model] for both in keys])
        texts += [csv_text(table.round(6)) for table in tables]
    write_files(dict(zip(targets, texts, strict=True)), force)
    return len(files)


def read_roster(path: Path) -> list[str]:
    """The names in a text file, one to a line, with their spacing and accents in one form."""
    try:
        text = path.expanduser().read_text("utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"Cannot read {path}. Save it as UTF-8 text, with one name on each line.")
    names: dict[str, str] = {}
    for number, line in enumerate(unicodedata.normalize("NFC", text).split("\n"), 1):
        if name := " ".join(line.split()):
            if name.casefold() in names:
                raise InputError(
                    f"Line {number} of {path} repeats {name!r}. Add a student number or an "
                    "initial, so that each student has data of their own."
                )
            names[name.casefold()] = name
    if not names:
        raise InputError(f"{path} holds no names. Put one on each line.")
    return list(names.values())


def file_name(student: str) -> str:
    """A name that is safe in any folder. Its last part tells similar students apart.

    >>> file_name("../Student 1")
    'student-1-cedc08b9.csv'
    """
    words = "-".join(re.findall(r"[^\W_]+", student.lower()))[:40].rstrip("-")
    return f"{words or 'student'}-{_digest(student)[:8]}.csv"


def assignment(seed: int, n: int) -> Assignment:
    """The synthetic study of this seed, a trial of ``n`` under Neyman allocation, and the keys.

    Both keys analyse the same trial, whose allocation comes from the model without the strata.
    """
    people, truth = sd.example(seed=seed), sd.example_effects(seed)
    plans = {}
    for strata_in_model in KEYS:
        study = sd.Study.from_units(
            people, "treated", "event", STRATA, COVARIATES, strata_in_model=strata_in_model
        )
        plans[strata_in_model] = designs(study, n)
    trial = sd.example_trial(plans[False]["neyman"], seed)[[*STRATA, "treated", "event"]]
    keys = {model: answers(each, trial, truth) for model, each in plans.items()}
    return Assignment(people, trial, keys)


def _class_tables(
    students: list[dict[str, object]], keys: list[Key]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One table with a row for each student, and one with a row for each student and stratum."""
    totals = [student | key.totals for student, key in zip(students, keys, strict=True)]
    names = [student["student"] for student in students]
    strata = pd.concat([key.strata for key in keys], keys=names, names=["student"])
    return pd.DataFrame(totals), strata.reset_index()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
