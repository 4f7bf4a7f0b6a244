import re
from dataclasses import replace

import numpy as np
import pytest

import wptmec
from policies.sliding_window import SlidingWindow
from tests.policies.support import small, with_system
from wptmec.testing import AWKWARD, AWKWARD_WIDER, assert_feasible, assert_no_lookahead, awkward_scenario

FROM_THE_PAST = SlidingWindow(window=3, forecaster="past")


class Local(wptmec.Policy):
    def share(self, obs):
        return 1.0

    def decide(self, obs):
        local = obs.queues * (self.share(obs) if obs.slots_left > 1 else 1)
        demand = wptmec.user_energy(obs, local, 0) - obs.batteries
        return wptmec.Action(local, 0 * local, 0, wptmec.cheapest_covariance(obs, demand))


def variant(share, **members):
    return type("Mine", (Local,), {"share": share, **members})


def failure(check, *arguments, **keywords):
    with pytest.raises(AssertionError) as caught:
        check(*arguments, **keywords)
    return str(caught.value)


@pytest.mark.parametrize("policy", ["optimal", "myopic", "sliding-window", "lyapunov", Local])
@pytest.mark.parametrize("seed", [0, 1])
def test_sound_policies_pass_the_awkward_scenarios(policy, seed):
    assert_feasible(policy, seed=seed)


@pytest.mark.parametrize("policy", ["optimal", "myopic", "sliding-window", "lyapunov", FROM_THE_PAST])
def test_the_built_in_policies_pass_those_of_the_wider_model(policy):
    assert_feasible(policy, AWKWARD_WIDER)


@pytest.mark.parametrize("policy", ["myopic", "sliding-window", "lyapunov", FROM_THE_PAST])
@pytest.mark.parametrize("keys", [{"binary_offloading": True}, {"harvester": "threshold"}], ids=str)
def test_the_causal_policies_are_clean_where_the_model_is_not_convex(policy, keys):
    size = {"users": 2, "distance": [2, 3], "slots": 4, "drop_penalty": 1e-2}
    assert_feasible(policy, wptmec.load("sensor-network", overrides=size | keys))


def test_a_policy_for_the_papers_model_meets_the_wider_one_only_on_request():
    policy = variant(lambda *_: 0.5)
    assert_feasible(policy, "plain")
    assert "'violated' on 'user-deadlines'" in failure(assert_feasible, policy, AWKWARD_WIDER)
    assert not any(awkward_scenario(name).system.wider_keys for name in AWKWARD)


def test_a_violation_comes_with_code_that_repeats_it():
    policy = variant(lambda _, obs: 1.5 if obs.antennas == 1 or obs.users == 1 else 1)
    message = failure(assert_feasible, policy, seed=7)
    assert "'violated' on 'one-user', seed 7" in message and "also fails on 'one-antenna'" in message
    again = eval(re.search("To repeat it: (.*)", message)[1], {"wptmec": wptmec, "policy": policy})
    assert again.status == "violated" and again.audit.report() in message


def test_crashes_and_missing_plans_fail_too_on_ones_own_scenarios():
    message = failure(assert_feasible, variant(lambda *_: 1 / 0), small(3))
    assert all(part in message for part in ("'failed'", "seed 3", "slot 0", "ZeroDivisionError"))
    scenarios = (each for each in [small(), with_system(small(5), max_transmit_power=1e-9)])
    assert "'infeasible' on scenarios[1] ('paper', seed 5" in failure(assert_feasible, "myopic", scenarios)


@pytest.mark.parametrize("check", [assert_feasible, assert_no_lookahead])
@pytest.mark.parametrize("scenarios", [[], 3, [None], "plane"])
def test_nothing_to_check_is_no_pass(check, scenarios):
    with pytest.raises(wptmec.InputError):
        check("myopic", scenarios)


def test_a_single_slot_or_a_run_that_never_starts_proves_nothing():
    with pytest.raises(wptmec.InputError, match="no future"):
        assert_no_lookahead("optimal", "one-slot")
    starved = with_system(small(), max_transmit_power=1e-9)
    assert "could not be checked" in failure(assert_no_lookahead, "optimal", starved)
    assert "ZeroDivisionError" in failure(assert_no_lookahead, variant(lambda *_: 1 / 0))


def test_the_awkward_scenarios_differ_and_follow_their_seed():
    drawn = {name: awkward_scenario(name, 1) for name in AWKWARD}
    assert not drawn["dead-uplink"].trace.uplink[:, 0].any() and not drawn["no-arrivals"].trace.arrivals.any()
    assert not drawn["dark-slot"].trace.downlink[2, 1].any() and drawn["recorded"].statistics is None
    assert not np.array_equal(drawn["plain"].trace.arrivals, awkward_scenario("plain", 2).trace.arrivals)


@pytest.mark.parametrize("policy", ["optimal", "separate", SlidingWindow(forecaster="truth", noise=0.3)])
def test_policies_that_see_the_future_are_caught(policy):
    message = failure(assert_no_lookahead, policy, seed=4)
    assert "'plain', seed 4" in message and "looks ahead" in message
    code = re.search("To repeat it: (.*)", message)[1]
    again = failure(eval, code, {"wptmec": wptmec, "policy": policy})
    assert again.splitlines()[0].partition("policy")[2] == message.splitlines()[0].partition("policy")[2]


@pytest.mark.parametrize(
    "policy", ["myopic", "sliding-window", "lyapunov", variant(lambda self, _: self.rng.random())]
)
def test_causal_policies_pass(policy):
    assert_no_lookahead(policy)


def test_they_pass_where_a_changed_future_breaks_the_limits():
    assert_no_lookahead("myopic", wptmec.load("sensor-network", overrides={"slots": 4}))


@pytest.mark.parametrize("part", ["arrivals", "downlink", "uplink"])
@pytest.mark.parametrize("slot", [0, 4])
def test_one_glance_at_one_number_is_caught(part, slot):
    def share(self, obs):
        return 0.75 + np.sin(np.log(abs(getattr(self.trace, part)[slot + 1].flat[0]))) / 4 * (
            obs.slot == slot
        )

    policy = variant(share, clairvoyant=True, foresee=lambda self, trace: setattr(self, "trace", trace))
    assert f"`local` in slot {slot}" in failure(assert_no_lookahead, policy, "plain")


def test_a_glance_at_later_ambient_power_is_caught_by_default():
    def share(self, obs):
        return 1.0 if self.trace.ambient is None else 0.75 + np.sin(self.trace.ambient[-1].sum() + 1) / 4

    policy = variant(share, clairvoyant=True, foresee=lambda self, trace: setattr(self, "trace", trace))
    assert "On 'ambient-power'" in failure(assert_no_lookahead, policy)


def test_so_is_a_glance_that_only_changes_the_airtime():
    def decide(self, obs):
        airtime = np.full(obs.users, 0.5 + np.sin(self.trace.arrivals[-1, 0]) / 4)
        return replace(Local.decide(self, obs), airtime=airtime)

    members = {"decide": decide, "foresee": lambda self, trace: setattr(self, "trace", trace)}
    policy = variant(Local.share, clairvoyant=True, **members)
    assert "`airtime` in slot 0" in failure(assert_no_lookahead, policy, "plain")


def test_the_label_alone_is_no_evidence_and_neither_is_stray_randomness():
    assert_no_lookahead(variant(lambda *_: 0.5, clairvoyant=True), "plain")
    stray = np.random.default_rng(0)
    assert "does not repeat itself" in failure(assert_no_lookahead, variant(lambda *_: stray.random()))
