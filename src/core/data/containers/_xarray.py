"""xarray objects, by dimension name. A Dataset's variables are its features."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._status import warn
from ..._types import Array
from .._container import Container, Default, text_names
from .._door import enter
from .._layout import listed
from .._marks import MARK_ATTRIBUTES, as_stored, declared_marks, warn_of_misreading
from .._numbers import require_real
from .._source import Key, Source
from ._xarray_scene import FLAGS, Scene

_VARIABLES = "__variables__"
_BANDS = ("band", "bands")
_FEATURES = (*_BANDS, "variable", "channel", "wavelength", "feature", "features")
_PLACES = ("x", "y", "lat", "lon", "latitude", "longitude", "easting", "northing", "rlat", "rlon")


def _is_named(dim: Hashable, names: tuple[str, ...]) -> bool:
    return str(dim).lower() in names


def _first_named(dims: Any, names: tuple[str, ...]) -> Hashable | None:
    return next((dim for name in names for dim in dims if _is_named(dim, (name,))), None)


def _unmarked(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """A result holds NaN where it has no value, and its attributes must say the same."""
    nans = {key: math.nan for key in MARK_ATTRIBUTES if attributes.get(key) is not None}
    if "nodatavals" in attributes:
        nans["nodatavals"] = (math.nan,) * len(attributes["nodatavals"])  # type: ignore[assignment]
    return {**attributes, **nans}


def _georeferenced(result: Any, original: Any) -> Any:
    for place in ("attrs", "encoding"):
        if "grid_mapping" in getattr(original, place):
            getattr(result, place)["grid_mapping"] = getattr(original, place)["grid_mapping"]
    return result


class _Labelled(Container):
    dims: tuple[Hashable, ...]
    _row_dim: Hashable
    _model: Any  # a variable whose georeferencing results get
    _values: Container  # the same without labels

    @classmethod
    def scene(cls, value: Any, dim: Hashable, band_dim: Hashable | None, nodata: Any) -> Scene:
        return Scene(value, "X", dim, band_dim, nodata)

    def _open(self) -> Source:
        return self._values.source

    def _dim(self, axis: Any) -> Hashable:
        dims = [dim for dim in self.dims if dim != _VARIABLES]
        if axis in dims:
            return axis
        if isinstance(axis, int | np.integer) and -len(self.dims) <= axis < len(self.dims):
            return self.dims[axis]
        raise ValueError(f"{self.name} has no dimension {axis!r}; its dimensions are {dims}.")

    def find_row_axis(self) -> int:
        return self.dims.index(self._row_dim) if self.dims else 0

    def row_labels(self, axis: int) -> Any:
        return self.value.indexes.get(self.dims[axis]) if self.dims else None

    def spread(self, weights: Container, axes: tuple[int, ...]) -> Container:
        if not isinstance(weights, DataArray):
            return weights
        dims, array = [self.dims[k] for k in axes], weights.value
        if extra := [dim for dim in array.dims if dim not in dims]:
            if array.ndim == len(dims) == 1 and extra[0] not in self.dims:
                return weights
            raise ValueError(f"{weights.name} has the dimension {extra[0]!r}, but only {dims} fit.")
        xr.align(self.value, array, join="exact", copy=False)
        sizes = {dim: array.sizes.get(dim, 1) for dim in dims}
        return DataArray(xr.DataArray(array.variable.set_dims(sizes)), weights.name, 0)

    def pair(self, companions: list[Container], axis: int = 0) -> list[Container]:
        for other in companions:
            dim = other.dims[0] if isinstance(other, _Labelled) and other.dims else None
            if dim in self.dims and dim != self.dims[axis]:
                raise ValueError(
                    f"{other.name} runs along {dim!r}, but the rows of {self.name} run along "
                    f"{self.dims[axis]!r}. Transpose {self.name}."
                )
        return super().pair(companions, axis)

    def _labelled(self, values: Any, gone: tuple[int, ...]) -> Any:
        dims = [dim for k, dim in enumerate(self.dims) if k not in gone]
        coordinates = {k: c for k, c in self.value.coords.items() if set(c.dims) <= set(dims)}
        return _georeferenced(xr.DataArray(values, coordinates, dims), self._model)


class DataArray(_Labelled):
    def __init__(self, value: Any, name: str, axis: Any = None, nodata: Any = None) -> None:
        if axis is None and value.ndim == 2 and _is_named(value.dims[0], _BANDS):
            value = value.T
        super().__init__(value, name, axis, nodata)
        self.dims, self._model, self._values = value.dims, value, enter(value.data, name)
        if value.ndim:
            self._row_dim = (
                self._default_rows() if isinstance(axis, Default) else self._dim(axis or 0)
            )
        if value.ndim == 2 and self.dims[1] in value.indexes:
            self.names = text_names(value.indexes[self.dims[1]])

    def _default_rows(self) -> Hashable:
        """The usual position, unless it holds bands, or a place in a stack of images."""
        usual = self.dims[max(self.axis, -len(self.dims))]
        if len(self.dims) > 2 and _is_named(usual, (*_BANDS, *_PLACES)):
            return _first_named(self.dims, ("time",)) or usual
        return self.dims[1] if len(self.dims) == 2 and _is_named(usual, _BANDS) else usual

    def find_feature_axes(self, feature_axis: Any) -> Any:
        if len(self.dims) <= 1:
            return ()
        if not isinstance(feature_axis, Default):
            dims = [self._dim(axis) for axis in listed(feature_axis)]
            return feature_axis if feature_axis == -1 else tuple(map(self.dims.index, dims))
        others = [dim for dim in self.dims if dim != self._row_dim]
        bands = others[0] if len(others) == 1 else _first_named(others, _BANDS)
        is_image = _is_named(others[-1], _PLACES) and sum(_is_named(d, _PLACES) for d in others) > 1
        if bands is None and (is_image or self._row_dim == self.dims[-1]):
            bands = _first_named(others, _FEATURES)
            if bands is None:
                raise ValueError(
                    f"Which of the dimensions {others} of {self.name} make up one point? Name them "
                    "as feature_axis, or pass feature_axis=None if a point is one number."
                )
        return self.dims.index(bands or others[-1])

    def _marks(self) -> list[Any]:
        attributes, bands = dict(self.value.attrs), _first_named(self.dims, _FEATURES)
        warn_of_misreading(attributes, self.nodata, self.value.dtype, self.name)
        if self.nodata is None and bands is not None:
            for key in ("nodata", "nodatavals"):
                if np.shape(attributes.get(key, 0)) == (self.value.sizes[bands],):
                    each = np.array(attributes.pop(key), np.float64)  # a None becomes NaN
                    shape = [-1 if dim == bands else 1 for dim in self.dims]
                    return [each.reshape(shape), *declared_marks(attributes)]
        return declared_marks(attributes, self.nodata)

    def labels(self) -> Array:
        labels = self._values.labels()
        if labels.dtype.kind in "iuf" and self._marks() and np.isnan(self.source[()]).any():
            return self.source[()]
        return labels

    def wrap(self, values: Any, gone: tuple[int, ...], is_point: bool = True) -> Any:
        result = self._labelled(values, gone)
        if is_point:
            result.name, result.attrs = self.value.name, _unmarked(self.value.attrs)
        return result


class _Variables(Source):
    """Arrays of one shape, as the entries along a last axis."""

    def __init__(self, arrays: list[Array]) -> None:
        super().__init__((*arrays[0].shape, len(arrays)), np.result_type(*arrays))
        self._arrays = arrays

    def _read(self, key: Key) -> Array:
        if isinstance(key[-1], np.ndarray):
            return self._read((*key[:-1], slice(None)))[..., key[-1]]
        return np.moveaxis(np.stack([array[key[:-1]] for array in self._arrays[key[-1]]]), 0, -1)


class Dataset(_Labelled):
    def __init__(self, value: Any, name: str, axis: Any = None, nodata: Any = None) -> None:
        super().__init__(value, name, axis, nodata)
        bounds = {v.attrs.get("bounds", v.encoding.get("bounds")) for v in value.variables.values()}
        variables = {k: v for k, v in value.data_vars.items() if k not in bounds}
        self.dims = tuple(dict.fromkeys(dim for v in variables.values() for dim in v.dims))
        self._row_dim = self._find_rows()
        self._bands = self._choose({k: v for k, v in variables.items() if self._row_dim in v.dims})
        sizes = {dim: size for band in self._bands.values() for dim, size in band.sizes.items()}
        self.dims, self._model = (*sizes, _VARIABLES), next(iter(self._bands.values()))
        self.names = text_names(self._bands)
        self._arrays = [band.variable.set_dims(sizes) for band in self._bands.values()]

    def _find_rows(self) -> Hashable:
        if self.axis is not None and not isinstance(self.axis, int):
            return self._dim(self.axis)
        if len(self.dims) == 1:
            return self.dims[0]
        if isinstance(self.axis, Default) and (time := _first_named(self.dims, ("time",))):
            return time
        if self.axis is None:
            raise ValueError(
                f"{self.name} is no table: its variables have the dimensions {list(self.dims)}. "
                "Stack them into one, or select along the others."
            )
        raise ValueError(f"For a Dataset, axis must name one of the dimensions {list(self.dims)}.")

    def _choose(self, bands: dict[Hashable, Any]) -> dict[Hashable, Any]:
        most = max(band.ndim for band in bands.values())
        for key, band in bands.items():
            if band.dtype.kind != "c":
                require_real(band.dtype, f"The variable {key!r} of {self.name}")
            is_quality = any(flag in band.attrs for flag in FLAGS)
            if is_quality or band.ndim < most:
                what = "holds quality flags" if is_quality else "lacks dimensions of the others"
                warn(
                    f"The variable {key!r} of {self.name} {what}, but counts as a band, so it "
                    f"pulls on the median. Leave it out with drop_vars({key!r}).",
                    UserWarning,
                )
        return bands

    def _open(self) -> Source:
        if any(array.chunks for array in self._arrays):
            joined = xr.Variable.concat([array.chunk() for array in self._arrays], _VARIABLES)
            return enter(joined.transpose(*self.dims).data, self.name).source
        return _Variables([np.asarray(array) for array in self._arrays])

    def _marks(self) -> list[Any]:
        shared = {key: self.value.attrs[key] for key in MARK_ATTRIBUTES if key in self.value.attrs}
        for key, band in self._bands.items():
            label = f"The variable {key!r} of {self.name}"
            warn_of_misreading(shared | band.attrs, self.nodata, band.dtype, label)
        bands = self._bands.values()
        each = [declared_marks({**shared, **band.attrs}, self.nodata) for band in bands]
        table = np.full((max(map(len, each)), len(each)), np.nan)
        for j, (marks, band) in enumerate(zip(each, bands, strict=True)):
            table[: len(marks), j] = as_stored(marks, band.dtype)
        return [marks.reshape(*[1] * (len(self.dims) - 1), -1) for marks in table]

    def find_feature_axes(self, feature_axis: Any) -> Any:
        others = [] if feature_axis == -1 else map(self._dim, listed(feature_axis))
        return (len(self.dims) - 1, *map(self.dims.index, others))

    def wrap(self, values: Any, gone: tuple[int, ...], is_point: bool = True) -> Any:
        result = self._labelled(values, gone)
        return self._split(result) if is_point else result

    def wrap_groups(self, medians: Array, labels: Array) -> Any:
        return self._split(xr.DataArray(medians, {"group": labels}, ("group", _VARIABLES)))

    def _split(self, joined: Any) -> Any:
        """Back into variables, beside those that have no rows, such as `spatial_ref`."""
        variables = {k: v for k, v in self.value.data_vars.items() if self._row_dim not in v.dims}
        for j, (key, band) in enumerate(self._bands.items()):
            variables[key] = _georeferenced(joined[{_VARIABLES: j}].copy(deep=False), band)
            variables[key].attrs = _unmarked(band.attrs)
        in_order = {key: variables[key] for key in self.value.data_vars if key in variables}
        return xr.Dataset(in_order, attrs=_unmarked(self.value.attrs))


def adapter_for(value: Any) -> type[Container] | None:
    if isinstance(value, xr.Dataset):
        return Dataset
    return DataArray if isinstance(value, xr.DataArray) else None
