"""The Newton direction. Every variable is eliminated, leaving a system in the prices alone."""

from policies.planner.compiled import kernel
from policies.planner.newton import hermitian
from policies.planner.newton.layout import Linearised, Model, Point, offsets
from policies.planner.newton.memory import fetch
from simulator.arrays import Complexes


@kernel
def aim(
    model: Model,
    point: Point,
    at: Linearised,
    target: float,
    bend: float,
    curve: float,
    move: Point,
    work: Complexes,
) -> None:
    """Writes the system's right-hand side to move.y, and the move at unchanged prices to the rest of `move`.

    `target` is the aim for each product x·z, before its weight. On entry `move` holds the predictor, whose
    second-order terms are cancelled with weight `bend` in the products and `curve` in the costs.
    """
    slots, users, size = model.channels.shape
    stores, spills, limits = offsets(users)
    rows, width, server = point.y.shape[1], point.x.shape[1], 2 * users
    beam_target = target * model.beam_weight
    for i in range(slots):
        fetch((move.Q, move.Z, at.Zinv, point.Q), i + 1)
        dx, dz, rhs, dQ = move.x[i], move.z[i], move.y[i], move.Q[i]
        give, slope, gradient = at.give[i], at.slope[i], at.gradient[i]

        if bend:
            hermitian.multiply_hermitian(move.Z[i], at.Zinv[i], work[0])
            for r in range(size):
                for s in range(size):
                    work[1, r, s] = dQ[r, s]
        for r in range(size):
            for s in range(size):
                inverse = at.Zinv[i, r, s]
                dQ[r, s] = complex(beam_target * inverse.real, beam_target * inverse.imag) - point.Q[i, r, s]
        if bend:
            hermitian.subtract_product(work[1], work[0], bend, dQ)

        fetch((move.x, move.z, at.inverse_x), i + 1)
        for j in range(width):
            dz[j] = (target * model.weight[j] - bend * dx[j] * dz[j]) * at.inverse_x[i, j]
        for k in range(users):
            price, repricing, local, offload = point.y[i, k], rhs[k], dx[k], dx[users + k]
            local_bend = 6 * model.local_cost[k] * point.x[i, k] * local * curve
            offload_bend = model.exponent[k] * slope[users + k] * offload * curve
            dx[k] = -repricing * local_bend - 3 * curve * price * model.local_cost[k] * local * local
            dx[users + k] = -offload_bend * (repricing + 0.5 * price * model.exponent[k] * offload)
            rhs[k] = 0.5 * (local_bend * local + offload_bend * offload)
        fetch((move.y, at.give, at.gradient, at.slope), i + 1)
        dx[server] = -3 * curve * model.server_cost * dx[server] ** 2
        for j in range(stores, limits):
            dx[j] = 0.0
        for j in range(width - limits):
            dx[j] -= dz[limits + j]
        for j in range(limits):
            dx[j] = give[j] * (dx[j] + dz[j] - gradient[j])

        for r in range(rows):
            rhs[r] = at.residual[i, r] + (rhs[r] if r < users else 0.0)
        for r in range(stores):
            rhs[r] += dx[stores + r] - (move.x[i - 1, stores + r] if i else 0.0)
        fetch((point.x, point.y, at.residual, model.channels), i + 1)
        for k in range(users):
            rhs[k] += slope[k] * dx[k] + slope[users + k] * dx[users + k] + dx[spills + k]
            rhs[k] -= hermitian.quadratic(dQ, model.channels[i, k])
            rhs[users + k] += dx[k] + dx[users + k]
            rhs[server] -= dx[users + k]
        rhs[server] += dx[server]
        if rows > stores:
            rhs[stores] += dx[spills + users]
            for m in range(size):
                rhs[stores] += dQ[m, m].real


@kernel
def respond(model: Model, point: Point, at: Linearised, move: Point, work: Complexes) -> None:
    """Adds the variables' response to the change of prices in move.y."""
    slots, users, _ = model.channels.shape
    stores, spills, limits = offsets(users)
    rows, width, server = point.y.shape[1], point.x.shape[1], 2 * users
    for i in range(slots):
        fetch((move.x, move.y, at.give, at.slope), i + 1)
        dx, dz, dy, z = move.x[i], move.z[i], move.y[i], point.z[i]
        give, slope = at.give[i], at.slope[i]
        for k in range(users):
            dx[k] -= give[k] * (slope[k] * dy[k] + dy[users + k])
            dx[users + k] -= give[users + k] * (slope[users + k] * dy[k] + dy[users + k] - dy[server])
            dx[spills + k] -= give[spills + k] * dy[k]
        dx[server] -= give[server] * dy[server]
        for r in range(stores if i < slots - 1 else 0):
            dx[stores + r] -= give[stores + r] * (dy[r] - move.y[i + 1, r])
        if rows > stores:
            dx[spills + users] -= give[spills + users] * dy[stores]
        for j in range(limits, width):
            dx[j] = -dx[j - limits] * model.live[i, j]
        for j in range(width):
            dz[j] -= z[j] + z[j] * at.inverse_x[i, j] * dx[j]
        for k in range(users):  # a spill's multiplier is the price itself, which this keeps positive
            dz[spills + k] = dy[k]
        if rows > stores:
            dz[spills + users] = dy[stores]

        fetch((move.z, point.z, at.inverse_x), i + 1)
        hermitian.price_matrix(dy[stores] if rows > stores else 0.0, dy, model.channels[i], move.Z[i])
        fetch((move.Z, model.channels), i + 1)
        hermitian.multiply_hermitian(move.Z[i], at.Zinv[i], work[0])
        fetch((move.Q, point.Q, at.Zinv), i + 1)
        hermitian.subtract_product(point.Q[i], work[0], 1.0, move.Q[i])
