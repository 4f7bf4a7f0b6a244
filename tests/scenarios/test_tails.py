"""Which distributions give the energy an infinite mean or variance."""

import numpy as np
import pytest

import wptmec
from scenarios.tails import heavy_tail


@pytest.mark.parametrize(
    ("keys", "of_myopic", "of_every_policy"),
    [
        ({}, "mean", None),
        ({"antennas": 2}, "variance", None),
        ({"antennas": 3}, None, None),
        ({"antennas": 2, "nakagami_m": 0.5}, "mean", None),
        ({"nakagami_m": [3, 1.5]}, "variance", None),
        ({"nakagami_m": [3, 1], "arrivals_min": 0, "arrivals_max": [1, 0]}, None, None),
        ({"rician_factor": 3}, "mean", None),
        ({"max_transmit_power": 3}, None, None),
        ({"drop_penalty": 1e-3}, None, None),
        ({"drop_penalty": [1e-3, np.inf]}, "mean", None),
        ({"ambient_power": 100.1}, None, None),  # computing the largest task takes 10 J in 0.1 s
        ({"ambient_power": 99.9}, "mean", None),
        ({"initial_charge": 101}, None, None),
        ({"initial_charge": 101, "arrival_process": "poisson"}, "mean", None),
        ({"user_deadline": 1}, "mean", "mean"),
        ({"user_deadline": 2}, "mean", "variance"),
        ({"fading_correlation": 1}, "mean", "mean"),
        ({"slots": 1}, "mean", "mean"),
        ({"battery_capacity": 9}, "mean", "mean"),
        ({"battery_capacity": 11}, "mean", None),
    ],
)
def test_the_moment_that_is_infinite(keys, of_myopic, of_every_policy):
    scenario = wptmec.load(overrides={"users": 2, "antennas": 1} | keys)
    tails = [heavy_tail(scenario.statistics, scenario.system, plans_ahead=ahead) for ahead in (False, True)]
    assert [tail and tail.moment for tail in tails] == [of_myopic, of_every_policy]


@pytest.mark.parametrize(
    ("keys", "order"),
    [
        ({"antennas": 1}, 1),
        ({"antennas": 2}, 2),
        ({"antennas": 3, "nakagami_m": 0.5}, 1.5),
        ({"antennas": 1, "rician_factor": 1}, 1),
    ],
)
def test_the_drawn_channels_have_the_diversity_order_that_is_assumed(keys, order):
    downlink = wptmec.load(overrides={"users": 1, "slots": 100_000} | keys).trace.downlink
    gains = np.sort((np.abs(downlink) ** 2).sum(axis=2).ravel())
    assert 1 / np.log(gains[400] / gains[:400]).mean() == pytest.approx(order, rel=0.15)  # Hill's estimator
