"""One suite for every built-in policy, then what tells the schemes apart."""

import json
import pickle

import numpy as np
import pytest

import wptmec
from policies.registry import BUILT_IN, PAPER_SCHEMES
from tests.policies.support import coefficients, small, with_trace, zeroed

PRESETS = ["paper", "paper-quiet-end", "paper-shared-band"]


@pytest.fixture(params=[*BUILT_IN, "replay"])
def make(request):
    if request.param == "replay":
        return lambda scenario: wptmec.Replay(wptmec.solve(scenario).plan)
    return lambda scenario: BUILT_IN[request.param]()


@pytest.mark.parametrize("preset", PRESETS)
def test_a_policy_is_clean_and_never_beats_the_bound(make, preset):
    scenario = wptmec.load(preset, seed=3)
    result = wptmec.simulate(scenario, make(scenario), strict=True)
    assert result.status == "ok"
    assert result.energy >= wptmec.solve(scenario).lower_bound * (1 - 1e-9)
    assert not result.applied.offload[-1].any()
    done = (result.applied.local + result.applied.offload).sum(axis=0)
    np.testing.assert_allclose(done, scenario.trace.arrivals.sum(axis=0), rtol=1e-9)


@pytest.mark.parametrize("name", BUILT_IN)
def test_one_object_serves_many_runs(name):
    policy = BUILT_IN[name]()
    first = wptmec.simulate(small(1), policy).energy
    wptmec.simulate(small(2, users=2, slots=7), policy)
    assert wptmec.simulate(small(1), policy).energy == first


def test_a_policy_can_be_sent_to_a_worker(make):
    policy = make(small())
    energy = wptmec.simulate(small(), policy).energy
    assert wptmec.simulate(small(), pickle.loads(pickle.dumps(policy))).energy == energy


def test_no_arrivals_cost_nothing(make):
    scenario = small(arrivals_min=0, arrivals_max=0)
    result = wptmec.simulate(scenario, make(scenario))
    assert (result.status, result.energy) == ("ok", 0)


def test_one_user_in_one_slot_computes_everything_from_a_matched_beam(make):
    # κ = 1e-17, so 1e5 bits need 0.01 J; |h|² = 2.5e-5 and η = 0.3.
    scenario = wptmec.Scenario(wptmec.System(), wptmec.Trace([[1e5]], [[[3e-3, 4e-3j]]], [[1e-5]]))
    assert wptmec.simulate(scenario, make(scenario)).energy == pytest.approx(0.01 / 7.5e-6, rel=1e-7)


def test_only_the_causal_policies_are_labelled_so():
    assert {name for name, policy in BUILT_IN.items() if not policy.clairvoyant} == {
        "lyapunov",
        "myopic",
        "sliding-window",
    }


def test_local_only_spreads_its_bits_and_charges_on_the_better_channel():
    trace = wptmec.Trace([[2e5], [0]], [[[2e-3]], [[1e-3]]], [[1e-5], [1e-5]])
    result = wptmec.simulate(wptmec.Scenario(wptmec.System(), trace), "local-only")
    np.testing.assert_allclose(result.applied.local, 1e5, rtol=1e-4)
    assert result.energy == pytest.approx(0.02 / (0.3 * 4e-6), rel=1e-7)
    assert not result.applied.offload.any()


def test_full_offload_computes_only_the_last_arrivals_and_says_so():
    result = wptmec.simulate(small(), "full-offload")
    assert not result.applied.local[:-1].any()
    np.testing.assert_allclose(result.applied.local[-1], result.arrivals[-1], rtol=1e-9)
    assert "last slot are computed locally" in result.note


def test_myopic_clears_every_queue_from_the_same_slots_harvest():
    result = wptmec.simulate(small(), "myopic")
    assert result.queues.max() < 1e-6
    np.testing.assert_allclose(result.applied.server[1:], result.applied.offload.sum(axis=1)[:-1], rtol=1e-9)
    assert (result.harvested >= (result.local_energy + result.offload_energy) * (1 - 1e-9)).all()


@pytest.mark.parametrize("dark", [False, True])
def test_myopic_spends_nothing_on_what_rounding_leaves_in_a_queue(dark):
    for seed in range(10):
        scenario = small(seed, slots=30, users=9)
        arrivals, downlink = scenario.trace.arrivals.copy(), scenario.trace.downlink.copy()
        arrivals[1:] = 0
        downlink[1:] *= not dark
        result = wptmec.simulate(with_trace(scenario, arrivals=arrivals, downlink=downlink), "myopic")
        result.audit.assert_clean()
        assert not result.applied.covariance[1:].any()


def test_under_separate_no_user_spends_more_than_under_another_scheme():
    spent = {r.policy: (r.local_energy + r.offload_energy).sum(axis=0) for r in wptmec.compare(small(4))}
    assert all((spent["separate"] <= other * (1 + 1e-9)).all() for other in spent.values())


def test_under_separate_a_bit_costs_the_same_on_the_cpu_and_on_the_radio():
    scenario = small(4, "paper-shared-band")
    plan = wptmec.simulate(scenario, "separate").applied
    kappa, _, w, rho = coefficients(scenario)
    sending = plan.offload > 1
    assert sending.any()
    radio = w * rho * np.exp(rho * plan.offload)
    np.testing.assert_allclose(radio[sending], (3 * kappa * plan.local**2)[sending], rtol=1e-6)


def test_a_scheme_without_a_plan_does_not_stop_the_others():
    statuses = {r.policy: r.status for r in wptmec.compare(zeroed(small(), "uplink", np.s_[:, 1]))}
    assert statuses == dict.fromkeys(PAPER_SCHEMES, "ok") | {"full-offload": "infeasible"}


def test_all_55_reference_energies(shared):
    folder = shared / "reference"
    matched = 0
    for name, entry in json.loads((folder / "energies.json").read_text()).items():
        scenario = wptmec.load(trace=folder / name, overrides=entry["system"])
        for result in wptmec.compare(scenario):
            result.audit.assert_clean()
            assert result.energy == pytest.approx(entry["energy"][result.policy], rel=1e-6), name
            matched += 1
    assert matched == 55
