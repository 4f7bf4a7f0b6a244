"""The recipe of each point of a grid."""

import hashlib
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios import topology
from scenarios.recipe import Recipe
from scenarios.scenario import Scenario
from scenarios.settings import Settings, full_key
from scenarios.system_table import SYSTEM_KEYS
from simulator.errors import InputError
from simulator.trace import Trace
from wptmec.studies.grid import Grid, grid_points, place_text


def grid_recipes(source: Settings | Scenario, grid: Grid, overrides: Mapping[str, Any]) -> list[Recipe]:
    """Each has either a law to draw from or a recorded trace, never both."""
    if isinstance(source, Settings):
        source = _without_stored_draw(source)
    traces: dict[str, Trace] = {}
    recipes = []
    for values in grid_points(grid):
        changes = {**overrides, **values}
        try:
            if isinstance(source, Scenario):
                recipe = _changed_scenario(source, changes)
            else:
                recipe = source.with_values(changes).recipe()
        except InputError as error:
            raise InputError(f"At {place_text(values)}: {error}" if values else str(error)) from None
        if recipe.statistics is not None:
            recipe = replace(recipe, recorded=None)
        elif recipe.recorded is not None:  # points that replay the same trace share one copy
            recipe = replace(
                recipe, recorded=traces.setdefault(trace_digest(recipe.recorded), recipe.recorded)
            )
        recipes.append(recipe)
    if len(traces) == 1:
        _refuse_generator_keys([key for key, values in grid.items() if len(values) > 1])
    return recipes


def trace_digest(trace: Trace) -> str:
    digest = hashlib.sha256(repr((trace.downlink.shape, trace.user_names)).encode())
    for part in (trace.arrivals, trace.downlink, trace.uplink):
        digest.update(part.tobytes())
    return digest.hexdigest()


def _without_stored_draw(settings: Settings) -> Settings:
    """A run folder keeps the law beside its one draw, and a sweep draws from that law."""
    table = settings.values.get("trace")
    if not isinstance(table, dict) or set(table) != {"file", "generated"} or table["generated"] is not True:
        return settings
    return replace(settings, values={key: value for key, value in settings.values.items() if key != "trace"})


def _refuse_generator_keys(keys: list[str]) -> None:
    for key in keys:
        if full_key(key).startswith("generate."):
            raise InputError(
                f"{key} has no effect, because the trace is recorded. "
                "Vary a key of [system], or one of [trace] such as trace.users."
            )


def _changed_scenario(scenario: Scenario, changes: Mapping[str, Any]) -> Recipe:
    """A scenario from Python is written back as settings, so that the same keys can change it."""
    values: dict[str, Any] = {
        "seed": scenario.seed,
        "solver": scenario.solver,
        "system": {key: getattr(scenario.system, key) for key in SYSTEM_KEYS},
        "policy": {name: dict(table) for name, table in scenario.policy_parameters.items()},
    }
    settings = Settings(scenario.name, "The scenario", Path.cwd(), values)
    if any(full_key(key).partition(".")[0] == "trace" for key in changes):
        raise InputError(
            "A Scenario has read its trace already. To change [trace], give the scenario's file."
        )
    if scenario.statistics is None:
        _refuse_generator_keys(list(changes))
        values["generate"] = {"users": scenario.trace.users, "slots": 1, "antennas": 1}
        recipe = settings.with_values(changes).recipe()
        return replace(recipe, recorded=scenario.trace, statistics=None, deployment=None)
    values["generate"] = scenario.statistics.table.model_dump(exclude_unset=True)
    if values["generate"].get("topology") is None or scenario.deployment is None:
        return settings.with_values(changes).recipe()
    with tempfile.TemporaryDirectory() as folder:  # the graph's own file may be anywhere, or gone
        path = Path(folder, "deployment.graphml")
        topology.write_graphml(scenario.deployment, path)
        values["generate"]["topology"] = str(path)
        return settings.with_values(changes).recipe()
