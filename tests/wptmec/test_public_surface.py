"""Outside scripts lean on these names. A change here breaks them."""

import argparse
import inspect
from dataclasses import fields

import pytest

import wptmec
from wptmec.cli.main import build_parser


def test_the_public_names():
    classes = "Action Observation Plan Policy Replay Scenario System Trace"
    errors = "InfeasibleError InputError PolicyError SolverError ViolationError"
    functions = "cheapest_covariance compare load plan_ahead simulate solve sweep user_energy"
    assert sorted(wptmec.__all__) == sorted(f"{classes} {errors} {functions}".split())
    assert dir(wptmec) == sorted(wptmec.__all__)
    for name in wptmec.__all__:
        assert getattr(wptmec, name).__name__ == name and getattr(wptmec, name).__doc__
    assert wptmec.harvesters.__all__ == ["LogisticHarvester", "ThresholdHarvester"]
    with pytest.raises(AttributeError, match="no attribute 'Simulation'"):
        _ = wptmec.Simulation


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("load", "source * seed trace overrides"),
        ("solve", "scenario * solver"),
        ("simulate", "scenario policy * strict solver"),
        ("compare", "scenario policies * solver"),
        ("Replay", "plan"),
        ("Plan", "local offload server covariance"),
        ("Action", "local offload server covariance"),
        ("Trace", "arrivals downlink uplink user_names"),
        ("Scenario", "system trace * name seed run solver policy_parameters statistics deployment"),
        ("Observation", "slot slots arrivals queues batteries server_queue downlink uplink system"),
    ],
)
def test_the_signatures(name, parameters):
    found = inspect.signature(getattr(wptmec, name)).parameters.values()
    positional, _, keyword = parameters.partition("*")
    assert [each.name for each in found if each.kind is not each.KEYWORD_ONLY] == positional.split()
    assert [each.name for each in found if each.kind is each.KEYWORD_ONLY] == keyword.split()


def test_the_systems_keys_and_the_papers_defaults():
    assert {field.name: field.default for field in fields(wptmec.System)} == {
        "slot_duration": 0.1,
        "bandwidth": 2e6,
        "shared_band": False,
        "noise_power": 1e-9,
        "harvest_efficiency": 0.3,
        "user_cycles_per_bit": 1e3,
        "user_capacitance": 1e-28,
        "server_cycles_per_bit": 1e3,
        "server_capacitance": 1e-29,
        "battery_capacity": None,
        "initial_charge": 0,
        "max_transmit_power": None,
        "user_max_frequency": None,
        "server_max_frequency": None,
        "user_max_power": None,
        "harvester": None,
    }


def test_errors_can_be_caught_as_pythons_own():
    assert issubclass(wptmec.InputError, ValueError) and issubclass(wptmec.ViolationError, AssertionError)


@pytest.mark.parametrize(
    ("command", "own"),
    [("compare", "--policies --policy --solver"), ("run", "--policy --solver"), ("audit", "")],
)
def test_the_flags(command, own):
    (commands,) = (each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    flags = {flag for action in commands.choices[command]._actions for flag in action.option_strings}
    assert flags == set(f"-h --help --trace --seed --set --out --json {own}".split())
