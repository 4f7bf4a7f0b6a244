"""JSON Lines and JSON. Records make a table, and an object of lists makes named arrays."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.disk import check_values, decoding
from scenarios.files.formats.arrays import Variables
from scenarios.files.formats.file import File
from scenarios.files.formats.sheet import Grid, StoredNumber
from scenarios.files.options import DialectKeys
from scenarios.files.text import decode

_START = re.compile(
    rb"""[\s\xef\xbb\xbf\xfe\xff]*(\{\s*["'}]|\[\s*([\[{]|-?\d[\d\s.,eE+-]*(\]\s*?(\n|\Z)|\Z)))"""
)
# Numbers stay text, as in every table, so that a long time or id loses no digit.
_DECODER = json.JSONDecoder(parse_float=StoredNumber, parse_int=StoredNumber, parse_constant=StoredNumber)


def is_json(file: File) -> bool:
    return _START.match(file.start.replace(b"\0", b"")) is not None


def read(file: File, keys: DialectKeys) -> Grid | Variables:
    text = decode(file.read(), file, keys.encoding)[0].rstrip()
    with decoding(file, "Give one JSON object on each line, or one list of objects.", "JSON"):
        value, end = _DECODER.raw_decode(text, len(text) - len(text.lstrip()))
        if end < len(text):
            value = list(_values(text)) if isinstance(value, list) else _values(text)
        if isinstance(value, list) and _is_cube(value):
            value = {file.path.stem: value}
        if not isinstance(value, dict):
            return _table(file, value)
        if (records := _records_in(value)) is not None:
            return _table(file, records)
        arrays = dict(_leaves(value, "", into_lists=False))
        if not any(isinstance(item, list) for item in arrays.values()):
            return _table(file, [value])
    loaded = {name: _array(item) for name, item in arrays.items()}
    return Variables(file, {name: array.shape for name, array in loaded.items()}, loaded.__getitem__)


def _values(text: str) -> Iterator[Any]:
    end = 0
    filled = re.compile(r"\S")
    while start := filled.search(text, end):
        value, end = _DECODER.raw_decode(text, start.start())
        yield value


def _is_cube(value: list[Any]) -> bool:
    """Lists that are three deep are an array, and not the rows of a table."""
    inner: Any = value
    for _ in range(2):
        inner = inner[0] if isinstance(inner, list) and inner else None
    return isinstance(inner, list)


def _records_in(value: dict[str, Any]) -> list[Any] | None:
    """Of {"events": [{...}, ...]}, and of the objects that pandas writes."""
    items = list(value.values())
    if {"columns", "data"} <= set(value):
        return [dict(zip(map(str, value["columns"]), row, strict=True)) for row in value["data"]]
    if items and all(isinstance(item, dict) and item and all(map(str.isdecimal, item)) for item in items):
        rows = dict.fromkeys(row for item in items for row in item)
        return [{name: item.get(row) for name, item in value.items()} for row in rows]
    if items and all(map(str.isdecimal, value)) and all(isinstance(item, dict) for item in items):
        return [{"": row} | record for row, record in value.items()]
    lists = [item for item in items if isinstance(item, list) and item and isinstance(item[0], dict)]
    return lists[0] if len(lists) == 1 else None


def _leaves(value: Any, name: str, into_lists: bool = True) -> Iterator[tuple[str, Any]]:
    if not into_lists and isinstance(value, list) and (fields := _fields(value)):
        value = {field: _pick(value, field) for field in fields}
    if isinstance(value, dict) or (into_lists and isinstance(value, list)):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, f"{name}.{key}" if name else str(key), into_lists)
    else:
        yield name, value


def _fields(value: Any) -> list[str]:
    """Of the objects in nested lists, such as [[{"re": 1, "im": 2}]]."""
    while isinstance(value, list) and value:
        value = value[0]
    return list(value) if isinstance(value, dict) else []


def _pick(value: Any, field: str) -> Any:
    if isinstance(value, list):
        return [_pick(item, field) for item in value]
    return value.get(field) if isinstance(value, dict) else None


def _table(file: File, records: Iterable[Any]) -> Grid:
    columns: dict[str, list[str]] = {}
    rows, named = 0, False
    for rows, record in enumerate(records, 1):
        named |= isinstance(record, dict)
        for name, item in _leaves(record, ""):
            if name not in columns:
                check_values(f"{file} is", (len(columns) + 1) * rows)
            column = columns.setdefault(name, [])
            column += [""] * (rows - 1 - len(column))
            column.append(item if isinstance(item, str) else "" if item is None else json.dumps(item))
    filled = {name: column + [""] * (rows - len(column)) for name, column in columns.items()}
    return Grid.of_columns(str(file), list(filled) if named else None, list(filled.values()))


def _array(item: Any) -> NDArray[Any]:
    cells = np.array(item, dtype=object)
    if all(cell is None or isinstance(cell, StoredNumber) for cell in cells.flat):
        return np.array([cell or "nan" for cell in cells.flat], dtype=float).reshape(cells.shape)
    return cells.astype(str) if all(isinstance(cell, str) for cell in cells.flat) else cells
