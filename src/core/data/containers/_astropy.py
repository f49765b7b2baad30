"""astropy's masked arrays, whose mask NumPy does not see, and its tables."""

from typing import Any

import numpy as np

from ..._types import Array
from .._container import Container, text_names
from .._frame import Frame, check_column
from .._marks import with_nan
from .._numbers import to_numbers
from .._source import Source
from ._numpy import ArrayLike


def _masked(value: Any) -> Array:
    mask = getattr(value, "mask", None)
    values = np.asarray(getattr(value, "unmasked", value))
    return values if mask is None else np.ma.array(values, mask=np.asarray(mask))  # type: ignore[no-untyped-call]


class Masked(ArrayLike):
    def _array(self) -> Array:
        return _masked(self.value)


class _Table(Frame):
    def __init__(self, table: Any, name: str) -> None:
        columns = {key: _masked(table[key]) for key in table.colnames}
        for key, values in columns.items():
            check_column(values, key, values.dtype, name, False)
        self._columns = [to_numbers(values, name) for values in columns.values()]
        super().__init__(len(table), [values.dtype for values in self._columns])

    def _read_rows(self, rows: slice | Array) -> Array:
        return np.array([with_nan(values[rows]) for values in self._columns], self.dtype).T


class Table(Container):
    def __init__(self, value: Any, *arguments: Any) -> None:
        super().__init__(value, *arguments)
        self.names = text_names(value.colnames)

    def _open(self) -> Source:
        return _Table(self.value, self.name)


def adapter_for(value: Any) -> type[Container] | None:
    return Table if hasattr(value, "colnames") and hasattr(value, "keys") else Masked
