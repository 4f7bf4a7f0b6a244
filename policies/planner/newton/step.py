"""How far to go along a direction."""

import math

from policies.planner.compiled import kernel
from policies.planner.newton import hermitian
from policies.planner.newton.layout import Linearised, Model, Point
from simulator.arrays import Complexes


@kernel
def to_boundary(
    model: Model, point: Point, at: Linearised, move: Point, most: float, precision: float, work: Complexes
) -> tuple[float, float]:
    """The longest primal and dual steps, up to `most`, that stay inside every cone."""
    slots, width = point.x.shape
    shrink, dual = 1 / most, most
    for i in range(slots):
        for j in range(width):
            shrink = max(shrink, -move.x[i, j] * at.inverse_x[i, j])
            if point.z[i, j] + dual * move.z[i, j] < 0:
                dual = -point.z[i, j] / move.z[i, j]
    primal = 1 / shrink
    for i in range(slots):
        primal = hermitian.longest_step(point.Q[i], move.Q[i], primal, precision, work)
        dual = hermitian.longest_step(point.Z[i], move.Z[i], dual, precision, work)
    return primal, dual


@kernel
def within_trust(
    model: Model, point: Point, at: Linearised, move: Point, step: float, mu: float, most: float
) -> float:
    """Shortens the step so that no radio's bill grows by more than e^most, once it is large enough to matter."""
    slots, users = model.log_noise.shape
    for i in range(slots):
        for k in range(users):
            growth = model.exponent[k] * move.x[i, users + k]
            if step * growth > most:
                bill = (
                    math.log(point.y[i, k])
                    + model.log_noise[i, k]
                    + model.exponent[k] * point.x[i, users + k]
                )
                step = min(step, (most + max(math.log(mu) - bill, 0.0)) / growth)
    return step


@kernel
def complementarity_after(point: Point, move: Point, primal: float, dual: float) -> float:
    slots, size, _ = point.Q.shape
    total = 0.0
    for i in range(slots):
        for j in range(point.x.shape[1]):
            total += (point.x[i, j] + primal * move.x[i, j]) * (point.z[i, j] + dual * move.z[i, j])
        for r in range(size):
            for s in range(size):
                Q, dQ, Z, dZ = point.Q[i, r, s], move.Q[i, r, s], point.Z[i, r, s], move.Z[i, r, s]
                total += (Q.real + primal * dQ.real) * (Z.real + dual * dZ.real)
                total += (Q.imag + primal * dQ.imag) * (Z.imag + dual * dZ.imag)
    return total


@kernel
def advance(point: Point, move: Point, primal: float, dual: float, out: Point) -> None:
    """Z is left to `linearise`, which makes it from the prices."""
    slots, size, _ = point.Q.shape
    for i in range(slots):
        for j in range(point.x.shape[1]):
            out.x[i, j] = point.x[i, j] + primal * move.x[i, j]
            out.z[i, j] = point.z[i, j] + dual * move.z[i, j]
        for r in range(point.y.shape[1]):
            out.y[i, r] = point.y[i, r] + dual * move.y[i, r]
        for r in range(size):
            for s in range(size):
                out.Q[i, r, s] = point.Q[i, r, s] + complex(
                    primal * move.Q[i, r, s].real, primal * move.Q[i, r, s].imag
                )
