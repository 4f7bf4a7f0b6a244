"""The tolerance is 1e-9 of the user's own amounts up to the slot."""

import numpy as np
import pytest

from tests.simulator.worlds import by_hand, places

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


def test_a_solvers_dust_on_a_dead_uplink_is_not_an_infinite_bill():
    by_hand([1, 0], local=[1, 0], offload=[1e-12, 0], uplink=0).run().audit.assert_clean()
