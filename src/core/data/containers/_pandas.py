"""pandas frames and Series."""

from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array
from .._container import Container, text_names
from .._frame import Frame, check_column
from .._numbers import REAL_KINDS, to_numbers
from .._source import Source
from ._numpy import ArrayLike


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


class Series(ArrayLike):
    def row_labels(self, axis: int) -> Any:
        return self.value.index


def adapter_for(value: Any) -> type[Container] | None:
    if isinstance(value, pd.DataFrame):
        return DataFrame
    return Series if isinstance(value, pd.Series) else None
