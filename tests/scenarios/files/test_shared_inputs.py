"""Small files that the first release misread, with their right values."""

import numpy as np
import pytest

import wptmec
from simulator.errors import WptmecWarning

LOG = {"time_column": 0, "size_column": 1, "time_unit": "s"}
ALL_AXES = ["slot", "user", "antenna", "complex"]


@pytest.fixture
def load(shared):
    def load(folder, **keys):
        scenario = shared / "inputs" / folder / "s.toml"
        if not scenario.exists():
            return wptmec.load(trace=scenario.with_name("t.mat"), overrides=keys).trace
        return wptmec.load(scenario, overrides=keys).trace

    return load


@pytest.mark.parametrize(
    ("folder", "slots", "users", "bits"),
    [
        ("log-numeric-id-ignored", 4, 2, 7200),
        ("index-saved-twice", 3, 2, 1_500_000),
        ("semicolon-log", 3, 2, 631_500),
        ("spaces-with-text", 3, 2, 4800),
        ("comment-lines", 3, 2, 1_300_000),
        ("gzip", 2, 2, 2400),
        ("json-lines", 2, 2, 2400),
        ("parquet", 2, 2, 2400),
        ("ascii-mat", 3, 2, 1_300_000),
        ("clock-past-midnight", 4, 2, 8000),
    ],
)
def test_arrivals(folder, slots, users, bits, load):
    read = load(folder)
    assert (read.slots, read.users, read.arrivals.sum()) == (slots, users, bits)


@pytest.mark.parametrize(
    ("folder", "shape"),
    [
        ("hdf5", (6, 3, 4)),
        ("hdf5-renamed-reversed", (6, 3, 4)),
        ("static-channel", (2, 3, 4)),
        ("complex-julia", (3, 2, 1)),
        ("cell-per-slot", (3, 2, 4)),
        ("halves-iq", (3, 1, 1)),
        ("halves-real-imag", (3, 1, 1)),
        ("halves-two-variables", (6, 2, 4)),
    ],
)
def test_downlinks(folder, shape, load):
    downlink = load(folder).downlink
    assert downlink.shape == shape
    assert downlink.imag.any()


@pytest.mark.parametrize(
    ("folder", "keys", "check"),
    [
        (
            "log-own-headings",
            {"arrivals.time_unit": "s"},
            lambda t: (t.slots, t.users, t.arrivals.sum()) == (4, 2, 9e5),
        ),
        (
            "log-no-header",
            {f"arrivals.{k}": v for k, v in LOG.items()},
            lambda t: t.arrivals.T.tolist() == [[12000, 20000, 0, 4000]],
        ),
        ("whole-trace-users-first", {"trace.axes": "user,slot"}, lambda t: (t.slots, t.users) == (10, 3)),
        (
            "halves-beside-other-column",
            {"downlink.columns": "a_re,a_im"},
            lambda t: t.downlink[0] == 0.002 + 0.001j,
        ),
        (
            "halves-last-axis",
            {"downlink.axes": ALL_AXES},
            lambda t: np.isclose(np.mean(abs(t.downlink) ** 2), 4e-6),
        ),
        ("path-loss-db", {"uplink.kind": "loss_dB"}, lambda t: np.isclose(t.uplink[0, 0], 1e-5)),
        ("power-read-as-amplitude", {"downlink.kind": "power"}, lambda t: np.allclose(t.downlink**2, 6e-4)),
        ("row-spacing-ignored", {"system.slot_duration": 1}, lambda t: t.slots == 3),
    ],
)
def test_a_doubt_names_the_key_that_settles_it(folder, keys, check, load):
    with pytest.raises(
        (wptmec.InputError, WptmecWarning), match=next(iter(keys))
    ):  # warnings are errors here
        load(folder)
    assert check(load(folder, **keys))


def test_the_rest(load, notes):
    assert load("minus-inf-db").uplink[1, 0] == 0
    with pytest.warns(WptmecWarning, match="drops 1"):
        assert load("far-time-outside-window").arrivals.tolist() == [[800, 0], [0, 1600]]
    load("antennas-first")
    assert "16 slots × 3 users × 10 antennas (assumed" in notes()[-1]
