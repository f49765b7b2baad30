"""Poses as 4 × 4 matrices. Distance² = stretch²·(angle² + (translation / length scale)²)."""

import math

import numpy as np

from ...core._types import Floats
from ..bounds._curvature import Curvature, scaled
from . import _quaternion_kernels as kernels
from ._compiled import Compiled
from ._geometry import ACCEPTED_DEPARTURE, EXACT_DEPARTURE, require_all
from ._rotations import check_rotations
from ._so3 import SO3, matrices_of, quaternions_of
from ._tables import write_rows

_TRANSLATION = slice(3, 12, 4)
_LAST_ROW = np.array([0.0, 0.0, 0.0, 1.0])


class SE3(Compiled):
    measure, move = kernels.measure, kernels.move
    shape, lifted_size, vector_size, curved_size = (4, 4), 7, 6, 3
    is_all_tangent = True
    noun = "Pose"
    axis_names = (*SO3.axis_names, *(f"shift along {axis} / length_scale" for axis in "xyz"))

    def __init__(self, length_scale: float = 1.0, stretch: float = 1.0) -> None:
        self._length_scale, self.stretch = length_scale, stretch
        self.curvature = scaled(Curvature(0.0, 0.25, math.pi), stretch)

    def check(self, rows: Floats, epsilon: float) -> None:
        ends_well = np.abs(rows[:, 12:] - _LAST_ROW).max(axis=1) <= ACCEPTED_DEPARTURE
        reason = "does not end in the row 0, 0, 0, 1. If that holds the translation, transpose it"
        require_all(ends_well, reason)
        check_rotations(self.as_points(rows)[:, :3, :3])
        sizes = np.abs(rows[:, _TRANSLATION]).max(axis=1) / self._length_scale
        require_all(sizes < 1e150, "is so far out that its square overflows")

    def fill(self, rows: Floats, table: Floats) -> None:
        write_rows(quaternions_of(rows), table)
        write_rows(rows[:, _TRANSLATION] / self._length_scale, table, 4)

    def lower(self, points: Floats) -> Floats:
        return self._joined(points[:, :4], points[:, 4:] * self._length_scale)

    def projected(self, rows: Floats) -> Floats:
        nearest = self._joined(quaternions_of(rows), rows[:, _TRANSLATION])
        is_exact = np.abs(nearest - rows).max(axis=1, keepdims=True) < EXACT_DEPARTURE
        return np.where(is_exact, rows, nearest)

    def _joined(self, quaternions: Floats, translations: Floats) -> Floats:
        poses = np.empty((len(quaternions), 4, 4))
        poses[:, :3, :3], poses[:, :3, 3] = matrices_of(quaternions), translations
        poses[:, 3] = _LAST_ROW
        return poses.reshape(-1, 16)
