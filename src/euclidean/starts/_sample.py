"""Starting points. The mean is no safe start: one far outlier carries it away."""

import functools
import math

import numpy as np

from ...core._quantiles import row_quantiles
from ...core._types import Array, Floats
from ...core.data._rows import BLOCK_ELEMENTS
from ...core.kernels._jit import read_only
from ...core.kernels._vectors import norm, padded_zeros
from ...core.solve._descent import Preconditioner, descend
from ..sweeps._flat_problem import FlatProblem, Point
from ._sample_kernels import flattest_axis, survey

_SURVEY_ROWS, _SURVEY_COLUMNS = 9, 1024
_SAMPLE_FROM = 8192  # rows
_RUN = 8  # neighbouring rows, which share cache lines


@functools.lru_cache(maxsize=32)
def spread_indices(n: int, count: int) -> Array:
    """Up to `count` increasing indices. The golden ratio keeps them from locking onto a period."""
    if n <= count:
        return np.arange(n)
    offsets = np.arange(1, count + 1) * ((math.sqrt(5) - 1) / 2) % 1
    return np.unique(((np.arange(count) + offsets) * (n / count)).astype(np.intp))


def central_row(problem: FlatProblem) -> tuple[Floats, bool]:
    """A central one of a few rows, and whether those seem to lie on a line."""
    rows = problem.rows
    indices = spread_indices(rows.n, _SURVEY_ROWS)
    sample = _survey_columns(problem, indices)
    if problem.weights is not None or not np.isfinite(sample).all():
        indices = _usable_among(problem, indices)
        sample = _survey_columns(problem, indices)
    n, p = sample.shape
    central, on_a_line = survey(sample, np.empty(p), np.empty((n, n)))
    start = rows.row(indices[central])
    if rows.p > p and not np.isfinite(start).all():
        start = rows.row(_usable_among(problem, indices)[0])
    return start, on_a_line


def _survey_columns(problem: FlatProblem, indices: Array) -> Floats:
    rows = problem.rows
    if rows.p <= _SURVEY_COLUMNS:
        return rows.take(indices).astype(np.float64)
    stride = rows.p // _SURVEY_COLUMNS + 1
    if rows.strip is not None:
        return rows.strip.rows(indices, stride).astype(np.float64)
    return np.array([rows.block(i, i + 1)[0, ::stride] for i in indices], dtype=np.float64)


def _usable_among(problem: FlatProblem, indices: Array) -> Array:
    """Those of `indices` whose rows count, or else the first rows that do."""
    usable = np.isfinite(problem.rows.take(indices)).all(axis=1)
    if problem.weights is not None:
        usable &= problem.weights[indices] > 0
    if usable.any():
        return indices[usable]
    for start in problem.rows.starts:
        found = np.flatnonzero(problem.usable(start, problem.rows.block(start)))
        if found.size:
            return start + found[:_SURVEY_ROWS]
    problem.sweep(Point(np.zeros(problem.rows.p)))  # raises the error that says why
    raise AssertionError("A sweep over no usable rows must fail.")


def sample_median(problem: FlatProblem, start: Floats) -> tuple[Floats, Preconditioner | None]:
    """Improve a start on a sample of the rows, if they are many, and estimate the Hessian there."""
    n, p = problem.rows.n, problem.rows.p
    size = min(n // 48, BLOCK_ELEMENTS // p, 24_000)
    if n < _SAMPLE_FROM or size < 8 * _RUN:
        return start, None
    runs = spread_indices(n // _RUN, size // _RUN)
    sample = problem.sample((runs[:, np.newaxis] * _RUN + np.arange(_RUN)).ravel())
    try:
        # Sampling error is about size**-0.5, and there is no use in going far below it.
        run = descend(sample, Point(start), 0.05 / math.sqrt(size), 30)
    except ValueError:
        return start, None  # the first full sweep reports bad values, with their true row
    return run.point.high, _preconditioner(sample, run.point.high, start - run.point.high)


def _preconditioner(sample: FlatProblem, point: Floats, guess: Floats) -> Preconditioner | None:
    """The Hessian is curvature·(I − M), where M is positive semi-definite with trace 1.

    So only one direction can be much flatter than Weiszfeld's step assumes: M's leading axis.
    Where that axis stands out no more than a column does, M's diagonal tells more.
    """
    block = sample.rows.block(0, sample.rows.n)
    with np.errstate(all="ignore"):
        distances = sample.distances(Point(point))
        shares = (1.0 if sample.weights is None else sample.weights) / distances
        shares[~np.isfinite(shares)] = 0.0
        shares /= shares.sum()
        if sample.inner.stretch is not None or sample.inner.factor is not None:
            block = read_only(sample.inner.whiten(block - point))
            point, guess = np.zeros_like(point), sample.inner.whiten(guess)
        axis, (scratch, diagonal) = (
            guess / norm(guess),
            padded_zeros(2, len(point))[:, : len(point)],
        )
    value = previous = 0.0
    for _ in range(4):
        value = flattest_axis(block, point, shares, distances, axis, scratch, diagonal)
        if not abs(value - previous) > 0.02:
            break
        previous = value
    if point.size == 1 or not 0.0 < value < 0.999:
        return None
    if value < 1.5 * diagonal.max() and diagonal.max() < 0.999:
        return Preconditioner(1.0 / (1.0 - diagonal), 0.0)
    gain = 1.0 / (1.0 - min((1.0 - value) / (point.size - 1), 0.5))
    return Preconditioner(gain, axis * math.sqrt(max(0.0, 1.0 / (1.0 - value) - gain)))


def coordinate_median(problem: FlatProblem) -> Floats:
    """The weighted median of each column: the start of Fritz, Filzmoser and Croux (2012)."""
    rows = problem.rows
    usable = np.concatenate(list(problem.map_blocks(problem.usable)))
    if not usable.any():
        return central_row(problem)[0]
    weights = None if problem.weights is None else problem.weights[usable].astype(np.float64)
    width = max(16, 16 * BLOCK_ELEMENTS // rows.n)
    medians = []
    for first in range(0, rows.p, width):
        parts = [rows.block(start)[:, first : first + width].T.copy() for start in rows.starts]
        columns = np.concatenate(parts, axis=1, dtype=np.float64)
        medians.append(row_quantiles(columns if usable.all() else columns[:, usable], weights))
    return np.concatenate(medians)
