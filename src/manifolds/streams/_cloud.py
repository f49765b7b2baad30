"""A stream as a weighted set of points, which is all of it while it fits.

When the set is full, half of it stays, drawn so that every weighted sum keeps its expectation.
The draw is systematic along a k-d tree, so a point that goes leaves its weight to a neighbour.
What the draw still changed in the pull at the present median is put back by one made-up point, the
*counterweight*. So thinning does not move the median, and only later drift can show its noise.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...core._checkpoint import stored
from ...core._random import RandomState, freeze, thaw
from ...core._types import Array, Floats
from ...core.data._rows import Rows
from ...euclidean._sandwich import typical_distance
from ...streaming._stream import Batch
from .._curved_task import check_curved_task
from .._spaces import find_geometry
from ..geometries._geometry import Geometry
from ..methods._auto import best_median
from ..sweeps._curved_problem import touching
from ..sweeps._tabled_problem import problem_for

_FEWEST_POINTS = 64


@stored("thinned-cloud")
@dataclass(frozen=True)
class Cloud:
    space: Any
    shape: tuple[int, ...]
    is_complex: bool
    length_scale: float
    memory: int
    random: RandomState
    parts: tuple[Batch, ...] = ()
    counterweight: Batch | None = None

    @property
    def geometry(self) -> Geometry:
        return find_geometry(self.space, self.shape, self.is_complex, self.length_scale)

    @property
    def _size(self) -> int:
        row_bytes = 8 * math.prod(self.shape) * (2 if self.is_complex else 1)
        return max(_FEWEST_POINTS, self.memory // row_bytes)

    @property
    def block_rows(self) -> int:
        return min(self._size // 4, 4096)

    def absorb(self, batch: Batch) -> "Cloud":
        return replace(self, parts=(*self.parts, Batch.join([batch])))._fitting()

    def merge(self, other: "Cloud") -> "Cloud":
        if _identity(self) != _identity(other):
            raise ValueError("Cannot merge estimators that differ in space or form of points.")
        both = [cloud.counterweight for cloud in (self, other) if cloud.counterweight]
        joined = Batch.join(both) if both else None
        return replace(self, parts=self.parts + other.parts, counterweight=joined)._fitting()

    def summary(self) -> Array:
        points, task = self._all(), check_curved_task(self.geometry)
        result = task.solve(Rows(points.X), points.weights if np.ptp(points.weights) else None)
        result.warn_unless_converged(task.method, task.tol)
        return task.geometry.as_points(result.estimate)

    def _all(self) -> Batch:
        return Batch.join([*self.parts, *([self.counterweight] if self.counterweight else [])])

    def _fitting(self) -> "Cloud":
        count = sum(map(len, self.parts))
        if count <= self._size:
            return self
        geometry, points, rng = self.geometry, self._all(), thaw(self.random)
        # Any point would leave the draw unbiased, so this one needs no proof.
        problem = problem_for(geometry, Rows(points.X), points.weights)
        frame = best_median(problem, None, None, 1e-5, 100, None, None).run.point
        units, distances = geometry.units(frame, points.X)
        units[distances <= touching(frame)] = 0.0
        typical = typical_distance(distances * (distances > touching(frame)))
        # Far points differ only in direction, as far as the median can tell.
        places = units[:count] * (distances / (distances + (typical or 1.0)))[:count, np.newaxis]
        order = cKDTree(places, 4, compact_nodes=False, balanced_tree=False).indices
        level = _level(points.weights[:count], self._size // 2)
        chances = np.minimum(1.0, points.weights[order] / level)
        marks = np.floor(np.cumsum(np.concatenate([[rng.random()], chances % 1])))
        drawn = np.sort(order[(np.diff(marks) > 0) | (chances == 1)])
        kept = Batch(points.X[drawn], np.maximum(points.weights[drawn], level))
        lost = (points.weights / level) @ units - (kept.weights / level) @ units[drawn]
        counterweight = None
        if (size := geometry.length(frame, lost)) > 1e-9 and typical:
            row = geometry.moved(frame, lost * (_safe_way(geometry, typical) / size)).row
            counterweight = Batch(row[np.newaxis], np.array([size * level]))
        return replace(self, parts=(kept,), counterweight=counterweight, random=freeze(rng))


def _level(weights: Floats, count: int) -> float:
    """The weight τ at which the chances min(1, w/τ) sum to `count`."""
    level = weights.sum() / count
    while (is_light := weights < level).any():
        lower = weights[is_light].sum() / max(1, count - np.count_nonzero(~is_light))
        if lower > level * (1 - 1e-6):
            break
        level = lower
    return float(level)


def _safe_way(geometry: Geometry, typical: float) -> float:
    """A distance within which geodesics stay shortest, as far as that is known."""
    radius = geometry.curvature and geometry.curvature.injectivity_radius
    return min(typical, radius / 2) if radius else typical / 4


def _identity(cloud: Cloud) -> tuple[Any, ...]:
    """Equal for spaces that are, although geomstats' compare by address."""
    geometry, metric = cloud.geometry, getattr(cloud.space, "metric", None)
    own = type(geometry), geometry.curvature, cloud.shape, cloud.is_complex, cloud.length_scale
    return (*own, type(metric), getattr(metric, "scale", None))
