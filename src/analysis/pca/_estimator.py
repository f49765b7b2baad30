"""Robust principal components as a scikit-learn transformer."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from ...core._checks import check_choice, check_flag, check_integer, finite_array
from ...core._estimator import unlike_repeats
from ...core._random import check_random_state, freeze
from ...core._types import Array, Floats
from ...core.data._rows import Rows
from ...euclidean._flat_task import FlatTask, check_task
from ...streaming._reservoir import Reservoir, reservoir_rows
from ...streaming._stream import State
from .._base import BatchOrOnline
from .._counted import count_rows
from ._axes import MOST_COLUMNS, Axes, AxesPlan
from ._online import OnlineAxes

_LARGEST_SIDE = 4096  # beyond which the solver's matrices take gigabytes


class MedianPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BatchOrOnline):
    """Principal components from the median covariation matrix, around the geometric median.

    That matrix is the geometric median of the products (x − m)(x − m)ᵀ (Cardot and
    Godichon-Baggioni, 2017). `fit` on an array is exact; `partial_fit`, and `fit` on an iterable
    of chunks, take one pass, in any order. Scattered outliers do little harm. But a few percent of
    the rows far out in one direction can make it a leading axis: that gives a warning, and `trim`
    prevents it.

    Parameters
    ----------
    n_components : int, optional
        By default the smaller of the numbers of rows and features.
    method : {"covariation", "spherical"}
        "spherical" takes the second moments of the unit vectors (Locantore et al., 1999).
    trim : bool
        Whether rows far from the median, in all or along a leading axis, are left out first. All
        attributes then describe the other rows, and a stream answers from its sample.
    tol, max_iter, inner_product, nan_policy, n_jobs, progress
        As for `geometric_median`.
    random_state : int, NumPy generator or None
        For the sample of up to 65,536 rows that checks the online form, gives its variances, and
        answers if the order of the rows has misled it.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, p)
        Orthonormal under the inner product, in falling order of `eigenvalues_`.
    explained_variance_ : ndarray of shape (n_components,)
        The squared median absolute deviation of each score, scaled for normal data.
    center_, eigenvalues_, n_samples_seen_
    covariation_ : ndarray of shape (p, p)
        The matrix itself, up to 2,048 features.
    residual_, n_iter_, converged_
        After `fit` on an array: the worse of the centre's and the matrix's.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(2000, 2)) * [1, 5]
    >>> X[:20, 0] = 1e6
    >>> np.abs(MedianPCA(1).fit(X).components_).round(1)
    array([[0., 1.]])
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        method: str = "covariation",
        trim: bool = False,
        tol: float = 1e-10,
        max_iter: int | None = None,
        inner_product: ArrayLike | None = None,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        random_state: Any = 0,
        progress: bool = False,
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.trim = trim
        self.tol = tol
        self.max_iter = max_iter
        self.inner_product = inner_product
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    @property
    def _inapplicable_checks(self) -> dict[str, str]:
        reason = "the default number of components follows the number of rows"
        return unlike_repeats(reason) if self.n_components is None else {}

    def _task(self, p: int) -> FlatTask:
        names = ("tol", "max_iter", "inner_product", "nan_policy", "n_jobs", "progress")
        return check_task((p,), **{name: getattr(self, name) for name in names})

    def _first_state(self, rows: Rows) -> State:
        check_choice("method", self.method, ("covariation", "spherical"))
        count = self.n_components
        if count is not None and (count := check_integer("n_components", count)) > rows.p:
            raise ValueError(f"n_components={count} is more than the n_features={rows.p} of X.")
        check_flag("trim", self.trim)
        inner = self._task(rows.p).inner
        plan = AxesPlan(count, self.method == "spherical", inner, bool(self.trim))
        random = freeze(check_random_state(self.random_state))
        return OnlineAxes(plan, Reservoir(reservoir_rows(rows.p), random))

    def _take(self, rows: Rows, y: Any, weights: Any, progress: bool = False) -> None:
        if rows.p > MOST_COLUMNS:
            raise ValueError(
                f"The online form keeps a p × p matrix, and takes up to {MOST_COLUMNS:,} features; "
                f"X has {rows.p:,}. Use fit on an array, or the curves' coefficients in a basis."
            )
        super()._take(rows, y, weights, progress)

    def _fit_rows(self, rows: Rows, y: Any, weights: Array | None) -> None:
        self._begin(rows)
        state, counted, task = (
            self._stream.state,
            count_rows(rows, weights, self._omits_nan()),
            self._task(rows.p),
        )
        n = counted.rows.n
        if (state.plan.n_components or 0) > n:
            raise ValueError(f"n_components={self.n_components} is more than the n_samples={n}.")
        if min(n, rows.p) > _LARGEST_SIDE:
            raise ValueError(
                f"X of shape ({n}, {rows.p}) is too large: either its rows or its features must "
                f"number {_LARGEST_SIDE:,} at most."
            )
        found, results = state.plan.solve(counted, task)
        for result in results:
            result.warn_unless_converged("auto", task.options.tol)
        if rows.p <= MOST_COLUMNS:
            rng = check_random_state(self.random_state)
            state = replace(state, reservoir=counted.reservoir(rng, state.reservoir.size))
        self._adopt_batch(
            replace(state, n_rows=n, weight=counted.total, exact=found).started(found),
            n,
            residual_=max(result.residual for result in results),
            n_iter_=max(result.n_iter for result in results),
            converged_=all(result.status.converged for result in results),
        )

    def _found(self) -> tuple[Axes, AxesPlan]:
        return self._summary(), self._stream.state.plan

    def _in_data_units(self, values: Floats) -> Floats:
        found, plan = self._found()
        return values.copy() if plan.is_spherical else values * found.unit * found.unit

    @property
    def components_(self) -> Floats:
        found, plan = self._found()
        return plan.inner.unwhiten(found.axes.copy())

    @property
    def covariation_(self) -> Floats:
        found, plan = self._found()
        if found.matrix is None:
            raise AttributeError(f"covariation_ is kept for up to {MOST_COLUMNS:,} features.")
        return self._in_data_units(plan.inner.unwhiten(plan.inner.unwhiten(found.matrix).T))

    center_ = property(lambda self: self._summary().centre.copy())
    eigenvalues_ = property(lambda self: self._in_data_units(self._summary().eigenvalues))
    explained_variance_ = property(lambda self: self._summary().deviations ** 2)
    _n_features_out = property(lambda self: len(self._summary().axes))

    def transform(self, X: Any) -> Floats:
        """The inner products of the centred rows with the components."""
        found, plan = self._found()
        return self._map_rows(X, lambda X: plan.inner.whiten(X - found.centre) @ found.axes.T)

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """The points with these scores."""
        components, scores = self.components_, finite_array("X", X)
        if scores.ndim != 2 or scores.shape[1] != len(components):
            raise ValueError(
                f"X must have shape (n_samples, {len(components)}), as from transform; got "
                f"{scores.shape}."
            )
        return np.asarray(self.center_ + scores @ components)
