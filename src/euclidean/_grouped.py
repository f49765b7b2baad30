"""One median for each label."""

import dataclasses
import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core._checks import check_labels, check_weights
from ..core._optional import with_progress
from ..core._threads import map_in_order
from ..core._types import Array, Floats
from ..core.data._frames import column_names
from ..core.data._rows import BLOCK_ELEMENTS, Rows, Selection, as_source, result_dtype
from ..core.kernels._jit import read_only
from ._flat_task import Task, check_task
from .many._small_problems import SMALL, solve_one, solve_runs, warn_of_failures
from .sweeps._flat_problem import EMPTY

_COPIED = 1 << 21  # elements, up to which a group is gathered once rather than in each sweep


def grouped_median(
    X: Any, groups: ArrayLike, weights: ArrayLike | None = None, **options: Any
) -> tuple[Array, Array]:
    """The geometric median of the rows of each group.

    Parameters
    ----------
    X : array-like of shape (n, ...)
    groups : array-like of shape (n,)
        Labels: numbers, text, dates, or anything else that sorts.
    weights : array-like of shape (n,), optional
    **options
        `method`, `tol`, `max_iter`, `init`, `inner_product`, `nan_policy`, `nodata`, `n_jobs` and
        `progress`, as for `geometric_median`.

    Returns
    -------
    labels : ndarray of shape (k,)
        Sorted.
    medians : ndarray of shape (k, ...)
        NaN for a group none of whose rows counts.

    Examples
    --------
    >>> labels, medians = grouped_median([[1], [5], [2], [9]], ["b", "a", "b", "b"])
    >>> labels.tolist(), medians.tolist()
    (['a', 'b'], [[5.0], [2.0]])
    """
    source = as_source(X)
    if not source.shape:
        raise ValueError("X must be an array of rows; got a single number.")
    task = check_task(source.shape[1:], **options)
    rows = Rows(source, column_names(X), nodata=task.nodata)
    rows.require_data()
    if np.shape(groups) != (rows.n,):
        raise ValueError(
            f"groups must have shape ({rows.n},), one for each row; got {np.shape(groups)}."
        )
    labels, codes = check_labels(np.asarray(groups), "groups")
    medians, n_failed = solve_groups(rows, codes, len(labels), check_weights(weights, rows.n), task)
    warn_of_failures(n_failed, len(labels), task)
    return labels, medians.astype(result_dtype(source)).reshape(-1, *source.shape[1:])


def solve_groups(
    rows: Rows,
    codes: Array,
    count: int,
    weights: Array | None,
    task: Task,
    starts: Floats | None = None,
) -> tuple[Floats, int]:
    """The medians, and how many did not converge. Large groups begin at their `starts`."""
    order = np.argsort(codes.astype(np.min_scalar_type(count)), kind="stable")  # by radix
    sizes = np.bincount(codes, minlength=count)
    ends = np.concatenate([[0], np.cumsum(sizes)])
    # Small groups go together by the block; a large one stands alone.
    large = np.flatnonzero(sizes * rows.p > SMALL)
    full = np.searchsorted(ends, np.arange(0, rows.n, max(1, BLOCK_ELEMENTS // rows.p)))
    edges = np.unique(np.concatenate([[0, count], large, large + 1, full])).tolist()
    spans = list(itertools.pairwise(edges))
    inner_task = task if len(spans) < 4 else dataclasses.replace(task, n_jobs=1)
    medians = np.full((count, rows.p), np.nan)

    def rows_of(k: int) -> Rows:
        chosen = order[ends[k] : ends[k + 1]]
        return Rows(Selection(rows, chosen), rows.names, numbers=chosen)

    def solve_span(span: tuple[int, int]) -> int:
        first, stop = span
        chosen = order[ends[first] : ends[stop]]
        own = EMPTY if weights is None else read_only(weights[chosen].astype(np.float64))
        if sizes[first] * rows.p > SMALL:
            group, options = rows_of(first), task.options
            if group.n * group.p <= _COPIED:
                group = Rows(rows.take(chosen), rows.names, numbers=chosen)
            if starts is not None:
                options = dataclasses.replace(options, init=starts[first].copy())
            medians[first], is_converged = solve_one(
                group, own if own.size else None, dataclasses.replace(inner_task, options=options)
            )
            return not is_converged
        medians[first:stop], n_failed = solve_runs(
            rows.take(chosen),
            own,
            ends[first : stop + 1] - ends[first],
            inner_task,
            lambda k: rows_of(first + k),
        )
        return n_failed

    failures = map_in_order(solve_span, spans, task.n_jobs if len(spans) >= 4 else 1, 1 << 18)
    return medians, sum(with_progress(failures, task.progress, "blocks", total=len(spans)))
