"""The one place for Numba's options."""

import functools
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np

from .._types import Array
from ._cache import KernelCache
from ._notice import NOTICE
from ._pipeline import HelperCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken. Reassociation would undo the rescaling that guards
# against overflow, and the reductions that need it are written out with `_simd` instead.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    # Kernels never allocate, so they can do without reference counts on every array argument.
    "_nrt": False,
}
_HELPER_OPTIONS = {**_OPTIONS, "pipeline_class": HelperCompiler}

# Passing a plain constant would compile a helper once more, for that literal.
int64 = cast(Callable[[int], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile on the first call, and cache on disk if some cache folder is writable."""
    if numba.config.DISABLE_JIT:
        return cast(Function, functools.wraps(function)(lambda *_, **__: _refuse_to_interpret()))
    dispatcher = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)  # where `cache=True` puts Numba's own
    compiler = dispatcher._compiler  # which is asked only for what no cache holds
    compiler.compile = NOTICE.compiling()(compiler.compile)
    return cast(Function, dispatcher)


def _refuse_to_interpret() -> NoReturn:
    raise RuntimeError(
        "geomedian cannot compute while NUMBA_DISABLE_JIT is set: its kernels are written with "
        "vector instructions that exist only in compiled code. Unset NUMBA_DISABLE_JIT."
    )


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It has no Python entry point to build."""
    return cast(Function, numba.extending.register_jitable(**_HELPER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A helper for inner loops, which LLVM must merge into its caller."""
    register = numba.extending.register_jitable(forceinline=True, **_HELPER_OPTIONS)
    return cast(Function, register(function))


def read_only(array: Array) -> Array:
    """A read-only view. Numba compiles once per flag, so users' data always carries this one."""
    view = array.view()
    view.setflags(write=False)
    return view
