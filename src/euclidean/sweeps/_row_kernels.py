"""One pass over a block of rows at a point: the hot loop of every exact method.

Rows go through in groups of LANES. A group with an unusual row (on the point, not finite, or so
near or far that its square leaves float64) is done one row at a time by `_add_rows`.
A group takes one row from each eighth of the block: the processor prefetches eight sequential
streams about three times as fast as it follows eight neighbouring rows.

`fine` is None, or a pair of rows: the low-order part of a point held in double-double precision,
and the square roots of the quadrature weights. Numba compiles the two cases apart.
"""

import math
from typing import Any

from ...core._types import Array, Floats
from ...core.kernels import _registers as registers
from ...core.kernels import _simd as simd
from ...core.kernels._jit import helper, inlined, int64, kernel
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import SAFE_SQUARE_MAX, SAFE_SQUARE_MIN
from ...core.solve._sums import (
    ATOM,
    BAD_ROW,
    CURVATURE,
    NEAREST_DISTANCE,
    OBJECTIVE,
    PULL,
    WEIGHT,
    clear,
    note_nearest,
)

NARROW_MOST = 6  # columns, up to which one row in each lane is the faster form
_TINY = 1e-305  # distances count as at least this where they divide


@inlined
def _gap(values: Any, point: Floats, fine: Floats | None, j: int, left: int, shrink: float) -> Any:
    """x − m for the columns from j on, of which there are `left`."""
    gap = values * shrink - simd.load(point, j, left) * shrink
    if fine is not None:
        gap -= simd.load(fine, j, left) * shrink
    return gap


@inlined
def _stretch(gap: Any, fine: Floats | None, j: int, left: int) -> Any:
    if fine is not None:
        return gap * simd.load(fine, fine.shape[1] + j, left)
    return gap


@helper
def measure_row(X: Array, i: int, point: Floats, fine: Floats | None) -> tuple[float, float, float]:
    """(length, scale, shrink), where length = |x − m|·shrink·scale is free of overflow.

    The length is NaN for a row that is not finite.
    """
    p = point.size
    shrink = 1.0
    while True:
        peak, poison = simd.splat(0.0), simd.splat(0.0)
        for j in range(0, p, LANES):
            values = simd.load(X, i * p + j, p - j)
            size = simd.absolute(
                _stretch(_gap(values, point, fine, j, p - j, shrink), fine, j, p - j)
            )
            peak = simd.where(size > peak, size, peak)
            poison += size * 0.0
        if simd.total(poison) == 0.0:
            break
        if shrink < 1.0:
            return math.nan, 1.0, 1.0
        shrink = 2.0**-520
    scale = 1.0 / (simd.largest(peak) + _TINY)
    squares = simd.splat(0.0)
    for j in range(0, p, LANES):
        values = simd.load(X, i * p + j, p - j)
        gap = _stretch(_gap(values, point, fine, j, p - j, shrink), fine, j, p - j) * scale
        squares += gap * gap
    return math.sqrt(simd.total(squares)), scale, shrink


@helper
def is_refused(X: Array, i: int, omit_nan: bool) -> bool:
    refused = False
    for j in range(X.shape[1]):
        refused |= math.isinf(X[i, j]) | (math.isnan(X[i, j]) & (not omit_nan))
    return refused


@helper
def _add_rows(
    X: Array,
    start: int,
    stride: int,
    weights: Floats,
    unit: float,
    point: Floats,
    fine: Floats | None,
    omit_nan: bool,
    sums: Floats,
) -> None:
    """Add up to LANES rows, `stride` apart, one at a time and with every precaution."""
    n, p = X.shape
    stop = start + LANES * stride
    for i in range(start, stop if stop < n else n, stride):
        weight = weights[i] * unit if weights.size else unit
        length, scale, shrink = measure_row(X, i, point, fine)
        if math.isnan(length):
            if not 0 <= sums[BAD_ROW] < i and is_refused(X, i, omit_nan):
                sums[BAD_ROW] = i
            continue
        if weight == 0.0:
            continue
        distance = length / scale / shrink
        sums[WEIGHT] += weight
        note_nearest(sums, distance, 1.0 * i, weight)
        if length == 0.0:
            sums[ATOM] += weight
            continue
        sums[OBJECTIVE] += weight * length / scale / shrink
        sums[CURVATURE] += weight / (distance + _TINY)
        for j in range(0, p, LANES):
            gap = _gap(simd.load(X, i * p + j, p - j), point, fine, j, p - j, shrink) * scale
            pull = simd.load(sums, PULL + j, p - j) + gap * (weight / length)
            simd.store(sums, PULL + j, p - j, pull)


@inlined
def new_tally(nearest: float) -> Any:
    """`nearest` is the least distance so far. Only a group that comes as near costs a search."""
    zero = simd.splat(0.0)
    return zero, zero, zero, simd.splat(nearest), zero, zero


@inlined
def count_group(tally: Any, squares: Any, weights: Floats, unit: float, i: int, stride: int) -> Any:
    """Add a group to the lane-by-lane scalar sums; returns them and the group's w/d."""
    distance = candidate = simd.sqrt(squares)
    weight = simd.splat(unit)
    if weights.size:
        weight = simd.gather(weights, i, stride) * unit
        candidate = simd.where(weight > 0.0, distance, math.inf)
    return _count(tally, distance, candidate, weight, weight / distance, i)


@inlined
def count_weighted(tally: Any, squares: Any, weight: Any, i: int) -> Any:
    """The same where rows may sit on the point: their w/d counts as zero."""
    distance = simd.sqrt(squares)
    ratio = simd.where(distance > 0.0, weight / distance, 0.0)
    return _count(tally, distance, simd.where(weight > 0.0, distance, math.inf), weight, ratio, i)


@inlined
def _count(tally: Any, distance: Any, candidate: Any, weight: Any, ratio: Any, i: int) -> Any:
    total, objective, curvature, nearest, nearest_row, nearest_weight = tally
    total, objective, curvature = total + weight, objective + weight * distance, curvature + ratio
    if not simd.every(candidate > nearest):
        closer = candidate < nearest
        tied = nearest_weight + simd.where(candidate == nearest, weight, 0.0)
        nearest, nearest_weight = (
            simd.where(closer, candidate, nearest),
            simd.where(closer, weight, tied),
        )
        nearest_row = simd.where(closer, 1.0 * i, nearest_row)
    return (total, objective, curvature, nearest, nearest_row, nearest_weight), ratio


@inlined
def flush_tally(tally: Any, stride: int, sums: Floats) -> None:
    total, objective, curvature, nearest, nearest_row, nearest_weight = tally
    sums[WEIGHT] += simd.total(total)
    sums[OBJECTIVE] += simd.total(objective)
    sums[CURVATURE] += simd.total(curvature)
    distance = -simd.largest(0.0 - nearest)
    closest = nearest == distance
    row = simd.largest(
        simd.where(closest, nearest_row + simd.lane_numbers() * (1.0 * stride), -1.0)
    )
    note_nearest(sums, distance, row, simd.total(simd.where(closest, nearest_weight, 0.0)))


@inlined
def all_ordinary(squares: Any) -> bool:
    return simd.every((squares > SAFE_SQUARE_MIN) & (squares < SAFE_SQUARE_MAX))


@inlined
def _group_squares(X: Array, i: int, stride: int, point: Floats, fine: Floats | None) -> Any:
    """The squared distances of LANES rows."""
    p, full = X.shape[1], int64(LANES)
    whole, squares = p - p % LANES, registers.zeros(LANES)
    # The last columns stand apart: a tile that may be masked passes through memory on AVX2.
    for j in range(0, whole, LANES):
        gap = _gap(simd.load_rows(X, i * p + j, stride * p, full), point, fine, j, full, 1.0)
        squares = registers.add_squares(squares, _stretch(gap, fine, j, full))
    if whole < p:
        left = p & (LANES - 1)
        values = simd.load_rows(X, i * p + whole, stride * p, left)
        gap = _gap(values, point, fine, whole, left, 1.0)
        squares = registers.add_squares(squares, _stretch(gap, fine, whole, left))
    return registers.totals(squares)


@helper
def _add_groups(
    X: Array, start: int, weights: Floats, unit: float, point: Floats, fine: Any, sums: Floats
) -> int:
    """Add groups from `start` up to the first unusual one, and return where that begins."""
    stride, p, full = len(X) // LANES, X.shape[1], int64(LANES)
    left = p & (LANES - 1)
    whole = p - left
    prefetches, ahead = p < 2048 and X.size > 1 << 17, p if p > 64 else 64
    # The pull's last columns stay in a register, because masked stores are slow on AVX2.
    tally, last = new_tally(sums[NEAREST_DISTANCE]), simd.load(sums, PULL + whole, left)
    i = start
    while i < stride:
        squares = _group_squares(X, i, stride, point, fine)
        if not all_ordinary(squares):
            break
        tally, ratio = count_group(tally, squares, weights, unit, i, stride)
        ratios = simd.spread(ratio)
        for j in range(0, whole, LANES):
            if prefetches:  # this loop reads only cached rows, so memory is free for later ones
                simd.prefetch_rows(X, i * p + ahead + j, stride * p)
            gap = _gap(simd.load_rows(X, i * p + j, stride * p, full), point, fine, j, full, 1.0)
            pull = simd.load(sums, PULL + j, full) + simd.sum_vectors(gap * ratios)
            simd.store(sums, PULL + j, full, pull)
        if left:
            if prefetches:
                simd.prefetch_rows(X, i * p + ahead + whole, stride * p)
            values = simd.load_rows(X, i * p + whole, stride * p, left)
            last += simd.sum_vectors(_gap(values, point, fine, whole, left, 1.0) * ratios)
        i += 1
    simd.store(sums, PULL + whole, left, last)
    flush_tally(tally, stride, sums)
    return i


@helper
def _add_narrow_groups(
    X: Array, start: int, weights: Floats, unit: float, point: tuple[float, ...], sums: Floats
) -> int:
    """`_add_groups` for LANES neighbouring rows, one in each lane."""
    p = len(point)
    tally = new_tally(sums[NEAREST_DISTANCE])
    centre = simd.spread(point)
    pull = centre - centre
    i = start
    while i + LANES <= len(X):
        for ahead in range(0, LANES * p, LANES):
            simd.prefetch(X, i * p + ahead + 512)
        gap = simd.load_columns(X, i * p, point) - centre
        squares = simd.sum_vectors(gap * gap)
        if not all_ordinary(squares):
            break
        tally, ratio = count_group(tally, squares, weights, unit, i, 1)
        pull += gap * ratio
        i += LANES
    simd.store(sums, PULL, p, simd.load(sums, PULL, p) + simd.sum_each(pull))
    flush_tally(tally, 1, sums)
    return i


@kernel
def sweep(
    X: Array,
    weights: Floats,
    unit: float,
    point: Floats,
    fine: Floats | None,
    narrow: tuple[float, ...] | None,
    omit_nan: bool,
    sums: Floats,
) -> None:
    """Write the sums of `_sums` for a block. Row i weighs weights[i]·unit, or `unit` if empty.

    `narrow` is None, or the point again as a tuple, which makes p a compile-time constant.
    """
    clear(sums)
    groups = len(X) // LANES
    if narrow is None:
        stride, step, end = groups, 1, groups
    else:
        stride, step, end = 1, LANES, groups * LANES
    i = int64(0)
    while i < end:
        if narrow is None:
            i = _add_groups(X, i, weights, unit, point, fine, sums)
        if narrow is not None:
            i = _add_narrow_groups(X, i, weights, unit, narrow, sums)
        if i < end:
            _add_rows(X, i, stride, weights, unit, point, fine, omit_nan, sums)
        i += step
    _add_rows(X, groups * LANES, int64(1), weights, unit, point, fine, omit_nan, sums)


@kernel
def distances(X: Array, point: Floats, fine: Floats | None, out: Floats) -> None:
    """Write each row's distance to the point, or NaN for a row that is not finite."""
    n = len(X)
    groups = n // LANES
    for i in range(groups):
        squares = _group_squares(X, i, groups, point, fine)
        ordinary = (squares > SAFE_SQUARE_MIN) & (squares < SAFE_SQUARE_MAX)
        simd.scatter(out, i, groups, simd.where(ordinary, simd.sqrt(squares), -1.0))
    for i in range(n):
        if i >= groups * LANES or out[i] < 0.0:
            length, scale, shrink = measure_row(X, i, point, fine)
            out[i] = length / scale / shrink
