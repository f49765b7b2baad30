"""The flat geometry: rows, weights and an inner product, seen through sweeps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core._types import Array, Floats
from ...core.data._rows import BLOCK_ELEMENTS, Rows
from ...core.kernels._jit import read_only
from ...core.kernels._vectors import norm
from ...core.solve._problem import EMPTY, Descent, Problem, Walk
from ...core.solve._sums import BAD_ROW, CURVATURE, PULL, RESIDUAL, finish
from .._inner_product import DOT, InnerProduct
from . import _row_kernels as kernels
from ._batches import MOST_COLUMNS, batched_sums
from ._block_descent import ROUNDING_MARGIN, ROUNDOFF, descend_on_block
from ._panel_sweep import panel_sweep

_NARROW_FROM = 50_000  # rows, from which compiling a kernel for one p is worth it


class Point(NamedTuple):
    """high + low. `low` is None until rounding to float64 would hide a step from the solver."""

    high: Floats
    low: Floats | None = None


class FlatProblem(Problem[Point]):
    """Minimise the weighted mean of |x − m| + <x − m, tilt> over m."""

    def __init__(
        self,
        rows: Rows,
        weights: Array | None = None,
        inner: InnerProduct = DOT,
        tilt: Floats = EMPTY,
        omit_nan: bool = False,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        super().__init__(rows, weights, omit_nan, n_jobs, progress)
        self.inner, self.tilt = inner, read_only(tilt) if tilt.size else EMPTY  # whitened

    def sample(self, indices: Array) -> "FlatProblem":
        """The same problem on some of the rows. A full sweep will report missing values."""
        weights = None if self.weights is None else self.weights[indices]
        return FlatProblem(Rows(self.rows.take(indices)), weights, self.inner, self.tilt, True, 1)

    def plain_part(self, rows: Rows, weights: Array | None) -> "FlatProblem":
        """A `part` that goes through the ordinary kernel, whatever this one does."""
        part = FlatProblem(rows, None, self.inner, self.tilt, self.omit_nan, 1)
        part.weights, part.unit = weights, self.unit
        return part

    @property
    def _is_basic(self) -> bool:
        return type(self) is FlatProblem and type(self.inner) is InnerProduct

    def descend_at_once(self, start: Point, settings: tuple[float, int, bool]) -> Descent | None:
        """Where a sweep is one short call of the plain kernel."""
        rows = self.rows
        is_short = rows.n <= min(rows.block_rows, _NARROW_FROM - 1) and rows.is_in_place
        if not self._is_basic or not is_short or self.progress or rows.n * rows.p > BLOCK_ELEMENTS:
            return None
        block = rows.block(0), self.block_weights(0), self.unit, self.tilt, self.omit_nan
        n_sweeps, run = descend_on_block(block, start.high, settings)
        self.n_sweeps += n_sweeps
        return run and Descent(Point(run[0]), *run[1:])

    def walk(self, start: Point) -> Walk:
        return _StraightWalk(self, start)

    def row_point(self, index: int) -> Point:
        return Point(self.rows.row(index))

    def midpoint(self, a: Point, b: Point) -> Point:
        return Point(a.high / 2 + b.high / 2)

    def length(self, point: Point, vector: Floats) -> float:
        return norm(vector)

    def finish(self, point: Point, sums: Floats) -> None:
        if self.inner.stretch is not None:
            sums[PULL:] *= self.inner.stretch
        finish(sums, self.tilt)

    def foresee(self, point: Floats, sums: Floats) -> None:
        """Keep raw sums that were found along the way, for the next sweep if it is at `point`."""
        self._foreseen = point, sums

    def raw_sums(self, point: Point) -> Floats:
        rows, foreseen = self.rows, vars(self).pop("_foreseen", None)
        if foreseen is not None and foreseen[0] is point.high and point.low is None:
            return foreseen[1]
        if rows.n * rows.p > BLOCK_ELEMENTS and self._is_basic and point.low is None:
            if rows.is_in_place and rows.p <= MOST_COLUMNS:
                return batched_sums(self, point.high, self._narrow(point.high))
            if (sweep := panel_sweep(self, point.high)) is not None:
                return sweep.raw_sums()
        return super().raw_sums(point)

    def _narrow(self, centre: Floats) -> tuple[float, ...] | None:
        is_narrow = self.rows.p <= kernels.NARROW_MOST and self.rows.n >= _NARROW_FROM
        return tuple(centre.tolist()) if is_narrow else None

    def block_sweeper(self, point: Point) -> Callable[[int], Floats]:
        centre, fine = self._kernel_point(point)
        narrow = self._narrow(centre) if fine is None else None

        def sweep_block(start: int) -> Floats:
            sums, weights = np.empty(PULL + self.rows.p), self.block_weights(start)
            block = self._kernel_block(start, self.rows.compact_block(start), point)
            kernels.sweep(block, weights, self.unit, centre, fine, narrow, self.omit_nan, sums)
            if sums[BAD_ROW] >= 0:
                self.rows.refuse(start + int(sums[BAD_ROW]))
            return sums

        return sweep_block

    def block_along(self, block: Array, point: Point, direction: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.einsum("ij,j->i", self.inner.whiten(block - point.high), direction)

    def block_distances(self, start: int, block: Array, point: Point) -> Floats:
        out = np.empty(len(block))
        kernels.distances(self._kernel_block(start, block, point), *self._kernel_point(point), out)
        if math.isnan(out.min()):
            refused = np.isinf(block).any(axis=1) if self.omit_nan else np.isnan(out)
            if refused.any():
                self.rows.refuse(start + int(np.argmax(refused)))
        return out

    def _kernel_point(self, point: Point) -> tuple[Floats, Floats | None]:
        if self.inner.factor is not None:
            return np.zeros(self.rows.p), None
        if point.low is None and self.inner.stretch is None:
            return point.high, None
        fine = np.empty((2, self.rows.p))
        fine[0] = 0.0 if point.low is None else point.low
        fine[1] = 1.0 if self.inner.stretch is None else self.inner.stretch
        return point.high, fine

    def _kernel_block(self, start: int, block: Array, point: Point) -> Array:
        """Under a Gram matrix, kernels see whitened differences, which are exactly 0 on a row."""
        if self.inner.factor is None:
            return block
        with np.errstate(all="ignore"):
            gaps = block - point.high
            gaps = self.inner.whiten(gaps if point.low is None else gaps - point.low)
        for i in np.flatnonzero(~np.isfinite(gaps).all(axis=1)):
            if np.isfinite(block[i]).all():
                raise ValueError(f"The distance to row {start + i} overflows under inner_product.")
            gaps[i] = block[i]
        return read_only(gaps)

    def move(self, point: Point, sums: Floats, step: Floats) -> Point:
        """Add a whitened step to a point whose sums are `sums`."""
        step = self.inner.unwhiten(step)
        if (
            point.low is None
            and self.rounding_residual(point, sums) < sums[RESIDUAL] / ROUNDING_MARGIN
        ):
            return Point(point.high + step)
        with np.errstate(all="ignore"):  # a trial beyond float64 is simply refused
            # Knuth's two-sum keeps what rounding drops.
            step = step if point.low is None else step + point.low
            high = point.high + step
            taken = high - point.high
            return Point(high, (point.high - (high - taken)) + (step - taken))

    def rounding_residual(self, point: Point, sums: Floats) -> float:
        """A bound on how much rounding a point to float64 can change its residual."""
        spacing = ROUNDOFF * norm(point.high) * self.inner.largest_stretch
        return float(sums[CURVATURE]) * spacing

    def displacement(self, origin: Point, target: Point) -> Floats:
        with np.errstate(all="ignore"):
            step = target.high - origin.high
            if target.low is not None:
                step += target.low
            if origin.low is not None:
                step -= origin.low
            return self.inner.whiten(step)


class _StraightWalk:
    is_full = False
    point: Point
    sums: Floats

    def __init__(self, problem: FlatProblem, start: Point) -> None:
        self._problem, self._trial, self.size = problem, start, problem.rows.p

    def prepare(self, state: np.void) -> None:
        """The solver's defaults are those of flat space."""

    def seen(self) -> Floats:
        self._trial_sums = self._problem.sweep(self._trial)
        return self._trial_sums

    def accept(self, state: np.void) -> Floats:
        self.point, self.sums = self._trial, self._trial_sums
        return self.point.high

    def try_step(self, step: Floats) -> None:
        self._trial = self._problem.move(self.point, self.sums, step)

    def try_row(self, index: int, step: Floats) -> None:
        self._trial = self._problem.row_point(index)
        step[:] = self._problem.displacement(self.point, self._trial)
