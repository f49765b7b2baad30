"""Online standardisation as a transformer."""

from typing import Any

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from ...core._types import Floats
from ...core.data._rows import Rows
from .._estimator import MergeMixin
from .._stream import State
from ._moments import Moments, check_fading


class OnlineStandardizer(OneToOneFeatureMixin, TransformerMixin, MergeMixin):
    """Centre and scale columns by running moments, which stay accurate at any offset.

    Parameters
    ----------
    forgetting : float in [0, 1)
        The share by which older rows fade with each new one, for moments that drift. About the
        last 1/forgetting rows count.
    forgetting_exponent : float in (0.5, 1]
        Row n gets the share n^(−forgetting_exponent): the β_n of Lalloué, Monnez and Albuisson
        (2022), section 2.2. Below 1, old rows fade and the moments still converge.
    nan_policy : {"raise", "omit"}
        For fitting. `transform` refuses missing values, or with "omit" passes them through.
    progress : bool
        Whether `fit` shows a progress bar.

    Attributes
    ----------
    mean_, var_, scale_ : ndarray of shape (p,)
        As for scikit-learn's `StandardScaler`: `scale_` is 1 for a constant column.
    n_samples_seen_ : int

    Examples
    --------
    >>> scaler = OnlineStandardizer().partial_fit([[1e15 + 1]]).partial_fit([[1e15 + 5]])
    >>> scaler.scale_
    array([2.])
    """

    _shared_parameters = ("forgetting", "forgetting_exponent")

    def __init__(
        self,
        *,
        forgetting: float = 0.0,
        forgetting_exponent: float = 1.0,
        nan_policy: str = "raise",
        progress: bool = False,
    ) -> None:
        self.forgetting = forgetting
        self.forgetting_exponent = forgetting_exponent
        self.nan_policy = nan_policy
        self.progress = progress

    @property
    def _fits_in_parts(self) -> bool:  # type: ignore[override]
        return self.forgetting == 0 and self.forgetting_exponent == 1

    def _first_state(self, rows: Rows) -> State:
        return Moments.empty(rows.p, check_fading(self.forgetting, self.forgetting_exponent))

    @property
    def mean_(self) -> Floats:
        return self._summary().mean

    @property
    def var_(self) -> Floats:
        return self._summary().variance.copy()

    @property
    def scale_(self) -> Floats:
        return np.where(self.var_ > 0, np.sqrt(self.var_), 1.0)

    def transform(self, X: Any) -> Floats:
        """The standardised rows, ``(X - mean_) / scale_``."""
        mean, scale = self.mean_, self.scale_
        return self._map_rows(X, lambda block: (block - mean) / scale)

    def inverse_transform(self, X: Any) -> Floats:
        """The rows in their own units, ``X * scale_ + mean_``."""
        mean, scale = self.mean_, self.scale_
        return self._map_rows(X, lambda block: block * scale + mean, has_names=False)
