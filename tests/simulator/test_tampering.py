"""Valid plans, spoiled in one place: the audit must name that place."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

from simulator.plan import PLAN_PARTS
from simulator.policy import Action
from simulator.simulation import Simulation
from tests.simulator.worlds import by_hand, needs, places, spots, tight

SHARES = st.floats(-4, -0.1).map(lambda power: 10**power)


# Each spoils the plan by `share`, and returns the violation that must come first, with its excess.
def compute_early(world, slot, user, share):
    extra = share * world.plan.local[slot, user]
    world.plan.local[slot, user] += extra
    return "task-causality", slot, user, extra


def offload_early(world, slot, user, share):
    extra = share * world.trace.arrivals[slot, user]
    world.plan.offload[slot, user] += extra
    return "task-causality", slot, user, extra


def weaken_beam(world, slot, user, share):
    missing = share * needs(world)[slot, user]
    world.plan.covariance[slot] -= world.beam(slot, user, missing)
    return "energy-causality", slot, user, missing


def serve_early(world, slot, user, share):
    world.plan.server[slot] += share * 1e5
    return "server-causality", slot, None, share * 1e5


def leave_bits_at_user(world, slot, user, share):
    left = share * world.plan.local[slot, user]
    world.plan.local[slot, user] -= left
    return "deadline", world.trace.slots - 1, user, left


def leave_bits_at_server(world, slot, user, share):
    left = share * world.plan.server[max(slot, 1)]
    world.plan.server[max(slot, 1)] -= left
    return "deadline", world.trace.slots - 1, None, left


def offload_in_last_slot(world, slot, user, share):
    late = share * world.plan.local[-1, user]
    world.plan.local[-1, user] -= late
    world.plan.offload[-1, user] = late
    return "deadline", world.trace.slots - 1, None, late


def skew_covariance(world, slot, user, share):
    skew = share * world.plan.covariance[slot].trace().real
    world.plan.covariance[slot, user, user] += 1j * skew
    return "covariance", slot, None, skew


def send_negative_power(world, slot, user, share):
    joules = needs(world)[slot, user]
    world.plan.covariance[slot] -= world.beam(slot, user, (1 + share) * joules)
    return "covariance", slot, None, world.beam(slot, user, share * joules).trace().real


def compute_negative_bits(world, slot, user, share):
    world.plan.local[slot, user] = -share * 1e5
    return "invalid-action", slot, user, share * 1e5


def offload_negative_bits(world, slot, user, share):
    world.plan.offload[slot, user] = -share * 1e5
    return "invalid-action", slot, user, share * 1e5


def serve_negative_bits(world, slot, user, share):
    world.plan.server[slot] = -share * 1e5
    return "invalid-action", slot, None, share * 1e5


TAMPERINGS = pytest.mark.parametrize(
    "tamper",
    [
        compute_early,
        offload_early,
        weaken_beam,
        serve_early,
        leave_bits_at_user,
        leave_bits_at_server,
        offload_in_last_slot,
        skew_covariance,
        send_negative_power,
        compute_negative_bits,
        offload_negative_bits,
        serve_negative_bits,
    ],
)


@given(spots())
def test_a_plan_without_slack_is_clean(spot):
    spot[0].run().audit.assert_clean()


@TAMPERINGS
def test_one_tampering_is_one_cause(tamper):
    world = tight()
    *place, excess = tamper(world, 2, 1, 0.5)
    record = world.run()
    ((cause, _),) = record.audit.causes()
    assert [cause.kind, cause.slot, cause.user] == place
    assert cause.excess == approx(excess)
    assert not record.audit.clean and record.audit.books.closed


@TAMPERINGS
@given(spot=spots(), share=SHARES)
def test_any_tampering_is_found_at_its_slot_and_user(tamper, spot, share):
    world, slot, user = spot
    *place, excess = tamper(world, slot, user, share)
    record = world.run()
    assert list(places(record)[0]) == place
    assert record.audit.violations[0].excess == approx(excess, rel=1e-5)


@pytest.mark.parametrize("part", PLAN_PARTS)
@given(spot=spots(), value=st.sampled_from([math.nan, math.inf, -math.inf]))
def test_what_is_not_finite_is_invalid_and_counts_as_zero(part, spot, value):
    world, slot, user = spot
    index = {"server": slot, "covariance": (slot, user, 0)}.get(part, (slot, user))
    getattr(world.plan, part)[index] = value
    record = world.run()
    assert places(record)[0] == ("invalid-action", slot, user if part in ("local", "offload") else None)
    assert getattr(record.applied, part)[index] == 0
    assert not np.isfinite(getattr(record.requested, part)[index])
    assert math.isfinite(record.energy) and record.audit.books.closed


class Tensor:
    def __array__(self, *_, **__):
        raise RuntimeError("detach it first")


@pytest.mark.parametrize(
    ("part", "value", "detail"),
    [
        ("local", [1, 2, 3], "local has shape (3,), not (2,)"),
        ("local", [[1], [1]], "local has shape (2, 1), not (2,)"),
        ("offload", 0, "offload has shape (), not (2,)"),
        ("offload", [[1], [1, 2]], "offload is not a rectangular array"),
        ("offload", [1j, 0], "offload does not hold real numbers"),
        ("local", ["1", "1"], "local does not hold real numbers"),
        ("local", Tensor(), "local cannot be read as an array: detach it first"),
        ("server", None, "server does not hold real numbers"),
        ("server", [0, 0], "server has shape (2,), not ()"),
        ("covariance", [1, 1], "covariance has shape (2,), not (2, 2)"),
        ("covariance", np.eye(2) * 1.7e308, "covariance is too large to compute with"),
    ],
)
def test_a_misshapen_action_is_invalid(part, value, detail):
    world = by_hand([[0, 0]], local=0)
    simulation = Simulation(world.system, world.trace)
    simulation.step(replace(Action([0, 0], [0, 0], 0, np.eye(2)), **{part: value}))
    (violation,) = simulation.record().audit.violations
    assert (violation.kind, violation.slot, violation.part, violation.detail) == (
        "invalid-action",
        0,
        part,
        detail,
    )


def test_a_policy_that_returns_nothing_is_told_what_to_return():
    world = by_hand([1], local=0)
    simulation = Simulation(world.system, world.trace)
    simulation.step(None)
    assert "return a wptmec.Action, not NoneType" in simulation.record().audit.report()


@given(spots(), st.data())
def test_whatever_is_requested_the_simulator_does_only_the_possible(spot, data):
    world = spot[0]
    wild = st.floats() | st.floats(0, 2e6) | st.sampled_from([1e308, 1e299, 5e-324])
    for _ in range(data.draw(st.integers(1, 8))):
        values = getattr(world.plan, data.draw(st.sampled_from(PLAN_PARTS))).reshape(-1)
        values[data.draw(st.integers(0, values.size - 1))] = data.draw(wild)
    record = world.run()
    world.plan = done = record.applied
    slack = 1 + 2e-9

    assert min(done.local.min(), done.offload.min(), done.server.min()) >= 0
    assert np.all(np.cumsum(done.local + done.offload, 0) <= slack * np.cumsum(world.trace.arrivals, 0))
    sent_before = np.concatenate([[0], np.cumsum(done.offload.sum(1))[:-1]])
    assert np.all(np.cumsum(done.server) <= slack * sent_before)
    assert np.all(np.cumsum(needs(world), 0) <= slack * np.cumsum(record.harvested, 0))
    powers = np.linalg.eigvalsh(done.covariance)
    assert np.all(powers[:, 0] >= -2e-9 * powers[:, -1])
    assert record.audit.books.closed and math.isfinite(record.energy)
    slots = [violation.slot for violation in record.audit.violations]
    assert slots == sorted(slots)


@given(spots(), st.floats(0.1, 3))
def test_bits_and_joules_are_conserved_under_violations_and_overflow(spot, factor):
    world, slot, user = spot
    assume(factor != 1)
    world.plan.covariance[slot] *= factor
    world.plan.offload[slot, user] *= factor
    record = world.run(battery_capacity=0.05, initial_charge=0.02)
    done = record.applied
    computed = done.local.sum() + done.server.sum()
    waiting = record.queues[-1].sum() + record.server_queue[-1] + done.offload[-1].sum()
    assert computed + waiting == approx(world.trace.arrivals.sum(), rel=2e-9)
    gone = (record.local_energy + record.offload_energy + record.overflow).sum(0)
    assert_allclose(gone + record.batteries[-1], 0.02 + record.harvested.sum(0), rtol=2e-9)
    assert record.audit.books.closed
