import errno
import gc
import os
import runpy
import subprocess
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import caching

import wptmec
from policies.planner import code_cache, compiled
from simulator.errors import MachineError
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
    inner, outer = compiled.kernel(double), compiled.entry(outer)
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


@pytest.mark.parametrize(
    "kind", [compiled.entry, compiled.allocating_entry, compiled.kernel, compiled.inlined]
)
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


TINY = """
from policies.planner.compiled import entry, kernel

@kernel
def twice(value):
    return 2 * value

@entry
def double(value):
    return twice(value)
"""


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """Loads a compiled function as a new process would. It returns how often that had to compile."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "tiny.py").write_text(TINY)

    def compilations():
        double = runpy.run_path(tmp_path / "tiny.py")["double"]
        assert double(21) == 42
        return double.stats.cache_misses.total()

    return compilations


def flip_a_bit(data, share):
    place = int(share * len(data))
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: bytes(len(data)),
    "bit in the checksum": lambda data: flip_a_bit(data, 0),
    "bit in the machine code": lambda data: flip_a_bit(data, 0.05),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_healed(tiny, tmp_path, damage):
    assert (tiny(), tiny()) == (1, 0)
    for path in (tmp_path / "__pycache__").glob("*.nb?"):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert (tiny(), tiny()) == (1, 0)


def test_a_cache_that_cannot_be_written_costs_only_time_and_is_reported(tiny, tmp_path, capsys):
    tiny()
    for path in (tmp_path / "__pycache__").iterdir():  # the lock too; permissions would not stop root
        path.unlink()
        path.mkdir()
    code_cache._say_once.cache_clear()
    assert (tiny(), tiny()) == (1, 1)
    assert capsys.readouterr().err.count("NUMBA_CACHE_DIR") == 1


def test_a_full_disk_leaves_no_partial_file(tiny, tmp_path, monkeypatch):
    def write_half(path, data):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert tiny() == 1
    assert {path.suffix for path in (tmp_path / "__pycache__").iterdir()} <= {".lock"}


@pytest.mark.parametrize("fault", [MemoryError(), OSError(errno.EIO, "Input/output error")], ids=repr)
def test_a_fault_that_stops_the_compiler_is_the_machines(tiny, monkeypatch, fault):
    def fail(*arguments, **options):
        raise fault

    monkeypatch.setattr(numba.core.compiler, "compile_extra", fail)
    with pytest.raises(MachineError, match="could not be compiled"):
        tiny()


def test_files_of_other_versions_are_removed_and_no_others(tiny, tmp_path, monkeypatch):
    folder = tmp_path / "__pycache__"
    folder.mkdir()
    others = {"tiny.cpython-311.pyc", "mine.function-3.py311.nbi"}
    for name in (*others, "gone.solve_0123456789-7.py311.nbi", "gone.solve_0123456789-7.py311.1.nbc"):
        (folder / name).touch()
    for version in ("a" * 10, "b" * 10):
        monkeypatch.setattr(code_cache, "_VERSION", version)
        assert tiny() == 1
    (kept,) = {path.name for path in folder.iterdir() if path.suffix != ".lock"} - others
    assert "b" * 10 in kept and all((folder / name).exists() for name in others)


def start_python(tmp_path, root, script, **variables):
    paths = os.pathsep.join([str(tmp_path), str(root)])
    environment = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": ""} | variables
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", script], env=environment, text=True, **pipes)


def test_processes_that_start_together_compile_once(tiny, tmp_path, root):
    script = (
        "from tiny import double as f; print(flush=True); input(); f(1); print(f.stats.cache_misses.total())"
    )
    processes = [start_python(tmp_path, root, script) for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    assert sorted(int(process.communicate()[0]) for process in processes) == [0, 1]


def test_the_decorators_leave_plain_python_for_debugging(tiny, tmp_path, root):
    script = "from tiny import double; print(double(21), type(double).__name__)"
    process = start_python(tmp_path, root, script, NUMBA_DISABLE_JIT="1")
    assert process.communicate()[0].split() == ["42", "function"]


def test_other_threads_run_during_compiled_code(monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])

    @compiled.entry
    def wait_for_answer(flags, turns):
        flags[0] = 1
        while turns and np.random.random() >= flags[1]:  # the call makes each turn read the flag anew
            turns -= 1
        return turns > 0

    def answer():
        while not (flags[0] or finished.is_set()):
            pass
        flags[1] = 1

    flags, finished = np.zeros(2), threading.Event()
    thread = threading.Thread(target=answer)
    thread.start()
    answered = wait_for_answer(flags, 2_000_000_000)
    finished.set()
    thread.join()
    assert answered


def test_calls_that_skip_the_check_of_types_give_the_same_results(monkeypatch):
    def results():
        scenarios = wptmec.load("paper"), wptmec.load("deadline-tdma")
        return [wptmec.simulate(each, name).cost for each in scenarios for name in ("optimal", "myopic")]

    checked = results()
    monkeypatch.setattr(compiled, "CHECK_EVERY_CALL", False)
    assert results() == checked


def test_under_the_tests_an_inner_entry_refuses_a_second_type(monkeypatch):
    monkeypatch.setattr(compiled, "keep_on_disk", lambda function: function)
    first = compiled.inner_entry(lambda values: values[0])
    assert first(np.ones(2)) == 1
    with pytest.raises(ValueError, match="too many values"):
        first(np.ones(2, int))
