"""The wide random set on which the solver's robustness is measured."""

from dataclasses import replace

import numpy as np

import wptmec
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
