"""A sweep over rows that lie column by column, as `X` and `offsets` of a `Strip`.

A panel of rows is read twice, four columns at a time: for its distances, and then for the pull.
Each reading prefetches two of every four columns, so that memory is never idle.
A group of LANES rows with an unusual one among them is left to the row kernel.
"""

from typing import Any

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._gather import load_each
from ...core.kernels._jit import inlined, int64, kernel
from ...core.kernels._simd import LANES
from ...core.solve._sums import NEAREST_DISTANCE, PULL, clear
from ._row_kernels import all_ordinary, count_group, count_weighted, flush_tally, new_tally

SKIPPED = -1.0  # in place of a group's w/d


@inlined
def _column(offsets: Array, point: Floats, j: int, top: int) -> Any:
    """Where a column begins, the point's entry, and 1. Past the last column, 0 cancels it."""
    if j < len(offsets):
        return offsets[j] + top, point[j], 1.0
    return offsets[len(offsets) - 1] + top, 0.0, 0.0


@inlined
def _four_columns(offsets: Array, point: Floats, j: int, top: int) -> Any:
    a, b = _column(offsets, point, j, top), _column(offsets, point, j + 1, top)
    return a, b, _column(offsets, point, j + 2, top), _column(offsets, point, j + 3, top)


@inlined
def _gap(X: Array, column: Any, i: int, left: int) -> Any:
    return simd.load(X, column[0] + i, left) * column[2] - column[1]


@inlined
def _add_group_squares(X: Array, columns: Any, i: int, left: int, squares: Floats) -> None:
    u, v = _gap(X, columns[0], i, left), _gap(X, columns[1], i, left)
    w, x = _gap(X, columns[2], i, left), _gap(X, columns[3], i, left)
    simd.store(squares, i, LANES, simd.load(squares, i, LANES) + u * u + v * v + w * w + x * x)


@kernel
def add_squares(X: Array, offsets: Array, top: int, n: int, point: Floats, squares: Floats) -> None:
    """Add the squared distances of n rows from row `top` to `squares`, which is padded."""
    whole = n - n % LANES
    for j in range(0, len(offsets), 4):
        columns = _four_columns(offsets, point, j, top)
        k, later = (j + 4, top) if j + 4 < len(offsets) else (0, top + n)
        ahead = _four_columns(offsets, point, k, later)
        for i in range(0, whole, LANES):
            simd.prefetch(X, ahead[0][0] + i)
            simd.prefetch(X, ahead[1][0] + i)
            _add_group_squares(X, columns, i, int64(LANES), squares)
        if whole < n:
            _add_group_squares(X, columns, whole, n - whole, squares)


@inlined
def _skip(skipped: Array, first: int) -> None:
    skipped[0] += 1
    skipped[skipped[0]] = first


@kernel
def weigh(
    squares: Floats, top: int, n: int, weights: Floats, unit: float, sums: Floats, skipped: Array
) -> None:
    """Add the rows to the scalar sums, and turn their `squares` into w/d.

    `skipped` begins with a count, and then lists the first row of each group left out.
    """
    tally = new_tally(sums[NEAREST_DISTANCE])
    for i in range(0, n, LANES):
        group, left = simd.load(squares, i, LANES), n - i
        weight = simd.load(weights, top + i, left) * unit if weights.size else simd.splat(unit)
        if left < LANES:
            exists = simd.lane_numbers() < 1.0 * left
            group, weight = simd.where(exists, group, 1.0), simd.where(exists, weight, 0.0)
        if all_ordinary(group):
            tally, ratio = count_weighted(tally, group, weight, top + i)
        else:
            ratio = simd.splat(SKIPPED)
            _skip(skipped, top + i)
        simd.store(squares, i, LANES, ratio)
    flush_tally(tally, int64(1), sums)


@inlined
def _with_group_pull(X: Array, columns: Any, i: int, left: int, ratios: Floats, pulls: Any) -> Any:
    if ratios[np.uint64(i)] == SKIPPED:
        return pulls
    (a, b, c, d), (u, v, w, x), ratio = columns, pulls, simd.load(ratios, i, LANES)
    return (
        u + (simd.load(X, a[0] + i, left) - a[1]) * ratio,
        v + (simd.load(X, b[0] + i, left) - b[1]) * ratio,
        w + (simd.load(X, c[0] + i, left) - c[1]) * ratio,
        x + (simd.load(X, d[0] + i, left) - d[1]) * ratio,
    )


@kernel
def add_pull(
    X: Array, offsets: Array, top: int, n: int, point: Floats, ratios: Floats, pull: Floats
) -> None:
    """Add the sum of ratios·(x − point) to `pull`. `ratios` is padded with zeros."""
    p, whole, zero = len(offsets), n - n % LANES, simd.splat(0.0)
    for j in range(0, p, 4):
        columns, pulls = _four_columns(offsets, point, j, top), (zero, zero, zero, zero)
        for i in range(0, whole, LANES):
            simd.prefetch(X, columns[2][0] + n + i)
            simd.prefetch(X, columns[3][0] + n + i)
            pulls = _with_group_pull(X, columns, i, int64(LANES), ratios, pulls)
        if whole < n:
            pulls = _with_group_pull(X, columns, whole, n - whole, ratios, pulls)
        u, v, w, x = pulls
        totals = simd.total(u), simd.total(v), simd.total(w), simd.total(x)
        for k in range(4 if j + 4 < p else p - j):
            pull[j + k] += totals[k]


@kernel
def begin(sums: Floats) -> None:
    clear(sums)


@kernel
def add_panels(
    X: Array,
    offsets: Array,
    first: int,
    stop: int,
    weights: Floats,
    unit: float,
    point: Floats,
    panel: Floats,
    sums: Floats,
    skipped: Array,
) -> None:
    """Add a block's rows from `first`, with which X begins, in panels as long as `panel`."""
    for top in range(first, stop, len(panel)):
        n = len(panel) if top + len(panel) < stop else stop - top
        for i in range(len(panel)):
            panel[i] = 0.0
        add_squares(X, offsets, top - first, n, point, panel)
        weigh(panel, top, n, weights, unit, sums, skipped)
        add_pull(X, offsets, top - first, n, point, panel, sums[PULL:])


@kernel
def add_narrow_panels(
    X: Array,
    offsets: tuple[int, ...],
    first: int,
    stop: int,
    weights: Floats,
    unit: float,
    point: tuple[float, ...],
    panel: Floats,
    sums: Floats,
    skipped: Array,
) -> None:
    """`add_panels` for a few columns, which stay in registers and so are read only once."""
    p, centre, whole = len(point), simd.spread(point), stop - stop % LANES
    for top in range(first, whole, len(panel)):
        tally, pull = new_tally(sums[NEAREST_DISTANCE]), centre - centre
        for i in range(top, min(top + len(panel), whole), LANES):
            for j in range(p):
                simd.prefetch(X, offsets[j] + i - first + 16 * LANES)
            gap = load_each(X, offsets, i - first) - centre
            squares = simd.sum_vectors(gap * gap)
            if all_ordinary(squares):
                tally, ratio = count_group(tally, squares, weights, unit, i, 1)
                pull += gap * ratio
            else:
                _skip(skipped, i)
        simd.store(sums, PULL, p, simd.load(sums, PULL, p) + simd.sum_each(pull))
        flush_tally(tally, int64(1), sums)
    if whole < stop:
        _skip(skipped, whole)
