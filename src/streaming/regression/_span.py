"""The space that the columns span, from a triangular root of their cross products.

A design row is (1, x − origin), so the level comes first. Working with the root, and not with its
square, keeps the digits of nearly collinear columns. The linear algebra is all NumPy's: SciPy
brings a second BLAS, whose waiting threads slow the first.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core._types import Array, Floats
from .._stream import require_finite

_REDUNDANT = 1e-7  # share of a column that earlier ones leave unexplained; R's lm has the same
_ROUNDING = 1e-14  # of the column's size before centring
_MILD = 10.0  # a column's size over what the others leave of it; cross products lose its square


def first_origin(X: Array) -> Floats:
    """A middling value of each column, so that a constant one gives exact zeros."""
    return np.quantile(X[:255], 0.5, axis=0, method="lower").astype(np.float64)


def design(X: Array, origin: Floats) -> Floats:
    rows = np.empty((len(X), len(origin) + 1))
    rows[:, 0] = 1.0
    np.subtract(X, origin, out=rows[:, 1:])
    return rows


def extended(root: Floats, rows: Floats, weights: Floats) -> Floats:
    """The triangular root, with these rows taken in."""
    q = len(root)
    with np.errstate(all="ignore"):
        if (np.abs(root.diagonal()) > 1e-5 * np.linalg.norm(root, axis=0)).all():
            # Rows like the earlier ones are well conditioned in their root's coordinates. There
            # squaring loses nothing, and is much faster than reflections.
            white = rows @ np.linalg.inv(root)
            if (weights != 1).any():
                white *= np.sqrt(weights)[:, np.newaxis]
            if np.trace(products := white.T @ white) < 10 * q:
                return np.triu(np.linalg.cholesky(np.eye(q) + products).T @ root)
    stacked = np.empty((q + len(rows), q), order="F")
    stacked[:q] = root
    np.multiply(rows.T, np.sqrt(weights), out=stacked[q:].T)
    found: Any = np.linalg.qr(stacked, mode="r")
    require_finite(found)
    return found


def square_root(products: Floats) -> Floats:
    """A triangular root of cross products that may be singular."""
    scales = np.sqrt(products.diagonal())
    units = np.where(scales > 0, scales, 1.0)
    values, axes = np.linalg.eigh(products / units / units[:, np.newaxis])
    values = np.where(values > 1e-14 * values[-1], values, 0.0)
    return np.linalg.qr((axes * np.sqrt(values)).T * scales).R


class Span(NamedTuple):
    """As in R, a column is redundant if the columns before it explain it."""

    basis: Floats  # rows·basis has uncorrelated columns of mean square 1, and no redundant part
    redundant: Array
    makeup: Floats  # for each redundant column, its coefficients on the others
    involved: Array  # the redundant columns, and those that they are made of

    @classmethod
    def of(cls, root: Floats, origin: Floats) -> "Span":
        root = root / abs(root[0, 0])
        spreads = np.linalg.norm(root[1:], axis=0)
        sizes = spreads + np.abs(root[0]) + np.abs(np.append(0.0, origin))
        limits = np.maximum(_REDUNDANT * spreads, _ROUNDING * sizes)
        counts = np.abs(root.diagonal()) > limits
        counts = counts if counts.all() else _independent(root, limits)
        axes, triangle = np.linalg.qr(root[:, counts])
        basis = np.zeros((len(root), len(triangle)))
        basis[counts] = np.linalg.solve(triangle, np.diag(np.sign(triangle.diagonal())))
        makeup = np.zeros((len(root), np.count_nonzero(~counts)))
        makeup[counts] = np.linalg.solve(triangle, axes.T @ root[:, ~counts])
        parts = np.abs(makeup) * spreads[:, np.newaxis] > 1e-5 * spreads[~counts] + limits[~counts]
        return cls(basis, np.flatnonzero(~counts), makeup, np.flatnonzero(~counts | parts.any(1)))

    def frame(self) -> Floats:
        """An upper triangular basis of all columns: a redundant one may yet prove not to be.

        Columns that are far from collinear are only scaled, which saves a product for each row.
        """
        if not self.redundant.size:
            sizes = np.linalg.norm(np.linalg.inv(self.basis), axis=0)
            if np.linalg.norm(self.basis * sizes[:, np.newaxis], axis=1).max() < _MILD:
                return np.diag(1 / sizes)
        frame = np.eye(len(self.basis))
        frame[:, self.redundant] -= self.makeup
        frame[:, np.setdiff1d(np.arange(len(frame)), self.redundant)] = self.basis
        return np.triu(frame)


def _independent(root: Floats, limits: Floats) -> Array:
    axes, rank, counts = np.empty_like(root), 0, np.zeros(len(root), bool)
    for j, rest in enumerate(root.T):
        for _ in range(2):  # once leaves rounding of the size of the column
            rest = rest - (axes[:rank] @ rest) @ axes[:rank]
        if (length := np.linalg.norm(rest)) > limits[j]:
            axes[rank], rank, counts[j] = rest / length, rank + 1, True
    return counts


def standard_basis(offsets: Floats, scales: Floats) -> Floats:
    """rows·basis are the standardised rows, if their mean lies `offsets` from the origin."""
    basis = np.diag(np.append(1.0, 1 / scales))
    basis[0, 1:] = -offsets / scales
    return basis
