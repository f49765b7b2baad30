"""The row sweep over many blocks in place, several of them to a call.

A block takes about as long as passing the interpreter's lock between two threads a few times.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core._threads import map_in_order, thread_count
from ...core._types import Array, Floats
from ...core.kernels._calls import address_of, call
from ...core.kernels._jit import kernel
from ...core.solve._problem import EMPTY, Problem, merged
from ...core.solve._sums import BAD_ROW, PULL
from ._row_kernels import sweep

MOST_COLUMNS = 4096  # beyond which the sums of a batch would take much memory
_MOST_BLOCKS = 12  # in a batch, so that threads stay balanced and Ctrl-C is prompt
_addresses: dict[Any, int] = {}


@kernel
def _sweep_blocks(
    sweep_at: int,
    X: Array,
    size: int,
    weights: Floats,
    unit: float,
    point: Floats,
    narrow: tuple[float, ...] | None,
    omit_nan: bool,
    is_backwards: bool,
    sums: Floats,
) -> None:
    for turn in range(len(sums)):
        k = len(sums) - 1 - turn if is_backwards else turn
        rows = slice(k * size, (k + 1) * size)
        call(sweep_at, (X[rows], weights[rows], unit, point, None, narrow, omit_nan, sums[k]))


def in_turn(function: Any, items: Any, problem: Problem[Any], result_bytes: int) -> Iterator[Any]:
    """`map_in_order`, but every other sweep begins with the rows that are still in the cache."""
    if not is_backwards(problem):
        return map_in_order(function, items, problem.n_jobs, result_bytes)
    try:
        return reversed(list(map_in_order(function, items[::-1], problem.n_jobs, result_bytes)))
    except ValueError:  # must name the first bad row
        return map_in_order(function, items, problem.n_jobs, result_bytes)


def is_backwards(problem: Problem[Any]) -> bool:
    """Larger data gain little from the cache, and their sums would all have to wait."""
    is_modest = problem.rows.n * problem.rows.p < 1 << 26
    return problem.n_sweeps % 2 == 0 and is_modest and not problem.progress


def batched_sums(problem: Problem[Any], point: Floats, narrow: tuple[float, ...] | None) -> Floats:
    """The sums of `Problem.raw_sums`, to the bit."""
    rows, size, starts = problem.rows, problem.block_rows, problem.starts
    X = rows.block(0, rows.n)
    key = X.dtype, narrow and len(narrow)
    if key not in _addresses:
        _addresses[key] = address_of(sweep, X, EMPTY, 1.0, point, None, narrow, False, np.empty(1))
    threads = thread_count(problem.n_jobs)
    count = min(len(starts), threads * -(-len(starts) // (threads * _MOST_BLOCKS)))
    batches = [
        starts[len(starts) * k // count : len(starts) * (k + 1) // count] for k in range(count)
    ]
    settings = problem.unit, point, narrow, problem.omit_nan, is_backwards(problem)

    def sweep_batch(batch: range) -> Floats:
        part = slice(batch[0], batch[-1] + size)
        weights = problem.weights_of(part)
        sums = np.empty((len(batch), PULL + rows.p))
        _sweep_blocks(_addresses[key], X[part], size, weights, *settings, sums)
        return sums

    def checked(batches: Iterator[Floats]) -> Iterator[tuple[int, Floats]]:
        blocks = (sums for batch in batches for sums in batch)
        for start, sums in zip(starts, blocks, strict=True):
            if sums[BAD_ROW] >= 0:
                rows.refuse(start + int(sums[BAD_ROW]))
            yield start, sums

    found = in_turn(sweep_batch, batches, problem, 8 * _MOST_BLOCKS * (PULL + rows.p))
    return merged(checked(iter(problem.shown(found, count)))).copy()
