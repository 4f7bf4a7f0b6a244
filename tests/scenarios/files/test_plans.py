import dataclasses

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from scipy.sparse import csc_array

import wptmec
from simulator.errors import WptmecWarning
from wptmec import InputError, Plan
from wptmec.files import read_plan, write_plan

SHAPES = [(5, 3, 2), (3, 3, 3), (4, 2, 4), (1, 3, 2), (5, 1, 1), (1, 1, 1), (2, 2, 1)]


def random_plan(slots, users, antennas):
    rng = np.random.default_rng(0)
    beams = rng.normal(size=(slots, antennas, antennas, 2)).view(complex)[..., 0]
    covariance = beams @ beams.conj().swapaxes(1, 2)
    return Plan(rng.random((slots, users)), rng.random((slots, users)), rng.random(slots), covariance)


def assert_equal(one, other):
    for part in ("local", "offload", "server", "covariance"):
        np.testing.assert_array_equal(getattr(one, part), getattr(other, part), strict=True)


def as_cvx_leaves_it(plan):
    return {"L": plan.local, "R": plan.offload, "L0": plan.server, "Q": np.dstack(list(plan.covariance))}


@pytest.mark.parametrize("name", ["p.npz", "p.mat"])
@pytest.mark.parametrize("shape", SHAPES)
def test_round_trip(name, shape):
    plan = random_plan(*shape)
    write_plan(plan, name)
    assert_equal(read_plan(name, shape), plan)
    assert_equal(read_plan(name), plan)


def test_matlab_finds_a_slot_in_the_last_index():
    plan = random_plan(5, 3, 2)
    write_plan(plan, "p.mat")
    np.testing.assert_array_equal(loadmat("p.mat")["covariance"][:, :, 4], plan.covariance[4])


@pytest.mark.parametrize("shape", [(5, 3, 2), (4, 2, 4), (1, 3, 2), (5, 1, 1)])
def test_a_workspace_of_cvx(shape, save_v73):
    plan = random_plan(*shape)
    arrays = as_cvx_leaves_it(plan)
    savemat("v7.mat", arrays | {"L": plan.local.T, "R": csc_array(plan.offload.T), "cvx_status": "Solved"})
    save_v73("v73.mat", arrays | {"Q": arrays["Q"].squeeze(-1) if shape[0] == 1 else arrays["Q"]})
    assert_equal(read_plan("v7.mat", shape), plan)
    assert_equal(read_plan("v73.mat", shape), plan)


def test_square_bits_are_not_transposed_in_silence():
    plan = random_plan(3, 3, 2)
    arrays = as_cvx_leaves_it(plan) | {"L": plan.local.T, "R": plan.offload.T}
    savemat("p.mat", arrays)
    with pytest.raises(InputError, match="bits_axes = 'user,slot'"):
        read_plan("p.mat")
    savemat("p.mat", arrays | {"bits_axes": "user,slot"})
    assert_equal(read_plan("p.mat"), plan)
    savemat("p.mat", plan.parts())
    with pytest.warns(WptmecWarning, match="rows are taken to be slots"):
        assert_equal(read_plan("p.mat"), plan)


def test_a_cube_that_is_hermitian_both_ways_is_refused():
    cube = np.zeros((2, 2, 2))
    cube[0, 0, 0], cube[1, 1, 1] = 1, 2
    arrays = as_cvx_leaves_it(random_plan(2, 3, 2))
    savemat("p.mat", arrays | {"Q": cube})
    assert read_plan("p.mat").covariance[1, 1, 1] == 2  # both readings agree
    cube[0, 0, 1] = cube[1, 0, 1] = 3  # neither is Hermitian, and they differ
    savemat("p.mat", arrays | {"Q": cube})
    with pytest.raises(InputError, match="covariance_axes"):
        read_plan("p.mat")


def test_faults_are_named():
    plan = random_plan(5, 3, 2)
    write_plan(plan, "p.mat")
    with pytest.raises(InputError, match=r"p\.mat: the plan's local has shape \(5, 3\).*need \(5, 4\)"):
        read_plan("p.mat", (5, 4, 2))
    savemat("p.mat", {"local": plan.local})
    with pytest.raises(InputError, match=r"has no 'offload' \(or 'R'\)"):
        read_plan("p.mat")
    with pytest.raises(InputError, match=r"End its name in \.npz or \.mat"):
        write_plan(plan, "p.csv")


@pytest.mark.parametrize("name", ["p.npz", "p.mat"])
@pytest.mark.parametrize("shape", [(5, 3, 2), (3, 3, 3)])
def test_airtime_is_kept_where_there_is_one(name, shape):
    plan = random_plan(*shape)
    write_plan(plan, name)
    assert read_plan(name).airtime is None
    plan.airtime = plan.local / 3
    write_plan(plan, name)
    np.testing.assert_array_equal(read_plan(name, shape).airtime, plan.airtime)


@pytest.mark.parametrize("name", ["beams", "w", "W"])
@pytest.mark.parametrize(
    ("count", "order"), [(1, "nm"), (1, "mn"), (3, "nmb"), (3, "nbm"), (3, "mbn"), (3, "bmn")]
)
def test_beams_stand_for_the_covariance(name, count, order, notes):
    beams = np.random.default_rng(0).normal(size=(5, 2, count, 2)).view(complex)[..., 0]
    arrays = as_cvx_leaves_it(random_plan(5, 4, 2))
    del arrays["Q"]
    savemat("p.mat", arrays | {name: np.einsum(f"nmb->{order}", beams)})
    h = np.array([1 + 2j, 3 - 1j])
    received = [(h.conj() @ matrix @ h).real for matrix in read_plan("p.mat", (5, 4, 2)).covariance]
    np.testing.assert_allclose(received, [sum(abs(np.vdot(h, w)) ** 2 for w in slot.T) for slot in beams])
    assert f"{count} beam" in notes()[0]


def test_beams_in_doubt():
    plan = random_plan(5, 3, 2)
    bits = {"local": plan.local, "offload": plan.offload, "server": plan.server}
    np.savez("p.npz", **bits, W=plan.covariance)
    with pytest.raises(InputError, match="could hold covariances"):
        read_plan("p.npz")
    beams = np.tile([[1, 0], [2, 0]], (5, 1, 1))
    np.savez("p.npz", **bits, beams=beams)
    with pytest.raises(
        InputError, match="beam_axes = 'slot,antenna,beam' or beam_axes = 'slot,beam,antenna'"
    ):
        read_plan("p.npz", (5, 3, 2))
    np.savez("p.npz", **bits, beams=beams, beam_axes="slot,antenna,beam")
    assert read_plan("p.npz").covariance[0].tolist() == [[1, 2], [2, 4]]


def test_a_plan_and_a_trace_saved_from_asdict_load_without_their_unset_parts(tmp_path):
    scenario = wptmec.load("paper")
    plan = wptmec.solve(scenario).plan
    np.savez(tmp_path / "plan.npz", **dataclasses.asdict(plan))
    np.savez(tmp_path / "trace.npz", **dataclasses.asdict(scenario.trace))
    read = wptmec.files.read_plan(tmp_path / "plan.npz")
    assert read.airtime is None and np.array_equal(read.local, plan.local)
    trace = wptmec.files.read_trace(tmp_path / "trace.npz")
    assert trace.ambient is None and np.array_equal(trace.downlink, scenario.trace.downlink)
