"""The one place for Numba's options."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .._types import Array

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

# Passing a plain constant would compile a helper once more, for that literal.
int64 = cast(Callable[[int], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile on the first call, and cache on disk if some cache folder is writable."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It has no Python entry point to build."""
    return cast(Function, numba.extending.register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A helper for inner loops, which LLVM must merge into its caller."""
    return cast(Function, numba.extending.register_jitable(forceinline=True, **_OPTIONS)(function))


def read_only(array: Array) -> Array:
    """A read-only view. Numba compiles once per flag, so users' data always carries this one."""
    view = array.view()
    view.setflags(write=False)
    return view
