"""Satellite composites: a median for each pixel, with its count and spread."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.data._container import FEATURE_AXIS, ROW_AXIS
from ...core.data._layout import enter_stack
from ...core.solve._along_axes import solve_along_axes
from .._flat_task import FlatTask, check_task
from ._deviations import N_SUMMARIES


class Composite(NamedTuple):
    """A median for each pixel, the number of its valid rows, and three measures of their spread.

    Those are medians over the rows x, with m the pixel's median: of the length of ``x - m``, of
    ``1 - cos(x, m)``, and of ``sum(abs(x - m)) / sum(abs(x + m))``.
    """

    median: Any
    count: Any
    euclidean_mad: Any
    cosine_mad: Any
    bray_curtis_mad: Any


class _CompositeTask(FlatTask):
    n_summaries = N_SUMMARIES


def geometric_composite(
    X: Any,
    weights: ArrayLike | None = None,
    *,
    axis: int | Hashable = ROW_AXIS,
    feature_axis: int | Hashable | Sequence[Any] = FEATURE_AXIS,
    nodata: float | None = None,
    tol: float = 1e-10,
    max_iter: int | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Composite:
    """`geometric_median` over dates (`axis`) and bands (`feature_axis`), with its summaries.

    A date with a NaN, a masked entry or `nodata` in any band is left out, and a pixel without
    dates is NaN with a count of 0. Weights apply to the median; the summaries count each date of
    positive weight once. xarray and Dask input give the same kind of output.

    Examples
    --------
    >>> pixel = np.array([[100, 200]] * 2 + [[0, 0]] * 3, dtype=np.uint16)
    >>> [value.tolist() for value in geometric_composite(pixel, nodata=0)]
    [[100.0, 200.0], 2, 0.0, 0.0, 0.0]
    """
    stack = enter_stack(X, weights, axis, feature_axis, nodata)
    limits = {"tol": tol, "max_iter": max_iter, "n_jobs": n_jobs, "progress": progress}
    task = _CompositeTask(**vars(check_task(stack.feature_shape, nan_policy="omit", **limits)))
    packed = solve_along_axes(stack, task)
    count, *deviations = (packed[..., k][()] for k in range(-N_SUMMARIES, 0))
    summaries = map(stack.restore_summary, (count.astype(np.int64), *deviations))
    return Composite(stack.restore(packed[..., :-N_SUMMARIES]), *summaries)
