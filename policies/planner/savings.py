"""What one more unit of each limit would save, read from the prices."""

import math

import numpy as np

from policies.planner.problem import Problem
from policies.planner.proof.bound import sending_prices
from policies.planner.solution import Solution
from simulator.arrays import Floats
from simulator.physics import Physics

UNITS = {
    "max_transmit_power": "watt",
    "server_max_frequency": "hertz",
    "user_max_frequency": "hertz",
    "user_max_power": "watt",
    "battery_capacity": "joule",
    "initial_charge": "joule",
}
_NOISE = 1e-7  # a limit worth less than this share of the cost does not bind; its price is the barrier's


def limit_savings(physics: Physics, problem: Problem, solution: Solution) -> dict[str, Floats]:
    """Joules saved per unit, for each limit that is set: one number, or one for each user."""
    prices, duration = solution.prices, problem.slot_duration
    savings = {}
    airtime = 1.0 if solution.plan.airtime is None else solution.plan.airtime

    def add(key: str, limit: Floats | float, saving: Floats | float) -> None:
        binding = (limit < math.inf) & ((limit == 0) | (limit * saving > _NOISE * solution.cost))
        savings[key] = np.where(binding, saving, 0.0)

    def above(price: Floats, marginal_cost: Floats | float) -> Floats:
        return np.fmax(price - marginal_cost, 0.0)

    with np.errstate(invalid="ignore", over="ignore"):
        if problem.max_power < math.inf:
            power = solution.plan.covariance.trace(axis1=1, axis2=2).real
            charging = power / problem.max_power if problem.half_duplex else 1.0
            add("max_transmit_power", problem.max_power, duration * (prices.power * charging).sum())
        if problem.max_server < math.inf:
            per_bit = above(prices.server[1:], 3 * problem.server_cost * problem.max_server**2).sum()
            add(
                "server_max_frequency",
                physics.server_max_frequency,
                per_bit * duration / physics.server_cycles_per_bit,
            )
        if min(physics.max_frequency.tolist()) < math.inf:
            per_bit = above(prices.task, 3 * prices.energy * problem.local_cost * physics.max_local**2)
            per_bit = np.where(problem.max_local == physics.max_local, per_bit, 0.0).sum(axis=0)
            add("user_max_frequency", physics.max_frequency, per_bit * duration / physics.cycles_per_bit)
        if physics.limits_radios:
            joules_per_bit = problem.exponent * (problem.noise_energy + physics.max_radio_power * duration)
            worth = prices.task - sending_prices(problem, prices)[:, None]
            per_joule = airtime * above(worth / joules_per_bit, prices.energy)
            offered = problem.max_offload == physics.max_offload(problem.noise_energy)
            add("user_max_power", physics.max_radio_power, duration * (per_joule * offered)[:-1].sum(axis=0))
        if min(problem.capacity.tolist()) < math.inf:
            per_joule = above(problem.retention * prices.energy[1:], prices.energy[:-1])
            add("battery_capacity", problem.capacity, per_joule.sum(axis=0))
        if any(problem.charge.tolist()):
            add("initial_charge", problem.charge, prices.energy[0])
    return savings
