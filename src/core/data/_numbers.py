"""Turn the entries of an array into numbers, or say which one prevents it."""

import decimal
import numbers
import reprlib
from typing import Any

import numpy as np

from .._types import Array

REAL_KINDS = "biuf"


class NotNumericError(ValueError, TypeError):
    """An entry is no real number. NumPy raises either base class for this, so both catch it."""


def require_real(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {name} has dtype {dtype}. "
            "Pass the real and imaginary parts as separate features."
        )
    if dtype.kind not in REAL_KINDS:
        raise NotNumericError(f"{name} must hold real numbers; got dtype {dtype}.")


def to_numbers(array: Array, name: str) -> Array:
    """The array itself if it holds real or complex numbers. None and pandas' NA become NaN."""
    if array.dtype.kind in "biufc":
        return array
    if array.dtype.kind in "mMV":
        require_real(array.dtype, name)
    converted = np.full(array.shape, np.nan)
    for place, entry in np.ma.ndenumerate(array):  # type: ignore[no-untyped-call]
        if isinstance(entry, numbers.Real | np.bool_ | decimal.Decimal):
            converted[place] = entry
        elif entry is not None and type(entry).__name__ != "NAType":
            where = f" in {_describe_place(place)}" if place else ""
            if isinstance(entry, str | bytes):
                shown = reprlib.repr(entry.item() if isinstance(entry, np.generic) else entry)
                raise NotNumericError(f"{name} has text{where}: {shown}. It must hold numbers.")
            raise NotNumericError(
                f"{name} has a {type(entry).__name__}{where}. The argument must be an array in "
                "which no entry is a string or other object, only real numbers."
            )
    return converted


def _describe_place(place: tuple[int, ...]) -> str:
    if len(place) > 2:
        return f"the entry at index {place}"
    return ", ".join(f"{axis} {i}" for axis, i in zip(("row", "column"), place, strict=False))
