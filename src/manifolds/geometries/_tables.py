"""Points as *tables*, in which SIMD lanes run across points.

A table has the shape (groups, entries, LANES). Its last entry is the weight, and the last group is
filled up with copies of weight zero. A *measured* table has the entries of the unit vector from
some point, then the distance, and then the weight.
"""

import math
from typing import Any

import numpy as np

from ...core._types import Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import inlined, kernel, read_only
from ...core.kernels._simd import LANES


@inlined
def get(group: Floats, entry: int) -> Any:
    return simd.load(group, entry * LANES, LANES)


@inlined
def put(group: Floats, entry: int, value: Any) -> None:
    simd.store(group, entry * LANES, LANES, value)


@inlined
def ask_ahead(table: Floats, k: int) -> None:
    """Fetch group k of the chunk that follows this one in memory, while the processor computes."""
    size = table.shape[1]
    for j in range(size if size < 12 else 0):
        simd.prefetch(table, ((len(table) + k) * size + j) * LANES)


def aligned(*shape: int) -> Floats:
    """Uninitialised numbers that begin on a cache line."""
    size = math.prod(shape)
    buffer = np.empty(size + LANES)
    first = -buffer.ctypes.data // 8 % LANES
    return buffer[first : first + size].reshape(shape)


def empty_table(n: int, size: int) -> Floats:
    """For n points of `size` numbers."""
    shape = -(-n // LANES), size + 1, LANES
    return aligned(*shape) if n * size > 256 else np.empty(shape)


@kernel
def _transpose(X: Floats, table: Floats, first: int) -> None:
    n, p = X.shape
    for k in range(n // LANES):
        for j in range(p):
            put(table[k], first + j, simd.gather(X, k * LANES * p + j, p))
    for lane in range(LANES if n % LANES else 0):
        i = n - n % LANES + lane
        for j in range(p):
            table[n // LANES, first + j, lane] = X[i if i < n else n - 1, j]


def write_rows(rows: Floats, table: Floats, first: int = 0) -> None:
    """Into the entries from `first` on."""
    _transpose(read_only(np.ascontiguousarray(rows, np.float64)), table, first)


def write_weights(weights: Floats | float, n: int, table: Floats) -> None:
    if isinstance(weights, float):
        table[:, -1] = weights
    else:
        write_rows(weights[:, np.newaxis], table, table.shape[1] - 1)
    table[-1, -1, (n - 1) % LANES + 1 :] = 0.0


def read_rows(entries: Floats, n: int) -> Floats:
    """Some entries of a table, as rows."""
    return np.ascontiguousarray(entries.transpose(0, 2, 1)).reshape(-1, entries.shape[1])[:n]


def measured_table(units: Floats, distances: Floats, weights: Floats) -> Floats:
    n, size = units.shape
    table = empty_table(n, size + 1)
    write_rows(units, table)
    write_rows(distances[:, np.newaxis], table, size)
    write_weights(weights, n, table)
    return table
