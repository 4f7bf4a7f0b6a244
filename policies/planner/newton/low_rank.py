"""The Newton system user by user, for many users: the work is linear in K and cubic in N·M².

Users meet only at the access point. The beams' part of each slot is written B·Bᵀ, with M² columns, and
w = BᵀΔy joins the unknowns. Each user's own rows are then a chain of 2×2 blocks, and eliminating the
chains leaves one dense system in w and in the server and power rows.
"""

import math
from typing import NamedTuple

import numpy as np

from policies.planner.compiled import kernel, part
from policies.planner.newton import dense
from policies.planner.newton.lanes import padded
from policies.planner.newton.layout import Linearised, Model, Point
from simulator.arrays import Complexes, Floats

_PASSES = 3


class Coupling(NamedTuple):
    beams: Floats  # [N,M²,K+1] Bᵀ; the last column is the power row's
    chains: Floats  # [N,3,K] each 2×2 block's factors: inverse pivot, multiplier, inverse pivot
    shared: Floats  # the dense system: every slot's w, then every slot's server and power rows
    inverse_pivots: Floats
    vectors: Floats  # two of scratch, as long as the dense system
    column: Floats  # [N,2K] scratch
    unpaid: Floats  # [N,2K] the users' rows of the right-hand side, less the shared unknowns' part
    scaled: Floats  # [K] scratch
    operator: Floats  # [M²,M²] scratch
    small: Floats  # [3,M²] scratch


@part
def new_coupling(slots: int, users: int, size: int, rows: int) -> Coupling:
    rank = size * size
    total = slots * (rank + rows - 2 * users)
    return Coupling(
        np.zeros((slots, rank, padded(users + 1))),
        np.zeros((slots, 3, users)),
        np.zeros((total, padded(total))),
        np.zeros(total),
        np.zeros((2, total)),
        np.zeros((slots, 2 * users)),
        np.zeros((slots, 2 * users)),
        np.zeros(users),
        np.zeros((rank, padded(rank))),
        np.zeros((3, rank)),
    )


@kernel
def factorise(model: Model, point: Point, at: Linearised, c: Coupling) -> None:
    slots, users, size = model.channels.shape
    rank, own, server = size * size, at.diagonal.shape[1] - 2 * users, 2 * users
    shared, column, first = c.shared, c.column, slots * size * size
    for r in range(len(shared)):
        for s in range(len(shared)):
            shared[r, s] = 0.0
        shared[r, r] = 1.0 if r < first else 0.0
    for i in range(slots):
        _factor_beams(model.channels[i], point.Q[i], at.Zinv[i], c.operator, c.small, c.beams[i])
        row = first + i * own
        for r in range(own):
            shared[row + r, row + r] = -at.diagonal[i, server + r]
        if i:
            shared[row - own, row] = at.give[i - 1, 2 * server + 1]
        for f in range(rank if own > 1 else 0):
            shared[i * rank + f, row + 1] = -c.beams[i, f, users]
    _factor_chains(at, c.chains)

    for j in range(slots):
        # The chains' response to slot j's energy rows, then to its server row.
        for through_server in range(2):
            for i in range(slots):
                for r in range(server):
                    column[i, r] = 0.0
            for r in range(server if through_server else users):
                column[j, r] = at.to_server[j, r] if through_server else 1.0
            _solve_chains(at, c.chains, column)
            for i in range(slots if through_server else j + 1):
                for f in range(rank):
                    if through_server:
                        shared[i * rank + f, first + j * own] += dense.dot(c.beams[i, f], column[i], users)
                        continue
                    for k in range(users):
                        c.scaled[k] = c.beams[i, f, k] * column[i, k]
                    for g in range(f if i == j else 0, rank):
                        shared[i * rank + f, j * rank + g] += dense.dot(c.beams[j, g], c.scaled, users)
                if through_server and i <= j:
                    shared[first + i * own, first + j * own] += dense.dot(at.to_server[i], column[i], server)
    dense.factorise(shared, c.inverse_pivots, first, c.vectors[0])


@kernel
def solve(at: Linearised, c: Coupling, y: Floats) -> None:
    """In place.

    The chains are nearly singular along a user's prices taken together, so prices found before w is known
    are huge, and their rounding is larger than the answer. The first passes therefore only improve w, and
    find the prices afresh; the last corrects both side by side.
    """
    slots, rank, _ = c.beams.shape
    users = len(c.scaled)
    own, server, first = y.shape[1] - 2 * users, 2 * users, slots * rank
    error, found, change = c.vectors[0], c.vectors[1], c.column
    for r in range(len(found)):
        found[r] = 0.0
    for i in range(slots):
        for r in range(server):
            c.unpaid[i, r] = y[i, r]
    _solve_chains(at, c.chains, y)
    for attempt in range(_PASSES):
        for i in range(slots):
            row = first + i * own
            for r in range(own):
                error[row + r] = at.diagonal[i, server + r] * found[row + r] - y[i, server + r]
            error[row] += dense.dot(at.to_server[i], y[i], server)
            if i:
                error[row] -= at.give[i - 1, 2 * server + 1] * found[row - own]
                error[row - own] -= at.give[i - 1, 2 * server + 1] * found[row]
            for f in range(rank):
                error[i * rank + f] = dense.dot(c.beams[i, f], y[i], users) - found[i * rank + f]
                if own > 1:
                    error[i * rank + f] += c.beams[i, f, users] * found[row + 1]
                    error[row + 1] += c.beams[i, f, users] * found[i * rank + f]
        dense.solve(c.shared, c.inverse_pivots, error)
        for i in range(slots):
            for r in range(server):
                change[i, r] = at.to_server[i, r] * error[first + i * own]
            for f in range(rank):
                for k in range(users):
                    change[i, k] += c.beams[i, f, k] * error[i * rank + f]
        for r in range(len(found)):
            found[r] += error[r]
        if attempt < _PASSES - 1:
            for i in range(slots):
                for r in range(server):
                    c.unpaid[i, r] -= change[i, r]
                    y[i, r] = c.unpaid[i, r]
            _solve_chains(at, c.chains, y)
        else:
            _solve_chains(at, c.chains, change)
            for i in range(slots):
                for r in range(server):
                    y[i, r] -= change[i, r]
    for i in range(slots):
        for r in range(own):
            y[i, server + r] = found[first + i * own + r]


@kernel
def _basis(index: int, size: int) -> tuple[int, int, complex]:
    """An orthonormal basis of the Hermitian matrices: c·e_p·e_qᵀ plus its conjugate transpose."""
    p, q = divmod(index, size)
    return p, q, 0.5 + 0j if p == q else math.sqrt(0.5) * (1 + 0j if p < q else 1j)


@kernel
def _factor_beams(
    h: Complexes, Q: Complexes, Zinv: Complexes, operator: Floats, small: Floats, out: Floats
) -> None:
    """Factors the map X → Hermitian part of Q·X·Z⁻¹, and applies the factor to −hhᴴ and to I."""
    users, size = h.shape
    for a in range(len(operator)):
        r, s, left = _basis(a, size)
        for b in range(a, len(operator)):
            p, q, right = _basis(b, size)
            at_rs = right * Q[r, p] * Zinv[q, s] + right.conjugate() * Q[r, q] * Zinv[p, s]
            at_sr = right * Q[s, p] * Zinv[q, r] + right.conjugate() * Q[s, q] * Zinv[p, r]
            operator[a, b] = (left.conjugate() * at_rs + left * at_sr).real
        for k in range(users):
            out[a, k] = -2 * (left.conjugate() * h[k, r] * h[k, s].conjugate()).real
        out[a, users] = 1.0 if r == s else 0.0
    dense.factorise(operator, small[0], len(operator), small[1])
    for a in range(len(operator)):
        root = math.sqrt(small[0, a])
        for b in range(a + 1, len(operator)):
            small[1, b] = -root * operator[a, b]
        for k in range(users + 1):
            out[a, k] *= root * operator[a, a]
        dense.subtract_rows(out[a], out, small[1], a + 1, len(operator), 0, users + 1)


@kernel
def _factor_chains(at: Linearised, chains: Floats) -> None:
    slots, _, users = chains.shape
    stores = 2 * users + 1
    for i in range(slots):
        for k in range(users):
            energy, pair, task = at.diagonal[i, k], at.pair[i, k], at.diagonal[i, users + k]
            if i:
                battery, backlog = at.give[i - 1, stores + k], at.give[i - 1, stores + users + k]
                first, multiplier, second = chains[i - 1, 0, k], chains[i - 1, 1, k], chains[i - 1, 2, k]
                energy -= battery * battery * (first + multiplier * multiplier * second)
                pair += battery * backlog * multiplier * second
                task -= backlog * backlog * second
            first = 1 / energy if energy > 1e-16 * at.diagonal[i, k] else 0.0
            pivot = task - pair * pair * first
            chains[i, 0, k], chains[i, 1, k] = first, pair * first
            chains[i, 2, k] = 1 / pivot if pivot > 1e-16 * at.diagonal[i, users + k] else 0.0


@kernel
def _solve_chains(at: Linearised, chains: Floats, y: Floats) -> None:
    """In place, on the first 2K columns."""
    slots, _, users = chains.shape
    stores = 2 * users + 1
    for i in range(slots):
        for k in range(users):
            energy, task = y[i, k], y[i, users + k]
            if i:
                before = chains[i - 1, 2, k] * (y[i - 1, users + k] - chains[i - 1, 1, k] * y[i - 1, k])
                energy += at.give[i - 1, stores + k] * (
                    chains[i - 1, 0, k] * y[i - 1, k] - chains[i - 1, 1, k] * before
                )
                task += at.give[i - 1, stores + users + k] * before
            y[i, k], y[i, users + k] = energy, task
    for i in range(slots - 1, -1, -1):
        for k in range(users):
            energy, task = y[i, k], y[i, users + k]
            if i < slots - 1:
                energy += at.give[i, stores + k] * y[i + 1, k]
                task += at.give[i, stores + users + k] * y[i + 1, users + k]
            y[i, users + k] = chains[i, 2, k] * (task - chains[i, 1, k] * energy)
            y[i, k] = chains[i, 0, k] * energy - chains[i, 1, k] * y[i, users + k]
