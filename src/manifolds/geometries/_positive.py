"""Real and complex positive definite matrices with the affine-invariant metric.

A complex matrix is lifted as a real one of twice its side, with [[a, −b], [b, a]] for each entry
a + ib. That respects products, Cholesky factors and logarithms, and doubles squared distances.
"""

import math

import numpy as np

from ...core._types import Floats
from ..bounds._curvature import Curvature
from . import _positive_kernels as kernels
from ._compiled import Compiled
from ._geometry import Frame
from ._matrices import (
    check_positive_definite,
    from_triangle,
    hermitian_part,
    mirrored,
    safe_eigenvalue,
    triangle,
    triangle_size,
)
from ._tables import write_rows

_QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


class PositiveDefinite(Compiled):
    measure, move = kernels.measure, kernels.move
    curvature: Curvature | None = Curvature(-0.5, 0.0, math.inf)
    noun = "Matrix"

    def __init__(self, n: int, is_complex: bool) -> None:
        self.shape, self.is_complex, self.is_all_tangent = (n, n), is_complex, not is_complex
        self._side, self.stretch = (2 * n, math.sqrt(0.5)) if is_complex else (n, 1.0)
        self.lifted_size, self.work_size = self._side**2, kernels.work_size(self._side)

    @property
    def vector_size(self) -> int:
        return self._side * (self._side + 1) // 2

    @property
    def cost(self) -> float:
        return 20 + 0.7 * self._side**3

    def check(self, rows: Floats, epsilon: float) -> None:
        check_positive_definite(self.as_points(rows), epsilon)

    def _real(self, rows: Floats) -> Floats:
        if not self.is_complex:
            return rows
        matrices = self.as_points(rows)
        blocks = np.kron(matrices.real, np.eye(2)) + np.kron(matrices.imag, _QUARTER_TURN)
        return blocks.reshape(len(rows), -1)

    def fill(self, rows: Floats, table: Floats) -> None:
        write_rows(self._real(rows), table)
        kernels.factorise(table, self._side, 0.0)

    def fill_if_clean(self, rows: Floats, table: Floats, epsilon: float) -> bool:
        with np.errstate(invalid="ignore"):
            write_rows(self._real(rows), table)
        if not kernels.factorise(table, self._side, safe_eigenvalue(self._side, epsilon)):
            return False
        self.fill(rows, table)
        return True

    def lower(self, points: Floats) -> Floats:
        columns = points.reshape(-1, self._side, self._side)
        real = columns.mT @ columns
        if self.is_complex:
            parts = real[:, ::2, ::2] + real[:, 1::2, 1::2], real[:, 1::2, ::2] - real[:, ::2, 1::2]
            real = (parts[0] + 1j * parts[1]) / 2
        return self.as_rows(hermitian_part(real))

    def projected(self, rows: Floats) -> Floats:
        return self.as_rows(hermitian_part(self.as_points(rows)))

    def _symmetric_axes(self) -> Floats:
        """Orthonormal symmetric or Hermitian matrices, as real ones."""
        n = self.shape[0]
        axes = mirrored(from_triangle(np.eye(triangle_size(n, self.is_complex)), n))
        return self._real(self.as_rows(axes)).reshape(-1, self._side, self._side)

    def basis(self, frame: Frame) -> Floats | None:
        return triangle(self._symmetric_axes()) * self.stretch if self.is_complex else None
