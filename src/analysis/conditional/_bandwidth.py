"""A bandwidth by leave-one-out cross-validation.

The loss is the distance from a response to the median that the other rows give at its covariates.
That is the loss that the median minimises, and an outlier adds about the same to every candidate.
"""

from dataclasses import replace

import numpy as np

from ...core._quantiles import quantile
from ...core._random import check_random_state
from ...core._types import Floats
from ...euclidean._sandwich import unit_vectors
from ...euclidean.starts._sample import spread_indices
from ...streaming._median_base import exact_median
from ...streaming._stream import Batch
from .._counted import Counted
from ._local import Smoother, rule_of_thumb

_MOST_ROWS, _MOST_HELD_OUT = 2048, 384
_FARTHEST = 1e6  # typical distances; a larger loss would round the others away


class _Loss:
    """The mean loss as a function of the bandwidth, in units of a typical loss."""

    def __init__(self, smoother: Smoother, rows: Batch) -> None:
        self._smoother, self._rows = smoother, rows
        self._held_out = spread_indices(len(rows), _MOST_HELD_OUT)
        responses = Batch(np.ascontiguousarray(rows.X[:, smoother.n_covariates :]), rows.weights)
        self._responses = responses[self._held_out]
        overall = exact_median(responses, smoother.inner)
        self._blind = unit_vectors(self._responses.X, overall, smoother.inner)[1]
        positive = self._blind[self._blind > 0]
        self._unit = quantile(positive, None) if positive.size else 1.0

    def __call__(self, bandwidth: Floats) -> Floats:
        """Each held-out row's loss. With no other row in reach, the overall median answers."""
        smoother, rows = replace(self._smoother, bandwidth=bandwidth), self._rows
        gaps = self._responses.X.copy()
        for gap, i in zip(gaps, self._held_out, strict=True):
            gap -= smoother.median(rows, rows.X[i, : len(bandwidth)], left_out=i)[0]
        is_empty = np.isnan(gaps[:, 0])
        gaps[is_empty] = 0.0
        losses = unit_vectors(gaps, np.zeros(gaps.shape[1]), smoother.inner)[1]
        losses = np.where(is_empty, self._blind, losses)
        return np.minimum(losses, _FARTHEST * self._unit) / self._unit

    def mean(self, losses: Floats) -> float:
        return float(np.average(losses, weights=self._responses.weights))

    def is_clearly_less(self, losses: Floats, others: Floats) -> bool:
        gains = others - losses
        gain = self.mean(gains)
        return gain > np.sqrt(self.mean((gains - gain) ** 2) / len(gains)) + 1e-9


def cross_validated(smoother: Smoother, rows: Batch) -> Floats:
    """The best multiple of the rule of thumb, and then each covariate's own where that pays."""
    d = smoother.n_covariates
    rule = rule_of_thumb(rows.X[:, :d], rows.weights)
    if len(rows) < 3:
        return rule
    some = Counted.of_batch(rows).sample(_MOST_ROWS, check_random_state(0))
    n = some.rows.n
    loss = _Loss(smoother, Batch(some.rows.block(0, n), some.weights_of(slice(n))))
    # The best bandwidth shrinks as n^(−1/(d + 4)), which carries it from the sample to all rows.
    shrink = (n / len(rows)) ** (1 / (d + 4))
    tried = {power: loss(rule / shrink * 2.0**power) for power in np.arange(3.0, -7, -1)}

    def best_power() -> float:
        return min(tried, key=lambda power: (round(loss.mean(tried[power]), 9), -power))

    for step in (0.5, 0.25):
        powers = best_power() + np.array([step, -step])
        tried |= {power: loss(rule / shrink * 2.0**power) for power in powers}
    bandwidth, losses = rule / shrink * 2.0 ** best_power(), tried[best_power()]
    for factor in (8.0, 0.5) if d > 1 else ():
        for j in range(d):
            for _ in range(4):
                trial = bandwidth * np.where(np.arange(d) == j, factor, 1.0)
                if not loss.is_clearly_less(found := loss(trial), losses):
                    break
                bandwidth, losses = trial, found
    return bandwidth * shrink
