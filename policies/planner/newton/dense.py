"""Symmetric elimination on real matrices, of which only the upper triangle is read."""

import numpy as np

from policies.planner.compiled import kernel
from simulator.arrays import Floats


@kernel
def subtract_rows(
    target: Floats, rows: Floats, weights: Floats, first: int, stop: int, left: int, right: int
) -> None:
    """target[left:right] −= Σ weights[p]·rows[p, left:right] for first ≤ p < stop."""
    low, high = np.uint64(left), np.uint64(right)  # unsigned indices let the loops be vectorised
    p = first
    while p + 4 <= stop:
        w0, w1, w2, w3 = weights[p], weights[p + 1], weights[p + 2], weights[p + 3]
        r0, r1, r2, r3 = rows[p], rows[p + 1], rows[p + 2], rows[p + 3]
        for j in range(low, high):
            target[j] -= w0 * r0[j] + w1 * r1[j] + w2 * r2[j] + w3 * r3[j]
        p += 4
    for q in range(p, stop):
        w0, r0 = weights[q], rows[q]
        for j in range(low, high):
            target[j] -= w0 * r0[j]


@kernel
def factorise(matrix: Floats, inverse_pivots: Floats, positives: int, weights: Floats) -> None:
    """In place, matrix = Uᵀ·diag(inverse_pivots)·U. The first `positives` pivots are positive, the rest negative.

    A pivot that rounding has swallowed marks a direction that the system does not determine. Its inverse
    is set to zero, so that the solution does not move that way.
    """
    size = len(inverse_pivots)
    for j in range(size):
        before = abs(matrix[j, j])
        for p in range(j):
            weights[p] = matrix[p, j] * inverse_pivots[p]
        subtract_rows(matrix[j], matrix, weights, 0, j, j, size)
        pivot = matrix[j, j] if j < positives else -matrix[j, j]
        inverse_pivots[j] = 1 / matrix[j, j] if pivot > 1e-16 * before else 0.0


@kernel
def solve(factors: Floats, inverse_pivots: Floats, vector: Floats) -> None:
    """In place."""
    size = np.uint64(len(inverse_pivots))
    for j in range(len(inverse_pivots)):
        weight, row = vector[j] * inverse_pivots[j], factors[j]
        for s in range(np.uint64(j + 1), size):
            vector[s] -= weight * row[s]
    for j in range(len(inverse_pivots) - 1, -1, -1):
        total, row = vector[j], factors[j]
        for s in range(np.uint64(j + 1), size):
            total -= row[s] * vector[s]
        vector[j] = total * inverse_pivots[j]
