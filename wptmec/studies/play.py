"""One run: every policy of a point on the same draw."""

import gc
import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from policies.causal_bound import CausalBound
from policies.myopic import Myopic
from policies.offline import FullOffload, LocalOnly, Optimal, Separate
from scenarios.recipe import Recipe
from scenarios.scenario import Scenario
from scenarios.tails import heavy_tail
from simulator.errors import InfeasibleError, SolverError
from simulator.policy import Policy
from simulator.system import System
from simulator.trace import Trace
from wptmec._trial import attempt, prepare
from wptmec.output.results import Failure, Result
from wptmec.studies.grid import located
from wptmec.studies.rows import DEEP_FADES, FIGURES, INFINITE_MEAN, INFINITE_VARIANCE, row_text
from wptmec.studies.sweep import Entrant, Point

FAILED = "failed: "  # begins the topic of a policy's traceback
_TIMEOUT_NOTE = "Stopped at the time limit, in seconds: "
_FADE = 10.0  # a channel whose gain changes by this factor within a run is taken to fade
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
    # A finished simulation is a cycle that holds its arrays. Kept out of the oldest generation, it can be
    # freed now, at little cost; there, hundreds would pile up.
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0], _NEVER)
    try:
        return _play(points, task)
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


def _play(points: list[Point], task: Task) -> Outcome:
    point, run = points[task.point], task.run
    entrants = [point.entrants[index] for index in task.entrants]
    # The same filters in every process: a warning that is an error in one alone would change the rows.
    with warnings.catch_warnings(record=True) as caught, located({**point.values, "run": run}):
        warnings.simplefilter("default")
        for category in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", category)
        table = _table(point.scenario(run), entrants)
    rows, remarks = [], {}
    for entrant, cells in zip(entrants, table, strict=True):
        rows.append(_row(point, run, entrant, cells))
        if cells["status"] == "failed":
            remarks[FAILED + entrant.name] = f"At {point.place(run)}: {cells['note']}"
    remarks |= {str(warning.message): f"At {point.place(run)}: {warning.message}" for warning in caught}
    return Outcome(task, rows, remarks)


def _row(point: Point, run: int, entrant: Entrant, cells: dict[str, Any]) -> str:
    usual = {"run": run, "policy": entrant.name, "clairvoyant": entrant.clairvoyant, "violations": 0}
    return row_text(point.values, usual | cells | {"note": _without_frames(cells.get("note", ""))})


def _table(scenario: Scenario, entrants: list[Entrant]) -> list[dict[str, Any]]:
    """The cells of each entrant.

    Work of one kind is done together, as it then finds its code in the processor's cache: the plans, the
    runs, and their figures. Users' policies may share global state, so each of them runs in one piece.
    """
    planners = {entrant.name: entrant.fresh(scenario) for entrant in entrants if _only_plans(entrant)}
    failures = prepare(scenario, planners)
    played: list[tuple[Policy, Result | Failure | None]] = []
    for entrant in entrants:
        name = entrant.name
        policy = planners.get(name) or entrant.fresh(scenario)
        result: Result | Failure | None = failures.get(name)
        if result is None and not isinstance(policy, CausalBound):
            result = attempt(scenario, name, policy, prepared=name in planners)
        played.append((policy, result))
    return [_cells(scenario, policy, result) for policy, result in played]


def _only_plans(entrant: Entrant) -> bool:
    return isinstance(entrant.original, type) and entrant.original in (
        Optimal,
        LocalOnly,
        FullOffload,
        Separate,
    )


def _cells(scenario: Scenario, policy: Policy, result: Result | Failure | None) -> dict[str, Any]:
    if result is None:
        assert isinstance(policy, CausalBound)
        return _bound_cells(scenario, policy)
    cells: dict[str, Any] = {"status": result.status, "clairvoyant": result.clairvoyant, "note": result.note}
    if isinstance(result, Failure):
        return cells
    cells |= {name: float(value) for name in FIGURES if (value := getattr(result, name, None)) is not None}
    violations = result.audit.violations
    if not result.audit.clean:
        cells["note"] = str(violations[0]) if violations else "The energy or the bits do not balance."
    return cells | {
        "energy_per_slot": result.energy / scenario.trace.slots,
        "violations": len(violations),
        "solver_status": result.solution.status if result.solution else "",
        "tail": _implied_tail(scenario, policy),
    }


def _implied_tail(scenario: Scenario, policy: Policy) -> str:
    if scenario.statistics is None:
        return DEEP_FADES if not policy.clairvoyant and _may_fade_deeply(scenario) else ""
    tail_of = partial(heavy_tail, scenario.statistics, scenario.system)
    if (slot_by_slot := tail_of(plans_ahead=False)) is None:
        return ""
    if tail := slot_by_slot if isinstance(policy, Myopic) else tail_of(plans_ahead=True):
        return INFINITE_MEAN if tail.moment == "mean" else INFINITE_VARIANCE
    return "" if policy.clairvoyant else DEEP_FADES  # a causal policy may or may not charge before the fade


def _may_fade_deeply(scenario: Scenario) -> bool:
    """For a trace whose distribution is not known: it fades on few antennas, and nothing caps the cost."""
    system, trace = scenario.system, scenario.trace
    if trace.antennas > 2 or system.max_transmit_power is not None or system.drop_penalty is not None:
        return False
    gains = (abs(trace.downlink) ** 2).sum(axis=2)
    return bool((gains.max(axis=0) > _FADE * gains.min(axis=0)).any())


def _bound_cells(scenario: Scenario, bound: CausalBound) -> dict[str, Any]:
    system, trace = scenario.system, scenario.trace
    try:
        cost = bound.lower_bound(system, scenario.statistics, scenario.drawn_by)
    except (InfeasibleError, SolverError) as error:
        return {
            "status": "infeasible" if isinstance(error, InfeasibleError) else "failed",
            "note": str(error),
        }
    cells = {"status": "ok", "cost": cost, "lower_bound": cost}
    if system.drop_penalty is None:  # otherwise a policy may save energy by dropping
        cells |= {"energy": cost, "energy_per_slot": cost / trace.slots}
    return cells


def _without_frames(note: str) -> str:
    """A traceback's frames hold paths, which differ between machines."""
    if "\nTraceback" not in note:
        return " ".join(note.split())
    last_frame_on = note.rpartition('\n  File "')[2].splitlines()[1:]
    return " ".join([note.partition("\n")[0], *(line for line in last_frame_on if not line.startswith(" "))])
