"""One queue's least-energy schedule: a price per bit that is level over runs of slots.

The price rises only where the queue is empty, and falls only where a deadline binds.
"""

import math
from typing import Any

import numpy as np

from policies.planner.compiled import inner_entry, kernel
from policies.planner.problem import Problem
from policies.planner.proof.repair import server_limit
from simulator.arrays import Floats


def selfish_schedule(p: Problem) -> tuple[Floats, Floats, Floats]:
    """Local, offloaded and server bits if each user minimises its own energy, and then the server its own.

    The slots are taken as a chain, and each sender has the whole slot and no circuit power. Bits that the
    limits cannot carry are left out.
    """
    slots, users = p.arrivals.shape
    bits = np.zeros((slots, users)), np.zeros((slots, users)), np.zeros(slots)
    _schedule(p, *bits, np.zeros((8, slots)), np.zeros(slots + 1, np.int64))
    return bits


@inner_entry
def _schedule(
    p: Problem, local: Floats, offload: Floats, server: Floats, table: Floats, ends: np.ndarray
) -> None:
    slots, users = p.arrivals.shape
    # The server is one more queue, with a CPU and no radio. Its cost scales the price and not the schedule.
    for k in range(users + 1):
        for i in range(slots):
            if k < users:
                table[_ARRIVALS, i], table[_MAX_BACKLOG, i] = p.arrivals[i, k], p.max_backlog[i, k]
                table[_MAX_LOCAL, i], table[_MAX_OFFLOAD, i] = p.max_local[i, k], p.max_offload[i, k]
                table[_THRESHOLD, i] = math.log(p.noise_energy[i, k] * p.exponent[k])
            else:
                table[_ARRIVALS, i] = server[i - 1] if i else p.server_backlog
                limit = server_limit(p.server_deadline, p.server_due, p.parent, table[_ARRIVALS], i)
                table[_MAX_BACKLOG, i] = 0.0 if p.last[i] else limit
                table[_MAX_LOCAL, i], table[_MAX_OFFLOAD, i] = p.max_server, 0.0
        _fill(table, p.local_cost[k] if k < users else 1.0, p.exponent[k] if k < users else 1.0, ends)
        for i in range(slots):
            if k < users:
                local[i, k], offload[i, k] = table[_LOCAL, i], table[_OFFLOAD, i]
                server[i] += offload[i, k]
            else:
                server[i] = table[_LOCAL, i]


_ARRIVALS, _MAX_BACKLOG, _MAX_LOCAL, _MAX_OFFLOAD, _THRESHOLD, _LOCAL, _OFFLOAD, _LEFT = range(8)


@kernel
def _fill(table: Floats, cost: float, exponent: float, ends: np.ndarray) -> None:
    """Level a run of slots, and split it where it is furthest ahead of the arrivals or past a deadline."""
    slots = table.shape[1]
    start: Any = np.int64(0)  # a literal 0 would have `_level` compiled twice
    depth, carried = 0, 0.0
    while start < slots:
        if not depth:
            stop = start + 1
            while stop < slots and table[_MAX_BACKLOG, stop - 1] > 0:
                stop += 1
            ends[0], table[_LEFT, stop - 1], depth = stop, table[_MAX_BACKLOG, stop - 1], 1
        stop, total = ends[depth - 1], carried
        for i in range(start, stop):
            total += table[_ARRIVALS, i]
        _level(table, start, stop, total - table[_LEFT, stop - 1], cost, exponent)
        backlog, furthest, split, left = carried, 1e-13 * total, stop, 0.0
        for i in range(start, stop - 1):
            backlog += table[_ARRIVALS, i] - table[_LOCAL, i] - table[_OFFLOAD, i]
            if max(-backlog, backlog - table[_MAX_BACKLOG, i]) > furthest:
                left = 0.0 if backlog < 0 else table[_MAX_BACKLOG, i]
                furthest, split = abs(backlog - left), i + 1
        if split < stop:
            ends[depth], table[_LEFT, split - 1] = split, left
            depth += 1
        else:
            start, carried = stop, min(table[_LEFT, stop - 1], total)
            depth -= 1


@kernel
def _level(table: Floats, start: int, stop: int, total: float, cost: float, exponent: float) -> None:
    """Find the logarithm of the price at which these slots process `total` bits, by guarded Newton steps."""
    if total <= 0:
        for i in range(start, stop):
            table[_LOCAL, i] = table[_OFFLOAD, i] = 0.0
        return
    base = math.log(3 * cost)
    price = low = base + 2 * math.log(total / (stop - start))
    high = base + 2 * math.log(total)
    for i in range(start, stop):
        if table[_MAX_OFFLOAD, i] > 0:
            low = min(low, table[_THRESHOLD, i])
            high = max(high, table[_THRESHOLD, i] + exponent * min(total, table[_MAX_OFFLOAD, i]))
    previous = np.inf
    for _ in range(200):
        level = math.exp(0.5 * (price - base))
        done, slope = 0.0, 0.0
        for i in range(start, stop):
            table[_LOCAL, i] = min(level, table[_MAX_LOCAL, i])
            slope += 0.5 * level if level < table[_MAX_LOCAL, i] else 0.0
            sent = (price - table[_THRESHOLD, i]) / exponent
            table[_OFFLOAD, i] = min(sent, table[_MAX_OFFLOAD, i]) if sent > 0 else 0.0
            slope += 1 / exponent if 0 < sent < table[_MAX_OFFLOAD, i] else 0.0
            done += table[_LOCAL, i] + table[_OFFLOAD, i]
        low, high = (price, high) if done < total else (low, price)
        if abs(done - total) <= 1e-14 * total or high - low <= 4e-16 * abs(price):
            return
        step = (total - done) / slope
        if abs(step) <= 4e-16 * abs(price):
            return
        if not (low < price + step < high and abs(step) < 0.75 * previous):
            step = 0.5 * (low + high) - price
        price += step
        previous = abs(step)
