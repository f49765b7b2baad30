"""The conditional median as a scikit-learn regressor."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin

from ...core._checks import check_choice, check_n_jobs, check_real_or_auto, finite_array
from ...core._estimator import PairedScore, unlike_repeats
from ...core._random import check_random_state, freeze
from ...core._status import warn
from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.data._container import require_same_names
from ...core.data._door import as_numeric, column_names, enter, real_source
from ...core.data._rows import Rows
from ...euclidean._inner_product import check_inner_product
from ...streaming._estimator import StreamingEstimator
from ...streaming._reservoir import Reservoir
from ...streaming._stream import Batch, State, Stream
from ...streaming.averaged_gradient._recursion import GradientPlan
from .._counted import refuse_gaps
from ._local import KERNELS, Smoother
from ._online import Conditional, Fitted


class ConditionalMedian(PairedScore, MultiOutputMixin, RegressorMixin, StreamingEstimator):
    """The geometric median of a response y, a number, vector or curve, given covariates X.

    `predict` gives the exact median of the responses under kernel weights. `fit` on an array
    keeps every row for that. `partial_fit`, and `fit` on an iterable of (X, y), keep a random
    sample of up to 131,072 rows. Given a number for `bandwidth`, they also follow all rows at the
    points `at` by the recursion of Cardot, Cénac and Zitt (2012), and answer with that unless the
    sample shows that the order of the rows has misled it.

    Parameters
    ----------
    bandwidth : "auto", "cv", float or array-like of shape (n_covariates,)
        The Gaussian's standard deviation, or the other kernels' radius. "auto" is a rule of thumb
        that ignores y, and flattens sharp features. "cv" minimises the leave-one-out distance to
        the responses, which takes up to a few seconds.
    kernel : {"gaussian", "epanechnikov", "uniform"}
        A point outside the data gives a warning. The Gaussian then answers with the nearest rows'
        median, and the others with NaN if no row is within their radius.
    at : array-like of shape (m, n_covariates), optional
    inner_product
        Of the responses, as for `geometric_median`.
    n_jobs, progress
        As for `geometric_median`.
    random_state : int, NumPy generator or None
        For the sample.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (n_covariates,)
    estimates_ : ndarray of shape (m, ...)
        The medians at the points `at`.
    n_samples_seen_ : int

    Examples
    --------
    >>> X, y = [[0], [0], [0], [9], [9], [9]], [1, 2, 99, 5, 6, -99]
    >>> ConditionalMedian(bandwidth=1).fit(X, y).predict([[0], [9]])
    array([2., 5.])
    """

    _reads_y = True
    _response_shape: tuple[int, ...]
    _response_names: Array | None = None

    def __init__(
        self,
        bandwidth: ArrayLike | str = "auto",
        *,
        kernel: str = "gaussian",
        at: ArrayLike | None = None,
        inner_product: ArrayLike | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        progress: bool = False,
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.at = at
        self.inner_product = inner_product
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    @property
    def _inapplicable_checks(self) -> dict[str, str]:
        reason = "an automatic bandwidth does not depend on the weights' scale"
        return unlike_repeats(reason) if isinstance(self.bandwidth, str) else {}

    def _take(self, rows: Rows, y: Any, weights: Any, progress: bool = False) -> None:
        super()._take(rows, self._responses(rows, y), weights, progress)

    def _enter(
        self, X: Any, y: Any, weights: Any, allow_one_row: bool = True
    ) -> tuple[Rows, Any, Any]:
        rows, y, weights = super()._enter(X := enter(X), y, weights, allow_one_row)
        if y is not None and len(X.source.shape) == 1:  # one row, with its one response
            y = enter(as_numeric(y, "y")[np.newaxis], "y")
        return rows, y, weights

    def _responses(self, rows: Rows, y: Any) -> Floats:
        if y is None:
            raise ValueError("This estimator requires y to be passed, but the target y is None.")
        source = real_source(y)
        if source.shape[:1] != (rows.n,) or 0 in source.shape[1:]:
            raise ValueError(
                f"y must have one entry for each of the {rows.n} rows; got {source.shape}."
            )
        if "_stream" not in vars(self):
            self._response_shape, self._response_names = tuple(source.shape[1:]), y.names
        require_same_names("y", y.names, "the first y", self._response_names)
        if source.shape[1:] != self._response_shape:
            raise ValueError(
                f"Each entry of y must have shape {self._response_shape}, as before; got "
                f"{source.shape[1:]}."
            )
        responses = Rows(source, label="y")
        if rows.n:
            refuse_gaps(responses)
        return responses.block(0, rows.n)

    def _targets(self, y: Any, n_rows: int) -> Floats:
        return y

    def _first_state(self, rows: Rows) -> State:
        check_choice("kernel", self.kernel, KERNELS)
        check_n_jobs(self.n_jobs)
        d, q = rows.p, math.prod(self._response_shape)
        inner = check_inner_product(self.inner_product, self._response_shape or (1,))
        require_same_names("at", column_names(self.at), "X", rows.names)
        points = np.empty((0, d)) if self.at is None else finite_array("at", self.at)
        points = points[:, np.newaxis] if points.ndim == 1 and d == 1 else points
        if points.ndim != 2 or points.shape[1] != d:
            raise ValueError(f"at must have shape (m, {d}); got {points.shape}.")
        cross_validates = isinstance(self.bandwidth, str) and self.bandwidth == "cv"
        size = max(256, min(1 << 15, (1 << 23) // (d + q)))
        return Conditional(
            Smoother(d, self.kernel, self._checked_bandwidth(d), inner, cross_validates),
            Reservoir(size, freeze(check_random_state(self.random_state))),
            points,
            GradientPlan(inner=inner).lift(np.zeros((len(points), 2, q))),
            np.zeros((len(points), 2)),
        )

    def _checked_bandwidth(self, d: int) -> Floats | None:
        if isinstance(self.bandwidth, str):
            check_choice("bandwidth", self.bandwidth, ("auto", "cv"))
            return None
        if np.ndim(self.bandwidth) == 0:
            return np.full(d, check_real_or_auto("bandwidth", self.bandwidth))
        widths = finite_array("bandwidth", self.bandwidth)
        if widths.shape != (d,) or not (widths > 0).all():
            raise ValueError(f"bandwidth must be {d} positive number(s); got {self.bandwidth!r}.")
        return widths

    def _begin(self, rows: Rows) -> None:
        super()._begin(rows)
        self._stream = Stream(self._stream.state, rows.p + math.prod(self._response_shape))
        self._takes_plain_rows = False

    def _batches(self, rows: Rows, *arguments: Any) -> Iterator[Batch]:
        for batch in super()._batches(rows, *arguments):
            yield Batch(np.hstack([batch.X, batch.targets], dtype=np.float64), batch.weights)

    def _fit_rows(self, rows: Rows, y: Any, weights: Array | None) -> None:
        responses = self._responses(rows, y)
        self._begin(rows)
        state = self._stream.state
        whole = Batch.join(list(self._batches(rows, responses, weights, self.progress)))
        size = max(state.reservoir.size, len(whole))
        state = replace(state, reservoir=replace(state.reservoir, size=size)).absorb(whole)
        self._stream = self._stream.restarted(state, len(whole))

    def _medians(self, points: Array) -> Floats:
        fitted: Fitted = self._summary()
        fixed = zip(self._stream.state.points, fitted.estimates, strict=True)
        known = {tuple(point): found for point, found in fixed if not np.isnan(found).any()}

        def at(point: Array) -> tuple[Floats, bool]:
            found = known.get(tuple(point))
            return fitted.smoother.median(fitted.rows, point) if found is None else (found, True)

        # Threads pay only where a median's time goes to compiled code.
        n_jobs = check_n_jobs(self.n_jobs) if fitted.rows.X.size > 50_000 else 1
        results = list(map_in_order(at, list(points), n_jobs))
        medians = np.array([median for median, _ in results]).reshape(len(points), -1)
        if n_empty := np.count_nonzero(np.isnan(medians[:, 0])):
            warn(f"{n_empty} point(s) have no row within the bandwidth, and give NaN.", UserWarning)
        is_outside = fitted.smoother.are_outside(fitted.rows, points) & ~np.isnan(medians[:, 0])
        if is_outside.any():
            warn(
                f"{is_outside.sum()} point(s) lie outside the data, the first at "
                f"{points[is_outside][0].tolist()}. They get the median of the nearest rows.",
                UserWarning,
            )
        if n_failed := sum(not converged for _, converged in results):
            warn(f"The medians at {n_failed} of {len(points)} points did not converge.")
        return medians.reshape(-1, *self._response_shape)

    def predict(self, X: Any) -> Floats:
        """The median response at each row of covariates."""
        return self._map_rows(X, self._medians)

    @property
    def estimates_(self) -> Floats:
        self._summary()
        if not len(self._stream.state.points):
            raise AttributeError("estimates_ needs the parameter at; otherwise use predict.")
        return self._medians(self._stream.state.points)

    bandwidth_ = property(lambda self: self._summary().smoother.bandwidth.copy())
