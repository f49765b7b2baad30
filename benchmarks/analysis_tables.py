"""Each analysis estimator on real tables, as they come, against something independent.

A check gives a misfit, which must stay below its limit. An exception is a failure too.
"""

import itertools
import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import median_abs_deviation

import geomedian as gm
from benchmarks.tables import Named, generated, real_tables, recordings

_MOST_ROWS = 300_000


def _units(X: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distances = np.linalg.norm(X - point, axis=1)
    return (X - point) / np.where(distances > 0, distances, 1)[:, np.newaxis], distances


def _residual(X: np.ndarray, point: np.ndarray, weights: np.ndarray) -> float:
    units, distances = _units(X, point)
    return max(np.linalg.norm(weights @ units) - weights[distances == 0].sum(), 0) / weights.sum()


def _spread(X: np.ndarray) -> np.ndarray:
    return np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1.0)


def k_medians(X: np.ndarray) -> float:
    centres = gm.KMedians(3).fit(X).cluster_centers_
    labels = cdist(X, centres).argmin(axis=1)
    return max(_residual(X, centre, 1.0 * (labels == k)) for k, centre in enumerate(centres))


def online_k_medians(X: np.ndarray) -> float:
    fits = gm.KMedians(3).partial_fit(X), gm.KMedians(3).fit(X)
    online, batch = (fit.transform(X).min(axis=1) for fit in fits)
    cap = max(np.quantile(distances, 0.94) for distances in (online, batch)) or 1.0
    return float(np.minimum(online, cap).mean() / (np.minimum(batch, cap).mean() or 1.0) - 1)


def pca(X: np.ndarray) -> float:
    fit = gm.MedianPCA(2).fit(X)
    expected = median_abs_deviation((X - fit.center_) @ fit.components_.T, scale="normal")
    misfit = np.abs(np.sqrt(fit.explained_variance_) - expected).max() / _spread(X).max()
    return max(misfit, _residual(X, fit.center_, np.ones(len(X))))


def online_pca(X: np.ndarray, trim: bool = False) -> float:
    online = gm.MedianPCA(2, trim=trim).partial_fit(X).covariation_
    batch = gm.MedianPCA(2, trim=trim).fit(X).covariation_
    return float(np.linalg.norm(online - batch) / (np.linalg.norm(batch) or 1.0))


def conditional(X: np.ndarray) -> float:
    points = np.quantile(X[:, :1], [0.2, 0.5, 0.8], axis=0, method="lower")
    batch = gm.ConditionalMedian().fit(X[:, :1], X[:, 1:])
    kernels = np.exp(-(((points - X[:, 0]) / batch.bandwidth_) ** 2) / 2)
    return max(map(_residual, [X[:, 1:]] * 3, batch.predict(points), kernels))


def online_conditional(X: np.ndarray) -> float:
    points = np.quantile(X[:, :1], [0.2, 0.5, 0.8], axis=0, method="lower")
    batch = gm.ConditionalMedian().fit(X[:, :1], X[:, 1:])
    online = gm.ConditionalMedian(batch.bandwidth_, at=points).partial_fit(X[:, :1], X[:, 1:])
    return float(np.abs((online.estimates_ - batch.predict(points)) / _spread(X[:, 1:])).max())


def cross_validation(X: np.ndarray) -> float:
    X = np.random.default_rng(0).permutation(X)[:900]
    losses = []
    for bandwidth in ("cv", "auto"):
        fit = gm.ConditionalMedian(bandwidth).fit(X[:500, :1], X[:500, 1:])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* outside the data")  # as a few new rows do lie
            losses.append(np.linalg.norm(fit.predict(X[500:, :1]) - X[500:, 1:], axis=1).mean())
    return float(losses[0] / losses[1] - 1) if losses[1] else float(losses[0])


def detector(X: np.ndarray) -> float:
    """The share of rows that go unflagged, with no warning, when they are moved far off."""
    X = X[:: 1 + len(X) // 4000].copy()
    X[::50] += 20 * np.linalg.norm(np.ptp(X, axis=0)) * np.eye(X.shape[1])[-1]
    with warnings.catch_warnings(record=True) as caught:
        missed = float(np.mean(gm.SpatialOutlierDetector().fit_predict(X)[::50] > 0))
    for warning in caught[:1]:
        warnings.warn(warning.message, stacklevel=1)
    return 0.0 if caught else missed


def affine_detector(X: np.ndarray) -> float:
    """The share that go unflagged, when they are far off only for the narrowest column."""
    X = X[:: 1 + len(X) // 4000].copy()
    ranges = np.where(np.ptp(X, axis=0) > 0, np.ptp(X, axis=0), np.inf)
    X[::50, ranges.argmin()] += 200 * ranges.min()
    return float(np.mean(gm.SpatialOutlierDetector(affine=True).fit_predict(X)[::50] > 0))


def depth_and_ranks(X: np.ndarray) -> float:
    points = X[:: len(X) // 5]
    ranks = np.array([-_units(X, point)[0].mean(axis=0) for point in points])
    depths = 1 - np.linalg.norm(ranks, axis=1)
    gaps = gm.spatial_ranks(points, X) - ranks, gm.spatial_depth(points, X) - depths
    return max(np.abs(gap).max() for gap in gaps)


CHECKS = {
    "KMedians: residual of the worst centre": (k_medians, 1e-6),
    "online KMedians: excess cost over fit": (online_k_medians, 0.03),
    "MedianPCA: residual, and error of the deviations": (pca, 1e-6),
    "online MedianPCA: relative error of the matrix": (online_pca, 0.05),
    "the same with trim": (lambda X: online_pca(X, trim=True), 0.05),
    "ConditionalMedian: residual": (conditional, 1e-6),
    "online ConditionalMedian: error, in deviations": (online_conditional, 0.05),
    'bandwidth="cv": excess held-out loss over "auto"': (cross_validation, 0.15),
    "detector: planted outliers missed in silence": (detector, 0.05),
    "affine detector: missed, in the narrowest column": (affine_detector, 0.05),
    "depth and ranks: error": (depth_and_ranks, 1e-10),
}


def all_tables() -> Iterator[Named]:
    return itertools.chain(real_tables(), recordings(), generated(_MOST_ROWS))


def outcomes(tables: Iterable[Named]) -> Iterator[list[Any]]:
    """A row for each check. Each failure and warning goes to stderr, with its table."""
    results: dict[str, list[tuple[float, bool]]] = {name: [] for name in CHECKS}
    for label, X in tables:
        for name, (check, limit) in CHECKS.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    misfit, note = check(X[:_MOST_ROWS]), ""
                except Exception as error:
                    misfit, note = np.inf, repr(error)
            results[name].append((misfit, bool(caught)))
            if caught or not misfit <= limit:
                note = note or (str(caught[0].message)[:60] if caught else "")
                print(f"{label} {X.shape}: {name}: {misfit:.3g} {note}", file=sys.stderr)
    for name, (_, limit) in CHECKS.items():
        misfits, warned = np.array(results[name]).T
        failed = int(np.sum(~(misfits <= limit)))
        yield [
            name,
            len(misfits),
            failed,
            int(warned.sum()),
            np.median(misfits),
            misfits.max(),
            limit,
        ]
