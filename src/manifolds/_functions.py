"""The Riemannian median as a function."""

from collections.abc import Hashable
from typing import Any

from numpy.typing import ArrayLike

from ..core.data._door import as_kind, enter
from ..core.data._layout import Stack, check_axis
from ..core.solve._along_axes import solve_along_axes
from ._curved_task import check_curved_task
from ._points import coordinate_axes, geometry_for, point_ndim


def riemannian_median(
    X: Any,
    space: Any,
    weights: ArrayLike | None = None,
    *,
    axis: int | Hashable = 0,
    method: str = "auto",
    tol: float = 1e-10,
    max_iter: int | None = None,
    init: ArrayLike | None = None,
    curvature: float | tuple[float, ...] | None = None,
    nan_policy: str = "raise",
    n_jobs: int | None = None,
    progress: bool = False,
    length_scale: float = 1.0,
) -> Any:
    """The weighted median of points of a manifold.

    The points lie along `axis`, the last axes are one point, and all others are independent
    problems, as for `geometric_median`. The other parameters are those of `RiemannianMedian`,
    whose `guarantee_` also says whether the result is known to be the global minimum. The result
    has the form of the points, and single precision in gives single precision out.

    Examples
    --------
    >>> riemannian_median([[0, 0, 1]] * 3 + [[0, 0, -1]], "sphere")
    array([0., 0., 1.])
    """
    container = enter(X, "X", axis)
    shape, dtype = container.source.shape, container.source.dtype
    # An object's own axes, such as a rotation's quaternion, are not the user's to count.
    hidden = point_ndim(container.space, shape) if container.space else 0
    row_axis = check_axis("axis", container.find_row_axis(), len(shape) - hidden)
    others = [k for k in range(len(shape)) if k != row_axis]
    ndim = point_ndim(space, tuple(shape[k] for k in others))
    features = tuple(others[max(0, len(others) - ndim) :])
    if isinstance(space, str) and space == "latlon":
        features = tuple(k for k in coordinate_axes(container) if k != row_axis)[-1:] or features
    geometry = geometry_for(container, space, tuple(shape[k] for k in features), length_scale)
    stack = Stack(container, weights, row_axis, features)
    stack.source = stack.source.as_complex() if geometry.is_complex else stack.source
    task = check_curved_task(
        geometry,
        dtype,
        method=method,
        tol=tol,
        max_iter=max_iter,
        init=init,
        curvature=curvature,
        nan_policy=nan_policy,
        n_jobs=n_jobs,
        progress=progress,
    )
    medians = solve_along_axes(stack, task, method)
    is_plain = axis == 0 and not stack.problem_axes  # which programs know as an array
    return (
        as_kind(medians.reshape(geometry.shape)[()], container.space)
        if is_plain
        else stack.restore(medians)
    )
