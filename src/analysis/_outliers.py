"""Outliers by spatial depth."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OutlierMixin

from ..core._checks import check_flag, check_integer, check_n_jobs, check_real
from ..core._estimator import EstimatorBase
from ..core._optional import with_progress
from ..core._quantiles import quantile, robust_deviations, row_quantiles
from ..core._random import check_random_state
from ..core._status import warn
from ..core._types import Array, Floats
from ..core.data._companions import check_weights
from ..core.data._door import enter_together, table_rows
from ..core.data._rows import Rows
from ..euclidean._flat_task import FlatTask, check_task
from ..euclidean._inner_product import InnerProduct
from ..euclidean._sandwich import unit_vectors
from ..euclidean._solve import solve
from ..euclidean.sweeps._flat_problem import Point
from ._concentration import Whitening, find_whitening
from ._counted import Counted, Mapped, count_rows
from ._depth import depths_of, whitened_ranks

_FENCE = 4.0  # robust deviations of the distance, beyond its median
_FAR = 4.0  # times the typical distance of a flagged row
_SHAPE_ROWS = 8192


class SpatialOutlierDetector(OutlierMixin, EstimatorBase):
    """Flags the rows of least spatial depth, with −1, as scikit-learn's detectors do.

    Depth is centre-outward, so it suits one cloud, and does not see a point in the gap between
    two clusters. For a table whose columns differ in units or are correlated, set `affine`.

    Parameters
    ----------
    contamination : float in (0, 0.5]
        The share of the training rows that is flagged. Rows of equal depth go together, and with
        one feature, all rows beyond the reference have the depth 0.
    affine : bool
        Whether depth is measured where the bulk of the rows is round. That takes its covariance
        from the closest 75% of the rows, or fewer if `contamination` is above a quarter (the
        minimum covariance determinant). The columns' units then do not matter. With few rows a
        column the correlations are shrunk, and with fewer than about 1.3 they are ignored.
    trim : bool
        Whether rows far from the median are kept out of the reference. Otherwise a tight group
        of outliers lends depth to itself.
    max_samples : int or None
        The most reference rows; more are sampled. Each row scored meets all of them.
    inner_product, n_jobs, progress
        As for `geometric_median`.
    random_state : int, NumPy generator or None

    Attributes
    ----------
    offset_ : float
        The depth below which a row is flagged.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(500, 2))
    >>> SpatialOutlierDetector().fit(X).predict([[0, 0], [9, 9]])
    array([ 1, -1])
    """

    _inner: InnerProduct
    _reference: tuple[Array, Floats | None]
    _whitening: Whitening | None
    _centre: Floats
    _far: float
    offset_: float

    def __init__(
        self,
        contamination: float = 0.1,
        *,
        affine: bool = False,
        trim: bool = True,
        max_samples: int | None = 4096,
        inner_product: ArrayLike | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        progress: bool = False,
    ) -> None:
        self.contamination = contamination
        self.affine = affine
        self.trim = trim
        self.max_samples = max_samples
        self.inner_product = inner_product
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Choose the reference rows and the threshold. `y` is ignored."""
        X, sample_weight = enter_together(X, sample_weight=sample_weight)
        rows = table_rows(X)
        rows.require_data()
        share = check_real("contamination", self.contamination, 0, 0.5, "(]")
        check_flag("trim", self.trim)
        check_flag("affine", self.affine)
        if self.affine and self.inner_product is not None:
            raise ValueError("affine=True finds its own metric, and takes no inner_product.")
        most = (
            rows.n if self.max_samples is None else check_integer("max_samples", self.max_samples)
        )
        names = ("inner_product", "n_jobs", "progress")
        task = check_task((rows.p,), **{name: getattr(self, name) for name in names})
        counted = count_rows(rows, check_weights(sample_weight, rows.n, "sample_weight"))
        rng, whitening = check_random_state(self.random_state), None
        if self.affine:
            some = counted.sample(max(_SHAPE_ROWS, 20 * rows.p), rng)
            table = np.array(some.rows.block(0, some.rows.n), np.float64)
            whitening = find_whitening(table, some.weights, share)
            counted = Counted(Rows(Mapped(counted.rows, rows.p, whitening)), counted.weights)
        core = (_trimmed(counted, task) if self.trim else counted).sample(most, rng)
        weights = None if core.weights is None else core.weights.copy()
        core = Counted(Rows(np.array(core.rows.block(0, core.rows.n))), weights)
        centre = row_quantiles(np.array(core.rows.block(0, core.rows.n).T, np.float64), weights)
        blocks = map(
            counted.rows.block, with_progress(counted.rows.starts, task.progress, "blocks")
        )
        depths, distances = np.concatenate(
            [_measured(block, core, centre, task.inner, task.n_jobs) for block in blocks]
        ).T
        offset = _threshold(depths, counted.weights, share)
        flagged = distances[depths < offset]
        far = _FAR * quantile(flagged, None) if flagged.size and not self.affine else np.inf
        _warn_of_missed(depths >= offset, distances > far)
        return self._commit(
            rows.p,
            rows.names,
            offset_=offset,
            _reference=(core.rows.source[()], core.weights),
            _inner=task.inner,
            _whitening=whitening,
            _centre=centre,
            _far=far,
        )

    def _measure(self, X: Any) -> Floats:
        def measure(block: Array) -> Floats:
            block = block if self._whitening is None else self._whitening(block)
            core = Counted(Rows(self._reference[0]), self._reference[1])
            return _measured(block, core, self._centre, self._inner, check_n_jobs(self.n_jobs))

        return self._map_rows(X, measure).T

    def score_samples(self, X: Any) -> Floats:
        """Each row's spatial depth among the reference rows; lower is more outlying."""
        return self._measure(X)[0].copy()

    def decision_function(self, X: Any) -> Floats:
        """`score_samples` minus `offset_`, so negative for outliers."""
        depths, distances = self._measure(X)
        _warn_of_missed(depths >= self.offset_, distances > self._far)
        return depths - self.offset_

    def predict(self, X: Any) -> Array:
        """−1 for an outlier, and 1 for any other row."""
        return np.where(self.decision_function(X) < 0, -1, 1)


def _measured(
    block: Array, core: Counted, centre: Floats, inner: InnerProduct, n_jobs: int | None
) -> Floats:
    """Each row's depth, and its distance from the centre."""
    depths = depths_of(whitened_ranks(block, core, inner, n_jobs))
    return np.column_stack([depths, unit_vectors(block, centre, inner)[1]])


def _warn_of_missed(is_passed: Array, is_far: Array) -> None:
    """Near a line, its two ends have less depth than points far off to its side."""
    if count := np.count_nonzero(is_passed & is_far):
        warn(
            f"{count} row(s) are not flagged, though they lie far beyond most of those that are. "
            "One direction dominates the distances, as with unlike units. Pass affine=True.",
            UserWarning,
        )


def _threshold(depths: Floats, weights: Floats | None, share: float) -> float:
    """Rows that tie at the quantile go to the side that is nearer to `share`, or that flags any."""
    value, margin = quantile(depths, weights, share), 1e-13  # rounding must not part equal rows
    few, many = (np.average(depths < value + gap, weights=weights) for gap in (-margin, margin))
    takes_ties = many <= 0.5 and (few == 0 or many - share < share - few - margin)
    return value + margin if takes_ties else value - margin


def _trimmed(counted: Counted, task: FlatTask) -> Counted:
    problem = task.problem(*counted)
    distances = problem.distances(Point(solve(problem, task.options).estimate))
    (spread,) = robust_deviations(distances[np.newaxis], counted.weights)
    typical = quantile(distances, counted.weights)
    is_kept = distances <= max(typical + _FENCE * spread, 1.5 * typical)
    return counted if is_kept.all() or typical == 0 else counted.take(np.flatnonzero(is_kept))
