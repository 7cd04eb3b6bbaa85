"""What a traceback and an editor show of the public names."""

import dataclasses
import doctest
import inspect
import pickle
import traceback
import typing

import pytest

import shrinkdesign as sd
from shrinkdesign._design import plan as plans
from shrinkdesign._records.estimators import ESTIMATORS, FOR_DESIGN
from shrinkdesign._records.plan import Detectable
from shrinkdesign.simulation import Scenario

STEIN = [name for name, row in ESTIMATORS.items() if row.form]


@pytest.mark.parametrize("name", [x for x in sd.__all__ if inspect.isclass(getattr(sd, x))])
def test_a_class_shows_its_public_name(name):
    kind = getattr(sd, name)
    assert repr(kind) == f"<class 'shrinkdesign.{name}'>"
    assert pickle.loads(pickle.dumps(kind)) is kind


def test_a_class_of_the_simulation_shows_its_public_name():
    assert repr(Scenario) == "<class 'shrinkdesign.simulation.Scenario'>"
    assert pickle.loads(pickle.dumps(Scenario(hidden=3))) == Scenario(hidden=3)


@pytest.mark.parametrize("strata", ["absent", 3])
def test_a_traceback_shows_no_private_path(strata):
    with pytest.raises(sd.InputError) as caught:
        sd.Study.from_units(sd.example(), "treated", "event", strata)
    shown = traceback.format_exception_only(caught.value)[0]
    assert shown.startswith(f"shrinkdesign.{caught.type.__name__}: ")
    assert type(pickle.loads(pickle.dumps(caught.value))) is caught.type


def test_results_and_errors_survive_pickling(plan):
    assert pickle.loads(pickle.dumps(plan)) == plan
    assert pickle.loads(pickle.dumps(sd.InfeasibleError("None exists.", proved=True))).proved


def test_the_examples_of_a_renamed_class_are_still_run():
    found = doctest.DocTestFinder().find(plans)
    assert any(test.name.endswith(".Plan") and test.examples for test in found)


@pytest.mark.parametrize(
    ("function", "names"),
    [
        (sd.design, FOR_DESIGN),
        (sd.size, FOR_DESIGN),
        (sd.analyze, ESTIMATORS),
        (sd.shrink, ESTIMATORS),
        (sd.risk, STEIN),
        (sd.sure, STEIN),
    ],
)
def test_an_editor_offers_the_estimators_of_the_table(function, names):
    hint = inspect.signature(function).parameters["estimator"].annotation
    if typing.get_origin(hint) is not typing.Literal:  # it may also be None
        hint = typing.get_args(hint)[0]
    assert set(typing.get_args(hint)) == set(names)


def test_an_editor_offers_the_keys_of_detectable(plan):
    keys = typing.get_type_hints(typing.get_type_hints(sd.Plan.detectable.fget)["return"])
    assert set(keys) == {one.name for one in dataclasses.fields(Detectable)} == set(plan.detectable)
