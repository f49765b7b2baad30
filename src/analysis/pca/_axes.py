"""From rows to robust axes, exactly and in one pass.

Online, the centre follows the averaged gradient, as in Cardot and Godichon-Baggioni (2017). The
matrix is Weiszfeld's mean of the products y·yᵀ, each weighted by one over its distance from the
matrix at the time it came. That needs no step size, and stays positive semi-definite.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core._checkpoint import stored
from ...core._quantiles import quantile, robust_deviations
from ...core._status import warn
from ...core._types import Floats
from ...core.data._rows import Rows
from ...core.solve._result import Result
from ...core.solve._sums import RESIDUAL
from ...euclidean._flat_task import FlatTask
from ...euclidean._inner_product import InnerProduct
from ...euclidean._solve import solve
from ...euclidean.sweeps._flat_problem import Point
from ...streaming._reservoir import Reservoir
from ...streaming._stream import Batch
from ...streaming.averaged_gradient._recursion import Gradient, GradientPlan
from .._counted import Counted
from ._covariation import (
    CovariationProblem,
    Mapped,
    product_distances,
    scaled_gaps,
    second_moments,
)

MOST_COLUMNS = 2048  # for which a p × p matrix is kept


@stored("axes")
@dataclass(frozen=True)
class Axes:
    centre: Floats
    axes: Floats  # whitened, one a row
    eigenvalues: Floats
    deviations: Floats
    matrix: Floats | None  # whitened; it and its eigenvalues are in squared `unit`s
    unit: float


@stored("axes-plan")
@dataclass(frozen=True)
class AxesPlan:
    n_components: int | None
    is_spherical: bool
    inner: InnerProduct

    def gaps(self, counted: Counted, centre: Floats, unit: float | None) -> Counted:
        rows = counted.rows
        source = Mapped(rows, rows.p, lambda X: scaled_gaps(X, centre, self.inner, unit))
        return Counted(Rows(source), counted.weights)

    def solve(self, counted: Counted, task: FlatTask) -> tuple[Axes, list[Result]]:
        problem = task.problem(*counted)
        results = [solve(problem, task.options)]
        centre, (n, p) = results[0].estimate, (counted.rows.n, counted.rows.p)
        distances = problem.distances(Point(centre))
        unit = quantile(distances, counted.weights) or float(distances.max()) or 1.0
        directions, basis = self.gaps(counted, centre, None), None
        gaps = self.gaps(counted, centre, unit)
        if n < p:  # the matrix lies in the span of the rows
            basis, triangle = np.linalg.qr(directions.rows.block(0, n).T)
            lengths = np.linalg.norm(gaps.rows.block(0, n), axis=1)
            directions = Counted(Rows(triangle.T), counted.weights)
            gaps = Counted(Rows((triangle * lengths).T), counted.weights)
        matrix = second_moments(directions)
        if not self.is_spherical:
            products = CovariationProblem(gaps, task.progress)
            results.append(solve(products, replace(task.options, init=products.pack(matrix))))
            matrix = products.unpack(results[-1].estimate)
        return self.axes_of(matrix, basis, centre, unit, counted), results

    def axes_of(
        self, matrix: Floats, basis: Floats | None, centre: Floats, unit: float, counted: Counted
    ) -> Axes:
        count = self.n_components or min(counted.rows.n, counted.rows.p)
        values, vectors = np.linalg.eigh(matrix)
        values, axes = np.maximum(values[::-1][:count], 0.0), vectors.T[::-1][:count]
        axes = axes if basis is None else axes @ basis.T
        if len(axes) < count:  # fewer rows than components so far; any further axes will do
            axes = np.linalg.qr(np.vstack([axes, np.eye(count - len(axes), len(centre))]).T)[0].T
            values = np.append(values, np.zeros(count - len(values)))
        axes = axes * np.sign(axes[np.arange(count), np.abs(axes).argmax(axis=1)])[:, np.newaxis]
        rows = self.gaps(counted, centre, unit).rows
        scores = np.concatenate([axes @ rows.block(start).T for start in rows.starts], axis=1)
        deviations = unit * robust_deviations(scores, counted.weights)
        if not matrix.any() and scores.any():
            warn("Half of the rows or more are one point, so the axes are arbitrary.")
        whole = None
        if len(centre) <= MOST_COLUMNS:
            whole = matrix if basis is None else basis @ matrix @ basis.T
        return Axes(centre, axes, values, deviations, whole, unit)


@stored("online-axes")
@dataclass(frozen=True)
class OnlineAxes:
    plan: AxesPlan
    reservoir: Reservoir
    n_rows: int = 0
    weight: float = 0.0
    exact: Axes | None = None  # until the recursion has moved on from it
    centre: Gradient | None = None
    matrix: Floats | None = None
    unit: float = 1.0
    curvature: float = 0.0  # the mean of one over the distance

    @property
    def block_rows(self) -> int:
        return self.reservoir.size

    def started(self, found: Axes) -> "OnlineAxes":
        state = replace(self, exact=found)
        # A recursion from a few rows, or from rows with no spread, would be slow to recover.
        if found.matrix is None or self.n_rows < self.block_rows or not found.deviations.any():
            return state
        centre = GradientPlan(inner=self.plan.inner).start_at(found.centre, found.unit)
        centre = replace(centre, n_rows=self.n_rows, weight=self.weight)
        state = replace(state, centre=centre, matrix=found.matrix, unit=found.unit)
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
        state = replace(self, reservoir=self.reservoir.add(batch), n_rows=n_rows, weight=weight)
        if self.centre is None or self.matrix is None:
            return state.started(state._of_sample())
        centre = self.centre.absorb(batch)
        Y = self._gaps(batch, centre.summary().estimate)
        # Earlier rows were weighted from a worse matrix, so they fade a little.
        kept = (self.weight / weight) ** (1.0 if self.plan.is_spherical else 1.5)
        ratios = self._closeness(Y) * batch.weights * ((1 - kept) / batch.weights.sum())
        Y *= np.sqrt(ratios)[:, np.newaxis]
        curvature = kept * self.curvature + float(ratios.sum())
        matrix = (kept * self.curvature * self.matrix + Y.T @ Y) / curvature
        return replace(state, exact=None, centre=centre, matrix=matrix, curvature=curvature)

    def _of_sample(self) -> Axes:
        sample = Counted.of_batch(self.reservoir.sample())
        return self.plan.solve(sample, FlatTask(inner=self.plan.inner))[0]

    def summary(self) -> Axes:
        if self.centre is None or self.matrix is None or self.exact is not None:
            assert self.exact is not None
            return self.exact
        batch, centre = self.reservoir.sample(), self.centre.summary().estimate
        sample = Counted.of_batch(batch)
        drift = FlatTask(inner=self.plan.inner).problem(*sample).sweep(Point(centre))[RESIDUAL]
        if self.plan.is_spherical:
            misfit = np.linalg.norm(
                second_moments(self.plan.gaps(sample, centre, None)) - self.matrix
            )
        else:
            products = CovariationProblem(self.plan.gaps(sample, centre, self.unit))
            misfit = products.sweep(Point(products.pack(self.matrix)))[RESIDUAL]
        # Each is the length of a mean of unit vectors that should be zero.
        if max(drift, misfit) < 5 * math.sqrt(np.sum((batch.weights / batch.weights.sum()) ** 2)):
            return self.plan.axes_of(self.matrix, None, centre, self.unit, sample)
        warn(
            f"MedianPCA fell back on a random sample of {len(batch):,} rows, which its recursion "
            "does not fit. The rows seem not to be in random order, or to repeat a lot."
        )
        return self._of_sample()
