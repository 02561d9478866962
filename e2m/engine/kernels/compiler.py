"""Compile kernels with Numba: quickly, and with a cache that is safe to rely on.

Numba optimises a function and generates its code anew at every level of the calls above it, which
takes most of a minute for these kernels. Here a function that compiled code calls is only
translated. All of it is optimised once, in the function that Python calls.
"""

import gc
import hashlib
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial, update_wrapper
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


# These imports are internals, so they come after the check.
from llvmlite import binding as llvm  # noqa: E402
from numba.core import caching, codegen, compiler  # noqa: E402
from numba.core.types.misc import unliteral  # noqa: E402

LOG = logging.getLogger("e2m.compiler")  # says when compiling starts


class _Library(codegen.JITCodeLibrary):
    """One round of optimisation. The kernels state their own vectors, so it looks for none."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_vectorization = tuning.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _PartLibrary(_Library):
    """Code that is only linked into its callers: it is neither optimised nor loaded."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return self  # Numba asks it only to record the loaded code's environment

    def set_env(self, *_: Any) -> None:
        pass


class _PartCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), "part")
        return super().define_pipelines()


class _FullCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        LOG.info("Compiling for this machine. That takes some seconds, and is done once.")
        return super().define_pipelines()

    def compile_extra(self, function: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # compiling makes millions of objects, and looking through them is slow
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _QuickCompiler(_FullCompiler):
    def define_pipelines(self) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class _Cache(caching.FunctionCache):
    """A cache only saves time, so a full disk or a broken file must not stop a fit."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


@cache
def _digest(folder: Path) -> str:
    """Name the sources in this folder and that one, and the processor.

    Numba notices edits to a function's own file, but not to the functions that it calls. And
    different processors that share a folder would race for the same files.
    """
    paths = [path for each in (folder, Path(__file__).parent) for path in sorted(each.glob("*.py"))]
    processor = llvm.get_host_cpu_name() + codegen.get_host_cpu_features()
    text = b"".join(path.read_bytes() for path in paths) + processor.encode()
    return hashlib.sha256(text).hexdigest()[:8]


_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
PART = _OPTIONS | {"pipeline_class": _PartCompiler, "no_cpython_wrapper": True, "_nrt": False}


def _part(function: Callable[..., Any], **options: Any) -> Any:
    part = numba.njit(**PART | options)(function)
    template = part.get_call_template
    # Numba would otherwise translate it once more for each constant that it is called with.
    part.get_call_template = lambda kinds, named: template(tuple(map(unliteral, kinds)), named)
    return part


class Kernel:
    """A function for Python and compiled code alike. From Python, it releases the GIL."""

    def __init__(self, function: Callable[..., Any], pipeline: type, **options: Any) -> None:
        update_wrapper(self, function)
        self.py_func, self._pipeline, self._options = function, pipeline, options
        function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
        self._part = _part(function, **{"_nrt": True} | options)
        self._numba_type_ = self._part._numba_type_  # what compiled code takes this object for

    @cached_property
    def _entry(self) -> Any:
        options = _OPTIONS | self._options | {"nogil": True, "pipeline_class": self._pipeline}
        entry = numba.njit(**options)(self.py_func)
        with suppress(RuntimeError, OSError):  # no writable cache folder
            entry._cache = _Cache(self.py_func)
        return entry

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(*arguments)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, and so counts no references to its arrays."""
    return Kernel(function, _QuickCompiler, _nrt=False)


def jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile any function, with Numba's options and its full search for loops to vectorise."""
    return Kernel(function, _FullCompiler, **options) if function else partial(jit, **options)


# For small functions that only kernels call.
inline = partial(_part, forceinline=True)
