"""Sweeps over a sparse matrix, in time proportional to its stored entries.

|x − m|² = |m|² + sum over stored entries of x·(x − 2m). Where that cancels, or is not finite,
the row is made dense and goes through the ordinary kernel.
"""

import math

import numpy as np

from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.data._rows import Rows, Selection
from ...core.data._source import Entries
from ...core.kernels._jit import kernel, read_only
from ...core.kernels._vectors import SAFE_SQUARE_MAX, SAFE_SQUARE_MIN, norm
from ...core.solve._problem import merged
from ...core.solve._sums import (
    ATOM,
    CURVATURE,
    OBJECTIVE,
    PULL,
    WEIGHT,
    clear,
    merge_scattered,
    note_nearest,
)
from .._inner_product import InnerProduct
from ._flat_problem import FlatProblem, Point

_BLOCK_ENTRIES = 1 << 19


@kernel
def _write_distances(
    ends: Array, columns: Array, values: Floats, point: Floats, out: Floats
) -> None:
    """NaN for a row that needs the dense kernel."""
    length = norm(point)
    for i in range(len(out)):
        square, is_empty = length * length, True
        for k in range(ends[i], ends[i + 1]):
            square += values[k] * (values[k] - 2.0 * point[columns[k]])
            is_empty &= values[k] == 0.0
        is_ordinary = SAFE_SQUARE_MIN + 0.01 * length * length < square < SAFE_SQUARE_MAX
        out[i] = (
            math.sqrt(square) if is_ordinary else 0.0 if is_empty and length == 0.0 else math.nan
        )


@kernel
def _add_up(
    ends: Array,
    columns: Array,
    values: Floats,
    weights: Floats,
    distances: Floats,
    point: Floats,
    sums: Floats,
) -> None:
    clear(sums)
    for i in range(len(distances)):
        if weights[i] > 0.0 and distances[i] >= 0.0:
            sums[WEIGHT] += weights[i]
            note_nearest(sums, distances[i], 1.0 * i, weights[i])
            if distances[i] == 0.0:
                sums[ATOM] += weights[i]
                continue
            ratio = weights[i] / distances[i]
            sums[OBJECTIVE] += weights[i] * distances[i]
            sums[CURVATURE] += ratio
            for k in range(ends[i], ends[i + 1]):
                sums[PULL + columns[k]] += ratio * values[k]
    for j in range(point.size):
        sums[PULL + j] -= sums[CURVATURE] * point[j]


class SparseProblem(FlatProblem):
    @property
    def _entries(self) -> Entries:
        assert self.rows.source.entries is not None
        return self.rows.source.entries

    def _is_plain(self, point: Point) -> bool:
        return type(self.inner) is InnerProduct and point.low is None

    def _spans(self) -> list[slice]:
        """Runs of rows with about equally many entries, and enough to outweigh work of order p."""
        ends = self._entries.ends
        marks = np.arange(0, ends[-1], max(_BLOCK_ENTRIES, 4 * self.rows.p))
        edges = np.unique([0, *np.searchsorted(ends, marks), self.rows.n]).tolist()
        return list(map(slice, edges[:-1], edges[1:]))

    def _read(self, span: slice, point: Point) -> tuple[tuple[Array, Array, Floats], Floats]:
        stored = self._entries
        ends = stored.ends[span.start : span.stop + 1]
        entries, distances = slice(ends[0], ends[-1]), np.empty(len(ends) - 1)
        values = np.ascontiguousarray(stored.values[entries], np.float64)
        arrays = ends - ends[0], read_only(stored.columns[entries]), read_only(values)
        _write_distances(*arrays, point.high, distances)
        return arrays, distances

    def _dense_part(self, indices: Array) -> FlatProblem:
        rows = Rows(Selection(self.rows, indices), numbers=indices)
        return self.plain_part(rows, None if self.weights is None else self.weights[indices])

    def raw_sums(self, point: Point) -> Floats:
        if not self._is_plain(point):
            return super().raw_sums(point)

        def sweep_span(span: slice) -> tuple[int, Floats]:
            arrays, distances = self._read(span, point)
            weights = np.ones(len(distances)) if self.weights is None else self.weights[span]
            sums = np.empty(PULL + self.rows.p)
            _add_up(
                *arrays,
                np.multiply(weights, self.unit, dtype=np.float64),
                distances,
                point.high,
                sums,
            )
            if (unusual := np.flatnonzero(np.isnan(distances))).size:
                dense = self._dense_part(span.start + unusual).raw_sums(point)
                merge_scattered(sums, dense, unusual)
            return span.start, sums

        spans = self._spans()
        parts = map_in_order(sweep_span, spans, self.n_jobs, 8 * self.rows.p)
        return merged(self.shown(parts, len(spans)))

    def distances(self, point: Point) -> Floats:
        if not self._is_plain(point):
            return super().distances(point)
        found = np.concatenate([self._read(span, point)[1] for span in self._spans()])
        if (unusual := np.flatnonzero(np.isnan(found))).size:
            found[unusual] = self._dense_part(unusual).distances(point)
        return found
