"""The first iterate: near a guess at the bits, inside every bound, and perfectly centred."""

import math

from policies.planner.compiled import keep_small, kernel
from policies.planner.newton.layout import Model, Point, offsets
from policies.planner.newton.scaling import Units
from simulator.arrays import Floats


@kernel
def start(
    model: Model, units: Units, local: Floats, offload: Floats, server: Floats, mu: float, point: Point
) -> None:
    keep_small()
    slots, users, size = model.channels.shape
    stores, spills, limits = offsets(users)
    x, y = point.x, point.y

    strongest = 1.0
    for i in range(slots):
        total = 0.0
        for k in range(users):
            for m in range(size):
                total += model.channels[i, k, m].real ** 2 + model.channels[i, k, m].imag ** 2
        strongest = max(strongest, total)
    price = 0.7 / strongest  # so that Z is well inside its cone

    sent = 0.0
    for k in range(users):
        mean, backlog = 0.0, 0.0
        for i in range(slots):
            mean -= model.constant[i, users + k] / slots
        margin = 0.1 * mean
        for i in range(slots):
            j = i - units.lead
            computed, offloaded = (
                (local[j, k] / units.bits, offload[j, k] / units.bits) if j >= 0 else (0.0, 0.0)
            )
            backlog = max(backlog - model.constant[i, users + k] - computed - offloaded, 0.0)
            x[i, k] = computed + min(margin, 0.5 * (mu / (price * model.local_cost[k])) ** (1 / 3))
            x[i, users + k] = offloaded + min(
                margin, 0.3 / model.exponent[k], model.upper[i, 2 * users] / users
            )
            if model.live[i, users + k]:
                affordable = math.log1p(math.exp(min(math.log(mu / price) - model.log_noise[i, k], 50.0)))
                x[i, users + k] = min(x[i, users + k], offloaded + affordable / model.exponent[k])
            x[i, stores + users + k] = backlog + margin
            x[i, stores + k] = x[i, spills + k] = mu / price
            y[i, k] = price * model.live_rows[i, k]
        sent += margin
    for i in range(slots):
        j = i + 1 - units.lead
        served = server[j] / units.bits if j < len(server) else 0.0
        x[i, 2 * users] = served + min(max(sent, 0.1 / slots), model.upper[i, 2 * users])
        x[i, stores + 2 * users] = x[i, 2 * users]

    for i in range(slots):
        beam = mu
        if y.shape[1] > stores:
            beam = min(mu, -model.constant[i, stores] / (size + 1))
            x[i, spills + users] = -model.constant[i, stores] - size * beam
            y[i, stores] = mu / x[i, spills + users]
        for m in range(size):
            point.Q[i, m, m] = beam
        for j in range(limits, x.shape[1]):
            if model.live[i, j]:
                top = model.upper[i, j - limits]
                x[i, j - limits] = min(x[i, j - limits], 0.8 * top)
                x[i, j] = top - x[i, j - limits]
        for j in range(x.shape[1]):
            x[i, j], point.z[i, j] = (x[i, j], mu / x[i, j]) if model.live[i, j] else (0.0, 0.0)
