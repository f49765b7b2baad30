"""Hyperbolic space. Each model is mapped into the Poincaré ball, together with 1 − |b|², which
the model gives more exactly than b does. Tangent vectors are along the ball's axes.
"""

import math
from abc import abstractmethod

import numpy as np

from ...core._types import Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import kernel, read_only
from ...core.kernels._vectors import count_groups, norm, place_group
from ..bounds._curvature import Curvature
from ._geometry import ACCEPTED_DEPARTURE, EPSILON, EXACT_DEPARTURE, Frame, Geometry, require_all


@kernel
def _write_units(
    X: Floats, margins: Floats, point: Floats, margin: float, units: Floats, growths: Floats
) -> None:
    """The direction of the Möbius sum (−m) ⊕ b is that of (1 − |m|²)·δ − |δ|²·m, for δ = b − m.

    `growths` gets exp(distance) − 1. Rows with one more column lie on the hyperboloid, and are
    mapped to the ball as they are read.
    """
    (n, width), p = X.shape, point.size
    for group in range(count_groups(n)):
        i, step = place_group(group, n)
        at, stride, own = (i + 1) * width - p, step * width, simd.gather(margins, i, step)
        scale = 0.5 * own if width > p else simd.splat(1.0)
        gap_square = way_square = simd.splat(0.0)
        for j in range(p):
            gap = simd.gather(X, at + j, stride) * scale - point[j]
            gap_square += gap * gap
        for j in range(p):
            way = (simd.gather(X, at + j, stride) * scale - point[j]) * margin - gap_square * point[
                j
            ]
            way_square += way * way
        inverse = 1.0 / (simd.sqrt(way_square) + 1e-300)
        for j in range(p):
            way = (simd.gather(X, at + j, stride) * scale - point[j]) * margin - gap_square * point[
                j
            ]
            simd.scatter(units, i * p + j, step * p, way * inverse)
        square = gap_square / (own * margin)  # sinh² of half the distance
        simd.scatter(growths, i, step, 2.0 * (square + simd.sqrt(square) * simd.sqrt(1.0 + square)))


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
def _write_hyperboloid_margins(X: Floats, margins: Floats) -> None:
    n, p = X.shape
    for group in range(count_groups(n)):
        i, step = place_group(group, n)
        square = simd.splat(1.0)
        for j in range(1, p):
            values = simd.gather(X, i * p + j, step * p)
            square += values * values
        simd.scatter(margins, i, step, 2.0 / (1.0 + simd.sqrt(square)))


class _Hyperbolic(Geometry):
    curvature = Curvature(-1.0, -1.0, math.inf)

    def __init__(self, size: int) -> None:
        self.shape = (size,)

    @abstractmethod
    def _to_ball(self, rows: Floats) -> tuple[Floats, Floats]:
        """The rows as `_write_units` reads them, and their margins 1 − |b|²."""

    @abstractmethod
    def _from_ball(self, point: Floats, margin: float) -> Floats: ...

    def frame(self, row: Floats) -> Frame:
        (point,), (margin,) = self._to_ball(row[np.newaxis])
        point = point[1:] * (0.5 * margin) if len(point) > self.vector_size else point
        return Frame(
            row, (read_only(point), margin), 2 * EPSILON * (norm(point) + EPSILON) / margin
        )

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        ball, margins = self._to_ball(rows)
        point, margin = frame.extra
        units, growths = np.empty((len(ball), len(point))), np.empty(len(ball))
        _write_units(read_only(ball), margins, point, margin, units, growths)
        return units, np.log1p(growths)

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
        heights = 2 / self._to_ball(rows)[1] - 1
        require_all(heights < np.inf, "is so far out that its square overflows")
        is_on = np.abs(rows[:, 0] - heights) <= ACCEPTED_DEPARTURE * heights
        require_all(is_on, "is not on the hyperboloid: its first entry should be {:.6g}", heights)

    def frame(self, row: Floats) -> Frame:
        height = math.hypot(1.0, norm(row[1:].copy()))
        is_exact = abs(row[0] - height) < EXACT_DEPARTURE * height
        return super().frame(row if is_exact else np.concatenate([[height], row[1:]]))

    def _to_ball(self, rows: Floats) -> tuple[Floats, Floats]:
        margins = np.empty(len(rows))
        _write_hyperboloid_margins(read_only(rows), margins)
        return rows, margins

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
