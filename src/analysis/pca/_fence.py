"""Which rows lie far out, in all or along some leading axis.

The median covariation matrix bounds each row's pull. But the clean rows share theirs among p axes,
so a few rows that all pull along one can outweigh them. That very axis then gives them away: it is
a leading one, and most rows have small scores on it.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core._quantiles import quantile, robust_deviations, row_quantiles
from ...core._types import Array, Floats

_DEVIATIONS = 4.0
_ROUNDS, _MOST_AXES = 3, 32


@dataclass(frozen=True)
class Fence:
    """A ball cut by slabs, for rows that are whitened and taken from the median."""

    radius: float
    axes: Floats
    middles: Floats
    reaches: Floats
    limit: float = 1.0

    def excess(self, Y: Array) -> Floats:
        along = (np.abs(Y @ self.axes.T - self.middles) / self.reaches).max(axis=1, initial=0.0)
        return np.maximum(along, np.sqrt(np.einsum("ij,ij->i", Y, Y)) / self.radius)

    def holds(self, Y: Array) -> Array:
        return self.excess(Y) <= self.limit


def _signs(Y: Floats, weights: Floats) -> Floats:
    """Unit vectors, scaled so that their squares sum to weighted means."""
    lengths = np.linalg.norm(Y, axis=1)
    roots = np.sqrt(weights / weights.sum())
    return Y * np.divide(roots, lengths, out=np.zeros_like(roots), where=lengths > 0)[:, np.newaxis]


def _leading_axes(Y: Floats, weights: Floats) -> Floats:
    signs = _signs(Y, weights)
    if len(signs) < signs.shape[1]:
        return np.linalg.svd(signs, full_matrices=False)[2][:_MOST_AXES]
    return np.linalg.eigh(signs.T @ signs)[1].T[::-1][:_MOST_AXES]


def _reaches(scores: Floats, weights: Floats | None, coordinate: float) -> Floats:
    """How far each score may go. One near the size of a typical `coordinate` makes no axis."""
    return np.maximum(_DEVIATIONS * robust_deviations(scores, weights), 3 * coordinate)


def find_fence(Y: Floats, weights: Floats | None) -> Fence:
    """From a sample. Each round looks along the axes of the rows that the last one kept."""
    shares = np.ones(len(Y)) if weights is None else weights / weights.max()
    lengths = np.linalg.norm(Y, axis=1)
    typical, (spread,) = quantile(lengths, weights), robust_deviations(lengths[np.newaxis], weights)
    fence = Fence(math.inf, Y[:0], np.empty(0), np.empty(0))
    if typical == 0:
        return fence
    radius = max(typical + _DEVIATIONS * spread, 2 * typical)
    is_kept, axes = np.ones(len(Y), bool), fence.axes
    for _ in range(_ROUNDS):
        # Earlier axes stay, or the rows that they gave away would come back.
        axes = np.vstack([axes, _leading_axes(Y[is_kept], shares[is_kept])])
        scores, own = axes @ Y[is_kept].T, None if weights is None else weights[is_kept]
        reaches = _reaches(scores, own, typical / math.sqrt(Y.shape[1]))
        middles = row_quantiles(scores, own)
        excess = Fence(radius, axes, middles, reaches).excess(Y)
        fence = Fence(radius, axes, middles, reaches, max(1.0, quantile(excess, weights) * 1.001))
        was_kept, is_kept = is_kept, excess <= fence.limit
        if np.array_equal(was_kept, is_kept):
            break
    return fence


def captured_axis(Y: Floats, weights: Floats | None, axes: Floats, count: int) -> int | None:
    """The first of `count` axes that owes its place among these to rows far out along it."""
    scores = axes @ Y.T
    shares = np.ones(len(Y)) if weights is None else weights / weights.max()
    pulls = (axes @ _signs(Y, shares).T) ** 2
    typical = quantile(np.linalg.norm(Y, axis=1), weights)
    reaches = _reaches(scores, weights, typical / math.sqrt(Y.shape[1]))
    for k in range(min(count, len(axes) - 1)):
        gaps = np.abs(scores[k] - quantile(scores[k], weights))
        is_near = gaps <= reaches[k]
        left = pulls[k:] @ is_near
        is_sure = pulls[k].sum() > 2 * left[0] and left[1:].max() > 1.5 * left[0]
        if is_sure and gaps[~is_near].size and np.median(gaps[~is_near]) > typical:
            return k
    return None
