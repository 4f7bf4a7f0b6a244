"""Complex numbers that a file keeps in two halves: real and imaginary part, or magnitude and phase."""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files import headings
from scenarios.files.disk import warn
from scenarios.files.formats.arrays import shape_text
from scenarios.files.layouts.part import Found
from scenarios.files.options import ChannelKeys, PartKeys
from scenarios.files.text import fold
from scenarios.files.units import ANGLES, KINDS, split_unit
from simulator.errors import InputError

_PHASE = "phase|angle|theta|ph[ais]?|ang|arg"
# Whether it is polar, the words for the first half, and those for the second.
_WORDS = (
    (False, "real(?:part|teil)?|re", "imag(?:inary)?(?:part)?|imaginärteil|img|im"),
    (False, "in.?phase|i", "quadrature|quad|q"),
    (False, "r", "i"),
    (True, "magnitude|amplitude|modulus|mag|ampl?|abs|mod|gain|rho|r", _PHASE),
    (True, "", "phase|angle"),
)
_SURELY_A_HALF = re.compile(
    r"(.*[\W_\d])?(re|real|im|imag|imaginary|phase|angle)([\W_]*\d+)?|(re|real|im|imag|arg|angle) ?[(\[{].*",
    re.IGNORECASE,
)
_NAMED_AS_A_HALF = re.compile(r"(?i)[\W_](re|real|im|imag)(\.\w+)*['\")]*$")  # H_real.csv, or 'H_real'


@dataclass(frozen=True)
class Pair:
    stem: str  # the name that the halves share
    first: int
    second: int
    polar: bool


def find_pairs(labels: Sequence[str]) -> list[Pair]:
    """In the order of the labels. A word counts as a half only where the other half is there too."""
    names = list(map(_spelt_out, labels))
    pairs: list[Pair] = []
    used: set[int] = set()
    for polar, first_words, second_words in _WORDS:
        seconds = defaultdict(list)  # a heading may be repeated, as in re,im,re,im
        for at, name in enumerate(names):
            for stem in _stems(name, second_words):
                seconds[fold(stem)].append(at)
        for at, name in enumerate(names if seconds else ()):
            for stem in _stems(name, first_words):
                for other in seconds.get(fold(stem), ()):
                    if other != at and not {at, other} & used:
                        pairs.append(Pair(stem, at, other, polar))
                        used |= {at, other}
    return sorted(pairs, key=lambda pair: min(pair.first, pair.second))


def paired(pairs: Sequence[Pair]) -> set[int]:
    return {at for pair in pairs for at in (pair.first, pair.second)}


def _spelt_out(label: str) -> str:
    """With a word for the half, where only a symbol or a unit marks it: |h|, ∠h, or S21 (deg)."""
    name, unit = split_unit(label)
    name = unicodedata.normalize("NFKC", label if not name or fold(unit) == "amplitude" else name)
    name = re.sub(r"^\|(.*)\|$", r"abs \1", name).replace("∠", "angle ")
    return f"{name} phase" if fold(unit) in ANGLES and not any(True for _ in _stems(name, _PHASE)) else name


def _stems(name: str, words: str) -> Iterator[str]:
    """The name without one of the words, which may be at its end, at its start, or before its number."""
    for pattern in (
        rf"(?P<stem>.*?)[\W_]*(?P<word>{words})(?:[\W_]*part)?(?P<number>)\W*",
        rf"\W*(?P<word>{words})[\W_]*(?P<stem>.*?)(?P<number>)\W*",
        rf"(?P<stem>.*?)[\W_]*(?P<word>{words})[\W_]*(?P<number>\d[\d\W_]*)",
    ):
        if found := re.fullmatch(pattern, name, re.IGNORECASE):
            word = found["word"].casefold()
            inside_a_word = len(word) == 1 and word not in headings.words(name)  # as in 'amir', unlike 'Hr'
            if not inside_a_word or sum(map(str.isalpha, found["stem"])) < 2 or name.isupper():
                yield found["stem"] + found["number"]


def is_surely_a_half(label: str) -> bool:
    return _SURELY_A_HALF.fullmatch(split_unit(label)[0]) is not None


def report_lone_half(message: str, is_magnitude: bool, keys: PartKeys) -> None:
    """A magnitude without its phase is still a gain, and the uplink needs no phase."""
    if not is_magnitude:
        raise InputError(message)
    if "downlink" in keys.key("kind"):
        warn(message)


def join(
    first: NDArray[Any],
    second: NDArray[Any],
    polar: bool,
    units: Sequence[str],
    keys: ChannelKeys,
    origin: str,
) -> tuple[NDArray[Any], str]:
    """Complex amplitudes, and how they were made. `units` are what the file states of either half."""
    if first.imag.any() or second.imag.any():
        raise InputError(f"{origin} has complex numbers in one half. Give a real number in each half.")
    if not polar:
        if keys.kind not in (None, "amplitude"):
            raise InputError(f'{origin} holds complex coefficients. Set {keys.key("kind")} to "amplitude".')
        values = first.real.astype(complex)
        values.imag = second.real
        return values, "real and imaginary parts"
    stated = [fold(unit) for unit in units]
    kinds = [KINDS[unit] for unit in stated if unit in KINDS]
    kind = keys.kind or (kinds[0] if kinds else "amplitude")
    if kind in ("amplitude", "power") and (first.real < 0).any():
        raise InputError(f'{origin} has negative magnitudes. For decibels, set {keys.key("kind")} to "dB".')
    angles = [ANGLES[unit] for unit in stated if unit in ANGLES]
    angle = keys.phase_unit or (angles[0] if angles else None)
    if angle is None and (np.abs(second) > 2.001 * np.pi).any():
        raise InputError(
            f"{origin} has phases up to {np.nanmax(np.abs(second)):.4g}, which could be degrees or unwrapped "
            f'radians. Set {keys.key("phase_unit")} to "deg" or "rad".'
        )
    with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is refused later
        magnitude = first.real if kind == "amplitude" else np.sqrt(power_gain(first.real, kind))
        values = magnitude * np.exp(1j * (np.deg2rad(second.real) if angle == "deg" else second.real))
    return values, f"magnitudes ({kind}) and phases ({angle or 'rad, assumed'})"


def power_gain(values: NDArray[Any], kind: str) -> NDArray[Any]:
    """From real numbers of any kind but amplitudes."""
    return values if kind == "power" else 10 ** (values / (10 if kind == "dB" else -10))


def join_axis(found: Found, keys: ChannelKeys) -> Found:
    """Joins halves that only their position marks: the axis "complex", or neighbours on the last axis."""
    values, axes = found.values, list(found.axes or ())
    if "complex" not in axes and (not keys.complex or found.joined):
        _check_no_halves(found, keys)
        return found
    at = axes.index("complex") if "complex" in axes else values.ndim - 1
    # In a flat table, the halves are columns side by side.
    flat = values.ndim == 2 and at >= 1 and axes[1:] != ["complex"]
    at = 1 if flat else at
    length = values.shape[at] if at < values.ndim else 1
    if length % 2 or (length != 2 and "complex" in axes and not flat):
        raise InputError(
            f"{found.origin} is {shape_text(values.shape)}, so its halves do not pair up. "
            f'Check {keys.key("complex")}, and the place of "complex" in {keys.key("axes")}.'
        )
    if flat and axes[1:2] == ["complex"]:  # all first halves, and then all second halves
        halves = np.split(values, 2, axis=1)
    else:
        halves = [np.take(values, range(start, length, 2), axis=at) for start in (0, 1)]
    axes = [axis for axis in axes if axis != "complex"]
    joined, how = join(
        halves[0], halves[1], keys.complex == "magnitude,phase", found.stated_units, keys, found.origin
    )
    if length == 2 and values.ndim > (len(axes) or 2):
        joined = joined.squeeze(at)
    return replace(found, values=joined, axes=axes or None, names=None if flat else found.names, joined=how)


def _check_no_halves(found: Found, keys: ChannelKeys) -> None:
    """Real amplitudes that come in twos may be halves, above all if they have both signs."""
    values, axes = found.values, list(found.axes or ())
    if values.dtype.kind == "c" or keys.complex is False or keys.kind not in (None, "amplitude"):
        return
    signed = bool((values < 0).any() and (values > 0).any())
    amplitudes = bool(keys.kind or found.standard)  # or else the kind is asked for
    guessed_cube = values.ndim == 3 and values.size and not keys.axes and not found.layout

    def doubt(cause: str, ask: bool) -> None:
        message = (
            f"{found.origin} is {shape_text(values.shape)} real numbers{cause} "
            f"If the numbers are not complex, set {keys.key('complex')} to false."
        )
        if ask:
            raise InputError(message)
        warn(message)

    picked = [at for at, axis in enumerate(axes[: values.ndim]) if isinstance(axis, int)]
    if (dropped := [at for at in picked if values.shape[at] == 2]) and (signed or amplitudes):
        axes[dropped[-1]] = "complex"
        doubt(
            f", and {keys.key('axes')} drops half of an axis of length 2. If that axis holds real and "
            f"imaginary parts, set {keys.key('axes')} to {json.dumps(axes)} to join them.",
            ask=signed,
        )
    elif amplitudes and _NAMED_AS_A_HALF.search(found.origin):
        doubt(", and is named like one half of complex numbers. Save both halves in one file.", ask=False)
    elif guessed_cube and values.shape[2] == 2:
        like_phases = values[..., 1].max() > max(1, 10 * values[..., 0].max())
        if signed or like_phases:
            cause = ", so its last axis could be two antennas or the halves of complex numbers."
            doubt(f"{cause} {how_to_join(keys)}", ask=not found.standard)
    elif signed and amplitudes and (values.ndim == 2 or guessed_cube or found.layout):
        in_twos = values.shape[-1] % 2 == 0 or 2 in values.shape[1:]
        if in_twos:
            doubt(f" with both signs. {how_to_join(keys)}", ask=False)


def how_to_join(keys: ChannelKeys) -> str:
    return (
        f'If neighbouring columns are the halves of complex numbers, set {keys.key("complex")} to "re,im" or '
        f'"magnitude,phase". If an axis holds the halves, call it "complex" in {keys.key("axes")}.'
    )
