"""The code and commands in the pages on the model, the audit, the output and Python run as written."""

import csv
import json
import re
import shlex
from dataclasses import fields
from pathlib import Path
from typing import get_args

import pytest

import wptmec
from simulator.clock import PHASES
from simulator.violations import Kind


@pytest.fixture
def page(root):
    return lambda name: (root / "docs" / f"{name}.md").read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def missing(names, text):
    return [name for name in names if not re.search(rf"`(wptmec\.)?{name}[`(]", text)]


@pytest.mark.parametrize("name", ["model", "audit", "python"])
def test_the_code_runs_and_prints_what_the_page_shows(page, name, capsys):
    code = blocks(page(name), "python")
    assert code
    exec("\n".join(code), {"__name__": "page"})
    printed = capsys.readouterr().out
    assert all(shown in printed for shown in blocks(page(name), "text"))


@pytest.mark.parametrize("name", ["audit", "files"])
def test_the_commands_run(page, name, cli):
    lines = "".join(blocks(page(name), "sh")).splitlines()
    assert lines
    for line in lines:
        assert cli(*shlex.split(line, comments=True)[1:]).code == int(line.endswith("exits with 1")), line


def test_the_phases_are_listed_in_their_order(page):
    section = page("model").partition("## The phases of a slot")[2].partition("##")[0]
    assert tuple(re.findall(r"^\| `(\w+)`", section, re.MULTILINE)) == PHASES


def test_every_name_key_and_column_is_described(page, cli):
    result = wptmec.simulate(wptmec.load(), "optimal")
    of_python = [field.name for thing in (result, result.solution) for field in fields(thing)]
    assert missing([*wptmec.__all__, *of_python], page("python")) == []
    assert missing(get_args(Kind), page("audit")) == []

    result.save("out")
    summary = json.loads(Path("out/summary.json").read_text())
    columns = next(csv.reader(Path("out/optimal/slots.csv").read_text().splitlines()))
    assert missing([*summary, *summary["scenario"], *summary["results"][0], *columns], page("files")) == []
