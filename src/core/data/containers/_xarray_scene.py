"""A stack of images as named bands, and a reduction over its dates as a Dataset of the same."""

import math
import re
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._optional import with_progress
from .._bands import Storage
from .._container import Reduction
from .._marks import MARK_ATTRIBUTES, check_nodata, declared_marks, warn_of_misreading
from .._source import fits_in_memory

FLAGS = ("flags_definition", "flag_values", "flag_masks", "flag_meanings")
# STAC loaders describe no flags, so the products' own names must tell.
_QUALITY = re.compile(r"b?qa[0-9]*|qc|scl|(c?f|cloud|data)?mask|msk|quality|flags?", re.IGNORECASE)
_NEW_WORD = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")  # as in SummaryQA
_PER_BAND = ("nodata", "nodatavals", "long_name", "descriptions", "scales", "offsets", "units")
_PIXELS = 1 << 18  # at a time, so that the results in float64 stay small beside the output


def _is_quality(key: Hashable, band: Any) -> bool:
    words = re.split(r"[\W_]+", f"{key} {_NEW_WORD.sub(' ', str(key))}")
    is_named = any(map(_QUALITY.fullmatch, words))
    return is_named or band.dtype.kind == "b" or any(flag in band.attrs for flag in FLAGS)


def _without_marks(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    return {k: v for k, v in attributes.items() if k not in (*MARK_ATTRIBUTES, "nodatavals")}


def _split(array: Any, band_dim: Hashable, name: str) -> dict[Hashable, Any]:
    """A variable for each band, with its own share of the attributes that list all bands."""
    count = array.sizes[band_dim]
    labels = array[band_dim].values.tolist() if band_dim in array.coords else range(1, count + 1)
    bands: dict[Hashable, Any] = {}
    for j, label in enumerate(labels):
        key = label if isinstance(label, str) else f"{band_dim}_{label}"
        if key in bands:
            raise ValueError(f"{name} has two bands named {label!r} along {band_dim!r}.")
        band = bands[key] = array.variable.isel({band_dim: j}).copy(deep=False)
        for attribute in _PER_BAND:
            values = band.attrs.get(attribute)
            if isinstance(values, tuple | list | np.ndarray) and np.shape(values) == (count,):
                band.attrs[attribute] = values[j]
        if (mark := band.attrs.pop("nodatavals", None)) is not None:
            band.attrs.setdefault("nodata", mark)
    return bands


class Scene:
    """Quality flags, and variables that are no images, are left out of the bands."""

    def __init__(
        self, value: Any, name: str, dim: Hashable, band_dim: Hashable | None, nodata: Any
    ) -> None:
        if dim not in value.dims:
            raise ValueError(
                f"{name} has no dimension {dim!r}; its dimensions are {list(value.dims)}. "
                "Name that of the dates as dim."
            )
        if dim == band_dim:
            raise ValueError(f"dim and band_dim both name {dim!r}.")
        check_nodata(nodata)
        self._name, self._dim, self._others = name, dim, dict[Hashable, Any]()
        is_dataset = isinstance(value, xr.Dataset)
        shared = value.attrs if is_dataset else {}
        self._attributes = _without_marks(shared)
        found = (self._of_dataset if is_dataset else self._of_array)(value, band_dim)
        self._bands = {key: band for key, band in found.items() if not _is_quality(key, band)}
        if not self._bands:
            left_out = f": {list(found)} hold quality flags" if found else f" along {dim!r}"
            raise ValueError(f"{name} has no bands{left_out}.")
        self._sizes = self._common_sizes()
        gone = {dim} if band_dim in self._sizes else {dim, band_dim}
        self._coordinates = {k: c.variable for k, c in value.coords.items() if not gone & {*c.dims}}

        inherited = {key: shared[key] for key in MARK_ATTRIBUTES if key in shared}
        for key, band in self._bands.items():
            label = f"The variable {key!r} of {name}"
            warn_of_misreading(inherited | band.attrs, nodata, band.dtype, label)
            band = self._bands[key] = band.copy(deep=False)
            band.attrs = inherited | band.attrs | ({} if nodata is None else {"nodata": nodata})
        marks = {key: declared_marks(band.attrs) for key, band in self._bands.items()}
        has_gaps = any(marks[key] or band.dtype.kind == "f" for key, band in self._bands.items())
        self._storage = {k: Storage.of(b.dtype, marks[k], has_gaps) for k, b in self._bands.items()}

    def _of_array(self, array: Any, band_dim: Hashable | None) -> dict[Hashable, Any]:
        if band_dim is None:
            return {"band" if array.name is None else array.name: array.variable}
        if band_dim not in array.dims:
            raise ValueError(
                f"{self._name} has no dimension {band_dim!r}; its dimensions are "
                f"{list(array.dims)}. Name that of the bands as band_dim, or pass band_dim=None "
                "for a single band."
            )
        return _split(array, band_dim, self._name)

    def _of_dataset(self, dataset: Any, band_dim: Hashable | None) -> dict[Hashable, Any]:
        bounds = {
            v.attrs.get("bounds", v.encoding.get("bounds")) for v in dataset.variables.values()
        }
        arrays = {}
        for key, array in dataset.data_vars.items():
            if self._dim not in array.dims:
                self._others[key] = array.variable
            elif key not in bounds and array.dtype.kind in "biuf":
                arrays[key] = array
        stacked = [k for k, a in arrays.items() if band_dim in a.dims and not _is_quality(k, a)]
        bands: dict[Hashable, Any] = {}
        for key, array in arrays.items():
            if key not in stacked:
                bands[key] = array.variable
            elif array.sizes[band_dim] == 1:  # as a file of one band opens
                (bands[key],) = _split(array, band_dim, self._name).values()
            else:
                prefix = f"{key}_" * (len(stacked) > 1)
                bands |= {f"{prefix}{k}": b for k, b in _split(array, band_dim, self._name).items()}
        return bands

    def _common_sizes(self) -> dict[Hashable, int]:
        """Those of one image. What has fewer dimensions, such as a cloud cover, is no band."""
        first, model = max(self._bands.items(), key=lambda item: item[1].ndim)
        for key, band in list(self._bands.items()):
            if band.ndim == 1 < model.ndim:
                del self._bands[key]
            elif {*band.dims} != {*model.dims}:
                raise ValueError(
                    f"The band {key!r} of {self._name} has the dimensions {list(band.dims)}, but "
                    f"{first!r} has {list(model.dims)}. Put them on one grid, or drop one."
                )
            elif band.dtype.kind not in "iuf":
                raise ValueError(f"{self._name} has dtype {band.dtype}. It must hold real numbers.")
        return {dim: size for dim, size in model.sizes.items() if dim != self._dim}

    def reduce(self, reduction: Reduction, descriptions: Mapping[str, str], progress: bool) -> Any:
        key: Hashable
        for key in descriptions:
            if key in self._bands or key in self._others or key in self._coordinates:
                raise ValueError(
                    f"{self._name} has a variable {key!r}, as a composite has. Drop or rename it."
                )
        dims = (self._dim, *self._sizes)
        stack = xr.Dataset({key: band.transpose(*dims) for key, band in self._bands.items()})
        if any(band.chunks for band in self._bands.values()) or not self._sizes:
            arrays = self._reduced(stack, reduction)
        else:
            arrays = self._in_strips(stack, reduction, progress)
        model, variables = next(iter(self._bands.values())), {}
        for key, values in arrays.items():
            if key in self._bands:
                source, attributes = self._bands[key], self._band_attributes(key)
            else:
                source, attributes = model, {"long_name": descriptions[str(key)]}
                attributes |= {"nodata": math.nan} if values.dtype.kind == "f" else {}
                placing = ("grid_mapping", "crs", "transform")
                attributes |= {k: model.attrs[k] for k in placing if k in model.attrs}
            # The rest of an encoding describes the stack's file: its chunks, and its packing.
            encoding = {k: v for k, v in source.encoding.items() if k == "grid_mapping"}
            variables[key] = xr.Variable(tuple(self._sizes), values, attributes, encoding)
        return xr.Dataset(variables | self._others, self._coordinates, self._attributes)

    def _band_attributes(self, key: Hashable) -> dict[Any, Any]:
        """All that name a mark name the one that is used."""
        given, mark = self._bands[key].attrs, self._storage[key].mark
        attributes = _without_marks(given)
        if mark is None:
            return attributes
        names = [name for name in MARK_ATTRIBUTES if given.get(name) is not None] or ["nodata"]
        return attributes | {name: mark.item() if name == "nodata" else mark for name in names}

    def _reduced(self, stack: Any, reduction: Reduction) -> dict[Hashable, Any]:
        points, summaries = reduction(stack)
        arrays = {}
        for key, storage in self._storage.items():
            values = points[key].data
            if points[key].chunks:
                arrays[key] = values.map_blocks(storage.store, meta=np.empty(0, storage.dtype))
            else:
                arrays[key] = storage.store(values)
        return arrays | {key: summary.data for key, summary in summaries.items()}

    def _strips(self) -> Iterator[slice]:
        height, *others = self._sizes.values()
        step = max(1, _PIXELS // max(1, math.prod(others)))
        return (slice(top, top + step) for top in range(0, max(1, height), step))

    def _in_strips(self, stack: Any, reduction: Reduction, progress: bool) -> dict[Hashable, Any]:
        if fits_in_memory(stack.nbytes):
            stack = stack.compute()  # or a file's chunks would be unpacked for each strip
        down, arrays = next(iter(self._sizes)), dict[Hashable, Any]()
        for strip in with_progress(list(self._strips()), progress, "strips"):
            try:
                found = self._reduced(stack.isel({down: strip}), reduction)
            except ValueError as error:
                if not strip.start:
                    raise
                raise ValueError(f"In the strip from {down}[{strip.start}] on: {error}") from None
            for key, values in found.items():
                if key not in arrays:
                    arrays[key] = np.empty(tuple(self._sizes.values()), values.dtype)
                arrays[key][strip] = values
        return arrays
