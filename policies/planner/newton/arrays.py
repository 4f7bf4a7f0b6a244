"""Where the method keeps its numbers. Shapes are given for one slot; the arrays are [groups, ..., 4]."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from policies.planner.model.pattern import Pattern
from policies.planner.newton.dense import padded_shape
from policies.planner.newton.lanes import LANES
from simulator.arrays import Complexes, Floats

BEAM_WEIGHT = 35.0  # in the barrier; see the weights of the variables in `model.pattern`


class Model(NamedTuple):
    """The program in its units. After the variables come the distances of some from their upper limits."""

    probability: Floats  # [1]; 0 in the lanes past the last slot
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
    stores: Floats  # [N, stores, stores] the same for its stores
    row_block: Floats  # [1, rows, rows] scratch
    store_block: Floats  # [1, stores, stores] scratch
    vectors: Floats  # [2, rows] scratch
    beams: Floats  # [1, K + 1, K + 1] scratch, with slots in the lanes


class Workspace(NamedTuple):
    model: Model
    point: Point
    move: Point
    best: Point  # only x, y and Q are kept
    at: Linearised
    factors: Factors
    work: Complexes  # [2, M, M] scratch


# What lasts from one call of the method to the next. `limited` counts the variables with an upper limit.
STATE = np.dtype(
    (
        np.record,
        [(name, np.int64) for name in ("phase", "iteration", "improved", "limited", "interrupted")]
        + [(name, float) for name in ("objective", "slack", "unmet", "error", "least", "products")]
        + [(name, float) for name in ("trace_cost", "trace_coefficient", "rounding", "damping", "mispricing", "hold", "short", "linear")],
    )
)


def new_workspace(pattern: Pattern, slots: int, users: int, antennas: int, by_slot: bool) -> Workspace:
    sizes = len(pattern.weight), len(pattern.energy_rows), len(pattern.terms), len(pattern.entries)
    length, parts = _parts(*sizes, len(pattern.stores), pattern.radios, slots, users, antennas, by_slot)
    memory = np.zeros(length + 64, np.uint8)
    first = -memory.ctypes.data % 64  # no four lanes may straddle two cache lines
    arrays = iter([np.ndarray(shape, kind, memory, first + offset) for shape, kind, offset in parts])
    kinds = Model, Point, Point, Point, Linearised, Factors
    return Workspace(*(kind(*[next(arrays) for _ in kind._fields]) for kind in kinds), next(arrays))  # type: ignore[call-arg]


@lru_cache(maxsize=256)
def _parts(
    variables: int,
    rows: int,
    terms: int,
    entries: int,
    stores: int,
    radios: int,
    slots: int,
    users: int,
    antennas: int,
    by_slot: bool,
) -> tuple[int, list[tuple[Any, ...]]]:
    """The bytes of a workspace, and the shape, type and offset of each of its arrays."""
    groups = -(-slots // LANES)

    def reals(*lengths: int) -> list[Any]:
        return [((groups, length, LANES), float) for length in lengths]

    def complexes(*lengths: int) -> list[Any]:
        return [((groups, length, antennas, LANES), complex) for length in lengths]

    point = reals(2 * variables, 2 * variables, rows + 1) + complexes(antennas, antennas)
    blocks = [padded_shape(size if by_slot else 0) for size in (rows, stores)]
    factors = [(count, *block) for count in (slots, 1) for block in blocks]
    factors += [(2, *blocks[0][1:]), (1, users + 1 if by_slot else 0, users + 1, LANES)]
    shapes = [
        *reals(1, 2 * variables, rows + 1, terms),
        *complexes(users),
        *point,
        *point,
        *reals(variables, 0, rows + 1),
        *complexes(antennas, 0),
        *reals(rows + 1, variables, 2 * variables, variables, variables + radios, terms, entries),
        *complexes(antennas, users, users),
        *reals(variables, rows + 1),
        *((shape, float) for shape in factors),
        ((2, antennas, antennas, LANES), complex),
    ]
    parts, offset = [], 0
    for shape, kind in shapes:
        parts.append((shape, np.dtype(kind), offset))
        offset += math.prod(shape) * np.dtype(kind).itemsize
    return offset, parts
