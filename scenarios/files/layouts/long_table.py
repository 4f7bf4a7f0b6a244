"""The long form: a row for each slot and user."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from scenarios.files.cells import cell_text, text_cell
from scenarios.files.disk import replacing
from scenarios.files.formats import header
from scenarios.files.formats.sheet import Indices, Sheet, clean_id, natural_order
from scenarios.files.layouts.columns import first_repeat, read_values, slot_indices
from scenarios.files.layouts.part import Found
from scenarios.files.options import ChannelKeys, PartKeys
from scenarios.files.text import fold
from simulator.errors import InputError
from simulator.trace import Trace

_ANTENNA = re.compile(r"(?:h|downlink)(\d{0,6})(?:re|real|im|imag|imaginary)?")
_USUAL = {
    "arrivals": ("arrivals", "arrival"),
    "uplink": ("uplink", "uplinkgain"),
    "ambient": ("ambient", "ambientpower"),
}
_ORDER = "user_order"  # written only where sorting or trimming the names would change them


def is_long(sheet: Sheet) -> bool:
    return bool(sheet.matches(header.SLOT) and sheet.matches(header.USER))


def usual_columns(sheet: Sheet, role: str) -> list[int]:
    if role == "downlink":
        return _antenna_columns(sheet)
    column = sheet.find(_USUAL[role])
    return [] if column is None else [column]


def read_long(sheet: Sheet, role: str, keys: PartKeys, whole: bool) -> Found:
    """`whole` says that the file was given as a whole trace, so that only the usual columns will do."""
    slot_column, user_column = sheet.find(header.SLOT), sheet.find(header.USER)
    assert slot_column is not None and user_column is not None
    if keys.axes is not None:
        raise InputError(f"{sheet.place} has slot and user columns. Remove {keys.key('axes')}.")
    columns = usual_columns(sheet, role)
    standard = bool(columns)
    if keys.columns:
        chosen = [sheet.column(wanted, keys.key("columns")) for wanted in keys.columns]
        columns, standard = chosen, set(chosen) <= set(columns)
    elif not columns and not whole and sheet.width == 3:
        columns = list({0, 1, 2} - {slot_column, user_column})
    elif not columns:
        needed = "h0_re and h0_im" if role == "downlink" else role
        raise InputError(
            f"{sheet.place} has no column {needed}, only {sheet.contents()}. "
            f"Add it, or name it in {keys.key('columns')}."
        )
    if role == "arrivals" and len(columns) > 1:
        raise InputError(f"{sheet.place} has a row for each user. Name one column in {keys.key('columns')}.")

    stated = [sheet.units[column] for column in columns]
    if isinstance(keys, ChannelKeys) and role == "uplink" and standard and not (keys.kind or any(stated)):
        keys = keys.model_copy(update={"kind": "power"})
    values, _ = read_values(sheet, columns, keys)
    users, names = _users(sheet, user_column)
    order = _row_order(sheet, slot_column, users, names)
    values = values[order].reshape(-1, len(names), values.shape[1])
    return Found(sheet.place, values, names, stated, ("slot", "user", "antenna"), standard)


def write_long(trace: Trace, path: Path) -> None:
    names = trace.user_names
    natural = list(names) == sorted(names, key=natural_order)
    plain = natural and all(name and clean_id(text_cell(name)) == name for name in names)
    antennas = [f"h{antenna}_{half}" for antenna in range(trace.antennas) for half in ("re", "im")]
    ambient = [] if trace.ambient is None else [trace.ambient]
    with replacing(path) as stream, io.TextIOWrapper(stream, encoding="utf-8", newline="") as text:
        if not "".join(names).isascii():
            text.write("\ufeff")  # or Excel takes it for a code page
        text.write(
            ",".join(
                ["slot", "user", "arrivals", "uplink", *antennas]
                + ["ambient"] * len(ambient)
                + [_ORDER] * (not plain)
            )
            + "\n"
        )
        bare = all(re.fullmatch(r"[\w.-]+", name) for name in names)
        writer = csv.writer(
            text, lineterminator="\n", quoting=csv.QUOTE_MINIMAL if bare else csv.QUOTE_NONNUMERIC
        )
        for slot in range(trace.slots):
            rows = np.column_stack(
                [trace.arrivals[slot], trace.uplink[slot], trace.downlink[slot].view(float)]
                + [part[slot] for part in ambient]
            )
            for user, row in enumerate(rows.tolist()):
                writer.writerow([slot, text_cell(names[user]), *row] + [user] * (not plain))


def _antenna_columns(sheet: Sheet) -> list[int]:
    matches = {column: _ANTENNA.fullmatch(fold(sheet.name(column))) for column in range(sheet.width)}
    antennas = {column: int(match[1] or 0) for column, match in matches.items() if match}
    present = set(antennas.values())
    for antenna in range(1, max(present, default=0)):
        if antenna not in present:
            raise InputError(f"{sheet.place} has no columns h{antenna}_re and h{antenna}_im. Add them.")
    for column in antennas:
        sheet.find([fold(sheet.name(column))])  # refuses a repeated heading
    return sorted(antennas, key=antennas.__getitem__)


def _users(sheet: Sheet, column: int) -> tuple[Indices, list[str]]:
    order_column = sheet.find([fold(_ORDER)])
    if order_column is None:
        return sheet.ids(column)
    _, first_rows, users = np.unique(
        sheet.amounts([order_column])[:, 0], return_index=True, return_inverse=True
    )
    cells = sheet.cells[:, column]
    sheet.require(cells == cells[first_rows][users], [column], f"Give each {_ORDER} one name.")
    return users, [cell_text(cell) for cell in cells[first_rows]]


def _row_order(sheet: Sheet, slot_column: int, users: Indices, names: list[str]) -> Indices:
    slots, first = slot_indices(sheet, slot_column)
    codes = slots * len(names) + users
    if repeat := first_repeat(codes):
        one, other = repeat
        raise InputError(
            f"{sheet.place}, rows {sheet.rows[one]} and {sheet.rows[other]} are both slot "
            f"{slots[one] + first}, user {names[users[one]]!r}. Keep one of them."
        )
    order = np.argsort(codes)
    if len(codes) < (slots.max() + 1) * len(names):
        slot, user = divmod(int((codes[order] == np.arange(len(codes))).sum()), len(names))
        counts = np.bincount(users)
        rare = int(counts.argmin())
        hint = ""
        if counts[rare] == 1 < counts.max() - 1:
            hint = f" User {names[rare]!r} is only in row {sheet.rows[users == rare][0]}: is it misspelt?"
        raise InputError(
            f"{sheet.place} has no row for slot {slot + first}, user {names[user]!r}. "
            f"Add it: gaps are never filled in.{hint}"
        )
    return order
