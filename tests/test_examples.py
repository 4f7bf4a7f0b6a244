"""The example scripts run as their docstrings say."""

import re
import runpy
import subprocess
import sys

import numpy as np
import pytest


@pytest.fixture
def example(root, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        path = str(root / "examples" / name)
        monkeypatch.setattr(sys, "argv", [path, *arguments])
        runpy.run_path(path, run_name="__main__")
        return capsys.readouterr().out

    return run


def test_compare_policies(example):
    rows = example("compare_policies.py").splitlines()[4:10]
    assert rows[-1].startswith("HalfAndHalf") and all("clean" in row for row in rows)


def test_replay_trace(example):
    np.savez("mine.npz", arrivals=[[1e5]], downlink=[[[1e-2j]]], uplink=[[1e-5]])
    for arguments in [(), ("mine.npz",)]:
        out = example("replay_trace.py", *arguments)
        energy, bound = map(float, re.findall(r"(\S+) J\.", out))
        assert energy == pytest.approx(bound, rel=1e-5) and "The audit is clean" in out
    assert energy == pytest.approx(1e-17 * 1e5**3 / (0.3 * 1e-4), rel=1e-5)


def test_assert_violation_in_a_process_of_its_own(root, tmp_path):
    script = root / "examples" / "assert_violation.py"
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "First cause: task-causality at slot 3, user 1" in done.stdout
