"""Drawing a Scenario again, and saying truthfully which seed drew its trace."""

import copy
import pickle
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import tomli_w

import wptmec
from scenarios import topology
from scenarios.generator import TraceModel
from scenarios.stored import read_scenario, write_scenario
from simulator.errors import WptmecWarning
from wptmec import load


def same_trace(one, other):
    parts = ("arrivals", "downlink", "uplink", "ambient")
    return all(np.array_equal(getattr(one.trace, part), getattr(other.trace, part)) for part in parts)


@pytest.mark.parametrize("base", [{}, {"distance_max": 5, "shadowing_db": 3, "harvester": "logistic"}])
@pytest.mark.parametrize(
    "change",
    [
        {"seed": 5},
        {"run": 2, "solver": "CVXPY"},
        {"users": 8, "bandwidth": 1e6},
        {"distance": [1, 2], "ambient_power": 1e-3},
        {"harvester": "logistic", "harvester.saturation": 0.01, "policy.Mine.V": 2},
    ],
)
def test_loading_a_scenario_again_is_like_loading_its_file(base, change, tmp_path):
    first = load("paper-quiet-end", seed=1, overrides=base)
    expected = load("paper-quiet-end", overrides={"seed": 1} | base | change)
    again = load(first, overrides=change)
    assert same_trace(again, expected) and repr(again) == repr(expected)
    assert topology.Places.of(again.deployment) == topology.Places.of(expected.deployment)
    for key in ("system", "solver", "policy_parameters"):
        assert getattr(again, key) == getattr(expected, key)
    write_scenario(first, tmp_path)
    assert same_trace(load(read_scenario(tmp_path), overrides=change), expected)


def test_one_parameter_of_a_harvester_can_be_changed():
    first = load("paper", overrides={"harvester": {"model": "threshold", "sensitivity": 1e-4}})
    changed = load(first, overrides={"harvester.saturation": 1}).system.harvester
    assert changed == wptmec.harvesters.ThresholdHarvester(1e-4, 1)


def test_the_graph_of_a_scenario_needs_its_file_no_longer(tmp_path):
    path = tmp_path / "site.graphml"
    topology.write_graphml(topology.from_positions([[3, 4], [0, 2]], names=["door", "cam"]), path)
    first, expected = (load("paper", overrides={"topology": path, "slots": slots}) for slots in (2, 3))
    path.unlink()
    assert same_trace(load(first, overrides={"slots": 3}), expected)
    with pytest.raises(wptmec.InputError, match="topology places 2 users, but there are 3"):
        load(first, overrides={"users": 3})


def test_the_trace_is_drawn_once(monkeypatch):
    draws, draw = [], TraceModel.draw
    monkeypatch.setattr(TraceModel, "draw", lambda *arguments: draws.append(1) or draw(*arguments))
    load(load("paper"), seed=2)
    assert len(draws) == 2


def test_a_users_own_trace_is_kept(tmp_path):
    drawn = load("paper")
    own = drawn.trace.window(0, 3)
    for scenario in (wptmec.Scenario(drawn.system, own), replace(drawn, trace=own)):
        changed = load(scenario, overrides={"bandwidth": 1e6})
        assert (changed.trace, changed.drawn_by, changed.system.bandwidth) == (own, None, 1e6)
    recorded = load(wptmec.Scenario(drawn.system, own), seed=4)
    assert (recorded.trace, recorded.seed, recorded.drawn_by) == (own, 4, None)
    for keys, message in (({"users": 2}, "trace is recorded"), ({"trace.slots": 2}, "has read its trace")):
        with pytest.raises(wptmec.InputError, match=message):
            load(recorded, overrides=keys)
    wptmec.files.write_trace(own, tmp_path / "t.npz")
    replayed = load(drawn, trace=tmp_path / "t.npz")
    assert same_trace(replayed, recorded) and replayed.statistics is replayed.drawn_by is None


def test_a_partly_recorded_trace_is_kept_with_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n1000,2000\n3000,4000\n")
    mixed = load("paper", seed=1, overrides={"trace.arrivals": str(tmp_path / "a.csv")})
    with pytest.warns(WptmecWarning, match="came from files"):
        assert load(mixed, seed=2).drawn_by == (1, 0)
    write_scenario(mixed, tmp_path)
    assert read_scenario(tmp_path).drawn_by == (1, 0)


def test_only_the_seed_that_drew_the_trace_is_named(tmp_path):
    first, other = load("paper", seed=1), load("paper", seed=2)
    cases = [
        (replace(first, seed=5, run=3), (1, 0)),
        (copy.deepcopy(first), (1, 0)),
        (pickle.loads(pickle.dumps(first)), (1, 0)),
        (replace(first, trace=other.trace), None),
        (wptmec.Scenario(first.system, other.trace, seed=1), None),
    ]
    for scenario, truth in cases:
        write_scenario(scenario, tmp_path)
        stored, reseeded = read_scenario(tmp_path), load(tmp_path, seed=9)
        assert scenario.drawn_by == stored.drawn_by == reseeded.drawn_by == truth
        assert (stored.seed, reseeded.seed) == (scenario.seed, 9) and same_trace(reseeded, scenario)
        assert load(tmp_path, overrides={"trace.slots": 2}).drawn_by is None


@pytest.mark.parametrize(("seed", "truth"), [(1, (1, 0)), (5, None)])
def test_a_folder_of_version_0_1_is_believed_only_if_its_seed_draws_its_trace(seed, truth, tmp_path):
    write_scenario(load("paper", seed=1), tmp_path)
    values = tomllib.loads((tmp_path / "scenario.toml").read_text())
    del values["trace"]["drawn_by"]
    (tmp_path / "scenario.toml").write_text(tomli_w.dumps(values | {"seed": seed}))
    assert load(tmp_path, seed=7).drawn_by == truth
