"""One median problem: rows, weights and an inner product, seen through sweeps."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...core._optional import sweep_progress
from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.data._rows import BLOCK_ELEMENTS, Rows
from ...core.kernels._jit import read_only
from ...core.kernels._vectors import norm
from ...core.solve._sums import BAD_ROW, CURVATURE, PULL, RESIDUAL, WEIGHT, finish, merge
from .._inner_product import DOT, InnerProduct
from . import _row_kernels as kernels

BlockResult = TypeVar("BlockResult")

EMPTY = read_only(np.empty(0))
ROUNDOFF = 2.0**-53
ROUNDING_MARGIN = 64  # how far a residual must exceed rounding for a plain step to do
_NARROW_FROM = 50_000  # rows, from which compiling a kernel for one p is worth it


class NoRowsError(ValueError):
    """Every row was left out."""


class Point(NamedTuple):
    """high + low. `low` is None until rounding to float64 would hide a step from the solver."""

    high: Floats
    low: Floats | None = None


def _joined(a: tuple[int, Floats], b: tuple[int, Floats]) -> tuple[int, Floats]:
    sums = a[1].copy()
    merge(sums, b[1].copy(), b[0] - a[0])  # what comes from another process may be read-only
    return a[0], sums


class Problem:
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
        self.rows, self.inner, self.omit_nan, self.n_jobs = rows, inner, omit_nan, n_jobs
        self.tilt = read_only(tilt)  # in whitened coordinates
        self.n_sweeps, self.progress = 0, progress
        # Weights are scaled to sum to at most one, so that a sum overflows only if a term does.
        self.unit = 2.0 ** -rows.n.bit_length()
        if weights is not None:
            exponent = math.frexp(weights.max())[1]
            if abs(exponent) > 500:
                weights, exponent = np.ldexp(weights, -exponent), 0
            self.unit *= 2.0**-exponent
        self.weights = weights

    def sample(self, indices: Array) -> "Problem":
        """The same problem on some of the rows. A full sweep will report missing values."""
        weights = None if self.weights is None else self.weights[indices]
        return Problem(Rows(self.rows.take(indices)), weights, self.inner, self.tilt, True, 1)

    def part(self, rows: Rows, weights: Array | None) -> "Problem":
        """Some of the rows as a plain problem on one thread, whose raw sums add to this one's."""
        part = Problem(rows, None, self.inner, self.tilt, self.omit_nan, 1)
        part.weights, part.unit = weights, self.unit
        return part

    def reduce(
        self,
        function: Callable[["Problem", int], BlockResult],
        combine: Callable[[BlockResult, BlockResult], BlockResult],
    ) -> BlockResult:
        """Combine `function(part, its first row)` over parts that lie apart. Here there is one."""
        return function(self, 0)

    def shown(self, results: Iterable[BlockResult], total: int) -> Iterable[BlockResult]:
        return sweep_progress(results, self.progress, self.n_sweeps, total)

    def block_weights(self, start: int) -> Floats:
        """The weights of a block, or an empty array if all rows weigh the same."""
        if self.weights is None:
            return EMPTY
        part = self.weights[start : start + self.rows.block_rows]
        return read_only(np.require(part, np.float64, ["C", "A"]))

    def usable(self, start: int, block: Array) -> Array:
        """Which rows of a block count."""
        counts: Any = np.isfinite(block).all(axis=1)
        return counts if self.weights is None else counts & (self.block_weights(start) > 0)

    def map_blocks(
        self, function: Callable[[int, Array], BlockResult], result_bytes: int = 0
    ) -> Iterator[BlockResult]:
        """`function(start, block)` for each block, in order."""
        rows = self.rows
        return map_in_order(
            lambda start: function(start, rows.block(start)), rows.starts, self.n_jobs, result_bytes
        )

    def plain_block(self) -> Array | None:
        """All the rows, if a sweep is one short call of the plain kernel."""
        rows = self.rows
        is_plain = type(self) is Problem and type(self.inner) is InnerProduct and not self.progress
        is_short = (
            rows.n <= min(rows.block_rows, _NARROW_FROM - 1) and rows.n * rows.p <= BLOCK_ELEMENTS
        )
        return rows.block(0) if is_plain and is_short else None

    def sweep(self, point: Point) -> Floats:
        """The finished sums at a point, with the pull in whitened coordinates."""
        self.n_sweeps += 1
        _, sums = self.reduce(lambda part, first: (first, part.raw_sums(point)), _joined)
        if sums[WEIGHT] == 0:
            raise NoRowsError(
                f"{self.rows.label} has no rows left: each has a missing value or zero weight."
            )
        if self.inner.stretch is not None:
            sums[PULL:] *= self.inner.stretch
        finish(sums, self.tilt)
        return sums

    @staticmethod
    def merged(parts: Iterable[tuple[int, Floats]]) -> Floats:
        """Add the sums of blocks, each given with its first row, into those of the first."""
        later = iter(parts)
        _, sums = next(later)
        for start, more in later:
            merge(sums, more, start)
        return sums

    def raw_sums(self, point: Point) -> Floats:
        size = PULL + self.rows.p
        centre, fine = self._kernel_point(point)
        is_narrow = self.rows.p <= kernels.NARROW_MOST and self.rows.n >= _NARROW_FROM
        narrow = tuple(centre.tolist()) if is_narrow and fine is None else None

        def sweep_block(start: int) -> tuple[int, Floats]:
            sums, weights = np.empty(size), self.block_weights(start)
            block = self._kernel_block(start, self.rows.compact_block(start), point)
            kernels.sweep(block, weights, self.unit, centre, fine, narrow, self.omit_nan, sums)
            if sums[BAD_ROW] >= 0:
                self.rows.refuse(start + int(sums[BAD_ROW]))
            return start, sums

        if self.rows.n <= self.rows.block_rows and not self.progress:
            return sweep_block(0)[1]
        parts = map_in_order(sweep_block, self.rows.starts, self.n_jobs, 8 * size)
        return self.merged(self.shown(parts, len(self.rows.starts)))

    def block_distances(self, start: int, block: Array, point: Point) -> Floats:
        """Distances of a block's rows to a point; NaN for a row that is left out."""
        out = np.empty(len(block))
        kernels.distances(self._kernel_block(start, block, point), *self._kernel_point(point), out)
        if math.isnan(out.min()):
            refused = np.isinf(block).any(axis=1) if self.omit_nan else np.isnan(out)
            if refused.any():
                self.rows.refuse(start + int(np.argmax(refused)))
        return out

    def distances(self, point: Point) -> Floats:
        out = np.empty(self.rows.n)

        def fill(start: int, block: Array) -> None:
            out[start : start + len(block)] = self.block_distances(start, block, point)

        for _ in self.map_blocks(fill):
            pass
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
        """The whitened step from one point to another."""
        with np.errstate(all="ignore"):
            step = target.high - origin.high
            if target.low is not None:
                step += target.low
            if origin.low is not None:
                step -= origin.low
            return self.inner.whiten(step)
