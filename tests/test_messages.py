"""A message names an argument to a Python caller, and a flag to a user of the command."""

import ast
import dataclasses
import html
import inspect
import re
import shlex
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from commands import run

import shrinkdesign as sd
from shrinkdesign import _spelling
from shrinkdesign._cli import cli
from shrinkdesign._cli.keywords import options
from shrinkdesign._spelling import option, setting, spelling

PACKAGE = Path(sd.__file__).parent
COMMANDS = {"_cli", "_course", "__main__.py", "_spelling.py"}
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text("utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
    if not COMMANDS & set(path.relative_to(PACKAGE).parts)
}
FLAGS = {flag for command in cli.commands.values() for one in command.params for flag in one.opts}
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*|(?<= )--$")  # one that ends a text precedes a {field}
TAKERS = [sd.Study.from_units, sd.design, sd.size, sd.randomize, sd.analyze]
STUDY = "study.csv --treatment treated --outcome event --strata age_band"


def calls(tree, *names):
    every = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [call for call in every if getattr(call.func, "id", None) in names]


def texts(tree):
    return [x for x in ast.walk(tree) if isinstance(x, ast.Constant) and isinstance(x.value, str)]


def commands_wordings(tree):
    keywords = (word for call in calls(tree, "either") for word in call.keywords)
    return [text for word in keywords if word.arg == "command" for text in texts(word.value)]


def flags_by_hand(tree):
    docstrings = [node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)]
    allowed = docstrings + commands_wordings(tree)
    return [x.value for x in texts(tree) if x not in allowed and FLAG.search(x.value)]


def test_no_message_spells_a_flag_by_hand():
    assert len(flags_by_hand(ast.parse('a = "Add --alone."; b = f"Check --{role}."'))) == 2
    assert {name: found for name, tree in SOURCES.items() if (found := flags_by_hand(tree))} == {}


def test_no_spelling_is_fixed_at_import():
    def at_import(node):
        if isinstance(node, ast.FunctionDef):
            return at_import(node.args)
        inside = [x for child in ast.iter_child_nodes(node) for x in at_import(child)]
        spells = isinstance(node, ast.Call) and node in calls(node, *spellers)
        return [*inside, node.lineno] if spells else inside

    spellers = "option", "setting", "subject", "either"
    assert at_import(ast.parse("def f(advice=option('n')): return option('n')")) == [1]
    assert {name: lines for name, tree in SOURCES.items() if (lines := at_import(tree))} == {}


def test_every_option_named_is_a_real_flag_and_a_real_argument():
    named = set()
    for tree in SOURCES.values():
        firsts = [call.args[0] for call in calls(tree, "option", "subject")]
        named |= {first.value for first in firsts if isinstance(first, ast.Constant)}
        named |= {word.arg for call in calls(tree, "setting") for word in call.keywords if word.arg}
    arguments = {name for taker in TAKERS for name in inspect.signature(taker).parameters}
    assert len(named) > 35
    assert named - arguments - set(_spelling.HOLDERS) == set()
    assert {_spelling.flag(name) for name in named} - FLAGS == set()


def test_the_flags_in_the_commands_own_wordings_are_real():
    wordings = [text.value for tree in SOURCES.values() for text in commands_wordings(tree)]
    assert {"--force"} <= set(FLAG.findall(" ".join(wordings))) <= FLAGS


def test_the_holders_are_the_fields_of_their_classes():
    classes = sd.Guardrails, sd.Constraints
    fields = {one.name: kind.__name__ for kind in classes for one in dataclasses.fields(kind)}
    assert fields == _spelling.HOLDERS


@pytest.mark.parametrize(
    "values",
    [
        {"strata_in_model": True, "missing": "drop"},
        {"cuts": {"age at entry": 3}},
        {"strata": ["Study Site", "âge"], "id": "patient's number"},
        {"na": ["-99", "refused"], "count": "--n `n`"},
    ],
)
def test_both_spellings_can_be_typed_and_mean_the_same(values):
    assert eval(f"dict({setting(**values)})") == values
    with spelling(flags=True):
        assert options(setting(**values), sd.Study.from_units) == [values]


def test_a_guardrail_or_constraint_is_spelt_inside_its_argument(study):
    typed = setting(method="neyman", detach=1.1, baseline="equal", ratio="2:1")
    names = {"Guardrails": sd.Guardrails, "Constraints": sd.Constraints}
    settings = sd.design(study, 900, **eval(f"dict({typed})", names)).settings
    assert (settings["guardrails"]["detach"], settings["constraints"]["ratio"]) == (1.1, "2:1")


@pytest.fixture
def people(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people = sd.example().head(600)
    people.to_csv("study.csv", index=False)
    return people


@pytest.mark.parametrize(
    ("flags", "arguments", "to_command", "to_python"),
    [
        ("--n 20", {"n": 20}, "Raise --n, lower --min-per-arm,", "Raise `n`, lower Guardrails(min"),
        ("--n 0", {"n": 0}, "--n must be at least 1", "n must be at least 1"),
        ("--n 90 --dropout 15", {"n": 90, "dropout": 15}, "--dropout is a", "dropout is a"),
    ],
)
def test_one_fault_in_both_spellings(people, flags, arguments, to_command, to_python):
    assert to_command in run(f"design {STUDY} {flags}", status=2).stderr
    with pytest.raises(sd.InputError, match=re.escape(to_python)) as caught:
        sd.design(sd.Study.from_units(people, "treated", "event", "age_band"), **arguments)
    assert "--" not in str(caught.value)


def test_a_printed_result_and_its_report_follow_the_reader(people):
    assert "--alone." in run(f"size {STUDY} --rmse 0.1 --method naive --out plan").stdout
    assert "--estimator harmonic" in Path("plan/report.html").read_text("utf-8")
    study = sd.Study.from_units(people, "treated", "event", "age_band")
    needed = sd.size(study, 0.1, "naive")
    assert "alone=True." in str(needed)
    assert 'estimator="harmonic"' in html.unescape(needed.plan.report())


def test_a_label_that_looks_like_an_option_is_left_alone(people):
    people.assign(**{"--count": [str(i) for i in range(600)]}).to_csv("study.csv", index=False)
    with pytest.raises(sd.InputError, match=r"Column '--count' .* cuts=\{\"--count\": 3\}"):
        sd.Study.from_units("study.csv", "treated", "event", "--count")
    line = f"analyze study.csv --study {STUDY} --strata=--count"
    assert "the trial's" not in run(line, status=2).stderr


def test_a_damaged_plan_is_not_blamed_on_a_flag(plan, tmp_path):
    path = tmp_path / "plan.json"
    path.write_text(plan.to_json().replace('"seed": 0', '"seed": -1'))
    line = f"randomize {shlex.quote(str(path))} --seed 1 --out {shlex.quote(str(tmp_path / 'x'))}"
    assert "damaged: seed must be at least 0" in run(line, status=2).stderr


def test_a_chapters_options_turn_messages_to_flags_in_every_thread():
    assert option("na") == "`na`"
    options("")
    with ThreadPoolExecutor(1) as pool:
        assert option("na") == pool.submit(option, "na").result() == "--na"


@pytest.mark.parametrize(
    ("typed", "path"),
    [
        (r"C:\trials\new\caps.csv", r"C:\trials\new\caps.csv"),
        (r'"C:\My trials\caps.csv"', r"C:\My trials\caps.csv"),
        (r"'\\server\a share\caps.csv'", r"\\server\a share\caps.csv"),
        (r"\\server\share\caps.csv", r"\\server\share\caps.csv"),
        (r"my\ trial\'s/caps.csv", "my trial's/caps.csv"),
    ],
)
def test_a_chapters_options_keep_the_backslashes_of_a_path(typed, path):
    found = options(f"--constraints {typed} --cap 5", ["constraints", "cap"])
    assert found == [{"constraints": Path(path), "cap": 5}]
