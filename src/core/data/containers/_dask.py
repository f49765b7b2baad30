"""Dask arrays, frames and Series.

A graph that shuffles may give a partition's rows in another order each time that it runs. So a
frame and the companions that stem from it are computed as one, and the result is held where the
order could change.
"""

import importlib
import math
from collections.abc import Iterable
from typing import Any

import dask
import dask.array as da
import numpy as np

from ..._status import warn
from ..._types import Array
from .._container import Container, text_names, warn_of_position
from .._door import enter
from .._frame import common_dtype
from .._marks import with_nan
from .._numbers import REAL_KINDS, NotNumericError, to_numbers
from .._source import SCHEDULERS, Key, Source, fits_in_memory


class Lazy(Source):
    is_costly = True

    def __init__(self, array: Any, column_dtypes: Any = None) -> None:
        super().__init__(tuple(map(int, array.shape)), array.dtype)
        self._array, self._column_dtypes = array, column_dtypes
        self._chunks = [max(sizes) for sizes in array.chunks]
        self.scheduler = importlib.import_module(SCHEDULERS["dask"])

    @property
    def lazy(self) -> Any:
        """The Dask array, without regard to `marks`."""
        return self._array.transpose(self._order) if self._order else self._array

    def _read(self, key: Key) -> Array:
        return np.asanyarray(self._array[key].compute())

    def extremes(self) -> tuple[float, float]:
        values = self._array.map_blocks(with_nan, self.marks, dtype=np.float64)
        least, largest = dask.compute(values.min(), values.max())
        return float(least), float(largest)


class DaskArray(Container):
    def _open(self) -> Source:
        array = self.value
        if array.dtype.kind not in "biufc":
            to_numbers(np.empty(0, array.dtype), self.name)  # refuses dates
            array = array.map_blocks(to_numbers, self.name, dtype=np.float64)
        return Lazy(array.copy().compute_chunk_sizes() if math.isnan(array.size) else array)

    def labels(self) -> Array:
        return enter(self.value.compute()).labels()

    def pair(self, companions: list[Container], axis: int = 0) -> list[Container]:
        layers = self.value.dask.layers
        if not _reorders(map(str, self.value.dask if len(layers) < 4 else layers)):
            return [self, *companions]
        own = [c for c in companions if isinstance(c, DaskArray) and _share_steps(self, c)]
        _warn_unless_among(own, companions, self.name)
        held = dask.persist(*(each.value for each in (self, *own)))
        for each, value in zip((self, *own), held, strict=True):
            each.value, each._source = value, None
        return [self, *companions]

    def _steps(self) -> set[str]:
        return set(self.value.dask.layers)


class _Partition:
    """One partition of several frames, as arrays. A tuple would be taken for a task."""

    def __init__(self, *frames: Any, are_numeric: list[bool]) -> None:
        self.arrays = [
            enter(frame).source[()] if is_numeric else enter(frame).labels()
            for frame, is_numeric in zip(frames, are_numeric, strict=True)
        ]
        self.are_in_order = [frame.index.equals(frames[0].index) for frame in frames]

    def survey(self) -> tuple[list[int], list[bool]]:
        return [len(array) for array in self.arrays], self.are_in_order

    def get(self, k: int, dtype: Any) -> Array:
        return np.asarray(self.arrays[k], dtype)


class DaskFrame(Container):
    """A frame or a Series. `_array` has its values, once the sizes of its partitions are known."""

    _array: Any = None
    _labels: list[Any]
    _is_paired = False

    def __init__(self, value: Any, *arguments: Any) -> None:
        super().__init__(value, *arguments)
        is_series = value.ndim == 1
        self.names = None if is_series else text_names(value.columns)
        self._dtypes = {value.name: value.dtype} if is_series else dict(value.dtypes.items())
        self._is_numeric = all(dtype.kind in REAL_KINDS for dtype in self._dtypes.values())

    def _plain_dtypes(self) -> list[Any]:
        return [getattr(dtype, "numpy_dtype", dtype) for dtype in self._dtypes.values()]

    def _open(self) -> Source:
        for column, dtype in self._dtypes.items():
            if dtype.kind not in REAL_KINDS:
                label = f"Column {column!r} of " * (self.value.ndim - 1) + self.name
                raise NotNumericError(f"{label} has dtype {dtype}. It must hold numbers.")
        if self._array is None:
            _compute_as_one([self], False)
        return Lazy(self._array, self._plain_dtypes() if self.value.ndim == 2 else None)

    def labels(self) -> Array:
        if self._array is None:
            return enter(self.value.compute()).labels()
        return np.concatenate(dask.compute(*self._labels))

    def _steps(self) -> set[str]:
        return {step._name for step in self.value.expr.walk()}

    def pair(self, companions: list[Container], axis: int = 0) -> list[Container]:
        if self._is_paired:
            return [self, *companions]
        own = [
            other
            for other in companions
            if isinstance(other, DaskFrame)
            and other.value.npartitions == self.value.npartitions
            and _share_steps(self, other)
        ]
        if _compute_as_one([self, *own], bool(own)):
            _warn_unless_among(own, companions, self.name)
        self._source, self._is_paired = None, True
        return [self, *companions]


def _share_steps(a: DaskArray | DaskFrame, b: DaskArray | DaskFrame) -> bool:
    return bool(a._steps() & b._steps())


def _reorders(steps: Iterable[str]) -> bool:
    names = " ".join(steps).lower()
    return any(word in names for word in ("diskshuffle", "p2p", "hashjoin"))


def _warn_unless_among(own: list[Any], companions: list[Container], name: str) -> None:
    for other in companions:
        if other not in own and np.ndim(other.value):
            warn(
                f"The rows of {name} come out of a shuffle in no fixed order, so {other.name} may "
                "not match them. Pass columns of one frame, or persist that frame first.",
                UserWarning,
            )


def _compute_as_one(frames: list[DaskFrame], may_hold: bool) -> bool:
    """Give each frame its `_array` from one graph. Returns whether that graph shuffles."""
    import dask.dataframe as dd

    first = frames[0]
    joined = dd.map_partitions(
        _Partition,
        *(frame.value for frame in frames),
        are_numeric=[frame._is_numeric for frame in frames],
        meta=(None, object),
        enforce_metadata=False,
        transform_divisions=False,
    ).optimize(fuse=False)
    reorders = _reorders(type(step).__name__ for step in joined.expr.walk())
    parts = joined.to_delayed()
    parts = dask.persist(*parts) if reorders else parts
    surveys = dask.compute(*(dask.delayed(_Partition.survey)(part) for part in parts))
    sizes, are_in_order = (np.array(values).T for values in zip(*surveys, strict=True))
    width = sum(len(frame._dtypes) for frame in frames)
    if may_hold and not reorders and fits_in_memory(8 * width * int(sizes[0].sum())):
        parts = dask.persist(*parts)
    for k, frame in enumerate(frames):
        if sizes[k].sum() == sizes[0].sum() and not are_in_order[k].all():
            warn_of_position(first.name, frame.name)
        dtype, shape = common_dtype(frame._plain_dtypes()), frame.value._meta.shape[1:]
        frame._labels = [dask.delayed(_Partition.get)(part, k, None) for part in parts]
        values = (dask.delayed(_Partition.get)(part, k, dtype) for part in parts)
        chunks = zip(values, sizes[k].tolist(), strict=True)
        frame._array = da.concatenate([da.from_delayed(v, (n, *shape), dtype) for v, n in chunks])
    return reorders


def adapter_for(value: Any) -> type[Container] | None:
    if isinstance(value, da.Array):
        return DaskArray
    return DaskFrame if hasattr(value, "to_dask_array") else None
