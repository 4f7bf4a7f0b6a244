"""Parquet tables, through pyarrow, which is the extra `parquet`."""

from typing import Any

import numpy as np

from scenarios.files.disk import check_bytes, check_values, decoding
from scenarios.files.formats.file import File
from scenarios.files.formats.packed import MAX_UNPACKED_BYTES
from scenarios.files.formats.sheet import Grid, cell_of
from simulator.errors import InputError


def read(file: File, _keys: object = None) -> Grid:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            f"{file} is a Parquet file, which needs pyarrow. In the wptmec folder, run: "
            'pip install ".[parquet]"'
        ) from None
    with decoding(file, "Copy it again, or export it as CSV.", "Parquet"), file.open() as stream:
        stored = parquet.ParquetFile(stream)
        about = stored.metadata
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_bytes(f"{file} unpacks", size, MAX_UNPACKED_BYTES)
        check_values(f"{file} is", about.num_rows * about.num_columns)
        table = stored.read(use_threads=False).flatten()
        frame = table.to_pandas(integer_object_nulls=True, use_threads=False)
        # pandas keeps a named index apart; an unnamed one matters only if it holds times.
        frame = frame.reset_index(drop=not any(frame.index.names) and frame.index.dtype.kind not in "mM")
        columns: dict[str, list[str]] = {}
        for heading, column in frame.items():
            columns |= _columns(file, str(heading), column)
        return Grid.of_columns(str(file), list(columns), list(columns.values()))


def _columns(file: File, heading: str, column: Any) -> dict[str, list[str]]:
    """A column of lists gives one for each place in them, as in JSON."""
    import pandas as pd

    if not len(column) or not all(isinstance(item, np.ndarray) for item in column):
        return {heading: _cells(column)}
    check_values(f"{file} is", len(column) * max(map(len, column)))
    return {f"{heading}.{at}": _cells(part) for at, part in pd.DataFrame(column.tolist()).items()}


def _cells(column: Any) -> list[str]:
    values = column.to_numpy()
    if values.dtype.kind == "f":  # through NumPy's text, so that a float32 of 0.3 stays 0.3
        values = values.astype(str).astype(float) if values.dtype != np.float64 else values
    elif values.dtype.kind in "mM":
        values = column.astype(object).to_numpy()
    return [
        "" if missing else cell_of(value)
        for value, missing in zip(values.tolist(), column.isna(), strict=True)
    ]
