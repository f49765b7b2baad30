"""Drive the compiled quasi-Newton solver on a manifold.

The solver wants orthonormal coordinates in which a geodesic keeps its direction. Each step
therefore adds a plane rotation that turns the direction of arrival into that of departure. On
constant curvature this is parallel transport. A geometry without orthonormal vectors also gets a
basis, which grows to hold each new pull, so that no dimension² products are needed.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core._types import Floats
from ...core.kernels._vectors import norm
from ...core.solve import _quasi_newton as solver
from ...core.solve._result import Recorder
from ...core.solve._sums import CURVATURE, OBJECTIVE, PULL, RESIDUAL
from ...euclidean.sweeps._flat_problem import EMPTY
from ..geometries._geometry import Frame, Geometry
from ._curved_problem import ManifoldProblem

_MOST_BASIS_VECTORS = 48
_LONGEST_STEP = 30.0  # in radii of curvature, well within what float64 can exponentiate


class Outcome(NamedTuple):
    frame: Frame
    sums: Floats
    command: int
    n_iter: int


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


def descend(
    problem: ManifoldProblem,
    start: Frame,
    tol: float,
    max_iter: int,
    recorder: Recorder | None = None,
    tests_rows: bool = True,
) -> Outcome:
    n_iter = 0
    while True:
        run = _descend(problem, start, (tol, max_iter - n_iter, tests_rows), recorder)
        start, n_iter = run.frame, n_iter + run.n_iter
        if run.command != solver.START:  # which means that the basis was full
            return run._replace(n_iter=n_iter)


def _descend(
    problem: ManifoldProblem,
    start: Frame,
    settings: tuple[float, int, bool],
    recorder: Recorder | None,
) -> Outcome:
    geometry = problem.geometry
    size = geometry.vector_size if geometry.is_orthonormal else _MOST_BASIS_VECTORS
    states, vectors = np.zeros(1, solver.STATE), np.zeros((solver.N_VECTORS, size))
    state, step = states[0], vectors[solver.STEP]
    solver.reset(states, *settings)
    state["max_length"] = _longest_step(geometry)
    base = trial = _Place(geometry, start, np.empty((0, geometry.vector_size)))
    base_sums = sums = problem.first_sweep(start)
    while True:
        seen = np.concatenate([sums[:PULL], trial.coordinates(sums[PULL:])])
        command = solver.advance(states, vectors, seen, EMPTY)
        if state["accepted"]:
            base, base_sums = trial, sums
            _allow_for_rounding(state, geometry, base.frame, sums)
            if recorder is not None:
                recorder.add(base.frame.row, sums[OBJECTIVE], sums[RESIDUAL], problem.n_sweeps)
        if command not in (solver.TRY_STEP, solver.TRY_ROW):
            return Outcome(base.frame, base_sums, command, int(state["n_iter"]))
        if len(base.basis) == _MOST_BASIS_VECTORS and state["n_iter"]:
            return Outcome(base.frame, base_sums, solver.START, int(state["n_iter"]))
        with np.errstate(all="ignore"):
            try:
                if command == solver.TRY_ROW:
                    frame = problem.frame(int(state["row"]))
                    step[:] = base.coordinates(geometry.log(base.frame, frame.row))
                else:
                    frame = geometry.moved(base.frame, base.vector(step))
                trial, sums = base.carried(frame, step), problem.sweep(frame)
            except (ValueError, ArithmeticError):  # a trial that left the manifold is refused
                trial, sums = base, base_sums.copy()
                sums[OBJECTIVE] = sums[RESIDUAL] = math.nan


def _longest_step(geometry: Geometry) -> float:
    if geometry.curvature is None:
        return 1e300
    lower, _, radius = geometry.curvature
    return min(_LONGEST_STEP / math.sqrt(-lower) if lower < 0 else 1e300, (radius or math.inf) / 3)


def _allow_for_rounding(state: np.void, geometry: Geometry, frame: Frame, sums: Floats) -> None:
    blur = 8 * frame.resolution
    least = 1e-12 if geometry.is_orthonormal else 1e-10
    state["noise"] = min(1e-3, least + blur / sums[OBJECTIVE]) if sums[OBJECTIVE] else least
    state["floor"] = min(1e-4, 1e-13 + blur * sums[CURVATURE])
