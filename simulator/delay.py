"""First-in-first-out delay of a bit, in slots: from the start of its arrival slot to the end of its last.

Bits that leave a user in one slot are shared evenly between the CPU and the radio, and bits that reach the
server in one slot are served evenly. A bit that is never computed counts until the horizon's end,
unless it is dropped. Dropped bits have no delay.
"""

import numpy as np

from simulator.arrays import Floats

# An interior-point plan leaves tiny amounts in every queue. Less than this share of a queue's largest
# inflow does not set the worst delay.
_NEGLIGIBLE = 1e-6


def kept_arrivals(arrivals: Floats, local: Floats, offload: Floats, dropped: Floats) -> Floats:
    """The arrivals without the bits that were dropped later. These are the oldest after a slot's work."""
    if not dropped.any():
        return arrivals
    kept = arrivals.copy()
    for user in np.flatnonzero(dropped.any(axis=0)):
        # In order of arrival, the user's bits form stretches that are served and dropped in turn.
        served = local[:, user] + offload[:, user]
        ends = np.cumsum(np.column_stack([served, dropped[:, user]]))
        served_by_end = np.repeat(np.cumsum(served), 2)
        kept_so_far = np.interp(np.cumsum(arrivals[:, user]), [0, *ends], [0, *served_by_end])
        kept[:, user] = np.diff(kept_so_far, prepend=0.0)
    return kept


def mean_delay(arrivals: Floats, local: Floats, server: Floats) -> float:
    """By Little's formula: the bits present in each slot, summed, over the bits that arrived."""
    total = arrivals.sum()
    if total == 0:
        return 0.0
    finished = local.sum(axis=1) + server
    present = (arrivals.sum(axis=1) - finished).cumsum() + finished
    return float(present.sum() / total)


def worst_delay(arrivals: Floats, local: Floats, offload: Floats, server: Floats) -> int:
    slots, negligible = len(arrivals), _NEGLIGIBLE * arrivals.max(axis=0)
    left = local + offload
    # Row i has the arrival slot of each user's oldest bit in slot i, and one more row that after the end.
    gone = np.zeros((slots + 1, arrivals.shape[1]))
    left.cumsum(axis=0, out=gone[1:])
    queues = zip(arrivals.cumsum(axis=0).T, (gone + negligible).T, strict=True)
    oldest = np.array([arrived.searchsorted(first, "right") for arrived, first in queues]).T
    server_done = _departure_slots(offload.sum(axis=1), server)
    done = np.where(offload > negligible, server_done[:, None], np.arange(slots)[:, None])
    delays = (done - oldest[:-1] + 1)[left > negligible]
    return int(delays.max(initial=slots - oldest[-1].min()))


def _departure_slots(inflow: Floats, outflow: Floats) -> np.ndarray:
    """The slot in which the last of each slot's inflow is served."""
    served = outflow.cumsum().searchsorted(inflow.cumsum() - _NEGLIGIBLE * inflow.max())
    return np.minimum(np.maximum(served, np.arange(1, len(inflow) + 1)), len(inflow) - 1)
