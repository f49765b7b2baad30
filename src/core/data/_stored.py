"""What the adapters of arrays on disk share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array
from ._container import Container
from ._marks import declared_marks, warn_of_misreading
from ._numbers import require_real
from ._source import Key, Source


class Stored(Source):
    """An array that NumPy's indexing reads from disk."""

    def __init__(
        self, array: Any, dtype: Any, chunks: Sequence[int] | None, is_compressed: bool
    ) -> None:
        super().__init__(tuple(map(int, array.shape)), dtype)
        if self.dtype.kind != "c":
            require_real(self.dtype, "X")
        self._array, self.is_costly = array, is_compressed
        self._chunks = chunks or (1,) * len(self.shape)

    def _read(self, key: Key) -> Array:
        return np.asanyarray(self._array[key])


class StoredContainer(Container):
    def _marks(self) -> list[Any]:
        warn_of_misreading(self.value.attrs, self.nodata, self.value.dtype, self.name)
        return declared_marks(self.value.attrs, self.nodata)
