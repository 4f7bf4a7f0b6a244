"""Hardware limits: the battery spills, and the others are enforced and named."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from simulator.result import COLUMNS
from tests.simulator.worlds import by_hand, places, spots, tight


def test_capacity_bounds_only_the_charge_carried_over_and_overflow_is_no_violation():
    record = by_hand([2, 1, 0], local=[2, 1, 0], harvest=[20, 0, 4]).run(battery_capacity=5)
    record.audit.assert_clean()
    assert_allclose(record.batteries.ravel(), [5, 4, 5])
    assert_allclose(record.overflow.ravel(), [7, 0, 3])


def test_energy_that_overflowed_cannot_be_spent():
    world = by_hand([0, 2], local=[0, 2], harvest=[8, 0])
    assert world.run(battery_capacity=8).audit.clean
    first = world.run(battery_capacity=5).audit.violations[0]
    assert (first.kind, first.slot, first.requested, first.available) == ("energy-causality", 1, 8, 5)


def test_a_user_without_a_battery_lives_on_each_slots_harvest():
    assert tight().run(battery_capacity=0).audit.clean


def test_the_initial_charge_pays_for_work():
    world = by_hand([[2, 2]], local=2, harvest=0)
    record = world.run(initial_charge=[10, 7])
    assert places(record)[0] == ("energy-causality", 0, 1)
    assert (record.batteries[0, 0], record.energy) == (2, 0)


@pytest.mark.parametrize(
    ("key", "top", "slot", "user", "requested", "unit", "read"),
    [
        ("max_transmit_power", 300, 1, None, 400, "W", lambda record: record.transmit_power[1]),
        ("user_max_frequency", 2, 1, 1, 3, "Hz", lambda record: record.cpu_frequency[1, 1]),
        ("server_max_frequency", 3, 2, None, 4, "Hz", lambda record: record.server_frequency[2]),
        ("user_max_power", 3, 1, 0, 15, "W", lambda record: record.offload_energy[1, 0]),
    ],
)
def test_a_limit_is_enforced_and_named(key, top, slot, user, requested, unit, read):
    world = by_hand(
        arrivals=[[1, 1], [4, 3], [0, 0]],
        local=[[1, 1], [0, 3], [0, 0]],
        offload=[[0, 0], [4, 0], [0, 0]],
        server=[0, 0, 4],
        harvest=[10, 100, 0],
    )
    assert world.run(**{key: requested}).audit.clean
    record = world.run(**{key: top})
    ((cause, _),) = record.audit.causes()
    assert (cause.kind, cause.limit, cause.slot, cause.user, cause.unit) == ("limit", key, slot, user, unit)
    assert (cause.requested, cause.available, read(record)) == approx((requested, top, top))
    assert f"First cause: limit {key} at slot {slot}" in record.audit.report()


def test_the_power_limit_scales_the_whole_beam():
    record = by_hand([[0, 0]], local=0, harvest=[[10, 30]]).run(max_transmit_power=20)
    assert_allclose(record.harvested, [[2.5, 7.5]])
    assert record.energy == approx(20)


# What the plan asks of each limit in the paper's system: [N] for the access point, [N,K] for users.
DEMANDS = {
    "max_transmit_power": lambda world: world.plan.covariance.trace(axis1=1, axis2=2).real,
    "server_max_frequency": lambda world: world.plan.server * 1e3 / 0.1,
    "user_max_frequency": lambda world: world.plan.local * 1e3 / 0.1,
    "user_max_power": lambda world: 1e-9 / world.trace.uplink * (2 ** (world.plan.offload / 2e5) - 1),
}


@pytest.mark.parametrize("key", DEMANDS)
@given(spot=spots(), below=st.floats(-8.5, -0.5).map(lambda power: 1 - 10**power))
def test_a_limit_just_below_the_peak_is_found_where_it_is_first_passed(key, spot, below):
    world, _, user = spot
    demand = DEMANDS[key](world)
    of_user = demand.ndim == 2
    demand = demand[:, user] if of_user else demand

    def run(top):
        tops = [top if other == user else math.inf for other in range(world.trace.users)]
        return world.run(**{key: tops if of_user else top})

    run(demand.max() * (1 - 1e-10)).audit.assert_clean()
    record = run(demand.max() * below)
    slot = int(np.argmax(demand > demand.max() * below))
    assert places(record)[0] == ("limit", slot, user if of_user else None)
    assert record.audit.violations[0].limit == key and record.audit.books.closed
    world.plan = record.applied
    done = DEMANDS[key](world)
    assert (done[:, user] if of_user else done).max() <= demand.max() * below * (1 + 1e-9)


@pytest.mark.parametrize("key", ["user_max_frequency", "user_max_power", "battery_capacity"])
@pytest.mark.parametrize("tops", [1e30, [1e30, math.inf, math.inf], [math.inf, 1e30, math.inf]])
def test_limits_that_do_not_bind_change_nothing_whichever_users_have_them(key, tops):
    free, limited = tight().run(), tight().run(**{key: tops})
    limited.audit.assert_clean()
    for name, *_ in COLUMNS:
        assert_array_equal(getattr(limited, name), getattr(free, name))
    assert_array_equal(limited.applied.local, free.applied.local)
    assert_array_equal(limited.applied.offload, free.applied.offload)
