import math
import runpy
from dataclasses import replace

import numpy as np
import pytest

import wptmec
from benchmarks.instances import with_random_features, with_random_limits
from policies.planner.problem import make_problem
from policies.planner.solve import solve_problem
from simulator.physics import physics_of
from tests.policies.support import small, with_system, with_trace, zeroed
from tests.wptmec.gym.support import episode
from wptmec.gym import AgentPolicy, EnvV1
from wptmec.testing import AWKWARD, awkward_scenario


def constant(env, work, charge):
    return lambda _: np.repeat([work, charge], env.scenario.trace.users)


def agents(env):
    env.action_space.seed(0)
    return [constant(env, 0, 0), constant(env, -1, 1), lambda _: env.action_space.sample()]


def played(scenario, work, charge):
    env = EnvV1(scenario)
    result = wptmec.simulate(scenario, AgentPolicy(constant(env, work, charge), env))
    result.audit.assert_clean()
    return result


def assert_the_return_is_the_cost(env):
    for seed, agent in enumerate(agents(env)):
        total, info = episode(env, agent, seed)  # the environment asserts that the audit is clean
        assert info["status"] == "ok" and -total * env.reward_scale == pytest.approx(info["cost"], rel=1e-9)


@pytest.mark.parametrize("name", AWKWARD)
def test_any_action_is_clean_on_awkward_scenarios(name):
    assert_the_return_is_the_cost(EnvV1(replace(awkward_scenario(name), statistics=None)))


@pytest.mark.parametrize("preset", ["deadline-tdma", "solar-sensors", "close-range", "droo"])
def test_any_action_is_clean_in_the_wider_model(preset):
    whole = wptmec.load(preset)
    trace = whole.trace.window(*{"solar-sensors": (6, 12), "droo": (0, 2)}.get(preset, (0, 4)))
    assert_the_return_is_the_cost(EnvV1(wptmec.Scenario(whole.system, trace)))


@pytest.mark.parametrize("keys", [{"harvester": "logistic"}, {"binary_offloading": True}])
def test_any_action_is_clean_without_convexity_or_dropping(keys):
    sizes = {"slots": 3, "arrivals_max": 2e3}
    scenario = wptmec.load("sensor-network", overrides=sizes | keys)
    assert_the_return_is_the_cost(EnvV1(replace(scenario, statistics=None)))


def test_an_episode_stops_only_where_no_clean_slot_exists():
    statuses = []
    for seed in range(10):
        free = small(seed)
        if seed % 2:
            env = EnvV1(wptmec.Scenario(*with_random_features(free.system, free.trace, seed)))
        else:
            env = EnvV1(wptmec.Scenario(with_random_limits(free.system, free.trace, seed), free.trace))
        for agent in agents(env):
            total, info = episode(env, agent, seed)
            statuses.append(info["status"])
            if info["status"] == "infeasible":
                assert total * env.reward_scale <= -env.penalty * env._obs.slots_left * (1 - 1e-12)
                with pytest.raises(wptmec.InfeasibleError):
                    solve_problem(only_what_is_due(env._obs), prove=False)
    assert "infeasible" in statuses and statuses.count("ok") > len(statuses) / 2


def only_what_is_due(obs):
    physics, now = physics_of(obs.system, obs.users), np.eye(obs.slots_left, 1)
    arrays = now * obs.due, now[:, :, None] * obs.downlink, now * obs.uplink
    state = {"charge": obs.batteries, "server_backlog": obs.server_queue, "server_due_by": obs.server_due_by}
    problem = make_problem(physics, *arrays, ambient=now * obs.ambient, **state)
    return problem.changed(max_local=np.where(now, physics.max_local, 0))


def test_due_bits_may_take_a_slow_server_several_slots():
    scenario = with_trace(small(users=1), arrivals=[[3e5], [0], [0], [0], [0]])
    keys = {"user_deadline": 1, "user_max_frequency": 0, "server_max_frequency": 1e9}  # 1e5 bits in a slot
    result = played(with_system(scenario, **keys), 0, 0)
    assert result.applied.server == pytest.approx([0, 1e5, 1e5, 1e5, 0], abs=1e-3)


def test_a_user_without_a_downlink_waits_and_the_others_do_not():
    scenario = zeroed(small(), "downlink", (0, 1))
    queues = played(scenario, 0, 1).queues
    assert queues[0] == pytest.approx([0, scenario.trace.arrivals[0, 1], 0], abs=1)
    assert queues[1] == pytest.approx(0, abs=1e-3)


def test_a_solver_failure_ends_the_episode_and_is_not_called_infeasible(monkeypatch):
    def fail(*_, **__):
        raise wptmec.SolverError("No plan was found.")

    env = EnvV1(small())
    monkeypatch.setattr("wptmec.gym.slot.solve_present", fail)
    assert episode(env, constant(env, 0, 0)) == (
        pytest.approx(-100),
        {"status": "failed", "note": "No plan was found."},
    )


def test_the_penalty_is_for_each_slot_that_is_not_played():
    env = EnvV1(with_system(zeroed(small(), "downlink", 0), user_deadline=1), penalty=7)
    total, info = episode(env, constant(env, 0, 0))
    assert total * env.reward_scale == pytest.approx(-5 * 7) and "slot 0" in info["note"]


@pytest.mark.parametrize("preset", ["paper", "paper-quiet-end", "paper-shared-band", "sensor-network"])
def test_zero_is_as_good_as_myopic_and_all_numbers_are_of_order_one(preset):
    env, rewards, seen, costs = EnvV1(preset), [], [], []
    for seed in range(3):
        zero = episode(env, constant(env, 0, 0), seed)[1]["cost"]
        costs.append((zero, wptmec.simulate(env.scenario, "myopic").cost))
        for agent in agents(env):
            observation, done = env.reset(seed=seed)[0], False
            while not done:
                seen.append(observation)
                observation, reward, done, _, _ = env.step(agent(observation))
                rewards.append(reward)
    zero, myopic = np.sum(costs, axis=0)
    assert zero < 1.02 * myopic
    assert 0.3 < math.sqrt(np.mean(np.square(rewards))) < 5 and min(rewards) > -30
    gains = np.array(seen)[:, 18:30]
    assert abs(gains.mean()) < 0.3 and 0.7 < gains.std() < 1.3


def test_the_charge_is_stored_and_pays_for_the_last_slot():
    scenario = wptmec.load("sensor-network", overrides={"fading_correlation": 1, "rician_factor": 1e9})
    zero, half, full = (played(scenario, 0, charge) for charge in (0, 0.5, 1))
    farthest = [result.batteries[5, -1] for result in (zero, half, full)]
    assert farthest == pytest.approx([0, 1e-5, 2e-5], abs=1e-9)
    assert full.transmit_power[-1] < 0.5 * zero.transmit_power[-1]


@pytest.mark.parametrize("keys", [{"initial_charge": 30}, {"drop_penalty": 1e-6}, {"antennas": 1}])
def test_charging_costs_a_few_typical_slots_even_where_energy_is_seldom_bought(keys):
    scenario = small(**keys)
    extra = 0.1 * (played(scenario, 0, 1).transmit_power - played(scenario, 0, 0).transmit_power)
    assert 0 < extra.max() < 3 * 5 * EnvV1(scenario).reward_scale


def test_work_waits_but_not_past_a_deadline_or_for_the_last_slot():
    scenario = wptmec.load("sensor-network", overrides={"user_deadline": [1, 2, 3, 4, 5, 6]})
    zero, half, least = (played(scenario, work, 0).queues for work in (0, -0.5, -1))
    assert zero == pytest.approx(0, abs=1e-6) and half[0] == pytest.approx(least[0] / 2, abs=1e-6)
    assert least[:-2, 1:].min() > 500
    assert least[:, 0] == pytest.approx(0, abs=1e-6) and least[-2:] == pytest.approx(0, abs=1e-6)


def test_the_observation_shows_what_is_due_and_the_ambient_power():
    env = EnvV1(small(user_deadline=[1, 2, 2], ambient_power=[0, 1e-3, 0]))
    queues, due, *_, ambient = env.reset(seed=0)[0][:21].reshape(7, 3)
    assert due.tolist() == [queues[0], 0, 0] and ambient == pytest.approx([0, 1, 0])


@pytest.mark.filterwarnings("ignore::simulator.errors.WptmecWarning")  # cautions about so few runs
def test_the_ppo_example_runs(root, tmp_path, monkeypatch, capsys):
    pytest.importorskip("stable_baselines3", reason="stable-baselines3 is in no extra of the tests")
    monkeypatch.setattr("sys.argv", ["", "--steps=1", "--seeds=1", "--runs=2", f"--out={tmp_path}"])
    runpy.run_path(str(root / "examples" / "train_ppo.py"), run_name="__main__")
    assert "ppo-1" in capsys.readouterr().out
