"""Weighted points on a manifold, seen through sweeps."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ...core._optional import sweep_progress
from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.data._rows import Rows
from ...core.kernels import _simd as simd
from ...core.kernels._jit import helper, kernel, read_only
from ...core.kernels._simd import LANES
from ...core.solve._sums import (
    ATOM,
    BAD_ROW,
    CURVATURE,
    NEAREST_DISTANCE,
    OBJECTIVE,
    PULL,
    RESIDUAL,
    WEIGHT,
    clear,
    finish,
    merge,
    note_nearest,
)
from ...euclidean.starts._sample import spread_indices
from ...euclidean.sweeps._flat_problem import EMPTY
from .._points import block_size, check_block
from ..geometries._geometry import Frame, Geometry

BlockResult = TypeVar("BlockResult")

FARTHEST_DISTANCE, FARTHEST_ROW = RESIDUAL + 1, RESIDUAL + 2  # further slots of the sums


def touching(frame: Frame) -> float:
    """The distance up to which a point counts as the frame's own: rounding cannot part them."""
    return min(4 * frame.resolution, 1e-6)


@kernel
def _add_up(units: Floats, distances: Floats, weights: Floats, near: float, sums: Floats) -> None:
    """Write the sums of `_sums` for a block. Zeroes the units of rows that do not pull."""
    n, p = units.shape
    clear(sums)
    sums[FARTHEST_DISTANCE] = -1.0
    total = objective = curvature = simd.splat(0.0)
    for first in range(0, n, LANES):
        weight, distance = (
            simd.load(weights, first, n - first),
            simd.load(distances, first, n - first),
        )
        pulls = (weight > 0.0) & (distance > near)
        total += weight
        objective += simd.where(pulls, weight * distance, 0.0)
        curvature += simd.where(pulls, weight / distance, 0.0)
        is_between = (distance > sums[NEAREST_DISTANCE]) & (distance < sums[FARTHEST_DISTANCE])
        if not simd.every(pulls & is_between):
            for i in range(first, first + LANES if first + LANES < n else n):
                _note_row(units, i, 0.0 if distances[i] <= near else distances[i], weights[i], sums)
    sums[WEIGHT], sums[OBJECTIVE] = simd.total(total), simd.total(objective)
    sums[CURVATURE] = simd.total(curvature)
    for j in range(0, p, LANES):
        pull = other = simd.splat(0.0)
        for i in range(n):
            # Lanes past the row's end are not stored, and a whole load is faster than a masked one.
            pull, other = other, pull + weights[i] * simd.load(units, i * p + j, (n - i) * p - j)
        simd.store(sums, PULL + j, p - j, pull + other)


@helper
def _note_row(units: Floats, i: int, distance: float, weight: float, sums: Floats) -> None:
    if weight == 0.0 or distance == 0.0:
        for j in range(units.shape[1]):
            units[i, j] = 0.0
        sums[ATOM] += weight
    if weight > 0.0:
        note_nearest(sums, distance, 1.0 * i, weight)
        if distance > sums[FARTHEST_DISTANCE]:
            sums[FARTHEST_DISTANCE], sums[FARTHEST_ROW] = distance, i
        if not distance < math.inf and sums[BAD_ROW] < 0:
            sums[BAD_ROW] = i


class ManifoldProblem:
    def __init__(
        self,
        geometry: Geometry,
        rows: Rows,
        weights: Array | None = None,
        n_jobs: int | None = 1,
        progress: bool = False,
    ) -> None:
        self.geometry, self.rows, self.weights = geometry, rows, weights
        self.n_jobs = n_jobs if geometry.is_fast else 1
        self.n_sweeps, self._progress = 0, progress
        self._size = block_size(rows)
        self.starts = range(0, rows.n, self._size)
        self._largest = 1.0 if weights is None else float(weights.max())
        self._ones = read_only(np.ones(min(rows.n, self._size)))

    def check(self) -> None:
        self.rows.require_data()
        list(self.map_blocks(lambda start, X: check_block(self.geometry, self.rows, start, X)))

    def block(self, start: int) -> Floats:
        return np.asarray(self.rows.block(start, start + self._size), np.float64)

    def block_weights(self, start: int) -> Floats:
        if self.weights is None:
            return self._ones[: self.rows.n - start]
        part = self.weights[start : start + self._size]
        return read_only(np.divide(part, self._largest, dtype=np.float64))

    def map_blocks(self, function: Callable[[int, Floats], BlockResult]) -> Iterator[BlockResult]:
        return map_in_order(
            lambda start: function(start, self.block(start)),
            self.starts,
            self.n_jobs,
            8 * self.rows.p,
        )

    def frame(self, index: int) -> Frame:
        return self.geometry.frame(self.rows.row(index))

    def spread_rows(self, count: int) -> Array:
        """Up to `count` rows of positive weight, from all over the data."""
        if self.weights is None:
            return spread_indices(self.rows.n, count)
        counted = np.flatnonzero(self.weights)
        return counted[spread_indices(len(counted), count)]

    def sample(self, count: int) -> "ManifoldProblem":
        """The same problem on about `count` rows, drawn in proportion to their weight."""
        if self.weights is None:
            return ManifoldProblem(self.geometry, Rows(self.rows.take(self.spread_rows(count))))
        edges = np.cumsum(self.weights / self._largest, dtype=np.float64)
        marks = (spread_indices(1 << 40, count) + 0.5) * (edges[-1] / (1 << 40))
        indices, repeats = np.unique(np.searchsorted(edges, marks), return_counts=True)
        return ManifoldProblem(self.geometry, Rows(self.rows.take(indices)), repeats)

    def distances(self, frame: Frame) -> Floats:
        found = np.concatenate(list(self.map_blocks(lambda _, X: self.geometry.units(frame, X)[1])))
        found[found <= touching(frame)] = 0.0
        return found

    def sweep(self, frame: Frame) -> Floats:
        """The finished sums. Where the geometry fails, the objective is NaN and BAD_ROW is set."""
        self.n_sweeps += 1
        geometry, near = self.geometry, touching(frame)

        def sweep_block(start: int, block: Floats) -> tuple[int, Floats]:
            sums = np.empty(PULL + geometry.vector_size)
            _add_up(*geometry.units(frame, block), self.block_weights(start), near, sums)
            return start, sums

        parts = iter(
            sweep_progress(
                self.map_blocks(sweep_block), self._progress, self.n_sweeps, len(self.starts)
            )
        )
        _, sums = next(parts)
        for start, later in parts:
            merge(sums, later, start)
            if later[FARTHEST_DISTANCE] > sums[FARTHEST_DISTANCE]:
                sums[FARTHEST_DISTANCE] = later[FARTHEST_DISTANCE]
                sums[FARTHEST_ROW] = start + later[FARTHEST_ROW]
            if later[BAD_ROW] >= 0 > sums[BAD_ROW]:
                sums[BAD_ROW] = start + later[BAD_ROW]
        finish(sums, EMPTY)
        if sums[BAD_ROW] >= 0:
            sums[OBJECTIVE] = sums[RESIDUAL] = math.nan
        elif not geometry.is_orthonormal:
            sums[RESIDUAL] = max(0.0, geometry.length(frame, sums[PULL:]) - sums[ATOM])
        return sums

    def first_sweep(self, frame: Frame) -> Floats:
        sums = self.sweep(frame)
        if sums[BAD_ROW] >= 0:
            raise ValueError(
                f"The space gives no finite logarithm from the start to point "
                f"{int(sums[BAD_ROW])} of X. Pass another init, or check that point."
            )
        return sums
