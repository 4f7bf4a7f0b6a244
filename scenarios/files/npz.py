"""The .npz files that wptmec stores, which carry the format version."""

from pathlib import Path
from typing import Any

import numpy as np

from scenarios.files.disk import check_file, replacing
from scenarios.files.formats import numpy_files
from scenarios.files.formats.arrays import FORMAT_VERSION
from scenarios.files.formats.file import File


def read_npz(path: Path) -> dict[str, Any]:
    check_file(path)
    variables = numpy_files.read(File(path))
    return {name: variables.load(name) for name in variables.shapes if name != "format_version"}


def write_npz(path: Path, arrays: dict[str, Any]) -> None:
    with replacing(path) as stream:
        np.savez(stream, format_version=FORMAT_VERSION, **arrays)
