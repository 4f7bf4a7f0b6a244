"""Binary offloading: what each mode earns at given prices, and the convex hull of the two modes.

The partial problem's Lagrangian lets a user earn by computing and by sending. Here it earns by one of them,
which raises the bound at any prices. The prices that raise it most are those of the hull, in which a user
computes for a part of the slot and sends for the rest.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from policies.planner.guess import Guess, make_guess
from policies.planner.labels import Labels
from policies.planner.model import FEATURES
from policies.planner.model.program import Program
from policies.planner.problem import Problem
from policies.planner.solution import Candidate, Prices
from policies.planner.solve import checked
from simulator.arrays import Floats

_SPEEDS = (0.3, 0.6, 0.85, 0.97, 1.03, 1.15, 1.45, 2.0, 4.0)  # relative to the best at the last prices


@dataclass(frozen=True)
class Earnings:
    """Joules, at one set of prices."""

    computing: Floats  # [N,K] the most that the CPU earns
    sending: Floats  # [N,K] the most that the radio earns in a whole slot
    airtime: Floats  # [N,1] the price of a whole slot's airtime; 0 without TDMA
    correction: float  # by how much the binary rule raises the bound
    to_compute: Floats  # [N,K] its further rise, at least, if this user may only compute
    to_send: Floats  # [N,K] and if it may only send


def earnings(problem: Problem, prices: Prices) -> Earnings:
    p, a, b = problem, prices.energy, prices.task
    with np.errstate(all="ignore"):
        local = best_speed(p, prices)
        computing = np.where(local > 0, local * (b - a * p.local_cost * local * local), 0.0)
        worth = b - p.sending_cost - _later(prices.server, p.server_deadline)[:, None]
        rate = (np.log(worth) - np.log(a) - np.log(p.noise_energy * p.exponent)) / p.exponent
        rate = np.where(rate > 0, np.minimum(rate, p.max_offload), 0.0)
        joules = p.noise_energy * np.expm1(p.exponent * rate) + p.circuit_energy
        sending = np.where(rate > 0, np.maximum(worth * rate - np.where(a > 0, a * joules, 0.0), 0.0), 0.0)
    if not np.isfinite(computing + sending).all():  # such prices prove nothing
        computing = sending = np.zeros(a.shape)
    if p.tdma:  # the earnings are linear in the airtime, so one sender takes the slot, or else charging does
        charging = prices.power[:, None] * p.slot_duration * p.max_power if p.half_duplex else 0.0
        airtime = np.maximum(sending.max(axis=1, keepdims=True), charging)
        best = np.maximum((sending - computing).max(axis=1, keepdims=True), charging)
        gain, to_compute = airtime - best, np.zeros(a.shape)
        to_send = computing - np.maximum(sending - best, 0.0)
    else:
        airtime, gain = np.zeros((len(a), 1)), np.minimum(computing, sending)
        to_compute, to_send = sending - gain, computing - gain
    return Earnings(computing, sending, airtime, float(gain.sum()) * (1 - 1e-12), to_compute, to_send)


def best_speed(problem: Problem, prices: Prices) -> Floats:
    """The bits [N,K] with which the CPU earns most."""
    with np.errstate(all="ignore"):
        bits = np.sqrt(prices.task / (3 * prices.energy * problem.local_cost))
    return np.where(prices.task > 0, np.minimum(bits, problem.max_local), 0.0)


def _later(server: Floats, deadline: float) -> Floats:
    """The price of a bit sent in each slot: that of the cheapest slot in which the server may compute it."""
    later = np.append(server[1:], math.inf)
    if deadline >= len(server):
        return np.minimum.accumulate(later[::-1])[::-1]
    for _ in range(int(deadline) - 1):
        later[:-1] = np.minimum(later[:-1], later[1:])
    return later


def solve_hull(problem: Problem, near: Prices) -> Candidate:
    """The hull's solution, without TDMA. It is a guide and a source of prices, and is no feasible plan.

    The CPU chooses among a few speeds around the best at the prices `near`. That need not be exact, as
    `earnings` gives the true bound at whatever prices come out.
    """
    from policies.planner.newton.driver import candidates

    usable = checked(problem, Labels(), explain=False)
    both = (usable.max_local > 0) & (usable.max_offload > 0)
    most = np.minimum(usable.max_local, usable.arrivals.sum(axis=0))
    speed = np.clip(best_speed(usable, near), 1e-3 * np.minimum(most, usable.arrivals.mean(axis=0)), most)
    speeds = [np.where(both, np.minimum(factor * speed, usable.max_local), 0.0) for factor in _SPEEDS]
    # Any circuit power makes the airtime a variable.
    shared = usable.changed(
        max_local=np.where(both, 0.0, usable.max_local),
        circuit_energy=np.maximum(usable.circuit_energy, 1e-100),
    )
    found = next(candidates(shared, make_guess(usable), 1e-6, (*FEATURES, _SharedSlot(speeds))))
    assert found.plan.airtime is not None
    local = (1 - found.plan.airtime) * np.minimum(best_speed(usable, found.prices), most)
    return replace(found, plan=replace(found.plan, local=np.where(both, local, found.plan.local)))


@dataclass(frozen=True)
class _SharedSlot:
    """The CPU runs at each speed l for a share θ of the slot: Σ θ l bits cost Σ θ κ l³, and Σ θ + s ≤ 1."""

    speeds: list[Floats]

    def add(self, program: Program, problem: Problem, guess: Guess) -> None:
        program.row("modes", 1.0, -1.0, kind="≤")
        program.linear("modes", "airtime", 1.0 * (self.speeds[0] > 0))
        for index, speed in enumerate(self.speeds):
            name = f"share at speed {index}"
            program.variable(name, 1.0, upper=np.where(speed > 0, math.inf, 0.0), guess=0.5 / len(_SPEEDS))
            program.linear("modes", name)
            program.linear("task", name, speed)
            program.linear("energy", name, problem.local_cost * speed**3)
