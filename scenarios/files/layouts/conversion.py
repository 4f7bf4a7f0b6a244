"""From numbers as a file has them to [slots, users, antennas] in SI units."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.disk import warn
from scenarios.files.formats.arrays import shape_text
from scenarios.files.layouts.part import Found, Part, bits_per_unit
from scenarios.files.options import AmbientKeys, ArrivalKeys, ChannelKeys, PartKeys
from scenarios.files.text import fold, listing
from scenarios.files.units import KINDS, is_power_unit, to_watts
from simulator.errors import InputError

_ORDER = ("slot", "user", "antenna")


def to_part(found: Found, role: str, keys: PartKeys) -> Part:
    values = _arrange(found, role, keys)
    names = found.names if found.names and len(found.names) == values.shape[1] else None
    if names and len(set(names)) < len(names):
        twice = sorted({name for name in names if names.count(name) > 1})
        raise InputError(f"{found.origin} names more than one user {listing(twice)}. Give each its own name.")
    if isinstance(keys, ArrivalKeys):
        factor, kind = bits_per_unit(found.origin, found.stated_units, keys), "bits"
    elif isinstance(keys, AmbientKeys):
        unit = keys.unit or next(filter(is_power_unit, found.stated_units), "W")
        values, factor, kind = to_watts(values, unit), 1.0, "bits"
    else:
        assert isinstance(keys, ChannelKeys)
        factor, kind = keys.scale, _kind(found, role, keys)

    def take(slots: range, users: list[int]) -> NDArray[Any]:
        chosen = values[slots.start : slots.stop, users]
        bad, remedy = _faults(chosen, kind, keys)
        if bad.any():
            slot, user, antenna = np.argwhere(bad)[0]
            raise InputError(
                f"{found.origin} is {chosen[slot, user, antenna]} at slot {slots[slot]}, user {users[user]} "
                f"(counted from 0). {remedy}"
            )
        with np.errstate(over="ignore", invalid="ignore"):  # Trace refuses what overflows
            return _in_si(chosen, role, kind, factor or 1.0, found.origin)

    return Part(found.origin, len(values), values.shape[1], names, take, unit_known=factor is not None)


def _arrange(found: Found, role: str, keys: PartKeys) -> NDArray[Any]:
    values, key = found.values, keys.key("axes")
    described = f"{found.origin} is {shape_text(values.shape)}"
    if values.size == 0:
        raise InputError(f"{described}. Give at least one slot and one user.")
    antennas = getattr(keys, "antennas", None)
    axes = list(keys.axes or found.axes or _usual_axes(found, antennas or 1, key))
    if antennas and values.ndim == 2:
        axes += ["antenna"] * ("antenna" not in axes)
        values = _split_columns(
            values, axes, antennas, f"{described}, which does not fit {keys.key('antennas')}"
        )
    while values.ndim > len(axes) and values.shape[-1] == 1:
        values = values[..., 0]
    if len(axes) == 1 and values.size == max(values.shape):
        values = values.ravel()
    if values.ndim > len(axes):
        raise InputError(
            f"{described}. List all {values.ndim} axes in {key}. A number picks one index of a further axis, "
            'as in ["slot", "user", "antenna", 0].'
        )
    values = np.expand_dims(values, tuple(range(values.ndim, len(axes))))  # MATLAB drops these
    if any(isinstance(axis, int) and axis >= size for axis, size in zip(axes, values.shape, strict=True)):
        raise InputError(f"{described}, so an index in {key} is past its end. Count from 0.")
    values = values[tuple(axis if isinstance(axis, int) else slice(None) for axis in axes)]
    named = [axis for axis in axes if isinstance(axis, str)]
    absent = [axis for axis in _ORDER if axis not in named]
    values = np.expand_dims(values, tuple(range(values.ndim, len(_ORDER))))
    values = values.transpose([(named + absent).index(axis) for axis in _ORDER])
    if role == "arrivals" and values.shape[2] > 1:
        raise InputError(f"{described}, but arrivals have only slots and users. Pick an index in {key}.")
    if antennas not in (None, values.shape[2]):
        raise InputError(f"{described}, with {values.shape[2]} antennas. Remove {keys.key('antennas')}.")
    return values


def _usual_axes(found: Found, antennas: int, key: str) -> Sequence[str]:
    """Slots come first. That is taken on trust only where the first axis is also the longest."""
    shape = found.values.shape
    if not found.standard and found.values.size > 1 and 1 < len(shape) <= 3:
        users = shape[1] // antennas if len(shape) == 2 else shape[1]
        if shape[0] <= max((users, *shape[2:])):
            usual = _ORDER[: len(shape)]
            raise InputError(
                f"{found.origin} is {shape_text(shape)}, and it is not clear which axis is slots. "
                f"Set {key}, for example to {json.dumps(usual)} or {json.dumps(usual[::-1])}."
            )
    return _ORDER


def _split_columns(values: NDArray[Any], axes: list[str | int], antennas: int, fault: str) -> NDArray[Any]:
    if "user" not in axes:
        return values
    if axes[0] != "slot" or len(axes) != 3 or values.shape[1] % antennas:
        raise InputError(f"{fault}. Give a row for each slot, and {antennas} columns for each user.")
    return values.reshape(len(values), *((-1, antennas) if axes[1] == "user" else (antennas, -1)))


def _kind(found: Found, role: str, keys: ChannelKeys) -> str:
    stated = {KINDS.get(fold(unit), unit) for unit in found.stated_units if fold(unit) in (*KINDS, "dbm")}
    if keys.kind:
        return keys.kind
    if len(stated) == 1 and stated <= set(KINDS.values()):
        return stated.pop()
    if found.standard and not stated and (role == "downlink" or found.values.ndim < 3 or found.axes):
        return "amplitude" if role == "downlink" else "power"
    if found.values.dtype.kind == "c":
        return "amplitude"
    raise InputError(
        f"{found.origin} holds real numbers, which could be amplitudes, power gains or decibels. "
        f'Set {keys.key("kind")} to "amplitude", "power" or "dB".'
    )


def _faults(values: NDArray[Any], kind: str, keys: PartKeys) -> tuple[NDArray[np.bool_], str]:
    missing = ~np.isfinite(values)
    if kind == "dB":
        missing &= values != -np.inf  # a blocked link
    if missing.any() or kind == "amplitude":
        return missing, f"Give a finite number, or leave it out with {keys.key('slots')} or users."
    if kind == "bits":
        return (values.imag != 0) | (values.real < 0), "Arrivals must be real and at least 0."
    if values.imag.any():
        return values.imag != 0, f'For complex coefficients, set {keys.key("kind")} to "amplitude".'
    remedy = f'A power gain is at least 0. For decibels, set {keys.key("kind")} to "dB".'
    return (values.real < 0) & (kind == "power"), remedy


def _in_si(values: NDArray[Any], role: str, kind: str, factor: float, origin: str) -> NDArray[Any]:
    if kind != "amplitude":
        values = 10 ** (values.real / 10) if kind == "dB" else values.real
    if factor != 1:
        values = values * factor
    if role != "downlink":
        powers = np.abs(values) ** 2 if kind == "amplitude" else values
        return powers[..., 0] if powers.shape[2] == 1 else powers.sum(axis=2)  # maximal-ratio combining
    if kind == "amplitude":
        return values
    if values.shape[2] > 1:
        warn(f"{origin} has gains without phases, so all antennas are taken to be in phase.")
    return np.sqrt(values)
