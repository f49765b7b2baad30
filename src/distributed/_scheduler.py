"""The `Scheduler` for Dask. Work goes to the current client, or to Dask's local threads."""

import dataclasses
import functools
import uuid
from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
from dask import delayed

from ..core._types import Array
from ..core.data._companions import RemoteWeights, check_weight_values
from ..core.data._marks import Marks, marks_within, with_nan
from ..core.data._rows import Rows
from ..core.data._source import InMemory
from ..core.data.containers._dask import Lazy
from ._whole_problems import whole_problems

_FAN_IN = 8


def _whole_rows(array: Any) -> Any:
    if all(len(sizes) == 1 for sizes in array.chunks[1:]):
        return array
    return array.rechunk({k: -1 if k else "auto" for k in range(array.ndim)})


def _reduced(results: list[Any], combine: Callable[[Any, Any], Any]) -> Any:
    """A fixed tree, so that the bits do not depend on which worker does what."""
    while len(results) > 1:
        groups = (results[k : k + _FAN_IN] for k in range(0, len(results), _FAN_IN))
        results = [delayed(functools.reduce)(combine, group) for group in groups]
    return results[0].compute()


@dataclasses.dataclass
class _Job:
    """What a worker needs besides its chunk. Dask would look inside a plain tuple."""

    function: Callable[..., Any]
    marks: Marks
    omits_missing: bool
    names: Array | None = None

    def on_rows(self, numbers: range, values: Array, weights: Array | None) -> Any:
        marks = marks_within(self.marks, (slice(numbers.start, numbers.stop),))
        rows = Rows(InMemory(values, marks, self.omits_missing), self.names, numbers=numbers)
        return self.function(rows, None if weights is None else np.asarray(weights), numbers.start)

    def on_stack(self, values: Array, weights: Array | None, *places: Array) -> Array:
        corner = tuple(int(place[0]) if place.size else 0 for place in places)
        if weights is not None:
            check_weight_values(weights := with_nan(weights), "weights", (*corner, 0))
        stack = InMemory(values, marks_within(self.marks, places), self.omits_missing)
        return self.function(stack, weights, corner)


class _Partitions:
    def __init__(self, rows: Rows, weights: Any) -> None:
        source: Any = rows.source
        array = _whole_rows(source.lazy)
        sizes, parts = array.chunks[0], array.to_delayed().ravel()
        if isinstance(weights, RemoteWeights):
            weights = weights.source.lazy.rechunk((sizes,))  # type: ignore[attr-defined]
        elif weights is not None:
            # Persisted, they travel once. A name of their own keeps another fit's release off them.
            weights = da.from_array(weights, (sizes,), f"weights-{uuid.uuid4().hex}").persist()
        # Optimised graphs do not keep persisted chunks alive; only their arrays do.
        self._alive = array, weights
        own = [None] * len(parts) if weights is None else weights.to_delayed()
        stops = np.cumsum(sizes).tolist()
        chunks = zip(stops, sizes, parts, own, strict=True)
        self._chunks = [(range(stop - n, stop), part, w) for stop, n, part, w in chunks if n]
        self._settings = source.marks, source.omits_missing, rows.names

    def reduce(self, function: Callable[..., Any], combine: Callable[[Any, Any], Any]) -> Any:
        job = delayed(_Job(function, *self._settings).on_rows)
        return _reduced([job(*chunk) for chunk in self._chunks], combine)


def partitions(rows: Rows, weights: Any) -> _Partitions:
    return _Partitions(rows, weights)


def map_stack(function: Callable[..., Array], stack: Lazy, weights: Any, blank: Array) -> Any:
    n_axes = blank.ndim - 1
    array = whole_problems(stack.lazy, n_axes)
    outer, inner = tuple(range(n_axes)), tuple(range(n_axes, array.ndim))
    arguments: list[Any] = [array, outer + inner, None, None]
    if isinstance(weights, np.ndarray):
        # Broadcast again, lazily: Dask would copy and hash a broadcast array in full.
        compact = weights[tuple(slice(None if stride else 1) for stride in weights.strides)]
        weights = da.broadcast_to(compact, weights.shape)
    if weights is not None:
        arguments[2:] = weights.rechunk(array.chunks[: n_axes + 1]), outer + inner[:1]
    for axis in outer:
        arguments += [da.arange(array.shape[axis], chunks=(array.chunks[axis],)), (axis,)]
    job = _Job(function, stack.marks, stack.omits_missing).on_stack
    options = {"new_axes": {array.ndim: blank.shape[-1]}, "concatenate": True}
    found = da.blockwise(job, (*outer, array.ndim), *arguments, meta=blank[..., :0], **options)
    # Zarr takes only chunks of one size, which the parts of several chunks need not be.
    return found.rechunk({k: own for k in outer if len(own := stack.lazy.chunks[k]) > 1})
