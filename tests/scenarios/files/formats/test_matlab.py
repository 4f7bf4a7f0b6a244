import struct
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from scenarios.files.formats import open_source
from wptmec import InputError
from wptmec.files import read_trace


@pytest.fixture(params=["v5", "v7", "v7.3"])
def save(request, save_v73):
    if request.param == "v7.3":
        return save_v73
    return lambda name, arrays: savemat(name, arrays, do_compression=request.param == "v7")


def test_a_whole_trace(save, trace, assert_same):
    save("t.mat", {role: getattr(trace, role) for role in ("arrivals", "downlink", "uplink")})
    assert_same(read_trace("t.mat"), trace)


def test_one_antenna_has_lost_its_axis(save, trace):
    save("t.mat", {"Arrivals": trace.arrivals, "downlink": trace.downlink[..., 0], "uplink": trace.uplink})
    np.testing.assert_array_equal(read_trace("t.mat").downlink, trace.downlink[..., :1], strict=True)


def test_small_integers_do_not_overflow(save, replay):
    save("a.mat", {"A": np.array([[200], [255]], np.uint8)})
    assert replay(arrivals={"file": "a.mat", "unit": "byte"}).arrivals.tolist() == [[1600], [2040]]


def test_variables_of_one_shape_are_never_guessed_between(save, replay):
    save("h.mat", {"input_h": np.full((4, 2), 0.25), "output_tau": np.ones((4, 2))})
    with pytest.raises(InputError, match=r"input_h \(4×2\).*output_tau \(4×2\).*trace.downlink.variable"):
        replay(downlink={"file": "h.mat", "kind": "power"})
    with pytest.raises(InputError, match="Did you mean 'input_h'"):
        replay(downlink={"file": "h.mat", "variable": "input_g"})
    assert (replay(downlink={"file": "h.mat", "variable": "input_h", "kind": "power"}).downlink == 0.5).all()


def test_a_struct(trace, assert_same):
    savemat("t.mat", {"data": {role: getattr(trace, role) for role in ("arrivals", "downlink", "uplink")}})
    assert_same(read_trace("t.mat"), trace)


def test_objects_in_a_workspace_do_not_hide_its_arrays(replay):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def flags(matlab_class):
        return element(6, struct.pack("<II", matlab_class, 0))

    handle = element(
        14, flags(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"") + element(6, bytes(4))
    )
    string = element(
        14, flags(17) + element(1, b"note") + element(1, b"MCOS") + element(1, b"string") + handle
    )
    large = np.random.default_rng(0).random((200_000, 2))
    savemat("a.mat", {"large": large, "options": {}, "A": np.full((3, 2), 500)}, do_compression=True)
    plain = Path("a.mat").read_bytes()
    Path("a.mat").write_bytes(plain[:128] + string + plain[128:])
    assert (replay(arrivals={"file": "a.mat", "variable": "A"}).arrivals == 500).all()
    with pytest.raises(InputError, match=r"large \(200000×2\).*string, table or other object"):
        replay(arrivals="a.mat")


def test_a_cell_array_is_refused(replay):
    savemat("a.mat", {"A": np.array([np.ones(2), np.ones(3)], dtype=object)})
    with pytest.raises(InputError, match="cell2mat"):
        replay(arrivals="a.mat")


@pytest.mark.parametrize("version", ["v6", "v7", "v7.3"])
def test_complex_numbers_saved_by_matlab(shared, version, replay):
    path = shared / "data" / "matlab" / f"matjl_complex_{version}.mat"
    stated = [1, -1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, 1j]
    assert open_source(path).numbers("imaginary").tolist() == [stated]
    read = replay(downlink={"file": str(path), "axes": ["user", "slot"], "scale": 0.5})
    assert (2 * read.downlink[:, 0, 0]).tolist() == stated


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_axes_saved_by_matlab(shared, version):
    values = open_source(shared / "data" / "matlab" / f"matjl_array_{version}.mat").numbers("a2x2x2")
    np.testing.assert_array_equal(values, np.dstack([[[1.0, 3], [4, 2]], [[1, 2], [3, 4]]]), strict=True)


def test_five_complex_axes_saved_by_matlab(shared, replay):
    path = Path(shared, "data", "matlab", "multiDimComplexMatrix.mat")
    stated = np.arange(720).reshape((2, 3, 4, 5, 6), order="F") * (1 - 1j)
    np.testing.assert_array_equal(open_source(path).numbers("in"), stated)
    keys = {"file": str(path), "scale": 2**-12}
    with pytest.raises(InputError, match=r"List all 5 axes in trace\.downlink\.axes"):
        replay(downlink=keys)
    read = replay(downlink=keys | {"axes": ["antenna", "user", 1, 2, "slot"]})
    np.testing.assert_array_equal(read.downlink * 2**12, stated[:, :, 1, 2, :].T)
