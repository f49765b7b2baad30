"""Dask arrays and data frames. Work goes to the current client, or to Dask's local threads."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import dask.array as da
import numpy as np
from dask import delayed
from sklearn.base import clone

from ..core._optional import with_progress
from ..core._random import check_random_state
from ..core._types import Array, Floats
from ..core.data._frames import Frame
from ..core.data._rows import Rows, result_dtype
from ..core.data._source import Stored
from ..euclidean._flat_task import Task
from ..euclidean.many._deviations import N_SUMMARIES
from ..euclidean.many._small_problems import solve_stack
from ..euclidean.sweeps._flat_problem import Point, Problem

_FAN_IN = 8


def as_source(X: Any) -> Stored:
    """An array whose chunk sizes are known, which for a data frame takes one pass."""
    if hasattr(X, "columns"):
        dtype = Frame(X._meta, "X").dtype
        if others := [name for name, kind in X.dtypes.items() if kind.kind not in "biuf"]:
            raise ValueError(
                f"Column {others[0]!r} of X has dtype {X.dtypes[others[0]]}. It must hold numbers."
            )
        X = X.astype(dtype)
    if not isinstance(X, da.Array):
        return Stored(X.to_dask_array(lengths=True))
    return Stored(X.copy().compute_chunk_sizes() if math.isnan(X.size) else X)


def _whole_along(source: Stored, first_axis: int) -> Any:
    """The array in the source's order, with one chunk along each axis from `first_axis` on."""
    array = source.array.transpose(source.order)
    if all(len(sizes) == 1 for sizes in array.chunks[first_axis:]):
        return array
    return array.rechunk({k: "auto" if k < first_axis else -1 for k in range(array.ndim)})


def _chunks(rows: Rows, weights: Array | None) -> Iterator[tuple[range, Any, Any]]:
    """The row numbers of each chunk that has rows, its lazy values and its lazy weights."""
    array = _whole_along(rows.source, 1)
    sizes, parts = array.chunks[0], array.to_delayed().ravel()
    # Persisted, weights travel to the workers once.
    lazy = (
        [None] * len(parts)
        if weights is None
        else da.from_array(weights, (sizes,)).persist().to_delayed()
    )
    for stop, size, part, own in zip(np.cumsum(sizes).tolist(), sizes, parts, lazy, strict=True):
        if size:
            yield range(stop - size, stop), part, own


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
    blank: Any
    names: Array | None
    nodata: float | None

    def __call__(self, numbers: range, values: Array, weights: Array | None) -> Any:
        rows = Rows(values, self.names, nodata=self.nodata, numbers=numbers)
        return self.function(self.blank.part(rows, weights), numbers.start)


class ChunkedProblem(Problem):
    """Each pass over the rows is one tree reduction."""

    @functools.cached_property
    def _chunks(self) -> list[tuple[range, Any, Any]]:
        return list(_chunks(self.rows, self.weights))

    def reduce(
        self, function: Callable[[Problem, int], Any], combine: Callable[[Any, Any], Any]
    ) -> Any:
        blank = self.part(Rows(np.empty((0, 1))), None)
        job = delayed(_Job(function, blank, self.rows.names, self.rows.nodata).__call__)
        parts = [job(*chunk) for chunk in self._chunks]
        (result,) = (_reduced(parts, combine) for _ in self.shown([None], 1))
        return result

    def distances(self, point: Point) -> Floats:
        parts = self.reduce(lambda part, _: [part.distances(point)], list.__add__)
        return np.concatenate(parts)


def solve_lazily(
    source: Stored, weights: Any, n_axes: int, task: Task, with_summaries: bool
) -> Any:
    """`solve_stack` as a Dask array."""
    array = _whole_along(source, n_axes)
    task = dataclasses.replace(task, n_jobs=1, progress=False)
    width = math.prod(array.shape[n_axes + 1 :]) + with_summaries * N_SUMMARIES
    outer, inner = tuple(range(n_axes)), tuple(range(n_axes, array.ndim))
    starts = [np.cumsum((0, *sizes[:-1])) for sizes in array.chunks[:n_axes]]
    arguments: list[Any] = [array, outer + inner, None, None]
    if weights is not None:
        # Broadcast again, lazily: Dask would copy and hash a broadcast array in full.
        compact = weights[tuple(slice(None if stride else 1) for stride in weights.strides)]
        spread = da.broadcast_to(compact, weights.shape).rechunk(array.chunks[: n_axes + 1])
        arguments[2:] = spread, outer + inner[:1]
    for axis in outer:
        arguments += [
            da.from_array(np.repeat(starts[axis], array.chunks[axis]), (array.chunks[axis],)),
            (axis,),
        ]

    def solve_chunk(stack: Array, own: Array | None, *firsts: Array) -> Array:
        corner = tuple(int(first[0]) if first.size else 0 for first in firsts)
        return solve_stack(stack, own, n_axes, task, with_summaries, corner)

    meta = np.empty((0,) * (n_axes + 1), result_dtype(source))
    options = {"new_axes": {array.ndim: width}, "concatenate": True, "meta": meta}
    return da.blockwise(solve_chunk, (*outer, array.ndim), *arguments, **options)


def fit_by_merging(estimator: Any, rows: Rows, weights: Array | None) -> Any:
    """A new estimator that has seen all the rows: one for each chunk, merged in a tree."""
    chunks, params = list(_chunks(rows, weights)), estimator.get_params()
    blanks = [clone(estimator).set_params(progress=False) for _ in chunks]
    if "random_state" in params:
        seeds = check_random_state(params["random_state"]).integers(1 << 62, size=len(chunks))
        blanks = [
            blank.set_params(random_state=int(s)) for blank, s in zip(blanks, seeds, strict=True)
        ]
    names = rows.names

    def fit_chunk(blank: Any, numbers: range, values: Array, own: Array | None) -> Any:
        fitted, part = clone(blank), Rows(values, names, numbers=numbers)
        fitted._take(None, part, None, own)
        return fitted

    fits = [delayed(fit_chunk)(blank, *chunk) for blank, chunk in zip(blanks, chunks, strict=True)]
    # Dask may run a task again, so a merge must leave its inputs as they are.
    (merged,) = (
        _reduced(fits, lambda a, b: a._draft().merge(b))
        for _ in with_progress([0], params["progress"], "passes")
    )
    return merged
