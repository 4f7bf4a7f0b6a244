"""Writes a scenario so that it can be run again."""

from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from scenarios import topology
from scenarios.files.traces import write_trace
from scenarios.scenario import Scenario
from scenarios.settings import FORMAT_VERSION
from scenarios.system_table import system_table


def write_scenario(scenario: Scenario, folder: Path) -> None:
    """Writes scenario.toml, trace.npz and, where the users have places, deployment.graphml."""
    write_trace(scenario.trace, folder / "trace.npz")
    values: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "seed": scenario.seed,
        "run": scenario.run,
        "solver": scenario.solver,
        "system": system_table(scenario.system),
        "trace": {"file": "trace.npz"},
    }
    if scenario.statistics is not None and scenario.deployment is not None:
        # The file is what is replayed. The law is kept for forecasters, and the graph for pictures.
        topology.write_graphml(scenario.deployment, folder / "deployment.graphml")
        law = scenario.statistics.table.model_dump(exclude={"distance", "positions", "ap_position"})
        values["generate"] = law | {"users": scenario.trace.users, "topology": "deployment.graphml"}
        values["trace"]["generated"] = True
    if scenario.policy_parameters:
        values["policy"] = _storable(scenario.policy_parameters)
    (folder / "scenario.toml").write_text(tomli_w.dumps(values), encoding="utf-8")


def _storable(value: Any) -> Any:
    """TOML has no None and no objects: the one is left out, and the other is kept as text."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {key: _storable(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    return value if isinstance(value, int | float | str) else repr(value)
