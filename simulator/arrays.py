"""Array types, and checked, read-only copies of users' numbers."""

import math
import reprlib
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.errors import InputError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def frozen(values: Any, dtype: type = float) -> NDArray[Any]:
    """A read-only copy that keeps no link to its source."""
    return sealed(np.array(values, dtype, order="C"))


def sealed(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, made read-only. It is for a new one, which needs no copy."""
    array.setflags(False)  # type: ignore[call-arg]  # the keyword `write` doubles the time
    return array


@lru_cache(maxsize=64)
def shared_zeros(*shape: int) -> Floats:
    """Zeros that all callers can share, as nothing can make them writable."""
    return np.ndarray(shape, float, bytes(8 * math.prod(shape)))


def numeric(name: str, values: Any, dtype: type = float) -> NDArray[Any]:
    """A read-only copy of a user's numbers, which never drops an imaginary part."""
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise InputError(f"{name} has masked values. Fill them in, for example with .filled(0).")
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


def brief(values: Any) -> str:
    """Numbers for a repr: a short list in full, and anything larger by its shape."""
    try:
        array = numeric("values", values, complex if np.iscomplexobj(values) else float)
    except Exception:  # an action may hold anything
        return reprlib.repr(values)
    if array.ndim > 1 or array.size > 8:
        return f"<{'×'.join(map(str, array.shape))} array>"
    text = ", ".join(f"{value:.4g}" for value in array.ravel())
    return f"[{text}]" if array.ndim else text


def real_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} is {value!r}. Give a number in SI units, such as 2e6.")
    try:
        return float(value)
    except OverflowError:
        raise InputError(f"{name} is more than a float can hold. Give a number in SI units.") from None
