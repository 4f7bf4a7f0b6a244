"""From arrays and tables to a trace's parts.

The rule of every layout: read what is certain, say what was assumed, and ask where a guess could change the
result.
"""

from collections.abc import Sequence

from scenarios.files.formats import Source
from scenarios.files.formats.arrays import Variables
from scenarios.files.layouts import variables
from scenarios.files.layouts.columns import sort_columns
from scenarios.files.layouts.conversion import to_part
from scenarios.files.layouts.event_log import is_event_log, read_event_log
from scenarios.files.layouts.long_table import read_long, usual_columns
from scenarios.files.layouts.part import REQUIRED_ROLES, Part
from scenarios.files.layouts.times import with_times_joined
from scenarios.files.layouts.wide_table import read_wide
from scenarios.files.options import ArrivalKeys, PartKeys
from simulator.errors import InputError


def read_part(
    source: Source,
    role: str,
    keys: PartKeys,
    *,
    whole: bool,
    slot_duration: float | None,
    chosen: Sequence[object],
) -> Part:
    """`whole` says that the file was given as a whole trace, and `chosen` is what `users` keys list."""
    if isinstance(source, Variables):
        if whole or not variables.is_table(source, keys):
            return to_part(variables.find_array(source, role, keys, whole), role, keys)
        source = variables.as_table(source, role, keys)
    elif keys.variable:
        raise InputError(f"{source.place} is a table. Remove {keys.key('variable')}, or use columns.")
    sheet = with_times_joined(source)
    columns = sort_columns(sheet, keys)
    if isinstance(keys, ArrivalKeys) and not whole and is_event_log(sheet, columns, keys):
        return read_event_log(sheet, columns, keys, slot_duration or 1.0, chosen)
    if columns.user is not None and (columns.slot is not None or columns.times):
        return to_part(read_long(sheet, columns, role, keys, whole, slot_duration), role, keys)
    if whole:
        raise InputError(
            f"{sheet.place} has {sheet.contents()}, but a whole trace needs slot, user, arrivals, uplink, "
            "h0_re and h0_im. To take parts from files like this, see [trace.arrivals] in docs/traces.md."
        )
    return to_part(read_wide(sheet, columns, role, keys, slot_duration), role, keys)


def is_whole_trace(source: Source) -> bool:
    """Whether the file is meant as one, sound or not."""
    return sum(holds(source, role) for role in REQUIRED_ROLES) > 1


def holds(source: Source, role: str) -> bool:
    """Whether the file has this part under its usual name."""
    return bool(
        variables.named(source, role) if isinstance(source, Variables) else usual_columns(source, role)
    )
