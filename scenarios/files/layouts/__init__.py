"""From arrays and tables to a trace's parts."""

from collections.abc import Sequence

from scenarios.files.formats import Source
from scenarios.files.formats.arrays import Variables
from scenarios.files.layouts.conversion import to_part
from scenarios.files.layouts.event_log import is_event_log, read_event_log
from scenarios.files.layouts.long_table import is_long, read_long, usual_columns
from scenarios.files.layouts.part import REQUIRED_ROLES, Found, Part
from scenarios.files.layouts.wide_table import read_wide
from scenarios.files.options import LOG_KEYS, ArrivalKeys, PartKeys
from simulator.errors import InputError, suggest

DIALECT_KEYS = ("sheet", "header", "decimal", "encoding")
_NOT_DATA = ("format_version", "user_names")
_WHOLE_TRACE = "To take parts from files like this, see [trace.arrivals] in docs/traces.md."


def read_part(
    source: Source, role: str, keys: PartKeys, *, whole: bool, slot_duration: float, chosen: Sequence[object]
) -> Part:
    """`whole` says that the file was given as a whole trace, and `chosen` is what `users` keys list."""
    if isinstance(source, Variables):
        _refuse(keys, (*DIALECT_KEYS, *LOG_KEYS, "columns", "time_unit", "day_first"), source.path)
        return to_part(_from_variables(source, role, keys, whole), role, keys)
    _refuse(keys, ["variable"], source.place)
    if isinstance(keys, ArrivalKeys) and not whole and is_event_log(source, keys):
        return read_event_log(source, keys, slot_duration, chosen)
    if is_long(source):
        return to_part(read_long(source, role, keys, whole), role, keys)
    if whole:
        raise InputError(
            f"{source.place} has {source.contents()}, but a whole trace needs slot, user, arrivals, uplink, "
            f"h0_re and h0_im. {_WHOLE_TRACE}"
        )
    return to_part(read_wide(source, keys), role, keys)


def holds(source: Source, role: str) -> bool:
    """Whether the file has this part under its usual name."""
    return bool(source.find(role) if isinstance(source, Variables) else usual_columns(source, role))


def _refuse(keys: PartKeys, names: Sequence[str], place: object) -> None:
    for name in names:
        if getattr(keys, name, None) is not None:
            raise InputError(f"{keys.key(name)} does not apply to {place}. Remove it.")


def _from_variables(source: Variables, role: str, keys: PartKeys, whole: bool) -> Found:
    name = source.find(keys.variable or role)
    candidates = [known for known in source.shapes if known not in _NOT_DATA]
    if name is None and keys.variable:
        raise InputError(
            f"{source.path} has no variable {keys.variable!r} for {keys.key('variable')}. "
            f"{suggest(keys.variable, candidates)}"
        )
    if name is None and whole:
        raise InputError(
            f"{source.path} has no '{role}', only {source.contents()}. "
            f'Add it, name it in {keys.key("variable")}, or set trace.{role} to "generate".'
        )
    if name is None and len(candidates) != 1:
        raise InputError(f"{source.path} holds {source.contents()}. Choose one with {keys.key('variable')}.")
    name = name or candidates[0]
    names = None
    standard = name == source.find(role) and (whole or all(map(source.find, REQUIRED_ROLES)))
    if labels := source.find("user_names"):
        names = source.texts(labels)
        users = (*source.shapes[name], 1, 1)[1]
        if whole and len(names) != users:
            raise InputError(
                f"{source.path}: user_names must be {users} names, one for each column of '{name}'."
            )
    return Found(f"{source.path}: '{name}'", source.numbers(name), names, standard=standard)
