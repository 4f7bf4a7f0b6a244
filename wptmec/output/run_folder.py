"""Writes a run or a comparison to a folder. docs/files.md gives the format."""

import csv
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from scenarios.files.cells import text_cell
from scenarios.files.npz import write_npz
from scenarios.files.plans import write_plan
from scenarios.scenario import Scenario
from scenarios.stored import write_scenario
from scenarios.trial import Failure, Trial
from wptmec import __version__
from wptmec.output.folders import claim
from wptmec.output.summary import finite, summarise, violation_entry
from wptmec.output.text import folder_names


def write_run_folder(folder: Path, scenario: Scenario, results: Sequence[Trial | Failure]) -> Path:
    claim(folder, "scenario.toml")
    write_scenario(scenario, folder)
    summary = {"wptmec_version": __version__, **summarise(scenario, results)}
    names = folder_names([result.policy for result in results])
    for result, entry, name in zip(results, summary["results"], names, strict=True):
        entry["folder"] = name if isinstance(result, Trial) else None
        if isinstance(result, Trial):
            _write_policy_folder(folder / name, result)
    # Last, so that a folder with a summary is a whole one.
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return folder


def _write_policy_folder(folder: Path, result: Trial) -> None:
    folder.mkdir()
    write_plan(result.requested, folder / "plan.npz")
    if result.solution is not None:
        write_npz(
            folder / "prices.npz", {k: v for k, v in asdict(result.solution.prices).items() if v is not None}
        )
    with (folder / "slots.csv").open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows(_slot_rows(result))
    with (folder / "events.jsonl").open("w", encoding="utf-8") as stream:
        stream.writelines(json.dumps(event) + "\n" for event in _events(result))


def _slot_rows(result: Trial) -> Iterator[list[Any]]:
    """In each slot, a row for every user and then one for the AP."""
    of_users = {
        "arrivals": result.arrivals,
        "requested_local": result.requested.local,
        "requested_offload": result.requested.offload,
        "local": result.applied.local,
        "offload": result.applied.offload,
        "local_energy": result.local_energy,
        "offload_energy": result.offload_energy,
        "harvested": result.harvested,
        "overflow": result.overflow,
        "queue": result.queues,
        "battery": result.batteries,
        "cpu_frequency": result.cpu_frequency,
    }
    of_access_point = {
        "requested_server": result.requested.server,
        "server": result.applied.server,
        "server_queue": result.server_queue,
        "server_energy": result.server_slot_energy,
        "server_frequency": result.server_frequency,
        "transmit_power": result.transmit_power,
    }
    yield ["slot", "user", "name", *of_users, *of_access_point]
    names = [text_cell(name) for name in result.scenario.trace.user_names]
    for slot in range(len(result.arrivals)):
        by_user = zip(names, *(column[slot].tolist() for column in of_users.values()), strict=True)
        for user, cells in enumerate(by_user):
            yield [slot, user, *cells, *[""] * len(of_access_point)]
        yield [
            slot,
            "",
            "AP",
            *[""] * len(of_users),
            *(float(column[slot]) for column in of_access_point.values()),
        ]


def _events(result: Trial) -> list[dict[str, Any]]:
    events = [{"event": "violation", **violation_entry(violation)} for violation in result.audit.violations]
    for slot, user in zip(*result.overflow.nonzero(), strict=True):
        joules = finite(result.overflow[slot, user])
        events.append({"event": "overflow", "slot": int(slot), "user": int(user), "energy": joules})
    costs = result.slot_duration * result.transmit_power + result.server_slot_energy
    events += [{"event": "slot-end", "slot": slot, "energy": finite(cost)} for slot, cost in enumerate(costs)]
    return sorted(events, key=lambda event: event["slot"])
