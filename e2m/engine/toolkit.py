"""All that code outside the library, such as the benchmark's baselines, may use of the kernels.

It holds the compilers, and vectors of `LANES` numbers; `kernels/compiler.py` and `kernels/simd.py`
describe them.
"""

from functools import partial

from e2m.engine.kernels.compiler import inline, jit
from e2m.engine.kernels.simd import (
    LANES,
    add_to,
    divide_or_zero,
    exp,
    fma,
    load,
    maximum,
    padded,
    read,
    splat,
    store,
    total,
)

__all__ = [
    "LANES",
    "add_to",
    "divide_or_zero",
    "exp",
    "fma",
    "inline",
    "jit",
    "kernel",
    "load",
    "maximum",
    "padded",
    "read",
    "splat",
    "store",
    "total",
]

# For functions that allocate nothing: they need not count references to their arrays.
kernel = partial(jit, _nrt=False)
