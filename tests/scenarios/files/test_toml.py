import datetime
import re
from pathlib import Path

import pytest

from scenarios.files.toml import parse_assignment, read_toml
from scenarios.settings import Settings
from wptmec import InputError

CLEAN = """\
seed = 3
[system]
slot_duration = 0.25
shared_band = true
[generate]
distance = [3.5, 4.0]
arrival_process = "poisson"
"""
HABITS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "code page": f"# Größe\n{CLEAN}".encode("cp1252"),
    "capitals": CLEAN.upper(),
    "spaces in keys": CLEAN.replace("_", " "),
    "curly quotes": CLEAN.replace('"poisson"', "“poisson”"),
    "no quotes": CLEAN.replace('"', ""),
    "numbers in quotes": re.sub(r"\d[\d.]*", r'"\g<0>"', CLEAN),
    "decimal comma": CLEAN.replace("0.25", "0,25"),
    "MATLAB": "% mine\n" + CLEAN.replace("0.25", ".25;").replace("3.5, ", "3.5 "),
}


@pytest.mark.parametrize("habit", HABITS)
def test_a_scenario_as_people_save_it(habit, write, assert_same):
    clean = Settings.read(write("clean.toml", CLEAN)).recipe().scenario()
    read = Settings.read(write("s.toml", HABITS[habit])).recipe().scenario()
    assert (read.seed, read.system) == (3, clean.system)
    assert_same(read.trace, clean.trace)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1\nseed = 2", "line 2.*given twice"),
        ("[system]\nbandwidth = 1,500", "line 2.*could be a decimal mark"),
        ("[generate]\ndistance = [3,5, 4,5]", "line 2.*could be decimal marks"),
        ('\n\nsolver = "newton', "line 3.*not valid TOML"),
        ("[system\nbandwidth = 1", "line 1.*not valid TOML"),
        ("seed: 3", "line 1.*Write key = value"),
    ],
)
def test_a_fault_is_named_with_its_line(text, message, write):
    with pytest.raises(InputError, match=rf"s\.toml, {message}"):
        read_toml(Path(write("s.toml", text)))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("8", 8),
        (" 2e6 ", 2e6),
        ("−32", -32),
        ("0,3", 0.3),
        ("2,000,000", 2_000_000),
        ("2 000 000", 2_000_000),
        ("TRUE", True),
        ("no", False),
        ("[3, 4.5]", [3, 4.5]),
        ("3, 4.5, 6", [3, 4.5, 6]),
        ("[3 4.5]", [3, 4.5]),
        ("[slot, user]", ["slot", "user"]),
        ("“Mbit”", "Mbit"),
        ("007", "007"),
        (r"C:\new\table.csv", r"C:\new\table.csv"),
        ("2024-03-01", datetime.date(2024, 3, 1)),
    ],
)
def test_values_after_set(text, value):
    key, parsed = parse_assignment(f"key ={text}")
    assert (key, parsed, type(parsed)) == ("key", value, type(value))


@pytest.mark.parametrize("text", ["distance=3,5", "bandwidth=1,500", "users", "=3"])
def test_a_doubtful_assignment_is_refused(text):
    with pytest.raises(InputError, match="Write"):
        parse_assignment(text)
