"""Compile quickly, through Numba's internals. Only a release that is known to have them gets here.

Numba optimises a function and generates its code anew at every level of the calls above it. Here a
function that compiled code calls, a *part*, is only translated. All of it is optimised once, in the
*entry* that Python calls.
"""

import gc
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import caching, codegen, compiler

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
        (pipeline,) = super().define_pipelines()
        # These two look for closures and for arithmetic on whole arrays, which kernels don't have.
        if not self.state.flags.nrt:
            needless = ("InlineClosureLikes", "NopythonRewrites")
            pipeline.passes = [x for x in pipeline.passes if x[0].__name__ not in needless]
            pipeline.finalize()
        return [pipeline]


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

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Two processes that save at once can leave the index pointing at each other's code.
        with suppress(Exception):
            loaded = super().load_overload(signature, context)
            if loaded is None or tuple(loaded.signature.args) == tuple(signature):
                return loaded
        with suppress(OSError):
            self.flush()
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
PART = _OPTIONS | {"pipeline_class": _PartCompiler, "no_cpython_wrapper": True, "_nrt": False}


def part(function: Callable[..., Any], **options: Any) -> Any:
    made = numba.njit(**PART | options)(function)
    template, unliteral = made.get_call_template, numba.types.unliteral
    # Numba would otherwise translate it once more for each constant that it is called with.
    made.get_call_template = lambda kinds, named: template(tuple(map(unliteral, kinds)), named)
    return made


def entry(function: Callable[..., Any], vectorise: bool, **options: Any) -> Any:
    pipeline = _FullCompiler if vectorise else _QuickCompiler
    made = numba.njit(**_OPTIONS | options, nogil=True, pipeline_class=pipeline)(function)
    with suppress(RuntimeError, OSError):  # no writable cache folder
        made._cache = _Cache(function)
    return made


def callback(function: Callable[..., Any], kinds: Any, **options: Any) -> tuple[int, Any]:
    """Return the address of a C function that returns nothing, and what keeps its code alive."""
    made = entry(function, False, no_cfunc_wrapper=False, **options)
    made.compile(kinds)
    result = made.overloads[kinds]
    return result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name), made
