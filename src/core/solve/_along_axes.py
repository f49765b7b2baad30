"""Independent problems along further axes of one array, in any geometry."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._optional import with_progress
from .._threads import map_in_order
from .._types import Array
from ..data._layout import Stack
from ..data._rows import BLOCK_ELEMENTS, Rows, result_dtype
from ..data._source import Source
from ..kernels._jit import read_only
from ._problem import EMPTY
from ._task import Task

_STORED_TILE = 1 << 24  # elements read from disk at a time, so that few chunks are read twice


def solve_along_axes(stack: Stack, task: Task, method: str = "auto") -> Any:
    """An array of shape (*problems, p + the task's summaries), which is lazy if the data are."""
    source, weights, n_axes = stack.source, stack.weights, len(stack.problem_axes)
    if n_axes == 0 and not task.n_summaries:
        result = task.solve(stack.rows(), weights)
        result.warn_unless_converged(method, task.tol)
        return as_result(result.estimate, source)
    if n_axes == 0:
        weights = None if weights is None else np.asarray(weights)[np.newaxis]
        return _solve_stack(source.part(()).with_first_axis(), weights, (0,), task)[0]
    if source.scheduler is None:
        return _solve_stack(source, weights, (0,) * n_axes, task)
    blank = np.empty((*[0] * n_axes, _width(source, n_axes, task)), result_dtype(source))
    of_part = functools.partial(_solve_stack, task=task.for_parts(False, 1))
    return source.scheduler.map_stack(of_part, source, weights, blank)


def as_result(points: Array, source: Source) -> Array:
    """Flat float64 points in the type that functions return for this source."""
    points = points.view(np.complex128) if source.dtype.kind == "c" else points
    return points.astype(result_dtype(source), copy=False)


def _width(stack: Source, n_axes: int, task: Task) -> int:
    return math.prod(stack.shape[n_axes + 1 :]) + task.n_summaries


def _tiles(shape: tuple[int, ...], most: int) -> Iterator[tuple[slice, ...]]:
    """Boxes of at most `most` problems, as long as can be along the last axes."""
    steps: list[int] = []
    for size in reversed(shape):
        steps.insert(0, max(1, min(size, most // math.prod(steps))))
    cuts = (
        [slice(k, k + step) for k in range(0, size, step)]
        for size, step in zip(shape, steps, strict=True)
    )
    return itertools.product(*cuts)


def _solve_stack(
    stack: Source, weights: Array | None, corner: tuple[int, ...], task: Task
) -> Array:
    """For the shape (*problems, rows, *features). `corner` is the first problem's index."""
    n_axes = len(corner)
    shape, size = stack.shape[:n_axes], math.prod(stack.shape[n_axes:])
    out, n_failed = np.empty((*shape, _width(stack, n_axes, task)), result_dtype(stack)), 0
    stack = stack.kept()
    most = math.prod(shape) if stack.is_in_memory else _STORED_TILE // size
    tiles = list(_tiles(shape, most))
    for tile in with_progress(tiles, task.progress and len(tiles) > 1, "tiles"):
        first = tuple(k + part.start for k, part in zip(corner, tile, strict=True))
        own, part = None if weights is None else weights[tile], stack
        part = stack if stack.is_in_memory else stack.part(tile)
        n_failed += _fill(out[tile], part, own, task, first, task.progress and len(tiles) == 1)
    task.warn_of_failures(n_failed, math.prod(shape))
    return out


def _fill(
    out: Array,
    stack: Source,
    weights: Array | None,
    task: Task,
    corner: tuple[int, ...],
    shown: bool,
) -> int:
    shape = out.shape[:-1]
    size = math.prod(stack.shape[len(shape) :])
    is_large = size > BLOCK_ELEMENTS  # then the threads work within a problem
    inner = task.for_parts(stack.omits_missing, task.n_jobs if is_large else 1)

    def solve_tile(tile: tuple[slice, ...]) -> int:
        part, target = stack.part(tile), out[tile]
        own = EMPTY
        if weights is not None:
            own = read_only(np.array(weights[tile], np.float64, order="C").ravel())

        def rows_of(k: int) -> Rows:
            index = np.unravel_index(k, target.shape[:-1])
            place = tuple(int(a + b.start + c) for a, b, c in zip(corner, tile, index, strict=True))
            return Rows(part.at(index), label=f"Problem {place} of X")

        if is_large and not task.n_summaries:
            median, is_converged = inner.solve_one(rows_of(0), own)
            target[...] = as_result(median, stack) if np.ndim(median) else median  # type: ignore[arg-type]
            return not is_converged
        medians, n_failed = inner.solve_stacked(part, len(shape), own, rows_of)
        target[...] = as_result(medians, stack).reshape(target.shape)
        return n_failed

    tiles = list(_tiles(shape, BLOCK_ELEMENTS // size))
    failures = map_in_order(solve_tile, tiles, 1 if is_large else task.n_jobs, 1 << 18)
    return sum(with_progress(failures, shown, "tiles", total=len(tiles)))
