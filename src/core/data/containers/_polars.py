"""polars frames, lazy frames and Series."""

from typing import Any

import numpy as np
import polars as pl

from ..._types import Array
from .._container import Container, text_names
from .._frame import Frame, check_column
from .._source import Source
from ._numpy import ArrayLike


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

    def _read_rows(self, rows: slice | Array) -> Array:
        target = pl.Float32 if self.dtype == np.float32 else pl.Float64
        return self._frame[rows].cast(target).to_numpy(order="c")


class DataFrame(Container):
    def __init__(self, value: Any, *arguments: Any) -> None:
        super().__init__(value.collect() if isinstance(value, pl.LazyFrame) else value, *arguments)
        self.names = text_names(self.value.columns)

    def _open(self) -> Source:
        return _Frame(self.value, self.name)

    def labels(self) -> Array:
        return self.value.to_numpy()


class Series(ArrayLike):
    def _array(self) -> Array:
        return self.value.to_numpy()


def adapter_for(value: Any) -> type[Container] | None:
    if isinstance(value, pl.DataFrame | pl.LazyFrame):
        return DataFrame
    return Series if isinstance(value, pl.Series) else None
