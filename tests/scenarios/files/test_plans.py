import numpy as np
import pytest
from scipy.io import loadmat, savemat
from scipy.sparse import csc_array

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
