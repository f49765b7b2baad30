"""All the rows at once, for the exact methods."""

import numpy as np

from ._data import Data


class Gathered:
    """Chunks joined in memory. Buffers grow in place, so the numbers are held once."""

    def __init__(self, data: Data) -> None:
        values, weights, rows, codes = (bytearray() for _ in range(4))
        self.labels: dict[tuple[str, ...], int] = {}
        self._starts: list[tuple[int, str]] = []
        n = 0
        for chunk in data:
            self._starts.append((n, chunk.source))
            n += len(chunk)
            if data.whole is None:
                values += chunk.X.data
            rows += chunk.rows.astype(np.int64).data
            if chunk.weights is not None:
                weights += chunk.weights.tobytes()
            if chunk.labels.size:
                codes += chunk.group_codes(self.labels).data
        self.X = np.frombuffer(values).reshape(n, -1) if data.whole is None else data.whole
        self.weights = np.frombuffer(weights) if weights else None
        self.codes, self._rows = np.frombuffer(codes, np.int64), np.frombuffer(rows, np.int64)

    def place(self, index: int) -> str:
        source = next(name for start, name in reversed(self._starts) if start <= index)
        return f"{source}, row {self._rows[index]}"
