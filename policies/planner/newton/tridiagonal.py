"""The Newton system slot by slot. It is block-tridiagonal, so the work is linear in N and cubic in K."""

from typing import NamedTuple

import numpy as np

from policies.planner.compiled import inlined, keep_small, kernel, part
from policies.planner.newton import dense, hermitian
from policies.planner.newton.lanes import LANES, less_product, load, padded, spread, store, total
from policies.planner.newton.layout import Linearised, Model, Point
from policies.planner.newton.memory import fetch, fetch_line, zeros
from simulator.arrays import Complexes, Floats


class Blocks(NamedTuple):
    """Each slot's block, less what the slots before it take, is S = L·D·Lᵀ. Rows are padded."""

    packed: Floats  # [N,...] L⁻¹, row after row, each as far as its diagonal's lanes
    inverse_pivots: Floats  # [N,rows] D⁻¹
    inverse: Floats  # [rows,rows] the latest slot's L⁻¹
    block: Floats  # [rows,rows] scratch
    vectors: Floats  # [2,rows] scratch
    by_antenna: Floats  # [M,4,K] scratch: the real and imaginary parts of Qh and of Z⁻¹h


@part
def new_blocks(slots: int, users: int, size: int, rows: int) -> Blocks:
    keep_small()
    length = 0
    for r in range(rows):
        length += padded(r + 1)
    return Blocks(
        zeros((slots, length), np.float64),
        np.zeros((slots, rows)),
        np.zeros((rows, padded(rows))),
        np.zeros((rows, padded(rows))),
        np.zeros((2, padded(rows))),
        np.zeros((size, 4, padded(users))),
    )


@kernel
def factorise(model: Model, point: Point, at: Linearised, blocks: Blocks) -> None:
    slots, users, size = model.channels.shape
    rows, server = at.diagonal.shape[1], 2 * users
    weights, block = blocks.vectors[0], blocks.block
    for i in range(slots):
        fetch((at.Qh, at.Zinv_h), i + 1)
        Qh, Zh = at.Qh[i], at.Zinv_h[i]
        for r in range(rows):
            for s in range(0, rows, LANES):
                store(block[r], s, spread(0.0))
        if i:
            _subtract_slot_before(blocks, i - 1, at.give[i - 1, server + 1 :], server + 1)
        fetch((model.channels, blocks.inverse_pivots), i + 1)
        _add_beams(model.channels[i], Qh, Zh, blocks.by_antenna, block)
        for r in range(rows):
            block[r, r] += at.diagonal[i, r]
        for k in range(users):
            block[k, users + k] += at.pair[i, k]
            block[k, server] += at.to_server[i, k]
            block[users + k, server] += at.to_server[i, users + k]
            for m in range(size if rows > server + 1 else 0):
                block[k, server + 1] -= Qh[k, m].real * Zh[k, m].real + Qh[k, m].imag * Zh[k, m].imag
        if rows > server + 1:
            block[server + 1, server + 1] += hermitian.real_inner(point.Q[i], at.Zinv[i])

        inverse, pivots = blocks.inverse, blocks.inverse_pivots[i]
        fetch((at.give, at.diagonal, at.pair, at.to_server), i + 1)
        dense.factorise(block, pivots, rows, weights)
        packed, place = blocks.packed[i], 0
        for r in range(rows):
            for p in range(r):
                weights[p] = block[p, r] * pivots[p]
            for s in range(0, r + 1, LANES):
                store(inverse[r], s, spread(0.0))
                fetch_line(packed, place)
                place += LANES
            for s in range(0, r, 2 * LANES):
                dense.subtract_rows(inverse[r], inverse, weights, s, r, s, min(s + 2 * LANES, r))
            inverse[r, r] = 1.0
        place = 0
        for r in range(rows):
            for s in range(0, r + 1, LANES):
                store(packed, place, load(inverse[r], s))
                place += LANES


@kernel
def _subtract_slot_before(blocks: Blocks, slot: int, carry: Floats, stores: int) -> None:
    """The stores tie a slot to the next: the empty scratch block becomes −C·S⁻¹·C."""
    inverse, pivots = blocks.inverse, blocks.inverse_pivots[slot]
    block, weights, rows = blocks.block, blocks.vectors[0], len(pivots)
    for r in range(stores):
        for p in range(np.uint64(r), np.uint64(rows)):
            weights[p] = inverse[p, r] * pivots[p] * carry[r]
        dense.subtract_rows(block[r], inverse, weights, r, rows, 0, r + 1)
        for s in range(r + 1):
            block[s, r] = block[r, s] * carry[s]
        for s in range(r + 1, min(padded(r + 1), rows)):
            block[r, s] = 0.0


@kernel
def _add_beams(h: Complexes, Qh: Complexes, Zh: Complexes, parts: Floats, block: Floats) -> None:
    """Adds Re[(hᴴQh)∘conj(hᴴZ⁻¹h)]."""
    users, size = h.shape
    for k in range(users):
        for m in range(size):
            parts[m, 0, k], parts[m, 1, k] = -Qh[k, m].real, -Qh[k, m].imag  # as the last line subtracts
            parts[m, 2, k], parts[m, 3, k] = Zh[k, m].real, Zh[k, m].imag
    for k in range(users):
        for s in range(k & -LANES, users, LANES):
            Qr = Qi = Zr = Zi = spread(0.0)
            for m in range(size):
                hr, hi, minus_hi = spread(h[k, m].real), spread(h[k, m].imag), spread(-h[k, m].imag)
                real, imag = load(parts[m, 0], s), load(parts[m, 1], s)
                Qr = less_product(less_product(Qr, hr, real), hi, imag)
                Qi = less_product(less_product(Qi, hr, imag), minus_hi, real)
                real, imag = load(parts[m, 2], s), load(parts[m, 3], s)
                Zr = less_product(less_product(Zr, hr, real), hi, imag)
                Zi = less_product(less_product(Zi, hr, imag), minus_hi, real)
            store(block[k], s, less_product(less_product(load(block[k], s), Qr, Zr), Qi, Zi))


@kernel
def solve(at: Linearised, blocks: Blocks, y: Floats) -> None:
    """In place."""
    slots, rows = y.shape
    stores, line = at.to_server.shape[1] + 1, blocks.vectors[1]
    for i in range(slots - 1):
        fetch((at.give, blocks.inverse_pivots, y), i + 2)
        _solve_block(blocks, i, i + 1, y[i])
        for r in range(stores):
            y[i + 1, r] += at.give[i, stores + r] * line[r]
    for i in range(slots - 1, -1, -1):
        fetch((at.give, blocks.inverse_pivots, y), i - 1)
        for r in range(stores if i < slots - 1 else 0):
            y[i, r] += at.give[i, stores + r] * y[i + 1, r]
        _solve_block(blocks, i, i - 1, y[i])
        for r in range(rows):
            y[i, r] = line[r]


@inlined
def _solve_block(blocks: Blocks, slot: int, following: int, vector: Floats) -> None:
    """S⁻¹·vector, into the second scratch vector. The following slot's block is fetched meanwhile."""
    packed, given, line = blocks.packed[slot], blocks.vectors[0], blocks.vectors[1]
    for r in range(len(vector)):
        given[r] = vector[r]
    for s in range(0, len(vector), LANES):
        store(line, s, spread(0.0))
    place, ahead = 0, (following - slot) * len(packed)
    for r in range(len(vector)):
        sums = spread(0.0)
        for s in range(0, r + 1, LANES):
            fetch_line(packed, ahead + place + s)
            sums = less_product(sums, load(packed, place + s), load(given, s))
        weight = spread(total(sums) * blocks.inverse_pivots[slot, r])
        for s in range(0, r + 1, LANES):
            store(line, s, less_product(load(line, s), weight, load(packed, place + s)))
        place += padded(r + 1)
