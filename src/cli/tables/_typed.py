"""Parquet and .npy files, which hold numbers as numbers. Their rows count from 1."""

import contextlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pyarrow as pa

from ...core._types import Array, Floats
from ._messages import InputError
from ._records import unique_names
from ._table import BLOCK_CELLS, Reading, Table, TextBlock


def _wanted(first: int, count: int, reading: Reading) -> Array:
    """Which of the `count` rows after row `first` are read, counted from 0."""
    is_wanted = np.ones(count, bool)
    for rows in reading.ignore_rows:
        is_wanted[max(0, rows.start - first - 1) : max(0, rows.stop - first - 1)] = False
    return np.flatnonzero(is_wanted)


@dataclass(frozen=True)
class _ArrowBlock:
    rows: Array
    batch: Any

    def texts(self, columns: Sequence[int]) -> Any:
        chosen = [_as_text(self.batch.column(j)) for j in columns]
        return TextBlock.of_columns(self.rows, chosen).texts(range(len(columns)))

    def numbers(self, columns: Sequence[int]) -> Any:
        chosen = [self.batch.column(j) for j in columns]
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean)
        if not all(any(is_kind(column.type) for is_kind in kinds) for column in chosen):
            # Through float64, so that float32 is not rounded to its shortest decimal.
            wide = [c.cast(pa.float64()) if pa.types.is_floating(c.type) else c for c in chosen]
            texts = list(map(_as_text, wide))
            return TextBlock.of_columns(self.rows, texts).texts(range(len(columns)))
        floats = (column.cast(pa.float64(), safe=False) for column in chosen)
        return np.column_stack([column.to_numpy(zero_copy_only=False) for column in floats])


def _as_text(column: Any) -> Any:
    if not pa.types.is_duration(column.type):  # whose cast looks like a plain number
        with contextlib.suppress(pa.ArrowException):
            return column.cast(pa.string()).fill_null("")
    return pa.array(["" if v is None else str(v) for v in column.to_pylist()], pa.string())


def read_parquet(label: str, file: IO[bytes], reading: Reading) -> Table:
    import pyarrow.parquet

    def damaged(error: Exception) -> InputError:
        return InputError(f"{label} is a damaged Parquet file ({error}).")

    try:
        parquet = pyarrow.parquet.ParquetFile(file, buffer_size=1 << 16, pre_buffer=False)
        names = parquet.schema_arrow.names
        written = json.loads((parquet.schema_arrow.metadata or {}).get(b"pandas", "{}"))
    except (pa.ArrowException, OSError, ValueError) as error:
        raise damaged(error) from None

    def blocks() -> Iterator[_ArrowBlock]:
        size, first = max(256, BLOCK_CELLS // max(1, len(names))), 0
        try:
            for group in range(parquet.num_row_groups):
                for batch in parquet.iter_batches(size, [group], use_threads=False):
                    if (wanted := _wanted(first, len(batch), reading)).size:
                        yield _ArrowBlock(first + 1 + wanted, batch.take(wanted))
                    first += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise damaged(error) from None

    index = {j for j, name in enumerate(names) if name in written.get("index_columns", [])}
    return Table(label, unique_names(names), blocks(), index, is_typed=True)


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
            if (wanted := _wanted(first, min(size, n - first), reading)).size:
                # A new map for each block, so that pages already read stop counting as memory.
                yield _ArrayBlock(first + 1 + wanted, mapped()[first + wanted].reshape(-1, p))

    table = Table(label, unique_names([""] * p), blocks(), is_typed=True)
    table.whole = whole if whole.ndim == 2 and not reading.ignore_rows else None
    return table
