"""Kernel weights around a value of the covariates, and the median of the responses under them.

A row holds its covariates and then its response.
"""

from dataclasses import dataclass

import numpy as np

from ...core._checkpoint import stored
from ...core._quantiles import robust_deviations
from ...core._types import Array, Floats
from ...core.data._rows import Rows
from ...euclidean._inner_product import InnerProduct
from ...euclidean._solve import Options, solve
from ...euclidean.starts._sample import spread_indices
from ...euclidean.sweeps._flat_problem import FlatProblem
from ...streaming._stream import Batch

KERNELS = ("gaussian", "epanechnikov", "uniform")
_MARGIN = 0.05  # of a covariate's range; new rows from the same source often lie a little beyond
_REACH = 4.0  # bandwidths


def rule_of_thumb(X: Floats, weights: Floats) -> Floats:
    """Scott's rule on a robust deviation, or on the plain one where most rows are equal."""
    shares = weights / weights.max()
    n = shares.sum() ** 2 / (shares @ shares)
    deviations = robust_deviations(X.T, weights)
    for j in np.flatnonzero(deviations == 0):
        gaps = X[:, j] - np.average(X[:, j], weights=shares)
        deviations[j] = np.sqrt(np.average(gaps**2, weights=shares)) or 1.0
    return deviations * n ** (-1 / (X.shape[1] + 4))


@stored("smoother")
@dataclass(frozen=True)
class Smoother:
    n_covariates: int
    kernel: str
    bandwidth: Floats | None
    inner: InnerProduct
    cross_validates: bool = False  # where no bandwidth is given

    def _gaps(self, X: Array, point: Floats) -> Floats:
        assert self.bandwidth is not None
        with np.errstate(over="ignore"):
            return (X[:, : self.n_covariates] - point) / self.bandwidth

    def closeness(
        self, X: Array, point: Floats, is_relative: bool = False, left_out: int | None = None
    ) -> Floats:
        """The kernel, 1 at the point. A relative Gaussian is 1 at the nearest row instead."""
        gaps = self._gaps(X, point)
        with np.errstate(over="ignore"):
            squares = np.minimum(np.einsum("ij,ij->i", gaps, gaps), 1e300)
        if left_out is not None:
            squares[left_out] = np.inf
        if self.kernel == "gaussian":
            return np.exp(((squares.min() if is_relative else 0.0) - squares) / 2)
        return (
            np.maximum(1 - squares, 0.0) if self.kernel == "epanechnikov" else 1.0 * (squares <= 1)
        )

    def near(self, rows: Batch, point: Floats, left_out: int | None = None) -> Batch:
        """The responses that count at a point, with their weights there."""
        weights = self.closeness(rows.X, point, True, left_out) * rows.weights
        # A trial of a bandwidth needs few digits.
        counts = np.flatnonzero(weights > (1e-18 if left_out is None else 1e-5) * weights.max())
        return Batch(rows.X[counts, self.n_covariates :], weights[counts])

    def median(
        self, rows: Batch, point: Floats, left_out: int | None = None
    ) -> tuple[Floats, bool]:
        """The median at a point, NaN if no row is within reach, and whether it converged."""
        near = self.near(rows, point, left_out)
        if not len(near):
            return np.full(near.X.shape[1], np.nan), True
        problem = FlatProblem(Rows(near.X), near.weights, self.inner, n_jobs=1)
        result = solve(problem, Options() if left_out is None else Options(tol=1e-5))
        return result.estimate, result.status.converged

    def are_outside(self, rows: Batch, points: Array) -> Array:
        """Which points lie beyond the range of a covariate, or in a gap among the rows."""
        assert self.bandwidth is not None
        X = rows.X[:, : self.n_covariates]
        low, high = X.min(axis=0), X.max(axis=0)
        margin = np.minimum(self.bandwidth, _MARGIN * high - _MARGIN * low)
        outside = ((points < low - margin) | (points > high + margin)).any(axis=1)
        some = X[spread_indices(len(X), 256)]  # which nearly always hold a near one
        for k in np.flatnonzero(~outside):
            reaches = (np.abs(self._gaps(Z, points[k])).max(axis=1).min() for Z in (some, X))
            outside[k] = all(reach > _REACH for reach in reaches)
        return outside
