"""polars frames, lazy frames and Series."""

from typing import Any

import numpy as np
import polars as pl

from ..._types import Array
from .._columns import LEAST_CHUNK, Column
from .._container import Container, find_column, text_names
from .._frame import Frame, check_column
from .._source import Source
from ._numpy import ArrayLike

_INTEGERS = (pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.UInt8, pl.UInt16, pl.UInt32, pl.UInt64)
_VIEWABLE = {pl.Float64, pl.Float32, *_INTEGERS}


def _stored(series: Any, target: Any) -> Column:
    count = series.n_chunks()
    is_viewable = type(series.dtype) in _VIEWABLE and not series.null_count()
    if is_viewable and count <= 1 + len(series) // LEAST_CHUNK:
        return [chunk.to_numpy() for chunk in (series.get_chunks() if count > 1 else [series])]
    return lambda rows: series[rows].cast(target).to_numpy()


class _Frame(Frame):
    def __init__(self, frame: Any, name: str) -> None:
        dtypes = frame.dtypes
        unusual = {d for d in set(dtypes) if not d.is_numeric() and d != pl.Boolean}
        for j, dtype in enumerate(dtypes if unusual else ()):
            if dtype in unusual:
                check_column(frame.to_series(j).to_numpy(), frame.columns[j], dtype, name, False)
        plain = {d: np.dtype(np.float32 if d == pl.Float32 else np.float64) for d in set(dtypes)}
        super().__init__(len(frame), [plain[dtype] for dtype in dtypes])
        self._frame = frame
        self._target = pl.Float32 if self.dtype == np.float32 else pl.Float64

    def _stored_columns(self) -> list[Column]:
        return [_stored(series, self._target) for series in self._frame.get_columns()]

    def _read_rows(self, rows: slice | Array) -> Array:
        return self._frame[rows].cast(self._target).to_numpy(order="c")


class DataFrame(Container):
    def __init__(self, value: Any, *arguments: Any) -> None:
        super().__init__(value.collect() if isinstance(value, pl.LazyFrame) else value, *arguments)
        self.names = text_names(self.value.columns)

    def _open(self) -> Source:
        return _Frame(self.value, self.name)

    def labels(self) -> Array:
        return self.value.to_numpy()

    def split(self, column: str) -> tuple[Any, Any]:
        place, columns = (
            find_column(self.value.columns, column, self.name),
            self.value.get_columns(),
        )
        return pl.DataFrame(columns[:place] + columns[place + 1 :]), columns[place]

    def wrap_rows(self, values: Array, kept: str | None = None) -> Any:
        new = iter(values.T)
        return pl.DataFrame(
            [
                old if old.name == kept else pl.Series(old.name, next(new), nan_to_null=True)
                for old in self.value.get_columns()
            ]
        )


class Series(ArrayLike):
    def wrap_rows(self, values: Array, kept: str | None = None) -> Any:
        return pl.Series(self.value.name, values, nan_to_null=True)

    def _array(self) -> Array:
        return self.value.to_numpy()


def adapter_for(value: Any) -> type[Container] | None:
    if isinstance(value, pl.DataFrame | pl.LazyFrame):
        return DataFrame
    return Series if isinstance(value, pl.Series) else None
