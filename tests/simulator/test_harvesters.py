"""Non-linear and users' own harvesters."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simulator.errors import InputError
from simulator.harvesters import LogisticHarvester, ThresholdHarvester
from tests.simulator.worlds import by_hand, places


def test_the_threshold_model_is_dead_then_linear_then_flat():
    world = by_hand([0] * 4, local=0, harvest=[0.9, 1, 2, 50])  # twice as many watts are received
    record = world.run(harvester=ThresholdHarvester(sensitivity=2, saturation=3))
    assert_allclose(record.harvested.ravel(), [0, 1, 2, 3])


def test_the_logistic_model_is_the_shifted_and_rescaled_sigmoid():
    received = np.array([0, 1e-4, 0.005, 0.014, 0.03, 1])
    at_zero = 1 / (1 + math.exp(150 * 0.014))
    expected = (0.024 / (1 + np.exp(-150 * (received - 0.014))) - 0.024 * at_zero) / (1 - at_zero)
    assert_allclose(LogisticHarvester()(received, np.ones(6)), expected, rtol=1e-10, atol=1e-18)


@pytest.mark.parametrize("model", [LogisticHarvester(), ThresholdHarvester()])
@given(watts=st.lists(st.floats(0, 1) | st.floats(0, 1e300), min_size=2, max_size=6))
def test_the_default_models_never_fall_and_make_no_energy(model, watts):
    received = np.sort(watts)
    harvested = model(received, np.full(len(watts), 0.3))
    assert np.all(np.diff(harvested) >= -1e-17)
    assert np.all((harvested >= 0) & (harvested <= np.minimum(received, 0.024)))


def test_a_harvester_works_in_watts_whatever_the_slots_length():
    record = by_hand([0], local=0, harvest=50).run(slot_duration=0.1, harvester=ThresholdHarvester(0, 3))
    assert record.harvested[0, 0] == pytest.approx(0.3)


def test_a_linear_plan_breaks_where_the_harvester_saturates():
    world = by_hand([[1, 1], [1, 2]], local=[[1, 1], [1, 2]], harvest=[[1, 1], [1, 8]])
    assert world.run().audit.clean
    assert places(world.run(harvester=ThresholdHarvester(0, 5)))[0] == ("energy-causality", 1, 1)


def test_any_function_or_object_plugs_in():
    @dataclass
    class Unhashable:
        share: float

        def __call__(self, received, efficiency):
            received *= self.share  # in place, which must not reach the check
            return received * efficiency

    world = by_hand([[0, 0]], local=0, harvest=[[2, 8]])
    assert_allclose(world.run(harvester=lambda received, _: np.sqrt(received)).harvested, [[2, 4]])
    assert_allclose(world.run(harvester=Unhashable(0.5)).harvested, [[1, 4]])


@pytest.mark.parametrize(
    ("harvester", "message"),
    [
        (lambda received, _: 2 * received, "between 0 and the power received"),
        (lambda received, _: -received, "between 0 and the power received"),
        (lambda received, _: received * np.nan, "between 0 and the power received"),
        (lambda received, _: 0.0, "one value for each user"),
        (lambda received, _: None, "one value for each user"),
        (lambda received, _: "much", "failed in slot 0"),
        (lambda received: received, r"must take the arrays \(received watts, efficiency\)"),
        (lambda received, _: 1 / 0, "(?s)failed in slot 0.*test_harvesters.py.*ZeroDivisionError"),
        (LogisticHarvester, "Give a function"),
        ("logistic", "Give a function"),
    ],
)
def test_a_faulty_harvester_is_bad_input(harvester, message):
    with pytest.raises(InputError, match=message):
        by_hand([[0, 0]], local=0).run(harvester=harvester)


@pytest.mark.parametrize("value", [-1, math.nan, math.inf, "1", True, None, 10**400])
def test_a_models_parameters_are_checked(value):
    with pytest.raises(InputError, match=r"system\.harvester\.saturation is"):
        ThresholdHarvester(saturation=value)


def test_a_models_parameters_may_be_numpy_numbers():
    assert LogisticHarvester(steepness=np.int64(150), saturation=np.float32(0.5)) == LogisticHarvester(0.5)
