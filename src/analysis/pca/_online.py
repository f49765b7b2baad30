"""Robust axes in one pass.

The centre follows the averaged gradient, as in Cardot and Godichon-Baggioni (2017). The matrix is
Weiszfeld's mean of the products y·yᵀ, each weighted by one over its distance from the matrix at
the time it came. That needs no step size, and stays positive semi-definite.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ...core._checkpoint import stored
from ...core._random import thaw
from ...core._status import warn
from ...core._types import Floats
from ...core.solve._sums import RESIDUAL
from ...euclidean._flat_task import FlatTask
from ...euclidean.sweeps._flat_problem import Point
from ...streaming._reservoir import Reservoir, reservoir_rows
from ...streaming._stream import Batch
from ...streaming.averaged_gradient._recursion import Gradient, GradientPlan
from .._audit import grown, is_chance, pull_scores, warn_if_scant
from .._counted import Counted
from ._axes import Axes, AxesPlan
from ._covariation import CovariationProblem, product_distances, scaled_gaps, second_moments


@stored("online-axes")
@dataclass(frozen=True)
class OnlineAxes:
    plan: AxesPlan
    reservoir: Reservoir
    n_rows: int = 0
    weight: float = 0.0
    exact: Axes | None = None  # until another row comes
    centre: Gradient | None = None
    matrix: Floats | None = None
    unit: float = 1.0
    curvature: float = 0.0  # the mean of one over the distance

    @property
    def block_rows(self) -> int:
        parts = self.reservoir.parts
        return reservoir_rows(parts[0].X.shape[1]) if parts else self.reservoir.size

    @property
    def _may_begin(self) -> bool:
        """A recursion from a few rows would be slow to recover, and none can trim."""
        return self.n_rows >= self.block_rows and not self.plan.trims

    def started(self, found: Axes) -> "OnlineAxes":
        if found.matrix is None or not self._may_begin or not found.deviations.any():
            return self
        centre = GradientPlan(inner=self.plan.inner).start_at(found.centre, found.unit)
        centre = replace(centre, n_rows=self.n_rows, weight=self.weight)
        state = replace(self, centre=centre, matrix=found.matrix, unit=found.unit)
        sample = self.reservoir.sample()
        closeness = state._closeness(state._gaps(sample, found.centre))
        return replace(state, curvature=float(np.average(closeness, weights=sample.weights)))

    def _gaps(self, batch: Batch, centre: Floats) -> Floats:
        unit = None if self.plan.is_spherical else self.unit
        return scaled_gaps(batch.X, centre, self.plan.inner, unit)

    def _closeness(self, Y: Floats) -> Floats:
        if self.plan.is_spherical or self.matrix is None:
            return np.ones(len(Y))
        floor = 0.01 * np.linalg.norm(self.matrix) + 1e-100  # so that no one row takes over
        return 1 / np.maximum(product_distances(Y, self.matrix)[0], floor)

    def absorb(self, batch: Batch) -> "OnlineAxes":
        n_rows, weight = self.n_rows + len(batch), self.weight + float(batch.weights.sum())
        reservoir = grown(self.reservoir, batch)
        state = replace(self, reservoir=reservoir, n_rows=n_rows, weight=weight, exact=None)
        if self.centre is None or self.matrix is None:
            if not state._may_begin:
                return state
            some = Counted.of_batch(reservoir.sample())
            return state.started(self._solve(some.sample(self.block_rows, thaw(reservoir.random))))
        centre = self.centre.absorb(batch)
        Y = self._gaps(batch, centre.summary().estimate)
        # Earlier rows were weighted from a worse matrix, so they fade a little.
        kept = (self.weight / weight) ** (1.0 if self.plan.is_spherical else 1.5)
        ratios = self._closeness(Y) * batch.weights * ((1 - kept) / batch.weights.sum())
        Y *= np.sqrt(ratios)[:, np.newaxis]
        curvature = kept * self.curvature + float(ratios.sum())
        matrix = (kept * self.curvature * self.matrix + Y.T @ Y) / curvature
        return replace(state, centre=centre, matrix=matrix, curvature=curvature)

    def _solve(self, sample: Counted) -> Axes:
        return self.plan.solve(sample, FlatTask(inner=self.plan.inner))[0]

    def summary(self) -> Axes:
        found = self.exact or self._answer()
        if found.doubt:
            warn(found.doubt, UserWarning if found.eigenvalues.any() else ConvergenceWarning)
        return found

    def _answer(self) -> Axes:
        batch = self.reservoir.sample()
        sample = Counted.of_batch(batch)
        if self.centre is not None and self.matrix is not None and len(batch) < self.n_rows:
            centre = self.centre.summary().estimate
            if self._fits(batch, centre, self.matrix):
                return self.plan.axes_of(self.matrix, None, centre, self.unit, sample)
            warn_if_scant("MedianPCA", len(batch), self.n_rows)
        return self._solve(sample)

    def _fits(self, batch: Batch, centre: Floats, matrix: Floats) -> bool:
        sample, left_out = Counted.of_batch(batch), 1 - len(batch) / self.n_rows
        if not is_chance(pull_scores(batch, centre, self.plan.inner), left_out):
            return False
        if self.plan.is_spherical:
            misfit = np.linalg.norm(second_moments(self.plan.gaps(sample, centre, None)) - matrix)
        else:
            products = CovariationProblem(self.plan.gaps(sample, centre, self.unit))
            misfit = products.sweep(Point(products.pack(matrix)))[RESIDUAL]
        # It is the length of a mean of unit vectors that should be zero.
        shares = batch.weights / batch.weights.sum()
        return bool(misfit < 3 * math.sqrt(left_out * (shares @ shares)))
