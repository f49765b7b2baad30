"""xarray objects, by dimension name. A Dataset's variables are its features."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from ..core.data import _rows

_VARIABLES = "__variables__"


def apply(
    function: Callable[..., Any],
    X: Any,
    weights: Any,
    axis: Any,
    feature_axis: Any,
    settings: dict[str, Any],
) -> Any:
    """Call a function of plain or Dask arrays, and label its results as X is labelled."""
    array, described = X, [X]
    if isinstance(X, xr.Dataset):
        if isinstance(axis, int):
            raise ValueError(f"For a Dataset, axis must name one of the dimensions {list(X.dims)}.")
        if lacking := [name for name in X.data_vars if axis not in X[name].dims]:
            raise ValueError(f"The variable {lacking[0]!r} of X has no dimension {axis!r}.")
        array, described = X.to_dataarray(_VARIABLES), list(X.data_vars.values())
        feature_axis = [_VARIABLES, *([] if feature_axis == -1 else _listed(feature_axis))]
    if settings["nodata"] is None:
        marks = {part.attrs.get("nodata", X.attrs.get("nodata")) for part in described}
        if len(marks) > 1:
            raise ValueError(f"The variables of X differ in their nodata attribute: {marks}.")
        settings = {**settings, "nodata": marks.pop()}
    row = _dimension(array, axis)
    features = [] if array.ndim == 1 else [_dimension(array, k) for k in _listed(feature_axis)]
    if isinstance(weights, xr.DataArray):
        rest = [dim for dim in array.dims if dim not in features]
        weights = xr.align(array, weights, join="exact", copy=False)[1]
        weights = weights.variable.set_dims({dim: weights.sizes.get(dim, 1) for dim in rest}).values
    positions = {"axis": array.get_axis_num(row), "feature_axis": array.get_axis_num(features)}
    result = function(array.data, weights=weights, **positions, **settings)

    def labelled(values: Any, gone: list[Any]) -> xr.DataArray:
        coordinates = {k: c for k, c in array.coords.items() if not set(gone) & set(c.dims)}
        return xr.DataArray(values, coordinates, [dim for dim in array.dims if dim not in gone])

    median = labelled(result[0] if isinstance(result, tuple) else result, [row])
    if isinstance(X, xr.Dataset):
        parts = median.to_dataset(_VARIABLES).items()
        restored: Any = xr.Dataset({k: v.assign_attrs(X[k].attrs) for k, v in parts}, attrs=X.attrs)
    else:
        restored = median.rename(X.name).assign_attrs(X.attrs)
    if not isinstance(result, tuple):
        return restored
    return type(result)(restored, *(labelled(values, [row, *features]) for values in result[1:]))


def _listed(axes: Any) -> list[Any]:
    return list(axes) if isinstance(axes, tuple | list) else [] if axes is None else [axes]


def _dimension(array: xr.DataArray, axis: Any) -> Any:
    if axis in array.dims:
        return axis
    if isinstance(axis, int) and (-array.ndim <= axis < array.ndim or array.ndim == 1):
        return array.dims[axis % array.ndim]
    raise ValueError(f"X has no dimension {axis!r}; its dimensions are {list(array.dims)}.")


def as_source(X: Any) -> Any:
    if isinstance(X, xr.Dataset):
        raise ValueError("This takes a DataArray, not a Dataset; use X.to_dataarray().")
    return _rows.as_source(X.data)
