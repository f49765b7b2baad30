"""Operations on 64-bit words that Python has no operator for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ._simd import _BIT, _INT64, _data, _operation


@intrinsic
def word_at(_: Any, array: Any, offset: Any) -> Any:
    """The eight bytes from `offset` on, in the processor's order. Nothing checks bounds."""

    def emit(context: Any, builder: Any, values: Any, at: Any) -> Any:
        address = builder.gep(_data(context, builder, array, values), [at])
        return builder.load(builder.bitcast(address, _INT64.as_pointer()), align=1)

    return _operation(types.uint64, (array, types.int64), emit)


@intrinsic
def high_product(_: Any, a: Any, b: Any) -> Any:
    """The upper word of a·b."""

    def emit(_: Any, builder: Any, *words: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(word, wide) for word in words))
        return builder.trunc(builder.lshr(product, wide(64)), _INT64)

    return _operation(types.uint64, (types.uint64, types.uint64), emit)


@intrinsic
def leading_zeros(_: Any, word: Any) -> Any:
    def emit(_: Any, builder: Any, value: Any) -> Any:
        return builder.ctlz(value, _BIT(0))

    return _operation(types.uint64, (types.uint64,), emit)
