"""Moves a solver's prices, which are only nearly right, to where the bound holds."""

import math

import numpy as np

from policies.planner.compiled import inner_entry
from policies.planner.problem import Problem, path_sums
from policies.planner.proof.bound import lagrangian
from policies.planner.proof.usable import powered
from policies.planner.solution import Prices
from simulator.arrays import Floats


def tidy(problem: Problem, prices: Prices) -> Prices:
    """Changes the prices in place. Their Z must be positive definite. NaN stands for a row left out."""
    received = prices.energy if prices.received is None else prices.received  # only pieces use it
    scratch = np.zeros((2, len(prices.server)))
    _tidy(problem, prices.energy, prices.task, prices.server, prices.power, received, scratch)
    return prices


def _copied(*parts: Floats | None) -> Prices:
    """Prices with arrays of their own, which `tidy` may change."""
    return Prices(*(np.array(part, float, order="C") for part in parts if part is not None))


def admissible(problem: Problem, prices: Prices) -> Prices:
    """For the prices of a cross-check solver, which may be slightly outside every condition."""
    has_energy = powered(problem)
    energy = np.where(has_energy, prices.energy, 0.0)
    energy = np.maximum(energy, 1e-14 * energy.max(axis=0) + 1e-200)
    power = np.maximum(prices.power, 0.0) * (problem.max_power < np.inf)
    received = energy * problem.efficiency if prices.received is None else np.maximum(prices.received, 0.0)
    largest = np.linalg.norm(problem.downlink * np.sqrt(received)[:, :, None], ord=2, axis=(1, 2)) ** 2
    excess = np.maximum(largest * (1 + 1e-12) / (1 + power), 1.0)[:, None]
    # Before a queue has had any bits its price is arbitrary.
    has_work = path_sums(problem.arrivals, problem.parent) > 0
    sending = problem.max_offload.any(axis=1).astype(int)
    fed = (path_sums(sending, problem.parent) > sending) | (problem.server_backlog > 0)
    shrunk = _copied(
        np.where(has_energy, energy / excess, np.nan),
        np.where(has_work, prices.task, np.nan),
        np.where(fed, prices.server, np.nan),
        power,
        None if prices.received is None else received / excess,
    )
    return tidy(problem, shrunk)


def proves_infeasible(problem: Problem, prices: Prices) -> bool:
    """Whether these prices, which have diverged, point along a ray on which the bound grows without limit."""
    if not all(np.isfinite(values).all() for values in vars(prices).values()):
        return False
    energy, received, power = prices.energy, prices.received, prices.power + 1
    if problem.max_power == math.inf:  # radio energy is then available wherever there is a downlink
        power, reached = 0 * power, problem.downlink.any(axis=2)
        if received is None:
            energy = np.where(reached, 0.0, energy)
        else:
            received = np.where(reached, 0.0, received)
    server = prices.server * (problem.max_server < math.inf)
    free = problem._replace(server_cost=0.0, sending_cost=0.0).changed(
        penalty=np.where(problem.penalty < math.inf, 0.0, math.inf), backlog_cost=0.0, charge_value=0.0
    )
    ray = tidy(free, _copied(energy, prices.task, server, power, received))
    # With free energy, an unlimited CPU or radio would earn without limit.
    later = np.minimum.accumulate(np.roll(server, -1)[-2::-1])[::-1] * problem.is_chain
    ceiling = np.where(problem.max_offload == math.inf, np.append(later, 0.0)[:, None], math.inf)
    ceiling[problem.max_local == math.inf] = 0
    task = np.where(ray.energy == 0, np.minimum(ray.task, ceiling), ray.task)
    ray = tidy(free, _copied(ray.energy, task, server, power, ray.received))
    value, size = lagrangian(problem, ray, 0.0)
    return value > 1e-12 * size


@inner_entry
def _tidy(p: Problem, a: Floats, b: Floats, c: Floats, theta: Floats, nu: Floats, scratch: Floats) -> None:
    slots, users = a.shape
    mean, share, highest = scratch[0], scratch[1], 0.0
    for k in range(users):
        for i in range(slots):
            j = p.parent[i]
            if math.isnan(b[i, k]):
                b[i, k] = b[j, k] if i and p.max_backlog[j, k] > 0 else 0.0
            b[i, k], mean[i] = min(max(b[i, k], 0.0), p.penalty[k]), 0.0
        top, bits = 0.0, 1.0
        for i in range(slots - 1, -1, -1):  # a bit that may wait is worth no more than it will be
            if p.max_backlog[i, k] == np.inf:
                b[i, k] = min(b[i, k], p.backlog_cost[i, k] + mean[i])
            if i:
                mean[p.parent[i]] += p.probability[i] / p.probability[p.parent[i]] * b[i, k]
            top, bits = max(top, b[i, k]), max(bits, p.arrivals[i, k])
        highest = max(highest, top)

        # Where no energy is available, its price is so high that none is used.
        prohibitive = top / (p.local_cost[k] * 1e-24 * bits * bits)
        for i in range(slots):
            # Slightly inside, so that Z stays semidefinite through rounding.
            a[i, k], mean[i] = (1 - 1e-13) * a[i, k], 0.0
            if p.piece_width.shape[2]:
                nu[i, k] *= 1 - 1e-13
            prohibitive = max(prohibitive, top / (p.noise_energy[i, k] * p.exponent[k]))
            prohibitive = a[i, k] if a[i, k] > prohibitive else prohibitive
        for i in range(slots - 1, -1, -1):
            a[i, k] = min(2 * prohibitive + 1, 1e300) if math.isnan(a[i, k]) else max(a[i, k], 0.0)
            if i:
                mean[p.parent[i]] += p.probability[i] / p.probability[p.parent[i]] * a[i, k]
        for i in range(slots):  # a joule that can be stored is worth no less than it will be
            a[i, k] *= share[p.parent[i]] if i else 1.0
            for n in range(p.piece_width.shape[2]):
                if math.isnan(nu[i, k]):
                    nu[i, k] = a[i, k] * p.piece_slope[i, k, n] if n == 0 else nu[i, k]
            later = p.retention[k] * mean[i]
            share[i] = (1 - 1e-15) * a[i, k] / later if p.capacity[k] == np.inf and later > a[i, k] else 1.0
    for i in range(slots):
        free = p.server_cost == 0 and p.max_server == np.inf
        c[i] = highest if p.max_server == 0 else c[i] if c[i] > 0 and not free else 0.0
        theta[i], mean[i] = max(theta[i], 0.0), 0.0
    for i in range(slots - 1, -1, -1):
        if p.server_deadline == np.inf and not p.last[i]:
            c[i] = min(c[i], mean[i])
        if i:
            mean[p.parent[i]] += p.probability[i] / p.probability[p.parent[i]] * c[i]
