"""A matrix product small enough for the registers, for use inside compiled loops.

At these sizes a BLAS call costs more than its arithmetic, and LLVM leaves plain loops scalar.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

FUSE = ("contract",)

# A tuple's length is part of its type, so a tuple of zeros tells the compiler a size.
Width = tuple[int, ...]


@intrinsic
def multiply(
    _: Any, tile: Any, depth: Any, c: Any, a: Any, b: Any, add: Any
) -> tuple[Any, Callable]:
    """C = A B, or C += A B if `add`, for A (rows, depth) and B (depth, width). Nothing is checked.

    `tile` is a tuple of `rows` Widths. `c` and `b` are (array, offset, row stride) and `a` is
    (array, offset, row stride, column stride), counted in entries of contiguous float64 arrays.
    """
    vector = ir.VectorType(ir.DoubleType(), len(tile[0]))
    first_lane = ir.Constant(ir.VectorType(ir.IntType(32), vector.count), None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(operand: int, *indices: Any) -> Any:
            array, offset, *strides = cgutils.unpack_tuple(builder, arguments[operand])
            for index, stride in zip(indices, strides, strict=True):
                offset = builder.add(offset, builder.mul(index, stride))
            data = context.make_array(signature.args[operand][0])(context, builder, array).data
            return builder.gep(data, [offset])

        def row(operand: int, index: Any) -> Any:
            return builder.bitcast(address(operand, index), vector.as_pointer())

        rows = [context.get_constant(types.intp, i) for i in range(len(tile))]
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
        with builder.if_then(arguments[5]):
            for i, total in zip(rows, sums, strict=True):
                builder.store(builder.load(row(2, i), align=8), total)
        with cgutils.for_range(builder, arguments[1]) as loop:
            right = builder.load(row(4, loop.index), align=8)
            for i, total in zip(rows, sums, strict=True):
                entry = builder.load(address(3, i, loop.index))
                left = builder.insert_element(vector(None), entry, ir.IntType(32)(0))
                term = builder.fmul(
                    builder.shuffle_vector(left, left, first_lane), right, flags=FUSE
                )
                builder.store(builder.fadd(builder.load(total), term, flags=FUSE), total)
        for i, total in zip(rows, sums, strict=True):
            builder.store(builder.load(total), row(2, i), align=8)

    return types.void(tile, types.intp, c, a, b, types.boolean), generate
