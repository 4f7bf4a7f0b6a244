"""Every progress bar shows on a terminal only, after a wait, and never in a worker."""

import sys

import pytest

import wptmec
from benchmarks.search import SMALL, sensors
from policies.planner.newton import driver
from simulator import progress
from tests.policies.support import small


def long_solve(monkeypatch):
    monkeypatch.setattr(driver, "_LONG", 0)
    wptmec.solve(small())


JOBS = {
    "1/5": lambda _: wptmec.simulate(small(slots=5), "optimal"),
    "myopic": lambda _: wptmec.simulate(small(slots=5), "myopic"),
    "Solving": long_solve,
    "Searching": lambda _: wptmec.solve(sensors(SMALL["binary"], seed=0)),
}


@pytest.mark.parametrize("text", JOBS)
@pytest.mark.parametrize("obstacle", [None, "no terminal", "a worker", "too early"])
def test_a_bar_shows_unless_something_is_in_its_way(text, obstacle, capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e9 if obstacle == "too early" else 0.0)
    monkeypatch.setattr(
        "multiprocessing.parent_process", lambda: object() if obstacle == "a worker" else None
    )
    monkeypatch.setattr(sys.stderr, "isatty", lambda: obstacle != "no terminal")
    JOBS[text](monkeypatch)
    out, err = capsys.readouterr()
    assert not out and ("\r" not in err if obstacle else text in err)
