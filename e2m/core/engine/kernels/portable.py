"""What `shortcuts` does, but through Numba's public interface, which compiles more slowly."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache, partial
from pickle import UnpicklingError
from types import FunctionType
from typing import Any

import numba
from numba.core import event

PART = {"error_model": "numpy"}


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        logging.getLogger("e2m.compiler").info(
            f"Compiling for this machine, once. With Numba {numba.__version__}, which this "
            "release of e2m-tensor does not know, that can take a minute or two."
        )

    def on_end(self, _: Any) -> None:
        pass


def part(function: Callable[..., Any], _nrt: bool = True, **options: Any) -> Any:
    """`_nrt=False`, which spares counting references to arrays, is not public and is ignored."""
    return numba.njit(**PART | options)(function)


def entry(function: Callable[..., Any], vectorise: bool, **options: Any) -> Any:
    """Numba always looks for loops to vectorise."""
    for_types = cache(lambda kinds: _cached(_named_for(function, kinds), **options))
    return lambda *arguments: for_types(tuple(map(numba.typeof, arguments)))(*arguments)


def callback(function: Callable[..., Any], kinds: Any, **_: Any) -> tuple[int, Any]:
    compiled = partial(numba.cfunc, numba.types.void(*kinds), **PART)
    try:
        made = compiled(cache=True)(_named_for(function, kinds))
    except (RuntimeError, OSError, EOFError, UnpicklingError):  # no cache that works
        made = compiled()(function)
    return made.address, made


def _named_for(function: Any, kinds: tuple[Any, ...]) -> Any:
    """Return a copy with cache files of its own.

    If two processes save code for different types at once, a shared index can mix them up.
    """
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__defaults__ = function.__defaults__
    digest = hashlib.sha256(str(kinds).encode()).hexdigest()[:8]
    copy.__qualname__ = f"{function.__qualname__}_{digest}"
    return copy


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    uncached = part(function, nogil=True, **options)
    try:
        chosen = part(function, nogil=True, cache=True, **options)
    except (RuntimeError, OSError):  # no writable cache folder
        return uncached

    def call(*arguments: Any) -> Any:
        nonlocal chosen
        try:
            if chosen.signatures:
                return chosen(*arguments)
            with event.install_listener("numba:compile", _Announcer()):
                return chosen(*arguments)
        except (OSError, EOFError, UnpicklingError):  # a full disk, or a broken cache
            chosen = uncached
            return chosen(*arguments)

    return call
