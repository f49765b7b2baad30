"""The rows that count in an analysis, and samples of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core._random import freeze
from ..core._types import Array, Floats
from ..core.data._rows import Rows, Selection
from ..core.data._source import Source
from ..core.kernels._jit import read_only
from ..euclidean._inner_product import InnerProduct
from ..euclidean.starts._sample import spread_indices
from ..streaming._reservoir import Reservoir
from ..streaming._stream import Batch, all_finite
from ._kept import Kept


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

    def weights_of(self, part: slice) -> Floats:
        if self.weights is None:
            return np.ones(len(range(self.rows.n)[part]))
        return self.weights[part]

    def block_weights(self, start: int) -> Floats:
        return self.weights_of(slice(start, start + self.rows.block_rows))

    def where(self, keeps: Callable[[int], Array]) -> "Counted":
        """The rows for which `keeps(start of their block)` holds."""
        kept = Kept(self.rows, keeps)
        if (n := kept.shape[0]) == self.rows.n:
            return self
        weights = None if self.weights is None else self.weights[kept.mask()]
        return Counted(Rows(kept if n else np.empty(kept.shape)), weights)

    def take(self, indices: Array) -> "Counted":
        weights = None if self.weights is None else self.weights[indices]
        return Counted(Rows(Selection(self.rows, indices)), weights)

    def sample(
        self, count: int, rng: np.random.Generator, favour: Floats | float = 1.0
    ) -> "Counted":
        """About `count` rows that stand for all, by the priority sampling of `Reservoir`.

        A row with more `favour` is likelier to be drawn, and then stands for fewer.
        """
        if self.rows.n <= count:
            return self
        weights = self.weights_of(slice(None))
        priorities = weights * favour / (1 - rng.random(len(weights)))
        threshold = np.partition(priorities, -count - 1)[-count - 1]
        chosen = np.flatnonzero(priorities > threshold)
        is_even = self.weights is None and np.ndim(favour) == 0
        shares = None if is_even else np.maximum(weights, threshold / favour)[chosen]
        return Counted(Rows(self.rows.take(chosen)), shares)

    def spread(self, count: int) -> "Counted":
        """Up to `count` rows from all over, found without a number for each row."""
        return self if self.rows.n <= count else self.take(spread_indices(self.rows.n, count))

    def reservoir(self, rng: np.random.Generator, size: int) -> Reservoir:
        """What a stream would have kept of these rows."""
        rows = self.rows
        reservoir = Reservoir(size, freeze(rng))
        for start in rows.starts:
            reservoir = reservoir.add(Batch(rows.block(start), self.block_weights(start)))
        return reservoir


class Mapped(Source):
    """A function of some rows, as a source that applies it a block at a time."""

    def __init__(self, rows: Rows, width: int, function: Any) -> None:
        self._rows, self._function = rows, function
        super().__init__((rows.n, width), np.float64)

    def __getitem__(self, key: Any) -> Floats:
        key = slice(self._rows.n) if isinstance(key, tuple) else key  # all of it
        if isinstance(key, slice):
            return self._function(self._rows.block(key.start or 0, key.stop))
        return self._function(self._rows.take(key))


def refuse_gaps(rows: Rows) -> None:
    """For rows each of which needs an answer."""
    for start in rows.starts:
        if not all_finite(block := rows.block(start)):
            rows.refuse(start + int(np.argmin(np.isfinite(block).all(axis=1))), False)


def count_rows(rows: Rows, weights: Array | None, omit_nan: bool | None = None) -> Counted:
    """Leave out rows of zero weight, and those with a NaN if the data or `omit_nan` say so."""
    rows.keep()
    every = Counted(rows, None if weights is None else np.asarray(weights, np.float64))

    def counts(start: int) -> Array:
        block, has_weight = rows.block(start), every.block_weights(start) > 0
        return (
            has_weight if all_finite(block) else has_weight & ~rows.missing(start, block, omit_nan)
        )

    counted = every.where(counts)
    if counted.rows.n == 0:
        raise ValueError(f"{rows.label} has no rows left: each has a missing value or zero weight.")
    return counted


def whitened(X: Array, inner: InnerProduct) -> Array:
    """Rows in orthonormal coordinates. Unlike BLAS, einsum keeps equal rows exactly equal."""
    if inner.factor is not None:
        return read_only(np.einsum("ij,jk->ik", X, inner.factor))
    return read_only(np.ascontiguousarray(inner.whiten(X)))
