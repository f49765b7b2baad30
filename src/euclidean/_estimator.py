"""The exact median as an estimator."""

import dataclasses
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..core._checks import check_choice, check_flag
from ..core._inference import InferenceMixin, Uncertainty
from ..core._serial import check_dependence
from ..core.data._companions import check_weights
from ..core.data._door import enter_together, table_rows
from ._base import EuclideanMedian
from ._flat_task import check_task
from ._sandwich import check_width
from ._solve import solve
from ._uncertainty import median_uncertainty

_SHARED = ("method", "tol", "max_iter", "init", "inner_product", "nan_policy", "n_jobs", "progress")


class GeometricMedian(InferenceMixin, EuclideanMedian):
    """The exact geometric median, with its certificate.

    Parameters
    ----------
    method, tol, max_iter, init, inner_product, nan_policy, n_jobs, progress
        As for `geometric_median`.
    inference : bool
        Whether to spend one more pass, of order p² a row, on `covariance_`,
        `confidence_interval`, `confidence_band`, `wald_test` and the errors in `summary`.
    dependence : {"none", "serial"}
        "serial" allows for rows that depend on their neighbours, as in a time series.
    reduce_span : "auto" or bool
        Whether a comparison method works in the span of the rows; "auto" does so when p > n.
        ``method="auto"`` decides this for itself.
    history : bool
        Whether to keep every iterate in `history_`.

    Attributes
    ----------
    estimate_ : ndarray of shape (p,)
    objective_ : float
        The weighted mean distance to `estimate_`.
    residual_ : float
        The length of the shortest subgradient at `estimate_`; zero exactly at a median.
    status_ : Status
        `NOT_UNIQUE` where rows on a line leave a whole segment of medians.
    converged_ : bool
    n_iter_, n_sweeps_ : int
        Accepted steps, and evaluations over all the rows.
    history_ : History or None

    Examples
    --------
    >>> median = GeometricMedian().fit([[10, 10], [10, 40], [40, 10], [190, 190]])
    >>> median.estimate_.round(6), median.converged_
    (array([25., 25.]), True)
    """

    def __init__(
        self,
        *,
        method: str = "auto",
        tol: float = 1e-10,
        max_iter: int | None = None,
        init: ArrayLike | str | None = None,
        inner_product: ArrayLike | None = None,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        inference: bool = False,
        dependence: str = "none",
        reduce_span: bool | str = "auto",
        history: bool = False,
        progress: bool = False,
    ) -> None:
        self.method = method
        self.tol = tol
        self.max_iter = max_iter
        self.init = init
        self.inner_product = inner_product
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.inference = inference
        self.dependence = dependence
        self.reduce_span = reduce_span
        self.history = history
        self.progress = progress

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Compute the median of the rows of X, of shape (n, p). `y` is ignored."""
        X, sample_weight = enter_together(X, sample_weight=sample_weight)
        rows = table_rows(X)
        rows.require_data()
        check_choice("reduce_span", self.reduce_span, ("auto", True, False))
        check_flag("history", self.history)
        check_flag("inference", self.inference)
        check_dependence(self.dependence)
        if self.inference:
            check_width(rows.p)
        task = check_task((rows.p,), **{name: getattr(self, name) for name in _SHARED})
        options = dataclasses.replace(
            task.options, reduce_span=self.reduce_span, history=self.history
        )
        weights = check_weights(sample_weight, rows.n, "sample_weight", beside=rows.source)
        rows.keep(unless_remote=True)
        problem = task.problem(rows, weights)
        result = solve(problem, options)
        result.warn_unless_converged(self.method, options.tol)
        found: Uncertainty | str = "pass inference=True"
        if self.inference and not result.status.converged:
            found = "the fit did not converge"
        elif self.inference:
            found = median_uncertainty(problem, result.estimate, dependence=self.dependence)
        fitted = {"_inner": problem.inner, "_found_uncertainty": found, **result.attributes()}
        return self._commit(rows.p, rows.names, **fitted)

    _found_uncertainty: Uncertainty | str

    def _find_uncertainty(self) -> Uncertainty | str:
        check_is_fitted(self)
        return self._found_uncertainty
