"""The three random sets on which the solver's robustness is measured: plain, with limits, with features."""

from dataclasses import replace
from typing import Any

import numpy as np

import wptmec
from policies.planner.problem import make_problem
from policies.planner.solve import solve_problem
from simulator.arrays import Floats
from simulator.harvesters import TableHarvester
from simulator.physics import Physics
from simulator.system import System
from simulator.trace import Trace


def random_instance(seed: int) -> tuple[System, Trace]:
    """Sizes and distances are uniform; magnitudes are log-uniform."""
    rng = np.random.default_rng(seed)

    def magnitude(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    users, slots, antennas = rng.integers(1, 13), rng.integers(1, 31), rng.integers(1, 9)
    gain = 10**-3.2 * rng.uniform(1, 30, users) ** -3.0

    def fading() -> np.ndarray:
        parts = rng.standard_normal((2, slots, users, antennas))
        return (parts[0] + 1j * parts[1]) * np.sqrt(gain / 2)[:, None]

    arrivals = rng.uniform(0, magnitude(1e2, 2e6), (slots, users))
    arrivals *= rng.random((slots, users)) >= rng.uniform(0, 0.8)
    system = System(
        bandwidth=magnitude(1e5, 2e7),
        noise_power=magnitude(1e-13, 1e-8),
        user_capacitance=magnitude(1e-29, 1e-26),
        server_capacitance=magnitude(1e-30, 1e-27),
        slot_duration=magnitude(0.03, 1),
    )
    return system, Trace(arrivals, fading(), (np.abs(fading()) ** 2).sum(axis=2))


def with_random_limits(system: System, trace: Trace, seed: int) -> System:
    """Each limit, with even odds, somewhere around the peak that the unlimited optimum reaches."""
    rng = np.random.default_rng([seed, 1])
    free = wptmec.simulate(wptmec.Scenario(system, trace), "optimal")
    spent = free.local_energy + free.offload_energy
    peaks = {
        "battery_capacity": (free.batteries.max(axis=0), 0.01, 1.5),
        "initial_charge": (spent.sum(axis=0), 0.01, 1.5),
        "max_transmit_power": (free.peak_power, 0.2, 1.5),
        "user_max_frequency": (free.cpu_frequency.max(axis=0), 0.93, 1.5),
        "server_max_frequency": (free.server_frequency.max(), 0.3, 1.5),
        "user_max_power": (free.offload_energy.max(axis=0) / system.slot_duration, 0.05, 1.5),
    }
    limits = {}
    for key, (peak, low, high) in peaks.items():
        value = peak * np.exp(rng.uniform(np.log(low), np.log(high), np.shape(peak)))
        if rng.random() < 0.5 and np.any(value):
            limits[key] = value
    if "initial_charge" in limits:
        limits["initial_charge"] = np.minimum(
            limits["initial_charge"], limits.get("battery_capacity", np.inf)
        )
    return replace(system, **limits)


def with_random_features(system: System, trace: Trace, seed: int) -> tuple[System, Trace]:
    """Random features and limits, in any allowed combination that is convex.

    Magnitudes come from the plain optimum and from a simple schedule that obeys the features drawn. So each
    feature tends to change the cost, and most instances stay feasible.
    """
    draw = _Draws(np.random.default_rng([seed, 2]), trace.users)
    if draw.chance(0.6) and trace.arrivals[:-1].any():
        # Bits of the last slot cannot be sent, and their cost would hide that of the radios and the server.
        trace = Trace(np.vstack([trace.arrivals[:-1], np.zeros(trace.users)]), trace.downlink, trace.uplink)
    physics, duration = Physics(system, trace.users), system.slot_duration
    plain = solve_problem(make_problem(physics, trace.arrivals, trace.downlink, trace.uplink), prove=False)
    keys = _timing(draw, trace.slots)
    senders = trace.users if "multiple_access" in keys else 1
    share = 1 / (senders * (2 if "half_duplex" in keys else 1))

    bits = plain.plan.local + plain.plan.offload
    if "user_deadline" in keys:
        bits = _spread(trace.arrivals, np.broadcast_to(keys["user_deadline"], trace.users))
    local, offload, sending = _cheapest_split(bits, physics, trace.uplink, share)
    spent = physics.local_cost * local**3 + sending
    if draw.chance(0.35) and sending.any():
        power = draw.per_user(sending.mean(axis=0) / (share * duration), 0.03, 10)
        keys["radio_circuit_power"] = power
        spent = spent + (offload > 0) * share * duration * power
    if draw.chance(0.35):
        keys["battery_leak_rate"] = draw.per_user(np.full(trace.users, 1 / duration), 0.003, 2)
    if draw.chance(0.35):
        level = draw.around(spent.mean(axis=0) / duration, 0.03, 3)
        sunny = draw.rng.random(spent.shape) < draw.rng.uniform(0.2, 1.2)
        ambient = level * sunny * draw.rng.uniform(0, 2, spent.shape)
        trace = Trace(trace.arrivals, trace.downlink, trace.uplink, ambient=ambient)
    if draw.chance(0.35) and plain.energy:
        # The price of a bit in a random slot, or far above it, which asks for the most bits.
        prices = np.maximum(plain.prices.task, 1e-3 * plain.energy / trace.arrivals.sum())
        typical = prices[draw.rng.integers(trace.slots)] * (1e3 if draw.chance(0.2) else 1)
        keys["drop_penalty"] = draw.per_user(typical, 0.1, 10)

    received = spent / (duration * physics.efficiency)
    if "half_duplex" not in keys and draw.chance(0.35) and spent.any():
        table = keys["harvester"] = _concave_table(draw, spent / duration, physics.efficiency[0])
        received = np.interp(spent / duration, table.harvested, table.received)
    beams = (received / (np.abs(trace.downlink) ** 2).sum(axis=2)).sum(axis=1)
    served = offload.sum(axis=1) if keys.keys() & _TIMING_KEYS else plain.plan.server
    if "server_deadline" in keys and (server_energy := physics.server_cost * (plain.plan.server**3).sum()):
        weight = min(draw.around(plain.energy / server_energy, 0.01, 1), 1e6)
        keys["server_capacitance"] = system.server_capacitance * weight
    peaks = {
        "battery_capacity": (spent.max(axis=0), 0.03, 3),
        "initial_charge": (spent.sum(axis=0), 0.01, 1.5),
        "max_transmit_power": (beams.max(), 0.1, 0.7 if "half_duplex" in keys else 2),
        "user_max_frequency": (local.max(axis=0) * physics.cycles_per_bit / duration, 0.95, 1.5),
        "server_max_frequency": (served.max() * system.server_cycles_per_bit / duration, 0.4, 1.5),
        "user_max_power": (sending.max(axis=0) / (share * duration), 0.1, 2),
    }
    for key, (peak, low, high) in peaks.items():
        needed = key == "max_transmit_power" and "half_duplex" in keys
        if (draw.chance(0.3) and np.any(peak)) or needed:
            keys[key] = draw.around(peak if np.any(peak) else 1.0, low, high)
    if "initial_charge" in keys:
        keys["initial_charge"] = np.minimum(keys["initial_charge"], keys.get("battery_capacity", np.inf))
    return replace(system, **keys), trace


_TIMING_KEYS = {"user_deadline", "server_deadline", "multiple_access"}


class _Draws:
    def __init__(self, rng: np.random.Generator, users: int) -> None:
        self.rng, self.users = rng, users

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def around(self, typical: Any, low: float, high: float) -> Any:
        """Each value times its own log-uniform factor."""
        return typical * np.exp(self.rng.uniform(np.log(low), np.log(high), np.shape(typical)))

    def per_user(self, typical: Floats, low: float, high: float) -> Any:
        """One value for each user, or sometimes one for all."""
        return self.around(typical[typical > 0].min() if self.chance(0.25) else typical, low, high)


def _timing(draw: _Draws, slots: int) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if draw.chance(0.45):
        deadlines = draw.around(np.ones(draw.users), 1, slots / 2 + 2).astype(int).tolist()
        keys["user_deadline"] = deadlines if draw.chance(0.5) else deadlines[0]
    if draw.chance(0.35):
        keys["server_deadline"] = int(draw.around(1.0, 1, slots / 3 + 2))
    if draw.chance(0.45):
        keys["multiple_access"] = "tdma"
        if draw.chance(0.4):
            keys["half_duplex"] = True
    return keys


def _spread(arrivals: Floats, deadlines: np.ndarray) -> Floats:
    """Each arrival in equal parts over the slots before its deadline, sparing the last slot if it can."""
    bits = np.zeros(arrivals.shape)
    for (slot, user), arrived in np.ndenumerate(arrivals):
        stop = max(min(slot + deadlines[user], len(arrivals) - 1), slot + 1)
        bits[slot:stop, user] += arrived / (stop - slot)
    return bits


def _cheapest_split(bits: Floats, physics: Physics, uplink: Floats, share: float) -> list[Floats]:
    """Local bits, sent bits and the radio's joules, if each user has this share of each slot but the last."""
    offload = np.linspace(0, 1, 65)[:, None, None] * bits
    offload[:, -1] = 0
    with np.errstate(over="ignore"):
        sending = share * physics.noise_energy(uplink) * np.expm1(physics.exponent * offload / share)
    best = (physics.local_cost * (bits - offload) ** 3 + sending).argmin(axis=0)[None]
    return [np.take_along_axis(values, best, 0)[0] for values in (bits - offload, offload, sending)]


def _concave_table(draw: _Draws, needed: Floats, first_slope: float) -> TableHarvester:
    """Up to five pieces that bend among the watts needed, and level off near the most of them."""
    top = draw.around(needed.max(), 0.7, 10)
    lowest = min(np.median(needed[needed > 0]), top) / 3
    bends = np.sort(draw.around(np.ones(draw.rng.integers(5)), lowest, top))
    harvested = np.r_[0.0, bends, top]
    slopes = first_slope * np.cumprod(np.r_[1.0, draw.rng.uniform(0.3, 0.9, len(bends))])
    return TableHarvester(np.r_[0.0, np.cumsum(np.diff(harvested) / slopes)], harvested)
