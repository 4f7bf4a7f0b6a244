from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import wptmec
from benchmarks.instances import random_instance, with_random_limits
from policies.sliding_window import SlidingWindow
from tests.policies.support import small, with_system, zeroed
from wptmec.forecasters import Forecaster, FromPast

PRESETS = ["paper", "paper-quiet-end", "paper-shared-band"]


class Scaled(Forecaster):
    """The present for ever, with each part multiplied."""

    def __init__(self, arrivals=1.0, downlink=1.0, uplink=1.0, sampled=False):
        self.factors = {"arrivals": arrivals, "downlink": downlink, "uplink": uplink}
        self.sampled = sampled

    def forecast(self, obs, slots):
        parts = (factor * np.array([getattr(obs, name)] * slots) for name, factor in self.factors.items())
        return wptmec.Trace(*parts)

    def last_slots(self, obs):
        return self.forecast(obs, 4) if self.sampled else None


def clean(scenario, **parameters):
    result = wptmec.simulate(scenario, SlidingWindow(**parameters))
    result.audit.assert_clean()
    return result


def assert_equals_optimal(scenario):
    result = clean(scenario, forecaster="truth", window=scenario.trace.slots)
    assert result.cost == pytest.approx(wptmec.solve(scenario).cost, rel=1e-5)


@pytest.mark.parametrize("preset", [*PRESETS, "sensor-network"])
@pytest.mark.parametrize("seed", range(3))
def test_perfect_forecasts_and_a_full_window_give_the_optimum(preset, seed):
    assert_equals_optimal(wptmec.load(preset, seed=seed))


def test_they_give_it_under_limits_too():
    compared = 0
    for seed in range(30):
        free = small(seed, PRESETS[seed % 3])
        scenario = replace(free, system=with_random_limits(free.system, free.trace, seed))
        if wptmec.compare(scenario, ["optimal"])[0].status == "ok":
            assert_equals_optimal(scenario)
            compared += 1
    assert compared >= 15


@pytest.mark.parametrize("part", ["arrivals", "downlink", "uplink"])
@pytest.mark.parametrize("slot", [1, 3, 4])
def test_they_give_it_where_a_slot_is_empty_or_dark(part, slot):
    for seed in range(3):
        assert_equals_optimal(zeroed(small(seed), part, np.s_[slot, :2]))


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("factor", [0, 1e-100, 1e-9, 1e3, 1e9, 1e100])
@pytest.mark.parametrize("part", ["arrivals", "downlink", "uplink"])
def test_absurd_forecasts_leave_the_audit_clean(part, factor, sampled):
    for seed, preset in enumerate(PRESETS):
        clean(small(seed, preset), forecaster=Scaled(**{part: factor}, sampled=sampled))


@pytest.mark.parametrize("factors", [(1e75, 1e-98, 1e48), (1e200, 1e-200, 0), (1e200, 1e100, 1e100)])
def test_so_do_forecasts_that_are_absurd_in_every_part(factors):
    clean(small(), forecaster=Scaled(*factors, sampled=True))


@pytest.mark.parametrize("noise", [0.1, 10, 1e6])
def test_so_does_any_noise_and_the_truth_is_labelled(noise):
    for seed in range(6):
        assert clean(small(seed, PRESETS[seed % 3]), forecaster="truth", noise=noise).clairvoyant


@pytest.mark.parametrize("forecaster", ["statistics", "past", "truth"])
@pytest.mark.parametrize("window", [1, 2, 4, 5, 1000])
def test_any_window_is_clean_and_no_better_than_optimal(forecaster, window):
    scenario = small(window)
    result = clean(scenario, forecaster=forecaster, window=window)
    assert result.energy >= wptmec.solve(scenario).lower_bound
    assert result.clairvoyant == (forecaster == "truth")


@pytest.mark.parametrize(
    "keys",
    [
        {"fading_correlation": 0.9},
        {"fading_correlation": 1},
        {"arrival_process": "on-off"},
        {"arrival_process": "poisson", "task_rate": 0.3},
        {"slots": 1},
        {"slots": 2},
        {"users": 1, "antennas": 1},
        {"battery_capacity": 0},
        {"battery_capacity": 0.1, "initial_charge": 0.1},
        {"user_max_power": 1e-4, "server_max_frequency": 1e9},
    ],
    ids=str,
)
def test_other_distributions_and_sizes(keys):
    for forecaster in ("statistics", "past"):
        clean(small(**keys), forecaster=forecaster)


def test_the_sensor_network():
    for seed in range(4):
        assert clean(wptmec.load("sensor-network", seed=seed)).peak_power <= 3 * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(25))
def test_the_wide_random_set(seed):
    clean(wptmec.Scenario(*random_instance(seed)))


def test_a_recorded_or_cut_trace_is_forecast_from_the_past():
    drawn = small()
    for scenario in (replace(drawn, statistics=None), replace(drawn, trace=drawn.trace.window(0, 4))):
        assert clean(scenario).energy == clean(scenario, forecaster=FromPast).energy
        with pytest.raises(wptmec.InputError, match="Use the forecaster 'past'"):
            clean(scenario, forecaster="statistics")


@pytest.mark.parametrize("name", ["polyu_azure_m3", "forbes_lora_m3", "droo_azure_m1"])
def test_measured_traces(shared, name):
    clean(wptmec.load(trace=shared / "reference" / f"{name}.npz"))


def test_where_no_causal_policy_can_promise_a_plan_it_is_infeasible_and_never_violated():
    dark = zeroed(small(), "downlink", -1)
    outcome = wptmec.compare(dark, [SlidingWindow(forecaster=Scaled(arrivals=0))])[0]
    assert outcome.status == "infeasible" and "slot 4" in outcome.note
    statuses = set()
    for seed in range(24):
        free = small(seed, PRESETS[seed % 3])
        scenario = replace(free, system=with_random_limits(free.system, free.trace, seed))
        policies = [SlidingWindow(), SlidingWindow(forecaster=Scaled(downlink=100, uplink=100))]
        statuses |= {each.status for each in wptmec.compare(scenario, policies)}
    assert statuses == {"ok", "infeasible"}


def test_the_reserve_saves_energy_and_respects_the_batteries():
    policies = [SlidingWindow(), SlidingWindow(reserve=False)]
    runs = [wptmec.compare(wptmec.load(seed=seed), policies) for seed in range(20)]
    assert sum(run[0].energy for run in runs) < sum(run[1].energy for run in runs)
    assert clean(with_system(small(), battery_capacity=0.5)).batteries.max() <= 0.5


@pytest.mark.parametrize("name", wptmec.testing.AWKWARD_WIDER)
def test_perfect_forecasts_give_the_optimum_of_the_wider_model(name):
    assert_equals_optimal(wptmec.testing.awkward_scenario(name))


@pytest.mark.parametrize("name", ["ambient-power", "all-at-once"])
def test_a_forecaster_that_knows_no_ambient_power_still_works(name):
    clean(wptmec.testing.awkward_scenario(name), forecaster=Scaled(sampled=True))


@pytest.mark.parametrize("lull", [1, 3, 7])
@pytest.mark.parametrize("preset", ["paper", "paper-shared-band"])
def test_a_recorded_trace_that_ends_in_a_lull_costs_little_more_than_myopic(preset, lull):
    for seed in range(2):
        drawn = zeroed(wptmec.load(preset, seed=seed), "arrivals", np.s_[-lull:])
        scenario = wptmec.Scenario(drawn.system, drawn.trace)
        assert clean(scenario).energy <= 1.3 * wptmec.simulate(scenario, "myopic").energy


def test_without_the_budget_a_guess_can_cost_far_more():
    scenarios = [wptmec.load("paper-quiet-end", seed=seed) for seed in range(3)]
    tight, loose, unlimited = (
        sum(clean(scenario, forecaster="past", energy_budget=budget).energy for scenario in scenarios)
        for budget in (1, 100, np.inf)
    )
    assert 2 * tight < loose < unlimited


def test_statistics_of_ones_own_need_only_draw_whole_traces():
    drawn = small()
    members = {
        name: getattr(drawn.statistics, name) for name in ("fading_correlation", "mean_arrivals", "draw")
    }
    assert '"statistics"' in clean(replace(drawn, statistics=SimpleNamespace(**members))).note


def test_the_note_names_the_forecaster():
    assert '"statistics"' in clean(small()).note
    assert '"past"' in clean(replace(small(), statistics=None)).note
    assert '"Scaled"' in clean(small(), forecaster=Scaled()).note


@pytest.mark.parametrize("policy", ["sliding-window", "lyapunov", SlidingWindow(forecaster="past")])
def test_it_finishes_where_myopic_does(policy):
    scenarios = [wptmec.load("sensor-network", seed=77, overrides={"run": 86})]
    for seed in range(4):  # limits that myopic only just meets
        free = small(seed, PRESETS[seed % 3], user_deadline=3 if seed % 2 else None)
        peak = wptmec.simulate(free, "myopic").peak_power
        scenarios.append(with_system(free, max_transmit_power=1.001 * peak))
    wptmec.testing.assert_feasible("myopic", scenarios)
    wptmec.testing.assert_feasible(policy, scenarios)


def test_the_end_of_the_window_is_no_deadline():
    burst = zeroed(small(slots=12, user_max_frequency=1.2e9, user_max_power=0), "arrivals", np.s_[1:])
    assert burst.trace.arrivals.max() > 3 * 1.2e5
    for keys in ({}, {"drop_penalty": 1e3}):
        assert clean(with_system(burst, **keys), window=2, forecaster="past").dropped_bits < 1


def test_one_object_serves_many_runs():
    policy = SlidingWindow(forecaster="past")
    energies = [wptmec.simulate(each, policy).energy for each in (small(), small(1, users=2), small())]
    assert energies[0] == energies[2]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"window": 0}, "whole number"),
        ({"window": 2.5}, "whole number"),
        ({"window": True}, "whole number"),
        ({"windw": 3}, "Did you mean 'window'"),
        ({"reserve": "maybe"}, "true or false"),
        ({"energy_budget": 0}, "multiple of myopic"),
        ({"energy_budget": "low"}, "multiple of myopic"),
        ({"noise": 0.1}, "forecaster 'truth'"),
        ({"forecaster": "truth", "noise": -1}, "relative size"),
        ({"forecaster": "truth", "noise": "much"}, "relative size"),
        ({"forecaster": "pst"}, "Did you mean 'past'"),
        ({"forecaster": np.ones(2)}, "subclass of"),
        ({"forecaster": Forecaster}, "subclass of"),
        ({"forecaster": "absent.py:Mine"}, "no such file"),
        ({"solver": "newtn"}, "Did you mean 'newton'"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(wptmec.InputError, match=message):
        wptmec.simulate(replace(small(), policy_parameters={"sliding-window": parameters}), "sliding-window")


@pytest.mark.parametrize(
    ("method", "body", "error", "message"),
    [
        ("forecast", lambda *_: None, wptmec.InputError, "slot 0, Faulty.forecast gave None"),
        ("forecast", lambda *_: small().trace, wptmec.InputError, "Trace of 4 slots, 3 users"),
        (
            "forecast",
            lambda _, *rest: Scaled(-1).forecast(*rest),
            wptmec.InputError,
            "Faulty.forecast failed",
        ),
        ("forecast", lambda *_: 1 / 0, wptmec.PolicyError, "(?s)in slot 0.*<lambda>.*ZeroDivisionError"),
        ("last_slots", lambda *_: [1], wptmec.InputError, "Faulty.last_slots gave"),
        ("last_slots", lambda *_: small(users=2).trace, wptmec.InputError, "of 3 users"),
    ],
)
def test_a_faulty_forecaster_is_named(method, body, error, message):
    with pytest.raises(error, match=message):
        clean(small(), forecaster=type("Faulty", (Scaled,), {method: body}))
