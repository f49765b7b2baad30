"""Products with one problem's table: its rows in float64, padded with zeros both ways."""

from ..core._types import Array, Floats
from ..core.kernels import _registers as registers
from ..core.kernels import _simd as simd
from ..core.kernels._jit import helper, inlined
from ..core.kernels._registers import DEPTH, WIDTH
from ..core.kernels._simd import LANES


@helper
def fill(table: Floats, rows: Array, origin: Floats) -> None:
    """With (row − origin)/2, which cannot overflow."""
    (n, p), width = rows.shape, table.shape[1]
    for i in range(n):
        for j in range(0, p, LANES):
            gap = 0.5 * simd.load(rows, i * p + j, p - j) - 0.5 * simd.load(origin, j, p - j)
            simd.store(table, i * width + j, LANES, gap)


@helper
def squares(table: Floats, out: Floats) -> None:
    """Of the lengths of the first `out.size` rows."""
    width = table.shape[1]
    for i in range(0, out.size, LANES):
        sums = registers.zeros(LANES)
        for j in range(0, width, LANES):
            sums = registers.add_squares(sums, simd.load_rows(table, i * width + j, width, LANES))
        simd.store(out, i, LANES, registers.totals(sums))


@inlined
def products(table: Floats, row: int, out: Floats, upcoming: Array, ahead: int) -> int:
    """Of the first `out.size` rows with another. Meanwhile memory brings `upcoming` from `ahead`,
    and the result says how far it got.
    """
    width = table.shape[1]
    for i in range(0, out.size, LANES):
        simd.store(out, i, LANES, simd.splat(0.0))
    for i in range(0, out.size, DEPTH):
        sums = registers.zeros(DEPTH)
        for j in range(0, width, LANES):
            for k in range(0, LANES, WIDTH):
                at = j + k
                sums = registers.add_products(sums, table, i * width + at, row * width + at, width)
            simd.prefetch(upcoming, ahead)
            ahead += LANES
        registers.add_totals(out, i, 0, sums)
    return ahead


@helper
def combination(table: Floats, factors: Floats, out: Floats) -> None:
    """Of the first `factors.size` rows."""
    width = table.shape[1]
    paired = width - width % (2 * LANES)
    for j in range(0, paired, 2 * LANES):
        a = b = c = d = simd.splat(0.0)
        for i in range(0, factors.size, 2):
            at, first, second = i * width + j, factors[i], factors[i + 1]
            a += first * simd.load(table, at, LANES)
            b += first * simd.load(table, at + LANES, LANES)
            c += second * simd.load(table, at + width, LANES)
            d += second * simd.load(table, at + width + LANES, LANES)
        simd.store(out, j, LANES, a + c)
        simd.store(out, j + LANES, LANES, b + d)
    if paired < width:
        a = b = simd.splat(0.0)
        for i in range(0, factors.size, 2):
            a += factors[i] * simd.load(table, i * width + paired, LANES)
            b += factors[i + 1] * simd.load(table, (i + 1) * width + paired, LANES)
        simd.store(out, paired, LANES, a + b)


@helper
def read_weights(weights: Floats, k: int, n: int, out: Floats) -> float:
    """Those of problem k over their largest, which is returned. No weights are equal ones."""
    largest = 0.0
    for i in range(n):
        out[i] = weights[k if len(weights) > 1 else 0, i] if weights.size else 1.0
        largest = max(largest, out[i])
    for j in range(0, n if largest > 0.0 else 0, LANES):
        simd.store(out, j, LANES, simd.load(out, j, LANES) / largest)
    return largest
