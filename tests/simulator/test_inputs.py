"""Bad systems, traces and plans are refused with the place and the remedy."""

import math

import numpy as np
import pytest

from scenarios.scenario import Scenario
from simulator.errors import InputError
from simulator.plan import PLAN_PARTS, Plan
from simulator.system import System
from simulator.trace import Trace
from tests.simulator.worlds import tight


def trace(**parts):
    return Trace(
        **{"arrivals": np.ones((3, 2)), "downlink": np.ones((3, 2, 4)), "uplink": np.ones((3, 2))} | parts
    )


def spoiled(shape, value):
    values = np.ones(shape, type(value))
    values[2, 1] = value
    return values


@pytest.mark.parametrize(
    ("key", "value", "remedy"),
    [
        ("slot_duration", 0, "above 0"),
        ("slot_duration", [0.1, 0.2], "not a per-user key"),
        ("slot_duration", None, "Give a number"),
        ("bandwidth", "2e6", "Give a number"),
        ("bandwidth", True, "Give a number"),
        ("bandwidth", 1j, "Give a number"),
        ("bandwidth", 10**400, "more than a float can hold"),
        ("bandwidth", math.inf, "finite"),
        ("bandwidth", [1e6, math.nan], "finite"),
        ("bandwidth", np.ones((2, 2)), "Give a number"),
        ("bandwidth", [1e6] * 3, "there are 2 users"),
        ("bandwidth", [], "there are 2 users"),
        ("noise_power", -90, r"not dB"),
        ("harvest_efficiency", 30, "not a percentage"),
        ("shared_band", "no", "true or false"),
        ("max_transmit_power", 0, "above 0"),
        ("max_transmit_power", [1, 2], "not a per-user key"),
        ("battery_capacity", -math.inf, "at least 0"),
        ("battery_capacity", math.nan, "finite"),
        ("initial_charge", math.inf, "finite"),
    ],
)
def test_a_bad_system_key_is_named(key, value, remedy):
    with pytest.raises(InputError, match=rf"system\.{key} .*{remedy}"):
        Scenario(System(**{key: value}), trace())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initial_charge": [1, 3], "battery_capacity": 2}, r"user 1 \(3 J\) is above its battery_capacity"),
        ({"user_cycles_per_bit": 1e200}, "SI units"),
        ({"slot_duration": 1e-200}, "SI units"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Scenario(System(**keys), trace())


def test_a_system_takes_numpy_values_and_an_infinite_limit_is_none():
    given = System(
        bandwidth=np.array([1, 2]), slot_duration=np.float32(0.5), battery_capacity=np.float32("inf")
    )
    assert given == System(bandwidth=[1.0, 2.0], slot_duration=0.5)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"arrivals": spoiled((3, 2), -1.0)}, "arrivals is -1.0 at slot 2, user 1"),
        ({"arrivals": spoiled((3, 2), math.nan)}, "arrivals is nan at slot 2, user 1"),
        ({"downlink": spoiled((3, 2, 4), math.inf)}, "downlink is .* at slot 2, user 1"),
        ({"uplink": spoiled((3, 2), -60.0)}, "slot 2, user 1.*not dB"),
        ({"uplink": spoiled((3, 2), 1j)}, "uplink is complex.*squared norm"),
        ({"arrivals": np.ones(3)}, r"arrivals has shape \(3,\)"),
        ({"arrivals": np.ones((0, 2))}, "at least one of each"),
        ({"downlink": np.ones((3, 2))}, r"Give \[3 slots, 2 users, antennas\]"),
        ({"downlink": np.ones((2, 3, 4))}, r"Give \[3 slots, 2 users, antennas\]"),
        ({"downlink": np.ones((3, 2, 0))}, "downlink has shape"),
        ({"uplink": np.ones((2, 3))}, r"Give \[3 slots, 2 users\]"),
        ({"arrivals": [[1, 2], [1]]}, "unequal length"),
        ({"arrivals": [["1", "2"]] * 3}, "text or objects"),
        ({"arrivals": None}, "text or objects"),
        ({"arrivals": np.ma.masked_less(spoiled((3, 2), 0.0), 1)}, "masked values"),
        ({"user_names": ["a", "a"]}, "2 different names"),
        ({"user_names": ["a"]}, "2 different names"),
        ({"user_names": "ab"}, "a list of 2"),
        ({"downlink": np.broadcast_to(1.0, (10**6, 10**3, 10**3))}, "past the limit"),
    ],
)
def test_a_bad_trace_is_refused(parts, message):
    with pytest.raises(InputError, match=message):
        trace(**parts)


def test_a_trace_is_a_read_only_copy():
    arrivals = np.ones((3, 2))
    made = trace(arrivals=arrivals)
    arrivals[:] = 7
    assert made.arrivals.max() == 1
    with pytest.raises(ValueError, match="read-only"):
        made.arrivals[0, 0] = 2


def test_a_window_never_runs_past_the_end():
    whole = trace(arrivals=[[0, 1], [2, 3], [4, 5]])
    assert whole.window(1, 3).arrivals.tolist() == [[2, 3], [4, 5]]
    with pytest.raises(InputError, match="3 slots"):
        whole.window(1, 4)


@pytest.mark.parametrize("part", PLAN_PARTS)
def test_a_plan_for_another_scenario_is_refused(part):
    world = tight()
    setattr(world.plan, part, getattr(world.plan, part)[1:])
    with pytest.raises(InputError, match=f"plan's {part} has shape .* 5 slots, 3 users and 3 antennas"):
        world.run()


@pytest.mark.parametrize(("local", "message"), [([[1j]], "local is complex"), ([["x"]], "local holds text")])
def test_a_plan_of_the_wrong_kind_of_values_is_refused(local, message):
    with pytest.raises(InputError, match=message):
        Plan(local, [[0]], [0], [[[0]]])


def test_a_plans_copy_is_its_own():
    plan = tight().plan
    plan.copy().local[:] = 0
    assert plan.local.all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"seed": -1}, "seed is -1"),
        ({"run": 1.5}, "run is 1.5"),
        ({"solver": "newtn"}, "Did you mean 'newton'"),
    ],
)
def test_a_scenario_that_could_not_be_stored_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Scenario(System(), trace(), **keys)


def test_a_scenario_takes_the_system_first():
    with pytest.raises(InputError, match="System and then"):
        Scenario(trace(), System())
