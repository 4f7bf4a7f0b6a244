"""A scenario in a run folder: written so that it can be run again, and read back."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from scenarios import topology
from scenarios.files.disk import replacing
from scenarios.files.traces import write_trace
from scenarios.generate_table import PLACEMENT_KEYS
from scenarios.generator import TraceModel
from scenarios.scenario import Scenario
from scenarios.settings import FORMAT_VERSION, Settings
from scenarios.system_table import NOT_SAVED, is_plain, system_table
from simulator.errors import WptmecWarning

_GRAPH_FILE = "deployment.graphml"


def write_scenario(scenario: Scenario, folder: Path) -> None:
    """Write scenario.toml, trace.npz and, where the users have places, deployment.graphml."""
    write_trace(scenario.trace, folder / "trace.npz")
    values: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "seed": scenario.seed,
        "run": scenario.run,
        "solver": scenario.solver,
        "system": _storable(system_table(scenario.system), "system"),
        "trace": {"file": "trace.npz"},
    }
    if values["system"].get("harvester", {}).get("model") == NOT_SAVED:
        _warn_unsaved(
            "system.harvester", "Define it in a module of its own, with plain numbers as parameters."
        )
    # The file is what is replayed. The graph is kept for pictures, and the distribution for forecasters.
    deployment = scenario.deployment
    if scenario.statistics is not None:
        deployment = scenario.statistics.places.graph()
        values["generate"] = _storable(_generate_table(scenario.statistics), "generate")
        values["trace"]["generated"] = True
    if deployment is not None:
        topology.write_graphml(deployment, folder / _GRAPH_FILE)
    if scenario.drawn_by is not None:
        values["trace"]["drawn_by"] = scenario.drawn_by._asdict()
    if scenario.policy_parameters:
        values["policy"] = _storable(scenario.policy_parameters, "policy")
    text = tomli_w.dumps(values)
    if scenario.drawn_by != (scenario.seed, scenario.run):
        text = "# seed and run set the policies' own random draws. They did not draw this trace.\n" + text
    with replacing(folder / "scenario.toml") as stream:
        stream.write(text.encode())


def read_scenario(folder: Path) -> Scenario:
    """The scenario of a run folder, to look at. It runs no code, and repeats no warning of the first run."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WptmecWarning)
        scenario = Settings.read(folder / "scenario.toml").recipe().scenario()
    if scenario.deployment is None and (folder / _GRAPH_FILE).is_file():
        return replace(scenario, deployment=topology.from_graphml(folder / _GRAPH_FILE))
    return scenario


def _generate_table(model: TraceModel) -> dict[str, Any]:
    keys = model.table.stored_keys()
    if any(keys.get(key) is not None for key in PLACEMENT_KEYS if key != "distance"):
        del keys["distance"]
    if keys["positions"] is None:
        del keys["ap_position"]
    if keys["topology"] is not None:
        keys["topology"] = _GRAPH_FILE
    return keys


def _storable(value: Any, key: str) -> Any:
    """TOML has no None and no objects: the one is left out, and of the other only its type's name is kept."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {
            str(name): _storable(item, f"{key}.{name}") for name, item in value.items() if item is not None
        }
    if isinstance(value, list | tuple):
        return [_storable(item, key) for item in value]
    if is_plain(value):
        return value
    _warn_unsaved(key, "Give it again when you repeat the run.")
    return f"{NOT_SAVED} {type(value).__name__}"


def _warn_unsaved(key: str, remedy: str) -> None:
    message = (
        f"{key} cannot be written to scenario.toml, so the folder alone will not repeat the run. {remedy}"
    )
    warnings.warn(message, WptmecWarning, stacklevel=1)
