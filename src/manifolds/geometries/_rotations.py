"""SO(n) for n > 3, by the real Schur form, which stays right at a half turn where `logm` does not.

A tangent vector is a skew matrix in the point's own axes, over √2.
"""

import math

import numpy as np

from ...core._types import Floats
from ..bounds._curvature import Curvature
from ._geometry import (
    ACCEPTED_DEPARTURE,
    EPSILON,
    EXACT_DEPARTURE,
    Frame,
    Geometry,
    require_all,
    split_lengths,
)


def _departures(matrices: Floats) -> Floats:
    return np.abs(matrices.mT @ matrices - np.eye(matrices.shape[-1])).max(axis=(-2, -1))


def check_rotations(matrices: Floats) -> None:
    errors = _departures(matrices)
    require_all(errors <= ACCEPTED_DEPARTURE, "is not orthogonal: RᵀR is {:.3g} from I", errors)
    require_all(np.linalg.det(matrices) > 0, "is a reflection: its determinant is −1")


def _polar(matrices: Floats) -> Floats:
    left, _, right = np.linalg.svd(matrices)
    return left @ right


def _log(rotation: Floats) -> Floats:
    from scipy.linalg import schur

    form, axes = schur(rotation)
    log, in_plane = np.zeros_like(form), np.zeros(len(form), bool)
    for k in np.flatnonzero(form.diagonal(-1)):
        log[k + 1, k] = math.atan2(form[k + 1, k] - form[k, k + 1], form[k, k] + form[k + 1, k + 1])
        in_plane[k : k + 2] = True
    flipped = np.flatnonzero(~in_plane & (form.diagonal() < 0))
    log[flipped[1::2], flipped[::2]] = math.pi
    return axes @ (log - log.T) @ axes.T


class Rotations(Geometry):
    noun = "Rotation"
    curvature = Curvature(0.0, 0.5, math.pi)
    is_fast = False

    def __init__(self, n: int) -> None:
        self.shape = (n, n)

    def check(self, rows: Floats, epsilon: float) -> None:
        check_rotations(self.as_points(rows))

    def frame(self, row: Floats) -> Frame:
        matrix = self.as_points(row)
        matrix = matrix if _departures(matrix) < EXACT_DEPARTURE else _polar(matrix)
        return Frame(matrix.ravel(), matrix, 4 * len(matrix) * EPSILON)

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        logs = [_log(relative) for relative in _polar(frame.extra.T @ self.as_points(rows))]
        return split_lengths(self.as_rows(logs) / math.sqrt(2))

    def exp(self, frame: Frame, vector: Floats) -> Floats:
        from scipy.linalg import expm

        skew = self.as_points(vector)
        return (frame.extra @ expm((skew - skew.T) / math.sqrt(2))).ravel()
