"""Event logs: rows of time, user and size, summed into slots."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from scenarios.files.disk import warn
from scenarios.files.formats import header
from scenarios.files.formats.sheet import Indices, Sheet
from scenarios.files.layouts.part import Part, bits_per_unit
from scenarios.files.layouts.times import Times, read_times, with_dates_joined
from scenarios.files.options import LOG_KEYS, ArrivalKeys
from scenarios.files.units import SECOND
from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.trace import MAX_CHANNEL_VALUES, MAX_SLOTS

_TIME = (*header.TIME, "t")
_USER = (*header.USER, "device", "node", "ue", "client", "sensor", "deveui")


def is_event_log(sheet: Sheet, keys: ArrivalKeys) -> bool:
    if any(getattr(keys, key) is not None for key in LOG_KEYS):
        return True
    if keys.columns or not sheet.matches(_TIME) or sheet.matches(header.SLOT):
        return False
    return bool(sheet.matches(header.SIZE) or sheet.matches(header.USER))


def read_event_log(sheet: Sheet, keys: ArrivalKeys, slot_duration: float, chosen: Sequence[object]) -> Part:
    """`chosen` is what the scenario's `users` keys list."""
    for key in ("columns", "axes"):
        if getattr(keys, key) is not None:
            raise InputError(
                f"{keys.key(key)} does not apply to an event log. Use size_column and user_column."
            )
    sheet = with_dates_joined(sheet)
    time_column, user_column, size_column = _columns(sheet, keys)
    times = read_times(sheet, time_column, keys)
    bits = _bits(sheet, size_column, keys)
    owners, names = np.zeros(len(bits), np.intp), None
    if user_column is not None:
        owners, names = sheet.ids(user_column)
        _check_lookalikes(sheet, user_column, owners, names, chosen)
    everyone = len(names) if names else 1

    seconds = keys.bin or slot_duration
    if not 1e-9 <= seconds <= 1e9:
        raise InputError(f"Slots of {seconds:g} s cannot be binned. Set {keys.key('bin')} from 1e-9 to 1e9.")
    length = round(seconds * SECOND)
    start, end = _window(sheet.place, times, keys)
    inside = (times.ticks >= start) & (times.ticks < end)
    slot_of = (times.ticks - start) // length
    place = sheet.place  # the cells are no longer needed

    def take(slots: range, users: list[int]) -> Floats:
        if len(slots) > MAX_SLOTS or len(slots) * len(users) > MAX_CHANNEL_VALUES:
            raise InputError(
                f"{place} would bin to {len(slots):,} slots of {seconds:g} s × {len(users):,} users, past "
                f"the limit of {MAX_SLOTS:,} slots and {MAX_CHANNEL_VALUES:,} values. {_extent(times)} "
                f"Choose a window with {keys.key('start')} and end (or slots), or longer slots with bin."
            )
        column_of = np.full(everyone, -1)
        column_of[users] = range(len(users))
        kept = inside & (slot_of >= slots.start) & (slot_of < slots.stop) & (column_of[owners] >= 0)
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
        cells = (slot_of[kept] - slots.start) * len(users) + column_of[owners[kept]]
        order = np.argsort(bits[kept])  # so that rounding does not depend on the order of the rows
        sums = np.bincount(cells[order], bits[kept][order], len(slots) * len(users))
        return sums.astype(float).reshape(len(slots), len(users))

    return Part(place, -((start - end) // length), everyone, names, take, unit_known=True)


def _columns(sheet: Sheet, keys: ArrivalKeys) -> tuple[int, int | None, int | None]:
    def pick(key: str, usual: Sequence[str]) -> int | None:
        given = getattr(keys, key)
        if given is True:
            raise InputError(f"{keys.key(key)} is true. Name the column, or give false if there is none.")
        if given is None:
            return sheet.find(usual, f"Choose with {keys.key(key)}.")
        return None if given is False else sheet.column(given, keys.key(key))

    time_names = ["time"] if sheet.matches(["time"]) and sheet.matches(["date"]) else _TIME
    time, user = pick("time_column", time_names), pick("user_column", _USER)
    size = pick("size_column", (*header.SIZE, "arrivals"))
    if time is None:
        raise InputError(f"{sheet.place} has {sheet.contents()}. Set {keys.key('time_column')} to the times.")
    if size is None and keys.size_column is None:
        raise InputError(
            f"{sheet.place} has {sheet.contents()}. Set {keys.key('size_column')} to the sizes, "
            "or to false to count each event as one unit."
        )
    used = [column for column in (time, user, size) if column is not None]
    if len(set(used)) < len(used):
        raise InputError(f"{keys.key('time_column')}, user_column and size_column must be different columns.")
    if user is None and keys.user_column is None:
        for column in sorted(set(range(sheet.width)) - set(used)):
            if any(map(header.is_word, sheet.cells[:25, column])):
                warn(
                    f"{sheet.place}: all events go to one user. If column {sheet.name(column)!r} tells users "
                    f"apart, name it in {keys.key('user_column')}; otherwise set that to false."
                )
                break
    return time, user, size


def _bits(sheet: Sheet, column: int | None, keys: ArrivalKeys) -> Floats:
    sizes = np.ones(len(sheet.rows)) if column is None else sheet.amounts([column])[:, 0]
    factor = bits_per_unit(sheet.place, [] if column is None else [sheet.units[column]], keys)
    if factor is None:
        raise InputError(
            f"{sheet.place} does not state the unit of its sizes. "
            f"Set {keys.key('unit')} to bit, byte, kbit, Mbit, or the number of bits in one unit."
        )
    with np.errstate(over="ignore"):
        return sizes * factor


def _check_lookalikes(
    sheet: Sheet, column: int, owners: Indices, names: list[str], chosen: Sequence[object]
) -> None:
    """A slip of the keyboard must not split one user into two."""
    seen: dict[str, str] = {}
    for index, name in enumerate(names):
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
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
    if keys.end is not None:
        end = times.moment(keys, "end")
    if start >= end:
        raise InputError(
            f"{place}: the window ends before it starts. {_extent(times)} Change {keys.key('start')} or end."
        )
    return start, end


def _extent(times: Times) -> str:
    return f"Its events run from {times.text(times.ticks.min())} to {times.text(times.ticks.max())}."
