"""The affine-equivariant median as an estimator."""

import math
import os
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.utils.validation import check_is_fitted

from ...core._checkpoint import save
from ...core._checks import check_choice, check_flag, check_n_jobs
from ...core._estimator import MedianBase
from ...core._inference import InferenceMixin, Uncertainty
from ...core._quantiles import quantile
from ...core._serial import check_dependence
from ...core._status import Status, warn
from ...core._summary import Summary
from ...core._types import Array, Floats
from ...core.data._companions import check_weights
from ...core.data._door import enter_together, table_rows
from ...euclidean._sandwich import MOST_COLUMNS
from ...euclidean._solve import check_options
from .._counted import count_rows
from ._influence import affine_uncertainty
from ._shape import SHAPES, Standardised, Table
from ._start import Basis, positive_middle, row_norms


class AffineMedian(InferenceMixin, MedianBase):
    """The median that does not depend on the columns' units, or on how they are mixed.

    It is the geometric median in the coordinates in which the directions to the rows are spread
    evenly (Hettmansperger and Randles, 2002). The median of ``X @ A + b`` is
    ``estimate_ @ A + b``. Constant columns, and columns that others determine, are allowed.

    Parameters
    ----------
    shape : {"auto", "tyler", "winsorised", "diagonal"}
        "tyler" is the shape of the paper. It does not exist where too many rows are tied, as in a
        0/1 column that is nearly always 0, or where there are fewer than p + 2 rows. Then "tyler"
        raises an error, and "auto" warns and takes one of the other two. "auto" also does so if a
        cluster of outliers draws the centre away. "winsorised" is the covariance after the outer
        half of the rows is drawn in, and "diagonal" only scales the columns. Both are free of
        units, but change when columns are mixed.
    tol : float
        The largest `residual_` accepted.
    max_iter : int, optional
        By default 1000.
    nan_policy, n_jobs
        As for `geometric_median`.
    inference, dependence
        As for `GeometricMedian`. The errors include those of the shape, at a cost of order p⁴ a
        row.

    Attributes
    ----------
    estimate_ : ndarray of shape (p,)
    shape_ : ndarray of shape (p, p)
        Scaled so that the median distance is that of normal rows, whose covariance Tyler's shape
        then estimates. `transform` gives Mahalanobis distances under it.
    shape_kind_ : str
        The shape that was used.
    rank_ : int
        That of `shape_`. If it is below p, a new row that breaks a relation which held in all the
        fitted ones is at an infinite distance.
    objective_ : float
        The weighted mean Mahalanobis distance.
    residual_ : float
        With u the standardised unit vectors to the rows, the larger of the length of their mean
        and, for Tyler's shape, the distance from 1 of an eigenvalue of p times the mean of u·uᵀ.
    status_ : Status
    converged_ : bool
    n_iter_, n_sweeps_ : int
        Steps, and passes over all the rows.

    Examples
    --------
    >>> X = np.array([[1, 10], [2, 30], [3, 20], [4, 50], [5, 30], [6, 70], [90, 10]])
    >>> metres, millimetres = AffineMedian().fit(X), AffineMedian().fit(X * [1000, 1])
    >>> np.allclose(metres.estimate_ * [1000, 1], millimetres.estimate_)
    True
    >>> int(metres.transform(X).argmax())
    6
    """

    _basis: Basis
    _found_uncertainty: Uncertainty | str
    _status_name: str
    shape_kind_: str

    def __init__(
        self,
        *,
        shape: str = "auto",
        tol: float = 1e-10,
        max_iter: int | None = None,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        inference: bool = False,
        dependence: str = "none",
    ) -> None:
        self.shape = shape
        self.tol = tol
        self.max_iter = max_iter
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.inference = inference
        self.dependence = dependence

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Compute the median and the shape of the rows of X, of shape (n, p). `y` is ignored."""
        check_choice("shape", self.shape, SHAPES)
        check_flag("inference", self.inference)
        check_dependence(self.dependence)
        table = self._table(X, sample_weight)
        found = table.standardise(self.shape)
        found = table.resistant(found) if self.shape == "auto" else found
        self._report(found)
        result, basis = found.result, found.basis
        distances = row_norms(found.points - result.estimate)
        estimate = basis.origin + result.estimate @ basis.back
        if distances.min() == 0:
            estimate = table.X[distances.argmin()].astype(np.float64)
        uncertainty: Uncertainty | str = "pass inference=True"
        if self.inference and not result.status.converged:
            uncertainty = "the fit did not converge"
        elif self.inference:
            uncertainty = affine_uncertainty(table, found, estimate, self.dependence)
        typical = quantile(distances, table.weights) or positive_middle(distances, table.weights)
        unit = typical / math.sqrt(special.chdtri(basis.rank, 0.5)) if typical else 1.0
        basis = replace(basis.scaled(unit), origin=estimate.copy())
        with np.errstate(over="ignore", invalid="ignore"):  # squares of numbers beyond 1e154
            shape = basis.back.T @ basis.back
        return self._commit(
            len(estimate),
            table.names,
            estimate_=estimate,
            shape_=shape,
            shape_kind_=found.kind,
            rank_=basis.rank,
            objective_=float(np.average(distances, weights=table.weights)) / unit,
            residual_=result.residual,
            converged_=result.status.converged,
            n_iter_=result.n_iter,
            n_sweeps_=result.n_sweeps,
            _status_name=result.status.name,
            _basis=basis,
            _found_uncertainty=uncertainty,
        )

    def _table(self, X: Any, sample_weight: ArrayLike | None) -> Table:
        X, sample_weight = enter_together(X, sample_weight=sample_weight)
        rows = table_rows(X)
        rows.require_data()
        if rows.p > MOST_COLUMNS:
            raise ValueError(
                f"The shape is a p × p matrix, which is too large for {rows.p} features. Scale the "
                "columns and use GeometricMedian."
            )
        options = check_options(rows.p, "auto", self.tol, self.max_iter, None)
        n_jobs, given = (
            check_n_jobs(self.n_jobs),
            check_weights(sample_weight, rows.n, "sample_weight"),
        )
        kept, weights = count_rows(rows, given, self._omits_nan())
        weights = None if weights is None else np.ldexp(weights, -np.frexp(weights.max())[1])
        return Table(kept.block(0, kept.n), weights, rows.names, None, options, n_jobs)

    def _report(self, found: Standardised) -> None:
        if found.obstacle:
            cause = f"The affine-equivariant shape fails: {found.obstacle}."
            if self.shape == "tyler":
                raise ValueError(f"{cause} Pass shape={found.kind!r}, which is free of units too.")
            warn(
                f"{cause} The {found.kind} shape is used, which is free of units but changes when "
                f"columns are mixed. Pass shape={found.kind!r} to accept that.",
                UserWarning,
            )
        if not (result := found.result).status.converged:
            warn(
                f"AffineMedian did not converge: {result.status.value} after {result.n_iter} "
                f"iteration(s), with residual {result.residual:.2g} against tol={self.tol:g}. "
                "Raise max_iter, or pass shape='winsorised'."
            )

    @property
    def status_(self) -> Status:
        """Why the solver stopped."""
        check_is_fitted(self)
        return Status[self._status_name]

    def _distances(self, X: Any) -> Floats:
        n_jobs = check_n_jobs(self.n_jobs)

        def of_block(block: Array) -> Floats:
            distances = row_norms(self._basis.coordinates(block, n_jobs))
            distances[self._basis.is_outside(block)] = np.inf
            return np.where(np.isnan(block).any(axis=1), np.nan, distances)

        return self._map_rows(X, of_block)

    def _find_uncertainty(self) -> Uncertainty | str:
        check_is_fitted(self)
        return self._found_uncertainty

    def summary(self, level: float = 0.95) -> Summary:
        """A printable table of the estimates, their standard errors and intervals.

        Where there is no inference it has the estimates alone, and says why.
        """
        table = super().summary(level)
        if self.shape_kind_ == "tyler":
            return table
        return replace(table, title=f"{table.title} with the {self.shape_kind_} shape")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint for `geomedian.load`. The file is replaced in one step."""
        check_is_fitted(self)
        save(self, path)
