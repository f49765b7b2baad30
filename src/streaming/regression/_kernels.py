"""The hot loops of the Newton regressions.

BLAS is slow on products of long, narrow matrices, and each step around it is a pass over memory.
Here a few rows at a time are turned into a *panel*, with one line for each column, and all that
is wanted of them is worked out while that lies in the nearest cache.
"""

import math
from typing import Any

from ...core._types import Array, Floats
from ...core.kernels import _registers as registers
from ...core.kernels import _simd as simd
from ...core.kernels._elementary import log
from ...core.kernels._gather import gather_at, places
from ...core.kernels._jit import helper, inlined, kernel
from ...core.kernels._registers import DEPTH, WIDTH
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import count_groups, place_group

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
def sort_rows(
    strata: Floats, weights: Floats, p: int, ends: Array, starts: Array, roots: Floats, ranks: Array
) -> None:
    """Fill the runs that `take_in` reads, and each row's rank in them. `ends` comes as zeros."""
    for i in range(len(strata)):
        ends[int(strata[i]) + 1] += 1
    first = 0
    for k in range(1, len(ends)):
        first, ends[k] = first + ends[k], first
    for i in range(len(strata)):
        k = int(strata[i]) + 1
        rank = ranks[i] = ends[k]
        ends[k], starts[rank], roots[rank] = rank + 1, i * p, math.sqrt(weights[i])


@kernel
def take_in(
    X: Floats,
    origin: Floats,
    starts: Array,
    ends: Array,
    roots: Floats,
    scales: Floats,
    frame: Floats,
    whiteners: Floats,
    panel: Floats,
    square: Floats,
    moments: Floats,
    leverages: Floats,
) -> None:
    """Add each stratum's cross products to `moments`, and write the rows' squared whitened lengths.

    A row begins at an entry of `starts`, and has the weight roots². It is X's, or with an `origin`
    (1, x − origin); times `scales`, and times the upper triangular `frame`. Stratum k is ends[k] to
    ends[k + 1], and the later half of the strata have the second of the `whiteners`. What is empty
    is skipped. The last axes of `frame` and `whiteners` are padded, and `panel` and `square` by
    LANES lines.
    """
    q, skip = len(square) - LANES, min(len(origin), 1)
    for k in range(len(ends) - 1):
        for first in range(ends[k], ends[k + 1], _ROWS):
            count = min(_ROWS, ends[k + 1] - first)
            for at in range(0, count, LANES):
                left, own = count - at, places(starts, first + at, first + count - 1)
                simd.store(panel, at, LANES, simd.splat(scales[0]))
                for j in range(q - skip):
                    column = gather_at(X, own, j) - (origin[j] if skip else 0.0)
                    simd.store(panel, (j + skip) * LINE + at, LANES, column * scales[j + skip])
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
def write_scores(X: Floats, origin: Floats, coefficients: Floats, out: Floats) -> None:
    """(1, x − origin)·coefficients for each row."""
    n, p = X.shape
    for group in range(count_groups(n)):
        first, step = place_group(group, n)
        sums = simd.spread(simd.splat(0.0))
        for j in range(0, p, LANES):
            gaps = simd.load_rows(X, first * p + j, step * p, p - j) - simd.load(origin, j, p - j)
            sums += gaps * simd.load(coefficients, j + 1, p - j)
        simd.store(out, first, LANES if step else 1, simd.sum_each(sums) + coefficients[0])


@kernel
def write_rows(X: Floats, origin: Floats, chosen: Array, out: Floats) -> None:
    """(1, x − origin) for the chosen rows."""
    for i in range(len(chosen)):
        row, written = X[chosen[i]], out[i]
        written[0] = 1.0
        for j in range(len(origin)):
            written[j + 1] = row[j] - origin[j]


@kernel
def write_sums(X: Floats, origin: Floats, factors: Floats, size: int, out: Floats) -> None:
    """Σ factor·(x − origin) over each `size` rows. `out` is padded."""
    p = X.shape[1]
    for k in range(len(out)):
        for j in range(0, p, LANES):
            sums, own = simd.splat(0.0), simd.load(origin, j, p - j)
            for i in range(k * size, (k + 1) * size):
                sums += (simd.load(X, i * p + j, p - j) - own) * factors[i]
            simd.store(out, k * out.shape[1] + j, LANES, sums)


@kernel
def write_rough_slopes(scores: Floats, y: Floats, out: Floats) -> None:
    """The logistic function minus y, to 1e-4, which is enough to steer a sample."""
    for i in range(0, len(y), LANES):
        left = len(y) - i
        score, label = simd.load(scores, i, left), simd.load(y, i, left)
        u = simd.absolute(score) * (1 / 32)
        odds = 1.0 + u * (1.0 + u * (1 / 2 + u * (1 / 6)))
        for _ in range(5):
            odds *= odds
        doubt = 1.0 / (1.0 + odds)
        simd.store(out, i, left, simd.where(score > 0.0, 1.0 - label - doubt, doubt - label))


@kernel
def write_terms(scores: Floats, y: Floats, out: Floats) -> None:
    """The logistic loss and two derivatives, as rows of `out`. The first has exp(−|score|)."""
    n = len(y)
    for i in range(0, n, LANES):
        left = n - i
        odds, sign = simd.load(out, i, left), 1.0 - 2.0 * simd.load(y, i, left)
        wrong, sure = simd.load(scores, i, left) * sign, 1.0 / (1.0 + odds)
        simd.store(out, i, left, simd.where(wrong > 0.0, wrong, 0.0) + log(1.0 + odds, odds))
        simd.store(out, n + i, left, simd.where(wrong > 0.0, sure, odds * sure) * sign)
        simd.store(out, 2 * n + i, left, odds * sure * sure)
