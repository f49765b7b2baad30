"""Independent problems: along further axes of one array, or in ragged groups of rows."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...core._optional import with_progress
from ...core._status import warn
from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.data._rows import BLOCK_ELEMENTS, Rows, result_dtype
from ...core.kernels._jit import read_only
from ...core.kernels._vectors import padded, padded_zeros
from ...core.solve import _quasi_newton as solver
from ...core.solve._sums import PULL
from .._flat_task import Task
from .._solve import solve
from ..sweeps._flat_problem import EMPTY, NoRowsError
from . import _small_kernels as kernels
from ._deviations import N_SUMMARIES, summarise

SMALL = 1 << 16  # elements, up to which a problem is copied and solved in the compiled loop
_STORED_TILE = 1 << 24  # elements read from disk at a time, so that few chunks are read twice


def solve_runs(
    X: Array, weights: Floats, ends: Array, task: Task, rows_of: Callable[[int], Rows]
) -> tuple[Floats, int]:
    """The medians of runs of a block's rows, NaN where none counts, and how many did not converge.

    `rows_of(k)` gives run k with the labels that an error should use.
    """
    options, count, p = task.options, len(ends) - 1, X.shape[1]
    medians, outcomes = np.full((count, p), np.nan), np.full(count, kernels.HARD, np.int8)
    longest = int(np.diff(ends).max())
    is_plain = task.inner.factor is None and not task.inner.is_singular
    if options.method == "auto" and is_plain and longest * p <= SMALL:
        stretch = np.ones(p) if task.inner.stretch is None else task.inner.stretch
        init = options.init if isinstance(options.init, np.ndarray) else np.empty(0)
        tilt = EMPTY if task.tilt is None else read_only(padded(task.tilt))
        points, states = padded_zeros(4, p), np.zeros(1, solver.STATE)
        scratch = (
            padded_zeros(p + 3, longest + 1),
            padded_zeros(kernels.SURVEY_ROWS, p),
            np.empty((kernels.SURVEY_ROWS,) * 2),
            padded_zeros(solver.N_VECTORS, p),
            points,
            padded_zeros(PULL + p),
            states,
        )
        settings = options.tol, options.max_iter, task.omit_nan
        kernels.solve_all(
            X, weights, ends, settings, (stretch, tilt, init), scratch, medians, outcomes
        )
    for k in np.flatnonzero(outcomes == kernels.HARD).tolist():
        own = weights[ends[k] : ends[k + 1]] if weights.size else None
        medians[k], is_converged = solve_one(rows_of(k), own, task)
        outcomes[k] = kernels.SOLVED if is_converged else kernels.UNFINISHED
    return medians, int(np.count_nonzero(outcomes == kernels.UNFINISHED))


def solve_one(rows: Rows, weights: Array | None, task: Task) -> tuple[Floats | float, bool]:
    try:
        result = solve(
            dataclasses.replace(task, progress=False).problem(rows, weights), task.options
        )
    except NoRowsError:
        return math.nan, True
    return result.estimate, result.status.converged


def warn_of_failures(n_failed: int, n_problems: int, task: Task) -> None:
    if n_failed:
        warn(
            f"{n_failed} of {n_problems} problems did not converge to tol={task.options.tol:g}; "
            "their results are the best points found. Raise max_iter."
        )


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


def solve_stack(
    stack: Any,
    weights: Array | None,
    n_axes: int,
    task: Task,
    with_summaries: bool = False,
    corner: tuple[int, ...] | None = None,
) -> Array:
    """For a stack of shape (*problems, rows, *features), an array of shape (*problems, p), with
    the composite's summaries as further columns on request. `corner` is the first problem's index.
    """
    shape, (n, *features) = stack.shape[:n_axes], stack.shape[n_axes:]
    p, n_failed, corner = math.prod(features), 0, corner or (0,) * n_axes
    out = np.empty((*shape, p + with_summaries * N_SUMMARIES), result_dtype(stack))
    is_stored = not isinstance(stack, np.ndarray)
    tiles = list(_tiles(shape, _STORED_TILE // (n * p) if is_stored else math.prod(shape)))
    for tile in with_progress(tiles, task.progress and is_stored, "tiles"):
        first = tuple(k + part.start for k, part in zip(corner, tile, strict=True))
        own = None if weights is None else weights[tile]
        shown = task.progress and not is_stored
        n_failed += _fill(out[tile], stack[tile], own, task, first, shown)
    warn_of_failures(n_failed, math.prod(shape), task)
    return out


def _fill(
    out: Array,
    stack: Array,
    weights: Array | None,
    task: Task,
    corner: tuple[int, ...],
    shown: bool,
) -> int:
    shape = out.shape[:-1]
    n, p = stack.shape[len(shape)], math.prod(stack.shape[len(shape) + 1 :])
    is_large = n * p > BLOCK_ELEMENTS  # then the threads work within a problem
    inner_task = task if is_large else dataclasses.replace(task, n_jobs=1)

    def solve_tile(tile: tuple[slice, ...]) -> int:
        part, target = stack[tile], out[tile]
        count = math.prod(target.shape[:-1])
        own = (
            EMPTY
            if weights is None
            else read_only(np.array(weights[tile], np.float64, order="C").ravel())
        )

        def rows_of(k: int) -> Rows:
            index = np.unravel_index(k, target.shape[:-1])
            place = tuple(int(a + b.start + c) for a, b, c in zip(corner, tile, index, strict=True))
            return Rows(part[index], label=f"Problem {place} of X", nodata=task.nodata)

        if is_large and out.shape[-1] == p:
            target[...], is_converged = solve_one(rows_of(0), own if own.size else None, task)
            return not is_converged
        X = Rows(part[np.newaxis], nodata=task.nodata).block(0, 1).reshape(count * n, p)
        medians, n_failed = solve_runs(X, own, np.arange(count + 1) * n, inner_task, rows_of)
        if out.shape[-1] > p:
            medians = np.hstack([medians, summarise(X, own, medians)])
        target[...] = medians.reshape(target.shape)
        return n_failed

    tiles = list(_tiles(shape, BLOCK_ELEMENTS // (n * p)))
    failures = map_in_order(solve_tile, tiles, 1 if is_large else task.n_jobs, 1 << 18)
    return sum(with_progress(failures, shown, "tiles", total=len(tiles)))
