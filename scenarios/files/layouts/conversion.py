"""From numbers as a file has them to [slots, users, antennas] in SI units."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files import units
from scenarios.files.disk import warn
from scenarios.files.headings import words
from scenarios.files.layouts.axes import ORDER, arrange
from scenarios.files.layouts.halves import how_to_join, join_axis, power_gain
from scenarios.files.layouts.part import Found, Part
from scenarios.files.options import AmbientKeys, ArrivalKeys, ChannelKeys, PartKeys
from scenarios.files.text import fold, listing
from simulator.errors import InputError

Array = NDArray[Any]
Refuse = Callable[[NDArray[np.bool_], str], None]  # raises at the first bad value, with this remedy

_LOSS = re.compile(r"loss|attenuation|\bpl\b")
_WRITTEN_UNIT = re.compile(r"[(\[](.*[^\W\d].*)[)\]]|[\s_]((?i:[kmn] ?w|lux|w_?m2|[mu]?j))$")
_KIND_WORDS = {
    "amplitude": "amplitudes",
    "power": "power gains",
    "dB": "power gains in dB",
    "loss_dB": "path losses in dB",
}


@dataclass(frozen=True)
class _Unit:
    words: str
    known: bool  # stated by the user or the file, and not assumed
    to_si: Callable[[Array, Refuse], Array]
    infinite: float = np.nan  # what stands for nothing, in decibels


def to_part(found: Found, role: str, keys: PartKeys) -> Part:
    found = replace(found, axes=keys.axes or found.axes)
    if isinstance(keys, ChannelKeys):
        found = join_axis(found, keys)
    values, taken = arrange(found, role, keys)
    names = found.names if found.names and len(found.names) == values.shape[1] else None
    if names and len(set(names)) < len(names):
        twice = sorted({name for name in names if names.count(name) > 1})
        raise InputError(f"{found.origin} names more than one user {listing(twice)}. Give each its own name.")
    if isinstance(keys, ChannelKeys):
        unit = _gain_unit(found, role, keys)
    elif isinstance(keys, AmbientKeys):
        unit = _power_unit(found, keys)
    else:
        assert isinstance(keys, ArrivalKeys)
        unit = _size_unit(found, keys)

    def take(slots: range, users: list[int]) -> Array:
        chosen = values[slots.start : slots.stop, users]

        def refuse(bad: NDArray[np.bool_], remedy: str) -> None:
            if bad.any():
                slot, user, antenna = np.argwhere(bad)[0]
                raise InputError(
                    f"{found.origin} is {chosen[slot, user, antenna]} at slot {slots[slot]}, user "
                    f"{users[user]} (counted from 0). {remedy}"
                )

        missing = ~np.isfinite(chosen) & (chosen != unit.infinite)
        refuse(missing, f"Give a finite number, or leave it out with {keys.key('slots')} or users.")
        with np.errstate(over="ignore", invalid="ignore"):  # Trace refuses what overflows
            return unit.to_si(chosen, refuse)

    axes = found.axes or ORDER
    held, shared = "slot" not in axes, role == "ambient" and "user" not in axes
    phrases = [found.layout, taken if not found.layout or keys.axes or values.shape[2] > 1 else ""]
    phrases += ["the same in every slot" * held, "the same for every user" * shared, unit.words]
    reading = None if found.own else "; ".join(filter(None, phrases))
    known = unit.known or (found.own and role == "downlink")
    return Part(found.origin, len(values), values.shape[1], names, take, reading, known, held, shared)


def bits_per_unit(origin: str, stated_units: Sequence[str], keys: ArrivalKeys) -> float | None:
    """From the `unit` key, or else from the headings. None where neither says."""
    stated = sorted({unit for unit in stated_units if units.is_size_unit(unit)})
    factors = {None if "/" in unit else units.bits_in(unit) for unit in stated}
    if len(factors) > 1:
        raise InputError(f"{origin} mixes the units {listing(stated)}. Bring the columns to one unit.")
    factor = next(iter(factors), None)
    if keys.unit is None and stated and factor is None:
        raise InputError(
            f"{origin} is in {stated[0]!r}, which does not say how many bits arrive in a slot. "
            f"Set {keys.key('unit')} to bit, byte, kbit, Mbit or a factor."
        )
    if keys.unit is None and stated and not all(map(units.is_size_unit, stated_units)):
        warn(
            f"{origin}: only some columns say {stated[0]!r}, but it is taken for all. See {keys.key('unit')}."
        )
    if keys.unit and factor and keys.unit != factor:
        warn(f"{origin} says {stated[0]!r}, but {keys.key('unit')} makes each unit {keys.unit:g} bits.")
    return keys.unit or factor


def size_words(bits: float) -> str:
    return {1: "in bits", 8: "in bytes", 1e3: "in kbit", 1e6: "in Mbit"}.get(
        bits, f"in units of {bits:,g} bits"
    )


def _size_unit(found: Found, keys: ArrivalKeys) -> _Unit:
    factor = bits_per_unit(found.origin, found.stated_units, keys)

    def to_bits(values: Array, refuse: Refuse) -> Array:
        refuse((values.imag != 0) | (values.real < 0), "Arrivals must be real and at least 0.")
        return values.real[..., 0] * (factor or 1)

    return _Unit(size_words(factor) if factor else "in bits (assumed)", factor is not None, to_bits)


def _power_unit(found: Found, keys: AmbientKeys) -> _Unit:
    stated = sorted(set(filter(units.is_power_unit, found.stated_units)))
    levels = {float(units.to_watts(np.ones(1), unit)[0]) for unit in stated}
    written = [unit[1] or unit[2] for unit in map(_WRITTEN_UNIT.search, found.labels) if unit]
    foreign = [unit for unit in written if not units.is_power_unit(unit)]
    if len(levels) > 1:
        raise InputError(f"{found.origin} mixes the units {listing(stated)}. Bring the columns to one unit.")
    if foreign and keys.unit is None:
        raise InputError(
            f"{found.origin} is in {foreign[0]!r}. Set {keys.key('unit')} to W, mW, uW, dBm, "
            "or the number of watts that one unit gives a user."
        )
    unit = keys.unit or next(iter(stated), "W")
    if levels and levels != {float(units.to_watts(np.ones(1), unit)[0])}:
        warn(f"{found.origin} says {stated[0]!r}, but {keys.key('unit')} is {unit!r}.")
    known = bool(keys.unit or stated)

    def to_watts(values: Array, refuse: Refuse) -> Array:
        watts = units.to_watts(values.real, unit)
        refuse(
            (values.imag != 0) | (watts < 0),
            f'A power is real and at least 0. For dBm, set {keys.key("unit")} to "dBm".',
        )
        return watts[..., 0]

    text = f"in {unit}" if isinstance(unit, str) else f"in units of {unit:g} W"
    return _Unit(text + " (assumed)" * (not known), known, to_watts, -np.inf)


def _gain_unit(found: Found, role: str, keys: ChannelKeys) -> _Unit:
    kind, known = _kind(found, role, keys)
    key = keys.key("kind")
    if "dbm" in map(fold, found.stated_units) and "scale" not in keys.model_fields_set:
        warn(
            f"{found.origin} is in dBm, which is a received power and not a gain. Set {keys.key('scale')} to "
            "1 divided by the transmit power in mW."
        )

    def to_gains(values: Array, refuse: Refuse) -> Array:
        if kind == "amplitude":
            scaled = values * keys.scale if keys.scale != 1 else values
            return scaled if role == "downlink" else (np.abs(scaled) ** 2).sum(axis=2)
        refuse(values.imag != 0, f'For complex coefficients, set {key} to "amplitude".')
        if kind == "power":
            refuse(values.real < 0, f'A power gain is at least 0. For decibels, set {key} to "dB".')
        elif kind == "loss_dB" and keys.scale == 1:
            refuse(
                values.real < 0, f'A path loss is at least 0 dB. For gains in decibels, set {key} to "dB".'
            )
        if kind != "power" and values.real.min() >= 0 and 0 < values.real.max() < 1:
            warn(f'{found.origin} is all between 0 and 1 dB. For linear gains, set {key} to "power".')
        gains = power_gain(values.real, kind) * keys.scale
        if role == "uplink":
            return gains.sum(axis=2)  # maximal-ratio combining
        if values.shape[2] > 1:
            warn(f"{found.origin} has gains without phases, so all antennas are taken to be in phase.")
        return np.sqrt(gains)

    text = (
        f"complex amplitudes from {found.joined}"
        if found.joined
        else _KIND_WORDS[kind] + " (assumed)" * (not known)
    )
    text += f", times {keys.scale:g}" * (keys.scale != 1)
    return _Unit(text, known, to_gains, {"dB": -np.inf, "loss_dB": np.inf}.get(kind, np.nan))


def _kind(found: Found, role: str, keys: ChannelKeys) -> tuple[str, bool]:
    """The kind, and whether it is known."""
    if found.joined or keys.kind:
        return "amplitude" if found.joined else str(keys.kind), True
    stated = {
        units.KINDS.get(fold(unit), unit)
        for unit in found.stated_units
        if fold(unit) in (*units.KINDS, "dbm")
    }
    losses = [bool(_LOSS.search(" ".join(words(label)))) for label in found.labels]
    if stated == {"dB"} and any(losses):
        stated = {"loss_dB"} if all(losses) else {"dB", "loss_dB"}
    if len(stated) == 1 and stated <= set(_KIND_WORDS):
        return stated.pop(), True
    one_gain = found.values.ndim < 3 or found.layout
    if found.standard and not stated and role == "uplink" and one_gain:
        return "power", False
    if found.values.dtype.kind == "c":
        return "amplitude", bool(found.values.imag.any())
    if found.standard and not stated and role == "downlink":
        return "amplitude", False
    signed = (found.values < 0).any() and (found.values > 0).any()
    raise InputError(
        f"{found.origin} holds real numbers, which could be amplitudes, power gains, gains in dB or path "
        f'losses in dB. Set {keys.key("kind")} to "amplitude", "power", "dB" or "loss_dB".'
        + (f" {how_to_join(keys)}" if signed else "")
    )
