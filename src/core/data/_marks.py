"""Values that stand for a missing entry."""

import math
import numbers
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from .._status import warn
from .._types import Array, Floats

# Each is one number, or broadcasts against the data, with NaN where it does not apply.
Marks: TypeAlias = tuple[Floats, ...]

MARK_ATTRIBUTES = ("nodata", "_FillValue", "missing_value")


def check_nodata(nodata: Any) -> list[float]:
    if nodata is None:
        return []
    if isinstance(nodata, bool) or not isinstance(nodata, numbers.Real):
        raise ValueError(f"nodata must be a number; got {nodata!r}.")
    return [float(nodata)]


def declared_marks(attributes: Mapping[Any, Any], nodata: Any = None) -> list[float]:
    """Those in a variable's attributes. The caller's `nodata` replaces that of the same name."""
    marks = check_nodata(nodata)
    for key in MARK_ATTRIBUTES[len(marks) :]:
        marks += _numbers_in(attributes.get(key, []))
    return marks


def _numbers_in(attribute: Any) -> list[float]:
    """CF allows several missing values, and GDAL's metadata are text."""
    values = np.ravel(attribute)
    with suppress(ValueError):
        if values.dtype.kind in "iufSU":
            return values.astype(np.float64).tolist()
    return []


def warn_of_misreading(attributes: Mapping[Any, Any], nodata: Any, dtype: Any, label: str) -> None:
    """Where stored integers would be taken for what they do not mean."""
    if dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true":
        warn(
            f"{label} is marked _Unsigned but has dtype {dtype}, so its large values count as "
            "negative. Open the file with mask_and_scale=True, or cast it to an unsigned type.",
            UserWarning,
        )
    given = check_nodata(nodata)
    if dtype.kind not in "iu" or not given or math.isnan(given[0]):
        return
    in_force = declared_marks(attributes, nodata)
    own = [mark for mark in _numbers_in(attributes.get("nodata", [])) if mark not in in_force]
    if own and not fits_integer(given[0], dtype):
        warn(
            f"{label} has dtype {dtype}, which cannot hold nodata={nodata}. That replaces its "
            f"own mark {own[0]:g}, so such entries count as data. Leave nodata out.",
            UserWarning,
        )


def fits_integer(mark: float, dtype: Any) -> bool:
    limits = np.iinfo(dtype)
    # As a float, the largest 64-bit integer is one more.
    return mark.is_integer() and limits.min <= mark <= float(limits.max)


def as_stored(mark: Any, dtype: Any) -> Floats:
    """The mark as a column of this type holds it: −999.9 is another number in float32."""
    mark = np.asarray(mark, np.float64)
    if np.dtype(dtype).kind != "f":
        return mark
    with np.errstate(over="ignore"):
        rounded = mark.astype(dtype).astype(np.float64)
    return np.where(np.isinf(rounded), mark, rounded)


def marks_within(marks: Marks, key: tuple[Any, ...]) -> Marks:
    """The marks for the part of the data that `key` selects."""
    return tuple(
        mark[
            tuple(k if size > 1 else slice(None) for k, size in zip(key, mark.shape, strict=False))
        ]
        for mark in marks
    )


def working_dtype(dtype: np.dtype[Any]) -> type[np.inexact[Any]]:
    """The type in which kernels see values of this type."""
    if dtype.kind == "c":
        return np.complex128
    return np.float32 if np.can_cast(dtype, np.float32) else np.float64


def with_nan(values: Array, marks: Marks = ()) -> Array:
    """A plain array with NaN for masked and marked entries: a copy, if there may be any."""
    missing, values = np.ma.getmask(values), np.asarray(values)
    if missing is np.ma.nomask and not marks:
        return values
    filled = np.array(values, working_dtype(values.dtype), order="C")
    for mark in marks:
        # Comparing in the narrower type saves a conversion of every entry.
        with np.errstate(over="ignore"):
            narrow = mark.astype(filled.dtype)
        found = filled == (narrow if np.array_equal(narrow, mark, equal_nan=True) else mark)
        missing = found if missing is np.ma.nomask else missing | found
    np.copyto(filled, np.nan, where=missing)
    return filled
