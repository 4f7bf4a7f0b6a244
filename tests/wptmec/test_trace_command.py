import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import wptmec


def save(name, **changes):
    parts = {
        "arrivals": [[0, 2e5], [4e5, 6e5]],
        "downlink": np.full((2, 2, 3), 1e-3j),
        "uplink": np.full((2, 2), 1e-5),
    }
    np.savez(name, **parts | changes)
    return name


def test_generate_and_convert_lose_nothing(cli):
    assert cli("trace", "generate", "--seed", 4, "--set", "users=2", "--out", "new/a.npz").code == 0
    for step in (["new/a.npz", "b.csv"], ["b.csv", "--out", "c.mat"], ["c.mat", "d.npz"]):
        assert cli("trace", "convert", *step).code == 0
    drawn, read = wptmec.load(seed=4, overrides={"users": 2}).trace, wptmec.files.read_trace("d.npz")
    for role in ("arrivals", "downlink", "uplink"):
        np.testing.assert_array_equal(getattr(read, role), getattr(drawn, role))


def test_generate_lands_in_logs_by_default(cli):
    written = Path(cli("trace", "generate", "--json").json["file"])
    assert written.parts[0] == "logs"
    assert wptmec.files.read_trace(written).users == 6


def test_nothing_is_overwritten_unasked(cli):
    Path("b.csv").write_text("mine")
    refused = cli("trace", "convert", save("a.npz"), "b.csv")
    assert (refused.code, Path("b.csv").read_text()) == (2, "mine")
    assert "--force" in refused.err
    assert cli("trace", "convert", "a.npz", "b.csv", "--force", "--set", "trace.slots=1").code == 0
    assert wptmec.files.read_trace("b.csv").slots == 1


def test_show_prints_shape_units_and_ranges(cli):
    shown = cli("trace", "show", save("a.npz"))
    rows = [" ".join(line.split()) for line in shown.out.splitlines()]
    assert (shown.code, shown.err, rows[0]) == (0, "", "a: 2 users, 2 slots, 3 antennas")
    assert "arrivals 2×2 bits 0 300000 600000 - 25.0%" in rows
    assert "downlink 2×2×3 power gain per antenna 1e-06 1e-06 1e-06 -60.0 0.0%" in rows
    assert cli("trace", "show", "a.npz", "--json").json["total_bits"] == 1.2e6


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"arrivals": [[0.5, 2], [3, 25]]}, "looks like Mbit"),
        ({"uplink": np.full((2, 2), 60)}, "uplink has power gains above 1"),
        ({"downlink": np.full((2, 2, 1), 1 + 1j)}, "downlink has power gains above 1"),
        ({"downlink": np.full((2, 2, 1), 1e-5)}, "power gains and not amplitudes"),
    ],
)
def test_show_warns_of_a_mix_up(changes, doubt, cli):
    shown = cli("trace", "show", save("a.npz", **changes), "--json")
    assert shown.code == 0
    assert doubt in shown.err
    assert doubt in shown.json["warnings"][0]


def test_a_stated_unit_ends_the_warning(cli):
    shown = cli("trace", "show", save("a.npz", arrivals=np.eye(2)), "--set", "arrivals.unit=Mbit", "--json")
    assert (shown.err, shown.json["total_bits"]) == ("", 2e6)


def test_show_lists_a_file_that_is_no_trace_yet(cli):
    savemat("h.mat", {"h": [[3 + 4j, 1]], "note": "x"})
    assert cli("trace", "show", "h.mat", "--json").json["contents"][0] == {
        "name": "h",
        "shape": [1, 2],
        "type": "complex",
        "min": 1,
        "max": 5,
    }
    Path("log.csv").write_text("time,dev,size\n5,\x1b[2Jb,10\n7,a,30\n")
    shown = cli("trace", "show", "log.csv")
    assert "[trace.arrivals]" in shown.out
    assert "\x1b" not in shown.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["show", "none.csv"], "none.csv: No such file"),
        (["show", "half.npz"], "has no 'uplink'"),
        (["show", "nan.npz"], "is nan at slot 0, user 0"),
        (["convert", "a.npz"], "Name one file to write"),
        (["convert", "a.npz", "b.json"], "End its name in"),
        (["convert", "nan.npz", "b.csv"], "is nan"),
        (["generate", "b.npz"], "put --out before it"),
        (["generate", "--set", "user=3", "--out", "b.npz"], "Did you mean 'users'"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(arguments, message, cli):
    save("a.npz")
    save("nan.npz", uplink=np.full((2, 2), np.nan))
    np.savez("half.npz", arrivals=[[1.0]], downlink=[[1.0]])
    failed = cli("trace", *arguments)
    assert (failed.code, failed.out) == (2, "")
    assert message in failed.err
    assert len(list(Path().iterdir())) == 3


def test_a_plan_goes_through_matlab_and_back_to_the_audit(cli):
    energy = cli("run", "--out", "run", "--json").json["results"][0]["energy"]
    assert cli("trace", "convert", "run/optimal/plan.npz", "plan.mat").code == 0
    plan = wptmec.files.read_plan("plan.mat")
    savemat(
        "cvx.mat",
        {"L": plan.local.T, "R": plan.offload.T, "L0": plan.server, "Q": np.dstack(plan.covariance)},
    )
    for name in ("plan.mat", "cvx.mat"):
        audited = cli("audit", name, "--json")
        assert audited.code == 0
        assert audited.json["results"][0]["energy"] == pytest.approx(energy, rel=1e-12)


@pytest.mark.parametrize("name", ["a.log", "a.out", "a", "a.2024"])
def test_show_takes_any_extension(name, cli):
    Path(name).write_text("# users = 2\ntime_s:user:bytes\n0.5:a:100\n")
    contents = cli("trace", "show", name, "--set", "trace.separator=:", "--json").json["contents"]
    assert [entry["name"] for entry in contents] == ["time_s", "user", "bytes"]
    if name != "a.log":
        Path(name).write_text("# a scenario\n[generate]\nusers = 2\n")
        assert cli("trace", "show", name, "--json").json["users"] == 2


def test_looking_runs_no_code_that_a_scenario_names(cli):
    Path("h.py").write_text("open('ran', 'w').close()\nH = lambda received, efficiency: received\n")
    Path("s.toml").write_text('[system]\nharvester = "h.py:H"\n')
    for command in (
        ["show", "s.toml"],
        ["convert", "s.toml", "a.csv"],
        ["generate", "s.toml", "--out", "b.csv"],
    ):
        assert cli("trace", *command).code == 0
    assert not Path("ran").exists()


def test_a_note_reaches_standard_error_once_and_is_no_warning(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = "import wptmec; [wptmec.load(trace='a.npz') for _ in range(2)]"
    save("a.npz")
    environment = os.environ | {"PYTHONPATH": str(root)}
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", script], capture_output=True, text=True, env=environment
    )
    assert (done.returncode, done.stdout) == (0, "")
    assert [line.split()[:2] for line in done.stderr.splitlines()] == [
        ["note:", role] for role in ("arrivals", "downlink", "uplink")
    ]
