"""The circle, in the forms that people hold it. A tangent vector is one angle."""

import math
from abc import abstractmethod

import numpy as np

from ...core._status import warn
from ...core._types import Floats
from ..bounds._curvature import CIRCLE
from ._geometry import EPSILON, EXACT_DEPARTURE, Frame, Geometry, require_all
from ._rotations import check_rotations
from ._sphere import check_unit_vectors, unit_rows


def wrapped(angles: Floats) -> Floats:
    """From −π to π. Those that are there already keep their bits."""
    return angles - math.tau * np.rint(angles / math.tau)


class Circle(Geometry):
    curvature = CIRCLE
    vector_size, axis_names = 1, ("turn, in radians",)
    is_all_tangent = True

    @abstractmethod
    def angles(self, rows: Floats) -> Floats: ...

    @abstractmethod
    def from_angles(self, angles: Floats) -> Floats: ...

    def frame(self, row: Floats) -> Frame:
        rows = self.projected(row[np.newaxis])
        return Frame(rows[0], float(self.angles(rows)[0]), 2 * EPSILON)

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        turns = wrapped(self.angles(rows) - frame.extra)
        return np.sign(turns)[:, np.newaxis], np.abs(turns)

    def exp(self, frame: Frame, vector: Floats) -> Floats:
        return self.from_angles(frame.extra + vector)[0] if vector.any() else frame.row


class Angles(Circle):
    """Radians, as bare numbers or as one column."""

    has_conventions = True
    noun = "Angle"

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape

    def check(self, rows: Floats, epsilon: float) -> None:
        reason = "is {:g}, which is too large for float64 to say where on the circle it lies"
        require_all(np.abs(rows[:, 0]) < 1e12, reason, rows[:, 0])
        if 3 * math.tau < np.abs(rows).max() <= 360:
            warn(
                "space='circle' takes radians, but these angles look like degrees. Convert them "
                "with numpy.radians, or if they are radians, take them modulo 2π.",
                UserWarning,
            )

    def angles(self, rows: Floats) -> Floats:
        return wrapped(rows[:, 0])

    def from_angles(self, angles: Floats) -> Floats:
        return wrapped(angles)[:, np.newaxis]

    def written_like(self, rows: Floats, examples: Floats) -> Floats:
        """From 0 to 2π, beside one that is beyond π."""
        return rows + math.tau * ((examples > math.pi) & (rows < 0))


class UnitCircle(Circle):
    shape = (2,)

    def check(self, rows: Floats, epsilon: float) -> None:
        check_unit_vectors(rows)

    def angles(self, rows: Floats) -> Floats:
        return np.arctan2(rows[:, 1], rows[:, 0])

    def from_angles(self, angles: Floats) -> Floats:
        return np.column_stack([np.cos(angles), np.sin(angles)])

    def projected(self, rows: Floats) -> Floats:
        return unit_rows(rows)


class PlaneRotations(Circle):
    shape, noun = (2, 2), "Rotation"

    def check(self, rows: Floats, epsilon: float) -> None:
        check_rotations(self.as_points(rows))

    def angles(self, rows: Floats) -> Floats:
        return np.arctan2(rows[:, 2] - rows[:, 1], rows[:, 0] + rows[:, 3])

    def from_angles(self, angles: Floats) -> Floats:
        cosines, sines = np.cos(angles), np.sin(angles)
        return np.column_stack([cosines, -sines, sines, cosines])

    def projected(self, rows: Floats) -> Floats:
        nearest = self.from_angles(self.angles(rows))
        is_exact = np.abs(nearest - rows).max(axis=1, keepdims=True) < EXACT_DEPARTURE
        return np.where(is_exact, rows, nearest)
