"""NumPy archives, without pickles."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import InputError

FORMAT_VERSION = 1


def read_npz(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            arrays = dict(archive)
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} cannot be read ({error}). Save it again with numpy.savez.") from None
    if arrays.pop("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(f"{path} is from a later wptmec. Upgrade to open it.")
    return arrays


def write_npz(path: Path, arrays: dict[str, Any]) -> None:
    with path.open("wb") as stream:
        np.savez(stream, format_version=FORMAT_VERSION, **arrays)
