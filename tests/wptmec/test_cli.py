"""compare, run, audit and policies: output, streams and exit codes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

SMALL = ("--set", "users=2", "--set", "slots=4")
MINE = """
import numpy as np
import wptmec

print("chatter at import")

def halve(received, efficiency):
    return received / 2

def double(received, efficiency):
    return received * 2

class Idle(wptmec.Policy):
    bits = 0.0

    def decide(self, obs):
        print("chatter in a slot")
        zeros = np.zeros(obs.users)
        return wptmec.Action(zeros + self.bits, zeros, 0, np.zeros((obs.antennas,) * 2))

class Lost(Idle):
    bits = np.nan

class Greedy(Idle):
    bits = np.inf

class Broken(Idle):
    bits = property(lambda self: 1 / 0)
"""


@pytest.fixture
def mine(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("mine.py").write_text(MINE)


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def python(folder, *arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, env=os.environ | environment)


def test_compare_prints_the_five_schemes_and_keeps_the_rest_on_stderr(cli):
    done = cli("compare")
    rows = [line.split() for line in done.out.splitlines()[4:9]]
    assert done.code == 0
    assert [row[0] for row in rows] == ["optimal", "local-only", "full-offload", "myopic", "separate"]
    assert [row[-2:] for row in rows] == [["clean", future] for future in ("yes", "yes", "yes", "no", "yes")]
    assert rows[0][2] == "1.0000" and "last slot are computed locally" in done.out
    (folder,) = Path("logs").iterdir()
    assert done.err.count("warning: The access point") == 1 and f"Saved in {folder}" in done.err
    assert "warning" not in done.out and "Saved" not in done.out


def test_compare_on_measured_channels_gives_the_reference_energies(cli, shared):
    done = cli("compare", "--trace", shared / "reference" / "polyu_azure_m3.npz", "--json")
    reference = json.loads((shared / "reference" / "energies.json").read_text())
    assert done.code == 0
    energies = {entry["policy"]: entry["energy"] for entry in done.json["results"]}
    assert energies == pytest.approx(reference["polyu_azure_m3.npz"]["energy"], rel=1e-6)


def test_the_json_has_its_documented_keys(cli):
    done = cli("run", "--json", *SMALL)
    (entry,) = done.json["results"]
    assert list(done.json) == ["format_version", "scenario", "results"] and done.json["format_version"] == 1
    assert done.json["scenario"] == {
        "name": "paper",
        "seed": 0,
        "slots": 4,
        "users": 2,
        "antennas": 4,
        "user_names": ["0", "1"],
        "run": 0,
        "generated": True,
    }
    figures = "energy transmit_energy server_energy peak_power mean_delay worst_delay"
    figures += " cost dropped_bits completed_bits mean_queue lower_bound gap"
    rest = "ratio_to_optimal clairvoyant solver_status savings note tolerance least_tolerance violations"
    assert list(entry) == f"policy status {figures} {rest}".split()
    assert (entry["policy"], entry["status"], entry["violations"]) == ("optimal", "ok", [])
    assert entry["energy"] == entry["transmit_energy"] + entry["server_energy"]
    assert entry["gap"] == pytest.approx(1 - entry["lower_bound"] / entry["energy"], abs=1e-12)


def test_the_json_is_the_same_in_another_process_and_folder(cli, tmp_path):
    arguments = ["compare", "--json", "--seed", "3", *SMALL]
    (tmp_path / "elsewhere").mkdir()
    other = python(tmp_path / "elsewhere", "-m", "wptmec", *arguments, PYTHONHASHSEED="1")
    assert other.stdout == cli(*arguments).out != cli(*arguments, "--seed", "4").out


@pytest.mark.parametrize("policy", ["Lost", "Greedy"])
def test_the_json_stays_valid_whatever_a_policy_prints_or_returns(cli, mine, policy):
    done = cli(
        "run", "--policy", f"mine.py:{policy}", "--set", "harvester=mine.py:halve", "--json", "--out", "out"
    )
    first = strict_json(done.out)["results"][0]["violations"][0]
    assert (first["kind"], first["slot"], first["user"], first["requested"]) == ("invalid-action", 0, 0, None)
    assert done.code == 1 and "chatter at import" in done.err and "chatter in a slot" in done.err
    strict_json(Path("out/summary.json").read_text())
    assert strict_json(Path(f"out/{policy}/events.jsonl").read_text().splitlines()[0])["event"] == "violation"


@pytest.mark.parametrize(
    ("arguments", "code", "statuses"),
    [
        (["run", "--policy", "myopic"], 0, ["ok"]),
        (["run", "--policy", "mine.py:Idle"], 1, ["violated"]),
        (["run", "--policy", "mine.py:Broken"], 3, ["failed"]),
        (["run", "--set", "user_max_frequency=1"], 3, ["infeasible"]),
        (
            ["compare", "--policies", "myopic, optimal", "--policy", "mine.py:Idle"],
            1,
            ["ok", "ok", "violated"],
        ),
        (["compare", "--policies", "mine.py:Broken,mine.py:Idle,myopic"], 3, ["failed", "violated", "ok"]),
    ],
)
def test_the_exit_code_is_that_of_the_worst_status(cli, mine, arguments, code, statuses):
    done = cli(*arguments, *SMALL, "--json")
    assert (done.code, [entry["status"] for entry in done.json["results"]]) == (code, statuses)
    for entry in done.json["results"]:
        if entry["status"] in ("failed", "infeasible"):
            assert entry["note"] and entry["energy"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "papr"], "Did you mean 'paper'"),
        (["compare", "missing.toml"], "missing.toml"),
        (["compare", "--trace", "missing.npz"], "missing.npz"),
        (["compare", "--set", "bandwith=1e6"], "Did you mean 'bandwidth'"),
        (["compare", "--set", "bandwidth=-1"], "system.bandwidth"),
        (["compare", "--set", "bandwidth"], "bandwidth"),
        (["compare", "--seed", "-1"], "seed is -1"),
        (["compare", "--seed", "x"], "--seed"),
        (["compare", "--policies", "optimal,myopik"], "Did you mean 'myopic'"),
        (["compare", "--policies", ","], "list of policies"),
        (["compare", "paper", "paper"], "unrecognized arguments: paper"),
        (["compare", "--jsn"], "unrecognized arguments: --jsn"),
        (["run", "--policy", "mine.py:Nobody"], "has no 'Nobody'"),
        (["run", "--set", "harvester=mine.py:double"], "between 0 and the power received"),
        (["audit", "missing.npz"], "missing.npz"),
        (["audit", "mine.py"], "A plan is a .npz or .mat file"),
        (["audit", "."], "plan.npz"),
        (["run", "--out", "mine.py"], "exists already"),
        (["run", "--out", "mine.py/below"], "mine.py"),
        (["frobnicate"], "invalid choice"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(cli, mine, arguments, message):
    done = cli(*arguments)
    assert done.code == 2 and message in done.err and "Traceback" not in done.err
    assert done.out == "" and not Path("logs").exists()


@pytest.mark.parametrize(("error", "code"), [(KeyboardInterrupt, 130), (MemoryError, 2), (RuntimeError, 70)])
def test_a_run_that_is_cut_short_does_not_read_as_clean_or_violated(cli, monkeypatch, error, code):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("wptmec._api.compare", fail)
    done = cli("compare")
    assert (done.code, done.out, "Traceback" in done.err) == (code, "", code == 70)


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe differently")
def test_a_closed_pipe_ends_quietly_and_the_run_is_saved(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "wptmec", "run", *SMALL, "--out", "out"]
    done = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 141 and "Error" not in done.stderr
    assert (tmp_path / "out" / "summary.json").exists()


def test_audit_finds_the_scenario_of_a_plan_in_a_run_folder(cli):
    energy = cli("run", *SMALL, "--seed", 5, "--out", "first", "--json").json["results"][0]["energy"]
    for plan in ("first/optimal/plan.npz", "first/optimal"):
        done = cli("audit", plan, "--json")
        (entry,) = done.json["results"]
        assert (done.code, entry["policy"], entry["energy"], entry["lower_bound"]) == (
            0,
            "replay",
            energy,
            None,
        )


def test_audit_names_the_place_where_a_plan_was_spoiled(cli):
    cli("run", *SMALL, "--out", "first")
    with np.load("first/optimal/plan.npz") as stored:
        plan = {part: stored[part] for part in ("local", "offload", "server", "covariance")}
    plan["local"][2, 1] += 1e7
    np.savez("spoiled.npz", **plan)

    done = cli("audit", "spoiled.npz", "first")
    assert done.code == 1 and "First cause: task-causality at slot 2, user 1" in done.out
    violations = cli("audit", "spoiled.npz", "--json", "first").json["results"][0]["violations"]
    assert list(violations[0]) == [
        "kind",
        "slot",
        "user",
        "requested",
        "available",
        "excess",
        "unit",
        "part",
        "limit",
        "detail",
        "relative",
    ]
    assert (violations[0]["slot"], violations[0]["user"]) == (2, 1)
    assert violations[0]["requested"] == plan["local"][2, 1] + plan["offload"][2, 1]
    assert [each["slot"] for each in violations] == sorted(each["slot"] for each in violations)

    done = cli("audit", "spoiled.npz")
    assert done.code == 2 and "Give the scenario that the plan was made for" in done.err


def test_audit_names_the_limit_that_a_plan_passes(cli):
    cli("run", *SMALL, "--out", "first")
    done = cli("audit", "first/optimal", "--set", "max_transmit_power=1e-3", "--json")
    first = done.json["results"][0]["violations"][0]
    assert (done.code, first["kind"], first["limit"], first["user"]) == (
        1,
        "limit",
        "max_transmit_power",
        None,
    )


def test_policies_lists_what_can_be_named(cli):
    entries = {entry["name"]: entry for entry in cli("policies", "--json").json["policies"]}
    assert entries["optimal"]["clairvoyant"] and not entries["myopic"]["clairvoyant"]
    assert [line.split()[0] for line in cli("policies").out.splitlines()[1 : len(entries) + 1]] == list(
        entries
    )


@pytest.mark.parametrize("arguments", [[], ["--help"], ["compare", "-h"], ["run", "-h"], ["audit", "-h"]])
def test_help_gives_the_exit_codes(cli, arguments):
    done = cli(*arguments)
    assert done.code == 0 and "Exit code: 0 clean" in done.out


def test_help_loads_no_heavy_library(tmp_path):
    done = python(tmp_path, "-X", "importtime", "-m", "wptmec", "compare", "--help")
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "argparse" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "pandas", "simpy", "networkx", "pydantic", "matplotlib"}
