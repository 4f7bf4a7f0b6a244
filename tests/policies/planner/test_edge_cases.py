from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wptmec
from benchmarks.instances import random_instance
from policies.planner import solve as solving
from policies.planner.newton import driver
from policies.planner.size import BY_SLOT, BY_USER
from tests.policies.support import proven, small, with_system, with_trace, zeroed

seeds = st.integers(0, 10**6)
presets = st.sampled_from(["paper", "paper-quiet-end", "paper-shared-band"])


@given(seeds, presets, st.sampled_from([1.0, 0.5j, -3.0]))
def test_identical_and_collinear_channels(seed, preset, factor):
    scenario = small(seed, preset, antennas=4)
    downlink = scenario.trace.downlink.copy()
    downlink[:, 1:] = factor * downlink[:, :1]
    one_beam = np.linalg.norm(downlink, axis=2, keepdims=True)
    energy = proven(with_trace(scenario, downlink=downlink)).energy
    assert energy == pytest.approx(proven(with_trace(scenario, downlink=one_beam)).energy, rel=1e-6)


@given(seeds, presets)
def test_a_dead_antenna_is_as_good_as_none(seed, preset):
    scenario = small(seed, preset, antennas=3)
    without = with_trace(scenario, downlink=scenario.trace.downlink[:, :, 1:])
    assert proven(zeroed(scenario, "downlink", np.s_[:, :, 0])).energy == pytest.approx(
        proven(without).energy, rel=1e-6
    )


@given(seeds, presets)
def test_links_that_drop_out(seed, preset):
    scenario = small(seed, preset, slots=6)
    dark, mute, idle = np.random.default_rng(seed).random((3, 6, 3)) < 0.5
    dark[seed % 6] = False
    scenario = zeroed(zeroed(zeroed(scenario, "downlink", dark), "uplink", mute), "arrivals", idle)
    assert not proven(scenario).applied.offload[mute].any()


@pytest.mark.parametrize("seed", [92, 145, 173, *range(12)])
def test_links_that_drop_out_at_any_magnitude(seed):
    scenario = wptmec.Scenario(*random_instance(seed))
    dark, mute = np.random.default_rng(seed).random((2, *scenario.trace.arrivals.shape)) < 0.4
    dark[seed % len(dark)] = False
    assert proven(zeroed(zeroed(scenario, "downlink", dark), "uplink", mute)).gap <= 1e-6


@pytest.mark.parametrize("seed", [1890, *range(5)])
def test_radios_so_lightly_loaded_that_their_cost_is_linear(seed):
    scenario = wptmec.Scenario(*random_instance(seed))
    for load in (1.0, 1e-2):
        light = with_trace(scenario, arrivals=load * scenario.trace.arrivals)
        assert proven(light, "full-offload").gap <= 1e-6


@given(seeds, presets)
def test_a_free_server(seed, preset):
    scenario = small(seed, preset)
    result = proven(with_system(scenario, server_capacitance=0))
    assert result.server_energy == 0
    assert result.energy <= proven(scenario).energy * (1 + 1e-6)


@given(seeds, presets, st.integers(-6, 6), st.integers(-9, 9))
def test_a_change_of_units_changes_nothing(seed, preset, bit_decades, joule_decades):
    scenario, bit, joule = small(seed, preset), 10.0**bit_decades, 10.0**joule_decades
    system = scenario.system
    other = with_system(
        with_trace(scenario, arrivals=scenario.trace.arrivals * bit),
        bandwidth=system.bandwidth * bit,
        user_cycles_per_bit=system.user_cycles_per_bit / bit,
        server_cycles_per_bit=system.server_cycles_per_bit / bit,
        user_capacitance=system.user_capacitance * joule,
        server_capacitance=system.server_capacitance * joule,
        noise_power=system.noise_power * joule,
    )
    assert proven(other).energy == pytest.approx(proven(scenario).energy * joule, rel=1e-7)


@given(seeds, presets, st.permutations(range(3)))
def test_the_order_of_users_changes_nothing(seed, preset, order):
    scenario = small(seed, preset)
    trace = scenario.trace
    shuffled = wptmec.Trace(trace.arrivals[:, order], trace.downlink[:, order], trace.uplink[:, order])
    assert proven(replace(scenario, trace=shuffled)).energy == pytest.approx(
        proven(scenario).energy, rel=1e-7
    )


@pytest.mark.parametrize("size", [(8, 10, 64), (150, 6, 3), (2, 1500, 2), (12, 1, 1)], ids=str)
@pytest.mark.parametrize("preset", ["paper", "paper-quiet-end"])
def test_far_out_sizes(size, preset):
    users, slots, antennas = size
    assert proven(small(0, preset, users=users, slots=slots, antennas=antennas)).gap <= 1e-6


@pytest.mark.parametrize("limits", [{}, {"max_transmit_power": 7e5, "battery_capacity": 3.0}])
@pytest.mark.parametrize("seed", range(5))
def test_both_eliminations_reach_the_same_optimum_at_the_first_attempt(monkeypatch, seed, limits):
    scenario = small(seed, users=9, arrivals_max=5e5, **limits)
    monkeypatch.setattr(driver, "STRATEGIES", driver.STRATEGIES[:1])
    energies = []
    for way in (BY_SLOT, BY_USER):
        monkeypatch.setattr(driver, "elimination_orders", lambda *size, order=way: (order,))
        energies.append(proven(scenario).energy)
    assert energies[0] == pytest.approx(energies[1], rel=1e-7)


def test_a_bound_above_the_plan_is_no_proof_and_does_not_spoil_another(monkeypatch):
    optimum, honest = wptmec.solve(small()), solving.lower_bound
    factors = iter([1.001])
    monkeypatch.setattr(solving, "lower_bound", lambda *given: next(factors, 1) * honest(*given))
    again = wptmec.solve(small())
    assert again.iterations > optimum.iterations
    assert optimum.energy * (1 - 1e-6) <= again.lower_bound <= optimum.energy

    monkeypatch.setattr(solving, "lower_bound", lambda *given: 1.001 * optimum.energy)
    with pytest.raises(wptmec.SolverError, match="could not prove"):
        wptmec.solve(small())


def test_an_unproven_plan_is_never_returned(monkeypatch):
    monkeypatch.setattr(driver, "STRATEGIES", [driver.STRATEGIES[0]._replace(patience=4)])
    with pytest.raises(wptmec.SolverError, match=r"could not prove.*gap of"):
        wptmec.solve(small())
    assert wptmec.compare(small(), ["optimal"])[0].status == "failed"


def test_a_user_without_any_downlink_is_named():
    scenario = zeroed(small(), "downlink", np.s_[:, 2])
    with pytest.raises(wptmec.InfeasibleError, match=r"user 2.* never any downlink"):
        wptmec.solve(scenario)
    assert proven(zeroed(scenario, "arrivals", np.s_[:, 2])).energy > 0


def test_energy_beyond_a_float_is_said_in_words(cli):
    completed = cli("compare", "--set", "bandwidth=1e3")
    assert "more energy than a float holds" in completed.out
    assert "nan" not in completed.out.lower().split()


def test_a_size_past_the_limit_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(solving, "restricted", None)
    trace = wptmec.Trace(np.ones((600, 1000)), np.ones((600, 1000, 8)), np.ones((600, 1000)))
    with pytest.raises(wptmec.InputError, match=r"limits are 4 GB.*shorter window"):
        wptmec.solve(wptmec.Scenario(wptmec.System(), trace))
