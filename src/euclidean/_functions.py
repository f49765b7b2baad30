"""The exact median and quantiles as functions."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core._types import Array
from ..core.data._frames import column_names
from ..core.data._layout import Layout, check_layout
from ..core.data._rows import Rows, as_source, require_data, result_dtype
from ..core.data._source import Stored, backend_for, package_of
from ._flat_task import Task, check_task
from ._solve import solve
from .many._small_problems import solve_stack


def geometric_median(
    X: Any,
    weights: ArrayLike | None = None,
    *,
    axis: int | Hashable = -2,
    feature_axis: int | Hashable | Sequence[Any] = -1,
    method: str = "auto",
    tol: float = 1e-10,
    max_iter: int | None = None,
    init: ArrayLike | str | None = None,
    inner_product: ArrayLike | None = None,
    nan_policy: str = "raise",
    n_jobs: int | None = None,
    nodata: float | None = None,
    progress: bool = False,
) -> Any:
    """The point m that minimises the weighted sum of distances |x − m| to the rows of X.

    Parameters
    ----------
    X : array-like of shape (..., n, p) or (n,)
        An array, list, masked array, memory map or sparse matrix; a pandas, polars or Dask
        frame; or a Zarr, HDF5, Dask or xarray array. It is never changed or copied whole.
    weights : array-like of shape (n,), optional
        Non-negative; a whole number acts like repeating the row. With several problems, also any
        shape that broadcasts to that of X without its feature axes.
    axis : int
        The axis of the rows. For xarray, this and `feature_axis` may be names.
    feature_axis : int, tuple of int or None
        The axes that make up one point. All further axes are independent problems.
    method : str
        "auto", or one of "weiszfeld", "vardi-zhang", "hossjer-croux", "nlm", "bfgs", "cg" and
        "nelder-mead" for comparison.
    tol : float
        The largest residual accepted: the length of the shortest subgradient of the mean
        distance. A residual r puts the objective within a factor 2r/(1 + r) of its minimum.
    max_iter : int, optional
        By default 1000. If it is reached, the best point comes with a `ConvergenceWarning`.
    init : array-like of shape (p,) or "coordinate-median", optional
        The start. By default "auto" chooses its own, and the others use "coordinate-median".
    inner_product : array-like of shape (p,) or (p, p), optional
        Quadrature weights (see `quadrature_weights`) or a Gram matrix.
    nan_policy : {"raise", "omit"}
        "omit" leaves out each row with a NaN or a masked entry. Infinities are always an error.
    n_jobs : int, optional
        Threads; by default all usable cores. The result does not depend on it.
    nodata : number, optional
        A value that stands for a missing entry. It implies ``nan_policy="omit"``.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    ndarray
        Of the shape of X without `axis`; float32 for float32 input, and float64 otherwise.
        Among several problems, one without valid rows gives NaN, and Dask input stays lazy.

    Examples
    --------
    >>> geometric_median([[0, 0], [1, 1], [0, 1], [2, 2]])
    array([1., 1.])
    """
    return geometric_quantile(
        X,
        None,
        weights,
        axis=axis,
        feature_axis=feature_axis,
        method=method,
        tol=tol,
        max_iter=max_iter,
        init=init,
        inner_product=inner_product,
        nan_policy=nan_policy,
        n_jobs=n_jobs,
        nodata=nodata,
        progress=progress,
    )


def geometric_quantile(
    X: Any,
    direction: ArrayLike | None,
    weights: ArrayLike | None = None,
    *,
    axis: int | Hashable = -2,
    feature_axis: int | Hashable | Sequence[Any] = -1,
    method: str = "auto",
    tol: float = 1e-10,
    max_iter: int | None = None,
    init: ArrayLike | str | None = None,
    inner_product: ArrayLike | None = None,
    nan_policy: str = "raise",
    n_jobs: int | None = None,
    nodata: float | None = None,
    progress: bool = False,
) -> Any:
    """The point m that minimises the weighted sum of |x − m| + <x − m, direction>.

    This is the geometric quantile of Chaudhuri (1996), as in Remark 2 of Cardot, Cénac and Zitt
    (2013). In one dimension, direction 2q − 1 gives the q-quantile.

    Parameters
    ----------
    direction : array-like of shape (p,)
        Of norm below 1 under the inner product. Zero or None gives the median, and the quantile
        moves outwards along `direction` as the norm grows.

    The other parameters and the result are those of `geometric_median`.

    Examples
    --------
    >>> float(geometric_quantile([1, 2, 3, 4, 5], 0.5))
    4.0
    """
    settings: dict[str, Any] = {
        "direction": direction,
        "method": method,
        "tol": tol,
        "max_iter": max_iter,
        "init": init,
        "inner_product": inner_product,
        "nan_policy": nan_policy,
        "n_jobs": n_jobs,
        "nodata": nodata,
        "progress": progress,
    }
    if package_of(X) == "xarray":
        return through_xarray(geometric_quantile, X, weights, axis, feature_axis, settings)
    layout, arranged, row_weights, task = prepare(X, weights, axis, feature_axis, **settings)
    if layout.problem_axes:
        return layout.restore(solve_prepared(layout, arranged, row_weights, task))
    rows = Rows(arranged, column_names(X) if layout.row_axis == 0 else None, nodata=task.nodata)
    result = solve(task.problem(rows, row_weights), task.options)
    result.warn_unless_converged(method, task.options.tol)
    return layout.restore(result.estimate.astype(result_dtype(arranged), copy=False))[()]


def through_xarray(function: Callable[..., Any], X: Any, *arguments: Any) -> Any:
    return backend_for(X).apply(function, X, *arguments)


def prepare(
    X: Any, weights: Any, axis: Any, feature_axis: Any, **settings: Any
) -> tuple[Layout, Any, Array | None, Task]:
    """Check everything but X's values, and put its axes in the order problems, rows, features."""
    source = as_source(X)
    layout = check_layout(source.shape, axis, feature_axis)
    require_data(source.shape[layout.row_axis], math.prod(layout.feature_shape))
    task = check_task(layout.feature_shape, **settings)
    return layout, layout.arrange(source), layout.arrange_weights(weights), task


def solve_prepared(
    layout: Layout, arranged: Any, weights: Array | None, task: Task, with_summaries: bool = False
) -> Any:
    """The result of `solve_stack`, lazily for a Dask array."""
    n_axes = len(layout.problem_axes)
    if n_axes == 0:
        stack, weights = arranged[:][np.newaxis], None if weights is None else weights[np.newaxis]
        return solve_stack(stack, weights, 1, task, with_summaries)[0]
    if backend := backend_for(getattr(arranged, "array", None)):
        return backend.solve_lazily(arranged, weights, n_axes, task, with_summaries)
    stack = arranged if isinstance(arranged, np.ndarray | Stored) else arranged[:]
    return solve_stack(stack, weights, n_axes, task, with_summaries)
