"""The paper's Algorithm 1: closed forms, ellipsoid updates on the prices, then the beamforming SDP.

It works on the tail sums of the paper's multipliers, a linear change that the method does not notice.
"""

import math
from collections.abc import Iterator

import numpy as np

from policies.planner.compiled import allocating_entry, inlined
from policies.planner.guess import Guess
from policies.planner.problem import Problem
from policies.planner.proof.prices import admissible
from policies.planner.proof.repair import repair
from policies.planner.solution import Candidate, Prices
from policies.planner.solve import solve_problem
from policies.planner.waterfilling import selfish_schedule
from simulator.arrays import Complexes, Floats
from simulator.errors import InfeasibleError, InputError, SolverError
from simulator.plan import Plan

MAX_PRICES = 220  # the work grows with the fourth power of N(2K + 1)
_ACCURACY = 1e-13  # of the dual value; the bits, read from the prices, get half as many digits


def candidates(problem: Problem, guess: Guess, _gap: float) -> Iterator[Candidate]:
    _refuse_other_models(problem)
    slots, users = problem.arrivals.shape
    count = slots * (2 * users + 1)
    if count > MAX_PRICES:
        raise InputError(
            f"{slots:,} slots and {users:,} users have {count:,} prices, and the ellipsoid method "
            f"cannot finish more than {MAX_PRICES}. Use the default solver."
        )
    best, local, offload, iterations = _maximise(problem, _price_ceilings(problem, guess))
    energy, task, server = best[:, :users], best[:, users:-1], best[:, -1]
    prices = admissible(problem, Prices(energy, task, server, np.zeros(slots)))
    for plan in _plans(problem, local, offload):
        yield Candidate(plan, prices, iterations)
        iterations = 0


def _refuse_other_models(p: Problem) -> None:
    def limits(values: Floats | float) -> bool:
        return bool(np.any((values > 0) & (values < np.inf)))  # a limit of 0 only masks a variable

    features = {
        "user_deadline": p.max_backlog[:-1].min(initial=np.inf) < np.inf and p.is_chain,
        "server_deadline": p.server_deadline < np.inf,
        "drop_penalty": p.penalty.min() < np.inf,
        "battery_leak_rate": p.retention.min() < 1,
        "radio_circuit_power": p.circuit_energy.any(),
        'multiple_access = "tdma"': p.tdma,
        "half_duplex": p.half_duplex,
        "harvester": p.piece_width.size,
        "ambient": p.ambient.any(),
        "battery_capacity": p.capacity.min() < np.inf,
        "max_transmit_power": p.max_power < np.inf,
        "user_max_frequency": limits(p.max_local),
        "server_max_frequency": limits(p.max_server),
        "user_max_power": limits(p.max_offload),
        "a tree of futures": not p.is_chain,
        "an online policy's own objective": any(
            map(np.any, (p.sending_cost, p.backlog_cost, p.charge_value, p.max_backlog[-1]))
        ),
    }
    if used := [name for name, is_used in features.items() if is_used]:
        raise InputError(
            "The ellipsoid method solves only the paper's model, which has no hardware limits or further "
            f"features. It cannot plan with {', '.join(used)}. Use the default solver."
        )


def _price_ceilings(p: Problem, guess: Guess) -> Floats:
    """A box [N,2K+1] that holds the optimal a, b and c."""
    local, offload, server = guess.local, guess.offload, guess.server
    gain = p.efficiency * (np.abs(p.downlink) ** 2).sum(axis=2)
    with np.errstate(all="ignore"):
        energy = np.minimum.accumulate(1 / gain)  # from Z ⪰ 0; infinite before the first downlink
        energy = np.where(energy < np.inf, energy, 1e6 / np.where(gain.any(axis=0), gain.max(axis=0), 1e-6))
        cost = (energy * p.spent(local, offload)).sum() + p.server_cost * (server**3).sum()
    if not cost < 1e300:
        raise SolverError("This needs more energy than a float holds. Give more bandwidth or fewer bits.")
    # Σ b·A is the optimum plus the profits, and each profit is a bounded multiple of a cost.
    income = (4 + (p.exponent * p.arrivals.sum(axis=0)).max()) * cost
    task = income / np.where(p.arrivals > 0, p.arrivals, np.inf).min(axis=0, initial=1e30)
    price = 3 * p.server_cost * (p.arrivals.sum() + p.server_backlog) ** 2
    return np.column_stack([energy, np.tile(task, (len(gain), 1)), np.full(len(gain), price)]) + 1e-300


def _plans(p: Problem, local: Floats, offload: Floats) -> Iterator[Plan]:
    """The beamforming SDP for the bits of the closed forms.

    A user who gets enough from the beams aimed at others has prices of zero. Its closed forms are 0/0, and
    do not clear its queue. Its bits are left to the SDP as well, at first without its radio, which would
    cost the server energy.
    """
    total = p.arrivals.sum(axis=0)
    priced = np.abs((local + offload).sum(axis=0) - total) < 1e-4 * total
    # The bits are only nearly right. Scaled up to meet the deadline, and then cut to what has arrived, they
    # are mended where the price is level, and not in the last slot, where it is higher.
    due, done = (np.cumsum(bits[::-1], axis=0) for bits in (p.arrivals, local + offload))
    scale = priced * np.divide(due, done, out=np.ones(due.shape), where=done > 0).max(axis=0)
    bits = Plan(local * scale, offload * scale, np.zeros(len(local)), np.zeros((len(local), 1, 1), complex))
    repair(p.changed(arrivals=p.arrivals * priced), bits, beams=False)
    local, offload = bits.local, bits.offload
    rest = p.changed(arrivals=p.arrivals * ~priced, demand=p.spent(local, offload))._replace(
        server_backlog=0.0
    )
    for problem in (rest.changed(max_offload=0), rest):
        try:
            plan = solve_problem(problem, explain=False, prove=False).plan
        except InfeasibleError:
            continue
        sent = np.zeros(p.arrivals.shape)
        sent[:, 0] = np.r_[p.server_backlog, (offload + plan.offload).sum(axis=1)[:-1]]
        server = selfish_schedule(p.changed(arrivals=sent, max_local=np.inf, max_offload=0))[0][:, 0]
        yield Plan(local + plan.local, offload + plan.offload, server, plan.covariance)


@allocating_entry
def _maximise(p: Problem, ceilings: Floats) -> tuple[Floats, Floats, Floats, int]:
    """The ellipsoid is {centre + shape·u : |u| ≤ 1}. Kept as this factor, it cannot lose definiteness."""
    slots, users, antennas = p.downlink.shape
    n = ceilings.size
    centre, best, cut = 0.5 * ceilings, np.zeros(ceilings.shape), np.zeros(ceilings.shape)
    point, normal = centre.reshape(n), cut.reshape(n)
    shape, axis = np.zeros((n, n)), np.zeros(n)
    for j in range(n):
        shape[j, j] = math.sqrt(n) * point[j]
    local, offload = np.zeros((slots, users)), np.zeros((slots, users))
    work = np.zeros((2 * antennas, antennas), np.complex128)
    record, iteration = -np.inf, 0
    for iteration in range(200 * n * n):  # noqa: B007
        depth = _feasibility_cut(p, centre, ceilings, cut, work)
        feasible = depth < 0
        if feasible:
            value = _dual(p, centre, cut, local, offload)
            if value > record:
                record, best = value, centre.copy()
            depth = record - value
        width = _shrink(shape, point, normal, depth, axis)
        if not width > (_ACCURACY * abs(record) if feasible else 0.0):
            break
    _dual(p, best, cut, local, offload)
    return best, local, offload, iteration


@inlined
def _shrink(shape: Floats, centre: Floats, normal: Floats, depth: float, axis: Floats) -> float:
    """Keeps the part where normal·(x − centre) ≥ depth, and returns the half-width along the normal."""
    n = len(centre)
    for s in range(n):
        axis[s] = 0.0
    for r in range(n):
        if normal[r]:
            for s in range(n):
                axis[s] += normal[r] * shape[r, s]
    width = 0.0
    for s in range(n):
        width += axis[s] * axis[s]
    width = math.sqrt(width)
    alpha = min(depth / width, 0.5)
    advance = (1 + n * alpha) / (n + 1)
    grow = n * math.sqrt((1 - alpha * alpha) / (n * n - 1))
    squeeze = 1 - math.sqrt(1 - 2 * advance / (1 + alpha))
    for r in range(n):
        shift = _dot(shape[r], axis) / width
        centre[r] += advance * shift
        pull = squeeze * shift / width
        for s in range(n):
            shape[r, s] = grow * (shape[r, s] - pull * axis[s])
    return width


@inlined
def _dot(left: Floats, right: Floats) -> float:
    """In four separate sums, which the processor adds side by side."""
    a = b = c = d = 0.0
    rest = len(left) % 4
    for j in range(rest):
        a += left[j] * right[j]
    for j in range(rest, len(left), 4):
        a += left[j] * right[j]
        b += left[j + 1] * right[j + 1]
        c += left[j + 2] * right[j + 2]
        d += left[j + 3] * right[j + 3]
    return (a + b) + (c + d)


@inlined
def _dual(p: Problem, prices: Floats, slope: Floats, local: Floats, offload: Floats) -> float:
    """The dual function and its subgradient, from the closed forms."""
    slots, users = local.shape
    value, sent = 0.0, p.server_backlog
    for i in range(slots):
        c = prices[i, -1]
        served = math.sqrt(c / (3 * p.server_cost)) if p.server_cost else 0.0
        slope[i, -1] = sent - served
        value += p.server_cost * served**3 + c * slope[i, -1]
        sent = 0.0
        for k in range(users):
            a, b = prices[i, k], prices[i, users + k]
            local[i, k] = math.sqrt(b / (3 * a * p.local_cost[k])) if p.max_local[i, k] else 0.0
            offload[i, k] = 0.0
            slope[i, k] = p.demand[i, k] + p.local_cost[k] * local[i, k] ** 3 - (0.0 if i else p.charge[k])
            if p.max_offload[i, k]:
                ratio = (b - prices[i + 1, -1]) / (a * p.noise_energy[i, k] * p.exponent[k])
                if ratio > 1:
                    offload[i, k] = math.log(ratio) / p.exponent[k]
                    slope[i, k] += p.noise_energy[i, k] * (ratio - 1)
            slope[i, users + k] = p.arrivals[i, k] - local[i, k] - offload[i, k]
            value += a * slope[i, k] + b * slope[i, users + k]
            sent += offload[i, k]
    return value


@inlined
def _feasibility_cut(p: Problem, prices: Floats, ceilings: Floats, cut: Floats, work: Complexes) -> float:
    """By how much the prices break a constraint, with its normal in `cut`; −1 if they break none."""
    slots, users, _ = p.downlink.shape
    for i in range(slots):
        for j in range(2 * users + 1):
            cut[i, j] = 0.0
    for i in range(slots):
        for j in range(2 * users + 1):
            sign = -1.0 if j < users else 1.0  # energy prices never rise, the others never fall
            if prices[i, j] <= 0 or prices[i, j] > ceilings[i, j]:
                cut[i, j] = 1.0 if prices[i, j] <= 0 else -1.0
                return max(-prices[i, j], prices[i, j] - ceilings[i, j])
            if i and sign * (prices[i, j] - prices[i - 1, j]) < 0:
                cut[i, j], cut[i - 1, j] = sign, -sign
                return abs(prices[i, j] - prices[i - 1, j])
    for i in range(slots):
        depth = _semidefinite_cut(p.downlink[i], p.efficiency, prices[i], cut[i], work)
        if depth >= 0:
            return depth
    return -1.0


@inlined
def _semidefinite_cut(h: Complexes, efficiency: Floats, a: Floats, cut: Floats, work: Complexes) -> float:
    """Gram-Schmidt in the product uᴴZv, until a vector v has vᴴZv ≤ 0."""
    users, size = h.shape
    for j in range(size):
        v, Zv = work[j], work[size + j]
        for m in range(size):
            v[m] = 1.0 if m == j else 0.0
        for before in range(j):
            share = work[size + before, j].conjugate() * (1 / work[size + before, before].real)
            for m in range(size):
                v[m] -= share * work[before, m]
        for m in range(size):
            Zv[m] = v[m]
        for k in range(users):
            heard = 0j
            for m in range(size):
                heard += h[k, m].conjugate() * v[m]
            cut[k] = -efficiency[k] * (heard.real**2 + heard.imag**2)
            for m in range(size):
                Zv[m] -= a[k] * efficiency[k] * heard * h[k, m]
        if Zv[j].real <= 0:
            return -Zv[j].real
    for k in range(users):
        cut[k] = 0.0
    return -1.0
