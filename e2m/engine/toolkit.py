"""All that code outside the library, such as the benchmark's baselines, may use of the kernels.

It holds the compilers, and vectors of `LANES` numbers; `kernels/compiler.py` and `kernels/simd.py`
describe them.
"""

from functools import partial

from e2m.engine.kernels.compiler import inline, jit
from e2m.engine.kernels.simd import (
    FLUSH_DENORMALS,
    LANES,
    Vector,
    divide_or_zero,
    exp,
    fma,
    if_greater,
    load,
    maximum,
    padded,
    read,
    splat,
    store,
    swap_float_mode,
    total,
)

__all__ = [
    "FLUSH_DENORMALS",
    "LANES",
    "Vector",
    "divide_or_zero",
    "exp",
    "fma",
    "if_greater",
    "inline",
    "jit",
    "kernel",
    "load",
    "maximum",
    "padded",
    "read",
    "splat",
    "store",
    "swap_float_mode",
    "total",
]

# For functions that allocate nothing: they need not count references to their arrays.
kernel = partial(jit, _nrt=False)
