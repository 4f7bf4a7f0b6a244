"""Excel workbooks, through openpyxl."""

import warnings
import zipfile
from itertools import islice
from typing import Any

import numpy as np

from scenarios.files.disk import check_bytes, decoding
from scenarios.files.formats.file import File
from scenarios.files.formats.sheet import SAMPLE_ROWS, Grid, cell_of
from scenarios.files.numerals import is_number
from scenarios.files.options import DialectKeys
from scenarios.files.text import fold, listing
from simulator.errors import InputError

MAX_BYTES = 200_000_000
_MAX_UNPACKED_BYTES = 10 * MAX_BYTES


def read(file: File, keys: DialectKeys) -> Grid:
    from openpyxl import load_workbook

    with decoding(file, "Save it again as .xlsx."), file.open() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        unpacked = sum(info.file_size for info in zipfile.ZipFile(stream).infolist())
        check_bytes(f"{file} unpacks", unpacked, _MAX_UNPACKED_BYTES)
        book = load_workbook(stream, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size
        sheet = _choose_sheet(book.worksheets, file, keys)
        rows = [_texts(row) for row in sheet.values]
    cells = np.full((len(rows), max(map(len, rows), default=0)), "", dtype=object)
    for number, row in enumerate(rows):
        cells[number, : len(row)] = row
    return Grid(f"{file}, sheet {sheet.title!r}", cells)


def _choose_sheet(sheets: list[Any], file: File, keys: DialectKeys) -> Any:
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
        raise InputError(f"{file} has the sheets {names}. Set {keys.key('sheet')} to one of them.")
    return chosen[0]


def _texts(row: tuple[Any, ...]) -> list[str]:
    texts = [cell_of(value) for value in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts
