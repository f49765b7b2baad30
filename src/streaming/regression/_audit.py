"""Whether a gradient process has reached the optimum, judged on a sample of all its rows.

The score test tells how far the loss could still fall. A process lags when the rows come in an
order that it follows and forgets, or when columns are so correlated that its steps are too short.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...core._checkpoint import stored
from ...core._types import Array, Floats
from ...core.kernels._jit import kernel, read_only
from .._stream import Batch
from ._descent import inverse_root, logistic_terms
from ._products import products
from ._region import Region

_MOST_COLUMNS = 256  # beyond this, each coefficient is tested alone
_MOST_ROWS = 10_000
_FALSE_ALARM = 1e-4
_HARMLESS = 0.015  # mean squared error of the log-odds, or of y in units of its noise


@kernel
def _choose(y: Floats, is_logistic: bool, seen: Floats, rates: Floats, keys: Floats) -> None:
    """Count the rows of each group, and give each a uniform key, or 1 if that is over its rate."""
    first = np.uint64(seen[0] + seen[1])
    ones = 0.0
    for i in range(len(y)):
        label = y[i] if is_logistic else 0.0
        # A hash of the row's place costs far less than a generator whose state must be kept.
        bits = (first + np.uint64(i + 1)) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
        key = np.int64(bits >> np.uint64(11)) * 2.0**-53
        keys[i] = key if key < (rates[1] if label else rates[0]) else 1.0
        ones += label
    seen[0] += len(y) - ones
    seen[1] += ones


@stored("audit")
@dataclass(frozen=True)
class Audit:
    """A uniform sample of the rows; of each label apart, so that a rare one is seen."""

    is_logistic: bool
    room: int
    seen: Floats
    rates: Floats
    parts: tuple[tuple[Batch, Floats], ...] = ()  # rows and their keys
    count: int = 0

    @classmethod
    def empty(cls, is_logistic: bool, memory: int, p: int) -> "Audit":
        room = max(1000, min(memory // (8 * (p + 3)), _MOST_ROWS))
        return cls(is_logistic, room, np.zeros(2), np.ones(2))

    def after(self, batch: Batch) -> "Audit":
        seen, keys, rates = self.seen.copy(), np.empty(len(batch)), self.rates
        _choose(read_only(np.ascontiguousarray(batch.targets)), self.is_logistic, seen, rates, keys)
        chosen = np.flatnonzero(keys < 1)
        parts, count = self.parts, self.count + len(chosen)
        parts += ((batch[chosen], keys[chosen]),) * (len(chosen) > 0)
        if count > self.room or len(parts) > 256:
            rows, keys = Batch.join([a for a, _ in parts]), np.concatenate([b for _, b in parts])
            rates = np.minimum(rates, self.room / (1.5 + 1.5 * self.is_logistic) / (seen + 1))
            chosen = np.flatnonzero(keys < rates[self._groups(rows)])
            parts, count = ((rows[chosen], keys[chosen]),), len(chosen)
        return Audit(self.is_logistic, self.room, seen, rates, parts, count)

    def _groups(self, rows: Batch) -> Array:
        return rows.targets.astype(np.intp) if self.is_logistic else np.zeros(len(rows), np.intp)

    def lags(self, mean: Floats, scale: Floats, point: Floats, region: Region | None) -> bool:
        """Whether `point`, with its level first, is plainly not the optimum."""
        rows, is_logistic = Batch.join([part for part, _ in self.parts]), self.is_logistic
        groups = self._groups(rows)
        repeats = self.seen[groups] / np.bincount(groups)[groups]
        Z = np.column_stack([np.ones(len(rows)), (rows.X - mean) / scale])
        scores, y, own = Z @ point, rows.targets, rows.weights / rows.weights.mean()
        slopes = logistic_terms(scores, y)[1] if is_logistic else scores - y
        weights, noise = repeats * own, 1.0
        if not is_logistic:  # a nearly exact fit has little noise to judge by
            floor = 0.1 * y.std() + 1e-9 * np.abs(y).max() + 1e-300
            noise = math.hypot(np.average(slopes**2, weights=weights) ** 0.5, floor)
        gradient = weights * slopes @ Z / noise
        squares = (slopes / noise) ** 2 if is_logistic else np.ones(len(y))
        # The test allows for the sample's own noise, and for a part of a standard error.
        spread = weights * squares * ((repeats - 1) * own + 0.5)
        point, region = point / noise, _in_units(region, noise)
        gap, tests = _gap(gradient, Z, spread, point, region)
        if gap < special.chdtri(len(point) // tests, _FALSE_ALARM / tests):
            return False
        gap = _gap(gradient, Z, weights * squares, point, region)[0]
        return bool(gap > _HARMLESS * (weights @ squares))


def _in_units(region: Region | None, unit: float) -> Region | None:
    return None if region is None else Region(region.kind, region.limits / unit)


def _gap(
    gradient: Floats, Z: Floats, weights: Floats, point: Floats, region: Region | None
) -> tuple[float, int]:
    """The squared length of the Newton step for the curvature Σ weight·zzᵀ, and how many tests."""
    if len(point) > _MOST_COLUMNS:
        bends = np.maximum(weights @ Z**2, 1e-300)
        if region is not None:
            gradient = (point - region.nearest(point - gradient / bends.max())) * bends.max()
        return float(np.max(gradient**2 / bends)), len(point)
    bends = products(Z, weights)
    if region is None:
        return float(np.sum((inverse_root(bends) @ gradient) ** 2)), 1
    step = region.least(point, gradient, bends) - point
    return float(step @ bends @ step), 1
