"""pandas frames and Series."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array
from .._columns import Column
from .._container import Container, find_column, text_names
from .._frame import Frame, check_column
from .._numbers import REAL_KINDS, to_numbers
from .._rows import BLOCK_ELEMENTS
from .._source import Source
from ._numpy import ArrayLike


def _arrays(frame: Any) -> Iterator[Any]:
    """Each column's NumPy or extension array. Making a Series of each takes ten times as long."""
    if hasattr(frame, "_iter_column_arrays"):
        return iter(frame._iter_column_arrays())
    return (series.values for _, series in frame.items())


def _only_matrix(frame: Any) -> Array | None:
    """The array behind a frame, if there is just one. Otherwise `to_numpy` would copy all."""
    if len(frame) >= frame.shape[1] and next(_arrays(frame)).flags.contiguous:
        return None  # its columns serve as well, and are found sooner
    head = frame.iloc[:2]
    is_view = np.may_share_memory(head.to_numpy(), head.iloc[:, 0].to_numpy())
    return frame.to_numpy() if is_view else None


def _stored(values: Any, dtype: Any) -> Column:
    if isinstance(values, np.ndarray):
        return [values]
    if isinstance(values.dtype, pd.ArrowDtype):
        from ._pyarrow import stored_column

        return stored_column(values.__arrow_array__())
    is_nullable = isinstance(values, pd.arrays.FloatingArray | pd.arrays.IntegerArray)
    if is_nullable and not values.isna().any():
        return [values.to_numpy(dtype=values.dtype.numpy_dtype)]
    return lambda rows: values[rows].to_numpy(dtype=dtype, na_value=np.nan)


class _Frame(Frame):
    def __init__(self, frame: Any, name: str) -> None:
        dtypes = list(frame.dtypes)
        plain = {d: getattr(d, "numpy_dtype", getattr(d, "subtype", d)) for d in set(dtypes)}
        unusual = {dtype for dtype in plain if dtype.kind not in REAL_KINDS}
        for j, dtype in enumerate(dtypes if unusual else ()):
            if dtype in unusual:
                values, is_coded = frame.iloc[:, j].to_numpy(), str(dtype) == "category"
                check_column(values, frame.columns[j], dtype, name, is_coded)
        plain |= dict.fromkeys(unusual, np.dtype(np.float64))
        super().__init__(len(frame), [plain[dtype] for dtype in dtypes])
        self._frame, self._has_objects = frame, bool(unusual)
        self._matrix: Array | None = None
        is_uniform = len(plain) == 1 and isinstance(dtypes[0], np.dtype) and not unusual
        if is_uniform and frame.size > BLOCK_ELEMENTS and dtypes[0] == self.dtype:
            self._matrix = _only_matrix(frame)

    @property
    def plain(self) -> Array | None:
        if self._matrix is None or self.marks:
            return None
        return self._matrix.transpose(self._order or (0, 1))

    def _stored_columns(self) -> list[Column] | None:
        if self._has_objects or self.shape[1] > self.shape[0]:  # too many to list
            return None
        return [_stored(values, self.dtype) for values in _arrays(self._frame)]

    def _read_rows(self, rows: slice | Array) -> Array:
        part = self._frame.iloc[rows]
        if self._has_objects:
            return to_numbers(part.to_numpy(dtype=object), "X")
        return part.to_numpy(dtype=self.dtype, na_value=np.nan)


class DataFrame(Container):
    def __init__(self, value: Any, *arguments: Any) -> None:
        super().__init__(value, *arguments)
        self.names = text_names(value.columns.tolist())

    def _open(self) -> Source:
        return _Frame(self.value, self.name)

    def labels(self) -> Array:
        return self.value.to_numpy()

    def row_labels(self, axis: int) -> Any:
        return self.value.axes[axis]

    def split(self, column: str) -> tuple[Any, Any]:
        place = find_column(self.value.columns.tolist(), column, self.name)
        return self.value.drop(columns=column), self.value.iloc[:, place]

    def wrap_rows(self, values: Array, kept: str | None = None) -> Any:
        frame = self.value
        names = frame.columns if kept is None else frame.columns.drop(kept)
        result = pd.DataFrame(values, frame.index, names, copy=False)
        if kept is not None:
            result.insert(frame.columns.get_loc(kept), kept, frame[kept].array)
        return result


class Series(ArrayLike):
    def row_labels(self, axis: int) -> Any:
        return self.value.index

    def wrap_rows(self, values: Array, kept: str | None = None) -> Any:
        return pd.Series(values, self.value.index, name=self.value.name)


def adapter_for(value: Any) -> type[Container] | None:
    if isinstance(value, pd.DataFrame):
        return DataFrame
    return Series if isinstance(value, pd.Series) else None
