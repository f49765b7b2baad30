"""Kernels over one piece of every client's model, which they find by address.

They work on gaps: (x − centre)/2 times a scale for each client. Halving keeps a difference from
overflowing. A gap that is not finite counts as zero, so a mask that all clients share drops out.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ...core._types import Array, Floats
from ...core.kernels import _registers as registers
from ...core.kernels import _simd as simd
from ...core.kernels._jit import helper, inlined, int64, kernel
from ...core.kernels._registers import DEPTH, WIDTH
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import SAFE_SQUARE_MAX, SAFE_SQUARE_MIN

DOUBLE, SINGLE, HALF, BFLOAT16 = range(4)
PANEL = 33 * LANES  # columns at a time; odd in cache lines, so that rows do not collide
CENTRE, HALF_CENTRE, GAPS, TOTAL, WIDENED = range(5)  # rows of `scratch`
N_SCRATCH = WIDENED + 4
_SUMS = 3 * DEPTH

# Addresses, formats, scales, the centre's row, and the number of entries.
Clients = tuple[Array, Array, Floats, int, int]


@intrinsic
def _at(_: Any, address: Any, count: Any, dtype: Any) -> Any:
    """An array at an address. `numba.carray` needs the reference counts that kernels lack."""
    kind = types.Array(dtype.dtype, 1, "C")

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        step = context.get_constant(types.intp, dtype.dtype.bitwidth // 8)
        data = builder.inttoptr(values[0], array.data.type)
        layout = {"shape": [values[1]], "strides": [step], "itemsize": step}
        context.populate_array(array, data=data, meminfo=None, **layout)
        return array._getvalue()

    return kind(types.int64, types.int64, dtype), emit


@helper
def _widen(address: int, form: int, count: int, target: int) -> None:
    """From 16 bits to float32, in loops that LLVM vectorises."""
    narrow = _at(address, count, np.uint16)
    wide = _at(target, count, np.uint32)
    if form == BFLOAT16:
        for j in range(count):
            wide[j] = np.uint32(narrow[j]) << np.uint32(16)
        return
    for j in range(count):
        bits = np.uint32(narrow[j])
        size = np.uint32(bits & np.uint32(0x7FFF))
        tiny = np.float32(np.float32(np.int32(size)) * np.float32(2.0**-24)).view(np.uint32)
        rebias = np.uint32(0x70000000) if size >= np.uint32(0x7C00) else np.uint32(0x38000000)
        moved = tiny if size < np.uint32(0x400) else np.uint32((size << np.uint32(13)) + rebias)
        wide[j] = moved | ((bits & np.uint32(0x8000)) << np.uint32(16))


@inlined
def _singles(address: int, form: int, start: int, count: int, room: Floats) -> int:
    """Where these entries lie as float32."""
    if form == SINGLE:
        return address + 4 * start
    target = int64(room.ctypes.data)
    _widen(address + 2 * start, form, count, target)
    return target


@inlined
def _copy(values: Array, scratch: Floats) -> None:
    for j in range(0, PANEL, LANES):
        centre = simd.load(values, j, values.size - j)
        simd.store(scratch[CENTRE], j, LANES, centre)
        simd.store(scratch[HALF_CENTRE], j, LANES, 0.5 * centre)


@helper
def _read_centre(clients: Clients, start: int, scratch: Floats) -> None:
    addresses, formats, _, row, size = clients
    count = min(PANEL, size - start)
    if formats[row] == DOUBLE:
        _copy(_at(addresses[row] + 8 * start, count, np.float64), scratch)
    else:
        address = _singles(addresses[row], formats[row], start, count, scratch[WIDENED])
        _copy(_at(address, count, np.float32), scratch)


@inlined
def _subtract_plainly(values: Array, centre: Floats, out: Floats) -> float:
    """A whole panel, without precautions. Returns the sum of squares."""
    a = b = c = simd.splat(0.0)
    for j in range(0, PANEL, 3 * LANES):
        for at in range(j, j + 3 * LANES, LANES):
            gap = 0.5 * simd.load(values, at, LANES) - simd.load(centre, at, LANES)
            simd.store(out, at, LANES, gap)
            a, b, c = b, c, a + gap * gap
    return simd.total(a + b + c)


@helper
def _subtract_safely(
    values: Array, centre: Floats, scale: float, out: Floats
) -> tuple[float, bool]:
    peak = poison = simd.splat(0.0)
    for j in range(0, PANEL, LANES):
        gap = 0.5 * simd.load(values, j, values.size - j) - simd.load(centre, j, LANES)
        nothing = 0.0 * gap
        poison, gap = poison + nothing, simd.where(nothing == 0.0, gap, 0.0)
        size = simd.absolute(gap)
        peak = simd.where(size > peak, size, peak)
        simd.store(out, j, LANES, scale * gap)
    return simd.largest(peak), simd.every(poison == 0.0)


@inlined
def _subtract(values: Array, centre: Floats, scale: float, out: Floats) -> tuple[float, bool]:
    if values.size == PANEL and scale == 1.0:
        square = _subtract_plainly(values, centre, out)
        if SAFE_SQUARE_MIN < square < SAFE_SQUARE_MAX:
            return math.sqrt(square), True
    return _subtract_safely(values, centre, scale, out)


@inlined
def _read_gaps(
    clients: Clients, row: int, start: int, scratch: Floats, out: Floats
) -> tuple[float, bool]:
    """Fill `out`. Returns about the largest gap before scaling, and whether all were finite."""
    addresses, formats, scales, _, size = clients
    count = min(PANEL, size - start)
    if formats[row] == DOUBLE:
        doubles = _at(addresses[row] + 8 * start, count, np.float64)
        return _subtract(doubles, scratch[HALF_CENTRE], scales[row], out)
    singles = _at(
        _singles(addresses[row], formats[row], start, count, scratch[WIDENED]), count, np.float32
    )
    return _subtract(singles, scratch[HALF_CENTRE], scales[row], out)


@inlined
def _upcoming(clients: Clients, row: int, start: int) -> tuple[int, int]:
    """The address of a row's next panel, and the size of an entry."""
    form = clients[1][row]
    width = 8 if form == DOUBLE else 4 if form == SINGLE else 2
    return clients[0][row] + width * (start + PANEL), width


@inlined
def _ask_ahead(clients: Clients, row: int, start: int) -> None:
    ahead, width = _upcoming(clients, row, start)
    for j in range(0, width * PANEL, 64):
        simd.prefetch(_at(ahead, 0, np.uint8), j)


@inlined
def _dot(a: Floats, b: Floats) -> float:
    x = y = z = simd.splat(0.0)
    for j in range(0, PANEL, 3 * LANES):
        x += simd.load(a, j, LANES) * simd.load(b, j, LANES)
        y += simd.load(a, j + LANES, LANES) * simd.load(b, j + LANES, LANES)
        z += simd.load(a, j + 2 * LANES, LANES) * simd.load(b, j + 2 * LANES, LANES)
    return simd.total(x + y + z)


@kernel
def add_gram(clients: Clients, scratch: Floats, peaks: Floats, panel: Floats, gram: Floats) -> bool:
    """Add to the lower triangle of the gaps' Gram matrix, and say whether all were finite.

    `panel` is zeroed scratch space. It and `gram` are padded by LANES rows.
    """
    n, stride, is_finite = len(peaks), len(gram), True
    for start in range(0, clients[4], PANEL):
        _read_centre(clients, start, scratch)
        for row in range(n):
            peak, is_sound = _read_gaps(clients, row, start, scratch, panel[row])
            peaks[row], is_finite = max(peaks[row], peak), is_finite and is_sound
        row = 0
        for k in range(0, n, DEPTH):
            for i in range(k, n, 3):
                # The products leave memory idle, so it brings the next panel.
                ahead, width = _upcoming(clients, row, start)
                row += row + 1 < n
                sums = registers.zeros(_SUMS)
                for j in range(0, PANEL, WIDTH):
                    simd.prefetch(_at(ahead, 0, np.uint8), width * j)
                    sums = registers.add_products(sums, panel, k * PANEL + j, i * PANEL + j, PANEL)
                registers.add_totals(gram, i * stride + k, stride, sums)
    return is_finite


@kernel
def add_squares(clients: Clients, scratch: Floats, peaks: Floats, squares: Floats) -> bool:
    """The same for the diagonal alone."""
    gaps, is_finite = scratch[GAPS], True
    for start in range(0, clients[4], PANEL):
        _read_centre(clients, start, scratch)
        for row in range(len(peaks)):
            _ask_ahead(clients, row, start)
            peak, is_sound = _read_gaps(clients, row, start, scratch, gaps)
            peaks[row], is_finite = max(peaks[row], peak), is_finite and is_sound
            squares[row] += _dot(gaps, gaps)
    return is_finite


@inlined
def _term(
    clients: Clients, factors: Floats, row: int, start: int, room: Floats
) -> tuple[int, float]:
    """A whole panel's address as float32, and its factor. Beyond the last row that is zero."""
    own = min(row, len(factors) - 1)
    address = _singles(clients[0][own], clients[1][own], start, PANEL, room)
    if clients[1][own] != SINGLE:
        _ask_ahead(clients, own, start)
    return address, 0.5 * factors[own] * clients[2][own] * (own == row)


@inlined
def _whole_gap(address: int, j: int, centre: Any) -> Any:
    values = _at(address, PANEL, np.float32)
    simd.prefetch(values, j + 2 * PANEL)
    return simd.load(values, j, LANES) - centre


@helper
def _sum_plainly(clients: Clients, factors: Floats, start: int, scratch: Floats) -> bool:
    """Four rows at a time, without precautions. Says whether that sufficed."""
    total, poison = scratch[TOTAL], simd.splat(0.0)
    if clients[4] - start < PANEL:
        return False
    for row in range(len(factors)):
        if clients[1][row] == DOUBLE:
            return False
    for row in range(0, len(factors), 4):
        a, fa = _term(clients, factors, row, start, scratch[WIDENED])
        b, fb = _term(clients, factors, row + 1, start, scratch[WIDENED + 1])
        c, fc = _term(clients, factors, row + 2, start, scratch[WIDENED + 2])
        d, fd = _term(clients, factors, row + 3, start, scratch[WIDENED + 3])
        for j in range(0, PANEL, LANES):
            centre = simd.load(scratch[CENTRE], j, LANES)
            sums = simd.load(total, j, LANES) if row else simd.splat(0.0)
            sums = sums + fa * _whole_gap(a, j, centre) + fb * _whole_gap(b, j, centre)
            sums = sums + fc * _whole_gap(c, j, centre) + fd * _whole_gap(d, j, centre)
            simd.store(total, j, LANES, sums)
    for j in range(0, PANEL, LANES):
        poison += 0.0 * simd.load(total, j, LANES)
    return simd.every(poison == 0.0)


@helper
def _sum_gaps(clients: Clients, factors: Floats, start: int, scratch: Floats) -> None:
    gaps, total = scratch[GAPS], scratch[TOTAL]
    _read_centre(clients, start, scratch)
    if _sum_plainly(clients, factors, start, scratch):
        return
    for j in range(0, PANEL, LANES):
        simd.store(total, j, LANES, simd.splat(0.0))
    for row in range(len(factors)):
        _ask_ahead(clients, row, start)
        _read_gaps(clients, row, start, scratch, gaps)
        factor = factors[row]
        for j in range(0, PANEL, LANES):
            term = factor * simd.load(gaps, j, LANES)
            simd.store(total, j, LANES, simd.load(total, j, LANES) + term)


@kernel
def add_products(clients: Clients, factors: Floats, scratch: Floats, products: Floats) -> None:
    """With v = Σ factor·gap, add each gap's product with v, and last that of v with itself."""
    gaps, total, n = scratch[GAPS], scratch[TOTAL], len(factors)
    for start in range(0, clients[4], PANEL):
        _sum_gaps(clients, factors, start, scratch)
        for row in range(n):
            _read_gaps(clients, row, start, scratch, gaps)
            products[row] += _dot(gaps, total)
        products[n] += _dot(total, total)


@kernel
def move_centre(clients: Clients, factors: Floats, scratch: Floats, out: Floats) -> None:
    """out = centre + 2 Σ factor·gap."""
    for start in range(0, out.size, PANEL):
        _sum_gaps(clients, factors, start, scratch)
        for j in range(0, min(PANEL, out.size - start), LANES):
            centre, half = simd.load(scratch[CENTRE], j, LANES), simd.load(scratch[TOTAL], j, LANES)
            moved = simd.where(half == 0.0, centre, centre + half + half)
            simd.store(out, start + j, out.size - start - j, moved)
