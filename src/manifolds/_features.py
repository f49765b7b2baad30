"""Points of a manifold as rows of numbers, for any scikit-learn estimator."""

from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ..core._types import Floats
from ..core.data._door import as_kind
from ._base import OnManifold
from ._estimator import RiemannianMedian
from ._tangents import TangentSpace


class TangentFeatures(ClassNamePrefixFeaturesOutMixin, TransformerMixin, OnManifold):
    """Coordinates in the tangent space at the median of the training points.

    A row's norm is its point's distance to the median. This is the counterpart of pyRiemann's
    `TangentSpace`, with a reference point that corrupted training points cannot carry away.

    Parameters
    ----------
    space : geomstats space or str
    length_scale, tol, max_iter, nan_policy, n_jobs
        As for `RiemannianMedian`.

    Attributes
    ----------
    reference_ : point
        The median, in the form of the points.
    guarantee_ : Guarantee

    Examples
    --------
    >>> features = TangentFeatures("spd").fit([np.eye(2), np.eye(2), 9 * np.eye(2)])
    >>> features.transform([np.diag([1, np.e])]).round(3).tolist()
    [[0.0, 0.0, 1.0]]
    """

    def __init__(
        self,
        space: Any = "spd",
        *,
        length_scale: float = 1.0,
        tol: float = 1e-10,
        max_iter: int | None = None,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
    ) -> None:
        self.space = space
        self.length_scale = length_scale
        self.tol = tol
        self.max_iter = max_iter
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs

    reference_: Any
    _basis: Floats | None
    _n_features_out: int

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the median of the points X[0], X[1], ..."""
        median = RiemannianMedian(**self.get_params(deep=False)).fit(X, None, sample_weight)
        space = TangentSpace.at(*median._place())
        return self._commit(
            median.n_features_in_,
            getattr(median, "feature_names_in_", None),
            reference_=median.estimate_,
            guarantee_=median.guarantee_,
            _kind=median._kind,
            _basis=space.basis,
            _n_features_out=space.dimension,
        )

    def _tangent_space(self) -> TangentSpace:
        check_is_fitted(self)
        return TangentSpace(*self._place_of(self.reference_), self._basis)

    def transform(self, X: Any) -> Floats:
        """One column for each dimension of the space; NaN for a point that is left out."""
        space = self._tangent_space()
        return space.logs(self._checked(X, space.geometry))

    def inverse_transform(self, X: ArrayLike) -> Any:
        """The points at these rows of coordinates."""
        return as_kind(self._tangent_space().points(X, "X"), self._kind)
