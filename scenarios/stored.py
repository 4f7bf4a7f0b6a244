"""Writes a scenario so that it can be run again."""

import inspect
import pickle
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from scenarios import topology
from scenarios.files.traces import write_trace
from scenarios.scenario import Scenario
from scenarios.settings import FORMAT_VERSION
from scenarios.system_table import system_table
from simulator.errors import WptmecWarning
from simulator.harvesters import MODELS
from simulator.system import System


def write_scenario(scenario: Scenario, folder: Path) -> None:
    """Writes scenario.toml, trace.npz and, where the users have places, deployment.graphml."""
    write_trace(scenario.trace, folder / "trace.npz")
    values: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "seed": scenario.seed,
        "run": scenario.run,
        "solver": scenario.solver,
        "system": _system(scenario.system),
        "trace": {"file": "trace.npz"},
    }
    # The file is what is replayed. The graph is kept for pictures, and the law for forecasters.
    if scenario.deployment is not None:
        topology.write_graphml(scenario.deployment, folder / "deployment.graphml")
    if scenario.deployment is not None and scenario.statistics is not None:
        law = scenario.statistics.table.model_dump(exclude={"distance", "positions", "ap_position"})
        law |= {"users": scenario.trace.users, "topology": "deployment.graphml"}
        values["generate"] = _storable(law, "generate")
        values["trace"]["generated"] = True
    if scenario.policy_parameters:
        values["policy"] = _storable(scenario.policy_parameters, "policy")
    (folder / "scenario.toml").write_text(tomli_w.dumps(values), encoding="utf-8")


def _system(system: System) -> dict[str, Any]:
    if system.harvester is None or _can_be_named(system.harvester):
        return system_table(system)
    _warn_unsaved("system.harvester", "Define it in a module of its own, with plain numbers as parameters.")
    # No such model exists, so a repeat stops and asks for it, and does not go on with the linear one.
    return system_table(replace(system, harvester=None)) | {"harvester": {"model": "not-saved"}}


def _can_be_named(harvester: Any) -> bool:
    """Whether `file.py:Name` and plain parameters give this harvester back, without running a script."""
    if type(harvester) in MODELS.values():
        return True
    maker = harvester if inspect.isfunction(harvester) else type(harvester)
    module = inspect.getmodule(maker)
    if maker.__module__ == "__main__" or getattr(module, maker.__name__, None) is not maker:
        return False
    if maker is harvester:
        return True
    try:
        parameters = {key: getattr(harvester, key) for key in inspect.signature(maker).parameters}
        same_state = pickle.dumps(maker(**parameters)) == pickle.dumps(harvester)
    except Exception:  # whatever stops the rebuilding here would stop it in a repeat
        return False
    return same_state and all(map(_is_plain, parameters.values()))


def _is_plain(value: Any) -> bool:
    return (
        all(map(_is_plain, value))
        if isinstance(value, list | tuple)
        else isinstance(value, int | float | str)
    )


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
    if _is_plain(value):
        return value
    _warn_unsaved(key, "Give it again when you repeat the run.")
    return f"not-saved {type(value).__name__}"


def _warn_unsaved(key: str, remedy: str) -> None:
    message = (
        f"{key} cannot be written to scenario.toml, so the folder alone will not repeat the run. {remedy}"
    )
    warnings.warn(message, WptmecWarning, stacklevel=1)
