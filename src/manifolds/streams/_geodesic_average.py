"""``method="averaged-gradient"``: stochastic subgradient steps with geodesic averaging.

After an exact start, each batch moves the iterate by γ_n times its summed unit vectors, with
γ_n = c·n^(−alpha). The average then moves along the geodesic to the iterate, by the batch's share
of the rows. Batches grow more slowly than 1/γ_n, so that the steps still shrink.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core._checkpoint import stored
from ...core._types import Array, Floats
from ...core.data._rows import Rows
from ...euclidean._sandwich import typical_distance
from ...streaming._stream import Batch, require_finite
from ...streaming.averaged_gradient._recursion import AUTO_STEP
from .._spaces import find_geometry
from ..geometries._geometry import Geometry
from ..methods._auto import best_median
from ..sweeps._curved_problem import touching
from ..sweeps._tabled_problem import problem_for


@stored("geodesic-average")
@dataclass(frozen=True)
class GeodesicAverage:
    space: Any
    shape: tuple[int, ...]
    is_complex: bool
    step: float | None
    alpha: float
    n_rows: int = 0
    weight: float = 0.0
    scale: float = 0.0  # the median distance
    path: Floats | None = None  # the iterate, and its average
    run_weight: float = 0.0  # of first blocks that were all one point, which is then `path`
    length_scale: float = 1.0

    @property
    def geometry(self) -> Geometry:
        return find_geometry(self.space, self.shape, self.is_complex, self.length_scale)

    @property
    def block_rows(self) -> int:
        if self.scale == 0:
            return 256
        return min(int(0.5 * self.n_rows ** (0.8 * self.alpha)), 4096)

    def absorb(self, batch: Batch) -> "GeodesicAverage":
        X, n_rows = np.asarray(batch.X, np.float64), self.n_rows + len(batch)
        state = replace(self, n_rows=n_rows, weight=self.weight + float(batch.weights.sum()))
        if self.path is None or self.scale == 0:
            return state._opened(X, batch.weights)
        geometry = self.geometry
        iterate, average = map(geometry.frame, self.path)
        units, distances = geometry.units(iterate, X)
        shares = batch.weights * (distances > touching(iterate)) * (n_rows / state.weight)
        # Batches vote on the scale, so one that is mostly outliers cannot blow up the step.
        vote = np.mean(np.sign(distances[shares > 0] - self.scale)) if shares.any() else 0.0
        scale = self.scale * math.exp(vote * min(1.0, 16 * len(X) / n_rows))
        # On negative curvature the objective bends at least this much, however far the data are.
        bend = math.sqrt(max(0.0, -geometry.curvature.lower)) if geometry.curvature else 0.0
        constant = self.step or AUTO_STEP / math.hypot(1 / self.scale, bend)
        vector = constant * n_rows**-self.alpha * (shares @ units)
        require_finite(vector)
        row = geometry.moved(iterate, vector).row
        # Later iterates weigh more, so that a bad beginning fades quickly.
        share = 1 - (self.n_rows / n_rows) ** 1.25
        mean = geometry.moved(average, share * geometry.log(average, row)).row
        return replace(state, scale=scale, path=np.array([row, mean]))

    def _opened(self, X: Floats, weights: Floats) -> "GeodesicAverage":
        """Solve exactly, until the rows so far have some spread around a median that is no atom."""
        geometry = self.geometry
        if self.path is not None:
            X, weights = np.vstack([self.path[:1], X]), np.append(self.run_weight, weights)
        problem = problem_for(geometry, Rows(X), weights)
        frame = best_median(problem, None, geometry.curvature, 1e-10, 200, None).run.point
        scale = typical_distance(problem.distances(frame))
        return replace(self, scale=scale, path=np.array([frame.row] * 2), run_weight=self.weight)

    def summary(self) -> Array:
        assert self.path is not None
        return self.geometry.as_points(self.path[1])
