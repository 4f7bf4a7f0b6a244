"""How far to go along a direction."""

import math

from policies.planner.compiled import kernel
from policies.planner.newton import hermitian
from policies.planner.newton.layout import Linearised, Model, Point, offsets
from simulator.arrays import Complexes


@kernel
def primal_step(point: Point, at: Linearised, move: Point, fraction: float, work: Complexes) -> float:
    """`fraction` of the way to the nearest bound, and at most 1."""
    slots, width = point.x.shape
    shrink = fraction
    for i in range(slots):
        for j in range(width):
            shrink = max(shrink, -move.x[i, j] * at.inverse_x[i, j])
    return _within_cones(point.Q, move.Q, 1 / shrink, fraction, work)


@kernel
def dual_step(model: Model, point: Point, move: Point, fraction: float, free: bool, work: Complexes) -> float:
    """The same for the prices. If `free`, other multipliers hold nobody back: `advance` stops each alone."""
    _, spills, limits = offsets(model.channels.shape[1])
    first, stop = (spills, limits) if free else (0, point.z.shape[1])
    step = 1 / fraction
    for i in range(len(point.z)):
        for j in range(first, stop):
            if point.z[i, j] + step * move.z[i, j] < 0:
                step = -point.z[i, j] / move.z[i, j]
    return _within_cones(point.Z, move.Z, step, fraction, work)


@kernel
def _within_cones(
    matrices: Complexes, changes: Complexes, step: float, fraction: float, work: Complexes
) -> float:
    precision = 0.4 * (1 - fraction) if fraction < 1 else 0.1
    for i in range(len(matrices)):
        step = hermitian.longest_step(matrices[i], changes[i], step, precision, work)
    return fraction * step


@kernel
def within_trust(
    model: Model, point: Point, at: Linearised, move: Point, step: float, mu: float, most: float
) -> float:
    """Shortens the step so that no radio's bill, once it matters, grows by more than e^most."""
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
            total += (point.x[i, j] + primal * move.x[i, j]) * max(point.z[i, j] + dual * move.z[i, j], 0.0)
        for r in range(size):
            for s in range(size):
                Q, dQ, Z, dZ = point.Q[i, r, s], move.Q[i, r, s], point.Z[i, r, s], move.Z[i, r, s]
                total += (Q.real + primal * dQ.real) * (Z.real + dual * dZ.real)
                total += (Q.imag + primal * dQ.imag) * (Z.imag + dual * dZ.imag)
    return total


@kernel
def advance(point: Point, move: Point, primal: float, dual: float, kept: float, out: Point) -> None:
    """Each multiplier keeps at least the share `kept`. `linearise` makes Z from the prices."""
    slots, size, _ = point.Q.shape
    for i in range(slots):
        for j in range(point.x.shape[1]):
            out.x[i, j] = point.x[i, j] + primal * move.x[i, j]
            out.z[i, j] = max(point.z[i, j] + dual * move.z[i, j], kept * point.z[i, j])
        for r in range(point.y.shape[1]):
            out.y[i, r] = point.y[i, r] + dual * move.y[i, r]
        for r in range(size):
            for s in range(size):
                out.Q[i, r, s] = point.Q[i, r, s] + complex(
                    primal * move.Q[i, r, s].real, primal * move.Q[i, r, s].imag
                )
