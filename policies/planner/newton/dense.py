"""Real symmetric matrices, of which only the upper triangle is read. Lanes run along the rows.

A matrix has a multiple of 4 rows and of 8 columns, as it is worked on in tiles of that size.
"""

import math

from policies.planner.compiled import inlined, kernel
from policies.planner.newton.lanes import LANES, View, flat, plain, total

_ROUNDING = 1e-15


def padded_shape(size: int) -> tuple[int, int, int]:
    return -(-size // LANES) * LANES, -(-size // (2 * LANES)) * 2, LANES


@inlined
def clear(matrix: View) -> None:
    lanes = flat(matrix)
    for n in range(len(lanes)):
        lanes[n] = 0.0


@inlined
def copy(matrix: View, out: View) -> None:
    source, target = flat(matrix), flat(out)
    for n in range(len(source)):
        target[n] = source[n]


@inlined
def _width(matrix: View) -> int:
    return (len(matrix) + 2 * LANES - 1) // (2 * LANES) * 2


@kernel
def invert(matrix: View, size: int, root: View, floors: View) -> None:
    """Replaces the matrix by minus its inverse, and writes the lower triangular W with WᵀW = the inverse.

    It is Cholesky's elimination, applied to the identity as well. The diagonal is raised by a little,
    so that no pivot is lost in rounding. An unknown whose diagonal entry is zero is held at zero.
    """
    entries, roots, width = plain(matrix), plain(root), _width(matrix)
    clear(root)
    for r in range(size):
        roots[r, r], floors[r] = 1.0, _ROUNDING * entries[r, r]
        entries[r, r] += floors[r]
    for top in range(0, size, LANES):
        diagonal, bottom = top // LANES, min(top + LANES, size)
        if top and _is_live(floors, top, size):
            for c in range(diagonal & -2, width, 2):
                _subtract_tile(matrix, top, c, entries, matrix, 0, top)
            for c in range(0, diagonal, 2):
                _subtract_tile(root, top, c, entries, root, c * LANES, top)
        for r in range(top, bottom):
            scale = 1 / math.sqrt(max(entries[r, r], floors[r])) if floors[r] > 0 else 0.0
            for c in range(diagonal, width):
                matrix[r, c] *= scale
            for c in range(diagonal + 1):
                root[r, c] *= scale
            for below in range(r + 1, bottom if scale else 0):
                multiple = entries[r, below]
                for c in range(diagonal, width):
                    matrix[below, c] -= multiple * matrix[r, c]
                for c in range(diagonal + 1):
                    root[below, c] -= multiple * root[r, c]
    clear(matrix)
    for top in range(0, size, LANES):
        for c in range(top // LANES & -2, width if _is_live(floors, top, size) else 0, 2):
            _subtract_tile(matrix, top, c, roots, root, max(top, c * LANES), size)


@inlined
def _is_live(floors: View, top: int, size: int) -> bool:
    """Whether the tile's rows hold an unknown that is not held at zero."""
    live = False
    for r in range(top, min(top + LANES, size)):
        live |= floors[r] > 0
    return live


@kernel
def _subtract_tile(target: View, r: int, c: int, left: View, right: View, first: int, stop: int) -> None:
    """target −= leftᵀ·right over rows first to stop, in 4 rows and 2 lanes that stay in registers."""
    a0, a1, a2, a3 = target[r, c], target[r + 1, c], target[r + 2, c], target[r + 3, c]
    b0, b1, b2, b3 = target[r, c + 1], target[r + 1, c + 1], target[r + 2, c + 1], target[r + 3, c + 1]
    for p in range(first, stop):
        a, b = right[p, c], right[p, c + 1]
        w0, w1, w2, w3 = left[p, r], left[p, r + 1], left[p, r + 2], left[p, r + 3]
        a0, a1, a2, a3 = a0 - w0 * a, a1 - w1 * a, a2 - w2 * a, a3 - w3 * a
        b0, b1, b2, b3 = b0 - w0 * b, b1 - w1 * b, b2 - w2 * b, b3 - w3 * b
    target[r, c], target[r + 1, c], target[r + 2, c], target[r + 3, c] = a0, a1, a2, a3
    target[r, c + 1], target[r + 1, c + 1], target[r + 2, c + 1], target[r + 3, c + 1] = b0, b1, b2, b3


@kernel
def solve(root: View, size: int, given: View, out: View) -> None:
    """out = WᵀW·given, from the W of `invert`."""
    for c in range(len(out)):
        out[c] = 0.0
    for r in range(size):
        if plain(root)[r, r] == 0:
            continue
        sums = root[r, 0] * given[0]
        for c in range(1, r // LANES + 1):
            sums += root[r, c] * given[c]
        weight = total(sums)
        for c in range(r // LANES + 1):
            out[c] += weight * root[r, c]
