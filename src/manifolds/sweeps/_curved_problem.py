"""Weighted points on a manifold, seen through sweeps."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np

from ...core._types import Array, Floats
from ...core.data._rows import Rows
from ...core.kernels._simd import LANES
from ...core.solve._problem import EMPTY, Problem, Walk
from ...core.solve._sums import ATOM, BAD_ROW, OBJECTIVE, PULL, RESIDUAL, finish
from ...euclidean.starts._sample import spread_indices
from .._points import check_block
from ..geometries._geometry import Frame, Geometry
from ..geometries._tables import measured_table
from ._table_kernels import sweep_measured, touching_at
from ._transport import GeodesicWalk

_BLOCK_ELEMENTS = 1 << 16


def touching(frame: Frame) -> float:
    return touching_at(frame.resolution)


class CurvedProblem(Problem[Frame]):
    may_be_collinear = True  # until some rows are seen off a geodesic
    _filler: Floats | None = None  # a point that stands in, with no weight, for missing ones

    def __init__(
        self,
        geometry: Geometry,
        rows: Rows,
        weights: Array | None = None,
        n_jobs: int | None = 1,
        progress: bool = False,
    ) -> None:
        super().__init__(rows, weights, False, n_jobs if geometry.is_fast else 1, progress)
        self.geometry = geometry
        self.block_rows = self._block_rows_for(rows)

    def _block_rows_for(self, rows: Rows) -> int:
        return max(1, _BLOCK_ELEMENTS // max(1, rows.p) // LANES) * LANES

    def check(self, omit_nan: bool | None = None) -> None:
        """Refuse points off the manifold. Missing ones are refused, or left out from here on."""

        def of_block(part: CurvedProblem, start: int, first: int) -> tuple[bool, float]:
            block, weights = part.block(start), part.block_weights(start)
            missing = check_block(part.geometry, part.rows, start, block, omit_nan, weights)
            kept = np.delete(np.arange(len(block)), missing) if missing.size else [0]
            return bool(missing.size), first + start + kept[0] if len(kept) else math.inf

        self.rows.require_data()
        has_gaps, row = self.reduce_blocks(of_block, lambda a, b: (a[0] or b[0], min(a[1], b[1])))
        if row == math.inf:
            self.refuse_no_rows()
        self._filler = self.rows.row(int(row)) if has_gaps else None

    def block(self, start: int) -> Floats:
        """Once checked, a point of weight zero reads as missing, since it may be no point."""
        block = np.asarray(super().block(start), np.float64)
        if self._filler is None or (weights := self.block_weights(start)).all():
            return block
        return np.where(weights[:, np.newaxis] > 0, block, np.nan)

    def counted_block(self, start: int) -> tuple[Floats, Floats]:
        """Points of the manifold, and their weights in `unit`s."""
        block = self.block(start)
        if self.weights is None:
            weights = np.full(len(block), self.unit)
        else:
            weights = self.block_weights(start) * self.unit
        if self._filler is not None:
            weights *= ~np.isnan(block).any(axis=1)
        return self._filled(block), weights

    def _filled(self, block: Floats) -> Floats:
        if self._filler is None:
            return block
        return np.where(np.isnan(block).any(axis=1, keepdims=True), self._filler, block)

    def walk(self, start: Frame) -> Walk:
        return GeodesicWalk(self, start)

    def row_point(self, index: int) -> Frame:
        return self.geometry.frame(self.rows.row(index))

    def displacement(self, origin: Frame, target: Frame) -> Floats:
        return self.geometry.log(origin, target.row)

    def midpoint(self, a: Frame, b: Frame) -> Frame:
        return self.geometry.moved(a, self.displacement(a, b) / 2)

    def length(self, point: Frame, vector: Floats) -> float:
        return self.geometry.length(point, vector)

    def draw(self, count: int, by_weight: bool) -> tuple[Array, Array | None]:
        """About `count` rows that count, from all over the data, and how often each was drawn."""
        if self.weights is None and self._filler is None:
            return spread_indices(self.rows.n, count), None

        def chances(part: CurvedProblem, start: int) -> Floats:
            weights = part.counted_block(start)[1]
            return np.cumsum(weights if by_weight else weights > 0, dtype=np.float64)

        totals = self.reduce_blocks(
            lambda part, start, first: [(first + start, chances(part, start)[-1])], list.__add__
        )
        edges = np.cumsum([0.0, *(total for _, total in totals)])
        if edges[-1] == 0:
            self.refuse_no_rows()
        steps = 1 << 40 if by_weight else int(edges[-1])
        marks = (spread_indices(steps, count) + 0.5) * (edges[-1] / steps)
        owners = np.searchsorted(edges, marks) - 1
        due = {totals[k][0]: marks[owners == k] - edges[k] for k in set(owners.tolist())}

        def pick(part: CurvedProblem, start: int, first: int) -> list[Array]:
            if first + start not in due:
                return []
            below = chances(part, start)
            return [first + start + np.searchsorted(below, due[first + start].clip(0, below[-1]))]

        return np.unique(np.concatenate(self.reduce_blocks(pick, list.__add__)), return_counts=True)

    def spread_rows(self, count: int) -> Array:
        return self.draw(count, by_weight=False)[0]

    def sample(self, count: int) -> Self:
        """The same problem on about `count` rows, drawn in proportion to their weight."""
        indices, repeats = self.draw(count, by_weight=True)
        return type(self)(self.geometry, Rows(self.rows.take(indices)), repeats)

    def block_distances(self, start: int, block: Array, point: Frame) -> Floats:
        found = self.geometry.units(point, self._filled(block))[1]
        found[found <= touching(point)] = 0.0
        return found if self._filler is None else found + 0 * block.sum(axis=1)

    def block_along(self, block: Array, point: Frame, direction: Floats) -> Floats:
        units, distances = self.geometry.units(point, self._filled(block))
        cosines = self.geometry.gram(point, direction[np.newaxis], units)[0]
        return cosines * distances * (distances > touching(point))

    def block_sweeper(self, point: Frame) -> Callable[[int], Floats]:
        geometry, near = self.geometry, touching(point)

        def sweep_block(start: int) -> Floats:
            sums, (block, weights) = (
                np.empty(PULL + geometry.vector_size),
                self.counted_block(start),
            )
            sweep_measured(measured_table(*geometry.units(point, block), weights), near, sums)
            return sums

        return sweep_block

    def finish(self, point: Frame, sums: Floats) -> None:
        """Where the geometry fails, the objective is NaN and BAD_ROW is set."""
        finish(sums, EMPTY)
        if sums[BAD_ROW] >= 0:
            sums[OBJECTIVE] = sums[RESIDUAL] = math.nan
        elif not self.geometry.is_orthonormal:
            sums[RESIDUAL] = max(0.0, self.length(point, sums[PULL:]) - sums[ATOM])

    def first_sweep(self, frame: Frame) -> Floats:
        sums = self.sweep(frame)
        if sums[BAD_ROW] >= 0:
            raise ValueError(
                f"The space gives no finite logarithm from the start to point "
                f"{self.rows.number(int(sums[BAD_ROW]))} of {self.rows.label}. Pass another init, "
                "or check that point."
            )
        return sums
