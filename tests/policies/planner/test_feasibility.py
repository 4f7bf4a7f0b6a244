"""The proofs of infeasibility that need no solver."""

import re
from collections import Counter

import numpy as np
import pytest

import wptmec
from policies.planner.labels import Labels
from policies.planner.problem import make_problem
from policies.planner.proof.feasibility import (
    check_float_range,
    check_task_flow,
    overload_reason,
    overloaded,
    someone_starves,
)
from simulator.errors import InfeasibleError, SolverError
from simulator.harvesters import TableHarvester
from simulator.physics import Physics
from tests.policies.planner.bit_program import undone_bits

# A frequency is bits in a slot, L bits cost L³ joules, and R bits cost 2^R − 1 joules over the uplink's gain.
UNIT_SYSTEM = {
    "slot_duration": 1.0,
    "bandwidth": 1.0,
    "noise_power": 1.0,
    "harvest_efficiency": 1.0,
    "user_cycles_per_bit": 1.0,
    "server_cycles_per_bit": 1.0,
    "user_capacitance": 1.0,
}


def problem_of(arrivals, *, downlink=1.0, uplink=1.0, state=None, **keys):
    arrivals = np.array(arrivals, float).reshape(len(arrivals), -1)
    ones = np.ones(arrivals.shape)
    physics = Physics(wptmec.System(**UNIT_SYSTEM | keys), arrivals.shape[1])
    return make_problem(physics, arrivals, (downlink * ones)[:, :, None], uplink * ones, **state or {})


def random_network(seed, features):
    rng = np.random.default_rng(seed)
    slots, users = rng.integers(1, 8), rng.integers(1, 4)
    arrivals = rng.uniform(0, 4, (slots, users)) * (rng.random((slots, users)) < 0.7)
    arrivals[-1] *= 0.1
    keys = {
        "user_max_frequency": rng.uniform(0.3, 1.5, users),
        "user_max_power": rng.uniform(0, 8, users),
        "server_max_frequency": rng.uniform(0, 2 * users),
    }
    state = {"server_backlog": rng.choice([0, rng.uniform(0, 4)])}
    if features:
        deadline = int(rng.integers(1, 5))
        drawn = {
            "user_deadline": rng.integers(1, 5, users).tolist(),
            "server_deadline": deadline,
            "drop_penalty": [1.0] + [np.inf] * (users - 1),
            "multiple_access": "tdma",
        }
        keys |= {key: value for key, value in drawn.items() if rng.random() < 0.5}
        state["server_due_by"] = np.sort(rng.random(deadline - 1)) * state["server_backlog"]
    penalty = keys.pop("drop_penalty", np.inf)
    uplink = rng.exponential(size=arrivals.shape) * (rng.random(arrivals.shape) < 0.9)
    return problem_of(arrivals, uplink=uplink, state=state, **keys).changed(penalty=penalty)


@pytest.mark.parametrize("features", [False, True])
def test_the_quick_test_and_the_cut_agree_with_a_linear_program(features):
    seen = Counter()
    for seed in range(150):
        problem = random_network(seed, features)
        undone, reason = undone_bits(problem), overload_reason(problem, Labels())
        infeasible, caught = undone > 1e-7, overloaded(problem)
        seen[infeasible, caught] += 1
        assert infeasible or not (caught or reason), seed
        assert reason or not caught, seed
        if infeasible and not problem.tdma:
            assert float(reason.split()[0]) == pytest.approx(undone, rel=1e-5), seed
    assert min(seen[True, True], seen[False, False]) >= 40
    assert seen[True, False] <= (0.1 * seen[True, True] if features else 0)


@pytest.mark.parametrize(
    ("arrivals", "keys", "words"),
    [
        (
            [0, 5, 0, 0, 0, 0],
            {"user_deadline": 2, "user_max_frequency": 1, "user_max_power": 1},
            "1 bits .* user 0 gets 5 bits in slots 1 to 2, all due by then under user_deadline, "
            "where user_max_frequency lets it compute 2 and user_max_power lets it send 2",
        ),
        (
            [5, 0, 0, 0, 0, 0],
            {"user_deadline": 1, "server_deadline": 2, "user_max_frequency": 1, "server_max_frequency": 1},
            "2 bits .* server_max_frequency in slots 1 to 2, with server_deadline = 2",
        ),
        (
            [[2, 2], [0, 0]],
            {"multiple_access": "tdma", "user_max_frequency": 0, "user_max_power": 7},
            '1 bits .*"tdma" and user_max_power limit the uplink in slot 0',
        ),
        (
            [[0.75, 1.5], [0, 0]],
            {"multiple_access": "tdma", "user_max_frequency": 0, "user_max_power": [1, 7]},
            "slot 0 take at least 1.25 slots of airtime: user 0 needs 0.75; user 1 needs 0.5",
        ),
    ],
)
def test_the_reason_names_the_rule_and_dropping_removes_it(arrivals, keys, words):
    with pytest.raises(InfeasibleError, match=words):
        check_task_flow(problem_of(arrivals, **keys), Labels(), explain=True)
    check_task_flow(problem_of(arrivals, **keys, drop_penalty=1.0), Labels(), explain=True)


def test_limits_that_are_exactly_enough_pass_despite_rounding():
    arrivals = np.random.default_rng(0).uniform(0, 1e6, 100)
    arrivals[-1] = 0
    problem = problem_of(arrivals, user_deadline=2, user_max_power=0)
    problem = problem.changed(max_local=np.roll(arrivals, 1)[:, None])
    assert not overloaded(problem) and overload_reason(problem, Labels()) is None
    assert overloaded(problem.changed(max_local=problem.max_local * (1 - 1e-6)))


def test_on_a_tree_each_future_is_judged_by_its_own_past():
    keys = {"user_max_frequency": 2, "user_max_power": 0, "state": {"parent": np.array([-1, 0, 0, 1, 2])}}
    assert not overloaded(problem_of([2, 3, 3, 1, 1], **keys))
    assert overloaded(problem_of([2, 3, 1, 2, 1], **keys))


DARK_AFTER_FIRST = np.array([[1.0], [0.0], [0.0]])
SUN = {"ambient": np.full((3, 1), 3.0)}


@pytest.mark.parametrize(
    ("keys", "least"),
    [
        ({"max_transmit_power": 1}, 3),
        ({"max_transmit_power": 1, "initial_charge": 5}, 8),
        ({"max_transmit_power": 1, "state": SUN}, 12),
        ({"max_transmit_power": 1, "battery_capacity": 0.5}, 1.5),
        ({"max_transmit_power": 4, "battery_leak_rate": np.log(2)}, 7),
        ({"battery_capacity": 8, "battery_leak_rate": np.log(2), "downlink": DARK_AFTER_FIRST}, 2),
        ({"harvester": TableHarvester([0, 1, 3], [0, 1, 2])}, 6),
    ],
)
def test_a_user_starves_just_above_the_joules_it_can_have_in_the_last_slot(keys, least):
    enough, too_many = ([0, 0, np.cbrt(least * factor)] for factor in (1, 1.01))
    assert not someone_starves(problem_of(enough, **keys))
    assert someone_starves(problem_of(too_many, **keys))
    assert not someone_starves(problem_of(too_many, **keys, drop_penalty=1.0))


def test_users_starve_together_where_time_sharing_multiplies_their_need():
    # Ten bits cost 1023 J in a whole slot, and 3e11 J in a quarter of it.
    keys = {"user_max_frequency": 0, "max_transmit_power": 1023}
    arrivals = [[10] * 4, [0] * 4]
    assert not someone_starves(problem_of(arrivals, **keys))
    keys["multiple_access"] = "tdma"
    assert someone_starves(problem_of(arrivals, **keys))
    assert not someone_starves(problem_of(arrivals, **keys | {"max_transmit_power": (2**40 - 1) / 4}))


def test_only_work_that_must_be_done_can_be_beyond_a_float():
    arrivals, keys = [2000, 0, 0, 0, 0], {"user_max_frequency": 0}
    check_float_range(problem_of(arrivals, **keys), Labels())
    keys["user_deadline"] = 1
    check_float_range(problem_of(arrivals, **keys, drop_penalty=1.0), Labels())
    with pytest.raises(SolverError, match=re.escape("about 1e602 J")):  # 2^2000
        check_float_range(problem_of(arrivals, **keys), Labels())
    with pytest.raises(InfeasibleError, match="than a float holds"):
        check_float_range(problem_of(arrivals, **keys, max_transmit_power=1), Labels())
