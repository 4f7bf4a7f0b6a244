"""Brings an array to [slots, users, antennas], and says what each of its axes was taken for."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.formats.arrays import Shape, shape_text
from scenarios.files.layouts.part import Found
from scenarios.files.options import PartKeys
from simulator.errors import InputError
from simulator.wording import count

ORDER = ("slot", "user", "antenna")


def arrange(found: Found, role: str, keys: PartKeys) -> tuple[NDArray[Any], str]:
    values, key = found.values, keys.key("axes")
    described = f"{found.origin} is {shape_text(values.shape)}"
    is_channel = role.endswith("link")
    if values.size == 0:
        raise InputError(f"{described}. Give at least one slot and one user.")
    antennas = getattr(keys, "antennas", None)
    axes = list(found.axes or _usual_axes(found, role, antennas or 1, key))
    if "complex" in axes or (role == "arrivals" and "slot" not in axes):
        raise InputError(
            f'{key} is {json.dumps(axes)}. For {role}, give ["slot", "user"] or ["user", "slot"].'
        )
    if antennas and values.ndim == 2:
        axes += ["antenna"] * ("antenna" not in axes)
        values = _split_columns(
            values, axes, antennas, f"{described}, which does not fit {keys.key('antennas')}"
        )
    stored = values.ndim
    while values.ndim > len(axes) and values.shape[-1] == 1:
        values = values[..., 0]
    if len(axes) == 1 and values.size == max(values.shape):
        values = values.ravel()
    if values.ndim > len(axes):
        raise InputError(f"{described}. List all {values.ndim} axes in {key}. {_example(values, is_channel)}")
    left_out = stored - values.ndim
    values = np.expand_dims(values, tuple(range(values.ndim, len(axes))))  # MATLAB drops these
    if any(isinstance(axis, int) and axis >= size for axis, size in zip(axes, values.shape, strict=True)):
        raise InputError(f"{described}, so an index in {key} is past its end. Count from 0.")
    taken = _in_words(axes, values.shape, is_channel) + f", and {left_out} more of length 1" * bool(left_out)
    values = values[tuple(axis if isinstance(axis, int) else slice(None) for axis in axes)]
    named = [axis for axis in axes if isinstance(axis, str)]
    absent = [axis for axis in ORDER if axis not in named]
    values = np.expand_dims(values, tuple(range(values.ndim, len(ORDER))))
    values = values.transpose([(named + absent).index(axis) for axis in ORDER])
    if not is_channel and values.shape[2] > 1:
        raise InputError(
            f"{described}, but {role} can have only slots and users. Set {key}. "
            f"{_example(found.values, False)}"
        )
    if antennas not in (None, values.shape[2]):
        raise InputError(f"{described}, with {values.shape[2]} antennas. Remove {keys.key('antennas')}.")
    if not found.axes and not found.layout:
        taken += f" (assumed; {key} sets another order)"
    return values, f"{shape_text(found.values.shape)}, with the axes {taken}"


def _in_words(axes: Sequence[str | int], shape: Shape, is_channel: bool) -> str:
    return " × ".join(
        f"index {axis} of {size}" if isinstance(axis, int) else count(size, axis)
        for axis, size in zip(axes, shape, strict=True)
        if axis != "antenna" or is_channel
    )


def _usual_axes(found: Found, role: str, antennas: int, key: str) -> Sequence[str]:
    """Slots come first. That is taken on trust only where the first axis is also the longest."""
    shape = found.values.shape
    while len(shape) > 3 and shape[-1] == 1:
        shape = shape[:-1]
    if not found.standard and found.values.size > 1 and 1 < len(shape) <= 3:
        users = shape[1] // antennas if len(shape) == 2 else shape[1]
        if shape[0] <= max((users, *shape[2:])):
            usual = ORDER[: len(shape)]
            static = ["user"] if 1 in shape else ["user", "antenna"]
            held = f" A channel that does not change has no slot axis: {json.dumps(static)}."
            raise InputError(
                f"{found.origin} is {shape_text(found.values.shape)}, and it is not clear which axis is "
                f"slots. Set {key}, for example to {json.dumps(usual)} or {json.dumps(usual[::-1])}."
                + (held if role.endswith("link") and len(shape) == 2 else "")
            )
    return ORDER


def _example(values: NDArray[Any], is_channel: bool) -> str:
    """It never picks one index of an axis that could hold the halves of complex numbers."""
    names = list(ORDER[: 3 if is_channel else 2])
    axes: dict[int, str | int] = {}
    for size, label in ((2, "complex"), (1, 0)):
        places = [at for at, length in enumerate(values.shape) if length == size]
        if label == "complex":
            places = places[-1:] if is_channel and values.dtype.kind != "c" else []
        axes |= dict.fromkeys(places[: values.ndim - len(names) - len(axes)], label)
    example = [axes[at] if at in axes else names.pop(0) if names else 0 for at in range(values.ndim)]
    meanings = ['"complex" joins real and imaginary parts'] * ("complex" in example)
    meanings += ["a number picks one index"] * (0 in example)
    where = f", where {' and '.join(meanings)}" if meanings else ""
    return f"An example is {json.dumps(example)}{where}."


def _split_columns(values: NDArray[Any], axes: list[str | int], antennas: int, fault: str) -> NDArray[Any]:
    if "user" not in axes or "slot" not in axes:
        return values
    if axes[0] != "slot" or len(axes) != 3 or values.shape[1] % antennas:
        raise InputError(f"{fault}. Give a row for each slot, and {antennas} columns for each user.")
    return values.reshape(len(values), *((-1, antennas) if axes[1] == "user" else (antennas, -1)))
