"""A table from a file: its columns by name, and its cells as numbers or ids."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files import numerals
from scenarios.files.cells import cell_text
from scenarios.files.disk import warn
from scenarios.files.formats.header import AmbiguousHeader, Layout, find_layout
from scenarios.files.headings import TOTAL, is_usual, meaning
from scenarios.files.options import DialectKeys
from scenarios.files.text import fold, listing
from scenarios.files.units import is_unit, split_unit
from simulator.errors import InputError, suggest

Indices = NDArray[np.intp]
SAMPLE_ROWS = 200


class StoredNumber(str):
    """A cell that the file holds as a number and not as text, so that no decimal mark is in doubt."""

    __slots__ = ()


@dataclass(frozen=True)
class Grid:
    """Cells as text, before anything is made of them."""

    place: str  # the file, and the sheet of a workbook
    cells: NDArray[np.object_]  # row 0 is the file's first, even if it is empty
    separator: str | None = None
    headings: list[str] | None = None  # where the format keeps them apart from the cells

    @classmethod
    def of_columns(cls, place: str, headings: list[str] | None, columns: Sequence[list[str]]) -> "Grid":
        cells = np.empty((len(columns[0]) if columns else 0, len(columns)), object)
        for at, column in enumerate(columns):
            cells[:, at] = column
        return cls(place, cells, headings=headings)


def cell_of(value: Any) -> str:
    """The text of a value that a format stores with its type."""
    if isinstance(value, float | complex):
        return StoredNumber(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.days * 86400 + value.seconds, 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}.{value.microseconds:06}"
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value).lstrip(" ")


def too_many_cells(place: str, row: int, keys: DialectKeys) -> InputError:
    return InputError(
        f"{place}, row {row} has more cells than the header. Remove them, name their column, put quotes "
        f"around a value that holds the separator, or set {keys.key('separator')}."
    )


@dataclass(frozen=True, eq=False)
class Sheet:
    place: str
    keys: DialectKeys
    headings: list[str] | None
    units: list[str]  # as the header or the row below it states them
    cells: NDArray[np.object_]
    rows: Indices  # each row's number in the file, from 1
    separator: str | None

    @classmethod
    def of_typed(cls, grid: Grid, keys: DialectKeys) -> "Sheet":
        """From a format in which every row is data."""
        stated = [split_unit(heading)[1] for heading in grid.headings or [""] * grid.cells.shape[1]]
        return cls(grid.place, keys, grid.headings, stated, grid.cells, np.arange(len(grid.cells)) + 1, None)

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    def name(self, column: int) -> str:
        """The heading without its unit."""
        return self.names[column]

    @cached_property
    def names(self) -> list[str]:
        return [split_unit(heading)[0] for heading in self.headings or map(str, range(self.width))]

    @cached_property
    def _folded(self) -> list[str]:
        return list(map(fold, self.names))

    def headings_of(self, columns: Sequence[int]) -> list[str]:
        """With their units. There are none in a table without a header."""
        return [self.headings[column] for column in columns] if self.headings else []

    def label(self, column: int) -> str:
        """The column as a message names it."""
        return (
            repr(self.headings[column]) if self.headings and self.headings[column] else f"{column} (from 0)"
        )

    def contents(self) -> str:
        return f"the columns {listing(self.headings)}" if self.headings else "no header"

    def matches(self, names: Collection[str]) -> list[int]:
        """The columns that have one of these folded names."""
        return [column for column, name in enumerate(self._folded) if name in names]

    def find(self, names: Collection[str], remedy: str = "Rename or remove one.") -> int | None:
        found = self.matches(names)
        if len(found) > 1 and self.headings:
            raise InputError(f"{self.place} has both {listing(self.headings[c] for c in found)}. {remedy}")
        return found[0] if found else None

    def column(self, wanted: str | int, key: str) -> int:
        """The column that the user's `key` gives by heading or position."""
        if isinstance(wanted, int):
            if wanted >= self.width:
                raise InputError(
                    f"{self.place} has no column {wanted}. Count {key} from 0 to {self.width - 1}."
                )
            return wanted
        if not self.headings:
            raise InputError(f"{self.place} has no header. Give {key} by position, counted from 0.")
        if self.headings.count(wanted) == 1:
            return self.headings.index(wanted)
        found = self.find([fold(split_unit(wanted)[0])], f"Give {key} by position, counted from 0.")
        if found is None:
            raise InputError(
                f"{self.place} has no column {wanted!r} for {key}. {suggest(wanted, self.headings)}"
            )
        return found

    def fault(self, row: int, column: int, remedy: str) -> InputError:
        cell = self.cells[row, column].strip()
        state = repr(cell[:60]) if cell else "empty"
        return InputError(
            f"{self.place}, row {self.rows[row]}, column {self.label(column)} is {state}. {remedy}"
        )

    def require(self, good: NDArray[np.bool_], columns: Sequence[int], remedy: str) -> None:
        """`good` has a row for each row, and a column for each of `columns`."""
        if not good.all():
            row, at = np.argwhere(~good.reshape(len(self.rows), -1))[0]
            raise self.fault(row, columns[at], remedy)

    def plain(self, columns: Sequence[int]) -> list[str]:
        """The cells, row by row, with a decimal point and nothing between thousands."""
        cells = self.cells[:, columns].ravel().tolist()
        joined = "\n".join(cells)
        decimal = self.keys.decimal or self._decimal(cells, joined, columns)
        if decimal == "." and re.fullmatch(r"[0-9.eE+\-\n]*", joined) and "-\n" not in joined + "\n":
            return cells
        return [c if isinstance(c, StoredNumber) else numerals.plain_number(c, decimal) for c in cells]

    def numbers(self, columns: Sequence[int], infinite: bool = False) -> NDArray[Any]:
        """[rows, columns], and complex only if some cell is. NaN is always refused."""
        cells = self.plain(columns)
        try:
            values = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            values = np.fromiter(map(numerals.to_complex, cells), complex, len(cells))
            if not any(map(numerals.is_imaginary, cells)):
                values = values.real
        good = ~np.isnan(values) if infinite else np.isfinite(values)
        self.require(good, columns, "Give a finite number: gaps are never filled in.")
        return values.reshape(len(self.rows), len(columns))

    def reals(self, columns: Sequence[int], infinite: bool = False) -> NDArray[Any]:
        values = self.numbers(columns, infinite)
        self.require(values.imag == 0, columns, "Give a real number.")
        return values.real

    def amounts(self, columns: Sequence[int], remedy: str = "Give a number of at least 0.") -> NDArray[Any]:
        values = self.numbers(columns)
        self.require((values.real >= 0) & (values.imag == 0), columns, remedy)
        return values.real

    def ids(self, column: int) -> tuple[Indices, list[str]]:
        """Each row's index into the ids, which stay text and are sorted so that row order does not matter."""
        import pandas as pd

        codes, cells = pd.factorize(self.cells[:, column])
        cleaned = [clean_id(cell) for cell in cells]
        self.require(np.array([bool(name) for name in cleaned])[codes], [column], "Name the user.")
        names = sorted(set(cleaned), key=natural_order)
        index = {name: position for position, name in enumerate(names)}
        return np.array([index[name] for name in cleaned])[codes], names

    def _decimal(self, cells: list[str], joined: str, columns: Sequence[int]) -> str:
        sample = _typed(self.cells[:SAMPLE_ROWS].ravel().tolist())
        continental = self.separator == ";" or any("," in c and numerals.is_number(c) for c in sample)
        if "," not in joined and not (continental and "." in joined):
            return "."
        proven, doubtful = numerals.decimal_marks(_typed(cells))
        if not proven and doubtful:  # the rest of the table may tell
            proven, _ = numerals.decimal_marks(filter(numerals.is_number, sample))
        if len(proven) == 1 or not (proven or doubtful):
            return next(iter(proven), ".")
        example = (proven or doubtful).get(",") or doubtful["."]
        at = next((at for at, cell in enumerate(cells) if example in numerals.tidy(cell)), 0)
        cause = f"Other cells have a decimal point ({proven['.']})" if proven else "That reads in two ways"
        raise self.fault(
            at // len(columns),
            columns[at % len(columns)],
            f'{cause}. Write numbers in one way, and set {self.keys.key("decimal")} to "." or ",".',
        )


def _typed(cells: list[str]) -> list[str]:
    return [cell for cell in cells if not isinstance(cell, StoredNumber)]


def clean_id(cell: str) -> str:
    return cell_text(unicodedata.normalize("NFC", cell).replace("\u00a0", " ").strip())


def natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """'u2' before 'u10'."""
    pieces = [piece.lstrip("0") for piece in re.split(r"([0-9]+)", name.casefold())]
    return [(len(piece) if at % 2 else 0, piece) for at, piece in enumerate(pieces)], name


def make_sheet(grid: Grid, keys: DialectKeys) -> Sheet:
    """The table without its title, empty rows and totals."""
    filled = grid.cells != ""
    rows = np.flatnonzero(filled.any(axis=1))
    columns = np.flatnonzero(filled.any(axis=0))
    if not rows.size:
        raise InputError(f"{grid.place} is empty. Export or copy it again.")
    if grid.headings is not None:
        return Sheet.of_typed(grid, keys)
    top = [[cell.strip() for cell in row] for row in grid.cells[np.ix_(rows[:SAMPLE_ROWS], columns)]]
    layout = _layout(grid, top, rows, keys)
    body = rows[layout.body :]
    if body.size > 1 and fold(grid.cells[body[-1], columns[layout.value_columns[0]]]) in TOTAL:
        warn(f"{grid.place}, row {body[-1] + 1} holds totals, and is left out.")
        body = body[:-1]
    if not body.size:
        raise InputError(f"{grid.place} has no rows below its header. Export it again.")

    used = filled[body].any(axis=0)[columns]
    headings, units = None, [""] * len(columns)
    if layout.header is not None:
        headings = [clean_id(cell) for cell in top[layout.header]]
        headings[0] = re.sub(r"^[#%]\s+", "", headings[0])  # numpy.savetxt writes it as a comment
        if _lacks_index_heading(headings, grid.cells[np.ix_(body[:SAMPLE_ROWS], columns)]):
            headings = ["", *headings[:-1]]
        last = max(at for at, heading in enumerate(headings) if heading)
        if (crowded := filled[np.ix_(body, columns[last + 1 :])].any(axis=1)).any():
            raise too_many_cells(grid.place, body[crowded.argmax()] + 1, keys)
        below = top[layout.header + 1] if layout.body > layout.header + 1 else units
        units = [
            split_unit(name)[1] or unit.strip("()[] ") for name, unit in zip(headings, below, strict=True)
        ]
        used |= [bool(heading) for heading in headings]
    kept = np.flatnonzero(used)
    cells, units = grid.cells[np.ix_(body, columns[kept])], [units[at] for at in kept]
    headings = headings and [headings[at] for at in kept]
    for at, heading in enumerate(headings or ()):
        if not units[at] and meaning(heading) not in ("user", "id"):
            units[at] = _take_unit(cells[:, at])
    return Sheet(grid.place, keys, headings, units, cells, body + 1, grid.separator)


def _lacks_index_heading(headings: list[str], cells: NDArray[np.object_]) -> bool:
    """R's write.table numbers the rows, and gives that column no place in the header."""
    short = all(headings[:-1]) and not headings[-1] and all(cells[:, -1])
    numbered = any(list(cells[:, 0]) == [str(n + start) for n in range(len(cells))] for start in (0, 1))
    return short and numbered and len(cells) > 2 and not is_usual(headings[0]) and not meaning(headings[0])


def _take_unit(column: NDArray[np.object_]) -> str:
    """Removes a unit that every cell ends in, as in '0.5 sec', '+12ns' or '64 B', and returns it."""
    first = re.fullmatch(r"[+-]?[\d.,]+(?:e[+-]?\d+)?( [^\W\d]+|[^\W\d]{2,}|s)", column[0].strip())
    if not first or not is_unit(first[1].strip()):
        return ""
    found = [cell.strip().rpartition(first[1]) for cell in column]
    if not all(not rest and numerals.is_number(number) for number, _, rest in found):
        return ""
    column[:] = [number for number, _, _ in found]
    return first[1].strip()


def _layout(grid: Grid, top: list[list[str]], rows: Indices, keys: DialectKeys) -> Layout:
    header = keys.header
    if header is True:
        header = 0
    elif header:
        if header - 1 not in rows[: len(top)]:
            raise InputError(f"{grid.place}, row {header} is no header. Count {keys.key('header')} from 1.")
        header = rows[: len(top)].tolist().index(header - 1)
    elif header is not None:
        header = False
    try:
        layout = find_layout(top, header)
    except AmbiguousHeader as doubt:
        also = f', or {keys.key("decimal")} to ","' if "decimal" in str(doubt) else ""
        raise InputError(
            f"{grid.place}, row {rows[doubt.position] + 1} {doubt}. "
            f"Set {keys.key('header')} to the header's row number, or to false if there is none{also}."
        ) from None
    if not layout.value_columns:
        raise InputError(
            f"{grid.place} has no rows of numbers. Add them, or set {keys.key('separator')} to what stands "
            "between the cells."
        )
    return layout
