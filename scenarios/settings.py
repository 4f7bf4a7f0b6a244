"""A scenario as it is written: a preset or a TOML file, with overrides."""

import copy
import os
import warnings
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from policies.planner import SOLVERS
from scenarios.files.disk import locate
from scenarios.files.keys import tidy_key, tidy_values
from scenarios.files.part import ROLES
from scenarios.files.sources import DATA_SUFFIXES
from scenarios.files.toml import read_toml
from scenarios.files.trace_table import TraceTable
from scenarios.generate_table import GenerateTable
from scenarios.generator import TraceModel
from scenarios.mixed_trace import MissingParts
from scenarios.recipe import Recipe, draw_rng
from scenarios.system_table import SYSTEM_KEYS, parse_system
from scenarios.tables import check_keys
from simulator.errors import InputError, WptmecWarning, suggest

FORMAT_VERSION = 1
PRESET_FOLDER = Path(__file__).with_name("presets")
_PLAIN_KEYS = ("version", "preset", "seed", "run", "solver")
_TABLES = ("system", "generate", "trace", "policy")
_DEPLOYMENT_KEYS = ("distance", "positions", "topology")
_TRACE_TABLES = ("trace", *(f"trace.{role}" for role in ROLES))
_PATH_KEYS = ("generate.topology", *_TRACE_TABLES, *(f"{table}.file" for table in _TRACE_TABLES))


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESET_FOLDER.glob("*.toml"))


def full_key(key: str) -> str:
    """`users` is short for `generate.users`, and `bandwidth` for `system.bandwidth`."""
    key = tidy_key(key)
    head = key.partition(".")[0]
    if head in _PLAIN_KEYS or head in _TABLES:
        return key
    for table, known in (("system", SYSTEM_KEYS), ("generate", GenerateTable.model_fields)):
        if head in known:
            return f"{table}.{key}"
    if head in ROLES:
        return f"trace.{key}"
    everything = [*_PLAIN_KEYS, *_TABLES, *SYSTEM_KEYS, *GenerateTable.model_fields]
    raise InputError(f"Unknown key '{key}'. {suggest(head, everything)}")


@dataclass(frozen=True, eq=False)
class Settings:
    """Unchecked `values`, nested as in the file. Paths in them are relative to `folder`."""

    name: str
    origin: str  # the file or preset, for messages
    folder: Path
    values: dict[str, Any]

    @classmethod
    def read(cls, source: str | os.PathLike[str]) -> "Settings":
        """From a preset's name, a TOML file, or a run folder."""
        if isinstance(source, str) and source in preset_names():
            return cls(source, f"Preset {source}", Path.cwd(), read_toml(PRESET_FOLDER / f"{source}.toml"))
        path = Path(source) / "scenario.toml" if Path(source).is_dir() else Path(source)
        if not os.path.exists(path) and not path.suffix:
            raise InputError(
                f"'{source}' is neither a file nor a preset. {suggest(str(source), preset_names())}"
            )
        if path.suffix.lower() in DATA_SUFFIXES and not path.name.lower().endswith(".toml.txt"):
            raise InputError(f"{path} is not a scenario file. To replay a trace, give it with --trace.")
        values = read_toml(path)
        try:
            values = tidy_values(values)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if "preset" in values:
            values = _over_preset(values, path)
        name = path.resolve().parent.name if path.name == "scenario.toml" else path.stem
        return cls(name, str(path), path.parent.resolve(), values)

    def with_values(self, overrides: Mapping[str, Any]) -> "Settings":
        """A copy with dotted keys set, as in {"system.bandwidth": 1e6, "users": 8}."""
        values = copy.deepcopy(self.values)
        for given, value in overrides.items():
            key = full_key(given)
            if key == "preset":
                raise InputError("'preset' cannot be overridden. Give the preset's name as the scenario.")
            if isinstance(value, np.ndarray | np.generic):
                value = value.tolist()
            if key in _PATH_KEYS and isinstance(value, str | Path):
                value = _from_working_directory(str(value))
            if key.startswith("generate") and isinstance(values.get("trace"), dict):
                values["trace"].pop("generated", None)  # the file no longer follows this law
            _assign(values, key, tidy_values(value, key.split(".")))
        return replace(self, values=values)

    def changed(
        self,
        *,
        seed: int | None = None,
        trace: str | os.PathLike[str] | None = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> "Settings":
        """A copy with --seed, --trace and --set applied. `trace` is relative to the working directory."""
        settings = self
        if trace is not None:
            values = {key: value for key, value in self.values.items() if key != "generate"}
            values["trace"] = {"file": str(Path(trace).resolve())}
            settings = replace(self, name=Path(trace).stem, values=values)
        return settings.with_values({**(overrides or {}), **({} if seed is None else {"seed": seed})})

    def recipe(self) -> Recipe:
        """Check every key and read every file."""
        try:
            recipe = self._recipe()
            recipe.scenario()  # faults that show only when the system meets a trace
        except InputError as error:
            if self.origin.startswith("Preset ") and "trace" in self.values:
                raise  # the fault is in the user's file, which the message names
            raise InputError(f"{self.origin}: {error}") from None
        return recipe

    def _recipe(self) -> Recipe:
        values = self.values
        if _whole_number(values, "version", FORMAT_VERSION) > FORMAT_VERSION:
            raise InputError(f"version {values['version']} is from a later wptmec. Upgrade to open it.")
        _check_places(values)
        seed, run = _whole_number(values, "seed", 0), _whole_number(values, "run", 0)
        solver = str(values.get("solver", SOLVERS[0])).strip().lower()
        if solver not in SOLVERS:
            raise InputError(f"solver is {solver!r}. {suggest(solver, SOLVERS)}")
        system = parse_system(values.get("system", {}), self.folder)
        generate = GenerateTable.parse(values.get("generate", {}), "generate")

        recorded = statistics = deployment = None
        table = TraceTable.parse(values["trace"], "trace") if "trace" in values else None
        if table is not None:
            missing = MissingParts(generate, self.folder, draw_rng(seed, run))
            recorded = table.read(self.folder, system.slot_duration, missing.draw, advise=not table.generated)
            deployment = missing.deployment
        if table is None or (table.generated and table.untouched):
            deployment = generate.deployment(self.folder)
            statistics = TraceModel(generate, deployment)
        elif table.complete and generate.model_fields_set and not table.generated:
            warnings.warn(
                f"{self.origin}: the trace is replayed, so [generate] has no effect.", WptmecWarning, 2
            )
        return Recipe(
            name=self.name,
            system=system,
            seed=seed,
            run=run,
            solver=solver,
            policy_parameters=_policy_parameters(values.get("policy", {})),
            recorded=recorded,
            statistics=statistics,
            deployment=deployment,
        )


def _check_places(values: dict[str, Any]) -> None:
    """A known key in the wrong table is a different slip from an unknown one."""
    for key in values:
        if "." in key:
            raise InputError(f"'{key}' is in quotes, so its dot opens no table. Remove the quotes.")
        if (place := full_key(key)) != key:
            raise InputError(f"'{key}' stands outside its table. Move it below [{place.split('.')[0]}].")
    homes = {"system": SYSTEM_KEYS, "generate": GenerateTable.model_fields, "trace": TraceTable.model_fields}
    for table, own in homes.items():
        for key in values[table] if isinstance(values.get(table), dict) else ():
            if key in _PLAIN_KEYS:
                raise InputError(f"'{table}.{key}' belongs to no table. Move it above the first table.")
            home = next((name for name in ("system", "generate") if key in homes[name]), None)
            if home and key not in own and (table, key) != ("trace", "antennas"):
                raise InputError(f"'{table}.{key}' is in the wrong table. Move it below [{home}].")


def _over_preset(values: dict[str, Any], path: Path) -> dict[str, Any]:
    name = str(values.pop("preset")).strip().lower()
    if name not in preset_names():
        raise InputError(f"{path}: there is no preset '{name}'. {suggest(name, preset_names())}")
    merged = Settings.read(name).values
    for key, value in values.items():
        if isinstance(value, dict) and isinstance(merged.get(key), dict):
            if key == "generate" and any(placement in value for placement in _DEPLOYMENT_KEYS):
                _drop_deployment(merged[key], value)
            merged[key].update(value)
        else:
            merged[key] = value
    return merged


def _assign(values: dict[str, Any], key: str, value: Any) -> None:
    *tables, last = key.split(".")
    for name in tables:
        if name in ("harvester", "trace", *ROLES) and isinstance(values.get(name), str):  # a short form
            values[name] = {"model" if name == "harvester" else "file": values[name]}
        values = values.setdefault(name, {})
        if not isinstance(values, dict):
            raise InputError(f"'{key}' cannot be set, because {name} is not a table.")
    if tables == ["generate"] and last in _DEPLOYMENT_KEYS:
        _drop_deployment(values, [last])
    values[last] = value


def _from_working_directory(name: str) -> str:
    """A path typed at a shell. If nothing is there, it is left to be found beside the scenario."""
    path = locate(Path.cwd(), name)
    return str(path) if os.path.isfile(path) else name


def _drop_deployment(generate: dict[str, Any], new_keys: Container[str]) -> None:
    for key in _DEPLOYMENT_KEYS:
        generate.pop(key, None)
    if "positions" not in new_keys:
        generate.pop("ap_position", None)


def _whole_number(values: Mapping[str, Any], key: str, default: int) -> int:
    value = values.get(key, default)
    if isinstance(value, bool) or not isinstance(value, int) or not 0 <= value < 2**63:
        raise InputError(f"{key} is {value!r}. Give a whole number from 0 to 2**63 - 1.")
    return value


def _policy_parameters(table: Any) -> dict[str, dict[str, Any]]:
    check_keys(table, table, "policy")
    for name, parameters in table.items():
        if not isinstance(parameters, dict):
            raise InputError(
                f"policy.{name} is {parameters!r}. Name the policy too, as in policy.NAME.{name}."
            )
    return table
