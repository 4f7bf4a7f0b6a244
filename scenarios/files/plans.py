"""Plans in files, as wptmec writes them and as CVX leaves them."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.disk import PathLike, warn
from scenarios.files.formats import ARRAY_SUFFIXES, open_variables
from scenarios.files.formats.arrays import Shape, Variables, shape_text
from scenarios.files.formats.matlab import write_mat
from scenarios.files.npz import write_npz
from scenarios.files.text import fold
from scenarios.files.traces import output_suffix
from simulator.errors import InputError
from simulator.plan import PLAN_PARTS, Plan

PLAN_SUFFIXES = (".npz", ".mat")
_SYMBOLS = dict(zip(PLAN_PARTS, ("L", "R", "L0", "Q"), strict=True))  # the paper's
# A text variable that settles the order of the axes: its values for slots first, and for slots last.
_MARKERS = {
    "bits_axes": ("slot,user", "user,slot"),
    "covariance_axes": ("slot,antenna,antenna", "antenna,antenna,slot"),
}
_HERMITIAN_TOLERANCE = 1e-6


def read_plan(path: PathLike, shape: tuple[int, int, int] | None = None) -> Plan:
    """From .npz or .mat. `shape` is the scenario's (slots, users, antennas), which the plan must fit."""
    path = Path(path)
    if path.suffix.lower() not in PLAN_SUFFIXES:
        raise InputError(f"{path} is not a plan. Give a .npz or .mat file with {', '.join(PLAN_PARTS)}.")
    source = open_variables(path)
    arrays = {}
    for part in PLAN_PARTS:
        if (name := _find(source, part)) is None:
            raise InputError(
                f"{path} has no '{part}' (or '{_SYMBOLS[part]}'), only {source.contents()}. "
                f"A plan needs {', '.join(PLAN_PARTS)}."
            )
        arrays[part] = source.numbers(name)
    slots, users, antennas = shape or _implied_shape(arrays)
    needs = {"local": (users,), "offload": (users,), "server": (), "covariance": (antennas, antennas)}
    readings = {part: _readings(arrays[part], slots, needs[part]) for part in PLAN_PARTS}
    for part in PLAN_PARTS:
        if not any(reading is not None for reading in readings[part]):
            size = f"{slots} slots, {users} users and {antennas} antennas"
            remedy = "Give the scenario that the plan was made for." if shape else "Make the parts agree."
            raise InputError(
                f"{path}: the plan's {part} has shape {arrays[part].shape}, but {size} need "
                f"{(slots, *needs[part])}. {remedy}"
            )
    chosen = [_choose(source, part, arrays[part].shape, *readings[part]) for part in PLAN_PARTS]
    try:
        return Plan(*chosen)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_plan(plan: Plan, path: PathLike) -> None:
    """As .npz, or as .mat with a slot's covariance in covariance(:,:,i). It replaces a file that exists."""
    path = Path(path)
    if not isinstance(plan, Plan):
        raise InputError(f"Expected a Plan, such as solution.plan, not a {type(plan).__name__}.")
    arrays = {part: getattr(plan, part) for part in PLAN_PARTS}
    if output_suffix(path, PLAN_SUFFIXES) == ".npz":
        write_npz(path, arrays)
    else:
        markers = {"bits_axes": _MARKERS["bits_axes"][0], "covariance_axes": _MARKERS["covariance_axes"][1]}
        write_mat(path, arrays | {"covariance": np.moveaxis(plan.covariance, 0, -1)} | markers)


def holds_plan(path: Path) -> bool:
    """Whether the file is more of a plan than a trace."""
    if path.suffix.lower() not in ARRAY_SUFFIXES:
        return False
    source = open_variables(path)
    return not source.find("arrivals") and sum(bool(_find(source, part)) for part in PLAN_PARTS) > 1


def _find(source: Variables, part: str) -> str | None:
    """A symbol keeps its case: in a saved workspace, l and r are something else."""
    symbols = [
        name for name in source.shapes if name.split(".")[-1] in (_SYMBOLS[part], "L_0" * (part == "server"))
    ]
    return source.find(part) or (symbols[0] if len(symbols) == 1 else None)


def _implied_shape(arrays: dict[str, NDArray[Any]]) -> tuple[int, int, int]:
    slots = max(arrays["server"].size, 1)
    return (
        slots,
        max(arrays["local"].size // slots, 1),
        max(math.isqrt(arrays["covariance"].size // slots), 1),
    )


def _readings(values: NDArray[Any], slots: int, rest: Shape) -> tuple[Any, Any]:
    """The array read with slots first and with slots last, or None where that does not fit."""

    def fits(shape: Shape) -> bool:
        return [size for size in values.shape if size != 1] == [size for size in shape if size != 1]

    first = values.reshape(slots, *rest) if fits((slots, *rest)) else None
    last = np.moveaxis(values.reshape(*rest, slots), -1, 0) if fits((*rest, slots)) else None
    return first, last


def _choose(source: Variables, part: str, shape: Shape, first: Any, last: Any) -> NDArray[Any]:
    if first is None or last is None or np.array_equal(first, last, equal_nan=True):
        return last if first is None else first
    marker = "covariance_axes" if part == "covariance" else "bits_axes"
    orders = _MARKERS[marker]
    if name := source.find(marker):
        stated = fold("".join(source.texts(name))).replace("s", "")
        for order, reading in zip(orders, (first, last), strict=True):
            if stated == fold(order).replace("s", ""):  # plurals too
                return reading
        raise InputError(f"{source.path}: {marker} must be '{orders[0]}' or '{orders[1]}'.")
    if source.path.suffix.lower() == ".npz":  # its layout is fixed, and NumPy has no other habit
        return first
    if part != "covariance" and source.find(part):  # these names have a documented layout; L and R have none
        warn(
            f"{source.path}: with as many users as slots, rows are taken to be slots. To settle it, save "
            f"one more variable with the plan: {marker} = '{orders[0]}' or {marker} = '{orders[1]}'."
        )
        return first
    if part == "covariance" and _is_hermitian(first) != _is_hermitian(last):
        return first if _is_hermitian(first) else last
    raise InputError(
        f"{source.path}: {part} is {shape_text(shape)}, so slots could be its first axis or its last. Save "
        f"one more variable with the plan: {marker} = '{orders[0]}' or {marker} = '{orders[1]}'."
    )


def _is_hermitian(matrices: NDArray[Any]) -> bool:
    """What is not finite is left to the audit."""
    finite = np.where(np.isfinite(matrices), matrices, np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        skew = np.abs(finite - finite.conj().swapaxes(1, 2))
        return not (skew > _HERMITIAN_TOLERANCE * np.nan_to_num(np.abs(finite)).max()).any()
