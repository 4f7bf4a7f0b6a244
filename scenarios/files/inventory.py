"""What a file holds, for a user who has yet to say which of it is arrivals and which channels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.formats import Source
from scenarios.files.formats.arrays import Variables
from scenarios.files.formats.sheet import Sheet
from scenarios.files.layouts import holds
from scenarios.files.layouts.part import REQUIRED_ROLES
from simulator.errors import InputError

Entry = dict[str, Any]


def is_whole_trace(source: Source) -> bool:
    """Whether the file is meant as one, sound or not."""
    return sum(holds(source, role) for role in REQUIRED_ROLES) > 1


def inventory(source: Source) -> list[Entry]:
    """An entry for each variable or column."""
    if isinstance(source, Variables):
        return [_variable(source, name) for name in source.shapes]
    return [_column(source, column) for column in range(source.width)]


def _variable(source: Variables, name: str) -> Entry:
    entry = {"name": name, "shape": list(source.shapes[name])}
    try:
        values = source.numbers(name)
        return entry | {"shape": list(values.shape)} | _numbers(values)
    except InputError:
        if len(source.shapes) == 1:
            raise
        return entry | {"type": "other", "min": None, "max": None}


def _column(sheet: Sheet, column: int) -> Entry:
    entry = {"name": sheet.headings[column] if sheet.headings else str(column), "shape": [len(sheet.rows)]}
    try:
        return entry | _numbers(sheet.numbers([column], infinite=True))
    except InputError:
        cells = sheet.cells[:, column]
        return entry | {"type": "text", "min": min(cells), "max": max(cells)}


def _numbers(values: NDArray[Any]) -> Entry:
    """The range of complex numbers is that of their magnitudes."""
    kind = "complex" if values.dtype.kind == "c" else "real"
    finite = values[np.isfinite(values)]
    sizes = np.abs(finite) if kind == "complex" else finite
    low, high = (float(sizes.min()), float(sizes.max())) if sizes.size else (None, None)
    return {"type": kind + ", with NaN or inf" * (finite.size < values.size), "min": low, "max": high}
