"""The building blocks against cases worked by hand: κ = 1e-17, τB = 2e5 bits, τσ² = 1e-10 J, τη = 0.03 s."""

from dataclasses import replace

import numpy as np
import pytest

import wptmec
from simulator.simulation import Simulation
from tests.policies.support import small


def observe(downlink, *, queues=0, batteries=0, server_queue=0, uplink=1e-5, **system):
    ones = np.ones(len(downlink))
    state = (0 * ones, queues * ones, batteries * ones, server_queue)
    return wptmec.Observation(
        3, 9, *state, np.array(downlink, complex), uplink * ones, wptmec.System(**system)
    )


def quiet(obs, slots):
    return wptmec.Trace(np.zeros((slots, obs.users)), [obs.downlink] * slots, np.zeros((slots, obs.users)))


def test_user_energy():
    obs = observe([[1], [1]], uplink=np.array([1e-5, 0]))
    assert wptmec.user_energy(obs, [1e5, 2e5], [4e5, 0]) == pytest.approx([1e-2 + 3e-5, 8e-2], rel=1e-12)
    assert wptmec.user_energy(obs, 0, 2e5) == pytest.approx([1e-5, np.inf])
    assert wptmec.user_energy(observe([[1], [1]], shared_band=True), 0, 2e5) == pytest.approx([3e-5] * 2)


@pytest.mark.parametrize(
    ("downlink", "demand", "watts"),
    [
        ([[0.6, 0.8j]], 0.03, [[0.36, -0.48j], [0.48j, 0.64]]),  # one beam along h
        ([[1, 0], [0.5, 0]], [0.03, 0.03], [[4, 0], [0, 0]]),  # the nearer user lives on the spill-over
        ([[1, 0], [0, 0]], [0.06, -1], [[2, 0], [0, 0]]),
        ([[1, 0], [0, 1]], 0, [[0, 0], [0, 0]]),
    ],
)
def test_cheapest_covariance(downlink, demand, watts):
    found = wptmec.cheapest_covariance(observe(downlink, batteries=5), demand)
    assert found == pytest.approx(np.array(watts), abs=1e-5)


def test_user_energy_with_airtime_and_circuit_power():
    obs = observe([[1], [1]], multiple_access="tdma", radio_circuit_power=1e-3)
    assert wptmec.user_energy(obs, 0, 2e5) == pytest.approx([0.5 * 3e-5 + 0.5e-4] * 2)
    assert wptmec.user_energy(obs, 0, [1e5, 0], [0.25, 0]) == pytest.approx([0.25 * 3e-5 + 0.25e-4, 0])
    with pytest.raises(wptmec.InputError, match="shares of the slot"):
        wptmec.user_energy(obs, 0, 1, 1.5)


def test_the_covariance_counts_ambient_power_and_inverts_the_harvester():
    sunny = replace(observe([[1]]), ambient=np.array([0.3]))
    assert wptmec.cheapest_covariance(sunny, 0.09)[0, 0] == pytest.approx(2, rel=1e-5)
    assert not wptmec.cheapest_covariance(sunny, 0.02).any()
    curved = observe([[1]], harvester=wptmec.harvesters.TableHarvester([1, 5], [0.5, 1.5]))
    assert wptmec.cheapest_covariance(curved, 0.1)[0, 0] == pytest.approx(3, rel=1e-5)
    with pytest.raises(wptmec.InfeasibleError):
        wptmec.cheapest_covariance(curved, 0.2)


def test_the_covariance_reaches_a_sensitivity():
    obs = observe([[1]], harvester=wptmec.harvesters.ThresholdHarvester(sensitivity=1, saturation=10))
    watts = wptmec.cheapest_covariance(obs, 1e-3)[0].real
    harvest = [0.1 * obs.system.harvester(share * watts, np.array([0.3]))[0] for share in (0.999, 1)]
    assert harvest[0] < 1e-3 <= harvest[1] * (1 + 1e-9)


def test_under_half_duplex_charging_has_the_time_that_sending_leaves():
    obs = observe([[1]], multiple_access="tdma", half_duplex=True, max_transmit_power=4)
    assert wptmec.cheapest_covariance(obs, 0.03, 0.7)[0, 0] == pytest.approx(1, rel=1e-5)
    for airtime in (0.8, 1):
        with pytest.raises(wptmec.InfeasibleError):
            wptmec.cheapest_covariance(obs, 0.03, airtime)
    with pytest.raises(wptmec.InputError, match="same airtime"):
        wptmec.user_energy(obs, 0, 1e5)


def test_planning_keeps_the_deadlines_of_what_is_already_queued():
    obs = observe([[1]], queues=3e5, server_queue=6e5, uplink=0, user_deadline=3, server_deadline=3)
    obs = replace(obs, due_by=np.array([[2e5], [2e5], [3e5]]), server_due_by=np.array([4e5, 4e5, 6e5]))
    plan = wptmec.plan_ahead(obs, quiet(obs, 4))
    assert plan.local[:, 0] == pytest.approx([2e5, 5e4, 5e4, 0, 0], rel=1e-2, abs=1)
    assert plan.server == pytest.approx([4e5, 1e5, 1e5, 0, 0], rel=1e-2, abs=1)


@pytest.mark.parametrize("deadline", [None, 1])
def test_a_rounding_error_above_a_limit_leaves_a_plan(deadline):
    over = 1 + 1e-10
    limits = {"server_max_frequency": 1e10, "user_max_frequency": 1e9, "server_deadline": deadline}
    plan = wptmec.plan_ahead(observe([[1]], queues=1e5 * over, server_queue=1e6 * over, **limits))
    assert (plan.local[0, 0], plan.server[0]) == pytest.approx((1e5, 1e6), rel=1e-9)
    with pytest.raises(wptmec.InfeasibleError):
        wptmec.plan_ahead(observe([[1]], server_queue=1.000001e6, **limits))


def test_orthogonal_users_each_pay_their_own():
    found = wptmec.cheapest_covariance(observe([[1, 0], [0, 0.5j]]), [0.03, 0.06])
    assert found.diagonal().real == pytest.approx([1, 8], rel=1e-6)


def test_planning_spreads_the_queue_and_the_backlog_and_counts_the_battery():
    obs = observe([[1]], queues=2e5, batteries=0.005, server_queue=6e5, uplink=0)
    plan = wptmec.plan_ahead(obs, quiet(obs, 1))
    assert plan.local[:, 0] == pytest.approx([1e5, 1e5], rel=1e-3)
    assert plan.server == pytest.approx([3e5, 3e5], rel=1e-3)
    assert plan.covariance.sum().real == pytest.approx((0.02 - 0.005) / 0.03, rel=1e-5)
    alone = wptmec.plan_ahead(obs)
    assert (alone.local[0, 0], alone.server[0]) == pytest.approx((2e5, 6e5))


def test_planning_with_the_true_future_is_optimal():
    scenario = small()
    plan = wptmec.plan_ahead(
        Simulation(scenario.system, scenario.trace).observe(), scenario.trace.window(1, 5)
    )
    result = wptmec.simulate(scenario, wptmec.Replay(plan), strict=True)
    assert result.energy == pytest.approx(wptmec.solve(scenario).lower_bound, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda obs: wptmec.user_energy(obs, [1, 2, 3], 0), wptmec.InputError, "each of 2 users"),
        (lambda obs: wptmec.user_energy(obs, [-1, np.nan], 0), wptmec.InputError, "local is .* at least 0"),
        (lambda obs: wptmec.cheapest_covariance(obs, np.inf), wptmec.InputError, "finite joules"),
        (lambda obs: wptmec.cheapest_covariance(obs, [0, 1]), wptmec.InfeasibleError, "user 1"),
        (lambda obs: wptmec.cheapest_covariance(obs, [1, 0]), wptmec.InfeasibleError, "max_transmit_power"),
        (lambda obs: wptmec.plan_ahead(obs, small().trace), wptmec.InputError, "there are 2 users"),
        (lambda obs: wptmec.plan_ahead(obs, np.ones((2, 2))), wptmec.InputError, "Give a wptmec.Trace"),
    ],
)
def test_what_cannot_be_is_explained(call, error, message):
    with pytest.raises(error, match=message):
        call(observe([[1], [0]], max_transmit_power=1))
