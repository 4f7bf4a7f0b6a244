"""The optimum against the theory: the dual bound, the closed forms and Proposition 1."""

from dataclasses import replace

import numpy as np
import pytest

import wptmec
from benchmarks.instances import random_instance
from policies.planner.problem import make_problem
from policies.planner.proof.bound import lower_bound
from simulator.physics import physics_of
from tests.policies.support import closed_forms, dual_bound, proven, small


@pytest.fixture(params=["paper", "paper-quiet-end", "paper-shared-band"])
def scenario(request):
    return wptmec.load(request.param, seed=5)


def test_anyone_can_check_the_bound(scenario):
    solution = wptmec.solve(scenario)
    assert dual_bound(scenario, solution.prices) == pytest.approx(solution.lower_bound, rel=1e-10)
    assert 0 <= solution.gap <= 1e-8
    assert proven(scenario).energy == pytest.approx(solution.energy, rel=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_the_closed_forms_give_the_plan(seed):
    scenario = wptmec.load("paper-quiet-end", seed=seed)
    solution = wptmec.solve(scenario)
    local, offload, server = closed_forms(scenario, solution.prices)
    # Where energy is free, the forms are 0/0.
    priced = solution.prices.energy > 1e-3 * solution.prices.energy.max()
    assert priced.sum() >= 10
    np.testing.assert_allclose(solution.plan.local[priced], local[priced], rtol=1e-3)
    np.testing.assert_allclose(solution.plan.offload[priced], offload[priced], rtol=1e-3, atol=100)
    np.testing.assert_allclose(solution.plan.server, server, rtol=1e-3)


def test_proposition_1_computing_never_slows_down(scenario):
    plan = wptmec.solve(scenario).plan
    assert (np.diff(plan.local, axis=0) >= 0).all() and (np.diff(plan.server) >= 0).all()


def test_a_price_moves_only_where_its_store_is_empty(scenario):
    result = proven(scenario)
    prices = result.solution.prices
    held = (
        (-np.diff(prices.energy, axis=0) * result.batteries[:-1]).sum()
        + (np.diff(prices.task, axis=0) * result.queues[:-1]).sum()
        + np.diff(prices.server) @ result.server_queue[:-1]
    )
    assert 0 <= held <= 1e-7 * result.energy


@pytest.mark.parametrize(
    "spoil",
    [
        lambda p: replace(p, energy=p.energy * 1.001),
        lambda p: replace(p, energy=p.energy[::-1].copy()),
        lambda p: replace(p, task=p.task[::-1].copy()),
        lambda p: replace(p, server=-p.server),
        lambda p: replace(p, task=p.task * np.nan),
        lambda p: replace(p, power=p.power + 1),
    ],
)
def test_prices_that_break_the_proof_give_no_bound(spoil):
    scenario = small()
    trace = scenario.trace
    problem = make_problem(physics_of(scenario.system, 3), trace.arrivals, trace.downlink, trace.uplink)
    assert lower_bound(problem, spoil(wptmec.solve(scenario).prices)) == -np.inf


def test_a_very_long_horizon_needs_no_more_than_twice_the_steps_of_a_short_one():
    short, long = (wptmec.solve(small(users=3, slots=slots)).iterations for slots in (100, 10_000))
    assert long <= 2 * short


def test_a_long_horizon_takes_few_more_steps_than_a_short_one():
    def steps(slots):
        return sum(
            wptmec.solve(small(users=10, slots=slots, antennas=4, seed=s)).iterations for s in range(3)
        )

    assert steps(2000) <= 1.6 * steps(20)


@pytest.mark.parametrize("first", range(0, 100, 25))
def test_the_wide_random_set_is_proved_and_clean(first):
    for seed in range(first, first + 25):
        scenario = wptmec.Scenario(*random_instance(seed))
        result = proven(scenario)
        if scenario.trace.arrivals.all():
            assert dual_bound(scenario, result.solution.prices) >= result.energy * (1 - 1e-6)
