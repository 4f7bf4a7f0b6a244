import base64
import os
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import wptmec
from wptmec.cli.main import main

HOSTILE = "<b>&$x_$<script>document.title='owned'</script>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.links = set(), "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def pictures(self):
        """The text of each."""
        encoded = [link.partition(",")[2] for link in self.links if link.startswith("data:image/svg")]
        return ["".join(ElementTree.fromstring(base64.b64decode(data)).itertext()) for data in encoded]


class Broken(wptmec.Policy):
    name = "<i>"

    def decide(self, obs):
        raise ValueError(HOSTILE)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    trace = wptmec.load("paper", overrides={"users": 2, "slots": 3}).trace
    named = wptmec.Trace(trace.arrivals, trace.downlink, trace.uplink, [HOSTILE, "传感器"])
    scenario = wptmec.Scenario(wptmec.System(), named, name=HOSTILE)
    cheat = wptmec.Replay(wptmec.solve(scenario).plan)
    cheat.plan.covariance[:] = 0
    cheat.name = HOSTILE
    folder = wptmec.compare(scenario, [cheat, Broken]).save(tmp_path_factory.mktemp("run"))
    assert main(["report", str(folder)]) == 0
    return folder


def assert_inert(page):
    assert not page.tags & {"script", "b", "i"}
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert HOSTILE in page.text


def test_a_comparison_is_one_page_in_which_names_stay_text(stored):
    page = Page((stored / "report.html").read_text(encoding="utf-8"))
    assert_inert(page)
    assert all(words in page.text for words in ("energy-causality", "No plan: failed", "传感器"))
    assert ["<b>&$x_$" in text for text in page.pictures()] == [True] * 4


def test_in_a_real_browser(stored, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("there is no Chromium on the PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    flags += "--disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path}", (stored / "report.html").as_uri()]
    page = Page(subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode())
    assert_inert(page)
    assert len(page.pictures()) == 4


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("summary.json", lambda text: text[:90], "summary.json is truncated"),
        (
            "summary.json",
            lambda text: text.replace('"format_version": 1', '"format_version": 9'),
            "later wptmec",
        ),
        ("summary.json", lambda text: text.replace('"folder": "', '"folder": "../'), "outside its folder"),
        ("*/slots.csv", lambda text: text[: len(text) // 2], "slots.csv is truncated"),
        ("report.html", lambda text: "my own notes", "not a wptmec report"),
    ],
)
def test_a_damaged_folder_is_bad_input_and_stays_as_it_is(name, damage, message, stored, cli, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "copy")
    (path,) = folder.glob(name)
    path.write_text(damage(path.read_text(encoding="utf-8")), encoding="utf-8")
    before = (folder / "report.html").read_bytes()
    done = cli("report", folder)
    assert (done.code, message in done.err) == (2, True), done.err
    assert (folder / "report.html").read_bytes() == before


@pytest.mark.parametrize("folder", [".", "absent"])
def test_a_folder_without_results_is_bad_input(folder, cli):
    done = cli("report", folder)
    assert (done.code, "Give the folder" in done.err) == (2, True)
