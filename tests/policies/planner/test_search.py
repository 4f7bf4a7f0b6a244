"""The search on models that are not convex, against exhaustive search, hand-worked cases and DROO's data."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import wptmec
from benchmarks.search import MODELS, SMALL, exhaustive, sensors
from examples import replay_droo
from policies.offline import Optimal, bound_from_prices
from policies.planner.search import state
from policies.registry import BUILT_IN
from simulator.harvesters import LogisticHarvester, TableHarvester, ThresholdHarvester
from tests.policies.support import with_system

FEW = {"distance": [2.5, 4.0], "slots": 4, "antennas": 2}
STEP = ThresholdHarvester(sensitivity=1e-3, saturation=1.0)


def own_step(received, efficiency):
    return np.where(received >= 1.2e-5, efficiency * received, 0.0)


def own_smooth(received, efficiency):
    return efficiency * received**2 / (received + 1e-5)


KINDS = MODELS | {
    "both": MODELS["threshold"] | MODELS["binary"] | {"harvest_efficiency": [0.3, 0.7]},
    "falling table": {"harvester": TableHarvester([1e-5, 5e-5, 1e-4, 3e-4], [2e-6, 3e-5, 4e-5, 5e-6])},
    "concave table, binary": {"harvester": TableHarvester([1e-5, 1e-4], [6e-6, 3e-5])} | MODELS["binary"],
    "own step": {"harvester": own_step},
    "own smooth": {"harvester": own_smooth},
}


def one_user(bits, gains, **keys):
    """Without uplink. Computing L bits takes 1e-17 L³ joules, and a slot lasts 0.1 s."""
    trace = wptmec.Trace(np.c_[bits], np.sqrt(gains)[:, None, None], np.zeros((len(bits), 1)))
    return wptmec.Scenario(wptmec.System(**keys), trace)


def clean(scenario, policy="optimal"):
    result = wptmec.simulate(scenario, policy)
    result.audit.assert_clean()
    return result


@pytest.mark.parametrize("kind", SMALL)
def test_a_small_case_costs_what_exhaustive_search_finds(kind):
    scenario = sensors(SMALL[kind], seed=1)
    result, least = clean(scenario), exhaustive(scenario)
    assert result.solution.status == "optimal"
    assert result.cost == pytest.approx(least, rel=1e-6)
    assert result.lower_bound <= least * (1 + 1e-9)


@pytest.mark.parametrize("kind", ["binary", "threshold, binary"])
def test_a_failing_solver_never_makes_the_bound_untrue(kind, monkeypatch):
    scenario, solve, calls = sensors(SMALL[kind], seed=1), state.solve_problem, []
    least = exhaustive(scenario)

    def unreliable(*arguments, **keys):
        calls.append(None)
        if len(calls) % period == phase:
            raise wptmec.SolverError("no answer")
        return solve(*arguments, **keys)

    monkeypatch.setattr(state, "solve_problem", unreliable)
    for period, phase in [(2, 0), (2, 1), (3, 0)]:  # noqa: B007
        calls.clear()
        result = clean(scenario)
        assert result.lower_bound <= least * (1 + 1e-9) and least <= result.cost * (1 + 1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_every_policy_is_clean_and_costs_at_least_the_bound(kind):
    scenario = sensors(KINDS[kind] | FEW, seed=2)
    best = clean(scenario, Optimal(budget=30))
    assert best.cost == pytest.approx(best.solution.cost, rel=1e-8)
    assert best.solution.status == ("optimal" if best.solution.gap <= 1e-6 else "bounded")
    for name in sorted(BUILT_IN.keys() - {"optimal", "as-if-linear"}):
        policy = BUILT_IN[name](budget=10) if BUILT_IN[name].clairvoyant else name
        assert clean(scenario, policy).cost >= best.lower_bound * (1 - 1e-9), name
    from_prices = bound_from_prices("optimal", scenario.system, scenario.trace, best.solution.prices)
    assert 0.3 * best.lower_bound < from_prices <= best.lower_bound * (1 + 1e-9)


@pytest.mark.parametrize("kind", ["binary", "threshold", "table"])
def test_optimal_is_never_worse_than_myopic_even_on_the_least_budget(kind):
    scenario = sensors(MODELS[kind] | FEW | {"battery_capacity": 0.0, "user_deadline": 1}, seed=0)
    assert clean(scenario, Optimal(budget=1)).cost <= clean(scenario, "myopic").cost * (1 + 1e-9)


def test_the_search_is_deterministic_and_a_larger_budget_narrows_the_gap():
    scenario = sensors(MODELS["threshold"] | {"slots": 6}, seed=0)
    first, again, longer = (clean(scenario, Optimal(budget=budget)).solution for budget in (4, 4, 60))
    assert first.status == "bounded"
    assert first.lower_bound == again.lower_bound
    np.testing.assert_array_equal(first.plan.covariance, again.plan.covariance)
    assert first.lower_bound < longer.lower_bound <= longer.cost < first.cost


def test_the_prices_alone_prove_far_more_than_the_partial_optimum():
    scenario = sensors(MODELS["binary"], seed=0)
    with pytest.warns(UserWarning, match="not proved"):
        solution = wptmec.solve(scenario, budget=20)
    proved = bound_from_prices("optimal", scenario.system, scenario.trace, solution.prices)
    assert wptmec.solve(with_system(scenario, binary_offloading=False)).cost < 0.9 * solution.cost
    assert 0.98 * solution.cost < proved <= solution.lower_bound * (1 + 1e-9)


@pytest.mark.parametrize("budget", [0, -3, 2.5, "many", True])
def test_a_budget_is_a_whole_number(budget):
    with pytest.raises(wptmec.InputError, match="whole number of convex solves"):
        Optimal(budget=budget)


def test_one_burst_at_the_sensitivity_pays_for_both_slots():
    """Each slot needs 1e-5 J. The least burst is 1 W for 0.1 s, and it gives 3e-5 J."""
    scenario = one_user([1e4, 1e4], [1e-3, 1e-3], harvester=STEP)
    assert clean(scenario).energy == pytest.approx(0.1, rel=1e-6)
    assert clean(scenario, "myopic").energy == pytest.approx(0.2, rel=1e-4)


@pytest.mark.parametrize(
    "harvester", [STEP, LogisticHarvester(), MODELS["table"]["harvester"], own_step, own_smooth]
)
def test_cheapest_covariance_inverts_the_real_curve(harvester):
    class Asks(wptmec.Policy):
        def decide(self, obs):
            for watts in (1e-6, 4e-5, 4.5e-4):
                received = 1e-3 * wptmec.cheapest_covariance(obs, 0.1 * watts).real[0]
                efficiency = np.array([0.3])
                assert harvester(received * (1 - 1e-4), efficiency) < watts <= harvester(received, efficiency)
            return wptmec.Action([0], [0], 0, [[0]])

    clean(one_user([0.0], [1e-3], harvester=harvester), Asks())


@pytest.mark.parametrize("policy", ["optimal", "myopic", "sliding-window", "separate"])
def test_a_user_below_the_sensitivity_is_named(policy):
    scenario = one_user([1e4, 1e4], [1e-3, 1e-3], harvester=STEP, max_transmit_power=0.5)
    with pytest.raises(wptmec.InfeasibleError, match=r"user 0 receives at most 0\.0005 W"):
        wptmec.simulate(scenario, policy)


def test_bits_that_need_both_modes_are_proved_infeasible():
    """In its one slot, the CPU can do 1e4 bits and the radio 2e5."""
    trace = wptmec.Trace([[2.05e5], [0]], [[[1e-2]]] * 2, [[1e-6]] * 2)
    system = wptmec.System(user_max_frequency=1e8, user_max_power=1e-3, user_deadline=1)
    clean(wptmec.Scenario(system, trace))
    for policy in ("optimal", "myopic", "separate"):
        with pytest.raises(wptmec.InfeasibleError):
            wptmec.simulate(wptmec.Scenario(replace(system, binary_offloading=True), trace), policy)


def test_a_function_gets_the_plan_of_its_curve_but_only_the_lossless_bound():
    scenario = sensors(FEW | {"harvester": own_step}, seed=3)
    own = clean(scenario).solution
    known = wptmec.solve(with_system(scenario, harvester=ThresholdHarvester(1.2e-5)))
    lossless = wptmec.solve(with_system(scenario, harvester=None, harvest_efficiency=1.0))
    assert own.cost == pytest.approx(known.cost, rel=1e-5)
    assert own.lower_bound == pytest.approx(lossless.cost, rel=1e-6)
    assert own.status == "bounded" and "lossless" in own.note


def test_samples_of_a_function_never_prove_infeasibility():
    def hidden(received, efficiency):
        return np.where(abs(received / 1.2345e-3 - 1) < 1e-6, received, 0.0)

    with pytest.raises(wptmec.SolverError, match="Samples cannot prove"):
        wptmec.solve(one_user([1e4], [1e-3], harvester=hidden))


@pytest.mark.parametrize("function", [lambda received: received, lambda received, efficiency: 0.0])
def test_a_faulty_function_is_bad_input(function):
    with pytest.raises(wptmec.InputError, match=r"system\.harvester"):
        wptmec.solve(one_user([1e4], [1e-3], harvester=function))


def test_as_if_linear_claims_no_bound_and_fails_its_audit():
    scenario = one_user([1e4, 1e4], [1e-3, 1e-3], harvester=STEP)
    result, linear = wptmec.simulate(scenario, "as-if-linear"), with_system(scenario, harvester=None)
    assert result.solution.status == "linearised" and np.isnan(result.solution.lower_bound)
    assert result.audit.violations[0].kind == "energy-causality"
    assert result.energy == pytest.approx(clean(linear).energy) == clean(linear, "as-if-linear").energy


def test_a_data_sheet_works_from_its_file(tmp_path):
    (tmp_path / "curve.csv").write_text("Input power (dBm),Efficiency (%)\n-12,20\n-5,50\n0,55\n10,40\n")
    keys = {"harvester": {"model": "table", "file": str(tmp_path / "curve.csv")}, "slots": 3}
    scenario = wptmec.load("close-range", overrides=keys)
    best, myopic = clean(scenario, Optimal(budget=40)), clean(scenario, "myopic")
    assert best.dropped_bits == 0 and 0.5 * best.cost < best.lower_bound <= best.cost <= myopic.cost


def test_close_range_works_above_its_sensitivity_and_not_as_if_linear():
    scenario = wptmec.load("close-range")
    assert clean(scenario, Optimal(budget=30)).dropped_bits == 0
    assert wptmec.simulate(scenario, "as-if-linear").dropped_bits > 0.05 * scenario.trace.arrivals.sum()


@pytest.mark.parametrize("row", [0, 1285, 1299, 1300])
def test_droo_frames_reach_the_stored_optimum(shared, row):
    data = loadmat(shared / "data" / "droo_data_10.mat")
    result = clean(replay_droo.frame(data["input_h"][row]))
    ratio = replay_droo.weighted_bits(result) / data["output_obj"][row].item()
    assert result.solution.status == "optimal"
    assert ratio > 1.0005 if row == 1300 else ratio == pytest.approx(1, abs=2e-5)


def test_the_droo_example_on_channels_too_weak_to_send(tmp_path, capsys):
    """All users compute, on a whole slot of charging: (0.7 · 3 · h / 1e-26)^⅓ / 100 bits each."""
    gains = np.linspace(1e-7, 2e-7, 10)
    best = replay_droo.WEIGHTS @ np.cbrt(2.1 * gains / 1e-26) / 100
    savemat(tmp_path / "data.mat", {"input_h": [gains], "output_obj": [[best]], "output_mode": [[0] * 10]})
    replay_droo.main(tmp_path / "data.mat")
    assert capsys.readouterr().out.split()[-4:] == ["1.00000", "0" * 10, "0" * 10, "optimal"]
