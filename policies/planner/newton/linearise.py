"""The optimality conditions at an iterate: how far it is from them, and their derivatives."""

import math

import numpy as np

from policies.planner.compiled import kernel
from policies.planner.newton import hermitian
from policies.planner.newton.layout import Linearised, Model, Point, offsets
from policies.planner.newton.memory import fetch
from simulator.arrays import Complexes


@kernel
def linearise(
    model: Model, point: Point, at: Linearised, work: Complexes, stiffness: float
) -> tuple[float, ...]:
    """Fills `at`, and returns the objective and four parts of the gap, all in joules at the AP.

    They are the complementarity, the rows' residuals at their prices, the variables' mispricing, and the
    energy that repair would have to add. `stiffness` is added to each store's curvature: over a long
    horizon a full store gives so freely that rounding would swallow the rest of its rows.
    """
    slots, users, size = model.channels.shape
    stores, spills, limits = offsets(users)
    rows, width, server = point.y.shape[1], point.x.shape[1], 2 * users
    objective, slack, unmet, mispriced, short = 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(slots):
        fetch((point.x, point.z, point.y), i + 2)
        x, z, y, h = point.x[i], point.z[i], point.y[i], model.channels[i]
        residual, gradient, give, slope = at.residual[i], at.gradient[i], at.give[i], at.slope[i]
        live, inverse_x, diagonal = model.live[i], at.inverse_x[i], at.diagonal[i]

        hermitian.price_matrix(1 + y[stores] if rows > stores else 1.0, y, h, point.Z[i])
        fetch((point.Q, point.Z, model.channels), i + 1)
        if not hermitian.factorise(point.Z[i], point.Z[i], 0.0, work):
            return np.nan, np.nan, np.nan, np.nan, np.nan
        hermitian.invert(work, at.Zinv[i])
        fetch((at.Zinv, at.Qh), i + 1)
        hermitian.multiply(h, point.Q[i], at.Qh[i])
        fetch((at.Zinv_h, model.live), i + 1)
        hermitian.multiply(h, at.Zinv[i], at.Zinv_h[i])
        fetch((at.residual, at.gradient, at.inverse_x), i + 1)
        power = 0.0
        for m in range(size):
            power += point.Q[i, m, m].real
        objective += power + model.server_cost * x[server] ** 3
        slack += hermitian.real_inner(point.Q[i], point.Z[i])

        for j in range(width):
            inverse_x[j] = live[j] / (x[j] + (1 - live[j]))
            give[j] = z[j] * inverse_x[j]  # the curvature for now; it is inverted below
            slack += x[j] * z[j]
        for j in range(width - limits):
            give[j] += give[limits + j]
        for r in range(rows):
            residual[r] = model.constant[i, r]
        for r in range(stores):
            give[stores + r] += stiffness
            residual[r] += x[stores + r] - (point.x[i - 1, stores + r] if i else 0.0)
            gradient[stores + r] = y[r] - (point.y[i + 1, r] if i < slots - 1 else 0.0)
        fetch((at.give, at.slope, at.diagonal, at.pair, at.to_server), i + 1)
        for k in range(users):
            local, offload, price = x[k], x[users + k], y[k]
            spent = model.local_cost[k] * local * local * local
            slope[k] = 3 * model.local_cost[k] * local * local
            if live[users + k]:
                growth = model.exponent[k] * offload
                sending = math.exp(model.log_noise[i, k] + growth)
                spent += sending * _one_less_decay(growth)
                slope[users + k] = model.exponent[k] * sending
            for m in range(size):
                spent -= h[k, m].real * at.Qh[i, k, m].real + h[k, m].imag * at.Qh[i, k, m].imag
            residual[k] += spent + x[spills + k]
            short += max(residual[k] - x[spills + k], 0.0)
            residual[users + k] += local + offload
            residual[server] -= offload
            gradient[k] = price * slope[k] + y[users + k]
            gradient[users + k] = price * slope[users + k] + y[users + k] - y[server]
            gradient[spills + k] = price
            give[k] += 6 * price * model.local_cost[k] * local
            give[users + k] += price * model.exponent[k] * slope[users + k]
        residual[server] += x[server]
        gradient[server] = 3 * model.server_cost * x[server] ** 2 + y[server]
        give[server] += 6 * model.server_cost * x[server]
        if rows > stores:
            residual[stores] += power + x[spills + users]
            gradient[spills + users] = y[stores]

        fetch((model.constant, model.live_rows, model.log_noise), i + 1)
        for j in range(limits):
            give[j] = live[j] / (give[j] + (1 - live[j]))
            bound = z[limits + j] if limits + j < width else 0.0
            mispriced += abs(gradient[j] - z[j] + bound) * x[j]
        for r in range(rows):
            unmet += abs(y[r] * residual[r])
            diagonal[r] = 1 - model.live_rows[i, r]

        for r in range(stores):
            diagonal[r] += give[stores + r] + (at.give[i - 1, stores + r] if i else 0.0)
        for k in range(users):
            by_local, by_offload = give[k] * slope[k], give[users + k] * slope[users + k]
            diagonal[k] += by_local * slope[k] + by_offload * slope[users + k] + give[spills + k]
            diagonal[users + k] += give[k] + give[users + k]
            diagonal[server] += give[users + k]
            at.pair[i, k] = by_local + by_offload
            at.to_server[i, k], at.to_server[i, users + k] = -by_offload, -give[users + k]
        diagonal[server] += give[server]
        if rows > stores:
            diagonal[stores] += give[spills + users]
    return objective, slack, unmet, mispriced, short


@kernel
def _one_less_decay(growth: float) -> float:
    """1 − e^−growth. Most radios are idle, and for them the series is exact and far quicker."""
    if growth < 1e-4:
        return growth * (1 - growth * (0.5 - growth * (1 / 6 - growth / 24)))
    return -math.expm1(-growth)
