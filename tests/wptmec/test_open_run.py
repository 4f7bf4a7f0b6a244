"""What was saved opens whole, also the folders in released/, which release 0.1.0 wrote."""

import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wptmec
from simulator.errors import WptmecWarning
from simulator.result import COLUMNS, FIGURES

RELEASED = Path(__file__).parent / "released"
SMALL = {"slots": 4, "distance": [2.0, 3.0], "antennas": 2}


class Broken(wptmec.Policy):
    def decide(self, obs):
        raise ValueError("no plan today")


def spoiled(plan):
    plan = plan.copy()
    plan.local[1, 0] += 5e4
    plan.covariance[2] *= 1e4
    plan.covariance[0] = [[1, 0], [0, -1]]
    plan.server[3] = np.nan
    return wptmec.Replay(plan)


def assert_same_run(opened, live):
    for column in COLUMNS:
        assert_allclose(
            opened.columns[column.name], live.columns[column.name], 1e-12, 1e-9, err_msg=column.name
        )
    for figure in FIGURES:
        assert getattr(opened, figure.name) == pytest.approx(getattr(live, figure.name), rel=1e-12)
    for which in ("requested", "applied"):
        theirs = getattr(live, which).parts()
        assert list(getattr(opened, which).parts()) == list(theirs)
        for part, values in getattr(opened, which).parts().items():
            assert_allclose(values, theirs[part], 1e-12, 1e-15, err_msg=f"{which}.{part}")
    places = [[(each.kind, each.slot, each.user) for each in run.audit.violations] for run in (opened, live)]
    assert places[0] == places[1] and opened.status == live.status


@pytest.mark.parametrize(
    "keys",
    [{}, {"user_deadline": 2, "drop_penalty": 1e-6, "radio_circuit_power": 1e-8, "battery_leak_rate": 0.1}],
)
def test_a_comparison_comes_back_as_it_was_saved(tmp_path, keys):
    plain = wptmec.load("sensor-network", seed=2, overrides=SMALL)
    scenario = wptmec.load(plain, overrides=keys)
    policies = ["optimal", "myopic", spoiled(wptmec.solve(plain).plan), Broken]
    saved = wptmec.compare(scenario, policies, tolerance=1e-7)
    opened = wptmec.open_run(saved.save(tmp_path / "first"))

    assert opened.to_dict() == saved.to_dict() and str(opened) == str(saved)
    assert opened["Broken"] == saved["Broken"]
    for name in ("optimal", "myopic", "replay"):
        assert type(opened[name]) is wptmec.Result
        assert_same_run(opened[name], saved[name])
    solution, original = opened["optimal"].solution, saved["optimal"].solution
    assert repr(solution) == repr(original)
    for name, values in vars(original.prices).items():
        assert_array_equal(getattr(solution.prices, name), values)
    opened.save(tmp_path / "again")
    for name in ("summary.json", "replay/slots.csv", "replay/events.jsonl"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "first" / name).read_bytes()


@pytest.mark.parametrize("name", ["comparison", "linearised"])
def test_a_folder_of_the_first_release_opens_whole(name, tmp_path):
    stored = json.loads((RELEASED / name / "summary.json").read_text(encoding="utf-8"))
    comparison = wptmec.open_run(RELEASED / name)
    now = comparison.to_dict()
    assert stored["wptmec_version"] == "0.1.0" and stored["scenario"].items() <= now["scenario"].items()
    for then, entry, result in zip(stored["results"], now["results"], comparison, strict=True):
        for old, new in zip(then.pop("violations"), entry["violations"], strict=True):
            assert old.items() <= new.items()
        for key in then.keys() - {"folder", "savings"}:
            same = pytest.approx(then[key], rel=1e-12) if isinstance(then[key], float) else then[key]
            assert entry[key] == same, key
        assert entry["savings"] == then["savings"]
        if then["folder"]:
            assert_same_run(result, wptmec.simulate(comparison.scenario, wptmec.Replay(result.requested)))
    assert wptmec.open_run(comparison.save(tmp_path)).to_dict() == now


def test_the_first_releases_comparison_has_every_kind_of_outcome():
    comparison = wptmec.open_run(RELEASED / "comparison")
    assert [result.status for result in comparison] == ["ok", "infeasible", "ok", "violated", "failed"]
    assert str(comparison).startswith("sensor-network: 2 users, 4 slots, 2 antennas, seed 3")
    solution = comparison["optimal"].solution
    assert solution.lower_bound == pytest.approx(0.013176996) and solution.prices.energy.shape == (4, 2)
    assert comparison.scenario.deployment is not None and comparison["myopic"].solution is None


def test_the_first_releases_folder_gets_a_report(cli):
    assert cli("report", RELEASED / "linearised", "--out", "page.html").code == 0
    assert "=cámara" in Path("page.html").read_text(encoding="utf-8")


def test_opening_runs_no_code_and_solves_nothing(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    code = "open('ran', 'w').close()\ndef half(received, efficiency):\n    return efficiency * received / 2\n"
    Path("curve.py").write_text(code)
    scenario = wptmec.load("sensor-network", overrides=SMALL)
    plan = wptmec.solve(scenario).plan
    saved = wptmec.simulate(
        wptmec.load(scenario, overrides={"harvester": "curve.py:half"}), wptmec.Replay(plan)
    )
    saved.save("first")
    Path("ran").unlink()
    Path("curve.py").write_text(code + "# changed, so that it would be imported again\n")
    monkeypatch.setattr("simulator.simulation.Simulation.__init__", None)
    monkeypatch.setattr("policies.offline.Offline.solve", None)

    assert_same_run(wptmec.open_run("first")[0], saved)
    assert cli("report", "first").code == 0 and not Path("ran").exists()
    Path("curve.py").unlink()
    assert wptmec.open_run("first")[0].energy == saved.energy


def test_a_run_whose_harvester_could_not_be_stored_opens(tmp_path):
    scenario = wptmec.load("sensor-network", overrides=SMALL)
    system = replace(scenario.system, harvester=lambda received, _: received / 9)
    saved = wptmec.simulate(replace(scenario, system=system), wptmec.Replay(wptmec.solve(scenario).plan))
    with pytest.warns(WptmecWarning, match="cannot be written"):
        saved.save(tmp_path)
    assert_same_run(wptmec.open_run(tmp_path)[0], saved)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("optimal/plan.npz", Path.unlink),
        ("optimal/prices.npz", Path.unlink),
        ("myopic/slots.csv", Path.unlink),
        ("trace.npz", Path.unlink),
        ("optimal/plan.npz", lambda path: np.savez(path, local=[1], offload=[1], server=[1], covariance=[1])),
        ("optimal/prices.npz", lambda path: np.savez(path, energy=[1.0])),
        ("myopic/slots.csv", lambda path: path.write_text(path.read_text().replace("battery", "charge"))),
        ("summary.json", lambda path: path.write_text("[]")),
        ("summary.json", Path.unlink),
    ],
)
def test_a_damaged_file_is_named(name, damage, tmp_path):
    folder = shutil.copytree(RELEASED / "comparison", tmp_path / "copy")
    damage(folder / name)
    with pytest.raises(wptmec.InputError, match=Path(name).name):
        wptmec.open_run(folder)
