"""Coordinates in which the bulk of a table is round, whatever its units and correlations.

This is the minimum covariance determinant, by concentration steps (Rousseeuw and Van Driessen,
1999) from a few fixed starts (after Hubert, Rousseeuw and Verdonck, 2012). That method collapses
where most rows agree in a column, as in one of 0s and 1s. So each column's variance is raised by
that of its rounding, which the share of tied pairs tells.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from ..core._quantiles import quantile, robust_deviations, row_quantiles
from ..core._types import Array, Floats

_FARTHEST = 1e100  # deviations, so that squares stay finite
_THINNEST = 1e-12  # of a column's variance, for directions in which the rows do not vary
_WIDEST = 30.0  # deviations, within which all rows but the suspect share must lie on each axis
_MOST_STEPS = 50


@dataclass(frozen=True)
class Whitening:
    """The map to those coordinates. Without a `factor` it only scales the columns."""

    centre: Floats
    scales: Floats
    factor: Floats | None = None

    def __call__(self, X: Array) -> Floats:
        with np.errstate(over="ignore"):
            Z = np.clip((X - self.centre) / self.scales, -_FARTHEST, _FARTHEST)
        # Unlike BLAS, einsum keeps equal rows exactly equal.
        return Z if self.factor is None else np.einsum("ij,jk->ik", Z, self.factor)


def _column_scales(X: Floats, centre: Floats, weights: Floats) -> Floats:
    """Robust deviations. Where most values are one, the others' size and share set the scale."""
    scales = robust_deviations(np.array(X.T), weights)
    for j, gaps in enumerate(np.abs(X - centre).T):
        share = np.average(gaps > 0, weights=weights)
        if share == 0:
            scales[j] = 1e-6 * abs(centre[j]) or 1.0
        elif share <= 0.5:
            # Outliers may be most of those others, as with a code like 999 in a 0/1 column.
            sizes, own = gaps[gaps > 0], weights[gaps > 0]
            low = min(quantile(sizes, own, 0.25), quantile(np.unique(sizes), None, 0.25))
            scales[j] = low * np.sqrt(share)
    return scales


def _tied_share(values: Floats, weights: Floats) -> float:
    """The chance that two different rows have the same value."""
    masses = np.bincount(np.unique(values, return_inverse=True)[1], weights)
    own, pairs = float(weights @ weights), float(weights.sum()) ** 2
    return max(float(masses @ masses) - own, 0.0) / max(pairs - own, 1e-300)


class _Bulk:
    """Ellipsoids fitted to the most central rows."""

    def __init__(self, Z: Floats, weights: Floats, share: float, shrinkage: float) -> None:
        self._Z, self._weights, self._share, self._shrinkage = Z, weights, share, shrinkage
        # Rounding to steps of δ adds the variance δ²/12, and ties pairs with the chance δ/(3.5σ).
        self._floor = np.array([_tied_share(z, weights) for z in Z.T]) ** 2 + _THINNEST

    def starts(self) -> Iterator[Floats]:
        """Squared distances under a few guesses at the axes, with a robust scale along each."""
        Z, weights = self._Z, self._weights
        yield np.einsum("ij,ij->i", Z, Z)
        ranks = stats.rankdata(Z, axis=0) / len(Z)
        signs = Z / np.maximum(np.linalg.norm(Z, axis=1, keepdims=True), 1e-150)
        for bounded in (signs, np.tanh(Z), ranks):
            axes = np.linalg.eigh(np.atleast_2d(np.cov(bounded.T, aweights=weights, ddof=0)))[1].T
            scores = axes @ Z.T
            variances = robust_deviations(scores, weights) ** 2 + axes**2 @ self._floor
            gaps = scores - row_quantiles(scores.copy(), weights)[:, np.newaxis]
            yield (1 / variances) @ gaps**2

    def fit(self, is_inside: Array) -> tuple[Floats, Floats, float]:
        """All rows' squared distances, the whitening factor and the log of the determinant."""
        Z, weights = self._Z[is_inside], self._weights[is_inside]
        mean = np.average(Z, axis=0, weights=weights)
        scatter = (Z - mean).T * (weights / weights.sum()) @ (Z - mean) * (1 - self._shrinkage)
        values, axes = np.linalg.eigh(scatter + np.diag(self._floor + self._shrinkage))
        values = np.maximum(values, _THINNEST * max(1.0, 1e-3 * values[-1]))
        factor = axes / np.sqrt(values)
        scores = (self._Z - mean) @ factor
        return np.einsum("ij,ij->i", scores, scores), factor, float(np.log(values).sum())

    def concentrate(self, squares: Floats) -> tuple[float, Floats]:
        least = np.inf
        for _ in range(_MOST_STEPS):
            limit = quantile(squares, self._weights, self._share) * (1 + 1e-9)
            squares, _, volume = self.fit(squares <= limit)
            if volume > least - 1e-4:
                break
            least = volume
        return volume, squares


def find_whitening(X: Floats, weights: Floats | None, contamination: float) -> Whitening:
    """From the rows that lie closest together, and all others that agree with them."""
    share = 1 - max(contamination, 0.25)
    (n, p), weights = X.shape, np.ones(len(X)) if weights is None else weights / weights.max()
    centre = row_quantiles(np.array(X.T), weights)
    scaling = Whitening(centre, _column_scales(X, centre, weights))
    if share * n <= p + 1:
        return scaling
    # Correlations from few rows a column are mostly noise, and are shrunk towards zero.
    bulk = _Bulk(scaling(X), weights, share, (p / (share * n)) ** 3)
    squares = min(map(bulk.concentrate, bulk.starts()), key=lambda run: run[0])[1]
    limit = quantile(squares, weights) * special.chdtri(p, 0.01) / special.chdtri(p, 0.5)
    limit = max(limit, quantile(squares, weights, share)) * (1 + 1e-9)
    factor = bulk.fit(squares <= limit)[1]
    # If most rows obey a relation exactly, the many that do not would outrank any true outlier.
    scores = factor.T @ scaling(X).T
    gaps = np.abs(scores - row_quantiles(scores.copy(), weights)[:, np.newaxis])
    reaches = row_quantiles(gaps, weights, 1 - max(contamination, 0.1))
    return Whitening(centre, scaling.scales, factor / np.maximum(reaches / _WIDEST, 1.0))
