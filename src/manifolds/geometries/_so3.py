"""Rotations in three dimensions. The distance is the angle."""

import math

import numpy as np

from ...core._types import Floats
from ...core.kernels._jit import read_only
from ..bounds._curvature import Curvature
from . import _quaternion_kernels as kernels
from ._compiled import Compiled
from ._geometry import require_all
from ._rotations import check_rotations
from ._tables import write_rows

_ACCEPTED_NORM = 1e-2  # logs often print a quaternion with three decimals


def quaternions_of(rows: Floats) -> Floats:
    found = np.empty((len(rows), 4))
    kernels.write_quaternions(read_only(np.ascontiguousarray(rows)), found)
    return found


def _matrix_terms() -> Floats:
    """R = (w² − |v|²)·I + 2·v·vᵀ + 2·w·[v]×, as a map from the products of two parts."""
    terms, eye = np.zeros((4, 4, 3, 3)), np.eye(3)
    terms[:3, :3] = 2 * np.einsum("ac,bd->abcd", eye, eye) - np.multiply.outer(eye, eye)
    terms[3, :3], terms[3, 3] = 2 * np.cross(eye[np.newaxis], eye[:, np.newaxis]), eye
    return terms.reshape(16, 9)


_MATRIX_TERMS = _matrix_terms()


def matrices_of(quaternions: Floats) -> Floats:
    products = quaternions[:, :, np.newaxis] * quaternions[:, np.newaxis]
    return np.einsum("ij,jk->ik", products.reshape(-1, 16), _MATRIX_TERMS).reshape(-1, 3, 3)


class SO3(Compiled):
    """Matrices if `shape` is (3, 3), rotation vectors if (3,), and quaternions if (4,)."""

    measure, move = kernels.measure, kernels.move
    curvature = Curvature(0.25, 0.25, math.pi)
    lifted_size, vector_size = 4, 3
    is_all_tangent = True
    noun = "Rotation"
    axis_names = tuple(f"turn about own {axis}, in radians" for axis in "xyz")

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.has_conventions = shape, shape == (4,)

    def check(self, rows: Floats, epsilon: float) -> None:
        if self.row_size == 9:
            return check_rotations(self.as_points(rows))
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        if self.row_size == 3:
            return require_all(lengths < 1e12, "turns by {:.3g} radians", lengths)
        reason = "is no unit quaternion: its norm is {:.6g}"
        return require_all(np.abs(lengths - 1) <= _ACCEPTED_NORM, reason, lengths)

    def fill(self, rows: Floats, table: Floats) -> None:
        write_rows(quaternions_of(rows), table)

    def lower(self, points: Floats) -> Floats:
        if self.row_size != 3:
            return points if self.row_size == 4 else matrices_of(points).reshape(-1, 9)
        axes, cosines = points[:, :3], points[:, 3:]
        sines = np.linalg.norm(axes, axis=1, keepdims=True)
        turns = np.copysign(2 * np.arctan2(sines, np.abs(cosines)), cosines)
        return axes * (turns / np.where(sines > 0, sines, 1.0))

    def written_like(self, rows: Floats, examples: Floats) -> Floats:
        """A quaternion takes the example's sign."""
        if self.row_size != 4:
            return rows
        return np.where(np.sum(rows * examples, axis=1, keepdims=True) < 0, -rows, rows)
