"""The dual bound. It works from the problem in SI units and shares no code with any solver."""

import math

import numpy as np

from policies.planner.compiled import entry, keep_small, part
from policies.planner.problem import Problem
from policies.planner.solution import Prices
from simulator.arrays import Complexes, Floats


def lower_bound(problem: Problem, prices: Prices) -> float:
    """No plan costs less. Prices that break a condition of the proof give −∞."""
    value, size = _bound(problem, prices.energy, prices.task, prices.server, prices.power, 1.0)
    return value - 1e-15 * abs(size)  # the last digits of large terms that cancel prove nothing


def proves_infeasible(problem: Problem, prices: Prices) -> bool:
    """Whether these prices, which have run away, point along a ray on which the bound grows without end."""
    if not all(np.isfinite(values).all() for values in vars(prices).values() if values is not None):
        return False
    energy, power = prices.energy, prices.power + 1
    if problem.max_power == math.inf:  # energy is then to be had wherever there is a downlink
        energy, power = np.where(problem.downlink.any(axis=2), 0.0, energy), 0 * power
        energy = np.where(problem.capacity == math.inf, np.minimum.accumulate(energy), energy)
    server = prices.server * (problem.max_server < math.inf)
    ceiling = np.where(
        (energy == 0) & (problem.max_offload == math.inf), np.roll(server, -1)[:, None], np.inf
    )
    ceiling[(energy == 0) & (problem.max_local == math.inf)] = 0
    task = np.minimum.accumulate(np.minimum(prices.task, ceiling)[::-1])[::-1].copy()
    value, size = _bound(problem, energy, task, server, power, 0.0)
    return value > 1e-12 * size


@entry
def _bound(p: Problem, a: Floats, b: Floats, c: Floats, theta: Floats, weight: float) -> tuple[float, float]:
    """The least of the Lagrangian, with the objective multiplied by `weight`; and its positive terms."""
    keep_small()
    slots, users = a.shape
    income = c[0] * p.server_backlog
    outgo = 0.0
    for i in range(slots):
        last = i == slots - 1
        if not (theta[i] >= 0 and (last or c[i + 1] >= c[i])):
            return -np.inf, 0.0
        if not _semidefinite(weight + theta[i], a[i], p.efficiency, p.downlink[i]):
            return -np.inf, 0.0
        if theta[i] > 0:
            outgo += theta[i] * p.slot_duration * p.max_power
        outgo += _computing_profit(c[i], weight * p.server_cost, p.max_server)
        for k in range(users):
            if not (a[i, k] >= 0 and (last or b[i + 1, k] >= b[i, k])):
                return -np.inf, 0.0
            income += b[i, k] * p.arrivals[i, k] + a[i, k] * p.demand[i, k]
            outgo += _computing_profit(b[i, k], a[i, k] * p.local_cost[k], p.max_local[i, k])
            if i == 0:
                outgo += a[i, k] * p.charge[k]
            if not last and a[i + 1, k] > a[i, k]:  # the price can rise only over a full battery
                outgo += (a[i + 1, k] - a[i, k]) * p.capacity[k]
            if not last and p.max_offload[i, k] > 0:
                cost = a[i, k] * p.noise_energy[i, k]
                outgo += _sending_profit(b[i, k] - c[i + 1], cost, p.exponent[k], p.max_offload[i, k])
    return (income - outgo, income) if math.isfinite(income - outgo) else (-np.inf, 0.0)


@part
def _computing_profit(price: float, cost: float, limit: float) -> float:
    """The most of price·L − cost·L³ for 0 ≤ L ≤ limit."""
    if price <= 0 or limit == 0:
        return 0.0
    if cost == 0:
        return price * limit
    bits = min(math.sqrt(price / (3 * cost)), limit)
    return bits * (price - cost * bits * bits)


@part
def _sending_profit(price: float, cost: float, exponent: float, limit: float) -> float:
    """The most of price·R − cost·(e^{exponent·R} − 1) for 0 ≤ R ≤ limit."""
    if price <= cost * exponent:
        return 0.0
    if cost == 0:
        return price * limit
    bits = (math.log(price) - math.log(cost) - math.log(exponent)) / exponent
    if bits > limit:
        return price * limit - cost * math.expm1(exponent * limit)
    return price * bits - (
        price / exponent - cost if exponent * bits > 1 else cost * math.expm1(exponent * bits)
    )


@part
def _semidefinite(diagonal: float, prices: Floats, efficiency: Floats, channels: Complexes) -> bool:
    """Whether diagonal·I − Σ a η h hᴴ ⪰ 0, by Gaussian elimination."""
    users, size = channels.shape
    matrix = np.empty((size, size), np.complex128)
    for r in range(size):
        for s in range(r, size):
            total = complex(diagonal if r == s else 0.0)
            for k in range(users):
                total -= prices[k] * efficiency[k] * channels[k, r] * channels[k, s].conjugate()
            matrix[r, s] = total
    for j in range(size):
        pivot = matrix[j, j].real
        if not pivot >= 0:
            return False
        for r in range(j + 1, size):
            if matrix[j, r] != 0:
                if pivot == 0:
                    return False
                factor = matrix[j, r].conjugate() * (1 / pivot)
                for s in range(r, size):
                    matrix[r, s] -= factor * matrix[j, s]
    return True
