"""Whole traces: round trips, and files that are not sound."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wptmec import InputError, Trace
from wptmec.files import read_trace, write_trace

FORMATS = ["t.npz", "t.mat", "t.csv"]
ONE_SCRATCH_FOLDER = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@st.composite
def traces(draw):
    shape = draw(st.tuples(*[st.integers(1, 3)] * 3))
    amounts = arrays(float, shape[:2], elements=st.floats(0, 1e300))
    downlink = arrays(complex, shape, elements=st.complex_numbers(max_magnitude=1e100))
    name = st.text(st.characters(exclude_categories=["Cs", "Cc"]), min_size=1, max_size=6)
    names = st.none() | st.lists(name, min_size=shape[1], max_size=shape[1], unique=True)
    return Trace(draw(amounts), draw(downlink), draw(amounts), draw(names))


@pytest.mark.parametrize("name", FORMATS)
@ONE_SCRATCH_FOLDER
@given(drawn=traces())
def test_any_trace_survives_any_format(name, drawn, assert_same):
    write_trace(drawn, name)
    assert_same(read_trace(name), drawn)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    "names",
    [
        ["z", "a", "m"],
        ["007", "7", "1e5"],
        ["NA", "nan", "null"],
        ["a,b", 'say "x"', "c;d;e;f;g;h;i;j"],
        ["=1+1", "-2", "'quoted"],
        [" a", "a", "A "],
        ["a\tb", "c\nd", "e|f"],
        ["Küche", "传感器", "📷"],
        ["slot", "user", "total"],
        ["1,5", "2,5", "3,5"],
    ],
    ids=str,
)
def test_names_and_their_order_survive(name, names, trace, assert_same):
    named = Trace(trace.arrivals, trace.downlink, trace.uplink, names)
    write_trace(named, name)
    assert_same(read_trace(name), named)


def test_a_name_is_no_formula_in_csv(trace):
    write_trace(Trace(trace.arrivals, trace.downlink, trace.uplink, ["=cmd()", "b", "c"]), "t.csv")
    assert "'=cmd()" in Path("t.csv").read_text()


def test_the_sample_reads_to_its_own_digits(shared):
    sample = read_trace(shared / "samples" / "trace.csv")
    assert sample.user_names == ("camera", "door", "meter")
    assert sample.arrivals[0].tolist() == [934752, 234762, 663517]
    assert sample.downlink[0, 1].tolist() == [0.002719 - 0.001038j, -0.001133 - 0.002649j]
    assert sample.uplink[0, 2] == 1.8786e-05


@pytest.mark.parametrize("name", ["t.npz", "t.mat", "v73.mat"])
@pytest.mark.parametrize("share", [0, 0.01, 0.3, 0.6, 0.97])
def test_a_truncated_file_is_named(name, share, trace, write, save_v73):
    write_trace(trace, name)
    if name == "v73.mat":
        save_v73(name, {role: getattr(trace, role) for role in ("arrivals", "downlink", "uplink")})
    whole = Path(name).read_bytes()
    write(name, whole[: int(share * len(whole))])
    with pytest.raises(InputError, match=rf"{name} is (truncated|empty)"):
        read_trace(name)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arrivals": np.array([[1.0], [1, 2]], dtype=object)}, "'arrivals' is an object array"),
        ({"arrivals": np.full((5, 3), np.nan)}, "'arrivals' is nan at slot 0, user 0"),
        ({"arrivals": -np.eye(5, 3, -2)}, "is -1.0 at slot 2, user 0.*at least 0"),
        ({"arrivals": np.full((5, 3), "1")}, "holds text"),
        ({"arrivals": np.empty((0, 3))}, "at least one slot"),
        ({"uplink": np.ones((4, 3))}, "uplink has 4 slots.*arrivals has 5.*Nothing is padded"),
        ({"uplink": np.full((5, 3), -50.0)}, 'trace.uplink.kind to "dB"'),
        ({"uplink": None}, "has no 'uplink'"),
        ({"user_names": ["a", "a", "b"]}, "more than one user 'a'"),
        ({"user_names": ["a"]}, "must be 3 names"),
        ({"format_version": 99}, "later wptmec"),
    ],
)
def test_a_fault_in_an_array_is_named(change, message, trace):
    parts = {role: getattr(trace, role) for role in ("arrivals", "downlink", "uplink")} | change
    np.savez("t.npz", **{role: values for role, values in parts.items() if values is not None})
    with pytest.raises(InputError, match=message) as error:
        read_trace("t.npz")
    assert "t.npz" in str(error.value)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.mat", "# Created by Octave 8\n", "save -v7"),
        ("t.mat", "version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        ("t.mat", "<html>not found</html>" * 20, "another format"),
        ("t.xls", b"\xd0\xcf\x11\xe0" + bytes(100), "Save it as plain .xlsx"),
        ("t.csv", bytes(range(1, 200)), "not a text file"),
    ],
)
def test_a_file_of_another_kind_is_named(name, content, message, write):
    with pytest.raises(InputError, match=message):
        read_trace(write(name, content))


def test_a_failed_write_leaves_the_old_file(trace, write, monkeypatch, tmp_path):
    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    write("t.npz", "old")
    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match=r"t\.npz"):
        write_trace(trace, "t.npz")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
