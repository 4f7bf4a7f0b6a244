"""The concave curves of the search lie on their own side of the harvester, at every power."""

import numpy as np
import pytest

from policies.planner.search import concave
from policies.planner.search.curves import curve_of
from simulator.harvesters import LogisticHarvester, TableHarvester, ThresholdHarvester
from simulator.physics import Physics
from simulator.system import System

HARVESTERS = [
    ThresholdHarvester(1e-2, 8e-3),
    ThresholdHarvester(2e-2, 1e-3),
    ThresholdHarvester(0.0, 1e-2),
    LogisticHarvester(),
    LogisticHarvester(1e-2, 1500.0, 2e-2),
    LogisticHarvester(1e-2, 100.0, 0.0),
    TableHarvester([5e-3 * (1 - 1e-9), 5e-3, 1e-2, 2e-2, 3e-2, 4e-2], [0, 1e-3, 1e-3, 9e-3, 1e-2, 2e-2]),
]


@pytest.fixture(params=HARVESTERS, ids=str)
def case(request):
    """A curve for two users, random ranges with a focus in each, and a grid over the ranges."""
    curve = curve_of(Physics(System(harvester=request.param, harvest_efficiency=[0.3, 0.8]), 2))
    low, focus, high = np.sort(np.random.default_rng(0).uniform(0, 0.06, (3, 40, 2)), axis=0)
    low[::2] = 0
    return curve, low, focus, high, np.linspace(low, high, 300)


def is_concave(pieces):
    lowest = np.minimum.accumulate(np.where(pieces.width > 0, pieces.slope, np.inf), axis=0)
    return (pieces.width >= 0).all() and (pieces.slope <= lowest * (1 + 1e-9))[pieces.width > 0].all()


def test_the_envelope_is_above_the_curve_and_meets_it_at_the_top(case):
    curve, low, focus, high, grid = case
    envelope = concave.above(*curve.outline(low, high, focus, above=True))
    assert is_concave(envelope) and (envelope(grid) >= curve(grid) * (1 - 1e-12)).all()
    np.testing.assert_allclose(envelope(high), curve(high), rtol=2e-3)


def test_the_tangent_is_below_the_curve_and_meets_it_at_the_focus(case):
    curve, _, focus, high, _ = case
    tangent = concave.below(*curve.outline(0 * high, high, focus, above=False), focus)
    grid = np.linspace(tangent.start, 2 * high, 300)
    assert is_concave(tangent) and (tangent(grid) <= curve(grid) * (1 + 1e-11)).all()
    np.testing.assert_allclose(tangent(focus), curve(focus), rtol=1e-7)


def test_the_inverse_is_the_least_power_that_is_enough(case):
    curve, _, focus, _, _ = case
    wanted = 0.9 * curve(focus) + 1e-12
    least = curve.inverse(wanted)
    assert (curve(least * (1 - 1e-7)) < wanted).all() and (curve(least * concave.MARGIN) >= wanted).all()
    assert np.isinf(curve.inverse(wanted + 1)).all()
