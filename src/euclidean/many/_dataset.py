"""A composite in the form that Earth observation teams publish."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ...core._checks import check_flag
from ...core.data._layout import enter_scene
from ._composite import geometric_composite

_DESCRIPTIONS = {
    "emad": "median Euclidean distance from the composite",
    "smad": "median cosine distance from the composite",
    "bcmad": "median Bray-Curtis dissimilarity from the composite",
    "count": "number of valid dates",
}


def composite_dataset(
    X: Any,
    dim: Hashable = "time",
    band_dim: Hashable | None = "band",
    *,
    nodata: float | None = None,
    tol: float = 1e-10,
    max_iter: int | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Any:
    """The geometric median of each pixel of an xarray stack, as a Dataset that is ready to save.

    Parameters
    ----------
    X : Dataset or DataArray
        A date with a NaN or a mark in any band is left out of its pixel. Bands of quality flags
        are left out, and are not applied: mask the clouds first.
    dim : str
        The dimension of the dates.
    band_dim : str or None
        The dimension of a DataArray's bands, or None if it is a single band.
    nodata : number, optional
        The mark for a missing value, in place of the bands' attribute `nodata`.
    tol, max_iter, n_jobs, progress
        As for `geometric_median`.

    Returns
    -------
    Dataset
        A variable for each band, in its dtype and with its mark and georeferencing, and `emad`,
        `smad`, `bcmad` and `count` as in `Composite`. A band holds the mark exactly where `count`
        is 0: a median that would round onto it takes the nearest other value. It is lazy if X is.
    """
    check_flag("progress", progress)
    scene = enter_scene(X, dim, band_dim, nodata)

    def reduction(bands: Any) -> tuple[Any, dict[str, Any]]:
        found = geometric_composite(bands, axis=dim, tol=tol, max_iter=max_iter, n_jobs=n_jobs)
        is_double = any(band.dtype == np.float64 for band in bands.values())
        real = np.float64 if is_double else np.float32
        return found.median, {
            "emad": found.euclidean_mad.astype(real),
            "smad": found.cosine_mad.astype(real),
            "bcmad": found.bray_curtis_mad.astype(real),
            "count": found.count.astype(np.uint16 if bands.sizes[dim] < 1 << 16 else np.uint32),
        }

    return scene.reduce(reduction, _DESCRIPTIONS, progress)
