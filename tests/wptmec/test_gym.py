import re
import runpy
import sys
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import wptmec
from benchmarks.instances import with_random_limits
from tests.policies.support import small, with_system, zeroed
from wptmec.gym import AgentPolicy, Env
from wptmec.testing import AWKWARD, assert_no_lookahead, awkward_scenario


def episode(env, agent, seed=0):
    observation, _ = env.reset(seed=seed)
    rewards, done = [], False
    while not done:
        observation, reward, done, truncated, info = env.step(agent(observation))
        assert observation in env.observation_space and not truncated
        rewards.append(reward)
    return sum(rewards), info


def agents(env):
    """At random, idle, all local, all offloaded, and idle until the queues can be sent all at once."""
    users = env.scenario.trace.users
    env.action_space.seed(0)
    yield lambda _: env.action_space.sample()
    for shares in ([0, 0], [1, 0], [0, 1]):
        yield lambda _, shares=shares: np.repeat(shares, users)
    yield lambda seen: np.repeat([0, seen[-1] == 0.5], users)


@pytest.mark.parametrize("preset", ["paper", "sensor-network"])
def test_gymnasiums_own_check(preset):
    check_env(gymnasium.make("wptmec/Offloading-v0", scenario=wptmec.load(preset)).unwrapped)


@pytest.mark.parametrize("name", [*AWKWARD, "paper-shared-band", "sensor-network"])
def test_any_action_is_feasible_and_the_return_is_minus_the_audited_energy(name):
    env = Env(awkward_scenario(name) if name in AWKWARD else name)
    for seed, agent in enumerate(agents(env)):
        total, info = episode(env, agent, seed)
        assert info["status"] == "ok" and -total == pytest.approx(info["energy"], rel=1e-12)


def test_under_limits_an_episode_is_clean_or_infeasible_and_then_pays_the_penalty():
    statuses = set()
    for seed in range(10):
        free = small(seed)
        env = Env(replace(free, system=with_random_limits(free.system, free.trace, seed)))
        for agent in agents(env):
            total, info = episode(env, agent, seed)
            statuses.add(info["status"])
            assert info["status"] == "ok" or total <= -env.penalty < 0
    assert statuses == {"ok", "infeasible"}
    dark = Env(zeroed(small(), "downlink", -1), penalty=7)
    assert episode(dark, lambda _: np.zeros(6))[0] == -7


def test_shares_mean_what_they_say():
    scenario = small()
    shares = [0.25, 1, -3, 0.5, 1, 9]
    done = wptmec.simulate(scenario, AgentPolicy(lambda _: shares, Env(scenario))).applied
    assert done.local[0] == pytest.approx(scenario.trace.arrivals[0] * [0.25, 0.5, 0])
    assert done.offload[0] == pytest.approx(scenario.trace.arrivals[0] * [0.5, 0.5, 1])
    assert done.server[1] == pytest.approx(done.offload[0].sum()) and not done.offload[-1].any()


def test_reset_seeds_the_draws_of_a_sweep():
    env = Env(small(9))
    first = env.reset(seed=3)[0]
    assert np.array_equal(env.scenario.trace.downlink, small(3).trace.downlink)
    second = env.reset()[0]
    assert np.array_equal(env.scenario.trace.downlink, small(3, run=1).trace.downlink)
    other = Env(small())
    assert np.array_equal(other.reset(seed=3)[0], first) and np.array_equal(other.reset()[0], second)
    assert not np.array_equal(Env(small()).reset()[0], Env(small()).reset()[0])


@pytest.mark.parametrize("preset", ["paper", "sensor-network"])
def test_typical_values_are_near_one_half_whatever_the_units(preset):
    env = Env(preset)
    queues, _, downlinks, uplinks, _ = np.split(
        np.array([env.reset(seed=s)[0][:30] for s in range(20)]), 5, 1
    )
    assert all(0.4 < part.mean() < 0.6 and part.std() > 0.05 for part in (queues, downlinks, uplinks))


def test_a_recording_is_played_in_random_windows():
    recorded = replace(small(slots=30), statistics=None)
    env, starts = Env(recorded, window=4), set()
    for seed in range(8):
        assert episode(env, lambda _: np.ones(6), seed)[1]["status"] == "ok"
        start = recorded.trace.arrivals[:, 0].tolist().index(env.scenario.trace.arrivals[0, 0])
        assert np.array_equal(env.scenario.trace.uplink, recorded.trace.uplink[start : start + 4])
        starts.add(start)
    assert len(starts) > 3


def test_a_wrapped_agent_does_what_it_did_in_the_environment():
    env = gymnasium.make("wptmec/Offloading-v0", scenario=small())
    policy = AgentPolicy(lambda seen: np.concatenate([seen[6:9], seen[9:12]]), env, name="mine")
    total, _ = episode(env, policy.agent, seed=5)
    assert wptmec.compare(small(5), ["myopic", policy])["mine"].energy == pytest.approx(-total, rel=1e-12)
    rows = wptmec.sweep(small(), runs=1, seed=5, policies=[policy], progress=False)
    assert rows["energy"][0] == pytest.approx(-total, rel=1e-12)
    assert_no_lookahead(policy, small())
    with pytest.raises(wptmec.PolicyError, match="has 3 users, but this scenario has 2"):
        wptmec.simulate(small(users=2), policy)


def test_misuse():
    env = Env(small())
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(6))
    env.reset(seed=0)
    for action in (np.zeros(5), np.full(6, np.nan), "go"):
        with pytest.raises(wptmec.InputError, match="The action"):
            env.step(action)
    for make, message in [
        (lambda: Env("paper", window=3), "is generated"),
        (lambda: Env(replace(small(), statistics=None), window=6), "has 5 slots"),
        (lambda: Env(penalty=-1), "finite joules"),
        (lambda: Env(with_system(small(), harvester=wptmec.harvesters.LogisticHarvester())), "linear"),
        (lambda: AgentPolicy(np.ones(6), env), "takes a function"),
    ]:
        with pytest.raises(wptmec.InputError, match=message):
            make()


def test_without_the_extra_the_error_says_what_to_install(root, monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(ImportError, match=r"wptmec\[gym\]"):
        runpy.run_path(str(root / "wptmec" / "gym" / "__init__.py"))


def test_the_example_learns(root, capsys):
    runpy.run_path(str(root / "examples" / "learn_shares.py"), run_name="__main__")
    out = capsys.readouterr().out
    before, after = map(float, re.findall(r"(\S+) J an episode", out))
    assert after < before and re.search(r"^agent .*clean", out, re.MULTILINE)
