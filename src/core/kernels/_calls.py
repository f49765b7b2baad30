"""Calls from one kernel to another's machine code.

A call by name copies the callee into the caller, where it is optimised and compiled once more.
"""

from typing import Any

from numba import typeof, types
from numba.core import cgutils
from numba.extending import intrinsic


def address_of(kernel: Any, *examples: Any) -> int:
    """Where the kernel lies in this process, compiled for arguments of exactly these types."""
    signature = tuple(map(typeof, examples))
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _caller(result: Any) -> Any:
    def call(_: Any, address: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            convention, kinds = context.call_conv, tuple(arguments)
            pointer = convention.get_function_type(result, kinds).as_pointer()
            callee = builder.inttoptr(values[0], pointer)
            given = cgutils.unpack_tuple(builder, values[1])
            return convention.call_function(builder, callee, result, kinds, given)[1]

        return result(types.intp, arguments), emit

    return intrinsic(call)


# Each takes an address and a tuple of arguments, whose types nothing checks.
call, call_for_integer = _caller(types.none), _caller(types.int64)
