"""Checks a plan against the rules, in SI units. It shares nothing with the tables, the solvers or repair."""

import math
from typing import NamedTuple

import numpy as np

from policies.planner.compiled import inner_entry, kernel
from policies.planner.problem import Problem
from policies.planner.proof.bound import is_semidefinite
from simulator.arrays import Complexes, Floats
from simulator.plan import Plan

_ROUNDING = 1e-10  # of the amounts concerned: a tenth of the audit's tolerance
_RULES = (
    "",
    "a covariance that is not positive semidefinite",
    "more transmit power or airtime than the slot has",
    "bits or airtime outside their limits",
    "bits that have not arrived",
    "a missed deadline",
    "too little received power",
    "more energy than a user has",
    "server bits that were not offloaded, or too many",
    "a missed deadline at the server",
)


class Verdict(NamedTuple):
    """The plan's energy and cost in joules. Both are infinite if it breaks a rule."""

    energy: float
    cost: float
    breach: str


def judge(problem: Problem, plan: Plan) -> Verdict:
    airtime = np.sign(plan.offload) if plan.airtime is None else plan.airtime
    slots, users, antennas = problem.downlink.shape
    scratch = (
        np.zeros((6, slots + 1, users)),
        np.zeros((3, slots + 1)),
        np.zeros((antennas, antennas), complex),
    )
    parts = plan.local, plan.offload, airtime, plan.server, plan.covariance
    rule, slot, energy, others = _judge(problem, *parts, *scratch)
    if rule or not energy + others < math.inf:
        return Verdict(math.inf, math.inf, f"{_RULES[rule] or 'no finite cost'} in slot {slot}")
    return Verdict(energy, energy + others, "")


@inner_entry
def _judge(
    p: Problem,
    local: Floats,
    offload: Floats,
    airtime: Floats,
    server: Floats,
    Q: Complexes,
    of_users: Floats,
    of_server: Floats,
    work: Complexes,
) -> tuple[int, int, float, float]:
    """The first rule that is broken and its slot; the energy; and the rest of the cost."""
    slots, users, antennas = p.downlink.shape
    # Each slot's row follows its parent's. The spare row at the end is the state before the first slot.
    queue, arrived, bits_forgiven = of_users[0], of_users[1], of_users[2]
    battery, spent, joules_forgiven = of_users[3], of_users[4], of_users[5]
    reached, served, sent = of_server[0], of_server[1], of_server[2]
    energy, others, top = 0.0, 0.0, 1 + _ROUNDING
    sent[slots] = p.server_backlog
    for i in range(slots):
        j, chance, power, uplink = p.parent[i], p.probability[i], 0.0, 0.0
        for m in range(antennas):
            power += Q[i, m, m].real
        if not _is_covariance(Q[i], _ROUNDING * power, work):
            return 1, i, 0.0, 0.0
        for k in range(users):
            L, R, s = local[i, k], offload[i, k], airtime[i, k]
            if not (0 <= L <= p.max_local[i, k] * top and 0 <= s <= top and R >= 0):
                return 3, i, 0.0, 0.0
            if R > 0 and not s * p.max_offload[i, k] * top >= R:
                return 3, i, 0.0, 0.0
            uplink += s * p.tdma
            sent[i] += R
            others += chance * p.sending_cost * R

            arrived[i, k] = arrived[j, k] + p.arrivals[i, k]
            waiting = queue[j, k] + p.arrivals[i, k] - L - R
            queue[i, k] = min(max(waiting, 0.0), p.max_backlog[i, k])
            others += chance * p.backlog_cost[i, k] * queue[i, k]
            bits_forgiven[i, k] = bits_forgiven[j, k] + abs(waiting - queue[i, k])
            if bits_forgiven[i, k] > _ROUNDING * arrived[i, k]:
                if waiting < 0 or p.penalty[k] == np.inf:
                    return 4 if waiting < 0 else 5, i, 0.0, 0.0
                bits_forgiven[i, k] = bits_forgiven[j, k]
                others += chance * p.penalty[k] * (waiting - queue[i, k])

            received = 0.0
            for r in range(antennas):
                for c in range(antennas):
                    received += (p.downlink[i, k, r].conjugate() * Q[i, r, c] * p.downlink[i, k, c]).real
            if p.min_received[i, k] > max(received, 0.0) * top:
                return 6, i, 0.0, 0.0
            harvest = 0.0 if p.piece_width.shape[2] else p.efficiency[k] * max(received, 0.0)
            received -= p.min_received[i, k]
            for n in range(p.piece_width.shape[2]):
                harvest += p.piece_slope[i, k, n] * min(max(received, 0.0), p.piece_width[i, k, n])
                received -= p.piece_width[i, k, n]
            need = p.demand[i, k] + p.local_cost[k] * L * L * L + s * p.circuit_energy[k]
            if R > 0:
                need += s * p.noise_energy[i, k] * math.expm1(p.exponent[k] * R / s)
            left = (p.retention[k] * battery[j, k] if i else p.charge[k]) + p.ambient[i, k]
            left += p.slot_duration * harvest - need
            battery[i, k], spent[i, k] = min(max(left, 0.0), p.capacity[k]), spent[j, k] + need
            joules_forgiven[i, k] = joules_forgiven[j, k] + max(-left, 0.0)
            if not joules_forgiven[i, k] <= _ROUNDING * spent[i, k] < np.inf:
                return 7, i, 0.0, 0.0
            if p.last[i]:
                others += chance * p.charge_value[k] * max(p.charge_target[k] - battery[i, k], 0.0)
        if not max(uplink, power / p.max_power + uplink * p.half_duplex) <= top:
            return 2, i, 0.0, 0.0

        reached[i], served[i] = reached[j] + sent[j], served[j] + server[i]
        if not (0 <= server[i] <= p.max_server * top and served[i] <= reached[i] * top):
            return 8, i, 0.0, 0.0
        due = _due_at_server(p.server_deadline, p.server_due, p.parent, reached, i)
        if (reached[i] + sent[i] if p.last[i] else due) > served[i] + _ROUNDING * reached[i]:
            return 9, i, 0.0, 0.0
        energy += chance * (p.slot_duration * power + p.server_cost * server[i] ** 3)
    return 0, 0, energy, others


@kernel
def _due_at_server(deadline: float, initial: Floats, parent: np.ndarray, reached: Floats, i: int) -> float:
    """All the bits that the server must have computed by the end of slot i."""
    if deadline == np.inf:
        return 0.0
    for age in range(int(deadline) - 1):
        if i == 0:
            return initial[age] if age < len(initial) else reached[0]
        i = parent[i]
    return reached[i]


@kernel
def _is_covariance(Q: Complexes, rounding: float, work: Complexes) -> bool:
    """Whether Q is Hermitian and Q + rounding·I is positive semidefinite."""
    for r in range(len(Q)):
        for s in range(r, len(Q)):
            skew = Q[r, s] - Q[s, r].conjugate()
            if not abs(skew.real) + abs(skew.imag) <= rounding:
                return False
            work[r, s] = Q[r, s] + (rounding if r == s else 0.0)
    return is_semidefinite(work)
