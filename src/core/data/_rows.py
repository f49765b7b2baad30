"""Users' data as blocks of rows that kernels can read, without a copy of the whole."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from .._types import Array, Floats
from ..kernels._jit import read_only
from ..kernels._simd import LANES
from ._columns import Columns, Strip
from ._marks import working_dtype
from ._source import InMemory, Source

# Blocks fix the order of every sum, so their size may depend on the shape alone.
BLOCK_ELEMENTS = 1 << 18
_STORED_BLOCK_ELEMENTS = 1 << 24  # at most, to read whole chunks from disk
_COLUMNS_FROM = 2 * BLOCK_ELEMENTS  # below this, kernels for columns do not repay their compilation


def result_dtype(source: Source) -> type[np.inexact[Any]]:
    """Functions return single precision for single precision, and double for all else."""
    kind, size = source.dtype.kind, source.dtype.itemsize
    if kind == "c":
        return np.complex64 if size == 8 else np.complex128
    return np.float32 if kind == "f" and size == 4 else np.float64


def require_data(n: int, p: int, label: str = "X") -> None:
    if n == 0 or p == 0:
        lacking, unit = ("rows", "sample(s)") if n == 0 else ("columns", "feature(s)")
        raise ValueError(
            f"{label} has no {lacking}: found 0 {unit} (shape=({n}, {p})) "
            "while a minimum of 1 is required."
        )


class Rows:
    """n rows of p numbers. Axes after the first are flattened, a complex entry is two numbers,
    and missing entries read as NaN.

    Values are not checked here: kernels notice a NaN or an infinity for free, and their callers
    report it through `refuse`, under the row's entry in `numbers` if these are some rows of more.
    """

    def __init__(
        self,
        source: Source | Array,
        names: Array | None = None,
        label: str = "X",
        numbers: Sequence[int] | Array | None = None,
    ) -> None:
        self.names, self.label, self._numbers = names, label, numbers
        self._read_from(source if isinstance(source, Source) else InMemory(source))

    def _read_from(self, source: Source) -> None:
        self.source, self._dtype = source, working_dtype(source.dtype)
        self.n: int = source.shape[0]
        self.p: int = math.prod(source.shape[1:]) * (2 if source.dtype.kind == "c" else 1)
        # An odd count of groups keeps the rows of a group in different cache sets.
        self.block_rows = (BLOCK_ELEMENTS // max(1, self.p) // LANES | 1) * LANES
        plain = source.plain
        if plain is None and (chunk := source.chunk_rows) > 1:
            most = max(self.block_rows, _STORED_BLOCK_ELEMENTS // max(1, self.p))
            self.block_rows = min(-(-self.block_rows // chunk) * chunk, most)
        self._whole: Array | None = None
        is_small = self.n * self.p <= BLOCK_ELEMENTS and source.scheduler is None
        if is_small or (plain is not None and self._is_native(plain)):
            self._whole = self._convert(source[()] if plain is None else plain)

    def _is_native(self, array: Array) -> bool:
        return bool(array.dtype == self._dtype and array.flags.c_contiguous and array.flags.aligned)

    def _convert(self, part: Array) -> Array:
        part = np.ascontiguousarray(part, dtype=self._dtype)
        part = part if part.flags.aligned else part.copy()
        part = part.view(np.float64) if self._dtype is np.complex128 else part
        return read_only(part.reshape(len(part), self.p))

    def keep(self, unless_remote: bool = False) -> None:
        """Say that the rows will be read more than once, so that costly ones are held here."""
        source = self.source
        if source.is_costly and self._whole is None and not (unless_remote and source.scheduler):
            self._read_from(source.kept())
            vars(self).pop("columns", None)

    @property
    def is_in_place(self) -> bool:
        """Whether a block of any size costs no conversion."""
        return self._whole is not None

    @functools.cached_property
    def columns(self) -> Columns | None:
        """The rows column by column, if they are many and lie that way."""
        is_worthwhile = self._whole is None and self.n * self.p > _COLUMNS_FROM
        return self.source.columns() if is_worthwhile else None

    @property
    def strip(self) -> Strip | None:
        """All of `columns`, if each can be read where it lies."""
        return None if self.columns is None else self.columns.whole

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "columns"}

    @property
    def starts(self) -> range:
        """The first row of each block."""
        return range(0, self.n, self.block_rows)

    def block(self, start: int, stop: int | None = None) -> Array:
        """Rows from `start` as a read-only, C-contiguous float32 or float64 matrix."""
        rows = slice(start, start + self.block_rows if stop is None else stop)
        if self._whole is not None:
            return self._whole[rows]
        if self.strip is not None:
            return self.strip.rows(np.arange(*rows.indices(self.n)))
        return self._convert(self.source[rows])

    def compact_block(self, start: int) -> Array:
        """A block, but bytes stay bytes: widening them takes longer than a sweep."""
        plain = self.source.plain if self._whole is None else None
        if plain is not None and plain.dtype == np.uint8:
            part = np.ascontiguousarray(plain[start : start + self.block_rows])
            return read_only(part.reshape(len(part), self.p))
        return self.block(start)

    def take(self, indices: Array) -> Array:
        """The rows at `indices`, in the form of a block."""
        if self._whole is not None:
            return read_only(self._whole.take(indices, axis=0))
        taken = None if self.columns is None else self.columns.take(indices)
        return self._convert(self.source[indices]) if taken is None else taken

    def row(self, index: int) -> Floats:
        if self._whole is None and self.columns is not None:
            return self.take(np.array([index]))[0].astype(np.float64)
        return self.block(index, index + 1)[0].astype(np.float64)

    def number(self, index: int) -> int:
        """What the user calls a row."""
        return index if self._numbers is None else int(self._numbers[index])

    def require_data(self) -> None:
        require_data(self.n, self.p, self.label)

    def missing(self, start: int, block: Array, omit_nan: bool | None) -> Array:
        """Which rows of a block to leave out. Raises for those that may not be.

        `omit_nan` is None where the user has no such option.
        """
        missing = ~np.isfinite(block).all(axis=1)
        refused = np.isinf(block).any(axis=1) if omit_nan or self.source.omits_missing else missing
        if refused.any():
            self.refuse(start + int(np.argmax(refused)), omit_nan is not None)
        return np.asarray(missing)

    def refuse(self, index: int, can_omit: bool = True) -> NoReturn:
        """Raise the error for row `index`, which has an entry that is not finite."""
        values = self.row(index)
        infinite = np.isinf(values)
        column = int(np.argmax(infinite if infinite.any() else np.isnan(values)))
        name = column if self.names is None else repr(self.names[column])
        place = f"row {self.number(index)}, column {name}"
        if infinite.any():
            raise ValueError(f"{self.label} has an infinity in {place}.")
        kinds = "NaN or its nodata mark" if self.source.marks else "NaN or masked"
        advice = ' Pass nan_policy="omit" to leave such rows out.' if can_omit else ""
        raise ValueError(f"{self.label} has a missing value ({kinds}) in {place}.{advice}")


class Selection(Source):
    """Some of the rows, as a source that copies them a block at a time."""

    def __init__(self, rows: Rows, indices: Array) -> None:
        is_single = working_dtype(rows.source.dtype) is np.float32
        super().__init__((len(indices), rows.p), np.float32 if is_single else np.float64)
        self._rows, self._indices = rows, indices

    def __getitem__(self, key: Any) -> Array:
        return self._rows.take(self._indices[key])
