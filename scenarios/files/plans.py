"""Plans in files, as wptmec writes them and as CVX leaves them."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.files.disk import PathLike, announce, warn
from scenarios.files.formats import open_variables
from scenarios.files.formats.arrays import Shape, Variables, shape_text
from scenarios.files.formats.matlab import write_mat
from scenarios.files.npz import write_npz
from scenarios.files.text import fold
from scenarios.files.traces import output_suffix
from simulator.errors import InputError
from simulator.plan import PLAN_PARTS, Plan
from simulator.wording import count

PLAN_SUFFIXES = (".npz", ".mat")
_SYMBOLS = {
    "local": ("L",),
    "offload": ("R",),
    "server": ("L0", "L_0"),
    "covariance": ("Q",),
    "beams": ("w", "W"),
}
_BEAM_NAMES = ("beams", "beam", "beamformer", "beamformers")
# A text variable that settles the order of the axes: its values for slots first, and for slots last.
_MARKERS = {
    "bits_axes": ("slot,user", "user,slot"),
    "covariance_axes": ("slot,antenna,antenna", "antenna,antenna,slot"),
}
_BEAM_ORDERS = (
    "slot,antenna",
    "antenna,slot",
    "slot,antenna,beam",
    "slot,beam,antenna",
    "antenna,beam,slot",
    "beam,antenna,slot",
    "antenna,slot,beam",
    "beam,slot,antenna",
)
_HERMITIAN_TOLERANCE = 1e-6


def read_plan(path: PathLike, shape: tuple[int, int, int] | None = None) -> Plan:
    """Read a plan that wptmec or another program wrote.

    Args:
        path: A NumPy, MATLAB, Octave or HDF5 file with `local` and `offload` in bits [N,K], `server` in bits
            [N], and `covariance` in watts [N,M,M]. `beams` in √W, [N,M] or [N,M,B], may stand for
            `covariance`, and `airtime` [N,K] is optional. Slots may be the first axis or the last.
        shape: The scenario's numbers of slots, users and antennas, which the plan must fit. By default they
            are taken from the file.

    Returns:
        The plan, with slots first. Beams w become the covariance Σ w wᴴ.

    Raises:
        InputError: The file is damaged, lacks a part or does not fit `shape`, or its axes are unclear.
    """
    source = open_variables(Path(path), f"A plan is a .npz or .mat file with {', '.join(PLAN_PARTS)}.")
    names = {part: name for part in (*PLAN_PARTS, "airtime") if (name := _find(source, part))}
    beams = None if "covariance" in names else _find(source, "beams")
    for part in PLAN_PARTS:
        if part not in names and not (beams and part == "covariance"):
            raise InputError(
                f"{path} has no '{part}' (or '{_SYMBOLS[part][0]}'), only {source.contents()}. "
                f"A plan needs {', '.join(PLAN_PARTS)}; beams (or w) may stand for covariance."
            )
    arrays = {part: source.numbers(name) for part, name in names.items()}
    slots, users, antennas = shape or _implied_shape(arrays)
    needs = {"server": (), "covariance": (antennas, antennas)}
    readings = {part: _readings(values, slots, needs.get(part, (users,))) for part, values in arrays.items()}
    for part, (first, last) in readings.items():
        if first is None and last is None:
            size = f"{slots} slots, {users} users and {antennas} antennas"
            remedy = "Give the scenario that the plan was made for." if shape else "Make the parts agree."
            raise InputError(
                f"{path}: the plan's {part} has shape {arrays[part].shape}, but {size} need "
                f"{(slots, *needs.get(part, (users,)))}. {remedy}"
            )
    chosen = {part: _choose(source, part, arrays[part].shape, *readings[part]) for part in arrays}
    if beams:
        chosen["covariance"] = _covariance_of_beams(source, beams, slots, antennas if shape else None)
    try:
        return Plan(**chosen)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_plan(plan: Plan, path: PathLike) -> None:
    """Write a plan without loss. A file that exists is replaced.

    Args:
        plan: The plan, such as `solution.plan`.
        path: A name that ends in .npz (slots first) or .mat (a slot's covariance is `covariance(:,:,i)`).

    Raises:
        InputError: `plan` is not a Plan, or the name has another ending.
        OSError: The file cannot be written.
    """
    path = Path(path)
    if not isinstance(plan, Plan):
        raise InputError(f"Expected a Plan, such as solution.plan, not a {type(plan).__name__}.")
    if output_suffix(path, PLAN_SUFFIXES) == ".npz":
        write_npz(path, plan.parts())
    else:
        markers = {"bits_axes": _MARKERS["bits_axes"][0], "covariance_axes": _MARKERS["covariance_axes"][1]}
        write_mat(path, plan.parts() | {"covariance": np.moveaxis(plan.covariance, 0, -1)} | markers)


def holds_plan(source: object) -> bool:
    """Whether an opened file is more of a plan than a trace."""
    if not isinstance(source, Variables) or source.find("arrivals"):
        return False
    return sum(bool(_find(source, part)) for part in PLAN_PARTS) > 1


def _find(source: Variables, part: str) -> str | None:
    """A symbol keeps its case: in a saved workspace, l and r are something else."""
    words = _BEAM_NAMES if part == "beams" else [part]
    symbols = [name for name in source.shapes if name.split(".")[-1] in _SYMBOLS.get(part, ())]
    return next(filter(None, map(source.find, words)), symbols[0] if len(symbols) == 1 else None)


def _implied_shape(arrays: dict[str, NDArray[Any]]) -> tuple[int, int, int]:
    slots = max(arrays["server"].size, 1)
    antennas = math.isqrt(np.size(arrays.get("covariance", 0)) // slots)
    return slots, max(arrays["local"].size // slots, 1), max(antennas, 1)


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
    if stated := _stated_order(source, marker, orders):
        return (first, last)[orders.index(stated)]
    if source.file.path.suffix.lower() == ".npz":  # its layout is fixed, and NumPy has no other habit
        return first
    if part != "covariance" and source.find(part):  # these names have a documented layout; L and R have none
        warn(
            f"{source.file}: with as many users as slots, rows are taken to be slots. To settle it, save "
            f"one more variable with the plan: {marker} = '{orders[0]}' or {marker} = '{orders[1]}'."
        )
        return first
    if part == "covariance" and _is_hermitian(first) != _is_hermitian(last):
        return first if _is_hermitian(first) else last
    raise InputError(
        f"{source.file}: {part} is {shape_text(shape)}, so slots could be its first axis or its last. Save "
        f"one more variable with the plan: {marker} = '{orders[0]}' or {marker} = '{orders[1]}'."
    )


def _stated_order(source: Variables, marker: str, orders: tuple[str, ...]) -> str | None:
    if not (name := source.find(marker)):
        return None
    stated = fold("".join(source.texts(name))).replace("s", "")  # plurals too
    for order in orders:
        if stated == fold(order).replace("s", ""):
            return order
    raise InputError(f"{source.file}: {marker} must be {' or '.join(map(repr, orders))}.")


def _covariance_of_beams(source: Variables, name: str, slots: int, antennas: int | None) -> NDArray[Any]:
    values = source.numbers(name)
    described = f"{source.file}: '{name}' is {shape_text(values.shape)}"
    stated = _stated_order(source, "beam_axes", _BEAM_ORDERS)
    readings: dict[str, NDArray[Any]] = {}  # each [slots, antennas, beams], and each a different plan
    for order in [stated] if stated else _BEAM_ORDERS:
        axes = order.split(",")
        if values.ndim > len(axes):
            continue
        axes += ["beam"] * ("beam" not in axes)
        full = np.expand_dims(values, tuple(range(values.ndim, 3)))  # MATLAB drops trailing axes of length 1
        beams = full.transpose([axes.index(axis) for axis in ("slot", "antenna", "beam")])
        fits = len(beams) == slots and antennas in (None, beams.shape[1])
        if fits and not any(np.array_equal(beams, other, equal_nan=True) for other in readings.values()):
            readings[order] = beams
    if not stated and antennas is None and values.ndim < 3:  # a matrix is one beam for each slot
        readings = {order: beams for order, beams in readings.items() if "beam" not in order}
    if not readings:
        size = f"{slots} slots" + (f" and {antennas} antennas" if antennas else "")
        raise InputError(
            f"{described}, which does not fit {size}. Give slots × antennas, or slots × antennas × beams."
        )
    named_as_beams = stated or name in map(source.find, _BEAM_NAMES)
    if not named_as_beams and any(map(_could_be_covariance, readings.values())):
        raise InputError(
            f"{described} and Hermitian, so it could hold covariances. Name it covariance or beams."
        )
    if len(readings) > 1:
        choices = " or ".join(f"beam_axes = '{order}'" for order in readings)
        raise InputError(
            f"{described}, so its axes are unclear. Save one more variable with the plan: {choices}."
        )
    ((order, beams),) = readings.items()
    announce(
        source.file.path,
        f"{described}, taken as beam vectors w in square roots of watts, with the axes {order} and "
        f"{count(beams.shape[2], 'beam')} in each slot. A user with channel h receives |h^H w|^2.",
    )
    with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is left to the audit
        return beams @ beams.conj().swapaxes(1, 2)


def _could_be_covariance(beams: NDArray[Any]) -> bool:
    return beams.shape[1] == beams.shape[2] > 1 and bool(beams.any()) and _is_hermitian(beams)


def _is_hermitian(matrices: NDArray[Any]) -> bool:
    """What is not finite is left to the audit."""
    finite = np.where(np.isfinite(matrices), matrices, np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        skew = np.abs(finite - finite.conj().swapaxes(1, 2))
        return not (skew > _HERMITIAN_TOLERANCE * np.nan_to_num(np.abs(finite)).max()).any()
