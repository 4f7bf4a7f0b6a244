"""Quick proofs that no plan exists, from counting bits. They need no solver.

Each test is a condition that every plan meets. So a failed test is a proof, and a passed test is not. Without
deadlines and time sharing, `overloaded` misses nothing that the CPU and radio limits cause. What the tests
miss is left to the minimum cut and to the prices.
"""

import math
from collections.abc import Iterator

import numpy as np

from policies.planner.labels import Labels, listed
from policies.planner.problem import Problem
from policies.planner.proof.minimum_cut import cut_reason
from simulator.arrays import Floats
from simulator.errors import InfeasibleError, SolverError

_MARGIN = 1 + 1e-11  # a limit that is exactly enough must pass, whatever the rounding
_LARGEST_DECADE = 295  # the bound's terms are larger than the energy, and must fit a float too
_LARGEST_EXPONENT = 700


def check_task_flow(problem: Problem, labels: Labels, *, explain: bool) -> None:
    """Raises if the CPUs and radios cannot do the bits in time, whatever the energy."""
    if overloaded(problem):
        reason = overload_reason(problem, labels) if explain else None
        raise InfeasibleError(f"No plan exists: {reason or 'the limits cannot carry the bits'}.")


def overloaded(problem: Problem) -> bool:
    """The test that every solve makes."""
    p = problem
    if p.server_backlog and _server_is_behind(p):
        return True
    at_once = p.max_local if p.tdma or p.max_server < math.inf else p.max_local + p.max_offload
    return bool(np.count_nonzero(p.arrivals > at_once)) and _Queues(p).overloaded()


def overload_reason(problem: Problem, labels: Labels) -> str | None:
    """Which limits cannot carry which bits, if a count of bits shows it. This takes longer than a solve."""
    p = problem
    quick_is_exact = not p.tdma and p.max_backlog[:-1].min(initial=p.server_deadline) == math.inf
    if not p.is_chain or (quick_is_exact and not overloaded(p)):
        return None
    if reason := cut_reason(problem, labels):
        return reason
    if shortage := _Queues(problem).airtime_shortage():
        first, last, airtime = shortage
        senders = [
            f"{labels.user(user)} needs {airtime[user]:.4g}" for user in np.flatnonzero(airtime).tolist()
        ]
        return (
            f'under multiple_access = "tdma" and user_max_power, the bits due in {labels.slots(first, last)} '
            f"take at least {airtime.sum():.6g} slots of airtime: {listed(senders)}"
        )
    return None


def someone_starves(problem: Problem) -> bool:
    """Whether the work stays undone even if each user, in each slot, has all the energy it could have there.

    Prices cannot prove this where the need is so far beyond the supply that no step can be taken.
    """
    p = problem
    with np.errstate(all="ignore"):
        gain = (np.abs(p.downlink) ** 2).sum(axis=2)
        received = np.where(gain > 0, 1.001 * gain * p.max_power, 0.0)
        spare = _most_energy(p, received) - p.demand
        return bool((received < p.min_received).any() or spare.min() < 0 or _too_little(p, np.log(spare)))


def check_float_range(problem: Problem, labels: Labels) -> None:
    """Raises if some user's energy, or its signal-to-noise ratio, must be larger than a float holds."""
    p = problem
    slope = p.piece_slope.max(axis=(0, 2)) if p.piece_slope.size else p.efficiency
    gain = slope * (np.abs(p.downlink) ** 2).sum(axis=2).max(axis=0)
    log_gain = np.log(np.where(gain > 0, gain, 1.0)) * np.ones(p.arrivals.shape)

    def short(decades: float, most_exponent: float = math.inf) -> np.ndarray:
        """The users for whom so many joules at the access point, in every slot, are too few."""
        log_energy = log_gain + decades * math.log(10)
        limited = _within(p, log_energy, 1.0)
        limited = limited._replace(max_offload=np.minimum(limited.max_offload, most_exponent / p.exponent))
        return _Queues(limited).late_users() | (np.log(p.demand) > log_energy).any(axis=0)

    with np.errstate(all="ignore"):
        hopeless = _Queues(p).late_users()  # whatever the energy
        users = np.flatnonzero(short(_LARGEST_DECADE, _LARGEST_EXPONENT) & ~hopeless).tolist()
        if not users:
            return
        decades = 0
        for step in (2**digit for digit in range(40, -1, -1)):
            decades += step * short(decades + step)[users[0]]
    amount = f"about 1e{decades} J or more" if decades < 2**40 else "over 1e308 J"
    error = InfeasibleError if someone_starves(p) else SolverError
    raise error(
        f"This needs more energy than a float holds: {amount} for {labels.user(users[0])}. "
        "Give more bandwidth, longer slots or fewer bits."
    )


def _most_energy(p: Problem, received: Floats) -> Floats:
    """The joules [N,K] at hand in each slot, if these watts are received and nothing was spent before."""
    harvested = p.efficiency * received
    if p.piece_slope.size:
        most = np.where(p.piece_slope > 0, p.piece_slope * p.piece_width, 0.0).sum(axis=2)
        harvested = np.fmin(p.piece_slope.max(axis=2) * received, most)
    energy = p.slot_duration * harvested + p.ambient
    energy[0] += p.charge
    for slot, parent in enumerate(p.parent[1:].tolist(), 1):
        energy[slot] += np.where(p.retention > 0, np.minimum(energy[parent], p.capacity) * p.retention, 0.0)
    return 1.001 * energy


def _too_little(p: Problem, log_energy: Floats) -> bool:
    shares = (1.0, 0.5 / len(p.charge)) if p.tdma else (1.0,)
    return any(overloaded(_within(p, log_energy, share)) for share in shares)


def _within(p: Problem, log_energy: Floats, share: float) -> Problem:
    """A relaxation with limits on bits, for users with at most e^log_energy joules in a slot.

    In the airtime s, E joules send s·ln(1 + E/(s·w))/ρ bits. That is concave in s, and so lies below
    s·ln(1 + E/(share·w))/ρ + share/ρ. The last term is counted as if it were computed locally.
    """
    local = np.minimum(np.exp((log_energy - np.log(p.local_cost)) / 3), p.max_local)
    offload = np.fmin(
        np.logaddexp(0, log_energy - np.log(share * p.noise_energy)) / p.exponent, p.max_offload
    )
    if share < 1:
        return p._replace(max_local=local + share / p.exponent, max_offload=offload)
    return p._replace(max_local=local, max_offload=offload, tdma=False)


def _server_is_behind(p: Problem) -> bool:
    """Whether the server cannot finish the bits that it starts with."""
    if not p.is_chain:
        return False
    slots = len(p.parent)
    due = np.append(p.server_due, p.server_backlog)[:slots] if p.server_deadline < math.inf else np.zeros(1)
    most = _MARGIN * p.max_server
    return bool(p.server_backlog > most * slots or (due > most * np.arange(1, len(due) + 1)).any())


class _Queues:
    """The users' queues when every CPU and radio works at its limit. Users who may drop bits have none."""

    def __init__(self, problem: Problem) -> None:
        self.problem = p = problem
        arrivals = np.where(p.penalty < math.inf, 0.0, p.arrivals)
        self.left_by_cpu = arrivals - _MARGIN * p.max_local
        self.max_offload = _MARGIN * p.max_offload
        # A deadline's limit is a difference of running totals, and carries their rounding.
        self.max_backlog = np.array(p.max_backlog)
        self.max_backlog[p.parent[1:]] += 1e-12 * arrivals.sum(axis=0)
        self.backlog = np.zeros((len(arrivals) + 1, arrivals.shape[1]))  # row n + 1 is after slot n
        left = self.left_by_cpu - self.max_offload
        for slot, parent in enumerate(p.parent.tolist()):
            np.maximum(self.backlog[parent + 1] + left[slot], 0.0, out=self.backlog[slot + 1])

    def late_users(self) -> np.ndarray:
        return np.any(self.backlog[1:] > self.max_backlog, axis=0)

    def overloaded(self) -> bool:
        if self.late_users().any():
            return True
        return self.problem.is_chain and (self.overload_server() or self.airtime_shortage() is not None)

    def overload_server(self) -> bool:
        """Whether the bits that must be sent in some period are more than the server can do in time."""
        p, slots = self.problem, len(self.left_by_cpu)
        if p.max_server == math.inf:
            return False
        most = _MARGIN * p.max_server
        # Up to the end of the horizon. Each user counts from the slot on that leaves it the most to send.
        tail = np.cumsum(self.left_by_cpu[::-1], axis=0)[::-1] - self.max_backlog[-1]
        ahead = np.maximum.accumulate(np.maximum(tail, 0.0)[::-1], axis=0)[::-1]
        sent = np.maximum(ahead, self.backlog[:-1] + tail).sum(axis=1)
        if p.server_backlog + sent[0] > most * slots or (sent > most * np.arange(slots - 1, -1, -1)).any():
            return True
        return p.server_deadline < math.inf and any(
            bits.sum(axis=1).max() > most * (length - 1 + p.server_deadline)
            for length, bits, _ in self._periods()
        )

    def airtime_shortage(self) -> tuple[int, int, Floats] | None:
        """A period's first and last slot and the least airtime of each user, if their sum does not fit."""
        if not (self.problem.tdma and ((self.max_offload > 0) & (self.max_offload < math.inf)).any()):
            return None
        for length, bits, fastest in self._periods():
            airtime = np.divide(bits, fastest, out=np.zeros(bits.shape), where=fastest > 0)
            first = int(airtime.sum(axis=1).argmax())
            if airtime[first].sum() > length:
                return first, first + length - 1, airtime[first]
        return None

    def _periods(self) -> Iterator[tuple[int, Floats, Floats]]:
        """For periods of 1, 2, 4, ... slots and each first slot: the bits to be sent, and the best rate."""
        room = self.max_backlog.copy()  # what may wait and can still be done in time
        for slot in range(len(room) - 1, 0, -1):
            later = room[slot] + self.max_offload[slot] - self.left_by_cpu[slot]
            np.minimum(room[slot - 1], later, out=room[slot - 1])
        length, left, fastest = 1, self.left_by_cpu, self.max_offload
        while len(left):
            yield length, np.maximum(self.backlog[: len(left)] + left - room[length - 1 :], 0.0), fastest
            left, fastest = left[:-length] + left[length:], np.maximum(fastest[:-length], fastest[length:])
            length *= 2
