"""Many small problems as packs: the tables and scratch space for `_pack_kernels`."""

import functools
import math
import threading
from typing import Any

import numpy as np

from ...core._types import Array, Floats
from ...core.data._marks import Marks, working_dtype
from ...core.data._source import InMemory
from ...core.kernels._jit import read_only
from ...core.kernels._packs import PACK
from . import _pack_kernels as kernels
from . import _pack_newton as newton

MOST_FEATURES, MOST_ROWS = (
    16,
    1024,
)  # beyond which the Hessian or the cache costs more than it saves
_MOST_RUN_ROWS, _RUNS_TOGETHER = 256, 512
_READ_IN_PLACE = tuple(map(np.dtype, (np.uint16, np.int16, np.float32, np.float64)))
_NO_WEIGHTS = np.empty((0, 0, PACK))


def _packs(dtype: Any, *shape: int) -> Array:
    """Uninitialised packs that begin on a cache line."""
    size = math.prod(shape) * PACK
    buffer = np.empty(size + PACK, dtype)
    first = -buffer.ctypes.data % 64 // buffer.itemsize
    return buffer[first : first + size].reshape(*shape, PACK)


def _narrowed(marks: Marks, features: tuple[int, ...], dtype: Any) -> Array:
    """A row for each mark, with its value for each feature in the table's type."""
    if not marks:
        return np.empty((0, math.prod(features)), dtype)
    exact = np.empty((len(marks), *features))
    for k, mark in enumerate(marks):
        exact[k] = mark.reshape(mark.shape[mark.ndim - len(features) :])
    with np.errstate(over="ignore"):
        narrow = exact.astype(dtype)
    narrow[narrow != exact] = np.nan  # no entry can equal it
    return narrow.reshape(len(marks), -1)


@functools.lru_cache(maxsize=16)
def _scratch(dtype: Any, n: int, p: int, _thread: int) -> Any:
    """Kept for each thread, since making it for every tile would cost a tenth of the time."""
    gaps = _packs(np.float32, n * p + 2)
    gaps[-2:] = 0.0  # passes read beyond the last column, and a subnormal number is slow
    return (
        _packs(dtype, n, p),
        gaps,
        _packs(np.float32, newton.N_DATE_PARTS, n),
        _packs(np.float32, newton.N_VECTORS, p + 2),
        _packs(np.float32, p + 1, p + 2),
        _packs(np.float32, newton.N_FACTS),
        _packs(np.float64, 4, max(n, p)),
    )


class Packed:
    def __init__(self, table: Array, weights: Floats, count: int) -> None:
        self._table, self._weights, self._count = table, weights, count

    @classmethod
    def of_stack(cls, stack: InMemory, n_axes: int, weights: Floats) -> "Packed":
        """From the shape (*problems, rows, *features), and flat weights or none."""
        count, n = math.prod(stack.shape[:n_axes]), stack.shape[n_axes]
        values, marks = stack.raw(()), stack.marks
        is_plain = type(values) in (np.ndarray, np.memmap) and values.dtype in _READ_IN_PLACE
        are_by_feature = all(math.prod(mark.shape[: n_axes + 1]) == 1 for mark in marks)
        if not is_plain or not are_by_feature:
            values, marks = np.asarray(stack[()], working_dtype(stack.dtype)), ()
        values, features = values.reshape(count, n, -1), stack.shape[n_axes + 1 :]
        table = _packs(working_dtype(values.dtype), -(-count // PACK), n, values.shape[2])
        narrow = _narrowed(marks, features, table.dtype)
        kernels.gather_stack(read_only(np.asarray(values)), narrow, table)
        if not weights.size:
            return cls(table, _NO_WEIGHTS, count)
        shares = np.zeros((len(table) * PACK, n))
        shares[:count] = weights.reshape(count, n)
        return cls(table, shares.reshape(-1, PACK, n).transpose(0, 2, 1).copy(), count)

    def solve(self, tol: float, omit_nan: bool) -> tuple[Floats, Array]:
        """The medians, and the outcomes."""
        n, p = self._table.shape[1:3]
        scratch = _scratch(self._table.dtype, n, p, threading.get_ident())
        medians, outcomes = np.empty((self._count, p)), np.empty(self._count, np.int8)
        kernels.solve_table(self._table, self._weights, (tol, omit_nan), scratch, medians, outcomes)
        return medians, outcomes

    def rows(self, problems: Array) -> Array:
        """Those of some problems, one after the other."""
        found = self._table[problems // PACK, :, :, problems % PACK]
        return read_only(np.ascontiguousarray(found).reshape(-1, found.shape[2]))

    def with_summaries(self, medians: Floats) -> Floats:
        n, p = self._table.shape[1:3]
        results = np.empty((self._count, p + 4))
        results[:, :p] = medians
        scratch = _packs(np.float64, p + 1), _packs(np.float64, 3, n)
        scratch[0][:] = 1.0
        kernels.summarise_table(self._table, self._weights, _sorting_network(n), scratch, results)
        return results


def solve_short_runs(
    X: Array,
    weights: Floats,
    ends: Array,
    settings: tuple[float, bool],
    medians: Floats,
    outcomes: Array,
) -> None:
    """Runs of like length go together. Rows of no weight change no bit of a sum."""
    sizes = np.diff(ends)
    short = np.flatnonzero((sizes > 0) & (sizes <= _MOST_RUN_ROWS))
    short = short[np.argsort(sizes[short].astype(np.uint16), kind="stable")]
    for first in range(0, len(short), _RUNS_TOGETHER):
        runs = short[first : first + _RUNS_TOGETHER]
        shape = -(-len(runs) // PACK), int(sizes[runs[-1]])
        table, shares = _packs(X.dtype, *shape, X.shape[1]), _packs(np.float64, *shape)
        kernels.gather_runs(X, weights, ends[runs], sizes[runs], table, shares)
        medians[runs], outcomes[runs] = Packed(table, shares, len(runs)).solve(*settings)


@functools.lru_cache(maxsize=16)
def _sorting_network(n: int) -> Array:
    """The merge exchange of Batcher (1968), less what only orders the upper half."""
    pairs, top = [], 1 << max(0, (n - 1).bit_length() - 1)
    for bit in (top >> k for k in range(top.bit_length())):
        steps = [(bit, 0), *(((top >> k) - bit, bit) for k in range((top // bit).bit_length() - 1))]
        pairs += [(i, i + gap) for gap, side in steps for i in range(n - gap) if i & bit == side]
    needed, kept = set(range(n // 2 + 1)), []
    for pair in reversed(pairs):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.int32).reshape(-1, 2)
