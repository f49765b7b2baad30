"""Arrays, masked arrays, memory maps, lists, and whatever else NumPy can convert."""

from typing import Any

import numpy as np

from ..._types import Array
from .._container import Container
from .._numbers import to_numbers
from .._source import InMemory, Source


class ArrayLike(Container):
    def _array(self) -> Array:
        """Masked where entries are missing."""
        value = self.value
        if isinstance(value, np.ma.MaskedArray):
            return np.ma.array(np.asarray(value), mask=np.ma.getmask(value))  # type: ignore[no-untyped-call]
        is_sequence = isinstance(value, list | tuple)
        try:
            if is_sequence and any(isinstance(row, np.ma.MaskedArray) for row in value):
                return np.ma.stack(value)
            return np.asarray(value)
        except ValueError as error:
            shapes = [np.shape(np.array(row, dtype=object)) for row in value] if is_sequence else []
            for row, shape in enumerate(shapes):
                if shape != shapes[0]:
                    raise ValueError(
                        f"{self.name} is ragged: row {row} has shape {shape}, but row 0 has "
                        f"{shapes[0]}."
                    ) from None
            raise ValueError(
                f"{self.name} is not a rectangular array of numbers: {error}"
            ) from None

    def _open(self) -> Source:
        array = self.value if type(self.value) is np.ndarray else self._array()
        if array.dtype.kind in "SU" and isinstance(self.value, list | tuple):
            array = np.array(self.value, dtype=object)  # else one text turns the others to text
        return InMemory(to_numbers(array, self.name))

    def labels(self) -> Array:
        array = self._array()
        if np.ma.is_masked(array):
            return np.where(np.ma.getmask(array), np.array(None), np.asarray(array, object))
        return np.asarray(array)


def adapter_for(value: Any) -> type[Container] | None:
    return ArrayLike
