"""The median covariation matrix: the median, in the Frobenius norm, of the products y·yᵀ.

With V the point, |y·yᵀ − V|² = |y|⁴ − 2·yᵀVy + |V|², and the pull is Yᵀ·diag(w/d)·Y − V·sum(w/d).
So a sweep is two matrix products. Only where that difference cancels is a row's product formed.
"""

import numpy as np

from ...core._types import Array, Floats
from ...core.data._rows import Rows, Selection
from ...core.solve._sums import (
    CURVATURE,
    OBJECTIVE,
    PULL,
    WEIGHT,
    clear,
    merge_scattered,
    note_nearest,
)
from ...euclidean._inner_product import InnerProduct
from ...euclidean._sandwich import unit_vectors
from ...euclidean.sweeps._flat_problem import FlatProblem, Point
from .._counted import Counted, Mapped

_FARTHEST = 1e30  # typical distances; beyond it only a row's direction matters, to rounding
_CANCELS = 1e-3


def scaled_gaps(X: Array, centre: Floats, inner: InnerProduct, unit: float | None) -> Floats:
    """The rows y: whitened, from the centre, in `unit`s, or else of length one."""
    units, distances = unit_vectors(X, centre, inner)
    if unit is not None:
        units *= (np.minimum(distances, _FARTHEST * unit) / unit)[:, np.newaxis]
    return units


def second_moments(gaps: Counted) -> Floats:
    total, weight = np.zeros((gaps.rows.p,) * 2), gaps.total
    for start in gaps.rows.starts:
        Y = gaps.rows.block(start) * np.sqrt(gaps.block_weights(start) / weight)[:, np.newaxis]
        total += Y.T @ Y
    return total


def product_distances(Y: Floats, V: Floats) -> tuple[Floats, Array]:
    """|y·yᵀ − V| for each row, and where cancellation has cost it digits."""
    sizes = np.einsum("ij,ij->i", Y, Y) ** 2 + np.vdot(V, V)
    squares = sizes - 2 * np.einsum("ij,ij->i", Y @ V, Y)
    return np.sqrt(np.maximum(squares, 0.0)), squares <= _CANCELS * sizes + 1e-280


class CovariationProblem(FlatProblem):
    """Points are upper triangles, with √2 off the diagonal so that lengths are Frobenius norms."""

    def __init__(self, gaps: Counted, progress: bool = False) -> None:
        self._gaps, self._upper = gaps, np.triu_indices(gaps.rows.p)
        i, j = self._upper
        self._stretch = np.where(i == j, 1.0, np.sqrt(2))
        products = Mapped(gaps.rows, len(i), lambda Y: Y[:, i] * Y[:, j] * self._stretch)
        super().__init__(Rows(products), gaps.weights, n_jobs=1, progress=progress)

    def pack(self, matrix: Floats) -> Floats:
        return matrix[self._upper] * self._stretch

    def unpack(self, point: Floats) -> Floats:
        matrix = np.empty((self._gaps.rows.p,) * 2)
        matrix[self._upper] = matrix.T[self._upper] = point / self._stretch
        return matrix

    def raw_sums(self, point: Point) -> Floats:
        rows, V = self._gaps.rows, self.unpack(point.high)
        sums, moments, curvature = np.zeros(PULL + self.rows.p), np.zeros_like(V), 0.0
        clear(sums[:PULL])
        for start in self.shown(rows.starts, len(rows.starts)):
            Y, weights = rows.block(start), self._gaps.block_weights(start) * self.unit
            distances, is_near = product_distances(Y, V)
            weights[is_near], distances[is_near] = 0.0, np.inf
            ratios, nearest = weights / distances, int(distances.argmin())
            sums[WEIGHT] += weights.sum()
            sums[OBJECTIVE] += weights[~is_near] @ distances[~is_near]
            sums[CURVATURE] += ratios.sum()
            curvature += ratios.sum()
            tied = weights[distances == distances[nearest]].sum()
            note_nearest(sums, distances[nearest], start + nearest, tied)
            Y = Y * np.sqrt(ratios)[:, np.newaxis]
            moments += Y.T @ Y
            if (chosen := start + np.flatnonzero(is_near)).size:
                shares = None if self.weights is None else self.weights[chosen]
                more = self.plain_part(Rows(Selection(self.rows, chosen)), shares).raw_sums(point)
                merge_scattered(sums, more, chosen)
        sums[PULL:] += self.pack(moments) - curvature * point.high
        return sums
