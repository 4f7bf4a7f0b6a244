"""The Newton system slot by slot. It is block-tridiagonal, so the work is linear in N and cubic in K."""

from typing import NamedTuple

import numpy as np

from policies.planner.compiled import kernel, part
from policies.planner.newton import dense, hermitian
from policies.planner.newton.layout import Linearised, Model, Point
from simulator.arrays import Floats


class Blocks(NamedTuple):
    factors: Floats  # [N,rows,rows]
    inverse_pivots: Floats  # [N,rows]
    triangle: Floats  # [rows,rows] scratch
    vectors: Floats  # [2,rows] scratch


@part
def new_blocks(slots: int, rows: int) -> Blocks:
    return Blocks(
        np.zeros((slots, rows, rows)), np.zeros((slots, rows)), np.zeros((rows, rows)), np.zeros((2, rows))
    )


@kernel
def factorise(model: Model, point: Point, at: Linearised, blocks: Blocks) -> None:
    slots, users, size = model.channels.shape
    rows, server = at.diagonal.shape[1], 2 * users
    weights, line, triangle = blocks.vectors[0], blocks.vectors[1], blocks.triangle
    for i in range(slots):
        block, h, Qh, Zh = blocks.factors[i], model.channels[i], at.Qh[i], at.Zinv_h[i]
        for r in range(rows):
            for s in range(rows):
                block[r, s] = 0.0
            block[r, r] = at.diagonal[i, r]
        for k in range(users):
            block[k, users + k] = at.pair[i, k]
            block[k, server], block[users + k, server] = at.to_server[i, k], at.to_server[i, users + k]
            for other in range(k, users):  # the beams: Re[(hᴴQh)∘conj(hᴴZ⁻¹h)]
                through_Q, through_Z = 0j, 0j
                for m in range(size):
                    through_Q += h[k, m].conjugate() * Qh[other, m]
                    through_Z += h[k, m].conjugate() * Zh[other, m]
                block[k, other] += through_Q.real * through_Z.real + through_Q.imag * through_Z.imag
            for m in range(size if rows > server + 1 else 0):
                block[k, server + 1] -= Qh[k, m].real * Zh[k, m].real + Qh[k, m].imag * Zh[k, m].imag
        if rows > server + 1:
            block[server + 1, server + 1] += hermitian.real_inner(point.Q[i], at.Zinv[i])

        if i:  # the stores tie this slot to the one before: subtract C·S⁻¹·C
            before, inverse, carry = (
                blocks.factors[i - 1],
                blocks.inverse_pivots[i - 1],
                at.give[i - 1, server + 1 :],
            )
            for j in range(rows):  # triangle = L⁻¹·C
                for p in range(j):
                    weights[p] = before[p, j] * inverse[p]
                    triangle[j, p] = 0.0
                triangle[j, j] = carry[j] if j <= server else 0.0
                for p in range(0, j, 16):
                    dense.subtract_rows(triangle[j], triangle, weights, p, min(p + 16, j), 0, min(p + 16, j))
            for r in range(server + 1):
                for p in range(r, rows):
                    weights[p] = triangle[p, r] * inverse[p]
                for s in range(r + 1):
                    line[s] = 0.0
                dense.subtract_rows(line, triangle, weights, r, rows, 0, r + 1)
                for s in range(r + 1):
                    block[s, r] += line[s]
        dense.factorise(block, blocks.inverse_pivots[i], rows, weights)


@kernel
def solve(at: Linearised, blocks: Blocks, y: Floats) -> None:
    """In place."""
    slots, rows = y.shape
    stores, line = at.to_server.shape[1] + 1, blocks.vectors[0]
    for i in range(slots - 1):
        for r in range(rows):
            line[r] = y[i, r]
        dense.solve(blocks.factors[i], blocks.inverse_pivots[i], line)
        for r in range(stores):
            y[i + 1, r] += at.give[i, stores + r] * line[r]
    for i in range(slots - 1, -1, -1):
        for r in range(stores if i < slots - 1 else 0):
            y[i, r] += at.give[i, stores + r] * y[i + 1, r]
        dense.solve(blocks.factors[i], blocks.inverse_pivots[i], y[i])
