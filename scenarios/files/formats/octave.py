"""Octave's text format, which its `save` writes by default."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.disk import decoding
from scenarios.files.formats.arrays import NOT_NUMBERS, Shape, Variables, cell_array
from scenarios.files.formats.file import File
from simulator.errors import InputError
from simulator.trace import MAX_CHANNEL_VALUES

_REMEDY = "Save it again with: save -v7 FILE.mat"
_ATTRIBUTE = re.compile(r"^[#%] (\w+): *(.*)$", re.MULTILINE)
_NUMERIC = re.compile(
    r"(global )?(float |u?int\d+ |sparse )?(complex |bool )?(diagonal )?(scalar|matrix|bool)"
)

Value = NDArray[Any] | dict[str, Any]  # a struct is a dict


def is_octave(file: File) -> bool:
    return bool(re.match(rb"# Created by Octave|(\s*[#%].*\n)*?\s*[#%] name: .*\n[#%] type: ", file.start))


def read(file: File, _keys: object = None) -> Variables:
    text = file.read().decode(errors="replace").replace("\r\n", "\n")
    blocks = iter(re.split(r"^[#%] name: ", text, flags=re.MULTILINE)[1:])
    arrays: dict[str, NDArray[Any]] = {}
    with decoding(file, _REMEDY, "Octave text"):
        for block in blocks:
            arrays |= _flattened(*_variable(block, blocks))
    if not arrays:
        raise InputError(f"{file} is an Octave text file without variables. {_REMEDY}")
    return Variables(file, {name: values.shape for name, values in arrays.items()}, arrays.__getitem__)


def _flattened(name: str, value: Value) -> dict[str, NDArray[Any]]:
    if not isinstance(value, dict):
        return {name: value}
    return {key: item for field in value for key, item in _flattened(f"{name}.{field}", value[field]).items()}


def _variable(block: str, later: Iterator[str]) -> tuple[str, Value]:
    """The contents of a cell or a struct are the blocks that follow it."""
    name, _, rest = block.partition("\n")
    attributes = dict(_ATTRIBUTE.findall(rest))
    kind = attributes["type"].strip()
    if kind.endswith("string"):
        return name.strip(), np.array(
            [row.rstrip() for row in re.findall(r"^[#%] length: \d+\n(.*)", rest, re.MULTILINE)]
        )
    words = re.sub(r"^[#%].*|[(),]", " ", rest, flags=re.MULTILINE).split()
    shape: Shape = (int(attributes.get("rows", 1)), int(attributes.get("columns", 1)))
    if dimensions := int(attributes.get("ndims", 0)):
        shape, words = tuple(map(int, words[:dimensions])), words[dimensions:]
    value: Value = NOT_NUMBERS
    if kind.endswith("struct"):
        value = dict(_variable(next(later), later) for _ in range(int(attributes["length"])))
    elif kind.endswith("cell"):
        items = [_variable(next(later), later)[1] for _ in range(math.prod(shape))]
        by_row = np.arange(len(items)).reshape(shape, order="F").flat
        arrays = [NOT_NUMBERS if isinstance(item, dict) else item for item in items]
        value = cell_array([arrays[at] for at in by_row], shape)
    elif kind.endswith("range"):
        start, limit, step = map(float, words[:3])
        shape = _limited((1, math.floor((limit - start) / step + 1e-9) + 1))
        value = (start + step * np.arange(shape[1])).reshape(shape)
    elif _NUMERIC.fullmatch(kind):
        numbers = np.array(["nan" if word == "NA" else word for word in words], dtype=float)
        value = _matrix(kind, numbers, _limited(shape), "F" if dimensions else "C")
    return name.strip(), value


def _matrix(kind: str, numbers: NDArray[Any], shape: Shape, order: Any) -> NDArray[Any]:
    dtype = complex if "complex" in kind else float
    if "sparse" in kind:  # a line holds the row, the column and the value
        lines = numbers.reshape(-1, 4 if dtype is complex else 3)
        matrix = np.zeros(shape, dtype)
        rows, columns = lines[:, :2].astype(int).T - 1
        matrix[rows, columns] = lines[:, 2:].copy().view(dtype)[:, 0]
        return matrix
    if "diagonal" in kind:
        matrix = np.zeros(shape, dtype)
        np.fill_diagonal(matrix, numbers.view(dtype))
        return matrix
    return numbers.view(dtype).reshape(shape, order=order)


def _limited(shape: Shape) -> Shape:
    if math.prod(shape) > MAX_CHANNEL_VALUES:
        raise ValueError(f"a variable is past the limit of {MAX_CHANNEL_VALUES:,} values")
    return shape
