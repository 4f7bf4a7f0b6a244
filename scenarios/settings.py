"""A scenario as it is written: a preset or a TOML file, with overrides."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from policies.named_code import Permission
from scenarios import topology
from scenarios.files.disk import warn
from scenarios.files.formats import DATA_SUFFIXES
from scenarios.files.keys import tidy_values
from scenarios.files.toml import read_toml
from scenarios.files.trace_table import TraceTable
from scenarios.generate_table import GenerateTable
from scenarios.generator import TraceModel, draw_rng, random_places
from scenarios.overrides import PLAIN_KEYS, drop_placement, drop_shared_band, full_key, keys_in, overridden
from scenarios.processes import Streams
from scenarios.recipe import Recipe, redraw, shared_fields
from scenarios.scenario import Draw, Scenario, whole_number
from scenarios.system_table import SYSTEM_KEYS
from scenarios.tables import check_keys
from scenarios.topology import Places
from simulator.errors import InputError, suggest
from simulator.trace import Trace

if TYPE_CHECKING:
    import networkx as nx

FORMAT_VERSION = 1
PRESET_FOLDER = Path(__file__).with_name("presets")


def preset_names() -> list[str]:
    """The names of the presets, sorted."""
    return sorted(path.stem for path in PRESET_FOLDER.glob("*.toml"))


@dataclass(frozen=True, eq=False)
class Settings:
    """Unchecked `values`, nested as in the file. Paths in them are relative to `folder`."""

    name: str
    origin: str  # the file or preset, for messages
    folder: Path
    values: dict[str, Any]
    permission: Permission = field(default_factory=Permission)
    drawn_by: Draw | None = None  # what a run folder says of its trace, whatever seed is set later

    @classmethod
    def read(cls, source: str | os.PathLike[str], *, trust: bool = False) -> "Settings":
        """From a preset's name, a TOML file or a run folder. `trust` allows code inside a run folder."""
        if isinstance(source, str) and source in preset_names():
            values = read_toml(PRESET_FOLDER / f"{source}.toml")
            return cls(source, f"Preset {source}", Path.cwd(), values, Permission(trust))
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
            drawn_by = _pop_stored_draw(values)
            if "preset" in values:
                values = _over_preset(values)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        name = path.resolve().parent.name if path.name == "scenario.toml" else path.stem
        return cls(name, str(path), path.parent.resolve(), values, Permission(trust), drawn_by)

    def with_values(self, overrides: Mapping[str, Any]) -> "Settings":
        """A copy with dotted keys set, as in {"system.bandwidth": 1e6, "users": 8}."""
        values = overridden(self.values, overrides)
        if not keys_in("generate", overrides) and not keys_in("trace", overrides):
            return replace(self, values=values)
        if keys_in("generate", overrides) and isinstance(values.get("trace"), dict):
            values["trace"].pop("generated", None)  # the file no longer follows this distribution
        return replace(self, values=values, drawn_by=None)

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
            settings = replace(self, name=Path(trace).stem, values=values, drawn_by=None)
        return settings.with_values({**(overrides or {}), **({} if seed is None else {"seed": seed})})

    def recipe(self) -> Recipe:
        """Check every key and read every file. This runs no code that the scenario names."""
        try:
            return self._recipe()
        except InputError as error:
            if self.origin.startswith("Preset ") and "trace" in self.values:
                raise  # the fault is in the user's file, which the message names
            raise InputError(f"{self.origin}: {error}") from None

    def _recipe(self) -> Recipe:
        values = self.values
        if whole_number("version", values.get("version", FORMAT_VERSION)) > FORMAT_VERSION:
            raise InputError(f"version {values['version']} is from a later wptmec. Upgrade to open it.")
        _check_places(values)
        fields = {"name": self.name, **shared_fields(values, self.folder, self.permission)}
        generate = GenerateTable.parse(values.get("generate", {}), "generate")
        if "trace" in values:
            table, draw = TraceTable.parse(values["trace"], "trace"), Draw(fields["seed"], fields["run"])
            return Recipe(**fields, **self._replayed(table, generate, draw, fields["system"].slot_duration))
        deployment = generate.deployment(self.folder)
        return Recipe(
            **fields, recorded=None, statistics=TraceModel(generate, deployment), deployment=deployment
        )

    def _replayed(
        self, table: TraceTable, generate: GenerateTable, draw: Draw, slot_duration: float
    ) -> dict[str, Any]:
        """The fields of a Recipe whose trace comes from files, in whole or in part."""
        missing = _MissingParts(generate, self.folder, draw_rng(*draw))
        trace = table.read(self.folder, slot_duration, missing.draw, advise=not table.generated)
        claim = self.drawn_by if table.untouched else None
        if table.generated and table.untouched:  # a run folder, with the distribution beside its trace
            model = TraceModel(generate, generate.deployment(self.folder)).for_run(*(claim or draw))
            if claim and not _same(model.draw(draw_rng(*claim)), trace):
                claim = None
            return {
                "recorded": trace,
                "statistics": model,
                "deployment": model.places.graph(),
                "drawn_by": claim,
            }

        if generate.has_ambient and trace.ambient is None and not table.generated:
            ambient = missing.draw(trace.slots, trace.users, trace.user_names, trace.antennas).ambient
            trace = Trace(trace.arrivals, trace.downlink, trace.uplink, trace.user_names, ambient=ambient)
        if missing.deployment is None:
            if generate.model_fields_set and not table.generated:
                warn(f"{self.origin}: the trace is replayed, so [generate] has no effect.")
            return {"recorded": trace, "statistics": None, "deployment": None, "drawn_by": claim}
        places = random_places(generate, Places.of(missing.deployment), Streams(draw_rng(*draw)))
        return {"recorded": trace, "statistics": None, "deployment": places.graph(), "drawn_by": draw}


@dataclass
class _MissingParts:
    """Draws the parts of a trace that no file gives, at the size that the files dictate."""

    table: GenerateTable
    folder: Path
    rng: np.random.Generator
    deployment: "nx.Graph | None" = None  # known after the draw

    def draw(
        self, slots: int | None, users: int | None, names: Sequence[str] | None, antennas: int | None
    ) -> Trace:
        """A size that no file settles is None, and is left to [generate]."""
        known = {"slots": slots, "users": users, "antennas": antennas}
        sizes = {key: size for key, size in known.items() if size is not None}
        for key, size in sizes.items():
            if key in self.table.model_fields_set and getattr(self.table, key) != size:
                cut = f" To take fewer, set trace.{key}." * (key != "antennas")
                warn(f"The files give {size:,} {key}, so generate.{key} has no effect.{cut}")
        table = self.table.model_copy(update=sizes)
        self.deployment = table.deployment(self.folder)
        if names:
            self.deployment = topology.with_names(self.deployment, names, by_name=bool(table.topology))
        return TraceModel(table, self.deployment).draw(self.rng)


def load_scenario(
    source: str | os.PathLike[str] | Scenario,
    *,
    seed: int | None = None,
    trace: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    trust: bool = False,
) -> Scenario:
    """What `wptmec.load` does. It runs the harvester that the scenario names, after naming its file."""
    if isinstance(source, Scenario):
        scenario = redraw(source, seed=seed, trace=trace, overrides=overrides, trust=trust)
    else:
        settings = Settings.read(source, trust=trust).changed(seed=seed, trace=trace, overrides=overrides)
        scenario = settings.recipe().scenario()
    return scenario.with_code()


def _pop_stored_draw(values: dict[str, Any]) -> Draw | None:
    """A run folder has `trace.drawn_by`. One of version 0.1 has only its `seed` and `run`."""
    table = values.get("trace")
    if not isinstance(table, dict) or not ("drawn_by" in table or table.get("generated")):
        return None
    if "drawn_by" in table:
        values = table.pop("drawn_by")
        check_keys(values, Draw._fields, "trace.drawn_by")
    return Draw(*(whole_number(key, values.get(key, 0)) for key in Draw._fields))


def _same(one: Trace, other: Trace) -> bool:
    """But for rounding, which differs between machines."""
    pairs = [
        (getattr(one, part), getattr(other, part)) for part in ("arrivals", "downlink", "uplink", "ambient")
    ]
    return all(
        np.shape(a) == np.shape(b)
        and (a is None or np.allclose(a, b, rtol=1e-9, atol=1e-12 * np.abs(a).max()))
        for a, b in pairs
    )


def _check_places(values: dict[str, Any]) -> None:
    """A known key in the wrong table is a different mistake from an unknown key."""
    for key in values:
        if "." in key:
            raise InputError(f"'{key}' is in quotes, so its dot opens no table. Remove the quotes.")
        if (place := full_key(key)) != key:
            raise InputError(f"'{key}' stands outside its table. Move it below [{place.split('.')[0]}].")
    homes = {"system": SYSTEM_KEYS, "generate": GenerateTable.model_fields, "trace": TraceTable.model_fields}
    for table, own in homes.items():
        for key in values[table] if isinstance(values.get(table), dict) else ():
            if key in PLAIN_KEYS:
                raise InputError(f"'{table}.{key}' belongs to no table. Move it above the first table.")
            home = next((name for name in ("system", "generate") if key in homes[name]), None)
            if home and key not in own and (table, key) != ("trace", "antennas"):
                raise InputError(f"'{table}.{key}' is in the wrong table. Move it below [{home}].")


def _over_preset(values: dict[str, Any]) -> dict[str, Any]:
    name = str(values.pop("preset")).strip().lower()
    if name not in preset_names():
        raise InputError(f"there is no preset '{name}'. {suggest(name, preset_names())}")
    merged = Settings.read(name).values
    for key, value in values.items():
        if isinstance(value, dict) and isinstance(merged.get(key), dict):
            if key == "generate":
                drop_placement(merged[key], value)
            elif key == "system":
                drop_shared_band(merged[key], value)
            merged[key].update(value)
        else:
            merged[key] = value
    return merged
