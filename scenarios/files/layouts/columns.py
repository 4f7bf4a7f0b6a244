"""Which columns of a table hold slots, times and users, and the values in the others."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files import headings
from scenarios.files.disk import warn
from scenarios.files.formats.header import is_moment, is_word
from scenarios.files.formats.sheet import Sheet
from scenarios.files.layouts import halves, lookalikes
from scenarios.files.layouts.part import Found
from scenarios.files.options import ArrivalKeys, ChannelKeys, PartKeys
from scenarios.files.text import fold, listing
from scenarios.files.units import time_unit
from simulator.errors import InputError

# Headings that number the rows if they come first, whatever is below them. Further on, they could be users.
_FIRST_SLOT = ("", "n", "i", "index", "unnamed0", "no", "frame", "timeframe", "sample")
_DEVICE = ("device", "node", "ue", "client", "sensor", "deveui")
_VAGUE_TIME = ("t", "clock", "elapsed", "when", "start", "arrival", "day", "offset", "timestep")


@dataclass(frozen=True)
class Columns:
    slot: int | None
    times: list[int]  # the likeliest first
    user: int | None
    counters: list[int]  # they seem only to number the rows
    rest: list[int]


def sort_columns(sheet: Sheet, keys: PartKeys) -> Columns:
    """By the keys, then by headings that leave no doubt, and then by headings that the cells bear out."""
    slot, time, user, size = (
        given_column(sheet, keys, f"{key}_column") for key in ("slot", "time", "user", "size")
    )
    listed = [sheet.column(wanted, keys.key("columns")) for wanted in keys.columns or ()]
    taken = {slot, time, user, size, *listed}
    if isinstance(keys, ChannelKeys) and keys.complex is not False:  # 'I' beside 'Q' counts no rows
        taken |= halves.paired(halves.find_pairs(sheet.headings or ()))
    # The columns that have no role yet, with what their headings suggest.
    free = {
        c: headings.meaning(sheet.name(c)) if sheet.headings else None
        for c in range(sheet.width)
        if c not in taken
    }

    def claim(columns: Iterable[int]) -> list[int]:
        claimed = [column for column in columns if column in free]
        for column in claimed:
            del free[column]
        return claimed

    sized = "size" in free.values() or bool(sheet.matches(headings.SIZE))
    in_log = sized or bool(sheet.matches(headings.USER))
    if slot is None and time is None:
        slot = only(sheet, claim(sheet.matches(headings.SLOT)), keys.key("slot_column"))
    times = ([] if time is None else [time]) + claim(sheet.matches(headings.TIME))
    times += claim([column for column in free if _is_time(sheet, column, free[column], in_log)])
    if sized and not times:
        times = claim([column for column in free if headings.is_gap(sheet.name(column))])
    counters = claim([column for column in free if _is_counter(sheet, column, free[column])])
    if keys.user_column is None:
        clock = slot if slot is not None else next(iter(times + counters), None)
        mixed = (sized and slot is None) or (clock is not None and repeats(sheet, clock))
        user = _find_user(sheet, free, mixed, keys)
    if slot is None and not times:
        one_user = user is None or len(set(sheet.cells[:, user])) == 1
        slot = next((column for column in counters if one_user or repeats(sheet, column)), None)
    rest = sorted(set(range(sheet.width)) - {slot, user, *times, *counters})
    return Columns(
        slot=None if keys.slot_column is False else slot,
        times=[] if keys.time_column is False else times,
        user=user,
        counters=[column for column in counters if column != slot],
        rest=rest,
    )


def check_one_user(sheet: Sheet, unused: Iterable[int], keys: PartKeys) -> None:
    """Before a table is read as one user: could one of the columns that are left out tell users apart?"""
    ids = [column for column in unused if keys.user_column is None and _could_be_ids(sheet, column)]
    if ids:
        warn(
            f"{sheet.place}: all rows go to one user. If column {sheet.label(ids[0])} tells users "
            f"apart, name it in {keys.key('user_column')}; otherwise set that to false."
        )


def _could_be_ids(sheet: Sheet, column: int) -> bool:
    name = sheet.name(column)
    meaning = headings.meaning(name)
    numbers = sample(sheet, column)
    if (meaning == "id" and not lookalikes.counts(numbers)) or any(map(is_word, sheet.cells[:25, column])):
        return True
    if meaning in ("attribute", "size") and not headings.is_label(name):
        return False
    whole = ((numbers >= 0) & (numbers.round() == numbers)).all()
    return bool(whole and 1 < len(set(sheet.cells[:, column])) < len(sheet.rows))


def _find_user(sheet: Sheet, free: Mapping[int, str | None], mixed: bool, keys: PartKeys) -> int | None:
    likely = [column for column in free if _is_user(sheet, column, free[column], mixed)]
    for best in (
        [column for column in likely if fold(sheet.name(column)) in headings.USER],
        [column for column in likely if fold(sheet.name(column)) in _DEVICE],
        [column for column in likely if free[column] == "user"],
        likely,
    ):
        if best:
            return only(sheet, best, keys.key("user_column"))
    return None


def given_column(sheet: Sheet, keys: PartKeys, key: str) -> int | None:
    given = getattr(keys, key, None)
    if given is True:
        raise InputError(f"{keys.key(key)} is true. Name the column, or give false if there is none.")
    return None if given is None or given is False else sheet.column(given, keys.key(key))


def only(sheet: Sheet, columns: Sequence[int], key: str) -> int | None:
    if len(columns) > 1:
        raise InputError(f"{sheet.place} has both {', '.join(map(sheet.label, columns))}. Choose with {key}.")
    return columns[0] if columns else None


def sample(sheet: Sheet, column: int) -> NDArray[Any]:
    """The first numbers of a column, with NaN for what is no plain number. Enough to tell what it holds."""

    def number(cell: str) -> float:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            return np.nan

    return np.array([number(cell) for cell in sheet.cells[: lookalikes.SAMPLE, column]])


def repeats(sheet: Sheet, column: int) -> bool:
    cells = sheet.cells[:, column]
    return any(len(set(some)) < len(some) for some in (cells[: lookalikes.SAMPLE], cells))


def holds_words(sheet: Sheet, column: int) -> bool:
    """Mostly: one bad cell among numbers is a fault, and is reported as one."""
    cells = [cell.strip() for cell in sheet.cells[:25, column]]
    return 2 * sum(map(is_word, cells)) > len(cells)


def _is_time(sheet: Sheet, column: int, meaning: str | None, in_log: bool) -> bool:
    if meaning == "time" or (
        meaning in (None, "counter") and all(is_moment(cell.strip()) for cell in sheet.cells[:3, column])
    ):
        return True
    name = fold(sheet.name(column))
    if name == "t" and (column == 0 or in_log):
        return True
    if column == 0 and sheet.headings and not name:  # the index of a data frame
        numbers = sample(sheet, column)
        return lookalikes.rises(numbers) and bool((numbers % 1).any())
    vague = name in _VAGUE_TIME or time_unit(sheet.units[column])
    if meaning == "attribute" or not vague or not (column == 0 or in_log or time_unit(sheet.units[column])):
        return False
    return lookalikes.rises(sample(sheet, column)) or (in_log and bool(time_unit(sheet.units[column])))


def _is_counter(sheet: Sheet, column: int, meaning: str | None) -> bool:
    if sheet.width == 1 or meaning not in ("counter", "id"):
        return False
    if sheet.units[column] or holds_words(sheet, column):
        return False
    name = fold(sheet.name(column))
    if (column == 0 and name in _FIRST_SLOT) or name.startswith(("unnamed", "level", "index")):
        return True
    numbers = sample(sheet, column)
    if meaning == "id":
        return lookalikes.counts(numbers) and name == "id"
    return lookalikes.counts(np.unique(numbers)) and (len(name) != 1 or numbers.min() in (0, 1))


def _is_user(sheet: Sheet, column: int, meaning: str | None, mixed: bool) -> bool:
    """`mixed` says that a row is not a whole slot. Where it is, 'sensor' may as well be one user's name."""
    name = sheet.name(column)
    if fold(name) in headings.USER:
        return True
    if meaning not in ("user", "id") or sheet.units[column]:
        return False
    if meaning == "id":
        return repeats(sheet, column) and (
            mixed or holds_words(sheet, column) or lookalikes.has_few_integers(sample(sheet, column))
        )
    numbers = sample(sheet, column)
    small_ids = (
        sheet.width <= 3 and lookalikes.has_few_integers(numbers) and 0 < numbers.min() <= numbers.max() < 100
    )
    return mixed or headings.is_label(name) or holds_words(sheet, column) or small_ids


def read_values(sheet: Sheet, columns: Sequence[int], keys: PartKeys) -> Found:
    """The numbers of these columns, with a name for each. Two halves of a channel become one column."""
    names = [sheet.name(column) for column in columns]
    units = [sheet.units[column] for column in columns]
    if isinstance(keys, ArrivalKeys):
        values = sheet.amounts(columns, "Arrivals must be real and at least 0.")
    elif not isinstance(keys, ChannelKeys):
        names = list(map(headings.without_brackets, names))  # any unit, such as W/m2
        values = sheet.numbers(columns, infinite=True)
    elif pairs := _pairs(sheet, columns, keys):
        return _joined(sheet, columns, pairs, keys)
    elif keys.kind == "power" and not keys.complex:
        remedy = f'A power gain is real and at least 0. For decibels, set {keys.key("kind")} to "dB".'
        values = sheet.amounts(columns, remedy)
    else:
        values = sheet.numbers(columns, infinite=keys.kind != "amplitude")  # in dB, -inf is a blocked link
    return Found(sheet.place, values, names, units, labels=sheet.headings_of(columns))


def _pairs(sheet: Sheet, columns: Sequence[int], keys: ChannelKeys) -> list[halves.Pair]:
    """The halves that the headings mark, by their positions in `columns`."""
    if keys.complex is False or not sheet.headings:
        return []
    pairs = halves.find_pairs(sheet.headings_of(columns))
    paired = [columns[at] for at in sorted(halves.paired(pairs))]
    single = [column for column in columns if column not in paired]
    if keys.complex:
        return [] if single else pairs  # or else they are joined by position
    real = f"If it is not a half, set {keys.key('complex')} to false."
    for pair in halves.find_pairs(sheet.headings):
        for half, other in ((pair.first, pair.second), (pair.second, pair.first)):
            if half in single and other not in columns:
                message = (
                    f"{sheet.place}: column {sheet.label(half)} is one half of complex numbers. To join "
                    f"them, list {sheet.label(other)} in {keys.key('columns')} too. {real}"
                )
                halves.report_lone_half(message, pair.polar and half == pair.first, keys)
    for column in single:
        if halves.is_surely_a_half(sheet.name(column)):
            message = (
                f"{sheet.place} has column {sheet.name(column)!r} without exactly one other half. "
                f"Give one column NAME_re and one NAME_im, or NAME_mag and NAME_phase. {real}"
            )
            if pairs or keys.kind in (None, "amplitude"):
                raise InputError(message)
            warn(message)  # beside power gains, 'real' may be a user's name
    if pairs and single and not keys.columns:
        raise InputError(
            f"{sheet.place} has complex numbers in halves, and also {listing(map(sheet.name, single))}, "
            f"which may not be a channel. List the channels' columns in {keys.key('columns')}, with both "
            f"halves of each: {listing(map(sheet.name, paired))}."
        )
    return pairs


def _joined(sheet: Sheet, columns: Sequence[int], pairs: list[halves.Pair], keys: ChannelKeys) -> Found:
    values = sheet.numbers(columns, infinite=keys.kind != "amplitude")
    merged = {at: (sheet.name(column), values[:, at].astype(complex)) for at, column in enumerate(columns)}
    for number, pair in enumerate(pairs):
        both = [pair.first, pair.second]
        in_file = [columns[at] for at in both]
        sheet.require(values[:, both].imag == 0, in_file, "Give a real number in each half.")
        units = [sheet.units[column] for column in in_file]
        joined, how = halves.join(
            values[:, both[0]], values[:, both[1]], pair.polar, units, keys, sheet.place
        )
        merged[min(both)] = (pair.stem or str(number), joined)
        del merged[max(both)]
    stems, amplitudes = zip(*merged.values(), strict=True)
    return Found(
        sheet.place, np.column_stack(amplitudes), stems, labels=sheet.headings_of(columns), joined=how
    )
