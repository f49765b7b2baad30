"""From rows to robust axes, exactly."""

from dataclasses import dataclass, replace

import numpy as np

from ...core._checkpoint import stored
from ...core._quantiles import quantile
from ...core._types import Floats
from ...core.data._rows import Rows
from ...core.solve._result import Result
from ...euclidean._flat_task import FlatTask
from ...euclidean._inner_product import InnerProduct
from ...euclidean._solve import solve
from ...euclidean.sweeps._flat_problem import Point
from .._counted import Counted, Mapped
from ._covariation import CovariationProblem, scaled_gaps, second_moments
from ._deviations import score_deviations
from ._fence import captured_axis, find_fence

MOST_COLUMNS = 2048  # for which a p × p matrix is kept
_SURVEYED_ROWS = 4096
_RIVAL_AXES = 10  # among which a captured axis is sought


@stored("axes")
@dataclass(frozen=True)
class Axes:
    centre: Floats
    axes: Floats  # whitened, one a row
    eigenvalues: Floats
    deviations: Floats
    matrix: Floats | None  # whitened; it and its eigenvalues are in squared `unit`s
    unit: float
    doubt: str = ""  # what the user must be warned of


@stored("axes-plan")
@dataclass(frozen=True)
class AxesPlan:
    n_components: int | None
    is_spherical: bool
    inner: InnerProduct
    trims: bool = False

    def gaps(self, counted: Counted, centre: Floats, unit: float | None) -> Counted:
        rows = counted.rows
        source = Mapped(rows, rows.p, lambda X: scaled_gaps(X, centre, self.inner, unit))
        return Counted(Rows(source), counted.weights)

    def solve(self, counted: Counted, task: FlatTask) -> tuple[Axes, list[Result]]:
        plan = replace(self, n_components=self.n_components or min(counted.rows.n, counted.rows.p))
        return plan._solve(self._trimmed(counted, task) if self.trims else counted, task)

    def _survey(
        self, counted: Counted, centre: Floats, unit: float
    ) -> tuple[Floats, Floats | None]:
        some = self.gaps(counted.spread(_SURVEYED_ROWS), centre, unit)
        return some.rows.block(0, some.rows.n), some.weights

    def _trimmed(self, counted: Counted, task: FlatTask) -> Counted:
        centre = solve(task.problem(*counted), task.options).estimate
        unit = _typical_distance(counted, centre, task)
        fence, rows = find_fence(*self._survey(counted, centre, unit)), counted.rows
        return counted.where(
            lambda start: fence.holds(scaled_gaps(rows.block(start), centre, self.inner, unit))
        )

    def _solve(self, counted: Counted, task: FlatTask) -> tuple[Axes, list[Result]]:
        results = [solve(task.problem(*counted), task.options)]
        centre, (n, p) = results[0].estimate, (counted.rows.n, counted.rows.p)
        unit = _typical_distance(counted, centre, task)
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
        values, axes = (
            np.maximum(values[::-1][:count], 0.0),
            vectors.T[::-1][: max(count, _RIVAL_AXES)],
        )
        axes = axes if basis is None else axes @ basis.T
        doubt, axes = self._doubt(matrix, axes[:_RIVAL_AXES], centre, unit, counted), axes[:count]
        if len(axes) < count:  # fewer rows than components so far; any further axes will do
            axes = np.linalg.qr(np.vstack([axes, np.eye(count - len(axes), len(centre))]).T)[0].T
            values = np.append(values, np.zeros(count - len(values)))
        axes = axes * np.sign(axes[np.arange(count), np.abs(axes).argmax(axis=1)])[:, np.newaxis]
        deviations = unit * score_deviations(self.gaps(counted, centre, unit), axes)
        whole = None
        if len(centre) <= MOST_COLUMNS:
            whole = matrix if basis is None else basis @ matrix @ basis.T
        return Axes(centre, axes, values, deviations, whole, unit, doubt)

    def _doubt(
        self, matrix: Floats, axes: Floats, centre: Floats, unit: float, counted: Counted
    ) -> str:
        Y, weights = self._survey(counted, centre, unit)
        if not matrix.any():
            return "Half of the rows or more are one point, so the axes are arbitrary." * bool(
                Y.any()
            )
        # Of all the components, only the first few are read as the main ones.
        count = 0 if self.trims else min(self.n_components or 3, 3)
        if (k := captured_axis(Y, weights, axes, count)) is None:
            return ""
        return (
            f"Component {k} owes its place to a minority of rows that lie far out along it. Pass "
            "trim=True for the axes of the other rows."
        )


def _typical_distance(counted: Counted, centre: Floats, task: FlatTask) -> float:
    """A unit of length, in which products of gaps neither overflow nor vanish."""
    some = counted.spread(_SURVEYED_ROWS)
    if typical := quantile(task.problem(*some).distances(Point(centre)), some.weights):
        return typical
    problem, point = task.problem(*counted), Point(centre)
    largest = problem.map_blocks(lambda start, X: problem.block_distances(start, X, point).max())
    return float(max(largest)) or 1.0
