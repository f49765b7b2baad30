"""The covariance H⁻¹·S·H⁻¹ of a median: section 4 of Godichon-Baggioni and Lu (2023).

With u the unit vector towards a row, d its distance and s its share of the weight,
H = sum of s·(I − u·uᵀ)/d and S = sum of s²·u·uᵀ. So each row is one independent observation,
whatever its weight.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..core._checkpoint import stored
from ..core._inference import Uncertainty
from ..core._serial import LongRun, dependence_doubt, long_run
from ..core._types import Array, Floats
from ..core.kernels import _simd as simd
from ..core.kernels._jit import kernel, read_only
from ..core.kernels._simd import LANES
from ..core.kernels._vectors import assign, norm
from ..core.solve._problem import EMPTY
from ._inner_product import DOT, InnerProduct

MOST_COLUMNS = 8192  # beyond which p × p matrices take gigabytes
_LOST_ROWS = 2


@kernel
def _write_units(X: Array, point: Floats, units: Floats, distances: Floats) -> None:
    n, p = X.shape
    for i in range(n):
        for j in range(0, p, LANES):
            # Halves cannot overflow.
            gap = 0.5 * simd.load(X, i * p + j, p - j) - 0.5 * simd.load(point, j, p - j)
            simd.store(units, i * p + j, p - j, gap)
        half = norm(units[i])
        assign(units[i], 1.0 / half if half > 1e-307 else 0.0, units[i])
        distances[i] = 2.0 * half if half > 1e-307 else 0.0


def unit_vectors(X: Array, point: Floats, inner: InnerProduct = DOT) -> tuple[Floats, Floats]:
    """Whitened unit vectors from a point to the rows, zero for a row on it, and the distances."""
    if type(inner) is not InnerProduct:
        X, point = inner.whiten(X - point), np.zeros_like(point)
    units, distances = np.empty(X.shape), np.empty(len(X))
    _write_units(read_only(X), read_only(point), units, distances)
    return units, distances


def typical_distance(distances: Floats) -> float:
    """The median of the positive distances, or 0 if there is none."""
    positive = distances[distances > 0]
    return (
        float(np.partition(positive, len(positive) // 2)[len(positive) // 2])
        if positive.size
        else 0.0
    )


def check_width(p: int) -> None:
    if p > MOST_COLUMNS:
        raise ValueError(
            f"This needs p × p matrices, which are too large for {p} features. Use "
            "AveragedGradientMedian, whose n_bootstrap gives confidence bands."
        )


@stored("sandwich")
@dataclass(frozen=True)
class Sandwich:
    """H and S over some rows. Those of two sets of rows add."""

    weight: float
    hessian: Floats
    spread: Floats
    share_squares: float  # one over the effective number of rows
    log_distance: float  # of a typical row
    on_atom: bool

    @classmethod
    def of(
        cls,
        units: Floats,
        distances: Floats,
        weights: Floats,
        tilt: Floats = EMPTY,
        *,
        inclusion: Floats | None = None,
        nearest: float = 1e-12,
    ) -> "Sandwich":
        """From the result of `unit_vectors`, which this overwrites. Weights must be positive.

        Rows of a sample, drawn with the chances `inclusion`, give the sums of all the rows. No row
        counts as closer than `nearest` typical distances.
        """
        weight = float(weights.sum())
        shares, typical = weights / weight, typical_distance(distances)
        apart = distances > 0
        inverse = apart * shares / np.maximum(distances, max(nearest * typical, 1e-307))
        sizes = shares if inclusion is None else shares * np.sqrt(inclusion)
        if tilt.size or sizes.min() < sizes.max():
            scores = (units + tilt if tilt.size else units) * sizes[:, np.newaxis]
            spread = scores.T @ scores
        else:
            spread = units.T @ units * sizes[0] ** 2
        units *= np.sqrt(inverse)[:, np.newaxis]
        hessian = -(units.T @ units)
        hessian.flat[:: len(hessian) + 1] += inverse.sum()
        on_atom = np.count_nonzero(~apart) > 2 and shares[~apart].sum() > 0.02
        log_distance = math.log(min(max(typical, 1e-307), 1e307))
        return cls(weight, hessian, spread, float(sizes @ sizes), log_distance, bool(on_atom))

    def __add__(self, other: "Sandwich") -> "Sandwich":
        weight = self.weight + other.weight
        a, b = self.weight / weight, other.weight / weight
        return Sandwich(
            weight,
            a * self.hessian + b * other.hessian,
            a * a * self.spread + b * b * other.spread,
            a * a * self.share_squares + b * b * other.share_squares,
            a * self.log_distance + b * other.log_distance,
            self.on_atom or other.on_atom,
        )

    def defect(self) -> str | None:
        """Why the Hessian says nothing about the median, if so."""
        p = len(self.hessian)
        if p == 1:
            return "in one dimension the Hessian is zero"
        # Around a heavy atom, the mean of 1/d grows without bound as the estimate closes in.
        if self.on_atom or np.trace(self.hessian) / (p - 1) * math.exp(self.log_distance) > 30:
            return "the median sits on a point that many rows repeat"
        # Curvature along a line comes only from the rows that are seen off it.
        off_line = 1 - np.linalg.norm(self.spread) / max(np.trace(self.spread), 1e-307)
        if off_line < 5 * self.share_squares:
            return "the rows lie on or too near a line, so the Hessian is singular"
        return None

    def noise(self, dependence: str, sums: Floats | None, is_fitted: bool = True) -> LongRun:
        """The covariance of the mean score. `sums` are its ordered batch sums.

        `is_fitted` says that the scores were taken at a point fitted to the same rows.
        """
        if dependence == "serial":
            assert sums is not None
            return long_run(sums)
        n = 1 / self.share_squares
        # With a unit diagonal, a column that others dwarf keeps its digits.
        sizes = np.sqrt(np.maximum(self.spread.diagonal(), 0.0))
        divisors = np.where(sizes > 0, sizes, 1.0)
        values, vectors = np.linalg.eigh(self.spread / divisors / divisors[:, np.newaxis])
        root = (vectors * np.sqrt(np.where(values > 1e-14 * values[-1], values, 0.0))).T * sizes
        # A fitted point is drawn towards the rows, which shrinks their scores and distances.
        return LongRun(root * math.sqrt(n / (n - _LOST_ROWS * is_fitted)), n - 1, None)

    def doubt(self, sums: Floats | None) -> str | None:
        """A warning if the batch sums show that the rows are not independent."""
        if sums is None:
            return None
        variances = self.spread.diagonal()
        # The scores of a constant column are rounding errors.
        return dependence_doubt(sums, np.where(variances > 1e-26 * variances.max(), variances, 0.0))

    def uncertainty(
        self,
        centre: Floats,
        inner: InnerProduct = DOT,
        dependence: str = "none",
        sums: Floats | None = None,
        is_fitted: bool = True,
    ) -> Uncertainty | str:
        """That of the estimate `centre`, or the reason why there is none."""
        n, p = 1 / self.share_squares, len(self.hessian)
        if p > 1 and n < max(20, 2 * p) - 1e-6:
            return f"too few rows ({n:.0f} in effect, and {p} dimensions need {max(20, 2 * p)})"
        if inner.is_singular:
            return "inner_product is singular"
        if defect := self.defect():
            return defect
        unit = math.exp(self.log_distance)
        curvatures, axes = np.linalg.eigh(self.hessian * unit)
        if not curvatures[0] > 1e-10 * curvatures[-1]:
            return "the Hessian is singular"
        root, freedom, doubt = self.noise(dependence, sums, is_fitted)
        factor = inner.unwhiten(root @ (axes / curvatures) @ axes.T)
        doubt = doubt if dependence == "serial" else self.doubt(sums)
        return Uncertainty(centre, factor, unit, n, freedom=freedom, doubt=doubt, is_wishart=True)
