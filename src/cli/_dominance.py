"""The hint that one column's units decide the median."""

import numpy as np

from ..core._types import Array, Floats
from .tables._messages import note, quoted

_SAMPLE_ELEMENTS = 1 << 16
_FEWEST_ROWS = 10
_DOMINANT = 0.9  # as when one of two normal columns is nine times as wide as the other


class Dominance:
    """Each column's mean share of the rows' squared distances to their group's median."""

    def __init__(self, n_rows: int, n_columns: int) -> None:
        self._step = n_rows // max(_SAMPLE_ELEMENTS // n_columns, 100) | 1
        self._shares, self._count = np.zeros(n_columns), 0

    def add(self, rows: Array, weights: Array | None, median: Floats) -> None:
        if len(rows) < rows.shape[1] + 2:  # too few for --affine
            return
        gaps = np.abs(rows[:: self._step] / 2 - median / 2)
        longest = gaps.max(axis=1)
        sizes = np.ones(len(gaps)) if weights is None else weights[:: self._step] / weights.max()
        counts = (longest > 0) & (sizes > 0)
        squares = (gaps[counts] / longest[counts, np.newaxis]) ** 2
        self._shares += sizes[counts] / squares.sum(axis=1) @ squares
        self._count += int(counts.sum())

    def hint(self, names: list[str]) -> None:
        if self._count < _FEWEST_ROWS or np.count_nonzero(self._shares) < 2:
            return
        column, share = self._shares.argmax(), self._shares.max() / self._shares.sum()
        if share > _DOMINANT:
            note(
                f"hint: {quoted(names[column])} makes up {share:.0%} of the distances, "
                "so the other columns hardly count; --affine does not depend on units"
            )
