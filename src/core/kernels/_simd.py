"""Explicit SIMD values for kernels.

A *vector* is LANES float64 values in registers, and a *tile* is several vectors side by side. LLVM
maps them onto whatever the processor has. Arithmetic and comparisons work lane by lane; a scalar or
a vector is repeated to match a wider operand. Sums have a fixed order, so equal rows get equal
distances wherever they stand, and short rows cost one masked load instead of a scalar loop.

Offsets count elements of a C-contiguous array of any real type. Nothing checks bounds.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_DOUBLE, _BIT, _INT32, _INT64 = ir.DoubleType(), ir.IntType(1), ir.IntType(32), ir.IntType(64)


class Lanes(types.Type):
    """The Numba type of `count` vectors of floats, or of truth values."""

    def __init__(self, count: int, is_mask: bool = False) -> None:
        self.count, self.is_mask = count, is_mask
        super().__init__(name=f"{'mask' if is_mask else 'lanes'}{count}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    # An array of vectors rather than one long vector, which LLVM may break into scalars.
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        vector = ir.VectorType(_BIT if lanes.is_mask else _DOUBLE, LANES)
        super().__init__(manager, lanes, ir.ArrayType(vector, lanes.count))


VECTOR, TILE = Lanes(1), Lanes(LANES)


def _operation(result: Any, arguments: Iterable[Any], emit: Callable[..., Any]) -> Any:
    """What `intrinsic` expects, for `emit(context, builder, *values)`."""
    return result(*arguments), lambda context, builder, _, values: emit(context, builder, *values)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _pick(builder: Any, value: Any, lanes: Iterable[int], second: Any = None) -> Any:
    order = list(lanes)
    indices = ir.Constant(ir.VectorType(_INT32, len(order)), order)
    return builder.shuffle_vector(value, value if second is None else second, indices)


def _broadcast(builder: Any, number: Any) -> Any:
    single = ir.Constant(ir.VectorType(number.type, 1), None)
    return _pick(builder, builder.insert_element(single, number, _INT32(0)), [0] * LANES)


def _split(builder: Any, value: Any) -> list[Any]:
    if not isinstance(value.type, ir.ArrayType):
        return [_broadcast(builder, value)]
    return [builder.extract_value(value, k) for k in range(value.type.count)]


def _join(builder: Any, vectors: list[Any]) -> Any:
    return cgutils.pack_array(builder, vectors)


def _first_lanes(builder: Any, count: Any) -> Any:
    lanes = ir.Constant(ir.VectorType(_INT64, LANES), list(range(LANES)))
    return builder.icmp_signed("<", lanes, _broadcast(builder, count))


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """In one instruction, where `make_array` would give the compiler many."""
    return context.data_model_manager[kind].get(builder, array, "data")


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    data = _data(context, builder, kind, array)
    element = context.get_data_type(kind.dtype)
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(element, LANES).as_pointer())


def _read(context: Any, builder: Any, kind: Any, array: Any, offset: Any, mask: Any = None) -> Any:
    """LANES elements as float64, with zeros where `mask` is off."""
    dtype, doubles = kind.dtype, ir.VectorType(_DOUBLE, LANES)
    stored = ir.VectorType(context.get_data_type(dtype), LANES)
    address = _address(context, builder, kind, array, offset)
    if mask is None:
        value = builder.load(address, align=1)
    else:
        letter = "f" if isinstance(dtype, types.Float) else "i"
        name = f"llvm.masked.load.v{LANES}{letter}{dtype.bitwidth}.p0"
        value = _call(builder, name, stored, address, _INT32(1), mask, ir.Constant(stored, None))
    if isinstance(dtype, types.Integer):
        return (builder.sitofp if dtype.signed else builder.uitofp)(value, doubles)
    return value if dtype == types.float64 else builder.fpext(value, doubles)


def _whole_or_masked(builder: Any, count: Any, read: Callable[[Any], Any]) -> Any:
    """Masked loads are slow on some processors, so only a short read pays for one."""
    branches = []
    with builder.if_else(builder.icmp_signed(">=", count, _INT64(LANES)), likely=True) as arms:
        for arm, masked in zip(arms, (False, True), strict=True):
            with arm:
                value = read(_first_lanes(builder, count) if masked else None)
                branches.append((value, builder.block))
    merged = builder.phi(value.type)
    for branch in branches:
        merged.add_incoming(*branch)
    return merged


@intrinsic
def load(_: Any, array: Any, offset: Any, count: Any) -> Any:
    """The vector at `offset`, with zeros after the first `count` lanes."""

    def emit(context: Any, builder: Any, data: Any, at: Any, count: Any) -> Any:
        def read(mask: Any) -> Any:
            return _join(builder, [_read(context, builder, array, data, at, mask)])

        return _whole_or_masked(builder, count, read)

    return _operation(VECTOR, (array, types.int64, types.int64), emit)


@intrinsic
def load_rows(_: Any, array: Any, offset: Any, stride: Any, count: Any) -> Any:
    """A tile of LANES loads, `stride` elements apart."""

    def emit(context: Any, builder: Any, data: Any, at: Any, stride: Any, count: Any) -> Any:
        starts = [builder.add(at, builder.mul(stride, _INT64(row))) for row in range(LANES)]

        def read(mask: Any) -> Any:
            return _join(builder, [_read(context, builder, array, data, s, mask) for s in starts])

        return _whole_or_masked(builder, count, read)

    return _operation(TILE, (array, types.int64, types.int64, types.int64), emit)


@intrinsic
def load_columns(_: Any, array: Any, offset: Any, like: Any) -> Any:
    """LANES short rows, as a tile of one vector per column. The tuple `like` gives their length."""
    p = len(like)

    def emit(context: Any, builder: Any, data: Any, at: Any, _: Any) -> Any:
        starts = [builder.add(at, _INT64(LANES * k)) for k in range(p)]
        pieces = [_read(context, builder, array, data, start) for start in starts]
        columns = []
        for j in range(p):
            places = [divmod(row * p + j, LANES) for row in range(LANES)]
            column = pieces[0]
            for k, piece in enumerate(pieces):
                lanes = (LANES + i if at == k else row for row, (at, i) in enumerate(places))
                column = _pick(builder, column, lanes, piece)
            columns.append(column)
        return _join(builder, columns)

    return _operation(Lanes(p), (array, types.int64, like), emit)


@intrinsic
def store(_: Any, array: Any, offset: Any, count: Any, vector: Any) -> Any:
    """Write the first `count` lanes of a vector into a float64 array."""

    def emit(context: Any, builder: Any, data: Any, at: Any, count: Any, lanes: Any) -> Any:
        (value,) = _split(builder, lanes)
        address = _address(context, builder, array, data, at)
        with builder.if_else(builder.icmp_signed(">=", count, _INT64(LANES))) as (whole, part):
            with whole:
                builder.store(value, address, align=1)
            with part:
                name, mask = f"llvm.masked.store.v{LANES}f64.p0", _first_lanes(builder, count)
                _call(builder, name, ir.VoidType(), value, address, _INT32(1), mask)
        return context.get_dummy_value()

    if array.dtype != types.float64 or not array.mutable:
        return None
    return _operation(types.none, (array, types.int64, types.int64, VECTOR), emit)


def _spaced(context: Any, builder: Any, kind: Any, array: Any, at: Any, stride: Any) -> list[Any]:
    first = builder.gep(_data(context, builder, kind, array), [at])
    return [builder.gep(first, [builder.mul(stride, _INT64(k))]) for k in range(LANES)]


@intrinsic
def gather(_: Any, array: Any, offset: Any, stride: Any) -> Any:
    """LANES elements of a float64 array, `stride` apart."""

    def emit(context: Any, builder: Any, *place: Any) -> Any:
        vector = ir.Constant(ir.VectorType(_DOUBLE, LANES), None)
        for k, address in enumerate(_spaced(context, builder, array, *place)):
            vector = builder.insert_element(vector, builder.load(address), _INT32(k))
        return _join(builder, [vector])

    return _operation(VECTOR, (array, types.int64, types.int64), emit)


@intrinsic
def scatter(_: Any, array: Any, offset: Any, stride: Any, vector: Any) -> Any:
    """The reverse of `gather`."""

    def emit(context: Any, builder: Any, data: Any, at: Any, stride: Any, lanes: Any) -> Any:
        (value,) = _split(builder, lanes)
        for k, address in enumerate(_spaced(context, builder, array, data, at, stride)):
            builder.store(builder.extract_element(value, _INT32(k)), address)
        return context.get_dummy_value()

    return _operation(types.none, (array, types.int64, types.int64, VECTOR), emit)


def _ask(builder: Any, address: Any) -> None:
    address = builder.bitcast(address, cgutils.voidptr_t)
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *map(_INT32, (0, 3, 1)))


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for the cache line at `offset`, which may lie beyond the array."""

    def emit(context: Any, builder: Any, data: Any, at: Any) -> Any:
        _ask(builder, _address(context, builder, array, data, at))
        return context.get_dummy_value()

    return _operation(types.none, (array, types.int64), emit)


@intrinsic
def prefetch_rows(_: Any, array: Any, offset: Any, stride: Any) -> Any:
    """The same for LANES places, `stride` apart."""

    def emit(context: Any, builder: Any, *place: Any) -> Any:
        for address in _spaced(context, builder, array, *place):
            _ask(builder, address)
        return context.get_dummy_value()

    return _operation(types.none, (array, types.int64, types.int64), emit)


def _lane_wise(operands: tuple[Any, ...], emit: Callable[..., Any], is_mask: bool = False) -> Any:
    """The operation that applies `emit(builder, *vectors)` to each vector of its operands."""
    count = max(kind.count if isinstance(kind, Lanes) else 1 for kind in operands)

    def emit_all(_: Any, builder: Any, *values: Any) -> Any:
        parts = [_split(builder, value) for value in values]
        return _join(
            builder, [emit(builder, *(v[k % len(v)] for v in parts)) for k in range(count)]
        )

    kinds = [kind if isinstance(kind, Lanes) else types.float64 for kind in operands]
    return _operation(Lanes(count, is_mask), kinds, emit_all)


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """A vector with `number` in every lane."""
    return _lane_wise((number,), lambda _, vector: vector)


@intrinsic
def lane_numbers(_: Any) -> Any:
    """The vector 0, 1, 2, ..."""
    numbers = ir.Constant(ir.VectorType(_DOUBLE, LANES), [float(i) for i in range(LANES)])
    return _operation(VECTOR, (), lambda _, builder: _join(builder, [numbers]))


@intrinsic
def spread(_: Any, values: Any) -> Any:
    """A tile whose k-th vector repeats the k-th of `values`, a vector or a tuple of floats."""

    def emit(_: Any, builder: Any, value: Any) -> Any:
        if values == VECTOR:
            (vector,) = _split(builder, value)
            return _join(builder, [_pick(builder, vector, [k] * LANES) for k in range(LANES)])
        numbers = cgutils.unpack_tuple(builder, value)
        return _join(builder, [_broadcast(builder, number) for number in numbers])

    return _operation(TILE if values == VECTOR else Lanes(len(values)), (values,), emit)


@intrinsic
def sum_vectors(_: Any, tile: Any) -> Any:
    """The lane-by-lane sum of a tile's vectors."""

    def emit(_: Any, builder: Any, value: Any) -> Any:
        total, *rest = _split(builder, value)
        for vector in rest:
            total = builder.fadd(vector, total)
        return _join(builder, [total])

    return _operation(VECTOR, (tile,), emit)


@intrinsic
def sum_each(_: Any, tile: Any) -> Any:
    """A vector whose k-th lane is the sum of the tile's k-th vector; further lanes repeat."""

    def emit(_: Any, builder: Any, value: Any) -> Any:
        parts = (_split(builder, value) * LANES)[:LANES]
        run = 1
        while len(parts) > 1:
            # Interleaving in runs of 1, 2 and 4 lanes is one shuffle instruction each.
            low = [i - i // run % 2 * (run - LANES) for i in range(LANES)]
            high = [i + run for i in low]
            parts = [
                builder.fadd(_pick(builder, a, low, b), _pick(builder, a, high, b))
                for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
            run *= 2
        return _join(builder, parts)

    return _operation(VECTOR, (tile,), emit)


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def reduce(_: Any, vector: Any) -> Any:
        def emit(_: Any, builder: Any, lanes: Any) -> Any:
            (value,) = _split(builder, lanes)
            while (half := value.type.count // 2) > 0:
                halves = (_pick(builder, value, range(k, k + half)) for k in (0, half))
                value = combine(builder, *halves)
            return builder.extract_element(value, _INT32(0))

        return _operation(types.float64, (VECTOR,), emit)

    return intrinsic(reduce)


total = _reduction(lambda builder, a, b: builder.fadd(a, b))
first = _reduction(lambda builder, a, b: a)
largest = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def every(_: Any, mask: Any) -> Any:
    """Whether a comparison of vectors holds in all lanes."""

    def emit(_: Any, builder: Any, lanes: Any) -> Any:
        (value,), bits = _split(builder, lanes), ir.IntType(LANES)
        return builder.icmp_unsigned("==", builder.bitcast(value, bits), bits(-1))

    return _operation(types.boolean, (mask,), emit)


def _unary(name: str) -> Any:
    def apply(_: Any, lanes: Any) -> Any:
        return _lane_wise((lanes,), lambda b, x: _call(b, f"llvm.{name}.v{LANES}f64", x.type, x))

    return intrinsic(apply)


sqrt, absolute = _unary("sqrt"), _unary("fabs")


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`numpy.where` for lanes."""
    return _lane_wise((mask, chosen, otherwise), ir.IRBuilder.select)


def _define(symbols: list[Any], emit: Callable[..., Any], is_mask: bool = False) -> None:
    """Give operators their meaning on lanes. `overload` would compile a function for each use."""

    def typer(a: Any, b: Any) -> Any:
        on_lanes = isinstance(a, Lanes) or isinstance(b, Lanes)
        return _lane_wise((a, b), emit, is_mask)[0] if on_lanes else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _lane_wise(signature.args, emit, is_mask)[1](context, builder, signature, values)

    for symbol in symbols:
        type_callable(symbol)(lambda _: typer)
        for operands in ((Lanes, Lanes), (Lanes, types.float64), (types.float64, Lanes)):
            lower_builtin(symbol, *operands)(lower)


_define([operator.add, operator.iadd], ir.IRBuilder.fadd)
_define([operator.sub, operator.isub], ir.IRBuilder.fsub)
_define([operator.mul, operator.imul], ir.IRBuilder.fmul)
_define([operator.truediv], ir.IRBuilder.fdiv)
_define([operator.and_], ir.IRBuilder.and_, is_mask=True)
_define([operator.lt], lambda builder, a, b: builder.fcmp_ordered("<", a, b), is_mask=True)
_define([operator.gt], lambda builder, a, b: builder.fcmp_ordered(">", a, b), is_mask=True)
_define([operator.eq], lambda builder, a, b: builder.fcmp_ordered("==", a, b), is_mask=True)
