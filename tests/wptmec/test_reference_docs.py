"""The code and commands in the manual run as written, and print what it shows."""

import csv
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from configparser import ConfigParser
from dataclasses import fields, replace
from decimal import Decimal
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import wptmec
from benchmarks.instances import random_instance, with_random_features
from simulator.clock import PHASES
from simulator.system import LIMIT_KEYS, WIDER_KEYS
from simulator.violations import Kind

NUMBER = r"(\d+(?:\.\d+)?(?:e[-+]\d+)?)"


@pytest.fixture
def page(root):
    return lambda name: (root / "docs" / f"{name}.md").read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def missing(names, text):
    return [name for name in names if not re.search(rf"`(wptmec\.)?{name}[`(]", text)]


@pytest.mark.parametrize("name", ["audit", "python", "limits", "wider-model"])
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


def as_shown(shown, printed):
    """Whether `printed` holds the text `shown`, but for what rounding on another processor can change.

    A number may be off by one in its last digit, or by the solver's gap. A gap need only be small enough.
    """
    shown, printed = (re.sub(r"\(gap (\S+)\)", small_gap, text) for text in (shown, printed))
    parts = re.split(NUMBER, shown.removesuffix("...\n"))
    words = (r"\s+".join(map(re.escape, re.split(r"\s+", part))) for part in parts[::2])
    found = re.search(NUMBER.join(words), printed)
    return bool(found) and all(map(same_number, parts[1::2], found.groups()))


def small_gap(match):
    return "(small gap)" if float(match[1]) <= 1e-7 else match[0]


def same_number(shown, printed):
    last_digit = 0 if shown.isdigit() else 1.001 * 10.0 ** Decimal(shown).as_tuple().exponent
    return float(printed) == pytest.approx(float(shown), rel=1e-7, abs=last_digit)


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("optimal  1.97526 13 clean (gap 8e-10).\n", True),
        ("optimal 1.97528 13 clean (gap 2.5e-09).\n", False),
        ("optimal 1.97525 14 clean (gap 2.5e-09).\n", False),
        ("optimal 1.97525 13 violated (gap 2.5e-09).\n", False),
        ("optimal 1.97525 13 clean (gap 2.5e-05).\n", False),
    ],
)
def test_sample_output_may_differ_only_by_rounding(printed, same):
    assert as_shown("optimal 1.97525 13 clean (gap 2.5e-09).\n", printed) == same


def test_the_readme_runs_and_shows_what_is_printed(root, cli):
    text = (root / "README.md").read_text(encoding="utf-8")
    first, more = (block.replace("--runs 20", "--runs 2").splitlines() for block in blocks(text, "sh"))
    runs = [cli(*shlex.split(line, comments=True)[1:]) for line in [first[0], *more]]
    assert [run.err for run in runs if run.code] == []
    assert as_shown(blocks(text, "text")[0], runs[0].out), runs[0].out


@pytest.fixture
def tutorial(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("study.py").write_text("\n".join(blocks(page("tutorial"), "python")).replace("runs=100", "runs=2"))
    runpy.run_path("study.py", run_name="__main__")
    return capsys.readouterr().out


def test_the_tutorial_prints_what_it_shows_and_ends_in_a_figure_and_a_table(tutorial, page):
    shown = blocks(page("tutorial"), "text")
    assert shown and all(as_shown(text, tutorial) for text in shown), tutorial
    assert Path("energy.pdf").read_bytes().startswith(b"%PDF")
    assert Path("table.tex").read_text().count("Threshold (proposed) &") == 4
    if shutil.which("pdflatex"):
        start = r"\documentclass{article}\usepackage{booktabs,graphicx}\textwidth=3.5in\begin{document}"
        Path("paper.tex").write_text(start + blocks(page("tutorial"), "latex")[0] + r"\end{document}")
        done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper.tex"], capture_output=True)
        assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout


def test_the_formula_of_the_bound_gives_the_solvers_bound(root):
    """examples/check_bound.py follows docs/model.md term by term."""
    formula = runpy.run_path(str(root / "examples" / "check_bound.py"))["lower_bound"]
    used = set()
    for seed in range(30):
        system, trace = with_random_features(*random_instance(seed), seed)
        try:
            solution = wptmec.solve(wptmec.Scenario(system, trace))
        except wptmec.InfeasibleError:
            continue
        used |= {key for key, value in vars(system).items() if np.any(value != getattr(wptmec.System, key))}
        too_high = replace(solution.prices, energy=2 * solution.prices.energy + 1e30, received=None)
        with np.errstate(all="ignore"):
            bound = formula(system, trace, solution.prices)
            assert formula(replace(system, harvester=None), trace, too_high) == -np.inf
        assert bound == pytest.approx(solution.lower_bound, abs=1e-9 * solution.cost), seed
    assert {*LIMIT_KEYS, *WIDER_KEYS, "harvester"} - used == {"binary_offloading"}


def test_the_script_of_the_bound_runs(root, page, monkeypatch, capsys):
    _, script, *arguments = blocks(page("model"), "sh")[0].split()
    monkeypatch.setattr(sys, "argv", [script, *arguments])
    runpy.run_path(str(root / script), run_name="__main__")
    cost, bound = map(float, re.findall(r"(\S+) J\.", capsys.readouterr().out))
    assert bound <= cost <= bound * (1 + 1e-6)


def test_the_api_reference_lists_every_public_name(page):
    listed = re.findall(r"^::: (\S+)", page("api/wptmec") + page("api/submodules"), re.MULTILINE)
    modules = [wptmec, *(getattr(wptmec, name) for name in wptmec._SUBMODULES)]
    assert {f"{module.__name__}.{name}" for module in modules for name in module.__all__} <= set(listed)


def test_the_citation_has_this_version(root):
    assert f"\nversion: {wptmec.__version__}\n" in (root / "CITATION.cff").read_text(encoding="utf-8")


def test_install_lines_name_the_clone_and_extras_that_exist(root):
    """The package is on no index."""
    setup = ConfigParser()
    setup.read(root / "setup.cfg", encoding="utf-8")
    allowed = {f'".[{extra}]"' for extra in setup["options.extras_require"]}
    folders = ("docs", "examples", "wptmec", "scenarios", "policies", "simulator")
    for path in [root / "README.md", *(path for name in folders for path in (root / name).rglob("*"))]:
        if path.suffix in (".md", ".py"):
            for target in re.findall(r'pip install (?:-e )?("[^"]+"|\S+)', path.read_text(encoding="utf-8")):
                assert target in allowed or not re.search(r"wptmec|\[", target), f"{path.name}: {target}"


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
    paths = re.findall(r"`(\w+/[\w/]*(?:\.py|/))`", page("architecture").partition("## ")[2])
    assert paths and [path for path in paths if not (root / path).exists()] == []
    for row in re.findall(r"^\| (`[\w/]+`)? ?\|[^|]*\| (.*) \|$", page("architecture"), re.MULTILINE):
        if row[0]:
            package = root / row[0].strip("`")
        for name in re.findall(r"`([\w/]+)`", row[1]):
            assert list(package.rglob(name.rstrip("/") if name.endswith("/") else f"{name}.py")), name
