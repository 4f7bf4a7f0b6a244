"""Outside scripts rely on these names. Things may be added, but nothing released may go or change.

released/surface.json was recorded from release 0.1.0.
"""

import argparse
import dataclasses
import functools
import inspect
import json
import pickle
from pathlib import Path

import pytest

import wptmec
from wptmec.cli.main import build_parser

RELEASED = json.loads((Path(__file__).parent / "released" / "surface.json").read_text(encoding="utf-8"))
# These defaults became None. It picks the released value, except that the metric is the cost where bits may
# be dropped, and that a heavy-tailed sample is drawn by its median, with a warning.
AUTOMATIC = {
    ("wptmec.studies.summary", "metric"),
    ("wptmec.studies.plot", "metric"),
    ("wptmec.studies.plot", "statistic"),
}


def find(dotted):
    return functools.reduce(getattr, dotted.split(".")[1:], wptmec)


def test_the_public_names():
    classes = "Action Comparison Observation Plan Policy Replay Result Scenario Setting Solution System Trace"
    errors = "InfeasibleError InputError PolicyError SolverError ViolationError"
    functions = "cheapest_covariance compare load open_run plan_ahead simulate solve sweep user_energy"
    assert sorted(wptmec.__all__) == sorted(f"{classes} {errors} {functions}".split())
    assert dir(wptmec) == sorted(wptmec.__all__)
    for name in wptmec.__all__:
        assert getattr(wptmec, name).__name__ == name and getattr(wptmec, name).__doc__
    with pytest.raises(AttributeError, match="no attribute 'Simulation'"):
        _ = wptmec.Simulation


@pytest.mark.parametrize("owner", RELEASED["attributes"])
def test_released_names_still_exist(owner):
    found = find(owner)
    present = (
        found.__all__
        if inspect.ismodule(found)
        else [*dir(found), *getattr(found, "__dataclass_fields__", ())]
    )
    assert set(RELEASED["attributes"][owner].split()) <= set(present)


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_released_parameters_keep_their_names_places_and_defaults(name):
    parameters = dict(inspect.signature(find(name)).parameters)
    positional = [key for key, each in parameters.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
    released = RELEASED["signatures"][name]
    by_position = released[: released.index("*")] if "*" in released else released
    assert positional[: len(by_position)] == [text.partition("=")[0] for text in by_position]
    for text in released:
        if text != "*":
            key, _, default = text.partition("=")
            parameter = parameters.pop(key)
            expected = "None" if (name, key) in AUTOMATIC else default
            assert not expected or repr(parameter.default) == expected, key
    assert [key for key, added in parameters.items() if added.default is added.empty] == []


def test_the_metric_of_a_released_sweep_is_still_the_energy():
    rows = wptmec.sweep("paper-quiet-end", {"users": [1, 2]}, runs=3, policies=["myopic"], progress=False)
    assert wptmec.studies.summary(rows).equals(wptmec.studies.summary(rows, metric="energy"))
    labels = [wptmec.studies.plot(rows, **keys).axes[0].get_ylabel() for keys in ({}, {"metric": "energy"})]
    assert labels[0] == labels[1]
    in_millijoules = wptmec.studies.summary(rows.assign(energy=1e3 * rows["energy"]))
    assert list(in_millijoules["mean"]) == pytest.approx(list(1e3 * wptmec.studies.summary(rows)["mean"]))


@pytest.mark.parametrize("name", ["results.csv", "summary.csv"])
def test_new_columns_of_a_sweep_follow_the_released_ones(name, root, tmp_path):
    wptmec.sweep(vary={"users": [1]}, runs=1, policies=["myopic"], out=tmp_path, progress=False)
    released, present = (
        (folder / name).read_text().splitlines()[0].split(",")[1:]
        for folder in (root / "tests/wptmec/studies/released/finished", tmp_path)
    )
    assert present[: len(released)] == released


def test_what_the_functions_return_keeps_its_attributes():
    scenario = wptmec.load("paper", overrides={"users": 2, "slots": 3})
    comparison = wptmec.compare(scenario, ["optimal"])
    result = comparison[0]
    too_slow = wptmec.load("paper", overrides={"users": 2, "slots": 3, "user_max_frequency": 1})
    returned = {
        "comparison": comparison,
        "result": result,
        "audit": result.audit,
        "solution": result.solution,
        "prices": result.solution.prices,
        "failure": wptmec.compare(too_slow, ["optimal"])[0],
        "scenario": scenario,
        "trace": scenario.trace,
    }
    for kind, names in RELEASED["returned"].items():
        assert [name for name in names.split() if not hasattr(returned[kind], name)] == [], kind


def test_errors_can_be_caught_as_pythons_own():
    assert issubclass(wptmec.InputError, ValueError) and issubclass(wptmec.ViolationError, AssertionError)


@pytest.mark.parametrize("command", RELEASED["options"])
def test_released_options_keep_their_names_and_defaults(command):
    parser = build_parser()
    for word in command.split()[1:]:
        (commands,) = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
        parser = commands.choices[word]
    present = [
        f"{name}={action.default!r}"
        for action in parser._actions
        for name in action.option_strings or [action.dest]
    ]
    released = RELEASED["options"][command].split()
    assert set(released) <= set(present)
    positional = [text for text in released if not text.startswith("-")]
    assert [text for text in present if not text.startswith("-")][: len(positional)] == positional


def test_the_arrays_of_a_result_are_fields_of_its_dataclass():
    result = wptmec.simulate(wptmec.load("paper", overrides={"users": 2, "slots": 3}), "myopic")
    for parts in (dataclasses.asdict(result), vars(result), vars(pickle.loads(pickle.dumps(result)))):
        assert parts["batteries"].tolist() == result.batteries.tolist()
    doubled = dataclasses.replace(result, transmit_power=2 * result.transmit_power)
    assert doubled.transmit_energy == 2 * result.transmit_energy


def test_the_variables_of_a_plan_without_airtime_are_its_four_arrays():
    result = wptmec.simulate(wptmec.load("paper", overrides={"users": 2, "slots": 3}), "optimal")
    for plan in (result.solution.plan, result.requested, result.applied, result.applied.copy()):
        assert list(vars(plan)) == ["local", "offload", "server", "covariance"] and plan.airtime is None
