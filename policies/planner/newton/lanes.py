"""Arithmetic on four numbers at a time, so that the kernels treat four slots as if they were one.

An array of shape [groups, ..., 4] holds slot i in lane i % 4 of group i // 4. `group` gives a view whose
elements are "lanes": they add and multiply like floats or complex numbers, in one processor instruction.
The first half of this file says in NumPy what each function means, and runs under NUMBA_DISABLE_JIT=1.
The second half teaches Numba the same. Compiled views check no bounds and take no negative index.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    lower_builtin,
    lower_cast,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from policies.planner.compiled import PLAIN_PYTHON, inlined

LANES = 4
View = Any  # what `group`, `slot` and `plain` return: one or two axes
Lanes = Any


class _ByValue:
    """Reading an element copies it, as in compiled code."""

    def __init__(self, array: np.ndarray) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Lanes:
        return self.array[index].copy()

    def __setitem__(self, index: Any, value: Lanes) -> None:
        self.array[index] = value


def group(arrays: Any, index: int) -> View:
    """One group of an array, or of every array in a named tuple, with lanes as elements."""
    if isinstance(arrays, tuple):
        return type(arrays)(*(group(array, index) for array in arrays))
    return _ByValue(arrays[index])


def slot(array: np.ndarray, index: int) -> View:
    """One slot of an array, with ordinary numbers as elements."""
    return array[index // LANES, ..., index % LANES]


def plain(view: View) -> View:
    """A real view with its lanes side by side along the last axis, as ordinary numbers."""
    return view.array.reshape(*view.array.shape[:-2], -1)


def flat(view: View) -> View:
    """A view with two axes as one with a single axis."""
    return _ByValue(view.array.reshape(-1, LANES))


def slots_of(array: np.ndarray, slots: int) -> np.ndarray:
    """A copy with one row for each slot, for use outside compiled code."""
    if array.dtype == complex and not PLAIN_PYTHON:
        parts = array.view(float)
        array = parts[..., :LANES] + 1j * parts[..., LANES:]
    return np.moveaxis(array, -1, 1).copy().reshape(-1, *array.shape[1:-1])[:slots]


def set_slots(array: np.ndarray, columns: Any, values: np.ndarray) -> None:
    """Writes real values, with one row for each slot, to these columns."""
    for lane in range(LANES):
        array[: len(values[lane::LANES]), columns, lane] = values[lane::LANES]


def total(values: Lanes) -> float:
    return np.sum(values * np.ones(LANES))


def least(values: Lanes) -> float:
    return np.min(values)


def greatest(values: Lanes) -> float:
    return np.max(values)


def maximum(left: Lanes, right: Lanes) -> Lanes:
    return np.maximum(left, right)


def conj(values: Lanes) -> Lanes:
    return np.conj(values)


def expm1(values: Lanes) -> Lanes:
    return np.expm1(values)


def log(values: Lanes) -> Lanes:
    return np.log(values)


@inlined
def inner(left: Lanes, right: Lanes) -> Lanes:
    """Re(conj(left) · right)."""
    return left.real * right.real + left.imag * right.imag


# The same for Numba. Complex lanes are stored as four real parts and then four imaginary parts.

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)


class _RealType(types.Type):
    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


class _ComplexType(types.Type):
    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number | _RealType) else None


class _ViewType(types.Type):
    def __init__(self, element: Any, axes: int, step: int) -> None:
        self.element, self.axes, self.step = element, axes, step  # step: floats from one element to the next
        super().__init__(f"View({element}, {axes}, {step})")


_REAL, _COMPLEX = _RealType("Lanes"), _ComplexType("ComplexLanes")
register_model(_RealType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_ComplexType)(
    lambda manager, kind: models.StructModel(manager, kind, [("real", _REAL), ("imag", _REAL)])
)
register_model(_ViewType)(
    lambda manager, kind: models.StructModel(
        manager, kind, [("data", types.CPointer(types.float64)), ("rows", types.intp), ("width", types.intp)]
    )
)
make_attribute_wrapper(_ComplexType, "real", "real")
make_attribute_wrapper(_ComplexType, "imag", "imag")


def _define(function: Any, typer: Callable[..., Any], *patterns: tuple[Any, ...]) -> Callable[..., Any]:
    """Registers what `function` returns, and the decorated code as how it is computed."""
    type_callable(function)(lambda typing: typer)

    def register(emit: Callable[..., Any]) -> Callable[..., Any]:
        for pattern in patterns:
            lower_builtin(function, *pattern)(emit)
        return emit

    return register


def _pair(builder: Any, real: Any, imag: Any) -> Any:
    return cgutils.pack_struct(builder, [real, imag])


@lower_cast(types.Number, _RealType)
def _spread(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    number = context.cast(builder, value, source, types.float64)
    first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


@lower_cast(types.Number, _ComplexType)
@lower_cast(_RealType, _ComplexType)
def _complex(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    if not isinstance(source, types.Complex):
        return _pair(builder, context.cast(builder, value, source, _REAL), _VECTOR([0.0] * LANES))
    parts = cgutils.unpack_tuple(builder, value, 2)
    return _pair(builder, *(context.cast(builder, part, types.float64, _REAL) for part in parts))


def _view_of(array: Any, lanes: bool) -> Any:
    if hasattr(array, "instance_class"):  # a named tuple
        return types.BaseTuple.from_types([_view_of(each, lanes) for each in array], array.instance_class)
    real = array.dtype == types.float64
    element = (_REAL if real else _COMPLEX) if lanes else array.dtype
    return _ViewType(element, array.ndim - 2, LANES if real else 2 * LANES)


def _emit_view(context: Any, builder: Any, kind: Any, value: Any, index: Any, lane: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    shape, step = cgutils.unpack_tuple(builder, array.shape), _view_of(kind, True).step
    width = shape[2] if kind.ndim == 4 else index.type(1)
    offset = builder.add(
        builder.mul(builder.mul(index, index.type(step)), builder.mul(shape[1], width)), lane
    )
    data = builder.gep(builder.bitcast(array.data, _DOUBLE.as_pointer()), [offset])
    return cgutils.pack_struct(builder, [data, shape[1], width])


@_define(group, lambda arrays, index: _view_of(arrays, True)(arrays, types.intp), (types.Any, types.intp))
def _group(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (value, index) = signature.args[0], arguments
    if isinstance(kind, types.Array):
        return _emit_view(context, builder, kind, value, index, index.type(0))
    arrays = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
    views = [_emit_view(context, builder, *array, index, index.type(0)) for array in arrays]
    return context.make_tuple(builder, signature.return_type, views)


@_define(slot, lambda array, index: _view_of(array, False)(array, types.intp), (types.Array, types.intp))
def _slot(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value, index = arguments
    place = builder.udiv(index, index.type(LANES)), builder.urem(index, index.type(LANES))
    return _emit_view(context, builder, signature.args[0], value, *place)


@_define(plain, lambda view: _ViewType(types.float64, view.axes, 1), (_ViewType,))
def _plain(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    last = signature.args[0].axes
    length = builder.extract_value(arguments[0], last)
    return builder.insert_value(arguments[0], builder.mul(length, length.type(LANES)), last)


@_define(flat, lambda view: _ViewType(view.element, 1, view.step), (_ViewType,))
def _flat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    _, rows, width = cgutils.unpack_tuple(builder, arguments[0], 3)
    return builder.insert_value(arguments[0], builder.mul(rows, width), 1)


@_define(len, lambda view: types.intp if isinstance(view, _ViewType) else None, (_ViewType,))
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


def _index_type(view: Any) -> Any:
    return types.intp if view.axes == 1 else types.UniTuple(types.intp, 2)


def _addresses(builder: Any, kind: Any, view: Any, index: Any) -> list[Any]:
    """Of an element: one, or those of its real and imaginary parts."""
    data, _, width = cgutils.unpack_tuple(builder, view, 3)
    if kind.axes == 2:
        row, column = cgutils.unpack_tuple(builder, index, 2)
        index = builder.add(builder.mul(row, width), column)
    first = builder.gep(data, [builder.mul(index, index.type(kind.step))], inbounds=True)
    places = [first, builder.gep(first, [index.type(LANES)])] if kind.step > LANES else [first]
    part = _DOUBLE if isinstance(kind.element, types.Number) else _VECTOR
    return [builder.bitcast(place, part.as_pointer()) for place in places]


def _type_of_reading(view: Any, index: Any) -> Any:
    return view.element(view, _index_type(view)) if isinstance(view, _ViewType) else None


def _type_of_writing(view: Any, index: Any, value: Any) -> Any:
    return types.none(view, _index_type(view), view.element) if isinstance(view, _ViewType) else None


@_define(operator.getitem, _type_of_reading, (_ViewType, types.intp), (_ViewType, types.UniTuple))
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    parts = [builder.load(place, align=8) for place in _addresses(builder, signature.args[0], *arguments)]
    return parts[0] if len(parts) == 1 else _pair(builder, *parts)


@_define(
    operator.setitem,
    _type_of_writing,
    (_ViewType, types.intp, types.Any),
    (_ViewType, types.UniTuple, types.Any),
)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    places, value = _addresses(builder, signature.args[0], *arguments[:2]), arguments[2]
    parts = [value] if len(places) == 1 else cgutils.unpack_tuple(builder, value, 2)
    for place, part in zip(places, parts, strict=True):
        builder.store(part, place, align=8)
    return context.get_dummy_value()


def _define_arithmetic(operation: Any, instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        if not {_REAL, _COMPLEX} & {left, right}:
            return None
        sides = [_COMPLEX if side in (_COMPLEX, types.complex128) else _REAL for side in (left, right)]
        if _COMPLEX not in sides:
            return _REAL(_REAL, _REAL)
        if instruction == "fmul":
            return _COMPLEX(*sides)
        return None if instruction == "fdiv" else _COMPLEX(_COMPLEX, _COMPLEX)

    @_define(operation, typer, *((left, right) for left in (_REAL, _COMPLEX) for right in (_REAL, _COMPLEX)))
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        apply = getattr(builder, instruction)
        if signature.return_type == _REAL:
            return apply(*arguments)
        (a, b), (c, d) = (
            cgutils.unpack_tuple(builder, value, 2) if kind == _COMPLEX else (value, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        if instruction == "fmul" and _REAL not in signature.args:
            return _pair(
                builder, builder.fsub(apply(a, c), apply(b, d)), builder.fadd(apply(a, d), apply(b, c))
            )
        return _pair(builder, apply(a, c), apply(b, d))


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, f"i{_name}"), _instruction)


def _define_unary(function: Any, kind: Any, result: Any, emit: Callable[..., Any]) -> None:
    _define(function, lambda values: result if values == kind else None, (kind,))(
        lambda context, builder, signature, arguments: emit(context, builder, arguments[0])
    )


def _larger(builder: Any, left: Any, right: Any, comparison: str = ">") -> Any:
    return builder.select(builder.fcmp_ordered(comparison, left, right), left, right)


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, values: Any) -> Any:
        for half in (2, 1):
            partners = ir.VectorType(_INDEX, LANES)([lane ^ half for lane in range(LANES)])
            values = combine(builder, values, builder.shuffle_vector(values, values, partners))
        return builder.extract_element(values, _INDEX(0))

    return emit


def _lane_by_lane(function: Any) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, values: Any) -> Any:
        apply = context.get_function(function, types.float64(types.float64))
        for lane in map(_INDEX, range(LANES)):
            values = builder.insert_element(
                values, apply(builder, [builder.extract_element(values, lane)]), lane
            )
        return values

    return emit


def _conjugate(context: Any, builder: Any, values: Any) -> Any:
    return builder.insert_value(values, builder.fneg(builder.extract_value(values, 1)), 1)


_define_unary(conj, _COMPLEX, _COMPLEX, _conjugate)
_define_unary(operator.neg, _REAL, _REAL, lambda context, builder, values: builder.fneg(values))
_define_unary(
    abs, _REAL, _REAL, lambda context, builder, values: _larger(builder, values, builder.fneg(values))
)
_define_unary(expm1, _REAL, _REAL, _lane_by_lane(math.expm1))
_define_unary(log, _REAL, _REAL, _lane_by_lane(math.log))
_define_unary(total, _REAL, types.float64, _reduction(lambda builder, *sides: builder.fadd(*sides)))
_define_unary(greatest, _REAL, types.float64, _reduction(_larger))
_define_unary(least, _REAL, types.float64, _reduction(partial(_larger, comparison="<")))
_define(maximum, lambda left, right: _REAL(_REAL, _REAL), (_REAL, _REAL))(
    lambda context, builder, signature, arguments: _larger(builder, *arguments)
)
