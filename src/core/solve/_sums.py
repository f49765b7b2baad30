"""The sums that one sweep over the data returns, as slots of a flat float64 array.

With d the distance from the point m to a row, u the unit vector towards it, and w its weight:
"""

import math

from .._types import Array, Floats
from ..kernels._jit import helper, kernel
from ..kernels._vectors import assign, combine, norm

WEIGHT = 0  # sum of w
OBJECTIVE = 1  # sum of w·d
CURVATURE = 2  # sum of w/d over the rows apart from m: an upper bound on the Hessian
ATOM = 3  # sum of w over the rows that sit on m
NEAREST_WEIGHT = 4  # sum of w over the rows at the smallest distance
NEAREST_DISTANCE = 5
NEAREST_ROW = 6
BAD_ROW = 7  # the first row with a refused value, or -1
RESIDUAL = 8  # set by `finish`
FARTHEST_DISTANCE = 9  # these two only on manifolds
FARTHEST_ROW = 10
PULL = 16  # from here on, the vector sum of w·u: minus the gradient


@helper
def clear(sums: Floats) -> None:
    for slot in range(sums.size):
        sums[slot] = 0.0
    sums[NEAREST_DISTANCE] = math.inf
    sums[NEAREST_ROW] = sums[BAD_ROW] = -1.0


@helper
def note_nearest(sums: Floats, distance: float, row: float, weight: float) -> None:
    if distance < sums[NEAREST_DISTANCE]:
        sums[NEAREST_DISTANCE], sums[NEAREST_ROW], sums[NEAREST_WEIGHT] = distance, row, weight
    elif distance == sums[NEAREST_DISTANCE]:
        sums[NEAREST_WEIGHT] += weight


@kernel
def merge(sums: Floats, later: Floats, first_row: int) -> None:
    """Add the sums of a later block, whose rows count from `first_row`."""
    for slot in range(NEAREST_WEIGHT):
        sums[slot] += later[slot]
    row = first_row + later[NEAREST_ROW]
    note_nearest(sums, later[NEAREST_DISTANCE], row, later[NEAREST_WEIGHT])
    if later[FARTHEST_DISTANCE] > sums[FARTHEST_DISTANCE]:
        sums[FARTHEST_DISTANCE] = later[FARTHEST_DISTANCE]
        sums[FARTHEST_ROW] = first_row + later[FARTHEST_ROW]
    if later[BAD_ROW] >= 0 > sums[BAD_ROW]:
        sums[BAD_ROW] = first_row + later[BAD_ROW]
    pull = sums[PULL:]
    combine(pull, 1.0, pull, 1.0, later[PULL:])


def merge_scattered(sums: Floats, more: Floats, rows: Array) -> None:
    """Add the sums over some rows from all over the data, whose indices are `rows`."""
    more[NEAREST_ROW] = rows[int(more[NEAREST_ROW])]
    merge(sums, more, 0)


@kernel
def finish(sums: Floats, tilt: Floats) -> None:
    """Turn sums into weighted means and add the certificate: the shortest subgradient's length.

    `tilt` is the direction of a geometric quantile, or empty for the median.
    """
    for slot in range(OBJECTIVE, NEAREST_WEIGHT + 1):
        sums[slot] /= sums[WEIGHT]
    pull = sums[PULL:]
    assign(pull, 1.0 / sums[WEIGHT], pull)
    if tilt.size:
        combine(pull, 1.0, pull, 1.0, tilt)
    excess = norm(pull) - sums[ATOM]
    sums[RESIDUAL] = 0.0 if excess < 0.0 else excess
