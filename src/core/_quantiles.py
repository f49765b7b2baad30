"""Weighted quantiles, for which a whole-number weight acts like repeating the value."""

import numpy as np

from ._types import Array, Floats


def row_quantiles(values: Floats, weights: Array | None, level: float = 0.5) -> Floats:
    """The quantile of each row, which it may reorder. Between two values it takes the midpoint."""
    n = values.shape[1]
    if weights is None:
        k = min(int(level * n), n - 1)
        values.partition(k, axis=1)
        high = values[:, k]
        low = values[:, :k].max(axis=1) if 0 < k == level * n else high
    else:
        order = np.argsort(values, axis=1)
        # A power of two scales exactly, so that whole numbers still tie.
        below = np.cumsum(np.ldexp(weights, -np.frexp(weights.max())[1])[order], axis=1)
        mark, each = below[:, -1:] * level, np.arange(len(values))
        low = values[each, order[each, np.argmax(below >= mark, axis=1)]]
        high = values[each, order[each, np.minimum((below <= mark).sum(axis=1), n - 1)]]
    return np.where(low == high, low, low / 2 + high / 2)


def quantile(values: Array, weights: Array | None, level: float = 0.5) -> float:
    return float(row_quantiles(np.array([values], np.float64), weights, level)[0])


def robust_deviations(values: Floats, weights: Array | None) -> Floats:
    """Each row's median absolute deviation, scaled to be the standard one of normal data."""
    centres = row_quantiles(values.copy(), weights)[:, np.newaxis]
    return 1.482602218505602 * row_quantiles(np.abs(values - centres), weights)
