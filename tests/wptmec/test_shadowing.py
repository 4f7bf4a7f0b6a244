"""A user's own policies.py, scenarios.py or simulator.py, beside our packages of the same names."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

IDLE = """
import numpy as np
import wptmec

class Mine(wptmec.Policy):
    def decide(self, obs):
        return wptmec.Action(np.zeros(obs.users), np.zeros(obs.users), 0, np.eye(obs.antennas))
"""


def run(folder, *command, **environment):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, env=os.environ | environment)


@pytest.mark.parametrize(
    ("program", "file", "spec"),
    [
        ("module", "policies.py", "policies.py:Mine"),
        ("script", "policies.py", "policies:Mine"),
        ("module", "policies/mine.py", "policies.mine:Mine"),
    ],
)
def test_a_users_policies_work_with_the_command_line(tmp_path, program, file, spec):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text(IDLE)
    for rival in ("simulator.py", "scenarios.py"):
        (tmp_path / rival).write_text("raise SystemExit('the wrong file was imported')")
    script = shutil.which("wptmec", path=sysconfig.get_path("scripts"))
    start = [sys.executable, "-m", "wptmec"] if program == "module" else [script]
    done = run(tmp_path, *start, "run", "--policy", spec, "--json", PYTHONPATH=str(tmp_path))
    assert done.returncode == 1, done.stderr
    (entry,) = json.loads(done.stdout)["results"]
    assert (entry["policy"], entry["energy"]) == ("Mine", pytest.approx(4))


@pytest.mark.parametrize(
    ("file", "code", "rival"),
    [
        ("policies.py", "import wptmec", "policies.py"),
        ("policies.py", "import policies, wptmec", "policies.py"),
        ("scenarios.py", "import wptmec", "scenarios.py"),
        ("simulator/__init__.py", "import wptmec", "simulator"),
    ],
)
def test_under_import_the_error_says_which_file_to_rename(tmp_path, file, code, rival):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).touch()
    last = run(tmp_path, sys.executable, "-c", code).stderr.splitlines()[-1]
    assert last.startswith(f"ImportError: {tmp_path / rival} hides")
    assert last.endswith(f"Rename it, for example to my_{rival}.")


def test_a_folder_of_scenario_files_is_no_rival(tmp_path):
    (tmp_path / "scenarios").mkdir()
    (tmp_path / "scenarios" / "mine.toml").write_text("[generate]\nusers = 3\n")
    code = "import wptmec; print(wptmec.load('scenarios/mine.toml').trace.users)"
    assert run(tmp_path, sys.executable, "-c", code).stdout == "3\n"
