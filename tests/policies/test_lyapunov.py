from dataclasses import replace

import numpy as np
import pytest

import wptmec
from policies.lyapunov import Lyapunov
from tests.policies.support import small, with_system, with_trace


def clean(scenario, **parameters):
    result = wptmec.simulate(scenario, Lyapunov(**parameters))
    result.audit.assert_clean()
    return result


def test_a_larger_v_trades_delay_for_energy():
    scenario = small(1, "paper-shared-band", slots=80, users=6, antennas=4, quiet_last_slot=True)
    results = [clean(scenario, V=weight) for weight in (0.03, 0.3, 3)]
    energies, queues = [r.energy for r in results], [r.mean_queue for r in results]
    assert energies == sorted(energies, reverse=True) and queues == sorted(queues)
    assert energies[-1] < 0.5 * wptmec.simulate(scenario, "myopic").energy


def test_a_steady_queue_settles_at_v_times_the_arrivals():
    trace = wptmec.Trace(np.full((100, 1), 1e5), np.full((100, 1, 1), 0.01), np.zeros((100, 1)))
    result = clean(wptmec.Scenario(wptmec.System(battery_capacity=0), trace), V=3)
    assert result.queues[60, 0] + 1e5 == pytest.approx(3e5, rel=1e-3)


def test_v_is_free_of_the_units_of_bits_and_joules():
    scenario = small(2, slots=12)
    system, trace = scenario.system, scenario.trace
    other = with_system(
        with_trace(scenario, arrivals=trace.arrivals / 1e3),
        bandwidth=system.bandwidth / 1e3,
        noise_power=system.noise_power * 1e-6,
        user_capacitance=system.user_capacitance * 1e3,
        server_capacitance=system.server_capacitance * 1e3,
    )
    assert clean(other).energy == pytest.approx(1e-6 * clean(scenario).energy, rel=1e-3)


def test_it_stores_no_energy_for_bits_that_are_cheaper_to_drop():
    scenario = small(shared_band=True, drop_penalty=1e-7)
    assert clean(scenario).cost <= 1.01e-7 * scenario.trace.arrivals.sum()


def test_it_needs_no_statistics():
    scenario = small()
    assert clean(replace(scenario, statistics=None)).energy == clean(scenario).energy


@pytest.mark.parametrize("weight", [1e-6, 1e6])
def test_extreme_weights_are_clean(weight):
    for name in ("plain", "bursts", "all-at-once"):
        clean(wptmec.testing.awkward_scenario(name), V=weight)


@pytest.mark.parametrize("weight", [0, -1, 1e9, float("nan"), True, "much"])
def test_a_bad_weight_is_refused(weight):
    with pytest.raises(wptmec.InputError, match="has no unit"):
        Lyapunov(V=weight)
