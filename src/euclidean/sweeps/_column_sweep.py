"""The flat sweep for data that lie column by column: its blocks, threads and unusual rows."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.data._columns import Columns, Strip
from ...core.data._rows import BLOCK_ELEMENTS
from ...core.kernels._jit import read_only
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import padded_zeros
from ...core.solve._problem import EMPTY, Problem, merged
from ...core.solve._sums import BAD_ROW, PULL, merge_scattered
from . import _column_kernels as kernels
from . import _row_kernels

_LONG_RUN = 2048  # rows of a column, at which memory delivers at full speed
_SHORT_RUN, _FEW_COLUMNS = 128, 16  # so few are fetched side by side, and stay in the first cache
_PANEL_ELEMENTS = 4 * BLOCK_ELEMENTS  # at most, to be read again from the last cache
_WIDE_FROM = 2048  # columns, from which threads share the columns rather than the rows


def suits_columns(columns: Columns, p: int) -> bool:
    return p < _WIDE_FROM or columns.whole is not None


def column_ranges(n: int, p: int) -> Sequence[slice]:
    """Tasks for threads that share the columns of n rows."""
    width = max(64, 2 * BLOCK_ELEMENTS // n // LANES * LANES)
    return [slice(first, first + width) for first in range(0, p, width)]


def add_pull(
    strip: Strip, n: int, point: Floats, ratios: Floats, pull: Floats, n_jobs: Any
) -> None:
    """Add the sum of ratios·(x − point) over n rows to `pull`, on threads."""

    def add(part: slice) -> None:
        kernels.add_pull(strip.base, strip.offsets[part], 0, n, point[part], ratios, pull[part])

    # The last columns may still be in the cache.
    list(map_in_order(add, column_ranges(n, len(point))[::-1], n_jobs))


class ColumnSweep:
    """Blocks depend on the shape alone, so neither threads nor a frame's chunks change a bit."""

    def __init__(self, problem: Problem[Any], columns: Columns, point: Floats) -> None:
        self._problem, self._columns, self._point = problem, columns, point
        p = problem.rows.p
        self._is_wide = p >= _WIDE_FROM
        run = _LONG_RUN if self._is_wide else min(_LONG_RUN, _PANEL_ELEMENTS // p // LANES * LANES)
        self._block_rows = max(run, problem.rows.block_rows)
        self._panel_rows = self._block_rows // (self._block_rows // run) // LANES * LANES + LANES
        if p <= _FEW_COLUMNS:
            self._panel_rows = _SHORT_RUN

    def raw_sums(self) -> Floats:
        problem = self._problem
        starts = range(0, problem.rows.n, self._block_rows)
        n_jobs = 1 if self._is_wide else problem.n_jobs
        parts = map_in_order(self._block_sums, starts, n_jobs, 8 * (PULL + problem.rows.p))
        return merged(zip(starts, problem.shown(parts, len(starts)), strict=True))

    def _weights(self, rows: slice | Array) -> Floats:
        weights = self._problem.weights
        if weights is None:
            return EMPTY
        return read_only(np.require(weights[rows], np.float64, ["C", "A"]))

    def _block_sums(self, start: int) -> Floats:
        problem = self._problem
        stop = min(start + self._block_rows, problem.rows.n)
        weights, sums = self._weights(slice(start, stop)), np.empty(PULL + problem.rows.p)
        n = stop - start
        skipped = np.empty(n // LANES + 2, np.intp)
        skipped[0] = 0
        kernels.begin(sums)
        if self._is_wide:
            self._sweep_wide(self._columns.strip(start, stop), n, weights, sums, skipped)
        else:
            rest = weights, problem.unit, self._point, np.empty(self._panel_rows), sums, skipped
            for first, end in pairwise(self._cuts(start, n)):
                strip = self._columns.strip(start + first, start + end)
                kernels.add_panels(strip.base, strip.offsets, first, end, *rest)
        if skipped[0]:
            rows = (skipped[1 : 1 + skipped[0], np.newaxis] + np.arange(LANES)).ravel()
            self._add_unusual(self._columns.strip(start, stop), start, rows[rows < n], sums)
        return sums

    def _cuts(self, start: int, n: int) -> list[int]:
        """Set apart each panel in which a chunk ends, so that no others need be copied."""
        size = self._panel_rows
        panels = [(edge - start) // size for edge in self._columns.edges(start, start + n)]
        return sorted({0, n, *(min(n, (k + side) * size) for k in panels for side in (0, 1))})

    def _sweep_wide(self, strip: Strip, n: int, weights: Floats, sums: Floats, skip: Array) -> None:
        problem, point = self._problem, self._point

        def squares_of(part: slice) -> Floats:
            squares = padded_zeros(n)
            kernels.add_squares(strip.base, strip.offsets[part], 0, n, point[part], squares)
            return squares

        ratios, parts = padded_zeros(n), column_ranges(n, len(point))
        with np.errstate(all="ignore"):
            for squares in map_in_order(squares_of, parts, problem.n_jobs, 8 * n):
                ratios += squares
        kernels.weigh(ratios, 0, n, weights, problem.unit, sums, skip)
        add_pull(strip, n, point, ratios, sums[PULL:], problem.n_jobs)

    def _add_unusual(self, strip: Strip, start: int, unusual: Array, sums: Floats) -> None:
        problem = self._problem
        size, more = problem.rows.block_rows, np.empty_like(sums)
        for first in range(0, len(unusual), size):
            rows = unusual[first : first + size]
            block = strip.rows(rows), self._weights(start + rows), problem.unit
            _row_kernels.sweep(*block, self._point, None, None, problem.omit_nan, more)
            if more[BAD_ROW] >= 0:
                problem.rows.refuse(start + int(rows[int(more[BAD_ROW])]))
            merge_scattered(sums, more, rows)
