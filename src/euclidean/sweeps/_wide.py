"""The two halves of a sweep over long rows in either layout, with threads sharing the columns."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.data._rows import BLOCK_ELEMENTS, Rows
from ...core.kernels import _registers as registers
from ...core.kernels import _simd as simd
from ...core.kernels._jit import kernel
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import count_groups, padded_zeros, place_group
from . import _column_kernels
from ._column_kernels import SKIPPED


@kernel
def _write_row_squares(X: Array, first: int, stop: int, point: Floats, squares: Floats) -> None:
    n, p = X.shape
    whole = stop - (stop - first) % LANES
    for group in range(count_groups(n)):
        (i, step), sums = place_group(group, n), registers.zeros(LANES)
        for j in range(first, whole, LANES):
            gap = simd.load_rows(X, i * p + j, step * p, LANES) - simd.load(point, j, LANES)
            sums = registers.add_squares(sums, gap)
        left = stop - whole
        gap = simd.load_rows(X, i * p + whole, step * p, left) - simd.load(point, whole, left)
        totals = registers.totals(registers.add_squares(sums, gap))
        simd.store(squares, i, LANES if step else 1, totals)


@kernel
def _add_row_pull(
    X: Array, first: int, stop: int, point: Floats, ratios: Floats, pull: Floats
) -> None:
    n, p = X.shape
    for top in range(0, n, LANES):
        if ratios[top] == SKIPPED:
            continue
        done = first
        if top + LANES <= n:
            done, factors = (
                stop - (stop - first) % LANES,
                simd.spread(simd.load(ratios, top, LANES)),
            )
            for j in range(first, done, LANES):
                gap = simd.load_rows(X, top * p + j, p, LANES) - simd.load(point, j, LANES)
                simd.store(
                    pull, j, LANES, simd.load(pull, j, LANES) + simd.sum_vectors(gap * factors)
                )
        for i in range(top, top + LANES if top + LANES < n else n):
            for j in range(done, stop, LANES):
                rest = simd.load(X, i * p + j, stop - j) - simd.load(point, j, stop - j)
                simd.store(pull, j, stop - j, simd.load(pull, j, stop - j) + rest * ratios[i])


def _column_ranges(n: int, p: int) -> Sequence[slice]:
    width = max(64, 2 * BLOCK_ELEMENTS // n // LANES * LANES)
    return [slice(first, min(first + width, p)) for first in range(0, p, width)]


def _squares_over(rows: Rows, span: range, part: slice, point: Floats) -> Floats:
    strip, squares = rows.strip, padded_zeros(len(span))
    if strip is None:
        _write_row_squares(rows.block(span.start, span.stop), part.start, part.stop, point, squares)
    else:
        place = strip.base, strip.offsets[part], span.start, len(span)
        _column_kernels.add_squares(*place, point[part], squares)
    return squares


def _pull_over(
    rows: Rows, span: range, part: slice, point: Floats, ratios: Floats, pull: Floats
) -> None:
    if (strip := rows.strip) is None:
        _add_row_pull(rows.block(span.start, span.stop), part.start, part.stop, point, ratios, pull)
    else:
        place = strip.base, strip.offsets[part], span.start, len(span)
        _column_kernels.add_pull(*place, point[part], ratios, pull[part])


def _summed(parts: Iterable[Floats], n: int) -> Floats:
    total = padded_zeros(n)
    with np.errstate(all="ignore"):
        for squares in parts:
            total += squares
    return total


def squared_distances(rows: Rows, span: range, point: Floats, n_jobs: int | None) -> Floats:
    """Of the rows in `span`, padded with zeros. The rows lie in place, or as one strip."""
    n, over = len(span), lambda part: _squares_over(rows, span, part, point)
    return _summed(map_in_order(over, _column_ranges(n, rows.p), n_jobs, 8 * n), n)


def add_pull(
    rows: Rows, span: range, point: Floats, ratios: Floats, pull: Floats, n_jobs: int | None
) -> None:
    """Add the sum of ratios·(x − point) over those rows to `pull`. `ratios` is padded."""
    parts = _column_ranges(len(span), rows.p)[::-1]  # the last may still be in the cache
    list(
        map_in_order(lambda part: _pull_over(rows, span, part, point, ratios, pull), parts, n_jobs)
    )


@kernel
def _move(start: Floats, step: Floats, end: Floats) -> None:
    """Write start + step, and leave in `step` what that rounded away."""
    for j in range(len(end)):
        end[j] = start[j] + step[j]
        step[j] -= end[j] - start[j]


def measured_mean(
    rows: Rows, centre: Floats, shares: Floats, pull: Floats, n_jobs: int | None
) -> tuple[Floats, Floats]:
    """The mean of the rows by the padded `shares`, and their squared distances from it.

    It writes Σ shares·(x − mean), which is what rounding took from the mean, to the zeroed
    `pull`. All three take one read of the rows from memory.
    """
    span, mean = range(rows.n), np.empty(rows.p)

    def over(part: slice) -> Floats:
        _pull_over(rows, span, part, centre, shares, pull)
        _move(centre[part], pull[part], mean[part])
        return _squares_over(rows, span, part, mean)

    parts = _column_ranges(rows.n, rows.p)[::-1]
    return mean, _summed(map_in_order(over, parts, n_jobs, 8 * rows.n), rows.n)
