"""The wide form: a row for each slot and a column for each user, or the other way round."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scenarios.files import headings
from scenarios.files.disk import warn
from scenarios.files.formats.header import is_value, is_word
from scenarios.files.formats.sheet import Indices, Sheet, clean_id
from scenarios.files.layouts import rows
from scenarios.files.layouts.columns import Columns, check_one_user, holds_words, read_values, repeats
from scenarios.files.layouts.long_table import ANTENNA
from scenarios.files.layouts.lookalikes import check_users
from scenarios.files.layouts.part import Found
from scenarios.files.options import ChannelKeys, PartKeys
from scenarios.files.text import fold, listing
from simulator.errors import InputError
from simulator.wording import count

_ADDRESS = re.compile(
    r"(?i)\d+(\.\d+){3}(?<!\.\d{3}\.\d{3}\.\d{3})|(\w\w[:-]){5,7}\w\w|0x\w+|(?=.*[a-df])[\da-f]{4,}"
)
_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "status", "info", "description")


def read_wide(
    sheet: Sheet, columns: Columns, role: str, keys: PartKeys, slot_duration: float | None
) -> Found:
    if _has_row_per_user(sheet, columns, keys):
        return _read_row_per_user(sheet, columns.user, role, keys)
    if columns.user is not None:
        raise _has_user_column(sheet, columns.user, role, keys)
    chosen, notes = _value_columns(sheet, columns.rest, keys)
    if columns.slot is None and keys.user_column is None and not keys.columns:
        _check_no_ids(sheet, chosen, notes, role, keys)
    found = read_values(sheet, chosen, keys)
    order, ordered_by = _order(sheet, columns, keys, slot_duration)
    names = found.names if sheet.headings else None
    if not keys.columns and not getattr(keys, "complex", None) and "complex" not in (keys.axes or ()):
        check_users(sheet.place, found.values, names, role, keys, chosen)
        _check_no_antennas(sheet.place, names or (), keys)
    if not sheet.headings and sheet.separator and keys.header is None:
        _check_first_row(sheet, keys)
    if len(chosen) == 1 and columns.slot is None and keys.slot_column is None:
        check_one_user(sheet, columns.counters, keys)
    if notes:
        warn(
            f"{sheet.place}: {listing(map(sheet.name, notes))} holds no numbers and is left out. "
            f"See {keys.key('columns')}."
        )
    width = found.values.shape[1]
    users = f"{count(width, 'column')} as users" + (f" ({listing(names, 6)})" if names else "")
    layout = f"{count(len(order), 'row')} as slots ({ordered_by}), and {users}"
    if keys.axes or getattr(keys, "antennas", None) or getattr(keys, "complex", None):
        layout = f"{count(len(order), 'row')} ({ordered_by})"
    settled = sheet.headings or columns.slot is not None or columns.times or keys.columns
    axes = ("slot", "user") if settled else None
    return replace(found, values=found.values[order], names=names, axes=axes, layout=layout)


def _has_row_per_user(sheet: Sheet, columns: Columns, keys: PartKeys) -> bool:
    if keys.axes:
        return keys.axes[0] == "user" and ("slot" in keys.axes or len(sheet.rows) > 1 or len(keys.axes) > 1)
    numbered = sheet.headings and sheet.width > 2 and all(map(str.isdecimal, sheet.names[1:]))
    labelled = columns.user is not None and not any(column < columns.user for column in columns.rest)
    return labelled or (bool(numbered) and holds_words(sheet, 0) and not columns.times)


def _check_no_ids(sheet: Sheet, chosen: list[int], notes: list[int], role: str, keys: PartKeys) -> None:
    """Addresses, or a few words beside one column of values, tell users apart whatever their heading is."""
    addresses = [column for column in chosen if all(map(_ADDRESS.fullmatch, sheet.cells[:25, column]))]
    words = [column for column in notes if fold(sheet.name(column)) not in _NOTES] if len(chosen) == 1 else []
    varied = [column for column in words if 1 < len(set(sheet.cells[:, column])) < len(sheet.rows)]
    if ids := addresses + varied:
        raise _has_user_column(sheet, ids[0], role, keys)


def _check_no_antennas(place: str, names: Sequence[str], keys: PartKeys) -> None:
    """Headings such as ant1, ant2, or h_1_1, h_1_2, h_2_1, h_2_2, do not name one user each."""
    if not isinstance(keys, ChannelKeys) or keys.antennas or keys.axes or len(names) < 2:
        return
    numbers = [re.findall(r"\d+", name) for name in names]
    counts = [len(set(place)) for place in zip(*numbers, strict=False)]
    grid = len(counts) == 2 and min(counts) > 1 and counts[0] * counts[1] == len(names)
    if grid or all({"ant", "antenna"} & set(headings.words(name)) for name in names):
        warn(
            f"{place}: each of the columns {listing(names, 4)} is taken for a user. If they are antennas, "
            f"set {keys.key('antennas')} to the number of adjacent columns for each user; otherwise to 1."
        )


def _check_first_row(sheet: Sheet, keys: PartKeys) -> None:
    """Whole numbers above the table may be its users' numbers, or its size."""
    first, *below = [[cell.strip() for cell in row] for row in sheet.cells[:25]]
    if len(below) < 3 or not all(map(str.isdecimal, first)):
        return
    numbers = list(map(int, first))
    others = [cell for row in below for cell in row]
    written_otherwise = len(set(first)) == len(first) and not any(map(str.isdecimal, others))
    far_below = all(int(cell) == 0 or int(cell) > 20 * numbers[-1] for cell in others if cell.isdecimal())
    numbered = len(first) > 1 and (np.diff(numbers) == 1).all() and far_below
    if written_otherwise or numbered or numbers == [len(sheet.rows) - 1, sheet.width]:
        warn(
            f"{sheet.place}, row {sheet.rows[0]} is unlike the rows below it, but is taken for the first "
            f"slot. Set {keys.key('header')} to {sheet.rows[0]} if it is a header, or to false if it is data."
        )


def _has_user_column(sheet: Sheet, column: int, role: str, keys: PartKeys) -> InputError:
    log = f" For an event log, set {keys.key('time_column')} and size_column." * (role == "arrivals")
    return InputError(
        f"{sheet.place}: column {sheet.label(column)} seems to tell users apart, but no column gives each "
        f"row's slot. Set {keys.key('user_column')} and slot_column.{log} If it does not hold users, set "
        "user_column to false."
    )


def _read_row_per_user(sheet: Sheet, user: int | None, role: str, keys: PartKeys) -> Found:
    if user is None and ((sheet.headings and not fold(sheet.name(0))) or holds_words(sheet, 0)):
        user = 0
    if user is not None and repeats(sheet, user):
        raise _has_user_column(sheet, user, role, keys)
    chosen, _ = _value_columns(sheet, list(range(0 if user is None else user + 1, sheet.width)), keys)
    titles = [sheet.name(column) for column in chosen]
    if sheet.headings and not keys.columns and all(map(str.isdecimal, titles)):
        slots = np.array(titles, dtype=float)
        chosen = [chosen[at] for at in np.argsort(slots)]
        if (np.diff(np.sort(slots)) != 1).any():
            raise InputError(
                f"{sheet.place}: the headings are not consecutive slots. Add what is missing, or list the "
                f"columns to take in {keys.key('columns')}. If that row holds data, set header to false."
            )
    elif (
        len(chosen) > 1
        and not keys.columns
        and {"size", "attribute", "time"} & set(map(headings.meaning, titles))
    ):
        raise _has_user_column(sheet, user or 0, role, keys)
    found = read_values(sheet, chosen, keys)
    static = role != "arrivals" and (
        found.values.shape[1] == 1 or all(ANTENNA.fullmatch(fold(name)) for name in found.names or ())
    )
    second = "antenna" if static else "slot"
    return replace(
        found,
        names=None if user is None else [clean_id(cell) for cell in sheet.cells[:, user]],
        axes=("user", second),
        layout=f"{count(len(sheet.rows), 'row')} as users"
        + f", and {count(found.values.shape[1], 'column')} as {second}s" * (not keys.axes),
    )


def _value_columns(sheet: Sheet, columns: list[int], keys: PartKeys) -> tuple[list[int], list[int]]:
    """And those that hold only words."""
    key = keys.key("columns")
    if keys.columns:
        return [sheet.column(wanted, key) for wanted in keys.columns], []
    notes = [column for column in columns if _is_notes(sheet, column)]
    if len(notes) == len(columns):
        raise InputError(
            f"{sheet.place} has no column of values. Add one for each user, or list them in {key}."
        )
    if totals := sheet.matches((*headings.TOTAL, "mean", "average")):
        raise InputError(
            f"{sheet.place} has a column {sheet.name(totals[0])!r}, which may not be a user. "
            f"List the users' columns in {key}."
        )
    return sorted(set(columns) - set(notes)), notes


def _is_notes(sheet: Sheet, column: int) -> bool:
    """Words alone. A user's column with any digit in it is kept, and its faults are reported."""
    cells = sheet.cells[:, column]
    has_digits = any(cell.strip()[:1].isdigit() or is_value(cell) for cell in cells)
    return not has_digits and any(map(is_word, cells))


def _order(
    sheet: Sheet, columns: Columns, keys: PartKeys, slot_duration: float | None
) -> tuple[Indices, str]:
    if columns.slot is not None or columns.times:
        slots = rows.find_slots(sheet, columns, keys, slot_duration)
        return np.argsort(slots.of_rows), slots.words
    # In a lone column, an empty row is also an empty cell, and skipping it would shift every later slot.
    gaps = np.diff(sheet.rows) > 1
    if sheet.width == 1 and gaps.any() and not gaps.all():
        warn(
            f"{sheet.place}, row {sheet.rows[gaps.argmax()] + 1} is empty and is skipped. Write 0 for a slot."
        )
    return np.arange(len(sheet.rows)), "in the file's order"
