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
from ...euclidean.sweeps._flat_problem import FlatProblem
from ...streaming._stream import Batch

KERNELS = ("gaussian", "epanechnikov", "uniform")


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

    def closeness(self, X: Array, point: Floats, is_relative: bool = False) -> Floats:
        """The kernel, 1 at the point. A relative Gaussian is 1 at the nearest row instead."""
        assert self.bandwidth is not None
        with np.errstate(over="ignore"):
            gaps = (X[:, : self.n_covariates] - point) / self.bandwidth
            squares = np.minimum(np.einsum("ij,ij->i", gaps, gaps), 1e300)
        if self.kernel == "gaussian":
            return np.exp(((squares.min() if is_relative else 0.0) - squares) / 2)
        return (
            np.maximum(1 - squares, 0.0) if self.kernel == "epanechnikov" else 1.0 * (squares <= 1)
        )

    def median(self, rows: Batch, point: Floats) -> tuple[Floats, bool]:
        """The median at a point, NaN if no row is within reach, and whether it converged."""
        weights = self.closeness(rows.X, point, is_relative=True) * rows.weights
        counts = weights > 1e-18 * weights.max()
        if not counts.any():
            return np.full(rows.X.shape[1] - self.n_covariates, np.nan), True
        responses = Rows(rows.X[counts, self.n_covariates :])
        result = solve(FlatProblem(responses, weights[counts], self.inner, n_jobs=1), Options())
        return result.estimate, result.status.converged
