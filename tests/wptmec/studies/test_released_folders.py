"""Folders that version 0.1.0 wrote: they open whole, report, resume and grow."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import wptmec
from simulator.errors import WptmecWarning
from wptmec.studies.claims import check_claims
from wptmec.studies.paper import PaperStudy, read_study
from wptmec.studies.runner import Workforce

# The commands that wrote them. `interrupted` is `finished`, stopped after three runs.
SMALL = "sweep --vary users=2,3 --set slots=3 --runs 3 --policies optimal,myopic"
COMMANDS = {
    "finished": SMALL,
    "own": "sweep --trace trace.npz --vary policy.Local.extra=0,1 --runs 2 --window 2 "
    "--policies optimal,own.py:Local",
    "limits": "sweep sensor-network --vary harvester=linear,logistic --set slots=4 --runs 2 "
    "--policies myopic,sliding-window",
}


@pytest.fixture(autouse=True)
def released(tmp_path, cli):
    shutil.copytree(Path(__file__).with_name("released"), tmp_path, dirs_exist_ok=True)
    (tmp_path / "own.py.txt").rename("own.py")  # its bytes are in a digest, so no formatter may touch it


def stored(path):
    return pd.read_csv(path, converters={"energy": lambda text: float(text or "nan")}).drop(columns="note")


@pytest.mark.parametrize("name", COMMANDS)
def test_a_finished_sweep_opens_whole_and_is_not_run_again(name, cli):
    before = [Path(name, file).read_bytes() for file in ("results.csv", "sweep.json")]
    rows, expected = wptmec.studies.read(name), stored(f"{name}/results.csv")
    pd.testing.assert_frame_equal(rows[expected.columns], expected)
    assert rows["cost"].equals(rows["energy"])
    assert rows["mean_queue"].isna().all()
    done = cli(*COMMANDS[name].split(), "--out", name)
    assert f"{len(rows) // 2} of {len(rows) // 2} runs are saved" in done.err
    assert "made by other code than the present one (wptmec 0.1.0)" in done.out
    assert [Path(name, file).read_bytes() for file in ("results.csv", "sweep.json")] == before


def test_a_finished_sweep_has_its_report(cli):
    assert cli("report", "finished").code == 0
    assert "wptmec 0.1.0" in Path("finished/report.html").read_text(encoding="utf-8")


def test_an_interrupted_sweep_resumes_and_says_that_two_versions_made_it(cli):
    saved = stored("interrupted/unfinished.csv")
    done = cli(*SMALL.split(), "--out", "interrupted")
    assert done.code == 0
    assert "3 of 6 runs are saved" in done.err
    assert "made by other code (wptmec 0.1.0)" in done.err
    rows = wptmec.studies.read("interrupted")
    assert len(rows.merge(saved[["users", "run", "policy", "energy"]])) == len(saved) == 6
    assert rows["energy"].tolist() == pytest.approx(
        stored("finished/results.csv")["energy"].tolist(), rel=2e-6
    )
    assert "Some of these runs were made by other code" in cli(*SMALL.split(), "--out", "interrupted").out


def test_a_finished_sweep_grows_in_every_direction(cli):
    old = stored("finished/results.csv")
    larger = (
        SMALL.replace("2,3", "1,2,3").replace("--runs 3", "--runs 4").replace("optimal", "separate,optimal")
    )
    assert cli(*larger.split(), "--out", "finished").code == cli(*larger.split(), "--out", "fresh").code == 0
    grown, fresh = map(wptmec.studies.read, ("finished", "fresh"))
    assert (
        len(grown.merge(old[["users", "run", "policy", "energy"]])) == grown["mean_queue"].isna().sum() == 12
    )
    pd.testing.assert_frame_equal(grown.iloc[:, :5], fresh.iloc[:, :5], rtol=2e-6)
    manifest = json.loads(Path("finished/sweep.json").read_text())
    assert manifest["earlier_code"] == [{"wptmec": "0.1.0", "code": None}]
    # No mean is formed from the new rows alone, beside one that is over all runs.
    queues = wptmec.studies.summary(grown, metric="mean_queue").query("users == 2")
    assert queues["comparable"].tolist() == [True, False, False]


def test_other_settings_are_still_refused(cli):
    done = cli(*SMALL.split(), "--set", "user_deadline=2", "--out", "finished")
    assert (done.code, "system.user_deadline was not set, and is now 2" in done.err) == (2, True)


def test_the_papers_study_reports_and_grows(cli):
    verdicts = check_claims(read_study(Path("paper")))["verdict"]
    assert verdicts.tolist() == pd.read_csv("paper/claims.csv")["verdict"].tolist()
    assert cli("report", "paper").code == 0
    assert "wptmec 0.1.0" in Path("paper/report.html").read_text(encoding="utf-8")
    study = PaperStudy(2, 0, "newton")
    with pytest.warns(WptmecWarning, match="made by other code"):
        results = study.run(study.sweeps(), Path("paper"), Workforce())
    assert all((rows["mean_queue"].isna() == (rows["run"] == 0)).all() for rows in results.values())
    manifest = json.loads(Path("paper/paper.json").read_text())
    assert (manifest["runs"], manifest["earlier_code"][0]["wptmec"]) == (2, "0.1.0")
