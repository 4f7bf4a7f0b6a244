"""Reads a run folder back. It solves nothing, and runs no code that the folder names."""

import csv
import json
import math
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from policies.planner.solution import Prices, Solution
from scenarios.files.disk import check_file, decoding
from scenarios.files.npz import read_npz
from scenarios.scenario import Scenario
from scenarios.stored import read_scenario
from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.plan import Plan
from simulator.result import COLUMNS, restore_record
from simulator.trace import Trace
from simulator.violations import TOLERANCE, Violation
from wptmec.output.folders import folder_path
from wptmec.output.results import Comparison, Failure, Result
from wptmec.output.run_folder import SUMMARY
from wptmec.output.summary import FORMAT_VERSION, Optimum

REMEDY = "Restore it, or repeat the run."
_FIRST_COLUMNS = 18  # those of release 0.1, which every folder has


def open_run(folder: str | os.PathLike[str]) -> Comparison:
    """Open the results that were saved in a run folder.

    Nothing is solved or simulated, and none of your code is run, not even a harvester that the scenario
    names. Folders of every release can be opened.

    Args:
        folder: A folder that `save`, `wptmec compare`, `wptmec run` or `wptmec audit` wrote.

    Returns:
        The comparison that was saved, with a whole `Result` for each policy that gave a plan. A single
        saved result is a comparison of one.

    Raises:
        InputError: The folder holds no run, a file in it is damaged, or a later release wrote it.

    Example:
        >>> import wptmec
        >>> folder = wptmec.compare(wptmec.load("sensor-network"), ["myopic"]).save("first")
        >>> wptmec.open_run(folder)["myopic"].batteries.shape
        (20, 6)
    """
    folder = folder_path(folder)
    summary = read_summary(folder)
    with decoding(folder / SUMMARY, REMEDY):
        scenario = replace(read_scenario(folder), name=summary["scenario"]["name"])
        results = [_outcome(folder, scenario, entry) for entry in summary["results"]]
        return Comparison(scenario, results, Optimum(**summary["optimum"]) if "optimum" in summary else None)


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    if not path.is_file():
        state = f"has no {SUMMARY}" if folder.is_dir() else "is not a folder"
        raise InputError(
            f"{folder} {state}. Give the folder that run, compare or audit wrote. "
            "A sweep's folder is opened with wptmec.studies.read."
        )
    with decoding(path, REMEDY):
        summary: dict[str, Any] = json.loads(path.read_text(encoding="utf-8-sig"))
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} is from a later wptmec. Upgrade to open it.")
        for name in (entry["folder"] for entry in summary["results"]):
            if name is not None and ((folder / name).parent != folder or name == ".."):
                raise InputError(f"{path} points outside its folder, to {name!r}. {REMEDY}")
    return summary


def read_stored_plan(home: Path, trace: Trace) -> Plan:
    with decoding(home / "plan.npz", REMEDY):
        plan = Plan(**_arrays_of(Plan, home / "plan.npz"))
    try:
        plan.check_shape(*trace.downlink.shape)
    except InputError:
        raise InputError(
            f"{home / 'plan.npz'} does not have the size of the folder's trace. {REMEDY}"
        ) from None
    return plan


def read_prices(home: Path, trace: Trace) -> Prices:
    with decoding(home / "prices.npz", REMEDY):
        arrays = _arrays_of(Prices, home / "prices.npz")
        for name, values in arrays.items():
            shape = (trace.slots, trace.users) if name in ("energy", "task", "received") else (trace.slots,)
            if values.shape != shape or values.dtype.kind not in "fi":
                raise ValueError(f"{name} is not an array of real numbers with the shape {shape}")
        return Prices(**{name: values.astype(float) for name, values in arrays.items()})


def _arrays_of(kind: type, path: Path) -> dict[str, Any]:
    """A later release may add arrays without raising the format's version."""
    known = {field.name for field in fields(kind)}
    return {name: values for name, values in read_npz(path).items() if name in known}


def _outcome(folder: Path, scenario: Scenario, entry: dict[str, Any]) -> Result | Failure:
    labels = {key: entry[key] for key in ("policy", "clairvoyant", "note")}
    if entry["folder"] is None:
        return Failure(status=entry["status"], **labels)
    home = folder / entry["folder"]
    plan = read_stored_plan(home, scenario.trace)
    record = restore_record(
        scenario.system,
        scenario.trace,
        read_columns(home / "slots.csv", scenario.trace),
        plan,
        [_violation(each) for each in entry["violations"]],
        tolerance=entry.get("tolerance", TOLERANCE),
        least_tolerance=_number(entry["least_tolerance"], math.inf) if "least_tolerance" in entry else None,
    )
    solution = _solution(home, scenario, entry, plan) if entry["solver_status"] else None
    return Result(**vars(record), **labels, scenario=scenario, solution=solution)


def _violation(entry: dict[str, Any]) -> Violation:
    given = {field.name: entry[field.name] for field in fields(Violation) if field.name in entry}
    if "relative" in given:
        given["relative"] = _number(given["relative"], math.inf)
    return Violation(**given | {key: _number(entry[key]) for key in ("requested", "available")})


def _solution(home: Path, scenario: Scenario, entry: dict[str, Any], plan: Plan) -> Solution:
    stored = entry.get("solution") or {  # release 0.1 kept only what the entry itself has
        **{key: entry[key] for key in ("energy", "lower_bound", "gap")},
        "status": entry["solver_status"],
        "solver": scenario.policy_parameters.get(entry["policy"], {}).get("solver", scenario.solver),
        "iterations": 0,
        "note": "" if entry["solver_status"] == "optimal" else entry["note"],
    }
    return Solution(
        plan=plan.copy(),
        prices=read_prices(home, scenario.trace),
        savings={key: np.array(value, float) for key, value in entry["savings"].items()},
        **{field.name: _number(stored[field.name]) for field in fields(Solution) if field.name in stored},
    )


def _number(value: Any, otherwise: float = math.nan) -> Any:
    """JSON holds null for a number that is not finite."""
    return otherwise if value is None else value


def read_columns(path: Path, trace: Trace) -> dict[str, Floats]:
    """The arrays of slots.csv, with every digit that was written."""
    check_file(path)
    with decoding(path, REMEDY), path.open(newline="", encoding="utf-8-sig") as stream:
        reader = csv.DictReader(stream)
        present = [column for column in COLUMNS if column.heading in (reader.fieldnames or ())]
        if missing := [column.heading for column in COLUMNS[:_FIRST_COLUMNS] if column not in present]:
            raise ValueError(f"it has no column {missing[0]}")
        of_users = [column for column in present if column.per_user]
        of_slots = [column for column in present if not column.per_user]
        by_user = np.empty((len(of_users), trace.slots, trace.users))
        by_slot = np.empty((len(of_slots), trace.slots))
        seen = np.zeros((trace.slots, trace.users + 1), bool)
        for row in reader:
            slot, user = int(row["slot"]), int(row["user"] or -1)  # the AP has no number
            seen[slot, user] = True
            if row["user"]:
                by_user[:, slot, user] = [float(row[column.heading]) for column in of_users]
            else:
                by_slot[:, slot] = [float(row[column.heading]) for column in of_slots]
        if not seen.all():
            raise ValueError(f"it has {seen.sum()} rows of {seen.size}")
    names = [column.name for column in (*of_users, *of_slots)]
    return dict(zip(names, [*by_user, *by_slot], strict=True))
