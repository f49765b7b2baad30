""".npy files, which are mapped instead of read. Their rows count from 1."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ...core._types import Array, Floats
from ._messages import InputError
from ._records import unique_names
from ._table import BLOCK_CELLS, Reading, Table


@dataclass(frozen=True)
class _ArrayBlock:
    rows: Array
    values: Array

    def texts(self, columns: Sequence[int]) -> Any:
        return (
            pa.array(self.numbers(columns).ravel(), from_pandas=True)
            .cast(pa.string())
            .fill_null("")
        )

    def numbers(self, columns: Sequence[int]) -> Floats:
        return self.values.take(columns, axis=1).astype(np.float64, copy=False)


def read_npy(label: str, path: str, reading: Reading) -> Table:
    def mapped() -> Array:
        try:
            return np.load(path, mmap_mode="r", allow_pickle=False)
        except Exception as error:  # its header parser raises many kinds
            raise InputError(f"{label} is damaged, or holds Python objects ({error}).") from None

    whole = mapped()
    if whole.dtype.kind not in "biuf" or whole.ndim == 0 or whole.size == 0:
        raise InputError(
            f"{label} must hold rows of real numbers; it has dtype {whole.dtype} and shape "
            f"{whole.shape}."
        )
    n, p = len(whole), math.prod(whole.shape[1:])

    def blocks() -> Iterator[_ArrayBlock]:
        size = max(8, 4 * BLOCK_CELLS // p)
        for first in range(0, n, size):
            if (wanted := reading.wanted(first, min(size, n - first))).size:
                # A new map for each block, so that pages already read stop counting as memory.
                yield _ArrayBlock(first + 1 + wanted, mapped()[first + wanted].reshape(-1, p))

    table = Table(label, unique_names([""] * p), blocks(), is_typed=True)
    table.whole = whole if whole.ndim == 2 and not reading.ignore_rows else None
    return table
