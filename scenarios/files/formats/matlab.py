"""MATLAB files up to v7, through SciPy. Version 7.3 is HDF5."""

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.disk import decoding, replacing
from scenarios.files.formats.arrays import FORMAT_VERSION, NOT_NUMBERS, Shape, Variables, cell_array
from scenarios.files.formats.file import File

_REMEDY = "Copy it again, or save it again in MATLAB with save(..., '-v7')."
_HEADER_BYTES = 128
_ENOUGH_TO_LIST = 2**20  # bytes of a variable
_VERSION_5 = re.compile(rb"MATLAB \d\.\d|.{124}(\0\x01IM|\x01\0MI)", re.DOTALL)
# Five integers (type, rows, columns, whether complex, length of the name) and the name, in either byte order.
_VERSION_4 = re.compile(
    rb"[\0-\x35]\0{3}.{8}[\0\x01]\0{3}[\x02-\x40]\0{3}\w+\0|\0\0[\x03\x04].{9}\0{3}[\0\x01]\0{3}[\x02-\x40]\w+\0",
    re.DOTALL,
)


def is_matlab(file: File) -> bool:
    return bool(_VERSION_5.match(file.start) or _VERSION_4.match(file.start))


def read(file: File, _keys: object = None) -> Variables:
    """Arrays have the shape and the indices that they have in MATLAB."""
    from scipy.io import loadmat

    def load(name: str) -> Any:
        # Not mat_dtype=True: it would drop imaginary parts.
        with decoding(file, _REMEDY, "MATLAB data"), file.open() as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return loadmat(stream, variable_names=[name])[name]

    shapes: dict[str, Shape] = {}
    fields: dict[str, Any] = {}
    with decoding(file, _REMEDY, "MATLAB data"):
        for name, shape, kind in _list(file):
            if kind in ("struct", "opaque"):
                fields |= dict(_fields(name, load(name) if kind == "struct" else None))
            elif not name.startswith("__"):
                shapes[name] = shape
    shapes |= {name: value.shape for name, value in fields.items()}
    return Variables(file, shapes, lambda name: _plain(fields[name] if name in fields else load(name)))


def write_mat(path: Path, arrays: dict[str, Any]) -> None:
    from scipy.io import savemat

    with replacing(path) as stream:
        savemat(stream, {"format_version": float(FORMAT_VERSION), **arrays}, oned_as="column")


def _list(file: File) -> Iterator[tuple[str, Shape, str]]:
    """One variable at a time: SciPy's own listing overlooks a cut, and fails at a string or a table."""
    from scipy.io import whosmat

    with file.open() as stream:
        header = stream.read(_HEADER_BYTES)
        if header[-2:] not in (b"IM", b"MI"):
            yield from whosmat(stream)
            return
        while tag := stream.read(8):
            length = int.from_bytes(tag[4:], "little" if header[-2:] == b"IM" else "big")
            end = stream.tell() + length
            if len(tag) < 8 or end > file.size:
                raise EOFError("it ends inside a variable")
            try:
                yield from whosmat(io.BytesIO(header + tag + stream.read(min(length, _ENOUGH_TO_LIST))))
            except TypeError:
                yield "a string, table or other object, which cannot be read", (), "opaque"
            stream.seek(end)


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A field of a struct array, as in slot(i).h, is like a cell array."""
    from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

    if value is None or isinstance(value, MatlabOpaque | MatlabObject | MatlabFunction):
        yield name, NOT_NUMBERS
    elif value.dtype.names:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item() if value.size == 1 else value[field])
    else:
        yield name, value


def _plain(value: Any) -> NDArray[Any]:
    if hasattr(value, "toarray"):  # CVX leaves many results sparse
        return value.toarray()
    if not isinstance(value, np.ndarray):
        return NOT_NUMBERS
    if value.dtype.kind == "U":  # the rows of a char matrix are padded
        return np.char.rstrip(value) if value.size > 1 else value
    if value.dtype.kind == "O":
        return cell_array([_plain(cell) for cell in value.flat], value.shape)
    return np.asarray(value)
