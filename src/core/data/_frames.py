"""pandas and polars frames, read a slice of rows at a time."""

from typing import Any

import numpy as np

from .._types import Array
from ._numbers import REAL_KINDS, NotNumericError, as_numeric, is_instance_of


def is_frame(X: Any) -> bool:
    return is_instance_of(X, "pandas", "DataFrame") or is_instance_of(X, "polars", "DataFrame")


def column_names(X: Any) -> Array | None:
    """scikit-learn's `feature_names_in_`: a frame's column names, if all of them are text."""
    has_columns = is_frame(X) or is_instance_of(X, "dask.dataframe", "DataFrame")
    if has_columns and len(X.columns) and all(isinstance(name, str) for name in X.columns):
        return np.array(list(X.columns), dtype=object)
    return None


class Frame:
    """Gives a numeric frame the `shape`, `dtype` and row indexing of an array."""

    def __init__(self, frame: Any, name: str) -> None:
        self._is_pandas = is_instance_of(frame, "pandas", "DataFrame")
        self._frame = frame
        self.shape: tuple[int, ...] = frame.shape
        dtypes = list(frame.dtypes)
        distinct = set(dtypes)
        is_single = all(str(dtype).lower() == "float32" for dtype in distinct)
        self.dtype = np.dtype(np.float32 if is_single else np.float64)
        unusual = {dtype for dtype in distinct if not self._is_real(dtype)}
        self._has_objects = bool(unusual)
        for position, dtype in enumerate(dtypes if unusual else ()):
            if dtype in unusual:
                self._check_column(position, name)

    def _is_real(self, dtype: Any) -> bool:
        if self._is_pandas:
            return dtype.kind in REAL_KINDS
        return bool(dtype.is_numeric() or dtype.to_python() is bool)

    def _check_column(self, position: int, name: str) -> None:
        frame = self._frame
        column = frame.iloc[:, position] if self._is_pandas else frame.to_series(position)
        label = f"Column {frame.columns[position]!r} of {name}"
        values = as_numeric(column.to_numpy(), label)
        if values.ndim != 1 or str(column.dtype) == "category":
            raise NotNumericError(f"{label} has dtype {column.dtype}. It must hold numbers.")

    def __getitem__(self, rows: slice | Array) -> Array:
        if not self._is_pandas:
            import polars

            target = polars.Float32 if self.dtype == np.float32 else polars.Float64
            return self._frame[rows].cast(target).to_numpy(order="c")
        part = self._frame.iloc[rows]
        if self._has_objects:
            return as_numeric(part.to_numpy(dtype=object), "X")
        return part.to_numpy(dtype=self.dtype, na_value=np.nan)


def require_same_names(label: str, names: Array | None, other: str, expected: Array | None) -> None:
    """Refuse a frame whose columns differ in name or order from another's."""
    if names is not None and expected is not None and list(names) != list(expected):
        raise ValueError(
            f"{label} has the columns {list(names)}, but {other} has {list(expected)}."
        )
