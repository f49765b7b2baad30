"""Rotations in three dimensions, through unit quaternions (w, x, y, z).

The distance is the angle, and a tangent vector is a rotation vector in the point's own axes.
"""

import math

import numpy as np

from ...core._types import Floats
from ...core.kernels._jit import helper, kernel, read_only
from ...core.kernels._vectors import norm
from ..bounds._curvature import Curvature
from ._geometry import EPSILON, EXACT_DEPARTURE, Frame, Geometry
from ._rotations import check_rotations

Quaternion = tuple[float, float, float, float]


@helper
def _unscaled_quaternion(row: Floats) -> Quaternion:
    """Of a rotation vector or a flat matrix. Shepperd's choice of the largest part avoids 0/0."""
    if row.size == 3:
        angle = math.sqrt(row[0] * row[0] + row[1] * row[1] + row[2] * row[2])
        factor = math.sin(angle / 2) / angle if angle > 0.0 else 0.5
        return math.cos(angle / 2), row[0] * factor, row[1] * factor, row[2] * factor
    a, b, c = row[0], row[4], row[8]
    x, y, z = row[7] - row[5], row[2] - row[6], row[3] - row[1]
    xy, xz, yz = row[1] + row[3], row[2] + row[6], row[5] + row[7]
    if a + b + c > 0.0:
        return 1.0 + a + b + c, x, y, z
    if a >= b and a >= c:
        return x, 1.0 + a - b - c, xy, xz
    if b >= c:
        return y, xy, 1.0 - a + b - c, yz
    return z, xz, yz, 1.0 - a - b + c


@helper
def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
        p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
    )


@kernel
def _write_units(X: Floats, inverse: Quaternion, units: Floats, distances: Floats) -> None:
    for i in range(len(X)):
        w, x, y, z = _product(inverse, _unscaled_quaternion(X[i]))
        sine = math.sqrt(x * x + y * y + z * z)
        factor = math.copysign(1.0, w) / (sine + 1e-300)
        units[i, 0], units[i, 1], units[i, 2] = x * factor, y * factor, z * factor
        distances[i] = 2.0 * math.atan2(sine, math.fabs(w))


class SO3(Geometry):
    """Matrices if `shape` is (3, 3), and rotation vectors if it is (3,)."""

    curvature = Curvature(0.25, 0.25, math.pi)
    vector_size = 3

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.noun = shape, "Rotation"

    def check(self, rows: Floats) -> None:
        if self.row_size == 9:
            check_rotations(self.as_points(rows))

    def frame(self, row: Floats) -> Frame:
        quaternion = _unscaled_quaternion(row)
        projected = self._row(quaternion)
        is_exact = np.abs(projected - row).max() < EXACT_DEPARTURE
        return Frame(row if is_exact else projected, quaternion, 2 * EPSILON)

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        units, distances = np.empty((len(rows), 3)), np.empty(len(rows))
        w, x, y, z = frame.extra
        _write_units(read_only(rows), (w, -x, -y, -z), units, distances)
        return units, distances

    def exp(self, frame: Frame, vector: Floats) -> Floats:
        return self._row(_product(frame.extra, _unscaled_quaternion(vector)))

    def _row(self, quaternion: Quaternion) -> Floats:
        size = math.copysign(math.hypot(*quaternion), quaternion[0])
        w, x, y, z = (float(part) / size for part in quaternion)
        if self.row_size == 3:
            axis = np.array([x, y, z])
            sine = norm(axis)
            return axis * (2 * math.atan2(sine, w) / sine) if sine else axis
        first = (0.5 - y * y - z * z, x * y - w * z, x * z + w * y)
        second = (x * y + w * z, 0.5 - x * x - z * z, y * z - w * x)
        return 2 * np.array([*first, *second, x * z - w * y, y * z + w * x, 0.5 - x * x - y * y])
