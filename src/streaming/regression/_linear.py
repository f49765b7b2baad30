"""Streaming linear regression: the same machinery with the identity as its link."""

from typing import Any

from sklearn.base import RegressorMixin

from ...core._checks import finite_array
from ...core._estimator import PairedScore
from ...core._types import Floats
from ._base import StreamingRegression, check_target_shape


class StreamingLinearRegression(PairedScore, RegressorMixin, StreamingRegression):
    """Least squares in one pass, with the parameters of `StreamingLogisticRegression`.

    "newton" is exact here, in any order of the rows. ``step="auto"`` is 1/(p + 1). A constraint
    bounds the coefficients of the standardised features, in the unit of y.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
    intercept_ : float

    Examples
    --------
    >>> StreamingLinearRegression().fit([[0], [1], [2]], [1, 3, 5]).coef_.round(9)
    array([2.])
    """

    _is_logistic = False

    def _targets(self, y: Any, n_rows: int) -> Floats:
        return finite_array("y", check_target_shape(y, n_rows))

    def predict(self, X: Any) -> Floats:
        """The fitted values, ``X @ coef_ + intercept_``."""
        return self._scores(X)
