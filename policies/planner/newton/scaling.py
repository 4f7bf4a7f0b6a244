"""From SI units to numbers near one, and back.

The AP's energy is counted in a user's share of a slot's bill, each user's energy by its own channel gain,
and bits in mean arrivals. A server backlog at the start enters through one idle slot put in front.
"""

import math
from typing import NamedTuple

import numpy as np

from policies.planner.compiled import keep_small, part
from policies.planner.newton.layout import Model, Point, Weights, offsets
from policies.planner.newton.memory import zeros
from policies.planner.problem import Problem
from simulator.arrays import Complexes, Floats


class Units(NamedTuple):
    joules: float  # at the AP
    user_joules: Floats  # [K]
    bits: float
    lead: int  # idle slots in front


@part
def choose_units(p: Problem, local: Floats, offload: Floats, server: Floats) -> Units:
    """From a guess at the bits."""
    keep_small()
    slots, users, antennas = p.downlink.shape
    gain = np.zeros(users)
    bill, bits, count = 0.0, p.server_backlog, 1.0 if p.server_backlog > 0 else 0.0
    for k in range(users):
        need, lit = 0.0, 0
        for i in range(slots):
            norm = 0.0
            for m in range(antennas):
                norm += p.downlink[i, k, m].real ** 2 + p.downlink[i, k, m].imag ** 2
            gain[k] += p.efficiency[k] * norm
            lit += norm > 0
            need += p.demand[i, k] + p.local_cost[k] * local[i, k] ** 3
            if offload[i, k] > 0:
                need += p.noise_energy[i, k] * math.expm1(p.exponent[k] * offload[i, k])
            bits += p.arrivals[i, k]
            count += p.arrivals[i, k] > 0
        if lit:
            gain[k] /= lit
            bill += need / gain[k]
    bits = bits / count if count else 1.0
    for i in range(slots):
        bill += p.server_cost * server[i] ** 3
    if bill == 0:
        bill = p.server_cost * bits**3 if p.server_cost > 0 else 1.0
    joules = bill / (slots * users)
    for k in range(users):
        gain[k] = max(gain[k] * joules, p.charge[k] / slots) if gain[k] > 0 or p.charge[k] > 0 else 1.0
    return Units(joules, gain, bits, int(p.server_backlog > 0))


@part
def scaled_model(p: Problem, units: Units, weights: Weights) -> Model:
    keep_small()
    horizon, users, size = p.downlink.shape
    slots, bits = horizon + units.lead, units.bits
    stores, spills, limits = offsets(users)
    rows = 2 * users + 1 + (p.max_power < np.inf)
    channels = zeros((slots, users, size), np.complex128)
    constant, live_rows = np.zeros((slots, rows)), np.zeros((slots, rows))
    live, upper = zeros((slots, limits), np.float64), np.zeros((slots, stores + users))
    log_noise, local_cost, exponent = np.zeros((slots, users)), np.zeros(users), np.zeros(users)

    for k in range(users):
        unit = units.user_joules[k]
        local_cost[k], exponent[k] = p.local_cost[k] * bits**3 / unit, p.exponent[k] * bits
        amplitude = math.sqrt(p.efficiency[k] * (units.joules / unit))
        first, last, total = slots, -1, 0.0
        for i in range(units.lead, slots):
            j = i - units.lead
            for m in range(size):
                channels[i, k, m] = amplitude * p.downlink[j, k, m]
                if channels[i, k, m] != 0:
                    live_rows[i, k] = 1.0
            constant[i, k], constant[i, users + k] = p.demand[j, k] / unit, -p.arrivals[j, k] / bits
            total += p.arrivals[j, k]
            first = min(first, i) if total > 0 else first
            for column, top in ((k, p.max_local[j, k]), (users + k, p.max_offload[j, k])):
                if top > 0:
                    live[i, column], last = 1.0, i
                    upper[i, column] = top / bits if top < 2 * total else np.inf  # or it cannot bind
            if live[i, users + k]:
                log_noise[i, k] = math.log(p.noise_energy[j, k]) - math.log(unit)
        constant[0, k] -= p.charge[k] / unit
        powered = p.charge[k] > 0
        for i in range(slots):
            powered = (powered and p.capacity[k] > 0) or live_rows[i, k] > 0
            live_rows[i, k] = live[i, spills + k] = powered
            live[i, stores + k] = powered and p.capacity[k] > 0 and i < slots - 1
            upper[i, stores + k] = p.capacity[k] / unit
            live_rows[i, users + k], live[i, stores + users + k] = first <= i <= last, first <= i < last

    constant[0, 2 * users] = -p.server_backlog / bits
    fed = p.server_backlog > 0
    for i in range(slots):
        for k in range(users):
            fed = fed or live[i, users + k] > 0
        live_rows[i, 2 * users] = live[i, 2 * users] = fed and i < slots - 1
        live[i, stores + 2 * users] = fed and i < slots - 2
        upper[i, 2 * users] = p.max_server / bits
        if rows > stores:
            live_rows[i, stores] = live[i, spills + users] = 1.0
            constant[i, stores] = -p.max_power * p.slot_duration / units.joules
    server_cost = p.server_cost * bits**3 / units.joules
    live = _with_limits(live, upper)
    weight = np.zeros(live.shape[1])
    for j in range(len(weight)):
        weight[j] = weights.backlog if stores + users <= j < spills else 1.0
        weight[j] = weights.spill if spills <= j < limits else weight[j]
    return Model(
        channels,
        constant,
        live_rows,
        live,
        upper,
        log_noise,
        local_cost,
        exponent,
        server_cost,
        weight,
        weights.beam,
    )


@part
def _with_limits(live: Floats, upper: Floats) -> Floats:
    """Adds a variable for the distance from each upper limit, if there is any."""
    keep_small()
    slots, limits = live.shape
    wider, limited = np.zeros((slots, limits + upper.shape[1])), False
    for i in range(slots):
        for j in range(limits):
            wider[i, j] = live[i, j]
        for j in range(upper.shape[1]):
            if live[i, j] and upper[i, j] < np.inf:
                wider[i, limits + j], limited = 1.0, True
    return wider if limited else live


@part
def unscaled_plan(p: Problem, units: Units, point: Point) -> tuple[Floats, Floats, Floats, Complexes]:
    keep_small()
    slots, users, size = p.downlink.shape
    local, offload, server = np.zeros((slots, users)), np.zeros((slots, users)), np.zeros(slots)
    covariance = np.zeros((slots, size, size), np.complex128)
    for j in range(slots):
        i = j + units.lead
        lit = False
        for k in range(users):
            local[j, k], offload[j, k] = units.bits * point.x[i, k], units.bits * point.x[i, users + k]
            for m in range(size):
                lit = lit or p.downlink[j, k, m] != 0
        server[j] = units.bits * point.x[i - 1, 2 * users] if i else 0.0
        for r in range(size if lit else 0):
            for s in range(size):
                covariance[j, r, s] = point.Q[i, r, s] * (units.joules / p.slot_duration)
    return local, offload, server, covariance


@part
def unscaled_prices(
    p: Problem, units: Units, model: Model, y: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Made monotone, and filled in where rows were dropped so that the plain formula gives the bound."""
    keep_small()
    slots, users = p.arrivals.shape
    energy, task = np.zeros((slots, users)), np.zeros((slots, users))
    server, power = np.zeros(slots), np.zeros(slots)
    per_bit, dearest = units.joules / units.bits, 0.0
    for k in range(users):
        # A hair inside, so that Z stays semidefinite through rounding.
        per_joule, ceiling, price, top = (1 - 1e-13) * (units.joules / units.user_joules[k]), np.inf, 0.0, 0.0
        for j in range(slots):
            i = j + units.lead
            price = task[j, k] = max(price, -per_bit * y[i, users + k])
            if model.live_rows[i, k]:
                energy[j, k] = min(per_joule * y[i, k], ceiling)
                ceiling = energy[j, k] if p.capacity[k] == np.inf else np.inf
                top = max(top, energy[j, k])
        dearest = max(dearest, price)
        prohibitive = price / (p.local_cost[k] * (1e-12 * units.bits) ** 2)
        for j in range(slots):
            prohibitive = max(prohibitive, price / (p.noise_energy[j, k] * p.exponent[k]))
        for j in range(slots):
            if not model.live_rows[j + units.lead, k]:  # no energy is to be had, so it is priced out of use
                energy[j, k] = min(2 * prohibitive + top + 1, 1e300)
    free, price = p.server_cost == 0 and p.max_server == np.inf, 0.0
    for j in range(slots):
        i = j + units.lead
        if i and not free:
            price = max(price, -per_bit * y[i - 1, 2 * users])
        server[j] = price if p.max_server > 0 else dearest
        power[j] = y[i, 2 * users + 1] if p.max_power < np.inf else 0.0
    return energy, task, server, power
