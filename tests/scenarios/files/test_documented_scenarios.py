"""What docs/traces.md and docs/scenarios.md show, run as shown."""

import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from scenarios.files.harvester_table import HarvesterKeys
from scenarios.files.options import ArrivalKeys, ChannelKeys
from wptmec.files import read_harvester, read_trace


@pytest.fixture
def blocks(root):
    def blocks(page, language):
        found = re.findall(rf"```{language}\n(.*?)```", (root / "docs" / page).read_text("utf-8"), re.DOTALL)
        assert found
        return found

    return blocks


@pytest.fixture
def compared(shared, blocks, cli, write):
    """The trace that `wptmec compare` ran for one of the page's scenarios."""

    def compared(name):
        (text,) = [block for block in blocks("traces.md", "toml") if block.startswith(f"# {name}\n")]
        file = re.search(r'file = "(.*)"', text)[1]
        write(file, (shared / file).read_bytes())
        done = cli("compare", write(name, text), "--out", "run", "--json")
        assert [result["status"] for result in done.json["results"]] == ["ok"] * 5
        return read_trace("run/trace.npz"), Path(file)

    return compared


def test_droo(compared):
    trace, file = compared("droo.toml")
    gains = loadmat(file)["input_h"][:50]
    np.testing.assert_array_equal(trace.uplink, gains)
    np.testing.assert_allclose(np.abs(trace.downlink[..., 0]) ** 2, gains, rtol=1e-14)


def test_lydroo(compared):
    trace, file = compared("lydroo.toml")
    np.testing.assert_array_equal(trace.arrivals, 1e6 * loadmat(file)["data_arrival"][100:150])


def test_azure(compared):
    trace, file = compared("azure.toml")
    expected = np.zeros((60, 1))
    for time, tokens, _ in csv.reader(file.read_text().splitlines()):
        if time.startswith("2023-11-16 18:20:"):
            expected[int(time[17:19])] += 32 * int(tokens)
    np.testing.assert_array_equal(trace.arrivals, expected)


def test_lorawan(compared):
    trace, file = compared("lorawan.toml")
    expected = np.zeros((48, 5))
    for time, device, size in list(csv.reader(file.read_text().splitlines()))[1:]:
        if 0 <= (hour := (int(time) - 1_672_876_800_000) // 3_600_000) < 48:
            expected[hour, trace.user_names.index(device)] += 8 * int(size)
    np.testing.assert_array_equal(trace.arrivals, expected)
    assert trace.user_names[0] == "0018B20000020CA0"


@pytest.mark.parametrize("page", ["traces.md", "scenarios.md"])
def test_the_commands(page, blocks, cli):
    for line in "".join(blocks(page, "sh")).splitlines():
        done = cli(*shlex.split(line)[1:])
        assert (done.code, done.err) == (0, "")


def test_the_small_examples(blocks, cli, write):
    assert read_trace(write("t.csv", blocks("traces.md", "csv")[0])).user_names == ("camera", "door")
    assert read_harvester(write("h.csv", blocks("traces.md", "csv")[1])).harvested[-1] == pytest.approx(4e-3)
    assert (
        cli("trace", "show", write("s.toml", blocks("scenarios.md", "toml")[0]), "--json").json["users"] == 3
    )
    exec(blocks("scenarios.md", "python")[0], {})


def test_every_key_of_a_part_is_documented(root):
    words = set(re.findall(r"`(\w+)`", (root / "docs" / "traces.md").read_text("utf-8")))
    assert {
        *ArrivalKeys.model_fields,
        *ChannelKeys.model_fields,
        *HarvesterKeys.model_fields,
    } - words == set()
