"""A part of a trace among the named arrays of a file."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files import headings
from scenarios.files.disk import warn
from scenarios.files.formats.arrays import Shape, Variables, shape_text
from scenarios.files.formats.numpy_files import is_numpy
from scenarios.files.formats.sheet import Grid, Sheet, cell_of
from scenarios.files.layouts import halves
from scenarios.files.layouts.lookalikes import check_users
from scenarios.files.layouts.part import REQUIRED_ROLES, Found
from scenarios.files.options import TABLE_KEYS, ChannelKeys, PartKeys
from scenarios.files.text import fold, listing
from scenarios.files.units import split_unit
from simulator.errors import InputError, suggest
from simulator.wording import count

_NOT_DATA = ("format_version", "user_names")


def named(source: Variables, wanted: str) -> list[str]:
    """The variable of that name, with or without a unit after it, or its two halves."""
    choices = _choices(source, joined=True)
    exact = source.find(wanted)
    if exact and not (exact in choices and len(choices[exact]) == 2):
        return [exact]
    alike = [
        names
        for name, names in choices.items()
        if fold(wanted) in (fold(name), fold(split_unit(name.split(".")[-1])[0]))
    ]
    return alike[0] if len(alike) == 1 else []


def find_array(source: Variables, role: str, keys: PartKeys, whole: bool) -> Found:
    names = _choose(source, role, keys, whole)
    origin = f"{source.file}: {listing(names)}"
    standard = names == named(source, role) and (
        whole or all(named(source, other) for other in REQUIRED_ROLES)
    )
    found = Found(
        origin,
        source.numbers(names[0]),
        source.texts(labels) if (labels := source.find("user_names")) else None,
        [split_unit(name)[1] for name in names],
        labels=names,
        standard=standard,
        own=source.own and standard and len(names) == 1,
    )
    if len(names) == 2:
        found = _joined(found, source, names, keys)
    if found.values.shape != source.shapes[names[0]] and not keys.axes:
        return _from_cells(found, source.shapes[names[0]], role, keys)
    if standard and not keys.axes:
        return _in_whole_trace(found, source, role, whole)
    by_slot = keys.axes == ["slot", "user"] if keys.axes else found.values.shape[:1] > found.values.shape[1:]
    if found.values.ndim == 2 and by_slot and not found.names and not getattr(keys, "complex", None):
        check_users(origin, found.values, None, role, keys)
    return found


def is_table(source: Variables, keys: PartKeys) -> bool:
    """A matrix is one if keys name its columns, and so are vectors of one length with times among them."""
    if any(getattr(keys, key, None) is not None for key in TABLE_KEYS):
        return True
    vectors = [split_unit(name.split(".")[-1])[0] for name in _vectors(source)]
    if keys.variable or not 1 < len(vectors) == len(_choices(source, joined=False)):
        return False
    meanings = set(map(headings.meaning, vectors))
    timed = "time" in meanings or any(fold(name) in ("t", *headings.SLOT) for name in vectors)
    return timed and ("user" in meanings or not source.find("arrivals"))


def as_table(source: Variables, role: str, keys: PartKeys) -> Sheet:
    names = _vectors(source)
    if keys.variable or len(names) < 2:
        names = _choose(source, role, keys, whole=False)
        matrix = source.numbers(names[0])
        if matrix.ndim > 2 or len(names) > 1 or not matrix.size:
            key = next(key for key in TABLE_KEYS if getattr(keys, key, None) is not None)
            raise InputError(
                f"{keys.key(key)} does not apply to {source.file}: {listing(names)}, which is no matrix. "
                "Remove it."
            )
        columns = [_cells(column) for column in matrix.reshape(len(matrix), -1).T]
        grid = Grid.of_columns(f"{source.file}: {listing(names)}", None, columns)
    else:
        short = [name.split(".")[-1] for name in names]
        columns = [_cells(source.load(name).ravel()) for name in names]
        grid = Grid.of_columns(str(source.file), short if len(set(short)) == len(short) else names, columns)
    return Sheet.of_typed(grid, keys)


def _cells(values: NDArray[Any]) -> list[str]:
    """MATLAB keeps ids as doubles, and user 7 is not to be called '7.0'."""
    whole = values.dtype.kind == "f" and (np.abs(values) < 2**63).all() and not (values % 1).any()
    return list(map(cell_of, (values.astype(np.int64) if whole else values).tolist()))


def _vectors(source: Variables) -> list[str]:
    """The longest ones."""
    lengths = {
        name: max(shape)
        for name, shape in source.shapes.items()
        if name not in _NOT_DATA and sum(size > 1 for size in shape) == 1
    }
    return [name for name, length in lengths.items() if length == max(lengths.values())]


def _choices(source: Variables, joined: bool) -> dict[str, list[str]]:
    """The variables that hold data. With `joined`, two halves go by the name that they share."""
    names = [name for name in source.shapes if name not in _NOT_DATA]
    choices = {name: [name] for name in names}
    for pair in halves.find_pairs(names) if joined else ():
        both = [names[pair.first], names[pair.second]]
        if source.shapes[both[0]] == source.shapes[both[1]] and (pair.stem not in names or pair.stem in both):
            choices = {name: held for name, held in choices.items() if name not in both}
            choices[pair.stem or ",".join(both)] = both
    return choices


def _choose(source: Variables, role: str, keys: PartKeys, whole: bool) -> list[str]:
    key = keys.key("variable")
    joins = isinstance(keys, ChannelKeys) and keys.complex is not False
    choices = _choices(source, joins)
    if keys.variable:
        names = []
        for wanted in keys.variable:
            exact = source.find(wanted) if len(keys.variable) == 2 or not joins else None
            if not (found := [exact] if exact else named(source, wanted)):
                raise InputError(
                    f"{source.file} has no variable {wanted!r} for {key}. {suggest(wanted, choices)}"
                )
            names += found
        for stem, both in choices.items():
            if len(names) == 1 < len(both) and names[0] in both:
                message = (
                    f"{source.file}: {names[0]!r} is one half of complex numbers. To join {listing(both)}, "
                    f'set {key} to "{stem}". If it is not a half, set {keys.key("complex")} to false.'
                )
                is_magnitude = names[0] == both[0] and halves.find_pairs(both)[0].polar
                halves.report_lone_half(message, is_magnitude, keys)
        return names
    if names := named(source, role):
        return names
    if whole:
        raise InputError(
            f"{source.file} has no '{role}', only {source.contents()}. "
            f'Add it, name it in {key}, or set trace.{role} to "generate".'
        )
    if len(choices) != 1:
        shown = [
            f"{name} ({shape_text(source.shapes[held[0]])}{', in two halves' * (len(held) - 1)})"
            for name, held in choices.items()
        ]
        remedy = f"Choose one with {key}."
        remedy += ' Two variables that are the halves of complex numbers go in one list: ["A", "B"].' * joins
        remedy += f" If each is a user, list them in {keys.key('columns')}." * (len(_vectors(source)) > 1)
        raise InputError(f"{source.file} holds {listing(shown) or 'nothing'}. {remedy}")
    return next(iter(choices.values()))


def _joined(found: Found, source: Variables, names: list[str], keys: PartKeys) -> Found:
    if not isinstance(keys, ChannelKeys):
        raise InputError(f"{found.origin} are two variables. Name one in {keys.key('variable')}.")
    pairs = halves.find_pairs(names)
    first, second = found.values, source.numbers(names[1])
    if first.shape != second.shape:
        raise InputError(
            f"{found.origin} differ in shape, so they are not two halves. Check {keys.key('variable')}."
        )
    if pairs and pairs[0].first == 1:
        first, second = second, first
    polar = keys.complex == "magnitude,phase" if keys.complex else bool(pairs and pairs[0].polar)
    values, how = halves.join(first, second, polar, found.stated_units, keys, found.origin)
    return replace(found, values=values, joined=how)


def _from_cells(found: Found, cells: Shape, role: str, keys: PartKeys) -> Found:
    """A row of cells has one for each slot. Within a cell, a vector has a value for each user."""
    shape = found.values.shape
    if sum(size > 1 for size in cells) > 1 or len(shape) != 3:
        return found
    axes: list[str | int] = ["slot", "user", "antenna"]
    if shape[1] == 1 and role != "downlink":
        axes = ["slot", 0, "user"]
    if shape[0] < shape[axes.index("user")]:
        warn(
            f"{found.origin} has {count(shape[0], 'cell')} of {shape_text(shape[1:])}, taken as one for each "
            f"slot. If there is one for each user, set {keys.key('axes')}, for example to "
            '["user", "slot", "antenna"].'
        )
    slots, users = count(shape[0], "slot"), count(shape[axes.index("user")], "user")
    layout = f"a cell of {shape_text(shape[1:])} for each of {slots}, with {users}"
    return replace(found, axes=axes, layout=f"{layout} (assumed; {keys.key('axes')} sets another order)")


def _in_whole_trace(found: Found, source: Variables, role: str, whole: bool) -> Found:
    """Slots come first, as documented. A channel that fits only the number of users has no slot axis."""
    shape = (*found.values.shape, 1, 1)
    arrivals = (*source.shapes[given[0]], 1, 1) if (given := named(source, "arrivals")) else shape
    slots, users = arrivals[:2]
    if role != "arrivals" and found.values.ndim < 3 and shape[:2] != (slots, users) and slots >= users:
        if found.values.size == users == max(shape):
            return replace(found, axes=["user"])
        if role == "downlink" and shape[0] == users != slots:
            return replace(found, axes=["user", "antenna"])
    # MATLAB keeps one user's slots as a row. NumPy needs no such row, so there it is one slot.
    least = 1 if shape[0] == 1 and is_numpy(source.file) else 0
    if shape[1] > shape[0] > least and not found.own and len(found.names or ()) != shape[1]:
        warn(
            f"{source.file} is read as {count(shape[0], 'slot')} of {count(shape[1], 'user')}. If users "
            'come first, set trace.axes to ["user", "slot", "antenna"]. If it is right, set it to '
            '["slot", "user", "antenna"].'
        )
    if whole and found.names is not None and len(found.names) != shape[1]:
        raise InputError(
            f"{source.file}: user_names must be {shape[1]} names, one for each column of "
            f"{listing(found.labels)}. If users come first, set trace.axes."
        )
    return found
