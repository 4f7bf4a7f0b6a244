"""Axes, complex numbers in halves, and the kinds of gain."""

import json
import re
from contextlib import nullcontext

import numpy as np
import pytest
from scipy.io import savemat

import wptmec
from simulator.errors import WptmecWarning
from wptmec import InputError
from wptmec.files import read_trace, write_trace

ROLES = ("arrivals", "downlink", "uplink")
CARTESIAN = [
    "@_re @_im",
    "@_real @_imag",
    "@_I @_Q",
    "Re(@) Im(@)",
    "real_@ imag_@",
    "@Re @Im",
    "@.r @.i",
    "I@ Q@",
    "Re{@} Im{@}",
]
POLAR = [
    "@_mag @_phase",
    "abs(@) angle(@)",
    "|@| arg(@)",
    "@_amplitude @_phase_deg",
    "@_mag_dB @_phase(°)",
    "amp@ phase@",
    "@ @_phase",
]


def halves_of(h, form):
    if form in CARTESIAN:
        return h.real, h.imag
    return 20 * np.log10(abs(h)) if "dB" in form else abs(h), np.angle(h, deg="deg" in form or "°" in form)


def saved(name, values):
    np.save(name, values)
    return name


def table(name, columns):
    np.savetxt(
        name,
        np.column_stack(list(columns.values())),
        delimiter=",",
        header=",".join(columns),
        comments="",
        encoding="utf-8",
    )
    return name


@pytest.mark.parametrize("form", CARTESIAN + POLAR)
def test_halves_in_columns(form, trace, replay):
    h = trace.downlink[..., 0]
    columns = {
        heading.replace("@", f"u{user}"): half[:, user]
        for heading, half in reversed(list(zip(form.split(), halves_of(h, form), strict=True)))
        for user in range(3)
    }
    read = replay(downlink=table("h.csv", columns))
    assert read.user_names == ("u0", "u1", "u2")
    np.testing.assert_allclose(read.downlink[..., 0], h)


@pytest.mark.parametrize("form", CARTESIAN + POLAR)
def test_halves_in_a_whole_table(form, trace):
    slots, users = np.indices((5, 3)).reshape(2, -1)
    columns = {
        "slot": slots,
        "user": users,
        "arrivals": trace.arrivals.ravel(),
        "uplink": trace.uplink.ravel(),
    }
    for antenna, h in enumerate(trace.downlink.reshape(15, 2).T):
        columns |= dict(zip(form.replace("@", f"h{antenna}").split(), halves_of(h, form), strict=True))
    np.testing.assert_allclose(read_trace(table("t.csv", columns)).downlink, trace.downlink)


@pytest.mark.parametrize(
    "header", ["real,imag", "I,Q", "re,im", "Real part,Imaginary part", "In-phase,Quadrature"]
)
def test_halves_without_a_name_and_a_row_for_each_antenna(header, write, replay):
    assert replay(downlink=write("h.csv", f"{header}\n0.2,0.1\n0.3,0\n")).downlink.ravel().tolist() == [
        0.2 + 0.1j,
        0.3,
    ]
    write("h.csv", f"slot,user,antenna,{header}\n0,a,2,0.3,0\n0,a,1,0.2,0.1\n")
    assert replay(downlink="h.csv").downlink.tolist() == [[[0.2 + 0.1j, 0.3]]]


@pytest.mark.parametrize(
    "form", ["@_re @_im", "@_real @_imag", "@re @im", "@_I @_Q", "real_@ imag_@", "@_mag @_phase"]
)
@pytest.mark.parametrize("stem", ["H", "downlink"])
def test_halves_in_two_variables(form, stem, trace, replay):
    names = form.replace("@", stem).split()
    halves = halves_of(trace.downlink, form if "mag " in form else CARTESIAN[0])
    savemat("h.mat", dict(zip(names, halves, strict=True)) | {"g": np.ones(3)})
    if stem == "H":
        with pytest.raises(InputError, match=r"'H \(5×3×2, in two halves\)'") as error:
            replay(downlink="h.mat")
        assert names[0] not in str(error.value)
    for variable in [stem, names[::-1]]:
        np.testing.assert_allclose(
            replay(downlink={"file": "h.mat", "variable": variable}).downlink, trace.downlink
        )
    with pytest.raises(InputError, match=f'one half.*variable to "{stem}"'):
        replay(downlink={"file": "h.mat", "variable": names[1], "kind": "amplitude"})


@pytest.mark.parametrize("axis", [0, -1])
@pytest.mark.parametrize("keys", [{}, {"kind": "amplitude"}])
def test_the_suggested_axes_join_the_halves(axis, keys, trace, replay):
    h = np.tile(trace.downlink, 2)
    keys = {"file": saved("h.npy", np.stack([h.real, h.imag], axis)), **keys}
    with pytest.raises(InputError) as error:
        replay(downlink=keys)
    axes = json.loads(re.search(r"\[.*\]", str(error.value))[0])
    np.testing.assert_array_equal(replay(downlink=keys | {"axes": axes}).downlink, h)
    with pytest.raises(InputError, match=r'drops half.*"complex"'):
        replay(downlink=keys | {"axes": [0 if name == "complex" else name for name in axes]})


def test_halves_that_only_their_position_marks(trace, replay):
    h = trace.downlink[..., :1]
    pairs = np.concatenate([h.real, h.imag], axis=2)
    with pytest.raises(InputError, match=r"two antennas or the halves.*trace\.downlink\.complex"):
        replay(downlink={"file": saved("h.npy", pairs), "kind": "amplitude"})
    assert replay(downlink={"file": "h.npy", "kind": "amplitude", "complex": False}).antennas == 2
    np.savetxt("h.txt", pairs.reshape(5, 6))
    with pytest.warns(WptmecWarning, match="neighbouring columns are the halves"):
        replay(downlink={"file": "h.txt", "kind": "amplitude", "axes": "NK"})
    np.savetxt("blocks.txt", np.hstack([h.real[..., 0], h.imag[..., 0]]))
    polar = saved("p.npy", np.concatenate([abs(h), np.angle(h, deg=True)], axis=2))
    with pytest.raises(InputError, match=r"trace\.downlink\.phase_unit"):
        replay(downlink={"file": polar, "complex": "magnitude,phase"})
    for keys in (
        {"file": "h.npy", "complex": True},
        {"file": "h.npy", "axes": ["slot", "user", "complex"]},
        {"file": "h.txt", "complex": "re,im"},
        {"file": "blocks.txt", "axes": ["slot", "complex", "user"]},
        {"file": polar, "complex": "magnitude,phase", "phase_unit": "deg"},
    ):
        np.testing.assert_allclose(replay(downlink=keys).downlink, h)


def test_a_column_beside_halves_is_asked_about(write, replay):
    write("h.csv", "slot,a_re,a_im,speed\n0,0.2,0.1,0.5\n")
    with pytest.raises(InputError, match=r"'speed'.*trace\.downlink\.columns"):
        replay(downlink={"file": "h.csv", "kind": "amplitude"})
    with pytest.raises(InputError, match="To join them, list 'a_im'"):
        replay(downlink={"file": "h.csv", "kind": "amplitude", "columns": "a_re"})
    assert replay(downlink={"file": "h.csv", "columns": "a_re,a_im"}).downlink.item() == 0.2 + 0.1j


def test_a_whole_trace_with_users_first(trace, replay, assert_same):
    savemat("t.mat", {role: getattr(trace, role).swapaxes(0, 1) for role in ROLES})
    with pytest.warns(WptmecWarning, match=r"3 slots of 5 users.*trace\.axes"):
        read_trace("t.mat")
    assert_same(replay(file="t.mat", axes=["user", "slot"]), trace)
    savemat("t.mat", {role: getattr(trace, role).T for role in ROLES} | {"user_names": trace.user_names})
    assert_same(replay(file="t.mat", axes="MKN"), trace)


def test_a_guess_is_announced_once_and_our_own_files_need_none(trace, replay, notes):
    for name in ("t.npz", "t.mat", "t.csv"):
        write_trace(trace, name)
        replay(file=name)
    assert notes() == []
    saved("h.npy", trace.downlink[..., None])
    for _ in range(2):
        replay(downlink="h.npy")
    (note,) = notes()
    assert re.search(
        r"downlink.*h\.npy.*5 slots × 3 users × 2 antennas, and 1 more of length 1 \(assumed", note
    )


@pytest.mark.parametrize("shape", [(1, 5, 3, 1), (3, 5, 1, 1), (5, 1, 3, 2), (1, 5)])
def test_axes_of_length_one_hide_no_doubt(shape, replay):
    with pytest.raises(InputError, match=r"trace\.downlink\.axes"):
        replay(downlink=saved("h.npy", np.full(shape, 0.1j)))


def test_a_channel_without_slots_is_held(trace, write, replay):
    h, g = trace.downlink[0], trace.uplink[0]
    np.savez("t.npz", arrivals=trace.arrivals, downlink=h, uplink=g)
    parts = {
        "downlink": {"file": saved("h.npy", h.T), "axes": ["antenna", "user"]},
        "uplink": {
            "file": write("g.csv", "user,gain\n" + "".join(f"{u},{v}\n" for u, v in enumerate(g))),
            "kind": "power",
        },
    }
    for read, slots in (
        (read_trace("t.npz"), 5),
        (replay(arrivals=saved("a.npy", trace.arrivals), slots=[1, 4], **parts), 3),
        (replay(slots=7, **parts), 7),
        (wptmec.load(overrides={"trace": parts, "slots": 9}).trace, 9),
    ):
        np.testing.assert_array_equal(read.downlink, [h] * slots)
        np.testing.assert_array_equal(read.uplink, [g] * slots)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("a,b\n50,Inf\n", {"kind": "loss_dB"}),
        ("a,b\n50,inf\n", {"kind": "path loss"}),
        ("pathloss_a_dB,PL b (dB)\n50,∞\n", {}),
        ("a,b\n-50,-Inf\n", {"kind": "dB"}),
        ("a (dB);b (dB)\n−50,0;−∞\n", {}),
        ('{"a": -50, "b": -Infinity}', {"kind": "dB"}),
    ],
)
def test_losses_and_blocked_links(text, keys, write, replay):
    read = replay(uplink={"file": write("g", text), **keys}, downlink={"file": "g", **keys})
    np.testing.assert_allclose(read.uplink, [[1e-5, 0]])
    np.testing.assert_allclose(abs(read.downlink[..., 0]) ** 2, [[1e-5, 0]])


def test_the_wrong_sign_of_decibels_names_the_right_kind(write, replay):
    with pytest.warns(WptmecWarning, match=r'trace\.uplink\.kind to "loss_dB"'):
        replay(uplink={"file": write("g.csv", "a\n50\n"), "kind": "dB"})
    with pytest.raises(InputError, match=r'trace\.uplink\.kind to "dB"'):
        replay(uplink={"file": write("g.csv", "a\n-50\n"), "kind": "loss_dB"})
    with pytest.raises(InputError, match="Give a finite number"):
        replay(uplink={"file": write("g.csv", "a\ninf\n"), "kind": "dB"})


@pytest.mark.parametrize("level", [1e-9, 1e-4, 1e-2, 0.5])
@pytest.mark.parametrize("ratio", [1, 1.5, 0.1])
def test_a_real_downlink_is_in_doubt_at_any_level(level, ratio, replay):
    gains = np.full((3, 2), level)
    np.savez("t.npz", arrivals=np.full((3, 2), 1e3), downlink=gains, uplink=ratio * gains)
    with pytest.warns(WptmecWarning, match=r'trace\.downlink\.kind to "power"'):
        read_trace("t.npz")
    np.testing.assert_allclose(replay(file="t.npz", downlink={"kind": "power"}).downlink ** 2, level)
    with pytest.warns(WptmecWarning, match="equals the uplink") if ratio == 1 else nullcontext():
        assert (replay(file="t.npz", downlink={"kind": "amplitude"}).downlink == level).all()
    np.savez("t.npz", arrivals=np.full((3, 2), 1e3), downlink=gains, uplink=gains**2)
    assert (read_trace("t.npz").downlink == level).all()


def test_a_row_of_antennas_for_each_user_is_held(write, replay):
    write("h.csv", "user,h0_re,h0_im,h1_re,h1_im\na,0.1,0.2,0.3,0.4\n")
    assert replay(downlink="h.csv", slots=2).downlink.tolist() == [[[0.1 + 0.2j, 0.3 + 0.4j]]] * 2


@pytest.mark.parametrize("header", ["steph,ste", "amir,amii"])
def test_names_that_end_like_halves_are_users(header, write, replay):
    assert replay(uplink={"file": write("g.csv", f"{header}\n0.1,0.2\n"), "kind": "power"}).users == 2
