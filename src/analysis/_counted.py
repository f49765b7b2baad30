"""The rows that count in an analysis, and samples of them."""

from typing import NamedTuple

import numpy as np

from ..core._random import freeze
from ..core._types import Array, Floats
from ..core.data._rows import Rows, Selection
from ..core.kernels._jit import read_only
from ..euclidean._inner_product import InnerProduct
from ..streaming._reservoir import Reservoir
from ..streaming._stream import Batch, all_finite


class Counted(NamedTuple):
    """Finite rows with positive weights."""

    rows: Rows
    weights: Floats | None = None

    @classmethod
    def of_batch(cls, batch: Batch) -> "Counted":
        is_even = batch.weights.min() == batch.weights.max()
        return cls(Rows(batch.X), None if is_even else batch.weights)

    @property
    def total(self) -> float:
        return float(self.rows.n if self.weights is None else self.weights.sum())

    def block_weights(self, start: int) -> Floats:
        stop = min(start + self.rows.block_rows, self.rows.n)
        return np.ones(stop - start) if self.weights is None else self.weights[start:stop]

    def take(self, indices: Array) -> "Counted":
        weights = None if self.weights is None else self.weights[indices]
        return Counted(Rows(Selection(self.rows, indices)), weights)

    def sample(self, count: int, rng: np.random.Generator) -> "Counted":
        """About `count` rows that stand for all, by the priority sampling of `Reservoir`."""
        if self.rows.n <= count:
            return self
        weights = np.ones(self.rows.n) if self.weights is None else self.weights
        priorities = weights / (1 - rng.random(len(weights)))
        threshold = np.partition(priorities, -count - 1)[-count - 1]
        chosen = np.flatnonzero(priorities > threshold)
        shares = None if self.weights is None else np.maximum(weights[chosen], threshold)
        return Counted(Rows(self.rows.take(chosen)), shares)

    def reservoir(self, rng: np.random.Generator, size: int) -> Reservoir:
        """What a stream would have kept of these rows."""
        rows = self.rows
        reservoir = Reservoir(size, freeze(rng))
        for start in rows.starts:
            reservoir = reservoir.add(Batch(rows.block(start), self.block_weights(start)))
        return reservoir


def refuse_gaps(rows: Rows) -> None:
    """For rows each of which needs an answer."""
    for start in rows.starts:
        if not all_finite(block := rows.block(start)):
            rows.refuse(start + int(np.argmin(np.isfinite(block).all(axis=1))), False)


def count_rows(rows: Rows, weights: Array | None, omit_nan: bool | None = None) -> Counted:
    """Leave out rows of zero weight, and those with a NaN if the data or `omit_nan` say so."""
    rows.keep()
    counts = np.ones(rows.n, bool) if weights is None else weights > 0
    for start in rows.starts:
        if not all_finite(block := rows.block(start)):
            counts[start : start + len(block)] &= ~rows.missing(start, block, omit_nan)
    if not counts.any():
        raise ValueError(f"{rows.label} has no rows left: each has a missing value or zero weight.")
    counted = Counted(rows, None if weights is None else np.array(weights, np.float64))
    return counted if counts.all() else counted.take(np.flatnonzero(counts))


def whitened(X: Array, inner: InnerProduct) -> Array:
    """Rows in orthonormal coordinates. Unlike BLAS, einsum keeps equal rows exactly equal."""
    if inner.factor is not None:
        return read_only(np.einsum("ij,jk->ik", X, inner.factor))
    return read_only(np.ascontiguousarray(inner.whiten(X)))
