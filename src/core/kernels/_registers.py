"""Sums of products, held in vectors as wide as the processor's registers.

A tile of `_simd` vectors fills AVX-512's registers and overflows those of narrower processors. A
loop that keeps many sums keeps them here instead, at one register each.
"""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

from ._simd import _INT64, LANES, VECTOR, _address, _join, _operation, _pick, _split


def _register_lanes() -> int:
    """Of the processor that Numba compiles for, which is also part of the cache's key."""
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    named = features.split(",")
    return 8 if "+avx512f" in named else 4 if "+avx" in named or "+avx2" in named else 2


WIDTH = _register_lanes()
# Three times this many sums, and their operands, fill the 32 registers of AVX-512 or 16 others.
DEPTH = 8 if WIDTH == 8 else 4
_REGISTER = ir.VectorType(ir.DoubleType(), WIDTH)


class Sums(types.Type):
    """The Numba type of `count` sums, each spread over the lanes of one register."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"sums{count}")


@register_model(Sums)
class _SumsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, sums: Sums) -> None:
        super().__init__(manager, sums, ir.ArrayType(_REGISTER, sums.count))


@intrinsic(prefer_literal=True)
def zeros(_: Any, count: Any) -> Any:
    """`count` empty sums, where `count` is a constant."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    empty = ir.Constant(ir.ArrayType(_REGISTER, count.literal_value), None)
    return _operation(Sums(count.literal_value), (count,), lambda *_: empty)


@intrinsic
def add_squares(_: Any, sums: Any, tile: Any) -> Any:
    """Add the squares of a tile's k-th vector to the k-th sum."""

    def emit(_: Any, builder: Any, totals: Any, values: Any) -> Any:
        added = []
        for total, vector in zip(_split(builder, totals), _split(builder, values), strict=True):
            for first in range(0, LANES, WIDTH):
                part = _pick(builder, vector, range(first, first + WIDTH))
                total = builder.fadd(total, builder.fmul(part, part))
            added.append(total)
        return _join(builder, added)

    return _operation(sums, (sums, tile), emit)


@intrinsic
def add_products(_: Any, sums: Any, array: Any, left: Any, right: Any, stride: Any) -> Any:
    """Multiply WIDTH float64 entries of DEPTH rows from `left` by those of rows from `right`.

    Rows are `stride` apart. Sum number k + DEPTH·i takes left row k times right row i.
    """

    def emit(context: Any, builder: Any, totals: Any, data: Any, a: Any, b: Any, step: Any) -> Any:
        def read(at: Any, row: int) -> Any:
            offset = builder.add(at, builder.mul(step, _INT64(row)))
            address = _address(context, builder, array, data, offset)
            return builder.load(builder.bitcast(address, _REGISTER.as_pointer()), align=8)

        added, rights = _split(builder, totals), [read(b, i) for i in range(sums.count // DEPTH)]
        for k in range(DEPTH):
            row = read(a, k)
            for i, other in enumerate(rights):
                added[k + DEPTH * i] = builder.fadd(added[k + DEPTH * i], builder.fmul(row, other))
        return _join(builder, added)

    return _operation(sums, (sums, array, types.int64, types.int64, types.int64), emit)


def _add_lanes(builder: Any, parts: list[Any]) -> list[Any]:
    """Registers whose lanes, in order, are the totals of `parts`."""
    run = 1
    while run < WIDTH:
        # Interleaving in runs of 1, 2 and 4 lanes is one shuffle instruction each.
        low = [i - i // run % 2 * (run - WIDTH) for i in range(WIDTH)]
        high = [i + run for i in low]
        parts = [
            builder.fadd(_pick(builder, a, low, b), _pick(builder, a, high, b))
            for a, b in zip(parts[::2], parts[1::2], strict=True)
        ]
        run *= 2
    return parts


@intrinsic
def totals(_: Any, sums: Any) -> Any:
    """LANES sums as the lanes of a vector."""

    def emit(_: Any, builder: Any, value: Any) -> Any:
        parts = _add_lanes(builder, _split(builder, value))
        while len(parts) > 1:
            lanes = range(2 * parts[0].type.count)
            parts = [
                _pick(builder, a, lanes, b) for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        return _join(builder, parts)

    return _operation(VECTOR, (sums,), emit) if sums.count == LANES else None


@intrinsic
def add_totals(_: Any, array: Any, offset: Any, stride: Any, sums: Any) -> Any:
    """Add the sums of `add_products` to a float64 array, in rows of DEPTH, `stride` apart."""

    def emit(context: Any, builder: Any, data: Any, at: Any, step: Any, value: Any) -> Any:
        for number, part in enumerate(_add_lanes(builder, _split(builder, value))):
            row, column = divmod(number * WIDTH, DEPTH)
            place = builder.add(builder.add(at, _INT64(column)), builder.mul(step, _INT64(row)))
            address = _address(context, builder, array, data, place)
            address = builder.bitcast(address, _REGISTER.as_pointer())
            builder.store(builder.fadd(builder.load(address, align=8), part), address, align=8)
        return context.get_dummy_value()

    return _operation(types.none, (array, types.int64, types.int64, sums), emit)
