"""load, solve, simulate and compare, as a script uses them."""

import json
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import wptmec
from policies.offline import AsIfLinear
from simulator.errors import ImplausiblePowerWarning, WptmecWarning

SCHEMES = ["optimal", "local-only", "full-offload", "myopic", "separate"]


class Idle(wptmec.Policy):
    def decide(self, obs):
        return wptmec.Action(np.zeros(obs.users), np.zeros(obs.users), 0, np.zeros((obs.antennas,) * 2))


class Broken(wptmec.Policy):
    def decide(self, obs):
        raise KeyError("oops")


def one_slot(bits=1e5, gain=1e-2, **system):
    """By hand: 1e-17 bits³ joules at the user, over 0.3 gain² at the access point."""
    return wptmec.Scenario(wptmec.System(**system), wptmec.Trace([[bits]], [[[gain]]], [[1e-5]]))


@pytest.fixture(scope="module")
def paper():
    return wptmec.load("paper", seed=1)


def test_load_gives_the_papers_setting_and_the_seed_fixes_the_trace(paper):
    assert paper.trace.downlink.shape == (10, 6, 4) and paper.system == wptmec.System()
    assert np.array_equal(wptmec.load(seed=1).trace.downlink, paper.trace.downlink)
    assert not np.array_equal(wptmec.load(seed=2).trace.arrivals, paper.trace.arrivals)
    changed = wptmec.load(overrides={"users": 2, "system.bandwidth": 1e6})
    assert (changed.trace.users, changed.system.bandwidth) == (2, 1e6)


def test_solve_and_simulate_agree_with_a_case_worked_by_hand():
    expected = 1e-17 * 1e5**3 / (0.3 * 1e-4)
    assert wptmec.solve(one_slot()).energy == approx(expected, rel=1e-6)
    result = wptmec.simulate(one_slot(), "myopic")
    assert (result.energy, result.peak_power, result.mean_delay) == approx((expected, 10 * expected, 0.1))


def test_a_solved_plan_replays_clean_at_its_energy(paper):
    solution = wptmec.solve(paper)
    result = wptmec.simulate(paper, wptmec.Replay(solution.plan), strict=True)
    assert result.energy == approx(solution.energy, rel=1e-10)
    assert solution.lower_bound <= solution.energy and solution.gap <= 1e-6
    assert (result.policy, result.status, result.lower_bound) == ("replay", "ok", None)


def test_a_policy_is_a_name_a_class_or_an_object(paper):
    assert [wptmec.simulate(paper, spec).policy for spec in ("myopic", Idle, Idle())] == [
        "myopic",
        "Idle",
        "Idle",
    ]


def test_a_violation_is_a_result_unless_strict(paper):
    result = wptmec.simulate(paper, Idle)
    assert result.status == "violated" and len(result.audit.violations) == 6
    with pytest.raises(AssertionError, match="First cause: deadline at slot 9, user 0"):
        result.audit.assert_clean()
    with pytest.raises(wptmec.ViolationError, match="deadline at slot 9, user 0"):
        wptmec.simulate(paper, Idle, strict=True)


def test_compare_runs_the_five_schemes_on_one_trace(paper):
    comparison = wptmec.compare(paper)
    assert [result.policy for result in comparison] == SCHEMES and len(comparison) == 5
    assert [result.clairvoyant for result in comparison] == [True, True, True, False, True]
    for result in comparison:
        result.audit.assert_clean()
        assert result.scenario.trace is paper.trace and result.energy >= comparison["optimal"].lower_bound
    assert comparison[3] is comparison["myopic"] and "myopic" in comparison and "mine" not in comparison
    with pytest.raises(KeyError, match="Did you mean 'myopic'"):
        comparison["myopik"]


def test_the_table_shows_each_figure(paper):
    comparison = wptmec.compare(paper, ["optimal", "myopic", Idle])
    title, _, _, header, _, myopic, idle, *remarks = str(comparison).splitlines()
    result = comparison["myopic"]
    assert title == "paper: 6 users, 10 slots, 4 antennas, seed 1" and header.endswith(
        "audit         non-causal"
    )
    ratio = result.energy / comparison["optimal"].energy
    figures = [result.energy, ratio, result.peak_power, result.mean_delay, result.worst_delay]
    assert [float(cell) for cell in myopic.split()[1:6]] == approx(figures, rel=5e-3)
    assert myopic.split()[6:] == ["clean", "no"]
    assert idle.split()[2] == "-" and "6 violations" in idle  # work left undone is no saving
    assert any(line.startswith("Idle: The audit found 6 violations from 6 causes.") for line in remarks)


def test_a_policy_without_a_plan_does_not_stop_the_others():
    comparison = wptmec.compare(one_slot(gain=0), ["optimal", Broken, Idle, Idle])
    assert [(result.policy, result.status) for result in comparison] == [
        ("optimal", "infeasible"),
        ("Broken", "failed"),
        ("Idle", "violated"),
        ("Idle-2", "violated"),
    ]
    assert comparison["optimal"].energy is None and "KeyError: 'oops'" in str(comparison)
    with pytest.raises(wptmec.InfeasibleError):
        wptmec.solve(one_slot(gain=0))
    with pytest.raises(wptmec.PolicyError, match="slot 0"):
        wptmec.simulate(one_slot(), Broken)


def test_names_and_notes_cannot_redraw_the_terminal():
    policy = Idle()
    policy.name, policy.note = "a\x1b[2J\n", "b\x1b[2J\r"
    text = str(wptmec.simulate(replace(one_slot(), name="c\x1b[2J"), policy))
    assert "\x1b" not in text and "\r" not in text and r"a\x1b[2J\n: b\x1b[2J\r" in text


def test_a_result_survives_pickling():
    result = wptmec.simulate(one_slot(), "optimal")
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_what_a_limit_is_worth_is_shown_and_is_valid_json():
    trace = wptmec.Trace([[2e5], [0]], [[[1e-2]], [[1e-3]]], [[0], [0]])
    comparison = wptmec.compare(wptmec.Scenario(wptmec.System(battery_capacity=1e-3), trace), ["optimal"])
    (saving,) = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))["results"][0]["savings"][
        "battery_capacity"
    ]
    assert saving > 0 and f"joule of battery_capacity for every user would save {saving:.3g} J" in str(
        comparison
    )


def test_a_plan_made_as_if_linear_breaks_and_claims_no_bound():
    scenario = one_slot(harvester=wptmec.harvesters.ThresholdHarvester(saturation=0.024))
    result = wptmec.simulate(scenario, AsIfLinear)
    first = result.audit.violations[0]
    assert (first.kind, first.requested, first.available) == (
        "energy-causality",
        approx(0.01),
        approx(0.0024),
    )
    assert result.lower_bound is result.gap is None
    assert "linear harvester" in str(result) and "No plan costs less" not in str(result)
    with pytest.raises(wptmec.InfeasibleError):
        wptmec.solve(scenario)


def test_solve_warns_of_a_search_that_its_budget_cut_short():
    keys = {"slots": 4, "distance": [2, 3], "binary_offloading": True, "drop_penalty": 1e-3}
    scenario = wptmec.load("sensor-network", overrides=keys | {"policy.optimal.budget": 1})
    with pytest.warns(WptmecWarning):
        short = wptmec.solve(scenario)
    full = wptmec.solve(scenario, budget=5000)
    assert (short.status, full.status) == ("bounded", "optimal")
    assert short.lower_bound < full.cost <= short.cost * (1 + 1e-6)


def power_warnings(*calls):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for call in calls:
            call()
    return sum(warning.category is ImplausiblePowerWarning for warning in caught)


def test_implausible_power_draws_one_warning_however_the_scenario_is_run():
    def calls(scenario):
        return [
            lambda: wptmec.solve(scenario, solver="newton"),
            lambda: wptmec.simulate(scenario, "myopic", solver="newton"),
            lambda: wptmec.compare(scenario),
        ]

    assert power_warnings(*calls(one_slot())) == 1  # 3.3 kW
    assert [power_warnings(calls(one_slot())[which]) for which in range(3)] == [1, 1, 1]
    assert power_warnings(*calls(one_slot(bits=1e4))) == 0  # 3.3 W
    assert power_warnings(*calls(one_slot(max_transmit_power=1e4))) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wptmec.load("papr"), "Did you mean 'paper'"),
        (lambda: wptmec.load(1), "preset's name or a path"),
        (lambda: wptmec.load(seed=-1), "seed is -1"),
        (lambda: wptmec.load(trace=one_slot().trace), r"use Scenario\(system, trace\)"),
        (lambda: wptmec.load(overrides="users=2"), "Give a dict"),
        (lambda: wptmec.solve("paper"), r"wptmec\.load"),
        (lambda: wptmec.solve(one_slot(), solver="mosek"), "Unknown solver"),
        (lambda: wptmec.simulate(one_slot(), "myopik"), "Did you mean 'myopic'"),
        (lambda: wptmec.simulate(one_slot(), print), "is not a policy"),
        (lambda: wptmec.compare(one_slot(), "myopic"), "list of policies"),
        (lambda: wptmec.compare(one_slot(), []), "list of policies"),
    ],
)
def test_a_wrong_argument_gets_its_remedy(call, message):
    with pytest.raises(wptmec.InputError, match=message):
        call()
