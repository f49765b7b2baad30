"""Rows that depend on their neighbours: the long-run covariance of a sum of scores.

The scores are added up in consecutive batches. The slowest cosine waves through those sums are
nearly independent draws of the total's error, so intervals follow Student's law with one degree
of freedom for each wave.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from ._checkpoint import stored
from ._checks import check_choice
from ._types import Floats
from .kernels._jit import kernel, read_only

MOST_BATCHES = 256
_FEWEST_WAVES = 4
_FALSE_ALARM = 0.004
_HARMLESS = 1.25  # a variance this much too small leaves a 95% interval 92%


def check_dependence(value: Any) -> str:
    check_choice("dependence", value, ("none", "serial"))
    return str(value)


@kernel
def _add_rows(sums: Floats, size: int, n_rows: int, scores: Floats) -> int:
    """Row by row, so that rounding does not depend on chunks. Returns the new batch size."""
    most, p = sums.shape
    batch, filled = n_rows // size, n_rows % size
    for i in range(len(scores)):
        if batch == most:
            for k in range(most):
                for j in range(p):
                    sums[k, j] = sums[2 * k, j] + sums[2 * k + 1, j] if 2 * k < most else 0.0
            batch, size = most // 2, 2 * size
        for j in range(p):
            sums[batch, j] += scores[i, j]
        filled += 1
        if filled == size:
            batch, filled = batch + 1, 0
    return size


@stored("batch-sums")
@dataclass(frozen=True)
class BatchSums:
    """Sums over consecutive batches of `size` rows. When they get too many, neighbours join."""

    sums: Floats  # batches × p, in order; the last batch may be short
    size: int = 1
    n_rows: int = 0

    @classmethod
    def empty(cls, p: int) -> "BatchSums":
        return cls(np.zeros((0, p)))

    def add(self, scores: Floats) -> "BatchSums":
        """With these rows of scores after the earlier ones."""
        sums = np.zeros((MOST_BATCHES, self.sums.shape[1]))
        sums[: len(self.sums)] = self.sums
        rows = read_only(np.ascontiguousarray(scores, np.float64))
        size, n_rows = _add_rows(sums, self.size, self.n_rows, rows), self.n_rows + len(rows)
        return BatchSums(sums[: -(-n_rows // size)], size, n_rows)

    def centred(self) -> "BatchSums":
        """With the mean row taken from each row."""
        counts = np.diff(np.minimum(np.arange(len(self.sums) + 1) * self.size, self.n_rows))
        return replace(self, sums=self.sums - np.outer(counts / self.n_rows, self.sums.sum(axis=0)))

    def followed_by(self, later: "BatchSums") -> "BatchSums":
        """Two streams end to end. A later batch goes whole to where its middle row falls."""
        size, n_rows = max(self.size, later.size), self.n_rows + later.n_rows
        while n_rows > size * MOST_BATCHES:
            size *= 2
        sums = np.zeros((-(-n_rows // size), self.sums.shape[1]))
        for first, part in ((0, self), (self.n_rows, later)):
            middles = np.arange(len(part.sums)) * part.size + part.size // 2
            np.add.at(sums, (first + np.minimum(middles, part.n_rows - 1)) // size, part.sums)
        return BatchSums(sums, size, n_rows)


def placed_sums(scores: Floats, places: Any, n_rows: int) -> Floats:
    """What rows at these rising places among `n_rows` add to the batch sums of them all."""
    sums = np.zeros((min(n_rows, MOST_BATCHES), scores.shape[1]))
    batches = places * len(sums) // n_rows
    firsts = np.flatnonzero(np.diff(batches, prepend=-1))
    sums[batches[firsts]] = np.add.reduceat(scores, firsts)
    return sums


class LongRun(NamedTuple):
    """The total of the scores has the covariance rootᵀ·root."""

    root: Floats
    freedom: float
    doubt: str | None


def _waves(sums: Floats) -> Floats:
    """The cosine coefficients, slowest first, each scaled to vary as the total does."""
    return fft.dct(sums, axis=0, norm="ortho")[1:] * math.sqrt(len(sums))


def long_run(sums: Floats) -> LongRun:
    """From two or more ordered batch sums. The longer the rows' memory, the fewer waves count."""
    centred = sums - sums.mean(axis=0)
    centred /= np.maximum(np.abs(centred).max(axis=0), 1e-307)
    lagged = np.sum(centred[1:] * centred[:-1], axis=0)
    memory = float(np.max(lagged / np.maximum(np.sum(centred**2, axis=0), 1e-307)))
    memory = min(max(memory + (1 + 3 * memory) / len(sums), 0.01), 1.0)  # less its bias
    # Up to this frequency an AR(1) spectrum is on average within 5% of its value at zero.
    wanted = 0.4 * (1 - memory) / math.sqrt(memory) * len(sums) / math.pi
    count = min(max(int(wanted), _FEWEST_WAVES), max(len(sums) // 2, 1))
    doubt = None
    if wanted < _FEWEST_WAVES / 2:
        doubt = (
            "The rows drift, are sorted, or are too few for how long they depend on each other, "
            "so even with dependence='serial' the intervals may be too narrow."
        )
    return LongRun(_waves(sums)[:count] / math.sqrt(count), float(count), doubt)


def dependence_doubt(sums: Floats, variances: Floats) -> str | None:
    """A warning if the batch sums vary plainly more than those of independent rows would.

    `variances` are those of the total under independence: each column's sum of squared scores.
    """
    varies = variances > 0
    if len(sums) < 8 or not varies.any():
        return None
    squares = (_waves(sums[:, varies]) / np.sqrt(variances[varies])) ** 2
    # Many waves show a short memory best, and few a long one.
    counts = [count for part in (2, 8, 32) if (count := len(sums) // part) >= 2]
    chance, worst = _FALSE_ALARM / (len(counts) * squares.shape[1]), 0.0
    for count in counts:
        ratio = float(squares[:count].mean(axis=0).max())
        if ratio > max(_HARMLESS, special.chdtri(count, chance) / count):
            worst = max(worst, ratio)
    if not worst:
        return None
    return (
        "The rows are not independent: neighbours are alike, as in a time series or a sorted "
        f"table, and standard errors may be too small by a factor of {math.sqrt(worst):.1f} or "
        "more. Pass dependence='serial', or shuffle the rows if their order means nothing."
    )
