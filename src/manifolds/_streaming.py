"""The median on a manifold in one pass."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from ..core._checks import check_choice, check_real, check_real_or_auto
from ..core._random import check_random_state, freeze
from ..core._types import Array
from ..core.data._door import adapter_of, as_kind, enter
from ..core.data._rows import Rows
from ..streaming._estimator import MergeMixin
from ..streaming._stream import Batch, State
from . import _recipes  # noqa: F401  (lets checkpoints hold geomstats spaces)
from ._base import ManifoldMedian
from ._points import as_rows, check_block, point_ndim, read_points
from .streams._cloud import Cloud
from .streams._geodesic_average import GeodesicAverage


class StreamingRiemannianMedian(MergeMixin, ManifoldMedian):
    """The median on a manifold in one pass, for points in any order.

    It is the exact median while the points fit in `memory`. Beyond that it is the exact median of a
    thinned and reweighted set of them.

    Parameters
    ----------
    space : geomstats space or str
    length_scale : float
        As for `RiemannianMedian`.
    memory : int
        The bytes of points that are kept, at 8 for each number, but never fewer than 64 points.
    method : {"auto", "averaged-gradient"}
        The second takes stochastic subgradient steps and averages them along geodesics. It keeps
        no points, needs them in random order, and cannot merge.
    step : "auto" or float
    alpha : float in (0.5, 1)
        Setting either chooses "averaged-gradient", where point n moves the iterate by
        step·n^(−alpha). "auto" follows the median distance.
    nan_policy : {"raise", "omit"}
    random_state : int, NumPy generator or None
        For the points that are drawn.
    progress : bool
        Whether `fit` shows a progress bar.

    Attributes
    ----------
    estimate_ : point
    n_samples_seen_ : int
    """

    def __init__(
        self,
        space: Any,
        *,
        length_scale: float = 1.0,
        memory: int = 8_000_000,
        method: str = "auto",
        step: float | str = "auto",
        alpha: float = 0.75,
        nan_policy: str = "raise",
        random_state: Any = 0,
        progress: bool = False,
    ) -> None:
        self.space = space
        self.length_scale = length_scale
        self.memory = memory
        self.method = method
        self.step = step
        self.alpha = alpha
        self.nan_policy = nan_policy
        self.random_state = random_state
        self.progress = progress

    @property
    def estimate_(self) -> Any:  # type: ignore[override]
        """The estimate from all the points so far."""
        return as_kind(self._summary().copy(), self._kind)

    @property
    def _fits_in_parts(self) -> bool:  # type: ignore[override]
        return self._keeps_points

    @property
    def _keeps_points(self) -> bool:
        return bool(self.method == "auto" and self.step == "auto" and self.alpha == 0.75)

    def merge(self, other: Self) -> Self:
        """Take in all that another estimator of this kind has seen, and return this one."""
        streams = (getattr(estimator, "_stream", None) for estimator in (self, other))
        if any(stream and isinstance(stream.state, GeodesicAverage) for stream in streams):
            raise ValueError(
                "Cannot merge a stream that keeps no points: one of method='averaged-gradient', "
                "or one that began in a checkpoint of format version 1 or 2."
            )
        return super().merge(other)

    def _is_chunk(self, item: Any) -> bool:
        has_space = adapter_of(item).space is not None
        shape = enter(item).source.shape if has_space else getattr(item, "shape", ())
        return len(shape) > point_ndim(self.space, shape)

    def _is_chunked(self, X: Any) -> bool:
        is_one_object = adapter_of(X).space is not None and not isinstance(X, list | tuple)
        return not is_one_object and super()._is_chunked(X)

    def _rows(self, X: Any, allow_one_row: bool) -> Rows:
        if "_stream" in vars(self):
            return as_rows(X, self._stream.state.geometry, allow_one_row, self.space)
        self._kind = X.space
        return read_points(X, self.space, self.length_scale, allow_one_row)[1]

    def _first_state(self, rows: Rows) -> State:
        check_choice("method", self.method, ("auto", "averaged-gradient"))
        step, alpha = check_real_or_auto("step", self.step), check_real("alpha", self.alpha, 0.5, 1)
        form = self.space, rows.source.shape[1:], rows.source.dtype.kind == "c"
        if not self._keeps_points:
            return GeodesicAverage(*form, step, alpha, length_scale=self.length_scale)
        memory, rng = check_real("memory", self.memory, 0), check_random_state(self.random_state)
        return Cloud(*form, self.length_scale, int(memory), freeze(rng))

    def _begin(self, rows: Rows) -> None:
        super()._begin(rows)
        self._takes_plain_rows = False  # every point must be checked against the manifold

    def _batches(
        self, rows: Rows, y: Any, weights: Array | None, *arguments: Any, **options: Any
    ) -> Iterator[Batch]:
        for start in rows.starts:
            block = np.asarray(rows.block(start), np.float64)
            own = None if weights is None else np.asarray(weights[start : start + len(block)])
            check_block(self._stream.state.geometry, rows, start, block, self._nan_policy(), own)
        return super()._batches(rows, y, weights, *arguments, **options)
