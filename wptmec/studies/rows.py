"""The rows of results.csv, one line each."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import repeat
from numbers import Real
from typing import TYPE_CHECKING, Any

from scenarios.files.cells import cell_text, text_cell
from simulator import result
from wptmec.studies.grid import value_text

if TYPE_CHECKING:
    import pandas as pd

STATUSES = ("ok", "violated", "infeasible", "failed", "timeout")
BOUND = "causal-bound"
# What the scenario implies for a policy's energy, from the heaviest tail to the lightest.
TAILS = INFINITE_MEAN, INFINITE_VARIANCE, DEEP_FADES = "infinite-mean", "infinite-variance", "deep-fades"
# Every results.csv begins with these, so that programs which count columns keep working.
_FIRST_COLUMNS = (
    "run", "policy", "status", "energy", "energy_per_slot", "transmit_energy", "server_energy", "lower_bound",
    "gap", "peak_power", "mean_delay", "worst_delay", "violations", "clairvoyant", "note",
)  # fmt: skip
FIGURES = tuple(
    dict.fromkeys([*(figure.name for figure in result.FIGURES), "energy_per_slot", "lower_bound", "gap"])
)
COLUMNS = tuple(dict.fromkeys([*_FIRST_COLUMNS, *FIGURES, "solver_status", "tail"]))
# A varied key stands beside these in the results, and beside the others in a summary.
RESERVED_NAMES = (
    *COLUMNS, *STATUSES, "runs", "mean", "median", "ratio", "pairs", "draws", "metric", "baseline",
)  # fmt: skip
_NOT_ON_ONE_LINE = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]")
_SWITCHES = {"true": True, "false": False}


def cell(value: Any) -> str:
    """Numbers keep every digit. Text is put on one line, and cannot be taken for a formula."""
    if type(value) is float:  # most cells
        return "" if math.isnan(value) else repr(value)
    return _remembered_cell(value) if type(value) in (str, int, bool) else _other_cell(value)


def _other_cell(value: Any) -> str:
    if isinstance(value, Real):
        return "" if math.isnan(value) else value_text(value)
    return text_cell(_NOT_ON_ONE_LINE.sub(lambda char: repr(char[0])[1:-1], value_text(value)))


_remembered_cell = lru_cache(maxsize=256, typed=True)(_other_cell)


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return stream.getvalue()


def row_text(place: Mapping[str, Any], cells: Mapping[str, Any]) -> str:
    """A line of results.csv. The columns that `cells` lacks are left empty."""
    return csv_text([[*place.values(), *map(cells.get, COLUMNS, repeat(""))]])


def line_cells(line: bytes) -> list[str]:
    """None at all, if the line was cut or garbled."""
    try:
        whole = line.endswith(b"\n") and b"\0" not in line
        return next(csv.reader([line.decode("utf-8-sig")], strict=True)) if whole else []
    except (ValueError, csv.Error):
        return []


def upgraded(lines: Iterator[bytes]) -> Iterator[bytes]:
    """The lines of a table, header first, with the columns that version 0.1.0 lacked."""
    first = next(lines, b"")
    header = line_cells(first)
    keys = len(header) - len(_FIRST_COLUMNS)
    if tuple(header[keys:]) != _FIRST_COLUMNS:
        yield first
        yield from lines
        return
    yield csv_text([[*header[:keys], *COLUMNS]]).encode()
    for line in lines:
        if len(cells := line_cells(line)) == len(header):
            energy = cells[header.index("energy")]
            known = {"cost": energy, "dropped_bits": energy and "0.0"}  # nothing could be dropped
            added = "".join(f",{known.get(column, '')}" for column in COLUMNS[len(_FIRST_COLUMNS) :])
            yield line.rstrip(b"\r\n") + added.encode() + b"\n"


def table_text(table: "pd.DataFrame") -> str:
    return csv_text([table.columns, *table.itertuples(index=False)])


def read_rows(lines: Iterable[bytes]) -> "pd.DataFrame":
    """Raises ValueError where it is not a sweep's table."""
    import pandas as pd

    source = io.BytesIO(b"".join(upgraded(iter(lines))))
    kinds = {"run": int, "violations": int, "clairvoyant": bool}
    header = pd.read_csv(source, nrows=0).columns
    if missing := [column for column in COLUMNS if column not in header]:
        raise ValueError(f"it has no column '{missing[0]}'")
    source.seek(0)
    frame = pd.read_csv(
        source,
        dtype={column: kinds.get(column, str) for column in header if column not in FIGURES},
        keep_default_na=False,  # a policy may be called NA
        converters=dict.fromkeys(
            FIGURES, lambda text: float(text or "nan")
        ),  # older pandas drops a last digit
    )
    if unknown := set(frame["status"].unique()) - set(STATUSES):
        raise ValueError(f"{unknown.pop()!r} is not a status")
    for column in ("policy", "note"):
        frame[column] = frame[column].map(cell_text)
    for key in varied_keys(frame):
        frame[key] = frame[key].map(_values_of(list(frame[key].unique())))
    return frame


def varied_keys(table: "pd.DataFrame") -> list[str]:
    """The columns that stand before `run` in results, and before `policy` in a summary."""
    columns = list(table.columns)
    return columns[: columns.index("run" if "run" in columns else "policy")]


def _values_of(cells: list[str]) -> dict[str, Any]:
    for parse in (_SWITCHES.__getitem__, int, float):
        try:
            values = {text: parse(text) for text in cells}
        except (KeyError, ValueError):
            continue
        if len(set(values.values())) == len(cells) and not any(re.match(r"0\d|nan", text) for text in cells):
            return values
    return {text: cell_text(text) for text in cells}
