"""Reads a run folder back for its pictures. Nothing in it is run, not even a harvester that it names."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios import topology
from scenarios.files.disk import check_file, decoding
from scenarios.files.npz import read_npz
from scenarios.files.toml import read_toml
from simulator.errors import InputError
from wptmec.output.pictures.run_view import RunView

REMEDY = "Restore it, or repeat the run."
_OF_USERS = {
    "arrivals": "arrivals",
    "local": "local",
    "offload": "offload",
    "harvested": "harvested",
    "batteries": "battery",
}
_OF_ACCESS_POINT = ("server", "server_queue", "transmit_power")


def read_run(folder: Path, scenario: dict[str, Any], entry: dict[str, Any]) -> RunView:
    """`scenario` and `entry` are from summary.json."""
    home = folder / entry["folder"]
    if home.parent != folder or home.name == "..":
        raise InputError(
            f"{folder / 'summary.json'} points outside its folder, to {entry['folder']!r}. {REMEDY}"
        )
    graph = folder / "deployment.graphml"
    limit = read_toml(folder / "scenario.toml").get("system", {}).get("max_transmit_power")
    return RunView(
        policy=entry["policy"],
        clairvoyant=entry["clairvoyant"],
        user_names=scenario["user_names"],
        power_limit=limit,
        prices=read_npz(home / "prices.npz") if (home / "prices.npz").exists() else None,
        violations=entry["violations"],
        deployment=topology.from_graphml(graph) if graph.exists() else None,
        **_read_slots(home / "slots.csv", scenario["slots"], scenario["users"]),
    )


def _read_slots(path: Path, slots: int, users: int) -> dict[str, Any]:
    check_file(path)
    with decoding(path, REMEDY):
        table = pd.read_csv(
            path, usecols=["slot", "user", *_OF_USERS.values(), *_OF_ACCESS_POINT], dtype=float
        )
        if len(table) != slots * (users + 1):
            raise ValueError(f"it has {len(table)} rows of {slots * (users + 1)}")
        table = table.sort_values(["slot", "user"])  # the AP has no number, so it comes last in its slot
        columns = {name: table[name].to_numpy().reshape(slots, users + 1) for name in table}
        arrays = {field: columns[name][:, :-1] for field, name in _OF_USERS.items()}
        arrays |= {name: columns[name][:, -1] for name in _OF_ACCESS_POINT}
        if empty := [name for name, values in arrays.items() if np.isnan(values).any()]:
            raise ValueError(f"{empty[0]} has an empty cell")
    return arrays
