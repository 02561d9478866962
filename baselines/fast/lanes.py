"""Vectors for compiled code that trains `FITS` models side by side, on `NODES` inputs at a time.

A *cell* holds one float32 for each fit. A vector is `NODES` cells. An array of vectors has the
shape (..., NODES, FITS), and an array of cells, such as the fits' weights, (..., FITS). No
operation mixes two fits. A vector supports `+`, `-`, `*` and `/` with a vector or a number on the
right. Nothing here checks bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from baselines.fast.tiles import aligned_zeros

FITS, NODES = 16, 4
Vector = Any  # exists only inside compiled code

_LANES = FITS * NODES
_I32 = ir.IntType(32)
_CELL, _FLOATS = ir.VectorType(ir.FloatType(), FITS), ir.VectorType(ir.FloatType(), _LANES)
_BITS = ir.VectorType(_I32, _LANES)
_FUSE = ("contract",)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{_LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_vector = _VectorType()


def cells(*shape: int) -> np.ndarray:
    """Return zeros of the shape (*shape, FITS), with no cell across two lines of the cache."""
    doubles = aligned_zeros((int(math.prod(shape)) * FITS // 2,))
    return doubles.view(np.float32).reshape(*shape, FITS)


def _pick(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes))
    )


def _join(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [_pick(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return parts[0]


def _cell(builder: Any, vector: Any, node: int) -> Any:
    return _pick(builder, vector, vector, range(node * FITS, (node + 1) * FITS))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _vector:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(None), number, _I32(0))
    return _pick(builder, first, first, [0] * _LANES)


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    return generate


for _symbol, _name in [
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
]:
    type_callable(_symbol)(lambda _: lambda a, b: _vector if a == _vector else None)
    lower_builtin(_symbol, _VectorType, types.Any)(
        _generator(lambda builder, a, b, name=_name: getattr(builder, name)(a, b, flags=_FUSE))
    )


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """Return `number` in every lane."""
    return _vector(number), _generator(lambda _, vector: vector)


@intrinsic
def if_greater(_: Any, a: Any, b: Any, x: Any, y: Any) -> Any:
    """Return x in the lanes where a > b, and y in the others."""
    return _vector(a, b, x, y), _generator(
        lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered(">", a, b), x, y)
    )


@intrinsic
def if_equal(_: Any, a: Any, b: Any, x: Any) -> Any:
    """Return x in the lanes where a = b, and 0 in the others."""
    return _vector(a, b, x), _generator(
        lambda builder, a, b, x: builder.select(builder.fcmp_ordered("==", a, b), x, _FLOATS(None))
    )


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{_LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])

    return _vector(a), _generator(emit)


@intrinsic
def exp(_: Any, a: Any) -> Any:
    """Return eˣ for x ≤ 0, as 2ᵏ eʳ with a series for eʳ. It is 0 for x < −87."""

    def emit(builder: Any, x: Any) -> Any:
        def each(number: float) -> Any:
            return _FLOATS([number] * _LANES)

        def fma(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)

        rounder = each(1.5 * 2**23 + 127)  # leaves k + 127, which is 2ᵏ's exponent, in the low bits
        rounded = fma(x, each(1 / math.log(2)), rounder)
        rest = fma(builder.fsub(rounded, rounder), each(-math.log(2)), x)
        series = each(1 / math.factorial(6))
        for k in range(5, -1, -1):
            series = fma(series, rest, each(1 / math.factorial(k)))
        power = builder.shl(builder.bitcast(rounded, _BITS), _BITS([23] * _LANES))
        value = builder.fmul(series, builder.bitcast(power, _FLOATS))
        return builder.select(builder.fcmp_ordered("<", x, each(-87)), each(0), value)

    return _vector(a), _generator(emit)


def _address(context: Any, builder: Any, signature: Any, values: Any, unit: Any) -> Any:
    """Return the address of cell or vector number `values[1]` of the array `values[0]`."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, unit.as_pointer()), [values[1]])


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """Return vector number `at`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, _FLOATS), align=4)

    return _vector(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Set vector number `at`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, _FLOATS), align=4)

    return types.void(array, types.intp, _vector), generate


@intrinsic
def load_shared(_: Any, array: Any, at: Any) -> Any:
    """Return cell number `at`, for every node."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cell = builder.load(_address(context, builder, signature, values, _CELL), align=4)
        return _join(builder, [cell] * NODES)

    return _vector(array, types.intp), generate


@intrinsic
def add_shared(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Add every node's part of `value` to cell number `at`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, _CELL)
        total = builder.load(address, align=4)
        for node in range(NODES):
            total = builder.fadd(total, _cell(builder, values[2], node), flags=_FUSE)
        builder.store(total, address, align=4)

    return types.void(array, types.intp, _vector), generate


@intrinsic
def set_cell(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Set cell number `at` to the first node's part of `value`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, _CELL)
        builder.store(_cell(builder, values[2], 0), address, align=4)

    return types.void(array, types.intp, _vector), generate
