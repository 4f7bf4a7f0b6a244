"""Small Hermitian matrices, one for each slot."""

from policies.planner.compiled import kernel
from simulator.arrays import Complexes, Floats


@kernel
def price_matrix(identity: float, prices: Floats, channels: Complexes, out: Complexes) -> None:
    """out = identity·I − Σ price·h hᴴ."""
    users, size = channels.shape
    for r in range(size):
        for s in range(r + 1):
            real, imag = identity if r == s else 0.0, 0.0
            for k in range(users):
                product = channels[k, r] * channels[k, s].conjugate()
                real -= prices[k] * product.real
                imag -= prices[k] * product.imag
            out[s, r] = complex(real, -imag)
            out[r, s] = complex(real, imag if r != s else 0.0)


@kernel
def factorise(matrix: Complexes, change: Complexes, step: float, out: Complexes) -> bool:
    """matrix + step·change = L D Lᴴ. `out` gets L below its diagonal, 1/D on it, and D Lᴴ above.

    False if that matrix is not positive definite.
    """
    for r in range(len(matrix)):
        pivot = matrix[r, r].real + step * change[r, r].real
        for s in range(r):
            total = complex(
                matrix[r, s].real + step * change[r, s].real, matrix[r, s].imag + step * change[r, s].imag
            )
            for j in range(s):
                total -= out[r, j] * out[j, s]
            inverse = out[s, s].real
            out[s, r] = total.conjugate()
            out[r, s] = complex(total.real * inverse, total.imag * inverse)
            pivot -= (total.real * total.real + total.imag * total.imag) * inverse
        if not pivot > 0:
            return False
        out[r, r] = 1 / pivot
    return True


@kernel
def invert(factors: Complexes, out: Complexes) -> None:
    """The inverse, from what `factorise` gave."""
    size = len(out)
    for s in range(size - 1, -1, -1):
        for r in range(s, -1, -1):
            total = factors[r, r] if r == s else 0j
            for j in range(r + 1, size):
                total -= factors[j, r].conjugate() * out[j, s]
            out[s, r] = total.conjugate()
            out[r, s] = total if r != s else total.real


@kernel
def multiply(left: Complexes, right: Complexes, out: Complexes) -> None:
    """out = left·rightᵀ, which applies `right` to each row of `left`."""
    for r in range(len(left)):
        for s in range(len(right)):
            total = 0j
            for j in range(right.shape[1]):
                total += left[r, j] * right[s, j]
            out[r, s] = total


@kernel
def multiply_hermitian(left: Complexes, right: Complexes, out: Complexes) -> None:
    """out = (left·right)ᵀ for a Hermitian `right`, ready for `subtract_product`."""
    for r in range(len(out)):
        for s in range(len(out)):
            total = 0j
            for j in range(len(out)):
                total += left[r, j] * right[s, j].conjugate()
            out[s, r] = total


@kernel
def subtract_product(left: Complexes, right: Complexes, weight: float, out: Complexes) -> None:
    """out −= weight·(the Hermitian part of left·rightᵀ)."""
    for r in range(len(out)):
        for s in range(r + 1):
            total = 0j
            for j in range(len(out)):
                total += left[r, j] * right[s, j] + (left[s, j] * right[r, j]).conjugate()
            out[r, s] -= complex(0.5 * weight * total.real, 0.5 * weight * total.imag if r != s else 0.0)
            out[s, r] = out[r, s].conjugate()


@kernel
def real_inner(left: Complexes, right: Complexes) -> float:
    """Re Σ conj(left)·right."""
    total = 0.0
    for r in range(left.shape[0]):
        for s in range(left.shape[1]):
            total += left[r, s].real * right[r, s].real + left[r, s].imag * right[r, s].imag
    return total


@kernel
def quadratic(matrix: Complexes, vector: Complexes) -> float:
    """hᴴ·matrix·h."""
    total = 0.0
    for r in range(len(vector)):
        row = complex(0.5 * matrix[r, r].real * vector[r].real, 0.5 * matrix[r, r].real * vector[r].imag)
        for s in range(r):
            row += matrix[r, s] * vector[s]
        total += vector[r].real * row.real + vector[r].imag * row.imag
    return 2 * total


@kernel
def longest_step(
    matrix: Complexes, change: Complexes, step: float, precision: float, work: Complexes
) -> float:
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
