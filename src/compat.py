"""Other packages' functions under their own names, so that one import switches to ours."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .core._types import Array
from .core.data._door import as_numeric
from .euclidean._federated._geom_median import by_component, is_list_of_lists, outcome, solve_models
from .euclidean._functions import geometric_median

__all__ = ["compute_geometric_median"]


def compute_geometric_median(
    points: Any,
    weights: ArrayLike | None = None,
    per_component: bool = False,
    skip_typechecks: bool = False,
    eps: float = 1e-6,
    maxiter: int = 100,
    ftol: float = 1e-20,
) -> SimpleNamespace:
    """A stand-in for the function of this name in ``geom_median.numpy``.

    Parameters
    ----------
    points : ndarray of shape (n, ...), list of arrays, or list of lists of arrays
    weights : array-like of shape (n,), optional
    per_component : bool
        For lists of lists: whether each position in the lists gets a median of its own.
    eps : float
        The least distance in ``new_weights``. The median does not depend on it.
    skip_typechecks, maxiter, ftol
        Without effect: the input is always checked, and the median is always exact.

    Returns
    -------
    SimpleNamespace
        With ``median``; ``new_weights``, each weight over its distance; ``termination``; and
        ``logs``, a list of the final mean distance alone.
    """
    if isinstance(points, np.ndarray):
        rows = points.reshape(len(points), -1)
        median = geometric_median(rows, weights)
        distances = np.linalg.norm(rows - median.astype(np.float64), axis=1)
        return outcome(median.reshape(points.shape[1:]), distances, weights, eps)
    points = list(points)
    if not is_list_of_lists(points):
        points = [_floating(point) for point in points]
    elif per_component:
        return by_component(points, lambda part: compute_geometric_median(part, weights, eps=eps))
    else:
        points = [[_floating(part) for part in point] for point in points]
    return solve_models(points, weights, eps, lambda array, _: array)


def _floating(value: Any) -> Array:
    """That package takes integers for coordinates like any others."""
    array = as_numeric(value, "points")
    return array if array.dtype.kind == "f" else array.astype(np.float64)
