"""Sweeps that read a panel of rows twice: for column-major data, and for a few long rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from ...core._types import Array, Floats
from ...core.data._columns import Columns
from ...core.data._rows import BLOCK_ELEMENTS
from ...core.kernels._simd import LANES
from ...core.solve._problem import Problem, merged
from ...core.solve._sums import BAD_ROW, PULL, merge_scattered
from . import _column_kernels as kernels
from . import _row_kernels, _wide
from ._batches import in_turn

_LONG_RUN = 2048  # rows of a column, at which memory delivers at full speed
_RUN, _NARROW_RUN = 192, 2048  # rows of a panel, which is read twice unless it is narrow
_BLOCK_ELEMENTS = 4 * BLOCK_ELEMENTS
_COPIED_ELEMENTS = BLOCK_ELEMENTS // 2
_WIDE_FROM = 2048  # columns, from which threads share the columns rather than the rows
_FEW_ROWS, _LONG_ROW = 160, 1 << 15  # where even rows in C order are best shared that way


class PanelSweep(ABC):
    """Blocks depend on the shape alone, so neither threads nor a frame's chunks change a bit."""

    def __init__(self, problem: Problem[Any], point: Floats, block_rows: int) -> None:
        self._problem, self._point = problem, point
        self._starts = range(0, problem.rows.n, block_rows)

    @abstractmethod
    def _add(self, span: range, weights: Floats, sums: Floats, skipped: Array) -> None:
        """Add a block's ordinary rows, and list the other groups as `kernels.weigh` does."""

    def _all_blocks(self) -> Iterable[Floats]:
        return map(self._block_sums, self._starts)

    def raw_sums(self) -> Floats:
        parts = self._problem.shown(self._all_blocks(), len(self._starts))
        return merged(zip(self._starts, parts, strict=True))

    def _block_sums(self, start: int) -> Floats:
        rows = self._problem.rows
        span = range(start, min(start + self._starts.step, rows.n))
        sums, skipped = np.empty(PULL + rows.p), np.empty(len(span) // LANES + 2, np.intp)
        skipped[0] = 0
        kernels.begin(sums)
        self._add(span, self._problem.weights_of(slice(start, span.stop)), sums, skipped)
        if skipped[0]:
            unusual = (skipped[1 : 1 + skipped[0], np.newaxis] + np.arange(LANES)).ravel()
            self._add_unusual(start, unusual[unusual < len(span)], sums)
        return sums

    def _add_unusual(self, start: int, unusual: Array, sums: Floats) -> None:
        problem = self._problem
        size, more = problem.rows.block_rows, np.empty_like(sums)
        for first in range(0, len(unusual), size):
            rows = unusual[first : first + size]
            block = problem.rows.take(start + rows), problem.weights_of(start + rows), problem.unit
            _row_kernels.sweep(*block, self._point, None, None, problem.omit_nan, more)
            if more[BAD_ROW] >= 0:
                problem.rows.refuse(start + int(rows[int(more[BAD_ROW])]))
            merge_scattered(sums, more, rows)


class _WideSweep(PanelSweep):
    def _add(self, span: range, weights: Floats, sums: Floats, skipped: Array) -> None:
        problem, point = self._problem, self._point
        ratios = _wide.squared_distances(problem.rows, span, point, problem.n_jobs)
        kernels.weigh(ratios, 0, len(span), weights, problem.unit, sums, skipped)
        _wide.add_pull(problem.rows, span, point, ratios, sums[PULL:], problem.n_jobs)


def _even_part(n: int, count: float) -> int:
    """Rows for each of about `count` parts, in whole vectors."""
    return -(-n // (max(1, round(count)) * LANES)) * LANES


class _TallSweep(PanelSweep):
    def __init__(self, problem: Problem[Any], point: Floats, columns: Columns) -> None:
        n, p = problem.rows.n, problem.rows.p
        block_rows = _even_part(n, 2 * max(1, round(n * p / _BLOCK_ELEMENTS / 2)))
        super().__init__(problem, point, block_rows)
        self._is_narrow = p <= _row_kernels.NARROW_MOST
        run = _NARROW_RUN if self._is_narrow else _RUN
        self._columns, self._panel_rows = columns, _even_part(block_rows, block_rows / run)

    def _all_blocks(self) -> Iterable[Floats]:
        return in_turn(self._block_sums, self._starts, self._problem, 8 * (PULL + len(self._point)))

    def _add(self, span: range, weights: Floats, sums: Floats, skipped: Array) -> None:
        form: Any = (lambda values: tuple(values.tolist())) if self._is_narrow else np.asarray
        add_panels = kernels.add_narrow_panels if self._is_narrow else kernels.add_panels
        point, panel = form(self._point), np.empty(self._panel_rows)
        rest = weights, self._problem.unit, point, panel, sums, skipped
        for first, end in pairwise(self._cuts(span)):
            strip = self._columns.strip(span.start + first, span.start + end)
            add_panels(strip.base, form(strip.offsets), first, end, *rest)

    def _cuts(self, span: range) -> list[int]:
        """Where a block's strips begin and end. Cuts between panels change no sum."""
        n, size = len(span), self._panel_rows
        cuts = {0, n}
        if count := self._columns.n_converted:  # a copy should be in the cache when it is read
            cuts.update(range(0, n, size * max(1, _COPIED_ELEMENTS // count // size)))
        for edge in self._columns.edges(span.start, span.stop):  # only this panel need be copied
            first = (edge - span.start) // size * size
            cuts.update((first, min(n, first + size)))
        return sorted(cuts)


def panel_sweep(problem: Problem[Any], point: Floats) -> PanelSweep | None:
    """The sweep for these rows, unless blocks of rows are faster."""
    rows = problem.rows
    if rows.columns is not None and rows.p < _WIDE_FROM:
        return _TallSweep(problem, point, rows.columns)
    is_long = rows.is_in_place and rows.n <= _FEW_ROWS and rows.p >= _LONG_ROW
    return _WideSweep(problem, point, _LONG_RUN) if is_long or rows.strip is not None else None
