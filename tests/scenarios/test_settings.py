import pickle
import re

import numpy as np
import pytest

import wptmec
from scenarios.generate_table import GenerateTable
from scenarios.settings import Settings, preset_names
from scenarios.stored import write_scenario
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


def test_a_stored_scenario_keeps_its_law_only_while_it_holds(tmp_path):
    write_scenario(wptmec.load(overrides={"rician_factor": 2}), tmp_path)
    assert wptmec.load(tmp_path).statistics.table.rician_factor == 2
    assert wptmec.load(tmp_path, overrides={"trace.slots": 3}).statistics is None
    with pytest.warns(WptmecWarning, match=r"\[generate\] has no effect"):
        assert wptmec.load(tmp_path, overrides={"distance": 9}).statistics is None


def test_the_reference_lists_every_key_and_preset(root):
    words = set(re.findall(r"`([\w-]+)`", (root / "docs" / "scenarios.md").read_text(encoding="utf-8")))
    assert {*SYSTEM_KEYS, *GenerateTable.model_fields, *preset_names()} - words == set()
