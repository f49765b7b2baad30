"""All the rows at once, for the exact methods."""

import contextlib
import mmap
import sys
import tempfile
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from ...core._types import Array
from ...core.data._source import fits_in_memory
from ._data import Data
from ._messages import InputError

_HUGE_FROM = 1 << 22  # bytes


class _Pages:
    """Bytes that grow in place. Huge pages, which Linux has, spare a fault for each 4 kB."""

    def __init__(self) -> None:
        self._room: bytearray | mmap.mmap = bytearray()
        self.size = 0

    def add(self, data: memoryview) -> None:
        end = self.size + data.nbytes
        if isinstance(self._room, mmap.mmap):
            if end > len(self._room):
                self._room.resize(-(-(end + end // 4) // _HUGE_FROM) * _HUGE_FROM)
        elif end > _HUGE_FROM and sys.platform == "linux":
            held, self._room = self._room, mmap.mmap(-1, 2 * end, flags=mmap.MAP_PRIVATE)
            with contextlib.suppress(OSError):  # a kernel without them
                self._room.madvise(mmap.MADV_HUGEPAGE)
            self._room[: self.size] = held
        self._room[self.size : end], self.size = data, end

    def view(self) -> memoryview:
        return memoryview(self._room)[: self.size]


class _Buffer:
    """It grows in place, so the numbers are held once. Past the budget it moves to a file."""

    def __init__(self, dtype: Any) -> None:
        self._dtype, self._held = dtype, _Pages()
        self._file: IO[bytes] | None = None

    def add(self, values: Array) -> None:
        data = np.ascontiguousarray(values, self._dtype).reshape(-1).view(np.uint8).data
        if self._file is None and fits_in_memory(self._held.size + data.nbytes):
            self._held.add(data)
            return
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115  (closed in `array`)
                self._file.write(self._held.view())
                self._held = _Pages()
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"The table exceeds the memory budget, and cannot be kept in a temporary file "
                f"({error}). Set TMPDIR or GEOMEDIAN_MEMORY, or pass --stream."
            ) from None

    def array(self) -> Array:
        if self._file is None:
            return np.frombuffer(self._held.view(), self._dtype)
        with self._file:
            return np.asarray(np.memmap(self._file, self._dtype, "r"))


class Gathered:
    """Chunks joined, in memory or mapped."""

    def __init__(self, data: Data, at_each_chunk: Callable[[], None] = lambda: None) -> None:
        values, weights, codes, rows = map(_Buffer, (np.float64, np.float64, np.int64, np.int64))
        self.labels: dict[tuple[str, ...], int] = {}
        # For each chunk: its first index, its file and first row, and where `rows` lists the rest.
        self._starts: list[tuple[int, str, int, int | None]] = []
        n = n_listed = 0
        for chunk in data:
            at_each_chunk()
            has_gaps = chunk.rows[-1] - chunk.rows[0] != len(chunk) - 1
            self._starts.append((n, chunk.source, chunk.rows[0], n_listed if has_gaps else None))
            n += len(chunk)
            if has_gaps:
                rows.add(chunk.rows)
                n_listed += len(chunk)
            if data.whole is None:
                values.add(chunk.X)
            if chunk.weights is not None:
                weights.add(chunk.weights)
            if chunk.labels.size:
                codes.add(chunk.group_codes(self.labels))
        self.X = values.array().reshape(n, -1) if data.whole is None else data.whole
        self.weights = found if (found := weights.array()).size else None
        self.codes, self._rows = codes.array(), rows.array()

    def place(self, index: int) -> str:
        start, source, first, listed = next(s for s in reversed(self._starts) if s[0] <= index)
        row = first + index - start if listed is None else self._rows[listed + index - start]
        return f"{source}, row {row}"
