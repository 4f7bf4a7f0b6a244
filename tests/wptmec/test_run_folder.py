"""A run folder holds what docs/files.md says, repeats its run, and is never overwritten."""

import csv
import functools
import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wptmec
from simulator.errors import WptmecWarning
from tests.simulator.worlds import by_hand
from wptmec.output.folders import new_log_folder
from wptmec.output.text import folder_names

SMALL = ("--set", "users=2", "--set", "slots=4")
MINE = """
import numpy as np
import wptmec

class Lossy:
    def __init__(self, share=1.0):
        self.share = share

    def __call__(self, received, efficiency):
        return self.share * efficiency * received

class Dice(wptmec.Policy):
    def __init__(self, watts=1.0):
        self.watts = watts

    def decide(self, obs):
        beam = self.watts * self.rng.random() * np.eye(obs.antennas)
        return wptmec.Action(obs.queues, np.zeros(obs.users), 0, beam)
"""


def replayed(world, **system_keys):
    scenario = wptmec.Scenario(replace(world.system, **system_keys), world.trace)
    return wptmec.simulate(scenario, wptmec.Replay(world.plan))


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*.*")}


def test_the_files_of_a_comparison(cli):
    done = cli("compare", *SMALL, "--policies", "optimal,myopic", "--out", "deep/out", "--json")
    each = [
        f"{name}/{file}"
        for name in ("optimal", "myopic")
        for file in ("plan.npz", "slots.csv", "events.jsonl")
    ]
    top = ["scenario.toml", "trace.npz", "deployment.graphml", "summary.json"]
    assert set(contents("deep/out")) == {*top, *each, "optimal/prices.npz"}

    for file, shapes in {
        "trace.npz": {"arrivals": (4, 2), "downlink": (4, 2, 4), "uplink": (4, 2)},
        "optimal/plan.npz": {"local": (4, 2), "offload": (4, 2), "server": (4,), "covariance": (4, 4, 4)},
        "optimal/prices.npz": {"energy": (4, 2), "task": (4, 2), "server": (4,), "power": (4,)},
    }.items():
        with np.load(f"deep/out/{file}", allow_pickle=False) as stored:
            assert {name: stored[name].shape for name in shapes} == shapes
            assert stored["format_version"] == 1

    summary = json.loads(Path("deep/out/summary.json").read_text())
    assert [entry.pop("folder") for entry in summary["results"]] == ["optimal", "myopic"]
    assert [bool(entry.pop("solution")) for entry in summary["results"]] == [True, False]
    assert summary.pop("wptmec_version") == wptmec.__version__ and summary == done.json


def test_slots_and_events_of_a_run_worked_by_hand(tmp_path):
    world = by_hand([3, 0], local=[4, 0], offload=[2, 0], server=[0, 1], harvest=[20, 0])
    world.trace = wptmec.Trace(world.trace.arrivals, world.trace.downlink, world.trace.uplink, ['=1,"é"'])
    folder = replayed(world, battery_capacity=5).save(tmp_path) / "replay"

    with (folder / "slots.csv").open(newline="", encoding="utf-8") as stream:
        user, first, _, second = [
            {key: cell for key, cell in row.items() if cell} for row in csv.DictReader(stream)
        ]
    assert [row.pop("name") for row in (user, first, second)] == ['\'=1,"é"', "AP", "AP"]
    assert {key: float(cell) for key, cell in user.items()} == pytest.approx(
        {"slot": 0, "user": 0, "arrivals": 3, "requested_local": 4, "requested_offload": 2, "local": 2}
        | {"offload": 1, "local_energy": 8, "offload_energy": 1, "harvested": 20, "overflow": 6, "queue": 0}
        | {"battery": 5, "cpu_frequency": 2, "requested_airtime": 1, "airtime": 1}
        | {"dropped": 0, "drop_cost": 0, "ambient_energy": 0, "leaked": 0}
    )
    assert {key: float(cell) for key, cell in second.items()} == pytest.approx(
        {"slot": 1, "requested_server": 1, "server": 1, "server_queue": 0, "server_energy": 2}
        | {"server_frequency": 1, "transmit_power": 0}
    )
    events = [json.loads(line) for line in (folder / "events.jsonl").read_text().splitlines()]
    assert [(event["event"], event["slot"], event.get("energy", event.get("kind"))) for event in events] == [
        ("violation", 0, "task-causality"),
        ("overflow", 0, pytest.approx(6)),
        ("slot-end", 0, 40),
        ("slot-end", 1, 2),
    ]
    with np.load(folder / "plan.npz") as stored:
        assert_array_equal(stored["local"], world.plan.local)  # as requested, so that it audits the same


@pytest.mark.parametrize(
    "keys",
    [
        [],
        ["distance=[2.1, 3.3]", "battery_capacity=[inf, 0.5]", "initial_charge=0.1", "shared_band=true"],
        ["harvester=logistic", "harvester.saturation=0.01", "run=3"],
        ["harvester=mine.py:Lossy", "harvester.share=0.5"],
    ],
)
def test_a_run_folder_repeats_its_run_after_it_was_moved(cli, keys, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("mine.py").write_text(MINE)
    sets = [word for key in [*keys, "policy.Dice.watts=50"] for word in ("--set", key)]
    first = cli("compare", *SMALL, *sets, "--seed", 7, "--policy", "mine.py:Dice", "--out", "first", "--json")
    Path("first").rename("paper")
    again = cli("compare", "./paper", "--policy", "mine.py:Dice", "--out", "again", "--json")
    assert (again.code, again.out) == (first.code, first.out) and len(first.json["results"]) == 6
    assert contents("again") == contents("paper")


def test_a_scenario_made_of_arrays_repeats_too(tmp_path):
    class Dice(wptmec.Policy):
        def decide(self, obs):
            return wptmec.Action([0], [0], 0, self.rng.random())

    trace = wptmec.Trace([[1e4], [0]], [[[1e-2j]], [[1e-2]]], [[1e-5], [0]], ["007"])
    scenario = wptmec.Scenario(wptmec.System(bandwidth=[1e6]), trace, name="out", seed=np.int64(3))
    first = wptmec.compare(scenario, ["optimal", Dice])
    again = wptmec.compare(wptmec.load(first.save(tmp_path / "out")), ["optimal", Dice])
    assert again.to_dict() == first.to_dict()


def test_a_new_seed_for_a_stored_trace_draws_a_warning(cli):
    cli("run", *SMALL, "--out", "first")
    assert "replays its stored trace" in cli("run", "first", "--seed", 1).err
    assert "replays its stored trace" not in cli("run", "first").err


def scaled(received, efficiency, share=1.0):
    return share * received


class Tabulated:
    def __init__(self, shares=1.0):
        self._shares = shares

    def __call__(self, received, efficiency):
        return self._shares * received


@pytest.mark.parametrize(
    "harvester",
    [lambda received, _: received, functools.partial(scaled, share=0.5), Tabulated(0.5), np.minimum],
)
def test_a_harvester_that_cannot_be_stored_is_never_repeated_as_another(tmp_path, harvester):
    result = replayed(by_hand([0], local=0), harvester=harvester)
    with pytest.warns(WptmecWarning, match="system.harvester cannot be written"):
        result.save(tmp_path)
    with pytest.raises(wptmec.InputError, match="not-saved"):
        wptmec.load(tmp_path)
    assert wptmec.load(tmp_path, overrides={"harvester": harvester}).system.harvester is harvester


def test_a_parameter_that_cannot_be_stored_draws_a_warning(tmp_path):
    result = replayed(by_hand([0], local=0))
    scenario = replace(result.scenario, policy_parameters={"Mine": {"net": object(), "weights": np.ones(2)}})
    with pytest.warns(WptmecWarning, match=r"policy\.Mine\.net cannot be written"):
        replace(result, scenario=scenario).save(tmp_path)
    assert wptmec.load(tmp_path).policy_parameters["Mine"]["weights"] == [1, 1]


def test_a_folder_in_use_is_refused_before_any_work(cli):
    Path("empty").mkdir()
    assert cli("run", *SMALL, "--out", "empty").code == 0
    before = contents("empty")
    done = cli("run", "--out", "empty")
    assert (done.code, done.out) == (2, "") and "exists already" in done.err
    with pytest.raises(wptmec.InputError, match="exists already"):
        replayed(by_hand([0], local=0)).save("empty")
    assert contents("empty") == before


def test_of_two_runs_that_both_found_the_folder_free_only_one_writes(tmp_path, monkeypatch):
    monkeypatch.setattr("wptmec.output.folders.require_unused", lambda folder: None)
    replayed(by_hand([0], local=0)).save(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(wptmec.InputError, match="exists already"):
        replayed(by_hand([1], local=1)).save(tmp_path)
    assert contents(tmp_path) == before


def test_runs_in_the_same_second_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len({new_log_folder("run") for _ in range(5)}) == len(list(Path("logs").iterdir())) == 5


def test_a_policys_name_cannot_lead_out_of_the_folder_or_onto_another():
    names = ["../up", "/", "Mine", "mine", "summary.json", "NUL", "é", "x" * 300]
    assert folder_names(names) == [
        "up",
        "policy",
        "Mine",
        "mine-2",
        "summary_json",
        "NUL_",
        "policy-2",
        "x" * 80,
    ]
