"""The hot loops of the Newton regressions.

BLAS is slow on products of long, narrow matrices, and each step around it is a pass over memory.
Here a few rows at a time are turned into a *panel*, with one line for each column, and all that
is wanted of them is worked out while that lies in the nearest cache.
"""

from typing import Any

from ...core._types import Array, Floats
from ...core.kernels import _registers as registers
from ...core.kernels import _simd as simd
from ...core.kernels._gather import gather_at, places
from ...core.kernels._jit import helper, inlined, kernel
from ...core.kernels._registers import DEPTH, WIDTH
from ...core.kernels._simd import LANES

_ROWS = 12 * LANES
LINE = _ROWS + LANES  # odd in cache lines, so that a panel's lines do not collide
_SUMS = 3 * DEPTH


@inlined
def _times(panel: Floats, at: int, count: int, matrix: Floats, j: int) -> Any:
    """LANES rows from `at` on, in their first `count` columns, times four columns from j on."""
    a = b = c = d = simd.splat(0.0)
    for i in range(count):
        column = simd.load(panel, i * LINE + at, LANES)
        factors = matrix[i, j:]
        a, b = a + column * factors[0], b + column * factors[1]
        c, d = c + column * factors[2], d + column * factors[3]
    return a, b, c, d


@helper
def _add_square(panel: Floats, q: int, count: int, square: Floats) -> None:
    """Add the cross products of `count` rows to the lower triangle of the padded `square`."""
    for k in range(0, q, DEPTH):
        for i in range(k, q, 3):
            sums = registers.zeros(_SUMS)
            for at in range(0, count, WIDTH):
                sums = registers.add_products(sums, panel, k * LINE + at, i * LINE + at, LINE)
            registers.add_totals(square, i * len(square) + k, len(square), sums)


@kernel
def take_in(
    X: Floats,
    origin: Floats,
    starts: Array,
    ends: Array,
    roots: Floats,
    frame: Floats,
    whiteners: Floats,
    panel: Floats,
    square: Floats,
    moments: Floats,
    leverages: Floats,
) -> None:
    """Add each stratum's cross products to `moments`, and write the rows' squared whitened lengths.

    A row begins at an entry of `starts`, and has the weight roots². It is X's, or with an `origin`
    (1, x − origin); times the upper triangular `frame`. Stratum k is ends[k] to ends[k + 1], and
    the later half of the strata have the second of the `whiteners`. What is empty is skipped. The
    last axes of `frame` and `whiteners` are padded, and `panel` and `square` by LANES lines.
    """
    q, skip = len(square) - LANES, min(len(origin), 1)
    for k in range(len(ends) - 1):
        for first in range(ends[k], ends[k + 1], _ROWS):
            count = min(_ROWS, ends[k + 1] - first)
            for at in range(0, count, LANES):
                left, own = count - at, places(starts, first + at, first + count - 1)
                simd.store(panel, at, LANES, simd.splat(1.0))
                for j in range(q - skip):
                    column = gather_at(X, own, j) - (origin[j] if skip else 0.0)
                    simd.store(panel, (j + skip) * LINE + at, LANES, column)
                for j in range((len(frame) - 1) // 4 * 4, -1, -4):  # backwards, so in place
                    a, b, c, d = _times(panel, at, min(j + 4, q), frame, j)
                    simd.store(panel, j * LINE + at, LANES, a)
                    simd.store(panel, (j + 1) * LINE + at, LANES, b)
                    simd.store(panel, (j + 2) * LINE + at, LANES, c)
                    simd.store(panel, (j + 3) * LINE + at, LANES, d)
                if len(leverages):
                    whitener, squares = whiteners[2 * k // (len(ends) - 1)], simd.splat(0.0)
                    for j in range(0, whitener.shape[1], 4):
                        a, b, c, d = _times(panel, at, q, whitener, j)
                        squares += a * a + b * b + c * c + d * d
                    simd.store(leverages, first + at, left, squares)
                root = simd.load(roots, first + at, left)
                if not simd.every(root == 1.0):
                    for place in range(at, q * LINE, LINE):
                        simd.store(panel, place, LANES, simd.load(panel, place, LANES) * root)
            if len(moments):
                _add_square(panel, q, count, square)
        if len(moments) and ends[k + 1] > ends[k]:
            for i in range(q):
                for j in range(i + 1):
                    moments[k, i, j] = moments[k, j, i] = moments[k, i, j] + square[i, j]
                    square[i, j] = 0.0


@kernel
def write_scores(X: Floats, origin: Floats, slopes: Floats, level: float, out: Floats) -> None:
    """level + (x − origin)·slopes for each row. `origin` and `slopes` are padded."""
    p = X.shape[1]
    for i in range(len(X)):
        sums = simd.splat(0.0)
        for j in range(0, p, LANES):
            gap = simd.load(X, i * p + j, p - j) - simd.load(origin, j, LANES)
            sums += gap * simd.load(slopes, j, LANES)
        out[i] = level + simd.total(sums)


@kernel
def write_sums(X: Floats, origin: Floats, factors: Floats, size: int, out: Floats) -> None:
    """Σ factor·(x − origin) over each `size` rows. `origin` and `out` are padded."""
    p = X.shape[1]
    for k in range(len(out)):
        for j in range(0, p, LANES):
            sums, own = simd.splat(0.0), simd.load(origin, j, LANES)
            for i in range(k * size, (k + 1) * size):
                sums += (simd.load(X, i * p + j, p - j) - own) * factors[i]
            simd.store(out, k * out.shape[1] + j, LANES, sums)
