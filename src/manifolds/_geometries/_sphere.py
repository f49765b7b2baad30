"""The unit sphere, with tangent vectors in the surrounding space."""

import math

import numpy as np

from ...core import _simd as simd
from ...core._jit import inlined, kernel, read_only
from ...core._simd import LANES
from ...core._types import Floats
from ...core._vectors import norm
from .._curvature import CIRCLE, Curvature
from .._geometry import ACCEPTED_DEPARTURE, EXACT_DEPARTURE, Frame, Geometry, require_all


@inlined
def _gap(X: Floats, i: int, point: Floats, j: int, side: float, along: float) -> Floats:
    p = point.size
    centre = simd.load(point, j, p - j)
    return simd.load(X, i * p + j, p - j) - side * centre - along * centre


@kernel
def _write_units(X: Floats, point: Floats, units: Floats, sines: Floats, cosines: Floats) -> None:
    """Differences from the nearer pole keep their digits beside the point and its antipode."""
    n, p = X.shape
    for i in range(n):
        sums = simd.splat(0.0)
        for j in range(0, p, LANES):
            sums += simd.load(X, i * p + j, p - j) * simd.load(point, j, p - j)
        cosines[i] = simd.total(sums)
    for i in range(n):
        side = math.copysign(1.0, cosines[i])
        along = cosines[i] - side
        sums = simd.splat(0.0)
        for j in range(0, p, LANES):
            gap = _gap(X, i, point, j, side, along)
            sums += gap * gap
        sines[i] = simd.total(sums)
    for i in range(n):
        sines[i] = math.sqrt(sines[i])
    for i in range(n):
        side, inverse = math.copysign(1.0, cosines[i]), 1.0 / (sines[i] + 1e-300)
        for j in range(0, p, LANES):
            simd.store(
                units, i * p + j, p - j, _gap(X, i, point, j, side, cosines[i] - side) * inverse
            )


class Sphere(Geometry):
    def __init__(self, size: int) -> None:
        self.shape = (size,)
        self.curvature = Curvature(1.0, 1.0, math.pi) if size > 2 else CIRCLE

    def check(self, rows: Floats) -> None:
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        is_unit = np.abs(lengths - 1) <= ACCEPTED_DEPARTURE
        require_all(is_unit, "is not on the unit sphere: its norm is {:.6g}", lengths)

    def frame(self, row: Floats) -> Frame:
        length = norm(row)
        return Frame(row if abs(length - 1) < EXACT_DEPARTURE / 16 else row / length)

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        units, (sines, cosines) = np.empty(rows.shape), np.empty((2, len(rows)))
        _write_units(read_only(rows), read_only(frame.row), units, sines, cosines)
        distances = np.arctan2(sines, cosines)
        if distances.max() > math.pi - 1e-14:
            axis = np.argmin(np.abs(frame.row))
            away = -frame.row[axis] * frame.row
            away[axis] += 1
            units[distances > math.pi - 1e-14] = away / norm(away)
        return units, distances

    def exp(self, frame: Frame, vector: Floats) -> Floats:
        vector = vector - (vector @ frame.row) * frame.row
        angle = norm(vector)
        if angle == 0:
            return frame.row
        # As an offset, which rounds once.
        return frame.row + (
            math.sin(angle) / angle * vector - 2 * math.sin(angle / 2) ** 2 * frame.row
        )
