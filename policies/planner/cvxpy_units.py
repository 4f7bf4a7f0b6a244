"""The units in which the cvxpy solver's variables are near one. They affect its accuracy, not its answer."""

from dataclasses import dataclass

import numpy as np

from policies.planner.problem import Problem, path_sums
from simulator.arrays import Floats
from simulator.errors import SolverError


@dataclass(frozen=True)
class Units:
    joules: float  # of the objective: one user's share of one slot's cost
    beam_joules: float  # transmitted
    received_joules: Floats  # [K]
    user_joules: Floats  # [K] harvested, stored and spent
    bits: Floats  # [K]
    server_bits: float


def units_for(problem: Problem, cost: float, transmitted: float, server: Floats) -> Units:
    """For a plan with about this cost and transmit energy, and these server bits [N]."""
    p = problem
    if not cost < 1e300:
        raise SolverError("This needs more energy than a float holds. Give more bandwidth or fewer bits.")
    slots, users = p.probability.sum(), len(p.charge)
    joules = cost / (slots * users) or 1.0
    beam_joules = min(max(transmitted / (slots * users), 1e-4 * joules), p.max_power * p.slot_duration)
    received = np.maximum(_mean_gain(p) * beam_joules, p.slot_duration * p.min_received.mean(axis=0))
    free = np.maximum(p.charge / slots, p.ambient.mean(axis=0))
    user_joules = np.maximum(_first_slope(p) * received, free)
    bits = p.arrivals.mean(axis=0) + ~p.arrivals.any(axis=0)
    server_bits = max(server.mean(), 0.01 * bits.sum())
    return Units(
        joules, beam_joules, received + (received == 0), user_joules + (user_joules == 0), bits, server_bits
    )


def estimated_units(problem: Problem, surplus: float = 1.0) -> Units:
    """From a rough schedule, which ignores most deadlines and so tends to cost less than the optimum."""
    p, weight = problem, problem.probability
    gain = _first_slope(p) * _mean_gain(p)
    with np.errstate(all="ignore"):
        local, offload, airtime = _rough_schedule(p, gain)
        need = weight @ p.spent(local, offload, airtime) + (p.charge_value * gain > 1) * p.charge_target
        beams = np.where(gain > 0, need / gain + p.slot_duration * weight @ p.min_received / _mean_gain(p), 0)
        undone = np.maximum(weight @ (p.arrivals - local - offload), 0.0)
        server = np.full(len(weight), (weight @ offload.sum(axis=1) + p.server_backlog) / weight.sum())
        others = (
            np.where(p.penalty < np.inf, p.penalty * undone, 0.0).sum() + p.server_cost * weight @ server**3
        )
        others += (p.charge_target * np.minimum(p.charge_value, 1 / gain)).sum()
        others += weight @ (p.backlog_cost * np.maximum(p.arrivals - local - offload, 0.0)).sum(axis=1)
    transmitted = surplus * beams.sum()
    return units_for(p, transmitted + others, transmitted, server)


def _rough_schedule(p: Problem, gain: Floats) -> tuple[Floats, Floats, Floats]:
    """Local bits, sent bits and airtime, at the highest price per bit that one of a few periods needs.

    The periods are each slot alone, and the last 2, 4, 8, ... slots.
    """
    depth = path_sums(np.ones(len(p.parent)), p.parent)
    lengths = 2 ** np.arange(1, np.log2(depth.max()) + 1.01)
    periods = (depth > depth.max() - lengths[:, None])[:, :, None]  # [period,N,1]
    weights = periods * p.probability[:, None]
    load = p.arrivals.sum(axis=0)
    airtime = (load / (load.sum() or 1.0) if p.tdma else 1.0) * np.ones(p.arrivals.shape)
    threshold, started = np.log(p.noise_energy * p.exponent), path_sums(p.arrivals, p.parent) > 0
    max_offload = np.minimum(np.where(airtime > 0, airtime * p.max_offload, 0), 2 * p.max_server / len(load))

    def bits_at(log_price: Floats) -> tuple[Floats, Floats]:
        local = np.minimum(np.exp(0.5 * (log_price - np.log(3 * p.local_cost))), p.max_local)
        offload = np.minimum(airtime * np.maximum(log_price - threshold, 0) / p.exponent, max_offload)
        return local * started, offload * started

    # Bisection on the logarithms of the prices; the first row is for the slots alone.
    log_price = np.zeros((1 + len(lengths), *p.arrivals.shape))
    for step in 350 / 2 ** np.arange(16):
        undone = p.arrivals - np.add(*bits_at(log_price))
        log_price[0] += np.where(undone[0] > p.max_backlog + 1e-9 * p.arrivals, step, -step)
        log_price[1:] += np.where(
            (weights * (undone[1:] - 1e-9 * p.arrivals)).sum(axis=1, keepdims=True) > 0, step, -step
        )
    highest = np.maximum(log_price[0], np.where(periods, log_price[1:], -np.inf).max(axis=0))
    waiting = np.where(p.max_backlog[-1] == np.inf, p.probability @ p.backlog_cost, np.inf)
    local, offload = bits_at(np.fmin(highest, np.log(np.minimum(p.penalty, waiting) * gain)))
    return local, offload, airtime * (offload > 0)


def _mean_gain(p: Problem) -> Floats:
    return (np.abs(p.downlink) ** 2).sum(axis=2).mean(axis=0)


def _first_slope(p: Problem) -> Floats:
    return p.piece_slope.max(axis=(0, 2)) if p.piece_slope.size else p.efficiency
