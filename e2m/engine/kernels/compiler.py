"""`numba.njit` with a cache that is safe to rely on."""

import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba

# The kernels build on Numba's internals, which change between its releases. pyproject.toml has the
# same range.
OLDEST_NUMBA, NEWEST_NUMBA = (0, 61), (0, 68)


def check_numba(version: str) -> None:
    """Refuse a release of Numba that the kernels are not known to work with."""
    if not OLDEST_NUMBA <= tuple(map(int, re.findall(r"\d+", version)[:2])) <= NEWEST_NUMBA:
        oldest, newest = (".".join(map(str, bound)) for bound in (OLDEST_NUMBA, NEWEST_NUMBA))
        raise ImportError(
            f"E2M's kernels work with Numba {oldest} to {newest}, but {version} is installed. "
            f"Run `pip install 'numba=={newest}.*'`, or upgrade e2m-tensor."
        )


check_numba(numba.__version__)


@cache
def _digest(folder: Path) -> str:
    """Numba notices edits to a function's own file, but not to the functions that it calls.

    A digest of its folder and of this one, in the cache key, keeps stale code from being loaded.
    """
    paths = [path for each in (folder, Path(__file__).parent) for path in sorted(each.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:8]


def jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    if function is None:
        return partial(jit, **options)
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache folder
        return numba.njit(**options)(function)


# For functions that allocate nothing: they need not count references to their arrays.
kernel = partial(jit, _nrt=False)
# For small functions that only other kernels call: LLVM inlines them, and the caller is cached.
inline = partial(
    numba.njit,
    error_model="numpy",
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    _nrt=False,
)
