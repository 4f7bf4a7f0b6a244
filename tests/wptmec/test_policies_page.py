"""docs/policies.md and docs/online.md, followed from top to bottom in an empty folder."""

import inspect
import re
import runpy
import shlex
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import wptmec
from policies.causal_bound import CausalBound
from policies.lyapunov import Lyapunov
from policies.sliding_window import SlidingWindow


@pytest.fixture
def page(root):
    return "".join(
        (root / "docs" / name).read_text(encoding="utf-8") for name in ("policies.md", "online.md")
    )


def test_the_files_commands_and_code_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    session, passed = {"__name__": "page"}, []
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        if named := re.match(r"# (\w+\.py)\n", text):
            Path(named[1]).write_text(text)
            tests = {
                name: test for name, test in runpy.run_path(named[1]).items() if name.startswith("test_")
            }
            passed += [test() for test in tests.values()]
        elif language == "python":
            exec(text, session)
        elif language == "toml":
            Path("page.toml").write_text(text)
            assert cli("run", "page.toml", "--policy", "sliding-window").code == 0
        elif language == "sh":
            for line in text.splitlines():
                assert cli(*shlex.split(line)[1:]).code == 0, line
    del sys.modules["my_policy"]
    assert len(passed) == 2 and Path("policies.png").read_bytes().startswith(b"\x89PNG")


def test_every_name_is_described(page):
    modules = (wptmec.testing, wptmec.forecasters)
    names = [
        *(name for module in modules for name in module.__all__),
        *wptmec.testing.AWKWARD,
        *wptmec.testing.AWKWARD_WIDER,
        *(
            name
            for maker in (SlidingWindow, Lyapunov, CausalBound)
            for name in inspect.signature(maker).parameters
        ),
        *(field.name for field in fields(wptmec.Observation)),
    ]
    assert [name for name in names if not re.search(rf"`{name}[`(]", page)] == []
