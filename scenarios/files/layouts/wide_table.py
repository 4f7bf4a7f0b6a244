"""The wide form: a row for each slot and a column for each user, or the other way round."""

import numpy as np

from scenarios.files.disk import warn
from scenarios.files.formats import header
from scenarios.files.formats.sheet import Indices, Sheet, clean_id
from scenarios.files.layouts.columns import first_repeat, read_values, slot_indices
from scenarios.files.layouts.part import Found
from scenarios.files.layouts.times import holds_numbers, read_dates
from scenarios.files.options import ArrivalKeys, PartKeys
from scenarios.files.text import fold, listing
from simulator.errors import InputError

# Headings that number the rows only if they come first: further on, they could be users.
_FIRST_SLOT = ("", "n", "i", "index", "unnamed0", "no", "frame", "timeframe", "sample")


def read_wide(sheet: Sheet, keys: PartKeys) -> Found:
    first = fold(sheet.name(0))
    by_user = keys.axes[0] == "user" if keys.axes else first in header.USER
    if by_user:
        return _read_row_per_user(sheet, keys)
    slot_column = sheet.find(header.SLOT)
    time_columns = sheet.matches(header.TIME) or [0] * (first == "t")
    unnamed = first in _FIRST_SLOT and sheet.width > 1 and not header.is_word(sheet.cells[0, 0])
    if unnamed and slot_column is None and not time_columns:
        slot_column, time_columns = (0, []) if holds_numbers(sheet, 0) else (None, [0])
    columns = _value_columns(sheet, keys, {slot_column, *time_columns, 0 if unnamed else None})
    values, names = read_values(sheet, columns, keys)
    if slot_column is not None:
        values = values[_slot_order(sheet, slot_column)]
    elif len(time_columns) == 1:
        values = values[_time_order(sheet, time_columns[0], keys)]
    else:
        _check_no_hidden_gap(sheet)
    counts = len(values) > 2 and any((values[:, 0] == np.arange(len(values)) + s).all() for s in (0, 1))
    doubtful = counts and not keys.columns and len(columns) > 1 and columns[0] == 0
    if sheet.headings is None:
        if doubtful:
            raise InputError(
                f"{sheet.place} has no header, and its first column counts the rows, so it could be slots "
                f"or a user. List the users' columns in {keys.key('columns')}, counted from 0."
            )
        return Found(sheet.place, values)
    if doubtful:
        warn(
            f"{sheet.place}: column {names[0]!r} counts the rows, but is taken for a user. "
            f"Head it 'slot', or list the users' columns in {keys.key('columns')}."
        )
    stated = [sheet.units[column] for column in columns]
    return Found(sheet.place, values, names, stated, ("slot", "user"))


def _read_row_per_user(sheet: Sheet, keys: PartKeys) -> Found:
    labelled = fold(sheet.name(0)) in (*header.USER, "") or header.is_word(sheet.cells[0, 0])
    columns = _value_columns(sheet, keys, {0} if labelled else set())
    headings = [sheet.name(column) for column in columns]
    if sheet.headings and not keys.columns and all(map(str.isdecimal, headings)):
        slots = np.array(headings, dtype=float)
        columns = [columns[at] for at in np.argsort(slots)]
        if (np.diff(np.sort(slots)) != 1).any():
            raise InputError(
                f"{sheet.place}: the headings are not consecutive slots. Add what is missing, or list the "
                f"columns to take in {keys.key('columns')}. If that row holds data, set header to false."
            )
    values, _ = read_values(sheet, columns, keys)
    names = [clean_id(cell) for cell in sheet.cells[:, 0]] if labelled else None
    return Found(sheet.place, values, names, [sheet.units[column] for column in columns], ("user", "slot"))


def _value_columns(sheet: Sheet, keys: PartKeys, indexes: set[int | None]) -> list[int]:
    key = keys.key("columns")
    if keys.columns:
        return [sheet.column(wanted, key) for wanted in keys.columns]
    columns = [column for column in range(sheet.width) if column not in indexes]
    notes = [column for column in columns if _is_notes(sheet, column)]
    if len(notes) == len(columns):
        raise InputError(f"{sheet.place} has no column of values. Add one for each user.")
    if totals := sheet.matches((*header.TOTAL, "mean", "average")):
        raise InputError(
            f"{sheet.place} has a column {sheet.name(totals[0])!r}, which may not be a user. "
            f"List the users' columns in {key}."
        )
    if notes:
        warn(f"{sheet.place}: {listing(map(sheet.name, notes))} holds no numbers and is left out. See {key}.")
    return [column for column in columns if column not in notes]


def _is_notes(sheet: Sheet, column: int) -> bool:
    """Words alone. A user's column with any digit in it is kept, and its faults are reported."""
    cells = sheet.cells[:, column]
    return not any(cell.strip()[:1].isdigit() or header.is_value(cell) for cell in cells) and any(
        map(header.is_word, cells)
    )


def _slot_order(sheet: Sheet, column: int) -> Indices:
    slots, first = slot_indices(sheet, column)
    if repeat := first_repeat(slots):
        one, other = repeat
        raise InputError(
            f"{sheet.place}, rows {sheet.rows[one]} and {sheet.rows[other]} are both slot "
            f"{slots[one] + first}. Keep one of them, or add a column 'user' if they are different users."
        )
    return np.argsort(slots)


def _time_order(sheet: Sheet, column: int, keys: PartKeys) -> Indices:
    if holds_numbers(sheet, column):
        times = sheet.numbers([column])[:, 0].real
    else:
        times = read_dates(sheet, column, keys).ticks
    order = np.argsort(times, kind="stable")
    steps = np.diff(times[order])
    if steps.size and not keys.columns:
        even = np.abs(steps - np.median(steps)) < np.median(steps) / 2
        if not even.all():
            log = f"For an event log, set {keys.key('size_column')}. " * isinstance(keys, ArrivalKeys)
            raise sheet.fault(
                order[even.argmin() + 1],
                column,
                f"The times are not evenly spaced. {log}"
                f"To take each row as a slot, set {keys.key('columns')}.",
            )
    return order


def _check_no_hidden_gap(sheet: Sheet) -> None:
    """In a lone column, an empty row is also an empty cell, and skipping it would shift every later slot."""
    gaps = np.diff(sheet.rows) > 1
    if sheet.width == 1 and gaps.any() and not gaps.all():
        warn(
            f"{sheet.place}, row {sheet.rows[gaps.argmax()] + 1} is empty and is skipped. Write 0 for a slot."
        )
