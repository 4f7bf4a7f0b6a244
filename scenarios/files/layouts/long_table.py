"""The long form: a row for each slot and user."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from scenarios.files import headings
from scenarios.files.cells import cell_text, text_cell
from scenarios.files.disk import replacing
from scenarios.files.formats.sheet import Indices, Sheet, clean_id, natural_order
from scenarios.files.layouts import halves, rows
from scenarios.files.layouts.axes import ORDER
from scenarios.files.layouts.columns import Columns, holds_words, only, read_values
from scenarios.files.layouts.part import Found
from scenarios.files.options import ChannelKeys, PartKeys
from scenarios.files.text import fold
from simulator.errors import InputError
from simulator.trace import Trace

ANTENNA = re.compile(r"(?:h|downlink)(\d{0,6})")
_USUAL = {
    "arrivals": ("arrivals", "arrival"),
    "uplink": ("uplink", "uplinkgain"),
    "ambient": ("ambient", "ambientpower"),
}
_ORDER = "user_order"  # written only where sorting or trimming the names would change them
_OWN = re.compile(rf"slot,user,arrivals,uplink(,h\d+_re,h\d+_im)+(,ambient)?(,{_ORDER})?")


def _stems(sheet: Sheet) -> list[str]:
    """Each column's folded name. The halves of a complex number have the name that they share."""
    names = [re.sub(r"(?<=[\dh])(re|real|im|imag|imaginary)$", "", fold(name)) for name in sheet.names]
    for pair in halves.find_pairs(sheet.headings or ()):
        names[pair.first] = names[pair.second] = fold(pair.stem)
    return names


def usual_columns(sheet: Sheet, role: str) -> list[int]:
    names = _stems(sheet)
    if role != "downlink":
        sheet.find(_USUAL[role])  # refuses a repeated heading
        return [column for column, name in enumerate(names) if name in _USUAL[role]]
    matches = {column: ANTENNA.fullmatch(name) for column, name in enumerate(names)}
    antennas = {column: int(match[1] or 0) for column, match in matches.items() if match}
    for antenna in range(1, max(antennas.values(), default=0)):
        if antenna not in antennas.values():
            raise InputError(f"{sheet.place} has no columns h{antenna}_re and h{antenna}_im. Add them.")
    for column in antennas:
        if sheet.headings and sheet.headings.count(sheet.headings[column]) > 1:
            raise InputError(f"{sheet.place} has two columns {sheet.label(column)}. Rename or remove one.")
    return sorted(antennas, key=antennas.__getitem__)


def read_long(
    sheet: Sheet, columns: Columns, role: str, keys: PartKeys, whole: bool, slot_duration: float | None
) -> Found:
    """`whole` says that the file was given as a whole trace, so that only the usual columns will do."""
    assert columns.user is not None
    if keys.axes is not None:
        raise InputError(f"{sheet.place} has slot and user columns. Remove {keys.key('axes')}.")
    antenna = only(
        sheet, [c for c in columns.rest if headings.meaning(sheet.name(c)) == "antenna"], keys.key("columns")
    )
    chosen, standard = _value_columns(sheet, [c for c in columns.rest if c != antenna], role, keys, whole)
    plain_uplink = role == "uplink" and standard and len(chosen) == 1 and not sheet.units[chosen[0]]
    if plain_uplink and isinstance(keys, ChannelKeys) and not keys.kind:
        keys = keys.model_copy(update={"kind": "power"})  # so that a bad cell is named with its row
    found = read_values(sheet, chosen, keys)
    users, names = _users(sheet, columns.user)
    slots, first, slot_words = rows.find_slots(sheet, columns, keys, slot_duration)
    antennas = np.zeros_like(users) if antenna is None else sheet.ids(antenna)[0]
    order = _row_order(sheet, slots, first, users, names, antennas)
    values = found.values[order].reshape(slots.max() + 1, len(names), -1)
    per_antenna = role == "downlink" or (role == "uplink" and (found.joined or not standard))
    if antenna is not None and not per_antenna:
        values = _one_for_all_antennas(sheet, values, role)
    layout = (
        f"a row for each slot ({slot_words}) and user (column {sheet.label(columns.user)})"
        + (f" and antenna (column {sheet.label(antenna)})" if antenna is not None else "")
        + f", with the values in {', '.join(map(sheet.label, chosen[:4]))}{' and more' * (len(chosen) > 4)}"
    )
    own = standard and bool(_OWN.fullmatch(",".join(sheet.headings or ())))
    return replace(found, values=values, names=names, axes=ORDER, layout=layout, standard=standard, own=own)


def _value_columns(
    sheet: Sheet, rest: list[int], role: str, keys: PartKeys, whole: bool
) -> tuple[list[int], bool]:
    """And whether they have the usual names."""
    key = keys.key("columns")
    usual = usual_columns(sheet, role)
    if keys.columns:
        chosen = [sheet.column(wanted, key) for wanted in keys.columns]
        if not role.endswith("link") and len(chosen) > 1:
            raise InputError(f"{sheet.place} has a row for each user. Name one column in {key}.")
        return chosen, set(chosen) <= set(usual)
    if usual:
        return usual, True
    rest = [column for column in rest if not holds_words(sheet, column)]  # remarks
    paired = role.endswith("link") and 2 * len(halves.find_pairs(sheet.headings_of(rest))) == len(rest)
    if whole or not rest or not (len(rest) == 1 or paired):
        needed = "h0_re and h0_im" if role == "downlink" else role
        raise InputError(
            f"{sheet.place} has no column {needed}, only {sheet.contents()}. Add it, or name it in {key}"
            + (", with both halves of a complex number." if role.endswith("link") else ".")
        )
    return rest, False


def _one_for_all_antennas(sheet: Sheet, values: np.ndarray, role: str) -> np.ndarray:
    if (values != values[..., :1]).any():
        raise InputError(
            f"{sheet.place} has a row for each antenna, and {role} differs between them. Repeat one value."
        )
    return values[..., :1]


def write_long(trace: Trace, path: Path) -> None:
    names = trace.user_names
    natural = list(names) == sorted(names, key=natural_order)
    plain = natural and all(name and clean_id(text_cell(name)) == name for name in names)
    antennas = [f"h{antenna}_{half}" for antenna in range(trace.antennas) for half in ("re", "im")]
    ambient = [] if trace.ambient is None else [trace.ambient]
    header = ["slot", "user", "arrivals", "uplink", *antennas] + ["ambient"] * len(ambient)
    with replacing(path) as stream, io.TextIOWrapper(stream, encoding="utf-8", newline="") as text:
        if not "".join(names).isascii():
            text.write("\ufeff")  # or Excel takes it for a code page
        text.write(",".join(header + [_ORDER] * (not plain)) + "\n")
        bare = all(re.fullmatch(r"[\w.-]+", name) for name in names)
        writer = csv.writer(
            text, lineterminator="\n", quoting=csv.QUOTE_MINIMAL if bare else csv.QUOTE_NONNUMERIC
        )
        for slot in range(trace.slots):
            table = np.column_stack(
                [trace.arrivals[slot], trace.uplink[slot], trace.downlink[slot].view(float)]
                + [part[slot] for part in ambient]
            )
            for user, row in enumerate(table.tolist()):
                writer.writerow([slot, text_cell(names[user]), *row] + [user] * (not plain))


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


def _row_order(
    sheet: Sheet, slots: Indices, first: int, users: Indices, names: list[str], antennas: Indices
) -> Indices:
    remedy = " If the rows are events, set trace.arrivals.time_column and size_column." * bool(
        sheet.matches(headings.SIZE)
    )
    depth = antennas.max() + 1
    codes = (slots * len(names) + users) * depth + antennas
    if repeat := rows.first_repeat(codes):
        one, other = repeat
        raise InputError(
            f"{sheet.place}, rows {sheet.rows[one]} and {sheet.rows[other]} are both slot "
            f"{slots[one] + first}, user {names[users[one]]!r}. Keep one of them.{remedy}"
        )
    order = np.argsort(codes)
    if len(codes) < (slots.max() + 1) * len(names) * depth:
        slot, user = divmod(int((codes[order] == np.arange(len(codes))).sum() // depth), len(names))
        counts = np.bincount(users)
        rare = int(counts.argmin())
        hint = ""
        if counts[rare] == 1 < counts.max() - 1:
            hint = f" User {names[rare]!r} is only in row {sheet.rows[users == rare][0]}: is it misspelt?"
        raise InputError(
            f"{sheet.place} has no row for {'an antenna in ' * bool(depth > 1)}slot {slot + first}, user "
            f"{names[user]!r}. Add it: gaps are never filled in.{hint}"
        )
    return order
