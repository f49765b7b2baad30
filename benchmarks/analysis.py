"""The analysis estimators: python -m benchmarks.analysis [clusters | axes | memory | tables ...]"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import subspace_angles
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA

import geomedian as gm
from benchmarks import analysis_tables
from benchmarks.harness import machine, peak_megabytes, seconds, table


def clusters() -> Iterator[list[Any]]:
    for name, spread in (("separated", 5.0), ("overlapping", 0.4), ("no clusters", 0.0)):
        rng = np.random.default_rng(0)
        X = spread * rng.normal(size=(8, 50))[rng.integers(8, size=100_000)]
        X += rng.normal(size=X.shape)
        peer, ours = KMeans(8, n_init=1, random_state=0), gm.KMedians(8, n_init=1)
        times = seconds(lambda: peer.fit(X), lambda: ours.fit(X))  # noqa: B023
        theirs = peer.transform(X).min(axis=1).mean()
        yield [
            name,
            times[0],
            peer.n_iter_,
            times[1],
            ours.n_iter_,
            times[1] / times[0],
            f"{ours.objective_ / theirs:.4f}",
        ]


def axes() -> Iterator[list[Any]]:
    """The angle between the two leading axes found and the true ones, the median of 5 runs."""
    cases = [(50, "none", 0.0), (50, "scattered", 0.1), (50, "scattered", 0.3)]
    cases += [(50, "along one axis", share) for share in (0.02, 0.05, 0.3)]
    cases += [(10, "along one axis", share) for share in (0.1, 0.2)]
    for p, kind, share in cases:
        angles = []
        for seed in range(5):
            rng = np.random.default_rng(seed)
            X, count = rng.normal(size=(20_000, p)) * ([3, 2] + [1] * (p - 2)), int(20_000 * share)
            if kind == "scattered":
                X[:count] = 100 * rng.standard_cauchy(size=(count, p))
            else:
                X[:count, -1] = 100 * rng.choice([-1, 1], count)
            rng.shuffle(X)
            fits = [PCA(2).fit(X), gm.MedianPCA(2).fit(X)]
            fits.append(gm.MedianPCA(2, method="spherical").fit(X))
            fits.append(gm.MedianPCA(2, trim=True).fit(X))
            angles.append([subspace_angles(f.components_.T, np.eye(p, 2)).max() for f in fits])
        yield [
            p,
            f"{share:.0%} {kind}" if share else kind,
            *np.degrees(np.median(angles, axis=0)).round(1).tolist(),
        ]


def memory() -> Iterator[list[Any]]:
    cases = [("MedianPCA()", {}), ("n_components=2", {"n_components": 2})]
    cases += [('method="spherical"', {"method": "spherical"}), ("trim=True", {"trim": True})]
    X = np.random.default_rng(0).standard_t(3, size=(500_000, 20))
    for name, options in cases:
        fit = gm.MedianPCA(**options).fit
        yield [name, *(peak_megabytes(lambda: fit(part)) for part in (X[:50_000], X))]  # noqa: B023


TABLES = {
    "clusters": (
        "100,000 × 50, 8 clusters, one start",
        ["data", "KMeans, s", "passes", "KMedians, s", "passes", "ratio", "mean distance, ratio"],
        clusters,
    ),
    "axes": (
        "Degrees off the true plane: 20,000 rows, deviations 3, 2, 1, ...",
        ["p", "outliers", "PCA", "covariation", "spherical", "trim=True"],
        axes,
    ),
    "memory": (
        "MedianPCA's peak memory beyond the data, 20 columns, MB",
        ["options", "50,000 rows", "500,000 rows"],
        memory,
    ),
    "tables": (
        "Real tables in file order",
        ["check", "tables", "failed", "warned", "median", "worst", "limit"],
        lambda: analysis_tables.outcomes(analysis_tables.all_tables()),
    ),
}

if __name__ == "__main__":
    print(machine())
    warnings.filterwarnings("ignore", "Component . owes its place")
    for name in sys.argv[1:] or TABLES:
        title, header, rows = TABLES[name]
        table(title, header, rows())
