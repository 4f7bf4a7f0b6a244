import gc
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import caching

import wptmec
from policies.planner import compiled
from policies.planner.newton import dense, lanes
from tests.policies.support import small


def test_it_runs_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])

    def double(value):
        return 2 * value

    assert compiled.entry(double)(21) == 42


def test_compiling_is_announced_once_and_a_later_run_does_not_compile(monkeypatch, capsys):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    monkeypatch.setattr(compiled._COMPILING, "said", False)
    for function in (lambda: 1, lambda: 2):
        function.__module__ = "policies.planner.example"
        compiled.entry(function)()
    assert capsys.readouterr().err.count("Compiling the solver") == 1
    monkeypatch.undo()

    wptmec.compare(small())
    script = "import wptmec; wptmec.compare(wptmec.load())"
    assert (
        "Compiling"
        not in subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stderr
    )


@pytest.mark.parametrize("collecting", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was_even_when_it_fails(monkeypatch, collecting):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])

    def double(value):
        return 2 * value

    def outer(value):
        return inner(value)

    double.__module__ = outer.__module__ = "policies.planner.example"
    inner, outer = compiled.part(double), compiled.entry(outer)
    try:
        if not collecting:
            gc.disable()
        assert outer(21) == 42 and gc.isenabled() == collecting
        with pytest.raises(numba.TypingError):
            outer(None)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()


@pytest.mark.parametrize("size", [(6, 10, 4), (20, 6, 8), (90, 4, 2)], ids=str)
def test_a_solve_repeats_to_the_last_digit_wherever_its_arrays_lie(size):
    scenario = small(users=size[0], slots=size[1], antennas=size[2])
    clutter, plans = [], set()
    for turn in range(12):
        clutter.append([np.empty(3 + 17 * turn * count) for count in range(40)])
        plans.add(wptmec.solve(scenario).plan.covariance.tobytes())
    assert len(plans) == 1


@pytest.mark.parametrize("kind", [compiled.entry, compiled.part, compiled.kernel, compiled.inlined])
def test_compiled_arithmetic_rounds_as_written_whoever_calls_it_first(monkeypatch, kind):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])

    def sums(left, right):
        total = 0.0
        for i in range(len(left)):
            total += left[i] * right[i]
        return total, left[0] * right[1] - left[1] * right[0], (-0.0 * abs(total)) + 0.0

    machine_code = kind(sums)
    careless = numba.njit(fastmath=True)(lambda left, right: machine_code(left, right))
    for left, right in np.random.default_rng(0).standard_normal((20, 2, 100)):
        assert np.array(careless(left, right)).tobytes() == np.array(sums(left, right)).tobytes()


def test_lanes_are_summed_in_one_order():
    total = numba.njit(lambda row: lanes.total(lanes.load(row, 0)))
    for row in np.random.default_rng(0).standard_normal((50, 8)):
        halves = row[:4] + row[4:]
        assert total(row) == (halves[0] + halves[2]) + (halves[1] + halves[3])


def test_dense_elimination_agrees_with_numpy_at_every_width():
    @numba.njit
    def solve(matrix, vector):
        size = len(vector)
        rows, pivots = np.zeros((size, lanes.padded(size))), np.zeros(size)
        for r in range(size):
            for s in range(r, size):
                rows[r, s] = matrix[r, s]
        dense.factorise(rows, pivots, size, np.zeros(size))
        dense.solve(rows, pivots, vector)

    rng = np.random.default_rng(0)
    for size in range(1, 35):
        root, vector = rng.standard_normal((size, 2 * size)), rng.standard_normal(size)
        expected = np.linalg.solve(root @ root.T, vector)
        solve(root @ root.T, vector)
        np.testing.assert_allclose(vector, expected, rtol=1e-9)
