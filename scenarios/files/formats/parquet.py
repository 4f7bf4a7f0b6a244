"""Parquet tables, through pyarrow, which is the extra `parquet`."""

from typing import Any

import numpy as np

from scenarios.files.disk import decoding
from scenarios.files.formats.file import File
from scenarios.files.formats.packed import MAX_UNPACKED_BYTES
from scenarios.files.formats.sheet import Grid, cell_of
from simulator.errors import InputError
from simulator.trace import MAX_CHANNEL_VALUES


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
        if about.num_rows * about.num_columns > MAX_CHANNEL_VALUES or size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{file} is past the limit of {MAX_CHANNEL_VALUES:,} cells and "
                f"{MAX_UNPACKED_BYTES // 10**6:,} MB unpacked. Keep only what you need."
            )
        frame = (
            stored.read(use_threads=False).flatten().to_pandas(integer_object_nulls=True, use_threads=False)
        )
        # pandas keeps a named index apart; an unnamed one matters only if it holds times.
        frame = frame.reset_index(drop=not any(frame.index.names) and frame.index.dtype.kind not in "mM")
        columns = {name: cells for heading in frame for name, cells in _columns(str(heading), frame[heading])}
        return Grid.of_columns(str(file), list(columns), list(columns.values()))


def _columns(heading: str, column: Any) -> list[tuple[str, list[str]]]:
    """A column of lists gives one for each place in them, as in JSON."""
    import pandas as pd

    if not len(column) or not all(isinstance(item, np.ndarray) for item in column):
        return [(heading, _cells(column))]
    if len(column) * max(map(len, column)) > MAX_CHANNEL_VALUES:
        raise ValueError(f"its lists are past the limit of {MAX_CHANNEL_VALUES:,} cells")
    return [(f"{heading}.{at}", _cells(part)) for at, part in pd.DataFrame(column.tolist()).items()]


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
