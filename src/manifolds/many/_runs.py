"""The medians of many runs of rows, for the geometries that can solve them together."""

from typing import Any

import numpy as np

from ...core._types import Array, Floats
from ...core.data._rows import Rows
from ...core.kernels._jit import read_only
from ...core.kernels._simd import LANES
from ...core.solve._task import HARD, NO_ROWS, SOLVED
from ...euclidean._flat_task import check_task
from ..bounds._curvature import Curvature
from ..bounds._growth import empty_totals, growth_limits
from ..geometries._circle import Circle
from ..geometries._compiled import Compiled
from ..geometries._flat import Flat
from ..geometries._geometry import Geometry, OffManifold
from ..geometries._tables import empty_table
from ..search import _cell_kernels as cells
from ..search._branch_and_bound import BRIEF, can_search
from ..search._circle_sort import circle_medians
from ..sweeps._table_descent import scratch_for
from ._run_kernels import solve_tables

Settings = tuple[float, int]  # tol and max_iter


def solve_together(
    geometry: Geometry,
    runs: tuple[Array, Floats, Array],
    settings: Settings,
    omit_nan: bool,
    epsilon: float,
    medians: Floats,
    outcomes: Array,
) -> None:
    """`Task.solve_compiled`. With one bad row all stay HARD, so that the error can name it."""
    if not isinstance(geometry, Compiled | Circle | Flat):
        return
    X, weights, ends = np.asarray(runs[0], np.float64), *runs[1:]
    weights = weights if weights.size else np.ones(len(X))
    if not weights.all():
        X, weights, ends = _only(weights > 0, X, weights, ends)
    if not np.isfinite(X).all():
        if not omit_nan or np.isinf(X).any():
            return
        X, weights, ends = _only(np.asarray(np.isfinite(X).all(axis=1)), X, weights, ends)
    if len(X) and not _are_points(geometry, X, epsilon):
        return
    has_rows = np.diff(ends) > 0
    outcomes[~has_rows], ends = NO_ROWS, np.unique(ends)
    if not len(X):
        return
    weights = weights / np.repeat(np.maximum.reduceat(weights, ends[:-1]), np.diff(ends))
    found: tuple[Floats, Any]
    if isinstance(geometry, Circle):
        found = circle_medians(geometry, X, weights, ends).medians, SOLVED
    elif isinstance(geometry, Flat):
        found = _solve_flat(geometry, X, weights, ends, settings)
    else:
        found = _solve_compiled(geometry, X, weights, ends, settings)
    medians[has_rows], outcomes[has_rows] = found


def _only(kept: Array, X: Floats, weights: Floats, ends: Array) -> tuple[Floats, Floats, Array]:
    return X[kept], weights[kept], np.concatenate([[0], np.cumsum(kept)])[ends]


def _are_points(geometry: Geometry, X: Floats, epsilon: float) -> bool:
    if isinstance(geometry, Compiled):
        table = empty_table(len(X), geometry.lifted_size)
        if geometry.fill_if_clean(X, table, epsilon):
            return True
    try:
        with np.errstate(all="ignore"):
            geometry.check(X, epsilon)
    except OffManifold:
        return False
    return True


def _solve_flat(
    geometry: Flat, X: Floats, weights: Floats, ends: Array, settings: Settings
) -> tuple[Floats, Array]:
    charts, count = read_only(geometry.chart(X)), len(ends) - 1
    task = check_task(charts.shape[1:], tol=settings[0], max_iter=settings[1], n_jobs=1)
    found, outcomes = np.zeros((count, charts.shape[1])), np.full(count, HARD, np.int8)
    weights = read_only(weights)
    task.solve_compiled(charts, weights, ends, found, outcomes)
    task.finish_runs(weights, ends, lambda k: Rows(charts[ends[k] : ends[k + 1]]), found, outcomes)
    medians, runs = geometry.unchart(found), np.repeat(np.arange(count), np.diff(ends))
    is_median = (charts == found[runs]).all(axis=1)
    if is_median.any():
        medians[runs[is_median]] = geometry.projected(X[is_median])
    return medians, outcomes


def _solve_compiled(
    geometry: Compiled, X: Floats, weights: Floats, ends: Array, settings: Settings
) -> tuple[Floats, Array]:
    counts = np.diff(ends)
    sizes = -(-counts // LANES)
    edges = np.concatenate([[0], np.cumsum(sizes)])
    places = np.arange(edges[-1] * LANES) + np.repeat(ends[:-1] - edges[:-1] * LANES, sizes * LANES)
    indices = np.minimum(places, np.repeat(ends[1:] - 1, sizes * LANES))
    tables = geometry.table(X.take(indices, axis=0))
    tables[:, -1] = (weights[indices] * (places == indices)).reshape(-1, LANES)

    curvature = geometry.curvature or Curvature(0.0, 0.0, 0.0)
    heap = np.empty((BRIEF.cells(int(counts.max())) * can_search(geometry), cells.CELL_SIZE))
    limits, totals = growth_limits(geometry, curvature), empty_totals(geometry.vector_size)
    proof = limits, totals, heap, np.zeros(cells.FACTS_SIZE)
    points, rows = np.full((len(counts), geometry.lifted_size), np.nan), np.zeros_like(counts)
    scratch, outcomes = scratch_for(geometry, int(sizes.max())), np.full(len(rows), HARD, np.int8)
    solve_tables(tables, edges, counts, scratch, settings, proof, points, rows, outcomes)

    nearest, is_apart = X[ends[:-1] + rows], ~np.isnan(points[:, 0])
    medians = np.array(geometry.projected(nearest))
    if is_apart.any():
        lowered = geometry.lower(points[is_apart])
        medians[is_apart] = geometry.written_like(lowered, nearest[is_apart])
    return medians, outcomes
