"""Computes the lower bound of docs/model.md with NumPy alone, from a scenario and the optimum's prices.

python examples/check_bound.py [SCENARIO]      a preset or a TOML file, whose model must be convex
"""

import sys

import numpy as np

import wptmec


def lower_bound(system, trace, prices):
    """The bound in joules, or −∞ if the prices break one of its conditions."""
    A, h, g, tau = trace.arrivals, trace.downlink, trace.uplink, system.slot_duration
    N, K, M = h.shape

    def key(name):
        value = getattr(system, name)
        return np.asarray(np.inf if value is None else value, float)

    a, b, c, theta = prices.energy, prices.task, prices.server, prices.power
    nu = a * key("harvest_efficiency") if system.harvester is None else prices.received
    Z = (1 + theta)[:, None, None] * np.eye(M) - np.einsum("ik,ikm,ikn->imn", nu, h, h.conj())
    negative = min(each.min() for each in (a, b, c, theta, nu)) < 0
    if negative or (b > key("drop_penalty")).any() or np.linalg.eigvalsh(Z).min() < -1e-12:
        return -np.inf

    def computing(price, energy_price, who):
        cycles = key(f"{who}_cycles_per_bit")
        cost = energy_price * key(f"{who}_capacitance") * cycles**3 / tau**2
        L = np.fmin(np.sqrt(price / (3 * cost)), tau * key(f"{who}_max_frequency") / cycles)
        return np.where(price > 0, price * L - cost * L**3, 0)

    age = (np.arange(N)[:, None] - np.arange(N))[:, :, None]  # [i,j]: in slot i, of the bits of slot j
    may_wait = np.where((age >= 0) & (age < key("user_deadline") - 1), A, 0).sum(axis=1)
    may_wait = np.where(key("user_deadline") < np.inf, may_wait, np.inf)
    queue = linear(b[:-1] - b[1:], may_wait[:-1])
    battery = linear(np.exp(-key("battery_leak_rate") * tau) * a[1:] - a[:-1], key("battery_capacity"))
    harvester = np.zeros((N, K))
    if (table := system.harvester) is not None:  # the maximum is at one of the table's points
        harvester = tau * (a[:, :, None] * table.harvested - nu[:, :, None] * table.received).max(axis=2)

    w = tau * key("noise_power") / g[:-1]
    rho = np.log(2) / (tau * key("bandwidth") / (K if system.shared_band else 1))
    window = int(min(key("server_deadline"), N))
    margin = b[:-1] - np.reshape([c[i + 1 : i + 1 + window].min() for i in range(N - 1)], (-1, 1))
    R = np.log(np.fmax(margin / (a[:-1] * w * rho), 1)) / rho
    R = np.fmin(R, np.log1p(tau * key("user_max_power") / w) / rho)
    spent = np.where(R > 0, w * np.expm1(rho * R), 0) + tau * key("radio_circuit_power")
    radio = np.vstack([np.maximum(margin * R - a[:-1] * spent, 0), np.zeros(K)])
    radios = radio.max(axis=1) if system.multiple_access == "tdma" else radio.sum(axis=1)
    charging = linear(theta, tau * key("max_transmit_power"))
    air = np.maximum(charging, radios) if system.half_duplex else charging + radios

    ambient = 0 if trace.ambient is None else tau * trace.ambient
    given = (b * A - a * ambient).sum() - (a[0] * key("initial_charge")).sum()
    profits = computing(b, a, "user"), queue, battery, harvester, computing(c, 1, "server"), air
    return given - sum(each.sum() for each in profits)


def linear(price, limit):
    """The maximum of price · x for 0 ≤ x ≤ limit."""
    return np.where(price > 0, price * limit, 0)


if __name__ == "__main__":
    scenario = wptmec.load(sys.argv[1] if len(sys.argv) > 1 else "sensor-network")
    solution = wptmec.solve(scenario)
    replayed = wptmec.simulate(scenario, wptmec.Replay(solution.plan), strict=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        bound = lower_bound(scenario.system, scenario.trace, solution.prices)
    print(f"The plan passes the audit, and costs {replayed.cost:.10g} J.")
    print(f"No plan costs less than {bound:.10g} J.")
