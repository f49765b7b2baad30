"""Spaces that one chart maps isometrically into R^p."""

import numpy as np

from ...core._types import Floats
from ...core.kernels._vectors import norm
from ...euclidean._sandwich import unit_vectors
from ..bounds._curvature import FLAT
from ._geometry import EPSILON, Frame, Geometry
from ._matrices import (
    apply_to_spectrum,
    check_positive_definite,
    from_triangle,
    hermitian_part,
    mirrored,
    triangle,
    triangle_size,
)


class Flat(Geometry):
    """Arrays with the dot product."""

    curvature = FLAT
    is_all_tangent = True

    def __init__(self, shape: tuple[int, ...], is_complex: bool = False) -> None:
        self.shape, self.is_complex = shape, is_complex

    def chart(self, rows: Floats) -> Floats:
        return rows

    def unchart(self, coordinates: Floats) -> Floats:
        return coordinates

    def check(self, rows: Floats, epsilon: float) -> None:
        """Every finite array is a point."""

    def frame(self, row: Floats) -> Frame:
        row = self.projected(row)
        return Frame(row, self.chart(row), EPSILON * norm(row) / 16)

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        return unit_vectors(self.chart(rows), frame.extra)

    def exp(self, frame: Frame, vector: Floats) -> Floats:
        return self.unchart(frame.extra + vector)


class FlatPositive(Flat):
    """Positive definite matrices with the Frobenius distance."""

    noun = "Matrix"

    @property
    def vector_size(self) -> int:
        return triangle_size(self.shape[0], self.is_complex)

    def chart(self, rows: Floats) -> Floats:
        return triangle(hermitian_part(self.as_points(rows)))

    def unchart(self, coordinates: Floats) -> Floats:
        return self.as_rows(mirrored(from_triangle(coordinates, self.shape[0])))

    def check(self, rows: Floats, epsilon: float) -> None:
        check_positive_definite(self.as_points(rows), epsilon)

    def projected(self, rows: Floats) -> Floats:
        return self.as_rows(hermitian_part(self.as_points(rows)))


class LogEuclidean(FlatPositive):
    """Positive definite matrices with the Frobenius distance of their logarithms."""

    def chart(self, rows: Floats) -> Floats:
        return triangle(apply_to_spectrum(np.log, self.as_points(rows)))

    def unchart(self, coordinates: Floats) -> Floats:
        logs = mirrored(from_triangle(coordinates, self.shape[0]))
        return self.as_rows(apply_to_spectrum(np.exp, logs))

    def frame(self, row: Floats) -> Frame:
        frame = super().frame(row)
        condition = np.linalg.cond(self.as_points(frame.row))
        return frame._replace(resolution=EPSILON * (condition + norm(frame.extra)))


class LogCholesky(FlatPositive):
    """The Frobenius distance of Cholesky factors, with logarithms on the diagonal (Lin, 2019)."""

    def chart(self, rows: Floats) -> Floats:
        factors = np.linalg.cholesky(hermitian_part(self.as_points(rows)))
        diagonals = np.einsum("...ii->...i", factors)
        diagonals[...] = np.log(diagonals)
        return triangle(factors, 1.0)

    def unchart(self, coordinates: Floats) -> Floats:
        factors = from_triangle(coordinates, self.shape[0], 1.0)
        diagonals = np.einsum("...ii->...i", factors)
        diagonals[...] = np.exp(diagonals)
        return self.as_rows(hermitian_part(factors @ factors.mT.conj()))

    def frame(self, row: Floats) -> Frame:
        frame = super().frame(row)
        return frame._replace(resolution=EPSILON * (1 + norm(frame.extra)))
