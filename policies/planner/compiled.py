"""How the planner is compiled, and where the machine code is kept."""

import gc
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's cache notices a change to a function's own file, but not to those of the functions it calls.
_SOURCES = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
_COMPILED = [source for source in _SOURCES if b"planner.compiled import" in source or b"NamedTuple" in source]
_VERSION = hashlib.sha256(b"".join(_COMPILED)).hexdigest()[:10]


def _jit(function: Function, **options: Any) -> Function:
    # Fast math would leave the order of sums and the fusing of products to the compiler, which chooses
    # differently from one compilation to the next, and so changes a result's last digits.
    options |= {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def entry(function: Function) -> Function:
    """Compiled, callable from Python, and cached on disk."""
    function.__qualname__ += f"_{_VERSION}"
    try:
        return _jit(function, cache=True, _nrt=True)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return _jit(function, _nrt=True)


def part(function: Function) -> Function:
    """Compiled for use by other compiled code. It may allocate."""
    return _jit(function, no_cpython_wrapper=True, _nrt=True)


def kernel(function: Function) -> Function:
    """As `part`, but it allocates nothing, so it counts no references."""
    return _jit(function, no_cpython_wrapper=True, _nrt=False)


def inlined(function: Function) -> Function:
    """A kernel so short that calling it would cost more than its work."""
    return _jit(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def instruction(function: Callable[..., Any]) -> Any:
    """Written in LLVM's own terms. Callers leave out the first parameter."""
    return intrinsic(function)


@instruction
def keep_small(typing: Any) -> Any:
    """Marks a function that takes little of a solve, so that no time goes on unrolling and inlining it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noinline")

    return types.void(), emit


class _Compiling(event.Listener):
    """Explains the pause, once, and spares it the garbage collector's searches through Numba's objects."""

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
