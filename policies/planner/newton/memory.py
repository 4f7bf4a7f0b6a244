"""Long horizons outgrow the processor's caches. These two hints keep the time per slot nearly level."""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from policies.planner.compiled import instruction, part

_PAGE, _LARGE, _MADV_HUGEPAGE = 4096, 2**22, 14
_INDEX = ir.IntType(32)

if sys.platform == "linux":
    _madvise: Any = types.ExternalFunction("madvise", types.intc(types.intp, types.intp, types.intc))
else:

    @part
    def _madvise(address: int, length: int, advice: int) -> int:
        return 0


@part
def zeros(shape: tuple[int, ...], kind: Any) -> np.ndarray:
    """As np.zeros, but large arrays ask for huge pages, as NumPy's own do and Numba's do not."""
    array = np.empty(shape, kind)
    if array.nbytes >= _LARGE:
        _madvise(np.intp(array.ctypes.data) & -_PAGE, array.nbytes, _MADV_HUGEPAGE)
    array.fill(0)
    return array


@instruction
def fetch(typing: Any, arrays: Any, slot: Any) -> Any:
    """Starts loading that slot's part of each array. A slot out of range does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        byte, index = ir.IntType(8).as_pointer(), arguments[1].type
        prefetch = builder.module.declare_intrinsic(
            "llvm.prefetch", [byte], ir.FunctionType(ir.VoidType(), [byte, _INDEX, _INDEX, _INDEX])
        )
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True):
            array = context.make_array(kind)(context, builder, value)
            stride = builder.extract_value(array.strides, 0)
            first = builder.gep(builder.bitcast(array.data, byte), [builder.mul(arguments[1], stride)])
            with cgutils.for_range_slice(builder, index(0), stride, index(64)) as (offset, _):
                builder.call(prefetch, [builder.gep(first, [offset]), _INDEX(0), _INDEX(3), _INDEX(1)])

    return types.void(arrays, types.intp), emit
