"""run.sh, with a stand-in for Python that notes its calls and installs nothing."""

import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="run.sh needs a POSIX shell")

PYTHON = """#!/bin/sh
case "$*" in
*version_info*) exit "${TOO_OLD:-0}" ;;
"-m venv "*) echo venv >>"$CALLS"; mkdir -p "$3/bin"; cp "$0" "$3/bin/python"; : >"$3/pyvenv.cfg" ;;
"-m pip "*) echo pip >>"$CALLS"; echo chatter; exit "${PIP_STATUS:-0}" ;;
"-m pytest "*) echo pytest >>"$CALLS"; echo "$*" ;;
*"-m wptmec"*) echo wptmec >>"$CALLS"; shift 3; printf '%s\\n' "$PWD" "$@"; exit 1 ;;
esac
"""


@dataclass
class Checkout:
    folder: Path

    def run(self, *arguments, **environment):
        log = self.folder / "calls"
        log.write_text("")
        known = {"PATH": f"{self.folder}:{os.environ['PATH']}", "CALLS": str(log)} | environment
        command = ["sh", self.folder / "run.sh", *arguments]
        done = subprocess.run(command, cwd=self.folder.parent, env=known, capture_output=True, text=True)
        return done, log.read_text().split()


@pytest.fixture
def checkout(root, tmp_path):
    folder = tmp_path / "my checkout"
    folder.mkdir()
    for name in ("run.sh", "setup.cfg"):
        shutil.copy(root / name, folder)
    (folder / "python3").write_text(PYTHON)
    (folder / "python3").chmod(0o755)
    return Checkout(folder)


def test_it_sets_up_once_and_hands_on_arguments_output_and_status(checkout):
    done, calls = checkout.run("compare", "two words")
    assert calls == ["venv", "pip", "wptmec"] and done.returncode == 1
    assert done.stdout.splitlines() == [str(checkout.folder.parent), "compare", "two words"]
    assert checkout.run("compare")[1] == ["wptmec"]
    done, calls = checkout.run("test", "-k", "audit")
    assert calls == ["pip", "pytest"] and done.stdout.endswith("-k audit\n")
    assert checkout.run("test")[1] == ["pytest"]


def test_it_installs_again_when_the_dependencies_change(checkout):
    checkout.run("compare")
    (checkout.folder / "setup.cfg").write_text("changed")
    assert checkout.run("compare")[1] == ["pip", "wptmec"]


def test_an_interrupted_first_install_starts_afresh(checkout):
    done, calls = checkout.run("compare", PIP_STATUS="130")
    assert (done.returncode, calls) == (2, ["venv", "pip"]) and "run this again" in done.stderr
    half = checkout.folder / ".venv" / "lib" / "half a package"
    half.mkdir(parents=True)
    assert checkout.run("compare")[1] == ["venv", "pip", "wptmec"] and not half.exists()


def test_the_environment_goes_where_it_is_told_but_not_over_other_files(checkout):
    checkout.run("compare", WPTMEC_VENV="else where")
    assert (checkout.folder.parent / "else where" / "pyvenv.cfg").exists()
    thesis = checkout.folder.parent / "mine" / "lib" / "thesis.tex"
    thesis.parent.mkdir(parents=True)
    thesis.touch()
    done, calls = checkout.run("compare", WPTMEC_VENV="mine")
    assert (done.returncode, calls) == (2, []) and "not a virtual environment" in done.stderr
    assert thesis.exists()


def test_an_old_python_is_refused_with_the_remedy(checkout):
    done, calls = checkout.run("compare", PYTHON="python3", TOO_OLD="1")
    assert (done.returncode, calls) == (2, []) and "3.11 or later" in done.stderr
