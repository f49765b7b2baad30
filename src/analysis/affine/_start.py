"""Shapes that exist for every table and do not depend on its units.

They start Tyler's iteration, show which columns depend on others, and stand in where ties leave
no Tyler shape.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core._checkpoint import stored
from ...core._quantiles import quantile
from ...core._types import Array, Floats
from ._kernels import mapped

_PLAINLY_FULL = 1e-8  # a ratio of eigenvalues, above which a Gram matrix has digits enough
_FLAT = 1e-11, 1e-5  # the range of the relative thickness below which rows count as flat
_SLACK = 1000  # times that thickness, beyond which a new row is outside the span


@stored("affine-basis")
@dataclass(frozen=True)
class Basis:
    """Coordinates z = (x − origin)·forward in the span of some rows; x = origin + z·back."""

    origin: Floats
    scales: Floats  # of the columns; 0 for a constant one
    forward: Floats
    back: Floats
    normals: Floats  # p × k, across the span, for columns divided by their scales
    slack: float = 0.0

    @property
    def rank(self) -> int:
        return len(self.back)

    def coordinates(self, X: Array, n_jobs: int | None = 1) -> Floats:
        return mapped(X, self.origin, self.forward, n_jobs)

    def scaled(self, unit: float) -> "Basis":
        return replace(self, forward=self.forward / unit, back=self.back * unit)

    def is_outside(self, X: Array) -> Array:
        """Which rows leave the span."""
        is_constant = self.scales == 0
        outside = (np.abs(X[:, is_constant] - self.origin[is_constant]) > 0).any(axis=1)
        if self.normals.size:
            gaps = (X - self.origin) / np.where(is_constant, np.inf, self.scales)
            reach = self.slack * np.maximum(np.abs(gaps).max(axis=1), 1.0)
            outside |= np.abs(gaps @ self.normals).max(axis=1) > reach
        return np.asarray(outside)


def positive_middle(sizes: Floats, weights: Floats | None) -> float:
    """The median of those that are not zero, or 0."""
    kept = sizes > 0
    return quantile(sizes[kept], None if weights is None else weights[kept]) if kept.any() else 0.0


def diagonal_basis(X: Array, weights: Floats | None, centre: Floats | None = None) -> Basis:
    """Each column less its median, or `centre`, over the median of its non-zero deviations."""
    p = X.shape[1]
    origin, scales = np.empty(p), np.empty(p)
    for j in range(p):
        column = X[:, j].astype(np.float64)
        origin[j] = quantile(column, weights) if centre is None else centre[j]
        scales[j] = positive_middle(np.abs(column - origin[j]), weights)
    varying = np.flatnonzero(scales)
    forward, back = np.zeros((p, len(varying))), np.zeros((len(varying), p))
    forward[varying, np.arange(len(varying))] = 1 / scales[varying]
    back[np.arange(len(varying)), varying] = scales[varying]
    return Basis(origin, scales, forward, back, np.empty((p, 0)))


def winsorised_gaps(
    X: Array, weights: Floats | None, diagonal: Basis, is_centred: bool = False
) -> tuple[Floats, Floats]:
    """Standardised rows, the outer half drawn in to the median radius, and their centre.

    Each row is only scaled, so every linear relation between the columns survives.
    """
    varies = diagonal.scales > 0
    gaps = (X[:, varies] - diagonal.origin[varies]) / diagonal.scales[varies]
    radii = row_norms(gaps)
    reach = positive_middle(radii, weights)
    factors, centre = reach / np.maximum(radii, reach), np.zeros(gaps.shape[1])
    if not is_centred:
        shares = factors**2 if weights is None else factors**2 * weights
        centre = shares @ gaps / shares.sum()
        gaps -= centre
    gaps *= factors[:, np.newaxis]
    return gaps, centre


def row_norms(X: Floats) -> Floats:
    """Right also where the squares leave the range of float64."""
    with np.errstate(over="ignore"):
        norms = np.sqrt(np.einsum("ij,ij->i", X, X))
    extreme = (norms < 1e-140) | (norms > 1e140)
    norms[extreme] = np.hypot.reduce(X[extreme], axis=1, initial=0.0)
    return norms


def winsorised_basis(
    X: Array, weights: Floats | None, diagonal: Basis, is_centred: bool = False
) -> Basis:
    """The one in which the `winsorised_gaps` have unit covariance."""
    if diagonal.rank == 0:
        return diagonal
    gaps, centre = winsorised_gaps(X, weights, diagonal, is_centred)
    gaps *= len(X) ** -0.5 if weights is None else np.sqrt(weights / weights.sum())[:, np.newaxis]
    values, vectors = np.linalg.eigh(gaps.T @ gaps)
    if values[0] > _PLAINLY_FULL * values[-1]:
        sizes, axes = np.sqrt(values), vectors.T
    else:
        _, sizes, axes = np.linalg.svd(np.linalg.qr(gaps, mode="r"))
        sizes = np.append(sizes, np.zeros(len(axes) - len(sizes)))
    varies = diagonal.scales > 0
    rounding = np.finfo(X.dtype).eps * (
        1 + np.abs(diagonal.origin[varies]) @ np.abs(axes.T / diagonal.scales[varies, np.newaxis])
    )
    flat = np.clip(4 * rounding, *_FLAT) * sizes.max()
    kept = sizes > flat
    normals = np.zeros((len(varies), np.count_nonzero(~kept)))
    normals[varies] = axes[~kept].T
    return Basis(
        diagonal.origin + centre @ diagonal.back,
        diagonal.scales,
        diagonal.forward @ (axes[kept].T / sizes[kept]),
        (axes[kept] * sizes[kept, np.newaxis]) @ diagonal.back,
        normals,
        _SLACK * float(flat[~kept].max(initial=0.0)),
    )
