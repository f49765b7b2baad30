"""Points of a compiled geometry, swept as tables."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core._threads import map_in_order
from ...core._types import Floats
from ...core.data._rows import Rows
from ...core.kernels._simd import LANES
from ...core.solve import _quasi_newton as solver
from ...core.solve._problem import Descent
from ...core.solve._sums import ATOM, CURVATURE, NEAREST_ROW, PULL, RESIDUAL
from .._points import epsilon_of
from ..geometries._compiled import Compiled
from ..geometries._geometry import Frame, Geometry
from ..geometries._tables import empty_table, write_weights
from ._curved_problem import CurvedProblem
from ._table_descent import begin, descend_table, scratch_for, take_sweep
from ._table_kernels import sweep_table

_HELD_BYTES = 1 << 26  # beyond which each sweep lifts its blocks again
_BLOCK_COST = 300_000  # nanoseconds, below which threads and Python cost more than they give


class TabledProblem(CurvedProblem):
    geometry: Compiled

    def _block_rows_for(self, rows: Rows) -> int:
        """One block, or an even number of equal ones."""
        count = rows.n * self.geometry.cost / _BLOCK_COST
        count = 1 if count < 0.8 else 2 * math.ceil(min(count, rows.n / (4 * LANES)) / 2)
        return max(1, -(-rows.n // (count * LANES))) * LANES

    @functools.cached_property
    def is_held(self) -> bool:
        size = 8 * self.rows.n * (self.geometry.lifted_size + 1)
        return size <= _HELD_BYTES and self.rows.source.scheduler is None

    def part(self, rows: Rows, weights: Any) -> "TabledProblem":
        part = super().part(rows, weights)
        part.is_held = False
        vars(part).pop("table", None)
        return part

    def check(self, omit_nan: bool | None = None) -> None:
        """Where a kernel sees at once that all is well, that pass also makes the table."""
        self.rows.require_data()
        if self.is_held:
            table, epsilon = self._empty_table(), epsilon_of(self.rows.source.dtype)

            def is_clean(start: int) -> bool:
                block, own = self.block(start), self._part_of(table, start)
                self._write_weights(start, len(block), own)
                return self.geometry.fill_if_clean(block, own, epsilon)

            if all(map_in_order(is_clean, self.starts, self.n_jobs)):
                self.table = table
                return
        super().check(omit_nan)

    def _empty_table(self) -> Floats:
        return empty_table(self.rows.n, self.geometry.lifted_size)

    def _part_of(self, table: Floats, start: int) -> Floats:
        return table[start // LANES : (start + self.block_rows) // LANES]

    def _write_weights(self, start: int, n: int, table: Floats) -> None:
        are_equal = self.weights is None and self._filler is None
        write_weights(self.unit if are_equal else self.counted_block(start)[1], n, table)

    def _filled_table(self, start: int, table: Floats | None = None) -> Floats:
        block = self._filled(self.block(start))
        table = empty_table(len(block), self.geometry.lifted_size) if table is None else table
        self.geometry.fill(block, table)
        self._write_weights(start, len(block), table)
        return table

    @functools.cached_property
    def table(self) -> Floats:
        """Of all the rows."""
        table = self._empty_table()

        def fill(start: int) -> None:
            self._filled_table(start, self._part_of(table, start))

        for _ in map_in_order(fill, self.starts, self.n_jobs):
            pass
        return table

    def block_tables(self) -> Callable[[int], Floats]:
        """The function from a block's first row to its table, which is safe on threads."""
        return functools.partial(self._part_of, self.table) if self.is_held else self._filled_table

    def block_sweeper(self, point: Frame) -> Callable[[int], Floats]:
        geometry, table_at, kernels = self.geometry, self.block_tables(), self.geometry.kernels

        def sweep_block(start: int) -> Floats:
            table, sums = table_at(start), np.empty(PULL + geometry.vector_size)
            sweep_table(kernels, table, point.extra, *geometry.scratch(len(table)), sums)
            return sums

        return sweep_block

    def descend_at_once(self, start: Frame, settings: tuple[float, int, bool]) -> Descent | None:
        geometry, tol = self.geometry, settings[0]
        if not self.is_held:
            return None
        scratch = scratch_for(geometry, len(self.table))
        scratch.points[1] = start.extra
        if len(self.starts) == 1 and not self.progress:
            self.n_sweeps += descend_table(self.table, scratch, *settings)
        else:
            begin(scratch, *settings)
            trial, goes_on = start._replace(extra=scratch.points[1]), True
            while goes_on:
                self.n_sweeps += 1
                scratch.sums[1] = self.raw_sums(trial)
                goes_on = take_sweep(self.table, scratch)
        state, sums = scratch.states[0], scratch.sums[0]
        if state["command"] != solver.CONVERGED:
            return None
        if sums[ATOM] > 0:
            frame = self.row_point(int(sums[NEAREST_ROW]))
        else:
            frame = geometry.frame(geometry.lower(scratch.points[:1])[0])
        # The certificate must hold for the row that is returned, which is rounded.
        if 100 * frame.resolution * sums[CURVATURE] > tol:
            sums = self.sweep(frame)
        is_certified = sums[RESIDUAL] <= max(tol, solver.ROUNDING)
        return (
            Descent(frame, sums, solver.CONVERGED, int(state["n_iter"])) if is_certified else None
        )


def problem_for(geometry: Geometry, rows: Rows, *arguments: Any, **options: Any) -> CurvedProblem:
    kind = TabledProblem if isinstance(geometry, Compiled) else CurvedProblem
    return kind(geometry, rows, *arguments, **options)
