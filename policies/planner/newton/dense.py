"""Symmetric elimination on real matrices, of which only the upper triangle is read. Rows are padded."""

import numpy as np

from policies.planner.compiled import inlined, kernel
from policies.planner.newton.lanes import LANES, less_product, load, spread, store, total
from simulator.arrays import Floats


@inlined
def subtract_rows(
    target: Floats, rows: Floats, weights: Floats, first: int, stop: int, left: int, right: int
) -> None:
    """target −= Σ weights[p]·rows[p] for first ≤ p < stop, in the whole lanes that cover left:right."""
    at = left & -LANES
    while at + LANES < right:
        low, high = load(target, at), load(target, at + LANES)
        for p in range(np.uint64(first), np.uint64(stop)):
            weight = spread(weights[p])
            low = less_product(low, weight, load(rows[p], at))
            high = less_product(high, weight, load(rows[p], at + LANES))
        store(target, at, low)
        store(target, at + LANES, high)
        at += 2 * LANES
    if at < right:
        low = load(target, at)
        for p in range(np.uint64(first), np.uint64(stop)):
            low = less_product(low, spread(weights[p]), load(rows[p], at))
        store(target, at, low)


@kernel
def dot(left: Floats, right: Floats, length: int) -> float:
    whole, sums = length & -LANES, spread(0.0)
    for at in range(0, whole, LANES):
        sums = less_product(sums, load(left, at), load(right, at))
    product = -total(sums)
    for j in range(whole, length):
        product += left[j] * right[j]
    return product


@kernel
def factorise(matrix: Floats, inverse_pivots: Floats, positives: int, weights: Floats) -> None:
    """In place, matrix = Uᵀ·diag(inverse_pivots)·U. The pivots after the first `positives` are negative.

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
        rest = len(inverse_pivots) - j - 1
        vector[j] = (vector[j] - dot(factors[j, j + 1 :], vector[j + 1 :], rest)) * inverse_pivots[j]
