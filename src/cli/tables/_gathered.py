"""All the rows at once, for the exact methods."""

import tempfile
from typing import IO, Any

import numpy as np

from ...core._types import Array
from ...core.data._source import fits_in_memory
from ._data import Data
from ._messages import InputError


class _Buffer:
    """It grows in place, so the numbers are held once. Past the budget it moves to a file."""

    def __init__(self, dtype: Any) -> None:
        self._dtype, self._held = dtype, bytearray()
        self._file: IO[bytes] | None = None

    def add(self, values: Array) -> None:
        data = np.ascontiguousarray(values, self._dtype).data
        if self._file is None and fits_in_memory(len(self._held) + data.nbytes):
            self._held += data
            return
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115  (closed in `array`)
                self._file.write(self._held)
                self._held = bytearray()
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"The table exceeds the memory budget, and cannot be kept in a temporary file "
                f"({error}). Set TMPDIR or GEOMEDIAN_MEMORY, or pass --stream."
            ) from None

    def array(self) -> Array:
        if self._file is None:
            return np.frombuffer(self._held, self._dtype)
        with self._file:
            return np.asarray(np.memmap(self._file, self._dtype, "r"))


class Gathered:
    """Chunks joined, in memory or mapped."""

    def __init__(self, data: Data) -> None:
        values, weights, codes, rows = map(_Buffer, (np.float64, np.float64, np.int64, np.int64))
        self.labels: dict[tuple[str, ...], int] = {}
        # For each chunk: its first index, its file and first row, and where `rows` lists the rest.
        self._starts: list[tuple[int, str, int, int | None]] = []
        n = n_listed = 0
        for chunk in data:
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
