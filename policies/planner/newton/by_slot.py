"""The Newton system, solved in one sweep from the last slots to the first, and one back.

With S the matrix of a slot's rows and H the curvature of its stores, the unknowns Δy and Δs satisfy

    S Δy − Δs + kept · Δs of the parent = unmet          H Δs + Δy − kept · mean Δy of the children = pull

Each slot inverts its block and returns that inverse to its parent. Where a slot branches, the mean of the
children's inverses is added to H, and the inverse of that is added to S. A slot with one child saves this
second inversion: its stores are eliminated first, through their give 1/H, which joins its rows to the
child's. The work is linear in N and cubic in K.
"""

from typing import Any

import numpy as np

from policies.planner.compiled import inlined, kernel
from policies.planner.model.pattern import Pattern
from policies.planner.model.program import Tables
from policies.planner.newton import dense
from policies.planner.newton.arrays import Factors, Linearised, Model, Point
from policies.planner.newton.lanes import LANES, View, conj, group, inner, plain, slot
from simulator.arrays import Floats


@inlined
def factorise(
    pattern: Pattern, tables: Tables, state: Any, model: Model, point: Point, at: Linearised, factors: Factors
) -> None:
    """Until a slot's turn comes, the room for its factors collects what its children return."""
    slots, users, _ = tables.downlink.shape
    rows, stores, first, kept = len(pattern.energy_rows), pattern.stores, pattern.first_beam, tables.kept
    row_block, store_block = group(factors.row_block, 0), group(factors.store_block, 0)
    S, H, scratch = plain(row_block), plain(store_block), plain(group(factors.vectors, 0))
    for i in range(len(factors.stores)):
        dense.clear(group(factors.stores, i))
    for i in range(slots - 1, -1, -1):
        if state.interrupted:
            return
        parent = max(tables.parent[i], 0)
        give, parents_give = slot(at.store_give, i), slot(at.store_give, parent)
        if slot(model.children, i)[0] == 1:
            dense.copy(group(factors.rows, i), row_block)
        else:
            dense.clear(row_block)
        if slot(model.children, i)[0] > 1:
            dense.copy(group(factors.stores, i), store_block)
            curvature = slot(at.curvature, i)
            for s in range(len(stores)):
                H[s, s] = H[s, s] + curvature[stores[s, 0]] if curvature[stores[s, 0]] else 0.0
            dense.invert(store_block, len(stores), group(factors.stores, i), scratch)
            for s in range(len(stores)):
                for t in range(s, len(stores)):
                    S[stores[s, 1], stores[t, 1]] -= H[s, t]
        for s in range(len(stores)):
            S[stores[s, 1], stores[s, 1]] += give[s]
            S[stores[s, 2], stores[s, 2]] += kept[s] * kept[s] * parents_give[s] if i else 0.0
        entries = slot(at.entries, i)
        for e in range(len(pattern.entries)):
            S[pattern.entries[e, 0], pattern.entries[e, 1]] += entries[e]
        if i == slots - 1 or i % LANES == LANES - 1:
            g = i // LANES
            products = group(at.Qh, g), group(at.Zinv_h, g), group(point.Q, g), group(at.Zinv, g)
            _beam_entries(group(model.channels, g), *products, group(factors.beams, 0))
        beams, trace = slot(factors.beams, i % LANES), pattern.trace_row
        for k in range(users):
            for n in range(k, users):
                S[first + k, first + n] += beams[k, n]
            if trace < rows:
                S[min(first + k, trace), max(first + k, trace)] -= state.trace_coefficient * beams[k, users]
        if trace < rows:
            S[trace, trace] += state.trace_coefficient * state.trace_coefficient * beams[users, users]
        dense.invert(row_block, rows, group(factors.rows, i), scratch)

        if i and slot(model.children, parent)[0] == 1:
            for s in range(len(stores)):
                scratch[s] = kept[s] * parents_give[s]
            dense.clear(group(factors.rows, parent))
            _return_inverse(S, stores, scratch, 1.0, True, plain(group(factors.rows, parent)))
        elif i:
            for s in range(len(stores)):
                scratch[s] = kept[s]
            chance = tables.probability[i] / tables.probability[parent]
            _return_inverse(S, stores, scratch, -chance, False, plain(group(factors.stores, parent)))


@kernel
def _return_inverse(
    block: View, stores: np.ndarray, links: View, weight: float, by_row: bool, out: View
) -> None:
    """Adds weight·links·block·links, in the order of the parent's rows or of its stores."""
    for s in range(len(stores)):
        r, place, factor = stores[s, 2], stores[s, 1] if by_row else s, weight * links[s]
        for t in range(np.uint64(s), np.uint64(len(stores))):
            out[place, stores[t, 1] if by_row else t] += factor * links[t] * block[r, stores[t, 2]]


@kernel
def _beam_entries(channels: View, Qh: View, Zinv_h: View, Q: View, Zinv: View, out: View) -> None:
    """Re tr(A Q B Z⁻¹), where A and B are each some user's h hᴴ or, last, the identity."""
    users, size = len(channels), len(Q)
    for k in range(users):
        for n in range(k, users):
            through_Q, through_Z = 0j, 0j
            for m in range(size):
                through_Q += conj(channels[k, m]) * Qh[n, m]
                through_Z += conj(channels[k, m]) * Zinv_h[n, m]
            out[k, n] = inner(through_Q, through_Z)
        out[k, users] = 0.0
        for m in range(size):
            out[k, users] += inner(Qh[k, m], Zinv_h[k, m])
    out[users, users] = 0.0
    for r in range(size):
        for s in range(size):
            out[users, users] += inner(Q[r, s], Zinv[r, s])


@inlined
def solve(
    stores: np.ndarray, tables: Tables, children: Floats, at: Linearised, factors: Factors, move: Point
) -> None:
    """Writes Δy and the stores' Δx to `move`. It uses up the right-hand sides in `at`."""
    slots, rows, kept = len(tables.parent), len(tables.row_unit) - 1, tables.kept
    given_lanes, found_lanes = group(factors.vectors, 0), group(factors.vectors, 1)
    given, found = plain(given_lanes), plain(found_lanes)
    for i in range(slots - 1, -1, -1):
        pull, unmet, give = slot(at.pull, i), slot(at.unmet, i), slot(at.store_give, i)
        for s in range(len(stores)):
            given[s] = pull[stores[s, 0]]
            found[s] = give[s] * given[s]
        if slot(children, i)[0] > 1:
            dense.solve(group(factors.stores, i), len(stores), given_lanes, found_lanes)
        for s in range(len(stores)):
            unmet[stores[s, 1]] += found[s]
        if i == 0:
            break
        for r in range(rows):
            given[r] = unmet[r]
        parent = tables.parent[i]
        pull, unmet, give = slot(at.pull, parent), slot(at.unmet, parent), slot(at.store_give, parent)
        for s in range(len(stores)):
            given[stores[s, 2]] -= kept[s] * give[s] * pull[stores[s, 0]]
        dense.solve(group(factors.rows, i), rows, given_lanes, found_lanes)
        chance = tables.probability[i] / tables.probability[parent] if slot(children, parent)[0] > 1 else 0.0
        for s in range(len(stores)):
            unmet[stores[s, 1]] += kept[s] * give[s] * found[stores[s, 2]]
            pull[stores[s, 0]] += chance * kept[s] * found[stores[s, 2]]

    for i in range(slots):
        pull, unmet, dx, dy = slot(at.pull, i), slot(at.unmet, i), slot(move.x, i), slot(move.y, i)
        parent = max(tables.parent[i], 0)
        carried, give, parents_give = (
            slot(move.x, parent),
            slot(at.store_give, i),
            slot(at.store_give, parent),
        )
        for r in range(rows):
            given[r] = unmet[r]
        for s in range(len(stores) if i else 0):
            given[stores[s, 2]] -= kept[s] * carried[stores[s, 0]]
        dense.solve(group(factors.rows, i), rows, given_lanes, found_lanes)
        for r in range(rows):
            dy[r] = found[r]
        for s in range(len(stores) if i else 0):
            carried[stores[s, 0]] += kept[s] * parents_give[s] * dy[stores[s, 2]]
        for s in range(len(stores)):
            given[s] = pull[stores[s, 0]] - dy[stores[s, 1]]
            found[s] = give[s] * given[s]
        if slot(children, i)[0] > 1:
            dense.solve(group(factors.stores, i), len(stores), given_lanes, found_lanes)
        for s in range(len(stores)):
            dx[stores[s, 0]] = found[s]
