"""Code that a scenario names: never run by reading, announced, and refused inside a run folder."""

import sys
from pathlib import Path

import numpy as np
import pytest

import wptmec
from policies.user_code import load_object
from scenarios.stored import read_scenario, write_scenario
from wptmec import load

CODE = """
import sys
print("the code ran", file=sys.stderr)

class H:
    def __init__(self, share=0.5):
        self.share = share

    def __call__(self, received, efficiency):
        return self.share * received
"""


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield
    for name in [name for name in sys.modules if name.startswith("gift")]:
        del sys.modules[name]


def run_folder(model):
    """A stored run into which someone has put code, and a scenario that names it."""
    folder = Path("run")
    (folder / "gift_package").mkdir(parents=True)
    write_scenario(load("paper", overrides={"slots": 2}), folder)
    for name in ("gift.py", "gift_package/__init__.py", "gift_package/inner.py"):
        (folder / name).write_text(CODE)
    with (folder / "scenario.toml").open("a") as stream:
        stream.write(f"\n[system.harvester]\nmodel = '{model}'\n")
    return folder


def test_load_names_the_file_once_and_then_gives_the_users_own_object(capsys):
    Path("h.py").write_text(CODE)
    Path("scenario.toml").write_text('[system]\nharvester = {model = "h.py:H", share = 0.25}')
    harvester = load(load("."), seed=2).system.harvester
    assert type(harvester).__name__ == "H" and harvester(np.ones(1), np.ones(1)) == 0.25
    harvester.share = 0.125
    assert harvester(np.ones(1), np.ones(1)) == 0.125
    assert (
        capsys.readouterr().err
        == f"Running {Path('h.py').resolve()}, which the scenario names.\nthe code ran\n"
    )


@pytest.mark.parametrize(
    "model", ["gift.py:H", "../run/gift.py:H", "gift:H", "gift_package:H", "gift_package.inner:H"]
)
def test_code_in_a_run_folder_needs_trust(model, capsys):
    folder = run_folder(model)
    looked_at = read_scenario(folder)
    for attempt in (lambda: load(folder), looked_at.with_code, lambda: looked_at.system.harvester(1, 1)):
        with pytest.raises(wptmec.InputError, match="--trust"):
            attempt()
    assert capsys.readouterr().err == ""
    for trusted in (load(folder, trust=True), load(looked_at, trust=True)):
        assert trusted.system.harvester.share == 0.5
    assert capsys.readouterr().err.startswith("Running ")


def test_however_the_run_folder_is_reached(monkeypatch, capsys):
    folder = run_folder("gift.py:H")
    Path("link").symlink_to(folder)
    Path("linked.py").symlink_to(folder / "gift.py")
    (folder / "copy.toml").write_text((folder / "scenario.toml").read_text())
    for name, model in (("outside", "run/gift.py:H"), ("linked", "linked.py:H")):
        Path(f"{name}.toml").write_text(f'[system]\nharvester = "{model}"')
    Path("again").mkdir()
    write_scenario(read_scenario(folder), Path("again"))
    for source in ("run/scenario.toml", "run/copy.toml", "link", "outside.toml", "linked.toml", "again"):
        with pytest.raises(wptmec.InputError, match="--trust"):
            load(source)
    monkeypatch.chdir(folder)
    with pytest.raises(wptmec.InputError, match="--trust"):
        load(".")
    assert capsys.readouterr().err == ""


def test_a_policy_parameter_that_names_code_is_treated_alike(capsys):
    run_folder("linear")
    keys = {"policy.sliding-window.forecaster": "run/gift.py:H"}
    with pytest.raises(wptmec.InputError, match="--trust"):
        load_object(load("run", overrides=keys).policy_parameters["sliding-window"]["forecaster"])
    assert capsys.readouterr().err == ""
    load_object(load("run", overrides=keys, trust=True).policy_parameters["sliding-window"]["forecaster"])
    assert capsys.readouterr().err.startswith("Running ")


def test_an_installed_class_that_is_no_harvester_is_not_built():
    folder = run_folder("argparse:Namespace")
    with pytest.raises(wptmec.InputError, match="no method __call__"):
        load(folder)
    assert str(folder.resolve()) not in sys.path


@pytest.mark.parametrize(
    ("model", "message"), [("gone.py:H", "no such file"), ("gone:H", "no module"), ("not-saved", "not-saved")]
)
def test_a_run_whose_code_is_missing_can_still_be_looked_at(model, message):
    folder = run_folder(model)
    assert read_scenario(folder).trace.slots == 2
    with pytest.raises(wptmec.InputError, match=message):
        load(folder)


@pytest.mark.parametrize("command", [["show"], ["generate", "--out", "t.npz"]])
def test_commands_that_only_look_run_no_code(command, cli):
    Path("h.py").write_text(CODE)
    Path("s.toml").write_text('[system]\nharvester = "h.py:H"')
    done = cli("trace", command[0], "s.toml", *command[1:])
    assert done.code == 0 and "the code ran" not in done.err


def test_a_command_that_needs_the_code_takes_trust(cli):
    run_folder("gift.py:H")
    refused = cli("run", "run", "--policy", "myopic")
    assert refused.code == 2 and "--trust" in refused.err and "the code ran" not in refused.err
    trusted = cli("run", "run", "--policy", "myopic", "--trust")
    assert trusted.err.index("gift.py, which the scenario names") < trusted.err.index("the code ran")
