"""The default solver on the wider model: cases worked by hand, the references, trees, and rounding."""

import subprocess
import sys
import threading
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import wptmec
from benchmarks.instances import random_instance, with_random_features
from benchmarks.references import wider_references
from benchmarks.robustness import FAULTS, ending_of
from policies.offline import offline_problem
from policies.planner import solve as solving
from policies.planner.newton import driver
from policies.planner.problem import make_problem
from policies.planner.proof.bound import lower_bound
from policies.planner.proof.rules import judge
from policies.planner.size import BY_SLOT, BY_USER
from policies.planner.solve import solve_problem
from policies.planner.waterfilling import selfish_schedule
from simulator.physics import physics_of
from tests.policies.planner.test_cvxpy_model import BY_HAND
from tests.policies.support import small, with_system

TABLE = {"model": "table", "received": [0, 5e-6, 2e-5, 8e-5], "harvested": [0, 3e-6, 9e-6, 1.8e-5]}
LEAK_AND_SUN = {"battery_leak_rate": 0.1, "ambient_power": 1e-6}
EVERYTHING = [LEAK_AND_SUN | {"harvester": TABLE}, LEAK_AND_SUN | {"half_duplex": True}]


def wide(keys, seed=0, slots=8):
    return wptmec.load("deadline-tdma", seed=seed, overrides={"slots": slots} | keys)


def problem_of(scenario):
    return offline_problem(scenario.system, scenario.trace)


@pytest.mark.parametrize("feature", BY_HAND)
def test_each_feature_on_a_case_worked_by_hand(feature):
    problem, cost = BY_HAND[feature]
    solution = solve_problem(problem)
    assert solution.status == "optimal"
    assert solution.lower_bound <= cost * (1 + 1e-12) and solution.cost == pytest.approx(cost, rel=1e-7)


def test_the_wider_references_are_proved_and_clean(shared):
    cases = wider_references(shared)
    assert len(cases) == 10
    for scenario, cost in cases.values():
        result = wptmec.simulate(scenario, "optimal")
        result.audit.assert_clean()
        assert result.solution.status == "optimal" and result.cost == pytest.approx(cost, rel=1e-7)


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_every_scheme_ends_well_on_random_features(first):
    endings = Counter()
    for seed in range(first, first + 20):
        system, trace = with_random_features(*random_instance(seed), seed)
        optimal, *others = wptmec.compare(wptmec.Scenario(system, trace))
        for result in (optimal, *others):
            endings[ending_of(result, may_drop=system.drop_penalty is not None)] += 1
            assert result.status != "ok" or result.cost >= optimal.lower_bound * (1 - 1e-7)
    assert endings["ok"] >= 50 and not endings.keys() & set(FAULTS)


# A lost pivot, a full server, a tiny drop that would need a beam, and a saturated harvester.
@pytest.mark.parametrize("seed", [2139, 2295, 2800, 3753, 4733, 4889])
def test_instances_in_which_rounding_decides(seed):
    system, trace = with_random_features(*random_instance(seed), seed)
    assert wptmec.solve(wptmec.Scenario(system, trace)).status == "optimal"


# Equal shares of the slot would need far more than the power limit; or the guess does almost nothing.
@pytest.mark.parametrize("seed", [700373, 700616, 700658, 700937, 701074, 701950])
def test_instances_that_are_far_from_their_guess(seed):
    system, trace = with_random_features(*random_instance(seed), seed)
    (result,) = wptmec.compare(wptmec.Scenario(system, trace), ["full-offload"])
    assert ending_of(result, may_drop=system.drop_penalty is not None) not in FAULTS


@pytest.mark.parametrize(
    "keys",
    [
        {"drop_penalty": 0},
        {"drop_penalty": 1e9},
        {"server_deadline": 10**6},
        {"user_deadline": 1000},
        {"battery_leak_rate": 1e4},
        {"ambient_power": 1.0},
        {"radio_circuit_power": 1.0},
        {"server_max_frequency": 0},
        {"max_transmit_power": 1e-9},
    ],
    ids=str,
)
def test_every_policy_is_clean_at_the_ends_of_a_keys_range(keys):
    policies = ["optimal", "local-only", "full-offload", "myopic", "separate", "sliding-window", "lyapunov"]
    comparison = wptmec.compare(wide(keys, seed=1), policies)
    assert [ending_of(result, may_drop=True) for result in comparison] == ["ok"] * len(policies)


@pytest.mark.parametrize("keys", EVERYTHING, ids=["table", "half duplex"])
def test_both_eliminations_agree_under_every_feature(monkeypatch, keys):
    monkeypatch.setattr(driver, "STRATEGIES", driver.STRATEGIES[:1])
    costs = []
    for order in (BY_SLOT, BY_USER):
        monkeypatch.setattr(driver, "elimination_orders", lambda problem, order=order: (order,))
        costs.append(wptmec.solve(wide(keys)).cost)
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)


@pytest.mark.parametrize("keys", EVERYTHING, ids=["table", "half duplex"])
def test_no_prices_give_a_bound_above_the_optimum_compiled_or_not(keys):
    problem, rng, finite = problem_of(wide(keys)), np.random.default_rng(0), 0
    solution = solve_problem(problem)
    for name, values in vars(solution.prices).items():
        for spread in (1e-4, 1e-2, 1.0) * 4:
            noise = np.exp(spread * rng.standard_normal(values.shape))
            prices = replace(solution.prices, **{name: values * noise})
            bound = lower_bound(problem, prices)
            assert bound <= solution.cost
            assert lower_bound(problem, prices, compiled=False) == pytest.approx(bound, rel=1e-9)
            finite += bound > -np.inf
    assert finite >= 20


@pytest.mark.parametrize("keys", EVERYTHING, ids=["table", "half duplex"])
def test_the_rules_and_the_audit_agree_on_altered_plans(keys):
    scenario = wide(keys | {"drop_penalty": [np.inf] * 3 + [5e-3] * 3})
    problem, rng, verdicts = problem_of(scenario), np.random.default_rng(1), Counter()
    optimal = solve_problem(problem).plan
    for _ in range(150):
        plan = optimal.copy()
        part = plan.parts()[rng.choice(list(plan.parts()))]
        place = tuple(rng.integers(part.shape[: 2 if part.ndim == 2 else 1]))
        if np.abs(part[place]).max() < 1e-3 * np.abs(part).max():
            continue  # a change within the tolerances, which differ
        part[place] *= rng.choice([0.5, 0.99, 1.01, 2.0])
        verdict, result = judge(problem, plan), wptmec.simulate(scenario, wptmec.Replay(plan))
        assert result.audit.clean == (not verdict.breach)
        assert verdict.breach or result.cost == pytest.approx(verdict.cost, rel=1e-7)
        verdicts[verdict.breach.partition(" in slot")[0]] += 1
    assert verdicts[""] and len(verdicts) >= 5


def test_a_linear_harvester_has_no_price_of_its_own_that_could_lift_the_bound():
    problem = problem_of(small())
    prices = solve_problem(problem).prices
    assert list(vars(prices)) == ["energy", "task", "server", "power"]
    forged = replace(prices, energy=2 * prices.energy, task=2 * prices.task, received=0 * prices.energy)
    assert lower_bound(problem, forged) == -np.inf


def test_a_repair_that_breaks_a_deadline_never_gives_a_plan(monkeypatch):
    honest = solving.repair

    def sorting(problem, plan):
        honest(problem, plan)
        plan.local.sort(axis=0)

    monkeypatch.setattr(solving, "repair", sorting)
    with pytest.raises(wptmec.SolverError, match="no feasible plan"):
        wptmec.solve(small(slots=8, user_deadline=1))


@pytest.mark.parametrize("keys", EVERYTHING, ids=["table", "half duplex"])
def test_a_tree_whose_futures_are_all_the_same_costs_what_one_future_costs(keys):
    scenario = wide(keys, slots=4)
    trace, slots = scenario.trace, np.array([0, 1, 1, 2, 2, 2, 3, 3, 3, 3, 3])
    tree = make_problem(
        physics_of(scenario.system, trace.users),
        *(part[slots] for part in (trace.arrivals, trace.downlink, trace.uplink)),
        ambient=trace.ambient[slots],
        parent=np.array([-1, 0, 0, 1, 1, 2, 3, 4, 5, 5, 5]),
    )
    assert solve_problem(tree).cost == pytest.approx(wptmec.solve(scenario).cost, rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_water_filling_under_deadlines_gives_the_least_energy(seed):
    """With a gain of 1 and a free server, one user's energy is the whole cost."""
    scenario = small(seed, users=1, slots=12, antennas=1, user_deadline=2 + seed, arrivals_min=0)
    problem = problem_of(scenario).changed(downlink=1, efficiency=1)._replace(server_cost=0.0)
    local, offload, _ = selfish_schedule(problem)
    assert problem.spent(local, offload).sum() == pytest.approx(solve_problem(problem).cost, rel=1e-7)


@pytest.mark.parametrize("key", ["max_transmit_power", "battery_capacity", "user_max_power"])
def test_savings_match_finite_differences_under_the_wider_model(key):
    scenario = wide(EVERYTHING[1] | {"user_max_power": 3e-6, "drop_penalty": 1e-3})
    solution, step = wptmec.solve(scenario), 1e-4 * getattr(scenario.system, key)
    larger = wptmec.solve(with_system(scenario, **{key: getattr(scenario.system, key) + step}))
    assert solution.savings[key].sum() > 0
    assert solution.cost - larger.cost == pytest.approx(step * solution.savings[key].sum(), rel=0.02)


@pytest.mark.filterwarnings("ignore::simulator.errors.WptmecWarning")
@pytest.mark.parametrize("charge", ["what the optimum spends", "just short of computing locally"])
def test_a_gap_that_is_lost_in_rounding_is_said_and_the_plan_returned(charge):
    for seed in range(15):
        scenario = wptmec.Scenario(*random_instance(seed))
        result = wptmec.simulate(scenario, "optimal" if "optimum" in charge else "separate")
        if "optimum" in charge:
            need = (result.local_energy + result.offload_energy).sum(axis=0)
        else:
            problem = problem_of(scenario).changed(max_offload=0)
            need = (1 - 1e-7) * problem.spent(*selfish_schedule(problem)[:2]).sum(axis=0)
        result = wptmec.simulate(with_system(scenario, initial_charge=need), "optimal")
        result.audit.assert_clean()
        assert result.solution.gap <= 1e-6 or "lost in rounding" in result.note
        assert (result.solution.status == "optimal") == (result.solution.gap <= 1e-6)


def test_the_shared_case_of_an_exact_charge_has_a_plan(shared, cli):
    folder = shared / "inputs" / "exact-charge"
    done = cli("run", folder / "s.toml", "--trace", folder / "trace.npz", "--policy", "optimal", "--json")
    assert done.code == 0 and done.json["results"][0]["energy"] < 1e-15


def test_an_interrupt_reaches_the_caller_and_stops_the_method(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    states, watch = [], driver._watch
    monkeypatch.setattr("concurrent.futures.wait", interrupt)
    monkeypatch.setattr(driver, "_watch", lambda run, state: (states.append(state), watch(run, state)))
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        wptmec.solve(small(users=100, slots=200, antennas=8))
    for thread in set(threading.enumerate()) - before:
        if "work" in thread.name:
            thread.join()
    assert states[0]["interrupted"] and states[0]["iteration"] < 5


def test_the_method_runs_uncompiled_and_agrees(monkeypatch):
    keys = {"slots": 3, "antennas": 2, "half_duplex": True}
    script = f"import wptmec; print(wptmec.solve(wptmec.load('deadline-tdma', overrides={keys})).cost)"
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    done = subprocess.run([sys.executable, "-W", "error", "-c", script], capture_output=True, text=True)
    assert done.stderr == ""
    assert float(done.stdout) == pytest.approx(wptmec.solve(wide(keys)).cost, rel=1e-7)
