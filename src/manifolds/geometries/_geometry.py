"""What solvers need of a manifold.

A point is a *row*: the user's own coordinates as a flat float64 vector, with complex entries as
pairs. A *frame* is a point with whatever its geometry works out once. A tangent *vector* is flat
too, in coordinates that vary smoothly with the point, and are orthonormal unless said otherwise.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels._vectors import norm
from ..bounds._curvature import Curvature

EPSILON = 2.0**-52
ACCEPTED_DEPARTURE = 1e-4  # covers float32, and text with six digits
EXACT_DEPARTURE = 1e-14  # below which a point is kept as it is
_PROBE = 0.01  # a short way, whose logarithm is still far above any noise


class Frame(NamedTuple):
    row: Floats
    extra: Any = None
    resolution: float = EPSILON  # how far rounding the row can move the point


class OffManifold(Exception):
    """Point `index` of a block is refused; `reason` completes the sentence "It ..."."""

    def __init__(self, index: int, reason: str) -> None:
        self.index, self.reason = index, reason


def require_all(holds: Array, reason: str, values: Array | None = None) -> None:
    """Refuse the first point for which a condition fails; {} in `reason` takes its value."""
    if not holds.all():
        index = int(np.argmin(holds))
        raise OffManifold(index, reason if values is None else reason.format(values[index]))


class Geometry(ABC):
    shape: tuple[int, ...]  # of one point
    is_complex = False
    curvature: Curvature | None = None
    is_orthonormal = True
    is_all_tangent = False  # whether every vector is a tangent one
    curved_size = 0  # if not 0, all later coordinates of a vector belong to a flat factor
    has_conventions = False  # whether `written_like` can change a row
    is_fast = True  # and safe on threads
    noun = "Point"
    axis_names: tuple[str, ...] = ()  # of the tangent coordinates, if they have a plain meaning

    @property
    def row_size(self) -> int:
        return math.prod(self.shape) * (2 if self.is_complex else 1)

    @property
    def vector_size(self) -> int:
        return self.row_size

    def as_points(self, rows: Floats) -> Array:
        values = np.ascontiguousarray(rows).view(np.complex128) if self.is_complex else rows
        return values.reshape(rows.shape[:-1] + self.shape)[()]

    def as_rows(self, points: Any) -> Floats:
        values = np.asarray(points, np.complex128 if self.is_complex else np.float64, order="C")
        return values.reshape(*values.shape[: values.ndim - len(self.shape)], -1).view(np.float64)

    @abstractmethod
    def check(self, rows: Floats, epsilon: float) -> None:
        """Raise `OffManifold` for a finite row that is off the manifold beyond rounding.

        `epsilon` is that of the type in which the rows came.
        """

    @abstractmethod
    def frame(self, row: Floats) -> Frame:
        """The frame at a checked row, which is projected if it is not exactly on the manifold."""

    @abstractmethod
    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        """Unit vectors towards checked rows, and their distances.

        Towards the cut locus any shortest way will do, and at distance 0 any finite vector.
        """

    @abstractmethod
    def exp(self, frame: Frame, vector: Floats) -> Floats:
        """The row that the geodesic along a vector reaches."""

    def projected(self, rows: Floats) -> Floats:
        """Checked rows as `frame` keeps them. Needed only where many problems are compiled."""
        return rows

    def written_like(self, rows: Floats, examples: Floats) -> Floats:
        """Where a point has several rows, those in the convention of nearby rows of the data."""
        return rows

    def basis(self, frame: Frame) -> Floats | None:
        """Orthonormal vectors that span the tangent space, or None for the vectors' own axes."""
        if self.is_all_tangent:
            return None
        probes = []
        for vector in self.tangent_part(frame, np.eye(self.vector_size)):
            if (length := self.length(frame, vector)) > 0 and np.abs(vector).max() > 1e-9:
                probes.append(self.log(frame, self.exp(frame, vector * (_PROBE / length))))
        logs = np.array(probes)
        values, axes = np.linalg.eigh(self.gram(frame, logs, logs))
        kept = values > 1e-9 * values[-1]
        return (axes[:, kept] / np.sqrt(values[kept])).T[::-1] @ logs

    def coordinates(self, frame: Frame, basis: Floats | None, vectors: Floats) -> Floats:
        return vectors if basis is None else self.gram(frame, basis, vectors).T

    def gram(self, frame: Frame, a: Floats, b: Floats) -> Floats:
        """The inner products of two stacks of vectors."""
        return a @ b.T

    def length(self, frame: Frame, vector: Floats) -> float:
        return norm(vector)

    def tangent_part(self, frame: Frame, vectors: Floats) -> Floats:
        """Vectors from a nearby frame, made tangent here. Needed only if not orthonormal."""
        return vectors

    def log(self, frame: Frame, row: Floats) -> Floats:
        units, distances = self.units(frame, row[np.newaxis])
        return units[0] * distances[0]

    def moved(self, frame: Frame, vector: Floats) -> Frame:
        return self.frame(self.exp(frame, vector))


def split_lengths(logs: Floats) -> tuple[Floats, Floats]:
    """Orthonormal logs as unit vectors, in place, and distances."""
    distances = np.sqrt(np.einsum("ij,ij->i", logs, logs))
    logs /= np.where(distances > 0, distances, 1.0)[:, np.newaxis]
    return logs, distances
