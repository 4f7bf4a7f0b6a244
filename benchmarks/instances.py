"""The wide random set on which the solver's robustness is measured."""

import numpy as np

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
