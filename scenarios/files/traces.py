"""A whole trace in one file."""

from pathlib import Path

import numpy as np

from scenarios.files.disk import PathLike
from scenarios.files.formats.matlab import write_mat
from scenarios.files.layouts.long_table import write_long
from scenarios.files.layouts.part import ROLES
from scenarios.files.npz import write_npz
from scenarios.files.trace_table import TraceTable
from simulator.errors import InputError
from simulator.trace import Trace

TRACE_SUFFIXES = (".npz", ".mat", ".csv")


def read_trace(path: PathLike) -> Trace:
    """Read a whole trace from one file. For a trace in parts or in other units, use `wptmec.load`.

    What was assumed about a file that wptmec did not write is logged to "wptmec.files".

    Args:
        path: A file with `arrivals` in bits [N,K], `downlink` amplitudes [N,K,M], `uplink` power gains
            [N,K], and optionally `ambient` in watts [N,K] and `user_names`; or a table with a row for each
            slot and user. Its content shows its format.

    Returns:
        The trace.

    Raises:
        InputError: The file is damaged, lacks a part, or can be read in more than one way.
    """
    return TraceTable.parse({"file": str(Path(path))}).read(Path())


def write_trace(trace: Trace, path: PathLike) -> None:
    """Write a trace without loss. A file that exists is replaced.

    Args:
        trace: The trace, such as `scenario.trace`.
        path: A name that ends in .npz, .mat or .csv, which chooses the format.

    Raises:
        InputError: `trace` is not a Trace, or the name has another ending.
        OSError: The file cannot be written.
    """
    path = Path(path)
    if not isinstance(trace, Trace):
        raise InputError(f"Expected a Trace, such as scenario.trace, not a {type(trace).__name__}.")
    arrays = {role: getattr(trace, role) for role in ROLES if getattr(trace, role) is not None}
    suffix = output_suffix(path, TRACE_SUFFIXES)
    if suffix == ".csv":
        write_long(trace, path)
    elif suffix == ".mat":
        write_mat(path, arrays | {"user_names": np.array(trace.user_names, dtype=object)})
    else:
        write_npz(path, arrays | {"user_names": trace.user_names})


def output_suffix(path: Path, known: tuple[str, ...]) -> str:
    if path.suffix.lower() not in known:
        raise InputError(f"{path} cannot be written in that format. End its name in {' or '.join(known)}.")
    return path.suffix.lower()
