"""Arrow tables, record batches and arrays."""

from typing import Any

import numpy as np
import pyarrow as pa

from ..._types import Array
from .._columns import LEAST_CHUNK
from .._columns import Column as StoredColumn
from .._container import Container, find_column, text_names
from .._frame import Frame, check_column
from .._source import Source
from ._numpy import ArrayLike

_NUMERIC = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)


def _values(column: Any) -> Array:
    if pa.types.is_dictionary(column.type):  # whose nulls would take another entry's value
        column = column.cast(column.type.value_type)
    return column.to_numpy(zero_copy_only=False)


def _with_nulls(values: Array) -> Any:
    return pa.array(values, mask=np.isnan(values))


def stored_column(column: Any) -> StoredColumn:
    """Views of an array's chunks, or else a function that converts a slice."""
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    is_viewable = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
    if is_viewable and not column.null_count and len(chunks) <= 1 + len(column) // LEAST_CHUNK:
        return [chunk.to_numpy() for chunk in chunks]
    return lambda rows: _values(column[rows])


class _Table(Frame):
    def __init__(self, table: Any, name: str) -> None:
        for field, column in zip(table.schema, table.columns, strict=True):
            if not any(is_kind(field.type) for is_kind in _NUMERIC):
                is_coded = pa.types.is_dictionary(field.type)
                check_column(_values(column), field.name, field.type, name, is_coded)
        floats = {pa.float16(): np.float16, pa.float32(): np.float32}
        dtypes = [np.dtype(floats.get(kind, np.float64)) for kind in table.schema.types]
        super().__init__(table.num_rows, dtypes)
        self._table = table

    def _stored_columns(self) -> list[StoredColumn]:
        return [stored_column(column) for column in self._table.columns]

    def _read_rows(self, rows: slice | Array) -> Array:
        part = self._table[rows] if isinstance(rows, slice) else self._table.take(rows)
        block = np.empty((self.shape[1], part.num_rows), self.dtype)
        for values, column in zip(block, part.columns, strict=True):
            values[:] = _values(column)  # a None becomes NaN
        return block.T


class Table(Container):
    def __init__(self, value: Any, *arguments: Any) -> None:
        super().__init__(value, *arguments)
        self.names = text_names(value.schema.names)

    def _open(self) -> Source:
        return _Table(self.value, self.name)

    def labels(self) -> Array:
        return np.column_stack([_values(column) for column in self.value.columns])

    def split(self, column: str) -> tuple[Any, Any]:
        place = find_column(self.value.schema.names, column, self.name)
        others = [j for j in range(self.value.num_columns) if j != place]
        return self.value.select(others), self.value.column(place)

    def wrap_rows(self, values: Array, kept: str | None = None) -> Any:
        names, new = self.value.schema.names, iter(values.T)
        columns = [self.value[name] if name == kept else _with_nulls(next(new)) for name in names]
        return type(self.value).from_arrays(columns, names=names)


class Column(ArrayLike):
    def wrap_rows(self, values: Array, kept: str | None = None) -> Any:
        return _with_nulls(values)

    def _array(self) -> Array:
        return _values(self.value)


def adapter_for(value: Any) -> type[Container] | None:
    if isinstance(value, pa.Table | pa.RecordBatch):
        return Table
    return Column if isinstance(value, pa.Array | pa.ChunkedArray) else None
