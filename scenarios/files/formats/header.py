"""Where a table starts: below its title, its header and its row of units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from scenarios.files.headings import is_usual
from scenarios.files.numerals import is_number
from scenarios.files.text import fold
from scenarios.files.units import is_unit

_NO_UNIT = ("id", "index", "count", "name", "text", "utc", "v", "mv", "ma", "ohm", "mhz")  # in a row of units

_MISSING = re.compile(r"|-+|\?|n/?a|[+-]?(nan|inf(inity)?)|null|none|#[A-Z/0]+[!?]?", re.IGNORECASE)
_INFINITE = re.compile(r"[+−-]?(inf(inity)?|∞)", re.IGNORECASE)
_CLOCK = r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?(?:\s?[AaPp][Mm])?"
_MONTH = (
    "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?i:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
)
_DATE = rf"\d+[-/.]\d+[-/.]\d+|\d+[\s/-]{_MONTH}[\s/-]\d+|{_MONTH}\.?\s+\d+,?\s\d{{4}}"
_ZONE_NAME = r"(?:UTC|GMT)[+\-\d:]*|[A-Z]{1,3}[SDE]T|[A-Z][a-z]+/[\w/-]+"
_ZONE = rf"(?:Z|\s?[+-]\d\d:?\d\d|[+-]\d\d|\s?(?:{_ZONE_NAME}))*(?:\[\S+\])?"
_WEEKDAY = r"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,?\s"
MOMENT = (
    rf"(?:{_WEEKDAY})?(?:{_DATE})(?:(?:,?\s+|[T:_]){_CLOCK}{_ZONE})?"
    rf"|(?:{_WEEKDAY})?{_MONTH}\s+\d+\s{_CLOCK}{_ZONE}\s\d{{4}}"  # as Unix's `date` writes it
    rf"|(?:\d+\sdays?,?\s)?{_CLOCK}{_ZONE}"
    rf"|\d{{8}}T[\d.:]+{_ZONE}"
)
_MOMENT = re.compile(MOMENT)
_SPAN = re.compile(r"(?:\d+ ?h ?)?\d+ ?m(?:in)? ?[\d.]+ ?s")  # 1m30s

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


def is_moment(cell: str) -> bool:
    return bool(_MOMENT.fullmatch(cell) or _SPAN.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell.removesuffix("%")) or is_moment(cell) or bool(_INFINITE.fullmatch(cell))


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
    if _is_frame_header(rows):
        return 0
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
    if is_usual(row[0]) or (not row[0] and counts):
        return first_data
    if counts:
        raise AmbiguousHeader(first_data, "counts the columns, so it could be a header or the first slot")
    titled = first_data and len(row) == 2 and not rows[first_data - 1][1]
    if titled and all(re.fullmatch(r"-?\d+,\d*", ",".join(pair)) for pair in rows[first_data:]):
        raise AmbiguousHeader(first_data - 1, "could be a title over two columns, or head decimal commas")
    return None


def _is_frame_header(rows: Sequence[Row]) -> bool:
    """pandas heads its index with nothing, and a column that has no name with 0."""
    return (
        len(rows) > 1 and rows[0][-1] == "0" and not any(rows[0][:-1]) and len(rows[0]) > 1 and all(rows[1])
    )


def _is_data(row: Row, columns: list[int]) -> bool:
    cells = [row[column] for column in columns]
    return not any(map(is_word, cells)) and 2 * sum(map(is_value, cells)) > len(cells)


def _is_header(row: Row, columns: list[int]) -> bool:
    cells = [row[column] for column in columns]
    words = [cell for cell in cells if is_word(cell)]
    lone = sum(map(bool, row)) == 1 and len(row) > 1 and bool(row[0])  # a title
    known = any(is_usual(word) for word in words) and all(cells)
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
    return len(set(filter(is_usual, row))), len(set(row) - {""})
