"""First-in-first-out delay of a bit, in slots: from the start of its arrival slot to the end of its last.

Bits that leave a user in one slot are shared evenly between the CPU and the radio, and bits that reach the
server in one slot are served evenly. A bit that is never computed counts until the horizon's end,
unless it is dropped. Dropped bits have no delay.
"""

from bisect import bisect_left, bisect_right
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats

# An interior-point plan leaves tiny amounts in every queue. Less than this share of a queue's largest
# inflow does not set the worst delay.
_NEGLIGIBLE = 1e-6


class Delays(NamedTuple):
    mean: float
    worst: int


def delays(arrivals: Floats, local: Floats, offload: Floats, server: Floats, dropped: Floats) -> Delays:
    """The mean follows from Little's formula: the bits present in each slot, summed, over all bits."""
    if np.count_nonzero(dropped):
        arrivals = _kept_arrivals(arrivals, local, offload, dropped)
    served = server.tolist()
    server_done = _departure_slots(list(map(sum, offload.tolist())), served)
    total, present, worst = 0.0, -sum(accumulate(served[:-1])), 0
    for inflow, computed, sent in zip(arrivals.T.tolist(), local.T.tolist(), offload.T.tolist(), strict=True):
        arrived = list(accumulate(inflow))
        total += arrived[-1]
        present += sum(arrived) - sum(accumulate(computed[:-1]))
        worst = max(worst, _longest_wait(arrived, computed, sent, server_done, _NEGLIGIBLE * max(inflow)))
    return Delays(present / total if total else 0.0, worst)


def _kept_arrivals(arrivals: Floats, local: Floats, offload: Floats, dropped: Floats) -> Floats:
    """The arrivals without the bits that were dropped later. These are the oldest after a slot's work."""
    kept = arrivals.copy()
    for user in np.flatnonzero(dropped.any(axis=0)):
        # In order of arrival, the user's bits form stretches that are served and dropped in turn.
        served = local[:, user] + offload[:, user]
        ends = np.cumsum(np.column_stack([served, dropped[:, user]]))
        served_by_end = np.repeat(np.cumsum(served), 2)
        kept_so_far = np.interp(np.cumsum(arrivals[:, user]), [0, *ends], [0, *served_by_end])
        kept[:, user] = np.diff(kept_so_far, prepend=0.0)
    return kept


def _longest_wait(
    arrived: list[float], computed: list[float], sent: list[float], server_done: list[int], negligible: float
) -> int:
    """Of one user's bits. `arrived` counts them up to each slot, so bisection finds a bit's arrival slot."""
    oldest, longest = negligible, 0  # the place of the oldest waiting bit among all that arrive
    for slot, offload in enumerate(sent):
        left = computed[slot] + offload
        if left > negligible:
            wait = (server_done[slot] if offload > negligible else slot) + 1 - bisect_right(arrived, oldest)
            longest = wait if wait > longest else longest
        oldest += left
    return max(longest, len(arrived) - bisect_right(arrived, oldest))


def _departure_slots(inflow: list[float], outflow: list[float]) -> list[int]:
    """The slot in which the last of each slot's inflow is served."""
    served, negligible, last = list(accumulate(outflow)), _NEGLIGIBLE * max(inflow), len(inflow) - 1
    return [
        bisect_left(served, reached - negligible, min(slot + 1, last), last)
        for slot, reached in enumerate(accumulate(inflow))
    ]
