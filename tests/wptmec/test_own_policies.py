"""Users' policies from a file, a module and an entry point, on the command line."""

import csv
import importlib
import sys
from pathlib import Path

import pytest

# With no work to do, 10 slots of 0.1 s at P watts cost P joules.
BEACON = '''
import numpy as np
import wptmec

class Beacon(wptmec.Policy):
    """Sends a steady beam."""

    def __init__(self, watts=1.0, jitter=0.0):
        self.watts, self.jitter = watts, jitter

    def decide(self, obs):
        power = self.watts + self.jitter * self.rng.random()
        return wptmec.Action(obs.queues, obs.queues, 0, power * np.eye(1))

class Crash(Beacon):
    def decide(self, obs):
        return super().decide(obs) if obs.slot < 3 else {}["missing key"]

class Needy(Beacon):
    def __init__(self, watts):
        raise RuntimeError("no such luck")

class Unfinished(wptmec.Policy):
    pass
'''
IDLE = "[generate]\nantennas = 1\narrivals_min = 0\narrivals_max = 0\n"
FILES = {
    "idle.toml": IDLE,
    "mine.py": BEACON,
    "lab/__init__.py": "",
    "lab/base.py": BEACON,
    "lab/beams.py": "from .base import Beacon",
    "site/lab_plugin.py": BEACON,
    "site/lab_plugin-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: lab-plugin\nVersion: 1.0\n",
    "site/lab_plugin-1.0.dist-info/entry_points.txt": (
        "[wptmec.policies]\nbeacon = lab_plugin:Beacon\nbroken = lab_absent:Policy\n"
    ),
}
SPECS = {"mine.py:Beacon": "Beacon", "lab.beams:Beacon": "Beacon", "lab_plugin:Beacon": "Beacon"}
SPECS["beacon"] = "beacon"


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    importlib.invalidate_caches()


@pytest.fixture(autouse=True)
def project(cli, tmp_path, monkeypatch):
    write(FILES)
    monkeypatch.syspath_prepend(tmp_path / "site")
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] in ("lab", "lab_plugin")]:
        del sys.modules[name]


def energy(done):
    assert done.code == 0, done.err
    return done.json["results"][-1]["energy"]


@pytest.mark.parametrize(("spec", "name"), SPECS.items())
def test_every_kind_of_name_works_in_every_command_with_parameters(cli, spec, name):
    write({"set.toml": f"{IDLE}[policy.{name}]\nwatts = 2\n"})
    for command in ("run", "compare"):
        assert energy(cli(command, "idle.toml", "--policy", spec, "--json")) == pytest.approx(1)
        start = (command, "set.toml", "--policy", spec, "--json")
        assert energy(cli(*start)) == pytest.approx(2)
        assert energy(cli(*start, "--set", f"policy.{name}.watts=3")) == pytest.approx(3)
    sweep = ("sweep", "set.toml", "--policies", spec, "--runs", 1)
    for out, more, joules in [
        ("a", ("--vary", "users=2"), [2]),
        ("b", ("--vary", "users=2", "--set", f"policy.{name}.watts=3"), [3]),
        ("c", ("--vary", f"policy.{name}.watts=4,5"), [4, 5]),
    ]:
        assert cli(*sweep, *more, "--out", out).code == 0
        rows = list(csv.DictReader(Path(out, "results.csv").read_text().splitlines()))
        assert [float(row["energy"]) for row in rows] == pytest.approx(joules)
        assert {row["policy"] for row in rows} == {name}


@pytest.mark.parametrize(
    ("spec", "table", "warned"),
    [
        ("mine.py:Beacon", "beacon", True),
        ("sliding-window", "sliding_window", True),
        ("myopic", "other", False),
    ],
)
def test_parameters_under_a_mistyped_name_draw_a_warning(cli, spec, table, warned):
    done = cli("run", "idle.toml", "--policy", spec, "--set", f"policy.{table}.watts=3")
    assert done.code == 0 and (f"policy.{table} does not reach" in done.err) == warned


def test_the_policys_generator_follows_the_seed_and_not_its_neighbours(cli):
    def drawn(policies, seed):
        jitter = ("--set", "policy.Beacon.jitter=1")
        return energy(cli("compare", "idle.toml", "--policies", policies, "--seed", seed, *jitter, "--json"))

    assert drawn("mine.py:Beacon", 1) == drawn("sliding-window,beacon,mine.py:Beacon", 1)
    assert drawn("mine.py:Beacon", 1) != drawn("mine.py:Beacon", 2)


@pytest.mark.parametrize("command", [["run"], ["compare"], ["sweep", "--vary", "users=2", "--runs", 1]])
def test_an_exception_shows_its_slot_and_its_own_traceback(cli, command):
    done = cli(command[0], "idle.toml", *command[1:], "--policy", "mine.py:Crash")
    shown = done.out + done.err
    assert done.code == 3 and "runner.py" not in shown
    assert all(part in shown for part in ("slot 3", 'mine.py", line 17', "KeyError: 'missing key'"))


def test_the_listing_has_the_built_in_the_installed_and_the_broken(cli):
    listed = {entry["name"]: entry for entry in cli("policies", "--json").json["policies"]}
    assert listed["beacon"]["parameters"] == ["watts", "jitter"]
    assert listed["optimal"]["clairvoyant"] and not listed["sliding-window"]["clairvoyant"]
    assert "lab_absent" in listed["broken"]["summary"]
    assert "Sends a steady beam." in cli("policies").out


def test_a_forecaster_of_ones_own_and_the_label_of_the_truth(cli):
    code = """import wptmec
class Same(wptmec.forecasters.Forecaster):
    def forecast(self, obs, slots):
        return wptmec.Trace([obs.arrivals] * slots, [obs.downlink] * slots, [obs.uplink] * slots)
"""
    write({"same.py": code})
    for choice in ("same.py:Same", "truth"):
        key = f"policy.sliding-window.forecaster={choice}"
        (result,) = cli("run", "--policy", "sliding-window", "--set", key, "--json").json["results"]
        assert (result["status"], result["clairvoyant"]) == ("ok", choice == "truth")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["myopc"], "Did you mean 'myopic'"),
        (["mine.py"], "mine.py:MyPolicy"),
        (["mine.py:beacon"], "has no 'beacon'"),
        (["mine.py:np"], "is not a policy"),
        (["absent.py:Beacon"], "no such file"),
        (["lab.absent:Beacon"], "no module 'lab.absent'"),
        (["broken"], "could not be loaded"),
        (["typo.py:Beacon"], "SyntaxError"),
        (["mine.py:Unfinished"], "no decide"),
        (["mine.py:Needy"], "--set policy.Needy.KEY=VALUE"),
        (["mine.py:Needy", "--set", "policy.Needy.watts=1"], "no such luck"),
        (["beacon", "--set", "policy.beacon.wats=1"], "Did you mean 'watts'"),
    ],
)
def test_faults_are_bad_input(cli, arguments, message):
    write({"typo.py": "def ("})
    done = cli("run", "idle.toml", "--policy", *arguments)
    assert done.code == 2 and message in done.err


@pytest.mark.parametrize(
    ("file", "code", "rival"),
    [
        ("top.py", "from policies.base import Beacon", "policies/base.py"),
        ("top.py", "from policies.myopic import Myopic as Beacon", "policies/myopic.py"),
        ("top.py", "import simulator", "simulator.py"),
        ("top.py", "from go_between import Beacon", "policies/base.py"),
        ("policies/top.py", "from policies.base import Beacon", "policies/base.py"),
        ("policies/top.py", "from .base import Beacon", "policies/base.py"),
    ],
)
def test_importing_ones_own_package_with_one_of_our_names_says_what_to_rename(cli, file, code, rival):
    write({file: code, rival: BEACON, "go_between.py": "from policies.base import Beacon"})
    done = cli("run", "idle.toml", "--policy", f"{file}:Beacon")
    assert done.code == 2 and f"for example to my_{Path(rival).parts[0]}," in done.err
