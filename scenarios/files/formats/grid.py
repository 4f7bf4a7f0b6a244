"""The cells of a CSV file or a workbook, all as text, before anything is made of them."""

import csv
import io
import re
import warnings
from dataclasses import dataclass
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.disk import check_file, decoding, first_bytes, warn
from scenarios.files.formats.header import is_value
from scenarios.files.numerals import is_number
from scenarios.files.options import DialectKeys
from scenarios.files.text import decode, fold, listing
from simulator.errors import InputError

MAX_TEXT_BYTES = 1_000_000_000
MAX_WORKBOOK_BYTES = 200_000_000
SAMPLE_ROWS = 200
_SEPARATORS = "\t;|,"  # the comma is last, because it may be a decimal mark
_SPACES = r"\s+"


class StoredNumber(str):
    """A workbook's cell that holds a number and not text, so that no decimal mark is in doubt."""


@dataclass(frozen=True)
class Grid:
    place: str  # the file, and the sheet of a workbook
    cells: NDArray[np.object_]  # row 0 is the file's first, even if it is empty
    separator: str | None = None


def read_grid(path: Path, keys: DialectKeys) -> Grid:
    start = first_bytes(path, 4)
    if start == b"\xd0\xcf\x11\xe0" or path.suffix.lower() in (".ods", ".xlsb", ".numbers"):
        raise InputError(f"{path} is an old, protected or foreign workbook. Save it as plain .xlsx or CSV.")
    if start == b"PK\x03\x04" or path.suffix.lower() in (".xlsx", ".xlsm"):
        return _read_workbook(path, keys)
    if keys.sheet is not None:
        raise InputError(f"{path} is not a workbook. Remove {keys.key('sheet')}.")
    return _read_delimited(path, keys)


def _read_delimited(path: Path, keys: DialectKeys) -> Grid:
    import pandas as pd

    check_file(path, MAX_TEXT_BYTES)
    text, guessed = decode(path.read_bytes(), path, keys.encoding)
    if guessed:
        word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        warn(
            f"{path} is not UTF-8, so it was read as {guessed}. If {word[0] if word else 'a name'!r} is "
            f"misspelt, set {keys.key('encoding')} to its code page. Numbers are not affected."
        )
    if '"' not in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        text = text[declared.end() :]
    lines = list(islice(io.StringIO(text[:20_000_000], newline=""), SAMPLE_ROWS))
    with decoding(path, "Export it again as CSV."):
        separator = declared[1] if declared else _separator(lines, keys)
        width = max((len(row) for row in _split(lines, separator)), default=0)
        if not width:
            raise InputError(f"{path} is empty. Export or copy it again.")
        data = io.BytesIO(text.encode())
        del text
        try:
            frame = pd.read_csv(
                data,
                sep=separator,
                header=None,
                names=range(width + 1),  # one spare, for a separator that ends some later line
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
        except pd.errors.ParserError as error:
            if crowded := re.search(r"in line (\d+)", str(error)):
                raise too_many_cells(str(path), int(crowded[1])) from None
            raise
    return Grid(str(path), frame.to_numpy(), separator)


def too_many_cells(place: str, row: int) -> InputError:
    return InputError(
        f"{place}, row {row} has more cells than the header. "
        "Remove them, name their column, or put quotes around a value that holds the separator."
    )


def _separator(lines: list[str], keys: DialectKeys) -> str:
    """Of those that split most rows, the one that leaves the most text readable as numbers and times."""
    readable = {}
    for separator in _SEPARATORS:
        rows = [row for row in _split(lines, separator) if any(map(str.strip, row))]
        body = rows[len(rows) // 2 :]
        if body and sum(len(row) > 1 for row in body) >= len(body) / 2:
            if separator == "," and keys.decimal == "," and all(is_number(",".join(row)) for row in body):
                return ";"  # one column, with decimal commas
            cells = [cell.strip() for row in body[-5:] for cell in row]
            readable[separator] = sum(len(cell) for cell in cells if is_value(cell))
    if readable:
        return max(readable, key=readable.__getitem__)
    words = [line.split() for line in lines[len(lines) // 2 :] if line.strip()]
    numbers = [list(map(is_number, row)) for row in words if len(row) > 1]
    spaced = numbers and (all(map(all, numbers)) or all(row[0] and row[-1] for row in numbers))
    return _SPACES if spaced else ","


def _split(lines: list[str], separator: str) -> list[list[str]]:
    if separator == _SPACES:
        return [line.split() for line in lines]
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:  # with the wrong separator, a long line is one huge field
        return [line.split(separator) for line in lines]


def _read_workbook(path: Path, keys: DialectKeys) -> Grid:
    from openpyxl import load_workbook

    check_file(path, MAX_WORKBOOK_BYTES)
    with decoding(path, "Save it again as .xlsx."), path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        book = load_workbook(stream, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size
        sheet = _choose_sheet(book.worksheets, path, keys)
        rows = [_texts(row) for row in sheet.values]
    cells = np.full((len(rows), max(map(len, rows), default=0)), "", dtype=object)
    for number, row in enumerate(rows):
        cells[number, : len(row)] = row
    return Grid(f"{path}, sheet {sheet.title!r}", cells)


def _choose_sheet(sheets: list[Any], path: Path, keys: DialectKeys) -> Any:
    if keys.sheet is not None:
        chosen = [sheet for sheet in sheets if sheet.title == keys.sheet] or [
            sheet for sheet in sheets if fold(sheet.title) == fold(keys.sheet)
        ]
    else:  # a sheet of notes may hold a number, but not rows of them
        counts = [
            sum(any(map(is_number, _texts(row))) for row in islice(sheet.values, SAMPLE_ROWS))
            for sheet in sheets
        ]
        chosen = [sheet for sheet, count in zip(sheets, counts, strict=True) if count >= min(2, max(counts))]
    if len(chosen) != 1:
        names = listing(sheet.title for sheet in sheets)
        raise InputError(f"{path} has the sheets {names}. Set {keys.key('sheet')} to one of them.")
    return chosen[0]


def _texts(row: tuple[Any, ...]) -> list[str]:
    texts = [_text(value) for value in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _text(value: Any) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value.days * 24 + value.seconds // 3600}:{(value.seconds // 60) % 60:02}:" + (
            f"{value.seconds % 60:02}.{value.microseconds:06}"
        )
    if isinstance(value, float):
        return StoredNumber(value)
    return "" if value is None else str(value).lstrip(" ")
