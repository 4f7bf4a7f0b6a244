"""What one more unit of each limit would save, read from the prices."""

import math

import numpy as np

from policies.planner.problem import Problem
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
_NOISE = 1e-7  # a limit worth less than this share of the bill does not bind; its price is the barrier's


def limit_savings(physics: Physics, problem: Problem, solution: Solution) -> dict[str, Floats]:
    """Joules saved per unit, for each limit that is set: one number, or one for each user."""
    prices, duration = solution.prices, problem.slot_duration
    savings = {}

    def add(key: str, limit: Floats | float, saving: Floats | float) -> None:
        binding = (limit < math.inf) & ((limit == 0) | (limit * saving > _NOISE * solution.energy))
        savings[key] = np.where(binding, saving, 0.0)

    def above(price: Floats, marginal_cost: Floats | float) -> Floats:
        return np.fmax(price - marginal_cost, 0.0)

    with np.errstate(invalid="ignore", over="ignore"):
        if problem.max_power < math.inf:
            add("max_transmit_power", problem.max_power, duration * prices.power.sum())
        if problem.max_server < math.inf:
            per_bit = above(prices.server[1:], 3 * problem.server_cost * problem.max_server**2).sum()
            add(
                "server_max_frequency",
                physics.server_max_frequency,
                per_bit * duration / physics.server_cycles_per_bit,
            )
        if physics.max_frequency.min() < math.inf:
            per_bit = above(prices.task, 3 * prices.energy * problem.local_cost * physics.max_local**2)
            per_bit = np.where(problem.max_local == physics.max_local, per_bit, 0.0).sum(axis=0)
            add("user_max_frequency", physics.max_frequency, per_bit * duration / physics.cycles_per_bit)
        if physics.max_radio_power.min() < math.inf:
            joules_per_bit = problem.exponent * (problem.noise_energy + physics.max_radio_power * duration)
            per_joule = above(
                (prices.task - np.roll(prices.server, -1)[:, None]) / joules_per_bit, prices.energy
            )
            offered = problem.max_offload == physics.max_offload(problem.noise_energy)
            add("user_max_power", physics.max_radio_power, duration * (per_joule * offered)[:-1].sum(axis=0))
        if problem.capacity.min() < math.inf:
            add(
                "battery_capacity", problem.capacity, above(prices.energy[1:], prices.energy[:-1]).sum(axis=0)
            )
        if problem.charge.any():
            add("initial_charge", problem.charge, prices.energy[0])
    return savings
