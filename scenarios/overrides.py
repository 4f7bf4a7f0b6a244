"""The dotted keys of `--set` and `overrides`, and how they change a scenario's tables."""

import os
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from policies.named_code import names_code
from scenarios.files.disk import locate
from scenarios.files.keys import tidy_key, tidy_values
from scenarios.files.trace_table import ROLES
from scenarios.generate_table import PLACEMENT_KEYS, GenerateTable
from scenarios.system_table import NOT_SAVED, SYSTEM_KEYS, harvester_table
from simulator.errors import InputError, suggest

PLAIN_KEYS = ("version", "preset", "seed", "run", "solver")
_TABLES = ("system", "generate", "trace", "policy")
_TRACE_TABLES = ("trace", *(f"trace.{role}" for role in ROLES))
_PATH_KEYS = (
    "generate.topology",
    "system.harvester.file",
    *_TRACE_TABLES,
    *(f"{table}.file" for table in _TRACE_TABLES),
)
_CODE_KEYS = ("system.harvester", "system.harvester.model")


def full_key(key: str) -> str:
    """`users` is short for `generate.users`, and `bandwidth` for `system.bandwidth`."""
    key = tidy_key(key)
    head = key.partition(".")[0]
    if head in PLAIN_KEYS or head in _TABLES:
        return key
    for table, known in (("system", SYSTEM_KEYS), ("generate", GenerateTable.model_fields)):
        if head in known:
            return f"{table}.{key}"
    if f"trace.{head}" in _TRACE_TABLES:
        return f"trace.{key}"
    everything = [*PLAIN_KEYS, *_TABLES, *SYSTEM_KEYS, *GenerateTable.model_fields]
    raise InputError(f"Unknown key '{key}'. {suggest(head, everything)}")


def keys_in(table: str, overrides: Mapping[str, Any]) -> list[str]:
    """Those of the overrides' keys, in full, that belong to the table."""
    return [key for key in map(full_key, overrides) if key.partition(".")[0] == table]


def overridden(values: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the nested `values` with dotted keys set, as in {"system.bandwidth": 1e6, "users": 8}."""
    changed = _copied(values)
    drop_shared_band(
        changed.get("system"), {full_key(key): value for key, value in overrides.items()}, "system."
    )
    for given, value in overrides.items():
        key = full_key(given)
        if key == "preset":
            raise InputError("'preset' cannot be overridden. Give the preset's name as the scenario.")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if key == "trace.ambient" and isinstance(value, int | float | list):
            raise InputError(f"'{given}' names a file of ambient power. For watts, set ambient_power.")
        if key in _PATH_KEYS and isinstance(value, str | Path):
            value = _from_working_directory(str(value))
        elif key in _CODE_KEYS and names_code(value):
            source, _, name = value.rpartition(":")
            value = f"{_from_working_directory(source) if source.endswith('.py') else source}:{name}"
        _assign(changed, key, tidy_values(value, key.split(".")))
    return changed


def drop_placement(generate: dict[str, Any], new_keys: Container[str]) -> None:
    """Clear the users' places from a `generate` table, if `new_keys` give others."""
    if not any(key in new_keys for key in PLACEMENT_KEYS):
        return
    for key in PLACEMENT_KEYS:
        generate.pop(key, None)
    for key, needed in (("ap_position", "positions"), ("distance_min", "distance_max")):
        if needed not in new_keys:
            generate.pop(key, None)


def drop_shared_band(system: Any, new_keys: Mapping[str, Any], prefix: str = "") -> None:
    """Clear `shared_band` from a `system` table, if `new_keys` share the band by turns instead."""
    if isinstance(system, dict) and str(new_keys.get(f"{prefix}multiple_access")).strip().lower() == "tdma":
        system.pop("shared_band", None)


def _copied(values: Mapping[str, Any]) -> dict[str, Any]:
    """Of the tables alone: a user's objects in them stay the same objects."""
    return {key: _copied(value) if type(value) is dict else value for key, value in values.items()}


def _assign(values: dict[str, Any], key: str, value: Any) -> None:
    *tables, last = key.split(".")
    for depth, name in enumerate(tables, 1):
        path, present = ".".join(tables[:depth]), values.get(name)
        if path == "system.harvester":
            values[name] = _harvester_keys(present, last)
        elif path in _TRACE_TABLES and isinstance(present, str):
            values[name] = {"file": present}
        values = values.setdefault(name, {})
        if not isinstance(values, dict):
            raise InputError(f"'{key}' cannot be set, because {name} is not a table.")
    if tables == ["generate"]:
        drop_placement(values, [last])
    values[last] = value


def _harvester_keys(harvester: Any, new_key: str) -> Any:
    """The harvester as a table, in which `new_key` can be set."""
    if harvester is None or isinstance(harvester, str):
        return {} if harvester is None else {"model": harvester}
    if callable(harvester):
        table = harvester_table(harvester)
        if table["model"] == NOT_SAVED:
            return harvester
        harvester = table
    if new_key == "file" and isinstance(harvester, dict) and harvester.get("model") == "table":
        return {"model": "table"}  # the file replaces the points
    return harvester


def _from_working_directory(name: str) -> str:
    """A path typed at a shell. If nothing is there, it is left to be found beside the scenario."""
    path = locate(Path.cwd(), name)
    return str(path) if os.path.isfile(path) else name
