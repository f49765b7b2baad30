"""The recommended one-pass median."""

from typing import Any, Self

from numpy.typing import ArrayLike

from ...core._checks import check_real
from ...core._random import check_random_state, freeze
from ...core._serial import check_dependence
from ...core._types import Floats
from ...core.data._rows import Rows
from ...euclidean._inner_product import check_inner_product
from .._estimator import MergeMixin
from .._median_base import StreamingMedianBase
from .._stream import State
from . import _version_1  # noqa: F401  (lets its checkpoints open)
from ._equation import column_norms
from ._state import DEFAULT_MEMORY, NO_MERGE, Stratified


class StreamingMedian(MergeMixin, StreamingMedianBase):
    """The median in one pass, for rows in any order and columns in any units.

    It is exact while the rows fit in `memory`. Beyond that it keeps many small strata, each with
    its exact sums and one random row, and says in `approximation_error_` how far that may leave
    it from the exact median.

    Parameters
    ----------
    memory : int
        Bytes of rows to keep, at 8 for a number.
    half_life : float, optional
        For monitoring: a row's weight halves with every so many later rows, so the estimate
        follows the recent ones. There are then no intervals, and no `merge`.
    dependence : {"none", "serial"}
        As for `GeometricMedian`.
    inner_product, nan_policy
        As for `geometric_median`.
    random_state : int, NumPy generator or None
        For the rows that are drawn.
    progress : bool
        Whether `fit` shows a progress bar.

    Attributes
    ----------
    estimate_ : ndarray of shape (p,)
    approximation_error_ : ndarray of shape (p,)
        The standard deviation of `estimate_` minus the exact median of the same rows. Where
        it leans on few strata, this errs on the large side.
    covariance_ : ndarray of shape (p, p)
        It includes that error. There is none beyond 1,024 features.
    n_samples_seen_ : int
    method_ : str
        "stratified".

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> median = StreamingMedian().fit(rng.normal(5, size=(10_000, 2)) for _ in range(10))
    >>> low, high = median.confidence_interval()
    >>> median.estimate_.round(1), bool((low < 5).all() and (high > 5).all())
    (array([5., 5.]), True)
    """

    _shared_parameters = ("inner_product",)
    half_life: float | None = None

    def __init__(
        self,
        *,
        memory: int = DEFAULT_MEMORY,
        half_life: float | None = None,
        dependence: str = "none",
        inner_product: ArrayLike | None = None,
        nan_policy: str = "raise",
        random_state: Any = 0,
        progress: bool = False,
    ) -> None:
        self.memory = memory
        self.half_life = half_life
        self.dependence = dependence
        self.inner_product = inner_product
        self.nan_policy = nan_policy
        self.random_state = random_state
        self.progress = progress

    def _first_state(self, rows: Rows) -> State:
        self._inner = check_inner_product(self.inner_product, (rows.p,))
        self.method_, memory = "stratified", int(check_real("memory", self.memory, 0))
        dependence, random = (
            check_dependence(self.dependence),
            freeze(check_random_state(self.random_state)),
        )
        half_life = None if self.half_life is None else check_real("half_life", self.half_life, 0)
        return Stratified.start(rows.p, self._inner, memory, dependence, random, half_life)

    @property
    def _fits_in_parts(self) -> bool:  # type: ignore[override]
        return self.half_life is None

    def merge(self, other: Self) -> Self:
        """Take in all that another `StreamingMedian` has seen, and return this one."""
        if self.half_life is not None or getattr(other, "half_life", None) is not None:
            raise ValueError(NO_MERGE)
        return super().merge(other)

    @property
    def approximation_error_(self) -> Floats:
        return column_norms(self._summary().errors)
