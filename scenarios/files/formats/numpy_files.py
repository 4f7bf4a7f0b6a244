"""NumPy's .npz and .npy files, without pickles."""

import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from scenarios.files.disk import decoding
from scenarios.files.formats.arrays import Shape, Variables
from scenarios.files.formats.file import File
from simulator.errors import InputError

_REMEDY = "Copy it again, or save it again with numpy.save or numpy.savez."


def is_numpy(file: File) -> bool:
    """An archive that has other data beside its arrays is no .npz file, unless it is named so."""
    if not file.zips(r".*\.npy"):
        return file.start.startswith(npy.MAGIC_PREFIX)
    return file.path.suffix == ".npz" or not file.zips(
        r"(?i)(?!.*readme).*\.(csv|tsv|txt|mat|h5|jsonl?|xlsx)"
    )


def read(file: File, _keys: object = None) -> Variables:
    """Each field of a structured array is a variable, as in 'log.time'."""
    single = file.start.startswith(npy.MAGIC_PREFIX)
    headers = {}
    with decoding(file, _REMEDY), file.open() as stream:
        if single:
            headers[Path(file.member or file.path).stem.removesuffix(".npy")] = _header(stream)
        else:
            with zipfile.ZipFile(stream) as archive:
                for member in archive.namelist():
                    if member.endswith(".npy") and not member.startswith("__MACOSX"):
                        with archive.open(member) as entry:
                            headers[member.removesuffix(".npy")] = _header(entry)
    # numpy.savez(**dataclasses.asdict(plan)) stores a part that is None as one object.
    for optional in ("airtime", "ambient"):
        if headers.get(optional) == ((), np.dtype(object)):
            del headers[optional]
    places = {
        f"{array}.{field}" if field else array: (array, field)
        for array, (_, dtype) in headers.items()
        for field in dtype.names or [None]
    }

    def load(name: str) -> NDArray[Any]:
        array, field = places[name]
        if headers[array][1].hasobject:
            raise InputError(
                f"{file}: '{name}' is an object array, and pickles are never loaded. "
                "Save a rectangular array of one type, such as numpy.array(values, dtype=float) or dtype=str."
            )
        with decoding(file, _REMEDY), file.open() as stream:
            loaded = np.load(stream, allow_pickle=False)
            values = loaded if single else loaded[array]
            return values[field] if field else values

    shapes = {
        name: headers[array][0] + (headers[array][1][field].shape if field else ())
        for name, (array, field) in places.items()
    }
    return Variables(file, shapes, load)


def _header(stream: IO[bytes]) -> tuple[Shape, np.dtype[Any]]:
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype
