"""`wptmec verify` proves what was stored, and nothing that was altered."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import wptmec

RELEASED = Path(__file__).parent / "released"
SMALL = ("--set", "slots=4", "--set", "distance=[2, 3]")


@pytest.fixture
def run(cli, tmp_path):
    return shutil.copytree(RELEASED / "comparison", tmp_path / "run")


def alter(path, name, change):
    with np.load(path) as stored:
        arrays = dict(stored)
    np.savez(path, **arrays | {name: change(arrays[name])})


def test_a_plan_of_the_first_release_is_proved_without_compiling(run, tmp_path):
    command = [sys.executable, "-m", "wptmec", "verify", run / "optimal", "--json"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    found = json.loads(done.stdout)
    assert (done.returncode, done.stderr, found["proved"]) == (0, "", True)
    assert found["recomputed"] == pytest.approx(found["stored"], rel=1e-9, abs=1e-10)
    assert not list(tmp_path.rglob("*.nb?"))


def test_the_bound_of_a_case_worked_by_hand(cli):
    scenario = wptmec.Scenario(wptmec.System(), wptmec.Trace([[1e5]], [[[1e-2]]], [[1e-5]]))
    wptmec.simulate(scenario, "optimal").save("one")
    found = cli("verify", "one/optimal", "--json").json["recomputed"]
    assert [found["cost"], found["lower_bound"]] == pytest.approx(
        [1e-17 * 1e5**3 / (0.3 * 1e-4)] * 2, rel=1e-6
    )


@pytest.mark.parametrize(
    "keys",
    [
        [],
        ["initial_charge=1e-6", "battery_leak_rate=0.1", "server_deadline=2", "radio_circuit_power=1e-8"],
        [
            "user_deadline=2",
            "drop_penalty=1e-6",
            "shared_band=false",
            "multiple_access=tdma",
            "half_duplex=true",
        ],
        ['harvester={model="table", received=[1e-6, 1e-3], harvested=[5e-7, 2e-4]}', "drop_penalty=1e-4"],
    ],
)
def test_every_scheme_with_prices_is_proved(cli, keys):
    sets = [word for key in keys for word in ("--set", key)]
    cli(
        "compare",
        "sensor-network",
        *SMALL,
        *sets,
        "--policies",
        "optimal,local-only,full-offload",
        "--out",
        "run",
    )
    for scheme in ("optimal", "local-only", "full-offload"):
        done = cli("verify", f"run/{scheme}")
        assert done.code == 0 and "Proved" in done.out, done.out
        assert (f"of the scheme {scheme}" in done.out) == (scheme != "optimal")


@pytest.mark.parametrize(
    ("file", "name", "change"),
    [
        *(("prices.npz", name, lambda a: a * 1.01) for name in ("energy", "task")),
        *(("prices.npz", name, lambda a: a * 0.99) for name in ("energy", "task")),
        ("prices.npz", "server", lambda a: a * 3),
        ("prices.npz", "power", lambda a: a + 1e-3),
        ("prices.npz", "energy", lambda a: -a),
        ("prices.npz", "task", lambda a: a * np.nan),
        ("prices.npz", "task", lambda a: a * np.inf),
        ("plan.npz", "covariance", lambda a: a * 0.9999),  # too little energy
        ("plan.npz", "covariance", lambda a: a * (1 + 1e-7)),  # feasible, and within the gap
        ("plan.npz", "local", lambda a: a * 1.001),
        ("plan.npz", "offload", lambda a: a[::-1]),
        ("plan.npz", "server", lambda a: np.nextafter(a, 0)),
    ],
)
def test_altered_prices_or_an_altered_plan_fail(cli, run, file, name, change):
    alter(run / "optimal" / file, name, change)
    done = cli("verify", run / "optimal", "--json")
    assert (done.code, done.json["proved"], bool(done.json["problems"])) == (1, False, True)


@pytest.mark.parametrize(("key", "factor"), [("energy", 0.999), ("lower_bound", 1.001)])
def test_a_summary_that_claims_more_fails(cli, run, key, factor):
    summary = json.loads((run / "summary.json").read_text())
    summary["results"][0][key] *= factor
    (run / "summary.json").write_text(json.dumps(summary))
    done = cli("verify", run / "optimal")
    assert done.code == 1 and "summary.json" in done.out


def test_what_has_no_proof_is_not_proved(cli, run):
    (run / "optimal" / "prices.npz").unlink()
    for home, reason in [
        (run / "optimal", "prices.npz is missing"),
        (run / "myopic", "No bound is stored for myopic"),
        (run / "replay", "The plan fails the audit"),
        (RELEASED / "linearised" / "optimal", "The plan fails the audit"),
    ]:
        done = cli("verify", home)
        assert done.code == 1 and reason in done.out and "Proved" not in done.out


@pytest.mark.parametrize("place", ["run", "run/local-only", "run/summary.json"])
def test_a_place_without_a_plan_gets_the_choices(cli, run, place):
    done = cli("verify", place)
    assert done.code == 2 and "Choose from optimal, myopic, replay" in done.err


@pytest.mark.parametrize(("budget", "status"), [(1, "bounded"), (5000, "optimal")])
def test_of_a_search_it_says_what_the_prices_alone_prove(cli, budget, status):
    keys = ["binary_offloading=true", "drop_penalty=1e-3", f"policy.optimal.budget={budget}"]
    sets = [word for key in keys for word in ("--set", key)]
    (entry,) = cli("run", "sensor-network", *SMALL, *sets, "--out", "run", "--json").json["results"]
    done = cli("verify", "run/optimal", "--json")
    (problem,) = done.json["problems"]
    assert (entry["solver_status"], done.code) == (status, 1) and "prices alone prove" in problem
    assert ("comes from a search" in problem) == (status == "optimal")
    assert 0 < done.json["recomputed"]["lower_bound"] <= entry["lower_bound"] * (1 + 1e-9)
