"""A scenario's `trace` table: a whole trace in one file, parts from several, or both."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr

from scenarios.files import mix_ups
from scenarios.files.disk import announce, locate, warn
from scenarios.files.formats import Source, open_source
from scenarios.files.formats.arrays import Variables
from scenarios.files.layouts import holds, read_part
from scenarios.files.layouts.part import REQUIRED_ROLES, ROLES
from scenarios.files.options import AmbientKeys, ArrivalKeys, ChannelKeys, DialectKeys, FileKeys, PartKeys
from scenarios.files.selection import Selection, match
from simulator.errors import InputError
from simulator.trace import Trace, check_size

__all__ = ["ROLES", "TraceTable"]

# Draws the parts that no file gives, from the slots, the users, their names and the antennas, where known.
Filler = Callable[[int | None, int | None, Sequence[str] | None, int | None], Trace]
_PART_KEYS: dict[str, type[PartKeys]] = {
    "arrivals": ArrivalKeys,
    "downlink": ChannelKeys,
    "uplink": ChannelKeys,
    "ambient": AmbientKeys,
}
# With no other keys than these, a part must be in its file under its usual name.
_KEYS_OF_A_WHOLE_TRACE = {"unit", "kind", "scale", "slots", "users", "complex", "phase_unit"}


class TraceTable(FileKeys):
    generated: bool = False  # the file was drawn from [generate], so forecasters may use that distribution
    arrivals: ArrivalKeys | None = None
    downlink: ChannelKeys | None = None
    uplink: ChannelKeys | None = None
    ambient: AmbientKeys | None = None
    _drawn: list[str] = PrivateAttr(default_factory=list)  # the parts that are set to "generate"

    @classmethod
    def parse(cls, values: Any, name: str = "trace") -> Self:
        values = _as_table(values)
        if isinstance(values, Mapping):
            for key in values:
                owners = [role for role, keys in _PART_KEYS.items() if key in keys.model_fields]
                if owners and (key not in cls.model_fields or (key == "axes" and "file" not in values)):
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
        self,
        folder: Path,
        slot_duration: float | None = None,
        fill: Filler | None = None,
        *,
        advise: bool = False,
    ) -> Trace:
        """With `advise`, it also warns of values that are unlikely, though nothing was assumed about them."""
        selections, (slots, users, names) = match(self._selections(folder, slot_duration), self)
        arrays = {role: chosen.take() for role, chosen in selections.items()}
        antennas = arrays["downlink"].shape[2] if "downlink" in arrays else None
        origins = ", ".join(dict.fromkeys(chosen.part.origin for chosen in selections.values()))
        try:
            check_size(slots or 1, users or 1, antennas or 1)
        except InputError as error:
            raise InputError(f"{origins}: {error} Set trace.slots or trace.users.") from None
        if not self.complete:
            assert fill is not None
            drawn = fill(slots, users, names, antennas)
            if "ambient" in self._drawn and drawn.ambient is None:
                warn(
                    f'{self.key("ambient")} is "generate", but [generate] describes no ambient power, so '
                    "there is none."
                )
            arrays = {
                role: getattr(drawn, role) for role in ROLES if getattr(drawn, role) is not None
            } | arrays
            slots, users, names = drawn.slots, drawn.users, names or list(drawn.user_names)
        assert slots and users  # arrivals are never held or shared
        full: dict[str, Any] = {
            role: np.broadcast_to(values, (slots, users, *values.shape[2:]))
            for role, values in arrays.items()
        }
        try:
            trace = Trace(**full, user_names=names)
        except InputError as error:
            raise InputError(f"{origins}: {error} Check unit, kind and scale.") from None
        assumed = {role for role, chosen in selections.items() if not chosen.part.unit_known}
        stated = bool(self.downlink and self.downlink.kind)
        doubts = mix_ups.of_real_downlink(trace, assumed)
        for doubt in mix_ups.likely_mix_ups(trace, assumed, stated) if advise else doubts:
            warn(doubt)
        return trace

    def _selections(self, folder: Path, slot_duration: float | None) -> dict[str, Selection]:
        sources: dict[tuple[Any, ...], Source] = {}  # a file that serves several parts is read once
        selections = {}
        for role in ROLES:
            given = getattr(self, role)
            if role in self._drawn or (given is None and self.file is None):
                continue
            keys = given or _PART_KEYS[role].parse({}, self.key(role))
            path = locate(folder, keys.file or self.file or "")
            shared = tuple(key for key in DialectKeys.model_fields if getattr(keys, key) is None)
            dialect = {key: getattr(self if key in shared else keys, key) for key in DialectKeys.model_fields}
            identity = (path, *dialect.values())
            if identity not in sources:
                speaker = keys if keys.file or len(shared) < len(dialect) else self
                sources[identity] = open_source(path, speaker.model_copy(update=dialect), shared)
            source = sources[identity]
            if role == "ambient" and given is None and not holds(source, role):
                continue
            whole = keys.model_fields_set <= _KEYS_OF_A_WHOLE_TRACE
            if self.axes and not keys.axes and not keys.file:
                keys = keys.model_copy(update={"axes": _axes_of(role, self.axes, source)})
            chosen = [*(keys.users or ()), *(self.users or ())]
            part = read_part(source, role, keys, whole=whole, slot_duration=slot_duration, chosen=chosen)
            if part.reading:
                announce(path, f"{role} from {part.origin}: {part.reading}.")
            selections[role] = Selection.all_of(part).narrowed(keys)
        return selections


def _axes_of(role: str, axes: list[str | int], source: Source) -> list[str | int]:
    """A part's share of the axes of a whole trace."""
    if not isinstance(source, Variables):
        raise InputError(
            f"{source.place} is a table, so trace.axes does not apply. Remove it, or set trace.{role}.axes."
        )
    if role != "downlink":
        return [axis for axis in axes if axis in ("slot", "user")]
    return axes if "antenna" in axes else [*axes, "antenna"]


def _as_table(value: Any) -> Any:
    """`arrivals = "a.csv"` is short for a table with that file."""
    return {"file": str(value)} if isinstance(value, str | Path) else value
