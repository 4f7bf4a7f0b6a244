"""Where a table starts: below its title, its header and its row of units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from scenarios.files.numerals import is_number
from scenarios.files.text import fold
from scenarios.files.units import is_unit, split_unit

# Folded headings that need no key to be understood.
SLOT = ("slot", "slots", "timeslot", "slotindex", "slotnumber", "slotno", "slotid", "step", "timestep")
TIME = ("time", "timestamp", "datetime", "date", "epoch", "ts")
USER = ("user", "userid", "username", "userindex", "deviceid", "nodeid", "ueid")
SIZE = ("size", "length", "len", "bytes", "bits", "packetsize", "payloadsize", "tasksize", "datasize")
TOTAL = ("total", "totals", "sum", "grandtotal")
_KNOWN = (*SLOT, *TIME, *USER, *SIZE, "arrivals", "uplink", "downlink")
_NO_UNIT = ("id", "index", "count", "name", "text", "utc")  # in a row of units

_MISSING = re.compile(r"|-+|\?|n/?a|[+-]?(nan|inf(inity)?)|null|none|#[A-Z/0]+[!?]?", re.IGNORECASE)
_CLOCK = r"\d+:\d\d(:\d\d)?([.,]\d+)?"
_DATE = r"\d+[-/.]\d+[-/.]\d+|\d+[ -][a-z]{3,9}[ -]\d+|[a-z]{3,9}\.? \d+,? \d{4}"
_MOMENT = re.compile(rf"{_CLOCK}|({_DATE})(,?[ T]+\d.*)?|\d{{8}}T\d.*", re.IGNORECASE)

Row = Sequence[str]


@dataclass(frozen=True)
class Layout:
    """Positions in the rows that were searched."""

    header: int | None
    body: int
    value_columns: list[int]  # those that hold numbers or times


class AmbiguousHeader(Exception):
    """The row at `position` could be read in two ways; the message says which."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(message)
        self.position = position


def is_value(cell: str) -> bool:
    return is_number(cell.removesuffix("%")) or _MOMENT.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    return not is_value(cell) and not _MISSING.fullmatch(cell)


def find_layout(rows: Sequence[Row], header: int | bool | None) -> Layout:
    """`rows` are the first that are not empty. `header` is a position, False for none, or None to search."""
    values = [[column for column, cell in enumerate(row) if is_value(cell)] for row in rows]
    columns = max(reversed(values), key=len)
    if header is None and columns:
        header = _find_header(rows, columns)
    if header is False or header is None:
        body = 0
        while body < len(rows) and _is_title(rows[body], columns):
            body += 1
        return Layout(None, body, columns)
    has_units = header + 1 < len(rows) and _is_units(rows[header + 1])
    return Layout(header, header + 1 + has_units, columns)


def _find_header(rows: Sequence[Row], columns: list[int]) -> int | None:
    first_data = next((at for at, row in enumerate(rows) if _is_data(row, columns)), len(rows))
    found = [at for at in range(first_data) if _is_header(rows[at], columns)]
    found = [at for at in found if at == found[-1] or not any(map(is_value, rows[at]))]  # as in 'Slots,100'
    if len(found) > 1 and found[-2] == found[-1] - 1:  # group names above the header, or units below it
        upper, lower = found[-2:]
        if _is_units(rows[lower]) or _merit(rows[upper]) > _merit(rows[lower]):
            return upper
        if _merit(rows[upper]) == _merit(rows[lower]):
            raise AmbiguousHeader(lower, "could be the header, and so could the row above it")
    if found or first_data == len(rows):
        return found[-1] if found else None

    row = rows[first_data]
    numbers = [cell for cell in row if is_number(cell)]
    counts = len(numbers) > 1 and any(
        numbers == [str(number + start) for number in range(len(numbers))] for start in (0, 1)
    )
    if _name(row[0]) in _KNOWN or (not row[0] and (counts or numbers == ["0"])):  # as pandas writes them
        return first_data
    if counts:
        raise AmbiguousHeader(first_data, "counts the columns, so it could be a header or the first slot")
    titled = first_data and len(row) == 2 and not rows[first_data - 1][1]
    if titled and all(re.fullmatch(r"-?\d+,\d*", ",".join(pair)) for pair in rows[first_data:]):
        raise AmbiguousHeader(first_data - 1, "could be a title over two columns, or head decimal commas")
    return None


def _is_data(row: Row, columns: list[int]) -> bool:
    cells = [row[column] for column in columns]
    return not any(map(is_word, cells)) and 2 * sum(map(is_value, cells)) > len(cells)


def _is_header(row: Row, columns: list[int]) -> bool:
    cells = [row[column] for column in columns]
    words = [cell for cell in cells if is_word(cell)]
    lone = sum(map(bool, row)) == 1 and len(row) > 1 and bool(row[0])  # a title
    known = any(_name(word) in _KNOWN for word in words) and all(cells)
    beside_index = not row[0] and len(words) == len(cells) - 1 > 0
    return not lone and (known or beside_index or 2 * len(words) > len(cells))


def _is_title(row: Row, columns: list[int]) -> bool:
    filled = [cell for cell in row if cell]
    return filled[0].startswith(("# ", "%")) or (len(filled) == 1 and is_word(filled[0]) and len(columns) > 1)


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row if cell.strip("-#%") and fold(cell) not in _NO_UNIT]
    bracketed = [cell for cell in cells if cell[0] in "([" and cell[-1] in ")]" and not is_value(cell)]
    return all(cell in bracketed or is_unit(cell) for cell in cells)


def _merit(row: Row) -> tuple[int, int]:
    return len({_name(cell) for cell in row} & set(_KNOWN)), len(set(row) - {""})


def _name(cell: str) -> str:
    return fold(split_unit(cell)[0])
