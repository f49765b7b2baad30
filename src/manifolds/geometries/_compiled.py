"""Geometries whose arithmetic is two kernels, which compiled solvers call by address.

Both see a *lifted* point: the numbers that suit them, such as a quaternion for a rotation.

- ``measure(table, point, work, measured)`` writes unit vectors and distances, and the point's
  resolution into work[0].
- ``move(point, step, work, moved)`` follows a geodesic.
"""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels._calls import address_of, call
from ...core.kernels._jit import inlined, kernel
from ...core.kernels._simd import LANES
from ._geometry import EXACT_DEPARTURE, Frame, Geometry
from ._tables import aligned, empty_table, get, put, read_rows, write_rows

KERNELS = np.dtype([("measure", "i8"), ("move", "i8"), ("stretch", "f8")], align=True)
_MEASURED_ENTRIES = 192  # in a chunk, which then stays in the first cache


@inlined
def measure_chunk(
    kernels: Array, table: Floats, point: Floats, work: Floats, measured: Floats
) -> int:
    """As many of the table's first groups as there is room for, with weights. Returns how many."""
    table, stretch = table[: len(measured)], kernels[0].stretch
    call(kernels[0].measure, (table, point, work, measured))
    work[0] *= stretch
    last = measured.shape[1] - 1
    for k in range(len(table)):
        put(measured[k], last, get(table[k], point.size))
        if stretch != 1.0:
            put(measured[k], last - 1, stretch * get(measured[k], last - 1))
    return len(table)


@kernel
def _measure(kernels: Array, table: Floats, point: Floats, work: Floats, measured: Floats) -> None:
    measure_chunk(kernels, table, point, work, measured)


@functools.cache
def _kernels(measure: Any, move: Any, stretch: float) -> Array:
    table, vector = np.empty((1, 1, LANES)), np.empty(1)
    places = address_of(measure, table, vector, vector, table), address_of(move, *[vector] * 4)
    return np.array([(*places, stretch)], KERNELS)


class Compiled(Geometry):
    measure: ClassVar[Callable[..., None]]
    move: ClassVar[Callable[..., None]]
    lifted_size: int
    work_size = 1
    stretch = 1.0  # the geometry's distances over the kernels'

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds that a sweep takes for one point."""
        return 2.0 + 0.5 * self.lifted_size

    @property
    def kernels(self) -> Array:
        return _kernels(type(self).measure, type(self).move, self.stretch)

    def scratch(self, n_groups: int) -> tuple[Floats, Floats]:
        """`work`, and room to measure a chunk of a table."""
        entries = self.vector_size + 2
        count = min(n_groups, max(4, _MEASURED_ENTRIES // entries))
        return aligned(self.work_size), aligned(count, entries, LANES)

    def fill(self, rows: Floats, table: Floats) -> None:
        """Write checked rows into a table, lifted."""
        write_rows(rows, table)

    def fill_if_clean(self, rows: Floats, table: Floats, epsilon: float) -> bool:
        """`fill` for unchecked rows: False unless they are plainly points, and need no `check`."""
        return False

    @abstractmethod
    def lower(self, points: Floats) -> Floats:
        """Lifted points as rows."""

    def table(self, rows: Floats) -> Floats:
        """With weights of zero."""
        table = empty_table(len(rows), self.lifted_size)
        self.fill(rows, table)
        table[:, -1] = 0.0
        return table

    def projected(self, rows: Floats) -> Floats:
        lowered = self.lower(read_rows(self.table(rows)[:, :-1], len(rows)))
        is_exact = np.abs(lowered - rows) <= EXACT_DEPARTURE * np.maximum(1.0, np.abs(rows))
        return np.where(is_exact.all(axis=1, keepdims=True), rows, lowered)

    def frame(self, row: Floats) -> Frame:
        rows = self.projected(row[np.newaxis])
        table, work = self.table(rows), np.empty(self.work_size)
        point = table[0, :-1, 0].copy()
        _measure(self.kernels, table[:0], point, work, table[:0])
        return Frame(rows[0], point, float(work[0]))

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        n, measured = len(rows), empty_table(len(rows), self.vector_size + 1)
        _measure(self.kernels, self.table(rows), frame.extra, aligned(self.work_size), measured)
        return read_rows(measured[:, :-2], n), measured[:, -2].ravel()[:n]

    def exp(self, frame: Frame, vector: Floats) -> Floats:
        if not vector.any():
            return frame.row
        moved = np.empty(self.lifted_size)
        type(self).move(frame.extra, vector / self.stretch, np.empty(self.work_size), moved)
        if not math.isfinite(moved.sum()):
            return np.full(self.row_size, np.nan)
        return self.lower(moved[np.newaxis])[0]
