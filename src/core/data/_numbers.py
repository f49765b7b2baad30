"""Turn what users pass into numeric arrays, or say which entry prevents it."""

import decimal
import numbers
import reprlib
import sys
from typing import Any

import numpy as np

from .._types import Array

REAL_KINDS = "biuf"


class NotNumericError(ValueError, TypeError):
    """An entry is no real number. NumPy raises either base class for this, so both catch it."""


def is_instance_of(value: Any, module: str, *names: str) -> bool:
    """`isinstance` for an optional package, which a value can only come from once it is loaded."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, n) for n in names))


def as_numeric(value: Any, name: str) -> Array:
    """An array of real numbers, masked if `value` is. Numeric arrays are not copied."""
    if is_instance_of(value, "scipy.sparse", "sparray", "spmatrix"):
        raise TypeError(f"{name} is sparse, but dense data is required; pass {name}.toarray().")
    array = value if isinstance(value, np.ma.MaskedArray) else _as_array(value, name)
    if array.dtype.kind in REAL_KINDS:
        return array
    if array.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {name} has dtype {array.dtype}. "
            "Pass the real and imaginary parts as separate features."
        )
    if array.dtype.kind in "mMV":
        raise NotNumericError(f"{name} must hold real numbers; got dtype {array.dtype}.")
    if isinstance(value, list | tuple):
        array = np.array(value, dtype=object)  # else one text entry turns all the others to text
    return _from_objects(array, name)


def _as_array(value: Any, name: str) -> Array:
    is_sequence = isinstance(value, list | tuple)
    try:
        if is_sequence and any(isinstance(row, np.ma.MaskedArray) for row in value):
            return np.ma.stack(value)
        return np.asarray(value)
    except ValueError as error:
        lengths = [np.shape(np.array(row, dtype=object)) for row in value] if is_sequence else []
        for row, shape in enumerate(lengths):
            if shape != lengths[0]:
                raise ValueError(
                    f"{name} is ragged: row {row} has shape {shape}, but row 0 has {lengths[0]}."
                ) from None
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None


def _from_objects(array: Array, name: str) -> Array:
    converted = np.full(array.shape, np.nan)
    missing = getattr(sys.modules.get("pandas"), "NA", None)
    for place, entry in np.ma.ndenumerate(array):  # type: ignore[no-untyped-call]
        if isinstance(entry, numbers.Real | np.bool_ | decimal.Decimal):
            converted[place] = entry
        elif entry is not None and entry is not missing:
            where = f" in {describe_place(place)}" if place else ""
            if isinstance(entry, str | bytes):
                shown = reprlib.repr(entry.item() if isinstance(entry, np.generic) else entry)
                raise NotNumericError(f"{name} has text{where}: {shown}. It must hold numbers.")
            raise NotNumericError(
                f"{name} has a {type(entry).__name__}{where}. The argument must be an array in "
                "which no entry is a string or other object, only real numbers."
            )
    return converted


def describe_place(place: tuple[int, ...]) -> str:
    if len(place) > 2:
        return f"the entry at index {place}"
    return ", ".join(f"{axis} {i}" for axis, i in zip(("row", "column"), place, strict=False))
