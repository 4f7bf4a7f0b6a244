import re
import runpy
from dataclasses import replace

import numpy as np
import pytest

import wptmec
from benchmarks.instances import with_random_limits
from tests.policies.support import small, with_system, zeroed
from tests.wptmec.gym.support import episode
from wptmec.gym import AgentPolicy, Env
from wptmec.testing import AWKWARD, awkward_scenario


def agents(env):
    """At random, idle, all local, all offloaded, and idle until the queues can be sent all at once."""
    users = env.scenario.trace.users
    env.action_space.seed(0)
    yield lambda _: env.action_space.sample()
    for shares in ([0, 0], [1, 0], [0, 1]):
        yield lambda _, shares=shares: np.repeat(shares, users)
    yield lambda seen: np.repeat([0, seen[-1] == 0.5], users)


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
    unreached = Env(zeroed(small(), "downlink", -1), penalty=7)
    assert episode(unreached, lambda _: np.zeros(6))[0] == -7


def test_shares_mean_what_they_say():
    scenario = small()
    shares = [0.25, 1, -3, 0.5, 1, 9]
    done = wptmec.simulate(scenario, AgentPolicy(lambda _: shares, Env(scenario))).applied
    assert done.local[0] == pytest.approx(scenario.trace.arrivals[0] * [0.25, 0.5, 0])
    assert done.offload[0] == pytest.approx(scenario.trace.arrivals[0] * [0.5, 0.5, 1])
    assert done.server[1] == pytest.approx(done.offload[0].sum()) and not done.offload[-1].any()


@pytest.mark.parametrize("preset", ["paper", "sensor-network"])
def test_typical_values_are_near_one_half_whatever_the_units(preset):
    env = Env(preset)
    queues, _, downlinks, uplinks, _ = np.split(
        np.array([env.reset(seed=s)[0][:30] for s in range(20)]), 5, 1
    )
    assert all(0.4 < part.mean() < 0.6 and part.std() > 0.05 for part in (queues, downlinks, uplinks))


@pytest.mark.parametrize(
    ("preset", "total", "checksum", "penalty"),
    [
        ("paper", -2446869.29, 2102.318, 8.0702518e9),
        ("paper-quiet-end", -2003175.92, 2103.85, 5.96467888e9),
        ("paper-shared-band", -2631000.05, 2036.271, 8.0702518e9),
        ("sensor-network", -5.10757154, 3882.831, 57284.2338),
    ],
)
def test_an_episode_is_what_version_0_1_gave(preset, total, checksum, penalty):
    def agent(observation):
        seen.append(observation @ np.arange(len(observation)))
        return rng.random(12)

    env, rng, seen = Env(preset), np.random.default_rng(0), []
    found = episode(env, agent, seed=4)[0], sum(seen), env.penalty
    assert found == pytest.approx((total, checksum, penalty), rel=1e-5)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("user_deadline", 2),
        ("server_deadline", 2),
        ("drop_penalty", 1.0),
        ("battery_leak_rate", 0.1),
        ("radio_circuit_power", 1e-3),
        ("multiple_access", "tdma"),
        ("binary_offloading", True),
        ("ambient_power", 1e-3),
    ],
)
def test_the_wider_model_is_refused_by_name(key, value):
    wider, message = small(**{key: value}), f"{key.replace('ambient_', 'ambient ')}. Use Offloading-v1"
    with pytest.raises(wptmec.InputError, match=message):
        Env(wider)
    with pytest.raises(wptmec.PolicyError, match=message):
        wptmec.simulate(wider, AgentPolicy(lambda _: np.ones(6), Env(small())))


def test_a_non_linear_harvester_is_refused():
    with pytest.raises(wptmec.InputError, match="linear"):
        Env(with_system(small(), harvester=wptmec.harvesters.LogisticHarvester()))


def test_the_example_learns(root, capsys):
    runpy.run_path(str(root / "examples" / "learn_shares.py"), run_name="__main__")
    out = capsys.readouterr().out
    before, after = map(float, re.findall(r"(\S+) J an episode", out))
    assert after < before and re.search(r"^agent .*clean", out, re.MULTILINE)
