"""Array types, and read-only copies."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.errors import InputError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def frozen(values: Any, dtype: type = float) -> NDArray[Any]:
    """A read-only copy that keeps no link to its source."""
    array = np.array(values, dtype=dtype, order="C")
    array.setflags(write=False)
    return array


def numeric(name: str, values: Any, dtype: type = float) -> NDArray[Any]:
    """A read-only copy of a user's numbers, which never drops an imaginary part."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length. Give a rectangular array.") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} holds text or objects. Give an array of numbers.")
    if array.dtype.kind == "c" and dtype is float:
        if array.imag.any():
            raise InputError(f"{name} is complex. Give real numbers (for a power gain, the squared norm).")
        array = array.real
    return frozen(array, dtype)
