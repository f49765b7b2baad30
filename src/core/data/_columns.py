"""Tables whose columns each lie in a run of memory, read where they lie."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._types import Array
from ..kernels._jit import kernel, read_only
from ..kernels._simd import prefetch
from ._marks import working_dtype

# Views of a column's chunks, or a function that reads a slice with NaN for missing entries.
Column: TypeAlias = Sequence[Array] | Callable[[slice], Array]

LEAST_CHUNK = 2048  # rows on average, below which listing a column's chunks does not pay
_MOST_CONVERTED = 256  # columns, beyond which a call for each costs more than a block of rows
_AHEAD = 32  # rows, for scattered ones that no hardware prefetcher foresees
_CONVERTED = -(1 << 62)  # in place of the offset of a chunk that kernels cannot read as it is


class Strip(NamedTuple):
    """Some rows, of which entry (i, j) lies `offsets[j] + i` elements from the start of `base`.

    That place may be in another array, which `owner` keeps alive. Only kernels can follow it.
    """

    base: Array
    offsets: Array
    owner: Any = None

    def __reduce__(self) -> Any:
        raise TypeError("A strip holds addresses, which mean nothing in a copy.")

    def rows(self, indices: Array, step: int = 1) -> Array:
        """Every `step`-th column of some rows, as a read-only, C-contiguous matrix."""
        offsets = np.ascontiguousarray(self.offsets[::step])
        out = np.empty((len(indices), len(offsets)), self.base.dtype)
        _copy_rows(self.base, offsets, read_only(np.ascontiguousarray(indices, np.intp)), out)
        return read_only(out)


@kernel
def _address(values: Array) -> int:
    """In a fraction of the time that the interpreter takes for it."""
    return int(values.ctypes.data)


@kernel
def _copy_rows(base: Array, offsets: Array, indices: Array, out: Array) -> None:
    n, p = out.shape
    # Unsigned indices keep a negative offset from being counted from the end of `base`.
    # Memory follows eight columns at once, and the rows being filled stay in the cache.
    for top in range(0, n, 256):
        for left in range(0, p, 8):
            for i in range(top, top + 256 if top + 256 < n else n):
                row, later = indices[i], indices[i + _AHEAD if i + _AHEAD < n else i]
                for j in range(left, left + 8 if left + 8 < p else p):
                    prefetch(base, offsets[np.uint64(j)] + later)
                    out[i, np.uint64(j)] = base[np.uint64(offsets[np.uint64(j)] + row)]


@kernel
def _copy_columns(base: Array, offsets: Array, n: int, out: Array, at: int) -> None:
    for j in range(len(offsets)):
        first = offsets[j]
        for i in range(n):
            out[j, np.uint64(at + i)] = base[np.uint64(first + i)]


class Columns(ABC):
    whole: Strip | None = None  # all rows, if that takes no copy
    n_converted: int  # columns that are copied wherever they are read

    @abstractmethod
    def _assemble(self, start: int, stop: int) -> Strip: ...

    def strip(self, start: int, stop: int) -> Strip:
        """Rows in float32 or float64. Only columns that cannot be read in place are copied."""
        if self.whole is None:
            return self._assemble(start, stop)
        base, offsets, owner = self.whole
        return Strip(base, offsets + start, owner) if start else self.whole

    def edges(self, start: int, stop: int) -> Sequence[int]:
        """The rows after `start` and before `stop` at which a chunk begins."""
        return ()

    def take(self, indices: Array) -> Array | None:
        """Some rows as a block, or None if the container must convert them."""
        return None if self.whole is None else self.whole.rows(indices)


def _is_readable(values: Array, dtype: Any) -> bool:
    is_dense = values.strides[0] == values.itemsize
    return bool(values.dtype == dtype and is_dense and values.flags.aligned)


def _is_cut(firsts: list[int], start: int, stop: int) -> bool:
    return bisect_right(firsts, start) < bisect_left(firsts, stop)


def _matrix_strip(matrix: Array) -> Strip:
    step = matrix.strides[1] // matrix.itemsize
    return Strip(read_only(matrix[:, 0]), np.arange(matrix.shape[1]) * step, matrix)


class _Matrix(Columns):
    def __init__(self, matrix: Array) -> None:
        self._matrix, self._dtype = matrix, working_dtype(matrix.dtype)
        self.n_converted = matrix.shape[1]
        if _is_readable(matrix, self._dtype):
            self.whole, self.n_converted = _matrix_strip(matrix), 0

    def _assemble(self, start: int, stop: int) -> Strip:
        return _matrix_strip(np.array(self._matrix[start:stop], self._dtype, order="F"))


class _Apart(Columns):
    """Each column has its own chunks and type. A *run* of rows has no chunk's edge inside it."""

    def __init__(self, columns: Sequence[Column], dtype: Any) -> None:
        self._columns = [c if callable(c) else list(filter(len, c)) for c in columns]
        self._base = read_only(np.zeros(1, dtype))
        self._origin: int = self._base.ctypes.data
        self._firsts = [
            [0] if callable(column) else [0, *accumulate(map(len, column[:-1]))]
            for column in self._columns
        ]
        self._edges = sorted({first for firsts in self._firsts for first in firsts})
        self._offsets = [
            [_CONVERTED] if callable(column) else list(map(self._offset, column, firsts))
            for column, firsts in zip(self._columns, self._firsts, strict=True)
        ]
        self._runs: dict[int, tuple[Array, list[int]]] = {}
        self.n_converted = sum(_CONVERTED in offsets for offsets in self._offsets)
        if len(self._edges) == 1 and not self.n_converted:
            self.whole = Strip(self._base, self._run_at(0)[0], self._columns)

    def _offset(self, values: Array, first: int) -> int:
        """Where row 0 would lie, for a chunk that begins with row `first`."""
        if not _is_readable(values, self._base.dtype):
            return _CONVERTED
        return (_address(values) - self._origin) // values.itemsize - first

    def _run_at(self, row: int) -> tuple[Array, list[int]]:
        """The offsets that hold around a row, and the columns that have none."""
        run = bisect_right(self._edges, row)
        if run not in self._runs:
            pairs = zip(self._offsets, self._firsts, strict=True)
            offsets = np.array([own[bisect_right(firsts, row) - 1] for own, firsts in pairs])
            self._runs[run] = offsets, np.flatnonzero(offsets == _CONVERTED).tolist()
        return self._runs[run]

    def edges(self, start: int, stop: int) -> Sequence[int]:
        return self._edges[bisect_right(self._edges, start) : bisect_left(self._edges, stop)]

    def take(self, indices: Array) -> Array | None:
        if self.whole is not None or any(map(callable, self._columns)):
            return super().take(indices)
        runs = np.searchsorted(self._edges, indices, side="right") - 1
        if runs.size and runs.min() == runs.max():
            return self._take_from_run(self._edges[runs[0]], indices)
        out = np.empty((len(indices), len(self._columns)), self._base.dtype)
        for run in np.unique(runs).tolist():
            out[runs == run] = self._take_from_run(self._edges[run], indices[runs == run])
        return read_only(out)

    def _take_from_run(self, edge: int, indices: Array) -> Array:
        offsets, copied = self._run_at(edge)
        if not copied:
            return Strip(self._base, offsets).rows(indices)
        out = np.empty((len(indices), len(offsets)), self._base.dtype)
        if len(copied) < len(offsets):  # any column that can be read stands in for the others
            stand_ins = np.where(offsets == _CONVERTED, offsets.max(), offsets)
            out = Strip(self._base, stand_ins).rows(indices).copy()
        for j in copied:
            k = bisect_right(self._firsts[j], edge) - 1
            out[:, j] = self._columns[j][k][indices - self._firsts[j][k]]  # type: ignore[index]
        return read_only(out)

    def _assemble(self, start: int, stop: int) -> Strip:
        (offsets, copied), n = self._run_at(start), stop - start
        if edges := self.edges(start, stop):
            if not self.n_converted and len(edges) == 1:
                return self._joined(start, edges[0], stop)
            cut = (j for j, firsts in enumerate(self._firsts) if _is_cut(firsts, start, stop))
            copied = sorted({*copied, *cut})
        offsets, copies = offsets + start, np.empty((len(copied), n), self._base.dtype)
        origin = self._offset(copies[0], 0) if copied else 0
        for k, j in enumerate(copied):
            self._copy(j, start, copies[k])
            offsets[j] = origin + k * n
        return Strip(self._base, offsets, (self._columns, copies))

    def _joined(self, start: int, edge: int, stop: int) -> Strip:
        """Rows on both sides of one edge, copied without a call for each column."""
        copies = np.empty((len(self._columns), stop - start), self._base.dtype)
        for first, end in ((start, edge), (edge, stop)):
            offsets = self._run_at(first)[0] + first
            _copy_columns(self._base, offsets, end - first, copies, first - start)
        return _matrix_strip(copies.T)

    def _copy(self, j: int, start: int, out: Array) -> None:
        column, firsts, stop = self._columns[j], self._firsts[j], start + len(out)
        if callable(column):
            out[:] = column(slice(start, stop))
            return
        for k in range(bisect_right(firsts, start) - 1, bisect_right(firsts, stop - 1)):
            skipped = max(0, start - firsts[k])
            part, at = column[k][skipped : stop - firsts[k]], firsts[k] + skipped - start
            out[at : at + len(part)] = part


def columns_of_matrix(array: Array) -> Columns | None:
    """Those of a matrix of real numbers whose entries follow each other down the columns."""
    is_column_major = array.ndim == 2 and array.strides[0] == array.itemsize
    return _Matrix(array) if is_column_major and array.dtype.kind != "c" else None


def columns_apart(columns: Sequence[Column], dtype: Any) -> Columns | None:
    """Those of a frame, unless blocks of rows would be faster."""
    views = [column for column in columns if not callable(column)]
    n_strided = sum(chunks[0].strides[0] > chunks[0].itemsize for chunks in views)
    if n_strided > max(8, len(columns) // 2):  # a row-major matrix lies beneath
        return None
    found = _Apart(columns, dtype)
    return found if found.n_converted <= _MOST_CONVERTED else None
