"""The Newton system, solved in one sweep from the last slots to the first, and one back.

With S the matrix of a slot's rows and H the curvature of its stores, the unknowns Δy and Δs satisfy

    S Δy − Δs + kept · Δs of the parent = unmet          H Δs + Δy − kept · mean Δy of the children = pull

So each slot returns the inverse of its block, and the mean of those is added to its parent's H. The inverse
of that is added to the parent's S. The work is linear in N and cubic in K.
"""

from typing import Any

from policies.planner.compiled import kernel
from policies.planner.model.pattern import Pattern
from policies.planner.model.program import Tables
from policies.planner.newton import dense
from policies.planner.newton.arrays import Factors, Linearised, Model, Point
from policies.planner.newton.lanes import LANES, View, conj, group, inner, plain, slot


@kernel
def factorise(
    pattern: Pattern, tables: Tables, state: Any, model: Model, point: Point, at: Linearised, factors: Factors
) -> None:
    slots, users, _ = tables.downlink.shape
    rows, stores, first = len(pattern.energy_rows), pattern.stores, pattern.first_beam
    row_block, store_block = group(factors.row_block, 0), group(factors.store_block, 0)
    S, H, scratch = plain(row_block), plain(store_block), plain(group(factors.vectors, 0))
    for i in range(slots):
        dense.clear(group(factors.stores, i))  # until its slot's turn, it collects what the children return
    for i in range(slots - 1, -1, -1):
        if state.interrupted:
            return
        dense.copy(group(factors.stores, i), store_block)
        curvature = slot(at.curvature, i)
        for s in range(len(stores)):
            H[s, s] = H[s, s] + curvature[stores[s, 0]] if curvature[stores[s, 0]] else 0.0
        dense.invert(store_block, len(stores), group(factors.stores, i), scratch, state.rounding)

        dense.clear(row_block)
        entries = slot(at.entries, i)
        for e in range(len(pattern.entries)):
            S[pattern.entries[e, 0], pattern.entries[e, 1]] = entries[e]
        for s in range(len(stores)):
            r = stores[s, 1]
            for t in range(s, len(stores)):
                S[r, stores[t, 1]] -= H[s, t]
        if i == slots - 1 or i % LANES == LANES - 1:
            g = i // LANES
            _beam_entries(group(model.channels, g), group(point.Q, g), group(at, g), group(factors.beams, 0))
        beams = slot(factors.beams, i % LANES)
        for k in range(users):
            for n in range(k, users):
                S[first + k, first + n] += beams[k, n]
        if pattern.trace_row < rows:
            r = pattern.trace_row
            for k in range(users):
                S[min(first + k, r), max(first + k, r)] -= state.trace_coefficient * beams[k, users]
            S[r, r] += state.trace_coefficient**2 * beams[users, users]
        dense.invert(row_block, rows, group(factors.rows, i), scratch, state.rounding)

        if i:
            parent = tables.parent[i]
            returned, chance = (
                plain(group(factors.stores, parent)),
                tables.probability[i] / tables.probability[parent],
            )
            for s in range(len(stores)):
                r, weight = stores[s, 2], chance * tables.kept[s]
                for t in range(s, len(stores)):
                    returned[s, t] -= weight * tables.kept[t] * S[r, stores[t, 2]]


@kernel
def _beam_entries(channels: View, Q: View, at: Any, out: View) -> None:
    """Re tr(A Q B Z⁻¹), where A and B are each some user's h hᴴ or, last, the identity."""
    users, size = len(channels), len(Q)
    for k in range(users):
        for n in range(k, users):
            through_Q, through_Z = 0j, 0j
            for m in range(size):
                through_Q += conj(channels[k, m]) * at.Qh[n, m]
                through_Z += conj(channels[k, m]) * at.Zinv_h[n, m]
            out[k, n] = inner(through_Q, through_Z)
        out[k, users] = 0.0
        for m in range(size):
            out[k, users] += inner(at.Qh[k, m], at.Zinv_h[k, m])
    out[users, users] = 0.0
    for r in range(size):
        for s in range(size):
            out[users, users] += inner(Q[r, s], at.Zinv[r, s])


@kernel
def solve(pattern: Pattern, tables: Tables, at: Linearised, factors: Factors, move: Point) -> None:
    """Writes Δy and the stores' Δx to `move`. It uses up the right-hand sides in `at`."""
    slots, rows, stores = len(tables.parent), len(pattern.energy_rows), pattern.stores
    given_lanes, found_lanes = group(factors.vectors, 0), group(factors.vectors, 1)
    given, found = plain(given_lanes), plain(found_lanes)
    for i in range(slots - 1, -1, -1):
        pull, unmet = slot(at.pull, i), slot(at.unmet, i)
        for s in range(len(stores)):
            given[s] = pull[stores[s, 0]]
        dense.solve(group(factors.stores, i), len(stores), given_lanes, found_lanes)
        for s in range(len(stores)):
            unmet[stores[s, 1]] += found[s]
        if i:
            for r in range(rows):
                given[r] = unmet[r]
            dense.solve(group(factors.rows, i), rows, given_lanes, found_lanes)
            parent = tables.parent[i]
            pull, chance = slot(at.pull, parent), tables.probability[i] / tables.probability[parent]
            for s in range(len(stores)):
                pull[stores[s, 0]] += chance * tables.kept[s] * found[stores[s, 2]]
    for i in range(slots):
        pull, unmet, dx, dy = slot(at.pull, i), slot(at.unmet, i), slot(move.x, i), slot(move.y, i)
        for r in range(rows):
            given[r] = unmet[r]
        for s in range(len(stores) if i else 0):
            given[stores[s, 2]] -= tables.kept[s] * slot(move.x, tables.parent[i])[stores[s, 0]]
        dense.solve(group(factors.rows, i), rows, given_lanes, found_lanes)
        for r in range(rows):
            dy[r] = found[r]
        for s in range(len(stores)):
            given[s] = pull[stores[s, 0]] - dy[stores[s, 1]]
        dense.solve(group(factors.stores, i), len(stores), given_lanes, found_lanes)
        for s in range(len(stores)):
            dx[stores[s, 0]] = found[s]
