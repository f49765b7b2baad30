"""Positive definite matrices with the Bures–Wasserstein distance.

For factors F and L of two matrices, it is the least |L·R − F| over all rotations R. At a point with
the eigenvalues λ, a change A has the squared length Σ|A_ij|²/(2λ_i + 2λ_j) in the eigenvectors'
axes. Vectors are the terms of that sum, turned back to the plain axes.
"""

import numpy as np

from ...core._types import Floats
from ._geometry import EPSILON, Frame, Geometry, split_lengths
from ._matrices import (
    check_positive_definite,
    from_triangle,
    hermitian_part,
    mirrored,
    triangle,
    triangle_size,
)


class BuresWasserstein(Geometry):
    """Its curvature has no upper bound, so a median is only known to be local."""

    is_all_tangent = True
    noun = "Matrix"

    def __init__(self, n: int, is_complex: bool) -> None:
        self.shape, self.is_complex = (n, n), is_complex

    @property
    def vector_size(self) -> int:
        return triangle_size(self.shape[0], self.is_complex)

    def check(self, rows: Floats, epsilon: float) -> None:
        check_positive_definite(self.as_points(rows), epsilon)

    def projected(self, rows: Floats) -> Floats:
        return self.as_rows(hermitian_part(self.as_points(rows)))

    def frame(self, row: Floats) -> Frame:
        row = self.projected(row)
        axes, roots, _ = np.linalg.svd(np.linalg.cholesky(self.as_points(row)))
        return Frame(row, (axes, roots), 2 * len(roots) * EPSILON * float(roots[0]))

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        axes, roots = frame.extra
        factors = axes.conj().T @ np.linalg.cholesky(self.as_points(self.projected(rows)))
        left, _, right = np.linalg.svd(factors.mT.conj() * roots)
        half = (factors @ left @ right - np.diag(roots)) * roots
        terms = (half + half.mT.conj()) / (np.sqrt(2) * np.hypot.outer(roots, roots))
        return split_lengths(triangle(axes @ terms @ axes.conj().T))

    def exp(self, frame: Frame, vector: Floats) -> Floats:
        axes, roots = frame.extra
        terms = axes.conj().T @ mirrored(from_triangle(vector, len(roots))) @ axes
        factor = axes @ (np.diag(roots) + terms * np.sqrt(2) / np.hypot.outer(roots, roots) * roots)
        return self.as_rows(hermitian_part(factor @ factor.conj().T))
