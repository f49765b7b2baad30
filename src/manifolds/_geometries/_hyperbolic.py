"""Hyperbolic space. Each model is mapped into the Poincaré ball, together with 1 − |b|², which
the model gives more exactly than b does. Tangent vectors are along the ball's axes.
"""

import math
from abc import abstractmethod

import numpy as np

from ...core import _simd as simd
from ...core._jit import kernel, read_only
from ...core._simd import LANES
from ...core._types import Floats
from ...core._vectors import norm
from .._curvature import Curvature
from .._geometry import ACCEPTED_DEPARTURE, EPSILON, EXACT_DEPARTURE, Frame, Geometry, require_all


@kernel
def _write_units(X: Floats, point: Floats, margin: float, units: Floats, gaps: Floats) -> None:
    """The direction of the Möbius sum (−m) ⊕ x is that of (1 − |m|²)·δ − |δ|²·m, for δ = x − m."""
    n, p = X.shape
    for i in range(n):
        sums = simd.splat(0.0)
        for j in range(0, p, LANES):
            gap = simd.load(X, i * p + j, p - j) - simd.load(point, j, p - j)
            sums += gap * gap
        gaps[i] = simd.total(sums)
    for i in range(n):
        sums = simd.splat(0.0)
        for j in range(0, p, LANES):
            centre = simd.load(point, j, p - j)
            way = (simd.load(X, i * p + j, p - j) - centre) * margin - centre * gaps[i]
            sums += way * way
        inverse = 1.0 / (math.sqrt(simd.total(sums)) + 1e-300)
        for j in range(0, p, LANES):
            centre = simd.load(point, j, p - j)
            way = (simd.load(X, i * p + j, p - j) - centre) * margin - centre * gaps[i]
            simd.store(units, i * p + j, p - j, way * inverse)


@kernel
def _write_margins(X: Floats, margins: Floats) -> None:
    """1 − |x|², with the rounding errors of squares and sums put back."""
    for i in range(len(X)):
        high, low = 1.0, 0.0
        for j in range(X.shape[1]):
            head = np.float64(np.float32(X[i, j]))  # whose square is exact
            term = head * head
            total = high - term
            low += (high - total) - term if high >= term else high - (term + total)
            high, low = total, low - (X[i, j] - head) * (X[i, j] + head)
        margins[i] = high + low


@kernel
def _hyperboloid_to_ball(X: Floats, ball: Floats, margins: Floats) -> None:
    n, p = ball.shape
    for i in range(n):
        sums = simd.splat(0.0)
        for j in range(0, p, LANES):
            values = simd.load(X, i * (p + 1) + 1 + j, p - j)
            sums += values * values
        inverse = 1.0 / (1.0 + math.sqrt(1.0 + simd.total(sums)))
        margins[i] = 2.0 * inverse
        for j in range(0, p, LANES):
            simd.store(ball, i * p + j, p - j, simd.load(X, i * (p + 1) + 1 + j, p - j) * inverse)


class _Hyperbolic(Geometry):
    curvature = Curvature(-1.0, -1.0, math.inf)

    def __init__(self, size: int) -> None:
        self.shape = (size,)

    @abstractmethod
    def _to_ball(self, rows: Floats) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def _from_ball(self, point: Floats, margin: float) -> Floats: ...

    def frame(self, row: Floats) -> Frame:
        (point,), (margin,) = self._to_ball(row[np.newaxis])
        return Frame(
            row, (read_only(point), margin), 2 * EPSILON * (norm(point) + EPSILON) / margin
        )

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        ball, margins = self._to_ball(rows)
        point, margin = frame.extra
        units, gaps = np.empty(ball.shape), np.empty(len(ball))
        _write_units(read_only(ball), point, margin, units, gaps)
        return units, 2 * np.arcsinh(np.sqrt(gaps / margin / margins))

    def exp(self, frame: Frame, vector: Floats) -> Floats:
        (point, margin), length = frame.extra, norm(vector)
        if length == 0:
            return frame.row
        radius = math.tanh(length / 2)
        step, both = vector * (radius / length), margin / math.cosh(length / 2) ** 2
        divisor = norm(point + step) ** 2 + both
        return self._from_ball(
            point + (step + radius**2 * point) * (margin / divisor), both / divisor
        )


class PoincareBall(_Hyperbolic):
    def check(self, rows: Floats) -> None:
        inside = self._to_ball(rows)[1] > 0
        require_all(
            inside, "is not inside the unit ball: its norm is {:.9g}", np.hypot.reduce(rows, 1)
        )

    def _to_ball(self, rows: Floats) -> tuple[Floats, Floats]:
        margins = np.empty(len(rows))
        _write_margins(read_only(rows), margins)
        return rows, margins

    def _from_ball(self, point: Floats, margin: float) -> Floats:
        return point


class Hyperboloid(_Hyperbolic):
    """x₀² − x₁² − ... = 1 with x₀ > 0. Projection keeps all but x₀."""

    @property
    def vector_size(self) -> int:
        return self.row_size - 1

    def check(self, rows: Floats) -> None:
        heights = np.sqrt(1 + np.einsum("ij,ij->i", rows[:, 1:], rows[:, 1:]))
        require_all(heights < np.inf, "is so far out that its square overflows")
        is_on = np.abs(rows[:, 0] - heights) <= ACCEPTED_DEPARTURE * heights
        require_all(is_on, "is not on the hyperboloid: its first entry should be {:.6g}", heights)

    def frame(self, row: Floats) -> Frame:
        height = math.hypot(1.0, norm(row[1:].copy()))
        is_exact = abs(row[0] - height) < EXACT_DEPARTURE * height
        return super().frame(row if is_exact else np.concatenate([[height], row[1:]]))

    def _to_ball(self, rows: Floats) -> tuple[Floats, Floats]:
        ball, margins = np.empty((len(rows), self.vector_size)), np.empty(len(rows))
        _hyperboloid_to_ball(read_only(rows), ball, margins)
        return ball, margins

    def _from_ball(self, point: Floats, margin: float) -> Floats:
        return np.concatenate([[2 / margin - 1], 2 * point / margin])


class HalfSpace(_Hyperbolic):
    """The last entry is the height. The map to the ball is an inversion, and its own inverse."""

    def check(self, rows: Floats) -> None:
        require_all(rows[:, -1] > 0, "is not in the upper half-space: it ends in {:g}", rows[:, -1])

    def _to_ball(self, rows: Floats) -> tuple[Floats, Floats]:
        shifted = rows.copy()
        shifted[:, -1] += 1
        squares = np.einsum("ij,ij->i", shifted, shifted)
        ball = 2 * shifted / squares[:, np.newaxis]
        ball[:, -1] -= 1
        return ball, 4 * rows[:, -1] / squares

    def _from_ball(self, point: Floats, margin: float) -> Floats:
        square = point[:-1] @ point[:-1] + (point[-1] + 1) ** 2
        return np.append(2 * point[:-1], margin) / square

    def frame(self, row: Floats) -> Frame:
        frame = super().frame(row)
        return frame._replace(resolution=2 * EPSILON / frame.extra[1])
