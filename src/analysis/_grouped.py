"""One median for each label, in flat space or on a manifold."""

from typing import Any

from numpy.typing import ArrayLike

from ..core._types import Array
from ..core.data._companions import check_labels, check_weights
from ..core.data._door import enter, enter_together, real_source
from ..core.data._rows import Rows
from ..core.solve._along_axes import as_result
from ..core.solve._groups import solve_groups
from ..core.solve._task import Task
from ..euclidean._flat_task import check_task


def grouped_median(
    X: Any,
    groups: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    space: Any = None,
    **options: Any,
) -> tuple[Array, Any]:
    """The geometric median of the rows of each group.

    Parameters
    ----------
    X : array-like of shape (n, ...)
    groups : array-like of shape (n,)
        Labels: numbers, text, dates, or anything else that sorts.
    weights : array-like of shape (n,), optional
    space : geomstats space or str, optional
        As for `riemannian_median`, if the rows are points of a manifold.
    **options
        `method`, `tol`, `max_iter`, `init`, `inner_product`, `nan_policy`, `nodata`, `n_jobs` and
        `progress`, as for `geometric_median`. A space takes `curvature` and `length_scale` in
        place of `inner_product`.

    Returns
    -------
    labels : ndarray of shape (k,)
        Sorted.
    medians : ndarray of shape (k, ...)
        NaN for a group none of whose rows counts. A Dataset gives a Dataset.

    Examples
    --------
    >>> labels, medians = grouped_median([[1], [5], [2], [9]], ["b", "a", "b", "b"])
    >>> labels.tolist(), medians.tolist()
    (['a', 'b'], [[5.0], [2.0]])
    """
    container = enter(X, nodata=options.pop("nodata", None))
    container, given, weights = enter_together(
        container, groups=enter(groups, "groups"), weights=weights
    )
    rows, task = _flat(container, options) if space is None else _curved(container, space, options)
    rows.require_data()
    if (shape := (found := given.labels()).shape) != (rows.n,):
        raise ValueError(f"groups must have shape ({rows.n},), one for each row; got {shape}.")
    labels, codes = check_labels(found, "groups")
    point_shape, source = rows.source.shape[1:], rows.source
    medians, n_failed = solve_groups(rows, codes, len(labels), check_weights(weights, rows.n), task)
    task.warn_of_failures(n_failed, len(labels))
    return labels, container.wrap_groups(
        as_result(medians, source).reshape(-1, *point_shape), labels
    )


def _flat(container: Any, options: dict[str, Any]) -> tuple[Rows, Task]:
    source = real_source(container)
    if not source.shape:
        raise ValueError("X must be an array of rows; got a single number.")
    return Rows(source, container.names), check_task(source.shape[1:], **options)


def _curved(container: Any, space: Any, options: dict[str, Any]) -> tuple[Rows, Task]:
    # Flat groups need not wait for these to load.
    from ..manifolds._curved_task import check_curved_task
    from ..manifolds._points import read_points

    geometry, rows = read_points(container, space, options.pop("length_scale", 1.0))
    return rows, check_curved_task(geometry, rows.source.dtype, **options)
