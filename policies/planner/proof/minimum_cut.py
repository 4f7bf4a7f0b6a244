"""Where the CPU and radio limits fall short, on a trace.

In the time-expanded network, bits flow from their arrival along a user's queue from slot to slot, as far as
its deadline lets them. They leave through its CPU, or through the uplink and later the server's CPU.
Under time sharing, an uplink slot is taken to carry what its fastest user could send. That is a relaxation.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby, product

import numpy as np

from policies.planner.labels import Labels, listed
from policies.planner.problem import Problem

# A node is a queue and a slot. The queues are the users' numbers, and these:
_SERVER, _RECEIVED, _UPLINK = -1, -2, -3
_ARRIVE, _DONE = (-4, 0), (-5, 0)
_ROUNDING = 1e-11  # of all bits
Node = tuple[int, int]


def cut_reason(problem: Problem, labels: Labels) -> str | None:
    """The bits that cannot be done and the limits that stop them, or None if the network carries all."""
    import networkx as nx

    p = problem.changed(arrivals=problem.arrivals * (problem.penalty == math.inf))
    if not (p.server_backlog or (p.arrivals > p.max_local).any()):
        return None
    # Whole numbers, as flow algorithms go astray on rounded capacities.
    total = p.arrivals.sum() + p.server_backlog
    quantum = Fraction(2) ** (math.frexp(total)[1] - 80)
    network = nx.DiGraph()
    network.add_nodes_from([_ARRIVE, _DONE])
    for tail, head, bits in (*_user_links(p), *_server_links(p)):
        if bits == math.inf:
            network.add_edge(tail, head)
        elif bits > 0:
            network.add_edge(tail, head, capacity=round(Fraction(bits) / quantum))

    # On the reversed network, the sink's side is the smallest set of queues that explains the shortfall.
    method = nx.flow.shortest_augmenting_path
    carried, (_, full) = nx.minimum_cut(network.reverse(copy=False), _DONE, _ARRIVE, flow_func=method)
    missing = float((network.out_degree(_ARRIVE, weight="capacity") - carried) * quantum)
    if missing <= _ROUNDING * total:
        return None
    return f"{missing:.6g} bits cannot be done in time: {listed(list(_faults(p, labels, full)))}"


def _user_links(p: Problem) -> Iterator[tuple[Node, Node, float]]:
    for slot, user in product(range(len(p.parent)), range(len(p.charge))):
        yield _ARRIVE, (user, slot), p.arrivals[slot, user]
        yield (user, slot), _DONE, p.max_local[slot, user]
        yield (user, slot), (_UPLINK, slot), p.max_offload[slot, user]
        yield (user, slot), (user, slot + 1), p.max_backlog[slot, user]
    for user in range(len(p.charge)):
        yield (user, len(p.parent)), _DONE, math.inf  # an online policy may leave bits for after its window


def _server_links(p: Problem) -> Iterator[tuple[Node, Node, float]]:
    """The bits that the server starts with count as received in the slots before the first."""
    slots = len(p.parent)
    for slot in range(slots):
        yield (_UPLINK, slot), (_RECEIVED, slot), p.max_offload[slot].max() if p.tdma else math.inf
        yield (_SERVER, slot), _DONE, p.max_server
    deadline = int(min(p.server_deadline, slots))
    due = p.server_due[: deadline - 1] if p.server_deadline < math.inf else np.zeros(deadline - 1)
    for slot, bits in enumerate(np.diff(np.r_[0.0, due, p.server_backlog]), -deadline):
        yield _ARRIVE, (_RECEIVED, slot), bits
    for slot in range(-deadline, slots - 1):
        if slot >= 0 and slot + deadline >= slots:  # one link stands for all those of the later slots
            yield (_RECEIVED, slot), (_SERVER, slot + 1), math.inf
            yield (_RECEIVED, slot), (_RECEIVED, slot + 1), math.inf
        else:
            for later in range(max(slot + 1, 0), slot + deadline + 1):
                yield (_RECEIVED, slot), (_SERVER, later), math.inf


def _faults(p: Problem, labels: Labels, full: set[Node]) -> Iterator[str]:
    last_slot = len(p.parent) - 1
    for first, last in _periods(full, _SERVER):
        deadline = f", with server_deadline = {p.server_deadline:g}" if last < last_slot else ""
        yield f"the server is held to server_max_frequency in {labels.slots(first, last)}{deadline}"
    shared = {(queue, slot) for queue, slot in full if queue == _UPLINK and (_RECEIVED, slot) not in full}
    for first, last in _periods(shared, _UPLINK):
        yield f'multiple_access = "tdma" and user_max_power limit the uplink in {labels.slots(first, last)}'
    for user in range(len(p.charge)):
        for first, last in _periods(full, user):
            sent = sum(
                p.max_offload[slot, user] for slot in range(first, last + 1) if (_UPLINK, slot) not in full
            )
            limits = {
                "user_max_frequency lets it compute": p.max_local[first : last + 1, user].sum(),
                "user_max_power lets it send": sent,
                "user_deadline lets it postpone": p.max_backlog[last, user],
            }
            allowed = " and ".join(f"{limit} {bits:.6g}" for limit, bits in limits.items() if bits > 0)
            work = p.arrivals[first : last + 1, user].sum()
            fault = f"{labels.user(user)} gets {work:.6g} bits in {labels.slots(first, last)}"
            if last < last_slot and not p.max_backlog[last, user]:
                fault += ", all due by then under user_deadline"
            if not (p.max_local[first : last + 1, user].any() or p.max_offload[first : last + 1, user].any()):
                fault += ", with no energy, CPU or uplink for them"
            yield f"{fault}, where {allowed}" if allowed else fault


def _periods(nodes: set[Node], queue: int) -> Iterator[tuple[int, int]]:
    """The first and last slot of each unbroken run of this queue's nodes."""
    slots = sorted(slot for owner, slot in nodes if owner == queue)
    for _, group in groupby(enumerate(slots), lambda pair: pair[1] - pair[0]):
        run = [slot for _, slot in group]
        yield run[0], run[-1]
