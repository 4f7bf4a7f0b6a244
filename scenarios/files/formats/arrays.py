"""The named arrays of a NumPy or MATLAB file. Each is loaded only when it is asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.text import fold, listing
from simulator.errors import InputError
from simulator.trace import MAX_CHANNEL_VALUES

FORMAT_VERSION = 1
Shape = tuple[int, ...]


@dataclass(frozen=True)
class Variables:
    path: Path
    shapes: dict[str, Shape]  # a struct's fields are named as in 'data.h'
    loader: Callable[[str], NDArray[Any]]

    def __post_init__(self) -> None:
        if "format_version" in self.shapes:
            version = self.numbers("format_version")
            if version.size != 1 or not version.real.item() <= FORMAT_VERSION:
                raise InputError(f"{self.path} is from a later wptmec. Upgrade to open it.")

    def find(self, name: str) -> str | None:
        """The variable of that name, or the only one that has it in another case or inside a struct."""
        if name in self.shapes:
            return name
        alike = [known for known in self.shapes if fold(name) in (fold(known), fold(known.split(".")[-1]))]
        return alike[0] if len(alike) == 1 else None

    def load(self, name: str) -> NDArray[Any]:
        if math.prod(self.shapes[name]) > MAX_CHANNEL_VALUES:
            raise InputError(
                f"{self.path}: '{name}' is {shape_text(self.shapes[name])}, past the limit of "
                f"{MAX_CHANNEL_VALUES:,} values. Save the window that you need."
            )
        return self.loader(name)

    def numbers(self, name: str) -> NDArray[Any]:
        """As doubles, whatever type the file packed them in."""
        values = self.load(name)
        if values.dtype.kind not in "biufc":
            raise InputError(
                f"{self.path}: '{name}' holds text, cells or objects. Save a plain array of numbers "
                "(in MATLAB: double, cell2mat, table2array, or cat(3, Q{:}))."
            )
        return values.astype(complex if values.dtype.kind == "c" else float, copy=False)

    def texts(self, name: str) -> list[str]:
        values = self.load(name).ravel()
        if values.dtype.kind not in "USiuf":
            raise InputError(
                f"{self.path}: '{name}' is not plain text. In MATLAB, save it with char or cellstr."
            )
        if values.dtype.kind == "f" and np.isfinite(values).all() and not (values % 1).any():
            values = values.astype(int)
        return [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in values]

    def contents(self) -> str:
        return listing(f"{name} ({shape_text(shape)})" for name, shape in self.shapes.items()) or "nothing"


def shape_text(shape: Shape) -> str:
    return "×".join(map(str, shape)) or "one value"
