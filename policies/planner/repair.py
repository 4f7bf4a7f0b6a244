"""Turns a nearly feasible plan into an exactly feasible one, at the least extra cost that is easy to find."""

import math

import numpy as np

from policies.planner.compiled import entry, keep_small, kernel
from policies.planner.problem import Problem
from simulator.arrays import Complexes, Floats
from simulator.plan import Plan

_ROUNDING = 1e-10  # what may stay unmended where a limit leaves no room: a tenth of the audit's tolerance
_LAST_DIGITS = 1e-13  # a charge this near to what a user needs is enough: the rest is rounding in the sums
_LOOK_BACK = 16  # slots searched for a better channel than the one at hand


def repair(problem: Problem, plan: Plan) -> float:
    """Mends the plan in place and returns its energy; infinity if the limits left no room to mend it.

    The covariances must be positive semidefinite already.
    """
    if not mend_bits(problem, plan.local, plan.offload, plan.server):
        return math.inf
    # Where an energy price is zero the plan is not unique. Ascending order is as feasible and as cheap.
    plan.server.sort()
    if problem.capacity.min() == math.inf and (problem.max_local[1:] >= problem.max_local[:-1]).all():
        plan.local.sort(axis=0)
    return _mend_energy(problem, plan.local, plan.offload, plan.server, plan.covariance)


@entry
def mend_bits(p: Problem, local: Floats, offload: Floats, server: Floats) -> bool:
    keep_small()
    slots, users = local.shape
    table = np.zeros((6, slots))
    sent = np.zeros(slots + 1)
    sent[0] = p.server_backlog
    mended = True
    for k in range(users):
        for i in range(slots):
            table[_ARRIVALS, i], table[_LOCAL, i], table[_OFFLOAD, i] = (
                p.arrivals[i, k],
                local[i, k],
                offload[i, k],
            )
            table[_MAX_LOCAL, i], table[_MAX_OFFLOAD, i] = p.max_local[i, k], p.max_offload[i, k]
        mended &= _mend_queue(table)
        for i in range(slots):
            local[i, k], offload[i, k] = table[_LOCAL, i], table[_OFFLOAD, i]
            sent[i + 1] += offload[i, k]
    for i in range(slots):
        table[_ARRIVALS, i], table[_LOCAL, i], table[_OFFLOAD, i] = sent[i], server[i], 0.0
        table[_MAX_LOCAL, i], table[_MAX_OFFLOAD, i] = p.max_server, 0.0
    mended &= _mend_queue(table)
    for i in range(slots):
        server[i] = table[_LOCAL, i]
    return mended


_ARRIVALS, _BACKLOG, _LOCAL, _OFFLOAD, _MAX_LOCAL, _MAX_OFFLOAD = range(6)


@kernel
def _mend_queue(table: Floats) -> bool:
    """Forwards, cut what has not arrived. Backwards, place what is left in the latest slots with room."""
    slots = table.shape[1]
    backlog, total = 0.0, 0.0
    for i in range(slots):
        local = min(table[_LOCAL, i], table[_MAX_LOCAL, i]) if table[_LOCAL, i] > 0 else 0.0
        offload = min(table[_OFFLOAD, i], table[_MAX_OFFLOAD, i]) if table[_OFFLOAD, i] > 0 else 0.0
        backlog += table[_ARRIVALS, i]
        total += table[_ARRIVALS, i]
        share = backlog / (local + offload) if local + offload > backlog else 1.0
        table[_LOCAL, i], table[_OFFLOAD, i] = share * local, share * offload
        backlog = max(backlog - share * (local + offload), 0.0)
        table[_BACKLOG, i] = backlog
    placed, movable = 0.0, backlog
    for i in range(slots - 1, -1, -1):
        movable = min(movable, table[_BACKLOG, i])
        for row in range(_LOCAL, _OFFLOAD + 1):
            extra = max(min(movable, table[row + 2, i] - table[row, i]), 0.0)
            table[row, i] += extra
            movable -= extra
            placed += extra
    return backlog - placed <= _ROUNDING * total


@entry
def _mend_energy(p: Problem, local: Floats, offload: Floats, server: Floats, covariance: Complexes) -> float:
    """Meet each shortfall with a beam at that user, which can only help the others."""
    keep_small()
    slots, users, antennas = p.downlink.shape
    power, gain, level = np.zeros(slots), np.zeros(slots), np.zeros(slots)
    for i in range(slots):
        for m in range(antennas):
            power[i] += covariance[i, m, m].real
        if power[i] > p.max_power:
            for r in range(antennas):
                for s in range(antennas):
                    covariance[i, r, s] *= p.max_power / power[i]
            power[i] = p.max_power
    for k in range(users):
        battery, spent, unmended = p.charge[k] * (1 + _LAST_DIGITS), 0.0, 0.0
        joules_per_watt = p.slot_duration * p.efficiency[k]
        for i in range(slots):
            received, gain[i] = _received(covariance[i], p.downlink[i, k])
            # Less what rounding may take from a beam that all but misses this user.
            received = max(received - 2e-16 * antennas * gain[i] * power[i], 0.0)
            need = p.demand[i, k] + p.local_cost[k] * local[i, k] ** 3
            if offload[i, k] > 0:
                need += p.noise_energy[i, k] * math.expm1(p.exponent[k] * offload[i, k])
            spent += need
            battery += joules_per_watt * received - need
            if battery < 0:
                short = -battery * (1 + 1e-12)
                j = _cheapest_slot(
                    i, short, short / joules_per_watt, gain, power, level, p.max_power, p.capacity[k]
                )
                if j >= 0:
                    watts = short / (joules_per_watt * gain[j])
                    _add_beam(covariance[j], p.downlink[j, k], watts, gain[j])
                    power[j] += watts
                    for later in range(j, i):
                        level[later] += short
                else:
                    unmended += short
                    if not unmended <= _ROUNDING * spent:
                        return np.inf
                battery = 0.0
            battery = level[i] = min(battery, p.capacity[k])
    energy = 0.0
    for i in range(slots):
        energy += p.slot_duration * power[i] + p.server_cost * server[i] ** 3
    return energy if energy < np.inf else np.inf


@kernel
def _received(covariance: Complexes, channel: Complexes) -> tuple[float, float]:
    received, gain = 0.0, 0.0
    for r in range(len(channel)):
        row = 0j
        for s in range(len(channel)):
            row += covariance[r, s] * channel[s]
        received += (channel[r].conjugate() * row).real
        gain += channel[r].real ** 2 + channel[r].imag ** 2
    return received, gain


@kernel
def _cheapest_slot(
    due: int,
    joules: float,
    watts: float,
    gain: Floats,
    power: Floats,
    level: Floats,
    top: float,
    capacity: float,
) -> int:
    """The best channel up to slot `due` from which the battery and the power limit let the energy through."""
    best = -1
    for j in range(due, -1, -1):
        if (j < due and level[j] + joules > capacity) or (best >= 0 and due - j > _LOOK_BACK):
            break
        if gain[j] > 0 and power[j] + watts / gain[j] <= top and (best < 0 or gain[j] > gain[best]):
            best = j
    return best


@kernel
def _add_beam(covariance: Complexes, channel: Complexes, watts: float, gain: float) -> None:
    for r in range(len(channel)):
        for s in range(len(channel)):
            direction = channel[r] * channel[s].conjugate()
            covariance[r, s] += (
                complex(direction.real / gain, 0.0 if r == s else direction.imag / gain) * watts
            )
