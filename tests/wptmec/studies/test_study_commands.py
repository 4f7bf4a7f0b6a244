import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import wptmec
from wptmec.studies.claims import CLAIMS
from wptmec.studies.paper import PRESETS

IDLE = """
import numpy as np, wptmec

class Idle(wptmec.Policy):
    def decide(self, obs):
        return wptmec.Action(0 * obs.queues, 0 * obs.queues, 0, np.zeros((4, 4)))
"""


def test_sweep_prints_a_table_or_json_and_a_bar(cli, tmp_path):
    command = [
        "sweep",
        "--vary",
        "battery_capacity=inf,1e3",
        "--runs",
        2,
        "--policies",
        "optimal,full-offload",
    ]
    table = cli(*command)
    assert table.code == 0
    assert "computed locally" in table.out
    assert re.search(r"4/4 runs, .* left", table.err)
    (folder,) = (tmp_path / "logs").iterdir()
    rows = pd.read_csv(folder / "results.csv")
    done = cli(*command, "--json")
    assert "Infinity" not in done.out
    last = done.json["summary"][-1]
    assert (last["battery_capacity"], last["policy"], last["median_low"]) == ("inf", "full-offload", None)
    assert last["mean"] == pytest.approx(rows["energy"][[5, 7]].mean())


def test_the_exit_status_is_that_of_the_worst_run(cli):
    command = ["sweep", "--runs", 1, "--policies", "optimal", "--vary"]
    infeasible = cli(*command, "max_transmit_power=1,1e9")
    assert (infeasible.code, "1 infeasible" in infeasible.out) == (3, True)
    Path("idle.py").write_text(IDLE)
    assert cli(*command, "users=1,2", "--policy", "idle.py:Idle").code == 1
    assert cli(*command, "users").code == 2


def test_paper_writes_both_figures_and_judges_every_claim(cli, tmp_path):
    done = cli("paper", "--runs", 2, "--out", "out")
    assert done.code == 0
    out = tmp_path / "out"
    for preset in PRESETS:
        assert len(re.findall(rf"^ +{preset} +(holds|fails|undecided) +\S", done.out, re.M)) == len(CLAIMS)
        for key in ("users", "arrivals_max"):
            assert (out / f"{preset}-{key}.png").read_bytes().startswith(b"\x89PNG")
            pdf = (out / f"{preset}-{key}.pdf").read_bytes()
            assert (pdf[:4], b"/Type3" in pdf) == (b"%PDF", False)
    line = pd.read_csv(out / "paper-shared-band-arrivals_max.csv").query("policy == 'myopic'").iloc[-1]
    scenarios = [
        wptmec.load("paper-shared-band", overrides={"arrivals_max": 2e6, "run": run}) for run in (0, 1)
    ]
    assert line["mean"] == pytest.approx(sum(wptmec.simulate(s, "myopic").energy for s in scenarios) / 20)
    assert pd.read_csv(out / "claims.csv").query("number == 1")["verdict"].tolist() == ["holds"] * 3

    assert "runs was 2, and is now 1" in cli("paper", "--runs", 1, "--out", "out").err
    assert cli("report", "out").code == 0
    assert (out / "report.html").read_text(encoding="utf-8").count("<img") == 6


def test_the_docs_list_every_claim(root):
    text = (root / "docs/paper.md").read_text(encoding="utf-8")
    assert [claim.text for claim in CLAIMS if claim.text not in text] == []


@pytest.mark.filterwarnings("ignore:.*heavy-tailed")
@pytest.mark.parametrize("page", ["sweeps.md", "pictures.md"])
def test_the_docs_examples_run(page, root, cli):
    """But for those that need a cluster, or files of the reader's own."""
    text = (root / "docs" / page).read_text(encoding="utf-8").partition("## On a cluster")[0]
    blocks = re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL)
    assert blocks
    names = {}
    for language, code in blocks:
        short = re.sub(r"(--runs |runs=)\d+", r"\g<1>2", code)
        if language == "python":
            exec(short, names)
        for line in short.splitlines() * (language == "sh"):
            done = cli(*shlex.split(line, comments=True)[1:])
            assert done.code == 0, done.err
