"""The recommended one-pass median."""

from typing import Any

from numpy.typing import ArrayLike

from ...core._random import check_random_state, freeze
from ...core.data._rows import Rows
from ...euclidean._inner_product import check_inner_product
from .._estimator import MergeMixin
from .._median_base import StreamingMedianBase
from .._reservoir import Reservoir
from .._stream import State
from ._version_1 import MOST_NEWTON_COLUMNS, Guarded, reservoir_rows


class StreamingMedian(MergeMixin, StreamingMedianBase):
    """The median in one pass, with no tuning, about as accurate as the exact one.

    The first 4,096 rows are solved exactly, and each later block takes one Newton step. A random
    sample of the stream guards the result: on sorted rows, unlike shards, heavy atoms or a line,
    it answers from that sample, widens the covariance and gives a `ConvergenceWarning`.

    Parameters
    ----------
    inner_product, nan_policy
        As for `geometric_median`.
    random_state : int, NumPy generator or None
        For the sample.
    progress : bool
        Whether `fit` shows a progress bar.

    Attributes
    ----------
    estimate_ : ndarray of shape (p,)
    covariance_ : ndarray of shape (p, p)
    n_samples_seen_ : int
    method_ : str
        "newton", or "averaged-gradient" beyond 1,024 features, which has no inference.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> median = StreamingMedian().fit(rng.normal(5, size=(10_000, 2)) for _ in range(10))
    >>> low, high = median.confidence_interval()
    >>> median.estimate_.round(1), bool((low < 5).all() and (high > 5).all())
    (array([5., 5.]), True)
    """

    _shared_parameters = ("inner_product",)

    def __init__(
        self,
        *,
        inner_product: ArrayLike | None = None,
        nan_policy: str = "raise",
        random_state: Any = 0,
        progress: bool = False,
    ) -> None:
        self.inner_product = inner_product
        self.nan_policy = nan_policy
        self.random_state = random_state
        self.progress = progress

    def _first_state(self, rows: Rows) -> State:
        self._inner = check_inner_product(self.inner_product, (rows.p,))
        self.method_ = "newton" if rows.p <= MOST_NEWTON_COLUMNS else "averaged-gradient"
        random = freeze(check_random_state(self.random_state))
        return Guarded(self._inner, rows.p, Reservoir(reservoir_rows(rows.p), random))
