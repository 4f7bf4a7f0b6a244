"""HDF5, through h5py. MATLAB (-v7.3) and Octave store their axes in reverse; other programs do not."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.disk import decoding
from scenarios.files.formats.arrays import NOT_NUMBERS, Shape, Variables, cell_array
from scenarios.files.formats.file import File
from simulator.trace import MAX_CHANNEL_VALUES

_SIGNATURE = b"\x89HDF"
_MATLAB = b"MATLAB 7.3"
_HALVES = (("real", "imag"), ("re", "im"), ("r", "i"))


def is_hdf5(file: File) -> bool:
    """A block of other data may come before the signature."""
    start = file.start
    return start.startswith(_MATLAB) or any(start.startswith(_SIGNATURE, at) for at in (0, 512, 1024, 2048))


def read(file: File, _keys: object = None) -> Variables:
    """A dataset in a group is named as in 'run1.h', and so is a field of a table."""
    import h5py

    shapes: dict[str, Shape] = {}
    places: dict[str, tuple[str, str | None]] = {}

    def is_reversed(node: Any) -> bool:
        marked = "MATLAB_class" in node.attrs or "OCTAVE_NEW_FORMAT" in node.parent.attrs
        return marked or file.start.startswith(_MATLAB)

    def note(place: str, node: Any) -> None:
        name = place.replace("/", ".")
        octave_type = "OCTAVE_NEW_FORMAT" in node.parent.attrs and name.endswith(".type")
        if name.startswith("#") or "MATLAB_sparse" in node.parent.attrs or octave_type:
            return
        if "MATLAB_sparse" in node.attrs:
            shapes[name] = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
            places[name] = place, None
        elif isinstance(node, h5py.Dataset) and node.shape is not None:
            shape = node.shape[::-1] if is_reversed(node) else node.shape
            for field in [None] if _is_complex(node.dtype) else node.dtype.names or [None]:
                full = f"{name}.{field}" if field else name
                own = shape + (node.dtype[field].shape if field else ())
                shapes[full], places[full] = (0, 0) if node.attrs.get("MATLAB_empty") else own, (place, field)

    def load(name: str) -> NDArray[Any]:
        place, field = places[name]
        with _opened(file) as root:
            node = root[place]
            if "MATLAB_sparse" in node.attrs:
                return _sparse(node, shapes[name])
            if node.external or node.is_virtual:
                raise ValueError(f"the values of '{name}' are in other files")
            return _from_matlab(node) if is_reversed(node) else _plain(node[field] if field else node[()])

    with _opened(file) as root:
        root.visititems(note)
    return Variables(file, shapes, load)


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    import h5py

    remedy = "Copy it again, or save it again."
    with decoding(file, remedy, "HDF5"), file.open() as stream, h5py.File(stream, "r") as root:
        yield root


def _from_matlab(node: Any) -> NDArray[Any]:
    import h5py

    kind = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
    if node.attrs.get("MATLAB_empty"):
        return np.array([""]) if kind == "char" else np.empty((0, 0))
    if "MATLAB_object_decode" in node.attrs or not hasattr(node, "dtype"):  # a string, table or struct
        return NOT_NUMBERS
    values = _plain(node[()]).T
    if kind == "char":
        rows = [row.astype("<u2").tobytes().decode("utf-16-le") for row in values]
        return np.array(rows if len(rows) == 1 else [row.rstrip() for row in rows])
    if h5py.check_ref_dtype(node.dtype):  # cells, or a field of a struct array
        cells = [node.file[reference] for reference in values.flat]
        if sum(getattr(cell, "size", 0) for cell in cells) > MAX_CHANNEL_VALUES:
            raise ValueError(f"its cells are past the limit of {MAX_CHANNEL_VALUES:,} values")
        return cell_array([_from_matlab(cell) for cell in cells], values.shape)
    return values


def _sparse(node: Any, shape: Shape) -> NDArray[Any]:
    from scipy.sparse import csc_array

    if "data" not in node:
        return np.zeros(shape)
    matrix = csc_array((_plain(node["data"][()]), node["ir"][()], node["jc"][()]), shape=shape)
    matrix.check_format()
    return matrix.toarray()


def _is_complex(dtype: np.dtype[Any]) -> bool:
    return tuple(name.lower() for name in dtype.names or ()) in _HALVES


def _plain(stored: Any) -> NDArray[Any]:
    """Complex numbers are stored as pairs, and text as objects."""
    values = np.asarray(stored)
    if values.dtype.names and _is_complex(values.dtype):
        real, imaginary = values.dtype.names
        joined = values[real].astype(complex)
        joined.imag = values[imaginary]
        return joined
    if values.dtype.kind == "O" and all(isinstance(item, bytes) for item in values.flat):
        return values.astype(bytes)
    return values
