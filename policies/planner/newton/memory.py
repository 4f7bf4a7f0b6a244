"""Long horizons outgrow the processor's caches. These hints keep the time per slot nearly level."""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from policies.planner.compiled import instruction, keep_small, part

_LINE, _PAGE, _LARGE, _MADV_HUGEPAGE = 64, 4096, 2**22, 14
_INDEX, _BYTES = ir.IntType(32), ir.IntType(8).as_pointer()

if sys.platform == "linux":
    _madvise: Any = types.ExternalFunction("madvise", types.intc(types.intp, types.intp, types.intc))
else:

    @part
    def _madvise(address: int, length: int, advice: int) -> int:
        return 0


@part
def zeros(shape: tuple[int, ...], kind: Any) -> np.ndarray:
    """As np.zeros, but large arrays ask for huge pages, as NumPy's own do and Numba's do not."""
    keep_small()
    array = np.empty(shape, kind)
    if array.nbytes >= _LARGE:
        _madvise(np.intp(array.ctypes.data) & -_PAGE, array.nbytes, _MADV_HUGEPAGE)
    array.fill(0)
    return array


@instruction
def fetch_line(typing: Any, row: Any, at: Any) -> Any:
    """Starts loading the cache line of row[at]. An index out of range does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        _prefetch(builder, builder.bitcast(builder.gep(array.data, [arguments[1]]), _BYTES))

    return types.void(row, types.intp), emit


@instruction
def fetch(typing: Any, arrays: Any, slot: Any) -> Any:
    """The same for that slot's part of each array. More than about 20 lines at once stall the processor."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True):
            array = context.make_array(kind)(context, builder, value)
            stride = builder.extract_value(array.strides, 0)
            first = builder.gep(builder.bitcast(array.data, _BYTES), [builder.mul(arguments[1], stride)])
            builder.call(_fetch_bytes(builder.module, stride.type), [first, stride])

    return types.void(arrays, types.intp), emit


def _fetch_bytes(module: Any, index: Any) -> Any:
    """One loop for all callers: unrolled copies of it would be a good part of the time to compile."""
    function = cgutils.get_or_insert_function(
        module, ir.FunctionType(ir.VoidType(), [_BYTES, index]), "wptmec_fetch_bytes"
    )
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        function.attributes.add("noinline")
        function.attributes.add("optsize")
        builder, (first, length) = ir.IRBuilder(function.append_basic_block()), function.args
        with cgutils.for_range_slice(builder, index(0), length, index(_LINE)) as (offset, _):
            _prefetch(builder, builder.gep(first, [offset]))
        builder.ret_void()
    return function


def _prefetch(builder: Any, address: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [_BYTES, _INDEX, _INDEX, _INDEX])
    prefetch = builder.module.declare_intrinsic("llvm.prefetch", [_BYTES], kind)
    builder.call(prefetch, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read, into every level, as data
