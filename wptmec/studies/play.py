"""One run: every policy of a point on the same draw."""

import gc
import math
import warnings
from typing import Any, NamedTuple

from scenarios.trial import Failure, Trial, attempt
from simulator.errors import InputError
from wptmec.studies.rows import FIGURES, csv_text
from wptmec.studies.sweep import Point

FAILED = "failed: "  # begins the topic of a policy's traceback
_NEVER = 2**30
Task = tuple[int, int]  # the point's index, and the run


class Outcome(NamedTuple):
    task: Task
    rows: str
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


def _play(points: list[Point], task: Task) -> Outcome:
    point, run = points[task[0]], task[1]
    rows, remarks = [], {}
    # The same filters in every process: a warning that is an error in one alone would change the rows.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for category in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", category)
        try:
            scenario = point.scenario(run)
            for entrant in point.entrants:
                result = attempt(scenario, entrant.name, entrant.fresh(scenario.solver))
                rows.append([*point.values.values(), run, *_cells(result)])
                if result.status == "failed":
                    remarks[FAILED + entrant.name] = f"At {point.place(run)}: {result.note}"
        except InputError as error:
            raise InputError(f"At {point.place(run)}: {error}") from None
    remarks |= {str(warning.message): f"At {point.place(run)}: {warning.message}" for warning in caught}
    return Outcome(task, csv_text(rows), remarks)


def _cells(result: Trial | Failure) -> list[Any]:
    figures: dict[str, Any] = {name: getattr(result, name, None) for name in FIGURES}
    violations, note = 0, result.note
    if isinstance(result, Trial):
        figures["energy_per_slot"] = result.energy / len(result.arrivals)
        violations = len(result.audit.violations)
        if not result.audit.clean:
            note = str(result.audit.violations[0]) if violations else "The books do not close."
    numbers = [math.nan if figure is None else float(figure) for figure in figures.values()]
    return [result.policy, result.status, *numbers, violations, result.clairvoyant, _without_frames(note)]


def _without_frames(note: str) -> str:
    """A traceback's frames hold paths, which differ between machines."""
    if "\nTraceback" not in note:
        return " ".join(note.split())
    last_frame_on = note.rpartition('\n  File "')[2].splitlines()[1:]
    return " ".join([note.partition("\n")[0], *(line for line in last_frame_on if not line.startswith(" "))])
