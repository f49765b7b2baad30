"""Positive definite matrices with the Bures–Wasserstein distance."""

import numpy as np

from ...core._types import Floats
from . import _bures_kernels as kernels
from ._geometry import Frame
from ._positive import PositiveDefinite


class BuresWasserstein(PositiveDefinite):
    measure, move = kernels.measure, kernels.move
    curvature = None  # it has no upper bound, so a median is only known to be local

    def __init__(self, n: int, is_complex: bool) -> None:
        super().__init__(n, is_complex)
        self.is_all_tangent, self.work_size = False, kernels.work_size(self._side)

    @property
    def vector_size(self) -> int:
        return self.lifted_size

    def basis(self, frame: Frame) -> Floats:
        """Symmetric matrices times the factor, made orthonormal."""
        factor = frame.extra.reshape(self._side, self._side).T
        vectors = (self._symmetric_axes() @ factor).reshape(-1, self.vector_size)
        axes, sizes = np.linalg.qr(vectors.T)
        return (axes * np.sign(sizes.diagonal())).T
