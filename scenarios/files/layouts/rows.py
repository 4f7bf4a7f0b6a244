"""The slot of each row of a table, from a column of slot numbers or of times."""

from typing import NamedTuple

import numpy as np

from scenarios.files import units
from scenarios.files.disk import warn
from scenarios.files.formats.sheet import Indices, Sheet
from scenarios.files.layouts.columns import Columns
from scenarios.files.layouts.times import holds_numbers, read_times, unit_of
from scenarios.files.options import ArrivalKeys, PartKeys
from simulator.errors import InputError

_SAME_SPACING = 0.02  # relative


class Slots(NamedTuple):
    of_rows: Indices  # counted from 0
    first: int  # the number that the file gives to the first
    words: str  # how they were found


def find_slots(sheet: Sheet, columns: Columns, keys: PartKeys, slot_duration: float | None) -> Slots:
    """With a user column, the table is long, and several rows share a slot."""
    long = columns.user is not None
    if columns.slot is None:
        return _from_times(sheet, columns.times[0], keys, slot_duration, long)
    anyway = f" To take the rows in the file's order, set {keys.key('slot_column')} to false."
    slots = _from_numbers(sheet, columns.slot, "" if long else anyway)
    if not long and (repeat := first_repeat(slots.of_rows)):
        one, other = repeat
        raise InputError(
            f"{sheet.place}, rows {sheet.rows[one]} and {sheet.rows[other]} are both slot "
            f"{slots.of_rows[one] + slots.first}. Keep one of them. If they are different users, name the "
            f"column that says so in {keys.key('user_column')}.{anyway}"
        )
    if columns.times and slots.of_rows.max() > 0:
        _check_times_beside(sheet, columns.times[0], slots.of_rows, keys, slot_duration)
    return slots


def _from_numbers(sheet: Sheet, column: int, remedy: str) -> Slots:
    numbers = sheet.amounts([column], "Number the slots from 0 or from 1.")[:, 0]
    whole = (numbers % 1 == 0) & (numbers < 2**53)
    sheet.require(whole, [column], "Number the slots with whole numbers." + remedy)
    present = np.unique(numbers).astype(np.intp)
    if (gaps := np.diff(present) > 1).any():
        missing = f"{sheet.place} has no row for slot {present[gaps.argmax()] + 1}."
        raise InputError(f"{missing} Add it: gaps are never filled in.{remedy}")
    if present[0] > 1:
        warn(f"{sheet.place} starts at slot {present[0]}, which becomes slot 0.")
    return Slots(numbers.astype(np.intp) - present[0], int(present[0]), f"by column {sheet.label(column)}")


def first_repeat(codes: Indices) -> tuple[int, int] | None:
    """Two positions that hold the same code."""
    order = np.argsort(codes, kind="stable")
    repeats = np.flatnonzero(np.diff(codes[order]) == 0)
    return (order[repeats[0]], order[repeats[0] + 1]) if repeats.size else None


def _from_times(sheet: Sheet, column: int, keys: PartKeys, slot_duration: float | None, long: bool) -> Slots:
    times, in_seconds = _times(sheet, column, keys)
    order = np.argsort(times, kind="stable")
    slots = np.unique(times, return_inverse=True)[1] if long else np.argsort(order)
    order = order[np.r_[True, np.diff(slots[order]) > 0]]
    steps = np.diff(times[order])
    if not steps.size:
        return Slots(slots, 0, f"by column {sheet.label(column)}")
    step = float(np.median(steps))
    if not (even := np.abs(steps - step) < step / 2).all():
        log = f"For an event log, set {keys.key('size_column')}. " * isinstance(keys, ArrivalKeys)
        log += f"If rows of one time are different users, set {keys.key('user_column')}. " * (not steps.all())
        anyway = "" if long else f"To take each row as a slot, set {keys.key('time_column')} to false."
        fault = sheet.fault(
            order[even.argmin() + 1], column, f"The times are not evenly spaced. {log}{anyway}".rstrip()
        )
        if not keys.columns or long:
            raise fault
        warn(str(fault))
    elif np.ptp(steps) > step / 2:
        warn(
            f"{sheet.place}: its rows are from {steps.min():g} to {steps.max():g} apart in time, but each is "
            f"taken as one slot. If that is right, set {keys.key('time_column')} to false."
        )
    elif in_seconds:
        _check_spacing(sheet, float(steps.mean()), keys, slot_duration)
    spacing = f"{step:g} s apart" if in_seconds else f"{step:g} apart, in a unit that is not stated"
    return Slots(slots, 0, f"by column {sheet.label(column)}, {spacing}")


def _check_times_beside(
    sheet: Sheet, column: int, slots: Indices, keys: PartKeys, slot_duration: float | None
) -> None:
    """The slot numbers order the rows, so times that cannot be read do no harm."""
    try:
        times, in_seconds = _times(sheet, column, keys)
    except InputError:
        return
    if in_seconds:
        span = times[slots.argmax()] - times[slots.argmin()]
        _check_spacing(sheet, span / slots.max(), keys, slot_duration)


def _times(sheet: Sheet, column: int, keys: PartKeys) -> tuple[np.ndarray, bool]:
    """And whether they are in seconds."""
    if holds_numbers(sheet, column):
        numbers = sheet.reals([column])[:, 0]
        stated, likely = unit_of(sheet, column, keys, numbers)
        if not stated and not likely:
            return numbers, False
        keys = keys.model_copy(update={"time_unit": stated or likely})
    times = read_times(sheet, column, keys)
    if times.fault:
        raise times.fault
    return (times.ticks - times.ticks.min()) / units.SECOND, True


def _check_spacing(sheet: Sheet, seconds: float, keys: PartKeys, slot_duration: float | None) -> None:
    if slot_duration and abs(seconds - slot_duration) > _SAME_SPACING * slot_duration:
        warn(
            f"{sheet.place}: its rows are {seconds:g} s apart, but each is taken as one slot of "
            f"{slot_duration:g} s. Set system.slot_duration to {seconds:g}, or {keys.key('time_column')} to "
            "false to ignore the times."
        )
