"""Small Hermitian matrices, four slots at a time."""

from policies.planner.compiled import kernel
from policies.planner.newton.lanes import Lanes, View, conj, inner, least


@kernel
def price_matrix(identity: Lanes, prices: View, first: int, channels: View, out: View) -> None:
    """out = identity·I − Σ prices[first + k]·h hᴴ."""
    for r in range(len(out)):
        for s in range(r + 1):
            entry = 0j
            for k in range(len(channels)):
                entry -= prices[first + k] * (channels[k, r] * conj(channels[k, s]))
            out[r, s], out[s, r] = entry, conj(entry)
        out[r, r] = out[r, r].real + identity


@kernel
def factorise(matrix: View, change: View, step: float, out: View) -> bool:
    """matrix + step·change = L D Lᴴ. `out` gets L below its diagonal, 1/D on it, and D Lᴴ above.

    False if that matrix is not positive definite in every lane.
    """
    for r in range(len(matrix)):
        pivot = matrix[r, r].real + step * change[r, r].real
        for s in range(r):
            entry = matrix[r, s] + step * change[r, s]
            for j in range(s):
                entry -= out[r, j] * out[j, s]
            out[s, r], out[r, s] = conj(entry), entry * out[s, s].real
            pivot -= inner(entry, entry) * out[s, s].real
        if not least(pivot) > 0:
            return False
        out[r, r] = 1 / pivot
    return True


@kernel
def invert(factors: View, out: View) -> None:
    """The inverse, from what `factorise` gave."""
    size = len(out)
    for s in range(size - 1, -1, -1):
        for r in range(s, -1, -1):
            entry = factors[r, r] * (1.0 if r == s else 0.0)
            for j in range(r + 1, size):
                entry -= conj(factors[j, r]) * out[j, s]
            out[r, s], out[s, r] = entry, conj(entry)
        out[s, s] = out[s, s].real


@kernel
def apply(matrix: View, vectors: View, out: View) -> None:
    """Multiplies each row of `vectors` by the matrix."""
    for k in range(len(vectors)):
        for r in range(len(matrix)):
            entry = 0j
            for j in range(len(matrix)):
                entry += matrix[r, j] * vectors[k, j]
            out[k, r] = entry


@kernel
def subtract_product(left: View, middle: View, right: View, weight: float, out: View, work: View) -> None:
    """out −= weight·(the Hermitian part of left·middle·right), for three Hermitian matrices."""
    size = len(out)
    for r in range(size):
        for s in range(size):
            entry = 0j
            for j in range(size):
                entry += middle[r, j] * right[j, s]
            work[r, s] = entry
    for r in range(size):
        for s in range(r + 1):
            entry = 0j
            for j in range(size):
                entry += left[r, j] * work[j, s] + conj(left[s, j] * work[j, r])
            out[r, s] -= 0.5 * weight * entry
            out[s, r] = conj(out[r, s])
        out[r, r] = out[r, r].real


@kernel
def quadratic(matrix: View, vectors: View, k: int) -> Lanes:
    """hᴴ·matrix·h for the vector in row k."""
    value = 0.0
    for r in range(len(matrix)):
        row = 0.5 * matrix[r, r].real * vectors[k, r]
        for s in range(r):
            row += matrix[r, s] * vectors[k, s]
        value += inner(vectors[k, r], row)
    return 2 * value


@kernel
def longest_step(matrix: View, change: View, step: float, precision: float, work: View) -> float:
    """`step`, or nearly as much of it as keeps matrix + step·change positive definite."""
    low, high = 0.0, step
    for _ in range(60):
        if factorise(matrix, change, step, work):
            low = step
        else:
            high = step
        if high - low <= precision * high:
            break
        step = 0.5 * (low + high)
    return low
