"""Satellite composites: a median for each pixel, with its count and spread."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.data._source import package_of
from .._functions import prepare, solve_prepared, through_xarray
from ._deviations import N_SUMMARIES


class Composite(NamedTuple):
    """A median for each pixel, the number of its valid rows, and three medians of their
    deviations x from it, m: |x − m|, 1 − cos(x, m), and sum|x − m| / sum|x + m|.
    """

    median: Any
    count: Any
    euclidean_mad: Any
    cosine_mad: Any
    bray_curtis_mad: Any


def geometric_composite(
    X: Any,
    weights: ArrayLike | None = None,
    *,
    axis: int | Hashable = -2,
    feature_axis: int | Hashable | Sequence[Any] = -1,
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
    settings = {
        "nodata": nodata,
        "tol": tol,
        "max_iter": max_iter,
        "n_jobs": n_jobs,
        "progress": progress,
    }
    if package_of(X) == "xarray":
        return through_xarray(geometric_composite, X, weights, axis, feature_axis, settings)
    layout, arranged, row_weights, task = prepare(
        X, weights, axis, feature_axis, nan_policy="omit", **settings
    )
    packed = solve_prepared(layout, arranged, row_weights, task, with_summaries=True)
    count, *deviations = (packed[..., k][()] for k in range(-N_SUMMARIES, 0))
    return Composite(
        layout.restore(packed[..., :-N_SUMMARIES]), count.astype(np.int64), *deviations
    )
