"""Writes a run or a comparison to a folder. docs/files.md gives the format."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from policies.planner.solution import Solution
from scenarios.files.cells import text_cell
from scenarios.files.disk import replacing
from scenarios.files.npz import write_npz
from scenarios.files.plans import write_plan
from scenarios.scenario import Scenario
from scenarios.stored import write_scenario
from simulator.result import COLUMNS, Record
from wptmec import __version__
from wptmec.output.folders import filling
from wptmec.output.summary import Optimum, Outcome, finite, summarise, violation_entry
from wptmec.output.text import folder_names

SUMMARY = "summary.json"
_TOP_FILES = ("scenario.toml", "trace.npz", "deployment.graphml", SUMMARY)


def write_run_folder(
    folder: Path, scenario: Scenario, results: Sequence[Outcome], optimum: Optimum | None = None
) -> Path:
    summary = {"wptmec_version": __version__, **summarise(scenario, results, optimum)}
    names = folder_names([result.policy for result in results])
    with filling(folder, [*_TOP_FILES, *names]):
        write_scenario(scenario, folder)
        for result, entry, name in zip(results, summary["results"], names, strict=True):
            entry["folder"] = name if isinstance(result, Record) else None
            entry["solution"] = _solution_entry(result.solution) if result.solution else None
            if isinstance(result, Record):
                _write_policy_folder(folder / name, result, result.solution, scenario.trace.user_names)
        with _text_file(folder / SUMMARY) as stream:  # last, so that a folder with a summary is complete
            stream.write(json.dumps(summary, indent=2) + "\n")
    return folder


def _solution_entry(solution: Solution) -> dict[str, Any]:
    """Its numbers and texts. The arrays have files of their own."""
    plain = {key: value for key, value in vars(solution).items() if isinstance(value, str | int | float)}
    return {key: finite(value) if isinstance(value, float) else value for key, value in plain.items()}


def _write_policy_folder(
    folder: Path, record: Record, solution: Solution | None, user_names: Sequence[str]
) -> None:
    folder.mkdir()
    write_plan(record.requested, folder / "plan.npz")
    if solution is not None:
        prices = {name: values for name, values in vars(solution.prices).items() if values is not None}
        write_npz(folder / "prices.npz", prices)
    with _text_file(folder / "slots.csv") as stream:
        csv.writer(stream).writerows(_slot_rows(record, user_names))
    with _text_file(folder / "events.jsonl") as stream:
        stream.writelines(json.dumps(event) + "\n" for event in _events(record))


@contextmanager
def _text_file(path: Path) -> Iterator[TextIO]:
    with replacing(path) as raw, io.TextIOWrapper(raw, "utf-8", "backslashreplace", newline="") as stream:
        yield stream


def _slot_rows(record: Record, user_names: Sequence[str]) -> Iterator[list[Any]]:
    """In each slot, a row for every user and then one for the AP. Each leaves the other's cells empty."""
    yield ["slot", "user", "name", *(column.heading for column in COLUMNS)]
    names = [text_cell(name) for name in user_names]
    blank = [""] * len(names)
    for slot in range(len(record.arrivals)):
        values = [(column.per_user, getattr(record, column.name)[slot].tolist()) for column in COLUMNS]
        by_user = zip(names, *(cells if per_user else blank for per_user, cells in values), strict=True)
        yield from ([slot, user, *cells] for user, cells in enumerate(by_user))
        yield [slot, "", "AP", *("" if per_user else cell for per_user, cell in values)]


def _events(record: Record) -> list[dict[str, Any]]:
    events = [{"event": "violation", **violation_entry(violation)} for violation in record.audit.violations]
    for event, key, amounts in (("overflow", "energy", record.overflow), ("drop", "bits", record.dropped)):
        events += [
            {"event": event, "slot": int(slot), "user": int(user), key: finite(amounts[slot, user])}
            for slot, user in zip(*amounts.nonzero(), strict=True)
        ]
    energies = record.slot_duration * record.transmit_power + record.server_slot_energy
    costs = energies + record.drop_cost.sum(axis=1)
    events += [
        {"event": "slot-end", "slot": slot, "energy": finite(energy), "cost": finite(cost)}
        for slot, (energy, cost) in enumerate(zip(energies, costs, strict=True))
    ]
    return sorted(events, key=lambda event: event["slot"])
