"""The move on a manifold.

The solver wants orthonormal coordinates in which a geodesic keeps its direction. Each step
therefore adds a plane rotation that turns the direction of arrival into that of departure. On
constant curvature this is parallel transport. A geometry without orthonormal vectors also gets a
basis, which grows to hold each new pull, so that no dimension² products are needed.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ...core._types import Floats
from ...core.kernels._jit import inlined
from ...core.kernels._vectors import norm
from ...core.solve._sums import CURVATURE, OBJECTIVE, PULL, RESIDUAL
from ..geometries._geometry import Frame, Geometry

if TYPE_CHECKING:
    from ._curved_problem import CurvedProblem

_MOST_BASIS_VECTORS = 48
_LONGEST_STEP = 30.0  # in radii of curvature, well within what float64 can exponentiate


def orthonormalised(geometry: Geometry, frame: Frame, vectors: Floats) -> Floats:
    """The nearest orthonormal vectors (Löwdin)."""
    values, axes = np.linalg.eigh(geometry.gram(frame, vectors, vectors))
    inverse_roots = np.where(values > 1e-14 * values[-1], 1 / np.sqrt(np.abs(values) + 1e-300), 0)
    return axes * inverse_roots @ axes.T @ vectors


class _Place:
    """A frame, and the map from its tangent vectors to the solver's coordinates."""

    def __init__(
        self, geometry: Geometry, frame: Frame, basis: Floats, mirrors: tuple[Floats, ...] = ()
    ) -> None:
        self.geometry, self.frame, self.basis, self.mirrors = geometry, frame, basis, mirrors

    def coordinates(self, vector: Floats) -> Floats:
        return self._reflected(self._in_basis(vector), self.mirrors)

    def vector(self, coordinates: Floats) -> Floats:
        plain = self._reflected(coordinates, self.mirrors[::-1])
        return plain if self.geometry.is_orthonormal else plain[: len(self.basis)] @ self.basis

    def carried(self, frame: Frame, step: Floats) -> "_Place":
        geometry, basis, length = self.geometry, self.basis, norm(step)
        if len(basis):
            basis = orthonormalised(geometry, frame, geometry.tangent_part(frame, basis))
        place = _Place(geometry, frame, basis, self.mirrors)
        # A short step turns the axes by little, and rounding would blur its direction.
        if length > 1e12 * frame.resolution:
            arrival = -place.coordinates(geometry.log(frame, self.frame.row))
            arrival /= norm(arrival) or 1.0
            between = arrival + step / length
            if norm(between) > 1e-3:
                place.mirrors += (between / norm(between), step / length)
        return place

    @staticmethod
    def _reflected(vector: Floats, mirrors: tuple[Floats, ...]) -> Floats:
        for mirror in mirrors:
            vector = vector - 2 * (mirror @ vector) * mirror
        return vector

    def _in_basis(self, vector: Floats) -> Floats:
        geometry, frame = self.geometry, self.frame
        if geometry.is_orthonormal:
            return vector
        out, count, length = (
            np.zeros(_MOST_BASIS_VECTORS),
            len(self.basis),
            geometry.length(frame, vector),
        )
        if not 0 < length < math.inf:
            return out
        rest = geometry.tangent_part(frame, vector[np.newaxis] / length)
        if count:
            out[:count] = geometry.gram(frame, rest, self.basis)[0]
            rest = rest - out[:count] @ self.basis
        if count < len(out) and (outside := geometry.length(frame, rest[0])) > 1e-4:
            self.basis, out[count] = np.vstack([self.basis, rest / outside]), outside
        return out * length


class GeodesicWalk:
    sums: Floats

    def __init__(self, problem: "CurvedProblem", start: Frame) -> None:
        self._problem, geometry = problem, problem.geometry
        self.size = geometry.vector_size if geometry.is_orthonormal else _MOST_BASIS_VECTORS
        self._base = self._trial = _Place(geometry, start, np.empty((0, geometry.vector_size)))
        self.point, self.is_full, self._trial_sums = start, False, problem.first_sweep(start)

    def prepare(self, state: np.void) -> None:
        state["max_length"] = longest_step(self._problem.geometry)

    def seen(self) -> Floats:
        sums = self._trial_sums
        return np.concatenate([sums[:PULL], self._trial.coordinates(sums[PULL:])])

    def accept(self, state: np.void) -> Floats:
        self._base, self.point, self.sums = self._trial, self._trial.frame, self._trial_sums
        self.is_full = len(self._base.basis) == _MOST_BASIS_VECTORS
        least = 1e-12 if self._problem.geometry.is_orthonormal else 1e-10
        sizes = self.point.resolution, self.sums[OBJECTIVE], self.sums[CURVATURE]
        state["noise"], state["floor"] = rounding_limits(*sizes, least)
        return self.point.row

    def try_step(self, step: Floats) -> None:
        self._visit(lambda: self._problem.geometry.moved(self.point, self._base.vector(step)), step)

    def try_row(self, index: int, step: Floats) -> None:
        def reach() -> Frame:
            frame = self._problem.row_point(index)
            step[:] = self._base.coordinates(self._problem.displacement(self.point, frame))
            return frame

        self._visit(reach, step)

    def _visit(self, reach: Callable[[], Frame], step: Floats) -> None:
        with np.errstate(all="ignore"):
            try:
                frame = reach()
                self._trial = self._base.carried(frame, step)
                self._trial_sums = self._problem.sweep(frame)
            except (ValueError, ArithmeticError):  # a trial that left the manifold is refused
                self._trial, self._trial_sums = self._base, self.sums.copy()
                self._trial_sums[OBJECTIVE] = self._trial_sums[RESIDUAL] = math.nan


def longest_step(geometry: Geometry) -> float:
    if geometry.curvature is None:
        return 1e300
    lower, _, radius = geometry.curvature
    return min(_LONGEST_STEP / math.sqrt(-lower) if lower < 0 else 1e300, (radius or math.inf) / 3)


@inlined
def rounding_limits(
    resolution: float, objective: float, curvature: float, least_noise: float
) -> tuple[float, float]:
    """The solver's `noise` and `floor`."""
    noise = least_noise + 8 * resolution / objective if objective else least_noise
    return min(1e-3, noise), min(1e-4, 1e-13 + 8 * resolution * curvature)
