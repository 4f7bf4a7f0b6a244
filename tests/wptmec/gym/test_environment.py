"""What both versions owe to Gymnasium's interface, and the page that describes them."""

import copy
import pickle
import re
import runpy
import sys
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import wptmec
from tests.policies.support import small
from tests.wptmec.gym.support import episode, make
from wptmec.gym import AgentPolicy, Env, EnvV1
from wptmec.testing import assert_no_lookahead

both_versions = pytest.mark.parametrize("version", [0, 1])
both_classes = pytest.mark.parametrize("kind", [Env, EnvV1])


@both_versions
@pytest.mark.parametrize("preset", ["paper", "sensor-network"])
def test_gymnasiums_own_check(version, preset):
    check_env(make(version, scenario=wptmec.load(preset), render_mode=None).unwrapped)


@both_versions
@pytest.mark.filterwarnings("ignore:.*not in the possible render_modes")
def test_another_render_mode_is_the_type_error_that_stable_baselines_expects(version):
    with pytest.raises(TypeError, match="draws nothing"):
        make(version, scenario=small(), render_mode="rgb_array")


@both_versions
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("steps", [None, 0, 2, 5])
def test_a_copy_goes_on_alike_and_independently(version, duplicate, steps):
    def rest(env):
        seen = [env.step(action) for action in actions[5 if steps is None else steps :]]
        seen += [env.reset(seed=1 if steps is None else None), env.step(actions[0])]
        return [(first.tolist(), *others) for first, *others in seen]

    env = make(version, scenario=small())
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(5)]
    if steps is not None:
        env.reset(seed=3)
        for action in actions[:steps]:
            env.step(action)
    twin = duplicate(env)
    third = duplicate(twin)
    assert rest(twin) == rest(env) == rest(third)


def test_vector_environments():
    envs = gymnasium.make_vec("wptmec.gym:wptmec/Offloading-v1", 2, scenario=small())
    envs.reset(seed=3)
    totals = sum(envs.step(np.zeros((2, 6)))[1] for _ in range(5))
    alone = [episode(EnvV1(small()), lambda _: np.zeros(6), seed)[0] for seed in (3, 4)]
    assert totals == pytest.approx(alone)


@both_classes
def test_reset_seeds_the_draws_of_a_sweep(kind):
    env = kind(small(9))
    first = env.reset(seed=3)[0]
    assert np.array_equal(env.scenario.trace.downlink, small(3).trace.downlink)
    second = env.reset()[0]
    assert np.array_equal(env.scenario.trace.downlink, small(3, run=1).trace.downlink)
    other = kind(small())
    assert np.array_equal(other.reset(seed=3)[0], first) and np.array_equal(other.reset()[0], second)
    assert not np.array_equal(kind(small()).reset()[0], kind(small()).reset()[0])


def test_each_episode_has_its_own_placement():
    env = EnvV1(small(distance_max=9))
    env.reset(seed=3)
    assert np.array_equal(env.scenario.trace.downlink, small(3, distance_max=9).trace.downlink)


@both_classes
def test_a_recording_is_played_in_random_windows(kind):
    recorded = replace(small(slots=30), statistics=None)
    env, starts = kind(recorded, window=4), set()
    for seed in range(8):
        assert episode(env, lambda _: np.ones(6), seed)[1]["status"] == "ok"
        start = recorded.trace.arrivals[:, 0].tolist().index(env.scenario.trace.arrivals[0, 0])
        assert np.array_equal(env.scenario.trace.uplink, recorded.trace.uplink[start : start + 4])
        starts.add(start)
    assert len(starts) > 3


@both_versions
@pytest.mark.filterwarnings("ignore:mine is heavy-tailed")
def test_a_wrapped_agent_does_what_it_did_in_the_environment(version):
    env = make(version, scenario=small())
    policy = AgentPolicy(lambda seen: seen[9:15], env, name="mine")
    joules = -episode(env, policy.agent, seed=5)[0] * env.unwrapped.reward_scale
    assert wptmec.compare(small(5), ["myopic", policy])["mine"].energy == pytest.approx(joules, rel=1e-12)
    rows = wptmec.sweep(small(), runs=1, seed=5, policies=[policy], progress=False)
    assert rows["energy"][0] == pytest.approx(joules, rel=1e-12)
    assert_no_lookahead(policy, small())
    with pytest.raises(wptmec.PolicyError, match="has 3 users, but this scenario has 2"):
        wptmec.simulate(small(users=2), policy)


@both_classes
def test_misuse(kind):
    env = kind(small())
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(6))
    env.reset(seed=0)
    for action in (np.zeros(5), np.full(6, np.nan), "go"):
        with pytest.raises(wptmec.InputError, match="The action"):
            env.step(action)
    for build, message in [
        (lambda: kind("paper", window=3), "is generated"),
        (lambda: kind(replace(small(), statistics=None), window=6), "has 5 slots"),
        (lambda: kind(replace(small(), statistics=None), window=0.5), "whole number"),
        (lambda: kind(small(), penalty=-1), "finite joules"),
        (lambda: AgentPolicy(np.ones(6), env), "takes a function"),
    ]:
        with pytest.raises(wptmec.InputError, match=message):
            build()


def test_without_the_extra_the_error_says_what_to_install(root, monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[gym\]"'):
        runpy.run_path(str(root / "wptmec" / "gym" / "__init__.py"))


def test_the_code_of_the_page_runs(root):
    page, session = (root / "docs" / "gym.md").read_text(encoding="utf-8"), {}
    for code in re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        exec(code, session)
    joules = -session["total"] * session["env"].unwrapped.reward_scale
    assert session["comparison"]["agent"].cost == pytest.approx(joules)
    assert [name for name in wptmec.gym.__all__ if not re.search(rf"`{name}[`(]", page)] == []
