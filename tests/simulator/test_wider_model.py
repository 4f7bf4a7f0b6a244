"""Each feature of the wider model: a case worked by hand, and a breach of its rule."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from simulator.errors import InputError
from simulator.harvesters import LogisticHarvester, TableHarvester
from simulator.physics import Physics
from simulator.plan import Plan
from simulator.policy import Observation
from simulator.simulation import Simulation
from simulator.system import System
from simulator.trace import Trace
from tests.simulator.worlds import ROUND, by_hand, places, wild

TDMA = {"multiple_access": "tdma"}
HALF_DUPLEX = {**TDMA, "half_duplex": True, "max_transmit_power": 100}


def observations(world, **keys):
    simulation, seen = Simulation(replace(world.system, **keys), world.trace), []
    for slot in range(world.trace.slots):
        seen.append(simulation.observe())
        simulation.step(world.plan.action(slot))
    return seen


def limits(record):
    return [(breach.limit, breach.slot, breach.user) for breach in record.audit.violations if breach.limit]


def two_senders(**given):
    return by_hand([[1, 2], [0, 0]], local=0, offload=[[1, 2], [0, 0]], server=[0, 3], **given)


# Deadlines


def test_a_bit_may_leave_in_the_last_slot_of_its_deadline_but_not_later():
    world = by_hand([[3, 3], [0, 0], [0, 0], [0, 0], [0, 0]], local=[[1, 1]] * 3 + [[0, 0]] * 2)
    world.run(user_deadline=3).audit.assert_clean()
    world.run(user_deadline=10**12).audit.assert_clean()
    record = world.run(user_deadline=[math.inf, 2])
    assert places(record) == [("deadline", 1, 1)]
    assert (record.audit.violations[0].requested, record.audit.violations[0].available) == (3, 2)
    assert record.audit.books.closed and record.worst_delay == 3


def test_late_bits_are_reported_once_and_stay_first_in_the_queue():
    world = by_hand([2, 0, 0, 1, 0, 0], local=[1, 0, 0, 1, 1, 0])
    assert places(world.run(user_deadline=1)) == [("deadline", 0, 0), ("deadline", 3, 0)]


def test_the_servers_deadline_counts_from_the_slot_of_sending():
    world = by_hand([2, 0, 0, 0], local=0, offload=[2, 0, 0, 0], server=[0, 1, 1, 0])
    world.run(server_deadline=2).audit.assert_clean()
    assert places(world.run(server_deadline=1)) == [("deadline", 1, None)]
    assert places(world.run(server_deadline=1, drop_penalty=1)) == [("deadline", 1, None)]


def test_a_policy_sees_what_is_due_and_when():
    world = by_hand(
        [[4, 1], [2, 0], [1, 0], [0, 0]],
        local=0,
        offload=[[1, 0], [2, 0], [2, 0], [0, 0]],
        server=[0, 0, 1, 4],
    )
    seen = observations(world, user_deadline=[3, math.inf], server_deadline=2)
    assert_array_equal([obs.due_by[:, 0] for obs in seen], [[0, 0, 4], [0, 3, 5], [1, 3, 4], [1, 2, 2]])
    assert not any(obs.due_by[:, 1].any() for obs in seen)
    assert_array_equal([obs.due for obs in seen], [[0, 0], [0, 0], [1, 0], [2, 1]])
    assert_array_equal([obs.server_due_by for obs in seen], [[0, 0], [0, 1], [1, 3], [2, 4]])
    assert [obs.server_due for obs in seen] == [0, 0, 1, 4]
    assert_array_equal(observations(world, user_deadline=[3, 1])[0].due_by[:, 1], [1, 1, 1])


def test_an_observation_built_as_in_the_first_release_has_the_new_fields():
    bits, uplink = np.array([3.0]), np.array([0.25])
    obs = Observation(1, 2, bits, bits, bits, 5.0, np.ones((1, 1)), uplink, ROUND)
    assert (obs.ambient, obs.due, obs.server_due, obs.due_by.shape) == (0, 3, 5, (0, 1))
    assert (obs.local_cost, obs.noise_energy, obs.exponent) == (1, 4, math.log(2))


# Dropping


def test_bits_that_miss_their_deadline_or_the_horizon_are_dropped_at_a_cost():
    world = by_hand([[5, 1], [2, 0], [3, 0]], local=[[1, 0], [1, 0], [1, 0]], harvest=1)
    record = world.run(user_deadline=[2, math.inf], drop_penalty=[10, 100])
    record.audit.assert_clean()
    assert_array_equal(record.dropped, [[0, 0], [3, 0], [4, 1]])
    assert_array_equal(record.queues, [[4, 1], [2, 1], [0, 0]])
    assert (record.energy, record.cost) == (12, 12 + 70 + 100)
    assert (record.dropped_bits, record.completed_bits, record.mean_queue) == approx((8, 3, 8 / 6))
    assert (record.mean_delay, record.worst_delay) == approx((5 / 3, 2))


def test_only_users_with_a_penalty_may_drop():
    record = by_hand([[1, 1]], local=0).run(drop_penalty=[0, math.inf])
    assert places(record) == [("deadline", 0, 1)] and record.dropped_bits == 1


def test_a_step_returns_its_cost_with_the_penalty():
    world = by_hand([3, 1], local=1, harvest=1)
    simulation = Simulation(replace(ROUND, user_deadline=1, drop_penalty=10), world.trace)
    assert [simulation.step(world.plan.action(slot)) for slot in range(2)] == [22, 2]


@pytest.mark.parametrize("deadline", [None, 1, 3])
def test_a_high_penalty_does_not_turn_rounding_into_a_cost(deadline):
    arrivals = np.random.default_rng(0).uniform(0, 3, 200)
    record = by_hand(arrivals, local=arrivals * (1 - 1e-12)).run(user_deadline=deadline, drop_penalty=1e30)
    record.audit.assert_clean()
    assert record.cost == record.energy and not record.dropped.any()


def test_small_drops_add_up_until_they_count():
    record = by_hand([1] + [4e-10] * 4, local=[1, 0, 0, 0, 0]).run(user_deadline=1, drop_penalty=1)
    assert_array_equal(record.dropped.ravel(), [0, 0, 0, 4e-10, 4e-10])


def test_a_rounding_remainder_is_not_due_again_in_the_next_slot():
    world = by_hand([1, 0, 0], local=[1 - 1e-12, 0, 0])
    assert observations(world, user_deadline=1)[1].due == 0


@pytest.mark.parametrize("seed", range(40))
def test_drops_and_delays_agree_with_whole_bits_in_a_real_queue(seed):
    rng = np.random.default_rng(seed)
    slots, deadline = rng.integers(1, 9), rng.integers(1, 5)
    arrivals, local, dropped = rng.integers(0, 5, slots), np.zeros(slots), np.zeros(slots)
    queue, delays = deque(), []
    for slot in range(slots):
        queue.extend([slot] * arrivals[slot])
        local[slot] = done = min(rng.integers(4), len(queue))
        delays += [slot - queue.popleft() + 1 for _ in range(done)]
        while queue and (queue[0] + deadline - 1 == slot or slot == slots - 1):
            queue.popleft()
            dropped[slot] += 1
    record = by_hand(arrivals, local).run(user_deadline=deadline, drop_penalty=1)
    record.audit.assert_clean()
    assert_array_equal(record.dropped.ravel(), dropped)
    assert (record.mean_delay, record.worst_delay) == approx((np.mean(delays or [0]), max(delays, default=0)))


# Leakage and ambient power


def test_a_battery_leaks_after_it_overflows():
    keys = {"battery_leak_rate": math.log(2), "battery_capacity": 16, "initial_charge": 2}
    record = by_hand([1, 0, 1], local=[1, 0, 1], harvest=[20, 0, 0]).run(**keys)
    record.audit.assert_clean()
    assert_allclose(
        np.hstack([record.overflow, record.leaked, record.batteries]), [[5, 8, 8], [0, 4, 4], [0, 1.5, 1.5]]
    )


def test_energy_that_has_leaked_cannot_be_spent():
    world = by_hand([0, 2, 0], local=[0, 2, 0], harvest=[8, 0, 0])
    world.run().audit.assert_clean()
    assert places(world.run(battery_leak_rate=1e-6))[0] == ("energy-causality", 1, 0)


def test_ambient_power_is_free_and_serves_its_own_slot_but_no_earlier_one():
    world = by_hand([2, 0], local=[2, 0], harvest=0, ambient=[1, 3])
    record = world.run(slot_duration=2)
    record.audit.assert_clean()
    assert_allclose(np.hstack([record.ambient_energy, record.batteries]), [[2, 0], [6, 6]])
    assert record.cost == 0 and [obs.ambient for obs in observations(world)] == [1, 3]
    assert places(world.run())[0] == ("energy-causality", 0, 0)


# Airtime


def test_airtime_sets_the_rate_and_the_circuits_energy():
    record = two_senders(airtime=[[0.25, 1], [0.5, 0]]).run(radio_circuit_power=[4, 1])
    record.audit.assert_clean()
    assert_allclose(record.offload_energy, [[0.25 * 15 + 1, 3 + 1], [2, 0]])


@pytest.mark.parametrize(
    ("keys", "share"), [({}, 1), ({"radio_circuit_power": 2}, 1), (TDMA, 0.5), (HALF_DUPLEX, 0.2)]
)
def test_without_airtime_the_senders_take_the_slot_or_share_it(keys, share):
    world = by_hand(
        [[0.2, 0.4, 1], [0, 0, 0]], [[0, 0, 1], [0, 0, 0]], [[0.2, 0.4, 0], [0, 0, 0]], [0, 0.6], harvest=10
    )
    record, plan = world.run(**keys), world.plan
    record.audit.assert_clean()
    assert_allclose(record.airtime, [[share, share, 0], [0, 0, 0]])
    assert record.requested.airtime is None and (record.applied.airtime is None) == (not keys)
    physics = Physics(replace(ROUND, **keys), 3)
    assert_allclose(physics.default_airtime(plan.offload, record.transmit_power), record.airtime)
    needed = physics.user_energy(plan.local, plan.offload, world.trace.uplink, record.airtime)
    assert_allclose(needed, record.local_energy + record.offload_energy)


def test_turns_that_outlast_the_slot_are_cut_at_their_rates():
    world = two_senders(airtime=[[0.5, 0.75], [0, 0]])
    world.run().audit.assert_clean()
    record = world.run(**TDMA)
    assert limits(record) == [("multiple_access", 0, None)] and len(record.audit.causes()) == 1
    assert_allclose([record.applied.airtime[0], record.applied.offload[0]], [[0.4, 0.6], [0.8, 1.6]])


def test_no_user_sends_for_longer_than_the_slot():
    record = two_senders(airtime=[[1, 2], [0, 0]]).run()
    assert limits(record) == [("multiple_access", 0, 1)] and record.offload[0, 1] == 1


def test_charging_takes_time_from_the_uplink():
    world = two_senders(airtime=[[0.25, 0.5], [0, 0]], harvest=[[4, 8.5], [25, 25]])
    world.run(**HALF_DUPLEX).audit.assert_clean()
    world.plan.covariance[0] *= 1.01
    world.run(**TDMA).audit.assert_clean()
    record = world.run(**HALF_DUPLEX)
    assert limits(record) == [("half_duplex", 0, None)] and record.audit.violations[0].excess == approx(
        0.0025
    )


def test_bits_need_airtime_unless_they_are_rounding():
    assert limits(two_senders(airtime=[[1, 0], [0, 0]]).run()) == [("multiple_access", 0, 1)]
    assert limits(two_senders(harvest=25).run(**HALF_DUPLEX)) == [
        ("half_duplex", 0, 0),
        ("half_duplex", 0, 1),
    ]
    for share in (0, 1e-20):
        by_hand([1, 0], [1, 0], [1e-12, 0], airtime=share).run().audit.assert_clean()


@pytest.mark.parametrize("share", [-0.1, math.nan, math.inf])
def test_airtime_that_is_no_share_is_invalid(share):
    record = two_senders(airtime=[[1, share], [0, 0]]).run()
    assert places(record)[0] == ("invalid-action", 0, 1) and len(record.audit.causes()) == 1
    assert record.audit.books.closed


def test_the_power_limit_holds_while_sending():
    world = by_hand([1, 0], local=0, offload=[1, 0], server=[0, 1], airtime=[0.5, 0])
    world.run(user_max_power=3, radio_circuit_power=9).audit.assert_clean()
    record = world.run(user_max_power=1)
    assert limits(record) == [("user_max_power", 0, 0)]
    assert (record.audit.violations[0].requested, record.offload[0, 0]) == approx((3, 0.5))


def test_a_radio_whose_circuit_cannot_be_paid_stays_off():
    record = by_hand([2, 0], local=[1, 0], offload=[1, 0], harvest=[3, 0]).run(radio_circuit_power=4)
    assert places(record)[0] == ("energy-causality", 0, 0)
    assert (record.local[0, 0], record.offload[0, 0], record.airtime[0, 0], record.batteries[0, 0]) == (
        1,
        0,
        0,
        2,
    )


# Binary offloading


def test_a_user_that_computes_and_sends_keeps_the_larger_part():
    world = by_hand([[3, 3], [0, 0]], local=[[1, 2], [0, 0]], offload=[[2, 1], [0, 0]], server=[0, 3])
    record = world.run(binary_offloading=True)
    assert limits(record) == [("binary_offloading", 0, 0), ("binary_offloading", 0, 1)]
    assert_array_equal([record.local[0], record.offload[0]], [[0, 2], [2, 0]])


def test_modes_may_differ_between_users_and_slots_and_rounding_is_no_mode():
    world = by_hand([[3, 3], [0, 0]], local=[[1e-12, 2], [1, 1]], offload=[[2, 0], [0, 0]], server=[0, 2])
    world.run(binary_offloading=True).audit.assert_clean()


# Harvester tables


def test_a_table_is_linear_between_its_points_and_flat_after_them():
    table = TableHarvester([2, 6], [1, 2])
    record = by_hand([0, 0, 0], local=0, harvest=[0.5, 2, 50]).run(harvester=table)
    assert_allclose(record.harvested.ravel(), [0.5, 1.5, 2])
    assert places(by_hand([2], local=2).run(harvester=table))[0] == ("energy-causality", 0, 0)
    assert {table} == {TableHarvester(np.array([0, 2, 6]), (0, 1, 2))}


@pytest.mark.parametrize(
    ("harvested", "concave"),
    [([0.5, 0.8, 0.9], True), ([0.1, 0.2, 0.3], True), ([0, 1, 1.5], False), ([1, 2, 1.9], False)],
)
def test_a_table_knows_whether_it_is_concave(harvested, concave):
    assert TableHarvester([1, 2, 3], harvested).concave is concave


@pytest.mark.parametrize(
    ("received", "harvested", "reason"),
    [
        ([1, 2], [1], "2 received and 1 harvested"),
        ([2, 1], [1, 1], "does not increase"),
        ([0], [0], "at least one above 0"),
        ([0, 1], [0.1, 0.5], "turns 0 W into 0.1 W"),
        ([-10, 0], [0, 0], "not dBm"),
        ([], [], "list of finite powers"),
        (["a"], [1], "text"),
    ],
)
def test_a_senseless_table_is_refused(received, harvested, reason):
    with pytest.raises(InputError, match=reason):
        TableHarvester(received, harvested)


# Inputs, and all features together


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        *(({"user_deadline": slots}, "whole number of slots") for slots in (0, 1.5, -1, math.nan, "2", True)),
        ({"server_deadline": [1, 2]}, "not a per-user key"),
        ({"drop_penalty": -1}, "at least 0"),
        ({"battery_leak_rate": math.inf}, "finite"),
        ({"multiple_access": "noma"}, "fdma or tdma"),
        ({"binary_offloading": 1}, "true or false"),
        ({**TDMA, "shared_band": True}, "each has the whole band"),
        ({**HALF_DUPLEX, "multiple_access": "fdma"}, "needs time sharing"),
        ({**HALF_DUPLEX, "max_transmit_power": None}, "charging would take no time"),
        ({**HALF_DUPLEX, "harvester": LogisticHarvester()}, "needs the linear harvester"),
    ],
)
def test_senseless_keys_are_refused_with_the_reason(keys, reason):
    with pytest.raises(InputError, match=reason):
        System(**keys)


def test_ambient_power_and_airtime_are_checked_and_kept():
    world = by_hand([1, 1, 1], local=1, ambient=[1, 2, 3], airtime=0.5)
    trace = world.trace
    assert_array_equal(trace.window(1, 3).ambient, [[2], [3]])
    assert_array_equal(world.plan.copy().airtime, world.plan.airtime)
    for ambient, reason in (([[1]], "ambient has shape"), (-trace.ambient, "not dBm")):
        with pytest.raises(InputError, match=reason):
            Trace(trace.arrivals, trace.downlink, trace.uplink, ambient=ambient)
    with pytest.raises(InputError, match="airtime has shape"):
        Plan(**world.plan.parts() | {"airtime": [1]}).check_shape(3, 1, 1)


@pytest.mark.parametrize("seed", range(200))
def test_whatever_is_requested_only_the_possible_is_done(seed):
    world = wild(seed)
    record, system, trace = world.run(), world.system, world.trace
    local, offload, airtime = record.local, record.offload, record.airtime
    assert record.audit.books.closed

    def key(name):
        return system.per_user(name, trace.users)

    with np.errstate(all="ignore"):
        watts = np.where(offload > 0, (2 ** (offload / airtime) - 1) / trace.uplink, 0)
    assert np.all(watts <= key("user_max_power") * (1 + 1e-9)) and airtime.max() <= 1
    charge, spent = key("initial_charge"), local**3 + airtime * (watts + key("radio_circuit_power"))
    for income, outgo in zip(record.harvested + trace.ambient, spent, strict=True):
        assert np.all(outgo <= charge + income + 1e-9)
        charge = np.minimum(charge + income - outgo, key("battery_capacity")) * np.exp(
            -key("battery_leak_rate")
        )
    assert_allclose(record.batteries[-1], charge, atol=1e-9)
    if system.multiple_access == "tdma":
        assert np.all(airtime.sum(axis=1) + system.half_duplex * record.transmit_power / 30 <= 1 + 1e-9)
    if system.binary_offloading:
        assert not np.minimum(local, offload).any()

    # The first slot in which a user is behind its deadline is the first one reported.
    arrived, gone = np.cumsum(trace.arrivals, 0), np.cumsum(local + offload + record.dropped, 0)
    for user, deadline in enumerate(np.minimum(key("user_deadline"), trace.slots).astype(int)):
        due = np.concatenate([np.zeros(deadline - 1), arrived[:, user]])[: trace.slots]
        due[-1] = arrived[-1, user]
        late = np.flatnonzero(gone[:, user] < due - 1e-9).tolist()
        assert [slot for kind, slot, who in places(record) if (kind, who) == ("deadline", user)][:1] == late[
            :1
        ]
