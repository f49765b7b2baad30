"""Some of the rows, without a copy of them or a list of their numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core._types import Array
from ..core.data._marks import working_dtype
from ..core.data._rows import Rows
from ..core.data._source import Source


class Kept(Source):
    """The rows for which `keeps(start of their block)` holds. Each row costs one bit."""

    def __init__(self, rows: Rows, keeps: Callable[[int], Array]) -> None:
        self._rows = rows
        self._bits = [np.packbits(keeps(start)) for start in rows.starts]
        self._firsts = np.cumsum([0, *(int(np.bitwise_count(b).sum()) for b in self._bits)])
        is_single = working_dtype(rows.source.dtype) is np.float32
        super().__init__((int(self._firsts[-1]), rows.p), np.float32 if is_single else np.float64)

    def mask(self) -> Array:
        size = self._rows.block_rows
        parts = [np.unpackbits(bits, count=size) for bits in self._bits]
        return np.concatenate(parts)[: self._rows.n].view(bool)

    def _numbers(self, places: Array) -> Array:
        """Where these kept rows are among all rows."""
        blocks = np.searchsorted(self._firsts, places, side="right") - 1
        found = np.empty(len(places), np.intp)
        for block in np.flatnonzero(np.bincount(blocks)):
            own, is_here = np.flatnonzero(np.unpackbits(self._bits[block])), blocks == block
            first = block * self._rows.block_rows
            found[is_here] = first + own[places[is_here] - self._firsts[block]]
        return found

    def __getitem__(self, key: Any) -> Array:
        key = slice(None) if isinstance(key, tuple) else key  # all of it
        places = np.arange(*key.indices(self.shape[0])) if isinstance(key, slice) else key
        return self._rows.take(self._numbers(places))
