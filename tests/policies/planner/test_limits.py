import re

import cvxpy as cp
import numpy as np
import pytest

import wptmec
from benchmarks.instances import random_instance, with_random_limits
from policies.planner.cvxpy_model import Model
from policies.planner.cvxpy_units import estimated_units
from policies.planner.problem import make_problem
from policies.registry import PAPER_SCHEMES
from simulator.physics import Physics
from tests.policies.planner.bit_program import undone_bits
from tests.policies.support import proven, small, with_system, with_trace, zeroed

KEYS = [
    "battery_capacity",
    "initial_charge",
    "max_transmit_power",
    "user_max_frequency",
    "server_max_frequency",
    "user_max_power",
]


def bound_by(key, seed):
    """A scenario with that limit set to less than the unlimited optimum uses."""
    scenario = small(seed, "paper-quiet-end", slots=6, distance=8.0)
    free = proven(scenario)
    value = {
        "battery_capacity": 0.1 * free.batteries.max(),
        "initial_charge": 0.1 * free.harvested.sum(axis=0).min(),
        "max_transmit_power": 0.7 * free.peak_power,
        "user_max_frequency": 0.5 * free.cpu_frequency.min(axis=0).min(),
        "server_max_frequency": 0.98 * free.server_frequency.max(),
        "user_max_power": 0.5 * free.offload_energy.max() / scenario.system.slot_duration,
    }[key]
    return with_system(scenario, **{key: value}), value, free


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("key", KEYS)
def test_a_binding_limit_agrees_with_cvxpy(key, seed):
    scenario, _, free = bound_by(key, seed)
    result = proven(scenario)
    assert abs(result.energy / free.energy - 1) > 1e-5
    check = wptmec.simulate(scenario, "optimal", solver="cvxpy")
    check.audit.assert_clean()
    assert result.energy == pytest.approx(check.energy, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("key", KEYS)
def test_savings_match_finite_differences(key, seed):
    scenario, value, _ = bound_by(key, seed)
    step = 1e-3 * value
    less, more = (wptmec.solve(with_system(scenario, **{key: value + d})).energy for d in (-step, step))
    assert wptmec.solve(scenario).savings[key].sum() == pytest.approx((less - more) / (2 * step), rel=1e-2)


@pytest.mark.parametrize("headroom", [1.5, 1e6])
@pytest.mark.parametrize("seed", range(3))
def test_limits_that_do_not_bind_change_nothing(seed, headroom):
    scenario = small(seed)
    free = proven(scenario)
    limited = proven(
        with_system(
            scenario,
            battery_capacity=headroom * free.batteries.max(),
            max_transmit_power=headroom * free.peak_power,
            user_max_frequency=headroom * free.cpu_frequency.max(),
            server_max_frequency=headroom * free.server_frequency.max(),
            user_max_power=headroom * free.offload_energy.max() / 0.1,
        )
    )
    assert limited.energy == pytest.approx(free.energy, rel=1e-7)
    assert not any(saving.any() for saving in limited.solution.savings.values())


@pytest.mark.parametrize("key", ["battery_capacity", "server_max_frequency", "user_max_power"])
def test_a_limit_of_zero(key):
    scenario = small(**{key: 0})
    result = proven(scenario)
    if key == "battery_capacity":
        assert not result.batteries.any()
    else:
        assert result.energy == pytest.approx(proven(small(), "local-only").energy, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_cpu_that_is_exactly_fast_enough(seed):
    # 1e5 bits in 0.1 s at 1000 cycles a bit. No plan has any room to spare in the last slot.
    keys = {"arrivals_min": 1e5, "arrivals_max": 1e5, "user_max_frequency": 1e9}
    for more in ({}, {"user_max_power": 0}, {"server_max_frequency": 0}):
        result = proven(small(seed, **keys, **more))
        np.testing.assert_allclose(result.cpu_frequency[-1], 1e9, rtol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_server_that_is_exactly_fast_enough(seed):
    keys = {"arrivals_min": 1e5, "arrivals_max": 1e5, "user_max_frequency": 0, "server_max_frequency": 3e9}
    result = proven(small(seed, "paper-quiet-end", **keys))
    np.testing.assert_allclose(result.applied.server[1:], 3e5, rtol=1e-9)


def test_batteries_that_cover_everything_need_no_transmitter():
    result = proven(small(initial_charge=1e3))
    assert result.energy == 0


def problem_of(scenario):
    trace = scenario.trace
    return make_problem(Physics(scenario.system, trace.users), trace.arrivals, trace.downlink, trace.uplink)


class LeastPower(Model):
    def _add_power_limit(self, charging_share):
        self.factor = cp.Variable()
        self.constraints.append(
            self.transmitted / (self.problem.max_power * self.problem.slot_duration) <= self.factor
        )


def confirm_infeasible(scenario, message):
    """By code that had no part in the verdict: a linear program for bits, and Clarabel for energy."""
    problem = problem_of(scenario)
    if missing := re.search(r"(\S+) bits cannot be done", message):
        assert float(missing[1]) == pytest.approx(undone_bits(problem), rel=1e-5)
    else:
        least = float(re.search(r"least transmit power that would do is (\S+) W", message)[1])
        units = estimated_units(problem._replace(max_power=least))
        model = LeastPower(problem._replace(max_power=least), units)
        model.program = cp.Problem(cp.Minimize(model.factor), model.constraints)
        assert any(model.solve({"max_step_fraction": step}) == "" for step in (0.8, 0.99, 0.5))
        assert model.factor.value == pytest.approx(1, rel=2e-3) and least > problem.max_power


@pytest.mark.parametrize("first", range(0, 100, 25))
def test_the_wide_random_set_with_limits_is_proved_or_confirmed_infeasible(first):
    solved = 0
    for seed in range(first, first + 25):
        system, trace = random_instance(seed)
        scenario = wptmec.Scenario(with_random_limits(system, trace, seed), trace)
        try:
            solved += proven(scenario).status == "ok"
        except wptmec.InfeasibleError as error:
            confirm_infeasible(scenario, str(error))
    assert solved > 25 / 2


USE_OF = {
    "battery_capacity": lambda run: run.batteries.max(),
    "max_transmit_power": lambda run: run.peak_power,
    "user_max_frequency": lambda run: run.cpu_frequency.max(),
    "server_max_frequency": lambda run: run.server_frequency.max(),
    "user_max_power": lambda run: run.offload_energy.max() / 0.1,
}
# Schemes that may not move the work to where the limit leaves room.
WITHOUT_A_PLAN = {
    "max_transmit_power": {"local-only", "myopic"},
    "user_max_frequency": {"local-only"},
    "user_max_power": {"full-offload"},
}


@pytest.mark.parametrize("key", KEYS)
def test_every_policy_respects_a_limit_unless_its_own_rule_forbids_that(key):
    scenario, limit, _ = bound_by(key, 0)
    results = wptmec.compare(scenario, [*PAPER_SCHEMES, "sliding-window"])
    for result in results:
        if result.policy in WITHOUT_A_PLAN.get(key, ()):
            assert result.status == "infeasible"
            assert USE_OF[key](wptmec.simulate(with_system(scenario, **{key: None}), result.policy)) > limit
        else:
            result.audit.assert_clean()
            assert result.energy >= results["optimal"].lower_bound
            assert key == "initial_charge" or USE_OF[key](result) <= limit * (1 + 1e-9)


def test_the_minimum_cut_names_the_user_the_slots_the_limits_and_the_bits():
    arrivals = np.zeros((5, 3))
    arrivals[3, 1] = 5e5
    scenario = with_trace(small(user_max_frequency=1e9, server_max_frequency=2e9), arrivals=arrivals)
    with pytest.raises(wptmec.InfeasibleError) as raised:
        wptmec.solve(scenario)
    # Two slots of its CPU do 2e5 bits, and one of the server's does 2e5.
    for words in (
        "100000 bits",
        "user 1",
        "slots 3 to 4",
        "user_max_frequency",
        "server_max_frequency in slot 4",
    ):
        assert words in str(raised.value)
    assert "user 0" not in str(raised.value)


def test_a_plan_exists_exactly_where_a_linear_program_can_place_all_bits():
    feasible = 0
    for seed in range(40):
        cpu, server, radio = np.random.default_rng(seed).uniform([2e9, 1e9, 1e-5], [4e9, 1.5e10, 5e-4])
        limits = {"user_max_frequency": cpu, "server_max_frequency": server, "user_max_power": radio}
        scenario = small(seed, "paper-quiet-end", **limits)
        if undone_bits(problem_of(scenario)) < 1e-3:
            feasible += proven(scenario).status == "ok"
        else:
            with pytest.raises(wptmec.InfeasibleError, match="bits cannot be done") as raised:
                wptmec.solve(scenario)
            confirm_infeasible(scenario, str(raised.value))
    assert 10 <= feasible <= 30


@pytest.mark.parametrize("seed", range(4))
def test_the_least_power_that_is_named_does_and_a_little_less_does_not(seed):
    with pytest.raises(wptmec.InfeasibleError) as raised:
        wptmec.solve(small(seed, max_transmit_power=1.0))
    least = float(re.search(r"would do is (\S+) W", str(raised.value))[1])
    proven(small(seed, max_transmit_power=least))
    with pytest.raises(wptmec.InfeasibleError):
        wptmec.solve(small(seed, max_transmit_power=0.998 * least))


@pytest.mark.parametrize("bandwidth", [1e5, 5e4, 2e4])
def test_a_need_far_beyond_the_power_limit_is_infeasible_and_not_a_failure(bandwidth):
    scenario = small(0, "paper-quiet-end", bandwidth=bandwidth, max_transmit_power=10.0)
    with pytest.raises(wptmec.InfeasibleError, match="least transmit power"):
        wptmec.simulate(scenario, "full-offload")


def test_a_battery_too_small_for_the_slots_without_downlink_is_named():
    scenario = zeroed(small(battery_capacity=1e-3), "downlink", np.s_[3:, 1])
    with pytest.raises(wptmec.InfeasibleError, match=r"any transmit power.*user 1.*battery_capacity"):
        wptmec.solve(scenario)


@pytest.mark.parametrize("seed", range(5))
def test_in_the_sensor_network_limits_bind_and_the_plan_is_feasible(seed):
    result = proven(wptmec.load("sensor-network", seed=seed))
    assert result.peak_power <= 3 * (1 + 1e-9)
    assert result.solution.savings["battery_capacity"].any()


@pytest.mark.parametrize("scheme", ["local-only", "separate"])
@pytest.mark.parametrize("share", [0.99, 0.999, 0.9999, 0.99999, 1])
def test_charges_that_all_but_pay_for_a_plan_are_proved(scheme, share):
    for seed in range(100):
        scenario = wptmec.load("paper", seed=seed)
        run = wptmec.simulate(scenario, scheme)
        need = (run.local_energy + run.offload_energy).sum(axis=0)
        result = proven(with_system(scenario, initial_charge=share * need))
        if scheme == "local-only" and share == 1:
            assert result.energy == 0
