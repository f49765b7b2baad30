"""Weighted rows seen through sweeps. A geometry supplies the sweep of a block, and the move."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from .._optional import sweep_progress
from .._threads import map_in_order
from .._types import Array, Floats
from ..data._rows import Rows
from ..data._source import Partitions
from ..kernels._jit import read_only
from ._sums import PULL, WEIGHT, merge

Point = TypeVar("Point")
Found = TypeVar("Found")

EMPTY = read_only(np.empty(0))


class NoRowsError(ValueError):
    """Every row was left out."""


class Descent(NamedTuple):
    """Where a run ended, and the solver's last command."""

    point: Any
    sums: Floats
    command: int
    n_iter: int
    is_tied: bool = False  # whether a whole segment of points are medians


class Walk(Protocol):
    """The points of one descent: a trial, and the base from which steps are taken.

    Steps have `size` orthonormal coordinates, in which a geodesic keeps its direction.
    """

    size: int
    point: Any  # the base
    sums: Floats
    is_full: bool  # whether it has run out of coordinates, and the descent must begin again

    def prepare(self, state: np.void) -> None:
        """Set what the solver needs to know of this geometry."""

    def seen(self) -> Floats:
        """The trial's sums, with the pull in the steps' coordinates."""

    def accept(self, state: np.void) -> Floats:
        """Make the trial the base, and return it as a row."""

    def try_step(self, step: Floats) -> None: ...

    def try_row(self, index: int, step: Floats) -> None:
        """Make a row the trial, and write the step that leads there."""


def _joined(a: tuple[int, Floats], b: tuple[int, Floats]) -> tuple[int, Floats]:
    sums = a[1].copy()
    merge(sums, b[1].copy(), b[0] - a[0])  # what comes from another process may be read-only
    return a[0], sums


class Problem(ABC, Generic[Point]):
    tilt = EMPTY  # the direction of a quantile, in the steps' coordinates
    _partitions: Partitions | None = None

    def __init__(
        self, rows: Rows, weights: Array | None, omit_nan: bool, n_jobs: int | None, progress: bool
    ) -> None:
        self.rows, self.n_jobs, self.progress = rows, n_jobs, progress
        self.omit_nan = omit_nan or rows.source.omits_missing
        self.n_sweeps, self.block_rows = 0, rows.block_rows
        # Weights are scaled to sum to at most one, so that a sum overflows only if a term does.
        self.unit = 2.0 ** -rows.n.bit_length()
        if weights is not None:
            exponent = math.frexp(weights.max())[1]
            if abs(exponent) > 500:
                weights, exponent = np.ldexp(weights, -exponent), 0
            self.unit *= 2.0**-exponent
        self.weights = weights

    @abstractmethod
    def block_sweeper(self, point: Point) -> Callable[[int], Floats]:
        """The function from a block's first row to its sums, with weights in `unit`s."""

    @abstractmethod
    def finish(self, point: Point, sums: Floats) -> None:
        """Turn the sums over all rows into means, with the certificate."""

    @abstractmethod
    def block_distances(self, start: int, block: Array, point: Point) -> Floats:
        """Distances of a block's rows to a point; NaN for a row that is left out."""

    @abstractmethod
    def block_along(self, block: Array, point: Point, direction: Floats) -> Floats:
        """How far a block's rows lie from a point along a unit vector."""

    @abstractmethod
    def walk(self, start: Point) -> Walk: ...

    @abstractmethod
    def row_point(self, index: int) -> Point: ...

    @abstractmethod
    def displacement(self, origin: Point, target: Point) -> Floats:
        """The vector that leads from one point to another."""

    @abstractmethod
    def midpoint(self, a: Point, b: Point) -> Point: ...

    @abstractmethod
    def length(self, point: Point, vector: Floats) -> float: ...

    def descend_at_once(self, start: Point, settings: tuple[float, int, bool]) -> Descent | None:
        """A whole descent in compiled code, where the geometry has that for these rows."""
        return None

    def part(self, rows: Rows, weights: Array | None) -> Self:
        """Some of the rows as a problem on one thread, whose raw sums add to this one's."""
        part = object.__new__(type(self))
        part.__dict__.update(vars(self), rows=rows, weights=weights, n_jobs=1, progress=False)
        part._partitions, part.block_rows = None, self._block_rows_for(rows)
        return part

    def _block_rows_for(self, rows: Rows) -> int:
        return rows.block_rows

    @property
    def starts(self) -> range:
        return range(0, self.rows.n, self.block_rows)

    def block(self, start: int) -> Array:
        return self.rows.block(start, start + self.block_rows)

    def block_weights(self, start: int) -> Floats:
        """The weights of a block, or an empty array if all rows weigh the same."""
        return self.weights_of(slice(start, start + self.block_rows))

    def weights_of(self, rows: slice | Array) -> Floats:
        """The same for any rows."""
        if self.weights is None:
            return EMPTY
        return read_only(np.require(self.weights[rows], np.float64, ["C", "A"]))

    def usable(self, start: int, block: Array) -> Array:
        """Which rows of a block count."""
        counts: Any = np.isfinite(block).all(axis=1)
        return counts if self.weights is None else counts & (self.block_weights(start) > 0)

    def map_blocks(
        self, function: Callable[[int, Array], Found], result_bytes: int = 0
    ) -> Iterator[Found]:
        """`function(start, block)` for each block, in order, and in this process."""
        return map_in_order(
            lambda start: function(start, self.block(start)), self.starts, self.n_jobs, result_bytes
        )

    def reduce(
        self, function: Callable[[Self, int], Found], combine: Callable[[Found, Found], Found]
    ) -> Found:
        """Combine `function(part, its first row)` over the parts, each where it lies."""
        scheduler = self.rows.source.scheduler
        if scheduler is None:
            return function(self, 0)
        if self._partitions is None:
            self._partitions = scheduler.partitions(self.rows, self.weights)
        partitions, blank = self._partitions, self.part(Rows(np.empty((0, 1))), None)

        def of_partition(rows: Rows, weights: Array | None, first: int) -> Found:
            return function(blank.part(rows, weights), first)

        (result,) = (partitions.reduce(of_partition, combine) for _ in self.shown([None], 1))
        return result

    def reduce_blocks(
        self,
        function: Callable[[Self, int, int], Found],
        combine: Callable[[Found, Found], Found],
        uses_threads: bool = True,
    ) -> Found:
        """Combine `function(part, start, the part's first row)` over all blocks, in order."""

        def of_part(part: Self, first: int) -> Found:
            n_jobs = part.n_jobs if uses_threads else 1
            found = map_in_order(lambda k: function(part, k, first), part.starts, n_jobs)
            return functools.reduce(combine, found)

        return self.reduce(of_part, combine)

    def shown(self, results: Iterable[Found], total: int) -> Iterable[Found]:
        return sweep_progress(results, self.progress, self.n_sweeps, total)

    def sweep(self, point: Point) -> Floats:
        """The finished sums at a point."""
        self.n_sweeps += 1
        _, sums = self.reduce(lambda part, first: (first, part.raw_sums(point)), _joined)
        if sums[WEIGHT] == 0:
            self.refuse_no_rows()
        self.finish(point, sums)
        return sums

    def refuse_no_rows(self) -> None:
        raise NoRowsError(
            f"{self.rows.label} has no rows left: each has a missing value or zero weight."
        )

    def raw_sums(self, point: Point) -> Floats:
        sweep_block = self.block_sweeper(point)
        if self.rows.n <= self.block_rows and not self.progress:
            return sweep_block(0)
        starts, size = self.starts, 8 * (PULL + self.rows.p)
        parts = self.shown(map_in_order(sweep_block, starts, self.n_jobs, size), len(starts))
        return merged(zip(starts, parts, strict=True))

    def distances(self, point: Point) -> Floats:
        parts = self.reduce(lambda part, _: [part._own_distances(point)], list.__add__)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _own_distances(self, point: Point) -> Floats:
        out = np.empty(self.rows.n)

        def fill(start: int, block: Array) -> None:
            out[start : start + len(block)] = self.block_distances(start, block, point)

        for _ in self.map_blocks(fill):
            pass
        return out


def merged(parts: Iterable[tuple[int, Floats]]) -> Floats:
    """Add the sums of blocks, each given with its first row, into those of the first."""
    later = iter(parts)
    _, sums = next(later)
    for start, more in later:
        merge(sums, more, start)
    return sums
