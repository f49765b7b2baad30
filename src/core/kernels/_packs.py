"""SIMD values that hold one problem in each lane.

A *pack* is PACK float32 or float64 values, which LLVM spreads over as many registers as the
processor needs. No operation mixes lanes, so a problem's bits do not depend on its neighbours. A
plain number is repeated to match a pack. Places count packs of a C-contiguous array.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ._simd import _data

PACK = 16
_ELEMENTS = {1: ir.IntType(1), 32: ir.FloatType(), 64: ir.DoubleType()}


class Pack(types.Type):
    """The Numba type of a pack of floats with so many bits, or of truth values."""

    def __init__(self, bits: int) -> None:
        self.bits, self.vector = bits, ir.VectorType(_ELEMENTS[bits], PACK)
        super().__init__(name=f"pack{bits}")


@register_model(Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: Pack) -> None:
        super().__init__(manager, pack, pack.vector)


_MASK, _SINGLE, _DOUBLE = Pack(1), Pack(32), Pack(64)


def _converted(context: Any, builder: Any, value: Any, kind: Any, target: Pack) -> Any:
    if not isinstance(kind, Pack):
        number = context.cast(builder, value, kind, getattr(types, f"float{target.bits}"))
        first = builder.insert_element(target.vector(None), number, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), PACK)(None))
    if kind.bits in (1, target.bits):
        return value
    return (builder.fpext if kind.bits < target.bits else builder.fptrunc)(value, target.vector)


def _lane_wise(
    emit: Callable[..., Any], *kinds: Any, to: Pack | None = None, is_mask: bool = False
) -> Any:
    """What `intrinsic` expects, for `emit(builder, *packs)` in the widest operand's precision."""
    target = to or Pack(max(kind.bits for kind in kinds if isinstance(kind, Pack)))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_converted(context, builder, *pair, target) for pair in pairs))

    return (_MASK if is_mask else target)(*map(types.unliteral, kinds)), generate


@intrinsic
def single(_: Any, value: Any) -> Any:
    """A pack or a number, as a pack of float32."""
    return _lane_wise(lambda _, pack: pack, value, to=_SINGLE)


@intrinsic
def double(_: Any, value: Any) -> Any:
    """A pack or a number, as a pack of float64."""
    return _lane_wise(lambda _, pack: pack, value, to=_DOUBLE)


@intrinsic
def like(_: Any, array: Any, value: Any) -> Any:
    """A pack or a number, as a pack of the array's type."""
    target = Pack(array.dtype.bitwidth)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _converted(context, builder, values[1], signature.args[1], target)

    return target(array, types.unliteral(value)), generate


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    data = _data(context, builder, kind, array)
    return builder.gep(
        builder.bitcast(data, Pack(kind.dtype.bitwidth).vector.as_pointer()), [place]
    )


@intrinsic
def get(_: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return Pack(array.dtype.bitwidth)(array, types.int64), generate


@intrinsic
def put(_: Any, array: Any, place: Any, value: Any) -> Any:
    """Write a pack or a number, in the array's type."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pack = _converted(
            context, builder, values[2], signature.args[2], Pack(array.dtype.bitwidth)
        )
        builder.store(pack, _address(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.unliteral(value)), generate


@intrinsic
def spaced(_: Any, array: Any, offset: Any, stride: Any) -> Any:
    """PACK elements of any array, `stride` bytes apart from byte `offset` on."""
    target = _DOUBLE if array.dtype == types.float64 else _SINGLE

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = _data(context, builder, array, values[0])
        _, offset, stride = values
        first = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [offset])
        stored = ir.VectorType(context.get_data_type(array.dtype), PACK)
        is_dense = builder.icmp_signed("==", stride, stride.type(array.dtype.bitwidth // 8))
        found = cgutils.alloca_once(builder, stored)
        with builder.if_else(is_dense) as (dense, apart):
            with dense:
                builder.store(
                    builder.load(builder.bitcast(first, stored.as_pointer()), align=1), found
                )
            with apart:
                vector = stored(None)
                for lane in range(PACK):
                    place = builder.gep(first, [builder.mul(stride, stride.type(lane))])
                    element = builder.load(
                        builder.bitcast(place, stored.element.as_pointer()), align=1
                    )
                    vector = builder.insert_element(vector, element, ir.IntType(32)(lane))
                builder.store(vector, found)
        if isinstance(array.dtype, types.Float):
            return builder.load(found)
        return (builder.sitofp if array.dtype.signed else builder.uitofp)(
            builder.load(found), target.vector
        )

    return target(array, types.int64, types.int64), generate


def _unary(name: str) -> Any:
    def emit(builder: Any, pack: Any) -> Any:
        bits = 64 if pack.type.element == ir.DoubleType() else 32
        signature = ir.FunctionType(pack.type, [pack.type])
        function = cgutils.get_or_insert_function(
            builder.module, signature, f"llvm.{name}.v{PACK}f{bits}"
        )
        return builder.call(function, [pack])

    return intrinsic(lambda _, pack: _lane_wise(emit, pack))


sqrt, absolute = _unary("sqrt"), _unary("fabs")


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`numpy.where`, for which one of the two values must be a pack."""
    return _lane_wise(ir.IRBuilder.select, mask, chosen, otherwise)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """`b` where either is NaN."""
    return _lane_wise(
        lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), a, b
    )


@intrinsic
def smaller(_: Any, a: Any, b: Any) -> Any:
    """`b` where either is NaN."""
    return _lane_wise(
        lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), a, b
    )


@intrinsic
def some(_: Any, mask: Any) -> Any:
    """Whether a comparison holds in any lane."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        bits = ir.IntType(PACK)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(mask), generate


def _define(symbols: list[Any], emit: Callable[..., Any], is_mask: bool = False) -> None:
    def typer(a: Any, b: Any) -> Any:
        on_packs = isinstance(a, Pack) or isinstance(b, Pack)
        return _lane_wise(emit, a, b, is_mask=is_mask)[0] if on_packs else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _lane_wise(emit, *signature.args)[1](context, builder, signature, values)

    for symbol in symbols:
        type_callable(symbol)(lambda _: typer)
        for operands in ((Pack, Pack), (Pack, types.Number), (types.Number, Pack)):
            lower_builtin(symbol, *operands)(lower)


_define([operator.add, operator.iadd], ir.IRBuilder.fadd)
_define([operator.sub, operator.isub], ir.IRBuilder.fsub)
_define([operator.mul, operator.imul], ir.IRBuilder.fmul)
_define([operator.truediv], ir.IRBuilder.fdiv)
_define([operator.and_], ir.IRBuilder.and_, is_mask=True)
_define([operator.or_], ir.IRBuilder.or_, is_mask=True)
for _symbol, _word in (
    (operator.lt, "<"),
    (operator.le, "<="),
    (operator.gt, ">"),
    (operator.eq, "=="),
):
    _define([_symbol], lambda b, x, y, word=_word: b.fcmp_ordered(word, x, y), is_mask=True)
