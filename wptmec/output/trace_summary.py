"""A trace's shape, units and ranges, or a file's contents, as JSON and as text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.formats import Source
from scenarios.files.formats.arrays import Variables, shape_text
from scenarios.files.formats.sheet import Sheet
from scenarios.files.text import listing
from simulator.errors import InputError
from simulator.trace import Trace
from simulator.wording import count, printable
from wptmec.output.text import aligned

Entry = dict[str, Any]
_RANGE = ("min", "mean", "max")


def summarise(trace: Trace) -> dict[str, Any]:
    with np.errstate(over="ignore"):
        parts = {
            "arrivals": ("bits", trace.arrivals),
            "downlink": ("power gain per antenna", np.abs(trace.downlink) ** 2),
            "uplink": ("power gain", trace.uplink),
        }
    if trace.ambient is not None:
        parts["ambient"] = ("watts", trace.ambient)
    return {
        "slots": trace.slots,
        "users": trace.users,
        "antennas": trace.antennas,
        "user_names": list(trace.user_names),
        "total_bits": float(trace.arrivals.sum()),
        "parts": {
            role: {
                "shape": list(values.shape),
                "unit": unit,
                **{name: float(getattr(values, name)()) for name in _RANGE},
                "zeros": float((values == 0).mean()),
            }
            for role, (unit, values) in parts.items()
        },
    }


def size_text(trace: Trace) -> str:
    return f"{count(trace.users, 'user')}, {count(trace.slots, 'slot')}, {count(trace.antennas, 'antenna')}"


def trace_text(name: str, trace: Trace) -> str:
    summary = summarise(trace)
    rows = [["part", "shape", "unit", *_RANGE, "mean (dB)", "zeros"]]
    for role, part in summary["parts"].items():
        decibels = f"{10 * np.log10(part['mean']):.1f}" if role.endswith("link") and part["mean"] else "-"
        numbers = [f"{part[key]:.6g}" for key in _RANGE]
        rows.append(
            [role, shape_text(part["shape"]), part["unit"], *numbers, decibels, f"{part['zeros']:.1%}"]
        )
    return (
        f"{printable(name)}: {size_text(trace)}\n\n{aligned(rows, left=range(3))}\n\n"
        f"users: {listing(trace.user_names)}\ntotal: {summary['total_bits']:,.15g} bits"
    )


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


def contents_text(name: str, entries: Sequence[Entry], is_plan: bool) -> str:
    rows = [
        [entry["name"], shape_text(entry["shape"]), entry["type"], _cell(entry["min"]), _cell(entry["max"])]
        for entry in entries
    ]
    table = aligned([["name", "shape", "type", "min", "max"], *rows], left=range(3))
    if is_plan:
        return f"{printable(name)} is a plan. It holds:\n\n{table}\n\nTo check it, run wptmec audit."
    return (
        f"{printable(name)} is not a whole trace. It holds:\n\n{table}\n\n"
        "To replay it, name it under [trace.arrivals], [trace.downlink], [trace.uplink] or "
        "[trace.ambient] in a scenario."
    )


def _cell(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return (value or "-")[:40]
    return f"{value:.15g}" if value.is_integer() else f"{value:.6g}"
