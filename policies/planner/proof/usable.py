"""Which variables can be anything but zero, and which users have work that they can never do."""

import numpy as np

from policies.planner.compiled import inner_entry
from policies.planner.problem import Problem
from simulator.arrays import Floats, sealed


def restricted(problem: Problem) -> tuple[Problem, np.ndarray]:
    """The problem with those masks; and each user's first slot with work that cannot be done, or −1."""
    max_local, max_offload, _, stuck = _masks(problem)
    return problem.with_fields({"max_local": max_local, "max_offload": max_offload}), stuck


def powered(problem: Problem) -> np.ndarray:
    """[N,K] whether the user can have any energy in that slot."""
    return _masks(problem)[2] > 0


def _masks(problem: Problem) -> tuple[Floats, Floats, Floats, np.ndarray]:
    slots, users = problem.arrivals.shape
    masks, stuck = np.zeros((3, slots, users)), np.zeros(users, np.int64)
    _find_masks(problem, masks, stuck, np.zeros((3, slots)))
    masks = sealed(masks)
    return masks[0], masks[1], masks[2], stuck


@inner_entry
def _find_masks(p: Problem, masks: Floats, stuck: np.ndarray, scratch: Floats) -> None:
    slots, users, antennas = p.downlink.shape
    max_local, max_offload, energy = masks[0], masks[1], masks[2]
    # The most that can wait; what must wait, for want of means; and since when.
    backlog, idle, since = scratch[0], scratch[1], scratch[2]
    for k in range(users):
        stuck[k] = -1
        for i in range(slots):
            j = p.parent[i]
            reached, harvests = False, p.piece_width.shape[2] == 0
            for m in range(antennas):
                reached = reached or p.downlink[i, k, m] != 0
            for n in range(p.piece_width.shape[2]):
                harvests = harvests or (p.piece_width[i, k, n] > 0 and p.piece_slope[i, k, n] > 0)
            stored = energy[j, k] > 0 and p.capacity[k] > 0 and p.retention[k] > 0 if i else p.charge[k] > 0
            energy[i, k] = stored or (reached and harvests) or p.ambient[i, k] > 0
            work = p.arrivals[i, k] + (backlog[j] if i else 0.0)
            backlog[i] = min(work, p.max_backlog[i, k])
            if energy[i, k] and work > 0:
                max_local[i, k] = p.max_local[i, k]
                max_offload[i, k] = p.max_offload[i, k] if p.max_server > 0 else 0.0
            idle[i], since[i] = (idle[j], since[j]) if i and idle[j] > 0 else (0.0, float(i))
            idle[i] = 0.0 if max_local[i, k] > 0 or max_offload[i, k] > 0 else idle[i] + p.arrivals[i, k]
            if stuck[k] < 0 and (
                (p.demand[i, k] > 0 and not energy[i, k]) or (p.min_received[i, k] > 0 and not reached)
            ):
                stuck[k] = i
            if stuck[k] < 0 and idle[i] > p.max_backlog[i, k] + 1e-11 * idle[i] and p.penalty[k] == np.inf:
                stuck[k] = since[i]
