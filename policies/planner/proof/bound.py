"""The dual bound. It works from the problem in SI units and shares no code with any solver.

For any prices, the least value of the Lagrangian is below the cost of every plan. It is what the arrivals and
demands are worth at those prices, less the most that each CPU, radio, harvester, battery and queue could
earn. docs/model.md has the formula. Everything here also runs uncompiled.
"""

import math
from inspect import unwrap
from typing import Any

import numpy as np
from numba.extending import register_jitable

from policies.planner.compiled import inner_entry
from policies.planner.problem import Problem
from policies.planner.solution import Prices
from simulator.arrays import Complexes, Floats

_also_compiled: Any = register_jitable(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)


def lower_bound(problem: Problem, prices: Prices, *, compiled: bool = True) -> float:
    """No plan costs less. Prices that break a condition of the proof give −∞."""
    value, size = lagrangian(problem, prices, 1.0, compiled=compiled)
    return value - 1e-15 * size  # the last digits of large terms that cancel prove nothing


def lagrangian(
    problem: Problem, prices: Prices, weight: float, *, compiled: bool = True
) -> tuple[float, float]:
    """Its least value, with the objective multiplied by `weight`; and the sum of its positive terms."""
    received = prices.received if problem.piece_width.size else prices.energy * problem.efficiency
    if received is None:
        return -math.inf, 0.0
    slots, users, antennas = problem.downlink.shape
    scratch = (
        np.zeros((slots, users)),
        np.zeros((slots, users)),
        np.zeros(slots),
        np.zeros((antennas,) * 2, complex),
    )
    arguments = problem, prices.energy, prices.task, prices.server, prices.power, received, weight, *scratch
    if compiled:
        return _least(*arguments)
    with np.errstate(all="ignore"):
        return unwrap(_least)(*arguments)


def sending_prices(problem: Problem, prices: Prices) -> Floats:
    """[N] what a bit that is sent in each slot costs the server."""
    later = np.zeros(len(prices.server))
    _server_prices(problem, prices.server, later)
    return later


@inner_entry
def _least(
    p: Problem,
    a: Floats,
    b: Floats,
    c: Floats,
    theta: Floats,
    nu: Floats,
    weight: float,
    next_a: Floats,
    next_b: Floats,
    later_c: Floats,
    Z: Complexes,
) -> tuple[float, float]:
    slots, users, antennas = p.downlink.shape
    for i in range(slots - 1, 0, -1):
        chance = p.probability[i] / p.probability[p.parent[i]]
        for k in range(users):
            next_a[p.parent[i], k] += chance * a[i, k]
            next_b[p.parent[i], k] += chance * b[i, k]
    income, outgo = _server_prices(p, c, later_c), 0.0
    for i in range(slots):
        gained, lost, radios = 0.0, _computing_profit(c[i], weight * p.server_cost, p.max_server), 0.0
        for k in range(users):
            if not (a[i, k] >= 0 and nu[i, k] >= 0 and b[i, k] >= 0 and c[i] >= 0 and theta[i] >= 0):
                return -np.inf, 0.0
            if p.penalty[k] < np.inf and b[i, k] > weight * p.penalty[k]:
                return -np.inf, 0.0
            gained += b[i, k] * p.arrivals[i, k] + a[i, k] * p.demand[i, k]
            gained += nu[i, k] * p.slot_duration * p.min_received[i, k]
            lost += a[i, k] * (p.ambient[i, k] + (0.0 if i else p.charge[k]))
            lost += _computing_profit(b[i, k], a[i, k] * p.local_cost[k], p.max_local[i, k])
            lost += _linear_profit(
                b[i, k] - (weight * p.backlog_cost[i, k] + next_b[i, k]), p.max_backlog[i, k]
            )
            lost += _linear_profit(p.retention[k] * next_a[i, k] - a[i, k], p.capacity[k])
            if p.last[i]:
                gained += p.charge_target[k] * min(weight * p.charge_value[k], a[i, k])
            for n in range(p.piece_width.shape[2]):
                margin = a[i, k] * p.piece_slope[i, k, n] - nu[i, k]
                lost += _linear_profit(margin, p.slot_duration * p.piece_width[i, k, n])
            if p.max_offload[i, k] > 0:
                price = b[i, k] - weight * p.sending_cost - later_c[i]
                profit = _sending_profit(
                    price, a[i, k] * p.noise_energy[i, k], p.exponent[k], p.max_offload[i, k]
                )
                profit -= a[i, k] * p.circuit_energy[k]
                # A radio's profit is linear in its airtime, so under TDMA the best one takes the slot.
                radios = max(radios, profit) if p.tdma else radios + max(profit, 0.0)
        charging = _linear_profit(theta[i], p.slot_duration * p.max_power)
        lost += max(charging, radios) if p.half_duplex else charging + radios
        income, outgo = income + p.probability[i] * gained, outgo + p.probability[i] * lost

        for r in range(antennas):
            for s in range(r, antennas):
                element = complex(weight + theta[i] if r == s else 0.0)
                for k in range(users):
                    element -= nu[i, k] * p.downlink[i, k, r] * p.downlink[i, k, s].conjugate()
                Z[r, s] = element
        if not is_semidefinite(Z):
            return -np.inf, 0.0
    return (income - outgo, income) if math.isfinite(income - outgo) else (-np.inf, 0.0)


@_also_compiled
def _server_prices(p: Problem, c: Floats, later: Floats) -> float:
    """Writes what a bit sent in each slot costs the server, which computes it in the cheapest slot allowed.

    Returns the same for the server's initial backlog.
    """
    slots, initial, done = len(c), 0.0, 0.0
    limited = p.server_deadline < np.inf
    for age in range(int(p.server_deadline) if limited else 1):
        # Each pass lets a bit wait one slot more. Without a deadline, one pass from the end does it all.
        for step in range(slots):
            i = step if limited else slots - 1 - step
            price = c[i] if p.last[i] or (limited and age == 0) else min(c[i], later[i])
            if limited:
                later[i] = 0.0
            if i:
                later[p.parent[i]] += p.probability[i] / p.probability[p.parent[i]] * price
            else:
                due = p.server_due[age] if limited and age < len(p.server_due) else p.server_backlog
                initial, done = initial + price * (due - done), due
    return initial


@_also_compiled
def _linear_profit(price: float, limit: float) -> float:
    """The most of price·x for 0 ≤ x ≤ limit."""
    return price * limit if price > 0 else 0.0


@_also_compiled
def _computing_profit(price: float, cost: float, limit: float) -> float:
    """The most of price·L − cost·L³ for 0 ≤ L ≤ limit."""
    if not price > 0 or limit == 0:
        return 0.0
    if not cost > 0:
        return price * limit
    bits = min(math.sqrt(price / (3 * cost)), limit)
    return bits * (price - cost * bits * bits)


@_also_compiled
def _sending_profit(price: float, cost: float, exponent: float, limit: float) -> float:
    """The most of price·R − cost·(e^{exponent·R} − 1) for 0 ≤ R ≤ limit."""
    if not price > cost * exponent:
        return 0.0
    if cost == 0:
        return price * limit
    bits = (math.log(price) - math.log(cost) - math.log(exponent)) / exponent
    if bits > limit:
        return price * limit - cost * np.expm1(exponent * limit)
    return price * bits - (
        price / exponent - cost if exponent * bits > 1 else cost * math.expm1(exponent * bits)
    )


@_also_compiled
def is_semidefinite(matrix: Complexes) -> bool:
    """By Gaussian elimination in the upper triangle of a Hermitian matrix, which it overwrites."""
    size = len(matrix)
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
