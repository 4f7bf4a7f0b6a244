"""The random set with features: both solvers agree, and no quick test denies a plan that exists."""

from collections import Counter

import pytest

import wptmec
from benchmarks.instances import random_instance, with_random_features
from benchmarks.references import wider_references
from policies.planner.labels import Labels
from policies.planner.problem import make_problem
from policies.planner.proof.feasibility import check_float_range, someone_starves
from policies.planner.solve import solve_problem
from simulator.physics import Physics
from simulator.system import LIMIT_KEYS, WIDER_KEYS
from tests.policies.planner.test_feasibility import problem_of


def wild(seed):
    system, trace = with_random_features(*random_instance(seed), seed)
    physics = Physics(system, trace.users)
    return system, make_problem(physics, trace.arrivals, trace.downlink, trace.uplink, ambient=trace.ambient)


def test_most_instances_have_a_plan_that_no_quick_test_denies_and_every_feature_occurs():
    feasible, used = 0, Counter()
    for seed in range(60):
        system, problem = wild(seed)
        try:
            solve_problem(problem, explain=False)
        except wptmec.InfeasibleError:
            assert system.drop_penalty is None
            continue
        feasible += 1
        assert not someone_starves(problem)
        check_float_range(problem, Labels())
        used.update(
            [*system.wider_keys, *(key for key in (*LIMIT_KEYS, "harvester") if getattr(system, key))]
        )
        used["ambient"] += problem.ambient.any()
    assert feasible >= 45
    assert all(
        used[key] >= 5 for key in {*WIDER_KEYS, *LIMIT_KEYS, "harvester", "ambient"} - {"binary_offloading"}
    )


@pytest.mark.parametrize("name", ["together", "half-duplex", "leak-and-sun", "circuit-power"])
def test_the_prices_of_cvxpy_prove_the_references(shared, name):
    scenario, cost = wider_references(shared)[name]
    solution = wptmec.solve(scenario, solver="cvxpy")
    assert solution.status == "optimal" and solution.cost == pytest.approx(cost, rel=1e-6)


def test_both_solvers_prove_the_same_cost():
    small = (seed for seed in range(120) if random_instance(seed)[1].downlink.size <= 100)
    proved = feasible = 0
    for seed in small:
        _, problem = wild(seed)
        try:
            ours = solve_problem(problem, explain=False)
        except wptmec.InfeasibleError:
            continue
        feasible += 1
        theirs = solve_problem(problem, "cvxpy")
        assert theirs.lower_bound <= ours.cost * (1 + 1e-9) and ours.lower_bound <= theirs.cost * (1 + 1e-9)
        proved += theirs.status == "optimal"
    assert proved >= 0.8 * feasible >= 8


def test_an_empty_queue_that_may_drop_bits_does_not_spoil_the_proof_of_cvxpy():
    problem = problem_of([2, 0, 0, 0, 0], user_deadline=1, drop_penalty=50.0, battery_capacity=0)
    assert solve_problem(problem, "cvxpy").status == "optimal"
