"""The named arrays of a file. Each is loaded only when it is asked for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.disk import check_values
from scenarios.files.formats.file import File
from scenarios.files.text import fold, listing
from simulator.errors import InputError

FORMAT_VERSION = 1
Shape = tuple[int, ...]
NOT_NUMBERS = np.array([None])  # stands for a variable of a type that cannot be read


@dataclass(frozen=True)
class Variables:
    file: File
    shapes: dict[str, Shape]  # a struct's fields are named as in 'data.h'
    loader: Callable[[str], NDArray[Any]]

    def __post_init__(self) -> None:
        if self.own:
            version = self.numbers("format_version")
            if version.size != 1 or not version.real.item() <= FORMAT_VERSION:
                raise InputError(f"{self.file} is from a later wptmec. Upgrade to open it.")

    @property
    def own(self) -> bool:
        """Whether wptmec wrote the file."""
        return "format_version" in self.shapes

    def find(self, name: str) -> str | None:
        """The variable of that name, or the only one that has it in another case or inside a struct."""
        if name in self.shapes:
            return name
        alike = [known for known in self.shapes if fold(name) in (fold(known), fold(known.split(".")[-1]))]
        return alike[0] if len(alike) == 1 else None

    def load(self, name: str) -> NDArray[Any]:
        self._check_size(name, self.shapes[name])
        return self.loader(name)

    def numbers(self, name: str) -> NDArray[Any]:
        """As doubles, whatever type the file packed them in. Cells are stacked, with their own axes first."""
        values = self.load(name)
        if values.dtype.kind == "O" and values.size and all(map(_is_numeric, values.flat)):
            values = self._stacked(name, values)
        if values.dtype.kind not in "biufc":
            raise InputError(
                f"{self.file}: '{name}' holds text or objects. Save a plain array of numbers "
                "(in MATLAB: double, cell2mat or table2array)."
            )
        return values.astype(complex if values.dtype.kind == "c" else float, copy=False)

    def texts(self, name: str) -> list[str]:
        values = self.load(name).ravel()
        if values.dtype.kind not in "USiuf":
            raise InputError(
                f"{self.file}: '{name}' is not plain text. In MATLAB, save it with char or cellstr."
            )
        if values.dtype.kind == "f" and np.isfinite(values).all() and not (values % 1).any():
            values = values.astype(int)
        return [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in values]

    def contents(self) -> str:
        return listing(f"{name} ({shape_text(shape)})" for name, shape in self.shapes.items()) or "nothing"

    def _check_size(self, name: str, shape: Shape) -> None:
        check_values(f"{self.file}: '{name}' is {shape_text(shape)},", math.prod(shape))

    def _stacked(self, name: str, cells: NDArray[Any]) -> NDArray[Any]:
        first = cells.flat[0].shape
        for at, cell in enumerate(cells.flat):
            if cell.shape != first:
                raise InputError(
                    f"{self.file}: cell {at + 1} of '{name}' is {shape_text(cell.shape)}, but the first is "
                    f"{shape_text(first)}. Give every cell one size, or join them with cell2mat."
                )
        outer = tuple(size for size in cells.shape if size > 1) or (1,)
        inner = first if len(outer) == 1 else tuple(size for size in first if size != 1)
        self._check_size(name, outer + inner)
        return np.array(list(cells.flat)).reshape(outer + inner)


def cell_array(items: Sequence[NDArray[Any]], shape: Shape) -> NDArray[Any]:
    """MATLAB's cells, from their contents in row-major order. Cells of text become an array of text."""
    if items and all(item.dtype.kind == "U" for item in items):
        return np.array(["".join(item.flat) for item in items])
    cells = np.empty(len(items), object)
    for at, item in enumerate(items):
        cells[at] = item
    return cells.reshape(shape)


def _is_numeric(cell: object) -> bool:
    return isinstance(cell, np.ndarray) and cell.dtype.kind in "biufc"


def shape_text(shape: Shape) -> str:
    return "×".join(map(str, shape)) or "one value"
