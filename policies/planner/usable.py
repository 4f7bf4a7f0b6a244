"""Which variables can be anything but zero. Masking the rest leaves the problem an interior."""

import numpy as np

from policies.planner.compiled import entry, keep_small
from policies.planner.problem import Problem
from simulator.arrays import Floats


def restricted(problem: Problem) -> tuple[Problem, np.ndarray]:
    """The problem with those masks; and each user's first slot with work that cannot be done, or −1."""
    max_local, max_offload, stuck = _masks(problem)
    max_local.setflags(write=False)
    max_offload.setflags(write=False)
    return problem._replace(max_local=max_local, max_offload=max_offload), stuck


@entry
def _masks(p: Problem) -> tuple[Floats, Floats, np.ndarray]:
    keep_small()
    slots, users, antennas = p.downlink.shape
    max_local, max_offload = np.zeros((slots, users)), np.zeros((slots, users))
    stuck = np.zeros(users, np.int64)
    for k in range(users):
        powered, has_work, waiting, unpaid = p.charge[k] > 0, False, -1, -1
        for i in range(slots):
            powered = powered and p.capacity[k] > 0
            for m in range(antennas):
                powered = powered or p.downlink[i, k, m] != 0
            has_work = has_work or p.arrivals[i, k] > 0
            if powered and has_work:
                max_local[i, k] = p.max_local[i, k]
                max_offload[i, k] = p.max_offload[i, k] if p.max_server > 0 else 0.0
            if max_local[i, k] > 0 or max_offload[i, k] > 0:
                waiting = -1
            elif p.arrivals[i, k] > 0 and waiting < 0:
                waiting = i
            if p.demand[i, k] > 0 and not powered and unpaid < 0:
                unpaid = i
        stuck[k] = unpaid if unpaid >= 0 else waiting
    return max_local, max_offload, stuck
