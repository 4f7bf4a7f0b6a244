"""Quick runs are played in batches. That must change nothing but the time."""

from itertools import chain

import pandas as pd
import pytest

import wptmec
from wptmec.studies import runner
from wptmec.studies.play import Task

pytestmark = pytest.mark.filterwarnings("ignore::simulator.errors.WptmecWarning")
SMALL = {"users": 2, "slots": 3}


@pytest.fixture
def sizes(monkeypatch):
    """Of the batches that were played. Every run counts as quick, however busy the machine is."""
    seen, play_runs = [], runner.play_runs

    def spy(points, tasks):
        seen.append(len(tasks))
        return play_runs(points, tasks)

    monkeypatch.setattr(runner, "play_runs", spy)
    monkeypatch.setattr(runner, "_BATCH_SECONDS", 1e6)
    return seen


def test_batches_give_the_rows_of_single_runs(sizes, monkeypatch):
    def sweep():
        policies = ["myopic", "lyapunov", "optimal", "separate", "sliding-window", "local-only"]
        vary = {"user_max_frequency": [1e9, 1e11]}
        return wptmec.sweep("paper", vary, policies=policies, runs=6, overrides=SMALL, progress=False)

    batched = sweep()
    assert sizes == [1, 1, 10]
    assert {"ok", "infeasible"} <= set(batched["status"])
    monkeypatch.setattr(runner, "_BATCH_RUNS", 1)
    pd.testing.assert_frame_equal(sweep(), batched, check_exact=True)
    assert sizes[3:] == [1] * 12


def test_a_users_policies_and_builder_run_strictly_in_order(sizes):
    calls = []

    class First(wptmec.Policy):
        def reset(self, setting):
            calls.append(type(self).__name__)

        def decide(self, obs):
            calls.append(type(self).__name__)
            return wptmec.Action(0 * obs.queues, 0 * obs.queues, 0, [[0] * obs.antennas] * obs.antennas)

    class Second(First):
        pass

    wptmec.sweep("paper", policies=[First, "optimal", Second], runs=3, overrides=SMALL, progress=False)
    assert calls == (["First"] * 4 + ["Second"] * 4) * 3
    wptmec.sweep(lambda rng: wptmec.load(overrides=SMALL), policies=["optimal"], runs=3, progress=False)
    assert sizes == [1] * 6


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [(None, [1] * 20), (10.0, [1] * 20), (0.1, [2] * 10), (0.001, [16, 4])],
)
def test_little_work_is_ever_unsaved(seconds, expected):
    tasks = [Task(0, run, (0, 1)) for run in range(20)]
    known = {(0, (0,)): 0.001} | ({(0, (0, 1)): seconds} if seconds else {})
    batches = list(runner._batches(iter(tasks), known))
    assert list(map(len, batches)) == expected
    assert list(chain(*batches)) == tasks


def test_a_problem_is_shared_only_within_one_run():
    scenario = wptmec.load(overrides=SMALL)
    before = wptmec.solve(scenario).energy
    scenario.trace.arrivals.setflags(write=True)
    scenario.trace.arrivals[:] *= 2
    assert wptmec.solve(scenario).energy > 1.5 * before
