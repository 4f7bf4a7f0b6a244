"""First-in-first-out delay of a bit, in slots: from the start of its arrival slot to the end of its last.

Bits that leave a user in one slot are shared evenly between the CPU and the radio, and bits that reach the
server in one slot are served evenly. A bit that is never computed counts until the horizon's end.
"""

import numpy as np

from simulator.arrays import Floats

# An interior-point plan leaves crumbs in every queue. Less than this share of a queue's largest
# inflow does not set the worst delay.
_CRUMB = 1e-6


def mean_delay(arrivals: Floats, local: Floats, server: Floats) -> float:
    """By Little's law: the bits present in each slot, summed, over the bits that arrived."""
    total = arrivals.sum()
    if total == 0:
        return 0.0
    finished = local.sum(axis=1) + server
    present = np.cumsum(arrivals.sum(axis=1) - finished) + finished
    return float(present.sum() / total)


def worst_delay(arrivals: Floats, local: Floats, offload: Floats, server: Floats) -> int:
    slots = len(arrivals)
    sent = offload.sum(axis=1)
    server_done = _departure_slots(sent, server)
    worst = 0
    for user in range(arrivals.shape[1]):
        crumb = _CRUMB * arrivals[:, user].max()
        arrived = np.cumsum(arrivals[:, user])
        left = local[:, user] + offload[:, user]
        gone = np.cumsum(left)
        oldest = np.searchsorted(arrived, gone - left + crumb, side="right")
        done = np.where(offload[:, user] > crumb, server_done, np.arange(slots))
        worst = max(worst, np.where(left > crumb, done - oldest + 1, 0).max())
        worst = max(worst, slots - np.searchsorted(arrived, gone[-1] + crumb, side="right"))
    return int(worst)


def _departure_slots(inflow: Floats, outflow: Floats) -> np.ndarray:
    """The slot in which the last of each slot's inflow is served."""
    served = np.searchsorted(np.cumsum(outflow), np.cumsum(inflow) - _CRUMB * inflow.max())
    return np.minimum(np.maximum(served, np.arange(len(inflow)) + 1), len(inflow) - 1)
