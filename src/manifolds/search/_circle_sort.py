"""The exact median on a circle, by sorting.

The objective is piecewise linear. It bends up at each row and down at each antipode, so some row
is a median. One walk around the circle keeps the weight and the moment of the half that lies ahead.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels._jit import kernel
from ..geometries._circle import Circle

_EVEN = 1e-13  # a slope, or a relative difference of objectives, that rounding can explain
_SAME = 4e-15  # angles that only rounding parts


class Found(NamedTuple):
    medians: Floats
    is_tied: Array


@kernel
def _walk(a: Floats, w: Floats) -> tuple[int, float, bool]:
    """Of sorted angles: the best row, the arc of medians from there, and whether it has a tie."""
    n, total, moment = len(a), 0.0, 0.0
    for i in range(n):
        total, moment = total + w[i], moment + w[i] * a[i]
    best, row, arc, is_tied, even = math.inf, 0, 0.0, False, _EVEN * total
    # Rows i to `stop` lie ahead, and the rest behind. A row that is passed counts a turn further.
    ahead, ahead_moment, stop, i = 0.0, 0.0, 0, 0
    while i < n:
        while stop < i + n and a[stop % n] + (stop >= n) * math.tau < a[i] + math.pi + _SAME:
            ahead += w[stop % n]
            ahead_moment += w[stop % n] * (a[stop % n] + (stop >= n) * math.tau)
            stop += 1
        objective = 2 * ahead_moment - moment + (total - 2 * ahead) * a[i]
        objective += (total - ahead) * math.tau
        first, slope_before = i, total - 2 * ahead
        while i < n and a[i] == a[first]:
            ahead, ahead_moment = ahead - w[i], ahead_moment - w[i] * a[i]
            moment += w[i] * math.tau
            i += 1
        slope_after = total - 2 * ahead
        # Slopes are sums of weights, and tell a minimum where objectives differ only by rounding.
        if slope_before > even or slope_after < -even or objective > best + 8 * even:
            continue
        onward = a[i % n] + (i >= n) * math.tau - a[first] if slope_after <= even else 0.0
        is_flat, is_lower = onward > _SAME, objective < best - 8 * even
        is_apart = _SAME < a[first] - a[row] < math.tau - _SAME
        is_tied = is_flat or (not is_lower and (is_tied or is_apart))
        if is_lower or (is_flat and arc == 0.0):
            best, row, arc = objective, first, onward if is_flat else 0.0
    return row, arc, is_tied


@kernel
def _walk_runs(a: Floats, w: Floats, ends: Array, rows: Array, arcs: Floats, ties: Array) -> None:
    for k in range(len(rows)):
        row, arcs[k], ties[k] = _walk(a[ends[k] : ends[k + 1]], w[ends[k] : ends[k + 1]])
        rows[k] = ends[k] + row


def circle_medians(geometry: Circle, X: Floats, weights: Floats, ends: Array) -> Found:
    """Of runs of checked rows with positive weights. An arc of medians gives its middle."""
    angles, count = geometry.angles(X), len(ends) - 1
    order = np.argsort(angles)
    if count > 1:
        runs = np.repeat(np.arange(count, dtype=np.min_scalar_type(count)), np.diff(ends))
        order = order[np.argsort(runs[order], kind="stable")]
    rows, arcs, is_tied = np.empty(count, np.intp), np.empty(count), np.empty(count, bool)
    _walk_runs(angles[order], weights[order], ends, rows, arcs, is_tied)
    rows = order[rows]
    middles = geometry.from_angles(angles[rows] + arcs / 2)
    middles = geometry.written_like(middles, np.maximum.reduceat(X, ends[:-1]))
    return Found(np.where(arcs[:, np.newaxis] > 0, middles, geometry.projected(X[rows])), is_tied)
