"""Compile kernels with Numba, with a cache that is safe to rely on."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial, update_wrapper
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm

# The releases whose internals `shortcuts.py` is known to work with. Any other gets `portable.py`.
OLDEST_NUMBA, NEWEST_NUMBA = (0, 61), (0, 68)

if numba.config.DISABLE_JIT:
    raise ImportError(
        "E2M's kernels are made of vector instructions and cannot run as plain Python, but "
        "NUMBA_DISABLE_JIT is set. Unset it, or set it to 0."
    )
_release = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))
_route = "shortcuts" if OLDEST_NUMBA <= _release <= NEWEST_NUMBA else "portable"
backend = import_module(f"e2m.core.engine.kernels.{_route}")
PART = backend.PART  # Numba's options for a function that only compiled code calls


@cache
def _digest(folder: Path) -> str:
    """Name the sources in `folder` and beside this file, the processor, and the backend.

    Numba notices edits to a function's own file, but not to the functions that it calls. And
    different processors that share a folder would race for the same files.
    """
    paths = [path for each in (folder, Path(__file__).parent) for path in sorted(each.glob("*.py"))]
    machine = _route + llvm.get_host_cpu_name()
    with suppress(RuntimeError):  # LLVM cannot list the features of every processor
        machine += llvm.get_host_cpu_features().flatten()
    text = b"".join(path.read_bytes() for path in paths) + machine.encode()
    return hashlib.sha256(text).hexdigest()[:8]


class Kernel:
    """A function for Python and compiled code alike. From Python, it releases the GIL."""

    def __init__(self, function: Callable[..., Any], vectorise: bool, **options: Any) -> None:
        update_wrapper(self, function)
        self.py_func, self._vectorise, self._options = function, vectorise, options
        function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
        self._part = backend.part(function, **{"_nrt": True} | options)
        self._compiled: dict[tuple[Any, ...], tuple[int, Any]] = {}  # addresses, and their owners
        self._numba_type_ = numba.typeof(self._part)  # what compiled code takes this object for

    @cached_property
    def _entry(self) -> Any:
        return backend.entry(self.py_func, self._vectorise, **self._options)

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(*arguments)

    def address(self, *kinds: Any) -> int:
        """Compile it on its own for these Numba types, and return where `structs.call` finds it."""
        if kinds not in self._compiled:  # if two threads compile it, both use the first result
            made = backend.callback(self.py_func, kinds, **self._options)
            self._compiled.setdefault(kinds, made)
        return int(self._compiled[kinds][0])


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, and so counts no references to its arrays."""
    return Kernel(function, vectorise=False, _nrt=False)


def jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile any function, with Numba's options and its full search for loops to vectorise."""
    return Kernel(function, vectorise=True, **options) if function else partial(jit, **options)


# For small functions that only kernels call.
inline = partial(backend.part, forceinline=True)
