"""Exact median absolute deviations of scores, in memory that does not grow with the rows.

Each pass makes a histogram of each score that knows every bin's least and largest value. The next
pass spreads its bins over the one that holds the median, until that holds a single value.
"""

from collections.abc import Callable

import numpy as np

from ...core._quantiles import robust_deviations
from ...core._types import Array, Floats
from ...core.data._rows import BLOCK_ELEMENTS
from ...core.kernels._jit import kernel
from ...euclidean.starts._sample import spread_indices
from .._counted import Counted

_MASS, _LEAST, _LARGEST = range(3)
_NORMAL = 1.482602218505602  # the standard deviation of normal data, in median absolute ones


@kernel
def _tally(values: Floats, weights: Floats, lows: Floats, widths: Floats, bins: Floats) -> None:
    last = bins.shape[1] - 1.0
    for i in range(len(values)):
        for j in range(len(bins)):
            value = values[i, j]
            place = 1.0 + (value - lows[j]) / widths[j] * (last - 2.0)
            k = int(min(place, last) if place > 0.0 else 0.0)
            bins[j, k, _MASS] += weights[i]
            bins[j, k, _LEAST] = min(bins[j, k, _LEAST], value)
            bins[j, k, _LARGEST] = max(bins[j, k, _LARGEST], value)


def _medians(counted: Counted, values_of: Callable[[Array], Floats]) -> Floats:
    rows = counted.rows
    pilot = values_of(rows.take(spread_indices(rows.n, min(4096, rows.block_rows))))
    margin = min(0.5, 2 / np.sqrt(len(pilot)))
    lows, highs = np.quantile(pilot, [0.5 - margin, 0.5 + margin], axis=0)
    bins = np.empty((len(lows), min(8192, max(64, (1 << 16) // len(lows))), 3))
    each, places = np.arange(len(lows)), np.arange(bins.shape[1])
    medians = np.full(len(lows), np.nan)
    while np.isnan(medians).any():
        bins[:], widths = (0.0, np.inf, -np.inf), np.maximum(highs - lows, 5e-324)
        for start in rows.starts:
            weights = np.array(counted.block_weights(start))
            _tally(values_of(rows.block(start)), weights, lows, widths, bins)
        below = np.cumsum(bins[:, :, _MASS], axis=1)
        middle = np.argmax(below >= below[:, -1:] / 2, axis=1)
        lows, highs = bins[each, middle, _LEAST], bins[each, middle, _LARGEST]
        onward = np.where(places > middle[:, np.newaxis], bins[:, :, _LEAST], np.inf).min(axis=1)
        found = np.where(lows == highs, lows, np.nan)
        found = np.where(below[each, middle] == below[:, -1] / 2, highs / 2 + onward / 2, found)
        medians = np.where(np.isnan(medians), found, medians)
    return medians


def score_deviations(gaps: Counted, axes: Floats) -> Floats:
    """`robust_deviations` of the rows' scores on each axis."""
    rows = gaps.rows
    if rows.n * len(axes) <= max(BLOCK_ELEMENTS // 2, rows.p**2):
        scores = np.concatenate([axes @ rows.block(start).T for start in rows.starts], axis=1)
        return robust_deviations(scores, gaps.weights)
    centres = _medians(gaps, lambda Y: Y @ axes.T)

    def departures(Y: Array) -> Floats:
        scores = Y @ axes.T
        scores -= centres
        return np.abs(scores, out=scores)

    return _NORMAL * _medians(gaps, departures)
