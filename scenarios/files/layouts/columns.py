"""What long and wide tables share: a column of slot numbers, and columns of values."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.disk import warn
from scenarios.files.formats.sheet import Indices, Sheet
from scenarios.files.options import AmbientKeys, ChannelKeys, PartKeys
from simulator.errors import InputError

_HALF = re.compile(r"(.*?)(?:[\s_.-]+|(?<=\d))(?:(re|real)|im|imag|imaginary)", re.IGNORECASE)


def slot_indices(sheet: Sheet, column: int) -> tuple[Indices, int]:
    """Each row's slot counted from 0, and the number that the file gives to the first."""
    numbers = sheet.amounts([column], "Number the slots from 0 or from 1.")[:, 0]
    whole = (numbers % 1 == 0) & (numbers < 2**53)
    sheet.require(whole, [column], "Number the slots with whole numbers.")
    present = np.unique(numbers).astype(np.intp)
    if (gaps := np.diff(present) > 1).any():
        missing = present[gaps.argmax()] + 1
        raise InputError(f"{sheet.place} has no row for slot {missing}. Add it: gaps are never filled in.")
    if present[0] > 1:
        warn(f"{sheet.place} starts at slot {present[0]}, which becomes slot 0.")
    return numbers.astype(np.intp) - present[0], int(present[0])


def first_repeat(codes: Indices) -> tuple[int, int] | None:
    """Two positions that hold the same code."""
    order = np.argsort(codes, kind="stable")
    repeats = np.flatnonzero(np.diff(codes[order]) == 0)
    return (order[repeats[0]], order[repeats[0] + 1]) if repeats.size else None


def read_values(sheet: Sheet, columns: Sequence[int], keys: PartKeys) -> tuple[NDArray[Any], list[str]]:
    """The numbers and names of these columns. A channel's NAME_re and NAME_im become one."""
    names = [sheet.name(column) for column in columns]
    if isinstance(keys, AmbientKeys):
        return sheet.numbers(columns), names
    if not isinstance(keys, ChannelKeys):
        return sheet.amounts(columns, "Arrivals must be real and at least 0."), names
    halves = [half for name in names if (half := _HALF.fullmatch(name))]
    if len(halves) < len(names):
        if keys.kind == "power":
            remedy = f'A power gain is real and at least 0. For decibels, set {keys.key("kind")} to "dB".'
            return sheet.amounts(columns, remedy), names
        return sheet.numbers(columns), names

    pairs: dict[str, list[tuple[bool, int]]] = {}
    for at, half in enumerate(halves):
        pairs.setdefault(half[1].casefold(), []).append((not half[2], at))
    for pair in pairs.values():
        pair.sort()
        if [imaginary for imaginary, _ in pair] != [False, True]:
            raise InputError(
                f"{sheet.place} has column {names[pair[0][1]]!r} without exactly one other half. "
                "Give one column NAME_re and one NAME_im."
            )
    real, imaginary = ([pair[half][1] for pair in pairs.values()] for half in (0, 1))
    numbers = sheet.numbers(columns)
    sheet.require(numbers.imag == 0, columns, "Give a real number in a real or imaginary column.")
    values = numbers[:, real].astype(complex)
    values.imag = numbers[:, imaginary].real
    return values, [halves[at][1] for at in real]
