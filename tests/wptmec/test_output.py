"""Tables, data frames, notebooks, tolerances, and writes that fail."""

import errno
import json
import os
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import wptmec
from simulator.errors import MachineError, WptmecWarning
from tests.simulator.worlds import by_hand
from wptmec._trial import make_policies
from wptmec.output.text import ratio_texts, shell_word

SMALL = ("--set", "users=2", "--set", "slots=4")


class Idle(wptmec.Policy):
    def decide(self, obs):
        return wptmec.Action(np.zeros(obs.users), np.zeros(obs.users), 0, np.zeros((obs.antennas,) * 2))


class Broken(wptmec.Policy):
    def decide(self, obs):
        raise ValueError("<script>")


@pytest.fixture(scope="module")
def small():
    return wptmec.load("paper-quiet-end", seed=1, overrides={"users": 2, "slots": 4})


def row(table, policy):
    lines = [line for line in str(table).splitlines() if line.startswith(f"{policy}  ")]
    return [cell for line in lines for cell in line.split()[1:]]


def test_only_the_seed_that_drew_the_trace_is_named(small, tmp_path):
    relabelled = wptmec.compare(replace(small, seed=5, run=3), ["myopic"])
    for comparison in (relabelled, wptmec.open_run(relabelled.save(tmp_path))):
        assert str(comparison).splitlines()[0].endswith("seed 1")
        assert comparison.to_dict()["scenario"].items() >= {"seed": 1, "run": 0, "generated": True}.items()
    again = wptmec.simulate(wptmec.load(small, seed=5), "myopic")
    fresh = wptmec.load("paper-quiet-end", seed=5, overrides={"users": 2, "slots": 4})
    assert "seed 5" in str(again) and again.energy == wptmec.simulate(fresh, "myopic").energy
    assert "seed 1, run 7" in str(wptmec.simulate(wptmec.load(small, overrides={"run": 7}), "myopic"))
    other = wptmec.compare(replace(small, trace=fresh.trace), ["myopic"])
    assert "seed" not in str(other) and not other.to_dict()["scenario"]["generated"]


def test_dropping_adds_the_cost_and_the_ratios_are_of_costs():
    # By hand: L bits take L³/3e12 joules, so at 1e-4 J/bit the optimum computes 1e4 bits and drops 9e4.
    scenario = wptmec.Scenario(wptmec.System(drop_penalty=1e-4), wptmec.Trace([[1e5]], [[[1e-2]]], [[1e-5]]))
    comparison = wptmec.compare(scenario, ["optimal", Idle])
    best, idle = comparison.to_dict()["results"]
    assert [best[key] for key in ("cost", "energy", "dropped_bits", "completed_bits")] == approx(
        [9 + 1 / 3, 1 / 3, 9e4, 1e4], rel=1e-3
    )
    assert (idle["cost"], idle["ratio_to_optimal"]) == approx((10, 10 / (9 + 1 / 3)), rel=1e-6)
    assert row(comparison, "Idle")[:8] == ["10", "0", "1.0714", "0", "clean", "no", "100000", "0"]
    assert comparison.plot().axes[0].get_xlabel() == "Cost (J)"


def test_dropped_bits_are_in_the_events(tmp_path):
    world = by_hand([3, 0], local=[1, 0], harvest=[1, 0])
    scenario = wptmec.Scenario(replace(world.system, user_deadline=1, drop_penalty=5), world.trace)
    result = wptmec.simulate(scenario, wptmec.Replay(world.plan))
    lines = (result.save(tmp_path) / "replay" / "events.jsonl").read_text().splitlines()
    drop, end, _ = map(json.loads, lines)
    assert drop == {"event": "drop", "slot": 0, "user": 0, "bits": 2}
    assert end["cost"] == end["energy"] + 10 == result.cost and "mean queue" in str(result)


def test_the_papers_model_has_no_columns_that_do_not_matter(small):
    heading = "".join(str(wptmec.simulate(small, "optimal")).splitlines()[2:4])
    assert not any(word in heading for word in ("cost", "dropped", "gap", "queue"))


@pytest.mark.parametrize(
    ("status", "gap", "cell", "words"),
    [("bounded", 0.05, "5.00%", "another policy may do better"), ("inaccurate", 3e-5, "3.0e-05", "rounding")],
)
def test_a_plan_that_is_not_proved_optimal_shows_its_gap(small, status, gap, cell, words):
    result = wptmec.simulate(small, "optimal")
    solution = replace(result.solution, status=status, gap=gap, lower_bound=result.cost * (1 - gap))
    text = str(replace(result, solution=solution))
    assert row(text, "optimal")[2] == cell and words in text


@pytest.mark.parametrize("name", ["optimal", "causal-bound"])
def test_a_users_policy_never_becomes_the_reference(small, name):
    mine = wptmec.Replay(wptmec.simulate(small, "myopic").requested)
    mine.name = name
    with pytest.warns(WptmecWarning, match=f"listed as user-{name}"):
        alone, beside = (wptmec.compare(small, [mine, other]).to_frame() for other in ("myopic", "optimal"))
    assert alone["ratio_to_optimal"].isna().all() and list(beside["policy"]) == [f"user-{name}", "optimal"]
    assert beside["ratio_to_optimal"][1] == 1 < beside["ratio_to_optimal"][0]


def test_the_built_in_references_keep_their_names(small):
    assert list(make_policies(["optimal", "causal-bound"], small)) == ["optimal", "causal-bound"]


def test_a_results_frame_has_a_row_for_each_slot_and_user(small, tmp_path):
    result = wptmec.simulate(small, "optimal")
    frame, stored = result.to_frame(), pd.read_csv(result.save(tmp_path) / "optimal" / "slots.csv")
    assert list(frame) == list(stored) and len(frame) == 8
    cell = frame.set_index(["slot", "user"]).loc[2, 1]
    assert (cell["battery"], cell["transmit_power"]) == (result.batteries[2, 1], result.transmit_power[2])
    assert frame["offload"].to_numpy() == approx(stored["offload"].dropna().to_numpy())


def test_a_comparisons_frame_keeps_the_policies_without_a_plan(small):
    comparison = wptmec.compare(small, ["myopic", Idle, Broken])
    frame = comparison.to_frame()
    assert list(frame["status"]) == ["ok", "violated", "failed"] and list(frame["violations"]) == [0, 2, 0]
    assert frame["cost"][0] == comparison[0].cost and np.isnan(frame["cost"][2])
    assert frame["lower_bound"].dtype == float


def test_notebooks_get_a_table_in_which_names_stay_text(small):
    policy = Idle()
    policy.name, policy.note = "<img src=x>", "<b>"
    scenario = replace(small, name="<i>")
    for shown in (wptmec.simulate(scenario, policy), wptmec.compare(scenario, [policy, Broken])):
        html = shown._repr_html_()
        assert set(re.findall(r"<(\w+)", html)) == {
            "div",
            "p",
            "table",
            "thead",
            "tbody",
            "tr",
            "th",
            "td",
            "pre",
        }
        assert "&lt;img src=x&gt;" in html and "maximum delay (s)" in html


def test_reprs_are_short():
    result, failure = wptmec.compare(wptmec.load("paper", overrides={"users": 30}), ["optimal", Broken])
    parts = [result.scenario, result.scenario.trace, result.requested, result.audit, result.solution]
    assert [each for each in (result, failure, result.solution.prices, *parts) if len(repr(each)) > 250] == []


def test_a_rounded_plan_passes_with_a_tolerance_that_is_stored_and_printed(cli):
    cli("run", *SMALL, "--out", "first")
    plan = wptmec.files.read_plan("first/optimal/plan.npz")
    np.savez(
        "single.npz",
        **{
            part: values.astype(np.complex64 if part == "covariance" else np.float32)
            for part, values in plan.parts().items()
        },
    )
    strict = cli("audit", "single.npz", "first")
    assert strict.code == 1 and "tolerance is 1e-09" in strict.out and "is not compared" in strict.out
    done = cli("audit", "single.npz", "first", "--tolerance", "1e-5", "--out", "second")
    assert done.code == 0 and "tolerance is 1e-05" in done.out
    assert wptmec.open_run("second")[0].audit.tolerance == 1e-5
    assert str(wptmec.open_run("second")).splitlines()[2:] == done.out.splitlines()[2:]


@pytest.mark.parametrize("tolerance", ["-1", "1", "nan", "x"])
def test_a_tolerance_out_of_range_is_bad_input(cli, tolerance):
    done = cli("run", f"--tolerance={tolerance}")
    assert done.code == 2 and "tolerance" in done.err and not Path("logs").exists()


def test_audit_says_how_far_a_plan_is_from_the_optimum(cli):
    arguments = ["paper-quiet-end", *SMALL, "--policies", "optimal,myopic", "--out", "first", "--json"]
    best, myopic = cli("compare", *arguments).json["results"]
    found = cli("audit", "first/myopic", "--json").json
    assert found["results"][0]["ratio_to_optimal"] == approx(myopic["ratio_to_optimal"])
    assert found["optimum"]["lower_bound"] == best["lower_bound"]
    assert (
        f"({100 * (myopic['ratio_to_optimal'] - 1):.3g}%) more than the optimum"
        in cli("audit", "first/myopic").out
    )
    assert "optimum" not in cli("audit", "first/myopic", "--no-optimum", "--json").json
    none = cli("audit", "first/myopic", "--set", "user_max_frequency=1", "--set", "server_max_frequency=1")
    assert none.code == 1 and "There is no optimum to compare this plan with. No plan exists" in none.out


@pytest.mark.parametrize("command", [["run", "first"], ["compare", "first"], ["audit", "first/myopic"]])
def test_code_in_a_run_folder_runs_only_with_trust(cli, command, monkeypatch):
    monkeypatch.syspath_prepend(".")
    cli("run", *SMALL, "--policy", "myopic", "--out", "first")
    Path("first/h.py").write_text(
        "open('ran', 'w').close()\ndef same(received, share):\n    return share * received\n"
    )
    settings = Path("first/scenario.toml")
    settings.write_text(settings.read_text().replace("[system]\n", '[system]\nharvester = "h.py:same"\n'))
    done = cli(*command)
    assert done.code == 2 and "--trust" in done.err and not Path("ran").exists()
    with pytest.raises(wptmec.InputError, match="trust"):
        wptmec.load("first")
    assert wptmec.open_run("first").scenario.system.harvester and not Path("ran").exists()
    assert "h.py" in cli(*command, "--trust").err and Path("ran").exists()


@pytest.mark.parametrize("out", [["--out", "deep/er"], ["--out", "empty"], []])
@pytest.mark.parametrize("name", ["trace.npz", "plan.npz", "slots.csv", "summary.json"])
def test_a_failed_write_names_the_file_and_leaves_nothing(cli, monkeypatch, out, name):
    def replace_unless_full(draft, path):
        if Path(path).name == name:
            raise OSError(errno.ENOSPC, "No space left on device")
        return os.replace(draft, path)

    Path("empty").mkdir()
    Path("logs").mkdir()
    monkeypatch.setattr(Path, "replace", replace_unless_full)
    done = cli("run", *SMALL, *out)
    assert done.code == 2 and f"{name}: No space left" in done.err and "Saved" not in done.err
    assert sorted(map(str, Path().rglob("*"))) == ["empty", "logs"]


@pytest.mark.parametrize(
    ("place", "error", "code"),
    [
        ("wptmec.output.run_folder._events", KeyboardInterrupt, 130),
        ("policies.myopic.Myopic.decide", KeyboardInterrupt, 130),
        ("policies.myopic.Myopic.decide", MemoryError, 2),
        ("policies.myopic.Myopic.decide", OSError, 2),
        ("policies.myopic.Myopic.decide", MachineError, 2),
    ],
)
def test_ctrl_c_and_faults_of_the_machine_are_never_stored_as_outcomes(cli, monkeypatch, place, error, code):
    def fail(*_):
        raise error("stop")

    monkeypatch.setattr(place, fail)
    done = cli("compare", *SMALL, "--policies", "optimal,myopic", "--out", "out")
    assert done.code == code and "Traceback" not in done.err and not Path("out").exists()


@pytest.mark.parametrize("word", ["logs/a-1", "my run", "it's", "a&b (2)", "$HOME", 'a"b`c\\'])
def test_a_suggested_path_reaches_the_command_unchanged(word):
    quoted = shell_word(word)
    assert not quoted.startswith("'") and (quoted == word) == (word == "logs/a-1")
    if os.name == "posix":
        assert (
            subprocess.run(f"printf %s {quoted}", shell=True, capture_output=True, text=True).stdout == word
        )


def test_ratios_share_one_precision():
    assert ratio_texts([1, 1.00004, 740.5, 2e5, None]) == ["1.0000", "1.0000", "740.5000", "2.0000e+05", "-"]


@pytest.mark.parametrize("preset", ["paper", "deadline-tdma", "solar-sensors"])
def test_the_table_fits_a_terminal_and_loses_no_column(preset):
    comparison = wptmec.compare(wptmec.load(preset, overrides={"slots": 3}), ["full-offload", "myopic", Idle])
    *tables, _ = str(comparison).split("\n\n")
    assert max(len(line) for table in tables for line in table.splitlines()) <= 100
    headings = re.findall(r"<th [^>]*>(.*?)</th>", comparison._repr_html_())
    assert set(" ".join(headings).split()) <= set(" ".join(tables).split())


def test_what_is_no_path_is_refused_as_a_folder():
    comparison = wptmec.compare(wptmec.load("paper", overrides={"slots": 2}), ["myopic"])
    takers = [wptmec.open_run, wptmec.studies.read, comparison.save, comparison[0].save]
    for take in [*takers, lambda out: wptmec.sweep(out=out)]:
        with pytest.raises(wptmec.InputError, match="path of a folder, not an object of type Comparison"):
            take(comparison)


@pytest.mark.parametrize("function", [wptmec.load, wptmec.sweep])
@pytest.mark.parametrize("argument", ["trace", "overrides"])
def test_load_and_sweep_check_their_changes_alike(function, argument):
    with pytest.raises(wptmec.InputError, match=f"{argument} is"):
        function("paper", **{argument: ["users", 2]})


def test_audit_does_not_report_rounding_as_a_distance_from_the_optimum(cli):
    cli("run", "--policy", "optimal", "--out", "first")
    assert "The plan costs the same as the optimum" in cli("audit", "first/optimal").out
