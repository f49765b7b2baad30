"""One median for each label, in any geometry."""

import itertools

import numpy as np

from .._optional import with_progress
from .._threads import map_in_order
from .._types import Array, Floats
from ..data._rows import BLOCK_ELEMENTS, Rows, Selection
from ..kernels import _simd as simd
from ..kernels._jit import kernel, read_only
from ._problem import EMPTY
from ._task import SMALL, Task

_COPIED = 1 << 21  # elements, up to which a group is gathered once rather than in each sweep
_AHEAD = 16  # rows whose memory is asked for before they are needed


@kernel
def _sort_by_code(codes: Array, places: Array, order: Array) -> None:
    """A stable counting sort. `places` has each code's first place, and is used up."""
    for i in range(len(codes)):
        if i + _AHEAD < len(codes):
            simd.prefetch(order, places[codes[i + _AHEAD]])
        order[places[codes[i]]] = i
        places[codes[i]] += 1


@kernel
def _gather(X: Array, indices: Array, out: Array) -> None:
    p = X.shape[1]
    for i in range(len(indices)):
        if i + _AHEAD < len(indices):
            ahead = indices[i + _AHEAD] * p
            simd.prefetch(X, ahead)
            simd.prefetch(X, ahead + p - 1)
        row = X[indices[i]]
        for j in range(p):
            out[i, j] = row[j]


def _scattered_rows(rows: Rows, indices: Array) -> Array:
    if not rows.is_in_place or rows.n * rows.p <= BLOCK_ELEMENTS or rows.p > 32:
        return rows.take(indices)
    X = rows.block(0, rows.n)
    out = np.empty((len(indices), rows.p), X.dtype)
    _gather(X, indices, out)
    return read_only(out)


def solve_groups(
    rows: Rows,
    codes: Array,
    count: int,
    weights: Array | None,
    task: Task,
    starts: Floats | None = None,
) -> tuple[Floats, int]:
    """The medians, and how many did not converge. Groups begin at their `starts`, if that pays."""
    rows.keep()
    sizes, order = np.bincount(codes, minlength=count), np.empty(rows.n, np.intp)
    ends = np.concatenate([[0], np.cumsum(sizes)])
    _sort_by_code(read_only(np.ascontiguousarray(codes, np.intp)), ends.copy(), order)
    # Small groups go together by the block; a large one stands alone.
    large = np.flatnonzero(sizes * rows.p > SMALL)
    full = np.searchsorted(ends, np.arange(0, rows.n, max(1, BLOCK_ELEMENTS // rows.p)))
    edges = np.unique(np.concatenate([[0, count], large, large + 1, full])).tolist()
    spans = list(itertools.pairwise(edges))
    are_many = len(spans) >= 4
    inner = task.for_parts(rows.source.omits_missing, 1 if are_many else task.n_jobs)
    medians = np.full((count, rows.p), np.nan)

    def rows_of(k: int) -> Rows:
        chosen = order[ends[k] : ends[k + 1]]
        is_copied = len(chosen) * rows.p <= _COPIED
        source = _scattered_rows(rows, chosen) if is_copied else Selection(rows, chosen)
        return Rows(source, rows.names, numbers=chosen)

    def solve_span(span: tuple[int, int]) -> int:
        first, stop = span
        chosen = order[ends[first] : ends[stop]]
        own = EMPTY if weights is None else read_only(weights[chosen].astype(np.float64))
        if sizes[first] * rows.p > SMALL:
            start = None if starts is None else starts[first].copy()
            medians[first], is_converged = inner.solve_one(rows_of(first), own, start)
            return not is_converged
        X, runs = _scattered_rows(rows, chosen), ends[first : stop + 1] - ends[first]

        def run_of(k: int) -> Rows:
            run = slice(runs[k], runs[k + 1])
            return Rows(X[run], rows.names, numbers=chosen[run])

        medians[first:stop], n_failed = inner.solve_runs(
            X, own, runs, run_of, None if starts is None else starts[first:stop]
        )
        return n_failed

    failures = map_in_order(solve_span, spans, task.n_jobs if are_many else 1, 1 << 18)
    return medians, sum(with_progress(failures, task.progress, "blocks", total=len(spans)))
