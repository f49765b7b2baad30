"""The exact median and quantiles as functions."""

import math
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..core._checks import check_n_jobs, check_nan_policy
from ..core._frames import column_names
from ..core._rows import Rows, as_source, result_dtype
from ..core._types import Array
from ._axes import check_layout
from ._inner_product import check_direction, check_inner_product
from ._many import solve_many
from ._problem import EMPTY, Problem
from ._solve import check_options, solve


def geometric_median(
    X: Any,
    weights: ArrayLike | None = None,
    *,
    axis: int = -2,
    feature_axis: int | Sequence[int] | None = -1,
    method: str = "auto",
    tol: float = 1e-10,
    max_iter: int | None = None,
    init: ArrayLike | str | None = None,
    inner_product: ArrayLike | None = None,
    nan_policy: str = "raise",
    n_jobs: int | None = None,
) -> Array:
    """The point m that minimises the weighted sum of distances |x − m| to the rows of X.

    Parameters
    ----------
    X : array-like of shape (..., n, p) or (n,)
        An array, list, masked array, memory map, or pandas or polars frame. It is never changed.
    weights : array-like of shape (n,), optional
        Non-negative; a whole number acts like repeating the row. With several problems, also any
        shape that broadcasts to that of X without its feature axes.
    axis : int
        The axis of the rows.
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

    Returns
    -------
    ndarray
        Of the shape of X without `axis`; float32 for float32 input, and float64 otherwise.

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
    )


def geometric_quantile(
    X: Any,
    direction: ArrayLike | None,
    weights: ArrayLike | None = None,
    *,
    axis: int = -2,
    feature_axis: int | Sequence[int] | None = -1,
    method: str = "auto",
    tol: float = 1e-10,
    max_iter: int | None = None,
    init: ArrayLike | str | None = None,
    inner_product: ArrayLike | None = None,
    nan_policy: str = "raise",
    n_jobs: int | None = None,
) -> Array:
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
    source = as_source(X)
    layout = check_layout(source.shape, axis, feature_axis)
    arranged = layout.arrange(source)
    p = math.prod(layout.feature_shape)
    omit_nan, n_jobs = check_nan_policy(nan_policy), check_n_jobs(n_jobs)
    if not layout.problem_axes:
        rows = Rows(arranged, column_names(X) if arranged is source else None)
        rows.require_data()
    row_weights = layout.arrange_weights(weights)
    options = check_options(p, method, tol, max_iter, init)
    inner = check_inner_product(inner_product, layout.feature_shape or (1,))
    tilt = EMPTY if direction is None else check_direction(direction, inner, p)

    def make_problem(rows: Rows, weights: Array | None) -> Problem:
        return Problem(rows, weights, inner, tilt, omit_nan, n_jobs)

    if layout.problem_axes:
        medians = solve_many(arranged[:], layout.problem_shape, row_weights, make_problem, options)
    else:
        result = solve(make_problem(rows, row_weights), options)
        result.warn_unless_converged(method, options.tol)
        medians = result.estimate
    return layout.restore(medians.astype(result_dtype(source), copy=False))[()]
