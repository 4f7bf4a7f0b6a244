"""The tolerance is 1e-9 of the user's own amounts up to the slot, unless the user gives another."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from simulator.errors import InputError
from simulator.plan import Plan
from tests.simulator.worlds import by_hand, places, tight, wild

MICROJOULE_BITS, MEGAJOULE_BITS = 0.01, 100.0


def side_by_side(small_short=0.0, large_short=0.0):
    bits = [[MICROJOULE_BITS, MEGAJOULE_BITS]]
    return by_hand(bits, local=bits, harvest=[[1e-6 * (1 - small_short), 1e6 * (1 - large_short)]])


def test_a_hundredth_of_a_percent_of_a_microjoule_is_caught_beside_a_megajoule():
    record = side_by_side(small_short=1e-4).run()
    assert places(record)[0] == ("energy-causality", 0, 0)
    assert record.audit.violations[0].excess == pytest.approx(1e-10, rel=1e-6, abs=0)


def test_rounding_is_forgiven_even_where_it_is_a_hundred_times_the_neighbours_need():
    assert side_by_side(small_short=1e-10, large_short=1e-10).run().audit.clean


def test_a_users_later_megajoule_does_not_excuse_its_first_microjoule():
    bits = [MICROJOULE_BITS, MEGAJOULE_BITS]
    world = by_hand(bits, local=bits, harvest=[1e-6 * (1 - 1e-4), 2e6])
    assert places(world.run())[0] == ("energy-causality", 0, 0)


CASES = {
    "energy-causality": lambda x, off: by_hand([x], local=x, harvest=x**3 * (1 - off)),
    "task-causality": lambda x, off: by_hand([x], local=x * (1 + off), harvest=1e9),
    "server-causality": lambda x, off: by_hand([x, 0], 0, [x, 0], [0, x * (1 + off)], harvest=1e9),
    "deadline": lambda x, off: by_hand([x], local=x * (1 - off), harvest=1e9),
    "invalid-action": lambda x, off: by_hand([x], local=x, offload=-x * off, harvest=1e9),
    "covariance": lambda x, off: by_hand([[0, 0]], local=0, harvest=[[x, -x * off]]),
}


@pytest.mark.parametrize("kind", CASES)
@pytest.mark.parametrize("size", [1e-3, 1.0, 20.0])
def test_the_line_is_at_one_billionth_on_every_scale(kind, size):
    CASES[kind](size, 0.9e-9).run().audit.assert_clean()
    assert places(CASES[kind](size, 1.1e-9).run())[0][0] == kind


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("task-causality", {"local": [1] + [4e-10] * 4}),
        ("energy-causality", {"local": [1] + [4e-10 ** (1 / 3)] * 4, "harvest": [1, 0, 0, 0, 0]}),
        (
            "server-causality",
            {"local": 0, "offload": [1, 0, 0, 0, 0], "server": [0, 1 + 4e-10] + [4e-10] * 3},
        ),
    ],
)
def test_forgiven_overdrafts_add_up(kind, keys):
    arrivals = keys["local"] if kind == "energy-causality" else [1, 0, 0, 0, 0]
    assert places(by_hand(arrivals, **keys).run())[0][:2] == (kind, 3)


def test_a_long_run_of_rounding_raises_no_alarm():
    arrivals = np.random.default_rng(0).uniform(0, 3, 3000)
    local = np.zeros_like(arrivals)
    local[9::10] = arrivals.reshape(-1, 10).sum(axis=1)
    harvest = np.repeat(local[9::10] ** 3 / 10, 10)
    by_hand(arrivals, local, harvest=harvest).run().audit.assert_clean()


def test_a_tiny_amount_on_a_blocked_uplink_does_not_cost_infinite_energy():
    by_hand([1, 0], local=[1, 0], offload=[1e-12, 0], uplink=0).run().audit.assert_clean()


@pytest.mark.parametrize("kind", CASES)
def test_a_given_tolerance_moves_the_line_and_is_stored(kind):
    audit = CASES[kind](1.0, 0.9e-5).run(tolerance=1e-5).audit
    assert audit.clean and audit.tolerance == 1e-5 and "The tolerance is 1e-05." in audit.verdict
    assert audit.least_tolerance == pytest.approx(0.9e-5, rel=1e-4)
    audit = CASES[kind](1.0, 1.1e-5).run(tolerance=1e-5).audit
    assert audit.violations[0].kind == kind
    assert audit.violations[0].relative == pytest.approx(1.1e-5, rel=1e-4)


@pytest.mark.parametrize("tolerance", [-1e-9, 1, math.inf, math.nan, "1e-6", None, True])
def test_a_senseless_tolerance_is_refused(tolerance):
    with pytest.raises(InputError, match="at least 0 and below 1"):
        tight().run(tolerance=tolerance)


def assert_least_tolerance_is_true(world):
    audit = world.run().audit
    least = audit.least_tolerance
    printed = float(re.search(r"would pass this plan is (\S+)\. ", audit.report())[1])
    assert least <= printed <= 1.1 * least
    for enough in (least, printed):
        world.run(tolerance=enough).audit.assert_clean()
    assert world.run(tolerance=np.nextafter(least, 0)).audit.violations


ROUNDINGS = {
    "8 digits": np.vectorize(lambda value: float(f"{value:.7e}")),
    "float32": lambda values: values.astype(np.float32).astype(float),
}


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
@pytest.mark.parametrize("seed", range(20))
def test_the_least_tolerance_passes_a_rounded_plan_and_no_smaller_one_does(rounded, seed):
    world = tight(seed, slots=8, users=4)
    *bits, covariance = world.plan.parts().values()
    world.plan = Plan(*map(rounded, bits), rounded(covariance.real) + 1j * rounded(covariance.imag))
    assert_least_tolerance_is_true(world)
    assert "usually comes from rounding" in world.run().audit.advice


@pytest.mark.parametrize("seed", range(60))
def test_the_least_tolerance_is_true_under_every_feature(seed):
    world = wild(seed)
    world.system = replace(world.system, drop_penalty=1, server_deadline=None)
    done = world.run().applied
    # What was done is feasible for the users. The server gets what it needs, so that only noise is wrong.
    done.server[:] = np.roll(done.offload.sum(axis=1), 1)
    done.server[0], done.offload[-1] = 0, 0
    world.system = replace(world.system, server_deadline=1, server_max_frequency=None)
    noise = np.random.default_rng(seed)
    world.plan = Plan(
        *(part * noise.uniform(1 - 1e-6, 1 + 1e-6, part.shape) for part in done.parts().values())
    )
    world.plan.server[0] = 1e-7 * world.trace.arrivals.max()
    if world.trace.arrivals.any():
        assert_least_tolerance_is_true(world)
    else:
        world.run().audit.assert_clean()


def test_the_least_tolerance_counts_what_a_cut_would_hide():
    # Cutting the bits to the queue also lowers their energy, which hides the larger overdraft of the battery.
    world = by_hand([1], local=1 + 1e-6, harvest=1)
    audit = world.run().audit
    assert places(world.run()) == [("task-causality", 0, 0)]
    assert (audit.worst.relative, audit.least_tolerance) == pytest.approx((1e-6, 3e-6), rel=1e-4)


@pytest.mark.parametrize("stray", [1e-12, -1e-12, 1e-6])
def test_a_stray_amount_where_nothing_has_arrived_needs_more_than_the_default(stray):
    world = by_hand([[1, 0], [0, 0]], local=[[0, stray], [0, 0]], offload=[[1, 0], [0, 0]], server=[stray, 1])
    assert_least_tolerance_is_true(world)
    assert world.run().audit.least_tolerance == pytest.approx(1e-9 + abs(stray))


@pytest.mark.parametrize("local", [math.nan, math.inf, 0, 5])
def test_no_tolerance_passes_a_plan_that_is_far_off(local):
    audit = by_hand([1], local=local).run().audit
    assert audit.least_tolerance == math.inf and audit.advice == "No tolerance would pass this plan."


def test_the_report_leads_with_the_worst_and_the_list_stays_in_slot_order():
    audit = by_hand([1, 0, 1], local=[1 + 1e-7, 0, 1.5]).run().audit
    assert [violation.slot for violation in audit.violations] == [0, 2]
    lines = audit.report().splitlines()
    assert lines[1].startswith("Worst: task-causality at slot 2") and lines[1].endswith("relative 0.25)")
    assert lines[-1].endswith("is 0.26. That is more than rounding usually explains.")
