"""Averaged gradient steps for several medians at once, each with its own count.

A median's *path* is its iterate over its average. Its *tally* holds its count and the median of
its distances, which is the unit of the automatic step.
"""

import math

from ..core._types import Array, Floats
from ..core.kernels import _simd as simd
from ..core.kernels._jit import helper, inlined
from ..core.kernels._simd import LANES
from ..core.kernels._vectors import SAFE_SQUARE_MAX, SAFE_SQUARE_MIN
from ..euclidean.sweeps._row_kernels import measure_row
from ..streaming.averaged_gradient._recursion import AUTO_STEP, decay, track_median, weighted_length

COUNT, SCALE = range(2)


@inlined
def row_distance(X: Array, i: int, point: Floats, fine: Floats | None) -> float:
    p = point.size
    squares = simd.splat(0.0)
    for j in range(0, p, LANES):
        gap = simd.load(X, i * p + j, p - j) - simd.load(point, j, p - j)
        if fine is not None:
            gap *= simd.load(fine, p + j, p - j)
        squares += gap * gap
    square = simd.total(squares)
    if SAFE_SQUARE_MIN < square < SAFE_SQUARE_MAX:
        return math.sqrt(square)
    length, scale, shrink = measure_row(X, i, point, fine)
    return length / scale / shrink


@helper
def take_step(
    X: Array,
    i: int,
    distance: float,
    share: float,
    constants: tuple[float, float],
    path: Floats,
    tally: Floats,
) -> None:
    """Move towards row i, which counts as `share` rows. A step of 0 is the automatic one."""
    step, alpha = constants
    tally[COUNT] += share
    rate, inverse = decay(tally[COUNT] if tally[COUNT] > 1.0 else 1.0, alpha), 0.0
    length = rate * (step if step > 0.0 else AUTO_STEP * tally[SCALE])
    length = weighted_length(length, share, distance)
    if distance > 1e-307:
        inverse = 1.0 / distance
        tally[SCALE] = track_median(tally[SCALE], distance, min(1.0, rate * share))
    p = X.shape[1]
    for j in range(0, p, LANES):
        point, mean = simd.load(path, j, p - j), simd.load(path, p + j, p - j)
        point += (simd.load(X, i * p + j, p - j) - point) * inverse * length
        simd.store(path, j, p - j, point)
        simd.store(path, p + j, p - j, mean + (point - mean) * (share / tally[COUNT]))
