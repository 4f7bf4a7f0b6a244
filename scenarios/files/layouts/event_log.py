"""Event logs: rows of time, user and size, summed into slots."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scenarios.files import headings
from scenarios.files.disk import warn
from scenarios.files.formats.sheet import Indices, Sheet
from scenarios.files.layouts.columns import Columns, check_one_user, given_column, only
from scenarios.files.layouts.conversion import bits_per_unit, size_words
from scenarios.files.layouts.dates import FAR
from scenarios.files.layouts.lookalikes import rises
from scenarios.files.layouts.part import Part
from scenarios.files.layouts.times import Times, read_times
from scenarios.files.options import LOG_KEYS, ArrivalKeys
from scenarios.files.units import SECOND, is_size_unit
from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.trace import MAX_CHANNEL_VALUES, MAX_SLOTS

_LONG_SILENCE = 10_000  # slots
_GAP = "Give the time since the event before."


def is_event_log(sheet: Sheet, columns: Columns, keys: ArrivalKeys) -> bool:
    if any(getattr(keys, key) is not None for key in LOG_KEYS):
        return True
    if keys.columns or not columns.times:
        return False
    if columns.slot is not None:  # slots that only a heading names yield to the keys of a log
        return (
            keys.slot_column is None and keys.user_column is not None and bool(sheet.matches(headings.SIZE))
        )
    if columns.user is not None or keys.user_column is False or sheet.matches(headings.SIZE):
        return True
    if keys.time_column is not None:
        return len(columns.rest) == 1
    # As in 'arrival_time,payload'. Beside a plain 'time', such a heading may be a user's name.
    return not sheet.matches((*headings.TIME, "t")) and len(_sizes(sheet, columns)) == 1


def read_event_log(
    sheet: Sheet, columns: Columns, keys: ArrivalKeys, slot_duration: float, chosen: Sequence[object]
) -> Part:
    """`chosen` is what the scenario's `users` keys list."""
    for key in ("columns", "axes", "slot_column"):
        if getattr(keys, key) is not None and getattr(keys, key) is not False:
            raise InputError(
                f"{keys.key(key)} does not apply to an event log. Use time_column, size_column and "
                "user_column."
            )
    time_column, size_column = _time_and_size(sheet, columns, keys)
    times = _event_times(sheet, time_column, columns.user, keys)
    bits, factor = _bits(sheet, size_column, keys)
    owners, names = np.zeros(len(bits), np.intp), None
    if columns.user is not None:
        owners, names = sheet.ids(columns.user)
        _check_spelling(sheet, columns.user, owners, names, chosen)
    else:
        check_one_user(sheet, sorted({*columns.rest, *columns.counters} - {size_column}), keys)
    everyone = len(names) if names else 1

    seconds = keys.bin or slot_duration
    if not 1e-9 <= seconds <= 1e9:
        raise InputError(f"Slots of {seconds:g} s cannot be binned. Set {keys.key('bin')} from 1e-9 to 1e9.")
    length = round(seconds * SECOND)
    start, end = _window(sheet.place, times, keys)
    inside = (times.ticks >= start) & (times.ticks < end)
    slot_of = (times.ticks - start) // length
    reading = (
        f"an event log, with times in column {sheet.label(time_column)} ({times.words}), "
        + ("one user" if columns.user is None else f"users in column {sheet.label(columns.user)}")
        + (", and events" if size_column is None else f", and sizes in column {sheet.label(size_column)}")
        + f" {size_words(factor)}; summed into slots of {seconds:g} s from {times.text(start)}"
    )
    place = sheet.place  # the cells are no longer needed

    def take(slots: range, users: list[int]) -> Floats:
        column_of = np.full(everyone, -1)
        column_of[users] = range(len(users))
        in_time = inside & (slot_of >= slots.start) & (slot_of < slots.stop)
        if times.fault and (in_time & ~times.sane).any():
            raise times.fault
        if len(slots) > MAX_SLOTS or len(slots) * len(users) > MAX_CHANNEL_VALUES:
            raise InputError(
                f"{place} would bin to {len(slots):,} slots of {seconds:g} s × {len(users):,} users, past "
                f"the limit of {MAX_SLOTS:,} slots and {MAX_CHANNEL_VALUES:,} values. {_extent(times)} "
                f"Choose a window with {keys.key('start')} and end (or slots), or longer slots with bin."
            )
        kept = in_time & (column_of[owners] >= 0)
        if not kept.any():
            raise InputError(
                f"{place} has no event in the chosen window. {_extent(times)} "
                f"Change {keys.key('start')}, end, slots or users."
            )
        if not kept.all():
            warn(
                f"{place}: the window keeps {kept.sum():,} of {len(kept):,} events ({bits[kept].sum():,.15g} "
                f"bits) and drops {(~kept).sum():,} ({bits[~kept].sum():,.15g} bits)."
            )
        elif keys.start is None and keys.end is None and len(slots) > _LONG_SILENCE:
            _check_no_stray_time(place, slot_of, times, keys)
        cells = (slot_of[kept] - slots.start) * len(users) + column_of[owners[kept]]
        order = np.argsort(bits[kept])  # so that rounding does not depend on the order of the rows
        sums = np.bincount(cells[order], bits[kept][order], len(slots) * len(users))
        return sums.astype(float).reshape(len(slots), len(users))

    return Part(place, -((start - end) // length), everyone, names, take, reading, unit_known=True)


def _sizes(sheet: Sheet, columns: Columns) -> list[int]:
    usual = [column for column in sheet.matches((*headings.SIZE, "arrivals")) if column in columns.rest]
    return usual or [column for column in columns.rest if headings.meaning(sheet.name(column)) == "size"]


def _time_and_size(sheet: Sheet, columns: Columns, keys: ArrivalKeys) -> tuple[int, int | None]:
    times = columns.times[:1]
    if keys.time_column is None:
        usual = [column for column in columns.times if column in sheet.matches((*headings.TIME, "t"))]
        joined = sheet.matches(["time"]) if sheet.matches(["date"]) else []
        times = joined or usual or columns.times
    time = only(sheet, times, keys.key("time_column"))
    if time is None:
        raise InputError(f"{sheet.place} has {sheet.contents()}. Set {keys.key('time_column')} to the times.")
    size = given_column(sheet, keys, "size_column")
    if keys.size_column is None:
        in_bits = [column for column in columns.rest if is_size_unit(sheet.units[column])]
        size = only(sheet, _sizes(sheet, columns) or in_bits, keys.key("size_column"))
        if size is None:
            raise InputError(
                f"{sheet.place} has {sheet.contents()}. Set {keys.key('size_column')} to the sizes, "
                "or to false to count each event as one unit."
            )
    used = [column for column in (time, columns.user, size) if column is not None]
    if len(set(used)) < len(used):
        raise InputError(f"{keys.key('time_column')}, user_column and size_column must be different columns.")
    return time, size


def _event_times(sheet: Sheet, column: int, user: int | None, keys: ArrivalKeys) -> Times:
    times = read_times(sheet, column, keys)
    if not headings.is_gap(sheet.name(column)) or times.dated or rises(times.ticks):
        return times
    sheet.require((times.ticks >= 0) & (times.ticks.cumsum(dtype=float) < FAR), [column], _GAP)
    if user is not None:
        warn(
            f"{sheet.place}: column {sheet.label(column)} is taken for the time since the row above, whoever "
            "its user is. If each user has its own gaps, add them up in the file."
        )
    return replace(times, ticks=times.ticks.cumsum(), summed=True)


def _check_no_stray_time(place: str, slots: Indices, times: Times, keys: ArrivalKeys) -> None:
    silence = np.diff(np.unique(slots)).max()
    if len(slots) > 2 and silence > 0.99 * slots.max():
        warn(
            f"{place} has no event for {silence:,} of its {slots.max() + 1:,} slots, so a time may be wrong. "
            f"{_extent(times)} Choose a window with {keys.key('start')} and end."
        )


def _bits(sheet: Sheet, column: int | None, keys: ArrivalKeys) -> tuple[Floats, float]:
    sizes = np.ones(len(sheet.rows)) if column is None else sheet.amounts([column])[:, 0]
    factor = bits_per_unit(sheet.place, [] if column is None else [sheet.units[column]], keys)
    if factor is None:
        raise InputError(
            f"{sheet.place} does not state the unit of its sizes. "
            f"Set {keys.key('unit')} to bit, byte, kbit, Mbit, or the number of bits in one unit."
        )
    with np.errstate(over="ignore"):
        return sizes * factor, factor


def _check_spelling(
    sheet: Sheet, column: int, owners: Indices, names: list[str], chosen: Sequence[object]
) -> None:
    """A typing error must not split one user into two."""
    seen: dict[str, str] = {}
    for index, name in enumerate(names):
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip(".").lstrip("#"), name)
        if twin != name and not (twin in chosen and name in chosen):
            raise sheet.fault(
                int((owners == index).argmax()),
                column,
                f"Other rows have {twin!r}. Spell them alike, or list both in {sheet.keys.key('users')}.",
            )


def _window(place: str, times: Times, keys: ArrivalKeys) -> tuple[int, int]:
    start, end = int(times.ticks.min()), int(times.ticks.max()) + 1
    if keys.start is not None:
        start = times.moment(keys, "start")
    elif times.fault and not times.sane[times.ticks.argmin()]:
        raise times.fault
    if keys.end is not None:
        end = times.moment(keys, "end")
    if start >= end:
        raise InputError(
            f"{place}: the window ends before it starts. {_extent(times)} Change {keys.key('start')} or end."
        )
    return start, end


def _extent(times: Times) -> str:
    ticks = times.ticks[times.sane]
    return f"Its events run from {times.text(ticks.min())} to {times.text(ticks.max())}."
