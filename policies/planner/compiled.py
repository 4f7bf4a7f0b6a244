"""How the planner is compiled.

With `NUMBA_DISABLE_JIT=1` the decorators leave plain Python functions, for debugging.
"""

import gc
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import compiler, compiler_machinery, event, lowering, typed_passes

from policies.planner.code_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])
PLAIN_PYTHON: bool = cast(Any, numba.config).DISABLE_JIT
CHECK_EVERY_CALL = False


class _SmallFunction(lowering.Lower):
    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.function.attributes.add("optsize")
        if "alwaysinline" not in self.function.attributes:
            self.function.attributes.add("noinline")


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _SmallLowering(typed_passes.NativeLowering):
    _name = "wptmec_small_lowering"
    lowering_class = _SmallFunction

    def run_pass(self, state: Any) -> bool:
        if (
            state.flags.no_cpython_wrapper
        ):  # a kernel is optimised once, with the entry that it is linked into
            state.library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
            state.library._optimize_final_module = lambda: None
        return super().run_pass(state)


class _SmallCode(compiler.CompilerBase):
    """Our loops are short. Unrolling and inlining would slow both the code and its compilation."""

    def define_pipelines(self) -> list[Any]:
        steps = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        steps.passes = [
            (_SmallLowering if step is typed_passes.NativeLowering else step, name)
            for step, name in steps.passes
        ]
        steps.finalize()
        return [steps]


def _jit(function: Function, **options: Any) -> Function:
    # Fast math would leave the order of sums and the fusing of products to the compiler, which chooses
    # differently from one compilation to the next, and so changes a result's last digits.
    options |= {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def entry(function: Function) -> Function:
    """Compiled, callable from Python, and cached on disk. Other threads may run while it does.

    The caller provides every array. Counting no references makes the code quicker to compile and to call.
    """
    return _cached(function, _nrt=False, pipeline_class=_SmallCode)


def inner_entry(function: Function) -> Function:
    """As `entry`, for arguments that the planner has made itself, so that their types never vary.

    Numba looks at the types in the first call only, as looking takes longer than a small problem's work.
    The tests set `CHECK_EVERY_CALL`, and then an argument of another type is an error.
    """
    checking: Any = entry(function)
    machine_code = None

    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        if machine_code and not CHECK_EVERY_CALL:
            return machine_code(*arguments)
        result = checking(*arguments)
        (machine_code,) = (overload.entry_point for overload in checking.overloads.values())
        return result

    return checking if PLAIN_PYTHON else cast(Function, wraps(function)(call))


def allocating_entry(function: Function) -> Function:
    """As `entry`, but it may make arrays of its own."""
    return _cached(function, _nrt=True)


def _cached(function: Function, **options: Any) -> Function:
    if PLAIN_PYTHON:
        return np.errstate(all="ignore")(function)  # as silent about infinities as the machine code
    return keep_on_disk(_jit(function, nogil=True, **options))


def kernel(function: Function) -> Function:
    """Compiled for use by other compiled code. It allocates nothing."""
    return _jit(function, no_cpython_wrapper=True, _nrt=False, forceinline=False, pipeline_class=_SmallCode)


def inlined(function: Function) -> Function:
    """A kernel that is so short, or has so many arguments, that a call would take much of its time."""
    return _jit(function, no_cpython_wrapper=True, _nrt=False, forceinline=True, pipeline_class=_SmallCode)


class _Compiling(event.Listener):
    """Explains the pause, once, and shortens it by turning off the garbage collector."""

    said = False
    depth = 0
    was_collecting = False

    def on_start(self, started: Any) -> None:
        if not _is_ours(started):
            return
        if not self.said:
            self.said = True
            print("Compiling the solver. This takes about half a minute, once.", file=sys.stderr, flush=True)
        if not self.depth:
            self.was_collecting = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, ended: Any) -> None:
        if _is_ours(ended):
            self.depth -= 1
            if not self.depth and self.was_collecting:
                gc.enable()


def _is_ours(compilation: Any) -> bool:
    return str(compilation.data["dispatcher"].py_func.__module__).startswith(str(__package__))


_COMPILING = _Compiling()
event.register("numba:compile", _COMPILING)
