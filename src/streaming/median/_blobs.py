"""Strata that pull as smooth blobs, for the exact solver.

A blob of mean μ and radius r is at the distance √(|μ − m|² + r²) from m. So are the two points
(μ, ±r) from (m, 0), and by symmetry their median keeps that added coordinate at zero.
"""

import numpy as np

from ...core._types import Array, Floats
from ...core.data._rows import Rows
from ...euclidean._inner_product import InnerProduct
from ...euclidean.sweeps._flat_problem import FlatProblem
from ._strata import Strata


def blended_problem(strata: Strata, trust: Floats, inner: InnerProduct) -> FlatProblem:
    """The share `trust` of a stratum's weight lies on its drawn row, and the rest on its blob.

    If there is any blob, the rows have one more column.
    """
    (n, p), blobs = strata.rows.shape, np.flatnonzero(trust < 1)
    if not len(blobs):
        return FlatProblem(Rows(strata.rows), strata.weights, inner)
    halves = strata.weights[blobs] * (1 - trust[blobs]) / 2
    weights = np.concatenate([strata.weights, halves, halves])
    weights[blobs] *= trust[blobs]
    rows = np.zeros((len(weights), p + 1))
    rows[:n, :p], pairs = strata.rows, rows[n:].reshape(2, -1, p + 1)
    pairs[..., :p] = strata.rows[blobs] + strata.offsets[blobs]
    pairs[..., p] = np.outer([1, -1], strata.radii[blobs])
    return FlatProblem(Rows(rows), weights, inner if type(inner) is InnerProduct else _Wider(inner))


class _Wider(InnerProduct):
    """An inner product with one more coordinate, of unit length and at right angles to the rest."""

    def __init__(self, inner: InnerProduct) -> None:
        self._inner, self.is_singular = inner, inner.is_singular
        self.largest_stretch = inner.largest_stretch  # the added coordinate has nothing to round
        if inner.stretch is not None:
            self.stretch = np.append(inner.stretch, 1.0)
        if inner.factor is not None:
            self.factor = np.pad(inner.factor, (0, 1))
            self.factor[-1, -1] = 1.0

    def whiten(self, vectors: Array) -> Array:
        return np.concatenate([self._inner.whiten(vectors[..., :-1]), vectors[..., -1:]], axis=-1)

    def unwhiten(self, vectors: Array) -> Array:
        return np.concatenate([self._inner.unwhiten(vectors[..., :-1]), vectors[..., -1:]], axis=-1)
