"""Moves the prices of a cross-check solver, which are only nearly right, to where the bound holds."""

import numpy as np

from policies.planner.problem import Problem
from policies.planner.solution import Prices

_PROHIBITIVE = 1e200  # the price of energy that is not to be had


def admissible(problem: Problem, prices: Prices) -> Prices:
    lit = problem.downlink.any(axis=2)
    powered = np.where(problem.capacity > 0, np.logical_or.accumulate(lit) | (problem.charge > 0), lit)
    energy = np.where(powered, prices.energy, 0.0)
    energy = np.maximum(energy, 1e-14 * energy.max(axis=0) + 1e-200)
    power = np.maximum(prices.power, 0.0) * (problem.max_power < np.inf)
    beams = problem.downlink * np.sqrt(energy * problem.efficiency)[:, :, None]
    largest = np.linalg.norm(beams, ord=2, axis=(1, 2)) ** 2
    energy = np.where(
        powered, energy / np.maximum(largest * (1 + 1e-12) / (1 + power), 1.0)[:, None], _PROHIBITIVE
    )
    energy = np.where(problem.capacity == np.inf, np.minimum.accumulate(energy), energy)

    # Before a queue has had any bits its price is arbitrary, and zero gives the best bound.
    has_work = np.logical_or.accumulate(problem.arrivals > 0)
    task = np.maximum.accumulate(np.maximum(prices.task, 0.0) * has_work)
    fed = np.logical_or.accumulate(np.r_[problem.server_backlog > 0, problem.max_offload[:-1].any(axis=1)])
    server = np.maximum.accumulate(np.maximum(prices.server, 0.0) * fed)
    if problem.max_server == 0:
        server[:] = task.max()
    elif problem.server_cost == 0 and problem.max_server == np.inf:
        server[:] = 0
    return Prices(energy, task, server, power)
