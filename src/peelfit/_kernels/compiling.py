"""How kernels are compiled."""

import gc
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding as llvm
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import InlineOverloads, NopythonRewrites, PreLowerStripPhis
from numba.core.untyped_passes import InlineClosureLikes, ReconstructSSA

from peelfit._kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise, but NaN and infinity keep their meaning.
# With no reference counting, kernels cannot allocate, compile faster and slice for free.
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_NEEDLESS_PASSES = (InlineClosureLikes, InlineOverloads, NopythonRewrites)
# These let a name change its type, which none does in the many small kernels that are inlined.
_SINGLE_ASSIGNMENT = (ReconstructSSA, PreLowerStripPhis)


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    compiler = numba.njit(no_cpython_wrapper=True, pipeline_class=_InnerCompiler, **_OPTIONS)
    return cast(Function, compiler(function))


def entry_kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = numba.njit(nogil=True, pipeline_class=_EntryCompiler, **_OPTIONS)(function)
    module = function.__module__.removeprefix("peelfit._kernels.")
    dispatcher._cache = KernelCache(module, function.__name__)
    return cast(Function, dispatcher)


class _EntryLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is optimised once, as a whole.

    Numba would first optimise each function, and then the whole twice to prune reference counts.
    """

    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else [passes]  # as in Numba 0.61
        manager.run(self._final_module, *builder)


class _InnerLibrary(_EntryLibrary):
    """Code that is only ever linked into an entry, and optimised there.

    Numba would optimise it and make machine code of it, and do so again inside each caller.
    """

    def _optimize_final_module(self) -> None:
        code = self._shared_module = self._final_module
        for function in code.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        # All that Numba then asks of the machine code is the place of the function's environment.
        places = [str(place) for place in code.global_variables if "NumbaEnv" in place.name]
        self._final_module = llvm.parse_assembly("\n".join(places))
        self._final_module.triple, self._final_module.data_layout = code.triple, code.data_layout


class _EntryCompiler(Compiler):  # type: ignore[misc]
    """Leaves out Numba's passes for closures and array expressions, which no kernel has."""

    library_type = _EntryLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library_type(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        needless = _NEEDLESS_PASSES + _SINGLE_ASSIGNMENT * self.state.flags.forceinline
        pipeline.passes = [each for each in pipeline.passes if each[0] not in needless]
        pipeline.finalize()
        return [pipeline]


class _InnerCompiler(_EntryCompiler):
    library_type = _InnerLibrary


class _CompileWatcher(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow. Numba sends no such event when the cache answers.

    It also pauses the garbage collector, which would scan Numba's objects again and again.
    """

    said = False
    paused_by: Any = None

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if not isinstance(dispatcher._cache, KernelCache):
            return
        if not self.said:
            self.said = True
            print("peelfit: compiling the engine; this happens once.", file=sys.stderr, flush=True)
        if gc.isenabled():
            self.paused_by = dispatcher
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self.paused_by:
            self.paused_by = None
            if not gc.get_freeze_count():  # this makes them old, so that no scan is due at once
                gc.freeze()
                gc.unfreeze()
            gc.enable()


event.register("numba:compile", _CompileWatcher())
