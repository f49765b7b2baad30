"""Subspaces as projection matrices, by principal angles, which stay right at a right angle."""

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


class Grassmann(Geometry):
    curvature = Curvature(0.0, 1.0, math.pi / math.sqrt(2))
    is_fast = False

    def __init__(self, n: int, rank: int) -> None:
        self.shape, self._rank = (n, n), rank

    def _bases(self, rows: Floats) -> Floats:
        matrices = self.as_points(rows)
        return np.linalg.eigh(matrices + matrices.mT)[1][..., -self._rank :]

    def check(self, rows: Floats, epsilon: float) -> None:
        bases = self._bases(rows)
        errors = np.abs(self.as_rows(bases @ bases.mT) - rows).max(axis=1)
        reason = f"is not a projection matrix of rank {self._rank}: it is {{:.3g}} from one"
        require_all(errors <= ACCEPTED_DEPARTURE, reason, errors)

    def frame(self, row: Floats) -> Frame:
        basis = self._bases(row)
        projected = (basis @ basis.T).ravel()
        is_exact = np.abs(projected - row).max() < EXACT_DEPARTURE
        return Frame(row if is_exact else projected, basis, 4 * len(basis) * EPSILON)

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        basis, others = frame.extra, self._bases(rows)
        overlap = basis.T @ others
        left, cosines, right = np.linalg.svd(overlap)
        across = (others - basis @ overlap) @ right.mT
        sines = np.linalg.norm(across, axis=1)
        ratios = np.arctan2(sines, cosines) / np.where(sines > 0, sines, 1.0)
        half = (across * ratios[:, np.newaxis]) @ left.mT @ basis.T
        return split_lengths(self.as_rows(half + half.mT))

    def exp(self, frame: Frame, vector: Floats) -> Floats:
        basis = frame.extra
        way = self.as_points(vector) @ basis
        left, angles, right = np.linalg.svd(way - basis @ (basis.T @ way), full_matrices=False)
        moved = basis @ right.T * np.cos(angles) + left * np.sin(angles)
        return (moved @ moved.T).ravel()
