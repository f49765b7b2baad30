"""Chunks that hold whole problems, from those of a stack that is stored a date at a time.

The chunks that share their problems are a *pile*. No result can begin before its whole pile is
read, so a pile is the least that must be held, and piles are never joined.
"""

import functools
import itertools
import math
import operator
import os
import tempfile
import weakref
from collections.abc import Iterable
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.utils import parse_bytes

from ..core._types import Array
from ..core.data._source import fits_in_memory


class _Parked:
    """A chunk in a temporary file, which goes when Dask lets go of this."""

    def __init__(self, chunk: Array) -> None:
        handle, self._path = tempfile.mkstemp(".npy", "geomedian-")
        weakref.finalize(self, os.remove, self._path)
        with open(handle, "wb") as file:
            np.save(file, np.ascontiguousarray(chunk))

    def __getitem__(self, key: Any) -> Array:
        return np.load(self._path, mmap_mode="r")[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parked, (np.array(self[...]),)  # another process may not see the file


class _Pile:
    """Nested lists of chunks, a level for each axis within a problem."""

    def __init__(self, chunks: list[Any], sizes: tuple[tuple[int, ...], ...], kind: Any) -> None:
        self._chunks, self._sizes, self._dtype = chunks, sizes, kind

    def _chunk(self, index: Iterable[int]) -> Any:
        return functools.reduce(operator.getitem, index, self._chunks)

    def read(self, key: tuple[slice, ...] = ()) -> Array:
        """Some problems, or all."""
        count = len(self._sizes)
        outer = self._chunk([0] * count)[key].shape[:-count]
        # Dates come first in memory, as they do in the files, so that the copies are long runs.
        out = np.empty((*map(sum, self._sizes), *outer), self._dtype)
        out = np.moveaxis(out, range(count), range(-count, 0))
        for places in itertools.product(*(enumerate(_slices(sizes)) for sizes in self._sizes)):
            index, parts = zip(*places, strict=True)
            out[(..., *parts)] = self._chunk(index)[key]
        return out


def _slices(sizes: tuple[int, ...]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(sizes, initial=0))]


def _cut(size: int, most: int) -> tuple[int, ...]:
    """Parts of one size, but for a shorter last one."""
    if size <= most:
        return (size,)
    count = -(-size // most)
    step = -(-size // count)
    return tuple(min(step, size - first) for first in range(0, size, step))


def _has_cluster() -> bool:
    return dask.config.get("scheduler", None) not in (None, "threads", "sync", "synchronous")


def whole_problems(array: Any, n_axes: int) -> Any:
    """The array with one chunk along each axis after the first `n_axes`."""
    outer, inner = array.chunks[:n_axes], array.chunks[n_axes:]
    if all(len(sizes) == 1 for sizes in inner):
        return array
    problem_bytes = math.prod(array.shape[n_axes:]) * array.dtype.itemsize
    room = max(1, parse_bytes(dask.config.get("array.chunk-size")) // problem_bytes)
    cuts: list[list[tuple[int, ...]]] = []  # for each axis and each chunk along it
    for sizes in reversed(outer):
        cuts.insert(0, [_cut(size, room) for size in sizes])
        room = max(1, room // max(1, *sizes))
    is_cut = any(len(cut) > 1 for along in cuts for cut in along)
    # A cluster's workers share a large pile, and put on disk what they cannot hold.
    if (is_cut and _has_cluster()) or type(array._meta) is not np.ndarray:
        chunks = [tuple(itertools.chain.from_iterable(along)) for along in cuts]
        return array.rechunk((*chunks, *array.shape[n_axes:]))
    if is_cut and not fits_in_memory(problem_bytes * math.prod(map(max, outer))):
        array = array.map_blocks(_Parked, meta=array._meta)
    axes, meta = tuple(range(array.ndim)), np.empty((0,) * n_axes, array.dtype)
    piles = da.blockwise(_Pile, axes[:n_axes], array, axes, meta=meta, sizes=inner, kind=meta.dtype)
    if is_cut:
        return _in_parts(piles.to_delayed(), cuts, array)
    whole = dict(enumerate(array.shape[n_axes:], n_axes))
    return da.blockwise(_Pile.read, axes, piles, axes[:n_axes], new_axes=whole, meta=array._meta)


def _in_parts(piles: Any, cuts: list[list[tuple[int, ...]]], array: Any) -> Any:
    n_axes = len(cuts)

    def joined(index: tuple[int, ...], key: tuple[slice, ...]) -> Any:
        if len(key) == n_axes:
            shape = (*(part.stop - part.start for part in key), *array.shape[n_axes:])
            return da.from_delayed(dask.delayed(_Pile.read)(piles[index], key), shape, array.dtype)
        along = enumerate(cuts[len(key)])
        parts = [joined((*index, k), (*key, part)) for k, cut in along for part in _slices(cut)]
        return da.concatenate(parts, len(key))

    return joined((), ())
