"""A finished sweep takes more runs, points and policies, and its slow runs can be tried again."""

import shutil

import pytest

import wptmec
from simulator.errors import MachineError, WptmecWarning
from wptmec.studies import runner

FILES = ("results.csv", "summary.csv", "sweep.json")
SMALL = {"vary": {"users": [2, 4]}, "runs": 2, "policies": ["own.py:Local"]}
LARGER = {"vary": {"users": [1, 2, 3, 4]}, "runs": 3, "policies": ["own.py:Quiet", "own.py:Local"]}
pytestmark = pytest.mark.filterwarnings("ignore:.*heavy-tailed")


def sweep(out, **options):
    return wptmec.sweep(**SMALL | {"overrides": {"slots": 2}, "progress": False, "out": out} | options)


def content(folder):
    return [(folder / name).read_bytes() for name in FILES]


def stop_after(count, monkeypatch):
    real, calls = runner.play_runs, iter(range(count))

    def play_runs(*arguments):
        if next(calls, None) is None:
            monkeypatch.setattr(runner, "play_runs", real)
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(runner, "play_runs", play_runs)


@pytest.mark.parametrize("keys", [["runs"], ["vary"], ["policies"], list(LARGER)])
def test_a_grown_sweep_redoes_nothing_and_equals_a_fresh_one(keys, home, monkeypatch):
    more = {key: LARGER[key] for key in keys}
    sweep("fresh", **more)
    before = sweep("grown")
    monkeypatch.setenv("RUN_LOG", str(home / "log"))
    after = sweep("grown", **more)
    assert len((home / "log").read_text().split()) == len(after) - len(before)
    assert content(home / "grown") == content(home / "fresh")
    assert not list(home.glob("grown/unfinished*"))


def test_while_it_grows_the_finished_sweep_stays_readable(home, monkeypatch):
    sweep("fresh", **LARGER)
    small = sweep("out")
    stop_after(5, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        sweep("out", **LARGER)
    assert wptmec.studies.read("out").equals(small)
    assert sweep("out").equals(small)
    with pytest.raises(wptmec.InputError, match=r"stopped while it grew.*unfinished\.json"):
        sweep("out", runs=5)

    shutil.copytree("out", "given-up")
    (home / "given-up/unfinished.json").unlink()
    assert sweep("given-up", runs=5).equals(sweep(None, runs=5))

    shutil.copytree("out", "killed")  # between writing the new results and their manifest
    shutil.copy("fresh/results.csv", "killed")
    assert len(wptmec.studies.read("killed")) == 24
    for name in ("out", "killed"):
        sweep(name, **LARGER)
        assert content(home / name) == content(home / "fresh")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vary": {"users": [2, 5]}}, "vary was"),
        ({"vary": {"users": [2, 4], "antennas": [4]}}, "vary was"),
        ({"runs": 3, "seed": 1}, "seed was 0"),
        ({"runs": 3, "overrides": {"slots": 2, "policy.Local.extra": 1}}, "policy.Local.extra"),
    ],
)
def test_growth_that_would_change_or_lose_a_row_is_refused(change, message, home):
    sweep("out")
    before = content(home / "out")
    with pytest.raises(wptmec.InputError, match=message):
        sweep("out", **change)
    assert content(home / "out") == before


ADDED = """
from dataclasses import dataclass
MORE = 0.5

@dataclass
class Added(Local):
    extra: float = MORE

if __name__ == "__main__":
    print(Added())
"""


def test_a_policy_can_be_added_to_a_file_that_the_sweep_used(home):
    sweep("grown")
    own = home / "own.py"
    own.write_text(own.read_text().replace("import os, time", "import os, sys, time  # more") + ADDED)
    for name in ("grown", "fresh"):
        sweep(name, policies=["own.py:Local", "own.py:Added"])
    assert content(home / "grown") == content(home / "fresh")


@pytest.mark.parametrize(
    ("file", "addition"),
    [
        ("own.py", "def margin():\n    return 2"),
        ("own.py", "from os import getpid as margin"),
        ("own.py", "Local.clairvoyant = True"),
        ("own.py", "abs = np.real"),
        ("own.py", "unused = np.seterr()"),
        ("own_helper.py", "margin = lambda: 2"),
    ],
)
def test_an_addition_that_can_reach_a_stored_policy_is_refused(file, addition, home):
    sweep("out")
    (home / file).write_text(f"{(home / file).read_text()}\n{addition}\n")
    with pytest.raises(wptmec.InputError, match="code or state of a policy"):
        sweep("out", runs=3)


def test_rows_of_other_code_are_never_extended_silently(home):
    sweep("out")
    manifest = home / "out/sweep.json"
    manifest.write_text(manifest.read_text().replace('"code": "', '"code": "other'))
    with pytest.warns(WptmecWarning, match="made by other code"):
        sweep("out", runs=3)
    assert "earlier_code" in manifest.read_text()


def test_a_run_past_the_time_limit_is_shown_and_can_be_retried(home, monkeypatch):
    options = {"vary": {"users": [2]}, "policies": ["own.py:Slow", "own.py:Local"]}
    sweep("fresh", **options)
    monkeypatch.setenv("HANG", "yes")
    for _ in range(2):  # the second time, nothing is run
        with pytest.warns(WptmecWarning, match=r"Slow: 1 of 2 runs were not clean \(1 timeout\).*no mean"):
            rows = sweep("out", **options, time_limit=2)
        assert sorted(rows["status"]) == ["ok", "ok", "ok", "timeout"]
        monkeypatch.delenv("HANG", raising=False)
    assert wptmec.studies.summary(rows)["mean"].isna().tolist() == [True, False]
    monkeypatch.setenv("RUN_LOG", str(home / "log"))
    sweep("out", **options)
    assert len((home / "log").read_text().split()) == 1
    assert content(home / "out") == content(home / "fresh")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_fault_of_the_machine_is_not_stored_as_an_outcome(jobs, home, monkeypatch):
    options = {"policies": ["own.py:Greedy"], "vary": {"users": [2]}, "runs": 1}
    monkeypatch.setenv("NO_MEMORY", "yes")
    with pytest.raises(MachineError, match="memory"):
        sweep("out", **options, jobs=jobs)
    monkeypatch.delenv("NO_MEMORY")
    assert sweep("out", **options)["status"].tolist() == ["ok"]


@pytest.mark.parametrize(("failing", "kept"), [("sweep.json", False), ("results.csv", True)])
def test_a_failed_write_names_the_file_and_leaves_no_partial_result(failing, kept, home, monkeypatch):
    replace = type(home).replace

    def full_disk(draft, path):
        if path.name == failing:
            raise OSError(28, "No space left on device")
        return replace(draft, path)

    with monkeypatch.context() as patch:
        patch.setattr(type(home), "replace", full_disk)
        with pytest.raises(OSError, match=failing):
            sweep("out")
    assert (home / "out").exists() == kept
    assert {path.name for path in home.glob("out/*")} <= {".lock", "sweep.json", "unfinished.csv"}
    assert sweep("out").equals(sweep(None))
