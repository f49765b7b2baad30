"""Numbers behind a shape, a dtype and indexing, wherever they lie."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

import numpy as np

from .._types import Array
from ._marks import Marks, as_stored, marks_within, with_nan

if TYPE_CHECKING:
    from ._columns import Columns

Key = tuple[Any, ...]

MEMORY_BUDGET = 1 << 30  # bytes, unless GEOMEDIAN_MEMORY gives them

# The module that runs work on each kind of cluster. The package's root fills this in, because
# those modules lie in a later folder.
SCHEDULERS: dict[str, str] = {}


def fits_in_memory(n_bytes: int) -> bool:
    """Whether data that are costly to read may be read once and held."""
    text = os.environ.get("GEOMEDIAN_MEMORY") or MEMORY_BUDGET
    try:
        return n_bytes <= float(text)
    except ValueError:
        raise ValueError(f"GEOMEDIAN_MEMORY must be a number of bytes; got {text!r}.") from None


class Partitions(Protocol):
    """Runs of rows that lie apart, each with its weights."""

    def reduce(self, function: Callable[..., Any], combine: Callable[[Any, Any], Any]) -> Any:
        """Combine `function(rows, weights, first_row)` over them, in a fixed tree."""


class Scheduler(Protocol):
    """Sends work to data that are not in this process."""

    def partitions(self, rows: Any, weights: Any) -> Partitions: ...

    def map_stack(
        self, function: Callable[..., Array], stack: "Source", weights: Any, blank: Array
    ) -> Any:
        """Lazily join `function(stack, weights, corner)` over parts that hold whole problems.

        `blank` is a result for no problems, which gives the number of axes, the width and type.
        """


class Entries(NamedTuple):
    """The stored entries of sparse rows. Row i has those from ends[i] to ends[i + 1]."""

    ends: Array
    columns: Array
    values: Array


class Source:
    """Indexing takes slices, or indices for the first axis, and drops no axis.

    It gives a plain array with NaN for each missing entry. A subclass supplies `_read`.
    """

    marks: Marks = ()
    omits_missing = False  # a mark says that rows with missing entries are to be left out
    is_in_memory = False
    is_costly = False  # to read again: compressed, or computed
    scheduler: Scheduler | None = None
    entries: Entries | None = None
    _order: tuple[int, ...] | None = None  # of the axes, if it is not the container's
    _chunks: Sequence[int] | None = None
    _column_dtypes: Sequence[Any] | None = None  # along the last axis, if they differ

    def __init__(self, shape: tuple[int, ...], dtype: Any) -> None:
        self.shape, self.dtype = shape, np.dtype(dtype)

    def _read(self, key: Key) -> Array:
        """The part at a key for every axis, in the container's order. It may be masked."""
        raise NotImplementedError

    @property
    def plain(self) -> Array | None:
        """All the values, if they are one array in memory that has no mask or mark."""
        return None

    def columns(self) -> "Columns | None":
        """The values column by column, if they are a table in memory that lies that way."""
        plain = self.plain
        from ._columns import columns_of_matrix  # here, or importing the package would load Numba

        return None if plain is None else columns_of_matrix(plain)

    @property
    def chunk_rows(self) -> int:
        """How many rows are stored, and must be read, together."""
        return int(self._chunks[self._order[0] if self._order else 0]) if self._chunks else 1

    def raw(self, key: Any) -> Array:
        """A part as it is stored, with its mask and without regard to `marks`."""
        key, back = key if isinstance(key, tuple) else (key,), None
        if key and isinstance(key[0], np.ndarray) and self._chunks:
            first, back = np.unique(key[0], return_inverse=True)  # stores want increasing ones
            key = (first, *key[1:])
        axes = range(len(self.shape))
        keys = dict(zip(self._order or axes, key, strict=False))
        part = self._read(tuple(keys.get(axis, slice(None)) for axis in axes))
        part = part.transpose(self._order) if self._order else part
        return part if back is None else part[back]

    def __getitem__(self, key: Any) -> Array:
        marks = self.marks and marks_within(self.marks, key if isinstance(key, tuple) else (key,))
        return with_nan(self.raw(key), marks)

    def part(self, key: Key) -> "InMemory":
        """A part, read now, that still knows its marks."""
        return InMemory(self.raw(key), marks_within(self.marks, key), self.omits_missing)

    def kept(self) -> "Source":
        """For a caller that will read more than once."""
        size = math.prod(self.shape) * self.dtype.itemsize
        return self.part(()) if self.is_costly and fits_in_memory(size) else self

    def extremes(self) -> tuple[float, float]:
        """The least and the largest value, or NaN if any is missing."""
        values = self[()]
        return float(values.min()), float(values.max())

    def _with(self, **changes: Any) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self), **changes)
        return twin

    def marked(self, marks: Iterable[Any]) -> "Source":
        """The same values, of which these stand for missing ones."""
        stored = []
        for mark in marks:
            if self._column_dtypes is None:
                stored.append(as_stored(mark, self.dtype))
            else:
                columns = [as_stored(mark, dtype) for dtype in self._column_dtypes]
                stored.append(np.reshape(columns, (1,) * (len(self.shape) - 1) + (-1,)))
        if not stored:
            return self
        numbers = tuple(mark for mark in stored if not np.isnan(mark).all())
        entries = None if numbers else self.entries
        return self._with(marks=self.marks + numbers, omits_missing=True, entries=entries)

    def as_complex(self) -> "Source":
        """Real values as complex ones, which takes a copy of all."""
        if self.dtype.kind == "c":
            return self
        values = self[()].astype(np.complex64 if self.dtype == np.float32 else np.complex128)
        return InMemory(values, (), self.omits_missing)

    def transpose(self, order: tuple[int, ...]) -> "Source":
        if order == tuple(range(len(order))):
            return self
        return self._with(
            shape=tuple(self.shape[k] for k in order),
            marks=tuple(mark.transpose(order) if mark.ndim else mark for mark in self.marks),
            _order=tuple(self._order[k] for k in order) if self._order else order,
        )


class InMemory(Source):
    """An array or a memory map, perhaps masked."""

    is_in_memory = True

    def __init__(self, array: Array, marks: Marks = (), omits_missing: bool = False) -> None:
        self.shape, self.dtype, self._array = array.shape, array.dtype, array
        self.marks, self.omits_missing = marks, omits_missing

    def raw(self, key: Any) -> Array:
        return self._array[key] if self.shape else self._array

    @property
    def plain(self) -> Array | None:
        return None if self.marks or isinstance(self._array, np.ma.MaskedArray) else self._array

    def transpose(self, order: tuple[int, ...]) -> Source:
        moved = super().transpose(order)
        return InMemory(self._array.transpose(order), moved.marks, self.omits_missing)

    def at(self, index: tuple[Any, ...]) -> "InMemory":
        """One entry along the first axes, which drop."""
        marks = marks_within(self.marks, tuple(slice(k, k + 1) for k in index))
        marks = tuple(mark.reshape(mark.shape[len(index) :]) for mark in marks)
        return InMemory(self._array[index], marks, self.omits_missing)

    def with_first_axis(self) -> "InMemory":
        """As the only entry along a new first axis."""
        marks = tuple(mark[np.newaxis] if mark.ndim else mark for mark in self.marks)
        return InMemory(self._array[np.newaxis], marks, self.omits_missing)
