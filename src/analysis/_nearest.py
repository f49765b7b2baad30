"""Classification by the nearest class median, in flat space or on a manifold."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import ClassifierMixin, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from ..core._estimator import EstimatorBase, PairedScore
from ..core._types import Array, Floats
from ..core.data._companions import check_labels, check_weights
from ..core.data._door import as_kind, enter, enter_together, table_rows
from ..core.data._rows import Rows
from ..core.solve._groups import solve_groups
from ..core.solve._task import Task
from ..euclidean._flat_task import check_task
from ..euclidean._sandwich import unit_vectors
from ..manifolds._base import OnManifold
from ..manifolds._curved_task import check_curved_task
from ..manifolds._points import read_points
from ..manifolds._spaces import find_geometry


class NearestMedian(
    PairedScore, ClassifierMixin, ClassNamePrefixFeaturesOutMixin, TransformerMixin, OnManifold
):
    """Give each point the class whose geometric median is nearest.

    This is the counterpart of scikit-learn's `NearestCentroid` and pyRiemann's `MDM`, with centres
    that corrupted training points cannot carry away. In flat space, scale the columns first.

    Parameters
    ----------
    space : geomstats space, str or None
        As for `RiemannianMedian`. None is flat space.
    length_scale, tol, n_jobs
        As for `RiemannianMedian`.
    nan_policy : {"raise", "omit"}
        "omit" leaves points with missing values out of the fit. They cannot be predicted.

    Attributes
    ----------
    classes_ : ndarray of shape (k,)
    medians_ : ndarray of shape (k, ...)
        In the form of the points.

    Examples
    --------
    >>> X, y = [[0], [1], [99], [7], [8], [9]], list("aaabbb")
    >>> NearestMedian().fit(X, y).predict([[2], [6]]).tolist()
    ['a', 'b']
    """

    def __init__(
        self,
        space: Any = None,
        *,
        length_scale: float = 1.0,
        tol: float = 1e-10,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
    ) -> None:
        self.space = space
        self.length_scale = length_scale
        self.tol = tol
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs

    classes_: Array
    medians_: Any

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Find the median of each class."""
        if y is None:
            raise ValueError("NearestMedian requires y to be passed, but the target y is None.")
        X, y, weights = enter_together(X, y=y, sample_weight=sample_weight)
        options = {k: getattr(self, k) for k in ("tol", "nan_policy", "n_jobs")}
        task: Task
        if self.space is None:
            if len(X.source.shape) > 2:
                raise ValueError(
                    f"X has shape {X.source.shape}, but without a space it must be a table. For "
                    "covariance matrices, pass space='spd'."
                )
            geometry, rows = None, table_rows(X)
            task = check_task((rows.p,), **options)
        else:
            geometry, rows = read_points(X, self.space, self.length_scale)
            task = check_curved_task(geometry, rows.source.dtype, **options)
        rows.require_data()
        if len(labels := column_or_1d(y.labels(), warn=True)) != rows.n:
            raise ValueError(f"y must have one label for each of the {rows.n} rows of X.")
        classes, codes = check_labels(labels, "y")
        check_classification_targets(classes if classes.dtype.kind == "f" else [0])
        weights = check_weights(weights, rows.n, "sample_weight")
        medians, n_failed = solve_groups(rows, codes, len(classes), weights, task)
        task.warn_of_failures(n_failed, len(classes))
        has_rows = ~np.isnan(medians).any(axis=1)
        if not has_rows.any():
            raise ValueError("X has no rows left: each has a missing value or zero weight.")
        if geometry is not None:
            medians = geometry.as_points(medians)
        return self._commit(
            medians[0].size,
            rows.names,
            classes_=classes[has_rows],
            medians_=as_kind(medians[has_rows], X.space),
            _kind=X.space,
        )

    @property
    def _n_features_out(self) -> int:
        return len(self.classes_)

    def _check_features(self, rows: Rows) -> None:
        (EstimatorBase if self.space is None else OnManifold)._check_features(self, rows)

    def transform(self, X: Any) -> Floats:
        """The distance to each class's median; NaN for a point that is left out."""
        return self._distances(X)

    def _distances(self, X: Any) -> Floats:
        check_is_fitted(self)
        medians = enter(self.medians_).source[()]
        if self.space is None:

            def of_block(block: Array) -> Floats:
                found = np.column_stack([unit_vectors(block, median)[1] for median in medians])
                return np.where(np.isnan(block).any(axis=1, keepdims=True), np.nan, found)

            return self._map_rows(X, of_block)
        is_complex = np.iscomplexobj(medians)
        geometry = find_geometry(self.space, medians.shape[1:], is_complex, self.length_scale)
        problem, frames = self._checked(X, geometry), map(geometry.frame, geometry.as_rows(medians))
        return np.column_stack([problem.distances(frame) for frame in frames])

    def predict(self, X: Any) -> Array:
        """The class of the nearest median."""
        distances = self._distances(X)
        if (is_missing := np.isnan(distances[:, 0])).any():
            raise ValueError(f"X has a missing value in row {is_missing.argmax()}, so no class.")
        return self.classes_[distances.argmin(axis=1)]

    def predict_proba(self, X: Any) -> Floats:
        """The softmax of minus the squared distances, as in pyRiemann. It is not calibrated."""
        distances = self._distances(X)
        least = distances.min(axis=1, keepdims=True)
        with np.errstate(over="ignore"):
            return softmax((least - distances) * (least + distances), axis=1)
