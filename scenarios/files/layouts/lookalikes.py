"""Columns that are about to become users, but look like times, ids, counters or sizes."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files import headings
from scenarios.files.disk import warn
from scenarios.files.layouts.halves import how_to_join
from scenarios.files.options import ChannelKeys, PartKeys
from simulator.arrays import Floats
from simulator.errors import InputError

SAMPLE = 2000  # rows
# One sign gives a warning. A proof, or two different signs, gives a question.
_FAINT, _HINT, _STRONG, _PROOF = 1, 2, 3, 4
_FAR = 20  # a factor between the sizes of two columns
_AUTOMATIC = re.compile(r"((col|column|field|var|v|x|c|f|unnamed)[\W_]*)?\d+", re.IGNORECASE)  # as in Var1

Sign = tuple[int, str]  # its weight, and what was seen


@dataclass(frozen=True)
class _Column:
    values: Floats
    rising: bool  # while not all columns rise
    first: bool  # in a table without headings
    level: float
    lowest: float  # of the other columns' levels; NaN if there are none
    highest: float


def check_users(
    place: str,
    values: NDArray[Any],
    names: Sequence[str] | None,
    role: str,
    keys: PartKeys,
    positions: Sequence[int] = (),
) -> None:
    """`values` has a row for each slot. `positions` are those of its columns in the file."""
    signs: dict[str, int] = {}
    seen = []
    for at, found in enumerate(_signs(values[:SAMPLE], names or (), role)):
        if found:
            signs |= {text: weight for weight, text in found}
            label = repr(names[at]) if names else f"{positions[at] if positions else at} (from 0)"
            seen.append(f"column {label} {' and '.join(text for _, text in found)}")
    if not signs:
        return
    if role == "arrivals":
        remedy = f"For an event log, set {keys.key('time_column')}, size_column and user_column."
    else:
        remedy = f"If it holds times or ids, set {keys.key('time_column')} or user_column."
    remedy += f" If a row is a slot, list the users' columns in {keys.key('columns')}."
    if isinstance(keys, ChannelKeys) and values.shape[1] % 2 == 0 and values.dtype.kind != "c":
        remedy += f" {how_to_join(keys)}"
    if sum(signs.values()) >= _PROOF and not keys.axes:  # `axes` has said that the columns are users
        raise InputError(
            f"{place} does not look like a column for each user: {'; '.join(seen[:3])}. {remedy}"
        )
    warn(f"{place}: {'; '.join(seen[:3])}, but it is taken for a user. {remedy}")


def rises(column: NDArray[Any]) -> bool:
    """As times do: it never falls, and seldom stands still."""
    steps = np.diff(column.real) if _is_plain(column) else np.empty(0)
    return bool(steps.size and (steps >= 0).all() and 2 * (steps > 0).sum() >= steps.size)


def counts(column: Floats) -> bool:
    return bool(_is_plain(column) and column[0] % 1 == 0 and (np.diff(column) == 1).all())


def has_few_integers(column: Floats) -> bool:
    """As ids do: repeated whole numbers that are nearly consecutive, or few and never 0."""
    distinct = np.unique(column)
    if not _is_plain(column) or (distinct % 1).any() or not 1 < len(distinct) < len(column):
        return False
    consecutive = distinct[0] >= 0 and np.ptp(distinct) < 2 * len(distinct)
    return bool(consecutive or (distinct[0] > 0 and len(distinct) <= min(len(column) / 2, 16)))


def _is_plain(column: NDArray[Any]) -> bool:
    return bool(len(column) > 1 and np.isfinite(column).all() and not column.imag.any())


def _level(column: NDArray[Any]) -> float:
    """The typical value that is not 0, or the typical magnitude of complex numbers."""
    filled = column[np.isfinite(column) & (column != 0)]
    return float(np.median(np.abs(filled) if filled.imag.any() else filled.real)) if filled.size else 0.0


def _signs(values: NDArray[Any], names: Sequence[str], role: str) -> Iterator[list[Sign]]:
    """Those of each column."""
    if all(map(_AUTOMATIC.fullmatch, names)):
        names = ()
    by_content = list(_of_content(values, role, bool(names)))
    telling = sum(weight for weight, _ in set(chain(*by_content))) >= _STRONG
    stems = [_stem(name) for name in names]
    alike = Counter(stems)
    for at, found in enumerate(by_content):
        if not names:
            yield found
        elif alike[stems[at]] > 1:  # named like its neighbours, so one hint in the table is too little
            yield [(_FAINT, text) for _, text in found if telling]
        else:
            yield found + _of_heading(names[at], len(names) == 1)


def _of_content(values: NDArray[Any], role: str, headed: bool) -> Iterator[list[Sign]]:
    levels = np.array([_level(column) for column in values.T])
    rising = np.array([rises(column) for column in values.T])
    rising &= len(rising) == 1 or not rising.all()
    is_complex = values.imag.any()
    for at, column in enumerate(values.T):
        found: list[Sign] = []
        if _is_plain(column):
            others = np.delete(levels, at) if len(levels) > 1 else np.array([np.nan])
            first = at == 0 and not headed
            about = _Column(column.real, rising[at], first, levels[at], others.min(), others.max())
            found += _of_time(about, role, headed) or _of_id(about, role)
            found += [(_HINT, "is real, unlike the others")] * bool(is_complex and column.any())
        yield found


def _stem(name: str) -> str:
    """What u1 and u2, a and b, or edge_user and centre_user have in common."""
    words = [word for word in headings.words(name) if not word.isdigit()]
    while words and len(words[-1]) == 1 and words[-1].isascii():
        words.pop()
    if not words:
        return "numbered" if any(map(str.isdigit, name)) else "lettered"
    return name if words[-1] == "id" else words[-1]


def _of_heading(name: str, alone: bool) -> list[Sign]:
    meaning = headings.meaning(name)
    if meaning == "attribute":
        return [(_HINT, "is headed like a property of a task")]
    if meaning == "size" and not alone:
        return [(_HINT, "is headed like the size of a task")]
    if meaning == "id" or (meaning == "counter" and headings.is_label(name)):
        return [(_HINT, "is headed like an id or a counter")]
    return []


def _stands_apart(column: _Column, role: str) -> bool:
    if role == "arrivals":
        return 0 < column.level * _FAR <= column.highest
    if role == "ambient":  # it varies by orders of magnitude, so only dBm tell
        return column.level >= 1 and column.lowest < 0
    return column.level >= 1 > column.lowest != 0  # gains are below 1, or negative in dB


def _of_time(column: _Column, role: str, headed: bool) -> list[Sign]:
    values, rows = column.values, len(column.values)
    alone, apart = np.isnan(column.highest), _stands_apart(column, role)
    if rows > 2 and not alone and counts(values) and (values[0] in (0, 1) or apart):
        weight = _PROOF if column.rising and not headed else _STRONG if apart and rows > 4 else _HINT
        return [(weight, "counts the rows")]
    since_1970 = values.min() > 9e8 and 0 < np.ptp(values) < 0.1 * values.min()
    if since_1970 and (alone or column.highest * _FAR < values.min()):
        return [(_HINT if alone else _PROOF, "holds numbers like times since 1970")]
    found = []
    fractions = role == "arrivals" and apart and column.level < 100 and (values % 1).any()
    # The fewest rows in which rising is unlikely to be chance.
    enough = 2 if fractions else 3 if apart else 4 if column.first and role == "arrivals" and not alone else 8
    if column.rising and rows >= enough:
        # Events come at random, unlike a load that grows. Whole numbers under a heading could be either.
        bends = np.diff(values, 2)
        random = rows >= 20 and min(bends.max(), -bends.min()) > 1e-6 * np.ptp(values)
        could_be_bits = (headed or alone) and not (values % 1).any()
        weight = _HINT if not random else _STRONG if could_be_bits else _PROOF
        found.append((weight, "rises like a time"))
    if fractions:
        found.append((_HINT, "holds fractions of a bit beside much larger numbers"))
    return found


def _of_id(column: _Column, role: str) -> list[Sign]:
    values, apart = column.values, _stands_apart(column, role)
    narrow = role == "arrivals" and max(np.ptp(values) * _FAR, 2 * values.max()) <= column.highest
    if values.max() < 1e4 and has_few_integers(values) and (narrow or (apart and role != "arrivals")):
        return [(_HINT, "holds a few small integers, like an id")]
    if apart and len(values) > 2 and np.ptp(values) == 0 and values[0] in range(100):
        return [(_HINT, "holds one small integer, like an id")]
    if apart and role != "arrivals" and column.highest < 1:
        return [(_HINT, "is of another size than the others")]
    return []
