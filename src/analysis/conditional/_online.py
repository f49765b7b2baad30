"""The recursion of Cardot, Cénac and Zitt (2012), at fixed values of the covariates.

Each row moves each median by a step times its kernel weight. A median counts time by the weight
that it has received, not by rows. It lags behind sorted rows, so a random sample of the stream
checks it, and answers in its place if it fails.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core._checkpoint import stored
from ...core._quantiles import quantile
from ...core._types import Array, Floats
from ...core.kernels._jit import kernel, read_only
from ...euclidean._sandwich import unit_vectors
from ...streaming._median_base import exact_median
from ...streaming._reservoir import Reservoir
from ...streaming._stream import Batch, require_finite
from ...streaming.averaged_gradient._recursion import GradientPlan
from .._audit import grown, is_chance, pull_scores
from .._steps import COUNT, SCALE, row_distance, take_step
from ._bandwidth import cross_validated
from ._local import Smoother, rule_of_thumb

_OPENING = 64.0  # rows' worth of weight, up to which a median is solved exactly
_NEGLIGIBLE = 1e-12
_MOST_ROWS = 1 << 17


@kernel
def _follow(Y: Array, shares: Floats, fine: Floats | None, path: Floats, tally: Floats) -> None:
    for i in range(len(Y)):
        if shares[i] > _NEGLIGIBLE:
            take_step(Y, i, row_distance(Y, i, path[0], fine), shares[i], (0.0, 0.75), path, tally)


@dataclass(frozen=True)
class Fitted:
    smoother: Smoother
    rows: Batch
    estimates: Floats  # at the fixed points; NaN where the rows must answer


@stored("conditional")
@dataclass(frozen=True)
class Conditional:
    smoother: Smoother
    reservoir: Reservoir
    points: Floats
    paths: Floats
    tallies: Floats
    n_rows: int = 0
    weight: float = 0.0

    @property
    def block_rows(self) -> int:
        return min(self.reservoir.size, 4096)

    def _settled(self, rows: Batch) -> Smoother:
        smoother = self.smoother
        if smoother.bandwidth is not None:
            return smoother
        if smoother.cross_validates:
            return replace(smoother, bandwidth=cross_validated(smoother, rows))
        covariates = rows.X[:, : smoother.n_covariates]
        return replace(smoother, bandwidth=rule_of_thumb(covariates, rows.weights))

    def absorb(self, batch: Batch) -> "Conditional":
        n_rows, weight = self.n_rows + len(batch), self.weight + float(batch.weights.sum())
        reservoir = grown(self.reservoir, batch, _MOST_ROWS)
        state = replace(self, reservoir=reservoir, n_rows=n_rows, weight=weight)
        # A recursion needs its bandwidth from the start, when the rows may be unlike the rest.
        if not len(self.points) or self.smoother.bandwidth is None:
            return state
        smoother, plan = self.smoother, GradientPlan(inner=self.smoother.inner)
        Y = np.ascontiguousarray(batch.X[:, smoother.n_covariates :])
        lifted, fine, q = read_only(plan.lift(Y)), plan.fine(Y.shape[1]), Y.shape[1]
        paths, tallies = self.paths.copy(), self.tallies.copy()
        for point, path, tally in zip(self.points, paths, tallies, strict=True):
            shares = smoother.closeness(batch.X, point) * batch.weights * (n_rows / weight)
            if tally[COUNT] >= _OPENING and tally[SCALE] > 0:
                _follow(lifted, shares, fine, path, tally)
            elif (counts := shares > _NEGLIGIBLE).any():
                # The estimate so far stands in for its rows.
                rows = Batch(
                    np.vstack([Y[counts], path[1, :q]]), np.append(shares[counts], tally[COUNT])
                )
                median = exact_median(rows, plan.inner)
                distances = unit_vectors(Y[counts], median, plan.inner)[1]
                path[:] = plan.lift(median)
                tally[:] = rows.weights.sum(), quantile(distances, shares[counts])
        require_finite(paths)
        return replace(state, paths=paths, tallies=tallies)

    def summary(self) -> Fitted:
        rows = self.reservoir.sample()
        estimates = self.paths[:, 1, : rows.X.shape[1] - self.smoother.n_covariates].copy()
        # While the sample is the whole stream, its exact medians are the better answer.
        estimates[(self.tallies[:, COUNT] < _OPENING) | (self.reservoir.threshold == 0)] = np.nan
        smoother, left_out = self._settled(rows), 1 - len(rows) / self.n_rows
        for point, estimate in zip(self.points, estimates, strict=True):
            near = rows[:0] if np.isnan(estimate).any() else smoother.near(rows, point)
            if len(near) and not is_chance(pull_scores(near, estimate, smoother.inner), left_out):
                estimate[:] = np.nan
        return Fitted(smoother, rows, estimates)
