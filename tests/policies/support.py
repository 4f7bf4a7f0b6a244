"""Small scenarios, and the dual bound in plain NumPy as docs/model.md states it."""

from dataclasses import replace

import numpy as np

import wptmec


def small(seed=0, preset="paper", **keys):
    return wptmec.load(preset, seed=seed, overrides={"users": 3, "slots": 5, "antennas": 2} | keys)


def with_system(scenario, **keys):
    return replace(scenario, system=replace(scenario.system, **keys))


def with_trace(scenario, **arrays):
    parts = {name: getattr(scenario.trace, name) for name in ("arrivals", "downlink", "uplink")}
    return replace(scenario, trace=wptmec.Trace(**(parts | arrays)))


def zeroed(scenario, name, where):
    values = getattr(scenario.trace, name).copy()
    values[where] = 0
    return with_trace(scenario, **{name: values})


def proven(scenario, policy="optimal"):
    """The run, once it is known to be clean and within 1e-6 of its bound."""
    result = wptmec.simulate(scenario, policy)
    result.audit.assert_clean()
    assert result.solution.status == "optimal"
    assert result.lower_bound * (1 - 1e-9) <= result.energy <= result.lower_bound * (1 + 1e-6)
    return result


def coefficients(scenario):
    """κ, κ0, w and ρ."""
    s = scenario.system
    band = s.bandwidth / (scenario.trace.users if s.shared_band else 1)
    return (
        s.user_capacitance * s.user_cycles_per_bit**3 / s.slot_duration**2,
        s.server_capacitance * s.server_cycles_per_bit**3 / s.slot_duration**2,
        s.slot_duration * s.noise_power / scenario.trace.uplink,
        np.log(2) / (s.slot_duration * band),
    )


def closed_forms(scenario, prices):
    kappa, kappa0, w, rho = coefficients(scenario)
    a, b, c = prices.energy, prices.task, prices.server
    offload = np.zeros(a.shape)
    offload[:-1] = np.log(np.maximum((b[:-1] - c[1:, None]) / (a * w * rho)[:-1], 1)) / rho
    return np.sqrt(b / (3 * a * kappa)), offload, np.sqrt(c / (3 * kappa0))


def dual_bound(scenario, prices):
    a, b, c = prices.energy, prices.task, prices.server
    h = scenario.trace.downlink
    assert (a >= 0).all() and (np.diff(a, axis=0) <= 0).all()
    assert (np.diff(b, axis=0) >= 0).all() and (np.diff(c) >= 0).all()
    beams = np.einsum("ik,ikm,ikn->imn", a * scenario.system.harvest_efficiency, h, h.conj())
    assert np.linalg.eigvalsh(beams).max() <= 1 + 1e-12
    _, _, w, rho = coefficients(scenario)
    local, offload, server = closed_forms(scenario, prices)
    sending = (a * w * np.expm1(rho * offload) - (b - np.roll(c, -1)[:, None]) * offload)[:-1]
    return (b * (scenario.trace.arrivals - 2 / 3 * local)).sum() + sending.sum() - 2 / 3 * c[1:] @ server[1:]
