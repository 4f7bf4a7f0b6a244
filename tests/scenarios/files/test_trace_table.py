"""A trace from parts."""

import numpy as np
import pytest

import wptmec
from simulator.errors import WptmecWarning
from wptmec import InputError
from wptmec.files import write_trace


def saved(name, values):
    np.save(name, values)
    return name


@pytest.mark.parametrize(
    ("unit", "bits"),
    [("bit", 1), ("Bytes", 8), ("kbit", 1e3), ("Mbit", 1e6), ("MB", 8e6), (32, 32), ("0,5", 0.5)],
)
def test_units(unit, bits, replay):
    read = replay(arrivals={"file": saved("a.npy", [2.0, 3.0]), "unit": unit})
    assert read.arrivals.tolist() == [[2 * bits], [3 * bits]]


@pytest.mark.parametrize(("kind", "value"), [("amplitude", 0.01), ("power gain", 1e-4), ("dB", -40)])
def test_kinds(kind, value, replay):
    keys = {"file": saved("h.npy", np.full((3, 2), value)), "kind": kind}
    read = replay(downlink=keys, uplink=keys)
    np.testing.assert_allclose(read.downlink, np.full((3, 2, 1), 0.01))
    np.testing.assert_allclose(read.uplink, np.full((3, 2), 1e-4))


def test_real_channels_need_a_kind(replay):
    with pytest.raises(InputError, match=r"trace\.uplink\.kind"):
        replay(uplink=saved("h.npy", np.full((3, 2), 0.1)))


def test_an_uplink_vector_is_combined(trace, replay):
    read = replay(uplink=saved("h.npy", trace.downlink))
    np.testing.assert_allclose(read.uplink, np.linalg.norm(trace.downlink, axis=2) ** 2)


@pytest.mark.parametrize("axes", [["antenna", "user", "slot"], "MKN", "antennas x users x slots"])
def test_axes(axes, trace, replay):
    with pytest.raises(InputError, match=r"2×3×5.*trace\.downlink\.axes"):
        replay(downlink=saved("h.npy", trace.downlink.T))
    np.testing.assert_array_equal(replay(downlink={"file": "h.npy", "axes": axes}).downlink, trace.downlink)


def test_antennas_side_by_side(trace, replay):
    read = replay(downlink={"file": saved("h.npy", trace.downlink.reshape(5, 6)), "antennas": 2})
    np.testing.assert_array_equal(read.downlink, trace.downlink)


def test_ranges_of_each_part_and_then_of_all(trace, replay):
    write_trace(trace, "t.npz")
    longer = np.arange(1000.0, 1040).reshape(10, 4)
    longer[0] = np.nan  # what is left out is not judged
    arrivals = {"file": saved("a.npy", longer), "slots": [5, 10], "users": [1, 4]}
    read = replay(file="t.npz", arrivals=arrivals, slots=[1, 3], users=2)
    np.testing.assert_array_equal(read.arrivals, longer[6:8, 1:3])
    np.testing.assert_array_equal(read.downlink, trace.downlink[1:3, :2])


@pytest.mark.parametrize(
    ("shape", "keys", "message"),
    [
        ((6, 3), {}, "downlink has 5 slots.*arrivals has 6|arrivals has 6 slots"),
        ((5, 1), {}, "has 3 users.*arrivals has 1 .*Nothing is padded or repeated"),
        ((6, 3), {"slots": 6}, "has 5 slots, but trace.slots runs to 6"),
    ],
)
def test_unequal_parts_are_never_padded(shape, keys, message, trace, replay):
    with pytest.raises(InputError, match=message):
        replay(arrivals=saved("a.npy", np.full(shape, 1e3)), downlink=saved("h.npy", trace.downlink), **keys)


@pytest.mark.parametrize("header", ["door,cam_1", "Door , CAM 1"])
def test_users_are_matched_by_name(header, write, replay):
    write("a.csv", "cam_1,door\n100,200\n")
    uplink = {"file": write("g.csv", f"{header}\n0.2,0.1\n"), "kind": "power"}
    assert replay(arrivals="a.csv", uplink=uplink).uplink.tolist() == [[0.1, 0.2]]
    one = replay(arrivals="a.csv", uplink=uplink, users=["DOOR"])
    assert (one.user_names, one.arrivals.item(), one.uplink.item()) == (("door",), 200, 0.2)


def test_names_that_partly_agree_are_pointed_out(write, replay):
    uplink = {"file": write("g.csv", "b,c\n0.2,0.1\n"), "kind": "power"}
    with pytest.warns(WptmecWarning, match="matched by position"):
        replay(arrivals=write("a.csv", "a,b\n100,200\n"), uplink=uplink)


def test_the_generator_draws_what_no_file_gives(trace):
    keys = {"trace.arrivals": saved("a.npy", np.full((5, 3), 1e3)), "antennas": 2}
    scenario = wptmec.load(seed=7, overrides=keys)
    np.testing.assert_array_equal(scenario.trace.downlink, trace.downlink)
    assert (scenario.trace.arrivals == 1e3).all()
    assert scenario.statistics is None  # a forecaster must not take the generator's law for the file's
    with pytest.warns(WptmecWarning, match="The files give 5 slots.*trace.slots"):
        wptmec.load(overrides=keys | {"slots": 3})
    with pytest.raises(InputError, match="places 2 users, but there are 3"):
        wptmec.load(overrides=keys | {"distance": [1, 2]})


def test_one_part_of_a_whole_trace_can_be_drawn_afresh(trace):
    write_trace(trace, "t.csv")
    keys = {"arrivals": "generate", "arrivals_min": 5e3, "arrivals_max": 5e3}
    read = wptmec.load(trace="t.csv", overrides=keys).trace
    np.testing.assert_array_equal(read.downlink, trace.downlink)
    assert (read.arrivals == 5e3).all()


@pytest.mark.parametrize("path", ["data/a.csv", r"data\a.csv", r"data\\a.csv"])
def test_paths_are_relative_to_the_scenario(path, write):
    write("study/s.toml", f'[trace]\narrivals = "{path}"\n')
    write("study/data/a.csv", "a\n100\n")
    write("data/a.csv", "a\n999\n")
    assert wptmec.load("study/s.toml").trace.arrivals.item() == 100
    assert wptmec.load("study/s.toml", overrides={"trace.arrivals.file": path}).trace.arrivals.item() == 999


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"arrivals": {"file": "a.npy", "units": "bit"}}, "'trace.arrivals.units'. Did you mean 'unit'"),
        ({"arrival": "a.npy"}, "Did you mean 'arrivals'"),
        ({"file": "a.npy", "unit": "bit"}, "Write it as trace.arrivals.unit"),
        ({"arrivals": {"file": "a.npy", "unit": "mb"}}, "trace.arrivals.unit is 'mb'. Give bit, byte"),
        ({"arrivals": {"file": "a.npy", "sheet": "x"}}, "trace.arrivals.sheet does not apply"),
        ({"arrivals": {"unit": "bit"}}, "trace.arrivals.file is missing"),
        ({"arrivals": "b.npy"}, "b.npy: No such file"),
        ({"arrivals": "a.npy", "slots": [2, 1]}, r"trace.slots is \[2, 1\]"),
        ({"arrivals": "a.npy", "users": ["x"]}, "has no user 'x'"),
        ({"slots": 3}, "names no file"),
    ],
)
def test_a_bad_key_is_named(keys, message, replay):
    saved("a.npy", [1e3, 1e3])
    with pytest.raises(InputError, match=message):
        replay(**keys)


def test_a_trace_past_the_limit_is_refused(replay):
    with pytest.raises(InputError, match=r"past the limit of 1,000,000 slots.*trace\.slots"):
        replay(arrivals=saved("a.npy", np.ones(1_000_001, np.uint8)))
