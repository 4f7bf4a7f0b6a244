"""The rows of results.csv, one line each."""

import csv
import io
import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING, Any

from scenarios.files.cells import cell_text, text_cell
from wptmec.studies.grid import value_text

if TYPE_CHECKING:
    import pandas as pd

STATUSES = ("ok", "violated", "infeasible", "failed")
FIGURES = (
    "energy", "energy_per_slot", "transmit_energy", "server_energy", "lower_bound", "gap", "peak_power",
    "mean_delay", "worst_delay",
)  # fmt: skip
COLUMNS = ("run", "policy", "status", *FIGURES, "violations", "clairvoyant", "note")
_NOT_ON_ONE_LINE = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]")
_SWITCHES = {"true": True, "false": False}


def cell(value: Any) -> str:
    """Numbers keep every digit. Text is put on one line, and cannot be taken for a formula."""
    if isinstance(value, Real):
        return "" if math.isnan(value) else value_text(value)
    return text_cell(_NOT_ON_ONE_LINE.sub(lambda char: repr(char[0])[1:-1], value_text(value)))


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return stream.getvalue()


def table_text(table: "pd.DataFrame") -> str:
    return csv_text([table.columns, *table.itertuples(index=False)])


def read_rows(source: Any) -> "pd.DataFrame":
    """From a path or a stream. Raises ValueError where it is not a sweep's table."""
    import pandas as pd

    kinds = {"run": int, "violations": int, "clairvoyant": bool}
    header = pd.read_csv(source, nrows=0).columns
    if missing := [column for column in COLUMNS if column not in header]:
        raise ValueError(f"it has no column '{missing[0]}'")
    if hasattr(source, "seek"):
        source.seek(0)
    frame = pd.read_csv(
        source,
        dtype={column: kinds.get(column, str) for column in header if column not in FIGURES},
        keep_default_na=False,  # a policy may be called NA
        converters=dict.fromkeys(
            FIGURES, lambda text: float(text or "nan")
        ),  # older pandas drops a last digit
    )
    if unknown := set(frame["status"]) - set(STATUSES):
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
