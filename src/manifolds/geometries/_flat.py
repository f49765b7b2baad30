"""Spaces that one chart maps isometrically into R^p."""

import numpy as np

from ...core._types import Floats
from ...core.kernels._vectors import norm
from ...euclidean._sandwich import unit_vectors
from ..bounds._curvature import FLAT
from ._geometry import EPSILON, Frame, Geometry
from ._positive import apply_to_spectrum, check_positive_definite, hermitian_part


class Flat(Geometry):
    """Arrays with the dot product."""

    curvature = FLAT

    def __init__(self, shape: tuple[int, ...], is_complex: bool = False) -> None:
        self.shape, self.is_complex = shape, is_complex

    def chart(self, rows: Floats) -> Floats:
        return rows

    def unchart(self, coordinates: Floats) -> Floats:
        return coordinates

    def check(self, rows: Floats) -> None:
        """Every finite array is a point."""

    def frame(self, row: Floats) -> Frame:
        return Frame(row, self.chart(row), EPSILON * norm(row) / 16)

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        return unit_vectors(self.chart(rows), frame.extra)

    def exp(self, frame: Frame, vector: Floats) -> Floats:
        return self.unchart(frame.extra + vector)


class FlatPositive(Flat):
    """Positive definite matrices with the Frobenius distance."""

    noun = "Matrix"

    def chart(self, rows: Floats) -> Floats:
        return self.as_rows(hermitian_part(self.as_points(rows)))

    def check(self, rows: Floats) -> None:
        check_positive_definite(self.as_points(rows))

    def frame(self, row: Floats) -> Frame:
        return super().frame(FlatPositive.chart(self, row))


class LogEuclidean(FlatPositive):
    """Positive definite matrices with the Frobenius distance of their logarithms."""

    def chart(self, rows: Floats) -> Floats:
        return self.as_rows(apply_to_spectrum(np.log, self.as_points(rows)))

    def unchart(self, coordinates: Floats) -> Floats:
        return self.as_rows(apply_to_spectrum(np.exp, self.as_points(coordinates)))

    def frame(self, row: Floats) -> Frame:
        frame = super().frame(row)
        condition = np.linalg.cond(self.as_points(frame.row))
        return frame._replace(resolution=EPSILON * (condition + norm(frame.extra)))
