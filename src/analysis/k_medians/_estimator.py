"""k-medians as a scikit-learn clusterer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ...core._checks import (
    check_integer,
    check_n_jobs,
    check_real,
    check_real_or_auto,
    finite_array,
)
from ...core._estimator import mean_distance, unlike_repeats
from ...core._random import check_random_state, freeze
from ...core._status import warn
from ...core._types import Array, Floats
from ...core.data._container import require_same_names
from ...core.data._door import as_kind, column_names, enter, enter_together
from ...core.data._rows import Rows
from ...core.solve._descent import DEFAULT_MAX_ITER
from ...euclidean._flat_task import FlatTask, check_task
from ...euclidean.sweeps._flat_problem import Point
from ...manifolds import _recipes  # noqa: F401  (lets checkpoints hold geomstats spaces)
from ...manifolds._points import as_rows, check_frame, read_points
from ...manifolds._spaces import find_geometry
from ...manifolds.geometries._geometry import Geometry
from ...manifolds.sweeps._curved_problem import CurvedProblem
from ...streaming._reservoir import Reservoir
from ...streaming._stream import State
from ...streaming.averaged_gradient._recursion import GradientPlan
from .._base import BatchOrOnline
from .._counted import count_rows
from ._batch import Search, cluster
from ._clouds import Cloud, CurvedCloud, FlatCloud, nearest_of
from ._online import OnlineClusters, opening_rows


def _has_no_space(estimator: "KMedians") -> bool:
    if estimator.space is not None:
        raise AttributeError("With a space, KMedians has only the batch form: use fit.")
    return True


class KMedians(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BatchOrOnline):
    """Clusters around geometric medians.

    After `fit` on an array, each row belongs to its nearest centre, each centre is the exact
    median of its rows, and no cluster is empty. `partial_fit`, and `fit` on an iterable of chunks,
    take the averaged gradient steps of Cardot, Cénac and Monnez (2012). A random sample of up to
    65,536 rows checks those, and answers in their place if the order of the rows has misled them.

    Parameters
    ----------
    n_clusters : int
    space : geomstats space or str, optional
        As for `RiemannianMedian`; for `fit` only.
    length_scale : float
        For ``space="se3"``, as for `RiemannianMedian`.
    init : array-like of shape (n_clusters, ...), optional
        The centres to start from, once.
    n_init : int
        How many starts are tried.
    contamination : float in [0, 0.5)
        The share of the rows whose distance does not draw seeds to them. A true cluster below this
        share may go without a centre; 0 trusts every row.
    max_iter : int, optional
        Passes for one start; by default 1000.
    step, alpha
        Of the online form, as for `AveragedGradientMedian`. With a number for `step`, the answer
        is the plain recursion, or else comes with a warning.
    tol, inner_product, nan_policy, n_jobs, progress
        As for `geometric_median`. A row that is left out has the label −1.
    random_state : int, NumPy generator or None

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, ...)
    n_samples_seen_ : int
    labels_, objective_, n_iter_, converged_
        After `fit` on an array. `objective_` is the weighted mean distance to the nearest centre.

    Examples
    --------
    >>> clusters = KMedians(2, init=[[0], [10]]).fit([[0], [1], [2], [10], [11], [500]])
    >>> clusters.cluster_centers_.tolist(), clusters.labels_.tolist()
    ([[1.0], [11.0]], [0, 0, 0, 1, 1, 1])
    """

    _inapplicable_checks = unlike_repeats("random seeds differ between weighted and repeated rows")
    labels_: Array
    _kind: str | None = None  # the space, if the points came as objects that know theirs

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        space: Any = None,
        length_scale: float = 1.0,
        init: ArrayLike | None = None,
        n_init: int = 4,
        contamination: float = 0.06,
        max_iter: int | None = None,
        step: float | str = "auto",
        alpha: float = 0.75,
        tol: float = 1e-10,
        inner_product: ArrayLike | None = None,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        random_state: Any = 0,
        progress: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.space = space
        self.length_scale = length_scale
        self.init = init
        self.n_init = n_init
        self.contamination = contamination
        self.max_iter = max_iter
        self.step = step
        self.alpha = alpha
        self.tol = tol
        self.inner_product = inner_product
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    @available_if(_has_no_space)
    def partial_fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Take in a chunk of rows, or one row. It goes on from an earlier `fit`."""
        return super().partial_fit(X, y, sample_weight)

    def fit_predict(self, X: Any, y: Any = None, **options: Any) -> Array:
        """`fit` on an array, and return `labels_`."""
        if self._is_chunked(X):
            raise ValueError("Chunks pass only once, so get their labels by fit and then predict.")
        return self.fit(X, **options).labels_

    def _is_chunked(self, X: Any) -> bool:
        return self.space is None and super()._is_chunked(X)

    def _rows(self, X: Any, allow_one_row: bool) -> Rows:
        self._form: tuple[Any, ...] | None = None
        if self.space is None:
            return super()._rows(X, allow_one_row)
        if self.inner_product is not None:
            raise ValueError("A space has its own metric, and takes no inner_product.")
        geometry, rows = read_points(X, self.space, self.length_scale)
        CurvedProblem(geometry, rows, n_jobs=check_n_jobs(self.n_jobs)).check(self._omits_nan())
        self._form, self._kind = (geometry.shape, geometry.is_complex, self.length_scale), X.space
        return rows

    def _geometry(self) -> Geometry | None:
        return None if self._form is None else find_geometry(self.space, *self._form)

    def _task(self, p: int) -> FlatTask:
        names = ("tol", "inner_product", "nan_policy", "n_jobs")
        return check_task((p,), **{name: getattr(self, name) for name in names})

    def _first_state(self, rows: Rows) -> State:
        k = check_integer("n_clusters", self.n_clusters)
        require_same_names("init", column_names(self.init), "X", rows.names)
        search = Search(
            k,
            check_integer("n_init", self.n_init),
            DEFAULT_MAX_ITER if self.max_iter is None else check_integer("max_iter", self.max_iter),
            check_real("contamination", self.contamination, 0, 0.5, "[)"),
            None if self.init is None else self._checked_init(k, rows.p),
        )
        plan = GradientPlan(
            check_real_or_auto("step", self.step) or 0.0,
            check_real("alpha", self.alpha, 0.5, 1, "(]"),
            inner=self._task(rows.p).inner,
        )
        random = freeze(check_random_state(self.random_state))
        return OnlineClusters(
            search, plan, Reservoir(opening_rows(rows.p, k), random), seeds=random
        )

    def _checked_init(self, k: int, p: int) -> Floats:
        geometry, given = self._geometry(), enter(self.init, "init")
        init = given.source[()] if given.space else np.asarray(self.init)
        shape = (k, *((p,) if geometry is None else geometry.shape))
        if init.shape != shape:
            raise ValueError(f"init must be None or centres of shape {shape}; got {self.init!r}.")
        if geometry is None:
            return finite_array("init", init)
        return np.array([check_frame(f"init[{j}]", c, geometry).row for j, c in enumerate(init)])

    def _fit_rows(self, rows: Rows, y: Any, weights: Array | None) -> None:
        self._begin(rows)
        state, geometry, task = self._stream.state, self._geometry(), self._task(rows.p)
        counted, rng = (
            count_rows(rows, weights, self._omits_nan()),
            check_random_state(self.random_state),
        )
        cloud: Cloud = (
            FlatCloud(counted, task) if geometry is None else CurvedCloud(counted, task, geometry)
        )
        run = cluster(cloud, state.search, rng, self.progress)
        if not run.converged:
            warn(f"KMedians did not converge in {run.n_iter} passes. Raise max_iter.")
        if geometry is None:
            state = replace(state, reservoir=counted.reservoir(rng, state.reservoir.size))
        state = replace(state, n_rows=counted.rows.n, weight=counted.total).started(run, counted)
        self._adopt_batch(
            state,
            counted.rows.n,
            labels_=run.labels,
            objective_=mean_distance(run.distances, counted.weights),
            n_iter_=run.n_iter,
            converged_=run.converged,
        )
        if counted.rows is not rows:
            self.labels_ = self._nearest(self._measure_rows(rows))

    @property
    def cluster_centers_(self) -> Array:
        centres, geometry = self._summary().copy(), self._geometry()
        return centres if geometry is None else as_kind(geometry.as_points(centres), self._kind)

    @property
    def _n_features_out(self) -> int:
        return len(self._summary())

    def _measure(self, X: Any) -> Callable[[Floats], Floats]:
        check_is_fitted(self)
        if (geometry := self._geometry()) is None:
            return self._measure_rows(self._new_rows(X))
        rows = as_rows(X, geometry, True, self.space)
        require_same_names("X", rows.names, "the fit", vars(self).get("feature_names_in_"))
        return self._measure_rows(rows)

    def _measure_rows(self, rows: Rows) -> Callable[[Floats], Floats]:
        """The function from a centre to its distances from these rows."""
        geometry, n_jobs = self._geometry(), check_n_jobs(self.n_jobs)
        rows.keep()
        if geometry is None:
            inner = self._stream.state.plan.inner
            problem = FlatTask(inner=inner, omit_nan=self._omits_nan(), n_jobs=n_jobs).problem(rows)
            return lambda centre: problem.distances(Point(centre.copy()))
        points = CurvedProblem(geometry, rows, n_jobs=n_jobs)
        points.check(self._omits_nan())
        return lambda centre: points.distances(geometry.frame(centre.copy()))

    def transform(self, X: Any) -> Floats:
        """Each row's distance to each centre."""
        return np.column_stack(list(map(self._measure(X), self._summary())))

    def predict(self, X: Any) -> Array:
        """The index of each row's nearest centre."""
        return self._nearest(self._measure(X))

    def _nearest(self, measure: Callable[[Floats], Floats]) -> Array:
        labels, least = nearest_of(map(measure, self._summary()))
        return np.where(np.isnan(least), -1, labels)

    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Minus the weighted mean distance to the nearest centre, so that higher is better."""
        X, sample_weight = enter_together(X, sample_weight=sample_weight)
        return -mean_distance(nearest_of(map(self._measure(X), self._summary()))[1], sample_weight)
