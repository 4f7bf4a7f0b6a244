"""Whether the CPU and radio limits can carry the bits, and if not, where they fall short.

In the time-expanded network, bits flow from their arrival along a user's queue from slot to slot, and
leave through its CPU, or through its radio into the server's queue of the next slot and its CPU.
"""

import math
from fractions import Fraction

import numpy as np

from policies.planner.compiled import entry
from policies.planner.diagnosis import Labels, listed
from policies.planner.problem import Problem
from simulator.errors import InfeasibleError

_SERVER = -1


def check_task_flow(problem: Problem, labels: Labels, *, explain: bool) -> None:
    if _overloaded(problem):
        reason = _minimum_cut(problem, labels) if explain else "the limits cannot carry the bits"
        raise InfeasibleError(f"No plan exists: {reason}.")


@entry
def _overloaded(p: Problem) -> bool:
    """The quick test that every solve makes. Queues are unbounded, so a cut is one first slot a queue."""
    slots, users = p.arrivals.shape
    excess = np.zeros(slots + 1)  # by the slot from which the server is inside the cut
    tail, ahead = np.zeros(slots + 1), np.zeros(slots + 1)
    margin = 1 + 1e-11
    for k in range(users):
        for i in range(slots - 1, -1, -1):
            # What the CPU leaves from slot i on.
            tail[i] = tail[i + 1] + p.arrivals[i, k] - margin * p.max_local[i, k]
            ahead[i] = max(ahead[i + 1], tail[i])
        excess[0] += ahead[0]
        backlog = 0.0  # before slot i, with the CPU and the radio flat out
        for i in range(slots):
            excess[i + 1] += max(ahead[i], backlog + tail[i])
            backlog = max(
                backlog + p.arrivals[i, k] - margin * (p.max_local[i, k] + p.max_offload[i, k]), 0.0
            )
    excess[0] += p.server_backlog
    for i in range(slots + 1):
        if excess[i] > (margin * p.max_server * (slots - i) if i < slots else 0.0):
            return True
    return False


def _minimum_cut(problem: Problem, labels: Labels) -> str:
    import networkx as nx

    slots, users = problem.arrivals.shape
    # Whole numbers, as flow algorithms go astray on rounded capacities.
    quantum = Fraction(2) ** (math.frexp(problem.arrivals.sum() + problem.server_backlog)[1] - 80)
    network = nx.DiGraph()

    def link(tail: object, head: object, bits: float) -> None:
        if bits == math.inf:
            network.add_edge(tail, head)
        elif bits > 0:
            network.add_edge(tail, head, capacity=round(Fraction(bits) / quantum))

    network.add_nodes_from(["arrive", "done"])
    link("arrive", (_SERVER, 0), problem.server_backlog)
    for slot in range(slots):
        link((_SERVER, slot), "done", problem.max_server)
        for user in range(users):
            link("arrive", (user, slot), problem.arrivals[slot, user])
            link((user, slot), "done", problem.max_local[slot, user])
            link((user, slot), (_SERVER, slot + 1), problem.max_offload[slot, user])
        for queue in range(_SERVER, users) if slot else ():
            link((queue, slot - 1), (queue, slot), math.inf)

    # On the reversed network, the sink's side is the smallest set of queues that explains the shortfall.
    carried, (_, jammed) = nx.minimum_cut(network.reverse(copy=False), "done", "arrive")
    missing = float((network.out_degree("arrive", weight="capacity") - carried) * quantum)
    starts: dict[int, int] = {}
    for queue, slot in sorted(jammed - {"arrive"}):
        starts.setdefault(queue, slot)
    server_start = starts.pop(_SERVER, slots)
    faults = [_user_fault(problem, labels, user, start, server_start) for user, start in starts.items()]
    if server_start < slots:
        faults.insert(
            0, f"the server is held to server_max_frequency in {labels.slots(server_start, slots - 1)}"
        )
    return f"{missing:.6g} bits cannot be done in time: {listed(faults)}"


def _user_fault(problem: Problem, labels: Labels, user: int, start: int, server_start: int) -> str:
    last = len(problem.arrivals) - 1
    computed = problem.max_local[start:, user].sum()
    sent = problem.max_offload[start : max(server_start - 1, 0), user].sum()
    limits = [
        f"{key} lets it {verb} {bits:.6g}"
        for key, verb, bits in (("user_max_frequency", "compute", computed), ("user_max_power", "send", sent))
        if bits > 0
    ]
    work = problem.arrivals[start:, user].sum()
    arrived = f"{labels.user(user)} gets {work:.6g} bits in {labels.slots(start, last)}"
    return f"{arrived}, where {' and '.join(limits)}" if limits else arrived
