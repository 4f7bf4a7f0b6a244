"""NumPy's .npz and .npy files, without pickles."""

import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from scenarios.files.disk import check_file, decoding, first_bytes
from scenarios.files.formats.arrays import Shape, Variables
from simulator.errors import InputError

_REMEDY = "Copy it again, or save it again with numpy.save or numpy.savez."


def open_numpy(path: Path) -> Variables:
    check_file(path)
    single = first_bytes(path, 6) == npy.MAGIC_PREFIX
    headers = {}
    with decoding(path, _REMEDY):
        if single:
            with path.open("rb") as stream:
                headers[path.stem] = _header(stream)
        else:
            with zipfile.ZipFile(path) as archive:
                for member in archive.namelist():
                    if member.endswith(".npy"):
                        with archive.open(member) as entry:
                            headers[member.removesuffix(".npy")] = _header(entry)

    def load(name: str) -> NDArray[Any]:
        if headers[name][1].hasobject:
            raise InputError(
                f"{path}: '{name}' is an object array, and pickles are never loaded. "
                "Save a rectangular array of one type, such as numpy.array(values, dtype=float) or dtype=str."
            )
        with decoding(path, _REMEDY), path.open("rb") as stream:
            loaded = np.load(stream, allow_pickle=False)
            return loaded if single else loaded[name]

    return Variables(path, {name: shape for name, (shape, _) in headers.items()}, load)


def _header(stream: IO[bytes]) -> tuple[Shape, np.dtype[Any]]:
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype
