"""First-in-first-out delay, against bits followed one by one."""

from collections import deque

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from tests.simulator.worlds import by_hand


@pytest.mark.parametrize(
    ("world", "mean", "worst"),
    [
        (by_hand([2, 3], local=[2, 3]), 1, 1),
        (by_hand([3, 0, 0], local=1), 2, 3),
        (by_hand([1, 1, 0], local=[0, 1, 1]), 2, 2),  # last in, first out would give a worst of 3
        (by_hand([2, 0, 0], local=[1, 0, 0], offload=[1, 0, 0], server=[0, 0, 1]), 2, 3),
        (by_hand([1, 1, 0, 0], local=0, offload=[1, 1, 0, 0], server=[0, 0, 1, 1]), 3, 3),
        (by_hand([[3, 0], [0, 1], [0, 0]], local=[[3, 0], [0, 0], [0, 1]]), 1.25, 2),
        (by_hand([0, 0], local=0), 0, 0),
        (by_hand([0, 2, 0, 0], local=[0, 1, 0, 0]), 2, 3),  # a bit left over counts until the end
    ],
)
def test_delays_worked_by_hand(world, mean, worst):
    record = world.run(slot_duration=0.5)
    assert (record.mean_delay, record.worst_delay) == approx((0.5 * mean, 0.5 * worst))


def test_a_tiny_remainder_does_not_set_the_worst_delay():
    assert by_hand([1, 0, 0], local=[1 - 1e-8, 0, 1e-8]).run().worst_delay == 1


@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(1, 3))
def test_delays_agree_with_whole_bits_in_real_queues(seed, slots, users):
    rng = np.random.default_rng(seed)
    arrivals = rng.integers(0, 4, (slots, users))
    assume(arrivals.any())
    local, offload, server = np.zeros((slots, users)), np.zeros((slots, users)), np.zeros(slots)
    queues, at_server, delays = [deque() for _ in range(users)], deque(), []
    for slot in range(slots):
        last = slot == slots - 1
        for _ in range(len(at_server) if last else rng.integers(len(at_server) + 1)):
            batch = at_server.popleft()  # a slot's bits are served together, so no order within it matters
            server[slot] += len(batch)
            delays += [slot - born + 1 for born in batch]
        batch = []
        for user, queue in enumerate(queues):
            queue.extend([slot] * arrivals[slot, user])
            leaving = [queue.popleft() for _ in range(len(queue) if last else rng.integers(len(queue) + 1))]
            if last or rng.random() < 0.5:
                local[slot, user] = len(leaving)
                delays += [slot - born + 1 for born in leaving]
            else:
                offload[slot, user] = len(leaving)
                batch += leaving
        at_server.append(batch)
    record = by_hand(arrivals, local, offload, server, harvest=1e9).run()
    record.audit.assert_clean()
    assert (record.mean_delay, record.worst_delay) == approx((np.mean(delays), max(delays)))
