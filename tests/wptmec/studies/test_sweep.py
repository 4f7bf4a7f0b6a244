import csv
import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import wptmec
from policies.causal_bound import CausalBound
from scenarios.settings import Settings
from simulator.errors import WptmecWarning
from wptmec.files import write_trace
from wptmec.studies.grid import parse_grid
from wptmec.studies.sweep import plan_sweep

SMALL = {"users": 2, "slots": 3}


def sweep(scenario="paper", vary=None, **options):
    return wptmec.sweep(scenario, vary, **{"runs": 3, "policies": ["optimal"], "progress": False} | options)


@pytest.mark.filterwarnings("ignore:.*heavy-tailed")
def test_rows_are_what_single_audited_runs_give():
    results = sweep(
        vary={"users": [3, 2], "bandwidth": [1e6, 2e6]}, runs=2, policies=["optimal", "myopic"], seed=4
    )
    assert list(results.columns[:6]) == ["users", "bandwidth", "run", "policy", "status", "energy"]
    places = list(results[["users", "bandwidth", "run"]].itertuples(index=False))
    assert places == sorted(places)
    assert len(results) == 16
    for row in results.itertuples():
        keys = {"users": row.users, "bandwidth": row.bandwidth, "run": row.run}
        alone = wptmec.simulate(wptmec.load("paper", seed=4, overrides=keys), row.policy)
        assert (row.status, row.clairvoyant) == ("ok", row.policy == "optimal")
        assert (row.energy, row.energy_per_slot) == pytest.approx((alone.energy, alone.energy / 10), rel=1e-9)


def test_neighbouring_points_share_draws():
    few, more = plan_sweep(Settings.read("paper"), {"users": [2, 3]}, ["optimal"]).points
    assert np.array_equal(few.scenario(7).trace.downlink, more.scenario(7).trace.downlink[:, :2])
    assert np.array_equal(few.scenario(7).trace.arrivals, more.scenario(7).trace.arrivals[:, :2])
    assert not np.array_equal(few.scenario(7).trace.arrivals, few.scenario(8).trace.arrivals)


@pytest.mark.parametrize("vary", [{"users": [2, 3]}, {"bandwidth": [1e6]}])
def test_a_loaded_scenario_and_its_run_folder_sweep_as_their_file_does(vary, tmp_path):
    keys = {"slots": 3, "distance": 5.0, "noise_power": 1e-8}
    scenario = wptmec.load("paper-quiet-end", seed=2, overrides=keys)
    expected = sweep("paper-quiet-end", vary, seed=2, overrides=keys)["energy"].tolist()
    assert sweep(scenario, vary)["energy"].tolist() == pytest.approx(expected)
    if "users" not in vary:  # the stored graph fixes their number
        folder = wptmec.simulate(scenario, "optimal").save(tmp_path / "run")
        assert sweep(folder, vary)["energy"].tolist() == pytest.approx(expected)
        assert sweep(wptmec.load(folder), vary)["energy"].tolist() == pytest.approx(expected)


@pytest.fixture
def recorded(tmp_path):
    trace = wptmec.load("paper", overrides={"users": 2, "slots": 23}).trace
    write_trace(trace, tmp_path / "long.npz")
    return trace, tmp_path / "long.npz"


@pytest.mark.parametrize(
    ("runs", "window", "cut"), [(3, None, (3, 7)), (None, None, (2, 10)), (None, 5, (4, 5)), (2, 4, (2, 4))]
)
def test_runs_on_a_recorded_trace_are_successive_windows(recorded, runs, window, cut):
    trace, path = recorded
    windows = [trace.window(run * cut[1], (run + 1) * cut[1]) for run in range(cut[0])]
    expected = [wptmec.solve(wptmec.Scenario(wptmec.System(), part)).energy for part in windows]
    assert sweep(trace=path, runs=runs, window=window)["energy"].tolist() == pytest.approx(expected)
    in_memory = wptmec.Scenario(wptmec.System(), trace)
    assert sweep(in_memory, runs=runs, window=window)["energy"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 12}, "Lower --runs to 11"),
        ({"window": 8}, "needs 24 slots"),
        ({"vary": {"users": [2, 3]}}, "no effect"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_a_recorded_trace_is_never_stretched(recorded, options, message):
    with pytest.raises(wptmec.InputError, match=message):
        sweep(trace=recorded[1], **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"usres": [2]}}, "Did you mean 'users'"),
        ({"vary": {"users": [2, 0]}}, "At users=0"),
        ({"vary": {"users": [2, 2.0]}}, "twice"),
        ({"vary": {"users": [2], "generate.users": [3]}}, "twice"),
        ({"vary": {"users": 2}}, "Give a list"),
        ({"vary": {"users": []}}, "no values"),
        ({"vary": {"Run": [1, 2]}}, "--runs"),
        ({"vary": {"policy.nobody.x": [1, 2]}}, "builds no policy 'nobody'"),
        ({"vary": {"users": range(1, 200), "slots": range(1, 200)}}, "above the limit"),
        ({"vary": ["users"]}, "keys with their values"),
        ({"runs": 0}, "at least 1"),
        ({"runs": 10**9}, "above the limit"),
        ({"window": 5}, "is generated"),
        ({"jobs": 0}, "at least 1"),
        ({"time_limit": 0}, "above 0"),
        ({"jobs": 2, "scheduler": "s.json"}, "not both"),
        ({"policies": ["optimla"]}, "Did you mean 'optimal'"),
        ({"policies": "optimal"}, "list of policies"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(wptmec.InputError, match=message):
        sweep(out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_values_are_split_outside_brackets_and_quotes():
    grid = parse_grid(
        ["users = 2, 4", "distance=[3, 5],[4, 4]", "trace='a,b.npz',c.npz", "shared_band=true,no"]
    )
    assert grid == {
        "users": [2, 4],
        "distance": [[3, 5], [4, 4]],
        "trace": ["a,b.npz", "c.npz"],
        "shared_band": [True, False],
    }
    for text in ("users", "users=", "users=2,,4", "=2"):
        with pytest.raises(wptmec.InputError, match="KEY=V1,V2"):
            parse_grid([text])


def test_a_policys_parameter_is_varied(home):
    results = sweep(vary={"policy.Local.extra": [0, 5]}, policies=["own.py:Local"], overrides=SMALL)
    energies = results.pivot(index="run", columns="policy.Local.extra", values="energy")
    assert (energies[5] > 3 * energies[0]).all()


class Moody(wptmec.Policy):
    """Fails, gives up or idles, by the run. It would notice being used twice."""

    name = '=NA,"<b>\n'
    used = False

    def reset(self, setting):
        assert not self.used
        self.used = True

    def decide(self, obs):
        if obs.users == 1:
            raise ValueError("=boom\nagain")
        if obs.users == 2:
            raise wptmec.InfeasibleError("no way")
        return wptmec.Action(0 * obs.queues, 0 * obs.queues, 0, np.zeros((4, 4)))


def test_runs_that_are_not_clean_are_counted_and_kept_out_of_the_means(tmp_path):
    with pytest.warns(WptmecWarning) as caught:
        results = sweep(vary={"users": [1, 2, 3]}, policies=["optimal", Moody()], out=tmp_path)
    traceback, caution = (str(warning.message) for warning in caught)
    assert "users=1, run=0" in traceback
    assert 'raise ValueError("=boom' in traceback
    assert "9 of 9 runs were not clean (3 violated, 3 infeasible, 3 failed)" in caution
    summary = wptmec.studies.summary(results).query("policy != 'optimal'")
    assert summary[["failed", "infeasible", "violated"]].to_numpy().tolist() == (3 * np.eye(3)).tolist()
    assert summary[["mean", "median", "ratio"]].isna().all(axis=None)
    assert results["note"][1].endswith("ValueError: =boom again")
    for name in ("results.csv", "summary.csv"):
        text = (tmp_path / name).read_text()
        rows = list(csv.reader(io.StringIO(text)))
        assert len(rows) == text.count("\n")
        assert not any(cell.startswith("=") for row in rows for cell in row)
    pd.testing.assert_frame_equal(wptmec.studies.read(tmp_path), results)


def test_ratios_use_only_the_draws_on_which_both_are_clean():
    results = pd.DataFrame(
        {
            "run": [0, 1, 2] * 2,
            "policy": ["optimal"] * 3 + ["mine"] * 3,
            "status": ["ok", "ok", "failed", "violated", "ok", "ok"],
            "energy": [1.0, 10.0, np.nan, 0.0, 30.0, 50.0],
            "clairvoyant": False,
        }
    )
    mine = wptmec.studies.summary(results).iloc[1]
    assert (mine["ratio"], mine["median_ratio"], mine["pairs"], mine["ok"]) == (3, 3, 1, 2)
    with pytest.raises(wptmec.InputError, match="appears twice"):
        wptmec.studies.summary(pd.concat([results, results]))


def test_a_heavy_tail_is_warned_of():
    with pytest.warns(WptmecWarning, match="full-offload is heavy-tailed at arrivals_max=2e"):
        sweep("paper-shared-band", {"arrivals_max": [2e6]}, runs=8, policies=["full-offload"])


@pytest.mark.filterwarnings("ignore:.*heavy-tailed")
def test_rows_carry_the_wider_model_and_cost_leads_where_it_is_not_the_energy():
    keys = SMALL | {"user_deadline": 2, "drop_penalty": 1e-3}
    results = sweep(overrides=keys, policies=["optimal", "myopic"], runs=2)
    alone = wptmec.simulate(wptmec.load("paper", overrides=keys | {"run": 1}), "optimal")
    row = results.iloc[2]
    for name in ("cost", "energy", "dropped_bits", "completed_bits", "mean_queue", "gap"):
        assert row[name] == pytest.approx(getattr(alone, name)), name
    assert row["cost"] == pytest.approx(row["energy"] + 1e-3 * row["dropped_bits"])
    assert (row["solver_status"], row["dropped_bits"] > 0) == ("optimal", True)
    myopic, costs = wptmec.studies.summary(results).iloc[1], results.groupby("policy")["cost"].mean()
    assert (myopic["metric"], myopic["ratio"]) == ("cost", pytest.approx(costs["myopic"] / costs["optimal"]))


def test_an_infinite_mean_or_variance_is_said_whatever_the_sample_shows():
    with pytest.warns(WptmecWarning) as caught:
        results = sweep(vary={"antennas": [1, 2, 3]}, policies=["optimal", "myopic"], overrides={"users": 1})
    said = " ".join(str(warning.message) for warning in caught)
    assert "myopic is heavy-tailed at antennas=1: the mean of its energy is infinite" in said
    assert "myopic is heavy-tailed at antennas=2: the variance of its energy is infinite" in said
    summary = wptmec.studies.summary(results)
    assert summary["tail"].tolist() == ["", "infinite-mean", "", "infinite-variance", "", ""]
    assert np.isinf(summary["mean_high"]).tolist() == [False, True, *[False] * 4]
    assert not wptmec.studies.summary(results, metric="mean_delay")["heavy_tailed"].any()


def test_a_users_policy_named_optimal_is_not_the_reference():
    class Mine(Moody):
        name = "optimal"

    with pytest.warns(WptmecWarning):
        results = sweep(policies=[Mine], runs=1)
    assert wptmec.studies.summary(results)["baseline"].tolist() == [""]
    stored_by_the_first_release = results.assign(policy="optimal", status="ok")
    assert wptmec.studies.summary(stored_by_the_first_release)["ratio"].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 1}, "a single run has no such bound"),
        ({"overrides": {"harvester": "logistic"}}, "convex"),
        ({"policies": ["causal-bound"] * 2}, "once"),
        ({"trace": "long.npz"}, "needs a generated trace"),
    ],
)
def test_the_causal_bound_is_refused_with_the_reason(options, message, recorded, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(wptmec.InputError, match=message):
        sweep(**{"policies": ["causal-bound"]} | options)


def test_the_bounds_rows_hold_its_value_for_each_runs_own_tree():
    keys = SMALL | {"policy.causal-bound.effort": 0.01}
    results = sweep(overrides=keys, policies=["optimal", "causal-bound"], runs=2)
    scenario = wptmec.load("paper", overrides=SMALL | {"run": 1})
    expected = CausalBound(effort=0.01).lower_bound(scenario.system, scenario.statistics, (0, 1))
    row = results.iloc[3]
    assert (row["policy"], row["status"], row["clairvoyant"]) == ("causal-bound", "ok", False)
    assert row[["cost", "energy", "lower_bound"]].tolist() == pytest.approx([expected] * 3)
    # A tree that does not branch is the run's own trace.
    path = sweep(overrides=SMALL | {"policy.causal-bound.effort": 0}, policies=["causal-bound"], runs=2)
    assert path["cost"].tolist() == pytest.approx(results["cost"][::2].tolist(), rel=1e-4)


def test_the_distribution_of_a_run_folder_takes_set_and_vary(cli, tmp_path):
    folder = wptmec.simulate(wptmec.load("paper", overrides=SMALL), "optimal").save(tmp_path / "run")
    done = cli(
        "sweep", folder, "--set", "slots=2", "--vary", "antennas=3,4", "--runs", 1, "--policies", "optimal"
    )
    assert done.code == 0, done.err


def test_code_in_a_run_folder_needs_trust(cli, tmp_path):
    folder = wptmec.simulate(wptmec.load("paper", overrides=SMALL), "optimal").save(tmp_path / "run")
    (folder / "h.py").write_text("def h(received, efficiency):\n    return efficiency * received\n")
    text = (folder / "scenario.toml").read_text().replace("[system]", '[system]\nharvester = "h.py:h"')
    (folder / "scenario.toml").write_text(text)
    with pytest.raises(wptmec.InputError, match="--trust"):
        sweep(folder)
    assert len(sweep(folder, trust=True, runs=1)) == 1
    command = ["sweep", folder, "--runs", 1, "--policies", "optimal"]
    assert (cli(*command).code, cli(*command, "--trust").code) == (2, 0)


def test_memory_grows_by_the_rows_alone(home):
    def peak(runs):
        tracemalloc.start()
        sweep(runs=runs, policies=["own.py:Local"], overrides={"users": 2, "slots": 2, "antennas": 64})
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)
    one_result = 2 * 2 * 64 * 64 * 16  # its covariances, as requested and as applied
    assert peak(120) - peak(40) < 80 * one_result / 10


@pytest.mark.filterwarnings("ignore:policy.Local-2 does not reach")
def test_a_parameter_under_a_policys_listed_name_points_to_its_class(home):
    with pytest.raises(wptmec.InputError, match=r"Name the class: policy\.Local\.KEY"):
        sweep(vary={"policy.Local-2.extra": [1, 2]}, runs=1, policies=["own.py:Local", "own.py:Local"])
