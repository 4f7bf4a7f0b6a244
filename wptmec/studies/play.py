"""Plays runs. A run is every policy of a point on the same draw."""

import gc
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from policies.causal_bound import CausalBound
from policies.myopic import Myopic
from policies.offline import FullOffload, LocalOnly, Optimal, Separate
from scenarios.recipe import Recipe
from simulator.plan import PlanFollower
from simulator.policy import Policy
from simulator.system import System
from simulator.trace import Trace
from wptmec._trial import attempt, prepare
from wptmec.output.results import Failure, Result
from wptmec.studies.cells import bound_cells, cells_of
from wptmec.studies.grid import located
from wptmec.studies.rows import row_text
from wptmec.studies.sweep import Entrant, Point

FAILED = "failed: "  # begins the topic of a policy's traceback
_TIMEOUT_NOTE = "Stopped at the time limit, in seconds: "
_DRAW_NOTHING = (Optimal, LocalOnly, FullOffload, Separate, Myopic)  # so they can share a generator
_NEVER = 2**30


class Task(NamedTuple):
    point: int
    run: int
    entrants: tuple[int, ...]  # those whose rows are missing


class Outcome(NamedTuple):
    task: Task
    rows: list[str]  # one for each of the task's entrants
    remarks: dict[str, str]  # warnings and tracebacks, under a topic that is worth showing once


def play_run(points: list[Point], task: Task) -> Outcome:
    return play_runs(points, [task])[0]


def play_runs(points: list[Point], tasks: Sequence[Task]) -> list[Outcome]:
    # A finished simulation is a cycle that holds its arrays. Kept out of the oldest generation, it can be
    # freed now, at little cost; there, hundreds would pile up.
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0], _NEVER)
    try:
        return _play_in_stages([_Run(points[task.point], task) for task in tasks])
    finally:
        gc.set_threshold(*thresholds)
        gc.collect(1)


def warm_up(points: list[Point]) -> None:
    """Loads or compiles the solvers, so that this time is not counted against a policy's limit."""
    trace = Trace(np.full((2, 2), 1e5), np.full((2, 2, 2), 1e-2), np.full((2, 2), 1e-4))
    named = {point.source.solver for point in points if isinstance(point.source, Recipe)}
    for solver in named or {points[0].scenario(0).solver}:
        Optimal(solver=solver).solve(System(), trace)


def timed_out(points: list[Point], task: Task, limit: float) -> Outcome:
    point = points[task.point]
    cells = {"status": "timeout", "note": f"{_TIMEOUT_NOTE}{limit}"}
    return Outcome(task, [_row(point, task.run, point.entrants[index], cells) for index in task.entrants], {})


def deserves_retry(status: str, note: str, limit: float | None) -> bool:
    """Whether a stored run was stopped at a lower time limit than the present one."""
    return status == "timeout" and (limit is None or limit > float(note.removeprefix(_TIMEOUT_NOTE)))


class _Run:
    """A task on its way through the stages. Users' policies may share global state, so they stay in order."""

    def __init__(self, point: Point, task: Task) -> None:
        self.point, self.task = point, task
        self.entrants = [point.entrants[index] for index in task.entrants]
        self.caught: list[warnings.WarningMessage] = []
        self._cells: dict[str, dict[str, Any]] = {}
        self._played: dict[str, tuple[Policy, Result | Failure]] = {}

    def draw(self) -> None:
        self._scenario = self.point.scenario(self.task.run)

    def plan(self) -> None:
        schemes = (each for each in self.entrants if each.is_one_of(_DRAW_NOTHING))
        self._prepared = {each.name: each.fresh(self._scenario) for each in schemes}
        failures = prepare(self._scenario, self._prepared)
        self._played = {name: (self._prepared[name], failure) for name, failure in failures.items()}

    def replay(self) -> None:
        for name, policy in self._prepared.items():
            if name not in self._played and isinstance(policy, PlanFollower):
                self._play(name, policy)

    def play_the_others(self) -> None:
        for entrant in self.entrants:
            if entrant.name not in self._played:
                self._play(entrant.name, self._prepared.get(entrant.name) or entrant.fresh(self._scenario))

    def _play(self, name: str, policy: Policy) -> None:
        if isinstance(policy, CausalBound):
            self._cells[name] = bound_cells(self._scenario, policy)
        else:
            result = attempt(self._scenario, name, policy, prepared=name in self._prepared)
            self._played[name] = policy, result

    def sum_up(self) -> None:
        self._cells |= {name: cells_of(self._scenario, *played) for name, played in self._played.items()}

    def outcome(self) -> Outcome:
        point, run = self.point, self.task.run
        rows, remarks = [], {}
        for entrant in self.entrants:
            cells = self._cells[entrant.name]
            rows.append(_row(point, run, entrant, cells))
            if cells["status"] == "failed":
                remarks[FAILED + entrant.name] = f"At {point.place(run)}: {cells['note']}"
        remarks |= {str(each.message): f"At {point.place(run)}: {each.message}" for each in self.caught}
        return Outcome(self.task, rows, remarks)


def _play_in_stages(runs: list[_Run]) -> list[Outcome]:
    """Each stage is done for all runs before the next, so that its code stays in the processor's cache."""
    # The same filters in every process: a warning that is an error in one alone would change the rows.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for category in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", category)
        for stage in (_Run.draw, _Run.plan, _Run.replay, _Run.play_the_others, _Run.sum_up):
            for run in runs:
                with located({**run.point.values, "run": run.task.run}):
                    stage(run)
                run.caught += caught
                caught.clear()
    return [run.outcome() for run in runs]


def _row(point: Point, run: int, entrant: Entrant, cells: dict[str, Any]) -> str:
    usual = {"run": run, "policy": entrant.name, "clairvoyant": entrant.clairvoyant, "violations": 0}
    return row_text(point.values, usual | cells | {"note": _without_frames(cells.get("note", ""))})


def _without_frames(note: str) -> str:
    """A traceback's frames hold paths, which differ between machines."""
    if "\nTraceback" not in note:
        return " ".join(note.split())
    last_frame_on = note.rpartition('\n  File "')[2].splitlines()[1:]
    return " ".join([note.partition("\n")[0], *(line for line in last_frame_on if not line.startswith(" "))])
