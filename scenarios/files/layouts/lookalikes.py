"""Columns that are about to become users, but look like times, ids, counters or sizes."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files import headings
from scenarios.files.disk import warn
from scenarios.files.options import PartKeys
from simulator.errors import InputError

SAMPLE = 2000  # rows
_HINT, _PROOF = 1, 2  # a hint draws a warning; a proof, or two hints, a question
_FAR = 20  # a factor between the sizes of two columns
_NAMED = {
    "id": "an id",
    "user": "an id",
    "size": "the size of a task",
    "attribute": "a property of a task",
    "counter": "a counter",
}


def check_users(
    place: str,
    values: NDArray[Any],
    names: Sequence[str] | None,
    role: str,
    keys: PartKeys,
    positions: Sequence[int] = (),
) -> None:
    """`values` has a row for each slot. `positions` are its columns' in the file."""
    values = values[:SAMPLE]
    signs = []
    levels = np.array([_level(column) for column in values.T])
    rising = [rises(column) for column in values.T]
    stems = [re.sub(r"\d+|(?<![a-z])[a-z]$", "", name.lower()) for name in names or ()]
    for at, column in enumerate(values.T):
        if names and stems.count(stems[at]) > 1 and not headings.meaning(names[at]):
            continue  # named like its neighbours, as u1 and u2 are
        label = f"column {names[at]!r}" if names else f"column {positions[at] if positions else at} (from 0)"
        others = np.delete(levels, at)
        found = list(
            _by_content(
                column,
                others,
                at == 0,
                rising[at] and (not all(rising) or len(rising) == 1),
                role,
                bool(names),
            )
        )
        if names:
            found += _by_heading(names, at, role)
        if values.imag.any() and not column.imag.any() and column.any() and len(column) > 1:
            found.append((_HINT, "is real, unlike the others"))
        if found:
            signs.append(
                (sum(weight for weight, _ in found), f"{label} {' and '.join(text for _, text in found)}")
            )
    if not signs:
        return
    key = keys.key("columns")
    seen = "; ".join(text for _, text in signs[:3])
    other = (
        "For an event log, set {}, size_column and user_column."
        if role == "arrivals"
        else "If times or ids are in it, set {} or user_column."
    )
    remedy = f"{other.format(keys.key('time_column'))} If a row is a slot, list the users' columns in {key}."
    if sum(weight for weight, _ in signs) >= _PROOF:
        raise InputError(f"{place} does not look like a column for each user: {seen}. {remedy}")
    warn(f"{place}: {seen}, but it is taken for a user. {remedy}")


def rises(column: NDArray[Any]) -> bool:
    """As times do: it never falls, and seldom stands still."""
    if column.imag.any() or not np.isfinite(column).all():
        return False
    steps = np.diff(column.real)
    return bool(steps.size and (steps >= 0).all() and 2 * (steps > 0).sum() >= steps.size)


def counts(column: NDArray[Any]) -> bool:
    return bool(
        len(column) > 1
        and np.isfinite(column).all()
        and column[0].real % 1 == 0
        and (np.diff(column) == 1).all()
    )


def has_few_integers(column: NDArray[Any]) -> bool:
    """As ids do: some whole numbers, each of them repeated or next to another."""
    distinct = np.unique(column.real)
    if (
        not np.isfinite(distinct).all()
        or (distinct % 1).any()
        or distinct[0] < 0
        or not 1 < len(distinct) < len(column)
    ):
        return False
    return bool(np.ptp(distinct) < 2 * len(distinct) or len(distinct) <= min(len(column) / 2, 16))


def _level(column: NDArray[Any]) -> float:
    """The typical value that is not 0, or the typical magnitude of complex numbers."""
    filled = column[np.isfinite(column) & (column != 0)]
    return float(np.median(np.abs(filled) if filled.imag.any() else filled.real)) if filled.size else 0.0


def _by_heading(names: Sequence[str], at: int, role: str) -> Iterator[tuple[int, str]]:
    name = names[at]
    kind = headings.meaning(name)
    alone = len(names) == 1 or sum(headings.meaning(other) == kind for other in names[:50]) == len(names[:50])
    plain_word = len(headings.words(name)) == 1 and kind in ("user", "counter")  # such as 'sensor'
    if kind in _NAMED and not plain_word and not (alone and kind != "attribute" and kind != "id"):
        yield (
            (
                _HINT
                if kind in ("attribute", "size") and role == "arrivals" and not headings.is_usual(name)
                else _PROOF
            ),
            f"is headed like {_NAMED[kind]}",
        )


def _by_content(
    column: NDArray[Any], others: NDArray[Any], first: bool, rising: bool, role: str, headed: bool
) -> Iterator[tuple[int, str]]:
    """`others` are the levels of the other columns. `rising` says that this one rises, and not all do."""
    if column.imag.any() or not np.isfinite(column).all() or len(column) < 2:
        return
    column, rows = column.real, len(column)
    level, top = _level(column), others.max(initial=-np.inf)
    if role == "arrivals":
        apart = 0 < level * _FAR <= top
    else:  # gains are below 1, or negative in dB
        apart = level >= 1 and bool(others.size) and others.min() < 1 and others.min() != 0
    if rows > 2 and counts(column) and (column[0] in (0, 1) or apart) and others.size:
        yield (_HINT if headed else _PROOF), "counts the rows"
        return
    if (
        column.min() > 3e8
        and 0 < np.ptp(column) < 0.1 * column.min()
        and (others.size == 0 or top * _FAR < level)
    ):
        yield (_PROOF if others.size else _HINT), "holds numbers like times since 1970"
        return
    fractions = role == "arrivals" and apart and level < 100 and (column % 1).any()
    stands_out = others.size and (apart or (first and rows >= 4 and not headed))
    if rising and (rows >= 8 or (stands_out and (rows >= 3 or fractions))):
        uneven = np.ptp(np.diff(column)) > 1e-6 * np.ptp(column)
        yield (_PROOF if rows >= 20 and uneven else _HINT), "rises like a time"
    constant = rows > 2 and np.ptp(column) == 0 and column[0] % 1 == 0
    if apart and constant and level < 100:
        yield _HINT, "holds one small integer, like an id"
    elif fractions:
        yield _HINT, "holds fractions of a bit beside much larger numbers"
    elif (
        column.max() < 1e4
        and has_few_integers(column)
        and (apart or (role == "arrivals" and np.ptp(column) * _FAR <= top and level < 100))
    ):
        yield _HINT, "holds a few small integers, like an id"
    elif apart and not rising and role != "arrivals" and others.max() < 1:
        yield _HINT, "is of another size than the others"
