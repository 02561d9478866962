"""Products and transposes of matrices that fit the registers, for use inside compiled loops.

At these sizes a BLAS call costs more than its arithmetic, and LLVM leaves plain loops scalar.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from e2m.core.engine.toolkit import jit

FUSE = ("contract",)

# A tuple's length is part of its type, so a tuple of zeros tells the compiler a size.
Size = tuple[int, ...]
Tile = tuple[Size, Size]  # rows and width
ONE = (0,)


@jit
def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """Return zeros that start on a cache line: a vector across two lines takes twice as long."""
    size = 1
    for length in shape:
        size *= length
    room = np.zeros(size + 8)
    first = -np.int64(room.ctypes.data) % 64 // 8
    return room[first : first + size].reshape(shape)


@intrinsic
def multiply(
    _: Any, tile: Any, depth: Any, c: Any, a: Any, b: Any, add: Any
) -> tuple[Any, Callable]:
    """C = A B, or C += A B if `add`, for A (rows, depth) and B (depth, width). Nothing is checked.

    `tile` is (rows, width). `c` and `b` are (array, offset, row stride) and `a` is
    (array, offset, row stride, column stride), counted in entries of contiguous float64 arrays.
    """
    vector = ir.VectorType(ir.DoubleType(), len(tile[1]))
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

        rows = [context.get_constant(types.intp, i) for i in range(len(tile[0]))]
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


@intrinsic
def transpose_tile(_: Any, tile: Any, out: Any, matrix: Any, at: Any) -> tuple[Any, Callable]:
    """Transpose the square matrix at offset `at`, whose rows are padded with zeros to the width."""
    rank, width = len(tile[0]), len(tile[1])
    size = rank * width
    order = [s * width + r if s < rank else size for r in range(rank) for s in range(width)]
    whole = ir.VectorType(ir.DoubleType(), size)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(operand: int) -> Any:
            array = context.make_array(signature.args[operand])(
                context, builder, arguments[operand]
            )
            return builder.bitcast(builder.gep(array.data, [arguments[3]]), whole.as_pointer())

        lanes = ir.VectorType(ir.IntType(32), size)(order)
        value = builder.shuffle_vector(builder.load(address(2), align=8), whole(None), lanes)
        builder.store(value, address(1), align=8)

    return types.void(tile, out, matrix, types.intp), generate
