from dataclasses import replace

import numpy as np
import pytest

import wptmec
from policies.causal_bound import CausalBound, branching, problem_of
from policies.planner.solve import solve_problem
from policies.registry import describe_policies
from tests.policies.support import small, with_system


def bound(scenario, effort):
    return CausalBound(effort).lower_bound(scenario.system, scenario.statistics, scenario.drawn_by)


def test_a_tiny_tree_worked_by_hand():
    """A joule costs 1 now and 4 in the last slot, which needs 1, 8 or 27 J, all in units of 1e-2 J.

    The 9th joule is needed with probability 1/3 and saves 4/3, so all 27 are stored. At a price of 2 it saves
    2/3, so 8 are stored, and 19 more are sent with probability 1/3. With foresight the mean is 12.
    """
    system = wptmec.System(harvest_efficiency=1.0)
    for price, cost in [(4, 27), (2, 8 + 2 * 19 / 3)]:
        downlink = np.array([1, *[price**-0.5] * 3]).reshape(4, 1, 1)
        nodes = wptmec.Trace([[0], [1e5], [2e5], [3e5]], downlink, np.zeros((4, 1)))
        solution = solve_problem(problem_of(system, nodes, np.array([-1, 0, 0, 0])))
        assert solution.lower_bound == pytest.approx(1e-2 * cost, rel=1e-6)


def test_the_reference_tree(shared):
    with np.load(shared / "reference" / "tree.npz") as tree:
        nodes = wptmec.Trace(tree["arrivals"], tree["downlink"], tree["uplink"])
        solution = solve_problem(problem_of(wptmec.System(), nodes, tree["parent"]))
        assert solution.lower_bound == pytest.approx(float(tree["energy"]), rel=1e-6)


def test_without_branching_it_is_the_optimum_of_the_runs_own_trace():
    scenario = small(3, fading_correlation=0.7, arrival_process="on-off")
    assert bound(scenario, 0) == pytest.approx(wptmec.solve(scenario).cost, rel=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"shared_band": True},
        {"fading_correlation": 0.8, "arrival_process": "on-off", "quiet_last_slot": True},
        {"multiple_access": "tdma", "user_deadline": 2, "drop_penalty": 0.5, "ambient_power": 5.0},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*heavy-tailed")
def test_its_mean_lies_between_the_optimum_and_every_causal_policy(keys):
    causal = ["myopic", "sliding-window", "lyapunov"]
    rows = wptmec.sweep(
        overrides={"users": 2, "slots": 4, "policy.causal-bound.effort": 0.05} | keys,
        policies=["optimal", "causal-bound", *causal],
        runs=25,
        progress=False,
    )
    costs = rows.pivot(index="run", columns="policy", values="cost")
    assert costs.notna().all().all()
    for lower, higher in [("optimal", "causal-bound"), *(("causal-bound", name) for name in causal)]:
        excess = costs[higher] - costs[lower]  # a single run may go either way
        assert excess.mean() > -2 * excess.sem()


def test_it_shows_that_most_of_the_distance_from_the_optimum_cannot_be_closed():
    optima = [wptmec.solve(wptmec.load(seed=seed)).cost for seed in range(60)]
    assert np.mean([bound(wptmec.load(seed=seed), 0.1) for seed in range(6)]) > 1.4 * np.mean(optima)


def test_branching_follows_the_stakes_and_keeps_to_its_nodes():
    for stakes in ([1.0] * 9, [1.0] * 8 + [100.0], [1.0] * 8 + [0.0], [1.0] * 500):
        children = branching(np.array(stakes), 1000)
        assert 400 < np.cumprod(children).sum() - len(stakes) <= 1000
    assert branching(np.array([1.0] * 8 + [100.0]), 1000)[-1] > 50
    assert branching(np.array([1.0] * 8 + [0.0]), 1000)[-1] == 1
    assert branching(np.zeros(3), 1000) == [1, 1, 1] and branching(np.zeros(0), 1000) == []


def test_it_repeats_itself_and_works_for_a_single_slot():
    assert bound(small(), 0.05) == bound(small(), 0.05) != bound(small(1), 0.05)
    assert bound(small(slots=1), 1) == pytest.approx(wptmec.solve(small(slots=1)).cost, rel=1e-3)


def test_a_single_run_is_refused():
    for call in (wptmec.simulate, lambda scenario, name: wptmec.compare(scenario, ["myopic", name])):
        with pytest.raises(wptmec.InputError, match="nothing about a single run"):
            call(small(), "causal-bound")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda drawn: wptmec.Scenario(drawn.system, drawn.trace), "needs a generated trace"),
        (lambda drawn: replace(drawn, trace=small(1).trace), "needs a generated trace"),
        (lambda drawn: with_system(drawn, binary_offloading=True), "binary_offloading it is not convex"),
        (lambda drawn: with_system(drawn, harvester=wptmec.harvesters.LogisticHarvester()), "not convex"),
    ],
)
def test_where_there_is_no_bound_it_says_why(change, reason):
    with pytest.raises(wptmec.InputError, match=reason):
        bound(change(small()), 1)


def test_a_future_that_nobody_can_finish_is_explained():
    with pytest.raises(wptmec.InfeasibleError, match="Set drop_penalty"):
        bound(with_system(small(), user_max_frequency=5e9), 0.1)


@pytest.mark.parametrize("effort", [-1, 1e3, float("nan"), True, "high"])
def test_a_bad_effort_is_refused(effort):
    with pytest.raises(wptmec.InputError, match="from 0 to 100"):
        CausalBound(effort)


def test_it_is_listed():
    assert {"causal-bound", "lyapunov"} <= {entry["name"] for entry in describe_policies()}
