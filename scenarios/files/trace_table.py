"""A scenario's `trace` table: a whole trace in one file, parts from several, or both."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr

from scenarios.files.disk import locate, warn
from scenarios.files.formats import Source, open_source
from scenarios.files.layouts import DIALECT_KEYS, holds, read_part
from scenarios.files.layouts.part import REQUIRED_ROLES, ROLES
from scenarios.files.mix_ups import likely_mix_ups
from scenarios.files.options import AmbientKeys, ArrivalKeys, ChannelKeys, FileKeys, PartKeys
from scenarios.files.selection import Selection, match
from simulator.errors import InputError
from simulator.trace import Trace, check_size

__all__ = ["ROLES", "TraceTable"]

# Draws the parts that no file gives, from the slots, the users, their names and the antennas, if known.
Filler = Callable[[int, int, Sequence[str] | None, int | None], Trace]
_PART_KEYS: dict[str, type[PartKeys]] = {
    "arrivals": ArrivalKeys,
    "downlink": ChannelKeys,
    "uplink": ChannelKeys,
    "ambient": AmbientKeys,
}


class TraceTable(FileKeys):
    generated: bool = False  # the file was drawn from [generate], so forecasters may use that law
    arrivals: ArrivalKeys | None = None
    downlink: ChannelKeys | None = None
    uplink: ChannelKeys | None = None
    ambient: AmbientKeys | None = None
    _drawn: list[str] = PrivateAttr(
        default_factory=list
    )  # parts left to the generator although `file` is set

    @classmethod
    def parse(cls, values: Any, name: str = "trace") -> Self:
        values = _as_table(values)
        if isinstance(values, Mapping):
            for key in values:
                owners = [role for role, keys in _PART_KEYS.items() if key in keys.model_fields]
                if owners and key not in cls.model_fields:
                    raise InputError(f"{name}.{key} belongs to a part. Write it as {name}.{owners[0]}.{key}.")
            drawn = [role for role in ROLES if str(values.get(role)).strip().lower() == "generate"]
            parts = [role for role in ROLES if role in values and role not in drawn]
            values = {key: value for key, value in values.items() if key not in drawn} | {
                role: _PART_KEYS[role].parse(_as_table(values[role]), f"{name}.{role}") for role in parts
            }
        table = super().parse(values, name)
        table._drawn = drawn
        if set(REQUIRED_ROLES) <= set(drawn) and not parts:
            raise InputError(f"[{name}] leaves every part to the generator. Remove that table.")
        if table.file is None:
            for role in parts:
                if getattr(table, role).file is None:
                    raise InputError(f"{name}.{role}.file is missing. Name the file to read.")
            if not parts:
                raise InputError(
                    f"[{name}] names no file. Set {name}.file, or a part such as {name}.arrivals.file. "
                    "A generated trace is sized by generate.slots and generate.users."
                )
        return table

    @property
    def complete(self) -> bool:
        """No part is left to the generator."""
        return not self._drawn and (
            self.file is not None or all(getattr(self, role) for role in REQUIRED_ROLES)
        )

    @property
    def untouched(self) -> bool:
        """The file is replayed as it stands."""
        return not self._drawn and self.model_fields_set <= {"file", "generated"}

    def read(
        self, folder: Path, slot_duration: float = 1.0, fill: Filler | None = None, *, advise: bool = False
    ) -> Trace:
        """With `advise`, warns of likely mix-ups."""
        selections, lead = match(self._selections(folder, slot_duration), self)
        slots, users = len(lead.slots), len(lead.users)
        arrays = {role: chosen.part.take(chosen.slots, chosen.users) for role, chosen in selections.items()}
        names: Sequence[str] | None = lead.names if lead.part.names else None
        antennas = arrays["downlink"].shape[2] if "downlink" in arrays else None
        origins = ", ".join(dict.fromkeys(chosen.part.origin for chosen in selections.values()))
        try:
            check_size(slots, users, antennas or 1)
        except InputError as error:
            raise InputError(f"{origins}: {error} Set trace.slots or trace.users.") from None
        if not self.complete:
            assert fill is not None
            drawn = fill(slots, users, names, antennas)
            arrays = {role: getattr(drawn, role) for role in ROLES} | arrays
            names = names or drawn.user_names
        try:
            trace = Trace(
                arrays["arrivals"], arrays["downlink"], arrays["uplink"], names, ambient=arrays.get("ambient")
            )
        except InputError as error:
            raise InputError(f"{origins}: {error} Check unit, kind and scale.") from None
        if advise:
            unit_known = "arrivals" not in selections or selections["arrivals"].part.unit_known
            for doubt in likely_mix_ups(trace, unit_known):
                warn(doubt)
        return trace

    def _selections(self, folder: Path, slot_duration: float) -> dict[str, Selection]:
        sources: dict[tuple[Any, ...], Source] = {}  # a file that serves several parts is read once
        selections = {}
        for role in ROLES:
            given = getattr(self, role)
            if role in self._drawn or (given is None and self.file is None):
                continue
            keys = given or _PART_KEYS[role].parse({}, self.key(role))
            path = locate(folder, keys.file or self.file or "")
            dialect = {key: getattr(keys, key) for key in DIALECT_KEYS if getattr(keys, key) is not None}
            dialect = {key: getattr(self, key) for key in DIALECT_KEYS} | dialect
            identity = (path, *dialect.values())
            if identity not in sources:
                sources[identity] = open_source(
                    path, (keys if keys.file else self).model_copy(update=dialect)
                )
            if role == "ambient" and given is None and not holds(sources[identity], role):
                continue
            part = read_part(
                sources[identity],
                role,
                keys,
                whole=not keys.model_fields_set - {"unit", "kind", "scale", "slots", "users"},
                slot_duration=slot_duration,
                chosen=[*(keys.users or ()), *(self.users or ())],
            )
            selections[role] = Selection.all_of(part).narrowed(keys)
        return selections


def _as_table(value: Any) -> Any:
    """`arrivals = "a.csv"` is short for a table with that file."""
    return {"file": str(value)} if isinstance(value, str | Path) else value
