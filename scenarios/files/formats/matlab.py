"""MATLAB files: up to v7 through SciPy, and v7.3, which is HDF5, through h5py."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.disk import check_file, decoding, first_bytes, replacing
from scenarios.files.formats.arrays import FORMAT_VERSION, Shape, Variables
from simulator.errors import InputError

_REMEDY = "Copy it again, or save it again in MATLAB with save(..., '-v7')."
_HEADER_BYTES = 128
_ENOUGH_TO_LIST = 2**20  # bytes of a variable
_HDF5_SIGNATURE = b"\x89HDF"
_NOT_NUMBERS = np.array([None])


def open_mat(path: Path) -> Variables:
    """Arrays have the shape and the indices that they have in MATLAB."""
    check_file(path)
    start = first_bytes(path, 516)
    if start.startswith(b"# Created by Octave"):
        raise InputError(f"{path} is in Octave's text format. Save it again with: save -v7 FILE.mat")
    with decoding(path, _REMEDY):
        if start.startswith((b"MATLAB 7.3", _HDF5_SIGNATURE)) or start[512:] == _HDF5_SIGNATURE:
            return _open_hdf5(path)
        return _open_v5(path)


def write_mat(path: Path, arrays: dict[str, Any]) -> None:
    from scipy.io import savemat

    with replacing(path) as stream:
        savemat(stream, {"format_version": float(FORMAT_VERSION), **arrays}, oned_as="column")


def _open_v5(path: Path) -> Variables:
    from scipy.io import loadmat

    def read(name: str) -> Any:
        # Not mat_dtype=True: it would drop imaginary parts.
        with decoding(path, _REMEDY), path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return loadmat(stream, variable_names=[name])[name]

    shapes: dict[str, Shape] = {}
    fields: dict[str, Any] = {}
    for name, shape, kind in _list_v5(path):
        if kind in ("struct", "opaque"):
            fields |= dict(_fields(name, read(name) if kind == "struct" else None))
        elif not name.startswith("__"):
            shapes[name] = shape
    shapes |= {name: value.shape for name, value in fields.items()}
    return Variables(path, shapes, lambda name: _plain(fields[name] if name in fields else read(name)))


def _list_v5(path: Path) -> Iterator[tuple[str, Shape, str]]:
    """One variable at a time: SciPy's own listing overlooks a cut, and fails at a string or a table."""
    from scipy.io import whosmat

    with path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
        if header[-2:] not in (b"IM", b"MI"):
            yield from whosmat(stream)
            return
        while tag := stream.read(8):
            length = int.from_bytes(tag[4:], "little" if header[-2:] == b"IM" else "big")
            end = stream.tell() + length
            if len(tag) < 8 or end > path.stat().st_size:
                raise EOFError("it ends inside a variable")
            try:
                yield from whosmat(io.BytesIO(header + tag + stream.read(min(length, _ENOUGH_TO_LIST))))
            except TypeError:
                yield "a string, table or other object, which cannot be read", (), "opaque"
            stream.seek(end)


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

    if value is None or isinstance(value, MatlabOpaque | MatlabObject | MatlabFunction):
        yield name, _NOT_NUMBERS
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        yield name, value


def _plain(value: Any) -> NDArray[Any]:
    if hasattr(value, "toarray"):  # CVX leaves many results sparse
        return value.toarray()
    if value.dtype.kind == "U":  # the rows of a char matrix are padded
        return np.char.rstrip(value)
    if value.dtype.kind == "O" and all(np.asarray(cell).dtype.kind == "U" for cell in value.flat):
        return np.array(["".join(cell.flat) for cell in value.flat])
    return np.asarray(value)


def _open_hdf5(path: Path) -> Variables:
    import h5py

    shapes: dict[str, Shape] = {}

    def note(name: str, node: Any) -> None:
        name = name.replace("/", ".")
        if name.startswith("#") or "MATLAB_sparse" in node.parent.attrs:
            return
        if "MATLAB_sparse" in node.attrs:
            shapes[name] = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        elif isinstance(node, h5py.Dataset):
            shapes[name] = (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1]

    def load(name: str) -> NDArray[Any]:
        with decoding(path, _REMEDY), h5py.File(path, "r") as file:
            node = file[name.replace(".", "/")]
            return _sparse(node, shapes[name]) if "MATLAB_sparse" in node.attrs else _dense(node)

    with h5py.File(path, "r") as file:
        file.visititems(note)
    return Variables(path, shapes, load)


def _dense(node: Any) -> NDArray[Any]:
    kind = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
    if node.attrs.get("MATLAB_empty"):
        return np.array([""]) if kind == "char" else np.empty((0, 0))
    if "MATLAB_object_decode" in node.attrs or not hasattr(node, "dtype"):  # a string, table or struct
        return _NOT_NUMBERS
    values = _joined(node[()]).T  # HDF5 lists MATLAB's axes in reverse
    if kind == "char":
        rows = [row.astype("<u2").tobytes().decode("utf-16-le") for row in values]
        return np.array(rows if len(rows) == 1 else [row.rstrip() for row in rows])
    if kind == "cell":
        cells = [_dense(node.file[reference]) for reference in values.flat]
        return np.concatenate(cells) if all(cell.dtype.kind == "U" for cell in cells) else _NOT_NUMBERS
    return values


def _sparse(node: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    from scipy.sparse import csc_array

    if "data" not in node:
        return np.zeros(shape)
    matrix = csc_array((_joined(node["data"][()]), node["ir"][()], node["jc"][()]), shape=shape)
    matrix.check_format()
    return matrix.toarray()


def _joined(values: Any) -> NDArray[Any]:
    """Complex numbers are stored as pairs."""
    if values.dtype.names != ("real", "imag"):
        return np.asarray(values)
    joined = values["real"].astype(complex)
    joined.imag = values["imag"]
    return joined
