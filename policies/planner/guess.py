"""A rough schedule for the solver to start from, and the usual size of each quantity."""

import math
from typing import Any, NamedTuple

import numpy as np

from policies.planner.compiled import inner_entry
from policies.planner.problem import Problem
from policies.planner.waterfilling import selfish_schedule
from simulator.arrays import Floats, frozen


class Guess(NamedTuple):
    local: Floats  # [N,K] bits
    offload: Floats  # [N,K] bits
    server: Floats  # [N] bits
    dropped: Any  # [N,K] bits, or 0
    airtime: float  # each user's share of a slot
    efficiency: Floats  # [K] of the harvester at its best
    cost_unit: float  # joules: a user's share of a slot's cost
    beam_unit: float  # joules sent: the same, unless the power limit is lower
    energy_unit: Floats  # [K] joules: what each user harvests of that
    bit_unit: Floats  # [K] its mean arrival
    server_unit: float  # bits


def make_guess(problem: Problem) -> Guess:
    """Each user minimises its own energy in an equal share of the slot, and drops what is not worth it."""
    users = len(problem.charge)
    airtime = problem.equal_share
    efficiency = problem.efficiency
    if problem.piece_slope.size:
        efficiency = problem.piece_slope.max(axis=(0, 2))
        efficiency = frozen(np.where(efficiency > 0, efficiency, 1.0))
    alone = problem if airtime == 1 else problem.in_share(airtime)
    if problem.max_server < math.inf:  # each user is held near its share of what the server can take
        alone = alone.changed(max_offload=np.minimum(alone.max_offload, 2 * problem.max_server / users))
    if problem.drops or (problem.tdma and problem.max_power < math.inf):
        alone = _worth_doing(alone, efficiency)
    if problem.is_chain:
        local, offload, server = selfish_schedule(alone)
    else:  # every slot clears its own arrivals
        local, offload, _ = selfish_schedule(alone.changed(max_backlog=0)._replace(server_deadline=1.0))
        server = np.append(problem.server_backlog, offload.sum(axis=1)[problem.parent[1:]])
    dropped: Any = 0.0
    penalties = 0.0
    if problem.drops:
        undone = np.maximum(problem.probability @ (problem.arrivals - local - offload), 0.0)
        deadlines = problem.max_backlog < math.inf
        dropped = deadlines * (undone / np.maximum(problem.probability @ deadlines, 1e-300))
        penalties = float(np.where(problem.penalty < math.inf, problem.penalty, 0.0) @ undone)
    energy, bits = np.zeros(users), np.zeros(users)
    cost, beam, sent = _units(alone, local, offload, server, efficiency, penalties, energy, bits)
    return Guess(local, offload, server, dropped, airtime, efficiency, cost, beam, energy, bits, sent)


def _worth_doing(problem: Problem, efficiency: Floats) -> Problem:
    """Limits each user's work to what the penalty justifies and the power limit allows."""
    with np.errstate(all="ignore"):
        gain = efficiency * (np.abs(problem.downlink) ** 2).sum(axis=2).mean(axis=0)
        free = problem.charge / problem.probability.sum() + problem.ambient.mean(axis=0)
        harvest = np.where(gain > 0, gain * problem.slot_duration * problem.max_power, 0.0)
        if problem.piece_slope.size:
            pieces = np.where(problem.piece_slope > 0, problem.piece_slope * problem.piece_width, 0.0)
            harvest = np.minimum(harvest, problem.slot_duration * pieces.sum(axis=2).mean(axis=0))
        must = problem.penalty == math.inf  # such a user may save the energy of many slots for one
        harvest, free = (np.where(must, problem.probability.sum() * each, each) for each in (harvest, free))
        worth = np.where(must, math.inf, problem.penalty * gain)  # of a bit, in joules at the user
        local = np.minimum(np.sqrt(worth / (3 * problem.local_cost)), np.cbrt(harvest / problem.local_cost))
        local = np.maximum(local, np.cbrt(free / problem.local_cost))
        power = np.minimum(worth / problem.exponent - problem.noise_energy, harvest)
        offload = np.log1p(np.maximum(power, free) / problem.noise_energy) / problem.exponent
    return problem.changed(
        max_local=np.minimum(problem.max_local, local), max_offload=np.fmin(problem.max_offload, offload)
    )


@inner_entry
def _units(
    p: Problem,
    local: Floats,
    offload: Floats,
    server: Floats,
    efficiency: Floats,
    penalties: float,
    gain: Floats,
    bits: Floats,
) -> tuple[float, float, float]:
    """The units of the cost, the beams and the server. `gain` ends as those of the users' energy."""
    slots, users, antennas = p.downlink.shape
    horizon, transmitted, others, sent = 0.0, 0.0, penalties, p.server_backlog
    for i in range(slots):
        horizon += p.probability[i]
        others += p.probability[i] * p.server_cost * server[i] * server[i] * server[i]
    for k in range(users):
        need, reached, busy = p.charge_target[k] * (p.charge_value[k] > 0), 0.0, 0.0
        for i in range(slots):
            norm, chance = 0.0, p.probability[i]
            for m in range(antennas):
                norm += (p.downlink[i, k, m] * p.downlink[i, k, m].conjugate()).real
            gain[k] += chance * efficiency[k] * norm
            reached += chance * (norm > 0)
            joules = p.demand[i, k] + p.local_cost[k] * local[i, k] * local[i, k] * local[i, k]
            joules += efficiency[k] * p.slot_duration * p.min_received[i, k]
            if offload[i, k] > 0:
                joules += (
                    p.noise_energy[i, k] * math.expm1(p.exponent[k] * offload[i, k]) + p.circuit_energy[k]
                )
            need += chance * joules
            others += chance * (p.sending_cost * offload[i, k] + p.backlog_cost[i, k] * p.arrivals[i, k])
            bits[k] += chance * p.arrivals[i, k]
            busy += chance * (p.arrivals[i, k] > 0)
            sent += chance * offload[i, k]
        bits[k] = bits[k] / busy if busy else 1.0
        sent += 0.1 * bits[k] * busy
        if reached:
            gain[k] /= reached
            transmitted += need / gain[k]
    cost = (transmitted + others) / (horizon * users) or 1.0
    beam = min(cost, p.slot_duration * p.max_power)
    for k in range(users):
        free = p.charge[k]
        for i in range(slots):
            free += p.probability[i] * p.ambient[i, k]
        gain[k] = max(gain[k] * beam, free / horizon) or 1.0
    return cost, beam, sent / horizon or 1.0
