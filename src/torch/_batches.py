"""Medians of arrays of the shape (..., n, p), and their gradients."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from ..core._threads import map_in_order, thread_count
from ..core._types import Array, Floats
from ..core.data._layout import enter_stack
from ..core.kernels._jit import read_only
from ..core.kernels._vectors import padded_zeros
from ..core.solve._task import SMALL
from ..euclidean._flat_task import check_task
from ..euclidean._functions import geometric_median
from ..euclidean.many._packed import MOST_FEATURES
from . import _backward_kernels as backward
from . import _forward_kernels as forward

_LEAST_RUN, _MOST_RUN = 1 << 17, 1 << 22  # entries; no result depends on the runs
# For problems that converge at once, and for all others. In the former the residual also bounds the
# position, so float32 has no room for more. Finite differences in float64 need every digit.
_DEFAULT_TOLS = {"float32": (1e-8, 1e-10), "float64": (1e-13, 1e-13)}


def _flat_weights(weights: Array | None, shape: tuple[int, ...]) -> Floats:
    """No row, one row for all problems, or one for each."""
    if weights is None:
        return read_only(np.empty((0, 0)))
    spread = np.broadcast_to(weights, shape[-2:-1] if weights.ndim < 2 else shape[:-1])
    return read_only(np.ascontiguousarray(spread, np.float64).reshape(-1, shape[-2]))


def _in_runs(
    X: Array, weights: Floats, kernels: ModuleType, work: Callable[..., None], n_jobs: int | None
) -> None:
    """Call `work(part, rows, weights, table, columns)` for runs of the problems."""
    count, n, p = X.shape
    entries = min(max(X.size // (4 * thread_count(n_jobs)), _LEAST_RUN), _MOST_RUN)
    step = -(-entries // (n * p))

    def run(first: int) -> None:
        part, columns = slice(first, first + step), padded_zeros(kernels.N_COLUMNS, n)
        table = padded_zeros(columns.shape[1] + kernels.N_VECTORS, p)
        own = weights[part] if len(weights) > 1 else weights
        work(part, read_only(np.ascontiguousarray(X[part])), own, table, columns)

    list(map_in_order(run, range(0, count, step), n_jobs))


def medians(X: Array, weights: Array | None, options: dict[str, Any]) -> Array:
    n, p = X.shape[-2:]
    easy_tol = options["tol"]
    if easy_tol is None:
        easy_tol, tol = _DEFAULT_TOLS[X.dtype.name]
        options = {**options, "tol": tol}
    task = check_task((p,), **options)
    is_free = task.options.max_iter >= forward.MOST_STEPS and task.tol >= 1e-13
    if X.ndim == 2 or not X.size or p <= MOST_FEATURES or n * p > SMALL or not is_free:
        return geometric_median(X, weights, **options)
    enter_stack(X, weights, -2, -1, None)  # for its checks of the weights
    flat, shares = X.reshape(-1, n, p), _flat_weights(weights, X.shape)
    found, is_solved = np.empty((len(flat), p), X.dtype), np.zeros(len(flat), bool)

    def work(part: slice, rows: Array, own: Floats, table: Floats, columns: Floats) -> None:
        forward.solve_easy(rows, own, float(easy_tol), table, columns, found[part], is_solved[part])

    _in_runs(flat, shares, forward, work, task.n_jobs)
    if not is_solved.any():
        return geometric_median(X, weights, **options)
    if (hard := np.flatnonzero(~is_solved)).size:
        own = None if weights is None else np.broadcast_to(shares, flat.shape[:2])[hard]
        try:
            found[hard] = geometric_median(flat[hard], own, **options)
        except ValueError as error:
            raise _in_place(error, X, weights, options) from None
    return found.reshape(*X.shape[:-2], p)


def _in_place(error: ValueError, X: Array, weights: Any, options: dict[str, Any]) -> ValueError:
    """The same error, with the problem's index in the whole batch."""
    try:
        geometric_median(X, weights, **options)
    except ValueError as placed:
        return placed
    return error


def gradients(
    X: Array, weights: Array | None, found: Array, gradient: Array, n_jobs: int | None
) -> tuple[Array, Array]:
    """For the rows, and for one weight for each row of each problem."""
    n, p = X.shape[-2:]
    flat, eps = X.reshape(-1, n, p), float(np.finfo(X.dtype).eps)
    at, given = (read_only(np.ascontiguousarray(x).reshape(-1, p)) for x in (found, gradient))
    for_rows, for_weights = (
        np.empty(flat.shape, X.dtype),
        np.zeros(flat.shape[:2], np.float64 if weights is None else weights.dtype),
    )

    def work(part: slice, rows: Array, own: Floats, table: Floats, columns: Floats) -> None:
        outputs = for_rows[part], for_weights[part]
        backward.differentiate(rows, own, at[part], given[part], eps, table, columns, *outputs)

    _in_runs(flat, _flat_weights(weights, X.shape), backward, work, n_jobs)
    return for_rows.reshape(X.shape), for_weights.reshape(X.shape[:-1])
