"""The covariance of a Riemannian median, in the tangent space at the estimate.

It is the sandwich H⁻¹·S·H⁻¹, with H from differences of the pull, so that curvature and the cut
locus are included. With few or widely spread points the objective is far from quadratic. So along
its widest axes the region is stretched or shrunk to where the slope really grows as large as the
sandwich expects at the region's edge, which is what inverts the sign test.

Near one geodesic, the median across it follows whichever points are nearest, and H says nothing of
that. There the covariance is that of flat space for the logarithms, and is only ever stretched.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..core._inference import InferenceError, Uncertainty, WaldTest
from ..core._serial import MOST_BATCHES, placed_sums
from ..core._types import Array, Floats
from ..core.data._rows import Rows
from ..core.solve._descent import descend
from ..core.solve._sums import ATOM, NEAREST_WEIGHT, PULL, WEIGHT
from ..euclidean._sandwich import Sandwich, typical_distance
from ..euclidean._uncertainty import FEWEST_ROWS, median_uncertainty
from ..euclidean.sweeps._flat_problem import FlatProblem
from ._tangents import TangentSpace
from .bounds._curvature import Curvature
from .geometries._geometry import Frame
from .methods._multistart import ROUGH
from .methods._starts import best_rows
from .sweeps._curved_problem import CurvedProblem, touching

_CHECKED_AXES = 6
_NEAR_A_LINE, _ENOUGH_OFF_A_LINE = 0.4, 2000  # the share of the scores across it, and their count
_WIDEST = 0.45  # of the injectivity radius: the half-width beyond which a region means little
_POOR = "The median is too poorly determined for a confidence region: {}. Intervals may miss."


@dataclass(frozen=True)
class Region:
    uncertainty: Uncertainty
    span: Floats  # orthonormal rows: the directions in which the points vary
    basis: Floats | None  # of the tangent space, in whose coordinates both are

    def test(self, offset: Floats) -> WaldTest:
        within = self.span @ offset
        if np.linalg.norm(offset - within @ self.span) > 1e-4 * self.uncertainty.unit:
            raise InferenceError("There is no test: the data lie in a subspace that misses point.")
        return replace(self.uncertainty, factor=self.uncertainty.factor @ self.span.T).test(within)


def _blocks(problem: CurvedProblem, frame: Frame) -> Iterator[tuple[Floats, Floats, Floats, Array]]:
    for start in problem.starts:
        block, weights = problem.counted_block(start)
        units, distances = problem.geometry.units(frame, block)
        counts = weights > 0
        units[distances <= touching(frame)] = 0.0
        yield units[counts], distances[counts], weights[counts], start + np.flatnonzero(counts)


def find_region(
    problem: CurvedProblem,
    space: TangentSpace,
    sums: Floats,
    curvature: Curvature | None,
    dependence: str,
) -> Region | str:
    """Or the reason why there is none."""
    spread, squares, typical = np.zeros((space.dimension,) * 2), 0.0, []
    batches = np.zeros((min(problem.rows.n, MOST_BATCHES), space.dimension))
    for units, distances, weights, places in _blocks(problem, space.frame):
        if len(units):
            shares = weights / sums[WEIGHT]
            scores = space.coordinates(units) * shares[:, np.newaxis]
            spread, squares = spread + scores.T @ scores, squares + float(shares @ shares)
            batches += placed_sums(scores, places, problem.rows.n)
            typical.append(typical_distance(distances * (distances > touching(space.frame))))
    values, axes = np.linalg.eigh(spread)
    span = axes.T[values > 1e-13 * values[-1]]
    span = np.eye(space.dimension) if len(span) == space.dimension else span
    n, rank = 1 / squares, len(span)
    if n < (fewest := max(FEWEST_ROWS, rank + 3)) - 1e-6:
        return f"too few points ({n:.0f} in effect, and a region here needs {fewest} or more)"
    if not rank or (
        rank > 1 and sums[ATOM] > 0 and sums[NEAREST_WEIGHT] > max(0.02, 2.5 * squares)
    ):
        return "the median sits on a point that many rows repeat"
    scale = float(np.median([distance for distance in typical if distance > 0]))
    probe = _Probe(problem, space, span, scale, curvature)
    hessian = probe.hessian(min(0.5, 2 / math.sqrt(n)))
    sandwich = Sandwich(1.0, hessian, span @ spread @ span.T, squares, math.log(scale), False)
    root, freedom, doubt = sandwich.noise(dependence, batches @ span.T)
    doubt = doubt if dependence == "serial" else sandwich.doubt(batches @ span.T)
    spare = max(1.0, freedom - rank + 1)
    off_line, shares = 1 - values[-1] / values.sum(), values[-rank:] / values.sum()
    is_near_a_line = off_line < _NEAR_A_LINE and off_line * n < _ENOUGH_OFF_A_LINE
    if not is_near_a_line and shares[0] < 0.025 and shares @ shares > 0.4:
        # Across a plane, the few points nearest to the median give most of the variance.
        lost = max(0.0, spare - max(8.0, spare / 2.5))
        spare, freedom = spare - lost, freedom - lost
    radius = math.sqrt(special.fdtri(rank, spare, 0.95) * rank * freedom / spare)
    factor, least_stretch = root @ np.linalg.inv(hessian), 0.5
    if is_near_a_line:
        flat = _flat_uncertainty(problem, space, span, dependence)
        if isinstance(flat, str):
            return flat
        factor, least_stretch = flat.factor * (flat.unit / scale), 1.0
    factor, poor = probe.calibrated(factor, root, hessian, radius, least_stretch)
    if not factor.any():
        return "the median sits on a point that many rows repeat"
    found = Uncertainty(
        np.zeros(space.dimension), factor @ span, scale, n, False, freedom, doubt, True
    )
    if poor is None and probe.has_rival(factor, radius):
        poor = "a distant point fits the data about as well"
    return Region(found.doubted(poor and _POOR.format(poor)), span, space.basis)


def _flat_uncertainty(
    problem: CurvedProblem, space: TangentSpace, span: Floats, dependence: str
) -> Uncertainty | str:
    parts = [
        (space.coordinates(units) @ span.T * distances[:, np.newaxis], weights)
        for units, distances, weights, _ in _blocks(problem, space.frame)
    ]
    logs, weights = map(np.concatenate, zip(*parts, strict=True))
    flat = FlatProblem(Rows(logs), weights, n_jobs=problem.n_jobs)
    return median_uncertainty(flat, np.zeros(len(span)), dependence=dependence)


class _Probe:
    """The objective around the estimate. Moves are in the span, and in typical distances."""

    def __init__(
        self,
        problem: CurvedProblem,
        space: TangentSpace,
        span: Floats,
        scale: float,
        curvature: Curvature | None,
    ) -> None:
        self._problem, self._space, self._span, self._scale = problem, space, span, scale
        self._is_convex = curvature is not None and curvature.is_hadamard
        radius = (curvature and curvature.injectivity_radius) or math.inf
        self._widest_turn = _WIDEST * radius / scale

    def _widest(self, axis: Floats) -> float:
        """A flat factor sets no limit."""
        curved = self._space.geometry.curved_size
        share = float(np.linalg.norm((axis @ self._span)[:curved])) if curved else 1.0
        return min(self._widest_turn / max(share, 1e-9), 20.0)

    def _moved(self, move: Floats) -> Frame:
        space = self._space
        return space.geometry.moved(space.frame, space.vectors(self._scale * move @ self._span))

    def hessian(self, width: float) -> Floats:
        """Positive definite. The width smooths over the cones at nearby rows."""
        space, turns = self._space, []
        for axis in np.eye(len(self._span)):
            behind, ahead = (self._problem.sweep(self._moved(t * axis)) for t in (-width, width))
            turns.append((behind - ahead)[PULL:] / (2 * width))
        tangents = space.geometry.tangent_part(space.frame, np.array(turns))
        hessian = space.coordinates(tangents) @ self._span.T
        values, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        return axes * np.maximum(values, 0.02 * max(values[-1], 1.0)) @ axes.T

    def _slope(self, move: Floats) -> float:
        """At the end of a move, along it."""
        geometry, end = self._space.geometry, self._moved(move)
        back = geometry.units(end, self._space.frame.row[np.newaxis])[0]
        return float(geometry.gram(end, back, self._problem.sweep(end)[np.newaxis, PULL:])[0, 0])

    def _reach(self, axis: Floats, slope: float, guess: float) -> float:
        """How far along an axis the slope gets so steep, to 3%, or infinity."""
        widest = self._widest(axis)
        low, high, length = 0.0, math.inf, min(guess, widest)
        for _ in range(40):
            found = self._slope(length * axis)
            if length == guess and abs(found - slope) < 0.03 * slope:
                break
            low, high = (low, length) if found >= slope else (length, high)
            if low >= widest or high < 1e-9:
                return math.inf if low else 0.0
            if high < 1.03 * low:
                break
            length = min(1.5 * low, widest) if high == math.inf else (low + high) / 2
        return length

    def calibrated(
        self, factor: Floats, root: Floats, hessian: Floats, radius: float, least_stretch: float
    ) -> tuple[Floats, str | None]:
        """The factor of the covariance, and what is wrong if the region has no edge."""
        _, errors, axes = np.linalg.svd(factor, full_matrices=False)
        poor = None
        for k, axis in enumerate(axes[:_CHECKED_AXES]):
            if (guess := radius * errors[k]) < 1e-9:
                break
            slope = guess * (axis @ hessian @ axis)
            if least_stretch == 1:  # no Hessian gave this factor
                if k:
                    break
                slope = radius * float(np.linalg.norm(root @ axis))
            if slope > 0.8:  # no slope exceeds 1, so ask about a smaller region
                guess, slope = guess * 0.8 / slope, 0.8
            near, far = sorted(self._reach(side * axis, slope, guess) for side in (-1, 1))
            if far == math.inf:
                poor = "the points are spread so widely that it would cover much of the space"
                near = far = max(guess, self._widest(axis))
            elif far > 8 * near and far > 1:
                poor = "the objective is nearly flat to one side, as it is between clusters"
            # A symmetric region must reach the far end of a lopsided one.
            reach = far if far > 2 * near else math.sqrt((near**2 + far**2) / 2)
            errors[k] *= max(least_stretch, reach / guess)
        return errors[:, np.newaxis] * axes, poor

    def has_rival(self, factor: Floats, radius: float) -> bool:
        """Whether a minimum outside the region is not significantly higher."""
        problem, space = self._problem, self._space
        if self._is_convex or not space.geometry.is_fast:
            return False
        for start in best_rows(problem):
            rival = descend(problem, start, ROUGH, 30).point
            offset = space.coordinates(space.geometry.log(space.frame, rival.row)[np.newaxis])[0]
            standard = np.linalg.lstsq(factor.T, self._span @ offset / self._scale)[0]
            if np.linalg.norm(standard) > radius and self._excess(rival) < 2.0:
                return True
        return False

    def _excess(self, rival: Frame) -> float:
        """Of its mean distance over the estimate's, in standard errors."""
        both = zip(*(_blocks(self._problem, f) for f in (self._space.frame, rival)), strict=True)
        parts = [(theirs[1] - ours[1], ours[2]) for ours, theirs in both]
        changes, weights = map(np.concatenate, zip(*parts, strict=True))
        mean = np.average(changes, weights=weights)
        return float(mean * weights.sum() / np.linalg.norm(weights * (changes - mean)))
