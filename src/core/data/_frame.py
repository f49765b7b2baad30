"""What the adapters of data frames share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array
from ._columns import Column, Columns, columns_apart
from ._numbers import NotNumericError, require_real, to_numbers
from ._source import Key, Source


def common_dtype(dtypes: Sequence[Any]) -> type[np.floating[Any]]:
    return np.float32 if all(dtype == np.float32 for dtype in set(dtypes)) else np.float64


def check_column(values: Array, column: Any, dtype: Any, name: str, is_coded: bool) -> None:
    """Refuse a column of an unusual type, unless its entries are numbers all the same."""
    label = f"Column {column!r} of {name}"
    require_real(to_numbers(values, label).dtype, label)
    if values.ndim != 1 or is_coded:
        raise NotNumericError(f"{label} has dtype {dtype}. It must hold numbers.")


class Frame(Source):
    """Columns of numbers, each of a type in `dtypes`, read a slice of rows at a time."""

    def __init__(self, n_rows: int, dtypes: Sequence[Any]) -> None:
        super().__init__((n_rows, len(dtypes)), common_dtype(dtypes))
        if any(dtype != self.dtype for dtype in set(dtypes)):
            self._column_dtypes = dtypes

    def _read_rows(self, rows: slice | Array) -> Array:
        """In `dtype`, with NaN for missing entries."""
        raise NotImplementedError

    def _stored_columns(self) -> Sequence[Column] | None:
        """The columns without a copy, if the container can give them."""
        return None

    def columns(self) -> Columns | None:
        if self.plain is not None:
            return super().columns()
        stored = None if self.marks or self._order else self._stored_columns()
        return None if stored is None else columns_apart(stored, self.dtype)

    def _read(self, key: Key) -> Array:
        return self._read_rows(key[0])[:, key[1]]
