"""Spatial ranks and depth (Möttönen and Oja, 1995; Serfling, 2002)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core._checks import check_flag, check_n_jobs
from ..core._optional import with_progress
from ..core._threads import map_in_order
from ..core._types import Array, Floats
from ..core.data._companions import check_weights
from ..core.data._container import require_same_names
from ..core.data._door import enter, enter_together, table_rows
from ..core.kernels._jit import kernel, read_only
from ..core.solve._sums import PULL
from ..euclidean._inner_product import InnerProduct, check_inner_product
from ..euclidean.sweeps._row_kernels import sweep
from ._counted import Counted, count_rows, refuse_gaps, whitened

_TASK_ELEMENTS = 1 << 24
_CACHED_ELEMENTS = 1 << 15


@kernel
def _subtract_pulls(X: Array, shares: Floats, points: Floats, sums: Floats, ranks: Floats) -> None:
    for k in range(len(points)):
        sweep(X, shares, 1.0, points[k], None, None, False, sums)
        for j in range(X.shape[1]):
            ranks[k, j] -= sums[PULL + j]


def whitened_ranks(
    points: Array,
    reference: Counted,
    inner: InnerProduct,
    n_jobs: int | None,
    progress: bool = False,
) -> Floats:
    rows, ranks = reference.rows, np.zeros(points.shape)
    points = np.array(whitened(points, inner), np.float64)
    shares = np.ones(rows.n) if reference.weights is None else reference.weights
    shares = shares / shares.max()
    shares = read_only(shares / shares.sum())
    size = max(64, _CACHED_ELEMENTS // rows.p) | 8  # rows that stay in the cache for all points

    def fill(start: int, X: Array, first: int) -> None:
        part, sums = slice(first, first + step), np.empty(PULL + rows.p)
        for at in range(0, len(X), size):
            own = shares[start + at : start + min(at + size, len(X))]
            _subtract_pulls(X[at : at + size], own, points[part], sums, ranks[part])

    step = max(1, _TASK_ELEMENTS // (min(rows.n, rows.block_rows) * rows.p))
    for start in with_progress(rows.starts, progress, "blocks"):
        X = whitened(rows.block(start), inner)
        firsts = range(0, len(points), step)
        list(map_in_order(lambda first: fill(start, X, first), firsts, n_jobs))  # noqa: B023
    return ranks


def depths_of(ranks: Floats) -> Floats:
    return np.maximum(1 - np.linalg.norm(ranks, axis=1), 0.0)


def _ranks(
    X: Any, reference: Any, weights: Any, inner_product: Any, n_jobs: Any, progress: Any
) -> tuple[Floats, InnerProduct]:
    if reference is None:
        X, weights = enter_together(X, weights=weights)
        rows = others = table_rows(X)
    else:
        reference, weights = enter_together(enter(reference, "reference"), weights=weights)
        rows, others = table_rows(X, allow_one_row=True), table_rows(reference, "reference")
    check_flag("progress", progress)
    rows.require_data()
    others.require_data()
    if rows.p != others.p:
        raise ValueError(f"X has {rows.p} features, but reference has {others.p}.")
    require_same_names("X", rows.names, "reference", others.names)
    rows.keep()
    refuse_gaps(rows)
    counted = count_rows(others, check_weights(weights, others.n))
    inner = check_inner_product(inner_product, (rows.p,))
    return whitened_ranks(
        rows.block(0, rows.n), counted, inner, check_n_jobs(n_jobs), progress
    ), inner


def spatial_ranks(
    X: Any,
    reference: Any = None,
    weights: ArrayLike | None = None,
    *,
    inner_product: ArrayLike | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Floats:
    """For each row of X, the weighted mean of the unit vectors to it from the reference rows.

    It is zero at the median, and `geometric_quantile` is its inverse. The work is of order n·m·p.

    Parameters
    ----------
    X : array-like of shape (m, p)
    reference : array-like of shape (n, p), optional
        By default X itself. A row adds nothing to the rank of an equal one.
    weights : array-like of shape (n,), optional
    inner_product, n_jobs, progress
        As for `geometric_median`.

    Examples
    --------
    >>> spatial_ranks([[1], [5], [2], [9]]).ravel()
    array([-0.75,  0.25, -0.25,  0.75])
    """
    ranks, inner = _ranks(X, reference, weights, inner_product, n_jobs, progress)
    return inner.unwhiten(ranks)


def spatial_depth(
    X: Any,
    reference: Any = None,
    weights: ArrayLike | None = None,
    *,
    inner_product: ArrayLike | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Floats:
    """One minus the length of each row's `spatial_ranks`: 1 at the median, and near 0 far away.

    Parameters
    ----------
    X, reference, weights, inner_product, n_jobs, progress
        As for `spatial_ranks`.

    Examples
    --------
    >>> spatial_depth([[3], [100]], reference=[[1], [5], [2], [9]])
    array([1., 0.])
    """
    return depths_of(_ranks(X, reference, weights, inner_product, n_jobs, progress)[0])
