"""Where the method keeps its numbers. Shapes are given for one slot; the arrays are [groups, ..., 4]."""

import math
import threading
from functools import lru_cache
from itertools import accumulate, islice
from typing import Any, NamedTuple

import numpy as np

from policies.planner.compiled import PLAIN_PYTHON
from policies.planner.model.pattern import Pattern
from policies.planner.newton.dense import padded_shape
from policies.planner.newton.lanes import LANES
from simulator.arrays import Complexes, Floats

SMALL = 2e4  # slots × rows²


class Model(NamedTuple):
    """The program in its units. After the variables come the distances of some from their upper limits."""

    probability: Floats  # [1]; 0 in the lanes past the last slot
    children: Floats  # [1] their number
    live: Floats  # [2·variables] 1 or 0; a variable that is not live stays at 0, and so does its multiplier
    constant: Floats  # [rows + 1]
    coefficient: Floats  # [terms]
    channels: Complexes  # [K,M]


class Point(NamedTuple):
    """An iterate, or a direction."""

    x: Floats  # [2·variables] ≥ 0
    z: Floats  # [2·variables] their multipliers
    y: Floats  # [rows + 1] the prices; that of the cost is 1
    Q: Complexes  # [M,M]
    Z: Complexes  # [M,M] the price of Q: (cost of the trace) I − Σ y h hᴴ


class Linearised(NamedTuple):
    """The optimality conditions at an iterate, to first order."""

    residual: Floats  # [rows + 1]; the last is the cost
    gradient: Floats  # [variables] of the Lagrangian, without the bounds
    inverse_x: Floats  # [2·variables]
    curvature: Floats  # [variables] of the Lagrangian and the barrier, without the radios
    give: Floats  # [variables + radios] the inverse curvature: how far a variable moves for a change of price
    store_give: Floats  # [stores] the same for the stores, whose `give` is 0; but 0 where the slot branches
    slope: Floats  # [terms]
    entries: Floats  # [entries] of the Newton matrix
    Zinv: Complexes  # [M,M]
    Qh: Complexes  # [K,M]
    Zinv_h: Complexes  # [K,M]
    pull: Floats  # [variables] the right-hand side of the variables' equations
    unmet: Floats  # [rows + 1] and of the rows'


class Factors(NamedTuple):
    """For the elimination slot by slot. These are not grouped: their lanes run along a matrix's rows."""

    rows: Floats  # [N, rows, rows] W, where WᵀW is the inverse of a slot's block
    stores: Floats  # [N, stores, stores] on a tree, the same for its stores
    row_block: Floats  # [1, rows, rows] scratch
    store_block: Floats  # [1, stores, stores] scratch
    vectors: Floats  # [2, rows] scratch
    beams: Floats  # [1, K + 1, K + 1] scratch, with slots in the lanes


class Answer(NamedTuple):
    """The best iterate in SI units, and two arrays of scratch. These are not grouped."""

    x: Floats  # [N,variables]
    y: Floats  # [N,rows]
    Q: Complexes  # [N,M,M] watts
    signs: np.ndarray  # [N,rows + 1]
    limited: np.ndarray  # [variables]


class Workspace(NamedTuple):
    model: Model
    point: Point
    move: Point
    best: Point  # only x, y and Q are kept
    at: Linearised
    factors: Factors
    answer: Answer
    work: Complexes  # [2, M, M] scratch
    state: np.ndarray  # [1] of STATE


# What lasts from one call of the method to the next. `limited` counts the variables with an upper limit.
STATE = np.dtype(
    (
        np.record if PLAIN_PYTHON else np.void,  # uncompiled, only a record has its fields as attributes
        [(name, np.int64) for name in ("phase", "iteration", "improved", "limited", "interrupted")]
        + [(name, float) for name in ("objective", "slack", "unmet", "error", "least", "products")]
        + [(name, float) for name in ("beam_weight", "trace_cost", "trace_coefficient")],
    )
)


class Size(NamedTuple):
    slots: int
    users: int
    antennas: int
    variables: int
    rows: int
    terms: int
    entries: int
    stores: int
    radios: int
    by_slot: bool  # whether there is room for its factors
    branches: bool


def empty_workspace(pattern: Pattern, shape: tuple[int, ...], by_slot: bool, branches: bool) -> Workspace:
    """A small one is used again by the same thread, as making it would take a good part of a solve."""
    counts = map(len, (pattern.weight, pattern.energy_rows, pattern.terms, pattern.entries, pattern.stores))
    size = Size(*shape, *counts, pattern.radios, by_slot, branches)  # type: ignore[call-arg, arg-type]
    if size.slots * size.rows**2 > SMALL:
        return _new_workspace(size)[1]
    memory, space = _kept_workspace(size, threading.get_ident())
    memory.fill(0)
    return space


@lru_cache(maxsize=64)
def _kept_workspace(size: Size, _thread: int) -> tuple[np.ndarray, Workspace]:
    return _new_workspace(size)


def _new_workspace(size: Size) -> tuple[np.ndarray, Workspace]:
    """One block of zeros, and the arrays in it."""
    shapes = _shapes(*size)
    # No four lanes may straddle two cache lines, so every array starts at a multiple of their size.
    sizes = (math.prod(shape) * np.dtype(kind).itemsize for shape, kind in shapes)
    ends = list(accumulate(size + -size % (8 * LANES) for size in sizes))
    memory = np.zeros(ends[-1] + 64, np.uint8)
    first = -memory.ctypes.data % 64
    arrays = (
        np.ndarray(*part, memory, first + start) for part, start in zip(shapes, [0, *ends], strict=False)
    )
    kinds: tuple[Any, ...] = Model, Point, Point, Point, Linearised, Factors, Answer
    parts = [kind(*islice(arrays, len(kind._fields))) for kind in kinds]
    return memory, Workspace._make([*parts, *arrays])


def _shapes(
    slots: int,
    users: int,
    antennas: int,
    variables: int,
    rows: int,
    terms: int,
    entries: int,
    stores: int,
    radios: int,
    by_slot: bool,
    branches: bool,
) -> list[tuple[tuple[int, ...], Any]]:
    """The shape and type of each array of a workspace, in the order of the fields."""
    groups = -(-slots // LANES)

    def reals(*lengths: int) -> list[Any]:
        return [((groups, length, LANES), float) for length in lengths]

    def complexes(*lengths: int) -> list[Any]:
        return [((groups, length, antennas, LANES), complex) for length in lengths]

    point = reals(2 * variables, 2 * variables, rows + 1) + complexes(antennas, antennas)
    blocks = [padded_shape(size if by_slot else 0) for size in (rows, stores)]
    factors: list[tuple[int, ...]] = [
        (slots, *blocks[0]),
        (slots * branches, *blocks[1]),
        (1, *blocks[0]),
        (1, *blocks[1]),
    ]
    factors += [(2, *blocks[0][1:]), (1, users + 1 if by_slot else 0, users + 1, LANES)]
    return [
        *reals(1, 1, 2 * variables, rows + 1, terms),
        *complexes(users),
        *point,
        *point,
        *reals(variables, 0, rows + 1),
        *complexes(antennas, 0),
        *reals(rows + 1, variables, 2 * variables, variables, variables + radios, stores, terms, entries),
        *complexes(antennas, users, users),
        *reals(variables, rows + 1),
        *((shape, float) for shape in factors),
        ((slots, variables), float),
        ((slots, rows), float),
        ((slots, antennas, antennas), complex),
        ((slots, rows + 1), np.uint8),
        ((variables,), np.uint32),
        ((2, antennas, antennas, LANES), complex),
        ((1,), STATE),
    ]
