"""Turns a nearly feasible plan into a feasible one, at the least extra cost that is easy to find.

It gives no verdict: `rules` does.
"""

import math

import numpy as np

from policies.planner.compiled import inlined, inner_entry, kernel
from policies.planner.problem import Problem
from simulator.arrays import Complexes, Floats
from simulator.plan import Plan

_NOISE = 1e-7  # a smaller share of a user's bits is not dropped on purpose
_LAST_DIGITS = 1e-13  # a charge this near to what a user needs is enough: the rest is rounding in the sums
_LOOK_BACK = 16  # slots searched for a better channel than the one at hand


def repair(problem: Problem, plan: Plan, *, beams: bool = True) -> None:
    """Repairs the plan in place. Its covariances must be positive semidefinite already.

    Without `beams`, only the bits and the airtime are repaired.
    """
    airtime = np.ones(plan.local.shape) if plan.airtime is None else plan.airtime
    scratch = np.zeros((9, len(plan.server)))
    may_wait = _mend(problem, plan.local, plan.offload, airtime, plan.server, plan.covariance, beams, scratch)
    # Where an energy price is zero the plan is not unique. Ascending order is as feasible and as cheap,
    # unless a deadline or a battery's losses tie work to its slot.
    if problem.is_chain and problem.server_deadline == math.inf:
        plan.server.sort()
    if problem.is_chain and may_wait:
        plan.local.sort(axis=0)


@inner_entry
def _mend(
    p: Problem,
    local: Floats,
    offload: Floats,
    airtime: Floats,
    server: Floats,
    Q: Complexes,
    beams: bool,
    table: Floats,
) -> bool:
    """Returns whether local computing may be put off to a later slot at no cost."""
    slots, users = local.shape
    spare = table[8]
    for i in range(slots):
        spare[i] = _share_slot(p.max_offload[i], p.max_power, p.tdma, p.half_duplex, airtime[i], Q[i])
    for k in range(users):
        for i in range(slots):
            share = airtime[i, k]
            table[_ARRIVALS, i], table[_MAX_BACKLOG, i] = p.arrivals[i, k], p.max_backlog[i, k]
            table[_LOCAL, i], table[_MAX_LOCAL, i] = local[i, k], p.max_local[i, k]
            # More bits would cost without bound in a very short airtime, and a full server may not take them.
            more = share / p.exponent[k] if p.penalty[k] == np.inf or p.max_server == np.inf else 0.0
            most = min(share * p.max_offload[i, k], max(offload[i, k], 0.0) + more)
            table[_OFFLOAD, i], table[_MAX_OFFLOAD, i] = offload[i, k], most if share > 0 else 0.0
        _mend_queue(table, p.parent, _NOISE if p.penalty[k] < np.inf else np.inf)
        for i in range(slots):
            local[i, k], offload[i, k] = table[_LOCAL, i], table[_OFFLOAD, i]
        if beams:
            _mend_energy(p, k, local, offload, airtime, Q, spare, table)
    for i in range(slots):
        table[_ARRIVALS, i] = 0.0 if i else p.server_backlog
        for k in range(users if i else 0):
            table[_ARRIVALS, i] += offload[p.parent[i], k]
        limit = server_limit(p.server_deadline, p.server_due, p.parent, table[_ARRIVALS], i)
        table[_MAX_BACKLOG, i] = 0.0 if p.last[i] else limit
        table[_LOCAL, i], table[_MAX_LOCAL, i] = server[i], p.max_server
        table[_OFFLOAD, i] = table[_MAX_OFFLOAD, i] = 0.0
    _mend_queue(table, p.parent, np.inf)
    for i in range(slots):
        server[i] = table[_LOCAL, i]
    return _may_wait(p)


@kernel
def _may_wait(p: Problem) -> bool:
    slots, users = p.arrivals.shape
    for k in range(users):
        if p.capacity[k] < np.inf or p.retention[k] < 1 or p.backlog_cost[slots - 1, k]:
            return False
        for i in range(slots - 1):
            if (
                p.backlog_cost[i, k]
                or p.max_backlog[i, k] < np.inf
                or p.max_local[i + 1, k] < p.max_local[i, k]
            ):
                return False
    return True


@kernel
def _share_slot(
    max_offload: Floats,
    max_power: float,
    tdma: bool,
    half_duplex: bool,
    airtime: Floats,
    covariance: Complexes,
) -> float:
    """Holds the power and the airtime to their limits, and returns the watts that are left."""
    power, uplink = 0.0, 0.0
    for m in range(len(covariance)):
        power += covariance[m, m].real
    for k in range(len(airtime)):
        airtime[k] = min(airtime[k], 1.0) if airtime[k] > 0 and max_offload[k] > 0 else 0.0
        uplink += airtime[k] * tdma
    charging = power / max_power
    if half_duplex:
        charging = uplink = charging + uplink
    for k in range(len(airtime) if uplink > 1 else 0):
        airtime[k] /= uplink
    for r in range(len(covariance) if charging > 1 else 0):
        for s in range(len(covariance)):
            covariance[r, s] *= 1 / charging
    return max_power * (1 - charging) if charging < 1 else 0.0


@kernel
def server_limit(deadline: float, due: Floats, parent: np.ndarray, arrivals: Floats, i: int) -> float:
    """The bits that may wait at the server after slot i, given what reaches its queue in each slot."""
    if deadline == np.inf:
        return np.inf
    limit = 0.0
    for age in range(int(deadline) - 1):
        if i == 0:
            return limit + (max(arrivals[0] - due[age], 0.0) if age < len(due) else 0.0)
        limit, i = limit + arrivals[i], parent[i]
    return limit


_ARRIVALS, _ARRIVED, _BACKLOG, _MAX_BACKLOG, _LOCAL, _OFFLOAD, _MAX_LOCAL, _MAX_OFFLOAD = range(8)


@kernel
def _mend_queue(table: Floats, parent: np.ndarray, noise: float) -> None:
    """Cuts what has not arrived, and places overdue bits in the latest slots with room.

    Overdue bits above the share `noise` of the arrivals are dropped. On a tree, bits placed in an earlier
    slot are missing in its other branches, which a second pass cuts.
    """
    for _ in range(2):
        looked_back = False
        for i in range(len(parent)):
            local = min(table[_LOCAL, i], table[_MAX_LOCAL, i]) if table[_LOCAL, i] > 0 else 0.0
            offload = min(table[_OFFLOAD, i], table[_MAX_OFFLOAD, i]) if table[_OFFLOAD, i] > 0 else 0.0
            table[_ARRIVED, i] = table[_ARRIVALS, i] + (table[_ARRIVED, parent[i]] if i else 0.0)
            backlog = table[_ARRIVALS, i] + (table[_BACKLOG, parent[i]] if i else 0.0)
            share = backlog / (local + offload) if local + offload > backlog else 1.0
            table[_LOCAL, i], table[_OFFLOAD, i] = share * local, share * offload
            table[_BACKLOG, i] = max(backlog - share * (local + offload), 0.0)
            overdue, j = table[_BACKLOG, i] - table[_MAX_BACKLOG, i], i
            while 0 < overdue < noise * table[_ARRIVED, i] and j >= 0:
                overdue = min(overdue, table[_BACKLOG, j])
                for row in range(_LOCAL, _OFFLOAD + 1):
                    extra = max(min(overdue, table[row + 2, j] - table[row, j]), 0.0)
                    table[row, j] += extra
                    overdue, later = overdue - extra, i
                    while extra and later >= j:
                        table[_BACKLOG, later] -= extra
                        later = parent[later]
                looked_back, j = looked_back or j < i, parent[j]
            table[_BACKLOG, i] = min(table[_BACKLOG, i], table[_MAX_BACKLOG, i])
        if not looked_back:
            return


@kernel
def _mend_energy(
    p: Problem,
    k: int,
    local: Floats,
    offload: Floats,
    airtime: Floats,
    Q: Complexes,
    spare: Floats,
    table: Floats,
) -> None:
    """Meets each shortfall with a beam at that user, which can only help the others; or drops bits."""
    level, gain, received = table[0], table[1], table[2]
    for i in range(len(local)):
        received[i], gain[i] = _received(Q[i], p.downlink[i, k])
        if received[i] < p.min_received[i, k] and gain[i] > 0:
            watts = min((p.min_received[i, k] - received[i]) * (1 + 1e-9) / gain[i], spare[i])
            _add_beam(Q[i], p.downlink[i, k], watts, gain[i])
            received[i], spare[i] = received[i] + watts * gain[i], spare[i] - watts
        computed, sent, share = local[i, k], offload[i, k], airtime[i, k]
        work = p.local_cost[k] * computed * computed * computed + share * p.circuit_energy[k]
        work += share * p.noise_energy[i, k] * math.expm1(p.exponent[k] * sent / share) if sent > 0 else 0.0
        stored = p.retention[k] * level[p.parent[i]] if i else p.charge[k]
        free = (stored if i else stored * (1 + _LAST_DIGITS)) + p.ambient[i, k]
        above = received[i] - p.min_received[i, k]
        harvest, _, _ = _harvest(p.efficiency[k], p.piece_width[i, k], p.piece_slope[i, k], above)
        battery = free + p.slot_duration * harvest - p.demand[i, k] - work
        if battery < 0:
            best, least, j, short = -1, np.inf, i, -battery * (1 + 1e-12)
            for age in range(len(local)):
                above = received[j] - p.min_received[j, k]
                _, slope, width = _harvest(p.efficiency[k], p.piece_width[j, k], p.piece_slope[j, k], above)
                watts = short / (p.slot_duration * slope * gain[j])
                if watts <= spare[j] and watts * gain[j] <= width and watts < least:
                    best, least = j, watts
                j, short = p.parent[j], short / p.retention[k]
                if j < 0 or level[j] + short > p.capacity[k] or (best >= 0 and age >= _LOOK_BACK):
                    break
            # The energy is convex in the bits, so it falls at least in proportion to them.
            cut = -battery / work + 1e-15 if p.penalty[k] < np.inf else np.inf
            if best >= 0 and not (
                cut <= 1 and p.penalty[k] * cut * (computed + sent) < p.slot_duration * least
            ):
                _add_beam(Q[best], p.downlink[best, k], least, gain[best])
                received[best], spare[best] = received[best] + least * gain[best], spare[best] - least
                j, short = p.parent[i], -battery / p.retention[k]
                while j >= best:
                    level[j] += short
                    j, short = p.parent[j], short / p.retention[k]
            elif cut < np.inf:
                kept = max(1 - cut, 0.0)
                local[i, k], offload[i, k] = kept * computed, kept * sent
                airtime[i, k] = kept * share if p.circuit_energy[k] else share
        level[i] = min(max(battery, 0.0), p.capacity[k])


@inlined
def _harvest(
    efficiency: float, widths: Floats, slopes: Floats, received: float
) -> tuple[float, float, float]:
    """The watts harvested; the curve's slope there; and the further watts for which that slope holds."""
    watts, left = 0.0, max(received, 0.0)
    if len(widths) == 0:
        return efficiency * left, efficiency, np.inf
    for n in range(len(widths)):
        width, slope = widths[n], slopes[n]
        if left < width:
            return watts + slope * left, slope, width - left
        watts, left = watts + slope * width, left - width
    return watts, 0.0, 0.0


@kernel
def _received(covariance: Complexes, channel: Complexes) -> tuple[float, float]:
    """hᴴQh, less what rounding may take from a beam that all but misses this user; and hᴴh."""
    received, gain, power = 0.0, 0.0, 0.0
    for r in range(len(channel)):
        row = 0j
        for s in range(len(channel)):
            row += covariance[r, s] * channel[s]
        received += (channel[r].conjugate() * row).real
        gain += (channel[r] * channel[r].conjugate()).real
        power += covariance[r, r].real
    return max(received - 2e-16 * len(channel) * gain * power, 0.0), gain


@kernel
def _add_beam(covariance: Complexes, channel: Complexes, watts: float, gain: float) -> None:
    for r in range(len(channel)):
        for s in range(len(channel)):
            direction = channel[r] * channel[s].conjugate()
            covariance[r, s] += (
                complex(direction.real / gain, 0.0 if r == s else direction.imag / gain) * watts
            )
