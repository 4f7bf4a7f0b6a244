"""A whole trace in one file."""

from pathlib import Path

from scenarios.files.npz import read_npz, write_npz
from simulator.errors import InputError
from simulator.trace import Trace


def read_trace(path: Path) -> Trace:
    arrays = read_npz(path)
    try:
        return Trace(arrays["arrivals"], arrays["downlink"], arrays["uplink"], arrays.get("user_names"))
    except KeyError as error:
        raise InputError(f"{path} has no {error}. A trace needs arrivals, downlink and uplink.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_trace(trace: Trace, path: Path) -> None:
    write_npz(path, {name: getattr(trace, name) for name in ("arrivals", "downlink", "uplink", "user_names")})
