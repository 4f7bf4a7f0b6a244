"""`sweep` of a function that builds the scenario."""

import numpy as np
import pytest

import wptmec
from simulator.errors import WptmecWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*heavy-tailed")
SOURCE = """
import numpy as np, wptmec

def build(rng, distance, users=2):
    downlink = (rng.normal(size=(2, users, 3)) + 1j) * 0.03 / distance**1.5
    arrivals = rng.uniform(1e4, 1e5, (2, users))
    return wptmec.Scenario(wptmec.System(), wptmec.Trace(arrivals, downlink, np.full((2, users), 1e-5)))
"""


@pytest.fixture
def build(home):
    """As in a notebook: it can be imported from nowhere."""
    (home / "build.py").write_text(SOURCE)
    exec(SOURCE, names := {"__name__": "__main__"})
    return names["build"]


def sweep(function, vary=None, **options):
    usual = {"runs": 3, "policies": ["own.py:Local"], "progress": False}
    return wptmec.sweep(function, {"distance": [2, 4]} if vary is None else vary, **usual | options)


def test_each_run_has_its_own_draw_and_the_same_at_every_point(build):
    energy = sweep(build).pivot(index="run", columns="distance", values="energy")
    assert (energy[4] / energy[2]).tolist() == pytest.approx([8] * 3)  # the path loss, and nothing else
    assert energy[2].nunique() == 3
    assert not sweep(build, seed=1)["energy"].isin(energy[2]).any()


def test_a_row_is_what_the_functions_scenario_gives(build):
    vary = {"distance": [3], "bandwidth": [1e5]}
    rows = sweep(build, vary, overrides={"users": 3}, policies=["optimal"], seed=7)
    built = build(np.random.default_rng(np.random.SeedSequence(7, spawn_key=(2,))), 3, users=3)
    expected = wptmec.solve(wptmec.Scenario(wptmec.System(bandwidth=1e5), built.trace)).energy
    assert rows["energy"][2] == pytest.approx(expected)


def test_policies_get_their_parameters_and_a_new_random_stream_in_each_run(build):
    fixed = build(np.random.default_rng(0), 2)
    rows = sweep(lambda rng: fixed, {"policy.Local.extra": [0, 9]})
    assert rows["energy"].nunique() == 6
    assert rows["energy"][3:].min() > 3 * rows["energy"][:3].max()


def test_workers_growth_and_the_command_line_agree(build, home, cli, monkeypatch):
    monkeypatch.chdir(home)
    expected = sweep(build)
    sweep(build, {"distance": [4]}, runs=2, out="out")
    assert sweep(build, out="out", jobs=2).equals(expected)
    command = ["sweep", "build.py:build", "--vary", "distance=2,4", "--runs", 3, "--policies", "own.py:Local"]
    assert cli(*command, "--out", "command").code == 0
    assert wptmec.studies.read("command").equals(expected)
    exec(SOURCE.replace("1e5,", "2e5,"), names := {"__name__": "__main__"})
    with pytest.raises(wptmec.InputError, match="has changed"):
        sweep(names["build"], out="out")


@pytest.mark.parametrize(
    ("function", "vary", "message"),
    [
        (lambda rng, distance: None, None, "At distance=2: .* returned NoneType"),
        (lambda rng, distance: 1 / 0, None, "(?s)At distance=2: .*ZeroDivisionError"),
        (lambda rng, distanse: None, None, "Did you mean 'distanse'"),
        (lambda rng, distance, height: None, None, "missing a required argument: 'height'"),
        (lambda: None, {}, "takes a random generator first"),
        (lambda rng, energy: None, {"energy": [1]}, "is a column of the results"),
    ],
)
def test_a_faulty_function_is_refused_before_anything_is_written(function, vary, message, home):
    with pytest.raises(wptmec.InputError, match=message):
        sweep(function, vary, out="out")
    assert not (home / "out").exists()


def test_fading_of_the_users_own_on_one_antenna_is_warned_of(home):
    def fading(rng, antennas):
        scenario = wptmec.load(seed=rng.integers(2**63), overrides={"antennas": antennas})
        return wptmec.Scenario(scenario.system, scenario.trace)

    with pytest.warns(WptmecWarning, match="at antennas=1: the variance of its energy may be infinite"):
        rows = sweep(fading, {"antennas": [1, 4]}, runs=1)
    assert rows["tail"].tolist() == ["deep-fades", ""]


def test_randomness_that_does_not_come_from_rng_is_pointed_out(build):
    with pytest.warns(WptmecWarning, match="not paired"):
        sweep(lambda rng, distance: build(np.random.default_rng(), distance), runs=1)
    with pytest.warns(WptmecWarning, match="same seed in every run"):
        sweep(lambda rng, distance: wptmec.load(overrides={"distance": distance}), runs=1)
