"""The varied keys and their values."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from scenarios.files.keys import tidy_key
from scenarios.files.toml import parse_value
from simulator.errors import InputError

MAX_POINTS = 10_000
_PIECES = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)
_NOT_VARIED = {
    "run": "Give the number of runs with --runs.",
    "policy": "List policies with --policies, or vary a parameter as policy.NAME.KEY.",
}

Grid = dict[str, list[Any]]
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")  # of an object; it would differ in the next process


def parse_grid(assignments: Iterable[str]) -> Grid:
    """From texts such as "users=2,4" and "distance=[3,5],[4,4]"."""
    grid: Grid = {}
    for text in assignments:
        key, equals, values = (part.strip() for part in text.partition("="))
        items = _split(values)
        if not key or not equals or not all(items):
            raise InputError(f"--vary '{text}' is not KEY=V1,V2. Write, for example, --vary users=2,4,6.")
        if key in grid:
            raise InputError(f"{key} is varied twice. List all its values in one --vary.")
        try:
            grid[key] = [parse_value(item) for item in items]
        except InputError as error:
            raise InputError(f"--vary {key}: {error}") from None
    return grid


def checked_grid(vary: Mapping[str, Iterable[Any]]) -> Grid:
    """Numbers are put in ascending order; other values keep theirs."""
    if not isinstance(vary, Mapping) or not all(isinstance(key, str) for key in vary):
        raise InputError(f"vary is {vary!r}. Give keys with their values, as in {{'users': [2, 4, 6]}}.")
    grid: Grid = {}
    for key, given in vary.items():
        if remedy := _NOT_VARIED.get(tidy_key(key)):
            raise InputError(f"'{key}' cannot be varied. {remedy}")
        grid[key] = _checked_values(key, given)
    if (size := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise InputError(
            f"The grid has {size:,} points, above the limit of {MAX_POINTS:,}. Vary fewer values."
        )
    return grid


def grid_points(grid: Grid) -> list[dict[str, Any]]:
    """Every combination, with the last key changing fastest."""
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def value_text(value: Any) -> str:
    """As it would be written after --set."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, ensure_ascii=False, default=value_text)
    if isinstance(value, np.ndarray | np.generic):
        return value_text(value.tolist())
    text = getattr(value, "__name__", None) or str(value)
    return _ADDRESS.sub("", text)


def short_text(value: Any) -> str:
    """For tables and labels: 2e+06 in place of 2000000.0."""
    return f"{value:g}" if isinstance(value, float) and float(f"{value:g}") == value else value_text(value)


def place_text(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={short_text(value)}" for key, value in values.items())


@contextmanager
def located(values: Mapping[str, Any]) -> Iterator[None]:
    """Says at which point of the grid the input was bad."""
    try:
        yield
    except InputError as error:
        raise InputError(f"At {place_text(values)}: {error}" if values else str(error)) from None


def _checked_values(key: str, given: Any) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"{key} is varied over {given!r}. Give a list of values.")
    values = [value.tolist() if isinstance(value, np.ndarray | np.generic) else value for value in given]
    if not values:
        raise InputError(f"{key} is varied over no values. Give at least one.")
    numbers = all(isinstance(value, Real) for value in values)
    marks = values if numbers else [value_text(value) for value in values]
    if len(set(marks)) < len(marks):
        repeated = next(mark for mark in marks if marks.count(mark) > 1)
        raise InputError(
            f"{key} takes the value {repeated} twice. Give each value once, with commas between."
        )
    return sorted(values) if numbers else values


def _split(text: str) -> list[str]:
    """At the commas that stand outside brackets and quotes."""
    items, depth = [""], 0
    for piece in _PIECES.findall(text):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and depth == 0:
            items.append("")
        else:
            items[-1] += piece
    return [item.strip() for item in items]
