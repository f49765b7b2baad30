"""The unit sphere, with tangent vectors in the surrounding space."""

import math

import numpy as np

from ...core._types import Floats
from ...core.kernels import _simd as simd
from ...core.kernels._elementary import angle
from ...core.kernels._jit import helper, inlined, kernel
from ...core.kernels._simd import LANES
from ..bounds._curvature import Curvature
from ._compiled import Compiled
from ._geometry import ACCEPTED_DEPARTURE, EPSILON, EXACT_DEPARTURE, Frame, require_all
from ._tables import ask_ahead, get, put, write_rows

_OPPOSITE = math.pi - 1e-14


@helper
def _point_away(point: Floats, group: Floats) -> None:
    """Every way leads to the antipode. Take that along the axis most nearly tangent."""
    p, axis = point.size, 0
    for j in range(p):
        axis = j if abs(point[j]) < abs(point[axis]) else axis
    length = math.sqrt(1.0 - point[axis] * point[axis])
    for lane in range(LANES):
        for j in range(p if group[p, lane] > _OPPOSITE else 0):
            group[j, lane] = ((1.0 if j == axis else 0.0) - point[axis] * point[j]) / length


@inlined
def _measure_sized(table: Floats, point: Floats, p: int, measured: Floats) -> None:
    """Differences from the nearer pole keep their digits beside the point and its antipode."""
    for k in range(len(table)):
        rows, out = table[k], measured[k]
        cosine = square = simd.splat(0.0)
        for j in range(p):
            cosine += get(rows, j) * point[j]
        side = simd.where(cosine < 0.0, -1.0, 1.0)
        along = cosine - side
        for j in range(p):
            gap = get(rows, j) - side * point[j] - along * point[j]
            put(out, j, gap)
            square += gap * gap
        put(out, p, simd.sqrt(square))
        put(out, p + 1, cosine)
    # A loop of its own, so that the processor can overlap the long chains of several groups.
    for k in range(len(table)):
        out = measured[k]
        ask_ahead(table, k)
        sine = get(out, p)
        inverse, distance = 1.0 / (sine + 1e-300), angle(sine, get(out, p + 1))
        for j in range(p):
            put(out, j, get(out, j) * inverse)
        put(out, p, distance)
        if not simd.every(distance < _OPPOSITE):
            _point_away(point, out)


@kernel
def _measure(table: Floats, point: Floats, work: Floats, measured: Floats) -> None:
    work[0] = EPSILON
    if point.size == 3:  # with loops unrolled
        _measure_sized(table, point, 3, measured)
    else:
        _measure_sized(table, point, point.size, measured)


@kernel
def _move(point: Floats, step: Floats, work: Floats, moved: Floats) -> None:
    along = square = excess = 0.0
    for j in range(point.size):
        along += step[j] * point[j]
    for j in range(point.size):
        moved[j] = step[j] - along * point[j]
        square += moved[j] * moved[j]
    turn = math.sqrt(square)
    ahead, back = math.sin(turn) / turn if turn > 0.0 else 1.0, 2.0 * math.sin(turn / 2) ** 2
    for j in range(point.size):
        moved[j] = point[j] + (ahead * moved[j] - back * point[j])  # an offset rounds once
        excess += moved[j] * moved[j]
    for j in range(point.size if abs(excess - 1.0) > 4 * EPSILON else 0):
        moved[j] /= math.sqrt(excess)


@kernel
def _normalise(table: Floats) -> bool:
    """Project the points that need it, and say whether all were near the sphere."""
    p, are_near = table.shape[1] - 1, True
    for k in range(len(table)):
        square = simd.splat(0.0)
        for j in range(p):
            square += get(table[k], j) * get(table[k], j)
        departure = simd.absolute(square - 1.0)
        if not simd.every(departure < EXACT_DEPARTURE / 8):
            are_near &= simd.every(departure < ACCEPTED_DEPARTURE)
            length = simd.where(departure < EXACT_DEPARTURE / 8, 1.0, simd.sqrt(square))
            for j in range(p):
                put(table[k], j, get(table[k], j) / length)
    return are_near


def check_unit_vectors(rows: Floats) -> None:
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    is_unit = np.abs(lengths - 1) <= ACCEPTED_DEPARTURE
    require_all(is_unit, "is not on the unit sphere: its norm is {:.6g}", lengths)


def unit_rows(rows: Floats) -> Floats:
    """Normalised, unless they are exact."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, np.newaxis]
    return rows / np.where(np.abs(lengths - 1) < EXACT_DEPARTURE / 16, 1.0, lengths)


class Sphere(Compiled):
    """Of two or more dimensions."""

    measure, move = _measure, _move
    curvature = Curvature(1.0, 1.0, math.pi)

    def __init__(self, size: int) -> None:
        self.shape, self.lifted_size = (size,), size

    @property
    def vector_size(self) -> int:
        return self.lifted_size

    def check(self, rows: Floats, epsilon: float) -> None:
        check_unit_vectors(rows)

    def fill(self, rows: Floats, table: Floats) -> None:
        self.fill_if_clean(rows, table, EPSILON)

    def fill_if_clean(self, rows: Floats, table: Floats, epsilon: float) -> bool:
        write_rows(rows, table)
        return _normalise(table)

    def lower(self, points: Floats) -> Floats:
        return points

    def projected(self, rows: Floats) -> Floats:
        return unit_rows(rows)

    def basis(self, frame: Frame) -> Floats:
        """The other axes, after the mirror that takes the nearest axis to the point."""
        axis = int(np.argmax(np.abs(frame.extra)))
        mirror = frame.extra.copy()
        mirror[axis] += math.copysign(1.0, mirror[axis])
        mirrored = np.eye(len(mirror)) - np.outer(mirror, mirror) / abs(mirror[axis])
        return np.delete(mirrored, axis, axis=0)
