"""The hot loops of k-medians."""

import math

from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import inlined, kernel
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import SAFE_SQUARE_MAX, SAFE_SQUARE_MIN
from .._steps import row_distance, take_step

CURVATURE, ATOM = range(2)  # columns of `totals`


@inlined
def _measure_all(X: Array, i: int, centres: Floats, count: int, lengths: Floats) -> None:
    p = X.shape[1]
    for first in range(0, count, LANES):
        tile = simd.spread(simd.splat(0.0))
        for j in range(0, p, LANES):
            gap = simd.load_rows(centres, first * p + j, p, p - j) - simd.load(X, i * p + j, p - j)
            tile += gap * gap
        squares = simd.sum_each(tile)
        simd.store(lengths, first, LANES, simd.sqrt(squares))
        if not simd.every((squares > SAFE_SQUARE_MIN) & (squares < SAFE_SQUARE_MAX)):
            for k in range(first, first + LANES):
                lengths[k] = row_distance(X, i, centres[k], None)


@kernel
def assign_and_pull(
    X: Array,
    weights: Floats,
    centres: Floats,
    moved: float,
    rows: tuple[Array, Floats, Floats],
    pulls: Floats,
    totals: Floats,
    lengths: Floats,
) -> int:
    """Give each row to its nearest centre, add it to that centre's sums, and count the changes.

    `rows` holds labels, distances, and lower bounds on the distance to any other centre. No centre
    has gone farther than `moved` since, so most rows need only their own (Hamerly, 2010).
    `centres` repeats rows up to whole groups, and `lengths` is scratch space of the same length.
    """
    labels, distances, bounds = rows
    p, n_changed = X.shape[1], 0
    for i in range(len(X)):
        for j in range(0, p, LANES):
            simd.prefetch(X, i * p + j + 512)
        label, bound = labels[i], bounds[i] - moved
        distance = row_distance(X, i, centres[label], None)
        if not distance < bound * (1.0 - 1e-12):
            distance = bound = math.inf
            _measure_all(X, i, centres, len(pulls), lengths)
            for k in range(len(pulls)):
                other = lengths[k]
                bound = min(bound, max(distance, other))
                label, distance = (k if other < distance else label), min(distance, other)
            n_changed += label != labels[i]
        labels[i], distances[i], bounds[i] = label, distance, bound
        if distance > 1e-290:
            ratio = weights[i] / distance
            totals[label, CURVATURE] += ratio
            for j in range(0, p, LANES):
                gap = simd.load(X, i * p + j, p - j) - simd.load(centres, label * p + j, p - j)
                at = label * pulls.shape[1] + j
                simd.store(pulls, at, LANES, simd.load(pulls, at, LANES) + gap * ratio)
        else:
            totals[label, ATOM] += weights[i]
    return n_changed


@kernel
def follow_nearest(
    X: Array,
    shares: Floats,
    fine: Floats | None,
    constants: tuple[float, float],
    paths: Floats,
    tallies: Floats,
) -> None:
    """Each row moves the nearest iterate (Cardot, Cénac and Monnez, 2012)."""
    for i in range(len(X)):
        label, distance = 0, math.inf
        for k in range(len(paths)):
            other = row_distance(X, i, paths[k, 0], fine)
            label, distance = (k, other) if other < distance else (label, distance)
        take_step(X, i, distance, shares[i], constants, paths[label], tallies[label])
