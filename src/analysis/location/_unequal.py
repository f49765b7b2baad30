"""Two samples whose spreads differ, so that their rows cannot be dealt at random.

The difference of their mean scores then has the covariance C₁/n₁ + C₂/n₂, where C is that of a
row's influence on it. Its law is the F of Krishnamoorthy and Yu (2004).
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ...core._types import Floats
from ...euclidean._sandwich import typical_distance

_SAMPLE_ROWS = 300


class Influences(NamedTuple):
    """Each sample's rows' influence on the difference of the mean scores."""

    parts: list[Floats]
    hold: float = 0.0  # the first sample's share in fixing the common centre
    hold_variance: float = 0.0  # of the logarithm of its odds, as estimated


def spreads_differ(units: Floats, distances: Floats, n_first: int) -> bool:
    """Whether the distances from the common centre do, or the spread of the directions."""
    n, p = units.shape
    share = (1 / n_first + 1 / (n - n_first)) * n / (n - 1)
    ranks = stats.rankdata(distances.astype(np.float32))  # rounding must not break ties
    if (ranks[:n_first].mean() - ranks[n_first:].mean()) ** 2 > 3.84 * share * ranks.var():
        return True
    first, second, pooled = (u.T @ u / len(u) for u in (units[:n_first], units[n_first:], units))
    expected = share * (np.mean(np.sum(units**2, axis=1) ** 2) - np.sum(pooled**2))
    if p == 1 or expected < 1e-12 * share:
        return False
    # Satterthwaite's degrees of freedom, from the inner products of some rows' u·uᵀ.
    some = units[np.argsort(distances, kind="stable")[:: n // _SAMPLE_ROWS + 1]]
    products = (some @ some.T) ** 2
    products -= products.mean(axis=0)
    products -= products.mean(axis=1, keepdims=True)
    freedom = max(np.trace(products) ** 2 / max(np.sum(products**2), 1e-300), 1.0)
    return bool(special.chdtrc(freedom, freedom * np.sum((first - second) ** 2) / expected) < 0.01)


def sign_influences(units: Floats, distances: Floats, n_first: int) -> Influences:
    """The common centre follows the tighter sample, whose signs therefore count for less."""
    p, parts = units.shape[1], (slice(n_first), slice(n_first, None))
    if np.count_nonzero(distances == 0) > 1:  # then ties hold the centre still
        return Influences([units[part] for part in parts])
    nearest = min(n_first, len(units) - n_first) ** -0.5  # the same for both, to bias both alike
    hessians, holds, variance = [], [], 0.0
    for part in parts:
        u, d = units[part], distances[part]
        inverse = (d > 0) / np.maximum(d, max(nearest * typical_distance(d), 1e-300))
        hessians.append(np.eye(p) * inverse.mean() - (p > 1) * (u.T * inverse) @ u / len(d))
        holds.append(float(inverse.sum()))
        variance += float(np.var(inverse / (holds[-1] or 1.0))) * len(d)
    pooled = np.linalg.pinv(np.average(hessians, axis=0, weights=[n_first, len(units) - n_first]))
    scores = [units[part] @ pooled @ H for part, H in zip(parts, hessians[::-1], strict=True)]
    return Influences(scores, holds[0] / sum(holds), variance)


def welch_test(
    scores: Floats, influences: Influences, standardise: Floats
) -> tuple[float, float] | None:
    """The statistic and its p-value, or None if the rows are too few.

    The scores have mean 0 and unit covariance, and `standardise` is the matrix that made them so.
    """
    samples = [part @ standardise for part in influences.parts]
    (n, df), sizes = scores.shape, [len(part) for part in samples]
    if min(sizes) < 2:
        return None
    pooled = sum(1 / size for size in sizes)
    parts = [np.atleast_2d(np.cov(part.T)) / len(part) / pooled for part in samples]
    values, axes = np.linalg.eigh(parts[0] + parts[1])
    # A small sample may by chance lack the rare rows that make up a direction's variance.
    kurtosis = np.mean((scores @ axes) ** 4, axis=0)
    doubt = 3 * np.maximum(kurtosis - 3, 0) / min(sizes)
    values = np.maximum(np.maximum(values, np.minimum(values + doubt, 1.0)), 1 / n)
    whiten = axes / np.sqrt(values)
    difference = scores[: sizes[0]].mean(axis=0) - scores[sizes[0] :].mean(axis=0)
    statistic = float(np.sum((difference @ whiten) ** 2)) / pooled
    shares = [whiten.T @ part @ whiten for part in parts]
    noise = sum(
        (np.sum(s**2) + np.trace(s) ** 2) / (k - 1) for s, k in zip(shares, sizes, strict=True)
    )
    freedom = (df + df**2) / max(float(noise), (df + df**2) / (n - 2))
    slope = (
        np.trace(shares[1]) / df - influences.hold
    )  # of the log variance in the log odds, halved
    freedom = 1 / (1 / freedom + 2 * float(slope) ** 2 * influences.hold_variance)
    if freedom <= df:
        return None
    spare = freedom - df + 1
    return statistic, float(special.fdtrc(df, spare, statistic / df * spare / freedom))
