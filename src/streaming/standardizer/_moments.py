"""Running means and variances: equation (16) of Lalloué, Monnez and Albuisson (2022).

M <- (1 − β)·M + β·(the new rows' moments), kept around the running mean so that nothing cancels.
β is the new rows' share of the weight, or more where old rows are to fade (their section 2.2).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core._checkpoint import stored
from ...core._checks import check_real
from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import inlined, kernel, read_only
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import padded
from .._stream import Batch, require_finite

MEAN, VARIANCE = range(2)  # rows of `values`; the mean is counted from `origin`
ROWS, WEIGHT, SHARE_SQUARES = range(3)  # entries of `counts`
_RUN = 64  # rows that stay in the nearest cache while their columns are summed


def check_fading(forgetting: float, exponent: float) -> tuple[float, float]:
    return (
        check_real("forgetting", forgetting, 0, 1, "[)"),
        check_real("forgetting_exponent", exponent, 0.5, 1, "(]"),
    )


@inlined
def count_in(
    counts: Floats, rows: float, weight: float, squares: float, fading: tuple[float, float]
) -> float:
    """Count new rows, whose shares among themselves have the sum of `squares`, and return β."""
    counts[ROWS] += rows
    counts[WEIGHT] += weight
    rate = share = weight / counts[WEIGHT]
    if fading[1] < 1.0:
        rate = 1.0 - (1.0 - (counts[ROWS] / rows) ** -fading[1]) ** (share * counts[ROWS] / rows)
    if fading[0] > 0.0:
        least = 1.0 - (1.0 - fading[0]) ** (share * counts[ROWS])
        rate = least if least > rate else rate
    counts[SHARE_SQUARES] = (1.0 - rate) ** 2 * counts[SHARE_SQUARES] + rate * rate * squares
    return rate


@inlined
def weigh(weights: Floats) -> tuple[float, float]:
    """Their sum, and the sum of their squared shares in it."""
    sums = squares = simd.splat(0.0)
    for i in range(0, len(weights), LANES):
        sums += simd.load(weights, i, len(weights) - i)
    weight = simd.total(sums)
    for i in range(0, len(weights), LANES):
        shares = simd.load(weights, i, len(weights) - i) / weight
        squares += shares * shares
    return weight, simd.total(squares)


@kernel
def _add_rows(
    X: Array,
    weights: Floats,
    origin: Floats,
    fading: tuple[float, float],
    values: Floats,
    counts: Floats,
) -> None:
    for i in range(len(X)):
        rate = count_in(counts, 1.0, weights[i], 1.0, fading)
        for j in range(origin.size):
            gap = X[i, j] - origin[j] - values[MEAN, j]
            values[MEAN, j] += rate * gap
            values[VARIANCE, j] = (1.0 - rate) * (values[VARIANCE, j] + rate * gap * gap)


@inlined
def blend_in(values: Floats, j: int, rate: float, gap: Any, square: Any) -> None:
    """Update LANES padded columns from the new rows' mean gap to the mean, and mean squared gap."""
    variance = (1.0 - rate) * simd.load(values[VARIANCE], j, LANES)
    simd.store(values[VARIANCE], j, LANES, variance + rate * (square - rate * gap * gap))
    simd.store(values[MEAN], j, LANES, simd.load(values[MEAN], j, LANES) + rate * gap)


@kernel
def _add_runs(X: Floats, weights: Floats, origin: Floats, values: Floats, counts: Floats) -> None:
    p = X.shape[1]
    for first in range(0, len(X), _RUN):
        run = weights[first : first + _RUN]
        weight, squares = weigh(run)
        rate = count_in(counts, 1.0 * len(run), weight, squares, (0.0, 1.0))
        for j in range(0, p, LANES):
            own, mean = simd.load(origin, j, p - j), simd.load(values[MEAN], j, LANES)
            gaps = powers = simd.splat(0.0)
            for i in range(len(run)):
                gap = simd.load(X, (first + i) * p + j, p - j) - own - mean
                part = gap * (run[i] * (1.0 / weight))
                gaps, powers = gaps + part, powers + part * gap
            blend_in(values, j, rate, gaps, powers)


@stored("moments")
@dataclass(frozen=True)
class Moments:
    fading: tuple[float, float]
    origin: Floats  # a value of each column, so that a constant one gives exact zeros
    values: Floats
    counts: Floats
    block_rows = 0

    @classmethod
    def empty(cls, p: int, fading: tuple[float, float] = (0.0, 1.0)) -> "Moments":
        return cls(fading, np.zeros(p), np.zeros((2, p)), np.zeros(3))

    @property
    def mean(self) -> Floats:
        return self.origin + self.values[MEAN]

    @property
    def variance(self) -> Floats:
        return self.values[VARIANCE]

    @property
    def deviation(self) -> Floats:
        """With the paper's factor n/(n − 1)."""
        return np.sqrt(self.variance / max(1 - self.counts[SHARE_SQUARES], 1e-16))

    def absorb(self, batch: Batch) -> "Moments":
        origin = self.origin if self.counts[ROWS] else batch.X[0].astype(np.float64)
        values, counts = self.values.copy(), self.counts.copy()
        _add_rows(read_only(batch.X), batch.weights, origin, self.fading, values, counts)
        require_finite(values)
        return Moments(self.fading, origin, values, counts)

    def absorb_block(self, batch: Batch) -> "Moments":
        """Faster than `absorb`, but it cannot fade, and rounding depends on where blocks end."""
        if batch.weights.sum() > self.counts[WEIGHT]:
            return self.absorb(batch)  # the mean could move so far that digits cancel
        X = np.ascontiguousarray(batch.X, np.float64)
        values, counts = padded(self.values), self.counts.copy()
        _add_runs(read_only(X), batch.weights, self.origin, values, counts)
        require_finite(values)
        return Moments(self.fading, self.origin, values[:, : X.shape[1]].copy(), counts)

    def merge(self, other: "Moments") -> "Moments":
        if not self.counts[ROWS] or not other.counts[ROWS]:
            return self if self.counts[ROWS] else other
        counts = self.counts + other.counts
        a, b = self.counts[WEIGHT] / counts[WEIGHT], other.counts[WEIGHT] / counts[WEIGHT]
        counts[SHARE_SQUARES] = (
            a * a * self.counts[SHARE_SQUARES] + b * b * other.counts[SHARE_SQUARES]
        )
        gap = (other.origin - self.origin) + (other.values[MEAN] - self.values[MEAN])
        variance = a * self.variance + b * other.variance + a * b * gap**2
        return replace(
            self, values=np.array([self.values[MEAN] + b * gap, variance]), counts=counts
        )

    def summary(self) -> "Moments":
        return self
