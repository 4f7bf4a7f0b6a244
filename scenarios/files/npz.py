"""The .npz files that wptmec stores, which carry the format version."""

from pathlib import Path
from typing import Any

import numpy as np

from scenarios.files.disk import replacing
from scenarios.files.formats.arrays import FORMAT_VERSION
from scenarios.files.formats.numpy_files import open_numpy


def read_npz(path: Path) -> dict[str, Any]:
    variables = open_numpy(path)
    return {name: variables.load(name) for name in variables.shapes if name != "format_version"}


def write_npz(path: Path, arrays: dict[str, Any]) -> None:
    with replacing(path) as stream:
        np.savez(stream, format_version=FORMAT_VERSION, **arrays)
