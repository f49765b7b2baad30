"""The medoid of one table, or of many along further axes."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ...core._checks import check_flag, check_n_jobs, check_nan_policy
from ...core._status import Status
from ...core._types import Array, Floats
from ...core.data._container import FEATURE_AXIS, ROW_AXIS
from ...core.data._layout import enter_stack
from ...core.data._rows import Rows
from ...core.data._source import InMemory
from ...core.kernels._jit import read_only
from ...core.kernels._simd import LANES
from ...core.solve._along_axes import as_result, solve_along_axes
from ...core.solve._problem import EMPTY, NoRowsError
from ...core.solve._result import Result
from ...core.solve._task import Task, stacked_rows
from .._counted import Counted
from ._kernels import NO_ROW, UNSOLVED, compare_all
from ._search import search

_MOST_COMPARED = 1000  # rows, up to which all their distances take less time than a search
_DIGIT = 1 << 16  # a row's number travels as two digits, each of which float32 can hold


@dataclass(frozen=True, kw_only=True)
class MedoidTask(Task):
    n_summaries: ClassVar[int] = 2

    @property
    def tol(self) -> float:
        return 0.0

    def solve(self, rows: Rows, weights: Array | None, start: Floats | None = None) -> Result:
        point = rows.row(self.index(rows, weights))
        return Result(point, math.nan, 0.0, Status.DATA_POINT, 0, 0)

    def index(self, rows: Rows, weights: Array | None) -> int:
        """The medoid's row in one problem."""
        own = EMPTY if weights is None else read_only(np.array(weights, np.float64))
        task = self.for_parts(rows.source.omits_missing, self.n_jobs)
        (index,) = task._find(rows.block(0, rows.n), own, 1, lambda _: rows)
        if index == NO_ROW:
            raise NoRowsError("X has no rows left: each has a missing value or zero weight.")
        return int(index)

    def solve_stacked(
        self, stack: InMemory, n_axes: int, weights: Floats, rows_of: Callable[[int], Rows]
    ) -> tuple[Floats, int]:
        X, n = stacked_rows(stack, n_axes), stack.shape[n_axes]
        found = self._find(X, weights, len(X) // n, rows_of)
        medoids = X[np.arange(0, len(X), n) + found].astype(np.float64)
        medoids[found == NO_ROW] = np.nan
        return np.column_stack([medoids, *np.divmod(found, _DIGIT)]), 0

    def _find(self, X: Array, weights: Floats, count: int, rows_of: Callable[[int], Rows]) -> Array:
        """The medoid's row in each of `count` equally long runs."""
        n, found = len(X) // count, np.full(count, UNSOLVED)
        if n <= _MOST_COMPARED:
            room = n // LANES + 1
            table, sources = np.empty((room, X.shape[1], LANES)), np.empty(n + 1, np.intp)
            scratch = table, np.empty(room * LANES), np.empty(n), sources
            compare_all(X, weights, self.omit_nan, scratch, found)
        for k in np.flatnonzero(found == UNSOLVED).tolist():
            block, own = X[k * n : (k + 1) * n], weights[k * n : (k + 1) * n]
            counts = own > 0 if own.size else np.ones(n, bool)
            if not np.isfinite(block).all():
                counts &= ~rows_of(k).missing(0, block, self.omit_nan)
            kept, found[k] = np.flatnonzero(counts), NO_ROW
            if kept.size:
                rows = Rows(block if len(kept) == n else block[kept])
                found[k] = kept[
                    search(Counted(rows, own[kept] if own.size else None), self.n_jobs)[0]
                ]
        return found


def medoid(
    X: Any,
    weights: ArrayLike | None = None,
    *,
    axis: int | Hashable = ROW_AXIS,
    feature_axis: int | Hashable | Sequence[Any] = FEATURE_AXIS,
    return_index: bool = False,
    nan_policy: str = "raise",
    n_jobs: int | None = None,
    nodata: float | None = None,
    progress: bool = False,
) -> Any:
    """The row of X with the least weighted sum of distances to the rows: a real observation.

    It is exact, and of several such rows it is the first. Bounds rule out most rows unseen, so the
    work is usually far below the n² distances.

    Parameters
    ----------
    X, weights, axis, feature_axis, nan_policy, n_jobs, nodata, progress
        As for `geometric_median`. A row of zero weight is never chosen.
    return_index : bool
        Whether to return the row's position along `axis` too.

    Returns
    -------
    medoid : ndarray
        Of the shape and type that `geometric_median` returns.
    index : int or ndarray
        Only with `return_index`. Among several problems, one without valid rows has NaN and −1.

    Examples
    --------
    >>> medoid([[0, 0], [4, 0], [1, 1], [0, 3], [50, 50]], return_index=True)
    (array([1., 1.]), 2)
    """
    check_flag("return_index", return_index)
    check_flag("progress", progress)
    stack = enter_stack(X, weights, axis, feature_axis, nodata)
    task = MedoidTask(
        omit_nan=check_nan_policy(nan_policy), n_jobs=check_n_jobs(n_jobs), progress=bool(progress)
    )
    if stack.problem_axes:
        found = solve_along_axes(stack, task)
        points, digits = found[..., :-2], found[..., -2:].astype(np.int64)
        index = stack.restore_summary(digits[..., 0] * _DIGIT + digits[..., 1])
    else:
        index = task.index(rows := stack.rows(), stack.weights)
        points = as_result(rows.row(index), stack.source)
    return (stack.restore(points), index) if return_index else stack.restore(points)
