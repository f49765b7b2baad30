"""The medoid of many rows, by ruling most of them out.

As in Newling and Fleuret (2017), each row that is tried bounds the mean distance of all others from
below. Their bound is the triangle inequality; ours is the tangent plane, which is sharp near the
medoid. In many dimensions planes rule out little, but distances vary little too, so that two
moments bound their mean closely.
"""

import numpy as np

from ...core._quantiles import quantile
from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.data._rows import Rows
from ...core.kernels._simd import LANES
from ...euclidean._flat_task import FlatTask
from ...euclidean._sandwich import unit_vectors
from ...euclidean._solve import Options
from .._counted import Counted
from ._kernels import TIE, excess_at, survivors

_FARTHEST = 1e100  # typical distances, beyond which only a row's direction counts
_MOMENTS_FROM = 5  # columns
_LARGEST_BATCH = 64
_THREADS_FROM = 1 << 17  # elements
_BLOCK_ROWS = 4096


def _around_median(counted: Counted, n_jobs: int | None) -> tuple[Floats, Floats]:
    """The rows as seen from near their median, in a power of two, and their lengths."""
    X = counted.rows.block(0, counted.rows.n)
    task = FlatTask(options=Options(tol=1e-6, max_iter=100), n_jobs=n_jobs)
    halves = np.multiply(X, 0.5, dtype=np.float64)  # whose differences cannot overflow
    centre = task.solve(Rows(halves), counted.weights).estimate
    units, radii = unit_vectors(halves, centre)
    typical = quantile(radii, counted.weights) or float(radii.max())
    exponent = -np.frexp(typical)[1]
    halves -= centre
    with np.errstate(over="ignore"):
        points, radii = np.ldexp(halves, exponent, out=halves), np.ldexp(radii, exponent)
    far = radii > _FARTHEST
    points[far], radii[far] = units[far] * _FARTHEST, _FARTHEST
    return points, radii


def _in_groups(values: Floats) -> Floats:
    """With zeros up to whole groups of rows, and the rows of a group along the last axis."""
    full = np.zeros((-(-len(values) // LANES), LANES, *values.shape[1:]))
    full.reshape(-1, *values.shape[1:])[: len(values)] = values
    return np.ascontiguousarray(np.moveaxis(full, 1, -1))


def _moment_bounds(points: Floats, radii: Floats, shares: Floats, left: Array) -> Floats:
    """For the rows `left`, lower bounds on the excess, from E√t ≥ (E t)^1.5 / (E t²)^0.5.

    Here t = |x − h|²/c², under the weights share·c. With c² = |x|² + ρ², and ρ the length of a
    likely medoid h, t is near 1 for every row x, and is linear in (1, |h|² − ρ², h).
    """
    p, rho = points.shape[1], max(float(radii.min()), 1e-3)
    near = radii < 1e4  # the others would swamp the sums, and their planes are as good
    plane = -(shares[~near] / radii[~near]) @ points[~near]

    def terms(first: Floats, rest: Floats) -> Floats:
        return np.column_stack([np.ones(len(first)), first, rest])

    moments = np.zeros((p + 2, p + 2))
    for start in range(0, len(points), _BLOCK_ROWS):
        rows = start + np.flatnonzero(near[start : start + _BLOCK_ROWS])
        squares = radii[rows] ** 2 + rho**2
        block = terms(1 / squares, -2 * points[rows] / squares[:, np.newaxis])
        block *= np.sqrt(shares[rows] * np.sqrt(squares))[:, np.newaxis]
        moments += block.T @ block
    bounds, at_origin = [], shares[near] @ radii[near]
    for rows in np.split(left, range(_BLOCK_ROWS, len(left), _BLOCK_ROWS)):
        block = terms(np.minimum(radii[rows], 1e4) ** 2 - rho**2, points[rows])
        images = block @ moments
        # The margins are for rounding, which matters where the terms of t cancel.
        second = np.abs(np.einsum("ij,ij->i", images, block)) + 1e-10 * moments[0, 0]
        bound = np.maximum(images[:, 0], 0.0) ** 1.5 / np.sqrt(second) * (1 - 1e-9)
        bounds.append(np.where(near[rows], bound - at_origin + points[rows] @ plane, -np.inf))
    return np.concatenate(bounds)


def search(counted: Counted, n_jobs: int | None) -> tuple[int, int]:
    """The first medoid's place among the rows, and how many rows were tried."""
    points, radii = _around_median(counted, n_jobs)
    (n, p), weights = points.shape, counted.weights
    shares = np.ones(n) if weights is None else weights / weights.max()
    shares /= shares.sum()
    table = _in_groups(points), _in_groups(shares), _in_groups(radii)

    def attempt(row: int) -> Floats:
        found = np.empty(2 + p)
        found[:2] = excess_at(*table, points[row], np.empty(p * LANES), found[2:])
        return found

    left, excesses, bounds = np.arange(n), np.full(n, np.inf), None
    best, margin, n_tried = np.inf, 0.0, 0
    while len(left):
        size = min(1 + n_tried // 8, _LARGEST_BATCH, len(left))
        batch = left[np.argpartition(radii[left], size - 1)[:size]]
        threads = n_jobs if n * p >= _THREADS_FROM else 1
        found = np.array(list(map_in_order(attempt, batch.tolist(), threads)))
        excesses[batch], n_tried = found[:, 0], n_tried + size
        best, margin = min(best, found[:, 0].min()), max(margin, 1e-12 * radii[batch].max())
        planes = points[batch], found[:, 2:].copy(), found[:, :2].copy()
        left = left[: survivors(points, left, *planes, best + margin)]
        # They cost about as much as p tries.
        if bounds is None and _MOMENTS_FROM <= p < min(len(left) / 4, 8 * n_tried):
            bounds = np.full(n, -np.inf)
            bounds[left] = _moment_bounds(points, radii, shares, left)
        if bounds is not None:
            left = left[bounds[left] <= best + margin]
    tied = np.flatnonzero(excesses <= best + TIE * (radii + radii[excesses.argmin()]))
    # A tried row has ruled out its copies, of which one may come sooner.
    sooner = np.flatnonzero(np.isin(radii[: tied[0]], radii[tied]))
    copies = (sooner[(points[sooner] == points[row]).all(axis=1)] for row in tied)
    return int(min(same.min(initial=tied[0]) for same in copies)), n_tried
