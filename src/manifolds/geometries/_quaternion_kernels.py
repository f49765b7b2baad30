"""Rotations and poses. A lifted point is a unit quaternion (x, y, z, w), and then any translation.

A tangent vector is a rotation vector in the point's own axes, and then a translation.
"""

import math
from typing import Any

from ...core._types import Floats
from ...core.kernels import _simd as simd
from ...core.kernels._elementary import angle
from ...core.kernels._jit import helper, inlined, kernel
from ._geometry import EPSILON
from ._tables import get, put

Quaternion = tuple[Any, Any, Any, Any]


@inlined
def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    return (
        p[3] * q[0] + p[0] * q[3] + p[1] * q[2] - p[2] * q[1],
        p[3] * q[1] - p[0] * q[2] + p[1] * q[3] + p[2] * q[0],
        p[3] * q[2] + p[0] * q[1] - p[1] * q[0] + p[2] * q[3],
        p[3] * q[3] - p[0] * q[0] - p[1] * q[1] - p[2] * q[2],
    )


@helper
def _of_vector(vector: Floats) -> Quaternion:
    turn = math.sqrt(vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2])
    factor = math.sin(turn / 2) / turn if turn > 0.0 else 0.5
    return vector[0] * factor, vector[1] * factor, vector[2] * factor, math.cos(turn / 2)


@helper
def _of_matrix(row: Floats, width: int) -> Quaternion:
    """Unscaled. Shepperd's choice of the largest part avoids 0/0."""
    top, middle, low = row, row[width:], row[2 * width :]
    a, b, c = top[0], middle[1], low[2]
    x, y, z = low[1] - middle[2], top[2] - low[0], middle[0] - top[1]
    xy, xz, yz = top[1] + middle[0], top[2] + low[0], middle[2] + low[1]
    if a + b + c > 0.0:
        return x, y, z, 1.0 + a + b + c
    if a >= b and a >= c:
        return 1.0 + a - b - c, xy, xz, x
    if b >= c:
        return xy, 1.0 - a + b - c, yz, y
    return xz, yz, 1.0 - a - b + c, z


@helper
def _write_unit(q: Quaternion, out: Floats) -> None:
    size = math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    out[0], out[1], out[2], out[3] = q[0] / size, q[1] / size, q[2] / size, q[3] / size


@kernel
def write_quaternions(X: Floats, out: Floats) -> None:
    """Of rotation vectors, quaternions, or flat matrices of side 3 or 4."""
    for i in range(len(X)):
        row = X[i]
        if row.size == 3:
            _write_unit(_of_vector(row), out[i])
        elif row.size == 4:
            _write_unit((row[0], row[1], row[2], row[3]), out[i])
        else:
            _write_unit(_of_matrix(row, 3 if row.size == 9 else 4), out[i])


@kernel
def measure(table: Floats, point: Floats, work: Floats, measured: Floats) -> None:
    size, inverse = point.size - 1, (-point[0], -point[1], -point[2], point[3])
    work[0] = 2 * EPSILON
    for j in range(4, point.size):
        work[0] += EPSILON * abs(point[j]) / 4
    for k in range(len(table)):
        rows, out = table[k], measured[k]
        x, y, z, w = _product(inverse, (get(rows, 0), get(rows, 1), get(rows, 2), get(rows, 3)))
        sine = simd.sqrt(x * x + y * y + z * z)
        distance = 2.0 * angle(sine, simd.absolute(w))
        factor = simd.where(w < 0.0, -1.0, 1.0) / (sine + 1e-300)
        if size > 3:
            turn, square = distance, distance * distance
            for j in range(4, point.size):
                gap = get(rows, j) - point[j]
                square += gap * gap
            distance = simd.sqrt(square)
            scale = 1.0 / (distance + 1e-300)
            factor = factor * (turn * scale)
            for j in range(4, point.size):
                put(out, j - 1, (get(rows, j) - point[j]) * scale)
        put(out, 0, x * factor)
        put(out, 1, y * factor)
        put(out, 2, z * factor)
        put(out, size, distance)


@kernel
def move(point: Floats, step: Floats, work: Floats, moved: Floats) -> None:
    _write_unit(_product((point[0], point[1], point[2], point[3]), _of_vector(step)), moved)
    for j in range(4, point.size):
        moved[j] = point[j] + step[j - 1]
