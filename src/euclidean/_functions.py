"""The exact median and quantiles as functions."""

from collections.abc import Hashable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..core.data._container import FEATURE_AXIS, ROW_AXIS
from ..core.data._layout import enter_stack
from ..core.solve._along_axes import solve_along_axes
from ._flat_task import check_task


def geometric_median(
    X: Any,
    weights: ArrayLike | None = None,
    *,
    axis: int | Hashable = ROW_AXIS,
    feature_axis: int | Hashable | Sequence[Any] = FEATURE_AXIS,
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
    """The point m that minimises the weighted sum of distances ‖x − m‖ to the rows of X.

    Parameters
    ----------
    X : array-like of shape (..., n, p) or (n,)
        An array, list, masked array, memory map, sparse matrix or tensor; a pandas, polars, Arrow
        or Dask table; or a Zarr, HDF5, netCDF, Dask or xarray array. It is never changed.
    weights : array-like of shape (n,), optional
        Non-negative; a whole number acts like repeating the row. With several problems, also any
        shape that broadcasts to that of X without its feature axes.
    axis : int
        The axis of the rows. For xarray, this and `feature_axis` may be names, and a stack of
        images has "time" and "band" by default.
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
        Threads; by default all usable cores, within any limit set for the process.
        The result does not depend on it.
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
    axis: int | Hashable = ROW_AXIS,
    feature_axis: int | Hashable | Sequence[Any] = FEATURE_AXIS,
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
    """The point m that minimises the weighted sum of ‖x − m‖ + ⟨x − m, direction⟩.

    This is the geometric quantile of Chaudhuri (1996), as in Remark 2 of Cardot, Cénac and Zitt
    (2013). In one dimension, direction 2q − 1 gives the q-quantile.

    Parameters
    ----------
    X, weights
        As for `geometric_median`.
    direction : array-like of shape (p,)
        Of norm below 1 under the inner product. Zero or None gives the median, and the quantile
        moves outwards along `direction` as the norm grows.
    axis, feature_axis, method, tol, max_iter, init, inner_product, nan_policy, n_jobs, nodata
        As for `geometric_median`.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    ndarray
        As for `geometric_median`.

    Examples
    --------
    >>> float(geometric_quantile([1, 2, 3, 4, 5], 0.5))
    4.0
    """
    stack = enter_stack(X, weights, axis, feature_axis, nodata)
    task = check_task(
        stack.feature_shape,
        direction=direction,
        method=method,
        tol=tol,
        max_iter=max_iter,
        init=init,
        inner_product=inner_product,
        nan_policy=nan_policy,
        n_jobs=n_jobs,
        progress=progress,
    )
    return stack.restore(solve_along_axes(stack, task, method))
