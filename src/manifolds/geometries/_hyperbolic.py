"""Hyperbolic space. A lifted point is the margin 1 − |b|² and then b, a point of the Poincaré
ball. Each model gives the margin more exactly than b does. Tangent vectors are along b's axes.
"""

import math

import numpy as np

from ...core._types import Floats
from ...core.kernels import _simd as simd
from ...core.kernels._elementary import log
from ...core.kernels._jit import kernel, read_only
from ..bounds._curvature import Curvature
from ._compiled import Compiled
from ._geometry import ACCEPTED_DEPARTURE, EPSILON, EXACT_DEPARTURE, Frame, require_all
from ._tables import ask_ahead, get, put, write_rows


@kernel
def _measure(table: Floats, point: Floats, work: Floats, measured: Floats) -> None:
    """The direction of the Möbius sum (−m) ⊕ b is that of (1 − |m|²)·δ − |δ|²·m, for δ = b − m.

    With P the product of the margins, that vector has the length R = |δ|·√(|δ|² + P), and the
    distance is ln(1 + 2·(|δ|² + R)/P).
    """
    p, margin, size = point.size - 1, point[0], 0.0
    for j in range(p):
        size += point[j + 1] * point[j + 1]
    work[0] = 2 * EPSILON * (math.sqrt(size) + EPSILON) / margin
    # Three loops, so that the processor can overlap the long chains of several groups.
    for k in range(len(table)):
        rows, out, square = table[k], measured[k], simd.splat(0.0)
        for j in range(1, p + 1):
            gap = get(rows, j) - point[j]
            square += gap * gap
        both = get(rows, 0) * margin
        length = simd.sqrt(square * (square + both))
        inverse = 1.0 / (length * both + 1e-306)
        put(out, 0, square)
        put(out, p, 2.0 * (square + length) * (inverse * length))
        put(out, p + 1, inverse * both)
    for k in range(len(table)):
        rows, out = table[k], measured[k]
        onward, back = get(out, p + 1) * margin, get(out, p + 1) * get(out, 0)
        for j in range(1, p + 1):
            put(out, j - 1, (get(rows, j) - point[j]) * onward - back * point[j])
    for k in range(len(table)):
        ask_ahead(table, k)
        excess = get(measured[k], p)
        put(measured[k], p, log(1.0 + excess, excess))


@kernel
def _move(point: Floats, step: Floats, work: Floats, moved: Floats) -> None:
    margin, square = point[0], 0.0
    for j in range(step.size):
        square += step[j] * step[j]
    length = math.sqrt(square)
    radius = math.tanh(length / 2)
    factor, both = radius / length if length > 0.0 else 0.5, margin / math.cosh(length / 2) ** 2
    divisor = both
    for j in range(step.size):
        divisor += (point[j + 1] + step[j] * factor) ** 2
    moved[0] = both / divisor
    for j in range(step.size):
        offset = step[j] * factor + radius * radius * point[j + 1]
        moved[j + 1] = point[j + 1] + offset * (margin / divisor)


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
def _lift_hyperboloid(table: Floats) -> bool:
    """Whether all points were on it."""
    p, are_on = table.shape[1] - 1, True
    for k in range(len(table)):
        rows, square = table[k], simd.splat(1.0)
        for j in range(1, p):
            square += get(rows, j) * get(rows, j)
        height = simd.sqrt(square)
        are_on &= simd.every(simd.absolute(get(rows, 0) - height) < ACCEPTED_DEPARTURE * height)
        scale = 1.0 / (1.0 + height)
        put(rows, 0, 2.0 * scale)
        for j in range(1, p):
            put(rows, j, get(rows, j) * scale)
    return are_on


class _Hyperbolic(Compiled):
    measure, move = _measure, _move
    curvature = Curvature(-1.0, -1.0, math.inf)
    is_all_tangent = True

    def __init__(self, size: int) -> None:
        self.shape, self.lifted_size = (size,), self._dimension(size) + 1

    def _dimension(self, size: int) -> int:
        return size

    @property
    def vector_size(self) -> int:
        return self.lifted_size - 1

    def projected(self, rows: Floats) -> Floats:
        return rows


def _margins(rows: Floats) -> Floats:
    margins = np.empty(len(rows))
    _write_margins(read_only(np.ascontiguousarray(rows)), margins)
    return margins


class PoincareBall(_Hyperbolic):
    def check(self, rows: Floats, epsilon: float) -> None:
        if not (inside := _margins(rows) > 0).all():
            reason = "is not inside the unit ball: its norm is {:.9g}"
            require_all(inside, reason, np.hypot.reduce(rows, 1))

    def fill(self, rows: Floats, table: Floats) -> None:
        write_rows(_margins(rows)[:, np.newaxis], table)
        write_rows(rows, table, 1)

    def lower(self, points: Floats) -> Floats:
        return points[:, 1:].copy()


def _heights(rows: Floats) -> Floats:
    return np.sqrt(1 + np.einsum("ij,ij->i", rows[:, 1:], rows[:, 1:]))


class Hyperboloid(_Hyperbolic):
    """x₀² − x₁² − ... = 1 with x₀ > 0. Projection keeps all but x₀."""

    def _dimension(self, size: int) -> int:
        return size - 1

    def check(self, rows: Floats, epsilon: float) -> None:
        heights = _heights(rows)
        require_all(heights < np.inf, "is so far out that its square overflows")
        is_on = np.abs(rows[:, 0] - heights) <= ACCEPTED_DEPARTURE * heights
        require_all(is_on, "is not on the hyperboloid: its first entry should be {:.6g}", heights)

    def fill(self, rows: Floats, table: Floats) -> None:
        self.fill_if_clean(rows, table, EPSILON)

    def fill_if_clean(self, rows: Floats, table: Floats, epsilon: float) -> bool:
        write_rows(rows, table)
        return _lift_hyperboloid(table)

    def lower(self, points: Floats) -> Floats:
        rows = points * (2 / points[:, :1])
        rows[:, 0] = 2 / points[:, 0] - 1
        return rows

    def projected(self, rows: Floats) -> Floats:
        rows, heights = rows.copy(), _heights(rows)
        np.copyto(rows[:, 0], heights, where=abs(rows[:, 0] - heights) > EXACT_DEPARTURE * heights)
        return rows


class HalfSpace(_Hyperbolic):
    """The last entry is the height. The map to the ball is an inversion, and its own inverse."""

    def check(self, rows: Floats, epsilon: float) -> None:
        require_all(rows[:, -1] > 0, "is not in the upper half-space: it ends in {:g}", rows[:, -1])

    def fill(self, rows: Floats, table: Floats) -> None:
        shifted = rows.copy()
        shifted[:, -1] += 1
        squares = np.einsum("ij,ij->i", shifted, shifted)[:, np.newaxis]
        ball = 2 * shifted / squares
        ball[:, -1] -= 1
        write_rows(np.hstack([4 * rows[:, -1:] / squares, ball]), table)

    def lower(self, points: Floats) -> Floats:
        across = points[:, 1:-1]
        squares = np.sum(across**2, axis=1, keepdims=True) + (points[:, -1:] + 1) ** 2
        return np.hstack([2 * across, points[:, :1]]) / squares

    def frame(self, row: Floats) -> Frame:
        frame = super().frame(row)
        return frame._replace(resolution=2 * EPSILON / frame.extra[0])
