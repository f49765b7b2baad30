"""Users' data as blocks of rows that kernels can read, without a copy of the whole."""

import math
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from .._types import Array, Floats
from ..kernels._jit import read_only
from ..kernels._simd import LANES
from ._frames import Frame, column_names, is_frame
from ._numbers import as_numeric, is_instance_of
from ._source import Sparse, Stored, backend_for, is_stored

# Blocks fix the order of every sum, so their size may depend on the shape alone.
BLOCK_ELEMENTS = 1 << 18
_STORED_BLOCK_ELEMENTS = 1 << 24  # at most, to read whole chunks from disk


def as_source(X: Any, name: str = "X") -> Any:
    """A numeric array, or something that can be sliced by rows like one."""
    if type(X) is not np.ndarray:
        if is_frame(X):
            return Frame(X, name)
        if is_instance_of(X, "scipy.sparse", "sparray", "spmatrix"):
            return Sparse(X)
        if is_stored(X):
            return Stored(X)
        if backend := backend_for(X):
            return backend.as_source(X)
    return as_numeric(X, name)


def result_dtype(source: Any) -> type[np.floating[Any]]:
    """Functions return float32 for float32, and float64 for all else."""
    is_single = source.dtype.kind == "f" and source.dtype.itemsize == 4
    return np.float32 if is_single else np.float64


def require_data(n: int, p: int, label: str = "X") -> None:
    if n == 0 or p == 0:
        lacking, unit = ("rows", "sample(s)") if n == 0 else ("columns", "feature(s)")
        raise ValueError(
            f"{label} has no {lacking}: found 0 {unit} (shape=({n}, {p})) "
            "while a minimum of 1 is required."
        )


class Rows:
    """n rows of p numbers. Axes after the first are flattened; missing entries read as NaN.

    Values are not checked here: kernels notice a NaN or an infinity for free, and their callers
    report it through `refuse`, under the row's entry in `numbers` if these are some rows of more.
    """

    def __init__(
        self,
        source: Any,
        names: Array | None = None,
        label: str = "X",
        nodata: float | None = None,
        numbers: Sequence[int] | Array | None = None,
    ) -> None:
        self.n: int = source.shape[0]
        self.p: int = math.prod(source.shape[1:])
        self.names, self.label, self.nodata, self._numbers = names, label, nodata, numbers
        # An odd count of groups keeps the rows of a group in different cache sets.
        self.block_rows = (BLOCK_ELEMENTS // max(1, self.p) // LANES | 1) * LANES
        if isinstance(source, Stored) and (chunk := source.chunk_rows) > 1:
            most = max(self.block_rows, _STORED_BLOCK_ELEMENTS // max(1, self.p))
            self.block_rows = min(-(-self.block_rows // chunk) * chunk, most)
        self.source = source
        exact_in_single = np.can_cast(source.dtype, np.float32)
        self._dtype = np.dtype(np.float32 if exact_in_single else np.float64)
        self._whole: Array | None = None
        if self.n * self.p <= BLOCK_ELEMENTS or (nodata is None and self._is_native()):
            self._whole = self._convert(source[: self.n])

    def _is_native(self) -> bool:
        source = self.source
        if not isinstance(source, np.ndarray) or np.ma.getmask(source) is not np.ma.nomask:
            return False
        return bool(
            source.dtype == self._dtype and source.flags.c_contiguous and source.flags.aligned
        )

    def _convert(self, part: Array) -> Array:
        mask = np.ma.getmask(part)
        if self.nodata is not None:
            mask = mask | (np.asarray(part) == self.nodata)
        if mask is not np.ma.nomask:
            part = np.array(part, dtype=self._dtype, order="C")
            np.copyto(part, np.nan, where=mask)
        part = np.ascontiguousarray(part, dtype=self._dtype)
        return read_only((part if part.flags.aligned else part.copy()).reshape(len(part), self.p))

    @property
    def is_in_place(self) -> bool:
        """Whether a block of any size costs no conversion."""
        return self._whole is not None

    @property
    def starts(self) -> range:
        """The first row of each block."""
        return range(0, self.n, self.block_rows)

    def block(self, start: int, stop: int | None = None) -> Array:
        """Rows from `start` as a read-only, C-contiguous float32 or float64 matrix."""
        rows = slice(start, start + self.block_rows if stop is None else stop)
        return self._convert(self.source[rows]) if self._whole is None else self._whole[rows]

    def compact_block(self, start: int) -> Array:
        """A block, but bytes stay bytes: widening them takes longer than a sweep."""
        source = self.source
        is_plain = type(source) in (np.ndarray, np.memmap) and self.nodata is None
        if self._whole is None and is_plain and source.dtype == np.uint8:
            part = np.ascontiguousarray(source[start : start + self.block_rows])
            return read_only(part.reshape(len(part), self.p))
        return self.block(start)

    def take(self, indices: Array) -> Array:
        """The rows at `indices`, in the form of a block."""
        if self._whole is None:
            return self._convert(self.source[indices])
        return read_only(self._whole.take(indices, axis=0))

    def row(self, index: int) -> Floats:
        return self.block(index, index + 1)[0].astype(np.float64)

    def require_data(self) -> None:
        require_data(self.n, self.p, self.label)

    def refuse(self, index: int, can_omit: bool = True) -> NoReturn:
        """Raise the error for row `index`, which has an entry that is not finite."""
        values = self.row(index)
        index = index if self._numbers is None else self._numbers[index]
        infinite = np.isinf(values)
        column = int(np.argmax(infinite if infinite.any() else np.isnan(values)))
        place = f"row {index}, column {column if self.names is None else repr(self.names[column])}"
        if infinite.any():
            raise ValueError(f"{self.label} has an infinity in {place}.")
        advice = ' Pass nan_policy="omit" to leave such rows out.' if can_omit else ""
        raise ValueError(f"{self.label} has a missing value (NaN or masked) in {place}.{advice}")


class Selection:
    """Some of the rows, as a source that copies them a block at a time."""

    def __init__(self, rows: Rows, indices: Array) -> None:
        self._rows, self._indices = rows, indices
        self.shape, self.dtype = (len(indices), rows.p), rows.source.dtype

    def __getitem__(self, key: slice | Array) -> Array:
        return self._rows.take(self._indices[key])


def table_rows(X: Any, *, allow_one_row: bool = False) -> Rows:
    """The rows of the two-dimensional input that estimators take."""
    source = as_source(X)
    if len(source.shape) == 1 and allow_one_row:
        source = source[:][np.newaxis]
    if len(source.shape) != 2:
        raise ValueError(
            f"X must have shape (n_samples, n_features); got {source.shape}. Reshape your data, "
            "with X.reshape(-1, 1) for one feature or X.reshape(1, -1) for one sample."
        )
    return Rows(source, column_names(X))
