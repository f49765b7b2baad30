"""The unit sphere, with tangent vectors in the surrounding space."""

import math

import numpy as np

from ...core._types import Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import kernel, read_only
from ...core.kernels._vectors import count_groups, norm, place_group
from ..bounds._curvature import CIRCLE, Curvature
from ._geometry import ACCEPTED_DEPARTURE, EXACT_DEPARTURE, Frame, Geometry, require_all


@kernel
def _write_units(X: Floats, point: Floats, units: Floats, sines: Floats, cosines: Floats) -> None:
    """Differences from the nearer pole keep their digits beside the point and its antipode."""
    n, p = X.shape
    for group in range(count_groups(n)):
        i, step = place_group(group, n)
        cosine = square = simd.splat(0.0)
        for j in range(p):
            cosine += simd.gather(X, i * p + j, step * p) * point[j]
        side = simd.where(cosine < 0.0, -1.0, 1.0)
        along = cosine - side
        for j in range(p):
            gap = simd.gather(X, i * p + j, step * p) - side * point[j] - along * point[j]
            square += gap * gap
        sine = simd.sqrt(square)
        inverse = 1.0 / (sine + 1e-300)
        for j in range(p):
            gap = simd.gather(X, i * p + j, step * p) - side * point[j] - along * point[j]
            simd.scatter(units, i * p + j, step * p, gap * inverse)
        simd.scatter(sines, i, step, sine)
        simd.scatter(cosines, i, step, cosine)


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
