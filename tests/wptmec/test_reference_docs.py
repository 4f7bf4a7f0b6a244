"""The code and commands in the reference pages run as written."""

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


@pytest.mark.parametrize("name", ["model", "audit", "python", "limits"])
def test_the_code_runs_and_prints_what_the_page_shows(page, name, capsys):
    code = blocks(page(name), "python")
    assert code
    exec("\n".join(code), {"__name__": "page"})
    printed = capsys.readouterr().out
    assert all(shown in printed for shown in blocks(page(name), "text"))


@pytest.mark.parametrize("name", ["audit", "files", "limits"])
def test_the_commands_run(page, name, cli):
    lines = "".join(blocks(page(name), "sh")).splitlines()
    assert lines
    for line in lines:
        expected = int(line.partition("exits with ")[2] or 0)
        assert cli(*shlex.split(line, comments=True)[1:]).code == expected, line


def test_the_readme_runs_and_shows_what_is_printed(root, cli):
    text = (root / "README.md").read_text(encoding="utf-8")
    shown, printed = blocks(text, "text")[0], cli("compare").out
    assert re.findall(r"^\S+ +\S+ +\S+", shown, re.MULTILINE) == re.findall(
        r"^\S+ +\S+ +\S+", printed, re.MULTILINE
    )
    for line in blocks(text, "sh")[1].splitlines():
        assert cli(*shlex.split(line, comments=True)[1:]).code == 0, line
    exec(blocks(text, "python")[0], {"__name__": "page"})
    assert Path("timeline.png").stat().st_size


def test_the_phases_are_listed_in_their_order(page):
    section = page("model").partition("## The phases of a slot")[2].partition("##")[0]
    assert tuple(re.findall(r"^\| `(\w+)`", section, re.MULTILINE)) == PHASES


def test_every_name_key_and_column_is_described(page, cli):
    result = wptmec.simulate(wptmec.load(), "optimal")
    of_python = [field.name for thing in (result, result.solution) for field in fields(thing)]
    of_python = [name for name in of_python if not name.startswith("_")]
    assert missing([*wptmec.__all__, *of_python], page("python")) == []
    assert missing(get_args(Kind), page("audit")) == []

    result.save("out")
    summary = json.loads(Path("out/summary.json").read_text())
    columns = next(csv.reader(Path("out/optimal/slots.csv").read_text().splitlines()))
    assert missing([*summary, *summary["scenario"], *summary["results"][0], *columns], page("files")) == []


def test_every_link_leads_to_a_file_and_a_heading(root):
    for path in [root / "README.md", *(root / "docs").glob("*.md")]:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")
        ):
            file = path.parent / (target or path.name)
            assert file.exists(), f"{path.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], (
                    anchor
                )


def test_the_architecture_names_only_files_that_exist(page, root):
    for row in re.findall(r"^\| (`[\w/]+`)? ?\|[^|]*\| (.*) \|$", page("architecture"), re.MULTILINE):
        if row[0]:
            package = root / row[0].strip("`")
        for name in re.findall(r"`([\w/]+)`", row[1]):
            assert list(package.rglob(name.rstrip("/") if name.endswith("/") else f"{name}.py")), name
