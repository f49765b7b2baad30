"""Vectors whose lanes come from unrelated places."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ._simd import _DOUBLE, _INT32, _INT64, LANES, VECTOR, Lanes, _data, _join, _operation, _read

_PLACES = types.UniTuple(types.int64, LANES)


@intrinsic
def places(_: Any, offsets: Any, first: Any, last: Any) -> Any:
    """LANES entries of an int64 array from `first` on. The one at `last` repeats."""

    def emit(context: Any, builder: Any, array: Any, first: Any, last: Any) -> Any:
        data, found = _data(context, builder, offsets, array), []
        for lane in range(LANES):
            at = builder.add(first, _INT64(lane))
            at = builder.select(builder.icmp_signed("<", at, last), at, last)
            found.append(builder.load(builder.gep(data, [at])))
        return _join(builder, found)

    return _operation(_PLACES, (offsets, types.int64, types.int64), emit)


@intrinsic
def load_each(_: Any, array: Any, starts: Any, offset: Any) -> Any:
    """A tile of the vectors that lie `offset` after each of `starts`, a tuple."""

    def emit(context: Any, builder: Any, values: Any, firsts: Any, at: Any) -> Any:
        spots = [builder.add(first, at) for first in cgutils.unpack_tuple(builder, firsts)]
        return _join(builder, [_read(context, builder, array, values, spot) for spot in spots])

    return _operation(Lanes(len(starts)), (array, starts, types.int64), emit)


@intrinsic
def gather_at(_: Any, array: Any, starts: Any, offset: Any) -> Any:
    """The elements of a float32 or float64 array that lie `offset` after each of `starts`."""

    def emit(context: Any, builder: Any, values: Any, firsts: Any, at: Any) -> Any:
        data = builder.gep(_data(context, builder, array, values), [at])
        vector = ir.Constant(ir.VectorType(_DOUBLE, LANES), None)
        for lane, first in enumerate(cgutils.unpack_tuple(builder, firsts)):
            value = builder.load(builder.gep(data, [first]))
            value = context.cast(builder, value, array.dtype, types.float64)
            vector = builder.insert_element(vector, value, _INT32(lane))
        return _join(builder, [vector])

    return _operation(VECTOR, (array, _PLACES, types.int64), emit)
