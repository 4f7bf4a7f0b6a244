"""Where the method keeps its numbers.

A slot's rows are      energy (K) | task (K) | server | power.
Its variables are      L (K) | R (K) | L0 | battery (K) | backlog (K) | server backlog | spill (K) | headroom,
and then, if there are upper limits, the distance of the first 3K + 1 of them from theirs.
The three kinds of store line up with the rows that they carry into the next slot.
"""

from typing import NamedTuple

import numpy as np

from policies.planner.compiled import keep_small, kernel, part
from policies.planner.newton.memory import zeros
from simulator.arrays import Complexes, Floats


@kernel
def offsets(users: int) -> tuple[int, int, int]:
    """Where the stores, the spills and the distances from the limits begin."""
    return 2 * users + 1, 4 * users + 2, 5 * users + 3


class Weights(NamedTuple):
    """Weights in the barrier; every other variable has 1.

    A long horizon is powered from its few best slots. Their Z, held off its boundary by one term against
    the thousands of the batteries, would come so near it that the prices could only creep along it. Backlogs
    are the opposite: nearly all stay positive, and a full weight only inflates them.
    """

    backlog: float = 1.0
    spill: float = 1.0
    beam: float = 1.0


class Model(NamedTuple):
    """The scaled problem."""

    channels: Complexes  # [N,K,M], with the harvest efficiency
    constant: Floats  # [N,rows] the rows' constant terms
    live_rows: Floats  # [N,rows] 1 or 0
    live: Floats  # [N,variables] 1 or 0; a dead variable and its multiplier stay at 0
    upper: Floats  # [N,3K+1]
    log_noise: Floats  # [N,K] ln w, as w itself may be too small for a float
    local_cost: Floats  # [K]
    exponent: Floats  # [K]
    server_cost: float
    weight: Floats  # [variables] in the barrier
    beam_weight: float


class Point(NamedTuple):
    """An iterate, or a direction."""

    x: Floats  # [N,variables] ≥ 0
    z: Floats  # [N,variables] their multipliers
    y: Floats  # [N,rows]
    Q: Complexes  # [N,M,M]
    Z: Complexes  # [N,M,M] (1 + θ) I − Σ a h hᴴ


class Linearised(NamedTuple):
    """The optimality conditions at an iterate, to first order."""

    residual: Floats  # [N,rows]
    gradient: Floats  # [N,variables] of the Lagrangian, without the bounds
    inverse_x: Floats  # [N,variables]
    give: Floats  # [N,variables] 1 / (curvature + z/x): how far a variable moves for a change of its price
    slope: Floats  # [N,2K] joules per bit of L and of R
    diagonal: Floats  # [N,rows] of the Newton matrix, without the beams' part
    pair: Floats  # [N,K] its entry between a user's energy and task rows
    to_server: Floats  # [N,2K] its entries between the users' rows and the server's
    Zinv: Complexes  # [N,M,M]
    Qh: Complexes  # [N,K,M]
    Zinv_h: Complexes  # [N,K,M]


@part
def new_point(model: Model) -> Point:
    keep_small()
    slots, _, size = model.channels.shape
    return Point(
        zeros(model.live.shape, np.float64),
        zeros(model.live.shape, np.float64),
        zeros(model.live_rows.shape, np.float64),
        zeros((slots, size, size), np.complex128),
        zeros((slots, size, size), np.complex128),
    )


@part
def new_linearised(model: Model) -> Linearised:
    keep_small()
    slots, users, size = model.channels.shape
    return Linearised(
        zeros(model.live_rows.shape, np.float64),
        zeros(model.live.shape, np.float64),
        zeros(model.live.shape, np.float64),
        zeros(model.live.shape, np.float64),
        zeros((slots, 2 * users), np.float64),
        zeros(model.live_rows.shape, np.float64),
        zeros((slots, users), np.float64),
        zeros((slots, 2 * users), np.float64),
        zeros((slots, size, size), np.complex128),
        zeros((slots, users, size), np.complex128),
        zeros((slots, users, size), np.complex128),
    )
