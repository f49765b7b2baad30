"""Numba's compiler, without the work that kernels do not need.

Numba optimises each helper and turns it into machine code, and then does both again inside every
caller, and inside their callers. Here that happens once, in the kernel.
"""

import copy
import functools
import gc
from types import CodeType
from typing import Any

from numba import _dynfunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.registry import cpu_target

# They serve inner functions, unrolled loops and array expressions.
_RARE_PASSES = {
    "InlineClosureLikes",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
}
_helpers: dict[Any, Any] = {}


def _needs_every_pass(code: CodeType) -> bool:
    has_inner_function = any(isinstance(constant, CodeType) for constant in code.co_consts)
    return has_inner_function or not {"literal_unroll", "isinstance"}.isdisjoint(code.co_names)


@functools.cache
def _size_of(llvm_type: Any) -> int:
    """Numba has LLVM parse a module for this at every use of an array."""
    return int(llvm_type.get_abi_size(cpu_target.target_context.target_data))


class _OptimisedWhole(JITCodeLibrary):
    """The passes over the whole module repeat those over each function."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Numba's first round of passes serves reference counts, which kernels do not keep."""
        if not hasattr(self._codegen, "_pass_builder"):  # the interface of earlier versions
            return super()._optimize_final_module()
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)


class KernelCompiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        if not _needs_every_pass(self.state.func_id.code):
            manager.passes = [x for x in manager.passes if x[0].__name__ not in _RARE_PASSES]
            manager.finalize()
        return [manager]

    def compile_extra(self, func: Any) -> Any:
        if self.state.library is None:
            self.state.library = _OptimisedWhole(self.state.targetctx.codegen(), func.__qualname__)
            self.state.library.enable_object_caching()
        self.state.targetctx = copy.copy(self.state.targetctx)
        self.state.targetctx.get_abi_sizeof = _size_of
        # The compiler makes millions of objects, which the collector would visit again and again.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if was_collecting:
                gc.enable()


class _LinkedOnly(_OptimisedWhole):
    """Code that only ever becomes part of other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _no_executable(library: Any, description: Any, environment: Any) -> Any:
    """Numba knows a compiled function by its Python entry point, even one that leads nowhere."""
    module, name = description.lookup_module(), description.qualname
    return _dynfunc.make_function(module, name, "", 0, environment, (library,))


class HelperCompiler(KernelCompiler):
    def compile_extra(self, func: Any) -> Any:
        # Numba asks anew for each set of options that a caller has, and keeps notes in the answer.
        state, key = self.state, (func, tuple(self.state.args))
        if key not in _helpers:
            state.library = _LinkedOnly(state.targetctx.codegen(), func.__qualname__)
            state.targetctx = copy.copy(state.targetctx)
            state.targetctx.get_executable = _no_executable
            _helpers[key] = super().compile_extra(func)
        return _helpers[key]._replace(metadata={})
