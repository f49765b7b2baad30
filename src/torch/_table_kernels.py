"""Products with one problem's table: its rows in float64, padded with zeros both ways."""

from ..core._types import Array, Floats
from ..core.kernels import _registers as registers
from ..core.kernels import _simd as simd
from ..core.kernels._jit import helper, inlined
from ..core.kernels._registers import DEPTH, WIDTH
from ..core.kernels._simd import LANES

_MOST_ASKED = 1 << 14  # entries; more would push the table out of the cache


@helper
def fill(table: Floats, rows: Array, origin: Floats, squares: Floats) -> None:
    """With (row − origin)/2, which cannot overflow, and note the squares of their lengths."""
    (n, p), width = rows.shape, table.shape[1]
    whole = p - p % LANES
    for i in range(n):
        sums = simd.splat(0.0)
        for j in range(0, whole, LANES):
            gap = 0.5 * simd.load(rows, i * p + j, LANES) - 0.5 * simd.load(origin, j, LANES)
            simd.store(table, i * width + j, LANES, gap)
            sums += gap * gap
        if whole < p:
            last = simd.load(rows, i * p + whole, p - whole)
            gap = 0.5 * last - 0.5 * simd.load(origin, whole, p - whole)
            simd.store(table, i * width + whole, LANES, gap)
            sums += gap * gap
        squares[i] = simd.total(sums)


@inlined
def ask_for(array: Array, k: int, part: int) -> None:
    """Have memory bring one of four parts of array[k], while the processor is busy."""
    size, line = array.shape[1] * array.shape[2], 64 // array.itemsize
    if part < 4 and size <= _MOST_ASKED:
        for at in range(k * size + part * size // 4, k * size + (part + 1) * size // 4, line):
            simd.prefetch(array, at)


@helper
def products(table: Floats, n: int, row: int, out: Floats) -> None:
    """Of the first n rows with another."""
    width = table.shape[1]
    for i in range(0, out.size, LANES):
        simd.store(out, i, LANES, simd.splat(0.0))
    for i in range(0, n, DEPTH):
        sums = other = registers.zeros(DEPTH)
        for j in range(0, width, 2 * WIDTH):
            at, own = i * width + j, row * width + j
            sums = registers.add_products(sums, table, at, own, width)
            if WIDTH < LANES or j + WIDTH < width:
                other = registers.add_products(other, table, at + WIDTH, own + WIDTH, width)
        registers.add_totals(out, i, 0, sums)
        registers.add_totals(out, i, 0, other)


@helper
def combination(table: Floats, n: int, factors: Floats, out: Floats) -> None:
    """Of the first n rows."""
    width = table.shape[1]
    fours = width - width % (4 * LANES)
    for j in range(0, fours, 4 * LANES):
        a = b = c = d = simd.splat(0.0)
        for i in range(n):
            at, factor = i * width + j, factors[i]
            a += factor * simd.load(table, at, LANES)
            b += factor * simd.load(table, at + LANES, LANES)
            c += factor * simd.load(table, at + 2 * LANES, LANES)
            d += factor * simd.load(table, at + 3 * LANES, LANES)
        simd.store(out, j, LANES, a)
        simd.store(out, j + LANES, LANES, b)
        simd.store(out, j + 2 * LANES, LANES, c)
        simd.store(out, j + 3 * LANES, LANES, d)
    for j in range(fours, width, LANES):
        a = b = simd.splat(0.0)
        for i in range(n):
            a, b = b, a + factors[i] * simd.load(table, i * width + j, LANES)
        simd.store(out, j, LANES, a + b)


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
