"""Results in the type that a band of an image is stored in."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._types import Array
from ._marks import as_stored, fits_integer


@dataclass(frozen=True)
class Storage:
    """A type, and the value in it that stands for an empty pixel, if there can be any."""

    dtype: np.dtype[Any]
    mark: Any = None

    @classmethod
    def of(cls, dtype: Any, marks: Iterable[float], may_be_empty: bool) -> Self:
        """With the first of the marks that the type can hold, or else one of its own."""
        dtype = np.dtype(dtype).newbyteorder("=")
        if dtype.kind == "f":
            most = float(np.finfo(dtype).max)
            held = (m for m in marks if not most < abs(float(as_stored(m, dtype))) < math.inf)
            return cls(dtype, dtype.type(next(held, math.nan)))
        limits = np.iinfo(dtype)
        for mark in marks:
            if fits_integer(mark, dtype):
                return cls(dtype, dtype.type(min(int(mark), limits.max)))
        return cls(dtype, dtype.type(limits.min or limits.max) if may_be_empty else None)

    def store(self, values: Array) -> Array:
        """The nearest value that is not the mark, and the mark for NaN."""
        values = np.asarray(values)
        if self.dtype.kind == "f":
            stored = values.astype(self.dtype)
            if self.mark is None or np.isnan(self.mark):
                return stored
        else:
            stored = self._rounded(values)
            if self.mark is None:
                return stored
        is_empty = np.isnan(values)
        if (is_taken := (stored == self.mark) & ~is_empty).any():
            below, above = self._neighbours()
            stored[is_taken] = np.where(values[is_taken] < self.mark, below, above)
        stored[is_empty] = self.mark
        return stored

    def _rounded(self, values: Array) -> Array:
        # A median that has not converged may lie outside its dates' range, and must not wrap.
        limits, wide = np.iinfo(self.dtype), np.array(values, np.float64)
        np.fmax(np.rint(wide, out=wide), limits.min, out=wide)
        most = limits.max if limits.bits < 64 else np.nextafter(float(limits.max), 0)
        return np.minimum(wide, most, out=wide).astype(self.dtype)

    def _neighbours(self) -> Array:
        if self.dtype.kind == "f":
            with np.errstate(over="ignore", under="ignore"):
                both = np.nextafter(self.mark, np.array([-np.inf, np.inf], self.dtype))
            return np.where(np.isinf(both), both[::-1], both)
        limits, mark = np.iinfo(self.dtype), int(self.mark)
        inside = [k for k in (mark - 1, mark + 1) if limits.min <= k <= limits.max]
        return np.array([inside[0], inside[-1]], self.dtype)
