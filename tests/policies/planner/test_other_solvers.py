import numpy as np
import pytest

import wptmec
from policies.planner import cvxpy_model
from simulator.harvesters import TableHarvester
from tests.policies.support import small, with_system, zeroed

PRESETS = ["paper", "paper-quiet-end", "paper-shared-band"]


@pytest.mark.parametrize("preset", PRESETS)
def test_cvxpy_agrees_on_all_five_schemes(preset):
    scenario = wptmec.load(preset, seed=2)
    for ours, theirs in zip(wptmec.compare(scenario), wptmec.compare(scenario, solver="cvxpy"), strict=True):
        theirs.audit.assert_clean()
        assert theirs.energy == pytest.approx(ours.energy, rel=1e-6), ours.policy


def test_an_inaccurate_answer_is_feasible_and_shown_as_such(monkeypatch, cli):
    solve = cvxpy_model.Model.solve
    loose = {"tol_gap_abs": 1e-2, "tol_gap_rel": 1e-2, "tol_feas": 1e-2}
    monkeypatch.setattr(cvxpy_model.Model, "solve", lambda model, settings: solve(model, loose))
    result = wptmec.simulate(small(), "optimal", solver="cvxpy")
    result.audit.assert_clean()
    assert result.solution.status == "inaccurate" and result.gap > 1e-6
    assert result.lower_bound <= wptmec.solve(small()).energy <= result.energy
    assert "Inaccurate" in cli("run", "--policy", "optimal", "--solver", "cvxpy").out


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("seed", range(4))
def test_the_ellipsoid_method_agrees_on_small_cases(preset, seed):
    scenario = small(seed, preset, users=2 + seed % 2, slots=4)
    result = wptmec.simulate(scenario, "optimal", solver="ellipsoid")
    result.audit.assert_clean()
    optimum = wptmec.solve(scenario).energy
    assert result.lower_bound == pytest.approx(optimum, rel=1e-6)
    assert result.energy == pytest.approx(optimum, rel=1e-5)
    assert (result.solution.status == "optimal") == (result.gap <= 1e-6)


def test_the_ellipsoid_method_refuses_what_it_cannot_do():
    with pytest.raises(wptmec.InputError, match="cannot finish"):
        wptmec.solve(small(users=20, slots=10), solver="ellipsoid")
    with pytest.raises(wptmec.InputError, match="no hardware limits"):
        wptmec.solve(small(battery_capacity=1.0), solver="ellipsoid")


@pytest.mark.parametrize(
    "keys",
    [
        {"user_deadline": 2},
        {"server_deadline": 2},
        {"drop_penalty": 1.0},
        {"battery_leak_rate": 0.1},
        {"radio_circuit_power": 1e-3},
        {"multiple_access": "tdma", "half_duplex": True, "max_transmit_power": 1e12},
        {"harvester": TableHarvester([0, 1e6], [0, 3e5])},
        {"user_max_frequency": 1e12, "server_max_frequency": 1e12, "user_max_power": 1e3},
    ],
    ids=", ".join,
)
def test_the_ellipsoid_method_names_each_key_that_it_refuses(keys):
    with pytest.raises(wptmec.InputError, match="only the paper's model") as raised:
        wptmec.solve(with_system(small(), **keys), solver="ellipsoid")
    assert all(key in str(raised.value) for key in keys)


@pytest.mark.parametrize("solver", ["cvxpy", "ellipsoid"])
def test_awkward_traces(solver):
    scenario = small(1, "paper-quiet-end", users=2, slots=4)
    for awkward in (
        zeroed(scenario, "arrivals", np.s_[:]),
        zeroed(scenario, "arrivals", np.s_[:2, 0]),
        zeroed(scenario, "uplink", np.s_[1]),
        zeroed(scenario, "downlink", np.s_[1:3, 0]),
        with_system(scenario, server_capacitance=0),
        small(slots=1),
    ):
        result = wptmec.simulate(awkward, "optimal", solver=solver)
        result.audit.assert_clean()
        assert result.energy == pytest.approx(wptmec.solve(awkward).energy, rel=1e-5)


def test_infeasibility_is_not_taken_for_a_failure_of_cvxpy():
    with pytest.raises(wptmec.InfeasibleError, match="least transmit power"):
        wptmec.solve(small(max_transmit_power=1.0), solver="cvxpy")
