"""How the planner is compiled.

With `NUMBA_DISABLE_JIT=1` the decorators leave plain Python functions, for debugging.
"""

import gc
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import config, event
from numba.extending import intrinsic

from policies.planner.code_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])


def _jit(function: Function, **options: Any) -> Function:
    # Fast math would leave the order of sums and the fusing of products to the compiler, which chooses
    # differently from one compilation to the next, and so changes a result's last digits.
    options |= {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def entry(function: Function, *, allocates: bool = False) -> Function:
    """Compiled, callable from Python, and cached on disk. Other threads may run while it does.

    The caller provides every array. Counting no references makes the code quicker to compile and to call.
    """
    if config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # as silent about infinities as the machine code
    return keep_on_disk(_jit(function, nogil=True, _nrt=allocates))


def allocating_entry(function: Function) -> Function:
    return entry(function, allocates=True)


def kernel(function: Function) -> Function:
    """Compiled for use by other compiled code. It allocates nothing."""
    return _jit(function, no_cpython_wrapper=True, _nrt=False)


def inlined(function: Function) -> Function:
    """A kernel so short that calling it would cost more than its work."""
    return _jit(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def instruction(function: Callable[..., Any]) -> Any:
    """Written in LLVM's own terms. Callers leave out the first parameter."""
    return intrinsic(function)


def _keep_small(typing: Any) -> Any:
    """Marks a function that takes little of a solve, so that no time goes on unrolling and inlining it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noinline")

    return types.void(), emit


keep_small: Any = (lambda: None) if config.DISABLE_JIT else instruction(_keep_small)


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
