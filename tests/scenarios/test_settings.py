import math
import pickle
import re

import numpy as np
import pytest
import tomli_w
from scipy.io import loadmat

import wptmec
from scenarios import topology
from scenarios.files.toml import parse_assignment
from scenarios.generate_table import GenerateTable
from scenarios.settings import Settings, preset_names
from scenarios.stored import read_scenario, write_scenario
from scenarios.system_table import SYSTEM_KEYS
from simulator.errors import WptmecWarning


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "s.toml").write_text(text)
        return wptmec.load(tmp_path / "s.toml", **options)

    return load


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_can_be_sent_to_a_worker(name):
    recipe = Settings.read(name).recipe()
    sent = pickle.loads(pickle.dumps(recipe))
    np.testing.assert_array_equal(sent.scenario(3).trace.downlink, recipe.scenario(3).trace.downlink)


def test_overrides_lie_over_the_file_and_the_file_over_its_preset(load):
    text = 'preset = "paper-quiet-end"\nseed = 1\n[generate]\nslots = 3\npositions = [[1, 2]]'
    scenario = load(text, seed=2, overrides={"distance": [1, 2], "Slot-Duration": "0,5"})
    assert (scenario.seed, scenario.system.slot_duration, scenario.trace.arrivals.shape) == (2, 0.5, (3, 2))
    assert not scenario.trace.arrivals[-1].any()


def test_overrides_leave_the_original_alone():
    settings = Settings.read("paper-quiet-end")
    settings.with_values({"quiet_last_slot": False, "users": np.int64(2)}).recipe()
    assert settings.values["generate"] == {"quiet_last_slot": True}


def test_a_policy_keeps_the_spelling_of_its_parameters(load):
    scenario = load("[policy.My-Policy]\nV = 2", overrides={"Policy.My-Policy.label": "007"})
    assert scenario.policy_parameters == {"My-Policy": {"V": 2, "label": "007"}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[system]\nbandwith = 1", "'system.bandwith'. Did you mean 'bandwidth'"),
        ("[sytem]\nbandwidth = 1", "Did you mean 'system'"),
        ("[system]\nusers = 3", r"Move it below \[generate\]"),
        ("[generate]\nseed = 3", "Move it above the first table"),
        ("users = 3", r"Move it below \[generate\]"),
        ('"system.bandwidth" = 1', "Remove the quotes"),
        ("system = 3", "must be a table"),
        ("[system]\nbandwidth = 1\nBandwidth = 2", "given twice"),
        ('[system]\nbandwidth = "2 MHz"', "Give a number in SI units"),
        ("[system]\nbandwidth = [1, 2]", "lists 2 values, but there are 6 users"),
        ('[system]\nharvester = "logistc"', "Did you mean 'logistic'"),
        ('[system]\nharvester = "table"', "without its points"),
        ('[system.harvester]\nfile = "a.csv"\nreceived = [1]', "both a file and points"),
        ("seed = -1", "whole number"),
        ("version = 2", "later wptmec"),
        ('solver = "newtn"', "Did you mean 'newton'"),
        ('preset = "papr"', "Did you mean 'paper'"),
        ("[policy]\nhorizon = 3", "Name the policy too"),
    ],
)
def test_a_fault_names_the_file_and_the_remedy(text, message, load):
    with pytest.raises(wptmec.InputError, match=rf"s\.toml: .*{message}"):
        load(text)


@pytest.mark.parametrize(
    ("source", "message"),
    [("papr", "Did you mean 'paper'"), ("t.mat", "--trace"), ("no.toml", "No such file")],
)
def test_a_source_that_is_no_scenario(source, message):
    with pytest.raises(wptmec.InputError, match=message):
        wptmec.load(source)


def test_a_stored_scenario_keeps_its_distribution_only_while_it_holds(tmp_path):
    write_scenario(wptmec.load(overrides={"rician_factor": 2}), tmp_path)
    assert wptmec.load(tmp_path).statistics.table.rician_factor == 2
    assert wptmec.load(tmp_path, overrides={"trace.slots": 3}).statistics is None
    with pytest.warns(WptmecWarning, match=r"\[generate\] has no effect"):
        assert wptmec.load(tmp_path, overrides={"distance": 9}).statistics is None


def test_the_reference_lists_every_key_and_preset(root):
    words = set(re.findall(r"`([\w-]+)`", (root / "docs" / "scenarios.md").read_text(encoding="utf-8")))
    assert {*SYSTEM_KEYS, *GenerateTable.model_fields, *preset_names()} - words == set()


WIDER = {
    "user_deadline": [2, math.inf],
    "server_deadline": 3,
    "drop_penalty": [1e-3, 2e-3],
    "battery_leak_rate": 0.1,
    "radio_circuit_power": [0, 1e-4],
    "multiple_access": "tdma",
    "half_duplex": True,
    "max_transmit_power": 3,
    "binary_offloading": True,
}


def test_the_wider_keys_come_from_a_file_or_a_shell_and_are_stored(load, tmp_path):
    expected = wptmec.System(**WIDER)
    assert load(tomli_w.dumps({"system": WIDER, "generate": {"users": 2}})).system == expected
    typed = dict(parse_assignment(f"{key}={str(value).lower()}") for key, value in WIDER.items())
    scenario = wptmec.load(overrides=typed | {"users": 2})
    write_scenario(scenario, tmp_path)
    assert scenario.system == wptmec.load(tmp_path).system == expected


def test_a_harvester_table_is_stored_as_its_points(load, tmp_path):
    (tmp_path / "sheet.csv").write_text("input dBm,efficiency %\n-10,20\n0,50\n")
    scenario = load('[system]\nharvester = {model = "table", file = "sheet.csv"}')
    harvester = scenario.system.harvester
    np.testing.assert_allclose(harvester(np.array([1e-5, 1e-4, 1e-3, 1]), 0), [0, 2e-5, 5e-4, 5e-4])
    assert (
        load("seed = 0", overrides={"harvester.file": str(tmp_path / "sheet.csv")}).system.harvester
        == harvester
    )
    write_scenario(scenario, tmp_path)
    (tmp_path / "sheet.csv").unlink()
    assert wptmec.load(tmp_path).system.harvester == harvester
    points = load('[system]\nharvester = {model = "table", received = [2, 4], harvested = [1, 1.5]}')
    assert points.system.harvester == wptmec.harvesters.TableHarvester([0, 2, 4], [0, 1, 1.5])


@pytest.mark.parametrize("name", preset_names())
@pytest.mark.parametrize("keys", [{}, {"distance_max": 3, "shadowing_db": 4}])
def test_a_stored_scenario_is_the_same_scenario(name, keys, tmp_path):
    users = wptmec.load(name).trace.users
    scenario = wptmec.load(name, seed=2, overrides=keys | {"run": 1, "users": users})
    write_scenario(scenario, tmp_path)
    stored = read_scenario(tmp_path)
    assert (stored.system, stored.drawn_by) == (scenario.system, (2, 1))
    assert topology.Places.of(stored.deployment) == topology.Places.of(scenario.deployment)
    imagined = [each.statistics.draw(np.random.default_rng(0)) for each in (scenario, stored)]
    for part in ("arrivals", "downlink", "uplink", "ambient"):
        np.testing.assert_array_equal(getattr(stored.trace, part), getattr(scenario.trace, part))
        np.testing.assert_array_equal(getattr(imagined[0], part), getattr(imagined[1], part))


def test_generated_parts_join_a_recorded_trace(tmp_path):
    keys = {"distance_max": 9, "ambient_power": 1e-3, "cloud_depth": 1, "users": 2, "slots": 2}
    drawn = wptmec.load(overrides=keys)
    (tmp_path / "a.csv").write_text("a,b\n1000,2000\n3000,4000\n")
    mixed = wptmec.load(overrides=keys | {"trace.arrivals": str(tmp_path / "a.csv")})
    np.testing.assert_array_equal(mixed.trace.downlink, drawn.trace.downlink)
    assert topology.Places.of(mixed.deployment).positions == topology.Places.of(drawn.deployment).positions
    wptmec.files.write_trace(wptmec.load(overrides={"users": 2, "slots": 2}).trace, tmp_path / "t.npz")
    sunny = wptmec.load(trace=tmp_path / "t.npz", overrides={"ambient_power": 1e-3, "cloud_depth": 1})
    for scenario in (mixed, sunny):
        np.testing.assert_array_equal(scenario.trace.ambient, drawn.trace.ambient)


@pytest.mark.parametrize("keys", [{"users": 1e6}, {"antennas": 1e4}, {"users": 1e6, "distance_max": 5}])
def test_an_absurd_size_is_refused_before_any_user_is_placed(keys, monkeypatch):
    monkeypatch.delattr(topology, "from_distances")
    with pytest.raises(wptmec.InputError, match="limit"):
        wptmec.load(overrides=keys)


def test_the_droo_preset_has_the_channels_of_its_data(shared):
    gains = loadmat(shared / "data" / "droo_data_10.mat")["input_h"]
    trace = wptmec.load("droo", overrides={"slots": 30_001}).trace
    np.testing.assert_allclose(trace.uplink.mean(axis=0), gains.mean(axis=0), rtol=0.04)
    np.testing.assert_allclose(np.abs(trace.downlink[:-1, :, 0]) ** 2, trace.uplink[:-1])


def test_tdma_replaces_an_inherited_shared_band_but_not_one_that_is_given_with_it(load):
    tdma = {"multiple_access": "TDMA"}
    for scenario in (
        wptmec.load("sensor-network", overrides=tdma),
        wptmec.load(wptmec.load("sensor-network"), overrides=tdma),
        load('preset = "sensor-network"\n[system]\nmultiple_access = "tdma"'),
    ):
        assert (scenario.system.multiple_access, scenario.system.shared_band) == ("tdma", False)
    assert wptmec.load("sensor-network", overrides={"multiple_access": "fdma"}).system.shared_band
    for both in (tdma | {"shared_band": True}, {"shared_band": True} | tdma):
        with pytest.raises(wptmec.InputError, match="each has the whole band"):
            wptmec.load("sensor-network", overrides=both)


def test_watts_given_as_the_ambient_file_point_to_the_generators_key():
    with pytest.raises(wptmec.InputError, match="ambient_power"):
        wptmec.load("paper", overrides={"ambient": 1e-4})


@pytest.mark.parametrize("name", ["deadline-tdma", "solar-sensors"])
def test_every_scheme_is_clean_on_the_presets_of_the_wider_model(name):
    assert {result.status for result in wptmec.compare(wptmec.load(name))} == {"ok"}
